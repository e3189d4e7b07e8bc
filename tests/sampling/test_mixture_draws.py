"""Scenarios of a mixture."""

import numpy as np
import pandas as pd
import pytest

import mevstat as ms
from tests.mixtures import LAWS, SITES, assert_mean, class_tables, continuous, simulated_best, three_classes


def realised(mixture, count, **options):
    return mixture.mean().to_numpy() + ms.sample(mixture, count, seed=1, **options).to_numpy()


@pytest.mark.parametrize("kind", ["classes", "by site", "continuous"])
def test_scenarios_have_the_mixtures_law(kind):
    weights = pd.DataFrame(np.random.default_rng(0).dirichlet([1, 1, 1], 4), SITES)
    mixture = {"classes": three_classes(), "by site": ms.Mixture(class_tables(), weights, LAWS)}.get(kind)
    mixture = mixture or continuous(8)[0]
    values = realised(mixture, 30_000)
    best = np.nanmax(values, axis=2)
    assert_mean(best, mixture.expected_max().to_numpy())
    assert_mean(values == best[:, :, None], mixture.probabilities().to_numpy())


@pytest.mark.parametrize("tastes", ["independent", "shared"])
def test_shared_tastes_tie_the_sites_together(tastes):
    mixture = three_classes(tastes)
    centre = mixture.expected_max().to_numpy()
    drawn, reference = np.nanmax(realised(mixture, 30_000), axis=2), simulated_best(tastes, 30_000)
    products = [(best - centre)[:, :, None] * (best - centre)[:, None, :] for best in (drawn, reference)]
    assert_mean(products[0] - products[1], 0)


def test_a_seed_gives_one_stream_however_it_is_cut(tmp_path):
    mixture = three_classes()
    whole = ms.sample(mixture, 300, seed=4)
    np.testing.assert_array_equal(ms.sample(mixture, 40, seed=4), whole[:40])
    np.testing.assert_array_equal(ms.sample(mixture, 300, seed=4, chunks=170), whole)
    ms.write_scenarios(whole, tmp_path / "theta.nc")
    program, x = ms.facility_location(mixture), [1, 1, 0, 1]
    assert program.evaluate(x, scenarios=ms.read_scenarios(tmp_path / "theta.nc")) == program.evaluate(
        x, scenarios=whole
    )
