import re
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest

import mevstat as ms
from mevstat.plots.market_map import market_places
from mevstat.report.markets.findings import study

V = pd.DataFrame({"basic": [3.0], "plus": 5.0, "none": 0.0})


def text_of(path):
    return " ".join(re.sub(r"<style>.*?</style>|<[^>]*>", " ", path.read_text(), flags=re.DOTALL).split())


def test_the_page_of_many_customers_stays_small(tmp_path):
    rng, path = np.random.default_rng(1), tmp_path / "page.html"
    places = pd.DataFrame(rng.uniform(40, 50, (5000, 2)), columns=["lat", "lon"])
    market = ms.Market(pd.DataFrame(rng.normal(size=(5000, 2)), columns=["ours", "none"]), ms.Logit(), rivals="none")
    best = ms.max_welfare(market, must_open=["ours"]).solve()
    ms.write_report(replace(best, status="time_limit", bound=1.1 * best.objective), path, customer_coordinates=places)
    text = text_of(path)
    assert path.stat().st_size < 200_000 and "gathered in cells" in text and "The largest 300 customers" in text
    assert "stopped at its time limit" in text and "a gap of 10.0 %" in text and "It is proven" not in text


@pytest.mark.parametrize("goal", ["welfare", "assortment"])
def test_each_offer_is_valued_as_evaluate_would(goal):
    table = pd.DataFrame(np.random.default_rng(1).normal(size=(4, 8)), columns=list("abcdefgh"))
    nests = [
        ms.Nest("one", list("abcg"), 2.0),
        ms.Nest("two", {"c": 0.5, "d": 1}, 3.0),
        ms.Nest("far", ["e", "f"], 4.0),
    ]
    market = ms.Market(table, ms.CrossNestedLogit(nests, 1.5), rivals=["g", "h"])
    pose = ms.max_welfare if goal == "welfare" else partial(ms.assortment, revenue=np.arange(1.0, 7))
    best, free = pose(market, fixed_cost=0.1, max_open=2).solve(), pose(market, fixed_cost=0.1)
    flips = study(best, None, market_places(market, None, None), 60, "auto").flips
    expected = {offer: free.evaluate(list({*best.selected} ^ {offer})) - best.objective for offer in market.offers}
    assert flips.to_dict() == pytest.approx(expected)


def test_the_command_reports_prices(tmp_path):
    options = {"problem": "pricing", "rivals": "none", "slope": -1, "bounds": (0, 3.5), "fixed": {"basic": 3}}
    record = ms.workflows.solve(V.rename_axis("customer"), report=tmp_path / "page.html", **options).record
    profit = (3 + 3.5 * np.exp(1.5)) / (2 + np.exp(1.5))
    text = text_of(tmp_path / "page.html")
    assert record["report"].endswith("page.html") and f"The expected profit is {profit:.3f}." in text
    assert "at its highest" in text and "fixed" in text and "Profit against price" in text


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tail": 0.1}, "tail= does not apply"),
        ({"coordinates": {"Basic": (0, 0)}}, "no alternative is called so"),
        ({"coordinates": {"basic": (0, 0)}, "customer_coordinates": pd.DataFrame({"lon": [0], "lat": 0})}, "kinds"),
    ],
)
def test_bad_arguments_are_named(tmp_path, options, message):
    best = ms.max_capture(ms.Market(V, ms.Logit(), rivals="none")).solve()
    with pytest.raises(ms.InputError, match=message):
        ms.write_report(best, tmp_path / "page.html", **options)
