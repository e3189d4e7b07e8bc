"""The figures behind the report of a market. Each study that values many decisions is cut to the time allowed."""

import math
from collections.abc import Hashable, Iterable
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import cast

import numpy as np
import pandas as pd

from mevstat._core.arrays import Floats, Ints
from mevstat._core.display import amounts
from mevstat._core.types import SolverName
from mevstat.io.markets import aim_of, offer_table
from mevstat.markets.form import OfferForm
from mevstat.markets.prices.solution import PricingSolution
from mevstat.markets.solution import MarketSolution
from mevstat.mev.customers import Customers
from mevstat.mev.market import Market
from mevstat.plots.market_map import Places
from mevstat.programs.analysis.firmness import Firmness
from mevstat.report.stated import Stated
from mevstat.solvers.milp import Clock, Options

MOST_SHOWN, MOST_CURVES = 15, 6


@dataclass
class MarketFindings(Stated):
    """`offers` has the largest sellers first. `omitted` says what is missing."""

    solution: MarketSolution
    firmness: Firmness | None
    places: Places
    offers: pd.DataFrame
    requirements: pd.DataFrame | None = None
    # For each offer, how the objective changes if it alone opens or closes. NaN where the time ran out.
    flips: pd.Series | None = None
    curves: dict[Hashable, pd.Series] = field(default_factory=dict)
    omitted: list[str] = field(default_factory=list)

    @property
    def market(self) -> Market:
        return self.solution.form.market

    @property
    def goal(self) -> str:
        form = self.solution.form
        return form.goal if isinstance(form, OfferForm) else "pricing"

    @property
    def noun(self) -> str:
        return {"revenue": "product", "pricing": "offer"}.get(self.goal, "site")

    @property
    def aim(self) -> str:
        return aim_of(self.solution)

    @property
    def mean(self) -> float:
        return self.solution.objective

    @property
    def demand(self) -> float:
        return float(self.market.arrays.demand.sum())

    @cached_property
    def decimals(self) -> int:
        """Four digits of what an open offer typically adds."""
        adds = np.array([]) if self.flips is None else self.flips[self.offers["open"]].abs().to_numpy()
        adds = adds[np.isfinite(adds) & (adds > 0)]
        whole = abs(self.mean) or 1.0
        typical = max(float(np.median(adds)), whole / 1000) if len(adds) else whole / max(self.offers["open"].sum(), 1)
        return max(3 - math.floor(math.log10(typical)), 0)

    def with_share(self, value: float) -> str:
        """Welfare has no natural zero, so a share of it would mean nothing."""
        return self.difference(value) if self.goal == "welfare" else super().with_share(value)

    def per_sale(self, values: Iterable[float]) -> list[str]:
        """Prices, costs or revenues, with four digits of the smaller ones among the open offers."""
        sizes = self.offers.loc[self.offers["open"], "price" if self.goal == "pricing" else "revenue"].abs()
        return amounts(values, max(sizes.min(), sizes.median() / 10))

    @property
    def free_prices(self) -> pd.Index:
        """The offers whose price was ours to set, with those that earn the most first."""
        free = self.offers[self.offers["open"] & (self.offers["limit"] != "fixed") & (self.offers["sales"] > 0)]
        return free.sort_values("profit", ascending=False, kind="stable").index

    def quantities(self, values: Iterable[float]) -> list[str]:
        """Amounts of demand, with four digits of what the largest of our offers sells."""
        return amounts(values, max(self.offers["sales"].max(), self.demand / 1000))


def study(
    solution: MarketSolution, firmness: Firmness | None, places: Places, seconds: float, solver: SolverName
) -> MarketFindings:
    offers = offer_table(solution).sort_values(["open", "sales"], ascending=False, kind="stable")
    found, options = MarketFindings(solution, firmness, places, offers), Options(solver, seconds)
    if isinstance(solution, PricingSolution):
        _trace_prices(found, solution, Clock(options))
        return found
    found.flips = _flips(solution, Clock(options))
    if missing := int(found.flips.isna().sum()):
        found.omitted.append(
            f"For {missing:,} {found.noun}s, the value of opening or closing did not fit in {seconds:g} s."
        )
    # The study starts by proving the optimum, which is hopeless where a longer search has just failed to.
    hopeless = solution.status == "time_limit" and solution.seconds >= seconds
    if len(table := solution.relaxed(Options(solver, 1e-9) if hopeless else options)):
        found.requirements = table
    return found


def _flips(solution: MarketSolution, clock: Clock) -> pd.Series:
    form, x = cast(OfferForm, solution.form), solution.decision()
    changes = np.full(len(x), np.nan)
    # First those that the page shows unfolded: the largest sellers, and the closed offers.
    by_sales = np.lexsort((-solution.sales.to_numpy()[form.market.arrays.offers], -x))
    opened, closed = np.split(by_sales, [np.count_nonzero(x)])
    for k in (*opened[:MOST_SHOWN], *closed, *opened[MOST_SHOWN:]):
        if not clock.left:
            break
        other = x.copy()
        other[k] = 1 - x[k]
        changes[k] = form.stage.value(other) + _earned(form, other, np.flatnonzero(x + other)) - solution.objective
    return pd.Series(changes, form.stage.variables)


def _earned(form: OfferForm, x: Floats, offers: Ints) -> float:
    """What `x` earns, in a market that is cut down to these offers. That saves most of the work if few are open."""
    customers = form.market.arrays
    if 2 * len(offers) > len(x):
        return float(form.earnings(x).sum())
    columns = np.concatenate([customers.offers[offers], customers.rivals])
    segments = tuple(
        replace(one, graph=one.graph.restricted(columns.tolist()), utilities=one.utilities[:, columns])
        for one in customers.segments
    )
    market, places = copy(form.market), np.arange(len(columns))
    market.arrays = Customers(segments, customers.demand, places[: len(offers)], places[len(offers) :])
    return float(replace(form, market=market, revenue=form.revenue[offers]).earnings(x[offers]).sum())


def _trace_prices(found: MarketFindings, solution: PricingSolution, clock: Clock) -> None:
    for offer in found.free_prices[:MOST_CURVES]:
        if found.curves and not clock.left:
            found.omitted.append(
                "The profit is shown against fewer prices than usual, to stay within the time allowed."
            )
            break
        found.curves[offer] = solution.profit_curve(offer)
