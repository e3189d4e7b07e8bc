import csv

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mevstat.errors import InputError
from mevstat.io.table_writer import TABLE_SUFFIXES, write_table
from mevstat.tables.read.table import open_table, read_table

FORMULAS = ["=1+1", "+A1", "-5", "@SUM(A1)", "'=x", "{=A1}"]
LABELS = [*FORMULAS, "007", "NA", "None", "Zürich", 'a "b", c;\td', "two\nlines", "'t Zand", "http://a.b", "_x0041_"]


@pytest.mark.parametrize("suffix", TABLE_SUFFIXES)
def test_labels_and_every_digit_come_back(suffix, tmp_path):
    random = np.random.default_rng(1)
    values = random.normal(size=len(LABELS)) * 10.0 ** random.integers(-20, 20, len(LABELS))
    frame = pd.DataFrame({"site": LABELS, "=x": values, "n": range(len(LABELS)), "open": values > 0})
    frame.loc[3, "=x"] = np.nan
    write_table(frame.set_index("site"), tmp_path / f"t{suffix}")
    pd.testing.assert_frame_equal(read_table(tmp_path / f"t{suffix}"), frame, check_exact=True)


def test_a_spreadsheet_runs_no_label(tmp_path):
    frame = pd.DataFrame({"=site": FORMULAS, "x": -1.5})
    write_table(frame, tmp_path / "t.xlsx")
    cells = openpyxl.load_workbook(tmp_path / "t.xlsx").active["A"]
    assert [(cell.data_type, cell.value) for cell in cells] == [("s", text) for text in ["=site", *FORMULAS]]
    write_table(frame, tmp_path / "t.csv")
    rows = list(csv.reader((tmp_path / "t.csv").read_text().splitlines()))
    assert [row[0] for row in rows[:5]] == ["'=site", "'=1+1", "'+A1", "'-5", "'@SUM(A1)"]
    assert {row[1] for row in rows[1:]} == {"-1.5"}


@given(st.lists(st.text("ab1 ,;\t\"'=-\n.é#", min_size=1).map(str.strip).filter(bool), min_size=1, max_size=5))
def test_any_label_survives_a_text_file(tmp_path_factory, labels):
    for suffix in (".csv", ".tsv"):
        path = tmp_path_factory.getbasetemp() / f"labels{suffix}"
        write_table(pd.DataFrame({"site": labels, "x": 0.5}), path)
        assert list(open_table(path).labels("site")) == labels


def test_an_index_of_several_levels_becomes_columns(tmp_path):
    index = pd.MultiIndex.from_tuples([("a", "b")], names=["from", "to"])
    write_table(pd.DataFrame({"x": [1]}, index), tmp_path / "t.CSV")
    assert (tmp_path / "t.CSV").read_text() == "from,to,x\na,b,1\n"


@pytest.mark.parametrize(
    ("frame", "name", "message"),
    [
        (pd.DataFrame({"x": [1]}), "t.doc", "Use one of '.csv'"),
        (pd.DataFrame([[1, 2]], columns=[1, "1"]), "t.csv", "two columns named '1'"),
        (pd.DataFrame({"x": np.zeros(2**20)}), "t.xlsx", "do not fit on a sheet"),
        (pd.DataFrame({"x": ["a" * 40_000]}), "t.xlsx", "too long for a sheet"),
    ],
)
def test_refusals_leave_no_file(frame, name, message, tmp_path):
    with pytest.raises(InputError, match=message):
        write_table(frame, tmp_path / name)
    assert not list(tmp_path.iterdir())
