"""Which capacities a decision overloads, and which ones no decision can meet."""

from dataclasses import replace

import numpy as np

from mevstat._core.arrays import Floats
from mevstat._core.display import some_labels
from mevstat.programs.capacities.demand import Demand
from mevstat.programs.capacities.prices import Overload
from mevstat.programs.capacities.shares import with_shares
from mevstat.programs.form import TwoStage
from mevstat.solvers.milp import Clock, Options

_SECONDS = 5.0


def describe_overload(demand: Demand, amounts: Floats, overload: Overload) -> str:
    capacities, involved = demand.capacities, np.flatnonzero(overload.direction)
    names = some_labels([capacities.describe(k) for k in involved.tolist()], 10)
    if len(involved) > 1:
        return f"No choices that follow x meet the capacities {names} together"
    side, dcps = np.sign(overload.direction), np.flatnonzero(amounts > 0)
    total = float(amounts[dcps] @ demand.least_charge(side, dcps))
    return f"x cannot meet capacity {names}: whatever is chosen afterwards, {_reach(side.sum(), total)}"


def describe_conflict(free: TwoStage, demand: Demand) -> str:
    """Why no decision exists. Past a few seconds, capacities that play no part in the conflict stay in it."""
    stage, capacities, clock = free.stage, demand.capacities, Clock(Options(time_limit=_SECONDS))
    aimless = replace(stage.milp, profit=np.zeros(len(stage.variables)))
    if stage.maximise(aimless.profit, clock.options).status == "infeasible":
        return stage.describe_infeasibility()
    dcps = np.arange(len(free.dcps))
    for side in () if stage.extras else single_sides(demand):
        least = np.zeros(len(stage.variables))
        least[free.triggers] = free.totals(demand.least_charge(side, dcps))
        result = stage.maximise(-least, clock.options)
        total, limit = stage.milp.offset - result.bound, capacities.worth(side)
        if result.status == "optimal" and total - limit > 1e-12 * abs(total):
            return (
                f"No decision can meet capacity {capacities.describe(np.abs(side).argmax())}: whatever is decided and "
                f"chosen, {_reach(side.sum(), total)}. Loosen it, or the requirements of the first stage."
            )
    needed, nothing = list(range(len(capacities))), np.zeros((1, *demand.available.shape))
    for k in range(len(capacities)):
        if clock.left and (others := [other for other in needed if other != k]):
            model = with_shares(aimless, free, capacities.only(others), lambda: nothing, np.ones(1))
            needed = others if stage.solve(model, clock.options).status == "infeasible" else needed
    names = some_labels([capacities.describe(k) for k in needed], 10)
    if len(needed) == 1:
        return f"No decision can meet capacity {names}. Loosen it, or the requirements of the first stage."
    return f"No decision can meet the capacities {names} together. Loosen one, or the requirements of the first stage."


def single_sides(demand: Demand) -> Floats:
    """A row of prices for each end of each capacity: 1 for an upper limit, −1 for a lower one, and 0 elsewhere."""
    capacities, each = demand.capacities, np.eye(len(demand.capacities))
    return np.vstack([each[np.isfinite(capacities.upper)], -each[np.isfinite(capacities.lower)]])


def _reach(side: float, total: float) -> str:
    return f"its use is {'at least' if side > 0 else 'at most'} {side * total:z,.12g}"
