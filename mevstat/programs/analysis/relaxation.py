"""The slack of each requirement, and what relaxing it would earn.

A choice of whole sites has no shadow prices: a little more budget earns nothing, until it pays for another site. So
each figure comes from solving again.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mevstat._core.arrays import Floats, no_negative_zero
from mevstat.programs.stages.selection import Selection
from mevstat.programs.stages.stage import Stage
from mevstat.programs.stages.subset import Subset
from mevstat.solvers.milp import PROVEN_GAP, Clock, MilpResult, Options

# The best decision of the same model over another first stage. Its objective is a profit.
Solve = Callable[[Subset, Options], MilpResult]
# Totals that differ by less than this share of the largest term count as one.
_RESOLUTION = 1e-6


class _Unproven(Exception):
    """A solve did not end with a proven optimum."""


def usage(stage: Stage, x: Floats) -> pd.DataFrame:
    """A row for each limit, with its ends, the total that `x` gives it, and the distance to the nearer end."""
    milp = stage.milp
    names = stage.names if isinstance(stage, Subset) else stage.constraints
    used = milp.matrix @ x
    slack = np.minimum(used - milp.row_lower, milp.row_upper - used)
    slack = np.where(slack > 1e-11 * (abs(milp.matrix) @ np.abs(x)), slack, 0.0)
    columns = {"used": no_negative_zero(used), "at_least": milp.row_lower, "at_most": milp.row_upper, "slack": slack}
    index = pd.Index(range(len(used)) if names is None else names, name="limit", tupleize_cols=False)
    table = pd.DataFrame(columns, index)
    return table.iloc[:0] if isinstance(stage, Selection) and not stage.limited else table


def relaxations(stage: Subset, x: Floats, solve: Solve, clock: Clock) -> pd.DataFrame:
    """`usage`, a row for each variable that is fixed, and the gains. NaN marks what the time did not allow."""
    milp, table = stage.milp, usage(stage, x)
    fixed = np.flatnonzero(milp.lower == milp.upper)
    figures = np.full((len(table) + len(fixed), 3), np.nan)
    try:
        study = _Study(stage, solve, clock, _proven(solve, stage, clock))
        study.fill(figures[: len(table)], figures[len(table) :], fixed)
    except _Unproven:
        pass
    value = milp.lower[fixed]
    names = [f"must_{'open' if milp.lower[k] else 'close'}[{stage.variables[k]}]" for k in fixed]
    ends = {"at_least": np.where(value > 0, 1, -np.inf), "at_most": np.where(value > 0, np.inf, 0)}
    table = pd.concat([table, pd.DataFrame({"used": value, **ends, "slack": 0.0}, pd.Index(names, name="limit"))])
    return table.assign(step=figures[:, 0], gain=figures[:, 1], gain_without=figures[:, 2])


def _proven(solve: Solve, stage: Subset, clock: Clock) -> MilpResult:
    if not clock.left or (result := solve(stage, clock.options)).status != "optimal":
        raise _Unproven
    return result


@dataclass
class _Study:
    stage: Subset
    solve: Solve
    clock: Clock
    best: MilpResult

    def fill(self, of_rows: Floats, of_fixed: Floats, fixed: np.ndarray) -> None:
        """Each line gets the step, its gain, and the gain without the requirement. The cheap figures come first."""
        dropped = []
        for row, line in enumerate(of_rows):
            gain, x = self._gain(self._widened(row, math.inf))
            dropped.append((gain, x))
            line[:] = (math.nan, math.nan, gain) if gain else (math.inf, 0, 0)
        matters = len(fixed) > 0 and self._gain(self._freed(fixed))[0] > 0
        for line, variable in zip(of_fixed, fixed, strict=True):
            gain = self._gain(self._freed(variable))[0] if matters else 0
            line[:] = (1 if gain else math.inf, gain, gain)
        for row, (gain, x) in enumerate(dropped):
            if gain:
                of_rows[row, :2] = self._least_step(row, gain, x)

    def _gain(self, stage: Subset) -> tuple[float, Floats]:
        result = _proven(self.solve, stage, self.clock)
        assert result.x is not None
        gain = result.objective - self.best.objective
        size = abs(self.best.objective) + float(np.abs(stage.milp.profit) @ result.x)
        return (gain if gain > 2 * PROVEN_GAP * size else 0.0), result.x

    def _least_step(self, row: int, gain: float, x: Floats) -> tuple[float, float]:
        """Narrow the range between a step that earns nothing and the breach of a decision that earns more."""
        milp = self.stage.milp
        terms = milp.matrix[[row]]
        whole = (terms.data == np.rint(terms.data)).all()
        grain = 1.0 if whole and abs(terms).max() < 1 / _RESOLUTION else _RESOLUTION * abs(terms).max()

        def breach(x: Floats) -> float:
            used = float((terms @ x)[0])
            return float(f"{max(used - milp.row_upper[row], milp.row_lower[row] - used):.12g}")

        low, high, turn = 0.0, breach(x), 0
        while high - grain > low:
            # One more unit is the usual answer for a count. After that, halving alternates with the try that ends it.
            step = grain if turn == 0 else high - grain if turn % 2 == 0 else (low + high) / 2
            found, x = self._gain(self._widened(row, step))
            if found and breach(x) < high:
                high, gain = breach(x), found
            else:
                low = step
            turn += 1
        return high, gain

    def _widened(self, row: int, step: float) -> Subset:
        lower, upper = self.stage.milp.row_lower.copy(), self.stage.milp.row_upper.copy()
        lower[row], upper[row] = lower[row] - step, upper[row] + step
        return self.stage.changed(row_lower=lower, row_upper=upper)

    def _freed(self, variables: np.ndarray) -> Subset:
        lower, upper = self.stage.milp.lower.copy(), self.stage.milp.upper.copy()
        lower[variables], upper[variables] = 0, 1
        return self.stage.changed(lower=lower, upper=upper)
