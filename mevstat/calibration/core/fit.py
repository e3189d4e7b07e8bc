"""What every estimator returns. statsmodels is imported only when a test or its own objects are asked for."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, TypeVar, get_args
from warnings import catch_warnings

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mevstat._core.arrays import Ints
from mevstat._core.checks import finite_number, one_of
from mevstat._core.seeds import Seed, as_seed
from mevstat._core.types import Progress
from mevstat.calibration.core import covariance
from mevstat.calibration.core.estimation import Correction, Estimation
from mevstat.calibration.core.likelihood import Likelihood
from mevstat.calibration.core.model import FittedModel, normal_quantile
from mevstat.calibration.core.optimiser import Optimum
from mevstat.calibration.core.specification import Specification, require_known
from mevstat.calibration.core.statistics import Statistics, constants_only, equal_chances
from mevstat.calibration.core.types import CovType, Hypothesis, IntervalMethod, ValuesByParameter
from mevstat.calibration.inference import likelihood_ratio
from mevstat.calibration.inference.bootstrap import REPLICATES, Bootstrap, bootstrap, require_enough
from mevstat.calibration.inference.embedding import matched_by_likelihood
from mevstat.calibration.inference.likelihood_ratio import LikelihoodRatioTest
from mevstat.calibration.inference.profile import profile_intervals
from mevstat.calibration.inference.vuong import VuongTest, vuong_test
from mevstat.errors import InputError, MevstatWarning, argument, warn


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
        correction: Correction | None = None,
        correct: Callable[[Likelihood, Optimum], Correction | None] | None = None,
    ) -> None:
        # `groups` holds each observation's cluster, and `warnings` are those of the estimator itself.
        # `unbounded` names the parameters that have no finite estimate, and so no standard error.
        covariance.check_cov_type(cov_type, groups is not None)
        self.likelihood = likelihood
        peak = covariance.polished(likelihood.evaluate, optimum, specification.region)
        self._groups = None if groups is None else covariance.cluster_codes(groups)
        self.estimation = Estimation(specification, likelihood, peak, cov_type, self._groups, correction, correct)
        self.optimum = optimum = self.estimation.optimum
        matrix, flat = covariance.inverse_information(optimum, specification.region)
        if cov_type != "nonrobust":
            matrix = covariance.sandwich(matrix, likelihood.score_obs(optimum.x), self._groups, likelihood.repeats)
        elif not self.estimation.weighting.counts:
            matrix *= self.estimation.weighting.scale
            warnings = (*warnings, _not_counts())
        infinite = pd.Index(specification.names).isin(list(unbounded))
        matrix[flat | infinite, :] = matrix[:, flat | infinite] = np.nan
        super().__init__(
            specification,
            optimum.x,
            matrix,
            cov_type=cov_type,
            llf=peak.at.value,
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

    @cached_property
    def statistics(self) -> Statistics:
        """Internal: what the measures of fit need to know about the data."""
        weighting, choices = self.estimation.weighting, self.likelihood.choices
        clusters = 0 if self._groups is None else int(self._groups.max()) + 1
        corrected = self.estimation.correction is not None
        known = Statistics(float(weighting.size), weighting.scale, self.likelihood.composite, clusters, corrected)
        if choices is None:
            return known
        # Where a row of the grids holds another alternative in each case, there is no constant to give it.
        packed = getattr(choices, "labels", None) is not None
        return replace(known, llnull=equal_chances(choices), llconst=np.nan if packed else constants_only(choices))

    @property
    def df_resid(self) -> int:
        """The number of observations less that of the estimated parameters. Counts as weights are added up."""
        return int(self.estimation.weighting.size) - self.df_model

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

    def lr_test(
        self, other: "Fit | ValuesByParameter", *, replicates: int | None = None, seed: Seed = 0
    ) -> LikelihoodRatioTest:
        """The likelihood-ratio test of a special case of a model. Models that are not nested are refused.

        With sampling weights, clusters or robust errors the statistic gets Rao and Scott's correction. Where the
        restriction lies on a bound, as a logit does within a nested logit, `pvalue` is too large, and
        `boundary_pvalue` allows for the bound.

        Parameters
        ----------
        other : Fit, dict or Series
            A fit to the same data, which may be the smaller model or the larger. Or values by parameter, such as
            ``{"time": 0}``, which are held in this model to give the smaller one.
        replicates : int, optional
            Take the p-value from this many samples that are drawn from the smaller model. This is valid also where
            a warning says that the usual law is not.
        seed : int, Generator or None, default 0
            Decides those samples.

        Returns
        -------
        LikelihoodRatioTest
            The statistic, its degrees of freedom and its p-value.
        """
        if self.likelihood.composite or (isinstance(other, Fit) and other.likelihood.composite):
            raise InputError("A pairwise likelihood has no likelihood-ratio test. Use wald_test.")
        if isinstance(other, Mapping | pd.Series):
            values = {name: finite_number(value, f"The value of {name}") for name, value in dict(other).items()}
            restriction, fits = likelihood_ratio.holding(self.estimation, values), [self]
        else:
            _require_same_data(self, other, "lr_test")
            fits = sorted((self, other), key=lambda fit: fit.df_model)
            restriction = likelihood_ratio.between(*_side_by_side(*fits))
        if not all(fit.converged for fit in fits):
            warn("A fit did not converge to finite estimates, so the p-value of this test is unreliable.")
        return likelihood_ratio.run_test(restriction, replicates, as_seed(seed))

    def vuong_test(self, other: "Fit") -> VuongTest:
        """Vuong's test of which of two models is closer to the truth, if neither is a special case of the other.

        The statistic is half the difference in AIC over its standard error, which allows for weights and clusters.

        Parameters
        ----------
        other : Fit
            A fit to the same data.

        Returns
        -------
        VuongTest
            The statistic, which is above 0 if this fit is the better one, and its p-value.
        """
        _require_same_data(self, other, "vuong_test")
        if self.likelihood.composite or other.likelihood.composite:
            raise InputError('A pairwise likelihood cannot be compared with another. Fit both with method="exact".')
        if self.likelihood.nobs <= other.likelihood.nobs:
            return vuong_test(*_side_by_side(other, self))
        turned = vuong_test(*_side_by_side(self, other))
        return replace(turned, statistic=-turned.statistic)

    def conf_int(
        self,
        alpha: float = 0.05,
        *,
        method: IntervalMethod = "wald",
        params: str | Iterable[str] | None = None,
        replicates: int = REPLICATES,
        seed: Seed = 0,
    ) -> pd.DataFrame:
        """Confidence intervals of the parameters.

        Parameters
        ----------
        alpha : float, default 0.05
            The intervals have the level 1 − `alpha`.
        method : {"wald", "profile", "bootstrap"}, default "wald"
            "wald" is the normal approximation. "profile" gives the values that a likelihood-ratio test does not
            reject, allowing for weights and clusters as the errors do. It is the one to use for nests and shares in
            small samples, and on a bound. "bootstrap" gives the percentiles of `bootstrap`.
        params : str or list of str, optional
            The parameters. By default all of them, or for a profile those that `summary` shows.
        replicates : int, default 999
            The number of bootstrap samples.
        seed : int, Generator or None, default 0
            Decides those samples.

        Returns
        -------
        DataFrame
            A row per parameter. As in statsmodels, column 0 holds the lower end and column 1 the upper. An end of a
            profile interval is infinite if the data set no limit.
        """
        one_of(method, "The kind of interval", get_args(IntervalMethod))
        z, every = normal_quantile(alpha), self.specification.names
        names = [params] if isinstance(params, str) else list(every if params is None else params)
        require_known(names, every, "params has")
        if method == "wald":
            return super().conf_int(alpha).loc[names]
        if method == "bootstrap":
            require_enough(replicates, alpha)
            return self.bootstrap(replicates, seed=seed).conf_int(alpha).loc[names]
        names = self.shown_names() if params is None else names
        return pd.DataFrame(profile_intervals(self.estimation, [every.index(name) for name in names], z), index=names)

    def bootstrap(self, replicates: int = REPLICATES, *, seed: Seed = 0, progress: Progress | None = None) -> Bootstrap:
        """The parametric bootstrap: draw new outcomes of the same observations from the fit, and estimate from each.

        Parameters
        ----------
        replicates : int, default 999
            The number of samples.
        seed : int, Generator or None, default 0
            Decides the samples.
        progress : callable, optional
            Called with (done, total) after each sample.

        Returns
        -------
        Bootstrap
            The estimates from each sample, with their `bse`, `bias` and `conf_int()`.
        """
        if not self.converged:
            warn("The fit did not converge to finite estimates, so samples from it give no valid intervals.")
        return bootstrap(self.estimation, replicates, seed, progress)

    def observation_labels(self) -> pd.Index | None:
        """Internal: labels by which to match the observations of two fits, or None if their order has to do."""
        try:
            cases = self._layout(None, None, None).cases.to_flat_index().map(str)
        except InputError:
            return None
        return cases if cases.is_unique else None

    def _facts(self) -> dict[str, str]:
        facts, optimum = super()._facts(), self.estimation.peak
        if optimum.starts == 1:
            return facts
        items, starts = (
            list(facts.items()),
            f"{optimum.starts}, reaching {optimum.peaks} peak{'s' * (optimum.peaks > 1)}",
        )
        items.insert(list(facts).index("Unit of utility") + 1, ("Starting points", starts))
        return dict(items)


def _not_counts() -> str:
    return (
        "The weights are not whole numbers, so they are no counts of cases. They are taken as sampling weights and "
        "scaled to average 1. Errors from the Hessian are then right only if the weights are about equal. "
        f"Use {argument('cov_type', 'HC0')}."
    )


def _require_same_data(fit: Fit, other: object, test: str) -> None:
    if not isinstance(other, Fit):
        loaded = " A loaded model holds no data." if isinstance(other, FittedModel) else ""
        raise InputError(f"{test} was given a {type(other).__name__}.{loaded} Give another fit of the same data.")
    if fit.kind != other.kind or fit.likelihood.fingerprint() != other.likelihood.fingerprint():
        raise InputError("The two fits are of different data. Fit both models to the same observations.")


def _side_by_side(first: Fit, second: Fit) -> tuple[Estimation, Estimation, Ints]:
    """Both estimations with the more cautious kind of errors, and the second's number of each observation."""
    one, other = first.estimation, second.estimation
    target = matched_by_likelihood(one, other, _matched(first, second))
    if one.groups is not None and (other.groups is None or one.groups.max() < other.groups.max()):
        groups = np.zeros(other.likelihood.nobs, dtype=np.intp)
        groups[target] = one.groups
        other = replace(other, cov_type="cluster", groups=groups)
    elif other.cov_type == "nonrobust" != one.cov_type:
        other = replace(other, cov_type=one.cov_type)
    return (one if one.cov_type == other.cov_type else replace(one, cov_type=other.cov_type)), other, target


def _matched(first: Fit, second: Fit) -> Ints:
    """For each observation of the first fit, the one of the second that is the same, or is the panel that holds it."""
    own, theirs = first.likelihood.unit_of, second.likelihood.unit_of
    labels, others = first.observation_labels(), second.observation_labels()
    if labels is not None and len(labels) == first.likelihood.nobs == second.likelihood.nobs:
        own = theirs = None  # the labels are those of whole observations, such as rankings
    cases = np.arange(first.likelihood.nobs if own is None else len(own))
    if labels is not None and others is not None and len(labels) == len(others) == len(cases):
        found = others.get_indexer(labels)
        cases = found if (found >= 0).all() else cases
    units = cases if theirs is None else theirs[cases]
    target = np.zeros(first.likelihood.nobs, dtype=np.intp)
    target[slice(None) if own is None else own] = units
    if (own is not None and (target[own] != units).any()) or target.max() >= second.likelihood.nobs:
        raise InputError("The two fits group their cases into different panels. Give both the same panel.")
    return target


_AnyFit = TypeVar("_AnyFit", bound=Fit)


def quietly(estimator: Callable[..., _AnyFit], *arguments: Any, **options: Any) -> _AnyFit:
    """Run an estimator without issuing its warnings. The fit still holds them."""
    with catch_warnings(action="ignore", category=MevstatWarning):
        return estimator(*arguments, **options)
