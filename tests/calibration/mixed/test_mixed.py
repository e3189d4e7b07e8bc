import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import mevstat as ms
from mevstat.calibration.core.fit import quietly
from tests.calibration.mixed.panels import (
    FORMULA,
    TABLE,
    assert_is_the_peak,
    conditional,
    grid,
    law_nodes,
    log_chances,
    loglike,
    simulate,
    utilities,
)

TIME = {"time": "normal"}
NEST = [ms.Nest("public", ["bus", "rail"])]


def one_random(params, law="normal"):
    values, weights = law_nodes(law, params["time"], params["sd[time]"])
    return np.column_stack([values, np.full(len(values), params["cost"])]), weights


@pytest.fixture(scope="module")
def table():
    rng = np.random.default_rng(1)
    return simulate(rng, np.column_stack([rng.normal(-1, 1, 80), np.full(80, -1.0)]), 6)


@pytest.fixture(scope="module")
def fit(table):
    return ms.fit_mixed(table, FORMULA, random=TIME, **TABLE)


@pytest.fixture(scope="module")
def two():
    rng = np.random.default_rng(2)
    z = rng.normal(size=(60, 2))
    return simulate(rng, np.column_stack([-1 + z[:, 0], -np.exp(0.5 * z[:, 0] + 0.6 * z[:, 1])]), 8)


@pytest.mark.parametrize("law", ["normal", "-lognormal", "uniform", "triangular", "-censored"])
def test_each_law_reaches_the_peak_of_its_exact_likelihood(table, law):
    fit = ms.fit_mixed(table, FORMULA, random={"time": law}, starts=1, **TABLE)
    assert_is_the_peak(fit, lambda params: loglike(table, *one_random(params, law)))
    tastes, weights = one_random(fit.params, law)
    mean, row = weights @ tastes[:, 0], fit.taste_distribution().loc["time"]
    assert [row["mean"], row["sd"]] == pytest.approx([mean, np.sqrt(weights @ (tastes[:, 0] - mean) ** 2)], rel=1e-3)
    even = fit.population(even=True)[0]["time"]
    assert row[["5%", "median", "share above 0"]].tolist() == pytest.approx(
        [*even.quantile([0.05, 0.5]), (even > 0).mean()], abs=1e-3
    )
    chances = np.exp(log_chances(utilities(table[:30], tastes))).transpose(0, 2, 1) @ weights
    assert fit.probabilities(table[:30]).to_numpy() == pytest.approx(chances, abs=1e-4)


def test_correlated_coefficients(two):
    fit = quietly(ms.fit_mixed, two, FORMULA, random=TIME | {"cost": "-lognormal"}, correlated=True, starts=1, **TABLE)
    z, weights = grid(2, 0.4)

    def exact(p):
        cost = p["cost"] + p["chol[time, cost]"] * z[:, 0] + p["chol[cost, cost]"] * z[:, 1]
        return loglike(two, np.column_stack([p["time"] + p["chol[time, time]"] * z[:, 0], -np.exp(cost)]), weights)

    assert_is_the_peak(fit, exact, 0.03)
    sd = fit.delta_method(lambda p: np.hypot(p["chol[time, cost]"], p["chol[cost, cost]"])).iloc[0]
    assert fit.spreads.loc["cost"].tolist() == pytest.approx([sd["estimate"], sd["std err"]], rel=1e-4)
    assert fit.taste_correlation().loc["time", "cost"] == pytest.approx(fit.params["chol[time, cost]"] / sd["estimate"])


def test_a_random_scale_with_a_nest(tmp_path):
    rng = np.random.default_rng(3)
    table = simulate(rng, np.exp(rng.normal(0, 0.9, (70, 1))) * [-0.7, -1], 8, nest=2)
    fit = ms.fit_mixed(table, FORMULA, unit="cost", random={"beta": "lognormal"}, nests=NEST, starts=1, **TABLE)

    def exact(p):
        scales, weights = law_nodes("lognormal", p["beta"], p["sd[beta]"])
        return loglike(table, scales[:, None] * [p["time"], -1], weights, nest=p["beta[public]"])

    assert_is_the_peak(fit, exact)
    assert fit.nests.loc["public", "lambda"] == pytest.approx(1 / fit.params["beta[public]"])
    # With equal utilities the best is (ln(1 + 2^(1/nest)) + γ) / beta, and 1/beta is lognormal.
    mean = np.exp(fit.params["sd[beta]"] ** 2 / 2 - fit.params["beta"])
    best = mean * (np.log(1 + 2 ** (1 / fit.params["beta[public]"])) + np.euler_gamma)
    ms.save_model(fit, tmp_path / "model.json")
    model = ms.load_model(tmp_path / "model.json")
    assert model.utilities(table[:3].assign(time=0, cost=0)).expected_max().item() == pytest.approx(best)
    assert model.params.equals(fit.params) and model.fixed.to_dict() == {"cost": -1}


def test_the_profile_interval_of_a_random_scale():
    rng = np.random.default_rng(3)
    table = simulate(rng, np.exp(rng.normal(-0.3, 1, (50, 1))) * [-0.7, -1], 8)
    options = {"unit": "cost", "random": {"beta": "lognormal"}, "starts": 1, **TABLE}
    fit = ms.fit_mixed(table, FORMULA, **options)
    lower = fit.conf_int(method="profile", params="beta").iloc[0, 0]
    held = ms.fit_mixed(table, FORMULA, fixed={"beta": lower}, **options)
    assert lower < 0 and 2 * (fit.llf - held.llf) == pytest.approx(stats.chi2.ppf(0.95, 1), abs=0.02)


def test_a_cross_nested_mixture_in_a_unit():
    rng = np.random.default_rng(4)
    table = simulate(rng, np.column_stack([rng.normal(-1, 1, 50), np.full(50, -2.0)]), 8, nest=2)
    nests = [*NEST, ms.Nest("road", ["bus", "car"])]
    options = {"random": TIME, "nests": nests, "shared": True, "starts": 1, **TABLE}
    fit = quietly(ms.fit_mixed, table, FORMULA, unit="cost", fixed={"alpha[bus, public]": 0.8}, **options)
    chosen = table["chosen"].to_numpy().reshape(-1, 3).argmax(axis=1)

    def exact(p):
        tastes, weights = one_random(pd.concat([p, fit.fixed]))
        y, power = np.exp(p["beta"] * utilities(table, tastes)), p["beta[nests]"] / p["beta"]
        parts = (y[..., None, :] * np.array([[0.8, 0, 1], [0.2, 1, 0]])) ** power
        sums = parts.sum(axis=-1, keepdims=True)
        chances = (parts * sums ** (1 / power - 1)).sum(axis=-2) / (sums ** (1 / power)).sum(axis=-2)
        return np.log(chances[np.arange(len(y)), :, chosen].reshape(50, 8, -1).prod(axis=1) @ weights).sum()

    assert_is_the_peak(fit, exact)


def test_an_error_component_and_an_offset():
    rng = np.random.default_rng(5)
    table = simulate(rng, np.tile([-1.0, -1.0], (60, 1)), 6, constants=rng.normal(0, 1.5, (60, 1, 1)) * [1, 0, 1])
    fit = ms.fit_mixed(table, "chosen ~ time + offset(-cost) | 0", components={"public": ["bus", "rail"]}, **TABLE)

    def parts(p):
        values, weights = law_nodes("normal", 0, p["sd[public]"])
        return np.tile([p["time"], -1], (len(values), 1)), weights, values[:, None] * [1, 0, 1]

    assert_is_the_peak(fit, lambda p: loglike(table, *parts(p)[:2], constants=parts(p)[2]))
    tastes, weights, constants = parts(fit.params)
    logsums = special.logsumexp(utilities(table[:9], tastes, constants), axis=2) @ weights
    assert fit.logsums(table[:9]).to_numpy() == pytest.approx(logsums, abs=1e-6)
    assert fit.utilities(table[:9]).expected_max().to_numpy() == pytest.approx(logsums + np.euler_gamma, abs=1e-6)


def test_long_panels_whose_likelihood_would_underflow():
    rng = np.random.default_rng(6)
    table = simulate(rng, np.column_stack([rng.normal(-0.3, 0.3, 6), np.full(6, -0.2)]), 900)
    fit = ms.fit_mixed(table, FORMULA, random=TIME, **TABLE)
    assert np.exp(fit.llf / 6) == 0
    z, weights = grid(1, 0.12)

    def exact(p):
        return loglike(
            table, np.column_stack([p["time"] + p["sd[time]"] * z[:, 0], np.full(len(z), p["cost"])]), weights
        )

    assert_is_the_peak(fit, exact)


def test_posterior_tastes_and_robust_errors_are_by_person(table, fit):
    tastes, weights = one_random(fit.params)
    shares = special.softmax(conditional(table, tastes) + np.log(weights), axis=1)
    means = shares @ tastes[:, 0]
    assert fit.posterior_tastes()["time"].to_numpy() == pytest.approx(means, abs=2e-3)
    assert fit.posterior_tastes(sd=True)["time"].to_numpy() ** 2 == pytest.approx(
        shares @ tastes[:, 0] ** 2 - means**2, abs=5e-3
    )

    def each(params):
        tastes, weights = one_random(params)
        return special.logsumexp(conditional(table, tastes), b=weights, axis=1)

    scores = np.array([each(fit.params + step) - each(fit.params - step) for step in 1e-5 * np.eye(3)]) / 2e-5
    robust = ms.fit_mixed(table, FORMULA, random=TIME, cov_type="HC0", **TABLE)
    assert robust.covariance == pytest.approx(fit.covariance @ scores @ scores.T @ fit.covariance, rel=0.01)
    assert fit.nobs == 80


def test_tests_and_scores_use_the_exact_likelihood_far_from_the_estimates(table, fit):
    plain = ms.fit_choices(table, FORMULA, case=TABLE["case"])
    for smaller in (plain, {"sd[time]": 0}):
        test = fit.lr_test(smaller)
        assert test.statistic == pytest.approx(2 * (fit.llf - plain.llf), abs=0.02)
        assert test.boundary_pvalue / stats.chi2.sf(test.statistic, 1) == pytest.approx(0.5, rel=0.01)
    part = table[table["person"] < 20]
    assert fit.score(part).llf == pytest.approx(loglike(part, *one_random(fit.params)), abs=1e-3)


def test_weights_count_people_and_rows_may_come_in_any_order_or_be_missing(table):
    ragged = table[(table["task"] <= 2 + table["person"] % 4) & ~((table["time"] > 1.5) & (table["chosen"] == 0))]
    twice = pd.concat([ragged, ragged[ragged["person"] < 30].assign(person=lambda rows: rows["person"] + 100)])
    weighted = ragged.assign(w=1 + (ragged["person"] < 30)).sample(frac=1, random_state=0)
    one = ms.fit_mixed(twice, FORMULA, random=TIME, **TABLE)
    other = ms.fit_mixed(weighted, FORMULA, random=TIME, weights="w", **TABLE)
    assert other.llf == pytest.approx(one.llf, abs=0.01)
    assert [*other.params, *other.bse] == pytest.approx([*one.params, *one.bse], abs=2e-3)


@pytest.mark.thorough
def test_the_reported_error_is_the_real_one_and_threads_change_nothing(two, monkeypatch):
    options = {"random": TIME | {"cost": "normal"}, "draws": 32, **TABLE}
    fits = [quietly(ms.fit_mixed, two, FORMULA, seed=seed, **options) for seed in range(4)]
    z, weights = grid(2, 0.4)
    errors = [
        fit.llf - loglike(two, fit.params[:2].to_numpy() + z * fit.params[2:].to_numpy(), weights) for fit in fits
    ]
    chi2 = sum((error / fit.simulation_error) ** 2 for error, fit in zip(errors, fits, strict=True))
    assert 0.09 < chi2 < 18.5  # the 0.1 % and 99.9 % points
    monkeypatch.setattr("mevstat.calibration.mixed.integration.panel.BLOCK", 1 << 13)
    results = []
    for threads in "13":
        monkeypatch.setenv("MEVSTAT_THREADS", threads)
        results.append(quietly(ms.fit_mixed, two, FORMULA, **options))
    assert results[0].llf == results[1].llf and results[0].params.equals(results[1].params)


def test_a_spread_that_the_sample_lacks_is_named(table):
    with pytest.warns(ms.MevstatWarning, match=r"sd\[cost\]"):
        fit = ms.fit_mixed(table, FORMULA, random=TIME | {"cost": "normal"}, **TABLE)
    assert (fit.spreads["sd"] >= 0).all() and not any("sd[time]" in message for message in fit.warnings)


def test_a_cost_coefficient_that_reaches_zero_gives_no_means(two):
    with pytest.warns(ms.MevstatWarning, match="no program can use them"):
        fit = ms.fit_mixed(two, FORMULA, random={"cost": "normal"}, unit="cost", **TABLE)
    with pytest.raises(ms.InputError, match="infinite"):
        ms.facility_location(fit.utilities(two[:9]), fit.mev, max_open=1).solve()
    with pytest.warns(ms.MevstatWarning, match="no mean"):
        worth = fit.wtp_distribution("cost").loc["time"]
    assert np.isnan(worth["mean"]) and np.isfinite(worth["median"])
    assert fit.probabilities(two[:9]).sum(axis=1).to_numpy() == pytest.approx(1)


def test_willingness_to_pay_under_a_lognormal_cost(two):
    fit = ms.fit_mixed(two, FORMULA, random={"cost": "-lognormal"}, unit="cost", starts=1, **TABLE)
    time, mean, sd = fit.params[["time", "cost", "sd[cost]"]]
    worth = fit.wtp_distribution("cost").loc["time"]
    assert [worth["mean"], worth["median"]] == pytest.approx(time * np.exp([sd**2 / 2 - mean, -mean]), rel=1e-3)
    costs, weights = law_nodes("-lognormal", mean, sd)
    V = utilities(two[:9], np.column_stack([np.full(len(costs), time), costs]))
    best = ((special.logsumexp(V, axis=2) + np.euler_gamma) / -costs) @ weights
    program = ms.facility_location(fit.utilities(two[:9]), fit.mev, fixed_cost=-5.0, max_open=1)
    assert program.solve().objective == pytest.approx(best.max() + 5, rel=1e-5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "Nothing is random"),
        ({"random": ["time"]}, "Give a dict"),
        ({"random": {"tme": "normal"}}, "'tme', which is not among"),
        ({"random": {"time": "n"}}, "law of 'time'"),
        ({"random": {"beta": "normal"}, "unit": "cost"}, "Make it lognormal"),
        ({"random": {"time": "uniform", "cost": "normal"}, "correlated": True}, "cannot be correlated"),
        ({"components": {"all": ["bus", "car", "rail"]}}, "changes no choice"),
        ({"components": {"public": ["bus", "tram"]}}, "'tram'"),
        ({"random": TIME, "weights": "task"}, "differs between the cases of person 0"),
        ({"random": TIME, "groups": "task", "cov_type": "cluster"}, "differs between the cases of person 0"),
        ({"random": TIME, "counts": True}, "who made each choice"),
        ({"random": TIME, "fixed": {"sd[time]": -1}}, "outside the range"),
    ],
)
def test_bad_input_is_refused(table, options, message):
    with pytest.raises(ms.InputError, match=message):
        ms.fit_mixed(table[:180], FORMULA, **TABLE, **options)


def test_a_law_of_the_wrong_sign_is_named(table):
    fit = quietly(ms.fit_mixed, table[:360], FORMULA, random={"cost": "lognormal"}, starts=1, **TABLE)
    assert not fit.converged and "the other sign" in fit.warnings[0]
