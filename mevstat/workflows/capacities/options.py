"""The options of a solve that share capacities among all choices, and what its record says of them."""

from dataclasses import dataclass, replace
from os import PathLike
from typing import TYPE_CHECKING, Any, cast

from mevstat._core.checks import whole_number
from mevstat.errors import InputError, argument
from mevstat.workflows.inputs import paths_among
from mevstat.workflows.options import option, switch
from mevstat.workflows.request import Problem, Request

if TYPE_CHECKING:
    from mevstat.programs.capacities.outcomes import EveryOutcome
    from mevstat.programs.program import Program
    from mevstat.programs.solution import Solution
    from mevstat.programs.stages.limit import Limit
    from mevstat.workflows.types import LimitsInput


@dataclass
class CapacityOptions:
    capacities: "LimitsInput | None" = option(
        "FILE", "Limits on the expected use by all choices: capacity, alternative, use, at_most."
    )
    every_outcome: int | None = option("N", "Also simulate N outcomes, in each of which {capacities} must hold.")
    whole_choices: bool = switch("With {every_outcome}: no choice is split between alternatives.")

    def check(self, request: Request, problem: str, has_moves: bool, risk_asked: bool) -> None:
        """Refuse what cannot be done under capacities, and keep their file from being written over."""
        if self.whole_choices and self.every_outcome is None:
            raise InputError(f"{argument('whole_choices', True)} is for {argument('every_outcome')}. Add that.")
        if self.capacities is None:
            if self.every_outcome is not None:
                raise InputError(f"{argument('every_outcome')} enforces capacities. Add {argument('capacities')}.")
            return
        from mevstat.programs.capacities.program import NO_RISK

        request.inputs += paths_among(self.capacities)
        if has_moves or problem in ("sequential", "dependent"):
            other = argument("moves") if has_moves else argument("problem", problem)
            raise InputError(
                f"{argument('capacities')} does not apply beside {other}: it limits a single stage of choices whose "
                "utilities are given. Leave it out, or put a price on the use into the utilities."
            )
        if request.instance is not None:
            raise InputError(f"{request.name} is an instance file. For {argument('capacities')}, use a table.")
        if risk_asked:
            raise InputError(f"{NO_RISK} Leave out {argument('risk_aversion')} and {argument('tail')}.")
        request.require_distribution("the prices of capacities")
        if self.every_outcome is not None:
            whole_number(self.every_outcome, argument("every_outcome"), least=2)
            if request.method.main_method != "mev":
                raise InputError(
                    f"{argument('every_outcome')} needs the bound of the closed form. Give {argument('method', 'mev')}."
                )

    def applied(self, request: Request, problem: Problem) -> Problem:
        if self.capacities is None:
            return problem
        from mevstat.programs.capacities.program import with_capacities

        free = cast("Program[Any]", problem.program)  # `check` has refused any other
        program = with_capacities(free, self._limits(request, problem))
        if self.every_outcome is not None:
            free.form.whole_volume(argument("every_outcome"))
        return replace(problem, program=program)

    def simulate(self, request: Request, solution: "Solution") -> "EveryOutcome | None":
        if self.every_outcome is None:
            return None
        request.begin("Simulating outcomes")
        return solution.in_every_outcome(
            self.every_outcome, split=not self.whole_choices, seed=request.method.seed or 0
        )

    def entries(self, request: Request, solution: "Solution", hard: "EveryOutcome | None") -> dict[str, Any]:
        """What the record says of the capacities. JSON has no infinity, so a flag marks a price that has no bound."""
        if self.capacities is None:
            return {}
        table = solution.capacities.assign(unbounded_price=abs(solution.prices) == float("inf"))
        if table["chance_exceeded"].isna().any():
            request.notes.append("The chance of exceeding a capacity is left out, because it needs whole volumes.")
        entries: dict[str, Any] = {"capacities": table.reset_index().to_dict("records")}
        if hard is not None:
            request.notes += hard.notes
            figures = {name: getattr(hard, name) for name in ("value", "bound", "gap", "loss", "draws")}
            entries["every_outcome"] = figures | {"interval": list(hard.interval), "split": not self.whole_choices}
        return entries

    def _limits(self, request: Request, problem: Problem) -> list["Limit"]:
        import pandas as pd

        from mevstat.programs.stages.limit import Limit, listed_limits
        from mevstat.tables.capacities import read_capacities
        from mevstat.tables.labels import label_text

        given, program = self.capacities, problem.program
        if isinstance(given, str | PathLike | pd.DataFrame):
            table = request.other_table(given, "capacities")
            rows = read_capacities(table, program.form.stage.noun, program.dcps, program.alternatives, request.notes)
            return [Limit(name, use, at_least=least, at_most=most) for name, use, least, most in rows]

        def as_text(terms: Any) -> Any:
            """A table's labels are text, so site 7 of a limit made in Python is site "7"."""
            return terms.rename(index=label_text, **({"columns": label_text} if terms.ndim == 2 else {}))

        limits = listed_limits(given, "capacities")
        if not limits:
            raise InputError(f"{argument('capacities')} is empty. Give it a Limit, or leave it out.")
        return [Limit(one.name, as_text(one.terms), at_least=one.at_least, at_most=one.at_most) for one in limits]
