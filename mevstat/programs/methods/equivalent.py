"""The three methods differ only in the value that they give each DCP."""

from dataclasses import dataclass, replace
from typing import get_args

import numpy as np

from mevstat._core.arrays import Floats
from mevstat._core.checks import one_of
from mevstat._core.types import ByLabel, Method, ScenarioTensor
from mevstat.errors import InputError
from mevstat.programs.form import TwoStage
from mevstat.programs.methods.extensive import extensive_form
from mevstat.programs.recourse.protocol import Recourse
from mevstat.programs.recourse.scenarios import ChoiceScenarios, Scenarios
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

    def over(self, form: TwoStage) -> Scenarios:
        """As `lined_up`, where DCPs may have volumes and the scenarios a row for each of their choices."""
        if form.volume is None or not ChoiceScenarios.are(self.scenarios, form.dcps, form.volume):
            return self.lined_up(form.recourse)
        volume = form.whole_volume("A scenario for each choice")
        return ChoiceScenarios(form.recourse, volume, self.scenarios, self.probabilities)

    def per_choice(self, form: TwoStage) -> Floats:
        """What this method takes a single choice of each DCP to earn."""
        return self.over(form).mean_best() if self.method == "sb" else self.best(form.recourse)

    def spelled_out(self, form: TwoStage) -> TwoStage:
        """The program whose DCPs are those of the extensive form: the rows of the scenarios."""
        if self.extensive and isinstance(drawn := self.over(form), ChoiceScenarios):
            triggers = np.arange(len(form.stage.variables))[form.triggers][drawn.owners]
            return replace(form, recourse=drawn.choices, triggers=triggers, volume=None)
        return form

    def best(self, recourse: Recourse) -> Floats:
        """What this method takes each DCP to earn."""
        if self.method == "sb":
            return self.lined_up(recourse).mean_best()
        return recourse.expected if self.method == "mev" else recourse.at_means

    def milp(self, form: TwoStage) -> Milp:
        """The deterministic equivalent. Unless it is extensive, only its profits differ from the first stage's."""
        if self.extensive:
            form = self.spelled_out(form)
            drawn = self.lined_up(form.recourse)
            return extensive_form(form.stage.milp, form.triggers, form.recourse, drawn, form.volume)
        return replace(form.stage.milp, profit=form.unit_profits(self.per_choice(form)))

    def solve(self, form: TwoStage, options: Options) -> MilpResult:
        clock = Clock(options)
        milp, options = self.milp(form), clock.options
        result = form.stage.solve(milp, options) if self.extensive else form.stage.maximise(milp.profit, options)
        return form.stage.confirmed(milp, result, options)
