"""Restate a model in units in which a solver's absolute tolerances, about 1e-6, are small.

Every factor is a power of two, so nothing is rounded.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from mevstat._core.arrays import Bools, Floats
from mevstat.solvers.milp import PROVEN_GAP, Entries, Milp

_TOLERANCE = 1e-6
# The size that the largest profit is given, and the size beyond which a profit counts as prohibitive.
_USUAL_PROFIT, _PROHIBITIVE = 2.0**17, 2.0**32
# With coefficients further apart than this, a row's small terms drown in the tolerance on its large ones.
WIDE = 2.0**16
# A limit beyond this is too large for a solver's arithmetic.
_REMOTE = 2.0**42


@dataclass(frozen=True, eq=False)
class Scaled:
    """`milp` has the variables x / `units`, and its objective is at least (the true one − `shift`) · `scale`.

    It is more than that only where a variable whose profit is `capped` leaves the bound that it favours.
    """

    milp: Milp
    units: Floats
    scale: float
    shift: float
    capped: Bools

    def worth(self, objective: float) -> float:
        return objective / self.scale + self.shift


def is_ordinary(milp: Milp) -> bool:
    """Whether all constraints are in small whole numbers, which solvers can take as they are."""
    numbers = np.abs(np.concatenate([milp.matrix.data, milp.row_lower, milp.row_upper, milp.lower, milp.upper]))
    awkward = (numbers != np.rint(numbers)) | ((numbers > 2**16) & (numbers < np.inf))
    return not np.count_nonzero(awkward) and not np.count_nonzero(numbers[: len(milp.matrix.data)] > 2**10)


def natural_units(milp: Milp, reach: Floats, remote: bool = False) -> Floats:
    """A likely size for each continuous variable, whose absolute value need not exceed `reach`.

    A demand, which is a limit that 0 does not meet, tells the size of the variables that can meet it, and they tell
    the size of those in their rows. Other limits come second, because they may be huge numbers that stand for none.
    If such `remote` limits turn out to bind, they give the size after all.
    """
    free = ~milp.integer & (milp.lower < milp.upper)
    fixed = np.where(~milp.integer & ~free & (milp.lower != 0), _power_of_two(np.abs(milp.lower)), 1)
    if not free.any():
        return fixed
    every = milp.entries
    entries = every.only(free[every.column])
    demand = np.maximum(np.maximum(milp.row_lower, -milp.row_upper), 0)
    forced = np.maximum(np.maximum(milp.lower, -milp.upper), 0)
    size = _spread(entries, np.where(forced > 0, forced, np.inf), demand, reach)
    if np.isinf(size[free]).any():
        limits = np.abs([milp.row_lower, milp.row_upper])
        limit = np.where(limits > 0, limits, np.inf).min(axis=0)
        steps = every.largest(np.where(milp.integer[every.column], np.abs(every.value), 0))
        direct = _sizes_from(entries, np.where(np.isfinite(limit), limit, steps))
        size = np.where(np.isfinite(size), size, np.minimum(direct, np.where(reach > 0, reach, np.inf)))
        size = _spread(entries, size, np.zeros(len(limit)), reach)
    if np.isinf(size[free]).any():
        # Nothing gives these a size, as in a cone. Then the profits are the only hint at their units.
        with np.errstate(divide="ignore"):
            size = np.where(np.isfinite(size), size, 1 / np.abs(milp.profit))
        size = _spread(entries, size, np.zeros(len(demand)), reach)
    if remote:
        size = np.where((reach > size * 2.0**30) & (reach < np.inf), reach / 2.0**20, size)
    return np.where(free & np.isfinite(size), _power_of_two(size), fixed)


def _spread(entries: Entries, size: Floats, amounts: Floats, reach: Floats) -> Floats:
    """Sizes from the rows' `amounts`, then from row to row for the variables that have none yet."""
    size = np.minimum(size, _sizes_from(entries, amounts))
    for _ in range(50):
        size = np.where(np.isfinite(size) & (reach > 0), np.minimum(size, reach), size)
        known = np.isfinite(size)
        terms = np.abs(entries.value) * np.where(known, size, 0)[entries.column]
        size = np.where(known, size, _sizes_from(entries, entries.largest(terms)))
        if (np.isfinite(size) == known).all():
            break
    return size


def _sizes_from(entries: Entries, amounts: Floats) -> Floats:
    """By variable, the least value at which its term alone makes up a row's amount."""
    size, held = np.full(entries.shape[1], np.inf), entries.only(amounts[entries.row] > 0)
    with np.errstate(over="ignore"):
        np.minimum.at(size, held.column, amounts[held.row] / np.abs(held.value))
    return size


def in_units(milp: Milp, units: Floats) -> Milp:
    """The model over x / `units`, with the small coefficients of each row near 1 as far as its large ones allow."""
    entries = milp.entries
    values = entries.value * units[entries.column]
    size, continuous = np.abs(values), ~milp.integer[entries.column]
    mixed = entries.sums(continuous) > 0
    leading = continuous | ~mixed[entries.row]
    least, largest = entries.least(np.where(leading, size, np.inf)), entries.largest(np.where(leading, size, 0))
    unit = np.maximum(least, largest / np.where(mixed, 2.0**8, 2.0**20))
    # Solvers drop entries below 1e-9. One that counts, because its variable can be large, is lifted above that.
    span, top = ((milp.upper - milp.lower) / units)[entries.column], largest[entries.row]
    faint = entries.least(np.where((size * span > 1e-9 * top) & (size > top / 2.0**48), size, np.inf))
    unit = np.minimum(unit, faint * 2.0**26)
    unit = _power_of_two(np.where(largest > 0, np.maximum(unit, entries.largest(size) / 2.0**40), 1))
    with np.errstate(over="ignore"):
        return replace(
            milp,
            profit=milp.profit * units,
            matrix=entries.matrix(values / unit[entries.row]),
            row_lower=milp.row_lower / unit,
            row_upper=milp.row_upper / unit,
            lower=milp.lower / units,
            upper=milp.upper / units,
        )


def wide_entries(milp: Milp) -> Entries:
    """The terms of integers that dwarf the amounts in their rows, in a model that is `in_units`.

    An amount is a continuous variable, or an integer with too many values to branch on.
    """
    entries = milp.entries
    integer = (milp.integer & (milp.upper - milp.lower <= 2**10))[entries.column]
    size = np.abs(entries.value)
    counts = ~integer & (size * (milp.upper - milp.lower)[entries.column] > 1e-14 * entries.largest(size)[entries.row])
    return entries.only(integer & (size > WIDE * entries.least(np.where(counts, size, np.inf))[entries.row]))


def without_remote(milp: Milp) -> Milp:
    """A relaxation whose limits are all of a size that solvers bear. It is `milp` itself if they already are."""
    limits = np.abs(np.concatenate([milp.lower, milp.upper, milp.row_lower, milp.row_upper]))
    if not np.count_nonzero((limits > _REMOTE) & (limits < np.inf)):
        return milp
    lower, row_lower = (np.where(v < -_REMOTE, -np.inf, np.minimum(v, _REMOTE)) for v in (milp.lower, milp.row_lower))
    upper, row_upper = (np.where(v > _REMOTE, np.inf, np.maximum(v, -_REMOTE)) for v in (milp.upper, milp.row_upper))
    return replace(milp, lower=lower, upper=upper, row_lower=row_lower, row_upper=row_upper)


def without_faint(milp: Milp) -> Milp:
    """A relaxation without the terms that can hardly move their inequality. They mislead the presolve of HiGHS."""
    entries = milp.entries
    size, column = np.abs(entries.value), entries.column
    reach = np.maximum(np.abs(milp.lower), np.abs(milp.upper))[column]
    faint = (size * reach < 1e-8 * entries.largest(size)[entries.row]) & (milp.row_lower < milp.row_upper)[entries.row]
    gone, kept = entries.only(faint), entries.only(~faint)
    ends = gone.value * np.array([milp.lower[gone.column], milp.upper[gone.column]])
    lower, upper = milp.row_lower - gone.sums(ends.max(axis=0)), milp.row_upper - gone.sums(ends.min(axis=0))
    return replace(milp, matrix=kept.matrix(kept.value), row_lower=lower, row_upper=upper)


def from_afar(milp: Milp) -> Floats:
    """Further units for a model that is `in_units`, in which the flows that can fill a big M are of ordinary size."""
    entries, wide = milp.entries, wide_entries(milp)
    size = _sizes_from(entries, wide.largest(np.abs(wide.value)))
    size = np.minimum(np.where(np.isfinite(size), size, 1), milp.upper - milp.lower)
    return np.where(milp.integer, 1, _power_of_two(np.maximum(size / 2**8, 1)))


def first_scale(milp: Milp, beside: float = 0.0, overlook: bool = True) -> float:
    """A factor for the objective before any solution is known. It may `overlook` profits that look prohibitive.

    `beside` is the size of the objective's terms that the model lacks.
    """
    size = np.abs(milp.profit) * (milp.lower < milp.upper)
    top = size.max()
    if overlook and top > 2**20 * size.min():
        size = np.sort(size[size > 0])
        jumps = np.flatnonzero(size[1:] > 2**20 * size[:-1])
        jumps = jumps[jumps + 1 >= len(size) / 20]  # a few tiny profits are more likely to be rounding errors
        top = size[jumps[0]] if len(jumps) else top
    return _scale_to(_USUAL_PROFIT, max(top, beside))


def is_plainly_fine(model: Scaled, x: Floats) -> bool:
    """A quick test that the objective's factor is at least the one that `scales_for` would ask for."""
    size = np.abs(model.milp.profit)
    return bool(size.min() >= 100 * _TOLERANCE and size @ np.abs(x) >= _TOLERANCE / PROVEN_GAP)


def scales_for(milp: Milp, x: Floats, gap: float, beside: float = 0.0) -> tuple[float, float]:
    """The least factor for the objective with which a solver can prove `x` to within `gap`, and a good one."""
    free = (milp.lower < milp.upper) & (milp.profit != 0)
    size, amounts = np.abs(milp.profit[free]), np.abs(x[free])
    if not len(size):
        return 0.0, first_scale(milp, beside)
    resolution = max(gap, PROVEN_GAP) * (float(size @ amounts) + beside or size.min())
    least = _TOLERANCE / resolution
    # A tiny profit on a long range matters too, and a solver overlooks it below its tolerance.
    if size.min() * least < 100 * _TOLERANCE and amounts.any():
        matters = size[(milp.upper - milp.lower)[free] > resolution / size]
        bearable = _PROHIBITIVE / 16 / max(size[amounts > 0].max(), beside)
        least = max(least, min(100 * _TOLERANCE / matters.min(initial=np.inf), bearable))
    return least, max(_scale_to(8 * least, 1), _scale_to(_USUAL_PROFIT, max(size.max(), beside)))


def scaled(milp: Milp, units: Floats, scale: float) -> Scaled:
    """Multiply the objective of a model that is `in_units`, and cap the profits that then exceed what solvers bear."""
    fixed = milp.lower == milp.upper
    large = ~fixed & (np.abs(milp.profit) > _PROHIBITIVE / scale)
    if not np.count_nonzero(large | fixed) and not milp.offset:
        return Scaled(replace(milp, profit=milp.profit * scale), units, scale, 0.0, large)
    favoured = np.where(milp.profit > 0, milp.upper, milp.lower)
    if (endless := large & np.isinf(favoured)).any():
        return scaled(milp, units, _scale_to(_PROHIBITIVE / 2, np.abs(milp.profit[endless]).max()))
    profit = np.where(large, np.copysign(_PROHIBITIVE / scale, milp.profit), np.where(fixed, 0, milp.profit))
    moved = large | fixed
    constant = milp.offset + float((milp.profit - profit)[moved] @ favoured[moved])
    # A solver's gap is relative, so beside a huge constant it would stop at any solution.
    offset = constant if abs(constant * scale) < 2.0**40 else 0.0
    return Scaled(replace(milp, profit=profit * scale, offset=offset * scale), units, scale, constant - offset, large)


def _scale_to(target: float, size: float) -> float:
    exponent = math.frexp(min(target, 1e300))[1] - math.frexp(size)[1]
    return math.ldexp(1, max(min(exponent, 900), -1000)) if size else 1.0


def _power_of_two(size: Floats) -> Floats:
    return np.ldexp(1.0, np.clip(np.frexp(size)[1] - 1, -900, 900))
