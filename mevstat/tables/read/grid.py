"""What every reader produces: named columns of cells, and the rows that they have in the file."""

import datetime
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mevstat._core.arrays import Bools, Floats, Ints
from mevstat.errors import InputError, argument, quote_some
from mevstat.tables.labels import whole_from_exponent
from mevstat.tables.read.strings import are_empty, content, first_bytes, flags, holds, last_bytes

MAX_COLUMNS = 100_000
# White space of every width, and the invisible marks that come with pasted text.
PADDING = " \t\r\n\x0b\x0c\xa0\u2002\u2003\u2007\u2009\u200b\u200e\u200f\u202f\u3000\ufeff"


class Column:
    """Cells as the file holds them. Where a column of text stands for numbers, `stored` has those.

    A factor has `levels`, in their order. If they are value labels, `codes` has the number of each.
    """

    def __init__(
        self, cells: Any, stored: Floats | None = None, levels: Any = None, codes: Sequence[float] | None = None
    ) -> None:
        self.cells = cells if isinstance(cells, pa.ChunkedArray) else pa.chunked_array([cells])
        self.stored, self.levels, self.codes = stored, levels, codes

    @property
    def is_numeric(self) -> bool:
        return pa.types.is_floating(self.cells.type) or pa.types.is_integer(self.cells.type)

    @cached_property
    def text(self) -> pa.ChunkedArray:
        """Each cell as it is typed or shown, without padding. A gap is the empty text."""
        cells = self.cells
        if pa.types.is_floating(cells.type):
            cells = pc.if_else(pc.is_nan(cells), None, cells)
            whole = pc.and_(pc.equal(pc.floor(cells), cells), pc.less(pc.abs(cells), 2.0**63))
            digits = pc.cast(pc.cast(pc.if_else(whole, cells, None), pa.int64()), pa.string())
            cells = pc.coalesce(digits, pc.cast(cells, pa.string()))
        elif pa.types.is_boolean(cells.type):
            cells = pc.if_else(cells, "TRUE", "FALSE")
        text = pc.fill_null(pc.cast(cells, pa.string()), "")
        return pc.utf8_trim(text, PADDING) if any(map(_may_be_padded, text.chunks)) else text

    def blank(self) -> Bools:
        if self.is_numeric:
            return flags(pc.is_null(self.cells, nan_is_null=True))
        return np.concatenate([np.zeros(0, bool), *map(are_empty, self.text.chunks)])

    def take(self, keep: Bools) -> "Column":
        stored = None if self.stored is None else self.stored[keep]
        return Column(self.cells.filter(pa.array(keep)), stored, self.levels, self.codes)


def _may_be_padded(chunk: pa.Array) -> bool:
    # Taken as signed, the bytes beyond ASCII are below the space too.
    return all(part(chunk).view(np.int8).min(initial=127) <= ord(" ") for part in (content, _outer_bytes))


def _outer_bytes(chunk: pa.Array) -> np.ndarray:
    return np.concatenate([first_bytes(chunk), last_bytes(chunk)])


@dataclass
class Grid:
    """`separator` hints at the decimal mark. `rows` counts from 1, as an editor or a spreadsheet does.

    Labels that were made in Python are `exact`, and are never respelt.
    """

    source: str
    names: list[str]
    columns: list[Column]
    rows: Ints
    separator: str | None = None
    exact: bool = False


def typed(text: pa.ChunkedArray, escaped: bool) -> pa.ChunkedArray:
    """Compose accents, and drop the apostrophe that keeps a spreadsheet from running a label."""
    if escaped and holds(text, "'"):
        text = pc.replace_substring_regex(text, r"^'('*[-=+@])", r"\1")
    # Nothing below U+0300 composes, and from there on a character starts with a byte of 0xCC or more.
    if any(content(chunk).max(initial=0) >= 0xCC for chunk in text.chunks):
        distinct = pc.unique(text)
        labels = distinct.to_pylist()
        if not unicodedata.is_normalized("NFC", "\n".join(labels)):
            composed = [unicodedata.normalize("NFC", label) for label in labels]
            text = pc.take(pa.array(composed, pa.string()), pc.index_in(text, distinct))
    return text


def without_exponents(text: pa.ChunkedArray) -> pa.ChunkedArray:
    """Spell out the whole numbers that R has shortened, since the label 1e+05 is the identifier 100000."""
    if not holds(text, "+"):
        return text
    chunks = []
    for chunk in text.chunks:
        short = pc.match_substring(chunk, "e+")
        whole = pa.array(map(whole_from_exponent, chunk.filter(short).to_pylist()), pa.string())
        chunks.append(pc.replace_with_mask(chunk, short, whole) if len(whole) else chunk)
    return pa.chunked_array(chunks, pa.string())


def cell_text(cell: Any) -> str:
    """A value as a spreadsheet would show it, with dates in their ISO form."""
    if isinstance(cell, bool):
        return str(cell).upper()
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() else repr(cell)
    if isinstance(cell, datetime.datetime):
        return str(cell).removesuffix(" 00:00:00")
    return "" if cell is None else str(cell)


def check_width(width: int, source: str) -> None:
    if width > MAX_COLUMNS:
        raise InputError(f"{source} has {width:,} columns, above the limit of {MAX_COLUMNS:,}. Use a long table.")


def choose(asked: str | None, names: Sequence[str], likely: Sequence[str], source: str, noun: str) -> str:
    """The sheet or object that was asked for, or else the only likely one."""
    if asked is not None:
        found = [name for name in names if name == asked] or [
            name for name in names if name.strip().casefold() == str(asked).strip().casefold()
        ]
        if len(found) != 1:
            raise InputError(f"{source} has no {noun} {asked!r}. Choose one of {quote_some(names)}.")
        return found[0]
    if not likely:
        raise InputError(f"{source} has no {noun} that holds a table. Save the table in it again.")
    if len(likely) > 1:
        raise InputError(f"{source} has the {noun}s {quote_some(likely)}. Name one with {argument('sheet')}.")
    return likely[0]
