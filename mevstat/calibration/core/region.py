"""The parameter values that give a true MEV model: bounds, and linear inequalities between parameters."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from mevstat._core.arrays import Bools, Floats


@dataclass(frozen=True)
class Limit:
    """Σ weight · parameter ≥ floor. `meaning` tells the user what it implies to end on this limit.

    `kind` is "share" for a limit on an alpha and "degree" for one on a beta, and sets the pace of `Region.stride`.
    """

    weights: Mapping[str, float]
    floor: float
    meaning: str = ""
    kind: str = ""


class Region:
    """`rows` @ x ≥ `floors`, for parameters in the order of `names`."""

    def __init__(self, names: Sequence[str], limits: Iterable[Limit] = ()) -> None:
        self.names = list(names)
        self.limits = list(limits)
        column = {name: position for position, name in enumerate(self.names)}
        self.rows = np.zeros((len(self.limits), len(self.names)))
        self.floors = np.array([limit.floor for limit in self.limits], dtype=float)
        self._kinds = np.array([limit.kind for limit in self.limits], dtype=str)
        self.lower = np.full(len(self.names), -np.inf)
        self.upper = np.full(len(self.names), np.inf)
        for row, limit in zip(self.rows, self.limits, strict=True):
            for name, weight in limit.weights.items():
                at = column[name]
                row[at] = weight
                if len(limit.weights) == 1 and weight > 0:
                    self.lower[at] = max(self.lower[at], limit.floor / weight)
                elif len(limit.weights) == 1:
                    self.upper[at] = min(self.upper[at], limit.floor / weight)

    def slack(self, x: Floats) -> Floats:
        return self.rows @ x - self.floors

    def stride(self, x: Floats) -> Floats:
        """How far one step may go towards each limit: at most a doubling, and onto the limit only from near it.

        The likelihood is far from quadratic in degrees and shares. A leap lands in a corner where some
        parameter has no effect, and the way back takes many steps.
        """
        slack = self.slack(x)
        least = np.where(self.rows != 0, np.abs(self.rows * x), np.inf).min(axis=1, initial=np.inf)
        size = np.where(self._kinds == "share", 1.0, least)
        return np.where((self._kinds != "") & (slack > 0.05 * size), np.minimum(0.6 * slack, size), slack)

    def touching(self, x: Floats) -> Bools:
        """The limits that `x` lies on, or beyond."""
        return self.slack(x) <= self._rounding(x)

    def holds(self, x: Floats) -> bool:
        return bool(np.isfinite(x).all() and (self.slack(x) >= -self._rounding(x)).all())

    def moved(self, x: Floats, step: Floats) -> Floats:
        """x + step, put onto any bound that rounding left it beside."""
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
