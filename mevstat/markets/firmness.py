"""A fit's sampling error, carried through to a decision in a market."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from mevstat._core.arrays import Floats
from mevstat._core.display import Summary, amount, label
from mevstat._core.seeds import Seed
from mevstat.calibration.forecast.market import FittedMarket
from mevstat.errors import InputError, argument, warn
from mevstat.markets.form import MarketForm, OfferForm
from mevstat.markets.prices.form import PriceForm
from mevstat.mev.market import Market
from mevstat.mev.mixture import Mixture
from mevstat.programs.analysis.draws import CONFIDENCE
from mevstat.programs.analysis.firmness import (
    Estimated,
    Firmness,
    UtilitySource,
    plausible_parameters,
    require_fit,
    shift_and_mev,
)
from mevstat.programs.stages.stage import Decision
from mevstat.solvers.milp import Clock, Options

_SHOWN_PRICES = 8


@dataclass(frozen=True, eq=False, repr=False)
class PriceFirmness(Firmness):
    """How prices fare if the true parameters are not the estimates. It has all that a `Firmness` has.

    Get one from `MarketProgram.firmness`.

    Attributes
    ----------
    prices : DataFrame
        A row per draw, with that draw's own best prices.

    Examples
    --------
    >>> import mevstat as ms
    >>> from statsmodels.datasets import modechoice
    >>> trips = modechoice.load_pandas().data
    >>> fit = ms.fit_choices(trips, "choice ~ gc + ttme", case="individual", alternative="mode")
    >>> market = fit.market(trips, rivals=[1, 3, 4])
    >>> ms.pricing(market, slope="gc", cost=40).firmness(draws=4).prices.shape
    (4, 1)
    """

    prices: pd.DataFrame

    @property
    def price_intervals(self) -> pd.DataFrame:
        """For each offer its `price`, and the `lower` and `upper` end of the central 95 % of the draws' best prices."""
        lower, upper = (self.prices.quantile((1 + side * CONFIDENCE) / 2) for side in (-1, 1))
        return pd.DataFrame({"price": self.x, "lower": lower, "upper": upper})

    def _summary(self) -> Summary:
        rows = self._objective_rows()
        for offer, (_, lower, upper) in self.price_intervals.iloc[:_SHOWN_PRICES].iterrows():
            ends = (amount(end, upper - lower) for end in (lower, upper))
            rows.append((f"best price of {label(offer)}", " to ".join(ends)))
        return Summary(f"The prices over {len(self.runs):,} draws of the fitted parameters", rows)


def firmness(
    form: MarketForm,
    fit: Estimated | None,
    data: UtilitySource | None,
    columns: dict[str, Hashable],
    x: Decision | None,
    draws: int,
    seed: Seed,
    options: Options,
) -> Firmness:
    fit, market_at = _markets(form.market, fit, data, columns)
    parameters, rejected = plausible_parameters(fit, draws, seed)
    if isinstance(form, PriceForm) and form.slope_column is None:
        warn(
            "The slope was given as numbers, so it stays the same in every draw, and the prices look firmer than they "
            f"are. Make the market with fit.market(data), and give {argument('slope')} the name of the price column."
        )
    clock = Clock(options)

    def share_of_time(solves: int) -> Options:
        return options if options.time_limit is None else replace(options, time_limit=max(clock.left / solves, 1e-9))

    decision = form.decided(form.best(share_of_time(2))) if x is None else form.decision(x)
    bests, runs, unproven = [], [], 0
    for done, params in enumerate(parameters):
        try:
            drawn = form.in_market(market_at(params))
            result = drawn.best(share_of_time(len(parameters) - done))
        except InputError as error:
            raise InputError(f"For some plausible parameters the problem cannot be solved. {error}") from None
        earned, found = drawn.value(decision), drawn.found(result)
        unproven += result.status != "optimal"
        improves = found is not None and result.objective > earned
        bests.append(found if improves else decision)
        runs.append([earned, result.objective if improves else earned])
    if unproven:
        warn(
            f"In {unproven:,} of {len(runs):,} draws the best decision was not proven, so the regret may be too "
            f"small. Allow more time with {argument('time_limit')}."
        )
    table = pd.DataFrame(bests, columns=form.stage.variables).rename_axis("draw")
    common = (form, decision, form.value(decision), (table != 0).sum().to_numpy(), runs, rejected, True)
    return Firmness.of(*common) if isinstance(form, OfferForm) else PriceFirmness.of(*common, prices=table)


def _markets(
    own: Market, fit: Estimated | None, data: UtilitySource | None, columns: dict[str, Hashable]
) -> tuple[Estimated, Callable[[Floats], Market]]:
    """The model, and the market as a function of its parameters."""
    if isinstance(own, FittedMarket):
        if fit is not None and not require_fit(fit).params.equals(own.model.params):
            raise InputError(f"The market comes from another model than this fit. Leave out {argument('fit')}.")
        if data is not None:
            other = own.model.layout_of(data, columns["case"], columns["alternative"])
            _require_same(FittedMarket(own.model, other, 1.0, own.rivals), own, f"Leave out {argument('data')}.")
        return own.model, own.at
    if fit is None or data is None:
        raise InputError(
            "This market was made from a table of utilities, so it does not know how they depend on a fit. Make it "
            f"with fit.market(data), or give {argument('fit')} and the {argument('data')} that gave the utilities."
        )
    model = require_fit(fit)

    def market_at(params: Floats) -> Market:
        if not callable(data):
            V, mev = model.utilities_and_mev(params, data, **columns)
        elif isinstance(V := data(pd.Series(params, model.params.index)), Mixture):
            mev = None
        else:
            mev = shift_and_mev(model, params, own.alternatives)[1]
        return Market(V, mev, demand=own.demand, rivals=own.rivals)

    _require_same(market_at(model.params.to_numpy()), own, "Pass the fit and the table that the market was built from.")
    return model, market_at


def _require_same(other: Market, own: Market, remedy: str) -> None:
    same = other.customers.equals(own.customers) and other.alternatives.equals(own.alternatives)
    if not same or not np.allclose(other.probabilities(), own.probabilities(), rtol=1e-7, atol=1e-12):
        raise InputError(f"At the estimates, the fit and {argument('data')} give another market than this. {remedy}")
