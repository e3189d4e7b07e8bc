"""The public face of a program with shared capacities. What is not right under them is refused."""

import inspect
import time
from collections.abc import Callable
from dataclasses import replace
from functools import wraps
from typing import Any, NoReturn

import numpy as np
from scipy import sparse

from mevstat._core.atomic import StrPath
from mevstat._core.seeds import Seed
from mevstat._core.types import ByLabel, Method, SamplerName, ScenarioTensor, SolverName
from mevstat.errors import InputError, argument
from mevstat.mev.mixture import Mixture
from mevstat.programs.capacities.demand import Demand
from mevstat.programs.capacities.form import CapacityForm
from mevstat.programs.capacities.search import best_decision
from mevstat.programs.capacities.shared import Capacities
from mevstat.programs.capacities.shares import with_shares
from mevstat.programs.form import TwoStage
from mevstat.programs.methods.equivalent import Equivalent
from mevstat.programs.methods.export import write_equivalent
from mevstat.programs.program import Outcome, Program
from mevstat.programs.recourse.gumbel import GumbelRecourse
from mevstat.programs.recourse.mixture import MixtureRecourse
from mevstat.programs.recourse.scenarios import ChoiceScenarios
from mevstat.programs.stages.limit import listed_limits
from mevstat.programs.stages.requirements import Limits
from mevstat.programs.stages.stage import Decision
from mevstat.solvers.dispatch import solve_milp
from mevstat.solvers.milp import PROVEN_GAP, Clock, Milp, Options

NO_RISK = (
    "The law of the outcome is that of choices which do not affect each other. Under shared capacities it depends on "
    "how they are enforced, and is not known in closed form."
)
_NOT_SEPARATE = (
    "It needs each choice to earn the same whatever else is decided, but shared capacities tie them together."
)
_RISK_METHODS = ("profit", "solve_risk_averse", "frontier")


def with_capacities(program: Program[Outcome], capacities: Limits) -> Program[Outcome]:
    """The program with these capacities, or the program itself if there are none."""
    if not (limits := listed_limits(capacities, "capacities")):
        return program
    free, recourse = program.form, program.form.recourse
    if not isinstance(recourse, GumbelRecourse | MixtureRecourse):
        raise InputError(
            f"{argument('capacities')} limits a single stage of choices, but this problem has several. "
            "Leave it out, or put a price on the use into the utilities."
        )
    possible = ~np.isnan(recourse.utilities) & (free.stage.milp.upper[free.triggers] > 0)[:, None]
    noun = free.stage.noun if free.stage.noun != "variable" else "DCP"
    demand = Demand(recourse, Capacities.read(limits, free.dcps, free.alternatives, possible, noun))
    return CapacityProgram(CapacityForm(free.stage, free, demand, sense=free.sense), program.solution_type)


class CapacityProgram(Program[Outcome]):
    """A `Program` whose capacities hold in expectation. It can be solved, evaluated and written."""

    form: Any

    def __init__(self, form: CapacityForm, solution_type: type[Outcome]) -> None:
        self.form, self.solution_type = form, solution_type

    @property
    def mixture(self) -> Mixture | None:
        recourse = self.form.free.recourse
        return recourse.mixture if isinstance(recourse, MixtureRecourse) else None

    def solve(
        self,
        method: Method = "mev",
        *,
        scenarios: ScenarioTensor | None = None,
        probabilities: ByLabel | None = None,
        extensive: bool = False,
        solver: SolverName = "auto",
        time_limit: float | None = None,
        gap: float = PROVEN_GAP,
    ) -> Outcome:
        form, start, clock = self.form, time.perf_counter(), Clock(Options(solver, time_limit, gap))
        equivalent = Equivalent(method, scenarios, probabilities, extensive)
        if method == "mev":
            result = best_decision(form, clock.options)
        else:
            milp = self._linear(equivalent, form.stage.milp)
            result = form.stage.confirmed(milp, form.stage.solve(milp, clock.options), clock.options)
        return self.solution_type.of(form, result, method, start)

    def evaluate(
        self, x: Decision, *, scenarios: ScenarioTensor | None = None, probabilities: ByLabel | None = None
    ) -> float:
        form, equivalent = self.form, Equivalent.exact_or_over(scenarios, probabilities)
        decision = form.decision(x)
        exact = form.profit(decision)  # which refuses a decision that cannot meet the capacities
        if scenarios is None:
            return float(form.reported(exact))
        zeros, no_rows = np.zeros(len(decision)), sparse.csr_array((0, len(decision)))
        fixed = Milp(zeros, no_rows, np.zeros(0), np.zeros(0), decision, decision, zeros > 0)
        result = solve_milp(self._linear(equivalent, fixed), Options())
        form.proven(replace(result, x=None if result.x is None else decision))
        return float(form.reported(form.stage.value(decision) + result.objective))

    def write(
        self,
        path: StrPath,
        method: Method = "mev",
        *,
        scenarios: ScenarioTensor | None = None,
        probabilities: ByLabel | None = None,
        extensive: bool = False,
    ) -> None:
        equivalent = Equivalent(method, scenarios, probabilities, extensive)
        if method == "mev":
            raise InputError(
                "Under shared capacities the closed form is not linear, so no LP or MPS file can hold it. "
                f"Write the model of {argument('method', 'sb')} or {argument('method', 'ev')}."
            )
        write_equivalent(self._spelled_out(equivalent), self._linear(equivalent, self.form.stage.milp), path)

    def sample(self, n: int, *, sampler: SamplerName = "numpy", seed: Seed = None) -> ScenarioTensor:
        from mevstat.programs.methods.drawing import scenarios_of

        return scenarios_of(self.form.free, n, sampler, seed)

    def _linear(self, equivalent: Equivalent, first: Milp) -> Milp:
        """Scenarios have no compact form here. Mean values are a single scenario."""
        free, recourse, capacities = self.form.free, self.form.demand.recourse, self.form.demand.capacities
        if equivalent.method == "sb":
            if isinstance(drawn := equivalent.over(free), ChoiceScenarios):
                free, capacities = (
                    self._spelled_out(equivalent),
                    replace(capacities, use=capacities.use_at(drawn.owners)),
                )
            return with_shares(first, free, capacities, drawn.realised, drawn.weights)
        means = recourse.noise.means() if self.mixture is None else self.mixture.components.mean_noise
        return with_shares(first, free, capacities, lambda: recourse.utilities[None] + means, np.ones(1))

    def _spelled_out(self, equivalent: Equivalent) -> TwoStage:
        """The program whose DCPs are the rows of the scenarios."""
        return replace(equivalent, extensive=equivalent.method == "sb").spelled_out(self.form.free)


def _refusing(method: Callable[..., Any]) -> Callable[..., NoReturn]:
    @wraps(method)
    def refuse(*_: Any, **__: Any) -> NoReturn:
        raise InputError(
            f"{method.__name__}() is not available under shared capacities. "
            f"{NO_RISK if method.__name__ in _RISK_METHODS else _NOT_SEPARATE} Compare decisions with "
            "program.evaluate(x), and see a solution's prices, capacities and in_every_outcome()."
        )

    return refuse


# Any analysis that `Program` gains is refused here too, until it is written for capacities.
for _name, _method in inspect.getmembers(Program, inspect.isfunction):
    if not _name.startswith("_") and _name not in vars(CapacityProgram):
        setattr(CapacityProgram, _name, _refusing(_method))
