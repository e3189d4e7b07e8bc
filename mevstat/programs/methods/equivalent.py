"""The three methods differ only in the value that they give each DCP."""

from dataclasses import dataclass, replace
from typing import get_args

from mevstat._core.arrays import Floats
from mevstat._core.checks import one_of
from mevstat._core.types import ByLabel, Method, ScenarioTensor
from mevstat.errors import InputError
from mevstat.programs.form import TwoStage
from mevstat.programs.methods.extensive import extensive_form
from mevstat.programs.recourse.protocol import Recourse
from mevstat.programs.recourse.scenarios import Scenarios
from mevstat.solvers.milp import Clock, Milp, MilpResult, Options

METHODS = get_args(Method)


@dataclass(frozen=True, eq=False)
class Equivalent:
    """A method with the scenarios that it needs, if any."""

    method: Method = "mev"
    scenarios: ScenarioTensor | None = None
    probabilities: ByLabel | None = None
    extensive: bool = False

    def __post_init__(self) -> None:
        if one_of(self.method, "The method", METHODS) == "sb":
            if self.scenarios is None:
                raise InputError("The method 'sb' needs scenarios. Pass scenarios=sample(mev, 100, ...).")
        elif self.scenarios is not None or self.probabilities is not None or self.extensive:
            raise InputError(f"The method {self.method!r} uses no scenarios. Leave them out, or pass method='sb'.")

    @classmethod
    def exact_or_over(cls, scenarios: ScenarioTensor | None, probabilities: ByLabel | None) -> "Equivalent":
        """The average over `scenarios` if there are any, and otherwise the closed form."""
        if scenarios is None and probabilities is not None:
            raise InputError("probabilities= weighs scenarios, but none are given. Pass scenarios= too.")
        return cls("mev" if scenarios is None else "sb", scenarios, probabilities)

    def lined_up(self, recourse: Recourse) -> Scenarios:
        return Scenarios(recourse, self.scenarios, self.probabilities)

    def best(self, recourse: Recourse) -> Floats:
        """What this method takes each DCP to earn."""
        if self.method == "sb":
            return self.lined_up(recourse).mean_best()
        return recourse.expected if self.method == "mev" else recourse.at_means

    def milp(self, form: TwoStage) -> Milp:
        """The deterministic equivalent. Unless it is extensive, only its profits differ from the first stage's."""
        if self.extensive:
            return extensive_form(form.stage.milp, form.triggers, form.recourse, self.lined_up(form.recourse))
        return replace(form.stage.milp, profit=form.unit_profits(self.best(form.recourse)))

    def solve(self, form: TwoStage, options: Options) -> MilpResult:
        clock = Clock(options)
        milp, options = self.milp(form), clock.options
        result = form.stage.solve(milp, options) if self.extensive else form.stage.maximise(milp.profit, options)
        return form.stage.confirmed(milp, result, options)
