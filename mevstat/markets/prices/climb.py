"""The local search: Newton's method where the profit is concave, and the fixed point of the mark-ups elsewhere."""

import numpy as np

from mevstat._core.arrays import Floats
from mevstat.markets.prices.profit import Point, point_at
from mevstat.markets.prices.tree import UNDERFLOW, Landscape
from mevstat.solvers.milp import Clock

_MOST_STEPS = 200
# A step that moves no utility by more than this is the last one.
_SETTLED = 1e-11
# Near a peak the gradient still guides where the profit no longer changes in its last digits.
_NOISE = 1e-14


def _no_worse(point: Point, other: Point) -> bool:
    return point.value >= other.value - _NOISE * other.size - UNDERFLOW


class Climber:
    """It keeps the `best` point so far, and counts its `evaluations`."""

    def __init__(self, landscape: Landscape, clock: Clock, start: Floats) -> None:
        self.landscape, self.clock, self.evaluations = landscape, clock, 0
        self.best = self._at(start)
        self._ascend(self.best)

    def climb(self, start: Floats) -> None:
        self._ascend(self._at(start))

    def _ascend(self, point: Point) -> None:
        for _ in range(_MOST_STEPS):
            if not self.clock.left or (higher := self._step(point)) is None:
                break
            point = higher
        if _no_worse(point, self.best):
            self.best = point

    def _at(self, margins: Floats) -> Point:
        self.evaluations += 1
        return point_at(self.landscape, np.clip(margins, self.landscape.lower, self.landscape.upper))

    def _step(self, point: Point) -> Point | None:
        lower, upper = self.landscape.lower, self.landscape.upper
        # The mean slope of each offer's buyers. Without any, one step may cross the box.
        slope = np.maximum(point.stiffness, 1 / (upper - lower))
        plain = point.gradient / point.sales / slope
        for direction in (self._newton(point, slope), plain):
            if direction is None:
                continue
            for halvings in range(30 if direction is plain else 3):
                margins = np.clip(point.margins + direction / 2**halvings, lower, upper)
                moved = np.abs(margins - point.margins)
                if (moved <= _SETTLED / slope + 4 * np.spacing(np.abs(margins))).all() or not self.clock.left:
                    return None
                trial = self._at(margins)
                if _no_worse(trial, point):
                    return self._further(point, trial) if direction is plain and not halvings else trial
        return None

    def _further(self, point: Point, trial: Point) -> Point:
        """Double a step while that pays. Where nearly all buy, a plain step only crawls."""
        while self.clock.left and trial.gradient @ (step := trial.margins - point.margins) > point.gradient @ step / 2:
            longer = self._at(trial.margins + step)
            if not longer.value > trial.value:
                break
            trial = longer
        return trial

    def _newton(self, point: Point, slope: Floats) -> Floats | None:
        """Newton's step for the gradient per unit sold, which stays steep where an offer is priced out."""
        from scipy.linalg import LinAlgError, cho_factor, cho_solve

        margins, gradient = point.margins, point.gradient
        free = np.where(gradient > 0, margins < self.landscape.upper, margins > self.landscape.lower)
        if point.curvature is None or not free.any():
            return None
        scale = 1 / (np.sqrt(point.sales) * np.sqrt(slope))[free]
        matrix = -(point.curvature + np.diag(gradient * slope))[np.ix_(free, free)] * scale * scale[:, None]
        try:
            factor = cho_factor(matrix, check_finite=False)
        except LinAlgError:
            return None
        direction = np.zeros(len(margins))
        direction[free] = scale * cho_solve(factor, scale * gradient[free], check_finite=False)
        return direction if np.isfinite(direction).all() else None
