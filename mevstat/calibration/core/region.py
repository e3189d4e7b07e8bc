"""The parameter values that give a true MEV model: bounds, and linear inequalities between parameters."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from mevstat._core.arrays import Bools, Floats


@dataclass(frozen=True)
class Inequality:
    """Σ weight · parameter ≥ floor. `meaning` tells the user what it implies if the estimate lies on it.

    `kind` is "share" for a constraint on an alpha and "degree" for one on a beta. `Region.max_step` uses it.
    """

    weights: Mapping[str, float]
    floor: float
    meaning: str = ""
    kind: str = ""


class Region:
    """`rows` @ x ≥ `floors`, for parameters in the order of `names`."""

    def __init__(self, names: Sequence[str], constraints: Iterable[Inequality] = ()) -> None:
        self.names = list(names)
        self.constraints = list(constraints)
        column = {name: position for position, name in enumerate(self.names)}
        self.rows = np.zeros((len(self.constraints), len(self.names)))
        self.floors = np.array([constraint.floor for constraint in self.constraints], dtype=float)
        self._kinds = np.array([constraint.kind for constraint in self.constraints], dtype=str)
        self.lower = np.full(len(self.names), -np.inf)
        self.upper = np.full(len(self.names), np.inf)
        for row, constraint in zip(self.rows, self.constraints, strict=True):
            for name, weight in constraint.weights.items():
                at = column[name]
                row[at] = weight
                if len(constraint.weights) == 1 and weight > 0:
                    self.lower[at] = max(self.lower[at], constraint.floor / weight)
                elif len(constraint.weights) == 1:
                    self.upper[at] = min(self.upper[at], constraint.floor / weight)

    def slack(self, x: Floats) -> Floats:
        return self.rows @ x - self.floors

    def max_step(self, x: Floats) -> Floats:
        """How far one step may go towards each constraint. It reaches the constraint only from close by.

        The likelihood is far from quadratic in degrees and shares. A long step lands in a corner where some
        parameter has no effect, and the way back takes many steps.
        """
        slack = self.slack(x)
        least = np.where(self.rows != 0, np.abs(self.rows * x), np.inf).min(axis=1, initial=np.inf)
        size = np.where(self._kinds == "share", 1.0, least)
        return np.where((self._kinds != "") & (slack > 0.05 * size), np.minimum(0.6 * slack, size), slack)

    def active(self, x: Floats) -> Bools:
        """The constraints that `x` lies on, or beyond."""
        return self.slack(x) <= self._rounding(x)

    def holds(self, x: Floats) -> bool:
        return bool(np.isfinite(x).all() and (self.slack(x) >= -self._rounding(x)).all())

    def moved(self, x: Floats, step: Floats) -> Floats:
        """x + step, snapped onto any bound that it misses only by rounding."""
        point = np.clip(x + step, self.lower, self.upper)
        for bound in (self.lower, self.upper):
            point = np.where(np.abs(point - bound) <= 1e-12 * np.abs(x), bound, point)
        return point

    def _rounding(self, x: Floats) -> Floats:
        return 1e-11 * (np.abs(self.rows) @ np.abs(x))


def null_space(rows: Floats) -> Floats:
    """An orthonormal basis, in columns, of the directions that keep `rows` @ x as it is."""
    size = rows.shape[1]
    involved = rows.any(axis=0)
    basis = np.eye(size)[:, ~involved]
    if involved.any():
        _, singular, right = np.linalg.svd(rows[:, involved] / np.linalg.norm(rows, axis=1)[:, None])
        along = np.zeros((size, int(involved.sum() - (singular > 1e-12).sum())))
        along[involved] = right[len(right) - along.shape[1] :].T
        basis = np.hstack([basis, np.where(np.abs(along) < 1e-14, 0.0, along)])
    return basis
