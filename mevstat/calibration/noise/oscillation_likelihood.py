"""The likelihood of joint oscillations: a weighted sum of log-densities, each of a few alternatives.

The exact likelihood has one term for each set of alternatives that nests link. The pairwise one has a term
for each pair that shares a nest, weighted so that every alternative counts once.
"""

from dataclasses import dataclass, replace

import numpy as np

from mevstat._core.arrays import Bools, Floats, Ints
from mevstat._core.checks import require_memory
from mevstat.calibration.core.likelihood import NOT_COMPUTED, Likelihood
from mevstat.calibration.core.optimiser import Evaluation
from mevstat.calibration.noise.data import Observations
from mevstat.calibration.noise.density import Slopes, assignment_count, log_density
from mevstat.calibration.noise.parameters import DIFFERENCE_STEP, GraphParameters, Placement
from mevstat.mev.graph import Graph
from mevstat.sampling.numpy_sampler import NumpySampler


@dataclass(frozen=True, eq=False)
class DensityTerm:
    """The density of `columns`. `nests` and `edges` say where the parts of its graph are in the whole one."""

    columns: Ints
    weight: float
    structure: Graph
    nests: Ints
    edges: Ints

    @classmethod
    def of(cls, graph: Graph, columns: Ints, weight: float = 1.0) -> "DensityTerm":
        # With positions in place of its numbers, the restricted graph tells where its parts came from.
        numbered = replace(graph, beta=np.arange(float(len(graph.beta))), log_alpha=np.arange(float(len(graph.member))))
        part = numbered.restricted(columns.tolist())
        return cls(columns, weight, part, part.beta.astype(np.intp), part.log_alpha.astype(np.intp))

    def slopes(self, graph: Graph, z: Floats) -> Slopes:
        """`z` holds this term's alternatives only."""
        own = replace(self.structure, beta=graph.beta[self.nests], log_alpha=graph.log_alpha[self.edges])
        return log_density(own, z)


def under_each_nest(graph: Graph) -> Bools:
    """Which alternatives are below each nest, as (nest, alternative)."""
    below = np.zeros((len(graph.beta), graph.alternatives), dtype=bool)
    leaf = graph.member < graph.alternatives
    below[graph.nest[leaf], graph.member[leaf]] = True
    for nest in range(len(graph.beta) - 1, 0, -1):
        below[graph.nest[graph.parent_edge[nest]]] |= below[nest]
    return below


def exact_terms(graph: Graph) -> list[DensityTerm]:
    group = np.arange(graph.alternatives)
    for inside in under_each_nest(graph)[graph.depth == 1]:
        group[np.isin(group, group[inside])] = group[inside].min()
    return [DensityTerm.of(graph, np.flatnonzero(group == label)) for label in np.unique(group)]


def pairwise_terms(graph: Graph) -> list[DensityTerm]:
    below = under_each_nest(graph)[graph.depth == 1].astype(float)
    related = (below.T @ below > 0) & ~np.eye(graph.alternatives, dtype=bool)
    partners = np.maximum(related.sum(axis=1), 1)
    weights = related / np.maximum.outer(partners, partners)
    pairs = [DensityTerm.of(graph, pair, weights[tuple(pair)]) for pair in np.argwhere(np.triu(related))]
    rest = 1 - weights.sum(axis=1)
    return pairs + [DensityTerm.of(graph, column, rest[column[0]]) for column in np.argwhere(rest > 1e-9)]


def exact_cost(terms: list[DensityTerm]) -> int:
    return max(assignment_count(term.structure) for term in terms)


class OscillationLikelihood(Likelihood):
    """Its parameters are the locations, then those of the nests."""

    def __init__(
        self,
        data: Observations,
        placement: Placement,
        graphs: GraphParameters,
        terms: list[DensityTerm],
        composite: bool,
    ) -> None:
        self._data, self._placement, self._graphs, self._terms = data, placement, graphs, terms
        self.nobs = data.values.shape[1]
        self.composite = composite

    def fingerprint(self) -> object:
        return self._data.fingerprint()

    def draw(self, x: Floats, rng: np.random.Generator, counts: bool) -> Floats:
        """The same values stay unobserved."""
        sampler = NumpySampler(self._graphs.at(x[self._placement.size :])[0])
        sampler.rows = self.nobs
        theta = sampler.draw(np.random.SeedSequence(int(rng.integers(2**63)))).T
        return np.where(np.isnan(self._data.values), np.nan, theta + self._placement.grid(x)[:, self._data.dcp_of])

    def observing(self, outcomes: Floats) -> "OscillationLikelihood":
        data = replace(self._data, values=outcomes)
        return OscillationLikelihood(data, self._placement, self._graphs, self._terms, self.composite)

    def loglikeobs(self, x: Floats) -> Floats:
        z, (graph, _, _) = self._oscillations(x), self._graphs.at(x[self._placement.size :])
        return sum((t.weight * t.slopes(graph, z[t.columns]).value for t in self._terms), np.zeros(self.nobs))

    def score_obs(self, x: Floats) -> Floats:
        require_memory(16 * self.nobs * len(x), "The table of scores", "Use Hessian errors, or fewer locations.")
        size, rows = self._placement.size, np.arange(self.nobs)
        z, (graph, by_degree, by_alpha) = self._oscillations(x), self._graphs.at(x[size:])
        scores = np.zeros((self.nobs, len(x) + 1))  # the last column takes what has no location
        for term in self._terms:
            slopes = term.slopes(graph, z[term.columns])
            by_nests = slopes.beta.T @ by_degree[term.nests] + slopes.log_alpha.T @ by_alpha[term.edges]
            scores[:, size:-1] += term.weight * by_nests
            for index, slope in zip(self._placement.index[term.columns], slopes.alternative, strict=True):
                scores[rows, index[self._data.dcp_of]] -= term.weight * slope
        return scores[:, :-1]

    def evaluate(self, x: Floats, order: int) -> Evaluation:
        z, nests = self._oscillations(x), x[self._placement.size :]
        point = self._graphs.at(nests)
        parts = [self._totals(term, z[term.columns], point) for term in self._terms]
        value = sum(part[0] for part in parts)
        gradient = np.sum([self._gradient(term, part) for term, part in zip(self._terms, parts, strict=True)], axis=0)
        if order < 2 or not np.isfinite(value):
            return Evaluation(value, gradient, NOT_COMPUTED)
        inside = self._graphs.inside(nests)
        if inside is not nests:
            point = self._graphs.at(inside)
            parts = [self._totals(term, z[term.columns], point) for term in self._terms]
        return Evaluation(value, gradient, self._hessian(z, inside, parts))

    def _oscillations(self, x: Floats) -> Floats:
        if not self._placement.size:
            return self._data.values
        return self._data.values - self._placement.grid(x)[:, self._data.dcp_of]

    def _totals(
        self, term: DensityTerm, z: Floats, point: tuple[Graph, Floats, Floats]
    ) -> tuple[float, Floats, Floats]:
        """A term's value, its slopes by location as (alternative, DCP), and its slopes by the nests' parameters."""
        graph, by_degree, by_alpha = point
        slopes = term.slopes(graph, z)
        by_nests = slopes.beta.sum(axis=1) @ by_degree[term.nests] + slopes.log_alpha.sum(axis=1) @ by_alpha[term.edges]
        by_location = np.zeros((len(term.columns), self._placement.index.shape[1]))
        if self._placement.size:
            by_location -= [np.bincount(self._data.dcp_of, row, by_location.shape[1]) for row in slopes.alternative]
        return term.weight * float(slopes.value.sum()), term.weight * by_location, term.weight * by_nests

    def _gradient(self, term: DensityTerm, totals: tuple[float, Floats, Floats]) -> Floats:
        index = self._placement.index[term.columns].ravel()
        return np.concatenate([np.bincount(index + 1, totals[1].ravel(), self._placement.size + 1)[1:], totals[2]])

    def _hessian(self, z: Floats, nests: Floats, parts: list[tuple[float, Floats, Floats]]) -> Floats:
        """Differences of the gradient. DCPs are independent, so one step serves an alternative at all of them."""
        size, point = self._placement.size, self._graphs.at(nests)
        hessian = np.zeros((size + len(nests),) * 2)
        for row, (moved, step) in enumerate(self._graphs.neighbours(nests)):
            there = self._graphs.at(moved)
            for term, before in zip(self._terms, parts, strict=True):
                if point[1][term.nests, row].any() or point[2][term.edges, row].any():
                    after = self._totals(term, z[term.columns], there)
                    hessian[size + row] += (self._gradient(term, after) - self._gradient(term, before)) / step
        hessian[:size, size:] = hessian[size:, :size].T
        step = 10 * DIFFERENCE_STEP / point[0].beta.max()
        for term, before in zip(self._terms, parts, strict=True) if size else ():
            index = self._placement.index[term.columns]
            for column, own in enumerate(index):
                shifted = z[term.columns]
                shifted[column] -= step
                change = (self._totals(term, shifted, point)[1] - before[1]) / step
                both = (index >= 0) & (own >= 0)
                np.add.at(hessian, (np.broadcast_to(own, index.shape)[both], index[both]), change[both])
        return (hessian + hessian.T) / 2
