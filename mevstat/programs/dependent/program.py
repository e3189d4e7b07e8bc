"""The public face of a program whose utilities depend on the decision, and its solution."""

import time
from collections.abc import Hashable
from functools import cached_property

import pandas as pd

from mevstat._core.atomic import StrPath
from mevstat._core.checks import whole_number
from mevstat._core.seeds import Seed, as_seed
from mevstat._core.types import ByLabel, Method, ScenarioTensor, SolverName
from mevstat.errors import InputError
from mevstat.mev.mixture import Mixture
from mevstat.mev.units import warn_if_unitless
from mevstat.programs.analysis.indicators import Indicators
from mevstat.programs.analysis.profit import ProfitLaw
from mevstat.programs.dependent import analysis, exact
from mevstat.programs.dependent.form import DependentForm
from mevstat.programs.dependent.search import GAP, MOST_LEVELS, search
from mevstat.programs.methods.equivalent import Equivalent
from mevstat.programs.methods.export import write_model
from mevstat.programs.program import BaseProgram
from mevstat.programs.solution import Solution
from mevstat.programs.stages.stage import Decision
from mevstat.solvers.milp import Options


class DependentSolution(Solution):
    """A `Solution` that also holds the utilities that its decision leads to.

    Its status may be "local", which marks the best of several local optima, with nothing proven and no finite
    bound. Get one from `DependentProgram.solve`.

    Examples
    --------
    >>> import pandas as pd
    >>> import mevstat as ms
    >>> V = pd.DataFrame({"truck": [3.0], "rail": [2.0]}, index=["Lyon"])
    >>> program = ms.decision_dependent(V, ms.Logit(), ms.FirstStage(["Lyon"], upper=4), slope=[0, 1])
    >>> program.solve().utilities.loc["Lyon"].to_dict()
    {'truck': 3.0, 'rail': 6.0}
    """

    form: DependentForm

    @cached_property
    def utilities(self) -> pd.DataFrame:
        """V_ij(x_i) at the decision, or the costs in a cost problem. Under a mixture, at the mean tastes."""
        utilities = self.form.recourse_at(self.decision()).utilities
        return pd.DataFrame(self.form.reported(utilities), self.form.dcps, self.form.alternatives)


class DependentProgram(BaseProgram):
    """A program in which the decision changes the utilities of the choices that follow.

    It maximises f(x) + g(x, E[H_1(x_1)], …, E[H_n(x_n)]), which is equation (34) of the paper. H_i is the best
    utility of the discrete choice problem (DCP) i. Get one from `decision_dependent`.

    Examples
    --------
    >>> import pandas as pd
    >>> import mevstat as ms
    >>> V = pd.DataFrame({"truck": [3.0], "rail": [2.0]}, index=["Lyon"])
    >>> program = ms.decision_dependent(V, ms.Logit(), ms.FirstStage(["Lyon"], upper=4), slope=[0, 1])
    >>> round(program.evaluate([1]), 3)
    4.27
    """

    form: DependentForm

    def __init__(self, form: DependentForm) -> None:
        self.form = form
        warn_if_unitless(form.distributions, form.stage.milp.profit)

    @property
    def mixture(self) -> Mixture | None:
        """The program's mixture, as `sample` takes it. None if tastes are fixed."""
        return self.form.noise if isinstance(self.form.noise, Mixture) else None

    def solve(
        self,
        method: Method = "mev",
        *,
        scenarios: ScenarioTensor | None = None,
        probabilities: ByLabel | None = None,
        solver: SolverName = "auto",
        time_limit: float | None = None,
        gap: float = GAP,
        starts: int = 20,
        seed: Seed = 0,
    ) -> DependentSolution:
        """Find the best first-stage decision.

        The optimum is global and proven if the pooling is a named one and each DCP has either levels or linear
        utilities. Otherwise the result is the best of several local searches, and its status is "local".

        Parameters
        ----------
        method, scenarios, probabilities, solver, time_limit, gap
            As in `Program.solve`.
        starts : int
            The number of random decisions from which a local search starts.
        seed : int, Generator or None
            The seed of those decisions.

        Returns
        -------
        DependentSolution
        """
        form, options, begun = self.form, Options(solver, time_limit, gap), time.perf_counter()
        starts, seed = whole_number(starts, "starts", least=1), as_seed(seed)
        objective = form.objective(Equivalent(method, scenarios, probabilities))
        result = search(form, objective, options, starts, seed)
        return DependentSolution.of(form, result, method, begun)

    def evaluate(
        self, x: Decision, *, scenarios: ScenarioTensor | None = None, probabilities: ByLabel | None = None
    ) -> float:
        """Value any feasible decision.

        Parameters
        ----------
        x : Series, dict or list
            The decision by label, or in the order of the variables.
        scenarios, probabilities : optional
            As in `Program.solve`. With them, each E[H] is replaced by its average over those scenarios.

        Returns
        -------
        float
            The objective, which is exact without scenarios.
        """
        decision = self.form.decision(x)
        return self.form.reported(self.form.objective(Equivalent.exact_or_over(scenarios, probabilities))(decision))

    def indicators(
        self,
        scenarios: ScenarioTensor | None = None,
        *,
        probabilities: ByLabel | None = None,
        solver: SolverName = "auto",
        draws: int = 200,
        seed: Seed = 0,
    ) -> Indicators:
        """Find the expected value of perfect information (EVPI) and the value of the stochastic solution (VSS).

        They need optima that can be proven. Without scenarios the VSS is exact, and the EVPI comes from a solve for
        each random scenario. Only the poolings "sum" and "sum_x" have an EVPI; for the others it is NaN.

        Parameters
        ----------
        scenarios, probabilities, solver, draws, seed
            As in `Program.indicators`.

        Returns
        -------
        Indicators
        """
        equivalent = Equivalent.exact_or_over(scenarios, probabilities)
        return analysis.indicators(self.form, equivalent, draws, seed, Options(solver, None, GAP))

    def profit(self, x: Decision, *, draws: int | None = None, seed: Seed = 0) -> ProfitLaw:
        """Find the distribution of what a decision earns or costs, if the pooling is "sum" or "sum_x".

        A weight, and with "sum_x" the amount, multiplies the one best utility of its DCP.

        Parameters
        ----------
        x, draws, seed
            As in `Program.profit`.

        Returns
        -------
        ProfitLaw
        """
        return analysis.profit_law(self.form, self.form.decision(x), draws, seed)

    def write(
        self,
        path: StrPath,
        method: Method = "mev",
        *,
        scenarios: ScenarioTensor | None = None,
        probabilities: ByLabel | None = None,
    ) -> None:
        """Write the deterministic equivalent, which is linear if every DCP has levels and the pooling is named.

        Parameters
        ----------
        path : str or Path
            The file, whose suffix .lp or .mps gives the format.
        method, scenarios, probabilities
            As in `Program.solve`.
        """
        form = self.form
        objective = form.objective(Equivalent(method, scenarios, probabilities))
        levels = [own for own in form.domain.listed(MOST_LEVELS) if own is not None]
        if len(levels) < len(self.dcps) or not isinstance(form.pooling, str):
            raise InputError(
                "This equivalent is nonlinear, so no LP or MPS file holds it. Give levels= and a named pooling."
            )
        curves = [exact.curve(objective, k, own, True) for k, own in enumerate(levels)]
        names: list[Hashable] = [("level", self.dcps[k], f"{x:g}") for k, own in enumerate(levels) for x in own]
        names += ["worst"] * (form.pooling == "worst")
        write_model(form.stage, exact.overestimate(objective, curves), names, self.sense, path)
