"""A linear program that is solved again and again, from its last basis, as rows come and go."""

import math
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy import sparse

from mevstat._core.arrays import Bools, Floats
from mevstat.solvers import gurobi
from mevstat.solvers.milp import Clock, Entries, OutOfTime

_TOLERANCE, _ROUNDING = 1e-9, 1e-13


class _Answer(NamedTuple):
    """For an infeasible program, `duals` is the ray that the solver offers as a proof, with either sign."""

    status: Literal["optimal", "infeasible", "time_limit", "failed"]
    x: Floats | None = None
    duals: Floats | None = None


class Relaxed(NamedTuple):
    """`bound` comes from the duals by our own arithmetic, so no tolerance of the solver can make it too low.

    Moving variable j by d from the end that `reduced[j]` favours lowers the bound by d · |reduced[j]|. If the solver
    fails, `x` is None, and the bound is that of the variables' ranges alone.
    """

    bound: float
    x: Floats | None
    reduced: Floats
    duals: Floats


class WarmLp:
    """Maximise profit·x over variables with finite bounds. Scale the rows and the profits to about 1.

    "auto" means HiGHS, because a Gurobi licence may not cover the size to which the cuts grow.
    """

    def __init__(self, solver: str, clock: Clock) -> None:
        self.name = "gurobi" if solver == "gurobi" else "highs"
        self._solver = _Gurobi() if solver == "gurobi" else _Highs()
        self._clock = clock

    def start(self, profit: Floats, lower: Floats, upper: Floats) -> None:
        """Begin a new program, without rows."""
        self._profit, self._lower, self._upper = profit, lower, upper
        self._entries = Entries(np.zeros(0, np.intp), np.zeros(0, np.intp), np.zeros(0), (0, len(profit)))
        self._row_lower = self._row_upper = np.zeros(0)
        self._solver.start(profit, lower, upper)

    def add_rows(self, matrix: Floats, lower: Floats, upper: Floats, negligible: float = 0) -> None:
        """Append rows. A narrow matrix covers the first variables.

        The solver is spared the entries below `negligible`, so the rows must stay feasible without them. The bound
        counts them all.
        """
        row, column = np.nonzero(matrix)
        value = matrix[row, column]
        old, columns = self._entries, len(self._profit)
        joined = (np.concatenate(pair) for pair in zip(old[:3], (row + old.shape[0], column, value), strict=True))
        self._entries = Entries(*joined, (old.shape[0] + len(lower), columns))  # type: ignore[call-arg, arg-type]
        self._row_lower, self._row_upper = np.append(self._row_lower, lower), np.append(self._row_upper, upper)
        new = Entries(row, column, value, (len(lower), columns))
        self._solver.add_rows(new.only(np.abs(value) >= negligible) if negligible else new, lower, upper)

    def keep_rows(self, kept: Bools) -> None:
        """Delete the other rows. The basis survives if they were slack."""
        left = self._entries.only(kept[self._entries.row])
        shape = (int(kept.sum()), len(self._profit))
        self._entries = left._replace(row=(np.cumsum(kept) - 1)[left.row], shape=shape)
        self._row_lower, self._row_upper = self._row_lower[kept], self._row_upper[kept]
        self._solver.keep_rows(kept)

    def solve(self) -> Relaxed | None:
        """None if the program is proven infeasible. At the time limit it raises `OutOfTime`."""
        status, x, duals = self._solver.solve(self._clock.left) if self._clock.left else _Answer("time_limit")
        if status == "time_limit":
            raise OutOfTime
        if status == "infeasible" and self._is_contradicted(duals):
            return None
        if x is None or duals is None:
            duals = np.zeros(len(self._row_lower))
        return self._bounded(self._profit, duals)._replace(x=x)

    def _is_contradicted(self, ray: Floats | None) -> bool:
        """Whether a sum of the rows shows that they cannot hold. Solvers give no ray if a single row shows it."""
        entries = self._entries
        ends = entries.value * self._lower[entries.column], entries.value * self._upper[entries.column]
        least, most = entries.sums(np.minimum(*ends)), entries.sums(np.maximum(*ends))
        rounding = _ROUNDING * entries.sums(np.maximum(np.abs(ends[0]), np.abs(ends[1])))
        if (np.maximum(least - self._row_upper, self._row_lower - most) > rounding).any():
            return True
        if ray is None:
            return False
        bound = min(self._bounded(0 * self._profit, sign * ray).bound for sign in (1, -1))
        return bound < -float(np.abs(ray) @ rounding)

    def _bounded(self, profit: Floats, duals: Floats) -> Relaxed:
        ends = np.where(duals > 0, self._row_upper, self._row_lower)
        duals = np.where(np.isfinite(ends), duals, 0.0)
        row, column, value, _ = self._entries
        reduced = profit - np.bincount(column, duals[row] * value, len(profit))
        bound = duals @ np.where(duals != 0, ends, 0.0) + reduced @ np.where(reduced > 0, self._upper, self._lower)
        return Relaxed(float(bound), None, reduced, duals)


class _Highs:
    def __init__(self) -> None:
        import highspy

        self._highs, self._statuses = highspy.Highs(), highspy.HighsModelStatus
        self._maximise = highspy.ObjSense.kMaximize
        for option, value in (("output_flag", False), ("presolve", "off"), ("small_matrix_value", 1e-12)):
            self._highs.setOptionValue(option, value)
        for kind in ("primal", "dual"):
            self._highs.setOptionValue(f"{kind}_feasibility_tolerance", _TOLERANCE)

    def start(self, profit: Floats, lower: Floats, upper: Floats) -> None:
        self._highs.clearModel()
        self._highs.changeObjectiveSense(self._maximise)
        self._highs.addVars(len(profit), lower, upper)
        self._highs.changeColsCost(len(profit), np.arange(len(profit), dtype=np.int32), profit)

    def add_rows(self, rows: Entries, lower: Floats, upper: Floats) -> None:
        starts = np.searchsorted(rows.row, np.arange(len(lower))).astype(np.int32)
        self._highs.addRows(len(lower), lower, upper, len(rows.value), starts, rows.column.astype(np.int32), rows.value)

    def keep_rows(self, kept: Bools) -> None:
        dropped = np.flatnonzero(~kept).astype(np.int32)
        self._highs.deleteRows(len(dropped), dropped)

    def solve(self, seconds: float) -> _Answer:
        highs, known = self._highs, self._statuses
        highs.setOptionValue("time_limit", highs.getRunTime() + seconds)  # its clock runs on over all solves
        for _ in range(2):
            highs.run()
            status = highs.getModelStatus()
            if status == known.kOptimal:
                solution = highs.getSolution()
                return _Answer("optimal", np.array(solution.col_value), np.array(solution.row_dual))
            if status == known.kInfeasible:
                _, exists, ray = highs.getDualRay()
                return _Answer("infeasible", duals=np.array(ray) if exists else None)
            if status == known.kTimeLimit:
                return _Answer("time_limit")
            highs.clearSolver()  # the trouble may lie in the old basis
        return _Answer("failed")


class _Gurobi:
    def __init__(self) -> None:
        self._library, self._environment = gurobi.library(), gurobi.environment()

    def start(self, profit: Floats, lower: Floats, upper: Floats) -> None:
        self._model = model = self._library.Model(env=self._environment)
        model.Params.FeasibilityTol = model.Params.OptimalityTol = _TOLERANCE
        model.Params.Presolve, model.Params.Method, model.Params.InfUnbdInfo, model.ModelSense = 0, 1, 1, -1
        self._x = model.addMVar(len(profit), lower, upper, profit)
        # A row with two ends is two constraints to Gurobi. `_row_of` has the row of each constraint.
        self._constraints: list[Any] = []
        self._row_of, self._rows = np.zeros(0, np.intp), 0

    def add_rows(self, rows: Entries, lower: Floats, upper: Floats) -> None:
        matrix = sparse.csr_matrix(rows.matrix(rows.value))
        for sense, ends in (("<", upper), (">", lower)):
            if len(chosen := np.flatnonzero(np.isfinite(ends))):
                self._constraints += self._model.addMConstr(matrix[chosen], self._x, sense, ends[chosen]).tolist()
                self._row_of = np.append(self._row_of, self._rows + chosen)
        self._rows += len(lower)

    def keep_rows(self, kept: Bools) -> None:
        stays = kept[self._row_of]
        self._model.remove([self._constraints[k] for k in np.flatnonzero(~stays)])
        self._constraints = [self._constraints[k] for k in np.flatnonzero(stays)]
        self._row_of, self._rows = (np.cumsum(kept) - 1)[self._row_of[stays]], int(kept.sum())

    def solve(self, seconds: float) -> _Answer:
        model, known = self._model, self._library.GRB
        if seconds < math.inf:
            model.Params.TimeLimit = seconds
        gurobi.optimize(model)
        if model.Status == known.OPTIMAL:
            return _Answer("optimal", np.array(self._x.X), self._by_row("Pi"))
        if model.Status == known.INTERRUPTED:
            raise KeyboardInterrupt
        if model.Status == known.INFEASIBLE:
            return _Answer("infeasible", duals=self._by_row("FarkasDual"))
        return _Answer("time_limit" if model.Status == known.TIME_LIMIT else "failed")

    def _by_row(self, attribute: str) -> Floats | None:
        try:
            values = self._model.getAttr(attribute, self._constraints)
        except (self._library.GurobiError, AttributeError):  # it does not always have a ray
            return None
        return np.bincount(self._row_of, values, self._rows).astype(float)
