"""An estimated model without the data that it came from: what a model file holds."""

import math
from collections.abc import Hashable
from functools import cached_property
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from mevstat._core.arrays import Floats
from mevstat._core.checks import finite_number
from mevstat.calibration.core.specification import Locations, Specification, require_known
from mevstat.calibration.core.statistics import Statistics
from mevstat.calibration.core.summary import FitSummary, nest_table
from mevstat.calibration.core.types import IMPORTED, Params
from mevstat.calibration.core.wording import for_a_file, for_the_caller
from mevstat.calibration.inference.delta import Derived, delta_table
from mevstat.errors import InputError, quote_some
from mevstat.mev.distributions import MEV, CrossNestedLogit
from mevstat.mev.labels import as_series
from mevstat.mev.units import mark_utilities
from mevstat.tables.labels import label_text
from mevstat.tables.long import Layout
from mevstat.tables.sources import RepeatedSource, TableLike, as_source

_MOST_LOCATIONS_SHOWN = 20


class FittedModel:
    """Estimates with their covariance, and the distribution and the utilities that they give.

    Get one from `load_model`. Every fit is one too, and also holds its data and its likelihood.

    Attributes
    ----------
    kind : {"choices", "oscillations", "maxima"}
        What the model was fitted to.
    unit : str or None
        What utility is measured in, in words. None if that is unknown.
    cov_type : {"nonrobust", "HC0", "cluster", "imported"}
        How the covariance was estimated. It is "imported" for a model from `from_estimates`.
    llf : float
        The highest log-likelihood, with the weights as they were given. NaN if an imported model lacks it.
    nobs : int
        The number of observations. 0 if an imported model lacks it.
    converged : bool
        Whether the optimiser reached a finite optimum.
    warnings : tuple of str
        The warnings that the fit gave.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import mevstat as ms
    >>> fit = ms.fit_oscillations(ms.sample(ms.Logit(beta=2), 2000, alternatives=3, seed=1))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     ms.save_model(fit, pathlib.Path(folder, "model.json"))
    ...     model = ms.load_model(pathlib.Path(folder, "model.json"))
    >>> model.kind, model.params.round(1).to_dict()
    ('oscillations', {'beta': 2.0})
    """

    def __init__(
        self,
        specification: Specification,
        estimate: Floats,
        covariance: Floats,
        *,
        cov_type: str,
        llf: float,
        nobs: int,
        converged: bool,
        warnings: tuple[str, ...] = (),
        statistics: Statistics | None = None,
    ) -> None:
        self.specification = specification
        self.estimate = estimate
        self.covariance = covariance
        self.kind = specification.kind
        self.unit = specification.unit
        self.cov_type = cov_type
        self.llf = llf
        self.nobs = nobs
        self.converged = converged
        self.warnings = tuple(map(for_the_caller, warnings))
        self._statistics = statistics

    @property
    def params(self) -> pd.Series:
        """The estimated parameters. Those held at a value are in `fixed`."""
        return self._series(self.estimate, "estimate")

    @property
    def fixed(self) -> pd.Series:
        """The parameters that were held at a value."""
        return pd.Series(self.specification.all_fixed, dtype=float, name="fixed")

    @property
    def bse(self) -> pd.Series:
        """The standard errors. NaN for a parameter that lies on a bound, or that the data do not identify."""
        variance = np.diag(self.covariance)
        return self._series(np.sqrt(np.where(variance > 0, variance, np.nan)), "std err")

    @property
    def tvalues(self) -> pd.Series:
        """The z statistics: each estimate divided by its standard error."""
        return self._series(self.estimate / self.bse.to_numpy(), "z")

    @property
    def pvalues(self) -> pd.Series:
        """The two-sided p-values against 0. `nests` tests a nest's beta against its parent's instead."""
        return self._series(np.array([math.erfc(abs(z) / math.sqrt(2)) for z in self.tvalues.tolist()]), "P>|z|")

    @property
    def df_model(self) -> int:
        """The number of estimated parameters."""
        return len(self.estimate)

    @property
    def aic(self) -> float:
        """Akaike's criterion 2·df_model − 2·llf, with sampling weights scaled to average 1. NaN if pairwise."""
        return self.statistics.aic(self.llf, self.df_model)

    @property
    def bic(self) -> float:
        """The Bayesian criterion: `aic` with ln(n) in place of 2. Weights that are counts add up to n."""
        return self.statistics.bic(self.llf, self.df_model)

    @property
    def nests(self) -> pd.DataFrame:
        """Each nest's β_m, λ = β/β_m and correlation 1 − λ², with errors by the delta method."""
        return nest_table(self.specification, self.estimate, self.covariance)

    @cached_property
    def statistics(self) -> Statistics:
        """Internal: what the measures of fit need to know about the data. A file of version 1 tells only some."""
        if self._statistics is not None:
            return self._statistics
        weighted = self.specification.utility.record().get("columns", {}).get("weights") is not None
        perhaps_pairwise = self.kind == "oscillations" and self.cov_type != "nonrobust"
        return Statistics() if weighted or perhaps_pairwise or not self.nobs else Statistics(self.nobs, 1.0)

    @property
    def bounds(self) -> pd.DataFrame:
        """Each parameter's own `lower` and `upper` bound. `admits` also checks the constraints between them."""
        region = self.specification.region
        return pd.DataFrame({"lower": region.lower, "upper": region.upper}, index=region.names)

    @cached_property
    def mev(self) -> MEV:
        """The estimated distribution of the oscillations, ready for a program."""
        return self.specification.mev(self.all_values())

    def cov_params(self) -> pd.DataFrame:
        """The covariance matrix of `params`.

        Returns
        -------
        DataFrame
            A row and a column per parameter. They are 0 for one that lies on a bound, and NaN for one that the
            data do not identify.
        """
        names = self.specification.names
        return pd.DataFrame(self.covariance, index=names, columns=names, copy=True)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Confidence intervals from the normal approximation.

        Parameters
        ----------
        alpha : float, default 0.05
            The intervals have the level 1 − `alpha`.

        Returns
        -------
        DataFrame
            A row per parameter. As in statsmodels, column 0 holds the lower end and column 1 the upper.
        """
        margin = normal_quantile(alpha) * self.bse
        return pd.DataFrame({0: self.params - margin, 1: self.params + margin})

    def delta_method(self, expression: Derived, alpha: float = 0.05) -> pd.DataFrame:
        """Any function g of the parameters, with the standard error √(∇g · covariance · ∇g).

        Parameters
        ----------
        expression : str, list, dict or callable
            Text such as "-60 * time / cost" or "1 - (beta / beta[road])^2", a list of such texts, or a dict of them
            by label. Text may hold estimated and fixed parameters, and the arithmetic of a formula. It is interpreted
            and never executed. A function takes a Series of all parameters, and returns a number or a Series.
        alpha : float, default 0.05
            The intervals have the level 1 − `alpha`.

        Returns
        -------
        DataFrame
            A row per expression, with the columns "estimate", "std err", "lower" and "upper".
        """
        fixed = self.specification.all_fixed
        return delta_table(expression, self.params, fixed, self.covariance, normal_quantile(alpha))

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
        shown = estimates.loc[self.shown_names()]
        title, facts = self._title(), self._facts()
        if self.cov_type == IMPORTED:
            title += " by another program"
            unknown = () if self.nobs else ("Observations", "Cases", "People", "Log-likelihood")
            hidden = (*unknown, *["Converged"] * self.converged)  # few sources tell whether their search converged
            facts = {name: text for name, text in facts.items() if name not in hidden}
        return FitSummary(title, facts, shown, self.nests, self._notes(), self.warnings)

    def admits(self, params: Params) -> bool:
        """Whether parameter values, such as a draw from the covariance, give a true MEV model.

        Parameters
        ----------
        params : array-like, Series or dict
            A value for each parameter in the order of `self.params`, or values by name for those that change.

        Returns
        -------
        bool
            True if they satisfy every bound and constraint.
        """
        return self.specification.region.holds(self._vector(params))

    def utilities(
        self, data: TableLike | None = None, *, case: Hashable | None = None, alternative: Hashable | None = None
    ) -> pd.DataFrame:
        """The deterministic utilities V of the alternatives in a table.

        Parameters
        ----------
        data : DataFrame, optional
            A table like that of the fit; it needs no column of choices. A fit to choices defaults to its own table.
        case, alternative : label, optional
            The table's columns of cases and of alternatives, where they differ from those of the fit.

        Returns
        -------
        DataFrame
            A row per case and a column per alternative, with NaN where it is unavailable.
        """
        return self.utilities_and_mev(self.estimate, data, case=case, alternative=alternative)[0]

    def utilities_and_mev(
        self,
        params: Params,
        data: TableLike | None = None,
        *,
        case: Hashable | None = None,
        alternative: Hashable | None = None,
        utility: Hashable | None = None,
    ) -> tuple[pd.DataFrame, MEV]:
        """The utilities V and the distribution at other parameter values, which the model must admit.

        Parameters
        ----------
        params : array-like, Series or dict
            A value for each parameter in the order of `self.params`, or values by name for those that change.
        data : DataFrame, optional
            A table like that of the fit; it needs no column of choices. A fit to choices defaults to its own table.
        case, alternative : label, optional
            The table's columns of cases and of alternatives, where they differ from those of the fit.
        utility : label, optional
            A column of known utilities, to be used in place of the model's.

        Returns
        -------
        utilities : DataFrame
            As from `utilities`.
        mev : MEV
            The distribution of the oscillations.
        """
        specification = self.specification
        values = self.all_values(self._vector(params))
        mev = specification.mev(values)
        layout = self._layout(data, case, alternative)
        if utility is None:
            utilities = specification.utility.compute(values, layout)
        else:
            given = layout.grid(layout.numbers(utility, " for the utilities", gaps=True))
            utilities = given.T + specification.utility.shift_value(values)
        V = with_nest_members(layout.frame(utilities), mev, specification.utility.alternatives)
        return mark_utilities(V, mev), mev

    def all_values(self, params: Params | None = None) -> dict[str, float]:
        """Internal: every parameter by name, the fixed ones too. `params` replace the estimates, and are checked."""
        if params is None:
            return self.specification.values(self.estimate)
        x, region = self._vector(params), self.specification.region
        for name, value in zip(region.names, x, strict=True):
            finite_number(value, f"The parameter {name}")
        if not region.holds(x):
            broken = region.constraints[int(region.slack(x).argmin())]
            shown = " and ".join(f"{name} = {x[region.names.index(name)]:g}" for name in broken.weights)
            raise InputError(
                f"With {shown} the model is no MEV. Keep each nest's beta at or above its parent's, "
                "and alphas between 0 and 1."
            )
        return self.specification.values(x)

    def shown_names(self) -> list[str]:
        """Internal: the estimated parameters, without the locations if there are many."""
        specification = self.specification
        many = isinstance(specification.utility, Locations) and len(specification.utility.names) > _MOST_LOCATIONS_SHOWN
        return specification.nesting.names if many else specification.names

    def estimation_record(self) -> dict[str, Any]:
        """Internal: the entry "estimation" of a model file."""
        return {
            "nobs": int(self.nobs),
            "llf": None if math.isnan(self.llf) else float(self.llf),
            "converged": bool(self.converged),
            "cov_type": self.cov_type,
            "warnings": list(map(for_a_file, self.warnings)),
            "statistics": self.statistics.record(),
        }

    def __repr__(self) -> str:
        origin = f"{self.nobs:,} {self.kind}" if self.nobs else "imported estimates"
        return f"<{type(self).__name__} from {origin}: {self.mev!r}>"

    def _title(self) -> str:
        family = {"Logit": "Logit", "NestedLogit": "Nested logit"}.get(type(self.mev).__name__)
        return f"{family or 'Cross-nested logit'} fitted to {self.kind}"

    def _facts(self) -> dict[str, str]:
        """The head of the summary. An estimator adds its own."""
        known, llf = self.statistics, self.llf
        clustered = f"clustered ({known.clusters:,} clusters)" if known.clusters else "clustered"
        errors = {"nonrobust": "Hessian", "HC0": "robust (HC0)", IMPORTED: "imported"}
        facts = {
            "Observations": f"{self.nobs:,}",
            "Converged": "yes" if self.converged else "NO",
            "Standard errors": errors.get(self.cov_type, clustered),
            "Unit of utility": self.unit or "unknown (beta is fixed)",
            "Pairwise log-likelihood" if known.composite else "Log-likelihood": _loglike(llf),
        }
        if math.isfinite(known.llnull):
            adjusted = known.rho_squared(llf, self.df_model)
            facts["Null log-likelihood"] = _loglike(known.llnull)
            facts["Rho-squared"] = f"{known.rho_squared(llf):.4f} (adjusted {adjusted:.4f})"
        if math.isfinite(rho := known.rho_squared_const(llf)):
            facts["Constants only"] = f"{_loglike(known.llconst)} (rho-squared {rho:.4f})"
        return facts | ({"AIC": f"{self.aic:.2f}", "BIC": f"{self.bic:.2f}"} if math.isfinite(self.bic) else {})

    def _notes(self) -> list[str]:
        """The lines under the tables. An estimator adds its own."""
        fixed = ", ".join(f"{name} = {value:g}" for name, value in self.fixed.items())
        notes = [f"Fixed: {fixed}."] if fixed else []
        if bounds := [f"{name} from {low:g} to {high:g}" for name, (low, high) in self.specification.bounds.items()]:
            notes.append(f"Bounds: {', '.join(bounds)}.")
        if math.isnan(scale := self.statistics.scale) and self.cov_type != IMPORTED:
            notes.append("The model file does not hold what AIC and BIC need. Fit and save the model anew to get them.")
        elif abs(scale - 1) > 1e-6:
            notes.append(f"The weights average {scale:.4g}. AIC, BIC and the adjusted rho-squared scale them to 1.")
        if isinstance(self.mev, CrossNestedLogit):
            notes.append("A nest's correlation holds between members that are in no other nest. See mev.correlation().")
        if self.statistics.bias_corrected:
            notes.append("The estimates are corrected for the bias that estimating the locations would give them.")
        if hidden := self.df_model - len(self.shown_names()):
            notes.append(f"The {hidden:,} locations are not shown. They are in params, and in the model file.")
        return notes

    def _layout(self, data: TableLike | None, case: Hashable | None, alternative: Hashable | None) -> Layout:
        if data is None:
            raise InputError("This model holds no table of its own. Pass the data to predict for.")
        if not isinstance(data, RepeatedSource):
            return self.specification.utility.layout(as_source(data), case, alternative)
        if data.layout is None:
            data.layout = self.specification.utility.layout(data, case, alternative)
        return data.layout

    @cached_property
    def _names(self) -> pd.Index:
        return pd.Index(self.specification.names)

    def _series(self, values: Floats, name: str) -> pd.Series:
        return pd.Series(np.array(values, dtype=float), index=self._names.copy(), name=name, copy=False)

    def _vector(self, params: Params) -> Floats:
        names = self.specification.names
        if (given := as_series(params)) is not None:
            require_known(given.index, names, "params has")
            params = [given.get(name, estimate) for name, estimate in zip(names, self.estimate, strict=True)]
        try:
            return np.array(params, dtype=float).reshape(len(names))
        except (TypeError, ValueError):
            raise InputError(f"params must hold one number for each of {quote_some(names)}.") from None


def _loglike(value: float) -> str:
    return f"{value:.4f}" if abs(value) >= 0.1 else f"{value:.4g}"


def normal_quantile(alpha: float) -> float:
    """The half-width, in standard errors, of an interval of level 1 − `alpha`."""
    if not 0 < finite_number(alpha, "alpha") < 1:
        raise InputError(f"alpha is {alpha:g}. Give a number between 0 and 1, such as 0.05 for 95 %.")
    return -NormalDist().inv_cdf(alpha / 2)


def with_nest_members(utilities: pd.DataFrame, mev: MEV, known: list[str]) -> pd.DataFrame:
    """Spell nest members as the model does, and add the absent ones as unavailable."""
    members = {label_text(member): member for member in mev.memberships}
    texts = dict.fromkeys(map(label_text, utilities.columns))
    absent = [member for text, member in members.items() if text not in texts]
    unknown = sorted(texts.keys() - members.keys() - set(known))
    if absent and unknown:  # most likely one alternative under two spellings
        raise InputError(
            f"The table lacks the nest member {quote_some(absent)}, and has {quote_some(unknown)}, which the "
            "model does not know. Correct the label, or add that member as unavailable."
        )
    labels = [members.get(text, label) for text, label in zip(texts, utilities.columns, strict=True)]
    columns = pd.Index(labels + absent, name=utilities.columns.name, tupleize_cols=False)
    values = np.pad(utilities.to_numpy(), ((0, 0), (0, len(absent))), constant_values=np.nan)
    return pd.DataFrame(values, index=utilities.index, columns=columns, copy=False)
