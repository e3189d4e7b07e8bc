"""Gurobi, through gurobipy's matrix interface. Installed and licensed are different states."""

import math
import threading
from collections.abc import Callable
from importlib import metadata
from typing import Any

import numpy as np
from scipy import sparse

from mevstat._core.arrays import Floats
from mevstat._core.component import Component
from mevstat.errors import SetupError, SolverError
from mevstat.solvers.milp import Lazy, Milp, MilpResult, Options, Rows, UnboundedOrInfeasible

_INSTALL = "Run: pip install gurobipy"
_LICENSE = "Get a licence at https://www.gurobi.com and point GRB_LICENSE_FILE to it"
_TOO_LARGE = 10010
_ABOVE_THE_TRIAL_LIMIT = 3000

# Starting an environment checks the licence, which may cross the network. One must not be shared by threads.
_per_thread = threading.local()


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
        gurobipy = library()
    except Unavailable as refusal:
        return [Component("Gurobi", None, refusal.problem, refusal.remedy)]
    installed = Component("Gurobi", metadata.version("gurobipy"))
    try:
        with gurobipy.Model(env=environment()) as model:
            model.addMVar(_ABOVE_THE_TRIAL_LIMIT)
            optimize(model)
    except Unavailable as refusal:
        return [installed, Component("Gurobi licence", None, refusal.problem, refusal.remedy)]
    return [installed, Component("Gurobi licence", "full size")]


def solve(milp: Milp, options: Options, lazy: Lazy | None = None) -> MilpResult:
    try:
        with library().Model(env=environment()) as model:
            x = model.addMVar(len(milp.profit), milp.lower, milp.upper, milp.profit, np.where(milp.integer, "I", "C"))
            model.ModelSense, model.ObjCon = -1, milp.offset
            add_rows(model, x, Rows(milp.matrix, milp.row_lower, milp.row_upper))
            set_limits(model, options)
            if lazy is None:
                optimize(model)
            else:
                _optimize_lazily(model, x, milp, lazy)
            return read_result(model, x)
    except Unavailable as refusal:
        raise Unavailable(refusal.problem, refusal.remedy, milp.size) from None


def set_limits(model: Any, options: Options) -> None:
    model.Params.MIPGap, model.Params.MIPGapAbs = options.gap, 0
    if options.time_limit is not None:
        model.Params.TimeLimit = options.time_limit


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
        if error.errno == _TOO_LARGE:
            raise Unavailable("its licence is limited to 2,000 variables and constraints", _LICENSE) from None
        raise SolverError(f"Gurobi failed: {error}. Try the solver 'highs'.") from None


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

    start = lazy.repaired(None)
    if start is not None:
        x.Start = start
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
    if model.Status not in (known.OPTIMAL, known.TIME_LIMIT):
        raise SolverError(
            f"Gurobi stopped with status {model.Status}. Rescale very large or very small numbers, or try HiGHS."
        )
    optimal = model.Status == known.OPTIMAL
    bound = model.ObjBound if model.IsMIP else model.ObjVal if optimal else math.inf
    if abs(bound) >= known.INFINITY:
        bound = math.inf
    if model.SolCount == 0:
        return MilpResult("time_limit", "gurobi", bound=bound)
    return MilpResult("optimal" if optimal else "time_limit", "gurobi", np.array(x.X), model.ObjVal, bound)
