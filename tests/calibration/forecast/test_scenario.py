import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mevstat as ms
from mevstat.calibration.forecast import population

MODES = ["bus", "car", "rail", "walk"]
TRANSIT = [ms.Nest("transit", ["bus", "rail"])]


def per_case(table, column):
    return table.groupby("case")[column].first()


def test_shares_are_weighted_means_of_the_distributions_probabilities(trips, fit, reloaded):
    chances, weights = fit.mev.probabilities(fit.utilities()), per_case(trips, "w")
    assert_allclose(fit.shares(), np.average(chances, axis=0, weights=weights))
    assert_allclose(fit.shares(weights=False), chances.mean())
    by_region = reloaded(fit).shares(trips, by="region")
    assert list(by_region.index) == ["east", "north", "west"]
    for region, row in by_region.iterrows():
        assert_allclose(row, np.average(chances, axis=0, weights=weights * (per_case(trips, "region") == region)))
    assert_allclose(fit.shares(trips, subset="region == 'west'"), by_region.loc["west"])
    with pytest.warns(ms.MevstatWarning, match="no column 'w', which gave the weights"):
        assert_allclose(fit.shares(trips.drop(columns="w")), chances.mean())
    with pytest.raises(ms.InputError, match="'time' differs between the rows of case 0"):
        fit.shares(by="time")


def test_the_error_of_a_share_in_a_model_of_constants_is_binomial(trips):
    everyone = trips[trips["person"] % 2 == 0]
    table = ms.fit_choices(everyone, "chosen ~ 1").shares(intervals=True)
    share = everyone.groupby("alt")["chosen"].mean()
    assert_allclose(table["std err"], np.sqrt(share * (1 - share) / (len(everyone) / 4)), rtol=1e-4)


def test_counts_weight_the_cases(trips):
    markets = trips[trips["case"] < 200].assign(sold=lambda d: d["chosen"] * d["w"] + d["case"] % 2)
    observed = markets.groupby("alt")["sold"].sum() / markets["sold"].sum()
    fit = ms.fit_choices(markets, "sold ~ time + cost", counts=True)
    assert_allclose(fit.shares(), observed, rtol=1e-5)
    assert_allclose(fit.score().shares["observed"], observed)


def test_rows_that_the_fit_left_out_are_not_counted_silently(trips):
    fit = ms.fit_choices(trips, "chosen ~ time + cost", available="av", subset="income > 5")
    with pytest.warns(ms.MevstatWarning, match="used only the rows with 'income > 5'"):
        assert_allclose(fit.shares(trips), fit.probabilities(trips).mean())
    assert_allclose(fit.shares(trips, subset=True), fit.shares())


def test_welfare_is_the_area_under_the_demand_curve(rich_trips, rich_fit, changed, reloaded):
    nodes, sizes = np.polynomial.legendre.leggauss(8)
    demand = [rich_fit.shares(changed(rich_trips, "cost", "bus", plus=3 + 3 * node), by="region") for node in nodes]
    area = 3 * sum(size * one["bus"] for size, one in zip(sizes, demand, strict=True))
    after = changed(rich_trips, "cost", "bus", plus=6).sample(frac=1, random_state=0)
    found = reloaded(rich_fit).forecast(rich_trips, after, cost="cost", by="region")
    assert_allclose(found.welfare_by_segment["estimate"].xs("per case", level=1), -area, rtol=1e-8)
    assert found.welfare.loc["total", "estimate"] == pytest.approx(-500 * area.sum()) and found.unit == "cost"
    assert_allclose(found.shares["change"], (rich_fit.shares(after) - rich_fit.shares())[MODES])


@pytest.mark.filterwarnings("ignore:With unit=:mevstat.errors.MevstatWarning")
@pytest.mark.parametrize(
    ("formula", "options", "unit"),
    [
        ("time + cost", {"unit": "cost", "nests": TRANSIT}, 1),
        ("time + I(cost / 100) + offset(log(size))", {"unit": "I(cost / 100)"}, 100),
        ("time + cost + cost:income", {"unit": "cost"}, 1),
        ("boxcox(time) + cost:C(region)", {"unit": "cost:C(region)[west]"}, 1),
        ("time + cost", {"unit": "cost", "scale": "region"}, 1),
    ],
)
def test_a_charge_on_every_alternative_costs_everybody_just_that(rich_trips, changed, formula, options, unit):
    fit = ms.fit_choices(rich_trips, f"chosen ~ {formula}", available="av", starts=1, **options)
    found = fit.forecast(None, changed(rich_trips, "cost", plus=2), by="region")
    assert_allclose(found.welfare_by_segment["estimate"].xs("per case", level=1), -2 / unit)
    assert found.welfare.loc["per case", "std err"] < 1e-8 and np.abs(found.shares["change"]).max() < 1e-12


def test_a_small_change_in_a_bent_cost_has_the_simulated_compensating_variation(trips, changed):
    fit = ms.fit_choices(trips, "chosen ~ time + log(cost)", available="av")
    with pytest.warns(ms.MevstatWarning, match="an approximation"):
        found = fit.forecast(None, changed(trips, "cost", "bus", times=1.01), cost="cost")
    # Each traveller is paid what restores the best utility, in whichever alternative that is cheapest to do.
    V, slope = fit.utilities().to_numpy(), fit.params["log(cost)"]
    costs = trips["cost"].to_numpy().reshape(-1, 4)
    utility = V + np.random.default_rng(1).gumbel(size=(100, *V.shape))
    needed = costs * np.exp((np.nanmax(utility, axis=2, keepdims=True) - utility) / slope)
    paid = np.nanmin(costs * [1.01, 1, 1, 1] - needed, axis=2).mean(axis=1)
    assert abs(found.welfare.loc["per case", "estimate"] + paid.mean()) < 4 * paid.std() / 10


def test_welfare_has_no_value_where_money_has_the_wrong_sign(rich_trips, rich_fit, changed):
    richer = rich_trips.assign(income=rich_trips["income"].mask(rich_trips["region"] == "west", 30))
    with pytest.warns(ms.MevstatWarning, match="wrong sign for 33 %"):
        found = rich_fit.forecast(richer, changed(richer, "cost", "bus", plus=1), cost="cost", by="region")
    assert found.welfare.isna().all().all() and found.shares.notna().all().all()
    assert found.welfare_by_segment["estimate"].xs("total", level=1).isna().tolist() == [False, False, True]


def test_an_alternative_is_withdrawn_or_added(trips, fit):
    without = trips[trips["alt"] != "bus"]
    gone, back = fit.forecast(trips, without), fit.forecast(without, trips)
    assert gone.shares.loc["bus", "after"] == 0 == back.shares.loc["bus", "before"] and gone.unit is None
    loss = np.average(fit.logsums(without) - fit.logsums(), weights=per_case(trips, "w"))
    assert gone.welfare.loc["per case", "estimate"] == pytest.approx(loss)
    assert_allclose(back.shares["change"][MODES], -gone.shares["change"])


def test_tables_that_do_not_match_are_named(trips, fit):
    with pytest.raises(ms.InputError, match="The base has the case 7, which the scenario lacks"):
        fit.forecast(trips, trips[trips["case"] != 7])
    with pytest.raises(ms.InputError, match="The scenario has the case 7, which the base lacks"):
        fit.forecast(trips[trips["case"] != 7], trips)
    with pytest.warns(ms.MevstatWarning, match="other weights"):
        assert not fit.forecast(trips, trips.assign(w=1)).shares["change"].any()
    with pytest.raises(ms.InputError, match="The cost is 'price'"):
        fit.forecast(trips, trips, cost="price")


def test_the_errors_are_those_of_differences_in_each_parameter(trips, fit, changed):
    after, weights = changed(trips, "time", "rail", times=0.8), per_case(trips, "w")

    def figures(params):
        (old, mev), (new, _) = (fit.utilities_and_mev(params, table) for table in (trips, after))
        gain = (mev.expected_max(new) - mev.expected_max(old)) / -params["cost"]
        return np.average((mev.probabilities(new) - mev.probabilities(old)).assign(gain=gain), axis=0, weights=weights)

    slopes = np.array([figures(fit.params + step) - figures(fit.params - step) for step in np.diag(1e-6 * fit.bse)])
    slopes = slopes.T / (2e-6 * fit.bse.to_numpy())
    found = fit.forecast(trips, after, cost="cost")
    errors = [*found.shares["std err"], found.welfare.loc["per case", "std err"]]
    assert_allclose(errors, np.sqrt(np.diag(slopes @ fit.covariance @ slopes.T)), rtol=1e-5)


@pytest.mark.thorough
def test_intervals_cover_the_truth_in_repeated_samples(trips, changed):
    base, runs = trips[trips["case"] < 300].drop(columns="chosen"), 40
    after, rng = changed(base, "time", "rail", times=0.7), np.random.default_rng(2)
    V, new = ((-0.05 * t["time"] - 0.1 * t["cost"]).to_numpy().reshape(-1, 4) for t in (base, after))
    share = lambda V: (np.exp(V[:, 2]) / np.exp(V).sum(axis=1)).mean()  # noqa: E731
    truth = np.array([share(new) - share(V), np.log(np.exp(new).sum(axis=1) / np.exp(V).sum(axis=1)).mean() / 0.1])
    covered = np.zeros(2)
    for _ in range(runs):
        chosen = (V + rng.gumbel(size=V.shape)).argmax(axis=1)[:, None] == np.arange(4)
        fit = ms.fit_choices(base.assign(chosen=chosen.ravel()), "chosen ~ time + cost | 0")
        found = fit.forecast(None, after, cost="cost", alpha=0.3)
        ends = np.array([found.shares.loc["rail"].iloc[-2:], found.welfare.iloc[0, -2:]])
        covered += (ends[:, 0] < truth) & (truth < ends[:, 1])
    assert np.abs(covered / runs - 0.7).max() < 3 * np.sqrt(0.7 * 0.3 / runs)


@pytest.mark.thorough
@pytest.mark.usefixtures("prompt_garbage")
def test_simulated_intervals_agree_and_take_no_more_memory_with_more_draws(trips, changed, monkeypatch):
    fit, few = ms.fit_choices(trips, "chosen ~ time + cost", available="av"), trips[trips["case"] < 40]
    after, peaks = changed(few, "cost", "bus", plus=5), []
    monkeypatch.setattr("mevstat.calibration.forecast.intervals._BATCH", 50)
    monkeypatch.setattr("mevstat.calibration.forecast.intervals._DRAWS_IN_A_TAIL", 1)
    for draws in (50, 100):
        tracemalloc.start()
        drawn = fit.forecast(few, after, cost="cost", by="case", draws=draws, alpha=0.5)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.1 * peaks[0]
    delta = fit.forecast(few, after, cost="cost", alpha=0.5).shares
    assert_allclose(drawn.shares["std err"], delta["std err"], rtol=4 / np.sqrt(2 * 100))
    # A quartile of 100 normal draws has a standard error of 0.136.
    assert (np.abs(drawn.shares["lower"] - delta["lower"]) < 4 * 0.136 * delta["std err"]).all()


def test_a_sample_of_many_cases_finds_a_scenario_that_touches_few(trips_of, fit, monkeypatch):
    many = trips_of(20_000, seed=5)
    after = many.assign(time=many["time"] - 9 * ((many["case"] % 500 == 0) & (many["alt"] == "rail")))
    exact = fit.forecast(many, after, cost="cost")
    monkeypatch.setattr(population, "MOST_CASES_FOR_ERRORS", 100)
    monkeypatch.setattr(population, "_SAMPLE", 2000)
    sampled = fit.forecast(many, after, cost="cost")
    for name in ("shares", "welfare", "before"):
        ours, theirs = getattr(sampled, name), getattr(exact, name)
        assert_allclose(ours.iloc[:, 0], theirs.iloc[:, 0], rtol=1e-12)
        assert_allclose(ours["std err"], theirs["std err"], rtol=4 / np.sqrt(2000))
    assert (sampled.before["std err"] != exact.before["std err"]).all()


def test_a_parameter_without_an_error_takes_only_the_intervals_that_depend_on_it(trips, changed):
    data = trips.assign(promotion=trips["chosen"] * (trips["case"] < 5.0))  # it is always taken
    with pytest.warns(ms.MevstatWarning, match="Separation"):
        fit = ms.fit_choices(data, "chosen ~ time + cost + promotion", available="av")
    data = data.assign(promotion=0.0)
    assert fit.forecast(data, changed(data, "cost", "bus", plus=1)).shares.notna().all().all()
    with pytest.warns(ms.MevstatWarning, match="no standard error for 'promotion'"):
        found = fit.forecast(data, changed(data, "promotion", "bus", plus=0.05))
    assert found.shares["std err"].isna().all() and found.before["std err"].notna().all()


def test_a_forecast_prints_with_its_labels_as_text(trips, fit, changed):
    marked = trips.assign(region=pd.Categorical(trips["region"].replace("west", "<b>"), ["north", "<b>", "east", "x"]))
    found = fit.forecast(marked, changed(marked, "cost", "bus", plus=1), cost="cost", by="region")
    assert list(found.welfare_by_segment.index.unique(0)) == ["north", "<b>", "east"]
    assert "in the unit of 'cost'" in repr(found) and f"{100 * found.shares.loc['bus', 'change']:.2f}" in repr(found)
    assert "&lt;b&gt;" in found._repr_html_() and "<b>" not in found._repr_html_()
