"""The market that a fitted model makes of a table of customers."""

from collections.abc import Hashable
from copy import copy
from dataclasses import replace
from functools import cached_property, reduce
from typing import Any

import numpy as np
import pandas as pd

from mevstat._core.arrays import Floats
from mevstat._core.checks import require_memory
from mevstat._core.types import ByLabel
from mevstat.calibration.forecast.base import PredictingModel
from mevstat.calibration.forecast.money import Terms, unit_coefficient
from mevstat.calibration.forecast.population import Offer, Reading, offer_of
from mevstat.calibration.forecast.protocol import Tastes
from mevstat.calibration.formula.degree import BENT
from mevstat.errors import InputError, argument, quote, quote_some
from mevstat.mev.components import unit_graphs
from mevstat.mev.customers import Segment
from mevstat.mev.market import Market, Named
from mevstat.tables.long import Layout
from mevstat.tables.sources import TableLike


class FittedMarket(Market):
    """A market that remembers its model and table, and so can follow the parameters and the prices."""

    outside: tuple[float, ...] = ()  # the utilities of the rivals that the model does not know

    def __init__(self, model: PredictingModel, layout: Layout, demand: ByLabel, rivals: Named) -> None:
        self.model, self.layout, self.parameters = model, layout, model.estimate
        self.customers, self.alternatives, self.mixture = layout.cases, self._offer.predictor.alternatives, None
        self.distributions = getattr(model.mev, "distributions", (model.mev,))
        tastes = self._offer.predictor.tastes_per_case
        purpose = f"A market of {len(self.customers):,} customers with {tastes:,} tastes each"
        require_memory(32.0 * tastes * self._offer.available.size, purpose, "Take a sample of the customers.")
        self.settle(self._segments(model.estimate), demand, rivals)

    @cached_property
    def _offer(self) -> Offer:
        return offer_of(self.model, self.layout)

    def __getstate__(self) -> dict[str, Any]:
        """The predictor holds locks and closures, which cannot be pickled. It is made again when it is needed."""
        return {name: value for name, value in vars(self).items() if name != "_offer"}

    def __copy__(self) -> "FittedMarket":
        other = object.__new__(type(self))
        vars(other).update(vars(self), _offer=self._offer)
        return other

    def at(self, parameters: Floats) -> "FittedMarket":
        """The same customers under other values of the estimated parameters."""
        other = copy(self)
        other.parameters, other.arrays = parameters, replace(self.arrays, segments=self._segments(parameters))
        return other

    def with_rival(self, label: Hashable, utility: float) -> "FittedMarket":
        """The market with a further rival, which is in no nest and has this utility for everybody."""
        other = copy(self)
        other.outside = (*self.outside, utility)
        other.alternatives = pd.Index([*self.alternatives, label], name=self.alternatives.name, tupleize_cols=False)
        segments = tuple(_with_one_more(segment, utility) for segment in self.arrays.segments)
        other.settle(segments, self.arrays.demand, [*self.rivals, label])
        return other

    def require_finite(self) -> None:
        money = unit_coefficient(self.model)
        if money is not None and (reason := self.model.money_without_mean(money)):
            raise InputError(
                f"The expected best utility is infinite or undefined, so no decision can rest on it. {reason} "
                "Utilities in money are divided by that coefficient. Fit it as a lognormal, or as the same for all."
            )

    def price_response(self, column: str) -> tuple[list[Floats], list[Floats]]:
        self._require_straight(column)
        offers, slopes = self.arrays.offers, []
        for tastes in self._tastes(self.parameters):
            slopes.append(np.nan_to_num(self._rows(tastes, tastes.marginal(column))[:, offers], nan=0.0))
        today = np.nan_to_num(self.layout.grid(self.layout.numbers(column, " for the prices", gaps=True)))
        today = np.pad(today, ((0, len(self.alternatives) - len(today)), (0, 0)))[offers].T
        return slopes, [today[segment.customer] for segment in self.arrays.segments]

    def _tastes(self, parameters: Floats) -> list[Tastes]:
        return list(self._offer.predictor.at(parameters)(slice(None)))

    def _chances(self, tastes: Tastes) -> Floats:
        count = max(len(tastes.weights), tastes.utilities.shape[1])
        return np.broadcast_to(tastes.weights, (count, len(self.customers)))

    def _rows(self, tastes: Tastes, grid: Floats) -> Floats:
        """A grid of utilities as a segment holds them: times the root's β, in a row for each taste that occurs."""
        chances, available = self._chances(tastes), self._offer.available
        taste, customer = np.nonzero(chances)
        rows = np.full((len(taste), len(available)), np.nan)
        rows[:, : len(grid)] = np.broadcast_to(grid, (len(grid), *chances.shape))[:, taste, customer].T
        rows *= tastes.graph.root_beta
        rows[~available.T[customer]] = np.nan
        return rows

    def _segments(self, parameters: Floats) -> tuple[Segment, ...]:
        segments, earlier = [], 0
        for tastes in self._tastes(parameters):
            chances, utilities = self._chances(tastes), self._rows(tastes, tastes.utilities)
            taste, customer = np.nonzero(chances)
            if (np.isfinite(utilities) != self._offer.available.T[customer]).any():
                raise InputError("Some utilities are not finite. Look for extreme values in the table.")
            beta = tastes.graph.root_beta * np.broadcast_to(tastes.scale, chances.shape)[taste, customer]
            (graph,), _ = unit_graphs([tastes.graph])
            segment = Segment(graph, utilities, beta, chances[taste, customer], customer, earlier + taste)
            segments.append(reduce(_with_one_more, self.outside, segment))
            earlier += len(chances)
        return tuple(segments)

    def _require_straight(self, column: str) -> None:
        utility, source = self.model.linear_utility, argument("slope", column)
        formula, terms = utility.formula, Terms(utility)
        if column not in (known := self.model.numeric_columns()):
            raise InputError(f"{source} is no numeric column of the formula. Choose from {quote_some(known, 20)}.")
        moves_classes = (one.weight_slopes(column).any() for one in self._tastes(self.parameters) if one.weight_slopes)
        if column in terms.columns_of_the_case() or any(moves_classes):
            raise InputError(
                f"{source} describes the customer in this model, so no offer has it as its own price. Name a column "
                "that is in the first or third part of the formula only."
            )
        products = [one.factors for one in terms.coefficients.values()] + [(one,) for one in formula.offsets]
        for factors in products:
            degrees = (one.degree_in(column) * (BENT if one.text in utility.levels else 1) for one in factors)
            if sum(degrees) >= BENT:
                raise InputError(
                    f"Pricing needs utilities that are a straight line in the price, but the term "
                    f"{quote(':'.join(one.text for one in factors))} bends or jumps as {quote(column)} changes. "
                    "Fit a model with a linear price, or compare prices one by one as forecasts."
                )
        terms.doubt_other_names(column)


def _with_one_more(segment: Segment, utility: float) -> Segment:
    utilities = np.column_stack([segment.utilities, segment.beta * utility])
    return replace(segment, graph=segment.graph.with_one_more(), utilities=utilities)


def market_of(
    model: PredictingModel, data: TableLike | None, reading: Reading, demand: str | ByLabel | None, rivals: Named
) -> FittedMarket:
    # A copy, because the prices are read from the table later, by when the user may have changed it.
    layout = reading.layout(model, data.copy() if isinstance(data, pd.DataFrame) else data)
    if demand is None or isinstance(demand, str):
        demand = replace(reading, weights=demand).case_weights(model, layout)
    return FittedMarket(model, layout, demand, rivals)
