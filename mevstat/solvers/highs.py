"""HiGHS, through highspy's array interface."""

import math
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import metadata
from typing import Any

import numpy as np

from mevstat._core.component import Component
from mevstat.solvers.milp import USUAL, Care, Clock, Milp, MilpResult, NumericalTrouble, Options, UnboundedOrInfeasible

_SECONDS_PER_ENTRY = 5e-7


def diagnose() -> Component:
    try:
        import highspy  # noqa: F401
    except ImportError as error:
        return Component("HiGHS", None, f"highspy does not load ({error})", "Run: pip install -U highspy")
    return Component("HiGHS", metadata.version("highspy"))


def solve(milp: Milp, options: Options, care: Care = USUAL) -> MilpResult:
    clock = Clock(options)
    if not has_time(milp, clock):
        return MilpResult("time_limit", "highs")
    return run(load(milp, care), milp, clock.options)


def has_time(milp: Milp, clock: Clock) -> bool:
    """Whether to start at all. HiGHS does not look at the clock while it loads a model and sets up its simplex."""
    setting_up = _SECONDS_PER_ENTRY * milp.matrix.nnz
    return clock.left + 0.2 > setting_up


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
    if status == known.kMemoryLimit:
        raise MemoryError
    if status not in (known.kOptimal, known.kTimeLimit):
        raise NumericalTrouble(f"HiGHS stopped with '{highs.modelStatusToString(status)}' on a model of {milp.size}.")
    info, optimal = highs.getInfo(), status == known.kOptimal
    bound = info.mip_dual_bound if milp.integer.any() else info.objective_function_value if optimal else math.inf
    if info.primal_solution_status != highspy.kSolutionStatusFeasible and not optimal:
        return MilpResult("time_limit", "highs", bound=bound if math.isfinite(bound) else math.inf)
    x = np.array(highs.getSolution().col_value)
    return MilpResult("optimal" if optimal else "time_limit", "highs", x, info.objective_function_value, bound)


def load(milp: Milp, care: Care = USUAL) -> Any:
    """A silent `highspy.Highs` that holds the model."""
    import highspy

    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    if care.tight:
        for tolerance in ("mip", "primal", "dual"):
            highs.setOptionValue(f"{tolerance}_feasibility_tolerance", 1e-9)
    if not care.presolve:
        highs.setOptionValue("presolve", "off")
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
        raise NumericalTrouble(f"HiGHS refuses the model of {milp.size}. Rescale coefficients that exceed 1e15.")
    return highs


def _stop_workers() -> None:
    """A forked child has none of the worker threads of HiGHS, and would wait for them for ever."""
    if highspy := sys.modules.get("highspy"):
        highspy.Highs.resetGlobalScheduler(True)  # it concerns only the thread that forks


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_stop_workers)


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
