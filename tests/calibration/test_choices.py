"""The likelihood of choices and its maximum, on simulated data."""

from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.tools.numdiff import approx_fprime

import mevstat as ms
from mevstat import Nest
from mevstat.calibration.choices import search as choice_search

LABELS = list("abcde")
FORMULA = "chosen ~ cost + time | income"
NESTED = [Nest("x", ["a", "b"]), Nest("y", ["c", "d"])]
NESTED_TRUTH = ms.NestedLogit([Nest("x", ["a", "b"], 1.0), Nest("y", ["c", "d"], 0.8)], 0.5)
CROSSED = [Nest("x", ["a", "b", "c"]), Nest("y", ["c", "d"])]
CROSSED_TRUTH = ms.CrossNestedLogit(
    [Nest("x", {"a": 1, "b": 1, "c": 0.4**2}, 1.2), Nest("y", {"c": 0.6**2, "d": 1}, 1.0)], 0.5
)
LEVELS = [Nest("x", ["c", "d", Nest("y", ["a", "b"])])]
LEVELS_TRUTH = ms.NestedLogit([Nest("x", ["c", "d", Nest("y", ["a", "b"], 1.5)], 0.8)], 0.5)


def simulate(mev, cases, seed=0):
    """Choices made by drawing the noise, which shares nothing with the likelihood."""
    rng = np.random.default_rng(seed)
    data = pd.MultiIndex.from_product([range(cases), LABELS], names=["case", "alt"]).to_frame(index=False)
    data["cost"], data["time"] = 2 * rng.normal(size=(2, len(data)))
    data["income"], data["weight"] = rng.uniform(0.5, 2, (2, cases)).repeat(5, axis=1)
    data["open"] = (rng.random(len(data)) < 0.8) | (data["alt"] == "e")
    V = -data["cost"] - 0.5 * data["time"] + (data["alt"] == "b") * (1 - data["income"])
    utility = V + ms.sample(mev, cases, alternatives=LABELS, seed=seed).to_numpy().ravel()
    data["chosen"] = utility == utility.where(data["open"]).groupby(data["case"]).transform("max")
    return data[data["open"]].drop(columns="open")


@pytest.fixture(scope="module")
def data():
    return simulate(NESTED_TRUTH, 800)


@pytest.fixture(scope="module")
def fit(data):
    return ms.fit_choices(data, FORMULA, nests=NESTED)


STRUCTURES = {
    "logit": {},
    "shared": {"nests": NESTED, "shared": {"both": ["x", "y"]}, "fixed": {"time": -0.3}},
    "levels": {"nests": LEVELS, "unit": "cost"},
    "crossed": {"nests": CROSSED, "unit": "cost", "fixed": {"beta[x]": 2}},
    "three nests": {"nests": [Nest("x", ["a", Nest("y", ["a", "b"])]), Nest("z", ["a", "b", "c"]), Nest("w", ["d"])]},
    "declared": {"nests": [Nest("x", {"a": 1, "b": 0.3}), Nest("y", {"b": 0.5, "c": 2, "d": 0})], "unit": "cost"},
    "no share": {"nests": CROSSED, "fixed": {"alpha[c, x]": 0, "beta": 2}},
}
STRUCTURES["declared"]["nests"].append(Nest("z", ["d", "e"]))


@pytest.mark.filterwarnings("ignore::mevstat.errors.MevstatWarning")
@pytest.mark.parametrize("name", STRUCTURES)
def test_the_likelihood_is_that_of_the_distribution_and_its_derivatives_are_exact(data, name):
    few = data[data["case"] < 60]
    formula = "chosen ~ cost | income | time" if name == "levels" else FORMULA
    fit = ms.fit_choices(few, formula, weights="weight", starts=1, max_iterations=1, **STRUCTURES[name])
    rng, nesting = np.random.default_rng(0), fit.specification.nesting
    x = np.array([*rng.normal(size=len(fit.params) - len(nesting.names)), *nesting.start(0.7, 3, rng)])
    V, mev = fit.utilities_and_mev(x, few)
    taken = few[few["chosen"]].set_index(["case", "alt"])
    expected = np.log(mev.probabilities(V).stack()[taken.index]) * taken["weight"]
    model = fit.model
    np.testing.assert_allclose(model.loglikeobs(x), expected, atol=1e-11)
    np.testing.assert_allclose(model.score_obs(x), approx_fprime(x, model.loglikeobs, 1e-6, centered=True), atol=1e-6)
    np.testing.assert_allclose(model.score(x), model.score_obs(x).sum(axis=0), atol=1e-9)
    np.testing.assert_allclose(model.hessian(x), approx_fprime(x, model.score, 1e-6, centered=True), atol=2e-5)


@pytest.mark.parametrize(
    ("nests", "truth", "expected"),
    [
        (NESTED, NESTED_TRUTH, {"beta[x]": 1.0, "beta[y]": 0.8}),
        (LEVELS, LEVELS_TRUTH, {"beta[x]": 0.8, "beta[y]": 1.5}),
        (CROSSED, CROSSED_TRUTH, {"beta[x]": 1.2, "beta[y]": 1.0, "alpha[c, x]": 0.4}),
    ],
)
def test_the_truth_is_recovered_in_the_unit_of_the_cost(nests, truth, expected):
    fit = ms.fit_choices(simulate(truth, 4000), FORMULA, nests=nests, unit="cost")
    true = dict.fromkeys(fit.params.index, 0.0) | {"time": -0.5, "asc[b]": 1, "income[b]": -1, "beta": 0.5} | expected
    assert fit.wald_test(true).pvalue > 0.001
    assert fit.fixed["cost"] == -1 and fit.unit == "that of 'cost'"
    np.testing.assert_allclose(fit.mev.mean(LABELS), np.euler_gamma / fit.params["beta"])


def test_a_unit_only_rescales(data, fit):
    priced = ms.fit_choices(data, FORMULA, nests=NESTED, unit="cost")
    assert priced.llf == pytest.approx(fit.llf, abs=1e-8)
    assert (priced.params["beta"], priced.bse["beta"]) == pytest.approx((-fit.params["cost"], fit.bse["cost"]), 1e-4)
    np.testing.assert_allclose(priced.nests.iloc[:, 2:5], fit.nests.iloc[:, 2:5], rtol=1e-4)
    worth = fit.willingness_to_pay("cost")
    np.testing.assert_allclose(priced.willingness_to_pay("cost"), worth, rtol=1e-4)
    np.testing.assert_allclose(priced.bse[worth.index], worth["std err"], rtol=1e-4)
    gain = ms.fit_choices(data.assign(cost=-100 * data["cost"]), FORMULA, nests=NESTED, unit="cost")
    assert gain.fixed["cost"] == 1 and gain.params["beta"] == pytest.approx(priced.params["beta"] / 100, 1e-4)
    for name in ("time", "beta[x]", "beta"):  # fixing a parameter at its estimate leaves the others
        held = ms.fit_choices(data, FORMULA, nests=NESTED, unit="cost", fixed={name: priced.params[name]})
        np.testing.assert_allclose(held.params, priced.params.drop(name), rtol=1e-3, atol=1e-4)
    with pytest.raises(ms.InputError, match="direction"):
        ms.fit_choices(data, FORMULA, unit="cost", fixed={"cost": 0.01})


@pytest.mark.parametrize("factor", [1e-12, 1e12])
def test_units_of_covariates_and_weights_do_not_matter(data, fit, factor):
    scaled = data.assign(cost=(data["cost"] + 1e5) * factor, income=data["income"] / factor, weight=factor)
    with pytest.warns(ms.MevstatWarning, match="not whole numbers") if factor < 1 else nullcontext():
        other = ms.fit_choices(scaled, FORMULA, nests=NESTED, weights="weight")
    assert other.llf / factor == pytest.approx(fit.llf, abs=1e-6)
    np.testing.assert_allclose(other.tvalues[4:] / max(factor, 1) ** 0.5, fit.tvalues[4:], rtol=1e-4)


def test_a_variable_far_from_zero_is_not_taken_for_singular(data, fit):
    other = ms.fit_choices(data.assign(income=data["income"] + 2000), FORMULA, nests=NESTED)
    np.testing.assert_allclose(other.bse[4:], fit.bse[4:], rtol=1e-4)


def test_weights_count_cases(data):
    counted = data.assign(weight=data["case"] % 3)
    twice = counted[counted["weight"] == 2]
    repeated = pd.concat([counted[counted["weight"] > 0], twice.assign(case=-twice["case"])])
    ours = ms.fit_choices(counted, FORMULA, nests=NESTED, weights="weight")
    plain = ms.fit_choices(repeated, FORMULA, nests=NESTED)
    assert (ours.llf, ours.llnull) == pytest.approx((plain.llf, plain.llnull))
    np.testing.assert_allclose(ours.cov_params(), plain.cov_params(), rtol=1e-3)
    pd.testing.assert_frame_equal(ours.elasticities("cost"), plain.elasticities("cost"), check_like=True, rtol=1e-3)


def test_clusters_undo_the_repetition_of_cases(data):
    people = data.assign(person=data["case"] - 100)
    doubled = pd.concat([people, people.assign(case=people["case"] + 800)])
    robust = ms.fit_choices(data, FORMULA, nests=NESTED, cov_type="HC0")
    clustered = ms.fit_choices(doubled, FORMULA, nests=NESTED, cov_type="cluster", groups="person")
    correction = 800 / 799 * 1599 / (1600 - len(robust.params))
    np.testing.assert_allclose(clustered.bse, robust.bse * correction**0.5, rtol=1e-4)
    assert "clustered (800 clusters)" in str(clustered.summary())


@pytest.mark.thorough
@pytest.mark.parametrize("rare", [False, True])
def test_a_pilot_sample_and_threads_change_nothing(monkeypatch, rare):
    large = simulate(NESTED_TRUTH, 4000)
    formula = "chosen ~ cost + time + rare" if rare else FORMULA
    # A term that a sample would show to be constant, or to separate.
    large["rare"] = (large["case"] < 4) & (large["chosen"] == (large["case"] < 2))
    direct = ms.fit_choices(large, formula, nests=NESTED)
    monkeypatch.setattr(choice_search, "PILOT_CASES", 500)
    monkeypatch.setattr("mevstat.calibration.choices.kernel._HESSIAN_BLOCK", 1 << 15)
    piloted = ms.fit_choices(large, formula, nests=NESTED)
    assert ((piloted.params - direct.params).abs() < 1e-3 * direct.bse).all()
    monkeypatch.setenv("MEVSTAT_THREADS", "1")
    assert ms.fit_choices(large, formula, nests=NESTED).params.equals(piloted.params)


@pytest.mark.thorough
@pytest.mark.filterwarnings("ignore::mevstat.errors.MevstatWarning")
def test_restarts_find_higher_peaks():
    wrong = [Nest("x", ["a", "c", "d"]), Nest("y", ["b", "c", "d"])]
    gains = []
    for seed in range(3):
        small = simulate(CROSSED_TRUTH, 100, seed)
        once, often = (ms.fit_choices(small, "chosen ~ cost | 0", nests=wrong, starts=count) for count in (1, 5))
        gains.append(often.llf - once.llf)
    assert min(gains) > -1e-4 and max(gains) > 0.01


def test_hypothesis_tests(data, fit):
    logit = ms.fit_choices(data, FORMULA)
    test = fit.lr_test(logit)
    assert (test.statistic, test.df) == (2 * (fit.llf - logit.llf), 2) and test == logit.lr_test(fit)
    # Both restrictions lie on a bound. The weight of two degrees of freedom follows from the estimates' correlation.
    correlation = fit.cov_params().loc["beta[x]", "beta[y]"] / fit.bse["beta[x]"] / fit.bse["beta[y]"]
    mixture = [0.5, 0.25 + np.arcsin(correlation) / (2 * np.pi)] @ stats.chi2.sf(test.statistic, [1, 2])
    assert test.boundary_pvalue == pytest.approx(mixture, rel=1e-3)
    assert test.pvalue == pytest.approx(stats.chi2.sf(test.statistic, 2))
    assert fit.prsquared == pytest.approx(1 + fit.llf / np.log(data.groupby("case").size()).sum())
    gap, names = fit.params[["beta[x]", "beta[y]"]] - 1, ["beta[x]", "beta[y]"]
    wald = gap @ np.linalg.solve(fit.cov_params().loc[names, names], gap)
    for form in ("beta[x] = 1, beta[y] = 1", dict.fromkeys(names, 1), (np.eye(12)[10:], [1, 1])):
        assert fit.wald_test(form).statistic == pytest.approx(wald)
    assert fit.t_test("cost = 2 * time").effect == pytest.approx(fit.params["cost"] - 2 * fit.params["time"])
    assert fit.t_test(["beta[x] = 1"]).statistic == pytest.approx(fit.nests.loc["x", "z vs parent"])
    np.testing.assert_allclose(fit.results.pvalues, fit.pvalues)
    for unreadable in ("price = 0", "cost * time = 1", "", [[1, 2]], {"price": 0}):
        with pytest.raises(ms.InputError):
            fit.wald_test(unreadable)
    with pytest.raises(ms.InputError, match="different data"):
        fit.lr_test(ms.fit_choices(data[data["case"] > 0], FORMULA))


@pytest.mark.filterwarnings("ignore::mevstat.errors.MevstatWarning")
def test_elasticities_follow_every_term_of_a_column(data):
    positive = data.assign(cost=np.exp(data["cost"] / 4))
    formula = "chosen ~ log(cost) + I(cost^2):income + I(cost > 1) + abs(cost - 2) | 1 | time"
    fit = ms.fit_choices(positive, formula, nests=CROSSED, starts=1)
    new = positive[(positive["case"] < 40) & (positive["alt"] != "d")].drop(columns="chosen")
    for column in ("cost", "time"):
        table, each = fit.elasticities(column, new), fit.elasticities(column, new, per_case=True)
        for label in "bc":
            up, down = (
                fit.probabilities(new.assign(**{column: new[column] * np.exp(h * (new["alt"] == label))}))[
                    table.columns
                ]
                for h in (1e-6, -1e-6)
            )
            np.testing.assert_allclose(table.loc[label], np.log(up.sum() / down.sum()) / 2e-6, atol=1e-6)
            ours = each.xs(label, level=1)
            np.testing.assert_allclose(ours, (np.log(up / down) / 2e-6).where(ours.notna()), atol=1e-5)
            assert ours.notna().sum().sum() > 40


def test_predictions(data, fit):
    b, row = fit.params, data[data["alt"] == "b"].iloc[0]
    by_hand = b["asc[b]"] + b["cost"] * row["cost"] + b["time"] * row["time"] + b["income[b]"] * row["income"]
    V = fit.utilities()
    assert V.loc[row["case"], "b"] == pytest.approx(by_hand) and V.notna().sum().sum() == len(data)
    np.testing.assert_allclose(fit.logsums() + np.euler_gamma, fit.mev.expected_max(V))
    renamed = data.sample(frac=1, random_state=0).rename(columns={"case": "site"}).drop(columns="chosen")
    pd.testing.assert_frame_equal(fit.predict(renamed, case="site"), fit.predict(), check_like=True, check_names=False)
    logit = ms.fit_choices(data, FORMULA)  # a logit with constants reproduces the shares
    assert logit.probabilities().sum().to_dict() == pytest.approx(data.groupby("alt")["chosen"].sum().to_dict(), 1e-5)
    with pytest.raises(ms.InputError, match="no coefficients for alternative 'f'"):
        fit.utilities(data.replace({"alt": {"e": "f"}}))
    assert fit.admits(b) and not fit.admits({"beta[x]": 0.9}) and fit.bounds.loc["beta[x]", "lower"] == 1
    with pytest.raises(ms.InputError, match=r"beta\[x\] = 0.9 the model is no MEV"):
        fit.utilities_and_mev({"beta[x]": 0.9}, data)


def test_fiellers_interval_ends_where_the_test_is_just_significant(fit):
    interval = fit.willingness_to_pay("cost", method="fieller", alpha=0.1).loc["time"]
    for end in interval[["lower", "upper"]]:
        assert fit.wald_test(f"time + ({end:.12f}) * cost = 0").pvalue == pytest.approx(0.1)
    weakest = fit.tvalues.abs().idxmin()
    assert np.isinf(fit.willingness_to_pay(weakest, method="fieller")["upper"]).all()


def test_the_summary_shows_the_nests_and_keeps_labels_as_text(data):
    fit = ms.fit_choices(data.replace({"alt": {"e": "z<b>"}}), FORMULA, nests=NESTED, cov_type="HC0")
    beta, summary = fit.params["beta[x]"], fit.summary()
    assert fit.nests.loc["x", "lambda"] == 1 / beta
    assert fit.nests.loc["x", "correlation"] == pytest.approx(fit.mev.correlation().loc["a", "b"])
    assert "robust (HC0)" in str(summary) and f"{1 / beta:.5f}" in str(summary)
    assert "z&lt;b&gt;" in summary.as_html() and "<b>" not in summary.as_html()


def test_the_summary_prints_every_figure_as_text_and_as_html(fit):
    summary = fit.summary()
    figures = [f"{value:#.5g}" for value in (*fit.params, *fit.bse, *fit.conf_int()[0], *fit.nests["lambda"])]
    for shown in (summary.as_text(), summary.as_html()):
        assert [
            part for part in (*figures, *fit.params.index, *summary.facts, *summary.notes) if part not in shown
        ] == []
