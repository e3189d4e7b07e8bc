"""The outcome of a solve."""

import math
import time
from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Self

import pandas as pd

from mevstat._core.arrays import Floats
from mevstat._core.display import Summary, amount, percent, some_labels
from mevstat._core.seeds import Seed
from mevstat._core.types import SolverName
from mevstat.errors import InputError, SolverError, argument, quote_some, warn
from mevstat.programs.analysis.aversion import best_blend
from mevstat.programs.analysis.relaxation import relaxations, usage
from mevstat.programs.capacities.exceeding import capacity_table
from mevstat.programs.capacities.form import CapacityForm
from mevstat.programs.capacities.outcomes import EveryOutcome, in_every_outcome
from mevstat.programs.capacities.search import best_decision
from mevstat.programs.form import NO_DECISION, Form, TwoStage
from mevstat.programs.stages.subset import Subset
from mevstat.solvers.milp import Clock, MilpResult, Options, Status


class Aversion(NamedTuple):
    """A risk-averse objective gives the `weight` to the mean of the worst share `tail` of the outcomes."""

    weight: float
    tail: float


@dataclass(frozen=True, eq=False)
class Solution:
    """A first-stage decision, with what the solver proved about it.

    Get one from `Program.solve`.

    Attributes
    ----------
    status : str
        What was proven: "optimal", "time_limit", "local", "unbounded", or "unproven" where the numbers defeated the
        solver. The parameters of a gurobipy model add "node_limit", "solution_limit", "work_limit", "memory_limit",
        "objective_limit" and "cutoff". Whatever the status, a decision has been checked to be feasible.
        A problem with no feasible decision raises `InputError` and names the conflict.
    objective : float
        The value in the model that was solved, or NaN where no decision was found. For the methods "sb" and "ev"
        it is not the true expected value, which `program.evaluate(solution.x)` gives.
    bound : float
        No decision is better than this in the model that was solved.
    method : str
        The method that gave the decision.
    solver : str
        The solver that found it.
    seconds : float
        The time that it took to build and solve the model.

    Examples
    --------
    >>> import pandas as pd
    >>> import mevstat as ms
    >>> V = pd.DataFrame({"truck": [3.0, 2.5], "rail": [0.0, 2.5]}, index=["Lyon", "Metz"])
    >>> best = ms.facility_location(V, ms.Logit(), fixed_cost=1.0, max_open=1).solve()
    >>> best.status, best.selected, round(best.objective, 3)
    ('optimal', ['Metz'], 2.77)
    """

    status: Status
    objective: float
    bound: float
    method: str
    solver: str
    seconds: float
    form: Form = field(repr=False)
    values: Floats | None = field(repr=False)
    aversion: Aversion | None = field(default=None, repr=False)

    @classmethod
    def of(cls, form: Form, result: MilpResult, method: str, start: float, aversion: Aversion | None = None) -> Self:
        """Internal: a solver's answer in the user's terms. `start` is the `perf_counter` at which the work began."""
        seconds, x = time.perf_counter() - start, form.found(result)
        if result.status == "unproven":
            warn(f"The decision is feasible, but the solver could not prove it optimal{form.doubt(result)}")
        objective = math.nan if x is None else form.reported(result.objective)
        bound = form.reported(result.bound)
        return cls(result.status, objective, bound, method, result.solver, seconds, form, x, aversion)

    @cached_property
    def x(self) -> pd.Series:
        """The value of each first-stage variable. It raises `SolverError` where no decision was found."""
        return self.form.stage.labelled(self.decision())

    @property
    def selected(self) -> list[Hashable]:
        """The labels of the variables that are not 0, such as the open sites."""
        return list(self.form.stage.variables[self.decision() != 0])

    @property
    def gap(self) -> float:
        """The distance from `objective` to `bound`, relative to `objective`."""
        distance = abs(self.bound - self.objective)
        return distance / abs(self.objective) if self.objective else math.inf if distance else 0.0

    @cached_property
    def probabilities(self) -> pd.DataFrame:
        """How likely each discrete choice problem that the decision triggers is to pick each alternative.

        With opt-out, what a row lacks of 1 is the chance of picking nothing.
        """
        return self.form.probabilities(self.decision())

    @cached_property
    def prices(self) -> pd.Series:
        """What one more unit of each shared capacity would earn or save, with this decision kept.

        Choices that pay these prices for their use meet the limits in expectation. A lower limit that binds has a
        negative price. The price is infinite where a limit shuts an available alternative out altogether.
        """
        return self._shared.prices(self.decision())

    @cached_property
    def usage(self) -> pd.Series:
        """The expected use of each shared capacity, under the `prices`."""
        return self._shared.usage(self.decision())

    @cached_property
    def capacities(self) -> pd.DataFrame:
        """A row for each shared capacity: its `at_least` and `at_most`, `usage`, `price` and `chance_exceeded`.

        The last is the chance that the use in an outcome falls outside the limits, if all choose freely under the
        prices. It is exact where the uses are multiples of a common step, and otherwise simulated with the standard
        error `chance_error`. Both are NaN if a volume is no whole number.
        """
        return capacity_table(self._shared, self.decision(), self.prices)

    def in_every_outcome(self, draws: int = 200, *, split: bool = True, seed: Seed = 0) -> EveryOutcome:
        """Value this decision for shared capacities that must hold in every outcome, and bound all others.

        In each simulated outcome, a planner sees all utilities and makes the best choices that fit the capacities.

        Parameters
        ----------
        draws : int
            The number of outcomes to simulate.
        split : bool
            Whether the planner may divide a choice between alternatives. Without that, each outcome is an integer
            program, which is slower.
        seed : int, Generator or None
            The seed of the outcomes.

        Returns
        -------
        EveryOutcome
        """
        form = self._shared
        if self.method != "mev":
            raise InputError(f"Only the closed form bounds every decision. Solve with {argument('method', 'mev')}.")
        return in_every_outcome(form, self.decision(), self.bound, draws, seed, split)

    @property
    def _shared(self) -> CapacityForm:
        if not isinstance(self.form, CapacityForm):
            raise InputError(f"This problem has no shared capacities. Build it with {argument('capacities')}.")
        return self.form

    @cached_property
    def slack(self) -> pd.Series:
        """How far the decision is from the nearer end of each limit or constraint of the first stage."""
        return usage(self.form.stage, self.decision())["slack"]

    def relaxations(self, *, solver: SolverName = "auto", time_limit: float | None = 60.0) -> pd.DataFrame:
        """Find what each requirement of a location problem or a knapsack costs, by solving again without it.

        The gains are those of the best expected profit, or for a risk-averse solution of the best blend. Each is for
        one change alone. A limit that has slack can still cost something, if the next site does not fit in it.

        Parameters
        ----------
        solver : {"auto", "gurobi", "highs"}
            As in `Program.solve`.
        time_limit : float, optional
            The seconds for all solves together. A figure that is not proven by then is NaN, with a warning.

        Returns
        -------
        DataFrame
            A row for each limit, and for each site in `must_open` or `must_close`. It has the total `used`, the ends
            `at_least` and `at_most`, and the `slack`. `step` is the least loosening that earns anything, or infinite
            if none does, and `gain` is what it earns. `gain_without` is what dropping the requirement earns.
        """
        table = self.relaxed(Options(solver, time_limit))
        if len(unknown := table.index[table["gain"].isna()]):
            warn(f"What {quote_some(unknown)} would earn is not proven. Allow more time with {argument('time_limit')}.")
        return table

    def relaxed(self, options: Options) -> pd.DataFrame:
        """Internal: `relaxations`, without the warning."""
        form = self.form
        if not isinstance(form.stage, Subset):
            raise InputError(
                "Requirements are relaxed only in a location problem or a knapsack. "
                "For this problem, change the constraint and solve again."
            )

        def solve(stage: Subset, options: Options) -> MilpResult:
            if isinstance(form, CapacityForm):
                other = replace(form, stage=stage, free=replace(form.free, stage=stage), remembered={})
                return best_decision(other, options)
            plain = replace(self.two_stage, stage=stage)
            if self.aversion:
                return best_blend(plain.gumbel("A risk-averse decision"), *self.aversion, options)
            return plain.maximise(plain.unit_profits(), options)

        return relaxations(form.stage, self.decision(), solve, Clock(options))

    def decision(self) -> Floats:
        """Internal: `x` as a plain array."""
        if self.values is None:
            raise SolverError(NO_DECISION[self.status])
        return self.values

    @property
    def two_stage(self) -> TwoStage:
        """Internal: the form, for an analysis that needs each unit of a variable to earn the same."""
        if isinstance(self.form, CapacityForm):
            raise InputError(
                "This needs each choice to earn the same whatever else is decided, but shared capacities tie them "
                "together. Read the solution's x, probabilities and capacities."
            )
        if not isinstance(self.form, TwoStage):
            raise InputError(
                "This solution's utilities depend on the decision, so it has no ranking, plots or firmness. "
                "Read its x, utilities and probabilities."
            )
        return self.form

    def _repr_html_(self) -> str:
        rows = [("status", self.status), ("objective", amount(self.objective))]
        if self.values is not None:
            rows += [("gap", percent(100 * self.gap))] if self.status != "optimal" else []
            rows.append((f"selected ({len(self.selected):,})", some_labels(self.selected, 20)))
            if isinstance(self.form.stage, Subset):
                rows += [(f"slack of {name}", f"{slack:,.10g}") for name, slack in self.slack.iloc[:12].items()]
            if isinstance(self.form, CapacityForm):
                rows += [(f"price of {name}", amount(price)) for name, price in self.prices.items()]
        return Summary(f"Solution of the {self.method.upper()} model, by {self.solver}", rows).html()
