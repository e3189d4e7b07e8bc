"""Newton's method within linear constraints. Its steps do not depend on the units of the parameters."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from mevstat._core.arrays import Floats
from mevstat.calibration.core.region import Region, null_space
from mevstat.errors import InputError

# The gain that one more step promises. At 1e-9 the point is within 5e-5 standard errors of the peak.
TOLERANCE = 1e-9
MAX_ITERATIONS = 200
_SAME_HEIGHT = 1e-4


@dataclass(frozen=True, eq=False)
class Evaluation:
    """A log-likelihood and its derivatives. Those above the order that was asked for may be empty."""

    value: float
    gradient: Floats
    hessian: Floats


def scaled(at: Evaluation, factor: float) -> Evaluation:
    return at if factor == 1 else Evaluation(at.value * factor, at.gradient * factor, at.hessian * factor)


# (point, order): order 0 asks for the value, 1 for the gradient too, and 2 for the Hessian too.
ObjectiveFunction = Callable[[Floats, int], Evaluation]


@dataclass(frozen=True, eq=False)
class Optimum:
    x: Floats
    at: Evaluation
    converged: bool
    iterations: int
    step: Floats  # the Newton step that was not taken
    starts: int = 1
    peaks: int = 1  # how many distinct optima the starts converged to
    other_optima: tuple["Optimum", ...] = ()  # where the other starts ended


def maximise(
    objective: ObjectiveFunction,
    starts: Iterable[Floats],
    region: Region,
    *,
    max_iterations: int = MAX_ITERATIONS,
    tolerance: float = TOLERANCE,
    enough: int | None = None,
) -> Optimum:
    """Climb from each start, which must lie in `region`, and return the highest point reached.

    The other starts are skipped if the first `enough` all lead to one peak, inside the region.
    """
    found: list[Optimum] = []
    tried = 0
    for start in starts:
        tried += 1
        optimum = _climb(objective, np.asarray(start, dtype=float), region, max_iterations, tolerance, found)
        if optimum is not None:
            found.append(optimum)
        if tried == enough and len(found) == 1 and found[0].converged and not region.active(found[0].x).any():
            break
    if not found:
        raise InputError(
            "The likelihood is 0 or undefined at every starting point. Check the fixed parameters, "
            "and look for extreme values in the data."
        )
    best = max(found, key=lambda one: one.at.value + _SAME_HEIGHT * one.converged)
    heights = np.sort([one.at.value for one in found if one.converged])
    peaks = 1 + int((np.diff(heights) > _SAME_HEIGHT).sum())
    return replace(best, starts=tried, peaks=peaks, other_optima=tuple(one for one in found if one is not best))


def quasi_newton(objective: ObjectiveFunction, x: Floats, hessian: Floats, region: Region, steps: int = 12) -> Floats:
    """Close in on a nearby peak with gradients alone (BFGS), given a rough Hessian such as a subsample's."""
    here = objective(x, 1)
    for _ in range(steps if np.isfinite(here.value) else 0):
        step, gain = newton_step(replace(here, hessian=hessian), x, region)
        trial = region.moved(x, step)
        if gain < 100 * TOLERANCE:
            return trial
        there = objective(trial, 1)
        if not there.value > here.value:
            break
        change, pushed = there.gradient - here.gradient, hessian @ step
        if change @ step < 0 and pushed @ step < 0:
            hessian = hessian + np.outer(change, change) / (change @ step)
            hessian -= np.outer(pushed, pushed) / (pushed @ step)
        x, here = trial, there
    return x


def newton_step(here: Evaluation, x: Floats, region: Region, damping: float = 0.0) -> tuple[Floats, float]:
    """The best step within the region for a concave quadratic model, and the gain that it promises."""
    if not len(x):
        return x, 0.0
    scale = curvature_scale(here.hessian, x)
    values, vectors = np.linalg.eigh(-here.hessian * np.outer(scale, scale))
    # Mirroring the curvature where it has the wrong sign makes every step go uphill.
    curvature = (vectors * (np.maximum(np.abs(values), 1e-11) + damping)) @ vectors.T
    gradient = here.gradient * scale
    rows, limits = region.step_limits(x)
    rows = rows * scale
    lengths = np.linalg.norm(rows, axis=1)
    step = _solve_quadratic(curvature, gradient, rows / lengths[:, None], limits / lengths)
    return step * scale, float(gradient @ step - step @ curvature @ step / 2)


def curvature_scale(hessian: Floats, x: Floats) -> Floats:
    """For each parameter the change that alone moves the log-likelihood by about a half."""
    diagonal = np.abs(np.diag(hessian))
    return np.where(diagonal > 1e-200, 1 / np.sqrt(np.maximum(diagonal, 1e-200)), np.maximum(np.abs(x), 1))


def _climb(
    objective: ObjectiveFunction,
    x: Floats,
    region: Region,
    max_iterations: int,
    tolerance: float,
    known: Sequence[Optimum],
) -> Optimum | None:
    """The optimum that Newton's method reaches from `x`. None if `x` is unusable, or leads to one of `known`."""
    here = objective(x, 2)
    if not _usable(here):
        return None
    iteration = 0
    while True:
        step, gain = newton_step(here, x, region)
        # The second term is the rounding error of the value, below which no gain can be seen.
        if gain <= tolerance + 4e-16 * abs(here.value):
            return Optimum(x, here, True, iteration, step)
        if any(_leads_to(peak, x + step, here.value + gain) for peak in known if gain < 10):
            return None
        moved = _line_search(objective, x, here, step, region) if iteration < max_iterations else None
        if moved is None:
            return Optimum(x, here, gain < 1e-6 and iteration < max_iterations, iteration, step)
        x, here = moved
        iteration += 1


def _line_search(
    objective: ObjectiveFunction, x: Floats, here: Evaluation, step: Floats, region: Region
) -> tuple[Floats, Evaluation] | None:
    """Try the full step, then ever shorter ones that turn towards the gradient (Levenberg–Marquardt)."""
    for attempt in range(40):
        trial = region.moved(x, step)
        # The full step nearly always succeeds, so its derivatives are worth computing at once.
        there = objective(trial, 0 if attempt else 2)
        if there.value > here.value + 1e-4 * (here.gradient @ step):
            there = objective(trial, 2) if attempt else there
            if _usable(there):
                return trial, there
        step = step / 3 if attempt % 2 == 0 else newton_step(here, x, region, 10.0 ** (attempt // 2 - 2))[0]
    return None


def _usable(point: Evaluation) -> bool:
    return bool(np.isfinite(point.value + point.gradient.sum() + point.hessian.sum()))


def _leads_to(peak: Optimum, x: Floats, height: float) -> bool:
    """Whether a step is bound for a point within a standard error of this peak, and about as high."""
    gap = x - peak.x
    distance = abs(float(gap @ peak.at.hessian @ gap))
    return peak.converged and abs(height - peak.at.value) < 0.5 and distance < 1


def _solve_quadratic(curvature: Floats, gradient: Floats, rows: Floats, slack: Floats) -> Floats:
    """Maximise gradient·d − d·curvature·d / 2 with rows·d ≥ −slack, by the primal active-set method."""
    step = np.zeros(len(gradient))
    held: list[int] = []
    for _ in range(10 + 4 * len(rows)):
        slope = gradient - curvature @ step
        if held:
            free = null_space(rows[held])
            move = free @ np.linalg.solve(free.T @ curvature @ free, free.T @ slope)
        else:
            move = np.linalg.solve(curvature, slope)
        closing = rows @ move
        closing[held] = 0
        blocking = np.flatnonzero(closing < -1e-14 * np.abs(move).max())
        room = np.maximum(slack + rows @ step, 0)[blocking] / -closing[blocking]
        if len(room) and room.min() < 1:
            step += room.min() * move
            held.append(int(blocking[room.argmin()]))
            continue
        step += move
        if not held:
            break
        multipliers = np.linalg.lstsq(rows[held].T, curvature @ step - gradient)[0]
        if multipliers.min() >= -1e-12:
            break
        del held[int(multipliers.argmin())]
    return step
