"""Observed choices as plain arrays, checked case by case."""

import zlib
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mevstat._core.arrays import Bools, Floats, Ints
from mevstat.calibration.formula.design import Design
from mevstat.errors import InputError, quote
from mevstat.tables.long import Layout


@dataclass(frozen=True, eq=False)
class ChoiceData:
    """The covariates, the available alternatives, the choice and the weight of each case."""

    design: Design
    open: Bools  # (alternative, case)
    chosen: Ints
    weights: Floats
    labels: Ints | None = None  # if the grids are packed, the alternative in each of their slots
    ranking: Ints | None = None  # for choices that come from rankings, which ranking each belongs to
    counts: Floats | None = None  # how often each choice was made, which is a factor of its weight

    def __len__(self) -> int:
        return len(self.chosen)

    def take(self, cases: Ints) -> "ChoiceData":
        """Some of the choices, as observations of their own."""
        labels = None if self.labels is None else self.labels[:, cases]
        return ChoiceData(self.design.take(cases), self.open[:, cases], self.chosen[cases], self.weights[cases], labels)

    def alternatives(self, slots: Ints, cases: Ints) -> Ints:
        """The alternative in a slot of each of these cases."""
        return slots if self.labels is None else self.labels[slots, cases]

    @property
    def null_loglike(self) -> float:
        """The log-likelihood if all available alternatives are equally likely."""
        return -float((self.weights * np.log(self.open.sum(axis=0))).sum())

    def fingerprint(self) -> object:
        """A value that identifies these observations, whatever the order of their rows."""
        counts = np.sort(np.bincount(self.alternatives(self.chosen, np.arange(len(self)))))
        return len(self), zlib.crc32(counts[counts > 0].tobytes()), f"{self.null_loglike:.9g}"


def centred(data: ChoiceData) -> ChoiceData:
    """Measure generic terms from the chosen alternative, in place: only differences matter.

    This keeps the digits of a covariate that is far from 0, and makes one that never varies exactly 0.
    """
    cases, all_open = np.arange(len(data)), data.open.all()
    for grid in data.design.linear_grids():
        own = grid[data.chosen, cases]
        grid -= own
        if not all_open:
            grid *= data.open
        if max(grid.max(), -grid.min()) <= 1e-14 * np.abs(own).max():
            grid[...] = 0
    return data


def read_weights(layout: Layout, name: Hashable | None) -> Floats:
    if name is None:
        return np.ones(len(layout.cases))
    values = layout.numbers(name, " for the weights")
    layout.refuse(
        (values < 0) & layout.row_open,
        lambda row: f"{layout.case(row)} has the weight {values[row]:g}. Give 0 or more.",
    )
    weights = layout.per_case(values, f"The weight in column {quote(name)}")
    if not weights.any():
        raise InputError(f"Every weight in column {quote(name)} is 0. Give some cases a weight above 0.")
    return weights


def read_groups(layout: Layout, name: Hashable) -> Ints:
    codes, _ = pd.factorize(layout.categories(name, " for the clusters", as_labels=True))
    layout.refuse_missing(name, codes < 0)
    return layout.per_case(codes, f"The cluster in column {quote(name)}")
