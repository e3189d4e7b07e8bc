"""Likelihood-ratio tests: which pairs are nested, and the law of the statistic."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mevstat as ms
from mevstat.calibration.core.fit import Fit, quietly
from mevstat.calibration.core.likelihood import Likelihood
from mevstat.calibration.core.nesting import Nesting
from mevstat.calibration.core.optimiser import Evaluation, maximise
from mevstat.calibration.core.specification import Locations, Specification
from mevstat.calibration.inference.ratio_law import tail

F = "chosen ~ cost + time"
quiet = pytest.mark.filterwarnings("ignore::mevstat.errors.MevstatWarning")


@quiet
def test_special_cases_are_recognised_whatever_their_names(trips, fit_to, logit, nested):
    levels = [ms.Nest("top", ["c", "d", ms.Nest("low", ["a", "b"])])]
    pairs = [
        (fit_to("chosen ~ I(cost + time)", reference="c"), logit, 1, 0),
        (logit, fit_to("chosen ~ cost | 1 | time"), 4, 0),
        (fit_to(fixed={"time": -0.3}), logit, 1, 0),
        (fit_to(unit="cost", data=trips.sample(frac=1, random_state=0)), nested, 2, 2),
        (fit_to(F, "ab", "cd", shared=True), nested, 1, 0),
        (fit_to(F, "cd", data=trips.assign(case=trips["case"] * 7 % 400).sort_values("case")), nested, 1, 1),
        (fit_to(F, "abcd"), fit_to(nests=levels), 1, 1),
        (fit_to("chosen ~ cost"), fit_to(bounds={"time": (None, 0)}), 1, 1),
    ]
    for small, large, df, on_bound in pairs:
        test = large.lr_test(small)
        assert (test.statistic, test.df) == (pytest.approx(2 * (large.llf - small.llf)), df)
        assert test.pvalue == pytest.approx(stats.chi2.sf(test.statistic, df))
        assert (test.boundary_pvalue is not None) == bool(on_bound)
        if on_bound == 1:
            assert test.boundary_pvalue == pytest.approx(test.pvalue / 2)


@quiet
def test_models_that_are_not_nested_are_refused(trips, fit_to, logit, nested):
    dropped_out = fit_to(F, "bc")
    assert dropped_out.params["beta[x]"] == 1  # so its estimate is a logit, though the model is not
    others = [
        fit_to("chosen ~ cost + I(time * income)"),
        fit_to(data=trips.assign(time=trips["time"].mask(trips.index == trips.index[7], 3))),
        dropped_out,
        fit_to(nests=[ms.Nest("x", ["a", "e"], 1.5)]),
    ]
    pairs = [(other, nested) for other in others]
    pairs += [
        (logit, fit_to(F, "ab", "cd", fixed={"time": -0.4})),
        (logit, fit_to(F, "ab", bounds={"beta[x]": (1.2, 9)})),
    ]
    for small, large in pairs:
        with pytest.raises(ms.InputError, match=r"Neither model.*vuong_test"):
            large.lr_test(small)
    with pytest.raises(ms.InputError, match="one model"):
        fit_to(F, "abcde").lr_test(logit)


def test_holding_values_is_the_test_against_the_fit_that_fixes_them(logit, nested):
    by_fit, by_values = nested.lr_test(logit), nested.lr_test({"beta[x]": 1, "beta[y]": 1})
    assert (by_values.statistic, by_values.pvalue) == pytest.approx((by_fit.statistic, by_fit.pvalue), rel=1e-4)
    for bad in ({}, {"price": 0}, {"beta[x]": 0.5}, {"time": "a"}, 3):
        with pytest.raises(ms.InputError):
            nested.lr_test(bad)


@quiet
def test_neither_the_scale_of_weights_nor_repeated_answers_change_the_test(trips, fit_to):
    def test(data, **options):
        small, large = (fit_to(formula, data=data, **options) for formula in (F, F + " | income"))
        return large.lr_test(small).pvalue

    robust = test(trips, cov_type="HC0")
    assert test(trips.assign(w=500), weights="w", cov_type="HC0") == pytest.approx(robust, rel=1e-4)
    assert test(trips.assign(income=trips["income"] + 2000), cov_type="HC0") == pytest.approx(robust, rel=1e-3)
    assert test(trips.assign(w=0.001), weights="w") == pytest.approx(robust, rel=1e-4)
    thrice = pd.concat([trips.assign(person=trips["case"], case=trips["case"] + 1000 * k) for k in range(3)])
    assert test(thrice, groups="person", cov_type="cluster") == pytest.approx(robust, abs=0.01)
    assert test(trips.assign(w=3), weights="w") == pytest.approx(test(thrice), rel=1e-4)
    clustered = fit_to(data=thrice.sample(frac=1, random_state=0), groups="person", cov_type="cluster")
    assert fit_to(F + " | income", data=thrice).lr_test(clustered).pvalue == pytest.approx(robust, abs=0.01)


class Means(Likelihood):
    """Two normal means, fitted as if every weighted value were independent and had the variance 1."""

    def __init__(self, values, weights):
        self.values, self._weights, self.nobs = values, weights, len(values)

    @property
    def weights(self):
        return self._weights

    def loglikeobs(self, x):
        return -self._weights * ((self.values - x) ** 2).sum(axis=1) / 2

    def score_obs(self, x):
        return self._weights[:, None] * (self.values - x)

    def evaluate(self, x, order):
        return Evaluation(self.loglikeobs(x).sum(), self.score_obs(x).sum(axis=0), -self._weights.sum() * np.eye(2))


@pytest.mark.thorough
def test_the_size_is_right_with_weights_clusters_and_a_bound():
    rng, groups, runs = np.random.default_rng(0), np.arange(600) // 4, 100
    means = Locations([(None, 0, "a"), (None, 1, "b")])
    specification = Specification("maxima", Nesting(fixed={"beta": 1}), means, bounds={"a": (0, np.inf)})
    found = []
    for _ in range(runs):
        values = rng.normal(size=(600, 2)) + rng.normal(size=(150, 2))[groups] @ [[1.5, 0.3], [0, 0.3]]
        likelihood = Means(values, rng.uniform(10, 90, 600))
        optimum = maximise(likelihood.evaluate, [np.zeros(2)], specification.region)
        fit = quietly(Fit, specification, likelihood, optimum, cov_type="cluster", groups=groups)
        found.append(fit.lr_test({"a": 0, "b": 0}).boundary_pvalue)
    assert stats.kstest(found, "uniform").pvalue > 0.001


@pytest.mark.parametrize("df", [1, 2, 3])
def test_the_law_agrees_with_a_direct_simulation(df):
    rng, count = np.random.default_rng(df), 100_000
    root = rng.normal(size=(df, df))
    draws = rng.normal(size=(count, df)) @ root.T
    draws[:, :2] = np.maximum(draws[:, :2], 0)
    statistic = np.quantile((draws**2).sum(axis=1), 0.95)
    # The error is that of the simulation, and for three dimensions that of the law's 8,192 directions too.
    error = np.sqrt(0.05 * 0.95 / (count if df < 3 else 8192))
    assert tail(statistic, root, np.eye(df)[:2]) == pytest.approx(0.05, abs=4 * error)


@quiet
def test_shares_that_vanish_in_the_smaller_model_call_for_simulation(fit_to, logit):
    with pytest.warns(ms.MevstatWarning, match="no effect if the smaller.*replicates=199"):
        fit_to(F, "abc", "cd").lr_test(logit)


@pytest.mark.thorough
def test_a_simulated_p_value_agrees_with_the_law(trips, fit_to):
    few = trips[trips["case"] < 100]
    small, large = (fit_to(f"{formula} | 0", data=few) for formula in (F, F + " + I(income * cost)"))
    p, simulated = large.lr_test(small).pvalue, large.lr_test(small, replicates=19)
    assert simulated.pvalue == pytest.approx(p, abs=4 * np.sqrt(p * (1 - p) / 19) + 1 / 20)
    assert large.lr_test({"I(income * cost)": 0}, replicates=19).pvalue == simulated.pvalue
    assert large.lr_test({"cost": 2}, replicates=19).pvalue == 1 / 20
    with pytest.raises(ms.InputError, match="different orders"):
        large.lr_test(fit_to(small.formula, data=few[::-1]), replicates=19)


def test_vuongs_test_follows_its_formula(trips, fit_to, logit):
    other = fit_to("chosen ~ time + I(cost * income) + I(time^2)")
    gains = logit.model.loglikeobs(logit.params) - other.model.loglikeobs(other.params)
    test = logit.vuong_test(other)
    assert test.statistic == pytest.approx((other.aic - logit.aic) / 2 / gains.std() / np.sqrt(len(gains)))
    assert other.vuong_test(logit).statistic == pytest.approx(-test.statistic)
    options = {"data": trips.assign(w=500), "weights": "w", "cov_type": "HC0"}
    assert fit_to(**options).vuong_test(fit_to(other.formula, **options)).pvalue == pytest.approx(test.pvalue, rel=1e-3)
    with pytest.raises(ms.InputError, match="Use lr_test"):
        logit.vuong_test(fit_to("chosen ~ cost"))


def test_fits_to_values_are_compared_whatever_the_order_of_their_rows():
    theta = ms.sample(ms.Logit(), 60, alternatives=3, dcps=2, seed=0)
    small = ms.fit_oscillations(theta[::-1], locations="alternative")
    large = ms.fit_oscillations(theta, locations=True, bias_correction=False)
    assert large.lr_test(small).pvalue == pytest.approx(stats.chi2.sf(2 * (large.llf - small.llf), 3))
