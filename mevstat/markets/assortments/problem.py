"""Which products to offer, so that the expected revenue less the fixed costs is highest."""

import numpy as np

from mevstat._core.types import ByLabel
from mevstat.errors import argument, quote_some, warn
from mevstat.markets.assortments.search import best_assortment
from mevstat.markets.form import OfferForm, require_market
from mevstat.markets.program import MarketProgram
from mevstat.markets.solution import MarketSolution
from mevstat.mev.labels import aligned
from mevstat.mev.market import Market
from mevstat.programs.stages.requirements import Limits, Some, subset_stage


def assortment(
    market: Market,
    *,
    revenue: ByLabel,
    fixed_cost: ByLabel = 0.0,
    max_open: int | None = None,
    min_open: int | None = None,
    must_open: Some = None,
    must_close: Some = None,
    limits: Limits = None,
) -> MarketProgram[MarketSolution]:
    """Choose which products to offer. A product wins customers from the rivals, but also from our other products.

    The program maximises Σ_i demand_i · Σ_j revenue_j · P_ij(x) − Σ_j fixed_cost_j · x_j over binary x, where P_ij(x)
    is the chance that customer i chooses product j among the open products and the rivals.

    Parameters
    ----------
    market : Market
        The customers, our products and the rivals, "buy nothing" among them. It may have any MEV or mixture.
    revenue : float, Series, dict or list
        What one sale of each product earns, such as its margin. It may be negative. A list is in the order of
        `market.offers`.
    fixed_cost : float, Series, dict or list
        The cost of offering each product, in the unit of `revenue`.
    max_open : int, optional
        The most products that may be offered. By default there is no limit.
    min_open : int, optional
        The fewest products that must be offered.
    must_open, must_close : list, optional
        Products whose decision is given: their labels, or True and False by label.
    limits : list of Limit, optional
        Further requirements on the products, such as shelf space or a count by brand.

    Returns
    -------
    MarketProgram

    Examples
    --------
    >>> import pandas as pd
    >>> import mevstat as ms
    >>> V = pd.DataFrame({"premium": [0.0], "regular": 0.5, "budget": 2.0, "none": 0.0})
    >>> market = ms.Market(V, ms.Logit(), demand=100, rivals="none")
    >>> program = ms.assortment(market, revenue={"premium": 9, "regular": 6, "budget": 3})
    >>> best = program.solve()
    >>> best.selected, round(best.objective, 1), round(program.evaluate(market.offers), 1)
    (['premium', 'regular'], 517.8, 372.0)
    """
    offers = require_market(market).offers
    earned, cost = aligned(revenue, offers, "offer", "revenue"), aligned(fixed_cost, offers, "offer", "fixed_cost")
    stage = subset_stage(
        offers,
        -cost,
        "offer",
        max_open=max_open,
        min_open=min_open,
        must_open=must_open,
        must_close=must_close,
        limits=limits,
    )
    _warn_if_captive(market)
    return MarketProgram(OfferForm(stage, market, "revenue", earned.copy(), best_assortment), MarketSolution)


def _warn_if_captive(market: Market) -> None:
    customers = market.arrays
    captive = np.zeros(len(customers.demand), dtype=bool)
    for segment in customers.segments:
        captive[segment.customer[np.isnan(segment.utilities[:, customers.rivals]).all(axis=1)]] = True
    captive &= customers.demand > 0
    if captive.any():
        who = "any customer" if captive.all() else f"the customers {quote_some(market.customers[captive])}"
        warn(
            f'No rival is available to {who}, so "buy nothing" is missing. They must then buy from us whatever we '
            "offer, which favours a few products of high revenue. If they can walk away, add an alternative for that, "
            f"and name it in {argument('rivals')}."
        )
