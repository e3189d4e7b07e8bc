"""What the fits to oscillations and to best values share: their locations, starting values and checks."""

import math
from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from mevstat._core.arrays import Floats, first_true
from mevstat.calibration.core.fit import Fit
from mevstat.calibration.core.likelihood import Likelihood
from mevstat.calibration.core.nesting import Nesting
from mevstat.calibration.core.optimiser import Optimum
from mevstat.calibration.core.specification import Specification, fixed_values, require_known
from mevstat.calibration.core.types import Shared, ValuesByParameter
from mevstat.calibration.noise.bias import bias_in_errors, corrected
from mevstat.calibration.noise.data import Observations
from mevstat.calibration.noise.parameters import Placement
from mevstat.errors import InputError, argument, quote
from mevstat.mev.nest import Nest

UNIT = "that of the fitted values"
GUMBEL_SD = math.pi / math.sqrt(6)
# By default the bias of beta is corrected from this many standard errors, and it is warned of from that many.
_WORTH_CORRECTING, _WORTH_WARNING = 0.2, 0.5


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

    def observation_labels(self) -> pd.Index:
        """Internal: each observation's rank by its values and its DCP, which does not depend on the order of rows."""
        data = self._data
        names = np.zeros(1) if data.dcps is None else np.array([str(label) for label in data.dcps])
        return pd.Index(np.argsort(np.lexsort([names[data.dcp_of], *np.nan_to_num(np.sort(data.values, axis=0))])))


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


def location_bias(
    asked: bool | None, specification: Specification, likelihood: Likelihood, peak: Optimum, data: Observations
) -> tuple[dict[str, Any], list[str]]:
    """The arguments of `Fit` that correct the bias from estimated locations, and a warning if a bias remains."""
    if asked is not None and not isinstance(asked, bool | np.bool_):
        raise InputError(f"{argument('bias_correction')} is {quote(asked)}. Give True, False or None.")
    values, locations = int(np.count_nonzero(~np.isnan(data.values))), len(specification.utility.names)
    if asked and not locations:
        raise InputError(
            f"No locations are estimated, so there is no bias to correct. Leave out {argument('bias_correction')}."
        )
    bias, errors = bias_in_errors(values, locations)
    wanted = locations > 1 and errors > _WORTH_CORRECTING if asked is None else asked
    remedy = f"Give more scenarios, or the utilities with {argument('V')}."
    if wanted and likelihood.composite:
        remedy = f"The correction of this bias needs {argument('method', 'exact')}."
        if asked:
            raise InputError(f"The likelihood is pairwise. {remedy}")
    elif wanted:
        correct = partial(corrected, specification)
        if correction := correct(likelihood, peak):
            return {"correction": correction, "correct": correct}, _remaining_bias(specification, values, locations)
        remedy = f"The search for a correction of this bias did not converge. {remedy}"
    if errors < _WORTH_WARNING and not asked:
        return {}, []
    return {}, [
        f"With {locations:,} locations for {values:,} values, beta comes out roughly {errors:.1f} standard "
        f"errors too high ({100 * bias:.2g} % in a logit), so its interval misses more often than it should. {remedy}"
    ]


def _remaining_bias(specification: Specification, values: int, locations: int) -> list[str]:
    """The correction is exact in a logit. With nests it leaves a bias of the second order."""
    _, errors = bias_in_errors(values, locations)
    if not specification.nesting.nests or errors * locations / values / 2 < _WORTH_WARNING:
        return []
    return [
        f"With only {values / locations:.1f} values for each location, the estimates of a model with nests keep some "
        f"bias after its correction. Give more scenarios, or the utilities with {argument('V')}."
    ]
