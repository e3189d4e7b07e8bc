"""Excel's .xlsx and .xlsm files, whose sheets are XML."""

import re
from functools import cached_property
from xml.etree import ElementTree

from mevstat.tables.read.workbooks.book import UNCOMPUTED, Markup, ZippedBook

_ERROR = re.compile(rb'<(?:\w+:)?c ([^>]*\bt="e"[^>]*)>(?:(?!</(?:\w+:)?c>).)*?<(?:\w+:)?v>([^<]*)<', re.DOTALL)
_UNCOMPUTED = re.compile(
    rb"<(?:\w+:)?c ([^>]*)><(?:\w+:)?f\b(?:[^>]*/>|[^>]*>[^<]*</[\w:]+>)(?:<v ?/>|<v></v>)?</(?:\w+:)?c>"
)
_DIMENSION = re.compile(rb'dimension ref="[A-Z]+\d+:([A-Z]+)(\d+)"')
_FILLED_CELL = re.compile(rb'c r="([A-Z]+)(\d+)"(?:[^>]*[^/>])?>')
_PLACE = re.compile(rb'\br="([A-Z]+)(\d+)"')


class XlsxBook(ZippedBook):
    def check_sheet(self, name: str) -> None:
        content = self.archive.read(self._sheet_parts[name])
        stated = _DIMENSION.findall(content, 0, 2000)
        if not stated or _area(stated) > 1 << 22:  # the stated size also counts cells with only a format
            self.require_area(_area(_FILLED_CELL.findall(content)), name)

    def markup(self, name: str) -> Markup:
        content = self.archive.read(self._sheet_parts[name])
        found = _ERROR.findall(content) if b't="e"' in content else []
        if re.search(rb"[<:]f[ >]", content):
            # A formula whose result is the empty text has the type "str", and is a true gap.
            found += [(cell, UNCOMPUTED.encode()) for cell in _UNCOMPUTED.findall(content) if b't="str"' not in cell]
        places = [(*_PLACE.findall(attributes)[0], text) for attributes, text in found]
        return Markup([(int(digits) - 1, _column_number(letters), text.decode()) for letters, digits, text in places])

    @cached_property
    def _sheet_parts(self) -> dict[str, str]:
        parts, found = self.parts("xl/_rels/workbook.xml.rels"), {}
        for sheet in ElementTree.fromstring(self.archive.read("xl/workbook.xml")).iterfind("{*}sheets/{*}sheet"):
            link = next(value for key, value in sheet.attrib.items() if key.endswith("}id"))
            found[sheet.attrib["name"]] = parts.get(link, "")
        return found


def _area(places: list[tuple[bytes, bytes]]) -> int:
    width = max((_column_number(letters) + 1 for letters in {letters for letters, _ in places}), default=0)
    return width * max((int(digits) for _, digits in places), default=0)


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters))) - 1
