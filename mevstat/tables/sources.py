"""Tables as the estimators see them, from a DataFrame or from a file."""

import difflib
from collections.abc import Hashable, Iterable
from functools import cached_property
from typing import Any, Protocol, runtime_checkable

import pandas as pd

from mevstat.errors import InputError, quote, quote_some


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

    def place(self, row: int) -> str:
        """The row at this position, as the user would look for it."""
        return f"row {quote(self.frame.index[row])}"

    def prefix(self) -> str:
        """What starts a message about the whole table."""
        return ""

    def origin(self, column: Hashable, row: int) -> Hashable:
        """The user's name for the column that holds this cell."""
        return column

    def row_labels(self) -> pd.Index:
        index = self.frame.index
        return index.to_flat_index() if index.is_unique else pd.RangeIndex(len(index))

    def column(self, name: Hashable, role: str = "", as_labels: bool = False) -> pd.Series:
        """With `as_labels`, a file's cells stay as they were typed."""
        if not self.has(name):
            known = [str(column) for column in self.names()]
            close = difflib.get_close_matches(str(name), known, n=1)
            remedy = f"Did you mean {close[0]!r}?" if close else f"The columns are {quote_some(known, 20)}."
            raise InputError(f"{self.prefix()}There is no column {quote(name)}{role}. {remedy}")
        return self._read(name, as_labels)

    def _read(self, name: Hashable, as_labels: bool) -> pd.Series:
        if name not in self.frame.columns:
            return self.frame.index.get_level_values(name).to_series()
        column = self.frame[name]
        if column.ndim > 1:
            raise InputError(f"Several columns are named {quote(name)}. Keep one.")
        return column


@runtime_checkable
class FileTable(Protocol):
    """What is needed here of the table reader's Table."""

    source: str
    columns: list[str]

    def __len__(self) -> int: ...
    def row_number(self, row: int) -> int: ...
    def where(self, row: int) -> str: ...
    def find(self, *names: str) -> str | None: ...
    def text(self, column: str) -> pd.Index: ...
    def frame(self, labels: Iterable[str] = (), columns: Iterable[str] | None = None) -> pd.DataFrame: ...


class FileSource(Source):
    """Errors name the file and its row. Only the columns that are used are parsed."""

    def __init__(self, table: FileTable) -> None:
        self._table = table
        self._parsed: dict[tuple[str, bool], pd.Series] = {}

    @cached_property
    def frame(self) -> pd.DataFrame:
        return self._table.frame()

    def __len__(self) -> int:
        return len(self._table)

    def names(self) -> list[Hashable]:
        return list(self._table.columns)

    def has(self, name: Hashable) -> bool:
        return name is not None and self._table.find(str(name)) is not None

    def place(self, row: int) -> str:
        return self._table.where(row)

    def prefix(self) -> str:
        return f"{self._table.source}: "

    def row_labels(self) -> pd.Index:
        return pd.Index([self._table.row_number(row) for row in range(len(self))])

    def _read(self, name: Hashable, as_labels: bool) -> pd.Series:
        found = str(self._table.find(str(name)))
        if (found, as_labels) not in self._parsed:
            parsed = None if as_labels else self._table.frame(columns=[found]).get(found)
            if parsed is None:
                text = self._table.text(found)
                parsed = pd.Series(text.where(text != ""))
            self._parsed[found, as_labels] = parsed
        return self._parsed[found, as_labels]


def as_source(data: Any) -> Source:
    if isinstance(data, Source):
        return data
    if isinstance(data, pd.DataFrame):
        return Source(data)
    if isinstance(data, FileTable):
        return FileSource(data)
    raise InputError(f"The data are a {type(data).__name__}. Give a pandas DataFrame.")
