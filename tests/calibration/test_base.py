"""The pieces that all estimators share, shown on the smallest estimator: the scale of Gumbel draws."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import mevstat as ms
from mevstat.calibration.core.fit import Fit
from mevstat.calibration.core.likelihood import Likelihood
from mevstat.calibration.core.nesting import Nesting
from mevstat.calibration.core.optimiser import Evaluation, maximise
from mevstat.calibration.core.region import Inequality, Region
from mevstat.calibration.core.specification import Locations, Specification
from mevstat.io.models import load_model, save_model


class Gumbel(Likelihood):
    def __init__(self, draws):
        self.draws, self.nobs = draws, len(draws)

    def loglikeobs(self, x):
        z = x[1] * (self.draws - x[0])
        return np.log(x[1]) - z - np.exp(-z)

    def score_obs(self, x):
        gap = self.draws - x[0]
        pull = 1 - np.exp(-x[1] * gap)
        return np.column_stack([x[1] * pull, 1 / x[1] - gap * pull])


def gumbel_fit(draws, **options):
    specification = Specification("maxima", Nesting(), Locations(shift="shift"), unit="that of the draws")
    likelihood = Gumbel(draws)
    start = [draws.mean(), *specification.nesting.start(beta=1 / draws.std())]
    return Fit(specification, likelihood, maximise(likelihood.evaluate, [start], specification.region), **options)


@pytest.fixture(scope="module")
def draws():
    return np.random.default_rng(0).gumbel(3, 0.5, 400)


def test_estimates_agree_with_scipy(draws):
    location, scale = stats.gumbel_r.fit(draws)
    fit = gumbel_fit(draws)
    assert fit.converged
    assert fit.params.to_dict() == pytest.approx({"shift": location, "beta": 1 / scale}, rel=1e-5)
    assert fit.mev == ms.Logit(fit.params["beta"])
    assert "Converged:" in str(fit.summary())


@pytest.mark.parametrize("cov_type", ["nonrobust", "HC0", "cluster"])
def test_covariances_agree_with_statsmodels(draws, cov_type):
    groups = np.arange(400) // 8 if cov_type == "cluster" else None
    fit = gumbel_fit(draws, cov_type=cov_type, groups=None if groups is None else groups - 20)
    keywords = {} if groups is None else {"cov_kwds": {"groups": groups}}
    theirs = fit.model.fit(method="newton", disp=0, cov_type=cov_type, **keywords)
    np.testing.assert_allclose(fit.cov_params(), theirs.cov_params(), rtol=1e-4)
    np.testing.assert_allclose(fit.conf_int(0.1), theirs.conf_int(0.1), rtol=1e-5)
    assert (fit.aic, fit.bic) == pytest.approx((theirs.aic, theirs.bic))
    assert fit.wald_test("beta = 2").statistic == pytest.approx(((fit.params["beta"] - 2) / fit.bse["beta"]) ** 2)


def test_a_shift_is_added_to_supplied_utilities_after_a_round_trip(draws, tmp_path):
    save_model(gumbel_fit(draws), tmp_path / "model.json")
    model = load_model(tmp_path / "model.json")
    table = pd.DataFrame({"site": ["a", "a", "b"], "alternative": [1, 2, 1], "v": [1.0, 2.0, 3.0]})
    utilities, mev = model.utilities_and_mev([10, 4], table, utility="v")
    np.testing.assert_array_equal(utilities, [[11, 12], [13, np.nan]])
    assert mev == ms.Logit(4)


@pytest.mark.parametrize("seed", range(15))
def test_the_optimiser_agrees_with_slsqp_within_random_limits(seed):
    rng = np.random.default_rng(seed)
    root, slope, names = rng.normal(size=(6, 4)), 5 * rng.normal(size=4), list("abcd")
    region = Region(names, [Inequality(dict(zip(names, rng.normal(size=4), strict=True)), -0.3) for _ in range(6)])

    def objective(x, order=2):
        grown = np.exp(root @ x)
        hessian = -root.T @ (grown[:, None] * root) - np.eye(4)
        return Evaluation(slope @ x - grown.sum() - x @ x / 2, slope - root.T @ grown - x, hessian)

    ours = maximise(objective, [np.zeros(4)], region)
    limits = {"type": "ineq", "fun": region.slack}
    theirs = optimize.minimize(lambda x: -objective(x).value, np.zeros(4), constraints=limits, tol=1e-12)
    assert ours.converged and region.holds(ours.x)
    assert ours.at.value == pytest.approx(-theirs.fun, abs=1e-6)


def test_the_highest_of_several_peaks_wins():
    def objective(x, order):
        (t,) = x
        return Evaluation(t - 10 * (t * t - 1) ** 2, 1 - 40 * x * (t * t - 1), np.array([[40 - 120 * t * t]]))

    best = maximise(objective, [[-2.0], [2.0], [-0.5]], Region(["t"]))
    assert best.x[0] == pytest.approx(np.roots([-40, 0, 40, 1]).max())
    assert (best.starts, best.peaks) == (3, 2)
