"""A first stage that only limits how many sites open. It needs a selection, not a search."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse

from mevstat._core.arrays import Floats
from mevstat.programs.stages.subset import Subset
from mevstat.solvers.milp import Milp, MilpResult, Options

# Above this many variables the solver "auto" selects, where HiGHS would take a good part of a second.
_LARGE_SELECTION = 5_000
# HiGHS takes quadratic time over one long row, so it sees only this many variables on each side of the last to open.
_CLOSE_CALLS = 150


class Selection(Subset):
    """Binary variables of which at most `limit` are 1. The optimum takes the largest positive profits."""

    def __init__(self, variables: pd.Index, profit: Floats, limit: int, noun: str) -> None:
        n = len(variables)
        self.limit, self.limited = min(limit, n), limit < n
        ones = np.broadcast_to(1.0, n)
        row = sparse.csr_array((np.ones(n), np.arange(n, dtype=np.int32), np.array([0, n], np.int32)), shape=(1, n))
        most = np.array([float(self.limit)])
        milp = Milp(profit, row, np.array([-np.inf]), most, np.zeros(n), ones, np.ones(n, dtype=bool))
        super().__init__(variables, milp, noun, ["max_open"])
        self.constraints = None

    def maximise(self, profit: Floats, options: Options) -> MilpResult:
        if options.solver == "auto" and len(profit) > _LARGE_SELECTION:
            return self.select(profit)
        if options.solver == "gurobi" or len(profit) <= 2 * _CLOSE_CALLS:
            return self.solve(replace(self.milp, profit=profit), options)
        # Exchanging a variable for a more profitable one never loses, so some optimum has the best and lacks the worst.
        sure = max(min(self.limit, int((profit > 0).sum())) - _CLOSE_CALLS, 0)
        stop = min(sure + 2 * _CLOSE_CALLS, len(profit))
        order = np.argpartition(-profit, [sure, stop - 1])
        close, x = np.sort(order[sure:stop]), np.zeros(len(profit))
        core = Selection(self.variables[close], profit[close], self.limit - sure, self.noun)
        result, settled = core.solve(core.milp, options), float(profit[order[:sure]].sum())
        if result.x is None:
            return replace(result, bound=result.bound + settled)
        x[order[:sure]], x[close] = 1, result.x
        return replace(result, x=x, objective=result.objective + settled, bound=result.bound + settled)

    def select(self, profit: Floats) -> MilpResult:
        """The exact optimum in linear time. Of equal profits the first is taken."""
        x = np.zeros(len(profit))
        if self.limit:
            last = np.partition(profit, -self.limit)[-self.limit]
            better = np.flatnonzero(profit > max(last, 0))
            x[better] = 1
            if last > 0:
                x[np.flatnonzero(profit == last)[: self.limit - len(better)]] = 1
        objective = float(profit[x > 0].sum())
        return MilpResult("optimal", "selection", x, objective, objective)

    def optima(self, profits: Floats, options: Options) -> Floats:
        if not self.limit:
            return np.zeros(len(profits))
        return np.maximum(np.partition(profits, -self.limit, axis=1)[:, -self.limit :], 0).sum(axis=1)

    def describe_breach(self, row: int, activity: float) -> str:
        return f"x opens {activity:g} {self.noun}s, but at most {self.limit} may open"
