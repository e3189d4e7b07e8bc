"""The flags of `mevstat solve` that judge the decision, and what they set off."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from mevstat.cli.output import progress_bar
from mevstat.cli.solve_input import Problem, Request
from mevstat.errors import InputError, SolverError

if TYPE_CHECKING:
    from mevstat.calibration.core.model import Model
    from mevstat.programs.analysis.firmness import Firmness
    from mevstat.programs.program import Program
    from mevstat.programs.solution import Solution

_DRAWS, _FEWEST_DRAWS, _CELLS_A_SECOND = 500, 30, 1e6


@dataclass
class ReportFlags:
    risk_aversion: Annotated[
        float | None, Option(metavar="W", help="Optimise (1 - W) x mean + W x CVaR, with W from 0 to 1.")
    ] = None
    tail: Annotated[
        float | None, Option(metavar="Q", help="The share of worst outcomes that CVaR averages. [0.05]")
    ] = None
    report: Annotated[Path | None, Option(metavar="FILE.html", help="Write the decision report, as one page.")] = None
    report_title: Annotated[str | None, Option(metavar="TEXT", help="The report's title. [from the file's name]")] = (
        None
    )
    report_seconds: Annotated[
        float | None, Option(metavar="S", help="The time for each of the report's studies that solve many times. [5]")
    ] = None

    def check(self, request: Request) -> None:
        """Refuse bad flags before any work is done."""
        from mevstat._core.checks import positive_number, whole_number
        from mevstat.programs.analysis.aversion import checked_tail, checked_weight

        checked_tail(self._tail, "--tail")
        if self.risk_aversion is not None:
            checked_weight(self.risk_aversion, "--risk-aversion")
            if request.method.main_method != "mev":
                raise InputError("--risk-aversion is exact, and uses no other method. Give --method mev with it.")
        if self.report is None:
            if self.report_title is not None or self.report_seconds is not None:
                raise InputError("--report-title and --report-seconds shape a report. Add --report FILE.html.")
        else:
            from mevstat.report.page import check_report_path

            check_report_path(self.report, request.inputs)
            positive_number(self._seconds, "--report-seconds")
            whole_number(request.method.seed or 0, "--seed")
        if (self.report or self._states_risk) and request.instance is not None:
            raise InputError(f"{request.file} stores no distribution, which the risk and the report need. Use a table.")
        if (self.report or self._states_risk) and not request.knows_distribution:
            raise InputError(
                f"{request.method.scenario_file} does not record its distribution, which the risk and the report "
                "need. Give it with --beta and --nest, or with --model."
            )

    def decide(self, request: Request, problem: Problem) -> "Solution | None":
        """The decision, where these flags ask for another than that of the best expected objective."""
        if self.risk_aversion is None:
            return None
        from mevstat.programs.analysis.aversion import refusal

        if reason := refusal(problem.program.form.gumbel("A risk-averse decision")):
            raise InputError(f"{reason} Leave out --risk-aversion; --tail and --report still give the decision's risk.")
        flags = request.method
        with progress_bar("Solving for mean and CVaR"):
            return problem.program.solve_risk_averse(
                self.risk_aversion, tail=self._tail, solver=flags.solver, time_limit=flags.time_limit, gap=flags.gap
            )

    def write(self, request: Request, problem: Problem, solution: "Solution", scenarios: Any) -> dict[str, Any]:
        """Write what was asked for, and return further entries of the result. `scenarios` may be None."""
        entries: dict[str, Any] = {}
        if self._states_risk:
            law = problem.program.profit(solution.x)
            entries["risk"] = {"std": law.std(), "tail": self._tail, "cvar": law.cvar(self._tail)}
            if law.sense == "profit":
                entries["risk"]["chance_of_loss"] = round(law.chance_of_loss(), 9)
            if self.risk_aversion is not None:
                entries["risk"]["aversion"] = self.risk_aversion
        if self.report is not None:
            with progress_bar("Writing the report"):
                self._write_report(self.report, request, solution, scenarios)
            entries["report"] = str(self.report)
        return entries

    @property
    def _tail(self) -> float:
        return 0.05 if self.tail is None else self.tail

    @property
    def _seconds(self) -> float:
        return 5.0 if self.report_seconds is None else self.report_seconds

    @property
    def _states_risk(self) -> bool:
        return self.tail is not None or self.risk_aversion is not None

    def _write_report(self, path: Path, request: Request, solution: "Solution", scenarios: Any) -> None:
        from mevstat.report.page import check_report_path, write_report

        check_report_path(path, request.inputs)  # building the problem may have read more files
        notes, firmness = [f"The figures come from {request.file.name}.", *request.notes], None
        if not request.noise.given and request.method.scenario_file is None:
            notes.append(
                "No distribution was given, so β = 1 is a default and not an estimate. All risk scales with 1/β."
            )
        if scenarios is not None:
            source = request.method.scenario_file
            origin = f"come from {source.name}" if source else f"were drawn with the seed {scenarios.attrs['seed']}"
            notes.append(f"The scenarios of the SB decision {origin}.")
        if (model := request.noise.fitted) is not None:
            notes += [f"When the model was fitted: {doubt}" for doubt in model.warnings]
            try:
                firmness = self._firmness(request, model, solution)
            except (InputError, SolverError) as error:
                notes.append(f"The fit's error is not carried through to the decision. {error}")
        write_report(
            solution,
            path,
            title=f"Decision report: {request.file.stem}" if self.report_title is None else self.report_title,
            notes=notes,
            firmness=firmness,
            scenarios=scenarios,
            tail=self._tail,
            seconds=self._seconds,
            seed=request.method.seed or 0,
            solver=request.method.solver,
        )

    def _firmness(self, request: Request, model: "Model", solution: "Solution") -> "Firmness":
        from mevstat.programs.program import Program
        from mevstat.programs.solution import Solution

        program, flags = Program(solution.two_stage, Solution), request.method
        draws = min(
            _DRAWS, max(_FEWEST_DRAWS, int(self._seconds * _CELLS_A_SECOND / program.form.recourse.utilities.size))
        )
        if not program.form.selection:
            probe = program.solve(solver=flags.solver, time_limit=self._seconds)
            draws = min(draws, int(self._seconds / probe.seconds))
        if draws < _FEWEST_DRAWS:
            raise InputError("That takes many solves. Allow more time with --report-seconds.")
        data = _utilities_by_parameters(request, model, program)
        return program.firmness(model, data, x=solution.x, draws=draws, seed=flags.seed or 0, solver=flags.solver)


def _utilities_by_parameters(request: Request, model: "Model", program: "Program") -> Any:
    """How the program's utilities follow the parameters; None where only the model's shift moves them."""
    if (computed := request.computed_utilities) is not None:
        return lambda params: program.form.sign * computed(params)
    known = program.form.sign * program.form.recourse.utilities
    return (lambda params: known) if model.kind == "choices" or request.columns.zero else None
