"""Put a decision on one HTML page."""

from collections.abc import Sequence

from mevstat._core.atomic import StrPath
from mevstat._core.checks import positive_number
from mevstat._core.seeds import Seed, as_seed
from mevstat._core.types import ScenarioTensor, SolverName
from mevstat.errors import InputError
from mevstat.markets.solution import MarketSolution
from mevstat.plots.market_map import Coordinates, market_places
from mevstat.programs.analysis.aversion import checked_tail
from mevstat.programs.analysis.firmness import Firmness
from mevstat.programs.capacities.form import CapacityForm
from mevstat.programs.capacities.outcomes import EveryOutcome
from mevstat.programs.dependent.program import DependentSolution
from mevstat.programs.solution import Solution
from mevstat.report import sections
from mevstat.report.assumptions import assumptions
from mevstat.report.capacities import write_capacity_report
from mevstat.report.dependent import write_dependent_report
from mevstat.report.findings import gather
from mevstat.report.markets.findings import study
from mevstat.report.markets.page import write_market_report
from mevstat.report.opening import opening
from mevstat.report.render import check_report_path, write_page
from mevstat.report.requirements import requirements

_SECTIONS = (sections.ranking, requirements, sections.choices, sections.risk, sections.comparison, sections.firmness)


def write_report(
    solution: Solution,
    path: StrPath,
    *,
    title: str = "Decision report",
    notes: Sequence[str] = (),
    firmness: Firmness | None = None,
    scenarios: ScenarioTensor | None = None,
    tail: float | None = None,
    seconds: float = 5.0,
    seed: Seed = 0,
    solver: SolverName = "auto",
    every_outcome: EveryOutcome | None = None,
    coordinates: Coordinates | None = None,
    customer_coordinates: Coordinates | None = None,
) -> None:
    """Write a decision with its ranking, risk, firmness and assumptions as one self-contained HTML page.

    Parameters
    ----------
    solution : Solution
        What `Program.solve`, `Program.solve_risk_averse`, `DependentProgram.solve` or `MarketProgram.solve` returned.
    path : str or Path
        The page, whose name ends in .html.
    title : str
        The heading of the page.
    notes : list of str
        Sentences of your own, which join the assumptions.
    firmness : Firmness, optional
        What the program's `firmness` returned for this decision.
    scenarios : DataArray or array, optional
        With them, the page also shows what a decision from these scenarios would earn.
    tail : float, optional
        The share of the outcomes that count as the worst. The default is that of a risk-averse solution, or 0.05.
    seconds : float
        A study that solves many times is cut to about this time, or left out with a note.
    seed : int, Generator or None
        The seed of the studies that draw scenarios.
    solver : {"auto", "gurobi", "highs"}
        As in `Program.solve`.
    every_outcome : EveryOutcome, optional
        Under shared capacities, what `solution.in_every_outcome()` returned. By default it is simulated here.
    coordinates, customer_coordinates : DataFrame or dict, optional
        For the map of a market: x and y, or longitude and latitude, by offer and rival, and by customer.
        Those that are left out, or are NaN, are not drawn.

    Examples
    --------
    >>> import pandas as pd
    >>> import mevstat as ms
    >>> V = pd.DataFrame({"truck": [3.0, 2.5], "rail": [0.0, 2.5]}, index=["Lyon", "Metz"])
    >>> import tempfile
    >>> best = ms.facility_location(V, ms.Logit(), fixed_cost=1.0, max_open=1).solve()
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     ms.write_report(best, f"{folder}/decision.html", title="Depots for next year")
    """
    if not isinstance(solution, Solution):
        raise InputError(f"The solution is a {type(solution).__name__}. Pass what program.solve() returns.")
    if not isinstance(firmness, Firmness | None):
        raise InputError(f"firmness is a {type(firmness).__name__}. Pass what program.firmness(fit) returns.")
    check_report_path(path, [solution.form.stage.source])
    seconds = positive_number(seconds, "seconds")
    notes, seed = [notes] if isinstance(notes, str) else notes, as_seed(seed)
    if isinstance(solution, MarketSolution):
        for name, value in (("scenarios", scenarios), ("tail", tail), ("every_outcome", every_outcome)):
            if value is not None:
                raise InputError(f"{name}= does not apply to a decision in a market. Leave it out.")
        places = market_places(solution.form.market, coordinates, customer_coordinates)
        write_market_report(study(solution, firmness, places, seconds, solver), path, title, notes)
        return
    if coordinates is not None or customer_coordinates is not None:
        raise InputError("Only the report of a decision in a market has a map. Leave out the coordinates.")
    tail = checked_tail((solution.aversion.tail if solution.aversion else 0.05) if tail is None else tail)
    if isinstance(solution.form, CapacityForm):
        if firmness is not None:
            raise InputError("firmness= is about a problem without shared capacities. Leave it out.")
        if every_outcome is not None and getattr(every_outcome, "bound", None) != solution.bound:
            raise InputError("every_outcome= is not about this solution. Pass solution.in_every_outcome().")
        write_capacity_report(solution, path, title, notes, scenarios, seconds, seed, solver, every_outcome)
        return
    if every_outcome is not None:
        raise InputError("every_outcome= is about shared capacities, and this problem has none. Leave it out.")
    if isinstance(solution, DependentSolution):
        if firmness is not None:
            raise InputError("firmness= does not apply where the utilities depend on the decision. Leave it out.")
        write_dependent_report(solution, path, title, notes, scenarios, tail, seconds, seed, solver)
        return
    found = gather(solution, tail, firmness, scenarios, seed, solver, seconds)
    write_page(path, title, opening(found), [build(found) for build in _SECTIONS], assumptions(found, notes))
