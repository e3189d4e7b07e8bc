"""Which sites to open, for the most demand or for the most welfare."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mevstat._core.arrays import Floats, first_true
from mevstat._core.types import ByLabel
from mevstat.errors import InputError, argument, quote, quote_some
from mevstat.markets.form import OfferForm, require_market
from mevstat.markets.program import MarketProgram
from mevstat.markets.sites.rules import dependent_customers
from mevstat.markets.sites.search import search
from mevstat.markets.solution import MarketSolution
from mevstat.mev.labels import aligned
from mevstat.mev.market import Market
from mevstat.mev.units import warn_if_unitless
from mevstat.programs.stages.requirements import Limits, Some, subset_stage
from mevstat.programs.stages.stage import Decision
from mevstat.solvers.milp import Options


def max_capture(
    market: Market,
    *,
    fixed_cost: ByLabel = 0.0,
    max_open: int | None = None,
    min_open: int | None = None,
    must_open: Some = None,
    must_close: Some = None,
    limits: Limits = None,
) -> MarketProgram[MarketSolution]:
    """Choose the sites that win the most demand from the rivals.

    The program maximises Σ_i demand_i · P_i(one of our open sites) − Σ_j fixed_cost_j · x_j over binary x, for any
    distribution or mixture.

    Parameters
    ----------
    market : Market
        Its offers are the sites that may open. It needs a rival, which may be "buy nothing".
    fixed_cost : float, Series, dict or list
        The cost of opening each site. It is subtracted from the demand won, so if the costs are money, the market's
        `demand` must be what each customer is worth in money. To cap the spending instead, use a `Limit`.
    max_open : int, optional
        The most sites that may open. By default there is no limit.
    min_open : int, optional
        The fewest sites that must open, even if they lose.
    must_open, must_close : list, optional
        Sites whose decision is given: their labels, or True and False by label.
    limits : list of Limit, optional
        Further requirements on the open sites, such as a budget or a count by region.

    Returns
    -------
    MarketProgram

    Examples
    --------
    >>> import pandas as pd
    >>> import mevstat as ms
    >>> V = pd.DataFrame({"Lyon": [2.0, -2.0], "Dijon": [1.0, 1.0], "Metz": [-2.0, 2.0], "them": 0.0})
    >>> market = ms.Market(V, ms.Logit(), demand=100, rivals=["them"])
    >>> ms.max_capture(market, max_open=1).solve().selected
    ['Dijon']
    >>> best = ms.max_capture(market, max_open=2).solve()
    >>> best.selected, round(best.objective, 1)
    (['Lyon', 'Metz'], 176.5)
    """
    if not len(require_market(market).rivals):
        raise InputError(
            "The market has no rival, so any open site would capture all the demand that it can serve. Name the "
            f"competitors in {argument('rivals')}, or add an alternative for buying nothing and name that."
        )
    cost = aligned(fixed_cost, market.offers, "site", "fixed_cost")
    given: dict[str, Any] = {"must_open": must_open, "must_close": must_close}
    stage = subset_stage(market.offers, -cost, "site", max_open=max_open, min_open=min_open, limits=limits, **given)
    return MarketProgram(OfferForm(stage, market, "capture", np.ones(len(cost)), search), MarketSolution)


def max_welfare(
    market: Market,
    *,
    fixed_cost: ByLabel = 0.0,
    max_open: int | None = None,
    min_open: int | None = None,
    must_open: Some = None,
    must_close: Some = None,
    limits: Limits = None,
) -> MarketProgram[MarketSolution]:
    """Choose the sites that serve the customers best, as a public planner would.

    The program maximises Σ_i demand_i · E[max_j (V_ij + θ_ij)] − Σ_j fixed_cost_j · x_j over binary x. The maximum
    runs over the open sites and the rivals. A decision that leaves a customer with demand but no alternative is
    infeasible.

    Parameters
    ----------
    market : Market
        Its offers are the sites that may open. It needs no rival.
    fixed_cost : float, Series, dict or list
        The cost of opening each site, in the unit of the utilities times the demand.
    max_open : int, optional
        The most sites that may open. By default there is no limit.
    min_open : int, optional
        The fewest sites that must open, even if they lose.
    must_open, must_close : list, optional
        Sites whose decision is given: their labels, or True and False by label.
    limits : list of Limit, optional
        Further requirements on the open sites, such as a budget or a count by region.

    Returns
    -------
    MarketProgram

    Examples
    --------
    >>> import pandas as pd
    >>> import mevstat as ms
    >>> minutes = pd.DataFrame({"Lyon": [10, 90], "Dijon": [40, 45], "Metz": [90, 10]}, index=["south", "north"])
    >>> market = ms.Market(-minutes, ms.Logit(beta=0.1), demand={"south": 120, "north": 100})
    >>> ms.max_welfare(market, max_open=1).solve().selected
    ['Dijon']
    >>> ms.max_welfare(market, fixed_cost=2000).solve().selected
    ['Lyon', 'Metz']
    """
    require_market(market).require_finite()
    cost = aligned(fixed_cost, market.offers, "site", "fixed_cost")
    warn_if_unitless(market.distributions, cost, "the fixed costs")
    given: dict[str, Any] = {"must_open": must_open, "must_close": must_close}
    stage = subset_stage(market.offers, -cost, "site", max_open=max_open, min_open=min_open, limits=limits, **given)
    return MarketProgram(WelfareForm(stage, market, "welfare", np.ones(len(cost)), search), MarketSolution)


@dataclass(frozen=True, eq=False)
class WelfareForm(OfferForm):
    """Beyond the requirements of the stage, every customer with demand must keep an alternative."""

    def decision(self, x: Decision) -> Floats:
        decision = super().decision(x)
        customers, available = dependent_customers(self.market.arrays)
        if (k := first_true(~(available @ (decision > 0.5)))) is not None:
            raise InputError(
                f"x is infeasible, because it leaves customer {quote(self.dcps[customers[k]])} with no alternative. "
                f"Open a site that this customer can choose: {quote_some(self.market.offers[available[k]])}."
            )
        return decision

    def describe_infeasibility(self) -> str:
        stage = self.stage
        if stage.maximise(np.zeros(len(stage.variables)), Options()).status == "infeasible":
            return stage.describe_infeasibility()
        customers, available = dependent_customers(self.market.arrays)
        remedy = 'or give the customers a rival that is always there, such as "buy nothing".'
        if (k := first_true(~(available @ (stage.milp.upper > 0)))) is not None:
            return (
                f"Customer {quote(self.dcps[customers[k]])} has no alternative, because {argument('must_close')} holds "
                f"every site that this customer can choose: {quote_some(self.market.offers[available[k]])}. "
                f"Take one out, {remedy}"
            )
        limits = "; ".join(stage.describe_limit(row) for row in range(len(stage.names)))
        return (
            f"Every decision that meets the requirements ({limits}) leaves some customer with no alternative. These "
            f"depend on our sites: {quote_some(self.dcps[customers])}. Loosen a requirement, {remedy}"
        )
