"""mevstat solve"""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mevstat._core.checks import one_of
from mevstat.cli.groups import flag_groups
from mevstat.cli.output import progress_bar, to_json
from mevstat.cli.problems import ProblemFlags, build_problem
from mevstat.cli.report import ReportFlags
from mevstat.cli.solve_flags import ColumnFlags, FormatFlags, MethodFlags, NoiseFlags
from mevstat.cli.solve_input import Problem, Request
from mevstat.errors import InputError

if TYPE_CHECKING:
    from mevstat.programs.solution import Solution


@flag_groups
def solve(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The table of candidates, long or wide.")],
    problem_flags: ProblemFlags,
    noise: NoiseFlags,
    method: MethodFlags,
    report: ReportFlags,
    *,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")] = False,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the result: .json, .rds, .csv, .xlsx or .parquet.")
    ] = None,
    columns: ColumnFlags,
    format: FormatFlags,
) -> None:
    """Find the optimal decision for a table of candidates.

    A long table has the columns site, alternative, utility and fixed_cost. A wide one has the labels
    first, then fixed_cost, then a column per alternative. An empty utility marks an unavailable alternative.
    FILE may also be an instance file of the paper's authors.

    \b
    Example:
      mevstat solve sites.csv --max-open 10 --beta 0.5 --nest road=truck,van@2 --compare
    """
    from mevstat.cli.solve_output import check_out, print_summary, write_out
    from mevstat.io.results import probability_record, result_record

    request = Request(file, columns, noise, method, format)
    _check(method)
    report.check(request)
    check_out(out, request)
    with progress_bar(f"Reading {file.name}"):
        problem = build_problem(request, problem_flags)
    check_out(out, request)
    if not request.knows_distribution and (method.compare or method.main_method != "sb"):
        raise InputError(
            f"{method.scenario_file} does not record its distribution, which MEV and EV need. "
            "Give it with --beta and --nest, or with --model."
        )
    theta = request.scenarios(problem) if method.compare or method.scenarios or method.main_method == "sb" else None
    solution = report.decide(request, problem) or _solve(problem, method.main_method, method, theta)

    record = result_record(solution) | _assumptions(request, problem, theta)
    extras: dict[str, Any] = {}
    if solution.values is not None:
        if request.knows_distribution:
            record["expected_objective"] = problem.program.evaluate(solution.x)
            record["probabilities"] = probability_record(solution)
        if theta is not None:
            record["scenario_objective"] = problem.program.evaluate(solution.x, scenarios=theta)
        if method.compare:
            record["comparison"] = _comparison(problem, method, theta)
        extras = problem.details(solution) | report.write(request, problem, solution, theta)
    record |= extras | {"notes": request.notes}
    if out is not None:
        write_out(out, record, solution)
    if as_json:
        print(to_json(record))
    else:
        print_summary(record, extras, problem, solution, out)
    if solution.values is None:
        raise typer.Exit(1)


def _check(flags: MethodFlags) -> None:
    from mevstat.programs.methods.equivalent import METHODS
    from mevstat.sampling.stream import SAMPLERS
    from mevstat.solvers.milp import Options

    one_of(flags.main_method, "--method", METHODS)
    one_of(flags.sampler, "--sampler", list(SAMPLERS))
    Options(flags.solver, flags.time_limit, flags.gap)
    if flags.extensive and not (flags.compare or flags.main_method == "sb"):
        raise InputError("--extensive is a form of SB. Add --method sb or --compare.")


def _solve(problem: Problem, method: Any, flags: MethodFlags, theta: Any) -> "Solution":
    sampled = {"scenarios": theta, "extensive": flags.extensive} if method == "sb" else {}
    with progress_bar(f"Solving {method.upper()}"):
        return problem.program.solve(method, solver=flags.solver, time_limit=flags.time_limit, gap=flags.gap, **sampled)


def _comparison(problem: Problem, flags: MethodFlags, theta: Any) -> list[dict[str, Any]]:
    """Each method's decision, valued in closed form. All are solved anew, so that none pays for start-up."""
    from mevstat.io.results import solution_record

    rows = []
    for method in ("mev", "sb", "ev"):
        solution = _solve(problem, method, flags, theta)
        true = math.nan if solution.values is None else problem.program.evaluate(solution.x)
        rows.append(solution_record(solution) | {"expected_objective": true})
    optimum = rows[0]["expected_objective"]
    for row in rows:
        row["loss"] = problem.program.form.sign * (optimum - row["expected_objective"]) + 0.0
        row["loss_percent"] = 100 * row["loss"] / abs(optimum) if optimum else math.nan
    return rows


def _assumptions(request: Request, problem: Problem, theta: Any) -> dict[str, Any]:
    from mevstat.sampling.tensor import noise_record

    recourse = problem.program.form.recourse
    record: dict[str, Any] = {"opt_out": recourse.opt_out}
    if request.knows_distribution and problem.mev is not None:
        record["distribution"] = noise_record(recourse.noise)
    if theta is not None:
        file, seed = request.file if request.instance else request.method.scenario_file, theta.attrs.get("seed")
        record["scenarios"] = {
            "count": theta.sizes["scenario"],
            "file": None if file is None else str(file),
            "sampler": theta.attrs.get("sampler"),
            "seed": None if seed is None else int(seed),
        }
    return record
