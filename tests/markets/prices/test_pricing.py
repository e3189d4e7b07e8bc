"""What `pricing` takes, what it refuses, and what its solution tells."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mevstat as ms
from tests.markets.test_market import fitted, shoppers

V = pd.DataFrame({"basic": [3.0, 2.0], "plus": [4.0, 5.0], "none": 0.0}, index=["north", "south"])
MARKET = ms.Market(V, ms.Logit(beta=0.8), demand=[3, 1], rivals="none")
MIXED = ms.Market(ms.Mixture({"thrifty": V, "rich": V * 2}, [0.7, 0.3], [ms.Logit(), ms.Logit(2.0)]), rivals="none")
TABLE = pd.DataFrame({"basic": [-1.0, -2.0], "plus": [-0.5, -1.5]}, index=V.index)
PRICES, NO_RIVAL = {"basic": 2.0, "plus": 3.0}, V.assign(none=[0.0, np.nan])


def profit(slopes, utilities=V, beta=0.8, demand=(3, 1)):
    weights = np.exp(beta * (utilities.to_numpy()[:, :2] + np.array(slopes) * [2, 3]))
    return demand @ (weights @ [2, 3] / (1 + weights.sum(axis=1)))


@pytest.mark.parametrize(
    ("slope", "meant"),
    [
        (-1, -1),
        ([-1, -1], -1),
        ({"plus": -2, "basic": -1}, [-1, -2]),
        (pd.Series({"south": -2, "north": -1}), [[-1], [-2]]),
        ([[-1], [-2]], [[-1], [-2]]),
        ([[-1, -2]], [-1, -2]),
        (TABLE.to_numpy(), TABLE),
        (TABLE.iloc[::-1, ::-1].assign(none=np.nan), TABLE),
    ],
)
def test_slopes_line_up_by_label(slope, meant):
    assert ms.pricing(MARKET, slope=slope).evaluate(PRICES) == pytest.approx(profit(meant))


@pytest.mark.parametrize(
    ("slope", "thrifty", "rich"),
    [
        ({"rich": -1, "thrifty": -2}, -2, -1),
        ({"rich": TABLE, "thrifty": {"plus": -2, "basic": -1}}, [-1, -2], TABLE),
        ([TABLE, 2 * TABLE], TABLE, 2 * TABLE),
        (TABLE.set_axis(["rich", "thrifty"]), [-2, -1.5], [-1, -0.5]),
    ],
)
def test_classes_have_their_own_slopes(slope, thrifty, rich):
    expected = 0.7 * profit(thrifty, V, 1, (1, 1)) + 0.3 * profit(rich, 2 * V, 2, (1, 1))
    assert ms.pricing(MIXED, slope=slope).evaluate(PRICES) == pytest.approx(expected)


def test_the_name_of_an_index_settles_what_its_labels_leave_open():
    market, slope = ms.Market(V.to_numpy(), ms.Logit(0.8), demand=[3, 1], rivals=[2]), pd.Series([-1.0, -2.0])
    with pytest.raises(ms.InputError, match="by offer or by customer, since both have these labels"):
        ms.pricing(market, slope=slope)
    for name, meant in (("offer", [-1, -2]), ("customer", [[-1], [-2]])):
        assert ms.pricing(market, slope=slope.rename_axis(name)).evaluate([2, 3]) == pytest.approx(profit(meant))


@pytest.mark.parametrize(
    "bounds",
    [
        ([0, 4], {"basic": 2}),
        {"plus": (4, None), "basic": (0, 2)},
        pd.DataFrame({"upper": [np.inf, 2], "lower": [4, 0]}, index=["plus", "basic"]),
    ],
)
def test_bounds_come_in_several_shapes(bounds):
    best = ms.pricing(MARKET, slope=-2, bounds=bounds).solve()
    assert best.table[["lower", "upper"]].to_numpy().tolist() == [[0, 2], [4, np.inf]]
    assert best.at_bound["plus"] == "lower"
    assert "on its lower bound" in best._repr_html_()


def test_a_fixed_price_earns_its_margin_and_may_be_left_out():
    program = ms.pricing(MARKET, slope=-1, cost=[0.5, 1], bounds=(0, 5), fixed={"plus": 6})
    best = program.solve()
    assert best.table["limit"].to_dict() == {"basic": "", "plus": "fixed"}
    assert best.prices.to_dict() == best.x.to_dict() == {"basic": best.x["basic"], "plus": 6}
    assert best.objective == pytest.approx((best.x["basic"] - 0.5) * best.sales["basic"] + 5 * best.sales["plus"])
    assert program.evaluate({"basic": best.x["basic"]}) == best.objective
    assert best.profit_curve("plus", [6]).tolist() == pytest.approx([best.objective])
    all_fixed = ms.pricing(MARKET, slope=-1, fixed=PRICES).solve()
    assert (all_fixed.status, all_fixed.objective) == ("optimal", pytest.approx(profit(-1)))


def test_closed_offers_get_no_price_and_no_sales():
    best = ms.pricing(MARKET, slope={"plus": -1}, cost={"plus": 1}, offers=["plus"]).solve()
    alone = ms.pricing(ms.Market(V[["plus", "none"]], ms.Logit(0.8), demand=[3, 1], rivals="none"), slope=-1, cost=1)
    assert best.x.to_dict() == pytest.approx(alone.solve().x.to_dict())
    assert (best.selected, best.sales["basic"]) == (["plus"], 0)
    assert best.won["none"] == pytest.approx(best.sales["plus"])


@pytest.mark.parametrize(
    ("market", "keywords", "message"),
    [
        (MARKET, {"slope": [-1, -2]}, "could be by offer or by customer, since both have 2 entries"),
        (MIXED, {"slope": TABLE.to_numpy()}, "could be by customer or by class"),
        (MARKET, {"slope": [-1, -2, -3]}, r"3 entries. Give one for each offer \(2\) or for each customer"),
        (MARKET, {"slope": {"basic": -1}}, "lacks the offer 'plus'"),
        (MARKET, {"slope": {"basic": -1, "pluss": -1}}, "Did you mean 'plus'"),
        (MARKET, {"slope": TABLE.T}, "lacks the customer 'north'"),
        (MARKET, {"slope": TABLE.replace(-1.5, np.nan)}, "nan for offer 'plus' and customer 'south'"),
        (MARKET, {"slope": {"basic": "-1", "plus": -1}}, "holds '-1'. Give numbers"),
        (MARKET, {"offers": ["none"]}, "offers= names 'none'"),
        (MARKET, {"slope": "price"}, "holds only utilities"),
        (MARKET, {"slope": TABLE.replace(-1.5, 0)}, "offer 'plus' is 0 for customer 'south', so the profit grows"),
        (MIXED, {"slope": {"thrifty": -1, "rich": 0.5}}, "is 0.5 for customer 'north' in class 'rich'"),
        (ms.Market(NO_RIVAL, ms.Logit(), rivals="none"), {}, "Customer 'south' has no rival"),
        (MARKET, {"bounds": {"plus": (5, 4)}}, "from 5 down to 4 for offer 'plus'"),
        (MARKET, {"bounds": [(0, 10), (5, 20)]}, "could be a pair for each offer"),
        (MARKET, {"bounds": (None, 5)}, "no lower end"),
        (MARKET, {"bounds": 5}, r"Give a pair \(lower, upper\)"),
        (MARKET, {"cost": {"basic": 1}}, "lacks the offer 'plus'"),
        (MARKET, {"fixed": [1, 2]}, "needs each offer with its price"),
        (MARKET, {"fixed": {"none": 1}}, "no offer is called so"),
        (MARKET, {"fixed": {"plus": 1}, "offers": ["basic"]}, "leaves closed"),
        (MARKET, {"offers": []}, "nothing to price"),
    ],
)
def test_bad_input_is_named(market, keywords, message):
    with pytest.raises(ms.InputError, match=message):
        ms.pricing(market, **{"slope": -1} | keywords)


def test_a_customer_without_a_rival_can_turn_to_an_offer_with_a_bound():
    best = ms.pricing(ms.Market(NO_RIVAL, ms.Logit(), rivals="none"), slope=-1, bounds={"basic": (0, 50)}).solve()
    assert (best.status, best.at_bound.to_dict()) == ("optimal", {"basic": "upper"})


def test_doubtful_prices_come_with_a_warning():
    with pytest.warns(ms.MevstatWarning, match="is 0.1 for customer 'south', and the best price is its upper bound"):
        ms.pricing(MARKET, slope={"north": -1, "south": 0.1}, bounds=(0, 100)).solve()
    with pytest.warns(ms.MevstatWarning, match="No customer with any demand can choose 'plus'"):
        program = ms.pricing(
            ms.Market(V.assign(plus=[np.nan, 1]), ms.Logit(), demand=[1, 0], rivals="none"), slope=-1, cost=2
        )
    assert program.solve().x["plus"] == 2


def test_a_profit_from_the_thin_tail_of_the_tastes_is_doubted():
    """The tastes scale the utilities, so the few with the least scale hardly see a price."""
    base, scales = pd.DataFrame({"ours": [1.0], "none": 0.0}), np.exp(3 * stats.norm.ppf(np.arange(0.5, 200) / 200))
    market = ms.Market(
        ms.Mixture.linear(base, np.zeros((1, 1, 2)), np.zeros((200, 1)), ms.Logit(), scales=scales), rivals="none"
    )
    with pytest.warns(ms.MevstatWarning, match="less than 2 % of the tastes"):
        ms.pricing(market, slope=-1).solve()
    with pytest.raises(ms.InputError, match=r"at point 0 of the tastes.*normal price coefficient"):
        ms.pricing(market, slope=1)


def test_new_prices_replace_those_in_the_data_of_a_fit():
    fit, data = fitted("scaled"), shoppers().query("case < 30")
    market = fit.market(data, rivals=["them", "none"])
    program = ms.pricing(market, slope="price", cost=1)
    best = program.solve()

    def forecast(prices):
        changed = data.assign(price=data["alt"].map(prices).fillna(data["price"]))
        return (prices - 1) @ fit.predict(changed).sum()[prices.index]

    assert (best.status, best.objective) == ("optimal", pytest.approx(forecast(best.x)))
    assert forecast(best.x * 0.99) < best.objective > forecast(best.x * 1.01)
    other = market.at(1.1 * market.parameters)
    anew = ms.pricing(other, slope="price", cost=1).evaluate(best.x)
    assert program.form.in_market(other).value(best.x.to_numpy()) == anew != best.objective
    with pytest.warns(ms.MevstatWarning, match="come on top of those"):
        ms.pricing(market, slope=-1)
