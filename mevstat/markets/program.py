"""The public face of a decision in a market."""

import time
from collections.abc import Hashable
from typing import Generic, Literal, TypeVar

from mevstat._core.seeds import Seed
from mevstat._core.types import SolverName
from mevstat.errors import InputError, argument
from mevstat.markets.firmness import firmness
from mevstat.markets.form import MarketForm
from mevstat.markets.solution import MarketSolution
from mevstat.mev.market import Market
from mevstat.programs.analysis.firmness import Estimated, Firmness, UtilitySource
from mevstat.programs.program import BaseProgram
from mevstat.programs.stages.stage import Decision
from mevstat.solvers.milp import PROVEN_GAP, Options

Outcome = TypeVar("Outcome", bound=MarketSolution, covariant=True)


class MarketProgram(BaseProgram, Generic[Outcome]):
    """A decision to take now, after which customers choose among our offers and the rivals'.

    Get one from `max_capture`, `max_welfare`, `assortment` or `pricing`.

    Examples
    --------
    >>> import pandas as pd
    >>> import mevstat as ms
    >>> V = pd.DataFrame({"Lyon": [1.0, -1.0], "Metz": [-1.0, 1.0], "none": 0.0})
    >>> program = ms.max_capture(ms.Market(V, ms.Logit(), demand=[300, 100], rivals="none"), max_open=1)
    >>> program.solve().selected, round(program.evaluate(["Metz"]), 1)
    (['Lyon'], 153.8)
    """

    form: MarketForm

    def __init__(self, form: MarketForm, solution_type: type[Outcome]) -> None:
        self.form, self.solution_type = form, solution_type

    @property
    def market(self) -> Market:
        """The market in which the decision is taken."""
        return self.form.market

    def solve(
        self,
        method: Literal["mev"] = "mev",
        *,
        solver: SolverName = "auto",
        time_limit: float | None = None,
        gap: float = PROVEN_GAP,
    ) -> Outcome:
        """Find the best decision, and prove it.

        Parameters
        ----------
        method : {"mev"}
            As in `Program.solve`. A market has only the exact closed form.
        solver : {"auto", "gurobi", "highs"}
            The solver of any linear programs that the search needs.
        time_limit : float, optional
            After this many seconds the best decision so far is returned, with a bound on all others.
        gap : float
            The status "optimal" means that no decision is better by more than this share of the objective.

        Returns
        -------
        MarketSolution
        """
        if method != "mev":
            raise InputError(
                f"{argument('method', method)} is not available, because a market is always solved from the exact "
                f"probabilities, without scenarios. Leave out {argument('method')}."
            )
        options, start = Options(solver, time_limit, gap), time.perf_counter()
        return self.solution_type.of(self.form, self.form.best(options), "mev", start)

    def evaluate(self, x: Decision) -> float:
        """The exact objective of any decision that meets the requirements.

        Parameters
        ----------
        x : Series, dict or list
            The value of each offer, as in `solution.x`: 0 or 1, or its price. Open offers may also be given as a
            list of their labels, as in `solution.selected`.

        Returns
        -------
        float
        """
        return self.form.value(self.form.decision(x))

    def firmness(
        self,
        fit: Estimated | None = None,
        data: UtilitySource | None = None,
        *,
        case: Hashable = None,
        alternative: Hashable = None,
        x: Decision | None = None,
        draws: int = 200,
        seed: Seed = 0,
        solver: SolverName = "auto",
        time_limit: float | None = None,
    ) -> Firmness:
        """Carry the sampling error of a fit through to the decision, by solving again for plausible parameters.

        Parameters
        ----------
        fit : fitted or loaded model, optional
            The model that gave the utilities. A market from `fit.market` knows its model and its table.
        data : DataFrame or function, optional
            The table from which `fit.utilities` gave the market's utilities, or a function from a Series of
            parameters to those utilities.
        case, alternative : label, optional
            The columns of `data` that name the customer and the alternative.
        x : Series, dict or list, optional
            The decision to judge, as `evaluate` takes it. By default it is the best one.
        draws : int
            The number of parameter vectors to draw from the covariance of the fit. Each takes one solve.
        seed : int, Generator or None
            The seed of those draws.
        solver : {"auto", "gurobi", "highs"}
            As in `solve`.
        time_limit : float, optional
            The seconds for all solves together, of which the solve at the estimates may take half. A warning counts
            the draws whose best decision was not proven.

        Returns
        -------
        Firmness
            How often each offer stays chosen, and the expected regret. For prices it is a `PriceFirmness`.
        """
        columns = {"case": case, "alternative": alternative}
        return firmness(self.form, fit, data, columns, x, draws, seed, Options(solver, time_limit))

    def __repr__(self) -> str:
        return f"<{type(self).__name__} in a {repr(self.market)[1:-1].lower()}>"
