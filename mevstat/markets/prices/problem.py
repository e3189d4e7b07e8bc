"""What to charge for our offers."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from scipy import sparse

from mevstat._core.types import ByLabel, UtilityTable
from mevstat.calibration.forecast.market import FittedMarket
from mevstat.errors import InputError, argument, quote, quote_some, warn
from mevstat.markets.form import require_market
from mevstat.markets.prices.form import PriceForm
from mevstat.markets.prices.reading import by_open_offer, read_bounds, read_slopes
from mevstat.markets.prices.solution import PricingSolution
from mevstat.markets.program import MarketProgram
from mevstat.mev.labels import aligned, as_series, locate
from mevstat.mev.market import Market, Named
from mevstat.mev.subsets import marked
from mevstat.programs.stages.stage import Stage
from mevstat.solvers.milp import Milp

# Numbers by offer, customer or class, a table, a table for each class, or the name of a fitted model's price column.
Slope: TypeAlias = ByLabel | UtilityTable | Mapping[Any, ByLabel | UtilityTable] | str
# The lower and the upper end, or such a pair for each offer.
PriceBounds: TypeAlias = Sequence[ByLabel | None] | Mapping[Any, Sequence[float | None]] | pd.DataFrame


def pricing(
    market: Market,
    *,
    slope: Slope,
    cost: ByLabel = 0.0,
    bounds: PriceBounds = (0, None),
    fixed: Mapping[Any, float] | pd.Series | None = None,
    offers: Named | None = None,
) -> MarketProgram[PricingSolution]:
    """Choose the prices of our offers that earn the most, when customers choose among them and the rivals'.

    At the price p_j, offer j has the utility V_ij + slope_ij · p_j for customer i. The program maximises
    Σ_j (p_j − cost_j) · sales_j. The profit can have several peaks, so the search is global, and the status
    "optimal" is a proof. Without a time limit it ends after a fixed effort, and if the proof is then incomplete
    the status is "local", with a warning and a valid bound.

    Parameters
    ----------
    market : Market
        The customers and the rivals. The utilities of our offers are those at a price of 0.
    slope : float, Series, dict, list, DataFrame or str
        What a unit of price adds to the utility, which is normally negative. Give one number, or one for each
        offer, customer or class of a mixture, or a table of customers or classes by offers, or a dict with a table
        for each class. Where the labels fit more than one of these, name the index "offer", "customer" or "class".
        In the market of a fitted model, name the price column of the data instead. The model then gives the
        slopes, and the new prices replace those in the data.
    cost : float, Series, dict or list, default 0
        What each sale of an offer costs us.
    bounds : pair, dict or DataFrame, default (0, None)
        The lowest and the highest price, each a number or by offer. None is no upper bound. It may also be a dict
        with a pair by offer, or a table with the columns "lower" and "upper". Offers left out get (0, None).
    fixed : dict or Series, optional
        The prices that are not ours to change, by offer. These offers still earn their margin, and `bounds` does
        not apply to them.
    offers : list of labels, optional
        The offers that are open, such as the `selected` of an assortment. The others are closed and get no price.
        By default all are open.

    Returns
    -------
    MarketProgram
        Its `solve` gives a `PricingSolution`, and its `evaluate` the profit of any prices.

    Examples
    --------
    Most customers mind the price, and a few hardly do. The profit has a peak for each group, at 2.5 and at 9.39:

    >>> import pandas as pd
    >>> import mevstat as ms
    >>> V = pd.DataFrame({"ticket": 6.0, "none": 0.0}, index=["leisure", "business"])
    >>> market = ms.Market(V, ms.Logit(), demand=[80, 20], rivals="none")
    >>> best = ms.pricing(market, slope={"leisure": -2, "business": -0.5}).solve()
    >>> best.status, best.prices.round(2).to_dict(), round(best.objective, 1)
    ('optimal', {'ticket': 2.5}, 195.8)
    """
    market = require_market(market)
    opened = np.ones(len(market.offers), dtype=bool)
    if offers is not None:
        opened = marked(offers, market.offers, "offer", "offers")
        if not opened.any():
            raise InputError(f"{argument('offers')} is empty, so there is nothing to price. Name at least one offer.")
    lower, upper = read_bounds(bounds, market.offers)
    if fixed is not None:
        if (series := as_series(fixed)) is None:
            raise InputError(
                f"{argument('fixed')} needs each offer with its price, as in {{{quote(market.offers[0])}: 9.5}}."
            )
        held = locate(series.index, market.offers, "offer", argument("fixed"))
        if not opened[held].all():
            raise InputError(
                f"{argument('fixed')} prices {quote_some(series.index[~opened[held]])}, which {argument('offers')} "
                "leaves closed. Name it in both, or in neither."
            )
        lower[held] = upper[held] = aligned(series, series.index, "offer", argument("fixed"))
    count, nothing = int(opened.sum()), np.zeros(0)
    whole = np.zeros(count, dtype=bool)
    milp = Milp(np.zeros(count), sparse.csr_array((0, count)), nothing, nothing, lower[opened], upper[opened], whole)
    slopes = slope if isinstance(slope, str) else read_slopes(slope, market, opened)
    costs = by_open_offer(cost, market, opened, argument("cost"))
    form = PriceForm(Stage(market.offers[opened], milp, "offer"), market, opened, slopes, costs)
    form.require_bounded()
    if isinstance(market, FittedMarket) and form.slope_column is None:
        warn(
            "The utilities of a fitted market already hold any prices in its table, so with a slope in numbers the new "
            f"prices come on top of those. To replace them, name the column of prices in {argument('slope')}."
        )
    if (idle := ~form.has_buyers & (form.lower < form.upper)).any():
        warn(
            f"No customer with any demand can choose {quote_some(form.stage.variables[idle])}, so any price is as "
            "good as another. It is set to the cost, or to the nearest bound."
        )
    return MarketProgram(form, PricingSolution)
