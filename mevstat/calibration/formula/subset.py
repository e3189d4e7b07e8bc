"""The rows of a table that a condition in the language of formulas keeps."""

import re
import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from mevstat._core.arrays import Bools, Floats, first_true
from mevstat._core.checks import whole_number
from mevstat.calibration.formula.context import Categories, Context
from mevstat.calibration.formula.expressions import QUOTED, Expression
from mevstat.errors import InputError, argument, quote, warn
from mevstat.tables.labels import as_codes, as_floats
from mevstat.tables.long import Rows
from mevstat.tables.read.numerals import looks_numeric
from mevstat.tables.sources import Source


@dataclass(frozen=True)
class Subset:
    """A condition, and how many of the table's `rows` it left out."""

    text: str
    rows: int
    left_out: int

    @classmethod
    def from_record(cls, record: Any) -> "Subset":
        _parsed(record["text"])
        return cls(record["text"], whole_number(record["rows"], "rows"), whole_number(record["left_out"], "left_out"))


def columns_of_condition(text: str) -> list[str]:
    return _parsed(text).columns


def kept_rows(source: Source, keep: Bools) -> Source:
    """These rows, as if the table had never held the others."""
    if keep.all():
        return source
    kept = source.take(keep)
    if type(kept) is Source and kept.frame.columns.is_unique:  # a file's columns are parsed anew by themselves
        for name in kept.frame.columns:
            column = source.frame[name]
            if column.dtype.kind == "O" and not isinstance(column.dtype, pd.CategoricalDtype):
                kept.frame[name] = _retyped(kept.frame[name], column[~keep])
    return kept


def rows_meeting(source: Source, text: str) -> tuple[Bools, list[str]]:
    """Which rows meet a condition, and the warnings. As in R, a row on which it is undefined does not meet it."""
    condition, context = _parsed(text), _Unfiltered(Rows(source), learning=True)
    values = condition.with_gaps(context, False)
    if isinstance(values, Categories) or not np.isin(values[~np.isnan(values)], (0, 1)).all():
        raise InputError(f"{argument('subset', text)} is not true or false on each row. Write it as 'purpose == 1'.")
    doubts, undefined = context.doubts, np.isnan(values)
    if (row := first_true(undefined)) is not None:
        cells = {name: source.column(name, as_labels=True).iloc[row] for name in condition.columns}
        shown = " and ".join(f"{name} is {'empty' if pd.isna(cell) else quote(cell)}" for name, cell in cells.items())
        doubts.append(
            f"{argument('subset')} is neither true nor false for {undefined.sum():,} of the rows, which are left out. "
            f"The first is {source.place(row)}, where {shown}. Settle such rows with is.na()."
        )
    if not (values == 1).any():
        raise InputError(f"{source.prefix()}No row meets {argument('subset', text)}. {' '.join(doubts) or 'Widen it.'}")
    return values == 1, doubts


class _Unfiltered(Context):
    """Reads a table whose rows may still hold anything. What is no number counts as a gap where one is needed."""

    def column(self, name: str) -> pd.Series:
        if name not in self._columns:
            self.layout.source.column(name, f", which {argument('subset')} uses", as_labels=True)
            self._columns[name] = _lenient(self.layout.source, name)
        return self._columns[name]

    def numbers(self, name: str) -> Floats:
        column, source = as_codes(self.column(name)), self.layout.source
        if column.dtype.kind in "fiub":
            return as_floats(column)
        codes, cells = pd.factorize(column)
        numeric = np.array([*(isinstance(cell, bool) or looks_numeric(str(cell).strip()) for cell in cells), False])
        rows, values = numeric[codes], np.full(len(column), np.nan)
        if not rows.any():
            raise InputError(
                f"{source.prefix()}Column {quote(name)} holds no numbers, but {argument('subset')} uses it as such. "
                f"Compare it with a label in quotes{f', such as {quote(cells[0])}' if len(cells) else ''}."
            )
        values[rows] = as_floats(pd.to_numeric(source.take(rows).column(name).astype(object), errors="coerce"))
        return values

    def categories(self, name: str) -> Categories:
        return self.coded(self.layout.categories(name, as_labels=True) if self.holds_text(name) else self.column(name))

    def is_missing(self, name: str) -> Bools:
        return super().is_missing(name) if self.holds_text(name) else np.isnan(self.numbers(name))

    def refuse_labels(self, term: str, name: str, never: list[Any], levels: list[Any]) -> None:
        self.doubt_labels(term, name, never, levels)

    def doubt_labels(self, term: str, name: str, never: list[Any], levels: list[Any]) -> None:
        super().doubt_labels("the subset", name, never, levels)

    @cached_property
    def _columns(self) -> dict[str, pd.Series]:
        return {}


def _parsed(text: object) -> Expression:
    if not isinstance(text, str):
        raise InputError(f"{argument('subset')} is given a {type(text).__name__}. Give text, such as 'purpose == 1'.")
    if re.search(r"(?<![<>=!])=(?!=)", re.sub(QUOTED, "", text)):
        raise InputError(f"{argument('subset', text)} has a single =. To compare, write ==.")
    line = re.sub(r"[\r\n]", " ", text)
    try:
        return Expression(f"{{{line}}}")
    except InputError as error:
        reason = str(error) if "cannot be read" not in str(error) else "Write it as \"age >= 18 & mode != 'air'\"."
        raise InputError(f"{argument('subset', text[:80])} cannot be read. {reason}") from None


def _lenient(source: Source, name: str) -> pd.Series:
    """A column, as text if the reader of a file objects to a word among its numbers."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            column = source.column(name)
        except InputError:
            return source.column(name, as_labels=True)
    for one in caught if column.dtype.kind in "fiu" else ():  # such as a doubt about the decimal mark
        warn(str(one.message))
    return column


def _retyped(kept: pd.Series, dropped: pd.Series) -> pd.Series:
    """A column as numbers, if only words on the rows that were dropped made it text."""
    codes, cells = pd.factorize(kept)
    texts = pd.Series(cells.astype(str))
    if not len(cells) or not texts.str.fullmatch(r"\s*[-+]?(0|[1-9]\d{0,14})?(\.\d+)?([eE][-+]?\d+)?\s*").all():
        return kept
    numbers = pd.to_numeric(texts, errors="coerce")
    if (
        numbers.isna().any()
        or not numbers.is_unique
        or pd.to_numeric(dropped.dropna().astype(str), errors="coerce").notna().all()
    ):
        return kept
    return pd.Series(pd.api.extensions.take(numbers.to_numpy(), codes, allow_fill=True), kept.index)
