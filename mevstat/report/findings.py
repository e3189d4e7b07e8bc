"""The figures behind a report. A study that must solve many times is cut to the time allowed."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import pandas as pd

from mevstat._core.types import SolverName
from mevstat.errors import InputError
from mevstat.programs.analysis.aversion import Frontier, why_inexact, why_no_frontier
from mevstat.programs.analysis.firmness import Firmness
from mevstat.programs.analysis.gaps import COUNTS, ScenarioGaps
from mevstat.programs.analysis.indicators import Indicators
from mevstat.programs.analysis.profit import ProfitLaw
from mevstat.programs.analysis.ranges import cost_ranges
from mevstat.programs.analysis.ranking import ranking
from mevstat.programs.form import TwoStage
from mevstat.programs.program import Program
from mevstat.programs.recourse.gumbel import GumbelRecourse
from mevstat.programs.recourse.mixture import MixtureRecourse
from mevstat.programs.recourse.reading import AnyRecourse
from mevstat.programs.recourse.volumes import draw_work
from mevstat.programs.sequential.recourse import NO_FORESIGHT, SequentialRecourse
from mevstat.programs.solution import Solution
from mevstat.report.stated import Stated
from mevstat.solvers.milp import PROVEN_GAP, Options, OutOfTime

_DRAWS, _REPEATS, _FEWEST = 200, 50, 5
_UTILITIES_A_SECOND = 5e7  # drawn for the SB study


@dataclass
class Findings(Stated):
    """`optimum` is the decision of the best expected objective, if proven in time. `omitted` says what is missing."""

    form: TwoStage[AnyRecourse]
    solution: Solution
    tail: float
    seed: int
    law: ProfitLaw
    ranking: pd.DataFrame
    firmness: Firmness | None
    optimum: Solution | None = None
    on_means: Solution | None = None
    on_scenarios: Solution | None = None
    scenario_count: int = 0
    indicators: Indicators | None = None
    gaps: ScenarioGaps | None = None
    frontier: Frontier | None = None
    ranges: pd.DataFrame | None = None
    requirements: pd.DataFrame | None = None
    safest: Solution | None = None
    omitted: list[str] = field(default_factory=list)

    @property
    def program(self) -> Program[Solution]:
        return Program(self.form, Solution)

    @property
    def aim(self) -> str:
        return f"expected {self.law.sense}"

    @property
    def mean(self) -> float:
        return self.law.mean()

    @cached_property
    def decimals(self) -> int:
        """The one precision of the page: four digits of a typical variable's worth, and three or more of the risk."""
        worth = (self.ranking["net"] * self.ranking["x"]).abs()
        typical = float(worth[worth > 0].median() if worth.any() else self.ranking["net"].abs().min())
        risk = self.law.std() or 1 / self.form.recourse.beta.max()
        for_risk = 2 - math.floor(math.log10(risk))
        for_worth = 3 - math.floor(math.log10(typical)) if typical > 0 else for_risk
        # Neither a risk nor a worth of next to nothing may fill the page with digits.
        return max(min(max(for_risk, for_worth), min(for_risk, for_worth) + 2), 0)

    def expected(self, solution: Solution) -> float:
        return self.form.reported(self.form.profit(solution.decision()))

    def shortfall(self, solution: Solution) -> float:
        """How much worse than the reported decision `solution` is in expectation; negative if it is better."""
        loss = self.form.sign * (self.law.mean() - self.expected(solution))
        return loss if abs(loss) > PROVEN_GAP * abs(self.law.mean()) else 0.0


def gather(
    solution: Solution,
    tail: float,
    firmness: Firmness | None,
    scenarios: Any,
    seed: int,
    solver: SolverName,
    seconds: float,
) -> Findings:
    form = solution.two_stage
    mixed = isinstance(form.recourse, MixtureRecourse)
    staged = isinstance(form.recourse, SequentialRecourse)
    form = form if mixed or staged else form.gumbel("The report")
    form.whole_volume("The report")
    program = Program(form, Solution)
    found = Findings(form, solution, tail, seed, program.profit(solution.x, seed=seed), ranking(solution), firmness)
    # Sorting is instant, and what is reported of it should not depend on the clock.
    sorts = form.selection is not None or (
        form.subset is not None and form.subset.counts is not None and solver == "auto"
    )
    limits: dict[str, Any] = {"solver": solver, "time_limit": None if sorts else seconds}
    if form.subset is not None and form.subset.has_requirements:
        found.requirements = solution.relaxed(Options(solver, seconds))
    optimum, found.on_means = program.solve(**limits), _decided(program.solve("ev", **limits))
    if scenarios is not None:
        found.on_scenarios = _decided(program.solve("sb", scenarios=scenarios, **limits))
        found.scenario_count = scenarios.sizes["scenario"] if hasattr(scenarios, "sizes") else len(scenarios)
    if optimum.status != "optimal" or found.on_means is None or found.on_means.status != "optimal":
        found.omitted.append(
            "The value of foresight, the gaps of the scenario model and the risk frontier are left out: they need "
            f"proven optima, and a solve gave none within {seconds:g} s."
        )
        return found
    is_best = found.shortfall(optimum) >= 0
    found.optimum = solution if is_best else optimum
    solves = 10**6 if form.selection else int(seconds / max(optimum.seconds, found.on_means.seconds))
    rate, work = _UTILITIES_A_SECOND / (5 if mixed else 1), draw_work(form.recourse, form.volume)
    draws = _DRAWS if form.volume is None else min(_DRAWS, int(seconds * rate / max(work, 1)))
    found.indicators = program.indicators(solver=solver, draws=_enough(min(draws, solves)), seed=seed)
    if found.indicators.sampled and not found.indicators.draws:
        found.omitted.append(NO_FORESIGHT if staged else _too_slow("The value of foresight", seconds))
    at_once = form.volume is not None and isinstance(form.recourse, GumbelRecourse)
    affordable = int(seconds * rate / ((4 * len(COUNTS) if at_once else max(COUNTS)) * max(work, 1)))
    affordable = max(_FEWEST, affordable) if form.volume is None else affordable
    if staged:
        found.omitted.append("No scenario model is compared: a scenario holds one stage, and a process has several.")
    elif repeats := _enough(min(_REPEATS, solves // len(COUNTS), affordable)):
        try:
            found.gaps = program.scenario_gaps(repeats=repeats, seed=seed, solver=solver)
        except InputError as error:
            found.omitted.append(f"The gap against the number of scenarios is left out. {error}")
    else:
        found.omitted.append(_too_slow("The gap against the number of scenarios", seconds))
    if form.selection:
        found.ranges = cost_ranges(form, found.optimum.decision())
    elif form.of_sites:
        try:
            found.ranges = cost_ranges(form, found.optimum.decision(), Options(solver, seconds))
        except OutOfTime:
            found.omitted.append(_too_slow("How far each fixed cost can move", seconds))
    if reason := "the tastes vary" if mixed else "a process follows" if staged else why_inexact(form):
        found.omitted.append(f"The search for safer decisions is left out: it is not exact here, because {reason}.")
    elif why_no_frontier(form):
        safest = program.solve_risk_averse(1, tail=tail, solver=solver, time_limit=seconds)
        found.safest = _decided(safest)
    elif form.selection or _frontier_fits(program, optimum, tail, solves, limits):
        found.frontier = program.frontier(tail=tail, solver=solver)
    else:
        found.omitted.append(_too_slow("The search for safer decisions", seconds))
    return found


def _frontier_fits(
    program: Program[Solution], optimum: Solution, tail: float, solves: int, limits: dict[str, Any]
) -> bool:
    """It takes a solve for each count of DCPs between the best decision and the safest."""
    if solves < _FEWEST:
        return False
    safest = program.solve_risk_averse(1, tail=tail, **limits)
    return safest.status == "optimal" and len(optimum.probabilities) - len(safest.probabilities) < solves


def _decided(solution: Solution) -> Solution | None:
    return None if solution.values is None else solution


def _enough(count: int) -> int:
    return count if count >= _FEWEST else 0


def _too_slow(study: str, seconds: float) -> str:
    return f"{study} is left out: it takes many solves, which do not fit in {seconds:g} s."
