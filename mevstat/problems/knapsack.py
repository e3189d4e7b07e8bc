"""The multi-handler knapsack of section 3.2."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from mevstat._core.arrays import Bools, Floats, first_true
from mevstat._core.checks import finite_number
from mevstat._core.types import ByLabel
from mevstat.errors import InputError, quote
from mevstat.mev.labels import aligned, as_typed
from mevstat.problems.knapsack_search import best_load
from mevstat.programs.capacities.program import with_capacities
from mevstat.programs.form import TwoStage
from mevstat.programs.program import Program
from mevstat.programs.recourse.reading import Oscillations, Utilities, read_recourse
from mevstat.programs.recourse.volumes import read_volume
from mevstat.programs.solution import Solution
from mevstat.programs.stages.limit import Limit
from mevstat.programs.stages.requirements import Limits, Some, subset_stage
from mevstat.programs.stages.subset import Subset
from mevstat.solvers.dispatch import solve_milp
from mevstat.solvers.milp import PROVEN_GAP, Clock, Lazy, Milp, MilpResult, Options, Rows, Status

# With more open items than this, dynamic programming comes first, and a solver only if that runs out of memory.
_LARGE_CORE = 100
# The error of a sum of weights, as a share of the capacity.
_ROUNDING = 4e-15


def knapsack(
    V: Utilities,
    mev: Oscillations = None,
    *,
    weight: ByLabel,
    capacity: float,
    fixed_cost: ByLabel = 0.0,
    opt_out: bool = False,
    max_open: int | None = None,
    min_open: int | None = None,
    must_open: Some = None,
    must_close: Some = None,
    limits: Limits = None,
    volume: ByLabel | None = None,
    capacities: Limits = None,
) -> Program[Solution]:
    """Choose which items to load. A loaded item pays its fixed cost, then earns the utility of its best handler.

    The program maximises Σ_i x_i · (E[max_j (V_ij + θ_ij)] − fixed_cost_i) over binary x with Σ_i weight_i · x_i ≤
    capacity.

    Parameters
    ----------
    V : DataFrame, DataArray, array or Mixture
        The known profits, with a row per item and a column per handler. NaN marks an unavailable handler.
    mev : MEV, dict, Series or list
        The distribution of the oscillations θ: one for all, or one for each item. A mixture needs none.
    weight : float, Series, dict or list
        What each item takes of the capacity. A list is in the order of the rows of `V`.
    capacity : float
        The most weight that may be loaded.
    fixed_cost : float, Series, dict or list
        The cost of loading each item.
    opt_out : bool
        Whether a loaded item may go unhandled and earn 0.
    max_open, min_open : int, optional
        The most and the fewest items to load.
    must_open, must_close : list, optional
        Items that must be loaded, or left behind: their labels, or True and False by label.
    limits : list of Limit, optional
        Further requirements on the loaded items, such as a second capacity or one item needing another.
    volume : float, Series, dict or list, optional
        How many independent choices of a handler a loaded item leads to, as in `facility_location`.
    capacities : list of Limit, optional
        Limits on what the choices of all items use together, which hold in expectation. Their terms are handlers.

    Returns
    -------
    Program

    Examples
    --------
    >>> import pandas as pd
    >>> import mevstat as ms
    >>> V = pd.DataFrame({"north": [9.0, 5.0, 4.0], "south": [1.0, 5.0, 4.0]}, index=["piano", "desk", "lamp"])
    >>> ms.knapsack(V, ms.Logit(), weight=[5, 3, 2], capacity=5).solve().selected
    ['desk', 'lamp']
    """
    recourse = read_recourse(V, mev, opt_out, noun="item")
    items = recourse.dcps
    weights = aligned(weight, items, "item", "weight").copy()
    if (k := first_true(weights < 0)) is not None:
        raise InputError(f"Item {quote(items[k])} has the weight {weights[k]:g}. Give a weight of 0 or more.")
    if finite_number(capacity, "The capacity") < 0:
        raise InputError(f"The capacity is {float(capacity):g}. Give 0 or more.")
    cost = aligned(fixed_cost, items, "item", "fixed_cost")
    plain = Knapsack(items, -cost, weights, float(as_typed(np.asarray(capacity))))
    counts, given = {"max_open": max_open, "min_open": min_open}, {"must_open": must_open, "must_close": must_close}
    stage: Subset = plain
    if any(value is not None for value in (*counts.values(), *given.values(), limits)):
        own = [Limit("capacity", pd.Series(weights, items), at_most=plain.capacity)]
        stage = subset_stage(items, -cost, "item", **counts, **given, limits=limits, own=own)  # type: ignore[arg-type]
        stage = plain.changed(lower=stage.milp.lower, upper=stage.milp.upper) if len(stage.names) == 1 else stage
    form = TwoStage(stage, recourse, volume=read_volume(volume, items, "item"))
    return with_capacities(Program(form, Solution), capacities)


class Knapsack(Subset):
    def __init__(self, items: pd.Index, profit: Floats, weights: Floats, capacity: float) -> None:
        n = len(items)
        row, limit = sparse.csr_array(weights[None, :]), np.array([capacity])
        milp = Milp(profit, row, np.array([-np.inf]), limit, np.zeros(n), np.ones(n), np.ones(n, dtype=bool))
        super().__init__(items, milp, "item", ["capacity"])
        self.weights, self.capacity = weights, capacity
        self.room = capacity * (1 + 1e-13)  # so that 0.1 and 0.2 fit in 0.3
        self.counts = None

    def changed(self, **ends: Any) -> Subset:
        milp = replace(self.milp, **ends)
        if not 0 <= milp.row_upper[0] < np.inf or milp.row_lower[0] > -np.inf:
            return super().changed(**ends)
        other = Knapsack(self.variables, milp.profit, self.weights, float(milp.row_upper[0]))
        other.milp = milp
        return other

    def solve(self, milp: Milp, options: Options) -> MilpResult:
        if not self.is_plain(milp):
            return solve_milp(milp, options, _Overloads(self, None))
        if not (free := milp.lower < milp.upper).all():
            return self._solve_rest(milp, free, options)
        # Most items are settled without a search. Only those near the critical profit per weight are left open.
        clock, profit = Clock(options), milp.profit
        x, price = self._greedy(profit)
        open_, bound = self._open(profit, x, price), np.inf
        if open_.sum() > _LARGE_CORE:
            found = best_load(profit, self.weights, self.capacity * (1 + _ROUNDING), options.gap, clock)
            x, bound = max(found.loaded.astype(float), x, key=lambda load: profit @ (load - x)), found.bound
            if found.proven or not clock.left:
                status: Status = "optimal" if found.proven else "time_limit"
                return MilpResult(status, "dynamic programming", x, float(profit @ x), max(bound, float(profit @ x)))
            open_ = self._open(profit, x, price)
        settled = np.where(open_, 0, x)
        core = Knapsack(self.variables[open_], profit[open_], self.weights[open_], self.room - self.load(settled))
        result = solve_milp(
            replace(core.milp, offset=float(profit @ settled)), clock.options, _Overloads(core, x[open_])
        )
        if result.x is not None:
            x[open_] = result.x
        objective = float(profit @ x)
        return replace(result, x=x, objective=objective, bound=max(min(result.bound, bound), objective))

    def _solve_rest(self, milp: Milp, free: Bools, options: Options) -> MilpResult:
        """With some items given, the others fill the room that those leave."""
        x, given = milp.lower.copy(), float(milp.profit @ milp.lower)
        if self.load(x) > self.room:
            return MilpResult("infeasible", "selection")
        if not free.any():
            return MilpResult("optimal", "selection", x, given, given)
        left = max(self.capacity * (1 + _ROUNDING) - self.load(x), 0.0)
        rest = Knapsack(self.variables[free], milp.profit[free], self.weights[free], left)
        # The gap is a share of the whole objective, which may be the smaller.
        result = rest.solve(rest.milp, options if given >= 0 else replace(options, gap=min(options.gap, PROVEN_GAP)))
        x[free] = result.x
        return replace(result, x=x, objective=result.objective + given, bound=result.bound + given)

    def require_feasible(self, x: Floats) -> None:
        super().require_feasible(x)
        if (load := self.load(x)) > self.room:
            raise InputError(f"{self.describe_breach(0, load)}. Give a feasible decision.")

    def describe_breach(self, row: int, activity: float) -> str:
        return f"x loads a weight of {activity:.15g}, but the capacity is {self.capacity:.15g}"

    def load(self, x: Floats) -> float:
        return float(self.weights[x[: len(self.weights)] > 0.5].sum())

    def _greedy(self, profit: Floats) -> tuple[Floats, float]:
        """The load by profit per weight, and that ratio for the first item that does not fit."""
        weights, room, price = self.weights, self.capacity, 0.0
        worth, x = np.flatnonzero(profit > 0), np.zeros(len(weights))
        with np.errstate(over="ignore"):
            order = worth[np.argsort(weights[worth] / profit[worth], kind="stable")]
        for item, weight in zip(order.tolist(), weights[order].tolist(), strict=True):
            if weight <= room:
                x[item], room = 1, room - weight
            elif not price:
                price = profit[item] / weight
        return x, price

    def _open(self, profit: Floats, x: Floats, price: float) -> Bools:
        """The items on which Dembo and Hammer's bound lets a better load differ from `x`."""
        surplus = profit - price * self.weights
        bound = price * self.room + np.maximum(surplus, 0).sum()
        open_ = (np.abs(surplus) <= bound * (1 + 1e-9) - profit @ x) | (x != (surplus > 0))
        open_[np.abs(surplus).argmin()] = True  # a solver needs a variable
        return open_


class _Overloads(Lazy):
    """A solver's tolerance lets 1,000,001 pass for 1,000,000. Such a load is forbidden by its cover inequality."""

    def __init__(self, stage: Knapsack, start: Floats | None) -> None:
        self._stage, self._start = stage, start

    def broken(self, x: Floats) -> Rows | None:
        stage = self._stage
        cover = (x[: len(stage.weights)] > 1 - 1e-9) & (stage.weights > 0)
        if stage.weights[cover].sum() <= stage.room:
            return None
        extended = cover | (stage.weights >= stage.weights[cover].max())
        return Rows(
            sparse.csr_array(extended[None, :], dtype=float), np.array([-np.inf]), np.array([cover.sum() - 1.0])
        )

    def repaired(self, x: Floats | None) -> Floats | None:
        return self._start if x is None else None
