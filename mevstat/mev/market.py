"""Customers who choose among our offers and the rivals'."""

from collections.abc import Hashable, Iterable
from typing import TypeAlias

import numpy as np
import pandas as pd

from mevstat._core.arrays import Bools, Floats, first_true
from mevstat._core.display import counted
from mevstat._core.types import ByLabel, UtilityTable
from mevstat.errors import InputError, argument, quote
from mevstat.mev.customers import Customers, Segment, segments_of_mixture, segments_of_table
from mevstat.mev.labels import Labelled, aligned
from mevstat.mev.mixture import MixedMEV, Mixture, checked_mixture
from mevstat.mev.noise import Distributions, Noise
from mevstat.mev.subsets import marked
from mevstat.mev.tables import read_table_by_dcp
from mevstat.mev.units import with_mark_of

# One label, several, or True and False by label.
Named: TypeAlias = Hashable | Iterable[Hashable]


class Market:
    """Customers with their demand, who each choose the best of our open offers and the rivals' offers.

    Customer i picks the alternative j with the highest V_ij + θ_ij. Every alternative that is not a rival is one of
    our offers, which a decision may open, close or price. If customers can buy nothing, that is a rival too, and
    needs its column, which often holds 0. Rivals may share nests with our offers.

    Parameters
    ----------
    V : DataFrame, DataArray, array or Mixture
        The known utilities, with a row per customer or class and a column per alternative. NaN marks an alternative
        that a customer cannot choose.
    mev : MEV, dict, Series or list
        The distribution of the oscillations θ: one for all, or one for each customer. A mixture needs none.
    demand : float, Series, dict or list, default 1
        How many choices each customer makes, or what they are worth.
    rivals : label or list of labels
        The alternatives that are not ours, and are always there.

    Attributes
    ----------
    customers, alternatives, offers, rivals : Index
        The labels of the rows of `V`, of its columns, and of the two kinds of column.
    demand : Series

    Examples
    --------
    >>> import pandas as pd
    >>> import mevstat as ms
    >>> V = pd.DataFrame({"Lyon": [1.0, -1.0], "Metz": [-1.0, 1.0], "none": 0.0}, index=["south", "north"])
    >>> market = ms.Market(V, ms.Logit(), demand={"south": 300, "north": 100}, rivals=["none"])
    >>> market.sales(["Lyon"]).round(1).to_dict()
    {'Lyon': 246.2, 'Metz': 0.0, 'none': 153.8}
    """

    table: Labelled | None = None  # the user's own, in which a decision looks for slips such as a row of totals

    def __init__(
        self,
        V: UtilityTable | Mixture,
        mev: Distributions | MixedMEV | None = None,
        *,
        demand: ByLabel = 1.0,
        rivals: Named = (),
    ) -> None:
        self.mixture = checked_mixture(V, mev, costs=False) if isinstance(V, Mixture) else None
        if self.mixture is not None:
            self.customers, self.alternatives = self.mixture.index, self.mixture.columns
            self.mixture.require_alternatives("customer")
            self.distributions = self.mixture.mev.distributions
            segments = segments_of_mixture(self.mixture.components)
        elif mev is None:
            raise InputError("A table of utilities needs a distribution. Pass one, such as Logit(), after it.")
        else:
            table, self.customers = read_table_by_dcp(V, noun="customer")
            table.require_usable(noun="customer")
            self.table, self.alternatives = table, table.alternatives
            noise = Noise.assign(with_mark_of(V, mev), self.customers, self.alternatives, "customer")
            self.distributions = noise.distributions
            segments = segments_of_table(table.values, noise)
        self.settle(segments, demand, rivals)

    def settle(self, segments: tuple[Segment, ...], demand: ByLabel, rivals: Named) -> None:
        """Internal: the part of the constructor that follows the reading of the utilities."""
        theirs = marked(rivals, self.alternatives, "alternative", "rivals")
        if theirs.all():
            raise InputError(f"{argument('rivals')} names every alternative, so none is ours. Leave our offers out.")
        self.offers, self.rivals = self.alternatives[~theirs], self.alternatives[theirs]
        amounts = aligned(demand, self.customers, "customer", "demand")
        if (k := first_true(amounts < 0)) is not None:
            raise InputError(f"demand is {amounts[k]:g} for customer {quote(self.customers[k])}. Give 0 or more.")
        if not amounts.any():
            raise InputError("demand is 0 for every customer, so no decision matters. Give some customer a demand.")
        self.arrays = Customers(segments, amounts.copy(), np.flatnonzero(~theirs), np.flatnonzero(theirs))

    @property
    def demand(self) -> pd.Series:
        """The demand of each customer."""
        return pd.Series(self.arrays.demand, self.customers, name="demand", copy=True)

    def probabilities(self, offers: Named | None = None) -> pd.DataFrame:
        """How likely each customer is to choose each alternative.

        Parameters
        ----------
        offers : list of labels, optional
            Those of our offers that are open, or a 0 or 1 by label as in `solution.x`. By default all are open.

        Returns
        -------
        DataFrame
            A row per customer. It holds zeros if the customer is left with no alternative.
        """
        return pd.DataFrame(self.arrays.probabilities(self._opened(offers)), self.customers, self.alternatives)

    def sales(self, offers: Named | None = None) -> pd.Series:
        """The demand that each alternative can expect.

        Parameters
        ----------
        offers : list of labels, optional
            Those of our offers that are open, or a 0 or 1 by label as in `solution.x`. By default all are open.

        Returns
        -------
        Series
        """
        return pd.Series(self.arrays.sales(self._opened(offers)), self.alternatives, name="sales")

    def require_finite(self) -> None:
        """Internal: refuse a market in which the best utility has no expectation."""
        if self.mixture is not None:
            self.mixture.require_finite()

    def price_response(self, column: str) -> tuple[list[Floats], list[Floats]]:
        """Internal: the slope of each scaled utility in a column of prices, and the price that the utility holds.

        Each comes as a (row, offer) array for each segment. The slope is 0 where an offer is unavailable.
        """
        raise InputError(
            f"{argument('slope', column)} names a column, but this market holds only utilities. Give the slope as "
            "numbers, or make the market with fit.market(data)."
        )

    def _opened(self, offers: Named | None) -> Bools:
        if offers is None:
            return np.ones(len(self.offers), dtype=bool)
        return marked(offers, self.offers, "offer", "offers")

    def __repr__(self) -> str:
        offers, rivals = counted(len(self.offers), "offer"), counted(len(self.rivals), "rival")
        return f"<Market of {counted(len(self.customers), 'customer')}, {offers} and {rivals}>"
