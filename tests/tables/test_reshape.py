"""The reshaping of rows into arrays, against a loop over the rows."""

from itertools import product

import numpy as np
import pandas as pd
import pytest

from mevstat.tables.reshape import Cells, Key
from mevstat.tables.sources import Source

FULL = list(product("ba", range(3), "xyzw"))
SHUFFLED = [FULL[k] for k in np.random.default_rng(0).permutation(len(FULL))]


def cells_of(rows):
    source = Source(pd.DataFrame(rows))
    return Cells(*(source.key("label", [column]) for column in range(3)))


@pytest.mark.parametrize("rest", [(), (2,)])
@pytest.mark.parametrize("rows", [FULL, [row[::-1] for row in FULL], SHUFFLED, SHUFFLED[:-5]])
def test_each_value_lands_under_its_labels(rows, rest):
    cells, values = cells_of(rows), np.random.default_rng(1).random((len(rows), *rest))
    expected = np.full(cells.shape + rest, np.nan)
    for row, value in zip(rows, values, strict=True):
        expected[tuple(key.labels.get_loc(label) for key, label in zip(cells.keys, row, strict=True))] = value
    np.testing.assert_array_equal(cells.spread(values, np.nan), expected)
    assert (cells.first_repeat(), cells.filled().sum()) == (None, len(rows))


def test_a_repeat_is_found_when_the_count_of_rows_is_right():
    assert cells_of([*FULL[:-1], FULL[4]]).first_repeat() == (len(FULL) - 1, 4)


def test_repeats_are_found_without_an_array_of_all_cells():
    codes = np.append(np.arange(100_000), 7)
    key = Key("label", codes, pd.RangeIndex(100_000))
    assert Cells(key, key, key).first_repeat() == (100_000, 7)


def test_a_key_of_several_columns_keeps_the_order_of_first_appearance():
    key = Source(pd.DataFrame({"from": list("baba"), "to": [2, 1, 2, 2]})).key("arc", ["from", "to"])
    assert (key.labels.tolist(), key.codes.tolist()) == ([("b", 2), ("a", 1), ("a", 2)], [0, 1, 0, 2])
    assert key.first_rows().tolist() == [0, 1, 3]
    assert key.first_rows(np.array([False, False, True, True])).tolist() == [2, -1, 3]
