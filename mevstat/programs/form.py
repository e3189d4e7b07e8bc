"""A program as a frozen value: a first stage plus what follows it. Methods, analyses and solutions take this value.

Inside, everything is a profit to maximise. A cost problem only changes the sign of what is reported.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from typing import Generic, TypeVar, cast

import numpy as np
import pandas as pd

from mevstat._core.arrays import Floats, Ints, Numbers, first_true, no_negative_zero
from mevstat._core.types import Sense
from mevstat.errors import InputError, SolverError, quote, warn
from mevstat.programs.recourse.gumbel import GumbelRecourse
from mevstat.programs.recourse.protocol import Recourse
from mevstat.programs.recourse.volumes import draw_totals
from mevstat.programs.stages.selection import Selection
from mevstat.programs.stages.stage import Decision, NearMiss, Stage
from mevstat.programs.stages.subset import Subset
from mevstat.solvers.milp import MilpResult, Options

Second = TypeVar("Second", bound=Recourse, covariant=True)

NO_DECISION = {
    "unbounded": "The problem is unbounded: the objective improves without end. Bound the variables.",
    "time_limit": "The time limit came before any decision was found. Allow more time.",
    "node_limit": "The model's NodeLimit came before any decision was found. Raise it.",
    "solution_limit": "The model's SolutionLimit came before any feasible decision was found. Raise it.",
    "work_limit": "The model's WorkLimit or IterationLimit came before any decision was found. Raise it.",
    "memory_limit": "Gurobi ran out of memory, at the model's SoftMemLimit, before it found any decision. Raise it.",
    "objective_limit": "The model's BestBdStop came before any decision was found. Loosen it.",
    "cutoff": "No decision is as good as the model's Cutoff, which applies to the whole objective. Loosen it.",
}
_REMEDY = "Bring the largest and smallest numbers of the model closer together, or try the other solver."


@dataclass(frozen=True, eq=False)
class Form(ABC):
    """What every kind of program has: a first stage, a sense, and choices that follow the decision."""

    stage: Stage
    sense: Sense = field(default="profit", kw_only=True)

    @property
    @abstractmethod
    def dcps(self) -> pd.Index: ...

    @property
    @abstractmethod
    def alternatives(self) -> pd.Index: ...

    @abstractmethod
    def probabilities(self, x: Floats) -> pd.DataFrame:
        """The choice probabilities that follow the decision `x`."""

    @property
    def sign(self) -> float:
        return 1.0 if self.sense == "profit" else -1.0

    def reported(self, profit: Numbers) -> Numbers:
        """A profit as the user reads it, which in a cost problem is a cost."""
        return no_negative_zero(self.sign * profit)

    def decision(self, x: Decision) -> Floats:
        """The user's decision in the order of the variables, checked to be feasible."""
        decision = self.stage.read_decision(x)
        try:
            self.stage.require_feasible(decision)
        except NearMiss as miss:
            warn(f"{_fault(miss)}. Rounding may explain so small a breach, so x is valued as it is.")
        return np.where(self.stage.milp.integer, no_negative_zero(np.rint(decision)), decision)

    def describe_infeasibility(self) -> str:
        return self.stage.describe_infeasibility()

    def found(self, result: MilpResult) -> Floats | None:
        """The first-stage part of an answer, which passes here whatever found it, and gets the test of `evaluate`.

        Noise never affects feasibility, so to lack it is bad input.
        """
        if result.status == "infeasible":
            raise InputError(self.describe_infeasibility())
        if result.x is None:
            if result.status == "unproven":
                raise SolverError(f"No decision that the solver found passes the check{self.doubt(result)}")
            return None
        x = result.x[: len(self.stage.variables)].copy()
        try:
            self.stage.require_feasible(x)
        except InputError as error:
            raise SolverError(f"The solver's decision fails the check: {_fault(error)}. {_REMEDY}") from None
        return x

    def doubt(self, result: MilpResult) -> str:
        """The end of a sentence about an unproven answer: where the trouble is, and what to do."""
        if result.row is None or result.row >= len(self.stage.milp.row_lower):
            return f". {_REMEDY}"
        return f": its answers kept breaking constraint {self.stage.row_name(result.row)}. {_REMEDY}"

    def decided(self, result: MilpResult) -> Floats:
        """As `found`, for a caller that cannot go on without a decision."""
        if (x := self.found(result)) is None:
            raise SolverError(NO_DECISION[result.status])
        return x

    def proven(self, result: MilpResult) -> Floats:
        """As `decided`, for a study that takes the decision as the best there is."""
        x = self.decided(result)
        if result.status != "optimal":
            raise SolverError(
                f"This study compares proven optima, but a solve ended with the status {result.status!r}. "
                "Value decisions one by one, with program.evaluate(x) and program.profit(x)."
            )
        return x


@dataclass(frozen=True, eq=False)
class TwoStage(Form, Generic[Second]):
    """max f(x) + Σ_i x_i · E[best utility of DCP i], equations (4) and (5). `triggers` has each DCP's variable.

    With a `volume`, DCP i stands for that many independent choices. The recourse always speaks of a single choice,
    and `totals` turns what it says into what the DCP earns.
    """

    recourse: Second
    triggers: Ints | slice = field(default_factory=lambda: slice(None))
    volume: Floats | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        require_nonnegative(self.stage.milp.lower[self.triggers], self.stage.variables[self.triggers], "triggers a DCP")

    @property
    def dcps(self) -> pd.Index:
        return self.recourse.dcps

    @property
    def alternatives(self) -> pd.Index:
        return self.recourse.alternatives

    @property
    def selection(self) -> Selection | None:
        """The first stage, if this is a location problem: a DCP for each site, and only a limit on their number."""
        return self.subset if isinstance(self.subset, Selection) else None

    @property
    def subset(self) -> Subset | None:
        """The first stage, if it chooses among sites or items with a DCP each, under any limits."""
        in_order = isinstance(self.triggers, slice) and len(self.stage.variables) == len(self.dcps)
        return self.stage if isinstance(self.stage, Subset) and in_order else None

    @property
    def of_sites(self) -> bool:
        """Whether this is a location problem, with or without requirements."""
        return self.subset is not None and self.stage.noun == "site"

    def gumbel(self, purpose: str) -> "TwoStage[GumbelRecourse]":
        """This program, for a `purpose` that holds only if each DCP's best utility has a Gumbel law."""
        if not isinstance(self.recourse, GumbelRecourse):
            raise InputError(
                f"{purpose} needs each best utility to have a Gumbel law, and in this problem they do not. "
                "The best decision on average, and the risk of any given decision, are still available."
            )
        return cast("TwoStage[GumbelRecourse]", self)

    def probabilities(self, x: Floats) -> pd.DataFrame:
        return self.recourse.probabilities(np.flatnonzero(x[self.triggers] > 0))

    def totals(self, best: Floats | None = None) -> Floats:
        """What each DCP earns over all its choices. The last axis of `best` replaces the mean of a single choice."""
        best = self.recourse.expected if best is None else best
        return best if self.volume is None else self.volume * best

    def whole_volume(self, purpose: str) -> Floats:
        """The number of choices of each DCP, for a `purpose` that needs more than their mean."""
        if self.volume is None:
            return np.ones(len(self.dcps))
        if (k := first_true(self.volume != np.rint(self.volume))) is not None:
            raise InputError(
                f"{purpose} needs whole numbers of choices, but {self.stage.noun} {quote(self.dcps[k])} has the volume "
                f"{self.volume[k]:.15g}. A fraction can only be an average, which fixes the expected {self.sense} but "
                "not its spread. Round the volumes."
            )
        return self.volume

    def draw_best(self, count: int, rng: np.random.Generator) -> Floats:
        """What each DCP earns per choice in `count` random scenarios, in which all its choices are independent."""
        if self.volume is None:
            return self.recourse.draw_best(count, rng)
        return draw_totals(self.recourse, self.whole_volume("A scenario"), count, rng) / np.maximum(self.volume, 1)

    def unit_profits(self, best: Floats | None = None) -> Floats:
        """What a unit of each variable earns. The last axis of `best` replaces the DCPs' expected values."""
        own, best = self.stage.milp.profit, self.totals(best)
        if isinstance(self.triggers, slice) and best.shape[-1] == len(own):
            return own + best
        profits = np.tile(own, (*best.shape[:-1], 1))
        profits[..., self.triggers] += best
        return profits

    def profit(self, x: Floats, best: Floats | None = None) -> float:
        """What `x` earns. `best` replaces the DCPs' expected values."""
        return self.stage.value(x) + float(x[self.triggers] @ self.totals(best))

    def maximise(self, profits: Floats, options: Options) -> MilpResult:
        """For studies that solve many times: a location problem skips the solver."""
        result = self.selection.select(profits) if self.selection else self.stage.maximise(profits, options)
        return self.stage.confirmed(replace(self.stage.milp, profit=profits), result, options)

    def optimum(self, options: Options) -> Floats:
        """The decision with the best expected profit, proven."""
        return self.proven(self.maximise(self.unit_profits(), options))


def _fault(error: InputError) -> str:
    return str(error).replace(". Give a feasible decision.", "").replace(". Give a ", ", and not a ").removesuffix(".")


def require_nonnegative(lower: Floats, variables: pd.Index, role: str) -> None:
    """The paper's Theorem 1 holds only for amounts of 0 or more."""
    if (k := first_true(lower < 0)) is not None:
        raise InputError(
            f"Variable {quote(variables[k])} {role} but can be negative. A negative amount would pick the worst "
            "alternative, not the best, and the closed form would be wrong. Give it a lower bound of 0 or more."
        )
