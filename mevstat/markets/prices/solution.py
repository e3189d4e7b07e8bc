"""The best prices, and what they earn."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mevstat._core.arrays import Floats, no_negative_zero
from mevstat._core.display import Summary, amount, percent
from mevstat.errors import InputError, argument, quote, warn
from mevstat.markets.prices.form import PriceForm
from mevstat.markets.prices.profit import profits
from mevstat.markets.solution import MarketSolution
from mevstat.mev.labels import aligned, locate
from mevstat.programs.form import Form
from mevstat.programs.solution import Aversion
from mevstat.solvers.milp import MilpResult

_CURVE_POINTS = 81
_ROWS_SHOWN = 20


@dataclass(frozen=True, eq=False)
class PricingSolution(MarketSolution):
    """The prices of our open offers, with what was proven about them and who buys what at them.

    It has all that a `MarketSolution` has, and its `x` holds the prices. The status "local" or "time_limit" means
    that other prices may earn more, up to `bound`.

    Get one from the `solve` of `pricing`.

    Examples
    --------
    >>> import pandas as pd
    >>> import mevstat as ms
    >>> market = ms.Market(pd.DataFrame({"basic": [3.0], "plus": [5.0], "none": 0.0}), ms.Logit(), rivals="none")
    >>> best = ms.pricing(market, slope=-1, cost={"basic": 1, "plus": 2}, bounds=(0, 4.5)).solve()
    >>> best.prices.round(2).to_dict(), best.at_bound.to_dict()
    ({'basic': 3.74, 'plus': 4.5}, {'plus': 'upper'})
    """

    form: PriceForm = field(repr=False)

    @classmethod
    def of(cls, form: Form, result: MilpResult, method: str, start: float, aversion: Aversion | None = None) -> Self:
        """Internal: as `Solution.of`, with a warning for prices that should not be taken on trust."""
        solution = super().of(form, result, method, start, aversion)
        for doubt in solution.doubts():
            warn(doubt)
        return solution

    def doubts(self) -> list[str]:
        """Internal: the warnings that come with these prices."""
        form, doubts = self.form, []
        if self.status in ("local", "time_limit"):
            remedy = "Allow more time with" if self.status == "time_limit" else "The search goes on longer with"
            doubts.append(
                f"These prices are the best that were found, but they are not proven to be the best of all: they earn "
                f"{self.objective:,.6g}, and others may earn up to {self.bound:,.6g}. {remedy} "
                f"{argument('time_limit')}, and narrower {argument('bounds')} make a proof easier."
            )
        if (fault := form.not_deterred((self.decision() == form.upper) & (form.lower < form.upper))) is not None:
            doubts.append(
                f"{fault}, and the best price is its upper bound. A buyer whom no price deters may be what drives it "
                "there, so check the slopes before you charge it."
            )
        if form.has_continuous_tastes and 0 < self.objective / 2 < form.earned_from_rarest(self.decision(), 0.02):
            doubts.append(
                "Most of the profit at these prices comes from less than 2 % of the tastes, which hardly mind the "
                "price. The data say little about so thin a tail. Keep the prices near those that were observed, "
                f"with {argument('bounds')}."
            )
        return doubts

    @cached_property
    def prices(self) -> pd.Series:
        """The price of each open offer, fixed ones included."""
        return self.form.labelled(self.decision(), "price")

    @property
    def selected(self) -> list[Hashable]:
        """The labels of the open offers."""
        return list(self.form.stage.variables)

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each open offer, with its `price`, `cost`, `sales` and `profit`, and its bounds.

        These are `lower` and `upper`. The column `limit` names the one that the price is on, or is "fixed" or empty.
        """
        form, x = self.form, self.decision()
        sales = self.sales.to_numpy()[form.columns]
        limit = np.select([form.lower == form.upper, x == form.lower, x == form.upper], ["fixed", "lower", "upper"], "")
        columns = {"price": x, "cost": form.cost, "sales": sales, "profit": no_negative_zero((x - form.cost) * sales)}
        return pd.DataFrame(columns | {"lower": form.lower, "upper": form.upper, "limit": limit}, form.stage.variables)

    @property
    def at_bound(self) -> pd.Series:
        """The offers whose price ended on a bound, each with "lower" or "upper". Fixed prices are left out."""
        limit = self.table["limit"]
        return limit[limit.isin(["lower", "upper"])].rename("at_bound")

    def profit_curve(self, offer: Hashable, prices: ArrayLike | None = None) -> pd.Series:
        """The profit of all our offers together as one price varies, while the others stay as they are.

        Parameters
        ----------
        offer : label
            An open offer. Its price may be a fixed one.
        prices : list of float, optional
            The prices to try, which may lie outside the bounds. By default they run within the bounds from the cost
            to well past the solution's price, which is among them, and past any other peak of note.

        Returns
        -------
        Series
            The profit by price.
        """
        form, x = self.form, self.decision()
        k = int(locate(pd.Index([offer]), form.stage.variables, "open offer", "offer")[0])
        if not form.has_buyers[k]:
            raise InputError(f"No customer with any demand can choose offer {quote(offer)}, so its price is idle.")
        landscape = form.landscape(x, np.arange(len(x)) == k)

        def earned(prices: Floats) -> Floats:
            return form.market.arrays.demand.sum() * profits(landscape, prices[:, None] - form.cost[k])

        if prices is None:
            lower, upper = (form.lower[k], form.upper[k]) if form.lower[k] < form.upper[k] else (min(x[k], 0), np.inf)
            unit = 1 / abs(form.steepest[k]) if form.steepest[k] else abs(x[k]) or 1.0
            start = max(lower, min(form.cost[k], x[k] - unit))
            ends = np.unique(np.minimum(start + 2 * max(x[k] - start, unit) * 1.25 ** np.arange(-1, 20), upper))
            heights = np.append(earned(ends), -np.inf if ends[-1] == upper else np.inf)
            peaks = np.flatnonzero((heights[1:-1] > heights[:-2]) & (heights[1:-1] >= heights[2:])) + 1
            notable = peaks[heights[peaks] > self.objective - 0.75 * abs(self.objective)]
            end = ends[min(notable.max(initial=-1) + 2, len(ends) - 1)]
            grid = np.union1d(np.linspace(start, end, _CURVE_POINTS), x[k])
        else:
            listed = np.atleast_1d(np.asarray(prices, dtype=object))
            if not len(listed):
                raise InputError(f"{argument('prices')} is empty. Give at least one price, or leave it out.")
            grid = aligned(listed, pd.RangeIndex(len(listed)), "position", argument("prices"))
        return pd.Series(earned(grid), pd.Index(grid, name="price"), name="profit")

    def _repr_html_(self) -> str:
        table = self.table
        rows = [
            [str(offer), *map(amount, numbers), {"": "", "fixed": "fixed"}.get(limit, f"on its {limit} bound")]
            for offer, *numbers, limit in table.drop(columns=["lower", "upper"]).head(_ROWS_SHOWN).itertuples()
        ]
        proof = "optimal" if self.status == "optimal" else f"{self.status}, with a gap of {percent(100 * self.gap)}"
        notes = [f"{len(table) - len(rows):,} more offers are in the solution's table."] * (len(table) > len(rows))
        title = f"Prices that earn {amount(self.objective)}: {proof}"
        return Summary(title, rows, ["offer", "price", "cost", "sales", "profit", ""], notes=notes).html()
