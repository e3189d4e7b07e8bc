"""A first stage that chooses a subset: of sites, items or offers, under named limits."""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from mevstat._core.arrays import Floats, first_true
from mevstat.errors import InputError, argument, quote, quote_some
from mevstat.programs.stages.counts import Counts
from mevstat.programs.stages.stage import Stage
from mevstat.solvers.conflict import conflicting_rows
from mevstat.solvers.milp import Milp, MilpResult, Options, Rows

# The rows that come from an argument of the same name, and not from a Limit.
ARGUMENTS = ("max_open", "min_open", "capacity")


class Subset(Stage):
    """Binary variables. Each row is a limit with a name, and the bounds say what must open or must close."""

    def __init__(self, variables: pd.Index, milp: Milp, noun: str, names: Sequence[str]) -> None:
        super().__init__(variables, milp, noun, list(names))
        self.names = list(names)

    def changed(self, **ends: Any) -> "Subset":
        """This stage with other `lower`, `upper`, `row_lower` or `row_upper`."""
        other = copy(self) if type(self) is Subset else Subset(self.variables, self.milp, self.noun, self.names)
        other.milp, other.counts = replace(self.milp, **ends), self.counts
        return other

    @property
    def has_requirements(self) -> bool:
        """Whether there is more than the one limit that every location problem or knapsack has."""
        return self.names not in ([], ["max_open"], ["capacity"]) or bool((self.milp.lower == self.milp.upper).any())

    @cached_property
    def counts(self) -> Counts | None:
        """The rows as nested counts, if that is all they are. Sorting then finds the optimum."""
        return Counts.of(self.milp.matrix)

    def maximise(self, profit: Floats, options: Options) -> MilpResult:
        if options.solver != "auto" or self.counts is None:
            return super().maximise(profit, options)
        if (best := self.counts.best(self.milp, profit[None])) is None:
            return MilpResult("infeasible", "selection")
        objective = float(profit @ best[0]) + self.milp.offset
        return MilpResult("optimal", "selection", best[0].astype(float), objective, objective)

    def optima(self, profits: Floats, options: Options) -> Floats:
        if self.counts is None or (best := self.counts.best(self.milp, profits)) is None:
            return super().optima(profits, options)
        return np.where(best, profits, 0).sum(axis=1) + self.milp.offset

    def require_feasible(self, x: Floats) -> None:
        for keyword, wrong in (("must_open", self.milp.lower > 0.5 + x), ("must_close", self.milp.upper < x - 0.5)):
            if (k := first_true(wrong & (x >= 0) & (x <= 1))) is not None:
                raise InputError(
                    f"x is {x[k]:g} for {self.noun} {quote(self.variables[k])}, which is in {argument(keyword)}. "
                    "Give a feasible decision."
                )
        super().require_feasible(x)

    def describe_breach(self, row: int, activity: float) -> str:
        return f"x breaks {self.describe_limit(row)} with a total of {activity:.15g}"

    def describe_limit(self, row: int) -> str:
        name, least, most = self.names[row], self.milp.row_lower[row], self.milp.row_upper[row]
        if name in ARGUMENTS:
            end = most if np.isfinite(most) else least
            return argument(name, int(end) if end.is_integer() else float(end))
        return f"limit {name!r} ({describe_range(least, most)})"

    def describe_infeasibility(self) -> str:
        """Name a set of requirements that cannot hold together, none of which can be spared."""
        milp, count = self.milp, len(self.names)
        fixed = np.flatnonzero(milp.lower == milp.upper)
        each = sparse.csr_array(sparse.eye_array(len(self.variables), format="csr")[fixed])
        free = replace(milp, lower=np.zeros_like(milp.lower), upper=np.ones_like(milp.lower))
        rows = np.array(sorted(conflicting_rows(free.with_rows(Rows(each, milp.lower[fixed], milp.upper[fixed])))), int)
        parts, held = [self.describe_limit(row) for row in rows[rows < count]], fixed[rows[rows >= count] - count]
        for keyword, value in (("must_open", 1), ("must_close", 0)):
            if len(labels := self.variables[held[milp.lower[held] == value]]):
                parts.append(f"{keyword} for {quote_some(labels, 10)}")
        if len(rows) == 1:
            terms = milp.matrix[rows].data
            reach = f"Their total can run from {terms[terms < 0].sum():.15g} to {terms[terms > 0].sum():.15g}"
            return f"No choice of {self.noun}s meets {parts[0]}. {reach}. Loosen it."
        return f"These requirements cannot hold together: {'; '.join(parts)}. Loosen or drop one of them."


def describe_range(least: float, most: float) -> str:
    if np.isfinite(least) and np.isfinite(most):
        return f"exactly {most:,.15g}" if least == most else f"from {least:,.15g} to {most:,.15g}"
    return f"at least {least:,.15g}" if np.isfinite(least) else f"at most {most:,.15g}"
