"""Profile intervals, the bootstrap, the delta method, and the correction of bias."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import mevstat as ms

F = "chosen ~ cost + time"
CRITICAL = stats.chi2.isf(0.05, 1)
PAIR = [ms.Nest("pair", [0, 1])]
quiet = pytest.mark.filterwarnings("ignore::mevstat.errors.MevstatWarning")


@quiet
def test_a_fit_held_at_the_end_of_a_profile_is_just_rejected(fit_to):
    fit = fit_to(F, "abc", "cd")
    ends = fit.conf_int(method="profile", params=["time", "beta[x]", "alpha[c, x]"])
    for name, value in ends.stack().droplevel(1).items():
        held = fit_to(F, "abc", "cd", fixed={name: value})
        drop = 2 * (fit.llf - held.llf)
        assert drop < CRITICAL if value in (0, 1) else drop == pytest.approx(CRITICAL, abs=0.01)


@quiet
def test_a_profile_gives_an_interval_on_a_bound_and_under_separation(trips, fit_to):
    lower, upper = (fit := fit_to(F, "bc")).conf_int(method="profile", params="beta[x]").iloc[0]
    assert lower == 1 and 2 * (fit.llf - fit_to(F, "bc", fixed={"beta[x]": upper}).llf) == pytest.approx(CRITICAL, 0.01)
    data = trips.assign(sure=trips["chosen"] & (trips["case"] < 6))
    fit = fit_to(F + " + I(sure * 1)", data=data)
    lower, upper = fit.conf_int(method="profile", params="I(sure * 1)").iloc[0]
    held = fit_to(fit.formula, data=data, fixed={"I(sure * 1)": lower})
    assert upper == np.inf and 2 * (fit.llf - held.llf) == pytest.approx(CRITICAL, 0.01)


@quiet
def test_best_values_may_set_no_upper_limit_to_a_nest():
    V = np.random.default_rng(0).normal(size=(100, 3))
    best = (V + ms.sample(ms.NestedLogit([ms.Nest("pair", [0, 1], 5)]), 100, alternatives=3, seed=0).values).max(axis=1)
    fit = ms.fit_maxima(pd.Series(best), pd.DataFrame(V), PAIR, replicates=99)
    far = ms.fit_maxima(pd.Series(best), pd.DataFrame(V), PAIR, replicates=99, fixed={"beta[pair]": 300})
    assert 2 * (fit.llf - far.llf) < CRITICAL
    assert fit.conf_int(method="profile", params="beta[pair]").iloc[0, 1] == np.inf


def test_a_profile_allows_for_weights_and_clusters(trips, fit_to):
    thrice = pd.concat([trips.assign(person=trips["case"], case=trips["case"] + 1000 * k, w=70) for k in range(3)])
    fit = fit_to(data=thrice, weights="w", groups="person", cov_type="cluster")
    widths = [fit.conf_int(method=method, params="cost").diff(axis=1)[1].item() for method in ("wald", "profile")]
    assert widths[1] == pytest.approx(widths[0], rel=0.01)
    with pytest.raises(ms.InputError, match="ignore the clusters"):
        fit.bootstrap()


@pytest.mark.thorough(usual=1)
@pytest.mark.parametrize("kind", ["choices", "counts", "oscillations", "maxima"])
def test_the_bootstrap_has_the_spread_of_the_standard_errors(kind, trips, fit_to):
    theta = ms.sample(ms.NestedLogit([ms.Nest("pair", [0, 1], 2)]), 200, alternatives=3, seed=0)
    fit = {
        "choices": lambda: fit_to(F + " | 0"),
        "counts": lambda: fit_to(F + " | 0", data=trips.assign(w=9), weights="w"),
        "oscillations": lambda: ms.fit_oscillations(theta.where(theta["scenario"] % 4 != theta["alternative"]), PAIR),
        "maxima": lambda: ms.fit_maxima(theta.max("alternative"), replicates=99),
    }[kind]()
    drawn, count = fit.bootstrap(39), 39
    assert (np.abs(np.log(drawn.bse / fit.bse)) < 4 / np.sqrt(2 * count)).all()
    assert (drawn.bias.abs() < 4 * fit.bse / np.sqrt(count)).all() and drawn.unconverged == 0
    np.testing.assert_allclose(drawn.conf_int(), drawn.params.agg(["min", "max"]).T)


@pytest.mark.parametrize(
    "options", [{"method": "exact"}, {"params": "price"}, {"alpha": 2}, {"method": "bootstrap", "replicates": 20}]
)
def test_bad_requests_for_intervals(logit, options):
    with pytest.raises(ms.InputError):
        logit.conf_int(**options)


def test_the_delta_method_agrees_with_known_errors_and_differences(nested):
    texts = {"worth": "-time / cost", "lambda": "beta / beta[x]", "mixed": "exp(asc[b]) * abs(cost)^1.5 + `beta[y]`^2"}
    table = nested.delta_method(texts)
    covariance, slope = nested.cov_params().loc[["time", "cost"], ["time", "cost"]], nested.params
    slope = np.array([-1 / slope["cost"], slope["time"] / slope["cost"] ** 2])
    assert table.loc["worth", "std err"] == pytest.approx(np.sqrt(slope @ covariance @ slope))
    assert table.loc["lambda", "std err"] == pytest.approx(nested.nests.loc["x", "lambda std err"])
    differenced = nested.delta_method(lambda p: np.exp(p["asc[b]"]) * abs(p["cost"]) ** 1.5 + p["beta[y]"] ** 2)
    np.testing.assert_allclose(table.loc["mixed"], differenced.iloc[0], rtol=1e-6)


def test_names_with_brackets_and_colons_are_parameters(fit_to):
    fit = fit_to("chosen ~ cost + cost:income + I(time / 60) | 0")
    table = fit.delta_method(["cost + 2*cost:income", "I(time / 60) / 60"])
    expected = [fit.params["cost"] + 2 * fit.params["cost:income"], fit.params["I(time / 60)"] / 60]
    np.testing.assert_allclose(table["estimate"], expected)


@pytest.mark.parametrize(
    "text",
    ["price / cost", "asc[z]", "log(cost)", "cost +", "cost.real", "open('x')", "scale(cost)", "1 / (beta - 1)", "", 3],
)
def test_bad_expressions(logit, text):
    with pytest.raises(ms.InputError):
        logit.delta_method(text)


def test_the_delta_method_says_where_it_fails(fit_to, logit):
    with pytest.warns(ms.MevstatWarning, match="far from linear"):
        logit.delta_method("cost / asc[b]")
    with pytest.warns(ms.MevstatWarning):
        on_bound = fit_to(F, "bc")
    with pytest.warns(ms.MevstatWarning, match="lies on a bound"):
        assert np.isnan(on_bound.delta_method("1 / beta[x]")["std err"].item())


def test_in_a_logit_the_correction_integrates_the_locations_out():
    best = np.random.default_rng(0).gumbel(size=(3, 40)) / 2 + np.arange(40)

    def marginal(beta):
        return (2 * np.log(beta) - beta * best.sum(axis=0) - 3 * special.logsumexp(-beta * best, axis=0)).sum()

    exact = optimize.minimize_scalar(lambda beta: -marginal(beta), bounds=(0.5, 5)).x
    for fit in (ms.fit_maxima(best, replicates=99), ms.fit_oscillations(best.reshape(3, 20, 2), locations=True)):
        assert fit.params["beta"] == pytest.approx(exact, rel=2e-3)
        assert "corrected for the bias" in str(fit.summary())
    for end in fit.conf_int(method="profile").loc["beta"]:
        assert 2 * (marginal(exact) - marginal(end)) == pytest.approx(CRITICAL, rel=0.2)


def test_the_correction_removes_the_bias_of_nests_and_locations():
    theta = ms.sample(ms.NestedLogit([ms.Nest("pair", [0, 1], 2)]), 6, alternatives=3, dcps=60, seed=0)
    fit = ms.fit_oscillations(theta, PAIR, locations=True)
    assert (abs(fit.params[-2:] - [1, 2]) < 3 * fit.bse[-2:]).all()
    assert (fit.estimation.peak.x[-2:] - fit.params[-2:] > 1.5 * fit.bse[-2:]).all()
    means = fit.locations.mean(axis=1)
    assert abs(means.mean()) < 3 * means.sem()
    with pytest.raises(ms.InputError, match="no bias to correct"):
        ms.fit_oscillations(theta, bias_correction=True)
