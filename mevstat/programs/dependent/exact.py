"""The global optimum, from MILPs that overestimate each DCP's term and are refined where they err.

With linear utilities E[H] is convex in x, so it lies below its chords. A MILP over the chords bounds the optimum
from above, and the true value of the MILP's decision bounds it from below. With levels alone, one MILP is exact.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from mevstat._core.arrays import Floats, Ints
from mevstat.programs.dependent.domain import with_levels
from mevstat.programs.dependent.objective import Objective
from mevstat.solvers.check import ROUNDING, within_gap
from mevstat.solvers.milp import Clock, Milp, MilpResult, Options, Rows, Status

_FIRST_POINTS = 5
# Breakpoints closer than this share of a variable's range are one to a solver.
_FINEST = 1e-8


@dataclass(frozen=True, eq=False)
class Curve:
    """A DCP's term at its levels, or the corners of a broken line that lies on or above it."""

    x: Floats
    y: Floats
    discrete: bool


def solve_exactly(objective: Objective, levels: list[Floats | None], options: Options) -> MilpResult:
    domain, stage, clock = objective.domain, objective.stage, Clock(options)
    points = [_first_points(objective, k) if own is None else own for k, own in enumerate(levels)]
    curves = [curve(objective, k, points[k], own is not None) for k, own in enumerate(levels)]
    ranging = [k for k, own in enumerate(levels) if own is None]
    final = options.gap / 2 if ranging else options.gap
    gap = max(final, 1e-3) if ranging else final  # an early, coarse model is not worth a fine proof
    best, value, size, bound = None, -math.inf, 0.0, math.inf
    while True:
        result = stage.solve(overestimate(objective, curves), replace(clock.options, gap=gap))
        if result.x is None and best is None:
            return result
        bound, changed = min(bound, result.bound), []
        if result.x is not None:
            x = domain.snapped(result.x[: len(stage.variables)])
            if (true := objective(x)) > value:
                best, value, size = x, true, _size(objective, x)
            changed = _refine(objective, ranging, points, curves, x, final * abs(value) / len(curves))
        status: Status | None = None
        if best is not None and value > bound + ROUNDING * size:
            status, bound = "unproven", math.inf  # a bound below a true value is no bound
        elif within_gap(value, bound, options.gap, size):
            status = "optimal"
        elif result.status != "optimal":
            status = result.status
        elif not changed and gap == final:
            status = "unproven"
        elif not clock.left:
            status = "time_limit"
        if status is not None:
            return MilpResult(status, result.solver, best, value, max(bound, value), result.row)
        gap = max(final, min(gap, (bound - value) / abs(value) / 10)) if changed and value else final


def _size(objective: Objective, x: Floats) -> float:
    """The sum of the objective's terms without their signs."""
    milp, best = objective.stage.milp, objective.bests(x)
    terms = objective.terms(np.arange(len(best)), x[objective.domain.triggers], best)
    pooled = abs(terms.min()) if objective.pooling == "worst" else np.abs(terms).sum()
    return float(np.abs(milp.profit) @ np.abs(x) + abs(milp.offset) + pooled)


def curve(objective: Objective, dcp: int, x: Floats, discrete: bool) -> Curve:
    dcps = np.full(len(x), dcp)
    best = objective.best(dcps, x)
    y = objective.terms(dcps, x, best)
    if discrete or objective.pooling != "sum_x":
        return Curve(x, y, discrete)
    # x times a chord is a parabola. Where that bends down, the tangents at its ends cover it; they meet midway.
    bulge = -objective.weights[dcp] * np.diff(best) * np.diff(x) / 2
    bent = np.flatnonzero((bulge > 0) & (np.diff(x) > 1 if objective.domain.whole[dcp] else True))
    middle, peak = (x[bent] + x[bent + 1]) / 2, (y[bent] + y[bent + 1]) / 2 + bulge[bent]
    return Curve(np.insert(x, bent + 1, middle), np.insert(y, bent + 1, peak), False)


def overestimate(objective: Objective, curves: list[Curve]) -> Milp:
    """The first stage, then a binary per level, then the variables of the broken lines."""
    milp, triggers = objective.stage.milp, objective.domain.triggers
    listed = [k for k, one in enumerate(curves) if one.discrete]
    lines = [k for k, one in enumerate(curves) if not one.discrete]
    # Term k is start[k] plus the gains of its own columns.
    start = np.array([one.y[0] for one in curves])
    gains = [curves[k].y - start[k] for k in listed] + [np.diff(curves[k].y) for k in lines]
    owner, gain = np.repeat(listed + lines, [len(own) for own in gains]), np.concatenate(gains)
    columns = len(milp.profit) + np.arange(len(gain))
    milp = with_levels(milp, triggers[listed], [curves[k].x for k in listed], np.zeros(np.isin(owner, listed).sum()))
    milp = _with_lines(milp, triggers[lines], [curves[k] for k in lines])
    if objective.pooling != "worst":
        profit = milp.profit.copy()
        profit[columns] = gain
        return replace(milp, profit=profit, offset=milp.offset + start.sum())
    # The least term is floor + unit · t, in a unit that keeps the solver's absolute tolerances small.
    floor, ceiling = min(one.y.min() for one in curves), min(one.y.max() for one in curves)
    unit = 2.0 ** math.frexp(max(ceiling - floor, np.abs(gain).max() * 1e-3) / 1000)[1]
    milp = milp.with_columns(np.array([unit]), 0.0, (ceiling - floor) / unit, False)
    terms = sparse.csr_array((-gain / unit, (owner, columns)), shape=(len(curves), len(milp.profit) - 1))
    least = sparse.hstack([terms, np.ones((len(curves), 1))], format="csr")
    milp = milp.with_rows(Rows(least, np.full(len(curves), -np.inf), (start - floor) / unit))
    return replace(milp, offset=milp.offset + floor)


def _with_lines(milp: Milp, variables: Ints, curves: list[Curve]) -> Milp:
    """Append how full each segment is. Where the line bends up, a binary makes the earlier ones fill first."""
    if not curves:
        return milp
    widths = [np.diff(one.x) for one in curves]
    owner, width = np.repeat(np.arange(len(curves)), [len(own) for own in widths]), np.concatenate(widths)
    slope = np.concatenate([np.diff(one.y) for one in curves]) / width
    same = owner[1:] == owner[:-1]
    bends_up = same & (slope[1:] > slope[:-1])
    # A run is a concave stretch, which a maximiser fills in order by itself.
    run = np.r_[0, np.cumsum(bends_up | ~same)]
    opens, closes = np.full(run[-1] + 2, -1), np.full(run[-1] + 2, -1)
    fill = len(milp.profit) + np.arange(len(width))
    opens[run[1:][bends_up]] = closes[run[:-1][bends_up]] = fill[-1] + 1 + np.arange(bends_up.sum())
    milp = milp.with_columns(np.zeros(len(width)), 0.0, 1.0, False)
    milp = milp.with_columns(np.zeros(bends_up.sum()), 0.0, 1.0, True)

    count, columns = len(curves), len(milp.profit)
    scale = np.array([max(1.0, 100 / own.sum()) for own in widths])
    entries = np.r_[scale, -width * scale[owner]], (np.r_[np.arange(count), owner], np.r_[variables, fill])
    first = np.array([one.x[0] for one in curves]) * scale
    amounts = Rows(sparse.csr_array(entries, shape=(count, columns)), first, first)
    after, before = opens[run] >= 0, closes[run] >= 0
    smaller, larger = np.r_[fill[after], closes[run][before]], np.r_[opens[run][after], fill[before]]
    unit = sparse.eye_array(columns, format="csr")
    in_order = Rows(unit[smaller] - unit[larger], np.full(len(smaller), -np.inf), np.zeros(len(smaller)))
    return milp.with_rows(amounts, in_order)


def _first_points(objective: Objective, dcp: int) -> Floats:
    domain = objective.domain
    points = np.linspace(domain.lower[dcp], domain.upper[dcp], _FIRST_POINTS)
    return np.unique(np.rint(points) if domain.whole[dcp] else points)


def _refine(
    objective: Objective, dcps: list[int], points: list[Floats], curves: list[Curve], x: Floats, harmless: float
) -> list[int]:
    """Add breakpoints at and around each amount whose term is overestimated, and say for which DCPs."""
    amounts = x[objective.domain.triggers]
    true, changed = objective.terms(np.arange(len(amounts)), amounts, objective.bests(x)), []
    for k in dcps:
        own, amount, line = points[k], amounts[k], curves[k]
        error = np.interp(amount, line.x, line.y) - true[k]
        if error <= max(harmless, 1e-13 * abs(true[k])) or np.abs(own - amount).min() <= _FINEST * np.ptp(own):
            continue
        place = int(np.searchsorted(own, amount))
        left, right = own[place - 1 : place + 1]
        step = (right - left) / 8
        new = np.array(
            [amount, *(near for near in (amount - step, amount + step) if left + step < near < right - step)]
        )
        points[k] = np.union1d(own, np.rint(new) if objective.domain.whole[k] else new)
        curves[k] = curve(objective, k, points[k], False)
        changed.append(k)
    return changed
