"""One view of a table for all who reshape it, whether it is a DataFrame or a file."""

import difflib
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from numbers import Real
from typing import TypeAlias

import numpy as np
import pandas as pd

from mevstat._core.arrays import Bools, Floats, first_true
from mevstat.errors import InputError, quote, quote_some
from mevstat.tables.labels import as_floats
from mevstat.tables.read.table import Table
from mevstat.tables.reshape import Key, combinations

GIVE_FINITE = "Give a finite number, or leave it out where it was not observed."


class Source:
    """A table, and where it came from. The named levels of its index count as columns."""

    def __init__(self, frame: pd.DataFrame) -> None:
        self.frame = frame.copy(deep=False)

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
            place = self.place(row)
            raise InputError(f"{place if self.prefix() else place[0].upper() + place[1:]}: {message(row)}")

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
        return self._read(name, as_labels)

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

    def _level(self, noun: str, name: Hashable, column: pd.Series | pd.Index) -> Key:
        codes, labels = pd.factorize(column)
        self.refuse(codes < 0, lambda row: f"column {quote(name)} has no value. Give every row its label.")
        plain = labels.astype(labels.categories.dtype) if isinstance(labels, pd.CategoricalIndex) else labels
        return Key(noun, codes, pd.Index(plain, name=name))

    def _read(self, name: Hashable, as_labels: bool) -> pd.Series:
        if name not in self.frame.columns:
            return self.frame.index.get_level_values(name).to_series()
        column = self.frame[name]
        if column.ndim > 1:
            raise InputError(f"Several columns are named {quote(name)}. Keep one.")
        return column


class FileSource(Source):
    """A table from a file. Errors name the file and its row. Only the columns that are used are parsed."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self._parsed: dict[tuple[str, bool], pd.Series] = {}

    @cached_property
    def frame(self) -> pd.DataFrame:
        return self.table.frame()

    def __len__(self) -> int:
        return len(self.table)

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
            parsed = None if as_labels else self.table.frame(columns=[found]).get(found)
            if parsed is None:
                text = self.table.text(found)
                parsed = pd.Series(text.where(text != ""))
            self._parsed[found, as_labels] = parsed
        return self._parsed[found, as_labels]


TableLike: TypeAlias = pd.DataFrame | Table | Source


def as_source(data: object) -> Source:
    if isinstance(data, Source):
        return data
    if isinstance(data, pd.DataFrame):
        return Source(data)
    if isinstance(data, Table):
        return FileSource(data)
    raise InputError(f"The data are a {type(data).__name__}. Give a pandas DataFrame.")
