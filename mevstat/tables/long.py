"""A long table seen as a grid of alternatives by cases, with errors that point into the table."""

from collections.abc import Callable, Hashable
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from mevstat._core.arrays import Bools, Floats, Ints
from mevstat._core.checks import require_memory
from mevstat.errors import InputError, quote
from mevstat.tables.sources import Source as Source
from mevstat.tables.sources import as_source as as_source

_TRUTH = {"1": True, "true": True, "yes": True, "t": True, "y": True, "1.0": True}
_TRUTH |= {"0": False, "false": False, "no": False, "f": False, "n": False, "0.0": False}


def label_text(label: object) -> str:
    """A label as text, on which a file's "1" and a DataFrame's 1 or 1.0 agree."""
    return str(int(label)) if isinstance(label, float) and label.is_integer() else str(label)


def in_order(labels: pd.Index) -> list[Hashable]:
    """Labels in an order that does not depend on that of the rows: by category, number or text."""
    if isinstance(labels, pd.CategoricalIndex):
        return list(labels.sort_values())
    texts = [label_text(label) for label in labels]
    numbers = pd.to_numeric(pd.Series(texts), errors="coerce")
    keys = list(zip(numbers if numbers.notna().all() else texts, texts, strict=True))
    return [label for _, label in sorted(zip(keys, labels, strict=True), key=lambda pair: pair[0])]


class Layout:
    """Cases and alternatives in order of first appearance. Grids are (alternative, case)."""

    def __init__(self, data: Any, case: Hashable, alternative: Hashable, available: Hashable | None = None) -> None:
        self.source = as_source(data)
        self.rows = len(self.source)
        if not self.rows:
            raise InputError(f"{self.source.prefix()}The table has no rows. Give it at least one case.")
        if case == alternative:
            raise InputError(f"The column {quote(case)} names both cases and alternatives. Use two columns.")
        self.case_of, self.cases = self._labels(case, " for the cases")
        self.alternative_of, self.alternatives = self._labels(alternative, " for the alternatives")
        texts = pd.Index([label_text(label) for label in self.alternatives])
        if not texts.is_unique:
            raise InputError(
                f"Column {quote(alternative)} holds {texts[texts.duplicated()][0]} both as a number and as "
                "text. Give the column one type."
            )
        self.alternative_texts: list[str] = list(texts)
        self.shape = (len(self.alternatives), len(self.cases))
        self.require_grids(2)
        self._regular = self.rows == self.shape[0] * self.shape[1] and bool(
            (self.case_of.reshape(self.shape[::-1]) == np.arange(self.shape[1])[:, None]).all()
            and (self.alternative_of.reshape(self.shape[::-1]) == np.arange(self.shape[0])).all()
        )
        if not self._regular:
            self._cell = self.alternative_of * self.shape[1] + self.case_of
            self._refuse_repeats()
        self.row_open = np.ones(self.rows, dtype=bool) if available is None else self.truth(available)
        self.open: Bools = self.grid(self.row_open)
        self.refuse(
            ~np.logical_or.reduce(self.open)[self.case_of],
            lambda row: f"{self.case(row)} has no available alternative. Give it one, or remove it.",
        )

    def require_grids(self, count: int) -> None:
        what = f"A grid of {self.shape[1]:,} cases by {self.shape[0]:,} alternatives"
        remedy = "Check the alternative column; if labels differ by case, number them within each case."
        require_memory(8.0 * count * self.shape[0] * self.shape[1], what, remedy)

    def grid(self, values: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """A value per row, laid out by (alternative, case), with 0 where there is no row."""
        grid = np.zeros(self.shape, dtype=values.dtype) if out is None else out
        if self._regular:
            grid[...] = values.reshape(self.shape[::-1]).T
        else:
            grid.reshape(-1)[self._cell] = values
        return grid

    def frame(self, values: Floats) -> pd.DataFrame:
        """Label a (case, alternative) array, with NaN where the alternative is unavailable."""
        masked = np.where(self.open.T, values, np.nan)
        return pd.DataFrame(masked, index=self.cases, columns=self.alternatives, copy=False)

    def case(self, row: int) -> str:
        return f"{self.cases.name} {quote(self.cases[self.case_of[row]])}"

    def cell(self, row: int) -> str:
        return f"alternative {quote(self.alternatives[self.alternative_of[row]])} of {self.case(row)}"

    def refuse(self, faulty: Bools, message: Callable[[int], str]) -> None:
        """Raise for the first faulty row, if there is one."""
        if faulty.any():
            row = int(faulty.argmax())
            raise InputError(f"{self._at(row)}: {message(row)}")

    def refuse_missing(self, name: Hashable, missing: Bools) -> None:
        self.refuse(
            missing & self.row_open,
            lambda row: (
                f"column {quote(self.source.origin(name, row))} has no value for {self.cell(row)}. "
                "Fill it in, or make the alternative unavailable."
            ),
        )

    def numbers(self, name: Hashable, role: str = "", gaps: bool = False) -> Floats:
        """A numeric column. It is finite on available rows, or with `gaps` also NaN."""
        column = self.source.column(name, role)
        if column.dtype.kind in "fiub":
            numbers = np.ascontiguousarray(_floats(column))
        else:
            numbers = np.array([v if isinstance(v, Real | np.bool_) else np.nan for v in column], dtype=float)
            text = np.isnan(numbers) & column.notna().to_numpy() & self.row_open
            wordy = text & pd.to_numeric(column.astype(str), errors="coerce").isna().to_numpy()
            self.refuse(
                wordy if wordy.any() else text,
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

    def truth(self, name: Hashable) -> Bools:
        """A column of 0/1, true/false or yes/no."""
        column = self.source.column(name)
        flags = as_truth(column)
        self.refuse(
            flags < 0,
            lambda row: (
                f"column {quote(self.source.origin(name, row))} has "
                f"{'no value' if pd.isna(column.iloc[row]) else quote(column.iloc[row])} for {self.cell(row)}. "
                "Give 0 or 1, true or false, or yes or no."
            ),
        )
        return flags > 0

    def per_case(self, values: np.ndarray, what: str, remedy: str = "Give each case one value.") -> np.ndarray:
        """The one value that the available rows of each case share."""
        rows = np.flatnonzero(self.row_open)
        shared = np.zeros(self.shape[1], dtype=values.dtype)
        shared[self.case_of[rows[::-1]]] = values[rows[::-1]]
        self.refuse(
            (values != shared[self.case_of]) & self.row_open,
            lambda row: f"{what} differs between the rows of {self.case(row)}. {remedy}",
        )
        return shared

    def _at(self, row: int) -> str:
        place = self.source.place(row)
        return place if self.source.prefix() else place[0].upper() + place[1:]

    def _labels(self, name: Hashable, role: str) -> tuple[Ints, pd.Index]:
        codes, labels = pd.factorize(self.source.column(name, role, as_labels=True))
        self.refuse(codes < 0, lambda row: f"column {quote(name)} has no value. Give every row its label.")
        plain = labels.astype(labels.categories.dtype) if isinstance(labels, pd.CategoricalIndex) else labels
        return codes, pd.Index(plain, name=name)

    def _refuse_repeats(self) -> None:
        seen = np.zeros(self.shape[0] * self.shape[1], dtype=bool)
        seen[self._cell] = True
        if np.count_nonzero(seen) < self.rows:
            self.refuse(
                pd.Index(self._cell).duplicated(),
                lambda row: (
                    f"{self.cell(row)} is repeated from "
                    f"{self.source.place(int((self._cell == self._cell[row]).argmax()))}. Keep one row."
                ),
            )


def _floats(column: pd.Series) -> Floats:
    if isinstance(column.dtype, np.dtype):
        return column.to_numpy(dtype=float)
    return column.to_numpy(dtype=float, na_value=np.nan)


def as_truth(column: pd.Series) -> np.ndarray:
    """1 for yes, 0 for no and −1 for anything else."""
    if column.dtype.kind in "fiub":
        numbers = column.to_numpy() if isinstance(column.dtype, np.dtype) else _floats(column)
        return (numbers == 1).astype(np.int8) * 2 + (numbers == 0) - 1
    codes, values = pd.factorize(column)
    return np.array([*(_TRUTH.get(str(value).strip().lower(), -1) for value in values), -1])[codes]
