"""The solve job for a decision in a market."""

from dataclasses import fields, replace
from typing import TYPE_CHECKING, Any

from mevstat._core.checks import whole_number
from mevstat.errors import InputError, SolverError, argument
from mevstat.workflows.markets.kinds import InMarket, MarketProblem
from mevstat.workflows.options import changed, given_names
from mevstat.workflows.outcome import Outcome
from mevstat.workflows.problems.registry import chosen_kind
from mevstat.workflows.request import Request

if TYPE_CHECKING:
    from mevstat.markets.solution import MarketSolution
    from mevstat.programs.analysis.firmness import Firmness

# The options of a solve that apply, beside those of the table's format and of the kinds. Any other is refused.
_APPLY = {"table", "problem", "beta", "nests", "model", "seed", "solver", "time_limit", "gap", "out"}
_APPLY |= {
    "report",
    "report_title",
    "report_seconds",
    "alternative",
    "utility",
    "ignore",
    "fixed_cost",
    "no_fixed_cost",
}
_INSTEAD = {
    "site": ("Name the customers' column with", "customer"),
    "opt_out": ("Let customers choose nothing with", "buy_nothing"),
    "volume": ("Give the number of each customer's choices with", "demand"),
    "coordinates": ("Put the columns x and y in the customers' table, and in that of", "offers"),
}
_MOST_DRAWS, _FEWEST_DRAWS = 200, 20


def check_market_options(job: Any) -> None:
    """`job` is the `Solve`. Which kind takes which of the kinds' options is checked when one is chosen."""
    apply = _APPLY | {member.name for member in fields(job.kind_options)} | set(changed(job.format))
    apply -= {"no_fixed_cost"} if job.problem == "pricing" else set()
    for name in given_names(job):
        if name in _INSTEAD or name not in apply:
            words, other = _INSTEAD.get(name, ("", ""))
            remedy = f"{words} {argument(other)}." if other else "Leave it out."
            raise InputError(f"{argument(name)} does not apply to {argument('problem', job.problem)}. {remedy}")
    if job.kind_options.firmness is not None:
        whole_number(job.kind_options.firmness, argument("firmness"), least=2)
        if job.noise.model is None:
            raise InputError(
                f"{argument('firmness')} carries the error of a fit through to the decision. Add {argument('model')}."
            )


def solve_market(job: Any, request: Request) -> "Outcome[MarketSolution]":
    from mevstat._core.seeds import as_seed
    from mevstat.io import markets
    from mevstat.io.results import write_record
    from mevstat.io.table_writer import write_table
    from mevstat.mev.records import to_record
    from mevstat.plots.market_map import market_places

    kind = chosen_kind(job.problem, job.kind_options, request)
    assert isinstance(kind, InMarket)
    _check_outputs(job, kind, request)
    problem = kind.pose(request)
    given, report, places = problem.given, job.report, None
    if report.report is not None:  # before the solve, so that a bad coordinate wastes no time
        places = market_places(given.market, given.places(), given.customers.places())
    given.note_unused_columns()
    request.begin("Solving")
    solution = problem.program.solve(**request.method.limits)
    record = markets.market_record(job.problem, solution)
    details: dict[str, Any] = {}
    if solution.values is not None:
        firmness, relaxed = _firmness(job, request, problem, solution), None
        if firmness is not None:
            record["firmness"] = markets.firmness_record(firmness, as_seed(request.method.seed or 0))
        if places is not None:
            from mevstat.report.markets.findings import study
            from mevstat.report.markets.page import write_market_report

            request.begin("Writing the report")
            found = study(solution, firmness, places, report.seconds, request.method.solver)
            notes = report.notes(request, None, with_risk=False) + report.model_notes(request)
            write_market_report(found, report.report, report.title(request), notes)
            details["report"], relaxed = str(report.report), found.requirements
        details |= problem.details(solution, relaxed)
        if kind.probabilities is not None:
            write_table(markets.probability_table(solution), kind.probabilities)
            details["probabilities"] = str(kind.probabilities)
    model = request.noise.fitted
    mev = given.market.distributions[0] if model is None else model.mev
    record |= details | {"distribution": to_record(mev), "notes": request.notes}
    if job.out is not None:
        write_record(job.out, record, lambda: markets.alternative_table(solution))
    return Outcome(record, solution, mev, details)


def _check_outputs(job: Any, kind: InMarket, request: Request) -> None:
    """No output may replace an input, or another output."""
    from mevstat._core.atomic import check_output
    from mevstat.io.table_writer import check_suffix

    for path in filter(None, (job.out, job.report.report, kind.probabilities)):
        check_output(path, request.inputs)
    if kind.probabilities is not None:
        check_suffix(kind.probabilities)
        if job.out is not None and job.out.resolve() == kind.probabilities.resolve():
            raise InputError(
                f"{argument('out')} and {argument('probabilities')} name the same file. Give each its own."
            )


def _firmness(job: Any, request: Request, problem: MarketProblem, solution: "MarketSolution") -> "Firmness | None":
    """The study that was asked for, or for a report one of the size that its time allows."""
    method, asked = request.method, job.kind_options.firmness

    def run(draws: int, seconds: float | None) -> "Firmness":
        request.begin("Solving for other parameters")
        given, seed = problem.given.customers.firmness_arguments(), method.seed or 0
        firm = problem.program.firmness(
            *given, x=solution.x, draws=draws, seed=seed, solver=method.solver, time_limit=seconds
        )
        return replace(firm, varies_utilities=False) if given else firm

    if asked is not None:
        return run(asked, method.time_limit)
    if job.report.report is None or request.noise.fitted is None:
        return None
    draws = min(_MOST_DRAWS, int(job.report.seconds / solution.seconds))
    try:
        if draws < _FEWEST_DRAWS:
            raise InputError(f"That takes many solves. Ask for them with {argument('firmness', 100)}.")
        return run(draws, 4 * job.report.seconds)
    except (InputError, SolverError) as error:
        request.notes.append(f"The fit's error is not carried through to the decision. {error}")
        return None
