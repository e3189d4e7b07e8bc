"""The parameter values that give a true MEV model: bounds, and linear inequalities between parameters."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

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

    def step_limits(self, x: Floats) -> tuple[Floats, Floats]:
        """The limits of one step, as rows @ step ≥ −lengths.

        They are the constraints with their `max_step`. But a constraint between two degrees of which one term is far
        the larger would let that degree only crawl. There the larger may fall by 60 % and the smaller may double.
        """
        terms, lengths = self.rows * x, self.max_step(x)
        larger, smaller = terms.max(axis=1, initial=0), -terms.min(axis=1, initial=0)
        apart = (self._kinds == "degree") & (smaller > 0) & (larger > 10 * smaller) & (self.floors == 0)
        rows = np.vstack([self.rows[~apart], np.maximum(self.rows[apart], 0), np.minimum(self.rows[apart], 0)])
        return rows, np.concatenate([lengths[~apart], 0.6 * larger[apart], smaller[apart]])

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

    def holding(self, held: Mapping[int, float]) -> "Region | None":
        """The region of the other parameters, with those at these positions held. None if that breaks a constraint."""
        values, constraints = {self.names[position]: value for position, value in held.items()}, []
        for constraint in self.constraints:
            free = {name: weight for name, weight in constraint.weights.items() if name not in values}
            terms = [weight * values[name] for name, weight in constraint.weights.items() if name in values]
            if free:
                constraints.append(replace(constraint, weights=free, floor=constraint.floor - sum(terms)))
            elif sum(terms) < constraint.floor - 1e-11 * sum(map(abs, terms)):
                return None
        return Region([name for name in self.names if name not in values], constraints)

    def ranges(self) -> tuple[Floats, Floats]:
        """The least and the greatest value of each parameter, given that the others are within theirs."""
        lower, upper = self.lower.copy(), self.upper.copy()
        linked = [(row, floor) for row, floor in zip(self.rows, self.floors, strict=True) if np.count_nonzero(row) > 1]
        for row, floor in linked * min(len(linked), 20):
            involved = np.flatnonzero(row)
            most = row[involved] * np.where(row > 0, upper, lower)[involved]
            for place, position in enumerate(involved):
                end = (floor - np.delete(most, place).sum()) / row[position]
                if row[position] > 0:
                    lower[position] = max(lower[position], end)
                else:
                    upper[position] = min(upper[position], end)
        return lower, upper

    def nearest(self, x: Floats, scale: Floats, margin: float = 0.0) -> Floats | None:
        """The point of the region that is nearest to `x`, in units of `scale`. None if the region is empty.

        It keeps `margin` such units from every constraint. This is Lawson and Hanson's least-distance programming.
        """
        rows = self.rows * scale
        lengths = np.linalg.norm(rows / np.abs(rows).max(axis=1, initial=0)[:, None], axis=1)
        lengths *= np.abs(rows).max(axis=1, initial=0)
        for _ in range(4):  # each round mends the rounding of the last
            lacking = margin - self.slack(x) / lengths
            if self.holds(x) and (not margin or (lacking < margin / 2).all()):
                return x
            from scipy.optimize import nnls

            system = np.vstack([rows.T / lengths, np.maximum(lacking / lacking.max(), -1e6)])
            target = np.eye(1, len(system), len(system) - 1)[0]
            residual = system @ nnls(system, target)[0] - target
            if not residual[-1] < -1e-13:
                return None
            x = self.moved(x, -residual[:-1] / residual[-1] * lacking.max() * scale)
        return None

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
