"""The estimators of the recovery study, each with a made-up truth and a way to observe it.

Utility is in money: V = constant − cost − 0.5 · hours, for five ways to ship.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from mevstat._core.arrays import Floats
from mevstat.calibration.choices.estimator import fit_choices
from mevstat.calibration.core.fit import Fit
from mevstat.calibration.core.nesting import Nesting
from mevstat.calibration.noise.maxima import fit_maxima
from mevstat.calibration.noise.oscillations import fit_oscillations
from mevstat.mev.distributions import MEV
from mevstat.mev.nest import Nest

SIZES = (250, 1000, 4000)
_YEARS = 10
MODES = pd.Index(["truck", "van", "combi", "shuttle", "block"])
CONSTANTS = dict(zip(MODES, [0.0, -0.3, 0.2, 0.4, -0.1], strict=True))
NESTED = (Nest("road", ["truck", "van"]), Nest("rail", ["shuttle", "block"]))
CROSSED = (Nest("road", ["truck", "van", "combi"]), Nest("rail", ["combi", "shuttle", "block"]))
TRUTH = {
    "beta": 0.8,
    "beta[road]": 1.6,
    "beta[rail]": 2.0,
    "alpha[combi, road]": 0.4,
    "hours": -0.5,
    "location": 0.0,
    **{f"{kind}[{mode}]": constant for kind in ("asc", "location") for mode, constant in CONSTANTS.items()},
}


@dataclass(frozen=True, eq=False)
class Offers:
    """Cost and hours by (row, mode). The cost is NaN where a mode is not on offer."""

    cost: Floats
    hours: Floats

    @classmethod
    def draw(cls, rows: int, generator: np.random.Generator) -> "Offers":
        cost, hours = generator.uniform(0, 3, (2, rows, len(MODES)))
        closed = generator.random(cost.shape) < 0.25
        closed[np.arange(rows), generator.integers(len(MODES), size=rows)] = False
        return cls(np.where(closed, np.nan, cost), hours)

    def utilities(self, estimates: Mapping[str, float]) -> pd.DataFrame:
        """V with these estimates, and with the truth for what an estimator takes as known."""
        constants = [estimates.get(f"asc[{m}]", estimates.get(f"location[{m}]", CONSTANTS[m])) for m in MODES]
        values = constants - self.cost + estimates.get("hours", TRUTH["hours"]) * self.hours
        return pd.DataFrame(values + estimates.get("location", 0.0), columns=MODES)


@dataclass(frozen=True)
class Case:
    """`estimate` takes the nests, the offers of the observations and their true oscillations.

    `sizes` are its default sample sizes.
    """

    nests: tuple[Nest, ...]
    estimate: Callable[[tuple[Nest, ...], Offers, pd.DataFrame], Fit]
    sizes: tuple[int, ...] = SIZES

    @property
    def mev(self) -> MEV:
        return Nesting(self.nests).mev(TRUTH)


def _choices(nests: tuple[Nest, ...], offers: Offers, theta: pd.DataFrame) -> Fit:
    chosen = np.nanargmax((offers.utilities({}) + theta).to_numpy(), axis=1)
    case, mode = np.nonzero(~np.isnan(offers.cost))
    table = pd.DataFrame({"case": case, "alt": MODES[mode], "chosen": chosen[case] == mode})
    table = table.assign(cost=offers.cost[case, mode], hours=offers.hours[case, mode])
    return fit_choices(table, "chosen ~ cost + hours", reference="truck", nests=nests, unit="cost", starts=1)


def _oscillations(nests: tuple[Nest, ...], offers: Offers, theta: pd.DataFrame) -> Fit:
    return fit_oscillations(theta, nests)


def _pairwise(nests: tuple[Nest, ...], offers: Offers, theta: pd.DataFrame) -> Fit:
    return fit_oscillations(theta, nests, method="pairwise")


def _realised(nests: tuple[Nest, ...], offers: Offers, theta: pd.DataFrame) -> Fit:
    return fit_oscillations((theta + pd.Series(CONSTANTS)).mask(np.isnan(offers.cost)), nests, locations=True)


def _by_site(correct: bool, nests: tuple[Nest, ...], offers: Offers, theta: pd.DataFrame) -> Fit:
    """Ten years at each site, which has a location of its own for each mode."""
    sites = len(theta) // _YEARS
    years = theta.to_numpy()[: _YEARS * sites].reshape(_YEARS, sites, len(MODES)) - offers.hours[:sites]
    tensor = xr.DataArray(years, dims=("scenario", "dcp", "alternative"), coords={"alternative": MODES})
    return fit_oscillations(tensor, nests, locations=True, bias_correction=correct)


def _maxima(nests: tuple[Nest, ...], offers: Offers, theta: pd.DataFrame) -> Fit:
    V = offers.utilities({})
    return fit_maxima((V + theta).max(axis=1), V, nests, replicates=99)


CASES = {
    "choices-logit": Case((), _choices),
    "choices-nested": Case(NESTED, _choices),
    "choices-crossed": Case(CROSSED, _choices),
    "oscillations-nested": Case(NESTED, _oscillations),
    "oscillations-crossed": Case(CROSSED, _oscillations),
    "oscillations-pairwise": Case(CROSSED, _pairwise),
    "realised-nested": Case(NESTED, _realised),
    "sites-nested": Case(NESTED, partial(_by_site, True), (200,)),
    "maxima-logit": Case((), _maxima),
    "maxima-nested": Case(NESTED, _maxima, (*SIZES, 32_000)),
}
# These are known to be biased. They are run only by name, to show what a correction gains.
CONTRASTS = {"sites-uncorrected": Case(NESTED, partial(_by_site, False), (200,))}
