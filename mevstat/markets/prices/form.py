"""A pricing problem as a frozen value."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from mevstat._core.arrays import Bools, Floats, Ints, first_true, first_true_cell, no_negative_zero
from mevstat.errors import InputError, argument, quote
from mevstat.markets.form import MarketForm
from mevstat.markets.prices.reading import classes_of
from mevstat.markets.prices.search import best_margins
from mevstat.markets.prices.tree import UNDERFLOW, Landscape, unfold
from mevstat.mev import kernel
from mevstat.mev.customers import Customers, Segment
from mevstat.mev.labels import aligned, as_series
from mevstat.programs.stages.stage import Decision
from mevstat.solvers.milp import PROVEN_GAP, Clock, MilpResult, Options


@dataclass(frozen=True, eq=False)
class PriceForm(MarketForm):
    """The variables of the stage are the prices of the open offers. A fixed price has equal bounds.

    `slope` is by class, customer and open offer, where the first two axes may have the length 1. Or it names the
    price column of a fitted market, which then gives the slopes, and today's prices that its utilities hold.
    """

    opened: Bools  # by offer of the market
    slope: Floats | str
    cost: Floats

    @property
    def slope_column(self) -> str | None:
        return self.slope if isinstance(self.slope, str) else None

    @property
    def lower(self) -> Floats:
        return self.stage.milp.lower

    @property
    def upper(self) -> Floats:
        return self.stage.milp.upper

    @property
    def columns(self) -> Ints:
        """Where the open offers are among the alternatives."""
        return self.market.arrays.offers[self.opened]

    @cached_property
    def responses(self) -> list[tuple[Floats, Floats]]:
        """For each segment the scaled utilities at a price of 0, and their slopes, by row and open offer."""
        segments, responses = self.market.arrays.segments, []
        if isinstance(self.slope, str):
            for segment, slopes, today in zip(segments, *self.market.price_response(self.slope), strict=True):
                slopes, today = slopes[:, self.opened], today[:, self.opened]
                responses.append((segment.utilities[:, self.columns] - slopes * today, slopes))
        else:
            classes, customers = self.slope.shape[:2]
            for segment in segments:
                slopes = self.slope[segment.taste % classes, segment.customer % customers] * segment.beta[:, None]
                responses.append((segment.utilities[:, self.columns], slopes))
        return responses

    def decision(self, x: Decision) -> Floats:
        """Prices by label may leave out those that are fixed."""
        if (series := as_series(x)) is not None:
            labels = self.stage.variables
            left_out = (self.lower == self.upper) & ~labels.isin(series.index)
            x = dict(zip(labels[left_out], self.lower[left_out], strict=True)) | dict(series) if left_out.any() else x
        return super().decision(aligned(x, self.stage.variables, "open offer", "x"))

    def faced(self, x: Floats) -> tuple[Customers, Bools]:
        customers = self.market.arrays
        tables = [segment.utilities.copy() for segment in customers.segments]
        for table, (base, slopes) in zip(tables, self.responses, strict=True):
            table[:, self.columns] = base + slopes * x
        return customers.with_utilities(tables), self.opened

    def sales(self, x: Floats) -> Floats:
        """By open offer."""
        customers, opened = self.faced(x)
        return customers.sales(opened)[self.columns]

    def earnings(self, x: Floats) -> Floats:
        return (x - self.cost) * self.sales(x)

    @cached_property
    def _buyable(self) -> list[Bools]:
        """For each segment, by row and open offer: whether a row with some demand can choose it."""
        customers = self.market.arrays
        return [
            ~np.isnan(segment.utilities[:, self.columns]) & (customers.weights(segment) > 0)[:, None]
            for segment in customers.segments
        ]

    @cached_property
    def has_buyers(self) -> Bools:
        return np.any([cells.any(axis=0) for cells in self._buyable], axis=0)

    @cached_property
    def steepest(self) -> Floats:
        """The lowest slope that each open offer has for any buyer."""
        pairs = zip(self.responses, self._buyable, strict=True)
        return np.min([slopes.min(axis=0, where=cells, initial=np.inf) for (_, slopes), cells in pairs], axis=0)

    def not_deterred(self, offers: Bools) -> str | None:
        """A buyer of one of these offers whose utility does not fall with its price, in words."""
        for segment, (_, slopes), cells in zip(self.market.arrays.segments, self.responses, self._buyable, strict=True):
            if (cell := first_true_cell(cells & offers & (slopes >= 0))) is not None:
                row, offer = cell
                slope = no_negative_zero(slopes[cell] / abs(segment.beta[row]))
                name = quote(self.stage.variables[offer])
                return f"The slope of offer {name} is {slope:.4g} for {self._who(segment, row)}"
        return None

    def require_bounded(self) -> None:
        """Refuse a problem in which a higher price always earns more."""
        endless, market = np.isinf(self.upper), self.market
        remedy = f"Give the price an upper bound with {argument('bounds')}"
        if (fault := self.not_deterred(endless)) is not None:
            if self.has_continuous_tastes:
                remedy += ". A normal price coefficient is positive for some tastes; a '-lognormal' one never is"
            elif self.slope_column is None:
                remedy += ", or a negative slope"
            raise InputError(f"{fault}, so the profit grows without end as the price does. {remedy}.")
        others = np.append(market.arrays.rivals, self.columns[~endless])
        for segment, cells in zip(market.arrays.segments, self._buyable, strict=True):
            captive = cells.any(axis=1) & np.isnan(segment.utilities[:, others]).all(axis=1)
            if (row := first_true(np.asarray(captive))) is not None:
                raise InputError(
                    f"Customer {quote(market.customers[segment.customer[row]])} has no rival to turn to, so buys at "
                    f"any price, and the profit grows without end. Add buying nothing to {argument('rivals')}, or "
                    f"give the prices an upper bound with {argument('bounds')}."
                )

    @property
    def has_continuous_tastes(self) -> bool:
        return classes_of(self.market) is None and any(one.taste.any() for one in self.market.arrays.segments)

    def _who(self, segment: Segment, row: int) -> str:
        customer, taste = f"customer {quote(self.market.customers[segment.customer[row]])}", segment.taste[row]
        if (classes := classes_of(self.market)) is not None:
            return f"{customer} in class {quote(classes[taste])}"
        return f"{customer} at point {taste} of the tastes" if self.has_continuous_tastes else customer

    def earned_from_rarest(self, x: Floats, part: float) -> float:
        """What `x` earns from the most profitable tastes that together make up a `part` of the demand."""
        customers, opened = self.faced(x)
        count = 1 + max(int(segment.taste.max()) for segment in customers.segments)
        earned, demand = np.zeros((2, count))
        for segment, cells in zip(customers.segments, self._buyable, strict=True):
            segment.utilities[:, customers.offers[~opened]] = np.nan
            rows, weight = cells.any(axis=1), customers.weights(segment)
            each = kernel.probabilities(segment.graph, segment.utilities[rows])[:, self.columns] @ (x - self.cost)
            earned += np.bincount(segment.taste[rows], weight[rows] * each, count)
            demand += np.bincount(segment.taste, weight, count)
        order = np.argsort(-earned / np.where(demand > 0, demand, np.inf))
        return float(earned[order][np.cumsum(demand[order]) <= part * demand.sum()].sum())

    def landscape(self, x: Floats, priced: Bools) -> Landscape:
        """The profit per unit of demand in the margins of the `priced` offers. The others keep their prices in `x`."""
        customers, trees, offset = self.market.arrays, [], 0.0
        margins = np.zeros(len(self.alternatives))
        margins[self.columns] = np.where(priced, 0, x - self.cost)
        at_cost = self.faced(np.where(priced, self.cost, x))[0]
        for segment, (_, slopes), cells in zip(at_cost.segments, self.responses, self._buyable, strict=True):
            utilities, weight = segment.utilities, customers.weights(segment) / customers.demand.sum()
            utilities[:, customers.offers[~self.opened]] = np.nan
            moved = cells[:, priced].any(axis=1)
            if (unmoved := cells.any(axis=1) & ~moved).any():
                offset += weight[unmoved] @ kernel.probabilities(segment.graph, utilities[unmoved]) @ margins
            if not moved.any():
                continue
            utilities, weight = utilities[moved].T, weight[moved]
            slopes = np.where(cells, slopes, self.steepest)[moved][:, priced].T
            if all(_same_columns(table) for table in (utilities, slopes)):
                utilities, slopes, weight = utilities[:, :1], slopes[:, :1], weight.sum(keepdims=True)
            utilities = np.ascontiguousarray(utilities)
            tree = unfold(segment.graph, utilities, slopes, margins, self.columns[priced], weight)
            trees += tree.in_blocks()
        return Landscape(trees, offset, (self.lower - self.cost)[priced], (self.upper - self.cost)[priced])

    def search(self, options: Options) -> MilpResult:
        clock = Clock(options)
        self.require_bounded()
        x, priced = np.clip(self.cost, self.lower, self.upper), (self.lower < self.upper) & self.has_buyers
        if not priced.any():
            return MilpResult("optimal", "closed form", x, bound=self.value(x))
        landscape = self.landscape(x, priced)
        status, margins, bound, method = best_margins(landscape, options, clock)
        # Adding the cost back could miss a bound by a rounding error.
        prices = np.where(margins <= landscape.lower, -np.inf, np.where(margins >= landscape.upper, np.inf, margins))
        x[priced] = np.clip(prices + self.cost[priced], self.lower[priced], self.upper[priced])
        is_nothing = status == "optimal" and abs(bound) * PROVEN_GAP <= UNDERFLOW
        bound = self.value(x) if is_nothing else float(bound * self.market.arrays.demand.sum())
        return MilpResult(status, method, x, bound=bound)

    def labelled(self, values: Floats, name: str) -> pd.Series:
        return pd.Series(values, self.stage.variables, name=name, copy=True)


def _same_columns(table: Floats) -> bool:
    """Whether all rows of a market are one customer in effect. The last tells most markets apart at once."""
    first = table[:, :1]
    return all(
        np.array_equal(part, np.broadcast_to(first, part.shape), equal_nan=True) for part in (table[:, -1:], table)
    )
