import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import mevstat as ms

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
