"""Which problem `mevstat solve` builds from its table."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, cast

from typer import Option

from mevstat._core.checks import one_of, whole_number
from mevstat.cli.solve_input import Problem, Request
from mevstat.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from mevstat.tables.read.table import Table
    from mevstat.tables.sites import DcpTable, Layout

_FIGURES = (".png", ".pdf", ".svg")


@dataclass
class ProblemFlags:
    problem: Annotated[
        str, Option(metavar="NAME", help="location, knapsack, tsp, schedule, or custom for your own first stage.")
    ] = "location"
    max_open: Annotated[int | None, Option(metavar="P", help="Open at most this many sites. [no limit]")] = None
    opt_out: Annotated[bool, Option("--opt-out", help="An open site may pick nothing, and earn 0.")] = False
    capacity: Annotated[float | None, Option(metavar="C", help="knapsack: the most weight to load.")] = None
    weight: Annotated[str | None, Option(metavar="COLUMN", help="knapsack: the weights. [weight]")] = None
    from_: Annotated[str | None, Option("--from", metavar="COLUMN", help="tsp: where an arc starts. [from]")] = None
    to: Annotated[str | None, Option(metavar="COLUMN", help="tsp: where an arc ends. [to]")] = None
    symmetric: Annotated[bool, Option("--symmetric", help="tsp: each arc serves both directions.")] = False
    coordinates: Annotated[Path | None, Option(metavar="FILE", help="tsp: a table of node, x and y.")] = None
    plot: Annotated[Path | None, Option(metavar="FILE", help="tsp: draw the tour as .png, .pdf or .svg.")] = None
    setups: Annotated[Path | None, Option(metavar="FILE", help="schedule: a table of from, to and setup.")] = None
    start: Annotated[
        str | None, Option(metavar="LABEL", help="schedule: what comes before the first job in the set-ups. [start]")
    ] = None
    first_stage: Annotated[Path | None, Option(metavar="FILE", help="custom: the first stage, .lp or .mps.")] = None
    sense: Annotated[
        str | None, Option(metavar="profit|cost", help="custom: maximise or minimise. [as the file says]")
    ] = None
    write_model: Annotated[
        Path | None, Option(metavar="FILE", help="Write the deterministic equivalent as .lp or .mps.")
    ] = None


def build_problem(request: Request, flags: ProblemFlags) -> Problem:
    build, own = _PROBLEMS[one_of(flags.problem, "--problem", list(_PROBLEMS))]
    given = [field.name for field in fields(flags) if getattr(flags, field.name) != field.default]
    given += [name for name in _COLUMN_FLAGS if getattr(request.columns, name)]
    for name in given:
        if name not in (*own, "problem", "write_model"):
            users = " or ".join(problem for problem, (_, theirs) in _PROBLEMS.items() if name in theirs)
            raise InputError(f"{_flag(name)} does not apply to --problem {flags.problem}. It is for --problem {users}.")
    if request.instance is not None and (flags.problem != "location" or flags.opt_out):
        raise InputError(f"{request.file} holds a location problem without opt-out. Leave out --problem and --opt-out.")
    request.inputs += [flags.coordinates, flags.setups, flags.first_stage]
    if flags.write_model is None:
        return build(request, flags)

    from mevstat._core.atomic import check_output
    from mevstat.programs.methods.export import check_suffix

    check_suffix(flags.write_model)
    check_output(flags.write_model, request.inputs)
    return _written(build(request, flags), request, flags.write_model)


def _location(request: Request, flags: ProblemFlags) -> Problem:
    from mevstat.problems.location import facility_location

    limit = None if flags.max_open is None else whole_number(flags.max_open, "--max-open")
    if request.instance is not None:
        request.notes.append("MEV and the expected profits are by the closed-form values that the file stores.")
        return Problem(request.instance.program(limit), None)
    column = request.cost_column()
    sites = _dcps(request, "location", attributes=[column])
    cost = sites.attribute(column) if column else None
    V = request.utilities(sites, against_costs=cost is not None and bool(cost.any()))
    mev = request.distribution(V.columns)
    program = facility_location(V, mev, fixed_cost=0 if cost is None else cost, max_open=limit, opt_out=flags.opt_out)
    return Problem(program, mev)


def _knapsack(request: Request, flags: ProblemFlags) -> Problem:
    from mevstat.problems.knapsack import knapsack
    from mevstat.tables.sites import named_column

    capacity = _required(flags, "capacity", "the most weight to load")
    heavy, costly = named_column(request.table, flags.weight, "weight", "--weight"), request.cost_column(required=False)
    items = _dcps(request, "knapsack", attributes=[heavy, costly])
    weight, cost = items.attribute(heavy), items.attribute(costly) if costly else None
    V = request.utilities(items, against_costs=cost is not None and bool(cost.any()))
    mev, fixed = request.distribution(V.columns), 0 if cost is None else cost
    program = knapsack(V, mev, weight=weight, capacity=capacity, fixed_cost=fixed, opt_out=flags.opt_out)
    return Problem(program, mev, lambda solution: {"weight": float(weight @ solution.x), "capacity": capacity})


def _tsp(request: Request, flags: ProblemFlags) -> Problem:
    from mevstat.problems.tour import multipath_tsp
    from mevstat.tables.sites import named_column

    _check_plot(request, flags)
    ends = [
        named_column(request.table, asked, end, f"--{end}") for asked, end in ((flags.from_, "from"), (flags.to, "to"))
    ]
    costs = _costs(request, _dcps(request, "tsp", ends), against_costs=False)
    mev = request.distribution(costs.columns)
    program = multipath_tsp(costs, mev, symmetric=flags.symmetric)
    if flags.plot is None or flags.coordinates is None:
        return Problem(program, mev, _tour)

    from mevstat.plots import style, tour
    from mevstat.tables.problems import read_coordinates

    path, places = (
        flags.plot,
        tour.node_places(read_coordinates(_table(request, flags.coordinates)), cast(Any, program.form.stage).nodes),
    )

    def plotted(solution: Any) -> dict[str, Any]:
        with style.styled():
            figure = style.new_figure(*tour.SIZE)
            tour.plot_tour(solution, places, figure.add_subplot())
        style.save_figure(figure, path)
        return _tour(solution) | {"plot": str(path)}

    return Problem(program, mev, plotted)


def _tour(solution: Any) -> dict[str, Any]:
    return {"tour": solution.tour}


def _schedule(request: Request, flags: ProblemFlags) -> Problem:
    from mevstat.problems.schedule import machine_schedule
    from mevstat.tables.problems import read_setups

    setups = read_setups(_table(request, _required(flags, "setups", "a table of from, to and setup")))
    times = _costs(request, _dcps(request, "schedule"), against_costs=True)
    mev = request.distribution(times.columns)
    program = machine_schedule(times, mev, setup=setups, start=flags.start or "start")

    def details(solution: Any) -> dict[str, Any]:
        return {"sequence": solution.sequence}

    return Problem(program, mev, details)


def _custom(request: Request, flags: ProblemFlags) -> Problem:
    from mevstat.io.problem_models import read_first_stage
    from mevstat.problems.custom import two_stage

    path = _required(flags, "first_stage", "an LP or MPS file")
    first = read_first_stage(path, sense=cast(Any, flags.sense), encoding=request.format.encoding)
    if (column := request.cost_column(required=False)) and column not in (request.columns.ignore or []):
        raise InputError(
            f"{request.file} has a column {column!r}, but {path} sets the objective. Pass --no-fixed-cost."
        )
    verb, words = ("maximises", "custom") if first.sense == "profit" else ("minimises", "custom cost")
    request.notes.append(f"The first stage {verb}, so the table holds {first.sense}s.")
    advice = f" The first stage {verb}; --sense changes that."
    dcps = _dcps(request, words, advice=advice)
    weighed = bool(first.stage.milp.profit.any())
    V = request.utilities(dcps, weighed) if first.sense == "profit" else _costs(request, dcps, weighed)
    mev = request.distribution(V.columns)
    return Problem(two_stage(V, mev, first, opt_out=flags.opt_out), mev)


_COLUMN_FLAGS = ("site", "fixed_cost")
_PROBLEMS: dict[str, tuple[Callable[[Request, ProblemFlags], Problem], tuple[str, ...]]] = {
    "location": (_location, ("max_open", "opt_out", "site", "fixed_cost")),
    "knapsack": (_knapsack, ("capacity", "weight", "opt_out", "site", "fixed_cost")),
    "tsp": (_tsp, ("from_", "to", "symmetric", "coordinates", "plot")),
    "schedule": (_schedule, ("setups", "start", "site")),
    "custom": (_custom, ("first_stage", "sense", "opt_out", "site")),
}


# What each table calls its DCPs, its alternatives and its values.
_WORDS = {
    "location": ("site", (), ("utility",)),
    "knapsack": ("item", ("handler",), ("utility", "profit")),
    "tsp": ("arc", ("path",), ("cost", "time")),
    "schedule": ("job", ("configuration",), ("time", "cost")),
    "custom": ("variable", (), ("utility", "profit")),
    "custom cost": ("variable", (), ("cost", "time")),
}


def table_labels(request: Request, problem: str) -> tuple["pd.Index", "pd.Index"]:
    """The DCPs and the alternatives of a problem's table, whatever its values."""
    from mevstat.tables.sites import DcpTable

    if one_of(problem, "--problem", list(_PROBLEMS)) == "schedule":
        raise InputError(
            "A schedule has a DCP for each pair of jobs, which its table does not list. "
            "Let solve draw them with --scenarios N, or sample in Python with dcps=program.dcps."
        )
    attributes = [request.cost_column(required=False), request.table.find("weight") if problem == "knapsack" else None]
    dcps = DcpTable(request.table, _layout(request, problem, ("from", "to") if problem == "tsp" else (), attributes))
    return dcps.dcps, dcps.alternatives


def _layout(request: Request, words: str, labels: Sequence[str], attributes: Sequence[str | None]) -> "Layout":
    from mevstat.tables.sites import Words, find_layout

    columns = request.columns
    return find_layout(
        request.table,
        Words(*_WORDS[words]),
        [columns.site] if columns.site else labels,
        alternative=columns.alternative,
        value=columns.utility,
        attributes=[name for name in attributes if name],
        ignored=columns.ignore or [],
    )


def _dcps(
    request: Request, words: str, labels: Sequence[str] = (), attributes: Sequence[str | None] = (), advice: str = ""
) -> "DcpTable":
    from mevstat.tables.sites import DcpTable, missing_column

    layout = _layout(request, words, labels, attributes)
    if layout.alternative is not None and layout.value is None:
        computable = len(layout.labels) == 1
        if request.noise.model is None or not computable:
            remedy = "--utility, or compute it with --model" if computable else "--utility"
            raise InputError(missing_column(request.table, _WORDS[words][2][0], remedy) + advice)
    return DcpTable(request.table, layout)


def _costs(request: Request, dcps: "DcpTable", against_costs: bool) -> "pd.DataFrame":
    """A fitted model speaks of utilities, which are the costs with their sign turned."""
    from mevstat.tables.sites import DcpTable

    class Negated(DcpTable):
        def values(self) -> "pd.DataFrame":
            return -dcps.values()

    return -request.utilities(Negated(dcps.table, dcps.layout), against_costs)


def _table(request: Request, path: Path) -> "Table":
    from mevstat.tables.read.table import open_table

    return open_table(path, request.further_options)


def _check_plot(request: Request, flags: ProblemFlags) -> None:
    from mevstat._core.atomic import check_output
    from mevstat.io.table_writer import check_suffix

    if (flags.plot is None) != (flags.coordinates is None):
        raise InputError("A plot of the tour takes both --coordinates FILE and --plot FILE. Give the other too.")
    if flags.plot is not None:
        check_suffix(flags.plot, _FIGURES)
        check_output(flags.plot, request.inputs)


def _written(problem: Problem, request: Request, path: Path) -> Problem:
    """Write the model before it is solved, since it may be meant for another solver."""
    from mevstat._core.seeds import as_stored_seed

    flags = request.method
    if flags.main_method == "sb":
        flags.seed = as_stored_seed(flags.seed)  # the solve must draw the same scenarios
        problem.program.write(path, "sb", scenarios=request.scenarios(problem), extensive=flags.extensive)
    elif request.knows_distribution:  # otherwise the command is about to be refused
        problem.program.write(path, flags.main_method)
    return replace(problem, details=lambda solution: problem.details(solution) | {"equivalent": str(path)})


def _required(flags: ProblemFlags, name: str, what: str) -> Any:
    if getattr(flags, name) is None:
        raise InputError(f"--problem {flags.problem} needs {_flag(name)}. Give it {what}.")
    return getattr(flags, name)


def _flag(name: str) -> str:
    return "--" + name.strip("_").replace("_", "-")
