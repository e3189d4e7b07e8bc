"""Which binary variables can still change, and a list of all decisions that change little."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mevstat._core.arrays import Bools, Floats
from mevstat.programs.stages.selection import Selection
from mevstat.programs.stages.stage import Stage
from mevstat.solvers import highs
from mevstat.solvers.milp import Clock, Milp, NumericalTrouble, UnboundedOrInfeasible

# The changes of one decision are the bits of one word.
_WIDTH = 64
_BITS = ((np.arange(256)[:, None] >> np.arange(8)) & 1).astype(float)


class Reduced(NamedTuple):
    """No decision earns more than `bound`, less the `cost` of each binary in which it differs from `favoured`."""

    bound: float
    favoured: Floats
    cost: Floats
    binary: Bools  # the variables that are free to be 0 or 1

    @classmethod
    def of(cls, stage: Stage, milp: Milp, clock: Clock) -> "Reduced":
        """Lagrange's bound for `milp`, which is the stage with other profits. It holds for any multipliers."""
        duals = _row_prices(stage, milp, clock)
        limits = np.where(duals > 0, milp.row_upper, milp.row_lower)
        held = np.isfinite(limits)
        reduced = milp.profit - np.where(held, duals, 0) @ milp.matrix
        favoured = np.where(reduced > 0, milp.upper, milp.lower)
        bound = milp.offset + duals[held] @ limits[held] + reduced[reduced != 0] @ favoured[reduced != 0]
        return cls(float(bound), favoured, np.abs(reduced), milp.integer & (milp.lower == 0) & (milp.upper == 1))


def _row_prices(stage: Stage, milp: Milp, clock: Clock) -> Floats:
    if isinstance(stage, Selection):
        ranked = np.maximum(np.sort(milp.profit)[::-1], 0)
        return np.array([ranked[max(stage.limit - 1, 0) : stage.limit + 1].mean() * (stage.limit < len(ranked))])
    none, scale = np.zeros(len(milp.row_lower)), float(np.abs(milp.profit).max()) or 1.0
    if not len(none) or not highs.has_time(milp, clock):
        return none
    relaxed = replace(milp, profit=milp.profit / scale, integer=np.zeros_like(milp.integer))
    try:
        model = highs.load(relaxed)
        model.setOptionValue("presolve", "off")  # it compares all pairs of columns of a long row
        solved = highs.run(model, relaxed, clock.options).status == "optimal"
    except (NumericalTrouble, UnboundedOrInfeasible):
        return none
    return scale * np.array(model.getSolution().row_dual) if solved else none


class Neighbours:
    """Every binary decision whose changes cost less than `reach`, which is `wanted` unless that gives too many."""

    def __init__(self, reduced: Reduced, wanted: float, most: int) -> None:
        order = np.flatnonzero(reduced.binary)
        order = order[np.argsort(reduced.cost[order], kind="stable")]
        self.reach = min(wanted, reduced.cost[order[_WIDTH]] if len(order) > _WIDTH else math.inf)
        self._core, self._favoured = order[:_WIDTH], reduced.favoured
        self._signs = 1 - 2 * self._favoured[self._core]
        words, costs = np.zeros(1, dtype="<u8"), np.zeros(1)
        for bit in reversed(range(len(self._core))):
            more = costs + reduced.cost[self._core[bit]]
            near = more < self.reach
            words, costs = (
                np.concatenate([words, words[near] | np.uint64(1 << bit)]),
                np.concatenate([costs, more[near]]),
            )
            if len(costs) > most:
                self.reach = float(np.partition(costs, most)[most])
                words, costs = words[costs < self.reach], costs[costs < self.reach]
        self._bytes = words.astype("<u8").view(np.uint8).reshape(-1, 8)

    def __len__(self) -> int:
        return len(self._bytes)

    def keep(self, kept: Bools) -> None:
        self._bytes = self._bytes[kept]

    def keep_feasible(self, milp: Milp) -> None:
        """Drop those that clearly break a row. The stage's own check still judges the rest."""
        base, core = milp.matrix @ self._favoured, milp.matrix[:, self._core].tocsr()
        slack = 1e-9 * (abs(milp.matrix) @ np.abs(self._favoured) + abs(core).sum(axis=1))
        lower, upper = milp.row_lower - base - slack, milp.row_upper - base + slack
        for row in np.flatnonzero((np.diff(core.indptr) > 0) | (lower > 0) | (upper < 0)):
            if not len(self):
                return
            change = self._changes(core[[row]].toarray()[0])
            self.keep((change >= lower[row]) & (change <= upper[row]))

    def totals(self, coefficients: Floats) -> Floats:
        """coefficients · x for each decision."""
        return coefficients @ self._favoured + self._changes(coefficients[self._core])

    def decision(self, number: int) -> Floats:
        x = self._favoured.copy()
        x[self._core] += self._signs * _BITS[self._bytes[number]].ravel()[: len(self._core)]
        return x

    def _changes(self, of_core: Floats) -> Floats:
        steps = np.zeros(_WIDTH)
        steps[: len(of_core)] = self._signs * of_core
        tables, total = steps.reshape(8, 8) @ _BITS.T, np.zeros(len(self))
        for place in range(-(-len(of_core) // 8)):
            total += tables[place][self._bytes[:, place]]
        return total
