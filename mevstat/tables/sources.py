"""One view of a table for all who reshape it, whether it is a DataFrame or a file."""

import difflib
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from mevstat._core.arrays import Bools, Floats, Ints, first_true
from mevstat._core.reticulate import NA_REMEDY, first_na, row_in_r
from mevstat.errors import InputError, quote, quote_some
from mevstat.tables.labels import ValueLabel, as_floats
from mevstat.tables.read.table import Table
from mevstat.tables.reshape import Cells, Key, combinations
from mevstat.tables.slips import Spelling, respelled_column, respelled_key

GIVE_FINITE = "Give a finite number, or leave it out where it was not observed."
_MANY_ROWS = 10_000


class Source:
    """A table, and where it came from. The named levels of its index count as columns."""

    def __init__(self, frame: pd.DataFrame) -> None:
        self.frame = frame.copy(deep=False)

    @cached_property
    def spelling(self) -> Spelling:
        """A view of another source sets this to that source's."""
        return Spelling(exact=True)

    def take(self, keep: Bools) -> "Source":
        """The flagged rows, which messages still call by their own labels or numbers."""
        part = Source(self.frame[keep])
        part.spelling = self.spelling
        return part

    def __len__(self) -> int:
        return len(self.frame)

    def names(self) -> list[Hashable]:
        return [*self.frame.columns, *(name for name in self.frame.index.names if name is not None)]

    def has(self, name: Hashable) -> bool:
        return name in self.names()

    def matching(self, names: Iterable[Hashable]) -> list[Hashable]:
        """The columns that have any of these names, as the table spells them."""
        return [name for name in names if self.has(name)]

    def data_columns(self) -> pd.Index:
        """The names of the columns, without the index or the row names."""
        return self.frame.columns

    def place(self, row: int) -> str:
        """The row at this position, as the user would look for it."""
        return f"row {quote(self.frame.index[row])}"

    def prefix(self) -> str:
        """What starts a message about the whole table."""
        return ""

    def refuse(self, faulty: Bools, message: Callable[[int], str]) -> None:
        """Raise for the first faulty row, if there is one. The message follows the row's place."""
        if (row := first_true(faulty)) is not None:
            raise InputError(f"{self._at(row)}: {message(row)}")

    def origin(self, column: Hashable, row: int) -> Hashable:
        """The user's name for the column that holds this cell."""
        return column

    def row_labels(self) -> pd.Index:
        index = self.frame.index
        return index.to_flat_index() if index.is_unique else pd.RangeIndex(len(index))

    def column(self, name: Hashable, role: str = "", as_labels: bool = False) -> pd.Series:
        """With `as_labels`, a file's cells stay as typed. `role`, such as " for the cases", goes into the error."""
        if not self.has(name):
            known = [str(column) for column in self.names()]
            close = difflib.get_close_matches(str(name), known, n=1)
            remedy = f"Did you mean {close[0]!r}?" if close else f"The columns are {quote_some(known, 20)}."
            raise InputError(f"{self.prefix()}There is no column {quote(name)}{role}. {remedy}")
        column, settled = self._read(name, as_labels), self.spelling.settled
        return respelled_column(column, settled.get(self._spelled(name), {})) if any(settled.values()) else column

    def categories(
        self, name: Hashable, role: str = "", within: Ints | None = None, as_labels: bool = False
    ) -> pd.Series:
        """As `column`, with slips of spelling reconciled. `within` numbers the case of each row."""
        column = self.column(name, role, as_labels)
        if column.dtype.kind != "O" or self._spelled(name) in self.spelling.settled:
            return column
        codes, labels = _factorized(column)
        rows = np.flatnonzero(codes >= 0)
        key = Key(f"in column {quote(name)},", codes[rows], pd.Index(labels))
        changes = self.spelling.changes(
            key, lambda entry: self._at(rows[entry]), None if within is None else lambda: within[rows], warn_if_met=True
        )
        self.spelling.settled[self._spelled(name)] = changes
        return respelled_column(column, changes)

    def reconciled(self, *keys: Key, agree: Sequence[Callable[[], Floats]] = ()) -> list[Key]:
        """Keys that together identify a row, with slips of spelling reconciled. Later reads of their columns follow.

        Spellings of the first key stay apart if they differ in a column of `agree`.
        """
        found = list(keys)
        for at, key in reversed(list(enumerate(keys))):
            if key.labels.nlevels > 1 or key.labels.dtype.kind != "O":
                continue
            name, others = self._spelled(key.labels.name), found[:at] + found[at + 1 :]
            if name not in self.spelling.settled:
                changes = {}
                # Where every combination of labels has its row, all spellings meet.
                if others and len(key.codes) != Cells(*found).size:
                    within = partial(_codes, others)
                    changes = self.spelling.changes(key, self._at, within, () if at else agree)
                if key.noun == "alternative":
                    changes |= self.spelling.as_expected(respelled_key(key, changes), self._at)
                self.spelling.settled[name] = {slip: changes.get(label, label) for slip, label in changes.items()}
            found[at] = respelled_key(key, self.spelling.settled[name])
        return found

    def measurements(self, name: Hashable) -> Floats:
        """A column of finite numbers, with NaN for its gaps."""
        column = self.column(name)
        if column.dtype.kind in "fiu":
            numbers = as_floats(column)
        else:
            numbers = np.array([v if isinstance(v, Real) and not isinstance(v, bool) else np.inf for v in column])
            numbers = np.where(column.isna(), np.nan, numbers)
        if (row := first_true(np.isinf(numbers))) is not None:
            raise InputError(f"Column {quote(name)} has {quote(column.iloc[row])} in {self.place(row)}. {GIVE_FINITE}")
        return numbers

    def key(self, noun: str, names: Iterable[Hashable]) -> Key:
        """The labels in these columns, in order of first appearance. Several columns give a MultiIndex."""
        return self.key_of(noun, {name: self.column(name, as_labels=True) for name in names})

    def key_of(self, noun: str, columns: Mapping[Hashable, pd.Series | pd.Index]) -> Key:
        """As `key`, for columns that have been read already."""
        levels = [self._level(noun, name, column) for name, column in columns.items()]
        if len(levels) == 1:
            return levels[0]
        key = combinations(noun, levels)
        first = key.first_rows()
        return replace(key, labels=pd.MultiIndex.from_arrays([level.labels[level.codes[first]] for level in levels]))

    def _at(self, row: int) -> str:
        """The place of a row, to start a sentence."""
        place = self.place(row)
        return place if self.prefix() else place[0].upper() + place[1:]

    def _spelled(self, name: Hashable) -> Hashable:
        return next(iter(self.matching([name])), name)

    def _level(self, noun: str, name: Hashable, column: pd.Series | pd.Index) -> Key:
        codes, labels = _factorized(column)
        self.refuse(codes < 0, lambda row: f"column {quote(name)} has no value. Give every row its label.")
        plain = labels.astype(labels.categories.dtype) if isinstance(labels, pd.CategoricalIndex) else labels
        if len(plain) and isinstance(plain[0], ValueLabel):
            plain = pd.Index([str(label) for label in plain])
        return Key(noun, codes, pd.Index(plain, name=name))

    def _read(self, name: Hashable, as_labels: bool) -> pd.Series:
        if name not in self.frame.columns:
            return self.frame.index.get_level_values(name).to_series()
        column = self.frame[name]
        if column.ndim > 1:
            raise InputError(f"Several columns are named {quote(name)}. Keep one.")
        if (gap := first_na(column)) is not None:
            raise InputError(f"Column {quote(name)} has no value in row {row_in_r(column.index, gap[0])}. {NA_REMEDY}")
        return column


class RepeatedSource(Source):
    """A table that one model evaluates at many parameters, with the same columns. It is laid out only once."""

    layout: Any = None


class FileSource(Source):
    """A table from a file. Errors name the file and its row. Only the columns that are used are parsed."""

    def __init__(self, table: Table) -> None:
        self.table, self.spelling = table, table.spelling
        self._parsed: dict[tuple[str, bool], pd.Series] = {}

    @cached_property
    def frame(self) -> pd.DataFrame:
        return self.table.frame()

    def __len__(self) -> int:
        return len(self.table)

    def take(self, keep: Bools) -> "FileSource":
        return FileSource(self.table.take(keep))

    def names(self) -> list[Hashable]:
        return list(self.table.columns)

    def has(self, name: Hashable) -> bool:
        return name is not None and self.table.find(str(name)) is not None

    def matching(self, names: Iterable[Hashable]) -> list[Hashable]:
        return list(self.table.matching(map(str, names)))

    def data_columns(self) -> pd.Index:
        return pd.Index([name for name in self.table.columns if name != self.table.row_names])

    def measurements(self, name: Hashable) -> Floats:
        return self.table.numbers(str(name), missing_ok=True)

    def key(self, noun: str, names: Iterable[Hashable]) -> Key:
        return self.key_of(noun, {name: self.table.labels(str(name)) for name in names})

    def place(self, row: int) -> str:
        return self.table.where(row)

    def prefix(self) -> str:
        return f"{self.table.source}: "

    def row_labels(self) -> pd.Index:
        return pd.Index([self.table.row_number(row) for row in range(len(self))])

    def _read(self, name: Hashable, as_labels: bool) -> pd.Series:
        found = str(self.table.find(str(name)))
        if (found, as_labels) not in self._parsed:
            if as_labels:
                factor = self.table.factor(found, as_labels)
                parsed = None if factor is None else pd.Series(factor, name=found)
            else:
                parsed = self.table.frame(columns=[found]).get(found)
            if parsed is None:
                text = self.table.text(found)
                parsed = pd.Series(text.where(text != ""))
            self._parsed[found, as_labels] = parsed
        return self._parsed[found, as_labels]


def _factorized(column: pd.Series | pd.Index) -> tuple[Ints, pd.Index]:
    """As `pandas.factorize`. The rows of a site or a case mostly follow each other, and then one stands for them."""
    if len(column) < _MANY_ROWS or getattr(column.dtype, "storage", None) != "pyarrow":
        return pd.factorize(column)
    cells = column.array
    if np.mean(pd.Series(cells[1:1000] == cells[:999]).fillna(False)) < 0.5:
        return pd.factorize(column)
    starts = np.flatnonzero(np.r_[True, pd.Series(cells[1:] != cells[:-1]).to_numpy(bool, na_value=True)])
    codes, labels = pd.factorize(pd.Index(cells[starts]))
    return np.repeat(codes, np.diff(starts, append=len(cells))), labels


def _codes(keys: Sequence[Key]) -> Ints:
    return combinations("", keys).codes


TableLike: TypeAlias = pd.DataFrame | Table | Source


def as_source(data: object) -> Source:
    if isinstance(data, Source):
        return data
    if isinstance(data, pd.DataFrame):
        return Source(data)
    if isinstance(data, Table):
        return FileSource(data)
    raise InputError(f"The data are a {type(data).__name__}. Give a pandas DataFrame.")
