"""A long table seen as a grid of alternatives by cases, with errors that point into the table."""

from collections.abc import Hashable
from numbers import Real

import numpy as np
import pandas as pd

from mevstat._core.arrays import Bools, Floats
from mevstat._core.checks import require_memory
from mevstat.errors import InputError, quote
from mevstat.tables.labels import as_floats, as_truth, label_text
from mevstat.tables.reshape import Cells, Key
from mevstat.tables.sources import TableLike, as_source


class Layout:
    """Cases and alternatives in order of first appearance. Grids are (alternative, case)."""

    def __init__(
        self, data: TableLike, case: Hashable, alternative: Hashable, available: Hashable | None = None
    ) -> None:
        self.source = as_source(data)
        self.refuse = self.source.refuse
        self.rows = len(self.source)
        if not self.rows:
            raise InputError(f"{self.source.prefix()}The table has no rows. Give it at least one case.")
        if case == alternative:
            raise InputError(f"The column {quote(case)} names both cases and alternatives. Use two columns.")
        self._case = self._key(str(case), case, " for the cases")
        self._alternative = self._key("alternative", alternative, " for the alternatives")
        self.case_of, self.cases = self._case.codes, self._case.labels
        self.alternative_of, self.alternatives = self._alternative.codes, self._alternative.labels
        texts = pd.Index([label_text(label) for label in self.alternatives])
        if not texts.is_unique:
            raise InputError(
                f"Column {quote(alternative)} holds {texts[texts.duplicated()][0]} both as a number and as "
                "text. Give the column one type."
            )
        self.alternative_texts: list[str] = list(texts)
        self.shape = (len(self.alternatives), len(self.cases))
        self.require_grids(2)
        self._cells = Cells(self._alternative, self._case)
        if repeat := self._cells.first_repeat():
            row, earlier = repeat
            message = f"{self.cell(row)} is repeated from {self.source.place(earlier)}. Keep one row."
            self.refuse(np.arange(self.rows) == row, lambda _: message)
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
        return self._cells.spread(values, 0, out)

    def frame(self, values: Floats) -> pd.DataFrame:
        """Label a (case, alternative) array, with NaN where the alternative is unavailable."""
        masked = np.where(self.open.T, values, np.nan)
        return pd.DataFrame(masked, index=self.cases, columns=self.alternatives, copy=False)

    def case(self, row: int) -> str:
        return self._case.name(row)

    def cell(self, row: int) -> str:
        return f"{self._alternative.name(row)} of {self.case(row)}"

    def refuse_missing(self, name: Hashable, missing: Bools) -> None:
        self.refuse(
            missing & self.row_open,
            lambda row: (
                f"column {quote(self.source.origin(name, row))} has no value for {self.cell(row)}. "
                "Fill it in, or make the alternative unavailable."
            ),
        )

    def numbers(self, name: Hashable, role: str = "", gaps: bool = False) -> Floats:
        """A numeric column. On available rows it must be finite, though `gaps` also allows NaN."""
        column = self.source.column(name, role)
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
        shared = values[self._case.first_rows(self.row_open)]
        self.refuse(
            (values != shared[self.case_of]) & self.row_open,
            lambda row: f"{what} differs between the rows of {self.case(row)}. {remedy}",
        )
        return shared

    def _key(self, noun: str, name: Hashable, role: str) -> Key:
        return self.source.key_of(noun, {name: self.source.column(name, role, as_labels=True)})
