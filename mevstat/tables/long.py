"""A long table seen as a grid of alternatives by cases, with errors that point into the table."""

from collections.abc import Hashable, Sequence
from copy import copy
from functools import cached_property
from numbers import Real
from typing import TypeAlias

import numpy as np
import pandas as pd

from mevstat._core.arrays import Bools, Floats, Ints
from mevstat._core.checks import require_memory
from mevstat.errors import InputError, argument, quote
from mevstat.tables.labels import as_codes, as_floats, as_truth, label_text
from mevstat.tables.reshape import Cells, Key
from mevstat.tables.sources import Source, TableLike, as_source
from mevstat.tables.wide import WideSource

# One column, or several that together name a case.
CaseColumns: TypeAlias = Hashable | Sequence[Hashable]


def case_columns(source: Source, case: CaseColumns) -> list[Hashable]:
    """The columns that name a case. A tuple is one column if the table has a column of that name."""
    several = isinstance(case, list) or (isinstance(case, tuple) and not source.has(case))
    names = list(case) if several else [case]  # type: ignore[arg-type]
    if not names or not all(isinstance(name, Hashable) for name in names) or len(set(names)) < len(names):
        raise InputError(f"{argument('case')} must be the name of a column, or a list of distinct names.")
    return names


class Rows:
    """The rows of a table, of which those in `row_open` count."""

    def __init__(self, data: TableLike) -> None:
        self.source = as_source(data)
        self.refuse = self.source.refuse
        self.rows = len(self.source)
        if not self.rows:
            raise InputError(f"{self.source.prefix()}The table has no rows. Give it at least one case.")
        self.row_open: Bools = np.ones(self.rows, dtype=bool)

    def cell(self, row: int) -> str:
        return "this row"

    def categories(self, name: Hashable, role: str = "", as_labels: bool = False) -> pd.Series:
        """A column of labels, with its slips of spelling reconciled."""
        return self.source.categories(name, role, as_labels=as_labels)

    def missing(self, name: Hashable, row: int, remedy: str = "") -> str:
        """What to say about a gap. `remedy` is a further way out."""
        if isinstance(self.source, WideSource) and (lack := self.source.lack(name, row)):
            return lack
        return (
            f"column {quote(self.source.origin(name, row))} has no value for {self.cell(row)}. "
            f"Fill it in, or make the alternative unavailable. {remedy}"
        ).strip()

    def refuse_missing(self, name: Hashable, missing: Bools) -> None:
        self.refuse(missing & self.row_open, lambda row: self.missing(name, row))

    def numbers(self, name: Hashable, role: str = "", gaps: bool = False) -> Floats:
        """A numeric column. On available rows it must be finite, though `gaps` also allows NaN."""
        column = as_codes(self.source.column(name, role))
        if column.dtype.kind in "fiub":
            numbers = np.ascontiguousarray(as_floats(column))
        else:
            numbers = np.array([v if isinstance(v, Real | np.bool_) else np.nan for v in column], dtype=float)
            text = np.isnan(numbers) & column.notna().to_numpy() & self.row_open
            words = text & pd.to_numeric(column.astype(str), errors="coerce").isna().to_numpy()
            self.refuse(
                words if words.any() else text,
                lambda row: (
                    f"column {quote(self.source.origin(name, row))} has {quote(column.iloc[row])} "
                    f"for {self.cell(row)}, which is not a number. Give numbers; for categories, write C({name})."
                ),
            )
        if not np.isfinite(numbers).all():
            if not gaps:
                self.refuse_missing(name, np.isnan(numbers))
            self.refuse(
                np.isinf(numbers) & self.row_open,
                lambda row: (
                    f"column {quote(self.source.origin(name, row))} is {numbers[row]} for "
                    f"{self.cell(row)}. Give a finite number."
                ),
            )
        return numbers


class Layout(Rows):
    """Cases and alternatives in order of first appearance. Grids are (alternative, case).

    Without a column of alternatives, those of each case are numbered from 1. Nothing of the size of a grid is made
    until it is asked for.
    """

    def __init__(
        self, data: TableLike, case: CaseColumns, alternative: Hashable | None, available: Hashable | None = None
    ) -> None:
        super().__init__(data)
        names = case_columns(self.source, case)
        if alternative in names:
            raise InputError(f"The column {quote(alternative)} names both cases and alternatives. Use two columns.")
        self._case = self._key(str(names[0]) if len(names) == 1 else "case", names, " for the cases")
        if alternative is None:
            self._alternative = self._case.places("alternative")
        else:
            self._alternative = self._key("alternative", [alternative], " for the alternatives")
            if not isinstance(self.source, WideSource):
                self._case, self._alternative = self.source.reconciled(self._case, self._alternative)
        self.case_of, self.cases = self._case.codes, self._case.labels
        self.alternative_of, self.alternatives = self._alternative.codes, self._alternative.labels
        texts = pd.Index([label_text(label) for label in self.alternatives])
        if not texts.is_unique:
            raise InputError(
                f"Column {quote(alternative)} holds {texts[texts.duplicated()][0]} both as a number and as "
                "text. Give the column one type."
            )
        self.alternative_texts: list[str] = list(texts)
        self._cells = Cells(self._alternative, self._case)
        if repeat := self._cells.first_repeat():
            row, earlier = repeat
            message = (
                f"{self.cell(row)} is repeated from {self.source.place(earlier)}. Keep one row, or if it takes "
                f"several columns to name a case, list them all in {argument('case')}."
            )
            self.refuse(np.arange(self.rows) == row, lambda _: message)
        if available is not None:
            self.row_open = self.truth(available)
            self.refuse(
                (self.count(self.row_open) == 0)[self.case_of],
                lambda row: f"{self.case(row)} has no available alternative. Give it one, or remove it.",
            )

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.slots), len(self.cases)

    @property
    def slots(self) -> pd.Index:
        """The labels of a grid's first axis. They are the alternatives, unless the layout is `packed`."""
        return self._cells.keys[0].labels

    @property
    def slot_of(self) -> Ints:
        """Each row's place on that axis."""
        return self._cells.keys[0].codes

    @cached_property
    def open(self) -> Bools:
        self.require_grids(2)
        return self.grid(self.row_open)

    def packed(self) -> "Layout":
        """The same rows in grids that are only as wide as the largest case, if that at least halves them."""
        if len(self.alternatives) < 2 * np.bincount(self.case_of).max():
            return self
        other = copy(self)
        vars(other).pop("open", None)
        vars(other)["_cells"] = Cells(self._case.places("slot"), self._case)
        return other

    def require_grids(self, count: int) -> None:
        what = f"A grid of {self.shape[1]:,} cases by {self.shape[0]:,} alternatives"
        remedy = "Check the alternative column; if labels differ by case, number them within each case."
        require_memory(8.0 * count * self.shape[0] * self.shape[1], what, remedy)

    def grid(self, values: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """A value per row, laid out by (alternative, case), with 0 where there is no row."""
        if out is None:
            self.require_grids(1)
        return self._cells.spread(values, 0, out)

    def frame(self, values: Floats) -> pd.DataFrame:
        """Label a (case, alternative) array, with NaN where the alternative is unavailable."""
        masked = np.where(self.open.T, values, np.nan)
        return pd.DataFrame(masked, index=self.cases, columns=self.slots, copy=False)

    def categories(self, name: Hashable, role: str = "", as_labels: bool = False) -> pd.Series:
        return self.source.categories(name, role, self.case_of, as_labels)

    def count(self, flagged: Bools) -> Ints:
        """How many of each case's rows are flagged."""
        return np.bincount(self.case_of[flagged], minlength=len(self.cases))

    def case(self, row: int) -> str:
        return self._case.name(row)

    def cell(self, row: int) -> str:
        return f"{self._alternative.name(row)} of {self.case(row)}"

    def truth(self, name: Hashable, remedy: str = "") -> Bools:
        """A column of 0/1, true/false or yes/no. `remedy` is a further way out, if it holds anything else."""
        column = self.source.column(name)
        flags = as_truth(column)
        if isinstance(self.source, WideSource):
            self.source.require_whole(name, 1)
        self.refuse(
            flags < 0,
            lambda row: (
                f"column {quote(self.source.origin(name, row))} has "
                f"{'no value' if pd.isna(column.iloc[row]) else quote(column.iloc[row])} for {self.cell(row)}. "
                f"Give 0 or 1, true or false, or yes or no. {remedy}"
            ).strip(),
        )
        return flags > 0

    def per_case(self, values: np.ndarray, what: str, remedy: str = "Give each case one value.") -> np.ndarray:
        """The one value that the available rows of each case share."""
        shared = values[self._case.first_rows(self.row_open)]
        self.refuse(
            (values != shared[self.case_of]) & self.row_open,
            lambda row: f"{what} differs between the rows of {self.case(row)}. {remedy}",
        )
        return shared

    def _key(self, noun: str, names: list[Hashable], role: str) -> Key:
        return self.source.key_of(noun, {name: self.source.column(name, role, as_labels=True) for name in names})
