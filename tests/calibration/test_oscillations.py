import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import mevstat as ms
from mevstat.calibration.core.likelihood import Likelihood
from tests.models import MODELS, MODES, ROAD

NESTS = [ms.Nest("road", ["truck", "van"]), ms.Nest("rail", ["shuttle", "block"])]
CROSSED = [ms.Nest("road", ["truck", "van", "shuttle"]), ms.Nest("rail", ["shuttle", "block"])]
TRUE_CROSSED = ms.CrossNestedLogit(
    [
        ms.Nest("road", {"truck": 1, "van": 1, "shuttle": 0.3**0.5}, beta=4),
        ms.Nest("rail", {"shuttle": 0.7**0.5, "block": 1}, beta=6),
    ],
    beta=2,
)
SITES = ["Lyon", "Metz", "Nice"]
V = pd.DataFrame(np.arange(12.0).reshape(3, 4) % 5, index=SITES, columns=MODES)


@pytest.fixture(scope="module")
def theta():
    return ms.sample(MODELS["nested"], 200, alternatives=MODES, dcps=SITES, seed=1)


@pytest.fixture(scope="module")
def fit(theta):
    return ms.fit_oscillations(theta, NESTS)


def assert_near(fit, truth):
    assert fit.converged
    assert set(fit.params.index) == set(truth)
    assert ((fit.params - pd.Series(truth)).abs() < 4 * fit.bse).all()
    assert (fit.bse < 0.5).all()


def test_a_logit_is_scipys_gumbel_fit():
    theta = ms.sample(ms.Logit(0.7), 300, alternatives=3, seed=1).to_numpy() + 5
    fit = ms.fit_oscillations(theta, locations="common")
    location, scale = stats.gumbel_r.fit(theta.ravel())
    assert fit.params.to_dict() == pytest.approx({"location": location, "beta": 1 / scale}, rel=1e-6)
    assert fit.llf == pytest.approx(stats.gumbel_r.logpdf(theta, location, scale).sum())


@pytest.mark.thorough(usual=2)
@pytest.mark.parametrize("method", ["exact", "pairwise"])
@pytest.mark.parametrize(
    ("mev", "nests", "truth"),
    [
        (MODELS["nested"], NESTS, {"beta": 1, "beta[road]": 2, "beta[rail]": 4}),
        (
            MODELS["two levels"],
            [ms.Nest("surface", [NESTS[0], "shuttle"])],
            {"beta": 1, "beta[surface]": 1.5, "beta[road]": 2},
        ),
        (TRUE_CROSSED, CROSSED, {"beta": 2, "beta[road]": 4, "beta[rail]": 6, "alpha[shuttle, road]": 0.3}),
    ],
    ids=["nested", "two levels", "crossed"],
)
def test_the_truth_is_recovered_with_gaps_in_the_data(mev, nests, truth, method):
    theta = ms.sample(mev, 1500, alternatives=MODES, seed=3)
    fit = ms.fit_oscillations(theta.where(np.random.default_rng(3).random(theta.shape) > 0.1), nests, method=method)
    assert_near(fit, truth)
    assert (fit.method, fit.cov_type) == (method, "HC0" if method == "pairwise" else "nonrobust")
    assert fit.mev.mean(MODES).to_numpy() == pytest.approx(np.euler_gamma / fit.mev.beta)


@pytest.mark.thorough(usual=1)
@pytest.mark.parametrize(("method", "locations"), [("exact", True), ("exact", "alternative"), ("pairwise", "common")])
def test_derivatives_match_differences(method, locations):
    theta = ms.sample(TRUE_CROSSED, 60, dcps=2, seed=4).to_numpy()
    theta[:, 0, 1] = theta[::3, 1, 2] = np.nan
    nests = [ms.Nest("road", [0, 1, 2]), ms.Nest("rail", [2, 3], beta=6)]
    fit = ms.fit_oscillations(theta, nests, locations=locations, method=method)
    likelihood, x = fit.likelihood, fit.params.to_numpy() * 1.02
    ours, differenced = likelihood.evaluate(x, 2), Likelihood.evaluate(likelihood, x, 2)
    by_value = [
        (likelihood.loglikeobs(x + h) - likelihood.loglikeobs(x - h)).sum() / 2e-6 for h in 1e-6 * np.eye(len(x))
    ]
    assert ours.gradient == pytest.approx(by_value, abs=1e-5)
    assert ours.gradient == pytest.approx(differenced.gradient)
    assert ours.hessian == pytest.approx(differenced.hessian, rel=1e-4, abs=1e-3)


@pytest.mark.thorough
def test_pairwise_errors_match_the_spread_of_the_estimates():
    mev, nests = ms.NestedLogit([ms.Nest("all", range(3), beta=2)]), [ms.Nest("all", range(3))]
    samples = ms.sample(mev, 30, dcps=300, seed=5).to_numpy()
    fits = [ms.fit_oscillations(theta, nests, method="pairwise", fixed={"beta": 1}) for theta in samples]
    scores = np.array([(fit.params - 2) / fit.bse for fit in fits])
    assert np.abs(scores.std(axis=0) - 1).max() < 3.5 / np.sqrt(2 * len(fits))


def test_auto_turns_pairwise_when_many_alternatives_cross():
    nests = [ms.Nest(name, {j: (0.2, 0.8)[(j + k) % 2] for j in range(5)}) for k, name in enumerate("ab")]
    mev = ms.CrossNestedLogit([ms.Nest(n.name, dict(enumerate(n.alphas)), beta=3) for n in nests])
    fit = ms.fit_oscillations(ms.sample(mev, 400, seed=1), nests, shared=True)
    assert fit.method == "pairwise"
    assert np.isnan(fit.aic)
    assert_near(fit, {"beta": 1, "beta[nests]": 3})
    with pytest.raises(ms.InputError, match="more than 1,024 terms"):
        ms.fit_oscillations(np.eye(11), [ms.Nest(name, range(11)) for name in "ab"], method="exact")


def test_every_layout_gives_the_same_fit(theta, fit):
    long = theta.to_dataframe().reset_index().sample(frac=1, random_state=1)
    wide = theta.to_series().unstack()
    renamed = long.rename(columns={"scenario": "day", "dcp": "depot", "alternative": "mode", "theta": "gain"})
    for other in (
        ms.fit_oscillations(theta.transpose("alternative", "dcp", "scenario"), NESTS),
        ms.fit_oscillations(theta.rename(alternative="mode").transpose("mode", "dcp", "scenario"), NESTS),
        ms.fit_oscillations(long, NESTS),
        ms.fit_oscillations(wide, NESTS),
        ms.fit_oscillations(wide.reset_index(drop=True), NESTS),
        ms.fit_oscillations(renamed.assign(x=1), NESTS, scenario="day", dcp="depot", alternative="mode", value="gain"),
        ms.fit_oscillations(theta + V.to_numpy(), NESTS, V=V.iloc[::-1, ::-1]),
        ms.fit_oscillations(theta + V.to_numpy()[0], NESTS, V=V.iloc[0]),
    ):
        assert other.params.to_numpy() == pytest.approx(fit.params.to_numpy(), rel=1e-6)


@pytest.fixture(scope="module")
def plain(theta):
    return ms.fit_oscillations(theta, NESTS, locations="alternative")


@settings(max_examples=5)
@given(power=st.integers(-12, 12), shift=st.floats(-1e6, 1e6))
def test_unit_and_zero_do_not_matter(theta, plain, power, shift):
    unit = 10.0**power
    moved = ms.fit_oscillations((theta + shift) * unit, NESTS, locations="alternative")
    assert moved.converged
    assert moved.params.iloc[4:].to_numpy() * unit == pytest.approx(plain.params.iloc[4:].to_numpy(), rel=1e-5)
    assert moved.bse.iloc[4:].to_numpy() * unit == pytest.approx(plain.bse.iloc[4:].to_numpy(), rel=1e-4)
    assert moved.locations.to_numpy() / unit - shift == pytest.approx(plain.locations.to_numpy(), abs=1e-5)


def test_unknown_utilities_go_through_a_model_file_into_a_decision(theta, tmp_path):
    known = V.mask(V == 0)
    fit = ms.fit_oscillations(theta + known.to_numpy(), NESTS, locations=True)
    cells = {f"location[{site}, {mode}]": value for (site, mode), value in known.stack().dropna().items()}
    assert_near(fit, cells | {"beta": 1, "beta[road]": 2, "beta[rail]": 4})
    assert fit.locations.isna().equals(known.isna())
    ms.save_model(fit, tmp_path / "model.json")
    model = ms.load_model(tmp_path / "model.json")
    table = known.stack().dropna().rename_axis(["site", "alternative"]).reset_index()
    pd.testing.assert_frame_equal(
        model.utilities(table)[MODES], fit.locations, check_names=False, check_index_type=False, check_column_type=False
    )
    true = ms.facility_location(known, MODELS["nested"]).solve().objective
    error = np.sqrt(3 * np.pi**2 / 6 / 200)  # of the mean total of three best values
    assert ms.facility_location(fit.locations, model.mev).solve().objective == pytest.approx(true, abs=4 * error)


def test_clusters_undo_repeated_observations(theta):
    once = theta.isel(dcp=[0])
    robust = ms.fit_oscillations(once, NESTS, cov_type="HC0")
    for groups in ("scenario", np.arange(200)):
        repeated = ms.fit_oscillations(theta.copy(data=np.repeat(once, 3, 1)), NESTS, cov_type="cluster", groups=groups)
        assert repeated.bse.to_numpy() == pytest.approx(robust.bse.to_numpy(), rel=0.01)


def test_fixed_parameters_and_the_likelihood_ratio(theta, fit):
    held = ms.fit_oscillations(theta, [ROAD, NESTS[1]], fixed={"beta": 1})
    assert list(held.params.index) == ["beta[rail]"]
    assert ms.fit_oscillations(theta, NESTS, fixed=held.fixed).params.equals(held.params)
    assert held.lr_test(fit).statistic == pytest.approx(fit.wald_test("beta = 1, beta[road] = 2").statistic, rel=0.15)
    assert ms.fit_oscillations(theta).lr_test(fit).pvalue < 1e-20
    with pytest.raises(ms.InputError, match="different data"):
        ms.fit_oscillations(theta * 2).lr_test(fit)


def test_opposed_members_stop_on_the_bound_with_the_logits_errors():
    chance = np.random.default_rng(1).random(500)
    theta = stats.gumbel_r.ppf(np.column_stack([chance, 1 - chance]))
    with pytest.warns(ms.MevstatWarning, match=r"on its bound: beta\[a\]"):
        fit = ms.fit_oscillations(theta, [ms.Nest("a", [0, 1])])
    logit = ms.fit_oscillations(theta)
    assert fit.params.to_numpy() == pytest.approx(logit.params["beta"], rel=1e-5)
    assert fit.bse["beta"] == pytest.approx(logit.bse["beta"], rel=1e-3)


def test_warnings(theta):
    with pytest.warns(ms.MevstatWarning, match="For realised utilities, give V"):
        ms.fit_oscillations(theta + V.to_numpy(), NESTS)
    with pytest.warns(ms.MevstatWarning, match="act as one"):
        ms.fit_oscillations(theta.to_numpy()[:, 0, [0, 0]], [ms.Nest("twins", [0, 1])])


def test_the_stated_bias_of_many_locations_is_the_real_one():
    with pytest.warns(ms.MevstatWarning, match="6.1 % in a logit"):
        theta = ms.sample(ms.Logit(), 10, alternatives=4, dcps=100, seed=1)
        fit = ms.fit_oscillations(theta, locations=True, bias_correction=False)
    assert abs(fit.params["beta"] - 1.061) < 3 * fit.bse["beta"]
    assert "400 locations are not shown" in str(fit.summary())


def apart(theta):
    odd = (np.arange(200) % 2 == 1)[:, None, None]
    return theta.where(np.where(odd, [True, False, True, True], [False, True, True, True]))


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda t: t[:, 0, 0], {}, "use fit_maxima"),
        (lambda t: t.max("alternative").T, {}, "has no alternatives"),
        (lambda t: t.where(t < 5, np.inf), {}, "is infinite"),
        (lambda t: t * np.nan, {}, "no observed value"),
        (lambda t: t * 0 + 1, {}, "never vary"),
        (lambda t: t * [1, 1, 0, 1], {}, "'shuttle' never vary"),
        (lambda t: t[:1], {"locations": True}, "too few"),
        (lambda t: t[:, :, :3], {}, "'block', which is not among"),
        (apart, {}, r"two members of the nest of beta\[road\]"),
        (lambda t: t, {"V": V[:2]}, "V lacks the DCP 'Nice'"),
        (lambda t: t, {"V": V.mask(V == 0)}, "'truck' at DCP 'Lyon' unavailable"),
        (lambda t: t[:, 0], {"V": V}, "which DCP"),
        (lambda t: t, {"V": V, "locations": True}, "cannot be estimated too"),
        (lambda t: t, {"locations": "yes"}, "'alternative', 'common'"),
        (lambda t: t, {"method": "pairwise", "cov_type": "nonrobust"}, "wrong errors"),
        (lambda t: t, {"fixed": {"bta": 1}}, "'bta'"),
        (lambda t: t, {"cov_type": "cluster", "groups": [1, 2]}, "each of the 200 scenarios"),
        (lambda t: t, {"dcp": "site"}, "no table"),
        (lambda t: t.assign_coords(probability=("scenario", np.arange(200.0))), {}, "unequal probabilities"),
        (lambda t: t.to_dataframe().droplevel("dcp"), {}, "scenario 0, alternative 'truck' is repeated"),
        (lambda t: t.to_dataframe().droplevel("scenario"), {}, "needs a scenario column"),
        (lambda t: t[:, 0].to_pandas().assign(day=range(200)), {}, "'day' counts the rows"),
        (lambda t: t[:, 0].to_pandas().assign(note="late"), {}, "'note' has 'late' in row 0"),
        (lambda t: np.ones((2, 800, 4)), {"locations": True, "nests": None}, "limit is 3,000"),
    ],
)
def test_refusals(theta, change, options, message):
    with pytest.raises(ms.InputError, match=message):
        ms.fit_oscillations(change(theta), **{"nests": NESTS} | options)
