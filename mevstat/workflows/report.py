"""The options of a solve that write the decision report, with the notes on where its figures come from."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mevstat._core.checks import positive_number, whole_number
from mevstat.errors import InputError, SolverError, argument
from mevstat.workflows.inputs import name_of
from mevstat.workflows.options import option
from mevstat.workflows.request import Request

if TYPE_CHECKING:
    from mevstat.calibration.core.model import FittedModel
    from mevstat.programs.analysis.firmness import Firmness
    from mevstat.programs.capacities.outcomes import EveryOutcome
    from mevstat.programs.program import Program
    from mevstat.programs.solution import Solution

_MOST_DRAWS, _FEWEST_DRAWS, _CELLS_A_SECOND = 500, 30, 1e6


@dataclass
class ReportOptions:
    report: Path | None = option("FILE.html", "Write the decision report, as one page.")
    report_title: str | None = option("TEXT", "The report's title. [from the file's name]")
    report_seconds: float | None = option("S", "The time for each of the report's studies that solve many times. [5]")

    def check(self, request: Request) -> None:
        if self.report is not None:
            from mevstat.report.page import check_report_path

            check_report_path(self.report, request.inputs)
            positive_number(self.seconds, argument("report_seconds"))
            whole_number(request.method.seed or 0, argument("seed"))
        elif self.report_title is not None or self.report_seconds is not None:
            raise InputError(
                f"{argument('report_title')} and {argument('report_seconds')} shape a report. "
                f"Add {argument('report', 'FILE.html')}."
            )

    def write(
        self, request: Request, solution: "Solution", scenarios: Any, tail: float, hard: "EveryOutcome | None" = None
    ) -> dict[str, Any]:
        """Write the report if it is asked for, and return what the record says of it. `scenarios` may be None."""
        if self.report is None:
            return {}
        from mevstat.report.page import check_report_path, write_report

        request.begin("Writing the report")
        check_report_path(self.report, request.inputs)  # building the problem may have read more files
        notes, firmness = self.notes(request, scenarios) + self.model_notes(request), None
        if (model := request.noise.fitted) is not None:
            try:
                firmness = self._firmness(request, model, solution)
            except (InputError, SolverError) as error:
                notes.append(f"The fit's error is not carried through to the decision. {error}")
        write_report(
            solution,
            self.report,
            title=self.title(request),
            notes=notes,
            firmness=firmness,
            scenarios=scenarios,
            tail=tail,
            seconds=self.seconds,
            seed=request.method.seed or 0,
            solver=request.method.solver,
            every_outcome=hard,
        )
        return {"report": str(self.report)}

    def title(self, request: Request) -> str:
        named = f": {request.given.stem}" if isinstance(request.given, Path) else ""
        return f"Decision report{named}" if self.report_title is None else self.report_title

    def notes(self, request: Request, scenarios: Any, with_risk: bool = True) -> list[str]:
        stored = request.method.stored
        notes = [f"The figures come from {name_of(request.given, 'table', short=True)}.", *request.notes]
        if not request.noise.given and stored is None:
            risk = " All risk scales with 1/β." if with_risk else ""
            notes.append(f"No distribution was given, so β = 1 is a default and not an estimate.{risk}")
        if stored is not None:
            notes.append(f"The scenarios of the SB decision come from {name_of(stored, 'scenarios', short=True)}.")
        elif scenarios is not None:
            notes.append(f"The scenarios of the SB decision were drawn with the seed {scenarios.attrs['seed']}.")
        return notes

    def model_notes(self, request: Request) -> list[str]:
        model = request.noise.fitted
        return [] if model is None else [f"When the model was fitted: {warning}" for warning in model.warnings]

    @property
    def seconds(self) -> float:
        return 5.0 if self.report_seconds is None else self.report_seconds

    def _firmness(self, request: Request, model: "FittedModel", solution: "Solution") -> "Firmness":
        from mevstat.programs.program import Program
        from mevstat.programs.solution import Solution

        program, method = Program(solution.two_stage, Solution), request.method
        # A mixture's cells cost less each than those of a table, which is read and checked for each draw.
        tables = 1 + len(program.mixture.components) / 10 if program.mixture else 1
        affordable = int(self.seconds * _CELLS_A_SECOND / (tables * program.form.recourse.utilities.size))
        draws = min(_MOST_DRAWS, max(_FEWEST_DRAWS, affordable))
        if not program.form.selection:
            probe = program.solve(solver=method.solver, time_limit=self.seconds)
            draws = min(draws, int(self.seconds / probe.seconds))
        if draws < _FEWEST_DRAWS:
            raise InputError(f"That takes many solves. Allow more time with {argument('report_seconds')}.")
        data = _utilities_by_parameters(request, model, program)
        return program.firmness(model, data, x=solution.x, draws=draws, seed=method.seed or 0, solver=method.solver)


def _utilities_by_parameters(request: Request, model: "FittedModel", program: "Program") -> Any:
    """How the program's utilities follow the parameters; None where only the model's shift moves them."""
    if (computed := request.computed_utilities) is not None:
        return computed if program.form.sign > 0 else lambda params: -computed(params)
    known = program.form.sign * program.form.recourse.utilities
    return (lambda params: known) if model.kind == "choices" or request.columns.zero else None
