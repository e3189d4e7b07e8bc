"""Estimate an MEV distribution from observed oscillations or realised utilities."""

import math
from collections.abc import Hashable, Iterable, Iterator
from typing import Literal, TypeAlias, get_args

import numpy as np

from mevstat._core.arrays import Floats
from mevstat._core.checks import one_of
from mevstat.calibration.core.bounds import impose
from mevstat.calibration.core.covariance import check_cov_type
from mevstat.calibration.core.optimiser import maximise
from mevstat.calibration.core.specification import Specification
from mevstat.calibration.core.types import Bounds, CovType, Shared, ValuesByParameter
from mevstat.calibration.noise.data import Observations, read_oscillations, utility_table
from mevstat.calibration.noise.fit import (
    GUMBEL_SD,
    UNIT,
    NoiseFit,
    location_bias,
    noise_nesting,
    spread_about,
    starting_beta,
)
from mevstat.calibration.noise.oscillation_likelihood import (
    DensityTerm,
    OscillationLikelihood,
    exact_cost,
    exact_terms,
    pairwise_terms,
    under_each_nest,
)
from mevstat.calibration.noise.parameters import GraphParameters, Placement
from mevstat.calibration.noise.types import Clusters, KnownUtilities, ObservedValues
from mevstat.errors import InputError, argument, quote
from mevstat.mev.graph import Graph
from mevstat.mev.moments import margin_means
from mevstat.mev.nest import Nest

LikelihoodMethod: TypeAlias = Literal["auto", "exact", "pairwise"]
# Terms of a cross-nested density: the most that "auto" takes on, and the most that "exact" does.
_AUTO_TERMS, _MOST_TERMS = 16, 1024


class OscillationFit(NoiseFit):
    """A distribution fitted to oscillations or to realised utilities.

    Get one from `fit_oscillations`. It has all the members of `Fit`.

    Examples
    --------
    >>> import mevstat as ms
    >>> theta = ms.sample(ms.Logit(beta=2), 5000, alternatives=["truck", "rail"], seed=1)
    >>> fit = ms.fit_oscillations(theta + [3, 5], locations=True)
    >>> fit.method, fit.locations.round(1).to_dict("records")
    ('exact', [{'truck': 3.0, 'rail': 5.0}])
    """

    @property
    def method(self) -> str:
        """The likelihood that was maximised: "exact" or "pairwise"."""
        return "pairwise" if self.likelihood.composite else "exact"

    def _facts(self) -> dict[str, str]:
        return {"Likelihood": self.method} | super()._facts()


def fit_oscillations(
    theta: ObservedValues,
    nests: Iterable[Nest] | None = None,
    *,
    V: KnownUtilities | None = None,
    locations: bool | Literal["alternative", "common"] = False,
    method: LikelihoodMethod = "auto",
    shared: Shared = None,
    fixed: ValuesByParameter | None = None,
    bounds: Bounds | None = None,
    bias_correction: bool | None = None,
    cov_type: CovType | None = None,
    groups: Clusters | None = None,
    scenario: Hashable | None = None,
    dcp: Hashable | None = None,
    alternative: Hashable | None = None,
    value: Hashable | None = None,
) -> OscillationFit:
    """Estimate an MEV distribution from joint observations of all alternatives, by maximum likelihood.

    The parameters are β, each nest's β_m and the alphas of F(θ) = exp(−G(e^−θ)).

    Parameters
    ----------
    theta : DataArray, array or DataFrame
        A tensor of (scenario, alternative) or (scenario, dcp, alternative), a table with a column per
        alternative, or a long table. NaN is a value that was not observed. The values are oscillations of
        location 0, unless `V` or `locations` is given.
    nests : list of Nest, optional
        The nests, as in `fit_choices`.
    V : DataFrame, Series or array, optional
        Known utilities, with a row per discrete choice problem (DCP) or one row for all. `theta` then holds
        realised utilities, from which they are subtracted.
    locations : bool or {"alternative", "common"}, default False
        Estimate the utilities too. True estimates one for each DCP and alternative, "alternative" one for each
        alternative, and "common" one for all values, as residuals of mean 0 need.
    method : {"auto", "exact", "pairwise"}, default "auto"
        The likelihood. "auto" is exact unless many alternatives are in several nests.
    shared : bool or dict, optional
        Nests that share one beta, as in `fit_choices`.
    fixed : dict or Series, optional
        Betas and alphas to hold at a value, such as ``{"beta": 1}``.
    bounds : dict, optional
        A pair (lower, upper) for any parameter, with None for an open end, such as ``{"beta[road]": (None, 5)}``.
    bias_correction : bool, optional
        Whether to remove the bias that estimating locations gives to beta. By default it is removed if there are
        several locations and it would exceed a fifth of a standard error. False gives plain maximum likelihood.
    cov_type : {"nonrobust", "HC0", "cluster"}, optional
        The kind of standard error. By default "nonrobust", or "HC0" for the pairwise likelihood.
    groups : {"scenario", "dcp"} or array-like, optional
        What the errors are clustered by, or each scenario's cluster, in their order or by label.
    scenario, dcp, alternative, value : label, optional
        The columns of a table, where they have other names than these.

    Returns
    -------
    OscillationFit
        The estimates and their errors. Its `mev` is ready for a program.

    Examples
    --------
    >>> import mevstat as ms
    >>> theta = ms.sample(ms.NestedLogit([ms.Nest("road", ["truck", "van"], beta=3)], beta=1.5), 20_000, seed=1)
    >>> ms.fit_oscillations(theta, [ms.Nest("road", ["truck", "van"])]).params.round(1).to_dict()
    {'beta': 1.5, 'beta[road]': 3.0}
    """
    if not isinstance(locations, bool):
        one_of(locations, "locations, if not True or False,", ("alternative", "common"))
    data = read_oscillations(theta, {"scenario": scenario, "dcp": dcp, "alternative": alternative, "value": value})
    if V is not None:
        if locations not in (False, "common"):
            raise InputError(
                f"{argument('V')} is given, so the locations cannot be estimated too. Leave one out, or use "
                f"{argument('locations', 'common')}."
            )
        data = data.less(V)
    nesting = noise_nesting(nests, shared, fixed)
    graphs, placement = GraphParameters(nesting, data.alternatives), Placement.of(data, locations)
    terms, composite = _terms(graphs.structure, one_of(method, "The method", get_args(LikelihoodMethod)))
    cov_type = ("HC0" if composite else "nonrobust") if cov_type is None else cov_type
    check_cov_type(cov_type, groups is not None)
    if composite and cov_type == "nonrobust":
        raise InputError(
            "The Hessian of a pairwise likelihood gives wrong errors. "
            f"Use {argument('cov_type', 'HC0')} or {argument('cov_type', 'cluster')}."
        )
    clusters = data.clusters(groups)
    _require_joint_observations(data, graphs)

    specification = Specification("oscillations", nesting, placement.utility, UNIT)
    likelihood = OscillationLikelihood(data, placement, graphs, terms, composite)
    optimum = maximise(likelihood.evaluate, _starts(data, placement, graphs), specification.region)
    specification, optimum = impose(bounds, specification, likelihood, optimum)
    correction, messages = location_bias(bias_correction, specification, likelihood, optimum, data)
    if locations in (False, "common"):
        centred = data.values - (optimum.x[0] if locations else 0.0)
        graph = graphs.at(optimum.x[placement.size :])[0]
        messages += _wrong_mean(data, centred, graph, V is not None, bool(locations))
    known = None if V is None else utility_table(V)
    return OscillationFit(
        specification,
        likelihood,
        optimum,
        data,
        placement,
        known,
        cov_type=cov_type,
        groups=clusters,
        warnings=messages,
        **correction,
    )


def _terms(graph: Graph, method: str) -> tuple[list[DensityTerm], bool]:
    if method != "pairwise":
        terms = exact_terms(graph)
        if exact_cost(terms) <= (_AUTO_TERMS if method == "auto" else _MOST_TERMS):
            return terms, False
        if method == "exact":
            raise InputError(
                f"With so many alternatives in several nests, the exact density has more than {_MOST_TERMS:,} "
                f"terms. Use {argument('method', 'pairwise')}."
            )
    return pairwise_terms(graph), True


def _require_joint_observations(data: Observations, graphs: GraphParameters) -> None:
    """Refuse a nest of which no two members were ever observed together: nothing shows its correlation."""
    graph, seen = graphs.structure, ~np.isnan(data.values)
    below = np.vstack([np.eye(graph.alternatives, dtype=bool), under_each_nest(graph)]) if len(graph.beta) > 1 else seen
    informed = {"beta"}
    for nest in range(1, len(graph.beta)):
        members = [seen[inside].any(axis=0) for inside in below[graph.member[graph.edges_of[nest]]]]
        if (np.sum(members, axis=0) > 1).any():
            informed.add(graphs.degrees[nest])
    for name in graphs.degrees:
        if name not in informed and name in graphs.nesting.names:
            raise InputError(
                f"No observation holds two members of the nest of {name}, so it cannot be estimated. "
                "Give the nest a beta, or remove it."
            )


def _starts(data: Observations, placement: Placement, graphs: GraphParameters) -> Iterator[Floats]:
    """The moment estimates. With alphas the likelihood can have several peaks, so two random points follow."""
    nesting, means = graphs.nesting, placement.means(data)
    spread = spread_about(data, placement)
    scaled = np.nan_to_num((data.values - placement.grid(means)[:, data.dcp_of]) / spread)
    beta = starting_beta(spread, scaled)
    values = nesting.fixed | dict(zip(nesting.names, nesting.start(beta, ratio=1.5), strict=True))
    seen, graph = ~np.isnan(data.values), graphs.structure
    scaled -= seen * (scaled.sum(axis=1) / np.maximum(seen.sum(axis=1), 1))[:, None]
    for nest, inside in enumerate(under_each_nest(graph)):
        name, count = graphs.degrees[nest], seen[inside].sum(axis=0)
        squares = (scaled[inside] ** 2).sum()
        if name != "beta" and name in nesting.names and count.max() > 1 and squares > 0:
            products = (scaled[inside].sum(axis=0) ** 2).sum() - squares
            correlation = products / (count * (count - 1)).sum() / (squares / count.sum())
            parent = values[graphs.degrees[graph.nest[graph.parent_edge[nest]]]]
            values[name] = max(values["beta"] / math.sqrt(1 - min(max(correlation, 0), 0.999)), 1.05 * parent)
    moments = np.array([values[name] for name in nesting.names])
    points = [moments if graphs.region.holds(moments) else np.array(nesting.start(beta, ratio=1.5))]
    if any(name.startswith("alpha[") for name in nesting.names):
        generator = np.random.default_rng(0)
        points += [np.array(nesting.start(beta, 4.0, generator)) for _ in range(2)]
    for point in points:
        offsets = np.broadcast_to(margin_means(graphs.at(point)[0])[:, None], placement.index.shape)
        shift = np.zeros(placement.size + 1)
        shift[placement.index] = offsets
        yield np.concatenate([means - shift[:-1], point])


def _wrong_mean(data: Observations, centred: Floats, graph: Graph, has_utilities: bool, has_shift: bool) -> list[str]:
    """Warn where a mean is far from the model's, as it is when realised utilities are taken for oscillations."""
    counts = (~np.isnan(centred)).sum(axis=1)
    gaps = centred - margin_means(graph)[:, None]
    scale = GUMBEL_SD / graph.root_beta
    scores = np.nansum(gaps, axis=1) / np.sqrt(np.maximum(counts, 1)) / scale
    worst = int(np.abs(scores).argmax())
    if abs(scores[worst]) < 6:
        return []
    remedy = f"For realised utilities, give {argument('V')} or {argument('locations', True)}."
    if has_utilities:
        remedy = f"Check the utilities in {argument('V')}."
    if has_shift:
        remedy += " The noise may not be MEV."
    else:
        remedy += f" For residuals of mean 0, use {argument('locations', 'common')}."
    return [
        f"The oscillations of {quote(data.alternatives[worst])} average {np.nanmean(centred[worst]):.4g}, where the "
        f"model expects {margin_means(graph)[worst]:.4g}, so the estimates are off. {remedy}"
    ]
