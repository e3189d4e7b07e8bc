"""The public face of a program. It only delegates, to the methods and the analyses."""

import time
from collections.abc import Hashable, Iterable
from typing import Generic, TypeVar

import pandas as pd

from mevstat._core.atomic import StrPath
from mevstat._core.seeds import Seed
from mevstat._core.types import ByLabel, Method, SamplerName, ScenarioTensor, Sense, SolverName
from mevstat.errors import argument, warn
from mevstat.mev.mixture import Mixture
from mevstat.mev.units import warn_if_unitless
from mevstat.programs.analysis.aversion import Frontier, best_blend, frontier
from mevstat.programs.analysis.firmness import Estimated, Firmness, UtilitySource, firmness
from mevstat.programs.analysis.gaps import COUNTS, ScenarioGaps, scenario_gaps
from mevstat.programs.analysis.indicators import Indicators, from_scenarios, without_scenarios
from mevstat.programs.analysis.profit import ProfitLaw
from mevstat.programs.analysis.ranges import cost_ranges
from mevstat.programs.form import Form, TwoStage
from mevstat.programs.methods.equivalent import Equivalent
from mevstat.programs.methods.export import write_equivalent
from mevstat.programs.recourse.mixture import MixtureRecourse
from mevstat.programs.recourse.reading import AnyRecourse
from mevstat.programs.solution import Aversion, Solution
from mevstat.programs.stages.stage import Decision
from mevstat.solvers.milp import PROVEN_GAP, Options

Outcome = TypeVar("Outcome", bound=Solution, covariant=True)


class BaseProgram:
    """What the public face of every kind of program shows."""

    form: Form

    @property
    def sense(self) -> Sense:
        """Either "profit", which is maximised, or "cost", which is minimised."""
        return self.form.sense

    @property
    def dcps(self) -> pd.Index:
        """The labels of the discrete choice problems (DCPs) of the second stage."""
        return self.form.dcps

    @property
    def alternatives(self) -> pd.Index:
        """The labels of the alternatives."""
        return self.form.alternatives

    def __repr__(self) -> str:
        return (
            f"<{type(self).__name__} of expected {self.sense}: {self.form.stage.milp.size}, "
            f"{len(self.dcps):,} DCPs of {len(self.alternatives):,} alternatives>"
        )


class Program(BaseProgram, Generic[Outcome]):
    """A decision to take now, followed by discrete choices under uncertainty.

    It maximises f(x) + Σ_i x_i · E[max_j (V_ij + θ_ij)] over the first stage, which is equations (4) and (5) of the
    paper. Each i is a discrete choice problem (DCP), with known utilities V and random oscillations θ.

    Get one from `facility_location`, `knapsack`, `multipath_tsp`, `machine_schedule` or `two_stage`.

    Examples
    --------
    >>> import pandas as pd
    >>> import mevstat as ms
    >>> V = pd.DataFrame({"truck": [3.0, 2.5], "rail": [0.0, 2.5]}, index=["Lyon", "Metz"])
    >>> program = ms.facility_location(V, ms.Logit(), fixed_cost=1.0, max_open=1)
    >>> program.solve().selected, round(program.evaluate({"Lyon": 1, "Metz": 0}), 3)
    (['Metz'], 2.626)
    """

    form: TwoStage

    def __init__(self, form: TwoStage, solution_type: type[Outcome]) -> None:
        self.form, self.solution_type = form, solution_type
        if isinstance(form.recourse, AnyRecourse):
            warn_if_unitless(form.recourse.distributions, form.stage.milp.profit)

    @property
    def mixture(self) -> Mixture | None:
        """The program's mixture, with a row for each of its DCPs, as `sample` takes it. None if tastes are fixed."""
        return self.form.recourse.mixture if isinstance(self.form.recourse, MixtureRecourse) else None

    def solve(
        self,
        method: Method = "mev",
        *,
        scenarios: ScenarioTensor | None = None,
        probabilities: ByLabel | None = None,
        extensive: bool = False,
        solver: SolverName = "auto",
        time_limit: float | None = None,
        gap: float = PROVEN_GAP,
    ) -> Outcome:
        """Find the best first-stage decision.

        Parameters
        ----------
        method : {"mev", "sb", "ev"}
            "mev" is the exact closed form (29). "sb" is the scenario-based model (28) on `scenarios`. "ev" is the
            expected-value model, which puts each oscillation at its mean.
        scenarios : DataArray or array, optional
            Oscillations by scenario, DCP and alternative, as `sample` draws them. Only "sb" takes them.
        probabilities : Series, dict or list, optional
            The probability of each scenario. By default all are equally likely.
        extensive : bool
            Whether to solve "sb" with a variable for each scenario, DCP and alternative. The default compact form
            has the same optimum and is far quicker.
        solver : {"auto", "gurobi", "highs"}
            "auto" takes Gurobi where its licence accepts the model, and otherwise HiGHS.
        time_limit : float, optional
            After this many seconds the best decision so far is returned.
        gap : float
            The status "optimal" means that no decision is better by more than this share of the objective.

        Returns
        -------
        Solution
            The decision, its objective and what was proven. Tours and schedules have their own kinds of solution.
        """
        options, start = Options(solver, time_limit, gap), time.perf_counter()
        result = Equivalent(method, scenarios, probabilities, extensive).solve(self.form, options)
        return self.solution_type.of(self.form, result, method, start)

    def sample(self, n: int, *, sampler: SamplerName = "numpy", seed: Seed = None) -> ScenarioTensor:
        """Draw scenarios from this program's own distributions, with a row for each choice that it holds.

        A site with the volume 3 gets the rows "Lyon#1" to "Lyon#3". Without volumes the rows are the DCPs.

        Parameters
        ----------
        n : int
            The number of scenarios.
        sampler, seed
            As in `mevstat.sample`.

        Returns
        -------
        DataArray
            What `scenarios=` takes.
        """
        from mevstat.programs.methods.drawing import scenarios_of

        return scenarios_of(self.form, n, sampler, seed)

    def evaluate(
        self, x: Decision, *, scenarios: ScenarioTensor | None = None, probabilities: ByLabel | None = None
    ) -> float:
        """Value any feasible decision.

        Parameters
        ----------
        x : Series, dict or list
            The decision by label, or in the order of the variables. For a tour or a schedule it may also list the
            nodes or jobs in their order.
        scenarios, probabilities : optional
            As in `solve`. With them, the result is the average over those scenarios, Φ of equation (32).

        Returns
        -------
        float
            The expected profit, or in a cost problem the expected cost. Without scenarios it is exact.
        """
        form, equivalent = self.form, Equivalent.exact_or_over(scenarios, probabilities)
        return form.reported(form.profit(form.decision(x), equivalent.per_choice(form)))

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

        Without scenarios the VSS is exact, and in a location problem so are the wait-and-see value and the EVPI.
        Requirements, volumes, any other first stage and a large `Mixture` are solved for random scenarios, which
        gives those two with intervals.

        Parameters
        ----------
        scenarios, probabilities : optional
            As in `solve`. With them, every figure is an average over those scenarios, as in the paper.
        solver : {"auto", "gurobi", "highs"}
            As in `solve`.
        draws : int
            The number of random scenarios, where they are needed. With 0, the figures that need them are NaN.
        seed : int, Generator or None
            The seed of those scenarios.

        Returns
        -------
        Indicators
        """
        equivalent, options = Equivalent.exact_or_over(scenarios, probabilities), Options(solver)
        if scenarios is None:
            return without_scenarios(self.form, draws, seed, options)
        return from_scenarios(self.form, equivalent.over(self.form), options)

    def profit(self, x: Decision, *, draws: int | None = None, seed: Seed = 0) -> ProfitLaw:
        """Find the distribution of what a decision earns, or in a cost problem of what it costs.

        It is exact, except that it is simulated for a process of several stages, and for a `Mixture` whose exact law
        would take more than a few seconds.

        Parameters
        ----------
        x : Series, dict or list
            The decision, as in `evaluate`.
        draws : int, optional
            The number of outcomes to simulate, where that is needed. The default is 100,000, or for a process with
            many or long paths as few as 1,000.
        seed : int, Generator or None
            The seed of those outcomes.

        Returns
        -------
        ProfitLaw
            A distribution with methods such as `std()`, `ppf(q)` and `cvar(q)`.
        """
        return ProfitLaw(self.form, self.form.decision(x), draws, seed)

    def solve_risk_averse(
        self,
        weight: float = 0.5,
        *,
        tail: float = 0.05,
        solver: SolverName = "auto",
        time_limit: float | None = None,
        gap: float = PROVEN_GAP,
    ) -> Outcome:
        """Find the decision with the best (1 − weight) · mean + weight · CVaR.

        The conditional value at risk (CVaR) is the mean of the worst outcomes. The variables that trigger DCPs must
        be binary, and tastes must be fixed. Where DCPs differ in β or may opt out, a proof can take long. Without a
        `time_limit` the search then ends after a fixed effort, with a warning, the status "local" and a valid bound.

        Parameters
        ----------
        weight : float
            The weight of the CVaR, from 0 to 1.
        tail : float
            The share of the outcomes that count as the worst.
        solver, time_limit, gap
            As in `solve`.

        Returns
        -------
        Solution
            Its `objective` is the blend of mean and CVaR.
        """
        form, start = self.form.gumbel("A risk-averse decision"), time.perf_counter()
        result = best_blend(form, weight, tail, Options(solver, time_limit, gap))
        if result.status == "local":
            warn(
                f"The search ended before it could prove this decision. Another may do up to "
                f"{result.bound - result.objective:.3g} better. To search for longer, give {argument('time_limit')}."
            )
        return self.solution_type.of(form, result, "mean-cvar", start, Aversion(float(weight), float(tail)))

    def frontier(self, *, tail: float = 0.05, solver: SolverName = "auto") -> Frontier:
        """List the decisions from the best mean to the best CVaR.

        Risk must depend only on the number of DCPs: they share one β, have no volumes and may not opt out.

        Parameters
        ----------
        tail : float
            The share of the outcomes that count as the worst.
        solver : {"auto", "gurobi", "highs"}
            As in `solve`.

        Returns
        -------
        Frontier
        """
        return frontier(self.form.gumbel("The frontier of mean and CVaR"), tail, Options(solver))

    def cost_ranges(self) -> pd.DataFrame:
        """Find how far each fixed cost can move, all else equal, before the best decision changes.

        It is for sites and for the items of a knapsack. Under limits other than counts it takes a solve for each.

        Returns
        -------
        DataFrame
            A row per site, with whether it is `open`, its `net_value` and `fixed_cost`, and the `lowest` and
            `highest` cost at which the decision stays. `margin` is the distance to that limit. Beyond it the site
            opens or closes, and the site in `swaps_with`, if there is one, changes with it. Where limits make
            several others change, that is a list. The margin is infinite where the requirements leave no choice.
        """
        return cost_ranges(self.form)

    def firmness(
        self,
        fit: Estimated,
        data: UtilitySource | None = None,
        *,
        case: Hashable = None,
        alternative: Hashable = None,
        x: Decision | None = None,
        draws: int = 500,
        seed: Seed = 0,
        solver: SolverName = "auto",
    ) -> Firmness:
        """Carry the sampling error of a fit through to the decision, by solving again for plausible parameters.

        Parameters
        ----------
        fit : fitted or loaded model
            The model whose `mev`, or whose mixture, this program was built with.
        data : DataFrame or function, optional
            The long table from which `fit.utilities` gave this program's utilities. It may also be a function from
            a Series of parameters to those utilities, or to the costs in a cost problem. Without it, the utilities
            count as known and only their distribution varies.
        case, alternative : label, optional
            The columns of `data` that name the DCP and the alternative.
        x : Series, dict or list, optional
            The decision to judge. By default it is the best one.
        draws : int
            The number of parameter vectors to draw from the covariance of `fit`.
        seed : int, Generator or None
            The seed of those draws.
        solver : {"auto", "gurobi", "highs"}
            As in `solve`.

        Returns
        -------
        Firmness
        """
        columns = {"case": case, "alternative": alternative}
        return firmness(self.form, fit, data, columns, x, draws, seed, Options(solver))

    def scenario_gaps(
        self, counts: Iterable[int] = COUNTS, *, repeats: int = 50, seed: Seed = 0, solver: SolverName = "auto"
    ) -> ScenarioGaps:
        """Measure what a decision from scenarios truly loses against the optimum.

        Parameters
        ----------
        counts : list of int
            The numbers of scenarios to try.
        repeats : int
            The number of independent samples for each of them.
        seed : int, Generator or None
            The seed of the samples.
        solver : {"auto", "gurobi", "highs"}
            As in `solve`.

        Returns
        -------
        ScenarioGaps
        """
        return scenario_gaps(self.form, counts, repeats, seed, Options(solver))

    def write(
        self,
        path: StrPath,
        method: Method = "mev",
        *,
        scenarios: ScenarioTensor | None = None,
        probabilities: ByLabel | None = None,
        extensive: bool = False,
    ) -> None:
        """Write the deterministic equivalent that `solve` would solve, for any other solver to read.

        Parameters
        ----------
        path : str or Path
            The file, whose suffix .lp or .mps gives the format.
        method, scenarios, probabilities, extensive
            As in `solve`.
        """
        equivalent = Equivalent(method, scenarios, probabilities, extensive)
        write_equivalent(equivalent.spelled_out(self.form), equivalent.milp(self.form), path)
