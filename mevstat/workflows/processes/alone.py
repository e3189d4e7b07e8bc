"""The solve job for a process with no decision before it."""

from typing import TYPE_CHECKING, Any

from mevstat.errors import InputError, argument
from mevstat.workflows.options import changed, given_names
from mevstat.workflows.outcome import Outcome
from mevstat.workflows.processes.options import PROCESS
from mevstat.workflows.request import Request

if TYPE_CHECKING:
    from mevstat.programs.sequential.process import Process

# The options of a solve that apply, beside those of the table's format. Any other is refused.
_APPLY = {"table", "problem", "start", "beta", "nests", "model", "seed", "tail", "report", "report_title", "out"}
_APPLY |= {"horizon", "discount", "simulate", "paths", "stages"}


def solve_alone(job: Any, request: Request) -> "Outcome[Process]":
    """`job` is the `Solve`, and its table holds the moves."""
    from mevstat._core.seeds import as_stored_seed
    from mevstat.io.processes import choice_table, process_record
    from mevstat.io.results import write_record
    from mevstat.io.table_writer import write_table

    options, start, seed = job.process, job.kind_options.start, job.method.seed
    _check(job, request)
    request.begin("Solving the process")
    process, mev = options.solved(request.table, job.noise)
    request.note_unused_columns()
    record, law = process_record(process, start), None
    details: dict[str, Any] = {}
    if start is not None and (job.risk.asked or job.report.report is not None):
        request.begin("Simulating whole paths")
        law = process.profit(start, seed=seed or 0)
        details |= job.risk.of_law(law) if job.risk.asked else {}
    if options.simulate is not None:
        count, drawn = 100 if options.paths is None else options.paths, as_stored_seed(seed)
        write_table(process.simulate(start, count, stages=options.stages, seed=drawn), options.simulate)
        details["paths"] = {"file": str(options.simulate), "count": count, "seed": drawn}
    if job.report.report is not None:
        from mevstat.report.process import write_process_report

        title, notes = job.report.title(request), job.report.notes(request, None)
        write_process_report(job.report.report, title, process, start, law, job.risk.tail_share, notes)
        details["report"] = str(job.report.report)
    record |= details | {"notes": request.notes}
    if job.out is not None:
        write_record(job.out, record, lambda: choice_table(process, start))
    return Outcome(record, process, mev, details)


def _check(job: Any, request: Request) -> None:
    from mevstat._core.atomic import check_output
    from mevstat.io.table_writer import check_suffix

    options = job.process
    for name in given_names(job):
        if name not in _APPLY and name not in changed(job.format):
            raise InputError(
                f"{argument(name)} does not apply to {argument('problem', PROCESS)}, whose table holds the moves of a "
                f"process. To take a decision before a process, give the table of sites and {argument('moves')}."
            )
    for name, value in (("tail", job.risk.tail), ("simulate", options.simulate)):
        if value is not None and job.kind_options.start is None:
            raise InputError(f"{argument(name)} is about the paths from one state. Name it with {argument('start')}.")
    if options.simulate is not None:
        check_suffix(options.simulate)
        check_output(options.simulate, request.inputs)
        if job.out is not None and job.out.resolve() == options.simulate.resolve():
            raise InputError(f"{argument('out')} and {argument('simulate')} name the same file. Give each its own.")
    elif options.paths is not None or options.stages is not None:
        raise InputError(
            f"{argument('paths')} and {argument('stages')} shape random paths. Add {argument('simulate', 'FILE.csv')}."
        )
