"""The program and the solution of a tsSP-DEV."""

import math
import time
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from mevstat._core.arrays import Floats, Ints
from mevstat._core.checks import one_of, whole_number
from mevstat.errors import InputError, quote, quote_some
from mevstat.mev import kernel
from mevstat.mev.labels import aligned
from mevstat.mev.noise import Noise
from mevstat.programs.dependent import exact
from mevstat.programs.dependent.domain import Domain
from mevstat.programs.dependent.objective import Objective, Pooling
from mevstat.programs.dependent.utilities import Linear, Utilities
from mevstat.programs.methods.export import StrPath, write_model
from mevstat.programs.program import METHODS
from mevstat.programs.recourse.gumbel import Recourse
from mevstat.programs.recourse.scenarios import Scenarios
from mevstat.programs.solution import Solution
from mevstat.programs.stages.stage import Stage
from mevstat.solvers.milp import Options

# An integer variable gets a binary for each value up to here. Linear utilities can do with breakpoints instead.
_MOST_LEVELS, _MOST_LINEAR_LEVELS = 10_000, 20


class DependentSolution(Solution):
    """The status may also be "local": the best of several local optima, with nothing proven and no finite bound."""

    _program: Any

    @cached_property
    def utilities(self) -> pd.DataFrame:
        """V_ij(x_i) at the decision, or the costs in a cost problem."""
        recourse = self._program._recourse_at(self._decision())
        return pd.DataFrame(self._program._sign * recourse.utilities + 0.0, recourse.dcps, recourse.alternatives)

    @cached_property
    def probabilities(self) -> pd.DataFrame:
        """How likely each DCP is to pick each alternative, at the decision."""
        recourse = self._program._recourse_at(self._decision())
        return recourse.probabilities(np.arange(len(recourse.dcps)))


@dataclass(frozen=True, eq=False, repr=False)
class DependentProgram:
    """max f(x) + g(x, E[H_1(x_1)], …, E[H_n(x_n)]), equation (34). Get one from `decision_dependent`."""

    _stage: Stage
    _domain: Domain
    _utilities: Utilities
    _noise: Noise
    _pooling: Pooling
    _weights: Floats
    _opt_out: bool
    _sign: float

    @property
    def sense(self) -> str:
        return "profit" if self._sign > 0 else "cost"

    @property
    def dcps(self) -> pd.Index:
        return self._utilities.dcps

    @property
    def alternatives(self) -> pd.Index:
        return self._utilities.alternatives

    def solve(
        self,
        method: str = "mev",
        *,
        scenarios: Any = None,
        probabilities: Any = None,
        solver: str = "auto",
        time_limit: float | None = None,
        gap: float = 1e-6,
        starts: int = 20,
        seed: int = 0,
    ) -> DependentSolution:
        """Find the best first-stage decision. The options are those of `Program.solve`, and two more.

        With a named pooling, and for each DCP either levels or linear utilities, the optimum is global and proven
        to the relative `gap`. Otherwise the status is "local": the best of local searches from `starts` random
        decisions, drawn with `seed`.
        """
        options, begun = Options(solver, time_limit, gap), time.perf_counter()
        starts, seed = whole_number(starts, "starts", least=1), whole_number(seed, "The seed")
        objective, linear = self._objective(method, scenarios, probabilities), isinstance(self._utilities, Linear)
        levels = self._domain.listed(_MOST_LINEAR_LEVELS if linear else _MOST_LEVELS)
        if isinstance(self._pooling, str) and (linear or all(own is not None for own in levels)):
            result = exact.solve_exactly(objective, levels, options)
        elif self._stage.extras:
            raise InputError(
                f"The first stage has {self._stage.extras}, which the local search cannot keep. "
                "Use a named pooling with linear utilities or levels, or a linear first stage."
            )
        else:
            from mevstat.programs.dependent.local import solve_locally

            result = solve_locally(objective, options, starts, seed)
        if result.status == "infeasible":
            raise InputError(self._infeasibility(options))
        value = math.nan if result.x is None else self._sign * result.objective + 0.0
        bound, seconds = self._sign * result.bound + 0.0, time.perf_counter() - begun
        program: Any = self
        return DependentSolution(result.status, value, bound, method, result.solver, seconds, program, result.x)

    def evaluate(self, x: Any, *, scenarios: Any = None, probabilities: Any = None) -> float:
        """The objective of the decision `x`: exact, or with each E[H] replaced by its average over `scenarios`."""
        stage, triggers = self._stage, self._domain.triggers
        decision = aligned(x, stage.variables, "variable", "x")
        stage.require_feasible(decision)
        allowed = self._domain.snapped(decision)
        for k, levels in enumerate(self._domain.levels):
            amount = decision[triggers[k]]
            if levels is not None and abs(amount - allowed[triggers[k]]) > 1e-6 * np.abs(levels).max():
                name = quote(stage.variables[triggers[k]])
                raise InputError(f"x is {amount:g} for {name}. Give one of its levels: {quote_some(levels.tolist())}.")
        return self._sign * self._objective("mev" if scenarios is None else "sb", scenarios, probabilities)(allowed)

    def write(self, path: StrPath, method: str = "mev", *, scenarios: Any = None, probabilities: Any = None) -> None:
        """Write the deterministic equivalent as an LP or MPS file. It takes levels and a named pooling."""
        objective = self._objective(method, scenarios, probabilities)
        levels = [own for own in self._domain.listed(_MOST_LEVELS) if own is not None]
        if len(levels) < len(self.dcps) or not isinstance(self._pooling, str):
            raise InputError(
                "This equivalent is nonlinear, so no LP or MPS file holds it. Give levels= and a named pooling."
            )
        curves = [exact.curve(objective, k, own, True) for k, own in enumerate(levels)]
        names: list[Hashable] = [("level", self.dcps[k], f"{x:g}") for k, own in enumerate(levels) for x in own]
        names += ["worst"] * (self._pooling == "worst")
        write_model(self._stage, exact.overestimate(objective, curves), names, self.sense, path)

    def __repr__(self) -> str:
        return (
            f"<DependentProgram of expected {self.sense}: {self._stage.milp.size}, "
            f"{len(self.dcps):,} DCPs of {len(self.alternatives):,} alternatives>"
        )

    def _objective(self, method: str, scenarios: Any, probabilities: Any) -> Objective:
        if one_of(method, "The method", METHODS) == "sb":
            if scenarios is None:
                raise InputError("The method 'sb' needs scenarios. Pass scenarios=sample(mev, 100, ...).")
            best = self._average_best(scenarios, probabilities)
        elif scenarios is not None or probabilities is not None:
            raise InputError(f"The method {method!r} uses no scenarios. Leave them out, or pass both with 'sb'.")
        else:
            best = self._expected_best if method == "mev" else self._best_at_means()
        return Objective(self._stage, self._domain, self.dcps, best, self._pooling, self._weights, self._sign)

    def _at(self, dcps: Ints, x: Floats) -> Floats:
        return self._sign * self._utilities.at(dcps, x)

    def _expected_best(self, dcps: Ints, x: Floats) -> Floats:
        noise = self._noise.take(dcps)
        return kernel.expected_best(noise.log_sum(self._at(dcps, x)), noise.beta, self._opt_out)

    def _best_at_means(self) -> Callable[[Ints, Floats], Floats]:
        means, least = self._noise.means(), 0 if self._opt_out else -np.inf
        return lambda dcps, x: np.fmax.reduce(self._at(dcps, x) + means[dcps], axis=1, initial=least)

    def _average_best(self, scenarios: Any, probabilities: Any) -> Callable[[Ints, Floats], Floats]:
        drawn = Scenarios(self._recourse(np.where(self._utilities.offered(), 0.0, np.nan)), scenarios, probabilities)
        theta, least = drawn.realised().transpose(1, 2, 0).copy(), 0 if self._opt_out else -np.inf

        def average(dcp: int, utilities: Floats) -> float:
            return float(np.fmax.reduce(theta[dcp] + utilities[:, None], axis=0, initial=least) @ drawn.weights)

        return lambda dcps, x: np.array([average(*pair) for pair in zip(dcps, self._at(dcps, x), strict=True)])

    def _recourse(self, utilities: Floats) -> Recourse:
        location = self._noise.log_sum(utilities)
        return Recourse(utilities, self.dcps, self.alternatives, self._noise, self._opt_out, location)

    def _recourse_at(self, x: Floats) -> Recourse:
        return self._recourse(self._at(np.arange(len(self.dcps)), x[self._domain.triggers]))

    def _infeasibility(self, options: Options) -> str:
        stage = self._stage
        if stage.maximise(np.zeros(len(stage.variables)), options).status == "infeasible":
            return stage.describe_infeasibility()
        listed = self.dcps[[own is not None for own in self._domain.levels]]
        return (
            f"No decision meets the constraints with {quote_some(listed)} at their levels. Add levels, or loosen them."
        )
