"""Take out the large numbers that do not matter, before a solver's tolerances can multiply them.

A solver takes 1e-6 for the integer 0, so that flow ≤ 1e9 · open lets a closed site ship 1,000. If no flow can usefully
exceed 10, then flow ≤ 20 · open has the same optimum and no such leak. Every step here keeps an optimal solution, and
keeps each row and each variable in its place.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from mevstat._core.arrays import Bools, Floats
from mevstat.solvers.check import CONTINUOUS, has_decimals, precision
from mevstat.solvers.milp import Entries, Milp

_ROUNDS = 30
# The rounding error of a sum, as a share of its terms.
_ERROR = 1e-14
# A coefficient is cut down only if it is this many times what it needs to be.
_OVERSIZED = 8


class Tightened(NamedTuple):
    """The model, and the largest absolute value that each variable needs to take."""

    milp: Milp
    reach: Floats


class _Sides(NamedTuple):
    """Every finite side of a row as an inequality entries · x ≤ limit."""

    entries: Entries
    limit: Floats


def tightened(milp: Milp, at_least: float, complete: bool) -> Tightened | None:
    """A model that keeps a best solution among those worth `at_least`, or None if there is no such solution.

    Only if the model is `complete`, with no rule outside its rows, can it tell that a larger value is of no use.
    """
    with np.errstate(invalid="ignore", over="ignore"):
        folded = _folded(milp)
        bounds = _implied_bounds(_without_detours(folded) if complete else folded, at_least, complete)
        if bounds is None:
            return None
        lower, upper = bounds
        # A continuous bound that is implied only repeats rows, and if tight would make the solver's work degenerate.
        room = np.where(milp.integer | (lower == upper), 0, np.maximum(np.abs(lower), np.abs(upper)))
        boxed = replace(milp, lower=np.fmax(milp.lower, lower - room), upper=np.fmin(milp.upper, upper + room))
        if ((lower == upper) != (milp.lower == milp.upper)).any():
            folded = _folded(boxed)
        folded = replace(folded, lower=boxed.lower, upper=boxed.upper)
        reach = np.maximum(np.abs(lower), np.abs(upper))
        return Tightened(with_switches_cut(folded, _needed_switch(folded, lower, upper), _OVERSIZED), reach)


def implied_bounds(milp: Milp) -> tuple[Floats, Floats] | None:
    """Bounds that every solution obeys, from one row at a time. None if they show that there is no solution."""
    with np.errstate(invalid="ignore", over="ignore"):
        return _implied_bounds(_folded(milp), -np.inf, complete=False)


def with_switches_cut(milp: Milp, most: Floats, oversized: float = 1) -> Milp:
    """Cut each integer's coefficient in an inequality down to its row's `most`, if it is `oversized` times that.

    The row stays as it was where the integer is at the bound that makes it tightest, and is stricter elsewhere.
    """
    entries, side = milp.entries, _direction(milp)
    row, column, value = entries.row, entries.column, entries.value
    anchor = np.where(side[row] * value > 0, milp.upper[column], milp.lower[column])
    cut = milp.integer[column] & (side[row] != 0) & np.isfinite(anchor) & (np.abs(value) > oversized * most[row])
    if not cut.any():
        return milp
    smaller, anchor = np.where(cut, np.copysign(most[row], value), value), np.where(cut, anchor, 0)
    before, after = entries.sums(value * anchor), entries.sums(smaller * anchor)
    lower, upper = milp.row_lower - before + after, milp.row_upper - before + after
    return replace(milp, matrix=entries.matrix(smaller), row_lower=lower, row_upper=upper)


def _direction(milp: Milp) -> Floats:
    """1 for a row with only an upper limit, −1 for one with only a lower limit, and otherwise 0."""
    return np.isfinite(milp.row_upper).astype(float) - np.isfinite(milp.row_lower)


def _needed_switch(milp: Milp, lower: Floats, upper: Floats) -> Floats:
    """By row, a coefficient with which one step of an integer is enough to make the row hold whatever else happens."""
    entries, side = milp.entries, _direction(milp)
    value, column = entries.value * side[entries.row], entries.column
    terms = value * np.where(value > 0, upper[column], lower[column])
    limit = np.where(side > 0, milp.row_upper, -milp.row_lower)
    excess = entries.sums(terms) - limit + _ERROR * (entries.sums(np.abs(terms)) + np.abs(limit))
    spans = np.abs(value) * np.where(milp.integer, 1, upper - lower)[column]
    needed = np.maximum(2 * excess, entries.least(np.where(spans > 0, spans, np.inf)))
    return np.where(np.isfinite(needed), np.ldexp(1.0, np.frexp(needed)[1]), np.inf)


def _folded(milp: Milp) -> Milp:
    """Move the terms of fixed variables into the limits, and give rows of integers the tolerance of the check."""
    entries = milp.entries
    fixed = (milp.lower == milp.upper)[entries.column]
    gone, kept = entries.only(fixed), entries.only(~fixed)
    terms = gone.value * milp.lower[gone.column]
    share = precision(entries.only(milp.integer[entries.column])) / 2
    slack = gone.sums(np.abs(terms) * np.where(milp.integer[gone.column], share[gone.row], CONTINUOUS / 2))
    used, mixed = gone.sums(terms), kept.sums(~milp.integer[kept.column]) > 0
    # What is left for the continuous terms may be far smaller than the fixed ones, and inherits their rounding.
    rounding = gone.sums(np.abs(terms) * milp.integer[gone.column]) * has_decimals(gone) * 2 * np.finfo(float).eps

    def moved(limit: Floats, outward: int) -> Floats:
        left = limit - used
        widened = left + outward * np.maximum(slack, share * np.abs(limit))
        return np.where(mixed, np.where(np.abs(left) <= slack, 0, left + outward * rounding), widened)

    lower, upper = moved(milp.row_lower, -1), moved(milp.row_upper, 1)
    return replace(milp, matrix=kept.matrix(kept.value), row_lower=lower, row_upper=upper)


def _without_detours(milp: Milp) -> Milp:
    """Bound the flows of a network by its supplies and demands, since going round a cycle earns nothing.

    A network is a connected set of rows whose continuous entries are ±1, up to a factor by row, with at most two for
    each variable. Rows that only limit flows from above, such as capacities, do not count: less flow still meets them.
    """
    every, count = milp.entries, len(milp.profit)
    flows = every.only(~milp.integer[every.column])
    flows = flows.only((flows.sums(flows.value * _direction(milp)[flows.row] <= 0) > 0)[flows.row])
    degree = np.bincount(flows.column, minlength=count)
    if not (degree == 2).any():
        return milp
    from scipy.sparse.csgraph import connected_components

    nodes, size = count + flows.shape[0], np.abs(flows.value)
    links = sparse.coo_array((np.ones(len(size)), (flows.column, count + flows.row)), shape=(nodes, nodes))
    parts, part = connected_components(links, directed=False)
    factor, limits = flows.largest(size), np.abs([milp.row_lower, milp.row_upper])
    given = np.where(milp.integer, np.maximum(np.abs(milp.lower), np.abs(milp.upper)), np.abs(milp.lower))
    supply = np.where(np.isinf(limits), 0, limits).max(axis=0) + every.sums(np.abs(every.value) * given[every.column])
    supply = np.where(flows.least(size) < factor, np.inf, supply / np.where(factor > 0, factor, 1))
    unfit = np.where((degree > 2) | (milp.profit > 0) | np.isinf(milp.lower), np.inf, 0)
    most = milp.lower + 2 * np.bincount(part, np.r_[unfit, supply], parts)[part[:count]]
    return replace(milp, upper=np.where(degree > 0, np.fmin(milp.upper, most), milp.upper))


def _sides(milp: Milp, at_least: float) -> _Sides:
    """The rows, and last the objective's demand to be worth `at_least`."""
    entries, count = milp.entries, len(milp.row_lower)
    below = entries.only(np.isfinite(milp.row_upper)[entries.row])
    above = entries.only(np.isfinite(milp.row_lower)[entries.row])
    earning = np.flatnonzero(milp.profit) if at_least > -np.inf else np.zeros(0, dtype=np.intp)
    joined = Entries(
        np.concatenate([below.row, above.row + count, np.full(len(earning), 2 * count)]),
        np.concatenate([below.column, above.column, earning]),
        np.concatenate([below.value, -above.value, -milp.profit[earning]]),
        (2 * count + 1, len(milp.profit)),
    )
    return _Sides(joined, np.concatenate([milp.row_upper, -milp.row_lower, [milp.offset - at_least]]))


def _implied_bounds(milp: Milp, at_least: float, complete: bool) -> tuple[Floats, Floats] | None:
    sides, integer = _sides(milp, at_least), milp.integer
    lower, upper = milp.lower, milp.upper
    for _ in range(_ROUNDS):
        before = upper - lower, np.isinf(lower).sum() + np.isinf(upper).sum()
        low, high = _allowed(sides, lower, upper)
        lower, upper = np.fmax(lower, np.where(integer, np.ceil(low), low)), np.fmin(upper, _down(high, integer))
        if (lower - upper > np.where(integer, 0, CONTINUOUS * np.abs(lower))).any():
            return None
        crossed = lower > upper
        lower = np.where(crossed, np.maximum(upper, milp.lower), lower)
        upper = np.where(crossed, lower, upper)
        if complete:
            low, high = _useful(sides, milp.profit, lower, upper)
            upper = np.where(high < np.inf, np.clip(-_down(-high, integer), lower, upper), upper)
            lower = np.where(low > -np.inf, np.clip(_down(low, integer), lower, upper), lower)
        if not (upper - lower < 0.7 * before[0]).any() and np.isinf(lower).sum() + np.isinf(upper).sum() == before[1]:
            break
    return lower, upper


def _down(values: Floats, integer: Bools) -> Floats:
    return np.where(integer, np.floor(values), values)


def _tipping_points(sides: _Sides, values: Floats) -> tuple[Floats, Floats]:
    """By entry: where its variable fills the row if the others are at `values`, and the error in that. NaN if never."""
    entries, limit = sides
    terms = entries.value * values
    endless = ~np.isfinite(terms)
    terms = np.where(endless, 0, terms)
    others = entries.sums(terms)[entries.row] - terms
    point = np.where(entries.sums(endless)[entries.row] > endless, np.nan, (limit[entries.row] - others))
    error = _ERROR * (entries.sums(np.abs(terms)) + np.abs(limit))[entries.row]
    return point / entries.value, error / np.abs(entries.value)


def _allowed(sides: _Sides, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """The values beyond which a variable breaks a row, however the others help."""
    column, rising = sides.entries.column, sides.entries.value > 0
    point, error = _tipping_points(sides, np.where(rising, lower[column], upper[column]))
    low, high = np.full(len(lower), -np.inf), np.full(len(lower), np.inf)
    known = np.isfinite(point)
    np.maximum.at(low, column[~rising & known], (point - error)[~rising & known])
    np.minimum.at(high, column[rising & known], (point + error)[rising & known])
    return low, high


def _useful(sides: _Sides, profit: Floats, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """The values beyond which a variable earns nothing more, and each row that it helps holds in any case."""
    entries = sides.entries.only(sides.entries.row < len(sides.limit) - 1)
    column, rising = entries.column, entries.value > 0
    point, error = _tipping_points(_Sides(entries, sides.limit), np.where(rising, upper[column], lower[column]))
    # A variable is pushed to a bound only if that pays. Otherwise it is only drawn toward 0.
    small = np.clip(0, lower, upper)
    low = np.where(profit >= 0, np.where((profit > 0) & np.isfinite(upper), upper, small), -np.inf)
    high = np.where(profit <= 0, np.where((profit < 0) & np.isfinite(lower), lower, small), np.inf)
    known = np.isfinite(point)
    np.minimum.at(low, column[rising], np.where(known, point - error, -np.inf)[rising])
    np.maximum.at(high, column[~rising], np.where(known, point + error, np.inf)[~rising])
    return low, high
