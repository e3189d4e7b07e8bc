"""What `fit_mixed` returns."""

from typing import Any, cast

import numpy as np
import pandas as pd

from mevstat.calibration.core.fit import Fit
from mevstat.calibration.core.optimiser import Optimum
from mevstat.calibration.core.specification import Specification
from mevstat.calibration.mixed.likelihood import MixedLikelihood
from mevstat.calibration.mixed.model import MixedModel
from mevstat.calibration.mixed.sample import Sample
from mevstat.calibration.mixed.utility import MixedUtility
from mevstat.errors import argument, quote, quote_some

# Errors of integration above these are worth a warning: in the estimates' standard errors, and in log-likelihood.
_PARAMS_MATTER, _LLF_MATTERS = 0.15, 0.5
_NO_EFFECT = 1e-3  # on a difference of utilities


class MixedFit(Fit, MixedModel):
    """A mixed logit fitted to choices.

    Get one from `fit_mixed`. It has all the members of `Fit` and of `MixedModel`.

    Examples
    --------
    >>> import mevstat as ms
    >>> from statsmodels.datasets import modechoice
    >>> trips = modechoice.load_pandas().data
    >>> table = {"case": "individual", "alternative": "mode"}
    >>> fit = ms.fit_mixed(trips, "choice ~ gc + ttme", random={"ttme": "normal"}, **table)
    >>> fit.posterior_tastes().shape, fit.simulation_error < 0.01
    ((210, 1), True)
    """

    likelihood: MixedLikelihood

    def __init__(
        self,
        specification: Specification,
        likelihood: MixedLikelihood,
        optimum: Optimum,
        sample: Sample,
        **options: Any,
    ) -> None:
        observed, self._people = sample.observed, sample.labels
        self.own_layout, self.own_data = observed.layout, observed.source
        messages, unbounded = _vanished(specification, likelihood, optimum)
        messages = [*observed.warnings, *messages]
        super().__init__(specification, likelihood, optimum, warnings=messages, unbounded=unbounded, **options)
        for message in (*self._spread_doubts(), *self._integration_doubts(), *self._unit_doubts()):
            self.add_warning(message)
        self.check_unit()

    def posterior_tastes(self, sd: bool = False) -> pd.DataFrame:
        """Each person's random coefficients, given that person's choices. The estimates are taken as known.

        Parameters
        ----------
        sd : bool, default False
            Give the posterior standard deviations instead of the means.

        Returns
        -------
        DataFrame
            A row per person and a column per random term. A lognormal is shown itself, not by its logarithm.
        """
        utility, likelihood = cast(MixedUtility, self.specification.utility), self.likelihood
        values = likelihood.integral.posterior(self.estimate, likelihood.rule_at(self.estimate))[bool(sd)]
        labels, rows = utility.outputs
        return pd.DataFrame(values[:, rows], index=self._people, columns=labels)[list(utility.laws)]

    def _spread_doubts(self) -> list[str]:
        utility = cast(MixedUtility, self.specification.utility)
        variances = dict(zip(self.specification.names, np.diag(self.covariance), strict=True))
        remedy = "Use more people, or drop that spread."
        if self.likelihood.nobs == len(self.likelihood.data):
            remedy = f"If people made several choices each, name their column with {argument('panel')}."
        doubts = []
        for name, (sd, error) in self.spreads.iterrows():
            row = list(utility.loadings[str(name)].values())
            # One that lies on a bound has the variance 0, and a warning of its own.
            if any(variances.get(one, 0) != 0 for one in row) and sd > 0 and not sd > 2 * error:
                size = "no standard error" if np.isnan(error) else f"a standard error of {error:.3g}"
                doubts.append(
                    f"The sample does not identify the spread of {quote(name)} ({quote_some(row)}): its standard "
                    f"deviation is {sd:.3g}, with {size}. {remedy}"
                )
        return doubts

    def _integration_doubts(self) -> list[str]:
        accuracy = cast(MixedUtility, self.specification.utility).accuracy
        weight = float(self.likelihood.integral.panel.weights.mean())
        # A large sample's log-likelihood varies so much more that a larger error is harmless.
        tolerated = _LLF_MATTERS * weight * max(1.0, np.sqrt(self.nobs / 1600))
        if accuracy is None or (accuracy.params <= _PARAMS_MATTER and accuracy.llf <= tolerated):
            return []
        return [
            f"The integration is too coarse. With {accuracy.nodes:,.0f} nodes a person, its error is "
            f"{accuracy.llf:.2g} in the log-likelihood and {accuracy.params:.2g} standard errors in the estimates. "
            f"Give more with {argument('draws', 2 ** int(np.log2(accuracy.nodes) + 3))}, or make fewer terms random."
        ]

    def _unit_doubts(self) -> list[str]:
        utility = cast(MixedUtility, self.specification.utility)
        if utility.money is not None and (reason := self.money_without_mean(utility.money)):
            return [f"{reason} Utilities in its unit have no mean, so no program can use them. Make it lognormal."]
        if "beta" in self.params and "beta" not in utility.random and self.tvalues["beta"] < 2:
            return [
                f"beta is only {self.tvalues['beta']:.1f} standard errors above 0, so every figure in the unit of "
                "utility is unreliable. Use more data, or another unit."
            ]
        return []


def _vanished(
    specification: Specification, likelihood: MixedLikelihood, optimum: Optimum
) -> tuple[list[str], list[str]]:
    """The warnings about coefficients of one sign that have gone to 0 for everybody, and their parameters."""
    utility, values = cast(MixedUtility, specification.utility), specification.values(optimum.x)
    scale = np.exp(values["beta"]) if "beta" in utility.random else values["beta"]
    spreads = dict(zip(utility.terms, likelihood.integral.panel.spreads, strict=True))
    messages, unbounded = [], []
    for name, law in utility.laws.items():
        if name in spreads and name in specification.names and not law.sign_is_free:
            row = list(utility.loadings[name].values())
            sd = float(np.linalg.norm([values[one] for one in row]))
            largest = np.abs(law.quantile(values[name], sd, np.array([-3.0, 3.0]))).max()
            if largest * scale * spreads[name] < _NO_EFFECT:
                unbounded += [name, *row]
                messages.append(
                    f"The coefficient of {quote(name)} has gone to 0 for everybody, so it has no finite estimate. The "
                    f"law {law.name!r} makes it {'negative' if law.sign < 0 else 'positive'}, and the data ask for "
                    "the other sign. Change the sign of the law, or use a normal one."
                )
    return messages, unbounded
