"""The .ods files of LibreOffice and its kin, whose sheets are all in one XML file."""

import re
import zipfile
from itertools import product
from xml.etree import ElementTree

from mevstat.tables.read.workbooks.book import UNCOMPUTED, Markup, ZippedBook

_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_VALUE_TYPE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}value-type"
_CALC_TYPE = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}value-type"
_PARAGRAPH = "{urn:oasis:names:tc:opendocument:xmlns:text:1.0}p"
_ERROR = re.compile(r"#[A-Z/0]+[!?]?|Err:\d+")


class OdsBook(ZippedBook):
    def __init__(self, data: bytes, archive: zipfile.ZipFile, source: str) -> None:
        super().__init__(data, archive, source)
        self._markup: dict[str, Markup] = {}
        self._scan()

    def check_sheet(self, name: str) -> None:
        """calamine opens all the sheets at once, so `_scan` has checked them all."""

    def markup(self, name: str) -> Markup:
        return self._markup[name]

    def _scan(self) -> None:
        name, row, width = "", 0, 0
        for event, element in ElementTree.iterparse(self.archive.open("content.xml"), ("start", "end")):
            if event == "start" and element.tag == f"{_TABLE}table":
                name, row, width = element.get(f"{_TABLE}name", ""), 0, 0
                self._markup[name] = Markup()
            elif event == "end" and element.tag == f"{_TABLE}table-row":
                rows, column = range(row, row := row + _count(element, "rows-repeated")), 0
                for cell in element:
                    columns = range(column, column := column + _count(cell, "columns-repeated"))
                    fault = _fault(cell)
                    if fault or _VALUE_TYPE in cell.attrib:
                        self.require_area(row * (width := max(width, column)), name)
                        self._note(cell, fault, rows, columns, self._markup[name])
                element.clear()

    @staticmethod
    def _note(cell: ElementTree.Element, fault: str | None, rows: range, columns: range, markup: Markup) -> None:
        if fault:
            markup.faults += [(row, column, fault) for row, column in product(rows, columns)]
        down, across = _count(cell, "rows-spanned"), _count(cell, "columns-spanned")
        if down * across > 1:
            markup.merged += [((row, columns[0]), (row + down - 1, columns[0] + across - 1)) for row in rows]


def _count(element: ElementTree.Element, what: str) -> int:
    return int(element.get(f"{_TABLE}number-{what}", 1))


def _fault(cell: ElementTree.Element) -> str | None:
    """Some programs store an error as the number 0, and only the text that is shown tells."""
    marked = "error" in (cell.get(_CALC_TYPE), cell.get(_VALUE_TYPE))
    if not marked and f"{_TABLE}formula" not in cell.attrib:
        return None
    paragraph = cell.find(_PARAGRAPH)
    if paragraph is None and _VALUE_TYPE not in cell.attrib:
        return UNCOMPUTED
    shown = "" if paragraph is None else "".join(paragraph.itertext())
    return shown or "#ERROR!" if marked or _ERROR.fullmatch(shown) else None
