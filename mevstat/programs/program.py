"""One program for every problem: a first stage plus a table of discrete choices."""

import math
import os
import time
from collections.abc import Hashable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mevstat._core.arrays import Floats, Ints
from mevstat._core.checks import one_of, whole_number
from mevstat.errors import InputError, SolverError, quote
from mevstat.mev.labels import aligned
from mevstat.programs.analysis import aversion
from mevstat.programs.analysis.firmness import Firmness, firmness
from mevstat.programs.analysis.gaps import COUNTS, ScenarioGaps, scenario_gaps
from mevstat.programs.analysis.indicators import Indicators, from_scenarios, without_scenarios
from mevstat.programs.analysis.profit import ProfitLaw
from mevstat.programs.analysis.ranges import cost_ranges
from mevstat.programs.methods.extensive import extensive_form
from mevstat.programs.recourse.gumbel import Recourse
from mevstat.programs.recourse.scenarios import Scenarios
from mevstat.programs.solution import Solution
from mevstat.programs.stages.selection import Selection
from mevstat.programs.stages.stage import Stage
from mevstat.solvers.milp import PROVEN_GAP, Milp, MilpResult, Options

METHODS = ("mev", "sb", "ev")
_NOTHING_TO_WEIGH = "probabilities= weighs scenarios, but none are given. Pass scenarios= too."


class Program:
    """max f(x) + Σ_i x_i · E[max_j (V_ij + θ_ij)] over a first stage, equations (4) and (5).

    Get one from a function such as `facility_location`; the constructor is not public.
    """

    # Inside, everything is a profit to maximise. A cost problem only changes the sign of what is reported.
    def __init__(
        self, stage: Stage, recourse: Recourse, triggers: Ints | slice = slice(None), sense: str = "profit"
    ) -> None:
        self._stage, self._recourse, self._triggers = stage, recourse, triggers
        self._sign = 1.0 if one_of(sense, "The sense", ("profit", "cost")) == "profit" else -1.0
        for k in np.flatnonzero(stage.milp.lower[triggers] < 0)[:1]:
            raise InputError(
                f"Variable {quote(stage.variables[triggers][k])} triggers a DCP but can be negative. A negative "
                "amount would pick the worst alternative, not the best, and the closed form would be wrong. "
                "Give it a lower bound of 0 or more."
            )

    @property
    def sense(self) -> str:
        """Either "profit", which is maximised, or "cost", which is minimised."""
        return "profit" if self._sign > 0 else "cost"

    @property
    def dcps(self) -> pd.Index:
        return self._recourse.dcps

    @property
    def alternatives(self) -> pd.Index:
        return self._recourse.alternatives

    def solve(
        self,
        method: str = "mev",
        *,
        scenarios: Any = None,
        probabilities: Any = None,
        extensive: bool = False,
        solver: str = "auto",
        time_limit: float | None = None,
        gap: float = PROVEN_GAP,
    ) -> Solution:
        """Find the best first-stage decision.

        `method` is "mev", the exact closed form (29); "sb", the scenario model (28) on `scenarios`; or
        "ev", which puts each oscillation at its mean. SB is solved in a compact form with the same optimum,
        unless `extensive`. Scenarios are equally likely unless they have `probabilities`.

        `solver` is "gurobi", "highs" or "auto": Gurobi where its licence accepts the model, else HiGHS.
        "optimal" means proven to the relative `gap`. At `time_limit` seconds the best decision is returned.
        """
        options = Options(solver, time_limit, gap)
        start = time.perf_counter()
        milp = self._equivalent(method, scenarios, probabilities, extensive)
        result = self._stage.solve(milp, options) if extensive else self._stage.maximise(milp.profit, options)
        return self._solution(result, method, time.perf_counter() - start)

    def evaluate(self, x: Any, *, scenarios: Any = None, probabilities: Any = None) -> float:
        """The expected objective of the decision `x`: exact, or with `scenarios` their average Φ, (32).

        `x` is a Series or dict by label, or a list in the order of the variables.
        """
        if scenarios is None and probabilities is not None:
            raise InputError(_NOTHING_TO_WEIGH)
        decision = self._decision(x)
        recourse = self._recourse
        best = recourse.expected if scenarios is None else Scenarios(recourse, scenarios, probabilities).mean_best()
        return self._sign * self._profit(decision, best) + 0.0

    def indicators(
        self, scenarios: Any = None, *, probabilities: Any = None, solver: str = "auto", draws: int = 200, seed: int = 0
    ) -> Indicators:
        """Wait-and-see, the expected value of perfect information and the value of the stochastic solution.

        Without `scenarios`, VSS is exact, and so are wait-and-see and EVPI in a location problem. Any other first
        stage is solved for `draws` random scenarios, which gives those two with intervals; 0 leaves them NaN.
        With `scenarios`, all are averages over them, as in the paper.
        """
        if scenarios is not None:
            return from_scenarios(self, Scenarios(self._recourse, scenarios, probabilities), Options(solver))
        if probabilities is not None:
            raise InputError(_NOTHING_TO_WEIGH)
        count = 0 if draws == 0 else whole_number(draws, "draws", least=2)
        return without_scenarios(self, count, seed, Options(solver))

    def profit(self, x: Any) -> ProfitLaw:
        """The exact law of what `x` earns, or in a cost problem of what it costs: `.std()`, `.ppf(q)`, `.cvar(q)`."""
        return ProfitLaw(self, self._decision(x))

    def solve_risk_averse(
        self,
        weight: float = 0.5,
        *,
        tail: float = 0.05,
        solver: str = "auto",
        time_limit: float | None = None,
        gap: float = PROVEN_GAP,
    ) -> Solution:
        """The decision with the best (1 − `weight`) · mean + `weight` · CVaR, which is its `objective`.

        CVaR is the mean of the worst share `tail` of the outcomes. The variables that trigger DCPs must be
        binary, with one β for all and no opt-out.
        """
        start = time.perf_counter()
        result = aversion.best_blend(self, weight, tail, Options(solver, time_limit, gap))
        solution = self._solution(result, "mean-cvar", time.perf_counter() - start)
        return replace(solution, _aversion=(float(weight), float(tail)))

    def frontier(self, *, tail: float = 0.05, solver: str = "auto") -> aversion.Frontier:
        """The decisions from the best mean to the best CVaR, under the conditions of `solve_risk_averse`."""
        return aversion.frontier(self, tail, Options(solver))

    def cost_ranges(self) -> pd.DataFrame:
        """For each site, the `lowest` and `highest` fixed cost at which the best decision stays, all else equal.

        `margin` is the distance to that limit. Beyond it the site opens or closes, and the site in `swaps_with`,
        if there is one, does the opposite.
        """
        return cost_ranges(self)

    def firmness(
        self,
        fit: Any,
        data: Any = None,
        *,
        case: Hashable = None,
        alternative: Hashable = None,
        x: Any = None,
        draws: int = 500,
        seed: int = 0,
        solver: str = "auto",
    ) -> Firmness:
        """Solve again for `draws` parameter vectors from the covariance of `fit`, and compare with the decision `x`.

        `data` is the long table from which `fit.utilities(data, case=, alternative=)` gave this program's utilities,
        or a function from a Series of parameters to those utilities, or to the costs in a cost problem. Without it
        they count as known. `x` defaults to the best decision.
        """
        return firmness(self, fit, data, {"case": case, "alternative": alternative}, x, draws, seed, Options(solver))

    def scenario_gaps(
        self, counts: Iterable[int] = COUNTS, *, repeats: int = 50, seed: int = 0, solver: str = "auto"
    ) -> ScenarioGaps:
        """What the SB decision truly loses with each number of scenarios in `counts`, over `repeats` samples."""
        return scenario_gaps(self, counts, repeats, seed, Options(solver))

    def write(
        self,
        path: str | os.PathLike[str],
        method: str = "mev",
        *,
        scenarios: Any = None,
        probabilities: Any = None,
        extensive: bool = False,
    ) -> None:
        """Write the deterministic equivalent that `solve` would solve, as an LP or MPS file by its suffix."""
        from mevstat.programs.methods.export import write_equivalent

        write_equivalent(self, self._equivalent(method, scenarios, probabilities, extensive), path)

    def __repr__(self) -> str:
        return (
            f"<Program of expected {self.sense}: {self._stage.milp.size}, "
            f"{len(self.dcps):,} DCPs of {len(self.alternatives):,} alternatives>"
        )

    def _equivalent(self, method: str, scenarios: Any, probabilities: Any, extensive: bool) -> Milp:
        """The deterministic equivalent. Unless it is extensive, only its profits differ from the stage's."""
        recourse = self._recourse
        if one_of(method, "The method", METHODS) != "sb":
            if scenarios is not None or probabilities is not None or extensive:
                raise InputError(f"The method {method!r} uses no scenarios. Leave them out, or pass method='sb'.")
            best = recourse.expected if method == "mev" else recourse.at_means
        elif scenarios is None:
            raise InputError("The method 'sb' needs scenarios. Pass scenarios=sample(mev, 100, ...).")
        elif extensive:
            drawn = Scenarios(recourse, scenarios, probabilities)
            return extensive_form(self._stage.milp, self._triggers, recourse, drawn)
        else:
            best = Scenarios(recourse, scenarios, probabilities).mean_best()
        return replace(self._stage.milp, profit=self._unit_profits(best))

    @property
    def _selection(self) -> Selection | None:
        """The first stage, if this is a location problem: a DCP for each site, and only a limit on their number."""
        stage = self._stage
        in_order = isinstance(self._triggers, slice) and len(stage.variables) == len(self.dcps)
        return stage if isinstance(stage, Selection) and in_order else None

    def _maximise(self, profits: Floats, options: Options) -> MilpResult:
        """For studies that solve many times: a location problem skips the solver."""
        return self._selection.select(profits) if self._selection else self._stage.maximise(profits, options)

    def _optimum(self, profits: Floats, options: Options) -> Floats:
        return self._proven(self._maximise(profits, options))

    def _proven(self, result: MilpResult) -> Floats:
        """The decision of a solve that a study may take as the best there is."""
        x = self._solution(result, "mev", 0.0)._decision()
        if result.status != "optimal":
            raise SolverError(
                f"This study compares proven optima, but a solve ended with the status {result.status!r}. "
                "Value decisions one by one, with program.evaluate(x) and program.profit(x)."
            )
        return x

    def _unit_profits(self, best: Floats) -> Floats:
        """What a unit of each variable earns, given each DCP's best utility along the last axis."""
        own = self._stage.milp.profit
        if isinstance(self._triggers, slice) and best.shape[-1] == len(own):
            return own + best
        profits = np.tile(own, (*best.shape[:-1], 1))
        profits[..., self._triggers] += best
        return profits

    def _profit(self, x: Floats, best: Floats) -> float:
        return self._stage.value(x) + float(x[self._triggers] @ best)

    def _decision(self, x: Any) -> Floats:
        decision = aligned(x, self._stage.variables, self._stage.noun, "x")
        self._stage.require_feasible(decision)
        return decision

    def _solution(self, result: MilpResult, method: str, seconds: float) -> Solution:
        values = None if result.x is None else result.x[: len(self._stage.variables)].copy()
        objective = math.nan if values is None else self._sign * result.objective + 0.0
        bound = self._sign * result.bound + 0.0
        return Solution(result.status, objective, bound, method, result.solver, seconds, self, values)
