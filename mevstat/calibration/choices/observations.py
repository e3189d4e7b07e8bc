"""Observed choices as plain arrays, checked case by case."""

import zlib
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mevstat._core.arrays import Bools, Floats, Ints
from mevstat.calibration.formula.design import Design
from mevstat.errors import InputError, quote, quote_some
from mevstat.tables.labels import as_truth, label_text
from mevstat.tables.long import Layout
from mevstat.tables.wide import WideSource


@dataclass(frozen=True, eq=False)
class ChoiceData:
    """The covariates, the available alternatives, the choice and the weight of each case."""

    design: Design
    open: Bools  # (alternative, case)
    chosen: Ints
    weights: Floats

    def __len__(self) -> int:
        return len(self.chosen)

    def take(self, cases: Ints) -> "ChoiceData":
        return ChoiceData(self.design.take(cases), self.open[:, cases], self.chosen[cases], self.weights[cases])

    @property
    def null_loglike(self) -> float:
        """The log-likelihood if all available alternatives are equally likely."""
        return -float((self.weights * np.log(self.open.sum(axis=0))).sum())

    def fingerprint(self) -> object:
        """A value that identifies these observations, whatever the order of their rows."""
        counts = np.sort(np.bincount(self.chosen))
        return len(self), zlib.crc32(counts[counts > 0].tobytes()), f"{self.null_loglike:.9g}"


def choice_data(layout: Layout, design: Design, chosen: Ints, weights: Floats) -> ChoiceData:
    """Measure generic terms from the chosen alternative, in place: only differences matter.

    This keeps the digits of a covariate that is far from 0, and makes one that never varies exactly 0.
    """
    cases, all_open = np.arange(len(chosen)), layout.open.all()
    for grid in design.generic:
        own = grid[chosen, cases]
        grid -= own
        if not all_open:
            grid *= layout.open
        if max(grid.max(), -grid.min()) <= 1e-14 * np.abs(own).max():
            grid[...] = 0
    return ChoiceData(design, layout.open, chosen, weights)


def read_chosen(layout: Layout, name: str) -> Ints:
    """For each case its alternative, from 0/1, true/false or yes/no, or from the label on each of its rows."""
    source = layout.source
    flags = as_truth(source.column(name, " for the choices"))
    picked = flags > 0
    counts = np.bincount(layout.case_of[picked], minlength=layout.shape[1])
    one_label = isinstance(source, WideSource) and not source.varies(name)
    if one_label or (flags < 0).any() or (counts != 1).any():
        named = _rows_named(layout, name, one_label, flags)
        picked = layout.truth(name) if named is None else named
        counts = np.bincount(layout.case_of[picked], minlength=layout.shape[1])
    if (counts != 1).any():
        layout.refuse(
            (counts == 0)[layout.case_of],
            lambda row: (
                f"{layout.case(row)} has no chosen alternative in column {name!r}. "
                "Mark the one that was chosen, adding its row if need be, or remove the case."
            ),
        )

        def several(row: int) -> str:
            rows = picked & (layout.case_of == layout.case_of[row])
            shown = quote_some(layout.alternatives[layout.alternative_of[rows]])
            return f"{layout.case(row)} has several chosen alternatives in column {name!r}: {shown}. Mark one."

        layout.refuse(picked & (counts > 1)[layout.case_of], several)
    layout.refuse(
        picked & ~layout.row_open,
        lambda row: f"{layout.cell(row)} is chosen, but unavailable. Correct one of the two, or remove the case.",
    )
    chosen = np.empty(layout.shape[1], dtype=np.intp)
    chosen[layout.case_of[picked]] = layout.alternative_of[picked]
    return chosen


def read_weights(layout: Layout, name: Hashable | None) -> Floats:
    if name is None:
        return np.ones(layout.shape[1])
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
    codes, _ = pd.factorize(layout.source.column(name, " for the clusters", as_labels=True))
    layout.refuse_missing(name, codes < 0)
    return layout.per_case(codes, f"The cluster in column {quote(name)}")


def _rows_named(layout: Layout, name: str, certain: bool, flags: Ints) -> Bools | None:
    """The chosen rows if the column holds labels; None if it is more like a column of yes and no."""
    source = layout.source
    column = source.column(name, as_labels=True)
    codes, labels = pd.factorize(column)
    known = list(source.codes) if isinstance(source, WideSource) else layout.alternative_texts
    named = np.append(pd.Index(known).get_indexer([label_text(label) for label in labels]), -1)[codes]
    if not certain:
        some = np.empty(layout.shape[1], dtype=np.intp)
        some[layout.case_of] = codes
        constant_in_case = np.bincount(layout.case_of, codes != some[layout.case_of]) == 0
        if constant_in_case.mean() <= 0.5 or (named >= 0).sum() < (flags >= 0).sum():
            return None
    layout.refuse(
        named < 0,
        lambda row: (
            f"column {name!r} has {'no value' if codes[row] < 0 else quote(column.iloc[row])} for "
            f"{layout.case(row)}. Give the chosen alternative, one of {quote_some(known)}."
        ),
    )
    layout.per_case(named, f"The choice in column {name!r}")
    return named == layout.alternative_of
