"""The prices for one decision: the λ that minimises Σ_i amount_i · W_i(λ) + λ·C, by a damped Newton method.

That minimum is what the second stage is worth. At any other λ the function is an upper bound on it.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mevstat._core.arrays import Floats
from mevstat.errors import SolverError, quote
from mevstat.programs.capacities.demand import Demand
from mevstat.programs.capacities.quadratic import least_quadratic
from mevstat.solvers.check import CONTINUOUS

# As shares of a capacity's size: the aim, what passes once steps stop helping, and the excess that is an overload.
_AIM, _ACCEPTED, _OVERLOAD = 1e-12, 10 * CONTINUOUS, 2 * CONTINUOUS
_MOST_STEPS = 1000


class Priced(NamedTuple):
    """The second stage is worth `value` if the prices are `settled`, and otherwise no more than that."""

    prices: Floats
    value: float
    usage: Floats
    size: Floats  # of each capacity, against which a miss is measured
    misses: Floats  # by how much each capacity is broken, or left unused although it has a price
    magnitude: float  # of the terms of `value`
    settled: bool = False

    @property
    def miss(self) -> float:
        return float((self.misses / self.size).max())


class Overload(NamedTuple):
    """A proof that no choices meet the capacities: at prices of `direction`, the cheapest cost more than λ·C."""

    direction: Floats


class Pricing:
    """`amounts` has the number of choices at each DCP. `curvature` may hold that of a similar decision."""

    def __init__(self, demand: Demand, amounts: Floats, curvature: Floats | None = None) -> None:
        self.demand, self.capacities, self.curvature = demand, demand.capacities, curvature
        self.dcps = np.flatnonzero(amounts > 0)
        self.amounts = amounts[self.dcps]
        self.total = float(self.amounts.sum()) or 1.0

    def solve(self, start: Floats | None = None, enough: float = -math.inf) -> Priced | Overload:
        """Stop early once the value is shown to be `enough` or less."""
        point, radius, fresh = self._at(np.zeros(len(self.capacities)) if start is None else start), 4.0, False
        for count in range(_MOST_STEPS):
            if point.miss <= _AIM:
                return point._replace(settled=True)
            if point.value <= enough:
                return point
            if self.curvature is None:
                self.curvature, fresh = self.demand.curvature(point.prices, self.dcps, self.amounts), True
            prices, promised = self._step(point, self.curvature, radius)
            if count >= 2 and (overload := self._overload(point, prices)):
                return overload
            trial = self._at(prices)
            gain = point.value - trial.value
            if promised < 1e-13 * point.magnitude:  # the values no longer tell the two points apart
                freed = np.count_nonzero(prices) < np.count_nonzero(point.prices)
                promised = max(promised, 1e-300)
                gain = promised if freed or trial.miss < point.miss else -promised
            # A limit that is broken by a rounding error, whatever the price, must not drive the price up for ever.
            if fresh and radius >= 4 and 0.9 * point.miss <= trial.miss and self._only_rounding(point):
                return point._replace(settled=True)
            if gain > 0.5 * promised:
                radius *= 4
            elif fresh and gain < 0.1 * promised:
                radius /= 8
            if radius < 1e-12:
                break
            if not trial.miss < 0.1 * point.miss and (gain > 0 or not fresh):
                self.curvature = None
            if gain > 0:
                point, fresh = trial, False
        if point.miss <= _ACCEPTED:
            return point._replace(settled=True)
        raise SolverError(
            f"The price of capacity {quote(self.capacities.names[(point.misses / point.size).argmax()])} does not "
            "settle. The limits may leave next to no room, or the oscillations may be tiny beside the utilities. "
            "Loosen the limit a little, or lower β."
        )

    def marginal(self, point: Priced) -> Floats:
        """What one more unit of each capacity is worth.

        Where the limits leave an alternative no room at all, no finite price keeps every choice away from it, because
        oscillations have no bound. Such a price keeps rising as the room shrinks, along a direction with no slack.
        """
        if not point.prices.any():
            return point.prices
        near = self._loosened(1e-10 * point.size, point.prices)
        rise = near - self._loosened(1e-8 * point.size, near)
        rise = self._admissible(np.where(np.abs(rise) > 1e-3 * self.demand.price_unit, rise, 0))
        if rise.any() and self._excess(rise, point.size) > -1e-6:
            return np.where(rise != 0, np.copysign(np.inf, rise), near)
        return near

    def _only_rounding(self, point: Priced) -> bool:
        worst = (point.misses / point.size).argmax()
        within = self.capacities.lower[worst] <= point.usage[worst] <= self.capacities.upper[worst]
        return point.miss <= _ACCEPTED and not within

    def _loosened(self, by: Floats, start: Floats) -> Floats:
        amounts = np.zeros(len(self.demand.available))
        amounts[self.dcps] = self.amounts
        found = Pricing(replace(self.demand, capacities=self.capacities.loosened(by)), amounts).solve(start)
        return found.prices if isinstance(found, Priced) else start

    def _at(self, prices: Floats) -> Priced:
        capacities, response = self.capacities, self.demand.respond(prices, self.dcps)
        use = capacities.expected_use(response.shares, self.dcps)
        usage, worth = self.amounts @ use, capacities.worth(prices)
        sides = capacities.sides(prices, usage)
        limit = capacities.limit(sides)
        size = np.abs(limit) + self.amounts @ np.abs(use) + 0.01 * self.total * capacities.finest
        misses = np.where(prices != 0, np.abs(limit - usage), np.maximum(sides * (usage - limit), 0))
        magnitude = float(self.amounts @ np.abs(response.value) + np.abs(prices) @ size)
        value = float(self.amounts @ response.value) + worth
        return Priced(prices, value, usage, size, misses, magnitude + self.total * self.demand.scale)

    def _step(self, point: Priced, curvature: Floats, radius: float) -> tuple[Floats, float]:
        """New prices, at most `radius` units away, and the fall in value that the quadratic model promises."""
        sides = self.capacities.sides(point.prices, point.usage)
        unit = sides * self.demand.price_unit
        slope, curved = unit * (self.capacities.limit(sides) - point.usage), curvature * np.outer(unit, unit)
        diagonal = np.abs(curved.diagonal())
        damping = np.linalg.norm(point.misses * unit) / radius + 1e-14 * diagonal
        room = point.prices / unit
        step = least_quadratic(curved + np.diag(damping), slope, -room)
        return (room + step) * unit, float(-slope @ step - step @ curved @ step / 2)

    def _overload(self, point: Priced, prices: Floats) -> Overload | None:
        """Prices that run off to infinity point the way to a proof."""
        directions = [self._admissible(prices - point.prices), prices]
        found = max(directions, key=lambda direction: self._excess(direction, point.size))
        if self._excess(found, point.size) <= _OVERLOAD:
            return None
        # A proof with fewer capacities is easier to read, and cuts off more decisions.
        for k in np.argsort(np.abs(found) * point.size):
            fewer = np.where(np.arange(len(found)) == k, 0, found)
            if found[k] and self._excess(fewer, point.size) >= self._excess(found, point.size):
                found = fewer
        return Overload(found / (np.abs(found) * self.capacities.largest).max())

    def _admissible(self, direction: Floats) -> Floats:
        return np.where(np.isfinite(self.capacities.limit(direction)), direction, 0)

    def _excess(self, direction: Floats, size: Floats) -> float:
        """By what share the cheapest choices cost more than the capacities are worth."""
        if not direction.any():
            return -math.inf
        least = self.amounts @ self.demand.least_charge(direction, self.dcps)
        return float(least - self.capacities.worth(direction)) / float(np.abs(direction) @ size)
