"""What every format of workbook provides, and the part that calamine does for three of them."""

import io
import posixpath
import zipfile
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any
from xml.etree import ElementTree

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from mevstat._core.checks import require_memory

Rows = list[list[Any]]
# The first and the last cell of a range, each as a row and a column counted from 0.
Range = tuple[tuple[int, int], tuple[int, int]]

UNCOMPUTED = "=formula without a saved result"
# Excel's codes in its two binary formats.
ERRORS = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!", 42: "#N/A"}


class Book(ABC):
    @abstractmethod
    def sheets(self) -> dict[str, bool]:
        """The worksheets, and whether each is visible."""

    @abstractmethod
    def head(self, name: str, count: int) -> Rows:
        """The first rows of a sheet that is not empty."""

    @abstractmethod
    def cells(self, name: str) -> tuple[Rows, list[Range]]:
        """A sheet from its corner A1, with "" for an empty cell and errors as text, and its merged ranges."""


@dataclass
class Markup:
    """What calamine does not tell about a sheet.

    It gives an empty cell for an error and for a formula that was never computed. Both would pass for an
    unavailable alternative, so they are listed as `faults`, each with its row, its column and what to show.
    """

    faults: list[tuple[int, int, str]] = field(default_factory=list)
    merged: list[Range] = field(default_factory=list)


class ZippedBook(Book):
    """A workbook that is a zip archive. calamine reads its cells."""

    def __init__(self, data: bytes, archive: zipfile.ZipFile, source: str) -> None:
        self.data, self.archive, self.source = data, archive, source

    @abstractmethod
    def check_sheet(self, name: str) -> None:
        """Call `require_area` for a sheet, before it is opened."""

    @abstractmethod
    def markup(self, name: str) -> Markup: ...

    def sheets(self) -> dict[str, bool]:
        worksheets = (sheet for sheet in self._calamine.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet)
        return {sheet.name: sheet.visible == SheetVisibleEnum.Visible for sheet in worksheets}

    def head(self, name: str, count: int) -> Rows:
        self.check_sheet(name)
        return self._calamine.get_sheet_by_name(name).to_python(nrows=count)

    def cells(self, name: str) -> tuple[Rows, list[Range]]:
        self.check_sheet(name)
        sheet, markup = self._calamine.get_sheet_by_name(name), self.markup(name)
        rows: Rows = sheet.to_python(skip_empty_area=False)
        for row, column, text in markup.faults:
            if row >= len(rows) or column >= len(rows[row]):
                width = max(column + 1, len(rows[0]) if rows else 0)
                rows = [cells + [""] * (width - len(cells)) for cells in rows + [[]] * (row + 1 - len(rows))]
            rows[row][column] = text
        return rows, sheet.merged_cell_ranges or markup.merged

    def require_area(self, cells: int, name: str) -> None:
        """calamine stores every cell up to the farthest one that is filled."""
        remedy = "Delete stray cells far from the table, or save it as CSV."
        require_memory(48 * cells, f"Sheet {name!r} of {self.source}", remedy)

    def parts(self, links: str) -> dict[str | None, str]:
        """The files of an Excel workbook, by the identifiers under which its list of sheets refers to them."""
        entries = ElementTree.fromstring(self.archive.read(links))
        return {link.get("Id"): posixpath.join("/xl", link.attrib["Target"]).lstrip("/") for link in entries}

    @cached_property
    def _calamine(self) -> CalamineWorkbook:
        return CalamineWorkbook.from_filelike(io.BytesIO(self.data))
