"""First stages: named variables, their constraints and linear profit, and the way to solve over them."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from mevstat._core.arrays import Floats
from mevstat._core.types import ByLabel
from mevstat.errors import InputError, quote, quote_some
from mevstat.mev.labels import aligned
from mevstat.solvers import files
from mevstat.solvers.check import confirmed, find_breach
from mevstat.solvers.conflict import conflicting_rows
from mevstat.solvers.dispatch import solve_milp
from mevstat.solvers.milp import Milp, MilpResult, Options

# The value of each variable, or for a tour or a schedule the order of its nodes.
Decision: TypeAlias = ByLabel | Sequence[Hashable]

_CONSTRAINING = ("matrix", "row_lower", "row_upper", "lower", "upper")


class NearMiss(InputError):
    """A decision is infeasible, but by no more than its continuous values may have been rounded."""


class Stage:
    """Any sparse linear first stage. A subclass may solve in its own way, or add rules that rows cannot hold."""

    source: Path | None = None  # the file that it came from, which must not be written over
    extras = ""  # what it holds beyond a linear model, in words

    def __init__(
        self, variables: pd.Index, milp: Milp, noun: str = "variable", constraints: Sequence[Hashable] | None = None
    ) -> None:
        self.variables, self.milp, self.noun, self.constraints = variables, milp, noun, constraints

    def solve(self, milp: Milp, options: Options) -> MilpResult:
        """Solve a model that has this stage's rows and variables first, and perhaps more after them."""
        return solve_milp(milp, options)

    def maximise(self, profit: Floats, options: Options) -> MilpResult:
        """The best decision when each variable earns `profit` per unit."""
        return self.solve(replace(self.milp, profit=profit), options)

    def optima(self, profits: Floats, options: Options) -> Floats:
        """The optimal value for each row of `profits`: infinite if unbounded, NaN if not proven."""
        results = (self.maximise(profit, options) for profit in profits)
        known = {"unbounded": np.inf, "infeasible": -np.inf}
        return np.array([r.objective if r.status == "optimal" else known.get(r.status, np.nan) for r in results])

    def is_plain(self, milp: Milp) -> bool:
        """Whether `milp` is this stage with only other profits, so that a heuristic of the stage applies."""
        own = self.milp
        return all(getattr(milp, part) is getattr(own, part) for part in _CONSTRAINING) and milp.offset == own.offset

    def value(self, x: Floats) -> float:
        """What the first stage itself earns."""
        return float(self.milp.profit @ x) + self.milp.offset

    def read_decision(self, x: Decision) -> Floats:
        return aligned(x, self.variables, self.noun, "x")

    def labelled(self, x: Floats) -> pd.Series:
        values = np.rint(x).astype(np.int64) if self.milp.integer.all() else x.astype(float)
        return pd.Series(values, index=self.variables, name="x", copy=False)

    def require_feasible(self, x: Floats) -> None:
        """The test that a user's decision and a solver's both pass."""
        milp, breach = self.milp, find_breach(self.milp, x)
        if breach is None:
            return
        error, k = NearMiss if breach.slight else InputError, breach.position
        if breach.is_row:
            raise error(f"{self.describe_breach(k, breach.value)}. Give a feasible decision.")
        value, lower, upper = _told_apart(x[k], milp.lower[k], milp.upper[k], np.rint(x[k]))[:3]
        raise error(
            f"x is {value} for {self.noun} {quote(self.variables[k])}. Give a "
            f"{'whole ' if milp.integer[k] else ''}number from {lower} to {upper}."
        )

    def confirmed(self, milp: Milp, result: MilpResult, options: Options) -> MilpResult:
        """An answer for `milp`, from a solver or not, with its objective recomputed and its status tested."""
        return result if self.extras else confirmed(milp, result, options.gap)

    def row_name(self, row: int) -> str:
        return str(row) if self.constraints is None else quote(self.constraints[row])

    def describe_breach(self, row: int, activity: float) -> str:
        value, lower, upper = _told_apart(activity, self.milp.row_lower[row], self.milp.row_upper[row])
        return f"x breaks constraint {self.row_name(row)}, whose value {value} must lie from {lower} to {upper}"

    def describe_infeasibility(self) -> str:
        """Why no decision exists, once a solver has found that none does."""
        rows = conflicting_rows(self.milp)
        held = np.unique(self.milp.matrix[rows].indices)
        names = rows if self.constraints is None else [self.constraints[row] for row in rows]
        return describe_conflict(names, f" of {quote_some(self.variables[held])}" if len(held) else "")

    def spelled_out(self, milp: Milp) -> tuple[Milp, list[Hashable]]:
        """For a file: `milp` with rows for the rules that `solve` adds, and the labels of any new variables."""
        return milp, []

    def write(self, named: files.Named, path: Path) -> None:
        files.write(named, path)


def describe_conflict(names: Sequence[Hashable], variables: str = "") -> str:
    if not names:
        return "No decision meets all the constraints and bounds of the first stage. Loosen them."
    fault = f"constraint {quote(names[0])} cannot hold"
    if len(names) > 1:
        fault = f"the constraints {quote_some(names, 10)} cannot hold together"
    return f"No decision is feasible: {fault}, given the kinds and bounds{variables}. Loosen a constraint or a bound."


def _told_apart(*numbers: float) -> list[str]:
    """The numbers with enough digits to show which differ."""
    written = ([f"{number:.{digits}g}" for number in numbers] for digits in (6, 12, 15))
    return next((texts for texts in written if len(set(texts)) == len(set(numbers))), [f"{n:.17g}" for n in numbers])
