"""How far each fixed cost can move before the best decision changes."""

import math
from collections.abc import Hashable
from dataclasses import replace

import numpy as np
import pandas as pd

from mevstat._core.arrays import Floats, Ints, no_negative_zero
from mevstat.errors import InputError
from mevstat.programs.form import TwoStage
from mevstat.programs.stages.selection import Selection
from mevstat.programs.stages.subset import Subset
from mevstat.solvers.milp import Clock, Options, OutOfTime


def cost_ranges(form: TwoStage, x: Floats | None = None, options: Options | None = None) -> pd.DataFrame:
    """The ranges around the optimal decision `x`, which matters only where several are optimal."""
    stage, options = form.subset, options or Options()
    if stage is None:
        raise InputError(
            "Cost ranges are exact only in a location problem or a knapsack, where each site or item is in or out. "
            "For this problem, change the cost and solve again."
        )
    net, cost = form.unit_profits(), no_negative_zero(-stage.milp.profit)
    x = form.optimum(options) if x is None else x
    is_open = x > 0
    if isinstance(stage, Selection):
        margin, rivals = _by_rank(stage, net, x)
    else:
        margin, rivals = _by_solving(form, stage, net, x, Clock(options))
    columns = {
        "open": is_open,
        "net_value": net,
        "fixed_cost": cost,
        "lowest": np.where(is_open, -np.inf, cost - margin),
        "highest": np.where(is_open, cost + margin, np.inf),
        "margin": margin,
        "swaps_with": pd.Series(rivals, index=stage.variables, dtype=object),
    }
    return pd.DataFrame(columns, index=stage.variables)


def _by_rank(stage: Selection, net: Floats, x: Floats) -> tuple[Floats, np.ndarray]:
    """A site competes for a place and nothing else."""
    is_open, sites = x > 0, stage.variables
    weakest, challenger = np.where(is_open, net, np.inf), np.where(is_open, -np.inf, net)
    full = is_open.sum() == stage.limit
    to_stay, to_enter = max(challenger.max(), 0), weakest.min() if full else 0
    rivals = np.full(2, None)
    rivals[0] = sites[weakest.argmin()] if full and is_open.any() else None
    rivals[1] = sites[challenger.argmax()] if to_stay > 0 else None
    return np.maximum(np.where(is_open, net - to_stay, to_enter - net), 0), rivals[is_open.astype(int)]


def _by_solving(form: TwoStage, stage: Subset, net: Floats, x: Floats, clock: Clock) -> tuple[Floats, np.ndarray]:
    """A margin is what the best decision that reverses the site would lose. It is infinite if none may."""
    margin, rivals, direction = np.full(len(x), math.inf), np.full(len(x), None), 2 * x - 1
    # Of tied decisions, the one that changes least.
    leaning = net + 1e-13 * np.abs(net).max() * direction
    for alike in _classes(stage, x):
        k = alike[np.argmin(direction[alike] * net[alike])]
        lower, upper = stage.milp.lower.copy(), stage.milp.upper.copy()
        lower[k] = upper[k] = 1 - x[k]
        other = replace(form, stage=stage.changed(lower=lower, upper=upper))
        result = other.maximise(leaning, clock.options)
        if result.status == "infeasible":
            continue
        if result.status == "time_limit" or not clock.left:
            raise OutOfTime
        change = x - other.proven(result)
        margin[alike] = np.maximum(net @ change + direction[alike] * (net[alike] - net[k]), 0)
        change[k] = 0
        others: list[Hashable] = list(stage.variables[change != 0])
        for member in alike if others else ():
            rivals[member] = others[0] if len(others) == 1 else others
    return margin, rivals


def _classes(stage: Subset, x: Floats) -> list[Ints]:
    """Free variables that one solve settles: under nested counts, those of one group and with the same decision."""
    free = np.flatnonzero(stage.milp.lower < stage.milp.upper)
    if stage.counts is None:
        return list(free[:, None])
    group = np.full(len(x), -1)
    for row, members in reversed(stage.counts.groups):
        group[members] = row
    return [free[rows] for rows in pd.Series(free).groupby(2 * group[free] + x[free]).indices.values()]
