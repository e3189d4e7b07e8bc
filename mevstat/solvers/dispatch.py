"""Choose a solver, and give both the same meaning of optimal, infeasible and unbounded."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from mevstat._core.arrays import Floats
from mevstat.solvers import gurobi, highs, rounds
from mevstat.solvers.check import find_breach
from mevstat.solvers.engine import Engine
from mevstat.solvers.milp import Care, Clock, Lazy, Milp, MilpResult, Options, OutOfMemory, Rows
from mevstat.solvers.scaling import Scaled
from mevstat.solvers.search import Search
from mevstat.solvers.slacks import Slacks


def solve_milp(milp: Milp, options: Options, lazy: Lazy | None = None) -> MilpResult:
    """The checked answer of the solver that `options` asks for."""
    return solve_with(_Chosen(options.solver, lazy, milp), milp, options)


def solve_with(engine: Engine, milp: Milp, options: Options) -> MilpResult:
    try:
        if not engine.complete or np.count_nonzero(milp.integer) in (0, len(milp.integer)):
            return Search(milp, engine, options).run()
        slacks = Slacks(milp)
        result = Search(slacks.removed(), engine, options).run()
        return result if result.x is None else replace(result, x=slacks.filled(result.x))
    except MemoryError:
        raise OutOfMemory.of("Gurobi" if engine.name == "gurobi" else "HiGHS", milp.size) from None
    except gurobi.Unavailable as refusal:
        raise gurobi.Unavailable(refusal.problem, refusal.remedy, milp.size) from None


class _Chosen(Engine):
    def __init__(self, solver: str, lazy: Lazy | None, milp: Milp) -> None:
        self.name, self.complete = "highs" if solver == "highs" else "gurobi", lazy is None
        self._solver, self._lazy, self._variables = solver, lazy, len(milp.profit)
        if self.name == "gurobi":
            try:
                gurobi.require_licence(max(milp.matrix.shape))
            except gurobi.Unavailable as refusal:
                if solver == "gurobi":
                    raise gurobi.Unavailable(refusal.problem, refusal.remedy, milp.size) from None
                self.name = "highs"

    def run(self, model: Scaled, options: Options, care: Care) -> MilpResult:
        clock = Clock(options)
        lazy = self._lazy and _ScaledLazy(self._lazy, model, self._variables)
        if self.name == "gurobi":
            try:
                return gurobi.solve(model.milp, options, lazy, care)
            except gurobi.Unavailable:
                if self._solver == "gurobi":
                    raise
                self.name = "highs"
        options = clock.options
        return highs.solve(model.milp, options, care) if lazy is None else rounds.solve(model.milp, options, lazy, care)


class _ScaledLazy(Lazy):
    """Lazy rules for a model in other units, which may have tighter bounds and more variables."""

    def __init__(self, lazy: Lazy, model: Scaled, variables: int) -> None:
        self._lazy, self._milp, self._units = lazy, model.milp, model.units[:variables]

    def broken(self, x: Floats) -> Rows | None:
        rows = self._lazy.broken(x[: len(self._units)] * self._units)
        if rows is None:
            return None
        own = rows.matrix
        matrix = sparse.csr_array((own.data * self._units[own.indices], own.indices, own.indptr), shape=own.shape)
        return Rows(matrix, rows.lower, rows.upper)

    def repaired(self, x: Floats | None) -> Floats | None:
        if len(self._units) < len(self._milp.profit):
            return None
        found = self._lazy.repaired(None if x is None else x * self._units)
        return None if found is None or find_breach(self._milp, found / self._units) else found / self._units
