"""Estimate an MEV distribution from observed oscillations or realised utilities."""

import math
from collections.abc import Hashable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from mevstat._core.arrays import Floats
from mevstat._core.checks import one_of
from mevstat.calibration.core.covariance import check_cov_type
from mevstat.calibration.core.nesting import Nesting, Shared
from mevstat.calibration.core.optimiser import maximise
from mevstat.calibration.core.specification import Specification, require_known
from mevstat.calibration.noise.data import Observations, read_oscillations, utility_table
from mevstat.calibration.noise.fit import UNIT, NoiseFit, incidental_bias, spread_about
from mevstat.calibration.noise.oscillation_likelihood import (
    OscillationLikelihood,
    Term,
    exact_cost,
    exact_terms,
    pairwise_terms,
    under_each_nest,
)
from mevstat.calibration.noise.parameters import GraphParameters, Placement
from mevstat.errors import InputError, quote
from mevstat.mev.graph import Graph
from mevstat.mev.moments import margin_means
from mevstat.mev.nest import Nest

METHODS = ("auto", "exact", "pairwise")
# Terms of a cross-nested density: the most that "auto" takes on, and the most that "exact" does.
_AUTO_TERMS, _MOST_TERMS = 16, 1024
_GUMBEL_SD = math.pi / math.sqrt(6)


class OscillationFit(NoiseFit):
    """What `fit_oscillations` returns."""

    @property
    def method(self) -> str:
        """The likelihood that was maximised: "exact" or "pairwise"."""
        return "pairwise" if self._likelihood.composite else "exact"

    def _facts(self) -> dict[str, str]:
        return {"Likelihood": self.method} | super()._facts()


def fit_oscillations(
    theta: Any,
    nests: Iterable[Nest] | None = None,
    *,
    V: Any = None,
    locations: bool | str = False,
    method: str = "auto",
    shared: Shared = None,
    fixed: Mapping[str, float] | None = None,
    cov_type: str | None = None,
    groups: Any = None,
    scenario: Hashable | None = None,
    dcp: Hashable | None = None,
    alternative: Hashable | None = None,
    value: Hashable | None = None,
) -> OscillationFit:
    """Estimate β, each β_m and α by maximum likelihood, from joint observations of all alternatives.

    `theta` is a tensor of (scenario, alternative) or (scenario, dcp, alternative), a table with a column per
    alternative, or a long table; `scenario`, `dcp`, `alternative` and `value` name a table's columns where
    they have other names. NaN is a value that was not observed.

    The values are oscillations of location 0. If they are realised utilities, pass the known `V` to have it
    subtracted, or `locations=True` to estimate V for each DCP and alternative. `locations="alternative"`
    estimates one for all DCPs, and "common" one for all values, as residuals of mean 0 need.

    `method` is "exact", "pairwise" or "auto", which is exact unless many alternatives are in several nests.
    `cov_type` is "nonrobust", "HC0" (the default if pairwise) or "cluster", with `groups` "scenario", "dcp"
    or a label per scenario. `nests`, `shared` and `fixed` are as in `fit_choices`.

    >>> from mevstat import NestedLogit, sample
    >>> theta = sample(NestedLogit([Nest("road", ["truck", "van"], beta=3)], beta=1.5), 20_000, seed=1)
    >>> fit_oscillations(theta, [Nest("road", ["truck", "van"])]).params.round(1).to_dict()
    {'beta': 1.5, 'beta[road]': 3.0}
    """
    if not isinstance(locations, bool):
        one_of(locations, "locations, if not True or False,", ("alternative", "common"))
    data = read_oscillations(theta, {"scenario": scenario, "dcp": dcp, "alternative": alternative, "value": value})
    if V is not None:
        if locations not in (False, "common"):
            raise InputError("V is given, so its locations cannot be estimated too. Leave one out, or use 'common'.")
        data = data.less(V)
    nesting = Nesting(nests, shared=shared, fixed=fixed)
    require_known(fixed or {}, nesting.all_names, "fixed has")
    graphs, placement = GraphParameters(nesting, data.alternatives), Placement.of(data, locations)
    terms, composite = _terms(graphs.structure, one_of(method, "The method", METHODS))
    cov_type = ("HC0" if composite else "nonrobust") if cov_type is None else cov_type
    check_cov_type(cov_type, groups is not None)
    if composite and cov_type == "nonrobust":
        raise InputError("The Hessian of a pairwise likelihood gives wrong errors. Use cov_type 'HC0' or 'cluster'.")
    clusters = data.clusters(groups)
    _require_joint_observations(data, graphs)

    specification = Specification("oscillations", nesting, placement.utility, UNIT)
    likelihood = OscillationLikelihood(data, placement, graphs, terms, composite)
    optimum = maximise(likelihood.evaluate, _starts(data, placement, graphs), specification.region)
    doubts = incidental_bias(data, placement)
    if locations in (False, "common"):
        centred = data.values - (optimum.x[0] if locations else 0.0)
        remedy = "For realised utilities, give V or estimate the locations." if V is None else "Check V."
        remedy += " The noise may not be MEV." if locations else " For residuals of mean 0, set locations to 'common'."
        doubts += _misplaced(data, centred, graphs.at(optimum.x[placement.size :])[0], remedy)
    known = None if V is None else utility_table(V)
    return OscillationFit(
        specification, likelihood, optimum, data, placement, known, cov_type=cov_type, groups=clusters, doubts=doubts
    )


def _terms(graph: Graph, method: str) -> tuple[list[Term], bool]:
    if method != "pairwise":
        terms = exact_terms(graph)
        if exact_cost(terms) <= (_AUTO_TERMS if method == "auto" else _MOST_TERMS):
            return terms, False
        if method == "exact":
            raise InputError(
                f"With so many alternatives in several nests, the exact density has more than {_MOST_TERMS:,} "
                "terms. Use the method 'pairwise'."
            )
    return pairwise_terms(graph), True


def _require_joint_observations(data: Observations, graphs: GraphParameters) -> None:
    """Only values that were seen together say how alike they are."""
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
    """The moment estimates, and with alphas, whose likelihood can have several peaks, two more points."""
    nesting, means = graphs.nesting, placement.means(data)
    spread = spread_about(data, placement)
    scaled = np.nan_to_num((data.values - placement.grid(means)[:, data.dcp_of]) / spread)
    # The left tail falls doubly exponentially, so from too large a beta one low value would take many steps.
    beta = min(_GUMBEL_SD, (3 + math.log(scaled.size)) / max(-scaled.min(), 1e-9)) / spread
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


def _misplaced(data: Observations, centred: Floats, graph: Graph, remedy: str) -> list[str]:
    """Warn where a mean is far from the model's, as it is when realised utilities are taken for oscillations."""
    counts = (~np.isnan(centred)).sum(axis=1)
    gaps = centred - margin_means(graph)[:, None]
    scale = _GUMBEL_SD / graph.root_beta
    scores = np.nansum(gaps, axis=1) / np.sqrt(np.maximum(counts, 1)) / scale
    worst = int(np.abs(scores).argmax())
    if abs(scores[worst]) < 6:
        return []
    return [
        f"The oscillations of {quote(data.alternatives[worst])} average {np.nanmean(centred[worst]):.4g}, where the "
        f"model expects {margin_means(graph)[worst]:.4g}, so the estimates are off. {remedy}"
    ]
