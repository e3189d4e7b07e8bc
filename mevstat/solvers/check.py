"""The one check: what it means for a decision to be feasible, and for an answer to be optimal, in the user's units.

No tolerance on a row is absolute. Each is a share of the row's own terms, so it does not depend on any unit.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mevstat._core.arrays import Bools, Floats, first_true
from mevstat.solvers.milp import PROVEN_GAP, Entries, Milp, MilpResult

# The share of its size by which a term may be off. A continuous value carries a solver's error. An integer carries
# none, which leaves the rounding of its coefficient: to a double, or if it has decimals to the 12 digits of a file.
CONTINUOUS, DECIMAL, WHOLE = 1e-9, 5e-12, 1e-14
# What a number that was typed, or copied from another solver, may be off by.
ROUNDING = 1e-6


class Breach(NamedTuple):
    """A variable or a row, its value, and whether rounding the continuous values to six digits could explain it."""

    is_row: bool
    position: int
    value: float
    slight: bool


def find_breach(milp: Milp, x: Floats) -> Breach | None:
    """The first bound, kind or row that `x` breaks, with grave breaches before slight ones."""
    whole, slight = np.where(milp.integer, np.rint(x), x), None
    if np.count_nonzero((whole == x) & (x >= milp.lower) & (x <= milp.upper) & np.isfinite(x)) < len(x):
        with np.errstate(invalid="ignore"):
            outside = np.maximum(milp.lower - whole, whole - milp.upper)
            typed = np.where(milp.integer, 0, ROUNDING * np.maximum(np.abs(x), _noise(milp, x)))
            wrong = outside > np.where(milp.integer, WHOLE, CONTINUOUS) * np.abs(x)
            grave = ~(np.abs(x - whole) <= ROUNDING) | (wrong & (outside > typed))
        if (k := first_true(grave)) is not None:
            return Breach(False, k, x[k], False)
        if (k := first_true(wrong)) is not None:
            slight = Breach(False, k, x[k], True)
    # Rows see the integers rounded: a site that is open by 1e-7 is closed.
    activity = milp.matrix @ whole
    if not np.count_nonzero(activity > milp.row_upper) and not np.count_nonzero(activity < milp.row_lower):
        return slight
    excess = np.maximum(milp.row_lower - activity, activity - milp.row_upper)
    broken = excess > row_slack(milp, whole)
    if (row := first_true(broken)) is None:
        return slight
    entries = milp.entries
    free = entries.only(~milp.integer[entries.column])
    terms = free.sums(np.abs(free.value * x[free.column]))
    dust = np.minimum(free.sums(np.abs(free.value)) * _noise(milp, x), 1)
    grave_row = first_true(broken & (excess > ROUNDING * np.maximum(terms, dust)))
    row = row if grave_row is None else grave_row
    return Breach(True, row, activity[row], grave_row is None)


def row_slack(milp: Milp, x: Floats) -> Floats:
    """How far each row may pass its limits at `x`."""
    entries = milp.entries
    integer = milp.integer[entries.column]
    share = np.where(integer, precision(entries.only(integer))[entries.row], CONTINUOUS)
    return entries.sums(share * np.abs(entries.value * x[entries.column]))


def precision(entries: Entries) -> Floats:
    """By row, the tolerance of these terms of integer variables."""
    return np.where(has_decimals(entries), DECIMAL, WHOLE)


def has_decimals(entries: Entries) -> Bools:
    return entries.sums(entries.value != np.rint(entries.value)) > 0


def within_gap(objective: float, bound: float, gap: float, size: float) -> bool:
    """Whether `bound` proves `objective`. Where terms cancel, the proof is only as fine as their total `size`."""
    return bound - objective <= gap * abs(objective) + PROVEN_GAP * size


def confirmed(milp: Milp, result: MilpResult, gap: float, extra: float = 0.0) -> MilpResult:
    """`result` with its objective recomputed, and "optimal" only if its bound proves that.

    `extra` is the part of the objective that `milp` lacks.
    """
    if result.x is None:
        return result
    objective = float(milp.profit @ result.x) + milp.offset + extra
    if objective == result.objective == result.bound:
        return result
    status = result.status
    if status == "optimal" and objective != result.bound:
        size = float(np.abs(milp.profit) @ np.abs(result.x)) + abs(milp.offset) + abs(extra)
        if not within_gap(result.bound, objective, 0, size):
            return replace(result, status="unproven", objective=objective, bound=math.inf)
        status = status if within_gap(objective, result.bound, gap, size) else "unproven"
    return replace(result, status=status, objective=objective, bound=max(result.bound, objective))


def _noise(milp: Milp, x: Floats) -> float:
    """The size against which a value that should be 0 is small: that of the largest continuous value, up to 1."""
    largest = float(np.abs(x[~milp.integer]).max(initial=0))
    return largest if ROUNDING**1.5 < largest < 1 else 1.0
