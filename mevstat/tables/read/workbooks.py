"""Excel workbooks, through calamine."""

import datetime
import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from typing import Any
from xml.etree import ElementTree

import numpy as np
import pyarrow as pa
from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from mevstat._core.checks import require_memory
from mevstat._core.stored import refusing_damage
from mevstat.errors import InputError
from mevstat.tables.read.files import check_size, kind_of
from mevstat.tables.read.grid import Column, Grid, choose
from mevstat.tables.read.layout import HEAD_ROWS, filled, find_header
from mevstat.tables.read.options import TableOptions

Rows = list[list[Any]]

# calamine gives an empty cell for an error and for a formula that was never computed. Both would pass for
# an unavailable alternative, so the sheet's XML is searched for them.
_ERROR = re.compile(rb'<(?:\w+:)?c ([^>]*\bt="e"[^>]*)>(?:(?!</(?:\w+:)?c>).)*?<(?:\w+:)?v>([^<]*)<', re.DOTALL)
_UNCOMPUTED = re.compile(
    rb"<(?:\w+:)?c ([^>]*)><(?:\w+:)?f\b(?:[^>]*/>|[^>]*>[^<]*</[\w:]+>)(?:<v ?/>|<v></v>)?</(?:\w+:)?c>"
)
_DIMENSION = re.compile(rb'dimension ref="[A-Z]+\d+:([A-Z]+)(\d+)"')
_FILLED_CELL = re.compile(rb'c r="([A-Z]+)(\d+)"(?:[^>]*[^/>])?>')
_PLACE = re.compile(rb'\br="([A-Z]+)(\d+)"')


def read_workbook(data: bytes, source: str, options: TableOptions) -> Grid:
    if kind_of(data) == "old workbook":
        raise InputError(f"{source} is an old .xls file, or has a password. Save it as .xlsx without one.")
    with refusing_damage(source, "workbook"):
        archive = zipfile.ZipFile(io.BytesIO(data))
        check_size(sum(entry.file_size for entry in archive.infolist()), source)
        if "xl/workbook.xml" not in archive.namelist():
            raise InputError(f"{source} is a zip archive, but no .xlsx file. Save the table as .xlsx or CSV.")
        if archive.testzip():
            raise ValueError("a checksum is wrong")
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        worksheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        names = [sheet.name for sheet in worksheets]
        visible = [sheet.name for sheet in worksheets if sheet.visible == SheetVisibleEnum.Visible]
        markup = _SheetMarkup(archive, source)
        if options.sheet is None and len(visible) > 1:
            heads = {name: markup.open(book, name).to_python(nrows=HEAD_ROWS) for name in visible}
            tables = [name for name in visible if sum(len(filled(row)) > 1 for row in heads[name]) > 1]
            visible = tables or [name for name in visible if heads[name]]
        name = choose(options.sheet, names, visible, source, "sheet")
        sheet = markup.open(book, name)
        rows: Rows = sheet.to_python(skip_empty_area=False)
        for row, column, text in markup.faults(name):
            if row >= len(rows) or column >= len(rows[row]):
                width = max(column + 1, len(rows[0]) if rows else 0)
                rows = [cells + [""] * (width - len(cells)) for cells in rows + [[]] * (row + 1 - len(rows))]
            rows[row][column] = text
        merged = sheet.merged_cell_ranges or []
    source = f"{source}, sheet {name!r}" if len(names) > 1 else source
    header = find_header(rows[: (options.header_row or 0) + HEAD_ROWS], source, options.header_row)
    for (top, left), (bottom, right) in merged:
        # A cell merged downwards shows its value for each row. Merged across, it is a number or a remark.
        if header < top < len(rows) and left < len(rows[top]):
            value = rows[top][left]
            for cells in rows[top : bottom + 1]:
                for column in range(left, min(right + 1, len(cells)) if isinstance(value, float) else left + 1):
                    cells[column] = value
    body = rows[header + 1 :]
    columns = [_column([cells[place] for cells in body]) for place in range(len(rows[header]))]
    numbers = np.arange(header + 2, header + 2 + len(body))
    return Grid(source, [_text(cell) for cell in rows[header]], columns, numbers)


class _SheetMarkup:
    """The XML of a workbook's sheets, for what calamine does not tell."""

    def __init__(self, archive: zipfile.ZipFile, source: str) -> None:
        self._archive, self._source = archive, source
        self._parts: dict[str, str] = {}
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        targets = {link.get("Id"): link.attrib["Target"] for link in links}
        for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind("{*}sheets/{*}sheet"):
            link = next(value for key, value in sheet.attrib.items() if key.endswith("}id"))
            self._parts[sheet.attrib["name"]] = posixpath.join("/xl", targets.get(link, "")).lstrip("/")

    def open(self, book: CalamineWorkbook, name: str) -> Any:
        """Open a sheet if it fits in memory. calamine stores every cell up to the farthest one that is filled."""
        content = self._archive.read(self._parts[name])
        stated = _DIMENSION.findall(content, 0, 2000)
        if not stated or _area(stated) > 1 << 22:  # the stated size also counts cells with only a format
            require_memory(
                48 * _area(_FILLED_CELL.findall(content)),
                f"Sheet {name!r} of {self._source}",
                "Delete stray cells far from the table, or save it as CSV.",
            )
        return book.get_sheet_by_name(name)

    def faults(self, name: str) -> Iterator[tuple[int, int, str]]:
        content = self._archive.read(self._parts[name])
        found = _ERROR.findall(content) if b't="e"' in content else []
        if re.search(rb"[<:]f[ >]", content):
            # A formula whose result is the empty text has the type "str", and is a true gap.
            cells = [cell for cell in _UNCOMPUTED.findall(content) if b't="str"' not in cell]
            found += [(cell, b"=formula without a saved result") for cell in cells]
        for attributes, text in found:
            letters, digits = _PLACE.findall(attributes)[0]
            yield int(digits) - 1, _column_number(letters), text.decode()


def _area(places: list[tuple[bytes, bytes]]) -> int:
    width = max((_column_number(letters) + 1 for letters in {letters for letters, _ in places}), default=0)
    return width * max((int(digits) for _, digits in places), default=0)


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters))) - 1


def _column(cells: list[Any]) -> Column:
    stored = np.array([cell if type(cell) in (float, int) else np.nan for cell in cells], dtype=float)
    is_number = ~np.isnan(stored)
    if is_number.any() and is_number.sum() + cells.count("") == len(cells):
        return Column(pa.array(stored, mask=~is_number))
    text = pa.array([_text(cell) for cell in cells], pa.string())
    return Column(text, stored if is_number.any() else None)


def _text(cell: Any) -> str:
    if isinstance(cell, bool):
        return str(cell).upper()
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() else repr(cell)
    if isinstance(cell, datetime.datetime):
        return str(cell).removesuffix(" 00:00:00")
    return str(cell)
