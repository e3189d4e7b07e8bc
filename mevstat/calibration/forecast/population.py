"""Weighted sums over the cases of a table, by segment, at any values of the parameters."""

from collections.abc import Callable, Hashable, Iterator
from copy import copy
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from mevstat._core.arrays import Floats, Ints, in_threads, row_blocks
from mevstat._core.checks import require_memory
from mevstat.calibration.choices.observations import read_weights
from mevstat.calibration.choices.table import require_names, whole_choices
from mevstat.calibration.forecast.base import PredictingModel
from mevstat.calibration.forecast.choosing import Offer
from mevstat.calibration.formula.columns import absent_column
from mevstat.calibration.formula.subset import kept_rows, rows_meeting
from mevstat.errors import InputError, argument, quote, warn
from mevstat.tables.labels import in_order
from mevstat.tables.long import CaseColumns, Layout, case_columns
from mevstat.tables.sources import Source, TableLike, as_source

# From the `Choosing` of each offer to some figures for each case, as (figure, case), already averaged by `mean`.
Measure = Callable[..., Floats]
# The sums of a measure, as (figure, segment), at any values of the parameters.
Totals = Callable[[Floats], Floats]

# Above this many cases, how a sum depends on the parameters is taken from a sample of them.
MOST_CASES_FOR_ERRORS = 50_000
_SAMPLE, _SAMPLE_OF_A_SEGMENT = 8_000, 2_000
_BLOCKS_AT_A_TIME = 64
_FEW_SEGMENTS = 16  # up to here a product of matrices is the fastest way to sum


@dataclass(frozen=True)
class Reading:
    """The arguments that say how to read a table."""

    by: Hashable | None = None
    weights: Hashable | None = None
    subset: str | bool | None = None
    case: CaseColumns | None = None
    alternative: Hashable | None = None

    def layout(self, model: PredictingModel, data: TableLike | None, like: Layout | None = None) -> Layout:
        """A DataFrame that has the labels and the availability of `like`, row for row, is not laid out again."""
        require_names(by=self.by, weights=self.weights, alternative=self.alternative)
        source = self.rows(model, data)
        if like is None or source is None or not self._same_cells(model, like.source, source):
            return model.layout_of(source, self.case, self.alternative)
        layout = copy(like)
        layout.source, layout.refuse = source, source.refuse
        return layout

    def _same_cells(self, model: PredictingModel, old: Source, new: Source) -> bool:
        if type(old) is not Source or type(new) is not Source or len(old) != len(new):
            return False
        columns = model.linear_utility.columns
        alternative = columns.alternative if self.alternative is None else self.alternative
        names = [*case_columns(old, columns.case if self.case is None else self.case), alternative, columns.available]
        return all(
            old.has(name) and new.has(name) and old.column(name).array.equals(new.column(name).array)
            for name in names
            if name is not None
        )

    def rows(self, model: PredictingModel, data: TableLike | None) -> Source | None:
        """The rows that count. None stands for those of the fit."""
        if data is None and isinstance(self.subset, bool | None):
            return None
        source = as_source(model.own_data or model.layout_of(None, None, None).source if data is None else data)
        own = model.linear_utility.subset
        if self.subset is None and own is not None:
            _doubt_rows_outside(source, own.text)
        if (condition := self.condition(model)) is None:
            return source
        keep, doubts = rows_meeting(source, condition)
        utility = model.linear_utility
        if own is not None and condition == own.text and utility.columns.wide is None:  # the very rows of the fit
            columns = utility.columns if self.case is None else replace(utility.columns, case=self.case)
            keep = whole_choices(source, keep, columns, utility.formula.response, doubts)
        for message in doubts:
            warn(message)
        return kept_rows(source, keep)

    def condition(self, model: PredictingModel) -> str | None:
        """The condition that the rows must meet, if there is one."""
        own = model.linear_utility.subset
        return (own.text if own and self.subset else None) if isinstance(self.subset, bool) else self.subset

    def case_weights(self, model: PredictingModel, layout: Layout) -> Floats:
        """The weights that were asked for, or else the fit's. A case with counts weighs as much as their sum."""
        if self.weights is not None:
            return read_weights(layout, None if self.weights is False else self.weights)
        utility, source = model.linear_utility, layout.source
        name, alike = utility.columns.weights, "every case has the same weight"
        if name is not None and not source.has(name):
            warn(absent_column(source, name, "weights", alike))
        weights = read_weights(layout, name if source.has(name) else None)
        if utility.columns.counts and not source.has(utility.formula.response):
            warn(absent_column(source, utility.formula.response, "counts", "the cases are not weighted by their size"))
        elif utility.columns.counts:
            weights = weights * np.bincount(layout.case_of, read_count_cells(layout, utility.formula.response))
        return weights

    def segments(self, layout: Layout) -> tuple[Ints, pd.Index | None]:
        """The number of each case's segment, and the labels of the segments in order."""
        if self.by is None:
            return np.zeros(len(layout.cases), dtype=np.intp), None
        column, row_of = layout.source.column(self.by, f" for {argument('by')}"), np.empty(len(layout.cases), np.intp)
        rows = slice(None) if layout.row_open.all() else layout.row_open
        row_of[layout.case_of[rows]] = np.arange(layout.rows)[rows]
        # Numbers are compared as they are, which spares coding every row.
        values = column.to_numpy() if isinstance(column.dtype, np.dtype) and column.dtype.kind in "iub" else None
        values = pd.factorize(column)[0] if values is None else values
        if (values[row_of][layout.case_of] != values)[rows].any() or column.take(row_of).hasnans:
            layout.refuse(
                column.isna().to_numpy() & layout.row_open,
                lambda row: f"column {quote(self.by)} has no value for {layout.case(row)}. Give each case its segment.",
            )
            layout.per_case(values, f"Column {quote(self.by)}", f"Give {argument('by')} a column of the case.")
        codes, labels = pd.factorize(column.take(row_of))
        ordered = pd.Index(in_order(labels), name=self.by)
        return ordered.get_indexer(list(labels))[codes], ordered


def read_count_cells(layout: Layout, name: str) -> Floats:
    """Those who chose an alternative that has since been made unavailable still count, as they choose another."""
    counts = layout.numbers(name, " for the counts")
    counts = np.where(layout.row_open | (np.isfinite(counts) & (counts > 0)), counts, 0.0)
    layout.refuse(counts < 0, lambda row: f"{layout.cell(row)} has the count {counts[row]:g}. Give 0 or more.")
    return counts


def offer_of(model: PredictingModel, layout: Layout, *grids: Floats) -> Offer:
    """`grids` are (alternative, case), and reach a measure as the `columns` of a `Choosing`."""
    predictor = model.predictor(layout)
    absent = ((0, len(predictor.alternatives) - layout.shape[0]), (0, 0))
    return Offer(predictor, np.pad(layout.open, absent), tuple(np.pad(grid, absent) for grid in grids))


@dataclass(frozen=True, eq=False)
class Population:
    """The same cases under one or more offers."""

    offers: tuple[Offer, ...]
    weights: Floats
    segment_of: Ints
    segments: pd.Index | None = None

    @classmethod
    def of(cls, model: PredictingModel, layout: Layout, reading: Reading, *offers: Offer) -> "Population":
        return cls(offers, reading.case_weights(model, layout), *reading.segments(layout))

    @classmethod
    def unweighted(cls, offer: Offer) -> "Population":
        count = offer.available.shape[1]
        return cls((offer,), np.ones(count), np.zeros(count, dtype=np.intp))

    @property
    def sizes(self) -> Floats:
        """The sum of the weights in each segment."""
        return np.bincount(self.segment_of, self.weights, self._segment_count).astype(float)

    def per_case(self, measure: Measure, x: Floats, figures: int) -> Floats:
        """The measure itself, which has so many `figures`."""
        require_memory(8.0 * figures * len(self.weights), "A result for each case", "Use fewer cases at a time.")
        values, of = np.empty((figures, len(self.weights))), self._measured(measure, x)
        in_threads(lambda cases: np.copyto(values[:, cases], of(cases)), self._blocks(figures))
        return values

    def totals(self, measure: Measure, x: Floats, figures: int) -> Floats:
        of, blocks = self._measured(measure, x), self._blocks(figures)
        return reduce(np.add, self._in_runs(lambda cases: self._summed(of(cases), cases), blocks))

    def varying(self, measure: Measure, x: Floats, figures: int) -> tuple[Floats, Totals]:
        """The totals at `x`, and the totals as a function of the parameters, for their standard errors.

        Among many cases the totals at `x` are still exact, but their change with the parameters is that of a sample.
        A case is drawn in proportion to its largest part in any figure of its segment, so that a rare alternative,
        a small segment or a scenario that touches few cases is as well covered as any other.
        """
        if len(self.weights) <= MOST_CASES_FOR_ERRORS:
            return self.totals(measure, x, figures), lambda other: self.totals(measure, other, figures)
        require_memory(4.0 * figures * len(self.weights), "The standard errors", "Use fewer cases.")
        of, blocks = self._measured(measure, x), self._blocks(figures)
        parts = np.empty((figures, len(self.weights)), dtype=np.float32)

        def first_pass(cases: slice) -> Floats:
            values = of(cases)
            both = np.concatenate([values, np.abs(values)])
            parts[:, cases] = both[figures:]
            return self._summed(both, cases)

        exact, whole = np.split(reduce(np.add, self._in_runs(first_pass, blocks)), 2)
        per_unit = np.divide(1, whole, out=np.zeros_like(whole), where=whole > 1e-30).astype(np.float32)

        def largest_part(cases: slice) -> Floats:
            factors = per_unit if self.segments is None else per_unit.take(self.segment_of[cases], axis=1)
            return (parts[:, cases] * factors).max(axis=0)

        size = max(_SAMPLE // self._segment_count, _SAMPLE_OF_A_SEGMENT)
        chance = np.minimum(size * self.weights * np.concatenate(in_threads(largest_part, blocks)), 1)
        drawn = np.flatnonzero(np.random.default_rng(0).random(len(chance)) < chance)
        if not len(drawn):
            return exact, lambda _: exact
        sample = replace(
            self,
            offers=tuple(offer.take(drawn) for offer in self.offers),
            weights=self.weights[drawn] / chance[drawn],
            segment_of=self.segment_of[drawn],
        )
        at_x = sample.totals(measure, x, figures)
        return exact, lambda other: exact + (sample.totals(measure, other, figures) - at_x)

    @property
    def _segment_count(self) -> int:
        return 1 if self.segments is None else len(self.segments)

    def _blocks(self, figures: int) -> list[slice]:
        offer = self.offers[0]
        return row_blocks(len(self.weights), max(len(offer.available) * offer.predictor.tastes_per_case, figures // 8))

    def _measured(self, measure: Measure, x: Floats) -> Callable[[slice], Floats]:
        offers = [offer.at(x) for offer in self.offers]
        return lambda cases: reduce(
            np.add, (measure(*each) for each in zip(*(offer(cases) for offer in offers), strict=True))
        )

    def _summed(self, values: Floats, cases: slice) -> Floats:
        if self.segments is None:
            return np.einsum("fn,n->f", values, self.weights[cases])[:, None]
        count = len(self.segments)
        if count <= _FEW_SEGMENTS:
            sums: Any = values @ ((np.arange(count)[:, None] == self.segment_of[cases]) * self.weights[cases]).T
            if np.isfinite(sums).all():  # or else one segment would spoil the others
                return sums
        cells = np.arange(len(values))[:, None] * count + self.segment_of[cases]
        sums = np.bincount(cells.ravel(), (values * self.weights[cases]).ravel(), len(values) * count)
        return sums.reshape(-1, count)

    @staticmethod
    def _in_runs(work: Callable[[slice], Floats], blocks: list[slice]) -> Iterator[Floats]:
        """So that the sums of all blocks are never held at once."""
        for start in range(0, len(blocks), _BLOCKS_AT_A_TIME):
            yield from in_threads(work, blocks[start : start + _BLOCKS_AT_A_TIME])


def ratio(above: Floats, below: Floats) -> Floats:
    """NaN where there is nothing to divide by, as in a segment whose weights are all 0."""
    return above / np.where(below == 0, np.nan, below)


def labelled(segments: pd.Index | None, *axes: pd.Index) -> pd.Index:
    """The labels of figures that run over any segments first, and then over these axes."""
    levels = [*([] if segments is None else [segments]), *axes]
    if len(levels) == 1:
        return levels[0]
    flat = [level.to_flat_index() for level in levels]
    return pd.MultiIndex.from_product(flat, names=[level.name for level in levels])


def _doubt_rows_outside(source: Source, condition: str) -> None:
    """A table that has rows on both sides of the fit's subset is most likely the raw survey."""
    try:
        inside, _ = rows_meeting(source, condition)
    except InputError:  # it lacks the columns of the condition, or no row meets it
        return
    if not inside.all():
        warn(
            f"{source.prefix()}The fit used only the rows with {condition!r}. This table has {(~inside).sum():,} "
            f"others, which are counted here. To leave them out, give {argument('subset', condition)}."
        )
