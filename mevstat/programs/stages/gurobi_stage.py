"""A first stage that is a user's gurobipy model."""

from pathlib import Path

from mevstat._core.arrays import Floats
from mevstat.errors import InputError, SetupError
from mevstat.mev.labels import as_index
from mevstat.programs.stages.stage import NearMiss, Stage, describe_conflict
from mevstat.solvers.files import Named
from mevstat.solvers.gurobi import Unavailable
from mevstat.solvers.gurobi_model import GurobiModel
from mevstat.solvers.milp import Milp, MilpResult, Options


class GurobiStage(Stage):
    """Gurobi solves it with the user's licence and parameters. While it is linear, HiGHS can too."""

    def __init__(self, model: GurobiModel) -> None:
        named = model.named
        super().__init__(as_index(named.variables, "variable"), named.milp, constraints=named.constraints)
        self._model, self.extras = model, " and ".join(model.extras)

    def solve(self, milp: Milp, options: Options) -> MilpResult:
        if options.solver == "highs" and self.extras:
            raise InputError(f"The first stage has {self.extras}, which only Gurobi solves. Use the solver 'gurobi'.")
        if options.solver != "highs":
            try:
                return self._model.solve(milp, options)
            except Unavailable as refusal:
                if self.extras:
                    raise SetupError(
                        f"The first stage has {self.extras}, which only Gurobi solves, but its licence is too "
                        f"small for this model of {milp.size}. {refusal.remedy}."
                    ) from None
                if options.solver == "gurobi":
                    raise Unavailable(refusal.problem, refusal.remedy, milp.size) from None
        return super().solve(milp, Options("highs", options.time_limit, options.gap))

    def value(self, x: Floats) -> float:
        return super().value(x) + self._model.quadratic(x)

    def require_feasible(self, x: Floats) -> None:
        try:
            super().require_feasible(x)
        except NearMiss:
            self._require_extras(x)
            raise
        self._require_extras(x)

    def _require_extras(self, x: Floats) -> None:
        if not self._model.allows(x):
            rules = " or ".join(extra for extra in self._model.extras if extra != "a quadratic objective")
            raise InputError(f"x breaks the first stage's {rules}. Give a feasible decision.")

    def describe_infeasibility(self) -> str:
        return describe_conflict(self._model.conflict()) if self.extras else super().describe_infeasibility()

    def write(self, named: Named, path: Path) -> None:
        if self.extras:
            self._model.write(named, path)
        else:
            super().write(named, path)
