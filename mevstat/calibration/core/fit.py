"""What every estimator returns. statsmodels is imported only when a test or its own objects are asked for."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from mevstat.calibration.core import covariance
from mevstat.calibration.core.likelihood import Likelihood
from mevstat.calibration.core.model import Model
from mevstat.calibration.core.optimiser import Optimum
from mevstat.calibration.core.specification import Specification
from mevstat.calibration.core.summary import Summary, nest_table
from mevstat.errors import InputError, warn
from mevstat.mev.distributions import CrossNestedLogit


@dataclass(frozen=True)
class LikelihoodRatio:
    statistic: float
    pvalue: float
    df: int


class Fit(Model):
    """A model with the likelihood that it maximises. The names are those of statsmodels' results.

    `groups` gives each observation's cluster. `doubts` are the estimator's own warnings, which are
    issued with those about bounds, convergence and the Hessian. `unbounded` names parameters that have no
    finite estimate, and so no standard error.
    """

    def __init__(
        self,
        specification: Specification,
        likelihood: Likelihood,
        optimum: Optimum,
        *,
        cov_type: str = "nonrobust",
        groups: Any = None,
        doubts: Iterable[str] = (),
        unbounded: Iterable[str] = (),
    ) -> None:
        covariance.check_cov_type(cov_type, groups is not None)
        self._likelihood = likelihood
        self._optimum = optimum = covariance.polished(likelihood.evaluate, optimum, specification.region)
        self._groups = None if groups is None else covariance.cluster_codes(groups)
        matrix, flat = covariance.inverse_information(optimum, specification.region)
        if cov_type != "nonrobust":
            matrix = covariance.sandwich(matrix, likelihood.score_obs(optimum.x), self._groups)
        endless = pd.Index(specification.names).isin(list(unbounded))
        matrix[flat | endless, :] = matrix[:, flat | endless] = np.nan
        found = [*doubts, *covariance.doubts(optimum, specification.region, flat & ~endless)]
        if self._groups is not None and self._groups.max() < len(optimum.x):
            found.append(
                f"{self._groups.max() + 1} clusters are too few for {len(optimum.x)} parameters, so the "
                "clustered errors are unreliable. Use smaller clusters, or cov_type 'HC0'."
            )
        super().__init__(
            specification,
            optimum.x,
            matrix,
            cov_type=cov_type,
            llf=optimum.at.value,
            nobs=likelihood.nobs,
            converged=optimum.converged and not endless.any(),
            warnings=tuple(found),
        )
        for doubt in found:
            warn(doubt)

    @property
    def tvalues(self) -> pd.Series:
        return (self.params / self.bse).rename("z")

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided, against 0. For a nest, the summary tests against its parent's beta instead."""
        return self.tvalues.map(lambda z: math.erfc(abs(z) / math.sqrt(2))).rename("P>|z|")

    @property
    def df_model(self) -> int:
        return len(self._x)

    @property
    def df_resid(self) -> int:
        return self.nobs - self.df_model

    @property
    def aic(self) -> float:
        return math.nan if self._likelihood.composite else 2 * self.df_model - 2 * self.llf

    @property
    def bic(self) -> float:
        return self.aic + (math.log(self.nobs) - 2) * self.df_model

    @property
    def nests(self) -> pd.DataFrame:
        """Each nest's β_m, λ = β/β_m and correlation 1 − λ², with errors by the delta method."""
        return nest_table(self._specification, self._x, self._covariance)

    @cached_property
    def results(self) -> Any:
        """This fit as statsmodels' GenericLikelihoodModelResults."""
        from mevstat.calibration.core.statsmodels_view import as_results

        return as_results(self)

    @property
    def model(self) -> Any:
        """The likelihood as statsmodels' GenericLikelihoodModel: loglike, score, score_obs, hessian."""
        return self.results.model

    def wald_test(self, hypothesis: Any) -> Any:
        """A joint χ² test, with `.statistic` and `.pvalue`.

        `hypothesis` is text such as "time = cost, beta[road] = 1", a dict of values by parameter, a list of
        parameters that are all 0, a matrix R for R·params = 0, or a pair (R, q).
        """
        from mevstat.calibration.core.statsmodels_view import run_test

        return run_test(self, hypothesis, joint=True)

    def t_test(self, hypothesis: Any) -> Any:
        """A z test and an interval for each restriction of `hypothesis`, which is as in `wald_test`."""
        from mevstat.calibration.core.statsmodels_view import run_test

        return run_test(self, hypothesis, joint=False)

    def lr_test(self, other: "Fit") -> LikelihoodRatio:
        """The likelihood-ratio test between this fit and one of the same data that it holds, or is held by.

        Where the restriction lies on a bound, as a logit does within a nested logit, the p-value is too large.
        """
        from scipy.special import chdtrc

        if not isinstance(other, Fit):
            raise InputError(f"lr_test was given a {type(other).__name__}. Give another fit of the same data.")
        if self._likelihood.composite or other._likelihood.composite:
            raise InputError("A pairwise likelihood has no likelihood-ratio test. Use wald_test.")
        if self.kind != other.kind or self._likelihood.fingerprint() != other._likelihood.fingerprint():
            raise InputError("The two fits are of different data. Fit both models to the same observations.")
        small, large = sorted((self, other), key=lambda fit: fit.df_model)
        statistic, df = 2 * (large.llf - small.llf), large.df_model - small.df_model
        if df == 0 or statistic < -1e-6:
            raise InputError(
                f"Neither model holds the other: {small.df_model} parameters reach {small.llf:.4f}, and "
                f"{large.df_model} reach {large.llf:.4f}. Compare them by AIC or BIC."
            )
        statistic = max(statistic, 0.0)
        return LikelihoodRatio(statistic, float(chdtrc(df, statistic)), df)

    def summary(self, alpha: float = 0.05) -> Summary:
        """Convergence, the kind of error, the measures of fit, the estimates, the nests and any warnings."""
        interval = self.conf_int(alpha).set_axis([f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"], axis=1)
        estimates = pd.concat([self.params, self.bse, self.tvalues, self.pvalues, interval], axis=1)
        family = {"Logit": "Logit", "NestedLogit": "Nested logit"}.get(type(self.mev).__name__)
        title = f"{family or 'Cross-nested logit'} fitted to {self.kind}"
        return Summary(title, self._facts(), estimates, self.nests, self._notes(), self.warnings)

    def _facts(self) -> dict[str, str]:
        """The head of the summary. An estimator adds its own."""
        optimum = self._optimum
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
        if self._likelihood.composite:
            return facts | {"Pairwise log-likelihood": f"{self.llf:.4f}"}
        return facts | {"Log-likelihood": f"{self.llf:.4f}", "AIC": f"{self.aic:.2f}", "BIC": f"{self.bic:.2f}"}

    def _notes(self) -> list[str]:
        """The lines under the tables. An estimator adds its own."""
        fixed = ", ".join(f"{name} = {value:g}" for name, value in self.fixed.items())
        notes = [f"Fixed: {fixed}."] if fixed else []
        if isinstance(self.mev, CrossNestedLogit):
            notes.append("A nest's correlation is that of members of no other nest; mev.correlation() has all pairs.")
        return notes
