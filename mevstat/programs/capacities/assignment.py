"""The best choices within the capacities in one outcome, which is a transportation problem.

Free choice under the prices nearly solves it. So the linear program has a variable only for each of the cheapest
moves away from that choice, and its own prices then show whether another move would help.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from mevstat._core.arrays import Bools, Floats, Ints
from mevstat._core.display import some_labels
from mevstat.errors import InputError, SolverError
from mevstat.programs.capacities.demand import Demand
from mevstat.solvers import highs
from mevstat.solvers.dispatch import solve_milp
from mevstat.solvers.milp import Care, Milp, Options

_CARE = Care(tight=True, presolve=False)
# Whole choices make it an integer program. Any feasible plan keeps the certified gap valid, so a good one will do.
_WHOLE = Options("highs", gap=1e-3)


class Assignment:
    """Choice i is made at `dcps[i]`, and counts `sizes[i]` times. With `split` it may be shared by alternatives."""

    def __init__(self, demand: Demand, dcps: Ints, sizes: Floats, prices: Floats, split: bool) -> None:
        self.capacities, self.scale, self.opt_out = demand.capacities, demand.scale, demand.recourse.opt_out
        self.sizes, self.prices, self.split = sizes, prices, split
        # A last alternative stands for picking nothing.
        self.table = np.pad(self.capacities.use_at(dcps), ((0, 0), (0, 0), (0, 1)))
        self.use = np.broadcast_to(self.table, (len(prices), len(dcps), self.table.shape[2]))
        self.moves = 16 * len(prices) + 4 * int(np.sqrt(len(dcps)))  # how many to begin with

    def loss(self, realised: Floats) -> tuple[float, bool]:
        """By how much the best plan falls short of the priced maximum plus λ·C, and whether it splits a choice."""
        nothing = np.full(len(realised), 0 if self.opt_out else -np.inf)
        utilities, capacities = np.column_stack([np.fmax(realised, -np.inf), nothing]), self.capacities
        regret = self._regret(utilities, self.prices)
        picked = regret.argmin(axis=1)
        usage = self.use[:, np.arange(len(picked)), picked] @ self.sizes
        unused = capacities.worth(self.prices) - float(self.prices @ usage)
        if not self.prices.any() and ((capacities.lower <= usage) & (usage <= capacities.upper)).all():
            return 0.0, False
        possible = np.isfinite(regret)
        allowed = self._cheapest(regret) | (np.arange(regret.shape[1]) == picked[:, None])
        while True:
            milp = self._model(utilities, picked, allowed, usage, unused)
            result = highs.run(model := highs.load(milp, _CARE), milp, Options())
            if result.x is None:
                allowed = self._widened(allowed, regret, possible)
                continue
            prices = np.array(model.getSolution().row_dual[: len(usage)]) * self.scale / capacities.largest
            regret_now = self._regret(utilities, prices)
            better = regret_now < np.where(allowed, regret_now, np.inf).min(axis=1)[:, None] - 1e-9 * self.scale
            if not better.any():
                break
            allowed |= better
        divided = bool((np.abs(result.x - np.rint(result.x)) > 1e-7).any())
        if self.split or not divided:
            return max(-result.objective * self.scale, 0.0), divided
        relaxed = result.objective
        while True:
            milp = self._model(utilities, picked, allowed, usage, unused)
            result = solve_milp(replace(milp, integer=~milp.integer), _WHOLE)
            if result.x is None:
                allowed = self._widened(allowed, regret, possible)
                continue
            # A move that costs more than the distance to the linear program's value is in no better plan.
            better = ~allowed & (self.sizes[:, None] * regret_now < (relaxed - result.objective) * self.scale)
            if not better.any():
                return max(-result.objective * self.scale, 0.0), False
            allowed |= better

    def _regret(self, utilities: Floats, prices: Floats) -> Floats:
        net = utilities - np.tensordot(prices, self.table, 1)
        return net.max(axis=1, keepdims=True) - net

    def _cheapest(self, regret: Floats, more: int = 0) -> Bools:
        rank = min(len(regret) + self.moves + more, regret.size - 1)
        return np.isfinite(regret) & (regret <= np.partition(regret.ravel(), rank)[rank])

    def _widened(self, allowed: Bools, regret: Floats, possible: Bools) -> Bools:
        if (allowed != possible).any():
            return allowed | self._cheapest(regret, 3 * (int(allowed.sum()) - len(allowed)))
        names = some_labels([self.capacities.describe(k) for k in range(len(self.capacities))], 10)
        if self.split:
            raise SolverError(f"The decision leaves so little room in {names} that no plan was found for an outcome.")
        raise InputError(f"Whole choices cannot meet {names} with this decision. Let choices split, or loosen a limit.")

    def _model(self, utilities: Floats, picked: Ints, allowed: Bools, usage: Floats, unused: float) -> Milp:
        """A variable for each allowed choice of those that have several. The objective is minus the loss."""
        capacities, moving = self.capacities, allowed.sum(axis=1) > 1
        moving[0] = True  # a solver needs a variable
        choices, to = np.nonzero(allowed & moving[:, None])
        origin, sizes, count = picked[choices], self.sizes[choices], len(choices)
        changes = sizes * (self.use[:, choices, to] - self.use[:, choices, origin]) / capacities.largest[:, None]
        starts = np.r_[0, np.cumsum(allowed[moving].sum(axis=1))]
        one_each, ones = sparse.csr_array((np.ones(count), np.arange(count), starts)), np.ones(len(starts) - 1)
        return Milp(
            profit=sizes * (utilities[choices, to] - utilities[choices, origin]) / self.scale,
            matrix=sparse.vstack([sparse.csr_array(changes), one_each], format="csr"),
            row_lower=np.r_[(capacities.lower - usage) / capacities.largest, ones],
            row_upper=np.r_[(capacities.upper - usage) / capacities.largest, ones],
            lower=np.zeros(count),
            upper=np.ones(count),
            integer=np.zeros(count, dtype=bool),
            offset=-unused / self.scale,
        )
