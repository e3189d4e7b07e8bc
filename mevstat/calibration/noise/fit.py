"""What the fits to oscillations and to best values share: their locations, starting values and checks."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mevstat._core.arrays import Floats, first_true
from mevstat.calibration.core.fit import Fit
from mevstat.calibration.core.likelihood import Likelihood
from mevstat.calibration.core.nesting import Nesting
from mevstat.calibration.core.optimiser import Optimum
from mevstat.calibration.core.specification import Specification, fixed_values, require_known
from mevstat.calibration.core.summary import FitSummary
from mevstat.calibration.core.types import Shared, ValuesByParameter
from mevstat.calibration.noise.data import Observations
from mevstat.calibration.noise.parameters import Placement
from mevstat.errors import InputError, argument, quote
from mevstat.mev.nest import Nest

UNIT = "that of the fitted values"
GUMBEL_SD = math.pi / math.sqrt(6)
_MOST_LOCATIONS_SHOWN = 20


class NoiseFit(Fit):
    """A fit to observed values, so β is in their unit."""

    def __init__(
        self,
        specification: Specification,
        likelihood: Likelihood,
        optimum: Optimum,
        data: Observations,
        placement: Placement,
        V: pd.DataFrame | None,
        **options: Any,
    ) -> None:
        self._data, self._placement, self._V = data, placement, V
        super().__init__(specification, likelihood, optimum, **options)

    @property
    def locations(self) -> pd.DataFrame:
        """The utilities V that go with `mev` into a program: a row per DCP, NaN where nothing was observed.

        They are the estimated locations, or the V that was given plus the common location.
        """
        data, placement = self._data, self._placement
        if self._V is not None:
            return self._V + placement.utility.shift_value(self.all_values())
        if not placement.utility.cells:
            raise InputError("This fit has no utilities. Pass V=, or locations=True to estimate them.")
        return pd.DataFrame(placement.grid(self.estimate, np.nan).T, index=data.dcps, columns=data.alternatives)

    def summary(self, alpha: float = 0.05) -> FitSummary:
        summary, count = super().summary(alpha), self._placement.size
        if count <= _MOST_LOCATIONS_SHOWN:
            return summary
        note = f"The {count:,} locations are not shown. They are in params, and in the model file."
        return replace(summary, estimates=summary.estimates.iloc[count:], notes=[*summary.notes, note])


def noise_nesting(nests: Iterable[Nest] | None, shared: Shared, fixed: ValuesByParameter | None) -> Nesting:
    """The nesting of a fit in which only the parameters of the nests can be fixed."""
    values = fixed_values(fixed)
    nesting = Nesting(nests, shared=shared, fixed=values)
    require_known(values, nesting.all_names, f"{argument('fixed')} has")
    return nesting


def starting_beta(spread: float, standardised: Floats) -> float:
    """The moment estimate of beta, from the spread of the values and their deviations in units of that spread.

    It is lowered if one value lies far down. The left tail falls doubly exponentially, so from too large a beta that
    value would cost the optimiser many steps.
    """
    return min(GUMBEL_SD, (3 + math.log(standardised.size)) / max(-standardised.min(), 1e-9)) / spread


def spread_about(data: Observations, placement: Placement) -> float:
    """The root mean square of the values about the means of their locations. Values without noise are refused."""
    deviations = data.values - placement.grid(placement.means(data))[:, data.dcp_of]
    count = np.count_nonzero(~np.isnan(deviations))
    largest = np.nanmax(np.abs(deviations))
    if count < placement.size + 2:
        raise InputError(
            f"{count:,} values are too few to estimate beta and {placement.size:,} locations. "
            f"Give more observations of each, or the utilities with {argument('V')}."
        )
    varies = np.nanmax(data.values) > np.nanmin(data.values)
    if not varies or largest <= 1e-11 * np.nanmax(np.abs(data.values)):
        raise InputError("The values never vary, so there is no noise to fit. Check the data, and what is subtracted.")
    constant = np.nan_to_num(np.abs(deviations)).max(axis=1) <= 1e-11 * largest
    repeats = (~np.isnan(deviations)).sum(axis=1) - (placement.index >= 0).sum(axis=1)
    if (column := first_true((constant | (_range(data.values) == 0)) & (repeats > 4))) is not None:
        raise InputError(f"The values of {quote(data.alternatives[column])} never vary. Leave it out.")
    if not 1e-50 < largest < 1e50:
        raise InputError(f"The values vary by about {largest:.0e}. Measure them in a unit nearer to that size.")
    return math.sqrt(np.nansum(deviations**2) / (count - placement.size))


def _range(values: Floats) -> Floats:
    return np.fmax.reduce(values, axis=1) - np.fmin.reduce(values, axis=1)


def incidental_bias(data: Observations, placement: Placement) -> list[str]:
    """A warning, if estimating many locations biases beta upwards.

    Each location takes one degree of freedom, as in a variance that is divided by n rather than n − 1.
    """
    values, locations = np.count_nonzero(~np.isnan(data.values)), placement.size
    bias, error = 6 / math.pi**2 * locations / values, math.sqrt(6 / values) / math.pi
    if bias < error / 2:
        return []
    return [
        f"With {locations:,} locations for {values:,} values, beta comes out roughly {bias / error:.1f} standard "
        f"errors too high ({100 * bias:.2g} % in a logit), so its interval misses more often than it should. "
        f"Give more scenarios, or the utilities with {argument('V')}."
    ]
