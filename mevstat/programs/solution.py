"""The outcome of a solve."""

import math
from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from mevstat._core.arrays import Floats
from mevstat._core.display import Summary, amount, percent, some_labels
from mevstat.errors import SolverError

if TYPE_CHECKING:
    from mevstat.programs.program import Program
    from mevstat.programs.stages.stage import Stage

_NO_DECISION = {
    "infeasible": "The problem is infeasible: no decision meets all constraints. Loosen them.",
    "unbounded": "The problem is unbounded: the objective improves without end. Bound the variables.",
    "time_limit": "The time limit came before any decision was found. Allow more time.",
}


@dataclass(frozen=True, eq=False)
class Solution:
    """A first-stage decision, with what the solver proved about it.

    `status` is "optimal", "time_limit", "local", "infeasible" or "unbounded". `objective` is the value in the
    model that was solved, so for SB and EV it is not the true one: `program.evaluate(x)` is. It is NaN
    where no decision was found. No decision is better than `bound`. `seconds` covers building and solving.
    """

    status: str
    objective: float
    bound: float
    method: str
    solver: str
    seconds: float
    _program: "Program" = field(repr=False)
    _values: Floats | None = field(repr=False)
    _aversion: tuple[float, float] | None = field(default=None, repr=False)  # the weight and the tail of CVaR

    @cached_property
    def x(self) -> pd.Series:
        """The value of each first-stage variable. Raises SolverError where no decision was found."""
        return labelled(self._program._stage, self._decision())

    @property
    def selected(self) -> list[Hashable]:
        """The labels of the variables that are not 0: the open sites, say."""
        return list(self._program._stage.variables[self._decision() != 0])

    @property
    def gap(self) -> float:
        """The distance from `objective` to `bound`, relative to `objective`."""
        distance = abs(self.bound - self.objective)
        return distance / abs(self.objective) if self.objective else math.inf if distance else 0.0

    @cached_property
    def probabilities(self) -> pd.DataFrame:
        """The second stage: how likely each triggered DCP is to pick each alternative.

        With opt-out, what a row lacks of 1 is the chance of picking nothing.
        """
        program = self._program
        return program._recourse.probabilities(np.flatnonzero(self._decision()[program._triggers] > 0))

    def _repr_html_(self) -> str:
        rows = [("status", self.status), ("objective", amount(self.objective))]
        if self._values is not None:
            rows += [("gap", percent(100 * self.gap))] if self.status != "optimal" else []
            rows.append((f"selected ({len(self.selected):,})", some_labels(self.selected, 20)))
        return Summary(f"Solution of the {self.method.upper()} model, by {self.solver}", rows).html()

    def _decision(self) -> Floats:
        if self._values is None:
            raise SolverError(_NO_DECISION[self.status])
        return self._values


def labelled(stage: "Stage", x: Floats) -> pd.Series:
    values = np.rint(x).astype(np.int64) if stage.milp.integer.all() else x.astype(float)
    return pd.Series(values, index=stage.variables, name="x", copy=False)
