"""Tables of DCPs, long or wide: a value per DCP and alternative, and attributes such as a fixed cost."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import pandas as pd

from mevstat._core.arrays import Bools, Floats, Ints, first_true
from mevstat._core.checks import require_memory
from mevstat.errors import InputError, argument, quote, quote_some, warn
from mevstat.tables import roles
from mevstat.tables.labels import as_truth, name_key
from mevstat.tables.read.table import Table
from mevstat.tables.reshape import Cells, Key, combinations
from mevstat.tables.slips import CHECKED, look_alikes, reconciled_axes, respelled_key
from mevstat.tables.sources import FileSource
from mevstat.tables.totals import refuse_totals, warn_of_summaries


@dataclass(frozen=True)
class Words:
    """The usual headers of a problem's table. The first of `values` is the one that messages name."""

    noun: str
    alternatives: tuple[str, ...]
    values: tuple[str, ...]


SITES = Words("site", (), ("utility",))
# Columns that state a requirement, and so are never alternatives.
_REQUIREMENTS = ("must_open", "must_close")
# Headers that more often describe a site than name an alternative, as `name_key` spells them.
DESCRIPTIONS = {
    "id",
    "index",
    "siteid",
    "zip",
    "zipcode",
    "postcode",
    "year",
    "lat",
    "latitude",
    "lon",
    "lng",
    "longitude",
}
DESCRIPTIONS |= {"capacity", "demand", "population", "volume", "weight", "available", "fixedcosts"}


@dataclass(frozen=True)
class DcpColumns:
    """Which columns hold what. A long table has an `alternative` column; in a wide one the others are values."""

    labels: Sequence[str]  # several give a MultiIndex
    alternative: str | None = None
    value: str | None = None
    attributes: Sequence[str] = ()
    ignored: Sequence[str] = ()
    noun: str = "site"
    valued: bool = True  # False where the rows only describe their labels, which may then repeat


class DcpTable:
    """DCPs and alternatives in order of first appearance."""

    def __init__(self, table: Table, layout: DcpColumns) -> None:
        self.table, self.layout = table, layout
        self._source = source = FileSource(table)
        used = [*layout.labels, layout.alternative, layout.value, *layout.attributes, *layout.ignored]
        roles.require_one_role_each(source, used)
        if not layout.valued:
            (self._dcp,) = source.reconciled(source.key(layout.noun, layout.labels))
            self.dcps = self._dcp.labels
            return
        self._columns = [column for column in table.columns if column not in used]
        if layout.alternative is None:
            self._cells = Cells(source.key(layout.noun, layout.labels))
            remedy = f"Keep one row. If the table is long, name its alternatives with {argument('alternative')}."
        else:
            self._cells = Cells(*self._long_keys(layout.alternative))
            remedy = "Keep one of the two rows."
        if repeat := self._cells.first_repeat():
            row, earlier = repeat
            what = " with ".join(key.name(row) for key in self._cells.keys)
            raise InputError(f"{table.where(row)}: {what} is already in row {table.row_number(earlier)}. {remedy}")
        if layout.alternative is None and not self._columns:
            raise InputError(
                f"{table.source} has no alternatives: its only columns are {quote_some(table.columns)}. "
                "Add a column for each alternative, or the columns 'alternative' and 'utility'."
            )
        self._dcp, self._alternative = self._wide_keys() if layout.alternative is None else self._cells.keys
        self.dcps, self.alternatives = self._dcp.labels, self._alternative.labels.rename(None)

    @property
    def row_labels(self) -> pd.Index:
        """The DCP of each row of the table."""
        return self.dcps[self._dcp.codes]

    def values(self, empty_rows: bool = False) -> pd.DataFrame:
        """A row per DCP and a column per alternative. An empty cell or a missing row is NaN, meaning unavailable."""
        table, layout = self.table, self.layout
        if layout.alternative is None:
            values = self._wide_values
            if values.shape != (len(self.dcps), len(self.alternatives)):  # spellings were merged
                values = np.full((len(self.dcps), len(self.alternatives)), np.nan)
                np.fmax.at(values, np.ix_(self._dcp.codes, self._alternative.codes), self._wide_values)
        elif layout.value is None:
            raise InputError(missing_column(table, "utility", argument("utility")))
        else:
            numbers = np.where(self._available(), table.numbers(layout.value, missing_ok=True), np.nan)
            what = (
                f"{table.source}, with {len(self.dcps):,} {layout.noun}s and {len(self.alternatives):,} alternatives,"
            )
            require_memory(24 * self._cells.size, what, f"Check that {argument('alternative')} names the right column.")
            values = self._cells.spread(numbers, np.nan)
        empty = np.asarray(np.isnan(values).all(axis=1))
        self._refuse(empty & (not empty_rows), "has no available alternative. Give it one, or remove it.")
        self._check_totals(values)
        frame = pd.DataFrame(values, self.dcps, self.alternatives.rename("alternative"), copy=False)
        frame.attrs[CHECKED] = True
        return frame

    def attribute(self, column: str, gaps: bool = False) -> pd.Series:
        """One number per DCP, or with `gaps` perhaps NaN. A long table may repeat it on every row, or give it once."""
        repeats = self.layout.alternative is not None or not self.layout.valued
        numbers = self.table.numbers(column, missing_ok=gaps or repeats)
        given = ~np.isnan(numbers)
        if not gaps:
            self._refuse(self._dcp.first_rows(given) < 0, f"has no {column}. Give it a number.")
        first = self._agreed(column, numbers, given, lambda row: f"{numbers[row]:.15g}")
        return pd.Series(np.where(first >= 0, numbers[first], np.nan), self.dcps, name=column)

    def flags(self, column: str) -> Bools:
        """Yes or no for each DCP. An empty cell says nothing, and a DCP that has no other counts as no."""
        words = self.table.text(column)
        given = np.asarray(~words.isin(["", "NA"]))
        flags = self._truths(column, given)
        first = self._agreed(column, flags, given, lambda row: quote(words[row]))
        return (first >= 0) & flags[first]

    def groups(self, column: str) -> pd.Series:
        """A label for each DCP, or the empty text where it has none."""
        words = self.table.text(column).to_numpy(dtype=object)
        first = self._agreed(column, words, words != "", lambda row: quote(words[row]))
        labels = pd.Index(pd.unique(words))
        for alike in look_alikes(labels):
            warn(
                f"{self.table.source}: the column {column!r} has the labels {quote_some(labels[alike])}, which "
                "count as different groups. If they are one, spell them alike."
            )
        return pd.Series(np.where(first >= 0, words[first], ""), self.dcps, name=column)

    def _agreed(self, column: str, values: np.ndarray, given: Bools, shown: Callable[[int], str]) -> Ints:
        """Each DCP's first row with a value, or −1. Its other rows must repeat that value, or have none."""
        first = self._dcp.first_rows(given)
        if (row := first_true(given & (values != values[first][self._dcp.codes]))) is not None:
            earlier = first[self._dcp.codes[row]]
            raise InputError(
                f"{self.table.where(row)}: {self._dcp.name(row)} has {column} {shown(row)} here but "
                f"{shown(earlier)} in row {self.table.row_number(earlier)}. "
                f"Give each {self.layout.noun} one {column.replace('_', ' ')}."
            )
        return first

    def _long_keys(self, column: str) -> list[Key]:
        source, layout = self._source, self.layout
        dcp, alternative = source.key(layout.noun, layout.labels), source.key("alternative", [column])
        dcp, alternative = source.reconciled(dcp, alternative, agree=self._attributes)
        return [dcp if len(layout.labels) == 1 else self._arcs(dcp, alternative), alternative]

    def _wide_keys(self) -> tuple[Key, Key]:
        """The DCP of each row, and the alternative of each column."""
        table, spelling, dcp = self.table, self.table.spelling, self._cells.keys[0]
        dcp, alternative = reconciled_axes(
            spelling,
            dcp if len(self.layout.labels) == 1 else self._arcs(dcp),
            Key("alternative", np.arange(len(self._columns)), pd.Index(self._columns)),
            self._wide_values,
            lambda row, _: table.where(row),
            self._attributes,
        )
        return dcp, respelled_key(alternative, spelling.as_expected(alternative, lambda _: table.source))

    def _arcs(self, arc: Key, *alternative: Key) -> Key:
        """Two spellings of a node meet if an arc joins them, or if merging them would repeat a row."""
        source, names, rows = self._source, self.layout.labels, len(self.table)
        if arc.labels.nlevels != 2 or not look_alikes(arc.labels.levels[0].union(arc.labels.levels[1], sort=False)):
            return arc
        starts, ends = (source.key("node", [name]) for name in names)
        codes, nodes = pd.factorize(starts.labels[starts.codes].append(ends.labels[ends.codes]))
        leaving, arriving = (combinations("", [other, *alternative]).codes for other in (ends, starts))
        within = np.concatenate([leaving, arriving + rows, np.tile(np.arange(rows), 2) + 2 * rows])
        key = Key("node", np.tile(codes, 2), nodes)
        changes = source.spelling.changes(key, lambda entry: source.place(entry % rows), lambda: within)
        source.spelling.settled |= dict.fromkeys(names, changes)
        return source.key_of(arc.noun, {name: source.column(name, as_labels=True) for name in names})

    @property
    def _attributes(self) -> list[Callable[[], Floats]]:
        return [partial(self.table.numbers, column, missing_ok=True) for column in self.layout.attributes]

    @cached_property
    def _wide_values(self) -> Floats:
        return np.array([self._wide_column(column) for column in self._columns]).T

    def _check_totals(self, values: Floats) -> None:
        """Totals would win every choice, or be the best site."""
        table, layout, is_wide = self.table, self.layout, self.layout.alternative is None

        def subject(key: Key, code: int) -> str:
            if is_wide and key is self._alternative:
                return f"{table.source}: column {quote(key.labels[code])}"
            row = int(key.first_rows()[code])
            return f"{table.where(row)}: {key.name(row)}"

        alternative, dcp = partial(subject, self._alternative), partial(subject, self._dcp)
        remedy = f"Delete it, or leave it out with {argument('ignore')}." if is_wide else "Delete its rows."
        beside = (column()[self._dcp.first_rows()] for column in self._attributes)
        refuse_totals(values, self.alternatives, alternative, remedy, beside)
        refuse_totals(values.T, self.dcps, dcp, "Delete it.")
        warn_of_summaries(values, self.alternatives, alternative, f"If it is no alternative, {remedy.lower()}")
        warn_of_summaries(values.T, self.dcps, dcp, f"If it is no {layout.noun}, delete it.", unnamed=False)
        if is_wide and (odd := [name for name in self._columns if name_key(name) in DESCRIPTIONS]):
            warn(
                f"{table.source}: each further column of a wide table is read as an alternative, and so is "
                f"{quote_some(odd)}. If a column only describes the {layout.noun}, pass {_ignoring(odd[0])}."
            )

    def _wide_column(self, column: str) -> Floats:
        try:
            return self.table.numbers(column, missing_ok=True)
        except InputError as error:
            raise InputError(f"{error} If that column is no alternative, pass {_ignoring(column)}.") from None

    def _available(self) -> Bools:
        column = self.table.find("available")
        if column is None or column in self.layout.ignored:
            return np.ones(len(self.table), dtype=bool)
        return self._truths(column, np.ones(len(self.table), dtype=bool))

    def _truths(self, column: str, given: Bools) -> Bools:
        words, factor = self.table.text(column), self.table.factor(column, as_labels=True)
        flags = as_truth(pd.Series(words if factor is None else factor))
        if (row := first_true(given & (flags < 0))) is not None:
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
    if alternative is None:
        value = None
        ignored += [name for name in table.matching(_REQUIREMENTS) if name not in (*ignored, *attributes, *labels)]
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
