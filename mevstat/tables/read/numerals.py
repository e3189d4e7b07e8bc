"""Numbers as people write them: decimal commas, grouped thousands, currencies and gaps."""

import re
from functools import cached_property
from itertools import accumulate

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mevstat._core.arrays import Bools, Floats, in_threads
from mevstat.tables.read.strings import are_empty, content, flags, holds, with_points

# A lone dash is absent on purpose: it is a gap to some people, and zero in accounting formats.
MISSING = ("", "NA", "N/A", "n/a", "na", "n.a.", "#N/A", "NaN", "nan", "NAN", "NULL", "null", "None", "<NA>")
MARKS = (".", ",")
OTHER_MARK = {".": ",", ",": "."}

_GAPS = pa.array(MISSING)
_NO_TEXT = pa.scalar(None, pa.string())
_SPACES = " \xa0\u202f\u2009"
_UNITS = "$€£¥₹%"
_SAMPLE_ROWS = 200
_LOOKS_NUMERIC = re.compile(
    rf"\(?[-+−]?[{_UNITS}]?\s?-?(\d+([.,'’{_SPACES}]\d+)*\.?|[.,]\d+)([eE][-+]?\d+)?\s?[{_UNITS}]?[-)]?"
)
# 1.234 and 1,234 are numbers with either decimal mark.
_FITS_BOTH_MARKS = r"^[-+]?[1-9]\d{0,2}[.,]\d{3}$"
_FITS_ONE_MARK = re.compile(r"-?0([.,])\d+|-?\d+([.,])(?:\d\d?|\d{4,})")


def looks_numeric(cell: object) -> bool:
    """A quick test of one cell, for telling headers from data."""
    if isinstance(cell, str):
        return len(cell) < 60 and _LOOKS_NUMERIC.fullmatch(cell.strip()) is not None
    return isinstance(cell, int | float) and not isinstance(cell, bool)


def _gaps(chunk: pa.Array) -> Bools:
    if content(chunk).max(initial=0) <= ord("9"):  # no letters
        return are_empty(chunk)
    return flags(pc.is_in(chunk, _GAPS))


class Numerals:
    """The text of a column, and what it is worth under each decimal mark."""

    def __init__(self, text: pa.ChunkedArray, thousands: str | None = None) -> None:
        self.missing = np.concatenate([_gaps(chunk) for chunk in text.chunks])
        self.text = pc.if_else(pa.array(self.missing), _NO_TEXT, text) if self.missing.any() else text
        self._thousands = thousands
        self._read: dict[str, Floats] = {}

    def values(self, mark: str) -> Floats:
        """NaN where a cell is missing, or is no number with this decimal mark."""
        if mark not in self._read:
            plain = self._plain(mark)
            self._read[mark] = self._formatted(mark) if plain is None else plain
        return self._read[mark]

    def faults(self, mark: str) -> Bools:
        return np.isnan(self.values(mark)) & ~self.missing

    @cached_property
    def marks(self) -> tuple[str, ...]:
        """The decimal marks with which every cell is a number."""
        possible: tuple[str, ...] = MARKS
        # The first rows nearly always rule one out, which halves the work.
        first = [cell or "" for cell in self.text[:10].to_pylist()]
        if sure := [found[1] or found[2] for found in map(_FITS_ONE_MARK.fullmatch, first) if found]:
            possible = (sure[0],)
        elif len(self.text) > _SAMPLE_ROWS:
            possible = Numerals(pc.fill_null(self.text[:_SAMPLE_ROWS], ""), self._thousands).marks
        if possible == MARKS and not self.has(".") and not self.has(","):
            self._read[","] = self.values(".")
        return tuple(mark for mark in possible if not self.faults(mark).any())

    def has(self, mark: str) -> bool:
        return holds(self.text, mark)

    def depends_on_mark(self) -> Bools:
        """The cells whose value depends on the decimal mark."""
        return (self.values(".") != self.values(",")) & ~self.missing

    def looks_grouped(self) -> bool:
        """Whether cells like 1.200 are more like thousands than like three decimals."""
        either = flags(pc.match_substring_regex(self._without_unit[0], _FITS_BOTH_MARKS))
        round_ = flags(pc.ends_with(self._without_unit[0], "0"))
        return bool(round_[either].all() or (~either & ~self.missing).any())

    def _plain(self, mark: str) -> Floats | None:
        """The fast path: digits and one decimal mark, as programs write them."""
        if mark == "," and self.has("."):
            return None
        values = np.empty(len(self.text))

        def convert(task: tuple[int, pa.Array]) -> None:
            start, chunk = task
            cast = pc.cast(chunk if mark == "." else with_points(chunk), pa.float64())
            values[start : start + len(chunk)] = cast.to_numpy(zero_copy_only=False)

        chunks = self.text.chunks
        try:
            convert((0, chunks[0][:_SAMPLE_ROWS]))  # a cast that fails in every row is slow
            in_threads(convert, zip(accumulate(map(len, chunks), initial=0), chunks, strict=False))
        except pa.ArrowInvalid:
            return None
        return values

    @cached_property
    def _without_unit(self) -> tuple[pa.ChunkedArray, float]:
        """The cells without the column's currency or percent sign, and what to divide them by."""
        text, divisor = self.text, 1.0
        signed = any(self.has(sign) for sign in f"{_UNITS}−–(")
        if not signed:
            return text, divisor
        units = [unit for unit in _UNITS if self.has(unit)]
        # Two currencies, or percentages among plain numbers, are not on one scale and so stay faults.
        if units == ["%"] and (flags(pc.ends_with(text, "%")) | self.missing).all():
            text, divisor = pc.replace_substring_regex(text, f"[{_SPACES}]*%$", ""), 100.0
        elif len(units) == 1 and units != ["%"]:
            unit = f"[{_SPACES}]*[{units[0]}][{_SPACES}]*"
            text = pc.replace_substring_regex(text, rf"^([-−(]?){unit}|{unit}(\)?)$", r"\1\2")
        text = pc.replace_substring_regex(text, r"^\((\d.*)\)$", r"-\1")
        return pc.replace_substring_regex(text, "^[−–]", "-"), divisor

    def _formatted(self, mark: str) -> Floats:
        """The slow path: numbers with grouped thousands, a currency or brackets."""
        text, divisor = self._without_unit
        groupers = {OTHER_MARK[mark]: OTHER_MARK[mark], " ": _SPACES, "'": "'’"}
        allowed = [marks for name, marks in groupers.items() if self._thousands in (None, name)]
        wholes = [r"\d+", *(rf"[1-9]\d{{0,2}}([{marks}]\d{{3}})+" for marks in allowed)]
        if "," in allowed:
            wholes.append(r"[1-9]\d?(,\d\d)+,\d{3}")  # Indian grouping, as in 12,34,567
        pattern = rf"^[-+]?(({'|'.join(wholes)})([{mark}]\d*)?|[{mark}]\d+)([eE][-+]?\d+)?$"
        text = pc.if_else(pc.match_substring_regex(text, pattern), text, _NO_TEXT)
        for grouper in "".join(allowed):
            if self.has(grouper):
                text = pc.replace_substring(text, grouper, "")
        if mark == ",":
            text = pc.replace_substring(text, ",", ".")
        return pc.cast(text, pa.float64()).to_numpy() / divisor
