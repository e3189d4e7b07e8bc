"""Lazy rules on HiGHS, which has no lazy constraints: solve, add the rows that were broken, and solve again.

The rounds start on the linear relaxation, where they are cheap. Its reduced profits then rule out most variables.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from mevstat._core.arrays import Bools, Floats
from mevstat.solvers import highs
from mevstat.solvers.milp import Care, Clock, Lazy, Milp, MilpResult, Options, Rows

# The solver's own rounding error, as a share of the objective.
_NOISE = 1e-11
# The first integer solves see only this many variables. On far more, HiGHS ignores its clock for seconds.
_FIRST_WIDTH = 5_000


def solve(milp: Milp, options: Options, lazy: Lazy, care: Care) -> MilpResult:
    return _Rounds(milp, options, lazy, care).run()


class _Rounds:
    def __init__(self, milp: Milp, options: Options, lazy: Lazy, care: Care) -> None:
        self.care = care
        self.milp, self.lazy, self.gap, self.clock = milp, lazy, options.gap, Clock(options)
        self.best: Floats | None = None
        self.value, self.bound, self.finished = -math.inf, math.inf, False
        self.width = _FIRST_WIDTH
        # A binary's value in the relaxation, and the most that a solution with the other value can be worth.
        self.favoured, self.otherwise = np.zeros(len(milp.profit)), np.full(len(milp.profit), math.inf)

    def run(self) -> MilpResult:
        self._offer(self.lazy.repaired(None))
        if highs.has_time(self.milp, self.clock):
            self._relax()
        while not self._proven() and self.clock.left and self._search():
            pass
        if self.best is None:
            return MilpResult("infeasible" if self._proven() else "time_limit", "highs", bound=self.bound)
        status: Any = "optimal" if self._proven() else "time_limit"
        return MilpResult(status, "highs", self.best, self.value, max(self.bound, self.value))

    def _proven(self) -> bool:
        if self.best is None:
            return self.bound == -math.inf
        return self.finished or self.bound - self.value <= (self.gap + _NOISE) * abs(self.value)

    def _offer(self, x: Floats | None) -> None:
        if x is not None and (value := float(self.milp.profit @ x) + self.milp.offset) > self.value:
            self.best, self.value = x, value

    def _relax(self) -> None:
        relaxed = replace(self.milp, integer=np.zeros_like(self.milp.integer))
        model = highs.load(relaxed, self.care)
        model.setOptionValue("presolve", "off")  # each round starts from the last basis
        while self.clock.left:
            # HiGHS counts the time of all runs of one model against its limit.
            result = highs.run(model, relaxed, Options(time_limit=model.getRunTime() + self.clock.left + 1e-9))
            self.bound = min(self.bound, result.bound)
            if result.status != "optimal" or result.x is None:
                return
            rows = self.lazy.broken(result.x)
            if rows is None:
                reduced = np.array(model.getSolution().col_dual)
                binary = self.milp.integer & (self.milp.lower == 0) & (self.milp.upper == 1)
                self.favoured = (reduced > 0).astype(float)
                self.otherwise = np.where(binary, result.objective - np.abs(reduced), math.inf)
                self._offer(self.lazy.repaired(result.x))
                return
            self.milp = self.milp.with_rows(rows)
            _add_rows(model, rows)

    def _search(self) -> bool:
        """One integer solve, over the variables that may be part of a better solution. False if time is too short."""
        kept, beyond = self._most_promising(self._worth_keeping())
        part = _restricted(self.milp, kept, self.favoured)
        if not highs.has_time(part, self.clock):
            return False
        model = highs.load(part, self.care)
        model.setOptionValue("mip_improving_solution_save", True)
        if self.best is not None:
            # With a good start, these searches for one cost more than they save.
            for search in ("rins", "rens", "root_reduced_cost", "feasibility_jump"):
                model.setOptionValue(f"mip_heuristic_run_{search}", False)
            model.setSolution(int(kept.sum()), np.arange(kept.sum(), dtype=np.int32), self.best[kept])
        result = highs.run(model, part, self.clock.options)
        self.bound = min(self.bound, max(result.bound, self.value, beyond))
        if result.x is None:
            return result.status == "infeasible"
        for found in model.getSavedMipSolutions():
            self._examine(part.rounded(np.array(found.col_value)), kept)
        if self._examine(part.rounded(result.x), kept) and result.status == "optimal":
            self.finished, self.width = beyond <= self.value, 2 * self.width
        return result.status == "optimal"

    def _worth_keeping(self) -> Bools:
        if self.best is None:
            return np.ones(len(self.favoured), dtype=bool)
        kept = (self.otherwise >= self.value - 1e-7 * max(abs(self.value), 1)) | (self.best != self.favoured)
        return kept if kept.any() else ~kept

    def _most_promising(self, kept: Bools) -> tuple[Bools, float]:
        """About `width` of the `kept` variables, and the most that a solution which needs another can be worth."""
        if self.best is None or kept.sum() <= self.width:
            return kept, -math.inf
        few = (self.best != self.favoured) | (self.otherwise == math.inf)
        few[np.argpartition(-self.otherwise, self.width)[: self.width]] = True
        return few, float(self.otherwise[~few].max(initial=-math.inf))

    def _examine(self, values: Floats, kept: Bools) -> bool:
        """Keep a candidate that obeys the rules. Cut off one that does not, and keep its repair."""
        x = self.favoured.copy()
        x[kept] = values
        rows = self.lazy.broken(x)
        if rows is not None:
            self.milp = self.milp.with_rows(rows)
        self._offer(x if rows is None else self.lazy.repaired(x))
        return rows is None


def _restricted(milp: Milp, kept: Bools, values: Floats) -> Milp:
    """The model over the `kept` variables, with the others at `values`."""
    fixed = np.where(kept, 0, values)
    used = milp.matrix @ fixed
    return Milp(
        profit=milp.profit[kept],
        matrix=milp.matrix[:, kept],
        row_lower=milp.row_lower - used,
        row_upper=milp.row_upper - used,
        lower=milp.lower[kept],
        upper=milp.upper[kept],
        integer=milp.integer[kept],
        offset=milp.offset + float(milp.profit @ fixed),
    )


def _add_rows(model: Any, rows: Rows) -> None:
    matrix = rows.matrix
    starts, columns = matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32)
    model.addRows(matrix.shape[0], rows.lower, rows.upper, matrix.nnz, starts, columns, matrix.data)
