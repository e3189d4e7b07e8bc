"""The one reshaping of rows into an array.

A `Key` numbers the labels of a column, and `Cells` places each row by its keys. Both take time and memory in
proportion to the rows. Only `Cells.spread` makes an array with a cell for every combination of labels.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from mevstat._core.arrays import Bools, Ints, first_true
from mevstat.errors import quote

# Up to this many cells per row, a flag for each cell finds repeats faster than hashing does.
_DENSE_CELLS_PER_ROW = 16


@dataclass(frozen=True, eq=False)
class Key:
    """The distinct labels of one or more columns, and the position of each row's label among them."""

    noun: str  # what messages call a label, such as "site"
    codes: Ints
    labels: pd.Index

    def __len__(self) -> int:
        return len(self.labels)

    def name(self, row: int) -> str:
        """The label of a row as a message shows it, such as "site 'Lyon'"."""
        return f"{self.noun} {quote(self.labels[self.codes[row]])}"

    def first_rows(self, among: Bools | None = None) -> Ints:
        """The first row of each label, or its first among the flagged rows. −1 where it has none."""
        rows = np.arange(len(self.codes)) if among is None else np.flatnonzero(among)
        codes = self.codes if among is None else self.codes[rows]
        first = np.full(len(self), -1)
        first[codes[::-1]] = rows[::-1]  # the last assignment to a place wins
        return first

    def places(self, noun: str) -> "Key":
        """Number the rows of each label from 1."""
        sizes = np.bincount(self.codes)
        codes = np.empty_like(self.codes)
        codes[np.argsort(self.codes, kind="stable")] = np.arange(len(codes)) - np.repeat(sizes.cumsum() - sizes, sizes)
        return Key(noun, codes, pd.RangeIndex(1, sizes.max() + 1, name=noun))


def combinations(noun: str, keys: Sequence[Key]) -> Key:
    """The combinations of labels that occur, labelled 0, 1, ... in order of first appearance."""
    codes, count = keys[0].codes, len(keys[0])
    for key in keys[1:]:
        codes, distinct = pd.factorize(codes * len(key) + key.codes)
        count = len(distinct)
    return Key(noun, codes, pd.RangeIndex(count))


class Cells:
    """Where each row belongs in an array that has an axis for each key."""

    def __init__(self, *keys: Key) -> None:
        self.keys = keys
        self.shape = tuple(map(len, keys))
        self.size = math.prod(self.shape)
        self.rows = len(keys[0].codes)

    def name(self, row: int) -> str:
        return ", ".join(key.name(row) for key in self.keys)

    def first_repeat(self) -> tuple[int, int] | None:
        """The first row whose cell is already taken, and the row that took it."""
        if self._nesting is not None:
            return None
        if self.size <= _DENSE_CELLS_PER_ROW * self.rows and np.count_nonzero(self.filled()) == self.rows:
            return None
        row = first_true(pd.Index(self._positions).duplicated())
        return None if row is None else (row, int(np.argmax(self._positions == self._positions[row])))

    def filled(self) -> Bools:
        """Which cells have a row."""
        return self.spread(np.ones(self.rows, dtype=bool), False)

    def spread(self, values: np.ndarray, empty: float, out: np.ndarray | None = None) -> np.ndarray:
        """Put each row's value in its cell, and `empty` in the others. Further axes of `values` come last.

        A contiguous array `out` takes the values instead, and its other cells stay as they are.
        """
        rest = values.shape[1:]
        if out is None:
            out = np.zeros(self.shape + rest, dtype=values.dtype)
            if empty and self._nesting is None:
                out.fill(empty)
        if self._nesting is None:
            out.reshape(-1, *rest)[self._positions] = values
        else:
            nested = out.transpose(*self._nesting, *range(len(self.shape), out.ndim))
            nested[...] = values.reshape(nested.shape)
        return out

    @cached_property
    def _positions(self) -> Ints:
        """Each row's cell in the flattened array."""
        positions = self.keys[0].codes
        for key in self.keys[1:]:
            positions = positions * len(key) + key.codes
        return positions

    @cached_property
    def _nesting(self) -> Sequence[int] | None:
        """The axes from the slowest to the fastest, if the rows run through every cell as nested loops would."""
        if self.rows == self.size:
            axes = range(len(self.shape))
            for order in (axes[::-1], axes):
                shape = [self.shape[axis] for axis in order]
                counters = zip(order, np.indices(shape, sparse=True), strict=True)
                if all((self.keys[axis].codes.reshape(shape) == counter).all() for axis, counter in counters):
                    return order
        return None
