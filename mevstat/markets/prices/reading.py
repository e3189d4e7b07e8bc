"""The slopes and bounds of a pricing problem, lined up with the market. What could be read in two ways is refused."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from mevstat._core.arrays import Bools, Floats, first_true, first_true_cell
from mevstat._core.checks import finite_number
from mevstat.calibration.forecast.market import FittedMarket
from mevstat.errors import InputError, argument, quote, quote_some
from mevstat.mev.labels import aligned, as_series, is_data_array, locate, positions, table_labels
from mevstat.mev.market import Market

_AXES = ("class", "customer", "offer")


def classes_of(market: Market) -> pd.Index | None:
    """The names of the market's classes. None if it has one taste, or continuous ones."""
    if isinstance(market, FittedMarket):
        shares = getattr(market.model, "class_shares", None)
        return None if shares is None else shares.index
    return None if market.mixture is None else market.mixture.classes


def by_open_offer(values: Any, market: Market, opened: Bools, source: str) -> Floats:
    """A number for each open offer. Labels may leave out the closed ones."""
    series = as_series(values)
    if series is None:
        return aligned(values, market.offers, "offer", source)[opened]
    used = opened[locate(series.index, market.offers, "offer", source)]
    return aligned(series[used], market.offers[opened], "offer", source)


def read_bounds(bounds: Any, offers: pd.Index) -> tuple[Floats, Floats]:
    """The lowest and the highest price of each offer. Those that labels leave out have 0 and no limit."""
    source = argument("bounds")
    lower, upper = _two_sides(bounds, offers, source)
    if lower is None:
        raise InputError(f"{source} has no lower end. Give the lowest price that you would charge, such as 0.")
    lower = aligned(lower, offers, "offer", f"The lower end of {source}", default=0.0)
    upper = aligned(upper, offers, "offer", f"The upper end of {source}", default=np.inf, unlimited=np.inf)
    if (k := first_true(lower > upper)) is not None:
        raise InputError(
            f"{source} runs from {lower[k]:.15g} down to {upper[k]:.15g} for offer {quote(offers[k])}. "
            "Give the lower end first."
        )
    return lower, upper


def _two_sides(bounds: Any, offers: pd.Index, source: str) -> tuple[Any, Any]:
    if isinstance(bounds, pd.DataFrame):
        if not {"lower", "upper"} <= set(bounds.columns):
            raise InputError(f"{source} has the columns {quote_some(bounds.columns)}. It needs 'lower' and 'upper'.")
        return bounds["lower"], bounds["upper"]
    if (series := as_series(bounds)) is not None:
        for offer, pair in series.items():
            if not _is_pair(pair):
                raise InputError(f"{source} is {quote(pair)} for offer {quote(offer)}. Give a pair (lower, upper).")
        lower, upper = (pd.Series([pair[end] for pair in series], series.index, dtype=object) for end in (0, 1))
        return lower, upper
    if _is_list(bounds) and len(bounds) == len(offers) and all(map(_is_pair, bounds)):
        if len(offers) == 2 and bounds[0][1] != bounds[1][0]:
            raise InputError(
                f"With two offers, {source} could be a pair for each offer, or the lower ends and then the upper "
                f"ones. Give it by label, such as {{{quote(offers[0])}: (0, 20), {quote(offers[1])}: (5, 30)}}."
            )
        return [pair[0] for pair in bounds], [pair[1] for pair in bounds]
    if not _is_pair(bounds):
        raise InputError(f"{source} is {quote(bounds)}. Give a pair (lower, upper), or a dict with a pair by offer.")
    return bounds[0], bounds[1]


def _is_list(value: object) -> bool:
    if isinstance(value, np.ndarray):
        return value.ndim > 0
    return isinstance(value, Sequence) and not isinstance(value, str)


def _is_pair(value: Any) -> bool:
    return _is_list(value) and len(value) == 2


def read_slopes(slope: Any, market: Market, opened: Bools) -> Floats:
    """By class, customer and open offer. The first two axes have the length 1 where the slope does not vary."""
    reader = _Slopes(market, opened)
    slopes = reader.read(slope, reader.axes)
    slopes = np.broadcast_to(slopes, (*slopes.shape[:2], int(opened.sum())))
    if np.isfinite(slopes).all():
        return slopes.copy()
    for segment in market.arrays.segments:
        given = slopes[segment.taste % len(slopes), segment.customer % slopes.shape[1]]
        available = ~np.isnan(segment.utilities[:, market.arrays.offers[opened]])
        if (cell := first_true_cell(available & ~np.isfinite(given))) is not None:
            raise InputError(
                f"{reader.source} is {given[cell]} for offer {quote(market.offers[opened][cell[1]])} and customer "
                f"{quote(market.customers[segment.customer[cell[0]]])}. Give a finite number."
            )
    return np.where(np.isfinite(slopes), slopes, 0.0)


class _Slopes:
    def __init__(self, market: Market, opened: Bools) -> None:
        self.market, self.opened, self.source = market, opened, argument("slope")
        self.axes = {"offer": market.offers, "customer": market.customers}
        if (classes := classes_of(market)) is not None:
            self.axes["class"] = classes

    def read(self, slope: Any, axes: dict[str, pd.Index]) -> Floats:
        series = as_series(slope)
        if getattr(slope, "ndim", None) == 0:
            slope = slope.item()
        if slope is None or np.isscalar(slope):
            return np.full((1, 1, 1), finite_number(slope, self.source))
        if "class" in axes and (by_class := self._by_class(slope, axes["class"])) is not None:
            inner = {noun: labels for noun, labels in axes.items() if noun != "class"}
            return np.concatenate(np.broadcast_arrays(*(self.read(one, inner) for one in by_class)))
        if series is not None:
            if isinstance(slope, Mapping) and not all(np.isscalar(one) or one is None for one in series):
                raise InputError(
                    f"{self.source} is a dict of lists or tables, but the market has no classes. Give one table."
                )
            return self._vector(self._numbers(series.to_numpy()), series.index, axes)
        if is_data_array(slope) and "alternative" in slope.dims:
            slope = slope.transpose(..., "alternative")
        values = self._numbers(slope)
        if values.ndim == 1:
            return self._vector(values, None, axes)
        if values.ndim != 2:
            raise InputError(f"{self.source} has the shape {values.shape}. Give a table of customers by offers.")
        rows, columns = table_labels(slope)
        by_row = {noun: labels for noun, labels in axes.items() if noun != "offer"}
        noun, taken = self._side(values, rows, by_row, "The rows of ")
        kept = self._side(values.T, columns, {"offer": axes["offer"]}, "The columns of ")[1]
        return np.expand_dims(values[taken][:, kept], 1 if noun == "class" else 0)

    def _by_class(self, slope: Any, classes: pd.Index) -> list[Any] | None:
        """The classes' own slopes, if these come as a dict of vectors or tables, or as a list of tables."""
        if isinstance(slope, Mapping) and not all(map(np.isscalar, slope.values())):
            keys = pd.Index(list(slope))
            return [slope[key] for key in keys[positions(classes, keys, "class", self.source)]]
        if _is_list(slope) and len(slope) and all(np.ndim(one) == 2 for one in slope):
            if len(slope) != len(classes):
                raise InputError(f"{self.source} has {len(slope)} tables. Give one for each of {len(classes)} classes.")
            return list(slope)
        return None

    def _numbers(self, table: Any) -> Floats:
        cells = table.to_numpy() if hasattr(table, "to_numpy") else table
        if not isinstance(cells, np.ndarray) or cells.dtype.kind not in "fiu":
            cells = np.array(cells, dtype=object)
            for cell in cells.flat:
                if not (isinstance(cell, Real) or cell is None or cell is pd.NA) or isinstance(cell, bool):
                    raise InputError(f"{self.source} holds {quote(cell)}. Give numbers, in rows of equal length.")
            cells = np.where(pd.isna(cells), np.nan, cells)
        if not cells.size:
            raise InputError(f"{self.source} is empty. Give a number, such as -0.5.")
        return np.ma.filled(cells.astype(float), np.nan)

    def _vector(self, values: Floats, labels: pd.Index | None, axes: dict[str, pd.Index]) -> Floats:
        noun, taken = self._side(values, labels, axes, "")
        return values[taken].reshape([-1 if axis == noun else 1 for axis in _AXES])

    def _side(self, values: Floats, labels: pd.Index | None, axes: dict[str, pd.Index], side: str) -> tuple[str, Any]:
        """What the first axis of `values` runs over, and the entries to take along it."""
        source = f"{side}{self.source}"
        if labels is not None and labels.name in axes:
            axes = {str(labels.name): axes[str(labels.name)]}
        if labels is None and side and len(values) == 1:
            return next(iter(axes)), slice(None)
        fitting = [noun for noun in axes if self._fits(noun, labels, len(values))]
        if len(fitting) > 1 and not (values == values[0]).all():
            one, other = fitting[:2]
            raise InputError(
                f"{source} could be by {one} or by {other}, since both have "
                f"{f'{len(values)} entries' if labels is None else 'these labels'}. Give a Series or DataFrame whose "
                f"index says which, by its labels or by its name, as in .rename_axis({one!r})."
            )
        if labels is None:
            if not fitting:
                sizes = " or ".join(f"for each {noun} ({len(known):,})" for noun, known in axes.items())
                raise InputError(f"{source} {'have' if side else 'has'} {len(values):,} entries. Give one {sizes}.")
            return fitting[0], self._offers(None) if fitting[0] == "offer" else slice(None)
        # Where nothing fits, the nearest kind names the labels at fault.
        noun = fitting[0] if fitting else max(axes, key=lambda noun: labels.isin(axes[noun]).sum())
        return noun, self._offers(labels) if noun == "offer" else positions(axes[noun], labels, noun, self.source)

    def _fits(self, noun: str, labels: pd.Index | None, count: int) -> bool:
        known = self.axes[noun]
        if labels is None:
            return count == len(known)
        if noun == "offer":
            return bool(labels.isin(self.market.alternatives).all() and known[self.opened].isin(labels).all())
        return count == len(known) and bool(labels.isin(known).all())

    def _offers(self, labels: pd.Index | None) -> Any:
        """Labels may also name closed offers and rivals, as a table with the columns of V does."""
        if labels is None:
            return self.opened
        locate(labels, self.market.alternatives, "offer", self.source)
        wanted = self.market.offers[self.opened]
        used = np.flatnonzero(labels.isin(wanted))
        return used[positions(wanted, labels[used], "offer", self.source)]
