"""The prices that give the lowest bound over all decisions: min over λ of max over x of the priced objective.

This is a bundle method with Newton steps. The decisions seen so far stand in for the maximum, and the best decision
at each new price joins them. Every price gives a valid bound, so nothing here has to converge for a proof to hold.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mevstat._core.arrays import Floats
from mevstat.programs.capacities.demand import Demand
from mevstat.programs.capacities.form import CapacityForm
from mevstat.programs.capacities.quadratic import least_quadratic


class Cut(NamedTuple):
    """No decision earns more than its first stage's value, plus `best` for each of its choices, plus `worth`."""

    prices: Floats
    best: Floats
    use: Floats  # expected, by DCP and capacity
    worth: float


# The best decision under a cut, or None if none was found.
Oracle = Callable[[Cut], Floats | None]


def cut_at(demand: Demand, prices: Floats) -> Cut:
    dcps, capacities = np.arange(len(demand.available)), demand.capacities
    best, shares = demand.respond(prices, dcps)
    return Cut(prices, best, capacities.expected_use(shares, dcps), capacities.worth(prices))


class Relaxation:
    """`centre` has the best prices so far, and `blend` the mix of decisions that they fit."""

    def __init__(self, form: CapacityForm, demand: Demand, oracle: Oracle, centre: Cut, x: Floats) -> None:
        self.form, self.demand, self.oracle, self.centre = form, demand, oracle, centre
        self.decisions, self.weights = x[None], np.ones(1)
        self.own = np.array([form.stage.value(x)])
        self.curvature: Floats | None = None
        self.damping = 0.02

    @property
    def blend(self) -> Floats:
        return self.weights @ self.decisions

    @property
    def bound(self) -> float:
        return float(self._values(self.centre).max())

    def favourites(self) -> list[Floats]:
        """The decisions in the blend, the weightiest first."""
        return [self.decisions[k] for k in np.argsort(-self.weights) if self.weights[k] > 0]

    def step(self, tolerance: float) -> Floats | None:
        """Try new prices, and give the best decision under them. None if the bound cannot fall by `tolerance`."""
        prices, promised = self._proposal()
        if promised <= tolerance:
            return None
        trial, before = cut_at(self.demand, prices), self.bound
        smooth_gain = before - self._values(trial).max()
        if smooth_gain < 0.25 * promised:
            self.damping *= 8
        elif smooth_gain > 0.75 * promised:
            self.damping = max(self.damping / 4, 1e-9)
        if (x := self.oracle(trial)) is None:
            return None
        self.add(x)
        if self.bound - self._values(trial).max() > 0.01 * promised:
            far = np.abs((prices - self.centre.prices) / self.demand.price_unit).max() > 0.05
            self.centre, self.curvature = trial, None if far else self.curvature
        return x

    def _values(self, cut: Cut) -> Floats:
        return self.own + self.form.amounts(self.decisions) @ cut.best + cut.worth

    def add(self, x: Floats) -> None:
        if (self.decisions == x).all(axis=1).any():
            return
        kept = self.weights > 0
        kept[-len(self.demand.capacities) - 5 :] = True
        self.decisions, self.weights = np.vstack([self.decisions[kept], x]), np.r_[self.weights[kept], 0]
        self.own = np.r_[self.own[kept], self.form.stage.value(x)]

    def _proposal(self) -> tuple[Floats, float]:
        """Minimise the largest of the decisions' tangents plus the curvature, by way of the dual of that problem."""
        capacities, centre, amounts = self.demand.capacities, self.centre, self.form.amounts(self.decisions)
        usage, blend = amounts @ centre.use, self.weights @ amounts
        if self.curvature is None:
            self.curvature = self.demand.curvature(centre.prices, np.flatnonzero(blend > 0), blend[blend > 0])
        sides = capacities.sides(centre.prices, self.weights @ usage)
        unit, values = sides * self.demand.price_unit, self._values(centre)
        size = self.demand.scale * (amounts.sum(axis=1).max() or 1.0)
        curved = self.curvature * np.outer(unit, unit) / size + self.damping * np.eye(len(unit))
        slopes, room = (capacities.limit(sides) - usage) * unit / size, centre.prices / unit
        heights = (values - values.max()) / size
        # The dual has a weight for each decision, and a multiplier for each price that may not pass 0.
        rows = np.vstack([slopes, -np.eye(len(unit))])
        responses = np.linalg.solve(curved, rows.T)
        square = rows @ responses
        square += np.diag(1e-12 * square.diagonal() + 1e-18)
        start = np.r_[self.weights, np.zeros(len(unit))]
        slope = square @ start + np.r_[-heights, room]
        dual = start + least_quadratic(square, slope, -start, np.arange(len(start)) < len(values))
        self.weights = dual[: len(values)] / dual[: len(values)].sum()
        step = -responses @ dual
        step = np.where((dual[len(values) :] > 0) | (room + step < 1e-12), -room, step)
        return (room + step) * unit, float(-size * ((heights + slopes @ step).max() + step @ curved @ step / 2))
