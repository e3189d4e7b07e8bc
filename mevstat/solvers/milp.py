"""What goes into a solver, and what comes out."""

import math
import time
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple, get_args

import numpy as np
from scipy import sparse

from mevstat._core.arrays import Bools, Floats, Ints, no_negative_zero
from mevstat._core.checks import finite_number, one_of, positive_number
from mevstat._core.types import SolverName
from mevstat.errors import InputError, SolverError

# A search stops at a limit. All but the first are parameters of a user's own gurobipy model.
Limit = Literal["time_limit", "node_limit", "solution_limit", "work_limit", "memory_limit", "objective_limit", "cutoff"]
Status = Literal["optimal", "infeasible", "unbounded", "local", "unproven", Limit]
LIMITS = get_args(Limit)
SOLVERS = get_args(SolverName)
PROVEN_GAP = 1e-9


class Rows(NamedTuple):
    """lower ≤ matrix·x ≤ upper. A matrix narrower than its model covers the first variables."""

    matrix: sparse.csr_array
    lower: Floats
    upper: Floats


class Entries(NamedTuple):
    """The entries of a matrix that are not 0, row by row. The methods reduce one number per entry to one per row."""

    row: Ints
    column: Ints
    value: Floats
    shape: tuple[int, int]

    def sums(self, numbers: Floats | Bools) -> Floats:
        return np.bincount(self.row, numbers, self.shape[0]).astype(float, copy=False)

    def largest(self, numbers: Floats) -> Floats:
        result = np.zeros(self.shape[0])
        np.maximum.at(result, self.row, numbers)
        return result

    def least(self, numbers: Floats) -> Floats:
        result = np.full(self.shape[0], np.inf)
        np.minimum.at(result, self.row, numbers)
        return result

    def only(self, kept: Bools) -> "Entries":
        return Entries(self.row[kept], self.column[kept], self.value[kept], self.shape)

    def matrix(self, values: Floats) -> sparse.csr_array:
        starts = np.searchsorted(self.row, np.arange(self.shape[0] + 1))
        return sparse.csr_array((values, self.column, starts), shape=self.shape)


@dataclass(frozen=True, eq=False)
class Milp:
    """Maximise profit·x + offset, with row_lower ≤ matrix·x ≤ row_upper and lower ≤ x ≤ upper."""

    profit: Floats
    matrix: sparse.csr_array
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    integer: Bools
    offset: float = 0.0

    @property
    def size(self) -> str:
        return f"{self.matrix.shape[1]:,} variables and {self.matrix.shape[0]:,} constraints"

    @property
    def entries(self) -> "Entries":
        matrix = self.matrix
        rows = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
        if matrix.data.all():
            return Entries(rows, matrix.indices, matrix.data, matrix.shape)
        held = matrix.data != 0
        return Entries(rows[held], matrix.indices[held], matrix.data[held], matrix.shape)

    def with_columns(self, profit: Floats, lower: Any, upper: Any, integer: Any) -> "Milp":
        """Append variables that no row holds yet. A scalar serves for all of them."""
        count = len(profit)
        return replace(
            self,
            profit=np.concatenate([self.profit, profit]),
            matrix=_widened(self.matrix, len(self.profit) + count),
            lower=np.concatenate([self.lower, np.broadcast_to(lower, count)]),
            upper=np.concatenate([self.upper, np.broadcast_to(upper, count)]),
            integer=np.concatenate([self.integer, np.broadcast_to(integer, count)]),
        )

    def with_rows(self, *blocks: Rows) -> "Milp":
        matrices = [self.matrix, *(_widened(block.matrix, len(self.profit)) for block in blocks)]
        return replace(
            self,
            matrix=sparse.vstack(matrices, format="csr"),
            row_lower=np.concatenate([self.row_lower, *(block.lower for block in blocks)]),
            row_upper=np.concatenate([self.row_upper, *(block.upper for block in blocks)]),
        )

    def rounded(self, x: Floats) -> Floats:
        """Solvers keep integers and bounds only to a tolerance."""
        return no_negative_zero(np.minimum(np.maximum(np.where(self.integer, np.rint(x), x), self.lower), self.upper))


def _widened(matrix: sparse.csr_array, columns: int) -> sparse.csr_array:
    return sparse.csr_array((matrix.data, matrix.indices, matrix.indptr), shape=(matrix.shape[0], columns))


class Lazy:
    """Rules with too many rows to list. The solver adds only those that its candidates break."""

    def broken(self, x: Floats) -> Rows | None:
        """Rows that `x` breaks. A whole `x` that breaks a rule must get one; for a fractional `x` they only help."""
        raise NotImplementedError

    def repaired(self, x: Floats | None) -> Floats | None:
        """A solution of the whole model that resembles `x`, or any good one for None. It may give up."""
        return None


@dataclass(frozen=True)
class Options:
    solver: str = "auto"
    time_limit: float | None = None
    gap: float = PROVEN_GAP

    def __post_init__(self) -> None:
        one_of(self.solver, "The solver", SOLVERS)
        if self.time_limit is not None and self.time_limit != math.inf:
            positive_number(self.time_limit, "The time limit")
        if finite_number(self.gap, "The gap") < 0:
            raise InputError(f"The gap is {self.gap:g}. Give a relative gap of 0 or more, such as 0.01 for 1 %.")


class OutOfTime(Exception):
    """The time limit came in the middle of work that has no partial result."""


class Clock:
    """One time limit shared by a run of solves."""

    def __init__(self, options: Options) -> None:
        self._options = options
        self._end = time.perf_counter() + (options.time_limit or math.inf)

    @property
    def left(self) -> float:
        return max(self._end - time.perf_counter(), 0.0)

    @property
    def options(self) -> Options:
        """The options of the next solve, which gets the time that is left."""
        return self._options if self._end == math.inf else replace(self._options, time_limit=max(self.left, 1e-9))


@dataclass(frozen=True, eq=False)
class MilpResult:
    """`x` is None, and `objective` NaN, where no solution was found. No solution is worth more than `bound`.

    With the status "unproven", `row` is the one that the solver's answers kept breaking, if there is one.
    """

    status: Status
    solver: str
    x: Floats | None = None
    objective: float = math.nan
    bound: float = math.inf
    row: int | None = None


class Care(NamedTuple):
    """How a solver is asked: with its `tight` tolerances or its usual ones, and with or without `presolve`."""

    tight: bool = False
    presolve: bool = True


USUAL = Care()


class UnboundedOrInfeasible(Exception):
    """Presolve can prove that one of the two holds without knowing which."""


class NumericalTrouble(SolverError):
    """A solver gave up on the numbers of a model. Another way of asking may still succeed."""


class OutOfMemory(SolverError, MemoryError):
    @classmethod
    def of(cls, solver: str, size: str) -> "OutOfMemory":
        return cls(
            f"{solver} ran out of memory on a model of {size}. Free some memory, or solve a smaller model: "
            "an extensive form has the same optimum as its compact form."
        )
