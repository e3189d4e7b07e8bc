"""HiGHS, through highspy's array interface."""

import math
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import metadata
from typing import Any

import numpy as np

from mevstat._core.component import Component
from mevstat.errors import SolverError
from mevstat.solvers.milp import Milp, MilpResult, Options, UnboundedOrInfeasible


def diagnose() -> Component:
    try:
        import highspy  # noqa: F401
    except ImportError as error:
        return Component("HiGHS", None, f"highspy does not load ({error})", "Run: pip install -U highspy")
    return Component("HiGHS", metadata.version("highspy"))


def solve(milp: Milp, options: Options) -> MilpResult:
    return run(load(milp), milp, options)


def run(highs: Any, milp: Milp, options: Options) -> MilpResult:
    """Solve what `load` returned for `milp`."""
    import highspy

    highs.setOptionValue("mip_rel_gap", float(options.gap))
    highs.setOptionValue("mip_abs_gap", 0.0)
    if milp.matrix.shape[0] == 1 and milp.matrix.nnz > 1000:
        highs.setOptionValue("presolve", "off")  # it compares all pairs of columns of one long row
    if options.time_limit is not None:
        highs.setOptionValue("time_limit", float(options.time_limit))
    with _interruptible(highs):
        highs.run()

    status, known = highs.getModelStatus(), highspy.HighsModelStatus
    if status == known.kInfeasible:
        return MilpResult("infeasible", "highs", bound=-math.inf)
    if status in (known.kUnbounded, known.kUnboundedOrInfeasible):
        raise UnboundedOrInfeasible("highs")
    if status not in (known.kOptimal, known.kTimeLimit):
        raise SolverError(
            f"HiGHS stopped with '{highs.modelStatusToString(status)}' on a model of {milp.size}. "
            "Rescale very large or very small numbers, or try Gurobi."
        )
    info, optimal = highs.getInfo(), status == known.kOptimal
    bound = info.mip_dual_bound if milp.integer.any() else info.objective_function_value if optimal else math.inf
    if info.primal_solution_status != highspy.kSolutionStatusFeasible and not optimal:
        return MilpResult("time_limit", "highs", bound=bound if math.isfinite(bound) else math.inf)
    x = np.array(highs.getSolution().col_value)
    return MilpResult("optimal" if optimal else "time_limit", "highs", x, info.objective_function_value, bound)


def load(milp: Milp) -> Any:
    """A silent `highspy.Highs` that holds the model."""
    import highspy

    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    rows, columns = milp.matrix.shape
    status = highs.passModel(
        columns,
        rows,
        milp.matrix.nnz,
        int(highspy.MatrixFormat.kRowwise),
        int(highspy.ObjSense.kMaximize),
        milp.offset,
        milp.profit,
        milp.lower,
        milp.upper,
        milp.row_lower,
        milp.row_upper,
        milp.matrix.indptr.astype(np.int32, copy=False),
        milp.matrix.indices.astype(np.int32, copy=False),
        milp.matrix.data,
        milp.integer.astype(np.int32),
    )
    if status == highspy.HighsStatus.kError:
        raise SolverError(f"HiGHS refuses the model of {milp.size}. Rescale coefficients that exceed 1e15.")
    return highs


@contextmanager
def _interruptible(highs: Any) -> Iterator[None]:
    """Let Ctrl-C end a branch-and-bound search, during which Python only runs inside callbacks."""
    in_charge = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if not in_charge or threading.current_thread() is not threading.main_thread():
        yield
        return
    pressed: list[int] = []

    def poll(event: Any) -> None:
        if pressed:
            event.interrupt()

    highs.cbMipInterrupt.subscribe(poll)
    signal.signal(signal.SIGINT, lambda number, _: pressed.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        highs.cbMipInterrupt.unsubscribe(poll)
    if pressed:
        raise KeyboardInterrupt
