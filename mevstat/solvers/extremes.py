"""How far each variable can go within the linear constraints, whatever their units."""

from dataclasses import replace
from typing import Any

import numpy as np

from mevstat.solvers import highs, scaling
from mevstat.solvers.check import find_breach
from mevstat.solvers.dispatch import solve_milp
from mevstat.solvers.milp import Milp, NumericalTrouble, Options, UnboundedOrInfeasible
from mevstat.solvers.tighten import implied_bounds


class Extremes:
    """Integers count as continuous. `lower` and `upper` are quick outer bounds, and `furthest` is exact."""

    def __init__(self, milp: Milp) -> None:
        count = len(milp.profit)
        self._milp = milp = replace(milp, profit=np.zeros(count), integer=np.zeros(count, dtype=bool), offset=0.0)
        self.feasible = solve_milp(milp, Options("highs")).status != "infeasible"
        self.lower, self.upper = implied_bounds(milp) or (milp.lower, milp.upper)
        self._units = scaling.natural_units(milp, np.maximum(np.abs(self.lower), np.abs(self.upper)))
        self._scaled = scaling.without_remote(scaling.in_units(milp, self._units))
        self._model: Any = None

    def furthest(self, variable: int, sign: float) -> float:
        """The largest value of sign · x, which may be infinite."""
        outer = self.upper[variable] if sign > 0 else -self.lower[variable]
        quick = self._from_last_basis(variable, sign)
        if quick is not None and outer - quick <= 1e-9 * abs(quick):
            return quick
        profit = np.zeros(len(self._units))
        profit[variable] = sign
        result = solve_milp(replace(self._milp, profit=profit), Options("highs"))
        return result.objective if result.status == "optimal" else min(outer, result.bound)

    def _from_last_basis(self, variable: int, sign: float) -> float | None:
        """A value that a checked solution reaches. One model serves all variables, which is far quicker."""
        try:
            model = self._model = self._model or highs.load(self._scaled)
            model.changeColCost(variable, sign)
            try:
                point = highs.run(model, self._scaled, Options()).x
            finally:
                model.changeColCost(variable, 0.0)
        except (UnboundedOrInfeasible, NumericalTrouble):
            return None
        x = None if point is None else self._milp.rounded(point * self._units)
        return None if x is None or find_breach(self._milp, x) else sign * float(x[variable])
