"""Gurobi, through gurobipy's matrix interface. Installed and licensed are different states."""

import math
import os
import threading
from collections.abc import Callable
from importlib import metadata
from typing import Any

import numpy as np
from scipy import sparse

from mevstat._core.arrays import Floats
from mevstat._core.component import Component
from mevstat.errors import SetupError, SolverError
from mevstat.solvers.milp import (
    Care,
    Clock,
    Lazy,
    Limit,
    Milp,
    MilpResult,
    NumericalTrouble,
    Options,
    Rows,
    UnboundedOrInfeasible,
)

_INSTALL = "Run: pip install gurobipy"
_LICENSE = "Get a licence at https://www.gurobi.com and point GRB_LICENSE_FILE to it"
_OUT_OF_MEMORY, _TOO_LARGE = 10001, 10010
_LIMITS: dict[str, Limit] = {
    "TIME_LIMIT": "time_limit",
    "NODE_LIMIT": "node_limit",
    "SOLUTION_LIMIT": "solution_limit",
    "WORK_LIMIT": "work_limit",
    "ITERATION_LIMIT": "work_limit",
    "MEM_LIMIT": "memory_limit",
    "USER_OBJ_LIMIT": "objective_limit",
    "CUTOFF": "cutoff",
}
_TRIAL_LIMIT = 2000

# Starting an environment checks the licence, which may cross the network. One must not be shared by threads.
_per_thread = threading.local()
_inherited: list[Any] = []


def _forget_environment() -> None:
    """A forked child starts an environment of its own. It keeps its parent's, since to free it could end a licence."""
    _inherited.append(vars(_per_thread).pop("environment", None))


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_environment)


class Unavailable(SetupError):
    """Gurobi is missing or unlicensed, or its licence does not cover the model."""

    def __init__(self, problem: str, remedy: str, size: str | None = None) -> None:
        model = f"Gurobi cannot solve this model of {size}: " if size else ""
        super().__init__(f"{model}{problem}. {remedy}; or use the solver 'highs', which has no limit.")
        self.problem, self.remedy = problem, remedy

    def __reduce__(self) -> tuple[Any, ...]:
        return SetupError, self.args


def diagnose() -> list[Component]:
    try:
        library()
    except Unavailable as refusal:
        return [Component("Gurobi", None, refusal.problem, refusal.remedy)]
    installed = Component("Gurobi", metadata.version("gurobipy"))
    try:
        require_licence(_TRIAL_LIMIT + 1)
    except Unavailable as refusal:
        return [installed, Component("Gurobi licence", None, refusal.problem, refusal.remedy)]
    return [installed, Component("Gurobi licence", "full size")]


def require_licence(size: int) -> None:
    """Raise `Unavailable` unless the licence covers so many variables or rows. It spares building a model in vain."""
    env = environment()
    if size > _TRIAL_LIMIT:
        with library().Model(env=env) as model:
            model.addMVar(_TRIAL_LIMIT + 1)
            optimize(model)


def solve(milp: Milp, options: Options, lazy: Lazy | None, care: Care) -> MilpResult:
    clock = Clock(options)
    try:
        with library().Model(env=environment()) as model:
            x = model.addMVar(len(milp.profit), milp.lower, milp.upper, milp.profit, np.where(milp.integer, "I", "C"))
            model.ModelSense, model.ObjCon = -1, milp.offset
            add_rows(model, x, Rows(milp.matrix, milp.row_lower, milp.row_upper))
            if lazy is not None and (start := lazy.repaired(None)) is not None:
                x.Start = start
            set_limits(model, clock.options, care)
            if lazy is None:
                optimize(model)
            else:
                _optimize_lazily(model, x, milp, lazy)
            return read_result(model, x)
    except library().GurobiError as error:
        raise translated(error) from None


def set_limits(model: Any, options: Options, care: Care) -> None:
    params = model.Params
    params.MIPGap, params.MIPGapAbs = options.gap, 0
    if options.time_limit is not None and options.time_limit < math.inf:
        params.TimeLimit = options.time_limit
    if care.tight:
        params.IntFeasTol = params.FeasibilityTol = params.OptimalityTol = 1e-9
        params.IntegralityFocus, params.NumericFocus = 1, max(params.NumericFocus, 2)
    if not care.presolve:
        params.Presolve = 0


def environment() -> Any:
    """This thread's silent environment."""
    gurobipy = library()
    if getattr(_per_thread, "environment", None) is None:
        try:
            started = gurobipy.Env(empty=True)
            started.setParam("OutputFlag", 0)
            started.start()
        except gurobipy.GurobiError as error:
            raise Unavailable(f"its licence is refused ({error})", _LICENSE) from None
        _per_thread.environment = started
    return _per_thread.environment


def optimize(model: Any, callback: Callable[[Any, int], None] | None = None) -> None:
    try:
        model.optimize(callback)
    except library().GurobiError as error:
        raise translated(error) from None


def translated(error: Any) -> Exception:
    """Our own exception for a GurobiError."""
    if error.errno == _TOO_LARGE:
        return Unavailable("its licence is limited to 2,000 variables and constraints", _LICENSE)
    if error.errno == _OUT_OF_MEMORY:
        return MemoryError()
    return SolverError(f"Gurobi failed: {error}. Try the solver 'highs'.")


def library() -> Any:
    try:
        import gurobipy
    except ImportError:
        raise Unavailable("gurobipy is not installed", _INSTALL) from None
    return gurobipy


def add_rows(model: Any, x: Any, rows: Rows) -> None:
    equal = rows.lower == rows.upper
    for sense, limit, chosen in (
        ("=", rows.upper, equal),
        ("<", rows.upper, ~equal & np.isfinite(rows.upper)),
        (">", rows.lower, ~equal & np.isfinite(rows.lower)),
    ):
        if chosen.any():
            matrix = sparse.csr_matrix(rows.matrix if chosen.all() else rows.matrix[chosen])
            model.addMConstr(matrix, x, sense, limit[chosen])


def _optimize_lazily(model: Any, x: Any, milp: Milp, lazy: Lazy) -> None:
    gurobipy, variables = library(), x.tolist()
    known = gurobipy.GRB.Callback
    failures: list[BaseException] = []

    def cut_off(point: Floats) -> None:
        rows = lazy.broken(point)
        if rows is None:
            return
        matrix = rows.matrix
        for start, stop, lower, upper in zip(matrix.indptr, matrix.indptr[1:], rows.lower, rows.upper, strict=False):
            total = gurobipy.LinExpr(matrix.data[start:stop], [variables[k] for k in matrix.indices[start:stop]])
            if lower > -math.inf:
                model.cbLazy(total >= lower)
            if upper < math.inf:
                model.cbLazy(total <= upper)

    def callback(_: Any, where: int) -> None:
        try:
            if where == known.MIPSOL:
                cut_off(milp.rounded(np.array(model.cbGetSolution(variables))))
            elif (
                where == known.MIPNODE
                and model.cbGet(known.MIPNODE_NODCNT) == 0
                and model.cbGet(known.MIPNODE_STATUS) == gurobipy.GRB.OPTIMAL
            ):
                cut_off(np.array(model.cbGetNodeRel(variables)))
        except BaseException as failure:  # gurobipy would print it, and accept the unchecked candidate
            failures.append(failure)
            model.terminate()

    model.Params.LazyConstraints = 1
    optimize(model, callback)
    if failures:
        raise failures[0]


def read_result(model: Any, x: Any) -> MilpResult:
    known = library().GRB
    if model.Status == known.INFEASIBLE:
        return MilpResult("infeasible", "gurobi", bound=-math.inf)
    if model.Status in (known.UNBOUNDED, known.INF_OR_UNBD):
        raise UnboundedOrInfeasible("gurobi")
    if model.Status == known.INTERRUPTED:
        raise KeyboardInterrupt
    limit = next((ours for name, ours in _LIMITS.items() if getattr(known, name) == model.Status), None)
    if limit is None and model.Status != known.OPTIMAL:
        raise NumericalTrouble(f"Gurobi stopped with status {model.Status}.")
    if limit == "cutoff":
        return MilpResult(limit, "gurobi", bound=model.Params.Cutoff)
    bound = getattr(model, "ObjBound", math.inf) if model.IsMIP else math.inf if limit else model.ObjVal
    if abs(bound) >= known.INFINITY:
        bound = math.inf
    if model.SolCount == 0:
        return MilpResult(limit or "unproven", "gurobi", bound=bound)
    return MilpResult(limit or "optimal", "gurobi", np.array(x.X), model.ObjVal, bound)
