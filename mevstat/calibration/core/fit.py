"""What every estimator returns. statsmodels is imported only when a test or its own objects are asked for."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar
from warnings import catch_warnings

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mevstat.calibration.core import covariance
from mevstat.calibration.core.likelihood import Likelihood
from mevstat.calibration.core.model import FittedModel
from mevstat.calibration.core.optimiser import Optimum
from mevstat.calibration.core.specification import Specification
from mevstat.calibration.core.summary import FitSummary, nest_table
from mevstat.calibration.core.types import CovType, Hypothesis
from mevstat.errors import InputError, MevstatWarning, argument, warn
from mevstat.mev.distributions import CrossNestedLogit


@dataclass(frozen=True)
class LikelihoodRatioTest:
    """The result of a likelihood-ratio test between two fits.

    Get one from `Fit.lr_test`.

    Attributes
    ----------
    statistic : float
        Twice the difference between the log-likelihoods.
    pvalue : float
        The chance of a statistic at least this large if the smaller model is true, by the χ² law.
    df : int
        The difference between the numbers of parameters.

    Examples
    --------
    >>> import mevstat as ms
    >>> theta = ms.sample(ms.NestedLogit([ms.Nest("road", ["truck", "van"], beta=2)]), 200, seed=1)
    >>> nested = ms.fit_oscillations(theta, [ms.Nest("road", ["truck", "van"])])
    >>> test = nested.lr_test(ms.fit_oscillations(theta))
    >>> test.df, test.pvalue < 0.001
    (1, True)
    """

    statistic: float
    pvalue: float
    df: int


class Fit(FittedModel):
    """A model together with the likelihood that it maximises. Its members have the names of statsmodels' results.

    Get one from `fit_choices`, `fit_oscillations` or `fit_maxima`. It has all the members of `FittedModel`.

    Examples
    --------
    >>> import mevstat as ms
    >>> fit = ms.fit_oscillations(ms.sample(ms.Logit(beta=2), 2000, alternatives=3, seed=1))
    >>> fit.params.round(1).to_dict(), fit.bse.round(2).to_dict()
    ({'beta': 2.0}, {'beta': 0.02})
    >>> bool(fit.wald_test("beta = 1").pvalue < 0.001)
    True
    """

    def __init__(
        self,
        specification: Specification,
        likelihood: Likelihood,
        optimum: Optimum,
        *,
        cov_type: CovType = "nonrobust",
        groups: ArrayLike | None = None,
        warnings: Iterable[str] = (),
        unbounded: Iterable[str] = (),
    ) -> None:
        # `groups` holds each observation's cluster, and `warnings` are those of the estimator itself.
        # `unbounded` names the parameters that have no finite estimate, and so no standard error.
        covariance.check_cov_type(cov_type, groups is not None)
        self.likelihood = likelihood
        self.optimum = optimum = covariance.polished(likelihood.evaluate, optimum, specification.region)
        self._groups = None if groups is None else covariance.cluster_codes(groups)
        matrix, flat = covariance.inverse_information(optimum, specification.region)
        if cov_type != "nonrobust":
            matrix = covariance.sandwich(matrix, likelihood.score_obs(optimum.x), self._groups)
        infinite = pd.Index(specification.names).isin(list(unbounded))
        matrix[flat | infinite, :] = matrix[:, flat | infinite] = np.nan
        super().__init__(
            specification,
            optimum.x,
            matrix,
            cov_type=cov_type,
            llf=optimum.at.value,
            nobs=likelihood.nobs,
            converged=optimum.converged and not infinite.any(),
        )
        for message in (*warnings, *covariance.optimum_warnings(optimum, specification.region, flat & ~infinite)):
            self.add_warning(message)
        if self._groups is not None and self._groups.max() < self.df_model:
            self.add_warning(
                f"{self._groups.max() + 1} clusters are too few for {self.df_model} parameters, so the "
                f"clustered errors are unreliable. Use smaller clusters, or {argument('cov_type', 'HC0')}."
            )

    def add_warning(self, message: str) -> None:
        """Internal: issue a warning, and keep it for the summary and the model file."""
        self.warnings += (message,)
        warn(message)

    @property
    def tvalues(self) -> pd.Series:
        """The z statistics: each estimate divided by its standard error."""
        return (self.params / self.bse).rename("z")

    @property
    def pvalues(self) -> pd.Series:
        """The two-sided p-values against 0. `nests` tests a nest's beta against its parent's instead."""
        return self.tvalues.map(lambda z: math.erfc(abs(z) / math.sqrt(2))).rename("P>|z|")

    @property
    def df_model(self) -> int:
        """The number of estimated parameters."""
        return len(self.estimate)

    @property
    def df_resid(self) -> int:
        """The number of observations less that of the estimated parameters."""
        return self.nobs - self.df_model

    @property
    def aic(self) -> float:
        """Akaike's information criterion, 2·df_model − 2·llf. NaN for a pairwise likelihood."""
        return math.nan if self.likelihood.composite else 2 * self.df_model - 2 * self.llf

    @property
    def bic(self) -> float:
        """The Bayesian information criterion, ln(nobs)·df_model − 2·llf. NaN for a pairwise likelihood."""
        return self.aic + (math.log(self.nobs) - 2) * self.df_model

    @property
    def nests(self) -> pd.DataFrame:
        """Each nest's β_m, λ = β/β_m and correlation 1 − λ², with errors by the delta method."""
        return nest_table(self)

    @cached_property
    def results(self) -> Any:
        """This fit as statsmodels' GenericLikelihoodModelResults."""
        from mevstat.calibration.core.statsmodels_view import as_results

        return as_results(self, self.likelihood, self.optimum.iterations)

    @property
    def model(self) -> Any:
        """The likelihood as statsmodels' GenericLikelihoodModel: loglike, score, score_obs, hessian."""
        return self.results.model

    def wald_test(self, hypothesis: Hypothesis) -> Any:
        """Test linear restrictions on the parameters jointly, by Wald's χ² test.

        Parameters
        ----------
        hypothesis : str, list, dict, array-like or tuple
            Text such as "time = cost, beta[road] = 1", a dict of values by parameter, a list of parameters that
            are all 0, a matrix R for R·params = 0, or a pair (R, q) for R·params = q.

        Returns
        -------
        statsmodels.stats.contrast.ContrastResults
            It has `statistic` and `pvalue`.
        """
        from mevstat.calibration.core.statsmodels_view import run_test

        return run_test(self, self.results, hypothesis, joint=True)

    def t_test(self, hypothesis: Hypothesis) -> Any:
        """Test each linear restriction on its own, by a z test.

        Parameters
        ----------
        hypothesis : str, list, dict, array-like or tuple
            As in `wald_test`.

        Returns
        -------
        statsmodels.stats.contrast.ContrastResults
            It has `effect`, `statistic`, `pvalue` and `conf_int()`, with an entry per restriction.
        """
        from mevstat.calibration.core.statsmodels_view import run_test

        return run_test(self, self.results, hypothesis, joint=False)

    def lr_test(self, other: "Fit") -> LikelihoodRatioTest:
        """The likelihood-ratio test between two fits, of which one is a special case of the other.

        Where the restriction lies on a bound, as a logit does within a nested logit, the p-value is too large.

        Parameters
        ----------
        other : Fit
            A fit to the same data. It may be the smaller model or the larger.

        Returns
        -------
        LikelihoodRatioTest
            The statistic, its degrees of freedom and its p-value.
        """
        from scipy.special import chdtrc

        if not isinstance(other, Fit):
            raise InputError(f"lr_test was given a {type(other).__name__}. Give another fit of the same data.")
        if self.likelihood.composite or other.likelihood.composite:
            raise InputError("A pairwise likelihood has no likelihood-ratio test. Use wald_test.")
        if self.kind != other.kind or self.likelihood.fingerprint() != other.likelihood.fingerprint():
            raise InputError("The two fits are of different data. Fit both models to the same observations.")
        small, large = sorted((self, other), key=lambda fit: fit.df_model)
        statistic, df = 2 * (large.llf - small.llf), large.df_model - small.df_model
        if df == 0 or statistic < -1e-6:
            raise InputError(
                f"Neither model is a special case of the other: {small.df_model} parameters reach {small.llf:.4f}, and "
                f"{large.df_model} reach {large.llf:.4f}. Compare them by AIC or BIC."
            )
        statistic = max(statistic, 0.0)
        return LikelihoodRatioTest(statistic, float(chdtrc(df, statistic)), df)

    def summary(self, alpha: float = 0.05) -> FitSummary:
        """Summarise convergence, the measures of fit, the estimates, the nests and any warnings.

        Parameters
        ----------
        alpha : float, default 0.05
            The intervals have the level 1 − `alpha`.

        Returns
        -------
        FitSummary
            Print it, or show it in a notebook.
        """
        interval = self.conf_int(alpha).set_axis([f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"], axis=1)
        estimates = pd.concat([self.params, self.bse, self.tvalues, self.pvalues, interval], axis=1)
        family = {"Logit": "Logit", "NestedLogit": "Nested logit"}.get(type(self.mev).__name__)
        title = f"{family or 'Cross-nested logit'} fitted to {self.kind}"
        return FitSummary(title, self._facts(), estimates, self.nests, self._notes(), self.warnings)

    def _facts(self) -> dict[str, str]:
        """The head of the summary. An estimator adds its own."""
        optimum = self.optimum
        errors = {"nonrobust": "Hessian", "HC0": "robust (HC0)"}.get(self.cov_type)
        if self._groups is not None:
            errors = f"clustered ({self._groups.max() + 1:,} clusters)"
        facts = {
            "Observations": f"{self.nobs:,}",
            "Converged": "yes" if self.converged else "NO",
            "Standard errors": str(errors),
            "Unit of utility": self.unit or "unknown (beta is fixed)",
        }
        if optimum.starts > 1:
            facts["Starting points"] = f"{optimum.starts}, reaching {optimum.peaks} peak{'s' * (optimum.peaks > 1)}"
        if self.likelihood.composite:
            return facts | {"Pairwise log-likelihood": f"{self.llf:.4f}"}
        return facts | {"Log-likelihood": f"{self.llf:.4f}", "AIC": f"{self.aic:.2f}", "BIC": f"{self.bic:.2f}"}

    def _notes(self) -> list[str]:
        """The lines under the tables. An estimator adds its own."""
        fixed = ", ".join(f"{name} = {value:g}" for name, value in self.fixed.items())
        notes = [f"Fixed: {fixed}."] if fixed else []
        if isinstance(self.mev, CrossNestedLogit):
            notes.append("A nest's correlation holds between members that are in no other nest. See mev.correlation().")
        return notes


_AnyFit = TypeVar("_AnyFit", bound=Fit)


def quietly(estimator: Callable[..., _AnyFit], *arguments: Any, **options: Any) -> _AnyFit:
    """Run an estimator without issuing its warnings. The fit still holds them."""
    with catch_warnings(action="ignore", category=MevstatWarning):
        return estimator(*arguments, **options)
