"""Marginal effects, elasticities and willingness to pay, which all come from derivatives of the utilities."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mevstat as ms

CROSSED = [ms.Nest("transit", {"bus": 0.5, "rail": 1}, beta=2), ms.Nest("road", {"bus": 0.5, "car": 1}, beta=1.5)]
DEEP = [ms.Nest("motor", ["car", ms.Nest("transit", ["bus", "rail"], beta=2)], beta=1.2)]


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("log(cost) + cost:income | income | time", {"nests": CROSSED}),
        ("boxcox(cost) + time + time:income + offset(log(cost) / 3)", {"nests": DEEP, "scale": "region"}),
    ],
)
def test_effects_are_the_differences_of_the_shares(rich_trips, changed, reloaded, formula, options):
    model = reloaded(
        ms.fit_choices(rich_trips, f"chosen ~ {formula}", available="av", weights="w", starts=1, **options)
    )
    some, h = rich_trips[rich_trips["case"] < 90], 1e-6
    for column, label in (("cost", "bus"), ("time", "car"), ("income", None)):
        asked = {"by": "region", "together": label is None}
        up, down = (model.shares(changed(some, column, label, plus=step), by="region") for step in (h, -h))
        effects = model.marginal_effects(column, some, **asked).xs(label or "all", level=1)
        assert_allclose(effects, (up - down) / (2 * h), atol=1e-8)
        up, down = (model.shares(changed(some, column, label, times=1 + step), by="region") for step in (h, -h))
        effects = model.elasticities(column, some, **asked).xs(label or "all", level=1)
        assert_allclose(effects, np.log(up / down) / (2 * h), atol=1e-7)


def test_the_error_of_a_marginal_effect_is_that_of_a_tiny_scenario(trips, fit, changed):
    tiny = fit.forecast(None, changed(trips, "cost", "bus", plus=1e-3)).shares
    effects = fit.marginal_effects("cost", intervals=True).loc["bus"]
    assert_allclose(effects, 1e3 * tiny.iloc[:, 2:], rtol=1e-3)
    each = fit.marginal_effects("cost", per_case=True).xs("bus", level=1).fillna(0)
    assert_allclose(np.average(each, axis=0, weights=trips.groupby("case")["w"].first()), effects["estimate"])


def test_a_derivative_that_would_mislead_is_doubted(trips, fit):
    with pytest.warns(ms.MevstatWarning, match="'income' is the same for all alternatives.*together=True"):
        assert_allclose(fit.elasticities("income").sum(), fit.elasticities("income", together=True).loc["all"])
    stepped = ms.fit_choices(trips, "chosen ~ cost + I(cost > 10) + I(time * (time > 0))", available="av")
    with pytest.warns(ms.MevstatWarning, match=r"'I\(cost > 10\)' jumps"):
        stepped.elasticities("cost")
    stepped.elasticities("time")


def test_willingness_to_pay_runs_through_every_term_of_the_cost(rich_trips, rich_fit, reloaded):
    b, cases = rich_fit.params, rich_trips.groupby("case").first()
    own = -b["time"] / (b["cost"] + b["cost:income"] * cases["income"])
    assert_allclose(rich_fit.willingness_to_pay("cost", per_case=True)["time"], own)
    at_mean = rich_fit.delta_method(f"-time / (cost + {cases['income'].mean()} * cost:income)").iloc[0]
    assert_allclose(rich_fit.willingness_to_pay("cost").loc["time"], at_mean, rtol=1e-6)
    assert abs(at_mean["estimate"] + 0.5) < 3 * at_mean["std err"]
    mean = rich_fit.delta_method(lambda p: (-p["time"] / (p["cost"] + p["cost:income"] * cases["income"])).mean())
    assert_allclose(rich_fit.willingness_to_pay("cost", average="cases").loc["time"], mean.iloc[0], rtol=1e-6)
    loaded = reloaded(rich_fit)
    by_region = loaded.willingness_to_pay("cost", rich_trips, by="region", average="cases")
    assert_allclose(by_region["estimate"].xs("time", level=1), own.groupby(cases["region"]).mean())
    with pytest.raises(ms.InputError, match="also in 'cost:income'.*pass the data"):
        loaded.willingness_to_pay("cost")
    for end in rich_fit.willingness_to_pay("cost", method="fieller").loc["time", ["lower", "upper"]]:
        hypothesis = f"time + ({end:.12f}) * cost + ({end * cases['income'].mean():.12f}) * cost:income = 0"
        assert rich_fit.wald_test(hypothesis).pvalue == pytest.approx(0.05, rel=1e-5)


def test_the_unit_of_the_result_is_that_of_the_term_or_column_that_is_named(rich_trips, rich_fit):
    options = {"available": "av", "nests": [ms.Nest("transit", ["bus", "rail"])], "starts": 1}
    fit = ms.fit_choices(rich_trips, "chosen ~ time + I(cost / 100) + I(income * cost)", **options)
    expected = rich_fit.willingness_to_pay("cost").loc["time"]
    assert_allclose(fit.willingness_to_pay("cost").loc["time"], expected, rtol=1e-4)
    assert_allclose(fit.willingness_to_pay("I(cost / 100)").loc["time"], expected / 100, rtol=1e-4)


def test_costs_of_separate_alternatives_keep_their_own_ratios(trips):
    fit = ms.fit_choices(trips, "chosen ~ I(cost * (alt == 'car')) + I(cost * (alt != 'car')) | 1 | time")
    b, of_car = fit.params, "I(cost * (alt == 'car'))"
    assert_allclose(fit.willingness_to_pay(of_car)["estimate"], -b.drop(of_car) / b[of_car])
    worth = fit.willingness_to_pay("cost")["estimate"]
    assert worth["time[car]"] == pytest.approx(-b["time[car]"] / b[of_car])
    assert worth["time[bus]"] == pytest.approx(-b["time[bus]"] / b["I(cost * (alt != 'car'))"])


def test_a_column_is_valued_through_all_its_terms(trips):
    fit = ms.fit_choices(trips, "chosen ~ time + time:income + cost + I(cost^2)", available="av")
    b, chances = fit.params, fit.probabilities().stack().to_numpy()
    time, cost = b["time"] + b["time:income"] * trips["income"], b["cost"] + 2 * b["I(cost^2)"] * trips["cost"]
    assert fit.willingness_to_pay("cost", of="time").iloc[0, 0] == pytest.approx(-(chances @ time) / (chances @ cost))
    each = fit.willingness_to_pay("cost", of="time", per_case=True, average="cases")["time"]
    assert_allclose(each, (-chances * time / cost).groupby(trips["case"]).sum())
    with pytest.warns(ms.MevstatWarning, match="'time' is also in 'time:income'.*of='time'"):
        fit.willingness_to_pay("cost")


def test_a_mean_over_cases_of_both_signs_is_left_empty(rich_trips, rich_fit):
    richer = rich_trips.assign(income=rich_trips["income"].mask(rich_trips["case"] < 150, 30))
    with pytest.warns(ms.MevstatWarning, match="opposite sign for 10 %"):
        assert rich_fit.willingness_to_pay("cost", richer, average="cases").isna().all().all()


@pytest.mark.parametrize(
    ("terms", "unit", "reason"),
    [
        ("cost + cost:income", "cost", "'cost' is also in 'cost:income'"),
        ("I(cost / 100) + I(cost^2)", "I(cost / 100)", r"also in 'I\(cost\^2\)'"),
        ("size | 1 | cost", "cost[car]", r"also in 'cost\[bus\]'"),
        ("log(cost)", "log(cost)", "not a fixed multiple of 'cost'"),
        ("I(cost / income)", "I(cost / income)", "not a fixed multiple of 'cost'"),
    ],
)
def test_a_unit_that_is_not_the_same_money_for_everybody_is_reported(trips, reloaded, terms, unit, reason):
    with pytest.warns(ms.MevstatWarning, match=reason):
        fit = ms.fit_choices(trips, f"chosen ~ time + {terms}", available="av", unit=unit)
    assert "not in money" in reloaded(fit).warnings[0]


def test_a_unit_beside_a_column_that_only_masks_it_is_fine(trips):
    formula = "chosen ~ time + I(cost * (w != 4) / 100) + I(cost > 29) | w"
    fit = ms.fit_choices(trips, formula, available="av", unit="I(cost * (w != 4) / 100)")
    assert not fit.warnings
    pd.testing.assert_series_equal(
        fit.willingness_to_pay("I(cost * (w != 4) / 100)")["estimate"], fit.params.drop("beta")
    )


def test_the_cost_under_its_name_in_a_wide_table_is_doubted(trips):
    wide = trips.pivot(index="case", columns="alt", values="cost").add_prefix("cost_")
    wide["mode"] = trips[trips["chosen"] == 1]["alt"].to_numpy()
    fit = ms.fit_choices(wide, "mode ~ cost + I(cost_car^2 * (alt == 'car'))", wide=True)
    dearer = wide.assign(cost_bus=wide["cost_bus"] + 1)
    for ask in (fit.elasticities, fit.willingness_to_pay, lambda cost: fit.forecast(None, dearer, cost=cost)):
        with pytest.warns(ms.MevstatWarning, match="also uses 'cost_car'"):
            ask("cost")
