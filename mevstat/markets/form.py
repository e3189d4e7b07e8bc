"""A decision in a market as a frozen value. Searches, solutions and analyses take this value."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Literal, Self

import numpy as np
import pandas as pd

from mevstat._core.arrays import Bools, Floats
from mevstat.errors import InputError, SolverError
from mevstat.mev.customers import Customers
from mevstat.mev.labels import as_series
from mevstat.mev.market import Market
from mevstat.mev.subsets import is_one_label, marked
from mevstat.programs.form import Form
from mevstat.programs.stages.stage import Decision
from mevstat.programs.stages.subset import Subset
from mevstat.solvers.milp import MilpResult, Options
from mevstat.tables import slips
from mevstat.tables.markets import doubt_buying_nothing, doubt_descriptions

Goal = Literal["capture", "welfare", "revenue"]
# A search adds its terms in another order than the distribution does. This share of their size allows for that.
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class MarketForm(Form):
    """The variables of the stage are our offers, in the market's order."""

    market: Market

    @property
    def dcps(self) -> pd.Index:
        return self.market.customers

    @property
    def alternatives(self) -> pd.Index:
        return self.market.alternatives

    @abstractmethod
    def faced(self, x: Floats) -> tuple[Customers, Bools]:
        """The customers as the decision `x` leaves them, and which offers are open."""

    @abstractmethod
    def earnings(self, x: Floats) -> Floats:
        """The terms that add up to what `x` earns from the customers, straight from the distribution."""

    @abstractmethod
    def search(self, options: Options) -> MilpResult:
        """The best decision that was found, with a bound on all others."""

    def in_market(self, market: Market) -> Self:
        """The same question in another market with the same labels, such as one with other parameters."""
        return replace(self, market=market)

    def value(self, x: Floats) -> float:
        return self.stage.value(x) + float(self.earnings(x).sum())

    def probabilities(self, x: Floats) -> pd.DataFrame:
        customers, opened = self.faced(x)
        return pd.DataFrame(customers.probabilities(opened), self.dcps, self.alternatives)

    def best(self, options: Options) -> MilpResult:
        """The search's answer with its objective recomputed, and its bound and status tested against that."""
        result = self.search(options)
        if result.x is None:
            return result
        earnings = self.earnings(result.x)
        objective = self.stage.value(result.x) + float(earnings.sum())
        size = float(np.abs(earnings).sum() + np.abs(self.stage.milp.profit) @ np.abs(result.x))
        if not result.bound >= objective - _ROUNDING * size:
            raise SolverError(
                f"The search fails the check: it bounds every decision by {result.bound:.15g}, but its own earns "
                f"{objective:.15g}. Bring the utilities closer to 0, and please report this problem."
            )
        is_open = result.bound - objective > options.gap * abs(objective) + _ROUNDING * size
        status = "unproven" if is_open and result.status == "optimal" else result.status
        return replace(result, status=status, objective=objective, bound=max(result.bound, objective))


@dataclass(frozen=True, eq=False)
class OfferForm(MarketForm):
    """Which offers to open. The stage holds minus the fixed costs, and the requirements.

    `revenue` is what a unit of demand earns at each offer. It is 1 for capture, and welfare does not use it.
    """

    stage: Subset
    goal: Goal
    revenue: Floats
    method: Callable[["OfferForm", Options], MilpResult]

    def decision(self, x: Decision) -> Floats:
        """It may also be the labels of the open offers. A 0 or 1 for each offer is always read as closed or open."""
        offers = self.stage.variables
        if as_series(x) is not None or x is None:
            return super().decision(x)
        alone = is_one_label(x, offers)
        listed: list[Any] = [x] if alone else list(x)  # type: ignore[arg-type]
        numbers = alone or len(listed) == len(offers)
        numbers = numbers and all(isinstance(entry, int | float | np.number | np.bool_) for entry in listed)
        if numbers and all(entry in (0, 1) for entry in listed):
            are_labels = len(set(listed)) == len(listed) and set(listed) <= set(offers)
            if are_labels and not any(isinstance(entry, bool | np.bool_) for entry in listed):
                raise InputError(f"x is {x}, which could be labels, or closed and open. Give a 0 or 1 by label.")
        elif not numbers or offers.dtype.kind in "iuf" or offers.isin(listed).any():
            x = marked(listed, offers, self.stage.noun, "x").astype(float)
        return super().decision(x)

    def faced(self, x: Floats) -> tuple[Customers, Bools]:
        return self.market.arrays, x > 0.5

    def earnings(self, x: Floats) -> Floats:
        customers, opened = self.faced(x)
        if self.goal != "welfare":
            return self.revenue * customers.sales(opened)[customers.offers]
        counted = customers.demand > 0
        return customers.demand[counted] * customers.expected_max(opened)[counted]

    def search(self, options: Options) -> MilpResult:
        return self.method(self, options)


def require_market(market: object) -> Market:
    if not isinstance(market, Market):
        raise InputError(
            f"This decision needs a market, but got {type(market).__name__}. Make one from the utilities with "
            "Market(V, mev, rivals=[...]), or from a fit with fit.market(data, rivals=[...])."
        )
    if market.table is not None and not getattr(market.table.source, "attrs", {}).get(slips.CHECKED):
        slips.check_made_in_python(market.table.values, market.customers, market.alternatives, "customer")
        doubt_descriptions(market.offers)
    doubt_buying_nothing(market.offers)
    return market
