"""A market from a table, a mixture or a fitted model."""

import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest

import mevstat as ms

NESTS = [ms.Nest("ours", ["basic", "plus"], beta=2.5)]


def shoppers(count=400, seed=0, tastes=(1.0,)):
    """Synthetic choices under a nested logit. The tests that read them do not depend on the true values."""
    rng, offers = np.random.default_rng(seed), ["basic", "plus", "them", "none"]
    data = pd.MultiIndex.from_product([range(count), offers], names=["case", "alt"]).to_frame(index=False)
    bought = data["alt"] != "none"
    data["price"], data["size"] = bought * rng.uniform(1, 4, len(data)), bought * rng.normal(size=len(data))
    data["income"], data["visits"] = (np.repeat(rng.uniform(1, 3, count), 4) for _ in range(2))
    data["region"], data["person"] = np.where(data["case"] % 2, "east", "west"), data["case"] // 8
    taste = np.repeat(rng.choice(tastes, count // 8), 32)
    V = (2 * bought - data["price"] + taste * data["size"]).to_numpy().reshape(count, 4)
    noise = ms.sample(ms.NestedLogit(NESTS), count, alternatives=offers, seed=rng).to_numpy().reshape(count, 4)
    data["chosen"] = (V + noise == (V + noise).max(axis=1, keepdims=True)).ravel()
    return data


@cache
def fitted(kind):
    data = shoppers(tastes=(-0.5, 2.0)) if kind in ("mixed", "classes") else shoppers()
    if kind == "mixed":
        return ms.fit_mixed(data, "chosen ~ price + size", random={"size": "normal"}, panel="person")
    if kind == "classes":
        return ms.fit_latent_classes(data, "chosen ~ price + size", classes=2, panel="person", starts=2)
    if kind == "scaled":
        return ms.fit_choices(data, "chosen ~ I(price / income) + size", scale="region")
    return ms.fit_choices(data, "chosen ~ price + size", nests=[ms.Nest("ours", ["basic", "plus"])], unit="price")


KINDS = ["nested", "scaled", "mixed", "classes"]
V = pd.DataFrame({"a": [0.0, 1.0], "b": [0.0, np.nan], "them": [0.0, -1.0]}, index=["Lyon", "Metz"])


def test_a_rival_may_share_our_nest():
    market = ms.Market(V, ms.NestedLogit([ms.Nest("all", ["a", "b", "them"], beta=2.0)]), rivals="them")
    assert market.probabilities().loc["Lyon", ["a", "b"]].sum() == pytest.approx(2 / 3)
    assert market.probabilities(["b"]).to_numpy() == pytest.approx(np.array([[0, 0.5, 0.5], [0, 0, 1]]))


def test_demand_and_distributions_align_by_label():
    mev = {"Metz": ms.Logit(beta=2.0), "Lyon": ms.Logit()}
    market = ms.Market(V, mev, demand={"Metz": 10, "Lyon": 3}, rivals=["them"])
    assert market.sales()["a"] == pytest.approx(1 + 10 / (1 + np.exp(-4)))
    assert market.arrays.expected_max(np.array([True, False]))[1] == pytest.approx(mev["Metz"].expected_max([1, -1]))


def test_a_mixture_gives_its_own_probabilities_and_maxima():
    weights = pd.DataFrame([[1.0, 0.0], [0.3, 0.7]], index=V.index)
    nested = ms.NestedLogit([ms.Nest("n", ["a", "them"], beta=3.0)], beta=0.5)
    mixture = ms.Mixture([V, 1 - 2 * V], weights, [ms.Logit(beta=2.0), nested])
    market = ms.Market(mixture, rivals="them")
    assert market.probabilities().to_numpy() == pytest.approx(mixture.probabilities().to_numpy())
    assert market.arrays.expected_max(np.ones(2, dtype=bool)) == pytest.approx(mixture.expected_max().to_numpy())


@pytest.mark.parametrize(
    ("table", "keywords", "message"),
    [
        (V.mul([1, np.nan], axis=0), {}, "No alternative is available for customer 'Metz'"),
        (V, {"rivals": ["They"]}, "rivals= names 'They', but no alternative is called so"),
        (V, {"rivals": ["a", "b", "them"]}, "none is ours"),
        (V, {"rivals": [False, True]}, "2 flags for 3 alternatives"),
        (V, {"demand": [1, -2]}, "demand is -2 for customer 'Metz'"),
        (V, {"demand": 0}, "demand is 0 for every customer"),
        (V, {"demand": {"Lyon": 1}}, "lacks the customer 'Metz'"),
    ],
)
def test_bad_input_is_named(table, keywords, message):
    with pytest.raises(ms.InputError, match=message):
        ms.Market(table, ms.Logit(), **keywords)


@pytest.mark.parametrize("kind", KINDS)
def test_a_fitted_market_agrees_with_the_forecast_of_the_table_without_the_closed_offer(kind):
    fit, data = fitted(kind), shoppers(24, seed=1)
    market, left = fit.market(data, rivals=["them", "none"], demand="visits"), data[data["alt"] != "plus"]
    shares = market.sales(["basic"]) / market.demand.sum()
    assert shares["plus"] == 0
    assert shares.drop("plus").to_numpy() == pytest.approx(fit.shares(left, weights="visits").to_numpy()[:3])
    both, one = (market.arrays.expected_max(np.array([True, plus])) for plus in (True, False))
    assert both - one == pytest.approx((fit.logsums(data) - fit.logsums(left)).to_numpy())


@pytest.mark.parametrize("kind", KINDS)
def test_the_response_to_a_price_gives_the_utilities_at_another_price(kind):
    fit, data = fitted(kind), shoppers(16, seed=2)
    market, ours = fit.market(data, rivals=["them", "none"]), data["alt"].isin(["basic", "plus"])
    data["price"] = data["price"].mask(ours, 7.0)  # which must not reach the first market
    dearer = fit.market(data, rivals=["them", "none"]).arrays.segments
    for now, then, slope, today in zip(market.arrays.segments, dearer, *market.price_response("price"), strict=True):
        assert now.utilities[:, :2] + slope * (7 - today) == pytest.approx(then.utilities[:, :2])


@pytest.mark.parametrize(
    ("formula", "column", "message"),
    [
        ("log1p(price)", "price", "'log1p.price.' bends"),
        ("price + I(price * price)", "price", "bends"),
        ("price + price:I(price > 2)", "price", "bends or jumps"),
        ("I(size / (1 + price))", "price", "bends"),
        ("price | income", "income", "describes the customer"),
        ("price", "size", "no numeric column of the formula"),
    ],
)
def test_a_price_that_is_no_straight_line_is_refused(formula, column, message):
    market = ms.fit_choices(shoppers(), f"chosen ~ {formula}").market(rivals="none")
    with pytest.raises(ms.InputError, match=message):
        market.price_response(column)


def test_a_loaded_model_gives_the_same_market(tmp_path):
    ms.save_model(fitted("nested"), tmp_path / "model.json")
    data = shoppers(8, seed=3)
    sales = [
        one.market(data, rivals="none").sales() for one in (fitted("nested"), ms.load_model(tmp_path / "model.json"))
    ]
    pd.testing.assert_series_equal(*sales)


def test_offers_and_rivals_may_be_flags_by_label():
    market = ms.Market(V, ms.Logit(), rivals={"them": True, "a": False})
    best = ms.max_capture(market, max_open=1).solve("mev")
    assert repr(market) == "<Market of 2 customers, 2 offers and 1 rival>"
    for x in (best.x, best.x[::-1] > 0, best.x.to_dict(), best.selected):
        assert market.sales(x).to_dict() == pytest.approx(best.sales.to_dict())


@pytest.mark.parametrize("labels", [[5, 7, 9], [("a", 1), ("a", 2), ("b", 1)]])
def test_one_label_of_any_kind_is_one_offer(labels):
    market = ms.Market(V.set_axis(pd.Index(labels), axis=1), ms.Logit(), rivals=labels[2])
    assert ms.max_capture(market, must_open=labels[1]).evaluate(labels[1]) == pytest.approx(0.5)


def test_a_number_that_is_both_a_label_and_a_flag_is_refused():
    program = ms.max_capture(ms.Market(V.to_numpy(), ms.Logit(), rivals=2))
    for x in (1, [1, 0]):
        with pytest.raises(ms.InputError, match="could be labels"):
            program.evaluate(x)
    assert program.evaluate([1]) == program.evaluate([False, True]) == pytest.approx(0.5)


@pytest.mark.parametrize(("column", "message"), [("Demand", "describe the customers"), ("no purchase", "rivals=")])
def test_a_column_that_is_no_offer_draws_a_warning(column, message):
    with pytest.warns(ms.MevstatWarning, match=message):
        ms.max_capture(ms.Market(V.assign(**{column: 3.0}), ms.Logit(), rivals="them"))


def test_what_a_market_lacks_is_refused_in_its_own_terms():
    program = ms.max_capture(ms.Market(V, ms.Logit(), rivals="them"))
    with pytest.raises(ms.InputError, match="without scenarios"):
        program.solve("sb")
    with pytest.raises(ms.InputError, match="which a market does not have"):
        _ = program.solve().prices


@pytest.mark.parametrize("kind", ["nested", "classes"])
def test_a_decision_in_a_fitted_market_can_be_pickled(kind):
    market = fitted(kind).market(shoppers(8), rivals=["them", "none"])
    program = ms.pricing(market, slope="price", bounds=(2, 2))
    best, other = pickle.loads(pickle.dumps((program.solve(), ms.assortment(market, revenue=1))))
    assert best.table["profit"].sum() == pytest.approx(program.evaluate(2))
    assert other.firmness(draws=2).chosen.min() == 1
