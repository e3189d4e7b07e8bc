"""Tables of DCPs, long or wide: a value per DCP and alternative, and attributes such as a fixed cost."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mevstat._core.arrays import Bools, Floats, first_true
from mevstat._core.checks import require_memory
from mevstat.errors import InputError, argument, quote, quote_some
from mevstat.tables import roles
from mevstat.tables.labels import as_truth
from mevstat.tables.read.table import Table
from mevstat.tables.reshape import Cells
from mevstat.tables.sources import FileSource


@dataclass(frozen=True)
class Words:
    """The usual headers of a problem's table. The first of `values` is the one that messages name."""

    noun: str
    alternatives: tuple[str, ...]
    values: tuple[str, ...]


SITES = Words("site", (), ("utility",))


@dataclass(frozen=True)
class DcpColumns:
    """Which columns hold what. A long table has an `alternative` column; in a wide one the others are values."""

    labels: Sequence[str]  # several give a MultiIndex
    alternative: str | None = None
    value: str | None = None
    attributes: Sequence[str] = ()
    ignored: Sequence[str] = ()
    noun: str = "site"


class DcpTable:
    """DCPs and alternatives in order of first appearance."""

    def __init__(self, table: Table, layout: DcpColumns) -> None:
        self.table, self.layout = table, layout
        source = FileSource(table)
        used = [*layout.labels, layout.alternative, layout.value, *layout.attributes, *layout.ignored]
        roles.require_one_role_each(source, used)
        self._dcp = source.key(layout.noun, layout.labels)
        self.dcps = self._dcp.labels
        if layout.alternative is None:
            self._cells = Cells(self._dcp)
            self.alternatives = pd.Index([column for column in table.columns if column not in used])
            remedy = f"Keep one row. If the table is long, name its alternatives with {argument('alternative')}."
        else:
            self._cells = Cells(self._dcp, source.key("alternative", [layout.alternative]))
            self.alternatives = self._cells.keys[1].labels.rename(None)
            remedy = "Keep one of the two rows."
        if repeat := self._cells.first_repeat():
            row, earlier = repeat
            what = " with ".join(key.name(row) for key in self._cells.keys)
            raise InputError(f"{table.where(row)}: {what} is already in row {table.row_number(earlier)}. {remedy}")
        if self.alternatives.empty:
            raise InputError(
                f"{table.source} has no alternatives: its only columns are {quote_some(table.columns)}. "
                "Add a column for each alternative, or the columns 'alternative' and 'utility'."
            )

    def values(self) -> pd.DataFrame:
        """A row per DCP and a column per alternative. An empty cell or a missing row is NaN, meaning unavailable."""
        table, layout = self.table, self.layout
        if layout.alternative is None:
            values = np.array([self._wide_column(column) for column in self.alternatives]).T
        elif layout.value is None:
            raise InputError(missing_column(table, "utility", argument("utility")))
        else:
            numbers = np.where(self._available(), table.numbers(layout.value, missing_ok=True), np.nan)
            what = (
                f"{table.source}, with {len(self.dcps):,} {layout.noun}s and {len(self.alternatives):,} alternatives,"
            )
            require_memory(24 * self._cells.size, what, f"Check that {argument('alternative')} names the right column.")
            values = self._cells.spread(numbers, np.nan)
        self._refuse(np.isnan(values).all(axis=1), "has no available alternative. Give it one, or remove it.")
        return pd.DataFrame(values, self.dcps, self.alternatives.rename("alternative"), copy=False)

    def attribute(self, column: str) -> pd.Series:
        """One number per DCP. A long table may repeat it on every row of the DCP, or give it once."""
        numbers = self.table.numbers(column, missing_ok=self.layout.alternative is not None)
        given = ~np.isnan(numbers)
        first = self._dcp.first_rows(given)
        self._refuse(first < 0, f"has no {column}. Give it a number.")
        if (row := first_true(given & (numbers != numbers[first][self._dcp.codes]))) is not None:
            earlier = first[self._dcp.codes[row]]
            raise InputError(
                f"{self.table.where(row)}: {self._dcp.name(row)} has {column} {numbers[row]:.15g} here but "
                f"{numbers[earlier]:.15g} in row {self.table.row_number(earlier)}. "
                f"Give each {self.layout.noun} one {column.replace('_', ' ')}."
            )
        return pd.Series(numbers[first], self.dcps, name=column)

    def _wide_column(self, column: str) -> Floats:
        try:
            return self.table.numbers(column, missing_ok=True)
        except InputError as error:
            raise InputError(f"{error} If that column is no alternative, pass {_ignoring(column)}.") from None

    def _available(self) -> Bools:
        column = self.table.find("available")
        if column is None or column in self.layout.ignored:
            return np.ones(len(self.table), dtype=bool)
        words = self.table.text(column)
        flags = as_truth(pd.Series(words))
        if (row := first_true(flags < 0)) is not None:
            raise InputError(f"{self.table.where(row, column)} is {quote(words[row])}. Give 1 or 0.")
        return flags > 0

    def _refuse(self, faulty: Bools, complaint: str) -> None:
        """Raise for the first faulty DCP, if there is one, and point at its first row."""
        if (dcp := first_true(faulty)) is not None:
            row = int(self._dcp.first_rows()[dcp])
            raise InputError(f"{self.table.where(row)}: {self._dcp.name(row)} {complaint}")


def find_layout(
    table: Table,
    words: Words = SITES,
    labels: Sequence[str] = (),
    *,
    alternative: str | None = None,
    value: str | None = None,
    attributes: Sequence[str] = (),
    ignored: Sequence[str] = (),
) -> DcpColumns:
    """A long layout if the table has a column of alternatives, and otherwise a wide one."""
    ignored = [table.column(name) for name in ignored]
    usual = (*words.alternatives, *roles.ALTERNATIVE.names, *roles.ALTERNATIVE.aliases)
    # A column named "alternatives" may as well count them, so it gives way to any other role.
    taken = {*ignored, *attributes, *table.matching(labels)} & {*table.matching(["alternatives"])}
    alternative = table.column(alternative) if alternative else first_of(table, *usual, taken=taken)
    value = table.column(value) if value else first_of(table, *words.values)
    stray = value or first_of(table, "utility", "cost")
    if alternative is None and stray and stray not in (*attributes, *ignored):
        raise InputError(
            f"{table.source} has the column {stray!r} of a long table, but no column {usual[0]!r}. Its columns are "
            f"{quote_some(table.columns, 12)}. Name one with {argument('alternative')}, or pass {_ignoring(stray)}."
        )
    if not labels:
        labels = [first_of(table, words.noun, "site") or table.label_column([value, *attributes])]
        if labels[0] in (alternative, value, *attributes):
            raise InputError(missing_column(table, words.noun, argument("site")))
    value = None if alternative is None else value
    return DcpColumns([table.column(name) for name in labels], alternative, value, attributes, ignored, words.noun)


def named_column(table: Table, asked: str | None, usual: str, option: str) -> str:
    """The column that was asked for, or else the usual one. `option` is the argument that asks, ready to print."""
    found = table.column(asked) if asked else table.find(usual)
    if found is None:
        raise InputError(missing_column(table, usual, option))
    return found


def missing_column(table: Table, name: str, option: str) -> str:
    columns = quote_some(table.columns, 12)
    return f"{table.source} has no column {name!r}. Its columns are {columns}. Name one with {option}."


def first_of(table: Table, *names: str, taken: Collection[str] = ()) -> str | None:
    """The column that has the earliest of these names, and is not `taken`."""
    return next((found for found in map(table.find, names) if found and found not in taken), None)


def _ignoring(column: str) -> str:
    return f"{argument('ignore')} {column!r}"
