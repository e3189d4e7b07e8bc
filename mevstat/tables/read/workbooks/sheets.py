"""The table in a workbook of any format."""

import io
import zipfile
from typing import Any

import numpy as np
import pyarrow as pa

from mevstat._core.stored import refusing_damage
from mevstat.errors import InputError
from mevstat.tables.read.files import Opened, check_size, kind_of
from mevstat.tables.read.grid import Column, Grid, cell_text, choose
from mevstat.tables.read.layout import HEAD_ROWS, filled, find_header
from mevstat.tables.read.workbooks.book import Book
from mevstat.tables.read.workbooks.ods import OdsBook
from mevstat.tables.read.workbooks.xlsb import XlsbBook
from mevstat.tables.read.workbooks.xlsx import XlsxBook


def read_workbook(opened: Opened) -> Grid:
    source, options = opened.source, opened.options
    with refusing_damage(source, "workbook"):
        book = _open(opened)
        sheets = book.sheets()
        visible = [name for name, shown in sheets.items() if shown]
        if options.sheet is None and len(visible) > 1:
            heads = {name: book.head(name, HEAD_ROWS) for name in visible}
            tables = [name for name in visible if sum(len(filled(row)) > 1 for row in heads[name]) > 1]
            visible = tables or [name for name in visible if heads[name]]
        name = choose(options.sheet, list(sheets), visible, source, "sheet")
        rows, merged = book.cells(name)
    source = f"{source}, sheet {name!r}" if len(sheets) > 1 else source
    header = find_header(rows[: (options.header_row or 0) + HEAD_ROWS], source, options.header_row)
    for (top, left), (bottom, right) in merged:
        # A cell merged downwards shows its value for each row. Merged across, it is a number or a remark.
        if header < top < len(rows) and left < len(rows[top]):
            value = rows[top][left]
            for cells in rows[top : bottom + 1]:
                for column in range(left, min(right + 1, len(cells)) if type(value) in (float, int) else left + 1):
                    cells[column] = value
    body = rows[header + 1 :]
    columns = [_column([cells[place] for cells in body]) for place in range(len(rows[header]))]
    numbers = np.arange(header + 2, header + 2 + len(body))
    return Grid(source, [cell_text(cell) for cell in rows[header]], columns, numbers)


def _open(opened: Opened) -> Book:
    data, source = bytes(opened.data), opened.source
    locked = InputError(f"{source} has a password. Save it without one.")
    if kind_of(data) == "xls":
        from mevstat.tables.read.workbooks.xls import XlsBook

        try:
            return XlsBook(data, opened.options.encoding)
        except Exception as error:
            # Excel wraps a newer workbook in the old format to encrypt it.
            if "encrypted" in str(error) or "EncryptedPackage".encode("utf-16-le") in data:
                raise locked from None
            raise
    archive = zipfile.ZipFile(io.BytesIO(data))
    check_size(sum(entry.file_size for entry in archive.infolist()), source)
    if archive.testzip():
        raise ValueError("a checksum is wrong")
    names = archive.namelist()
    if "xl/workbook.xml" in names:
        return XlsxBook(data, archive, source)
    if "xl/workbook.bin" in names:
        return XlsbBook(data, archive, source)
    if "mimetype" not in names or b"opendocument.spreadsheet" not in archive.read("mimetype"):
        raise InputError(f"{source} is a document or an archive, but no workbook. Save the table as .xlsx or CSV.")
    if b"encryption-data" in archive.read("META-INF/manifest.xml"):
        raise locked
    return OdsBook(data, archive, source)


def _column(cells: list[Any]) -> Column:
    stored = np.array([cell if type(cell) in (float, int) else np.nan for cell in cells], dtype=float)
    is_number = ~np.isnan(stored)
    if is_number.any() and is_number.sum() + cells.count("") == len(cells):
        return Column(pa.array(stored, mask=~is_number))
    text = pa.array([cell_text(cell) for cell in cells], pa.string())
    return Column(text, stored if is_number.any() else None)
