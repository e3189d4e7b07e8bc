"""Excel's old .xls files, through xlrd. Unlike calamine, it tells an error from an empty cell."""

import io
from typing import Any

import xlrd

from mevstat.tables.read.workbooks.book import ERRORS, Book, Range, Rows


class XlsBook(Book):
    def __init__(self, data: bytes, encoding: str | None) -> None:
        # The merged ranges come only with the formats.
        self._book = xlrd.open_workbook(
            file_contents=data, logfile=io.StringIO(), encoding_override=encoding, formatting_info=True
        )

    def sheets(self) -> dict[str, bool]:
        return {sheet.name: not sheet.visibility for sheet in self._book.sheets()}

    def head(self, name: str, count: int) -> Rows:
        return [row for row in self.cells(name)[0] if row.count("") < len(row)][:count]

    def cells(self, name: str) -> tuple[Rows, list[Range]]:
        sheet = self._book.sheet_by_name(name)
        rows = [list(map(self._value, sheet.row_types(row), sheet.row_values(row))) for row in range(sheet.nrows)]
        return rows, [((top, left), (below - 1, beyond - 1)) for top, below, left, beyond in sheet.merged_cells]

    def _value(self, kind: int, value: Any) -> Any:
        if kind == xlrd.XL_CELL_ERROR:
            return ERRORS.get(value, "#ERROR!")
        if kind == xlrd.XL_CELL_DATE:
            moment = xlrd.xldate_as_datetime(value, self._book.datemode)
            return moment.time() if 0 <= value < 1 else moment
        return bool(value) if kind == xlrd.XL_CELL_BOOLEAN else value
