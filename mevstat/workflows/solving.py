"""The solve job: build a problem from its table, solve it, compare the methods and write the result."""

import math
from collections.abc import Callable, Sequence
from dataclasses import MISSING, dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mevstat._core.checks import one_of
from mevstat.errors import InputError, argument
from mevstat.workflows.capacities.options import CapacityOptions
from mevstat.workflows.inputs import FormatOptions, NoiseOptions, name_of, paths_among
from mevstat.workflows.markets.job import check_market_options, solve_market
from mevstat.workflows.markets.kinds import MARKETS
from mevstat.workflows.options import changed, group, option
from mevstat.workflows.outcome import Outcome, StepProgress
from mevstat.workflows.problems.registry import KindOptions, chosen_kind
from mevstat.workflows.processes.alone import solve_alone
from mevstat.workflows.processes.options import PROCESS, ProcessOptions
from mevstat.workflows.report import ReportOptions
from mevstat.workflows.request import ColumnOptions, MethodOptions, Problem, Request
from mevstat.workflows.risk import RiskOptions

if TYPE_CHECKING:
    from mevstat.programs.solution import Solution
    from mevstat.workflows.types import Method, TableInput


@dataclass(kw_only=True)
class Solve:
    table: "TableInput" = option("FILE", "The table of candidates, long or wide.", MISSING, typed=Path, positional=True)
    problem: str = option(
        "NAME",
        "location, knapsack, tsp, schedule, custom (your own first stage), dependent (amounts that change the "
        "utilities) or sequential (FILE holds the moves of a process). Where FILE holds customers who choose among "
        "our offers: capture, welfare, assortment or pricing.",
        "location",
    )
    kind_options: Any = group(KindOptions)
    process: ProcessOptions = group(ProcessOptions)
    shared: CapacityOptions = group(CapacityOptions)
    write_model: Path | None = option("FILE", "Write the deterministic equivalent as .lp or .mps.")
    noise: NoiseOptions = group(NoiseOptions)
    method: MethodOptions = group(MethodOptions)
    risk: RiskOptions = group(RiskOptions)
    report: ReportOptions = group(ReportOptions)
    out: Path | None = option("FILE", "Write the result: .json, .rds, .csv, .xlsx or .parquet.")
    columns: ColumnOptions = group(ColumnOptions)
    format: FormatOptions = group(FormatOptions)

    def run(self, progress: StepProgress) -> "Outcome[Any]":
        from mevstat.io.results import probability_record, result_record, write_result

        method = self.method
        request = Request(self.table, self.columns, self.noise, method, self.format, progress, self.risk.tastes)
        if in_market := self.problem in MARKETS:
            check_market_options(self)
        self._check(request)
        request.begin(f"Reading {name_of(self.table, 'table', short=True)}")
        if self.problem == PROCESS:
            return solve_alone(self, request)
        if in_market:
            return solve_market(self, request)
        self._read_process(request)
        problem = self._problem(request)
        request.note_unused_columns()
        self._check_out(request)  # the problem may have read more files
        if method.compare or method.main_method != "sb":
            request.require_distribution("MEV and EV")
        sampled = method.compare or method.scenarios is not None or method.main_method == "sb"
        theta = request.scenarios(problem) if sampled else None
        solution = self.risk.decide(request, problem) or _solve(request, problem, method.main_method, theta)

        record = result_record(solution) | _assumptions(request, problem, theta)
        details: dict[str, Any] = {}
        if solution.values is not None:
            if request.knows_distribution:
                record["expected_objective"] = problem.program.evaluate(solution.x)
                record["probabilities"] = probability_record(solution)
            if theta is not None:
                record["scenario_objective"] = problem.program.evaluate(solution.x, scenarios=theta)
            if method.compare:
                record["comparison"] = comparison(problem.program, lambda one: _solve(request, problem, one, theta))
            details = problem.details(solution) | self.risk.entries(request, problem, solution)
            hard = self.shared.simulate(request, solution)
            details |= self.report.write(request, solution, theta, self.risk.tail_share, hard)
            record |= self.shared.entries(request, solution, hard)
        record |= details | {"notes": request.notes + _tastes(request, problem)}
        if self.out is not None:
            write_result(self.out, record, solution)
        return Outcome(record, solution, problem.mev, details)

    def _check(self, request: Request) -> None:
        """Refuse bad options before any work is done."""
        from mevstat.programs.methods.equivalent import METHODS
        from mevstat.sampling.stream import SAMPLERS
        from mevstat.solvers.milp import Options

        method = self.method
        one_of(method.main_method, argument("method"), METHODS)
        one_of(method.sampler, argument("sampler"), list(SAMPLERS))
        Options(**method.limits)
        if method.extensive and not (method.compare or method.main_method == "sb"):
            raise InputError(
                f"{argument('extensive', True)} is a form of SB. "
                f"Add {argument('method', 'sb')} or {argument('compare', True)}."
            )
        self.risk.check(request)
        self.shared.check(request, self.problem, self.process.moves is not None, self.risk.asked)
        self.report.check(request)
        if self.risk.asked or self.report.report is not None:
            if request.instance is not None:
                raise InputError(
                    f"{request.name} stores no distribution, which the risk and the report need. Use a table."
                )
            request.require_distribution("the risk and the report")
        self._check_out(request)

    def _read_process(self, request: Request) -> None:
        """Solve the process that follows the decision, if there is one."""
        self.process.check_after_decision()
        if self.process.moves is None:
            return
        from mevstat.workflows.processes.following import Following

        unusable = [name for name in ("alternative", "utility") if getattr(self.columns, name)]
        unusable += [name for name in changed(self.method) if name in ("compare", "scenarios")]
        if unusable or self.method.main_method == "sb":
            raise InputError(
                f"{argument(unusable[0]) if unusable else argument('method', 'sb')} does not apply beside "
                f"{argument('moves')}, which holds the alternatives and their utilities, and needs no scenarios."
            )
        if request.instance is not None:
            raise InputError(
                f"{request.name} is an instance file, with values of its own. Leave out {argument('moves')}."
            )
        request.inputs += paths_among(self.process.moves)
        moves = request.other_table(self.process.moves, "moves")
        request.process = Following(*self.process.solved(moves, self.noise))
        request.note_unused_columns(moves)

    def _check_out(self, request: Request) -> None:
        from mevstat._core.atomic import check_output
        from mevstat.io.results import SUFFIXES
        from mevstat.io.table_writer import check_suffix

        if self.out is not None:
            check_output(self.out, request.inputs)
            check_suffix(self.out, SUFFIXES)

    def _problem(self, request: Request) -> Problem:
        """Build it, and write its model before it is solved, since that may be meant for another solver."""
        kind, path, method = chosen_kind(self.problem, self.kind_options, request), self.write_model, self.method
        if path is None:
            return self.shared.applied(request, kind.build(request))

        from mevstat._core.atomic import check_output
        from mevstat._core.seeds import as_stored_seed
        from mevstat.programs.methods.export import check_model_suffix

        check_model_suffix(path)
        check_output(path, request.inputs)
        problem = self.shared.applied(request, kind.build(request))
        if method.main_method == "sb":
            method.seed = as_stored_seed(method.seed)  # the solve must draw the same scenarios
            problem.program.write(path, "sb", **_over(request, request.scenarios(problem)))
        elif request.knows_distribution:  # otherwise the job is about to be refused
            problem.program.write(path, method.main_method)
        return replace(problem, details=lambda solution: problem.details(solution) | {"equivalent": str(path)})


def _over(request: Request, theta: Any) -> dict[str, Any]:
    """The arguments of the scenario method. Not every program has an extensive form."""
    return {"scenarios": theta} | ({"extensive": True} if request.method.extensive else {})


def _solve(request: Request, problem: Problem, method: "Method", theta: Any) -> "Solution":
    sampled = _over(request, theta) if method == "sb" else {}
    request.begin(f"Solving {method.upper()}")
    return problem.program.solve(method, **request.method.limits, **sampled)


def comparison(
    program: Any, solve: "Callable[[Method], Solution]", methods: "Sequence[Method]" = ("mev", "sb", "ev")
) -> list[dict[str, Any]]:
    """Each method's decision, valued in closed form. All are solved anew, so that none pays for start-up."""
    from mevstat._core.arrays import no_negative_zero
    from mevstat.io.results import solution_record

    rows = []
    for method in methods:
        solution = solve(method)
        true = math.nan if solution.values is None else program.evaluate(solution.x)
        rows.append(solution_record(solution) | {"expected_objective": true})
    optimum = rows[0]["expected_objective"]
    for row in rows:
        row["loss"] = no_negative_zero(program.form.sign * (optimum - row["expected_objective"]))
        row["loss_percent"] = 100 * row["loss"] / abs(optimum) if optimum else math.nan
    return rows


def _tastes(request: Request, problem: Problem) -> list[str]:
    """How tastes are drawn, if they vary. The report says so in its own words."""
    from mevstat.programs.capacities.form import without_capacities
    from mevstat.programs.dependent.form import DependentForm
    from mevstat.programs.recourse.mixture import describe_tastes

    form = problem.program.form
    noun = "site" if not isinstance(form, DependentForm) and without_capacities(form).of_sites else "DCP"
    advice = f" The risk differs with {argument('tastes', 'shared')}." if request.tastes is None else ""
    return [line + advice for line in describe_tastes(problem.recourse, noun)]


def _assumptions(request: Request, problem: Problem, theta: Any) -> dict[str, Any]:
    from mevstat.sampling.tensor import noise_record

    recourse = problem.recourse
    record: dict[str, Any] = {"opt_out": recourse.opt_out}
    if request.knows_distribution and problem.mev is not None:
        record["distribution"] = noise_record(problem.program.mixture or recourse.noise)
    if theta is not None:
        source, seed = request.given if request.instance else request.method.stored, theta.attrs.get("seed")
        record["scenarios"] = {
            "count": theta.sizes["scenario"],
            "file": str(source) if isinstance(source, Path) else None,
            "sampler": theta.attrs.get("sampler"),
            "seed": None if seed is None else int(seed),
        }
    return record
