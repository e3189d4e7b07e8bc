"""Tables for a forecast that differ from the fit's in ways that could pass unnoticed."""

import pytest
from numpy.testing import assert_allclose

import mevstat as ms


@pytest.fixture(scope="module")
def few(trips):
    return trips[trips["case"] < 300]


def test_the_fits_own_subset_gives_the_very_rows_of_the_fit(few):
    def warned(work):
        with pytest.warns(ms.MevstatWarning, match="leaves out the chosen alternative"):
            return work()

    fit = warned(lambda: ms.fit_choices(few, "chosen ~ time + cost", available="av", subset="cost < 25"))
    assert_allclose(warned(lambda: fit.shares(few, subset=True)), fit.shares())
    assert_allclose(warned(lambda: fit.score(few, subset=True)).llf, fit.llf)


def test_a_subset_that_the_scenario_moves_is_named(few, fit, changed):
    rows = few[few["alt"].isin(["bus", "rail", "walk"])].assign(cost=lambda d: d["cost"].mask(d["alt"] == "walk", 0))
    with pytest.warns(ms.MevstatWarning, match="moves 'cost' across that limit"):
        fit.forecast(rows, changed(rows, "cost", "bus", plus=5), subset="cost < 25")
    with pytest.warns(ms.MevstatWarning, match="moves 'cost' across that limit"):
        ms.workflows.predict(fit, rows, scenario=changed(rows, "cost", "bus", plus=5), subset="cost < 25")
    fit.forecast(rows, changed(rows, "time", "bus", plus=5), subset="cost < 25")


def test_a_scenario_that_changes_nothing_says_so(few, fit):
    with pytest.warns(ms.MevstatWarning, match="changes no probability.*'time', 'cost', 'income'"):
        fit.forecast(few, few.assign(fare=few["cost"] + 1))


def test_those_who_chose_a_withdrawn_alternative_still_count(few):
    markets = few.assign(sold=few["chosen"] * few["w"] + few["case"] % 2, av=1)
    fit = ms.fit_choices(markets, "sold ~ time + cost", available="av", counts=True)
    no_bus = markets.assign(av=markets["alt"] != "bus")
    sizes = markets.groupby("case")["sold"].sum()
    assert_allclose(fit.shares(no_bus), sizes @ fit.probabilities(no_bus) / sizes.sum())


def test_a_label_of_the_formula_that_new_data_spell_otherwise_is_named(few):
    fit = ms.fit_choices(few, "chosen ~ time + I(alt == 'car') + I(cost * (region == 'west')) | 0", available="av")
    with pytest.warns(ms.MevstatWarning, match="never 'west', but this table has 'West'"):
        fit.shares(few.replace({"west": "West"}))
    with pytest.warns(ms.MevstatWarning, match="never 'car', but this table has 'auto'"):
        fit.shares(few.replace({"car": "auto"}))
    fit.shares(few[(few["alt"] != "car") & (few["region"] != "west")])


def test_a_plain_column_has_the_derivative_of_the_same_column_in_a_function(few):
    gaps = few.assign(cost=few["cost"].mask(few["alt"] == "walk"), paid=1.0 * (few["alt"] != "walk"))
    for table, terms in ((few, "{0} + {0}:income + {0}:region"), (gaps, "{0}:paid + {0}:paid:income")):
        plain, wrapped = (
            ms.fit_choices(table, f"chosen ~ time + {terms.format(cost)}", available="av").marginal_effects("cost")
            for cost in ("cost", "I(cost)")
        )
        assert_allclose(plain, wrapped, atol=1e-12)


def test_a_scenario_that_moves_cases_to_another_scale_is_doubted(few, changed):
    fit = ms.fit_choices(few, "chosen ~ time + cost", available="av", scale="region")
    dearer = changed(few, "cost", "bus", plus=1)
    fit.forecast(few, dearer[::-1])
    with pytest.warns(ms.MevstatWarning, match="puts 100 of the cases in another group of scale"):
        fit.forecast(few, dearer.replace({"west": "east"}))
