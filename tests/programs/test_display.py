import math
from xml.etree import ElementTree

import pandas as pd
import pytest

import mevstat as ms
from mevstat._core.display import amount, amounts, chance, label, some_labels


@pytest.mark.parametrize(
    ("value", "resolution", "text"),
    [
        (1234567.89, 0, "1,234,568"),
        (0.012345, 0, "0.01235"),
        (1e6 + 0.25, 0.5, "1,000,000.250"),
        (-1e-13, 2.0, "0.00"),
        (3e-12, 0, "3e-12"),
        (math.inf, 0, "unlimited"),
    ],
)
def test_amounts_show_the_digits_that_matter(value, resolution, text):
    assert amount(value, resolution) == text


def test_rounding_never_misleads():
    assert [chance(p) for p in (1e-12, 0.0004, 0.25, 0.9996)] == ["under 0.01 %", "0.04 %", "25 %", "99.96 %"]
    assert amounts([1.5, -1e-9, math.nan], 20, signed=True) == ["+1.50", "0.00", ""]
    assert label(("a\x1b", "東 京")) == "(a\\x1b, 東 京)"
    assert [some_labels(list("abc")[:n], 2) for n in range(4)] == ["none", "a", "a and b", "a, b and 1 more"]


def test_results_show_as_tables_in_a_notebook_with_labels_as_typed():
    program = ms.facility_location(pd.DataFrame({"a": [2.0, 0.0]}, index=["<b>", "$x$ & co"]), ms.Logit())
    best = program.solve()
    expected = {
        best: "<b> and $x$ & co",
        program.indicators(): "EVPI",
        program.profit(best.x): "3.15",
        program.frontier(): "worst 5 %",
        program.scenario_gaps([3], repeats=4): " of 4",
    }
    for result, text in expected.items():
        page = ElementTree.fromstring(result._repr_html_())
        assert text in "".join(page.itertext()) and "mathjax_ignore" in page.get("class")
        assert result is best or text in str(result)
