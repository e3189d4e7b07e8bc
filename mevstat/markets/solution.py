"""The outcome of a solve in a market."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from mevstat._core.arrays import no_negative_zero
from mevstat.errors import InputError
from mevstat.markets.form import MarketForm, OfferForm
from mevstat.programs.analysis.relaxation import relaxations
from mevstat.programs.capacities.form import CapacityForm
from mevstat.programs.form import TwoStage
from mevstat.programs.solution import Solution
from mevstat.programs.stages.subset import Subset
from mevstat.solvers.milp import Clock, MilpResult, Options


@dataclass(frozen=True, eq=False)
class MarketSolution(Solution):
    """A decision in a market, with what was proven about it and who buys what under it.

    It has all that a `Solution` has, except what belongs to shared capacities. Its `objective` is computed from the
    distribution, whatever the search was.

    Get one from `MarketProgram.solve`.

    Examples
    --------
    >>> import pandas as pd
    >>> import mevstat as ms
    >>> V = pd.DataFrame({"Lyon": [1.0, -1.0], "Metz": [-1.0, 1.0], "them": 0.5, "none": 0.0})
    >>> best = ms.max_capture(ms.Market(V, ms.Logit(), demand=[300, 100], rivals=["them", "none"]), max_open=1).solve()
    >>> best.selected, round(best.objective, 1), best.won.round(1).to_dict()
    (['Lyon'], 164.1, {'them': 102.2, 'none': 62.0})
    """

    form: MarketForm = field(repr=False)

    @cached_property
    def sales(self) -> pd.Series:
        """The demand that each of our offers and each rival can expect."""
        return (self.form.market.demand @ self.probabilities).rename("sales")

    @property
    def shares(self) -> pd.Series:
        """The `sales` as shares of all demand."""
        return (self.sales / self.form.market.arrays.demand.sum()).rename("share")

    @cached_property
    def won(self) -> pd.Series:
        """The demand won from each rival: what it would sell if we offered nothing, less what it keeps.

        These add up to our sales, except for those to customers whom no rival can serve.
        """
        customers, opened = self.form.faced(self.decision())
        lost = customers.sales(np.zeros_like(opened)) - self.sales.to_numpy()
        return pd.Series(no_negative_zero(lost[customers.rivals]), self.form.market.rivals, name="won")

    @property
    def shares_won(self) -> pd.Series:
        """The demand `won` from each rival, as shares of all demand."""
        return (self.won / self.form.market.arrays.demand.sum()).rename("share_won")

    def relaxed(self, options: Options) -> pd.DataFrame:
        """Internal: `relaxations`, without the warning."""
        form = self.form
        if not isinstance(form, OfferForm):
            raise InputError("Prices have no requirements to relax. Change their bounds and solve again.")

        def solve(stage: Subset, options: Options) -> MilpResult:
            return replace(form, stage=stage).best(options)

        return relaxations(form.stage, self.decision(), solve, Clock(options))

    @property
    def _shared(self) -> CapacityForm:
        raise InputError(
            "This belongs to shared capacities, which a market does not have. Read the solution's sales and slack, "
            "or choose prices with pricing(market, ...)."
        )

    @property
    def two_stage(self) -> TwoStage:
        """Internal: a market has none."""
        raise InputError(
            "This needs each site to earn the same whatever else is open, but in a market our offers compete for the "
            "same customers. Read the solution's sales, won and probabilities."
        )
