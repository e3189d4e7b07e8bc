"""Workbooks are written here by openpyxl and XlsxWriter, and read by calamine."""

import datetime

import numpy as np
import openpyxl
import pytest
import xlsxwriter

from mevstat.errors import InputError
from mevstat.tables.read.table import TableOptions, open_table, read_table

ROWS = [["site", "cost"], ["a", 1.5], ["b", 2]]


@pytest.fixture
def save(tmp_path):
    def saved(edit=lambda book: None, **sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        edit(book)
        book.save(tmp_path / "t.xlsx")
        return tmp_path / "t.xlsx"

    return saved


def test_a_table_away_from_the_corner(save):
    rows = [[], [None, "Depots"], [], [None, "site", "cost", 2031], [None, "007", 1.234, 1], [], [None, 8, "2,5", 2]]
    table = open_table(save(data=rows))
    assert table.columns == ["site", "cost", "2031"]
    assert list(table.labels("site")) == ["007", "8"]
    assert table.numbers("cost").tolist() == [1.234, 2.5]
    assert table.row_number(1) == 7


def test_sheets(save):
    def hide(book):
        book["old"].sheet_state = "hidden"

    assert open_table(save(hide, notes=[["Read me"]], old=ROWS, new=ROWS, empty=[])).source.endswith("sheet 'new'")
    path = save(first=ROWS, second=[*ROWS, ["c", 3]])
    with pytest.raises(InputError, match="has the sheets 'first', 'second'. Name one with sheet="):
        read_table(path)
    assert len(read_table(path, sheet="Second")) == 3
    with pytest.raises(InputError, match="no sheet 'third'"):
        open_table(path, TableOptions(sheet="third"))


@pytest.mark.parametrize(
    ("cell", "shown"),
    [("#DIV/0!", "#DIV/0!"), ("=B2*2", "=formula without"), (datetime.date(2031, 5, 1), "2031-05-01"), (True, "TRUE")],
)
def test_a_broken_cell_is_not_taken_for_a_gap(cell, shown, save):
    with pytest.raises(InputError, match=f"row 4, column 'cost': '{shown}.* is not a number"):
        open_table(save(data=[*ROWS, ["c", cell]])).numbers("cost", missing_ok=True)


def test_formulas_give_their_saved_results(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "t.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_column(0, 0, ["site", "a", "b", "c"])
        sheet.write(0, 1, "cost")
        for row, (formula, value) in enumerate([("=1+2", 3), ("=NA()", "#N/A"), ("=2*2", 4)], 1):
            sheet.write_formula(row, 1, formula, None, value)
    np.testing.assert_array_equal(read_table(tmp_path / "t.xlsx")["cost"], [3, np.nan, 4])


def test_merged_cells_count_for_each_row(save):
    def merge(book):
        for cells in ("A1:C1", "A3:A4", "C3:C4"):
            book["data"].merge_cells(cells)

    path = save(merge, data=[["Depots"], ["site", "alternative", "cost"], ["a", "x", 5], [None, "y", None]])
    assert read_table(path).to_numpy().tolist() == [["a", "x", 5], ["a", "y", 5]]


def test_a_stray_cell_in_the_far_corner_is_refused(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "t.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write(0, 0, "site")
        sheet.write(400_000, 16_383, "oops")
    with pytest.raises(InputError, match="needs .* GB.*stray cells"):
        read_table(tmp_path / "t.xlsx")
