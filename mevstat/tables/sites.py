"""Tables of DCPs, long or wide: a value per DCP and alternative, and attributes such as a fixed cost."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mevstat._core.arrays import Bools, Floats, Ints
from mevstat._core.checks import require_memory
from mevstat.errors import InputError, quote, quote_some
from mevstat.tables.read.table import Table

_AVAILABLE = {"1": True, "true": True, "yes": True, "0": False, "false": False, "no": False}


@dataclass(frozen=True)
class Words:
    """The usual headers of a problem's table. The first of `values` is the one that messages name."""

    noun: str
    alternatives: tuple[str, ...]
    values: tuple[str, ...]


SITES = Words("site", (), ("utility",))


@dataclass(frozen=True)
class Layout:
    """Which columns hold what. A long table has an `alternative` column; in a wide one the others are values."""

    labels: Sequence[str]  # several give a MultiIndex
    alternative: str | None = None
    value: str | None = None
    attributes: Sequence[str] = ()
    ignored: Sequence[str] = ()
    noun: str = "site"


class DcpTable:
    """DCPs and alternatives in order of first appearance."""

    def __init__(self, table: Table, layout: Layout) -> None:
        self.table, self.layout = table, layout
        roles = [*layout.labels, layout.alternative, layout.value, *layout.attributes, *layout.ignored]
        for column in (role for role in roles if role is not None and roles.count(role) > 1):
            raise InputError(f"{table.source}: the column {column!r} is given two roles. Name a column for each.")
        labels = [table.labels(column) for column in layout.labels]
        keys = labels[0] if len(labels) == 1 else pd.MultiIndex.from_arrays(labels)
        self._dcp, distinct = keys.factorize()
        self.dcps = distinct.set_names(list(layout.labels))
        if layout.alternative is None:
            self.alternatives = pd.Index([column for column in table.columns if column not in roles])
            self._refuse_repeats(self._dcp)
            if self.alternatives.empty:
                raise InputError(
                    f"{table.source} has no alternatives: its only columns are {quote_some(table.columns)}. "
                    "Add a column for each alternative, or the columns 'alternative' and 'utility'."
                )
        else:
            self._alternative, self.alternatives = table.labels(layout.alternative).factorize()
            self._refuse_repeats(self._dcp * len(self.alternatives) + self._alternative)

    def values(self) -> pd.DataFrame:
        """A row per DCP and a column per alternative. NaN marks an empty cell or a missing row: unavailable."""
        table, layout = self.table, self.layout
        if layout.alternative is None:
            values = np.array([self._wide_column(column) for column in self.alternatives]).T
        elif layout.value is None:
            raise InputError(missing_column(table, "utility", "--utility"))
        else:
            values = self._spread(np.where(self._available(), table.numbers(layout.value, missing_ok=True), np.nan))
        for dcp in np.flatnonzero(np.isnan(values).all(axis=1))[:1]:
            row = self._first_row(dcp)
            raise InputError(
                f"{table.where(row)}: {self._name(row)} has no available alternative. Give it one, or remove it."
            )
        return pd.DataFrame(values, self.dcps, self.alternatives.rename("alternative"), copy=False)

    def attribute(self, column: str) -> pd.Series:
        """One number per DCP. A long table may repeat it on every row of the DCP, or give it once."""
        numbers = self.table.numbers(column, missing_ok=self.layout.alternative is not None)
        given = np.flatnonzero(~np.isnan(numbers))
        first = np.full(len(self.dcps), len(numbers))
        np.minimum.at(first, self._dcp[given], given)
        for dcp in np.flatnonzero(first == len(numbers))[:1]:
            row = self._first_row(dcp)
            raise InputError(f"{self.table.where(row)}: {self._name(row)} has no {column}. Give it a number.")
        for row in given[numbers[given] != numbers[first][self._dcp[given]]][:1]:
            earlier = first[self._dcp[row]]
            raise InputError(
                f"{self.table.where(row)}: {self._name(row)} has {column} {numbers[row]:.15g} here but "
                f"{numbers[earlier]:.15g} in row {self.table.row_number(earlier)}. "
                f"Give each {self.layout.noun} one {column.replace('_', ' ')}."
            )
        return pd.Series(numbers[first], self.dcps, name=column)

    def _wide_column(self, column: str) -> Floats:
        try:
            return self.table.numbers(column, missing_ok=True)
        except InputError as error:
            raise InputError(f"{error} If that column is no alternative, pass --ignore {column!r}.") from None

    def _spread(self, numbers: Floats) -> Floats:
        shape = len(self.dcps), len(self.alternatives)
        what = f"{self.table.source}, with {shape[0]:,} {self.layout.noun}s and {shape[1]:,} alternatives,"
        require_memory(24 * shape[0] * shape[1], what, "Check that --alternative names the right column.")
        values = np.full(shape, np.nan)
        values[self._dcp, self._alternative] = numbers
        return values

    def _available(self) -> Bools:
        column = self.table.find("available")
        if column is None or column in self.layout.ignored:
            return np.ones(len(self.table), dtype=bool)
        codes, words = self.table.text(column).factorize()
        meanings = [_AVAILABLE.get(word.casefold().removesuffix(".0").removesuffix(",0")) for word in words]
        if None in meanings:
            row = int(np.argmax(codes == meanings.index(None)))
            raise InputError(f"{self.table.where(row, column)} is {quote(words[codes[row]])}. Give 1 or 0.")
        return np.array(meanings, dtype=bool)[codes]

    def _refuse_repeats(self, keys: Ints) -> None:
        for row in np.flatnonzero(pd.Index(keys).duplicated())[:1]:
            earlier = self.table.row_number(int(np.argmax(keys == keys[row])))
            what, remedy = self._name(row), "Keep one row; if the table is long, name its --alternative column."
            if self.layout.alternative is not None:
                what += f" with alternative {quote(self.alternatives[self._alternative[row]])}"
                remedy = "Keep one of the two rows."
            raise InputError(f"{self.table.where(row)}: {what} is already in row {earlier}. {remedy}")

    def _first_row(self, dcp: int) -> int:
        return int(np.argmax(self._dcp == dcp))

    def _name(self, row: int) -> str:
        return f"{self.layout.noun} {quote(self.dcps[self._dcp[row]])}"


def find_layout(
    table: Table,
    words: Words = SITES,
    labels: Sequence[str] = (),
    *,
    alternative: str | None = None,
    value: str | None = None,
    attributes: Sequence[str] = (),
    ignored: Sequence[str] = (),
) -> Layout:
    """A long layout if the table has a column of alternatives, and otherwise a wide one."""
    usual = (*words.alternatives, "alternative", "alt")
    alternative = table.column(alternative) if alternative else first_of(table, *usual)
    value = table.column(value) if value else first_of(table, *words.values)
    ignored = [table.column(name) for name in ignored]
    stray = value or first_of(table, "utility", "cost")
    if alternative is None and stray and stray not in (*attributes, *ignored):
        raise InputError(
            f"{table.source} has the column {stray!r} of a long table, but no column {usual[0]!r}. Its columns are "
            f"{quote_some(table.columns, 12)}. Name one with --alternative, or pass --ignore {stray!r}."
        )
    if not labels:
        labels = [first_of(table, words.noun, "site") or table.label_column([value, *attributes])]
        if labels[0] in (alternative, value, *attributes):
            raise InputError(missing_column(table, words.noun, "--site"))
    value = None if alternative is None else value
    return Layout([table.column(name) for name in labels], alternative, value, attributes, ignored, words.noun)


def named_column(table: Table, asked: str | None, usual: str, flag: str) -> str:
    found = table.column(asked) if asked else table.find(usual)
    if found is None:
        raise InputError(missing_column(table, usual, flag))
    return found


def missing_column(table: Table, name: str, flag: str) -> str:
    columns = quote_some(table.columns, 12)
    return f"{table.source} has no column {name!r}. Its columns are {columns}. Name one with {flag}."


def first_of(table: Table, *names: str) -> str | None:
    return next(filter(None, map(table.find, names)), None)
