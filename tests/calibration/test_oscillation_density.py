from dataclasses import replace

import mpmath
import numpy as np
import pandas as pd
import pytest

import mevstat as ms
from mevstat.calibration.noise.density import best_location, log_density
from tests.models import MODELS, MODES, exact_log_sum

every_model = pytest.mark.parametrize("mev", MODELS.values(), ids=MODELS)


def points(mev):
    z = ms.sample(mev, 3, alternatives=MODES, seed=1).to_numpy().T.copy()
    z[1, 1] = z[[0, 1], 2] = np.nan
    return mev.graph(pd.Index(MODES)), z


@every_model
def test_density_is_the_mixed_derivative_of_the_cdf(mev):
    graph, z = points(mev)
    for ours, column in zip(log_density(graph, z).value, z.T, strict=True):
        seen = {mode: value for mode, value in zip(MODES, column, strict=True) if not np.isnan(value)}
        with mpmath.workdps(60):
            step, total = mpmath.mpf("1e-8"), 0
            for signs in np.ndindex(*[2] * len(seen)):
                corner = {m: -(mpmath.mpf(v) + step * (s - 0.5)) for (m, v), s in zip(seen.items(), signs, strict=True)}
                total += (-1) ** (len(seen) - sum(signs)) * mpmath.exp(
                    -mpmath.exp(mev.beta * exact_log_sum(mev, corner))
                )
            assert ours == pytest.approx(float(mpmath.log(total / step ** len(seen))), abs=1e-9)


@every_model
@pytest.mark.parametrize("function", [log_density, best_location])
def test_slopes_match_differences(mev, function):
    graph, z = points(mev)
    here, step = function(graph, z), 1e-8

    def slope(graph, z, step=step):
        return pytest.approx((function(graph, z).value - here.value) / step, rel=1e-4, abs=1e-5)

    for column, shift in enumerate(step * np.eye(len(z))):
        assert here.alternative[column] == slope(graph, z + shift[:, None])
    for edge, shift in enumerate(step * np.eye(len(graph.member))):
        assert here.log_alpha[edge] == slope(replace(graph, log_alpha=graph.log_alpha + shift), z)
    # A nest may sit on its bound, so the root steps down and the others up.
    for nest, shift in enumerate(np.diag([-step, *[step] * (len(graph.beta) - 1)])):
        assert here.beta[nest] == slope(replace(graph, beta=graph.beta + shift), z, shift[nest])


@pytest.mark.parametrize("ratio", [1.001, 900])
def test_scores_of_a_large_nest_average_zero(ratio):
    mev = ms.NestedLogit([ms.Nest("all", range(200), beta=2 * ratio)], beta=2)
    slopes = log_density(mev.graph(pd.RangeIndex(200)), ms.sample(mev, 600, seed=2).to_numpy().T)
    assert np.isfinite(slopes.value).all()
    for score in (*slopes.beta, slopes.alternative.sum(axis=0)):
        assert abs(score.mean()) < 4.5 * score.std() / np.sqrt(len(score))
