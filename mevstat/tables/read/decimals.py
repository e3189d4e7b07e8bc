"""Decide which decimal mark a column uses, from its own cells, its neighbours and the separator."""

from collections.abc import Callable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mevstat._core.arrays import Floats
from mevstat.errors import InputError, argument, warn
from mevstat.tables.read.grid import Column
from mevstat.tables.read.numerals import MARKS, OTHER_MARK, Numerals
from mevstat.tables.read.options import TableOptions

_NAMES = {".": "point", ",": "comma"}


class NumberReader:
    """The numbers of a table's columns. `where` names a cell, given its row and column."""

    def __init__(
        self,
        columns: dict[str, Column],
        options: TableOptions,
        separator: str | None,
        where: Callable[[int, str], str],
    ) -> None:
        self._columns, self._options, self._separator, self._where = columns, options, separator, where
        self._numerals: dict[str, Numerals] = {}
        # Labels such as 1.1 and 1.2 say nothing about the numbers, and the first column is mostly labels.
        self._label_columns = set(list(columns)[:1])
        self._evidence: dict[str, str] | None = None
        self._warned = False

    def rule_out(self, name: str) -> None:
        """Take no evidence from a column of labels."""
        self._label_columns.add(name)
        self._evidence = None

    def numerals(self, name: str) -> Numerals:
        if name not in self._numerals:
            column = self._columns[name]
            text = column.text
            if column.stored is not None:
                text = pc.if_else(pa.array(np.isnan(column.stored)), text, "")
            self._numerals[name] = Numerals(text, self._options.thousands)
        return self._numerals[name]

    def read(self, name: str) -> Floats:
        """The column with NaN for its gaps. A cell that is no number, or could be two, is an error."""
        if self._columns[name].is_numeric:
            return self.candidates(name)[0]
        if fault := self.fault(name):
            raise InputError(fault)
        return self._values(name, self._mark(name))

    def candidates(self, name: str) -> list[Floats]:
        """The column under each decimal mark that fits it."""
        column = self._columns[name]
        if column.is_numeric:
            return [pc.cast(column.cells, pa.float64(), safe=False).to_numpy()]
        return [self._values(name, mark) for mark in self._marks(name)]

    def fault(self, name: str) -> str | None:
        """Why the column is not numbers, if it is not."""
        if self._marks(name):
            return None
        numerals, given = self.numerals(name), self._options.decimal
        mark = given or min(MARKS, key=lambda mark: int(numerals.faults(mark).sum()))
        row = int(np.argmax(numerals.faults(mark)))
        cell = numerals.text[row].as_py()
        start = f"{self._where(row, name)}: {cell[:60]!r}"
        if numerals.faults(OTHER_MARK[mark])[row]:
            return f"{start} is not a number. Correct it."
        if given:
            remedy = f"Correct it, or change {argument('decimal')}."
            return f"{start} is not a number with a decimal {_NAMES[mark]}. {remedy}"
        return (
            f"{start} has a decimal {_NAMES[OTHER_MARK[mark]]}, but other rows have a {_NAMES[mark]}. "
            "Use one of them throughout."
        )

    def _values(self, name: str, mark: str) -> Floats:
        values, stored = self.numerals(name).values(mark), self._columns[name].stored
        return values if stored is None else np.where(np.isnan(stored), values, stored)

    def _marks(self, name: str) -> tuple[str, ...]:
        given = self._options.decimal
        if given is None:
            return self.numerals(name).marks
        return () if self.numerals(name).faults(given).any() else (given,)

    def _mark(self, name: str) -> str:
        """The decimal mark of a column that is all numbers."""
        marks, numerals = self._marks(name), self.numerals(name)
        # Without a mark that could group thousands, there is nothing to decide.
        if self._options.decimal or not any(numerals.has(OTHER_MARK[mark]) for mark in marks):
            return marks[0]
        others = {mark for mark, column in self._columns_by_mark().items() if column != name}
        if len(marks) == 1:
            # The other mark groups thousands, unless the other columns show that it is the decimal mark.
            if others != {OTHER_MARK[marks[0]]}:
                return marks[0]
            rows = np.flatnonzero(numerals.depends_on_mark() & ~numerals.faults(OTHER_MARK[marks[0]]))
            if not len(rows):
                return marks[0]
            raise self._ambiguous(name, int(rows[0]))
        row = int(np.argmax(numerals.depends_on_mark()))
        usual = "," if self._separator == ";" else "."
        only_usual = not numerals.has(OTHER_MARK[usual])
        if self._separator == "," and only_usual:
            if others != {","}:
                return usual
        elif len(others) == 1:
            return others.pop()
        elif not others and only_usual and not numerals.looks_grouped():
            if not self._warned:
                self._warned = True
                warn(
                    f"{self._where(row, name)}: {numerals.text[row].as_py()!r} is read with a decimal "
                    f"{_NAMES[usual]}. If it groups thousands, pass {argument('decimal', _NAMES[OTHER_MARK[usual]])}."
                )
            return usual
        raise self._ambiguous(name, row)

    def _columns_by_mark(self) -> dict[str, str]:
        """For each decimal mark, a column that can be read with that mark only."""
        if self._evidence is None:
            self._evidence = {}
            for name, column in self._columns.items():
                if name not in self._label_columns and not column.is_numeric and len(self._marks(name)) == 1:
                    self._evidence.setdefault(self._marks(name)[0], name)
        return self._evidence

    def _ambiguous(self, name: str, row: int) -> InputError:
        numerals = self.numerals(name)
        low, high = sorted((numerals.values(mark)[row] for mark in MARKS), key=abs)
        return InputError(
            f"{self._where(row, name)}: {numerals.text[row].as_py()!r} could be {low:g} or {high:g}, and "
            f"the file does not show which. Pass {argument('decimal', 'point')} or {argument('decimal', 'comma')}."
        )
