"""Excel's binary .xlsb files, whose parts are sequences of records."""

import struct
from collections.abc import Iterator
from functools import cached_property

from mevstat.tables.read.workbooks.book import ERRORS, Markup, ZippedBook

# The numbers that the format's specification, MS-XLSB, gives these kinds of record.
_ROW, _SHEET, _MERGED = 0, 156, 176
_FILLED_CELLS = range(2, 12)
_ERROR_CELLS = (3, 11)


class XlsbBook(ZippedBook):
    def check_sheet(self, name: str) -> None:
        self.markup(name)

    def markup(self, name: str) -> Markup:
        if name in self._scanned:
            return self._scanned[name]
        content, found = self.archive.read(self._sheet_parts[name]), Markup()
        row = height = width = 0
        for kind, start in _records(content):
            if kind == _ROW:
                (row,) = struct.unpack_from("<I", content, start)
            elif kind in _FILLED_CELLS:
                (column,) = struct.unpack_from("<I", content, start)
                height, width = max(height, row + 1), max(width, column + 1)
                if kind in _ERROR_CELLS:
                    found.faults.append((row, column, ERRORS.get(content[start + 8], "#ERROR!")))
            elif kind == _MERGED:
                top, bottom, left, right = struct.unpack_from("<4I", content, start)
                found.merged.append(((top, left), (bottom, right)))
        self.require_area(height * width, name)
        return self._scanned.setdefault(name, found)

    @cached_property
    def _scanned(self) -> dict[str, Markup]:
        return {}

    @cached_property
    def _sheet_parts(self) -> dict[str, str]:
        content, parts = self.archive.read("xl/workbook.bin"), self.parts("xl/_rels/workbook.bin.rels")
        found = {}
        for kind, start in _records(content):
            if kind == _SHEET:
                link, end = _string(content, start + 8)
                found[_string(content, end)[0]] = parts.get(link, "")
        return found


def _records(content: bytes) -> Iterator[tuple[int, int]]:
    """The kind of each record, and where its data start."""
    place = 0
    while place < len(content):
        kind, place = _number(content, place)
        size, place = _number(content, place)
        yield kind, place
        place += size


def _number(content: bytes, place: int) -> tuple[int, int]:
    """A number of seven bits a byte, in which the eighth says that another byte follows, and where it ends."""
    number = 0
    for shift in (0, 7, 14, 21):
        number |= (content[place] & 127) << shift
        place += 1
        if content[place - 1] < 128:
            break
    return number, place


def _string(content: bytes, place: int) -> tuple[str, int]:
    (length,) = struct.unpack_from("<i", content, place)
    end = place + 4 + 2 * max(length, 0)
    return content[place + 4 : end].decode("utf-16-le"), end
