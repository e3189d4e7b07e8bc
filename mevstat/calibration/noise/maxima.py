"""Estimate an MEV distribution from best values alone: the heuristic use of section 4.3.2 of the paper."""

import math
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mevstat._core.arrays import Floats
from mevstat._core.checks import whole_number
from mevstat._core.seeds import Seed, as_seed
from mevstat.calibration.core.bounds import impose
from mevstat.calibration.core.covariance import check_cov_type
from mevstat.calibration.core.optimiser import maximise
from mevstat.calibration.core.specification import Specification
from mevstat.calibration.core.types import Bounds, CovType, Shared, ValuesByParameter
from mevstat.calibration.noise.data import Observations, read_maxima, utility_table
from mevstat.calibration.noise.fit import UNIT, NoiseFit, location_bias, noise_nesting, spread_about, starting_beta
from mevstat.calibration.noise.maxima_goodness import GoodnessOfFit, goodness_of_fit
from mevstat.calibration.noise.maxima_likelihood import MaximaLikelihood
from mevstat.calibration.noise.parameters import GraphParameters, Placement
from mevstat.calibration.noise.types import BestValues, Clusters, KnownUtilities
from mevstat.errors import InputError, argument, quote_some
from mevstat.mev.nest import Nest

WARNING_LEVEL = 0.01
# The test of fit needs this many more values than there are parameters.
_LEAST_SPARE = 4
# The likelihood flattens as a nest's degree grows, so a normal interval holds only if it is narrow.
_MAX_RELATIVE_ERROR = 0.2
_BAND_REPLICATES = 199
# Of a large sample, a plot shows all of each tail and evenly spaced ranks between them.
_TAIL, _MIDDLE = 100, 300


class Quantiles(NamedTuple):
    """The points of a quantile plot, and the band in which each lies with a chance of 95 % if the model is true."""

    expected: Floats
    residuals: Floats
    low: Floats
    high: Floats


class MaximaFit(NoiseFit):
    """A distribution fitted to best values alone.

    Get one from `fit_maxima`. It has all the members of `Fit`.

    Attributes
    ----------
    goodness : GoodnessOfFit
        The test that the best values follow the fitted law.

    Examples
    --------
    >>> import mevstat as ms
    >>> fit = ms.fit_maxima(ms.sample(ms.Logit(beta=2), 500, alternatives=4, seed=1).max("alternative"))
    >>> fit.resid.shape, fit.goodness.pvalue > 0.01
    ((500,), True)
    """

    likelihood: MaximaLikelihood

    def __init__(self, goodness: GoodnessOfFit, *arguments: Any, **options: Any) -> None:
        self.goodness = goodness
        super().__init__(*arguments, **options)

    @property
    def resid(self) -> Floats:
        """β · (best − its fitted location) for each observed value: standard Gumbel if the model holds.

        They are taken at the maximum of the likelihood, before any correction of bias, as the test of fit assumes.
        """
        return self.likelihood.residuals(self.estimation.peak.x)

    def quantiles(self) -> Quantiles:
        """Internal: the residuals against the quantiles of the Gumbel law."""
        residuals = np.sort(self.resid)
        size = len(residuals)
        ends = np.arange(min(_TAIL, size))
        ranks = np.unique(np.concatenate([ends, np.linspace(0, size - 1, _MIDDLE).astype(int), size - 1 - ends]))
        expected = -np.log(-np.log((ranks + 0.56) / (size + 0.12)))  # Gringorten's plotting positions
        batches = self.likelihood.null_residuals(self.estimate).batches(_BAND_REPLICATES, seed=0)
        replicates = np.concatenate([batch[:, ranks] for batch in batches])
        low, high = np.quantile(replicates, [0.025, 0.975], axis=0, method="weibull")
        return Quantiles(expected, residuals[ranks], low, high)

    def _facts(self) -> dict[str, str]:
        test = self.goodness
        return super()._facts() | {
            "Anderson-Darling": f"{test.statistic:.3f}, {test.verdict}",
            "Largest gap in the CDF": f"{test.largest_gap:.3f}",
        }


def fit_maxima(
    best: BestValues,
    V: KnownUtilities | None = None,
    nests: Iterable[Nest] | None = None,
    *,
    shared: Shared = None,
    fixed: ValuesByParameter | None = None,
    bounds: Bounds | None = None,
    bias_correction: bool | None = None,
    cov_type: CovType = "nonrobust",
    groups: Clusters | None = None,
    scenario: Hashable | None = None,
    dcp: Hashable | None = None,
    value: Hashable | None = None,
    replicates: int | None = None,
    seed: Seed = 0,
) -> MaximaFit:
    """Fit a Gumbel law to observed best values max_j (V_j + θ_j), test the fit, and warn if it is bad.

    With the utilities `V`, the law lies at ln G(e^V) / β plus one common `location`, because noise of an unknown law
    has no known zero. Without `V`, each discrete choice problem (DCP) has a location of its own. Either way, decide
    with the fit's `locations` and `mev` together.

    Parameters
    ----------
    best : array-like, Series, DataFrame or DataArray
        A list of values, a table or tensor of (scenario, dcp), a Series by DCP, or a long table. NaN is a value
        that was not observed.
    V : DataFrame, Series or array, optional
        The known utilities, with a row per DCP and a column per alternative.
    nests : list of Nest, optional
        The nests, as in `fit_choices`. They need `V`, since they are estimated from how the best value differs
        between DCPs.
    shared : bool or dict, optional
        Nests that share one beta, as in `fit_choices`.
    fixed : dict or Series, optional
        Betas and alphas to hold at a value.
    bounds : dict, optional
        A pair (lower, upper) for any parameter, with None for an open end, such as ``{"beta[road]": (None, 5)}``.
    bias_correction : bool, optional
        Whether to remove the bias that estimating locations gives to beta. By default it is removed if there are
        several locations and it would exceed a fifth of a standard error. False gives plain maximum likelihood.
    cov_type : {"nonrobust", "HC0", "cluster"}, default "nonrobust"
        The kind of standard error. "HC0" holds also where the law is not Gumbel.
    groups : {"scenario", "dcp"} or array-like, optional
        What the errors are clustered by, or each scenario's cluster, in their order or by label.
    scenario, dcp, value : label, optional
        The columns of a long table, where they have other names than these.
    replicates : int, optional
        The most samples that the test simulates. By default 999, or 199 beyond 10,000 values.
    seed : int, Generator or None, default 0
        Decides the draws of the test. The estimates do not depend on it.

    Returns
    -------
    MaximaFit
        The estimates, their errors, and the test as `goodness`.

    Examples
    --------
    >>> import mevstat as ms
    >>> best = ms.sample(ms.Logit(beta=2), 5000, alternatives=4, seed=1).max("alternative")
    >>> ms.fit_maxima(best).params.round(1).to_dict()
    {'location': 0.7, 'beta': 2.0}
    """
    check_cov_type(cov_type, groups is not None)
    known = None if V is None else utility_table(V)
    data = read_maxima(best, {"scenario": scenario, "dcp": dcp, "value": value}, known)
    nesting = noise_nesting(nests, shared, fixed)
    if known is None and nesting.nests:
        raise InputError(
            f"Best values alone say nothing about nests. Give the utilities with {argument('V')}, or leave out "
            f"{argument('nests')}."
        )
    placement = Placement.of(data, True if known is None else "common")
    table = pd.DataFrame(np.zeros((placement.index.shape[1], 1))) if known is None else known.iloc[data.rows_of(known)]
    specification = Specification("maxima", nesting, placement.utility, UNIT)
    if len(data.dcp_of) < len(specification.names) + _LEAST_SPARE:
        remedy = f" of each DCP, or the utilities with {argument('V')}" if placement.size > 1 else ""
        raise InputError(
            f"{len(data.dcp_of):,} best values are too few for {len(specification.names):,} parameters and a test. "
            f"Give more values{remedy}."
        )
    clusters, seed = data.clusters(groups), as_seed(seed)
    if replicates is None:
        replicates = 999 if len(data.dcp_of) <= 10_000 else 199
    replicates = whole_number(replicates, "replicates", least=round(1 / WARNING_LEVEL) - 1)

    graphs = GraphParameters(nesting, table.columns)
    likelihood = MaximaLikelihood(data, placement, graphs, table.to_numpy().T)
    above_top = replace(data, values=data.values - table.max(axis=1).to_numpy()[data.dcp_of])
    starts = _starts(likelihood, above_top, placement, graphs)
    optimum = maximise(likelihood.evaluate, starts, specification.region)
    specification, optimum = impose(bounds, specification, likelihood, optimum)
    null = likelihood.null_residuals(optimum.x, specification.region)
    goodness = goodness_of_fit(likelihood.residuals(optimum.x), null, replicates, seed)
    correction, messages = location_bias(bias_correction, specification, likelihood, optimum, data)
    if goodness.pvalue <= WARNING_LEVEL:
        messages.append(
            f"MEV fits these best values badly ({goodness.verdict}): the fitted CDF is off by up to "
            f"{goodness.largest_gap:.3f}. The closed form is then a heuristic. Look at the QQ plot, and compare "
            "the decision with that of the scenario model."
        )
    parts = specification, likelihood, optimum, data, placement, known
    fit = MaximaFit(goodness, *parts, cov_type=cov_type, groups=clusters, warnings=messages, **correction)
    imprecise = [name for name in nesting.degrees[1:] if fit.tvalues.get(name, math.inf) < 1 / _MAX_RELATIVE_ERROR]
    if imprecise:
        fit.add_warning(
            f"These best values say little about {quote_some(imprecise)}: the standard error is over "
            f"{_MAX_RELATIVE_ERROR:.0%} of the estimate, and the true value may lie far above the interval. "
            "Use more data, fix the parameter, or take a profile-likelihood interval."
        )
    return fit


def _starts(
    likelihood: MaximaLikelihood, above_top: Observations, placement: Placement, graphs: GraphParameters
) -> Iterator[Floats]:
    spread = spread_about(above_top, placement)
    deviations = above_top.values - placement.grid(placement.means(above_top))[:, above_top.dcp_of]
    beta = starting_beta(spread, deviations / spread)
    for ratio in (1.3, 3.0) if graphs.nesting.nests else (1.0,):
        nests = np.array(graphs.nesting.start(beta, ratio))
        means = placement.means(replace(above_top, values=likelihood.deviations(nests)[None]))
        yield np.concatenate([means - np.euler_gamma / graphs.at(nests)[0].root_beta, nests])
