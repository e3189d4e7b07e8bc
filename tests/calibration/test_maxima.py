import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import mevstat as ms
from mevstat.calibration.core.likelihood import Likelihood
from mevstat.calibration.noise.maxima_goodness import NullResiduals, anderson_darling
from mevstat.recovery.non_mev_noise import LAWS, noise_study, true_expected_max
from tests.models import MODELS, MODES

NESTS = [ms.Nest("road", ["truck", "van"]), ms.Nest("rail", ["shuttle", "block"])]
pytestmark = pytest.mark.filterwarnings("ignore:MEV fits these best values badly")


def utilities(sites, seed=1):
    generator = np.random.default_rng(seed)
    V = pd.DataFrame(generator.uniform(0, 2, (sites, 4)), [f"s{k}" for k in range(sites)], MODES)
    return V.mask(generator.random(V.shape) < [0, 0.4, 0.4, 0.4])


def best_values(mev, V, scenarios, seed=1):
    theta = ms.sample(mev, scenarios, alternatives=V.columns, dcps=V.index, seed=seed)
    return (theta + V.to_numpy()).max("alternative")


def test_one_sample_matches_scipy():
    best = np.random.default_rng(1).gumbel(1e6, 3, 200)
    fit = ms.fit_maxima(best)
    location, scale = stats.gumbel_r.fit(best - 1e6)
    assert [fit.params["location"] - 1e6, 1 / fit.params["beta"]] == pytest.approx([location, scale], abs=1e-5)
    theirs = stats.goodness_of_fit(stats.gumbel_r, best - 1e6, n_mc_samples=1)
    assert fit.goodness.statistic == pytest.approx(theirs.statistic, rel=1e-4)
    assert fit.goodness.largest_gap == pytest.approx(stats.kstest(fit.resid, "gumbel_r").statistic)


def test_every_kind_of_seed_decides_the_test_and_leaves_the_estimates():
    best = np.random.default_rng(1).gumbel(size=50)
    generator = np.random.default_rng(2)
    first, second, again, fresh = (
        ms.fit_maxima(best, seed=seed) for seed in (generator, generator, np.random.default_rng(2), None)
    )
    assert first.goodness == again.goodness != second.goodness
    assert fresh.params.equals(first.params)


def test_the_null_law_has_the_published_points():
    # Stephens (1977), for both parameters estimated: 0.637, 0.757 and 1.038 for A² (1 + 0.2 / √n).
    null = NullResiduals(np.zeros(100, dtype=int), np.ones(1), np.zeros((1, 100)))
    statistics = np.concatenate([anderson_darling(batch) for batch in null.batches(4000, seed=1)]) * 1.02
    for point, chance in [(0.637, 0.1), (0.757, 0.05), (1.038, 0.01)]:
        assert abs((statistics > point).mean() - chance) < 3.5 * np.sqrt(chance / 4000)


@pytest.mark.thorough
@pytest.mark.filterwarnings("ignore:With .* locations")
@pytest.mark.parametrize("known", [True, False], ids=["with V", "a location each"])
def test_p_values_are_uniform_under_the_model(known):
    V = utilities(12)
    samples = best_values(ms.Logit(2), V, 200).to_numpy().reshape(50, 4, 12)
    fits = [ms.fit_maxima(best, V if known else None, replicates=99, seed=k) for k, best in enumerate(samples)]
    assert stats.kstest([fit.goodness.pvalue for fit in fits], "uniform").pvalue > 0.001


@pytest.mark.filterwarnings("error::mevstat.errors.MevstatWarning")
@pytest.mark.parametrize("law", ["normal", "uniform", "laplace"])
def test_other_laws_draw_a_warning(law):
    with pytest.warns(ms.MevstatWarning, match=r"fits these best values badly \(p-value at most 0.01\)"):
        fit = ms.fit_maxima(LAWS[law].rvs((1500, 2), random_state=1).max(axis=1), replicates=99)
    assert "Anderson-Darling" in str(fit.summary())


def test_nests_and_a_shift_are_recovered_and_reach_the_program(tmp_path):
    V, mev = utilities(500), MODELS["nested"]
    with pytest.warns(ms.MevstatWarning, match=r"say little about .*'beta\[rail\]'"):
        fit = ms.fit_maxima(best_values(mev, V, 10) + 7, V, NESTS, replicates=99)
    assert ((fit.params - [7, 1, 2, 4]).abs() < 4 * fit.bse).all()
    assert (fit.bse[["location", "beta"]] < 0.05).all()
    assert (fit.mev.expected_max(fit.locations) - mev.expected_max(V) - 7).abs().max() < 0.15
    likelihood, x = fit.likelihood, fit.params.to_numpy() * 1.02
    ours, differenced = likelihood.evaluate(x, 2), Likelihood.evaluate(likelihood, x, 2)
    by_value = [(likelihood.loglikeobs(x + h) - likelihood.loglikeobs(x - h)).sum() / 2e-6 for h in 1e-6 * np.eye(4)]
    assert ours.gradient == pytest.approx(by_value, abs=1e-4)
    assert ours.hessian == pytest.approx(differenced.hessian, rel=1e-4)

    ms.save_model(fit, tmp_path / "model.json")
    model, table = ms.load_model(tmp_path / "model.json"), V.stack().rename_axis(["site", "alternative"]).to_frame("u")
    shifted, _ = model.utilities_and_mev(model.params, table, utility="u")
    pd.testing.assert_frame_equal(shifted, fit.locations, check_names=False)


def test_every_layout_gives_the_same_fit():
    V = utilities(4)
    best = best_values(ms.Logit(), V, 30)
    long = best.to_dataframe("best").reset_index().sample(frac=1, random_state=1)
    renamed = long.set_axis(["day", "depot", "gain"], axis=1)
    for known in (V, None):
        fit = ms.fit_maxima(best, known)
        for other in (
            ms.fit_maxima(best.T, known),
            ms.fit_maxima(best.to_pandas(), known),
            ms.fit_maxima(best.to_series(), known),
            ms.fit_maxima(long, known),
            ms.fit_maxima(long.set_index("dcp")["best"], known),
            ms.fit_maxima(renamed, known, scenario="day", dcp="depot", value="gain"),
        ):
            assert other.params[fit.params.index].to_numpy() == pytest.approx(fit.params.to_numpy(), rel=1e-5)
        assert ms.fit_maxima(best.to_numpy(), known).llf == pytest.approx(fit.llf)
    assert fit.mev.expected_max(fit.locations).to_numpy() == pytest.approx(best.mean("scenario"), abs=0.3)


def test_nests_that_one_dcp_cannot_show_are_flagged():
    best = np.random.default_rng(1).gumbel(size=100)
    with pytest.warns(ms.MevstatWarning, match=r"do not identify 'location', 'beta\[road\]'"):
        fit = ms.fit_maxima(best, {"truck": 0.0, "van": 0.2}, NESTS[:1])
    assert fit.bse["beta"] == pytest.approx(ms.fit_maxima(best).bse["beta"], rel=1e-4)


@pytest.mark.parametrize(
    ("best", "options", "message"),
    [
        ([1.0, 2.0, 4.0], {}, "too few"),
        ([3.0] * 20, {}, "never vary"),
        ([1.0, np.inf] * 9, {}, "has inf in row 1"),
        (np.arange(20.0) ** 2, {"nests": NESTS}, "say nothing about nests"),
        (np.arange(20.0) ** 2, {"V": utilities(4)}, "V lacks the DCP"),
        (np.arange(20.0) ** 2, {"replicates": 9}, "99 or more"),
        (xr.DataArray(np.eye(9), dims=["scenario", "alternative"]), {}, "Take the maximum"),
        (pd.DataFrame({"site": ["a"], "x": [1], "y": [2]}), {}, "Name the column of best values"),
    ],
)
def test_refusals(best, options, message):
    with pytest.raises(ms.InputError, match=message):
        ms.fit_maxima(best, **options)


def test_the_studys_true_values():
    V = np.random.default_rng(1).uniform(0, 5, (3, 10))
    assert true_expected_max(V, LAWS["gumbel"]) == pytest.approx(ms.Logit(1 / 1.5).expected_max(V), abs=1e-8)
    for law in LAWS.values():
        assert law.stats() == pytest.approx(LAWS["gumbel"].stats())
        best = (V + law.rvs((20_000, 3, 10), random_state=1)).max(axis=2)
        assert (np.abs(true_expected_max(V, law) - best.mean(axis=0)) < 4 * stats.sem(best)).all()


def test_with_few_scenarios_the_closed_form_loses_less_than_sb():
    results = noise_study([5], instances=1, workers=1).set_index("law")
    assert list(results.index) == list(LAWS)
    assert results.loc["gumbel", "mev_loss"] < 0.1
    assert 0 <= results["mev_loss"].mean() < results["sb_loss"].mean()
