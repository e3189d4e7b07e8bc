"""Exact draws for any graph of nests, after Stephenson (2003), with Kanter's (1975) stable variables.

A nest of degree b under a parent of degree c adds a·ln(S)/c to all below it, with S positive stable of
index a = c/b. An alternative adds a Gumbel variable of scale 1/b, and takes the largest of its memberships.
"""

from itertools import pairwise

import numpy as np

from mevstat._core import fast
from mevstat._core.arrays import BLOCK_ELEMENTS, Floats
from mevstat.mev.graph import Graph

# A generator can return exactly 0, whose logarithm is infinite.
_LEAST_UNIFORM = 2.0**-54
_COMPILED_FROM = 1 << 24  # oscillations


class NumpySampler:
    """Draws one block of `rows` joint oscillations for each seed."""

    threaded = True

    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        leaves = np.flatnonzero(graph.member < graph.alternatives)
        leaves = leaves[np.argsort(graph.member[leaves], kind="stable")]
        # Layer k holds each alternative's k-th membership; layer 0 thus has every alternative, in order.
        layer = np.arange(len(leaves)) - np.searchsorted(graph.member[leaves], graph.member[leaves])
        self._leaves = leaves[np.argsort(layer, kind="stable")]
        ends = np.cumsum(np.bincount(layer))
        self._later_layers = [slice(start, end) for start, end in pairwise(ends)]
        self._leaf_nest = graph.nest[self._leaves]
        self._leaf_scale = 1 / graph.beta[self._leaf_nest][:, None]
        self._leaf_log_alpha = graph.log_alpha[self._leaves][:, None]

        self._parent = np.concatenate([[0], graph.nest[graph.parent_edge[1:]]])
        self._nest_log_alpha = np.concatenate([[0], graph.log_alpha[graph.parent_edge[1:]]])[:, None]
        self._correlated = np.flatnonzero(graph.beta > graph.beta[self._parent])
        self._parent_beta = graph.beta[self._parent[self._correlated]][:, None]
        self._index = self._parent_beta / graph.beta[self._correlated][:, None]
        self._lower_levels = [np.flatnonzero(graph.depth == depth) for depth in range(2, graph.depth.max() + 1)]
        self.rows = max(1, BLOCK_ELEMENTS // len(leaves))

    def draw(self, seed: np.random.SeedSequence) -> Floats:
        generator = np.random.Generator(np.random.SFC64(seed))
        theta = _log_exponential(generator, (len(self._leaves), self.rows))
        theta *= -self._leaf_scale
        if len(self._graph.beta) > 1:
            theta += self._nest_terms(generator)[self._leaf_nest]
        if self._leaf_log_alpha.any():
            theta += self._leaf_log_alpha
        for layer in self._later_layers:
            crossed = self._graph.member[self._leaves[layer]]
            theta[crossed] = np.maximum(theta[crossed], theta[layer])
        return theta[: self._graph.alternatives].T

    def _nest_terms(self, generator: np.random.Generator) -> Floats:
        terms = np.repeat(self._nest_log_alpha, self.rows, axis=1)
        stable = _scaled_log_stable(generator, self._index, self.rows)
        stable /= self._parent_beta
        terms[self._correlated] += stable
        for level in self._lower_levels:
            terms[level] += terms[self._parent[level]]
        return terms


class CompiledSampler(NumpySampler):
    """The same draws to rounding, by the compiled twin. A worker that lacks numba draws them with NumPy."""

    def draw(self, seed: np.random.SeedSequence) -> Floats:
        return self.draw_into(seed, np.empty((self.rows, self._graph.alternatives)))

    def draw_into(self, seed: np.random.SeedSequence, out: Floats) -> Floats:
        if (twin := fast.load("draws")) is None:
            out[...] = super().draw(seed)
            return out
        graph, state = self._graph, np.random.SFC64(seed).state["state"]["state"]
        nests = (graph.beta.astype(float), self._parent, self._nest_log_alpha[:, 0].astype(float))
        twin(state, *nests, self._leaf_nest, graph.member[self._leaves], self._leaf_log_alpha[:, 0].astype(float), out)
        return out


def sampler_for(graph: Graph, draws: int) -> NumpySampler:
    """The quicker sampler for this many oscillations. The twin works along a block's rows, and needs some."""
    plain = NumpySampler(graph)
    return CompiledSampler(graph) if plain.rows >= 16 and fast.serves("draws", draws >= _COMPILED_FROM) else plain


def _uniform(generator: np.random.Generator, shape: tuple[int, ...]) -> Floats:
    draws = generator.random(shape)
    if draws.min(initial=1) == 0:
        np.maximum(draws, _LEAST_UNIFORM, out=draws)
    return draws


def _log_exponential(generator: np.random.Generator, shape: tuple[int, int]) -> Floats:
    draws = _uniform(generator, shape)
    np.log(draws, out=draws)
    np.negative(draws, out=draws)
    return np.log(draws, out=draws)


def _scaled_log_stable(generator: np.random.Generator, a: Floats, rows: int) -> Floats:
    """a·ln S = a·ln(sin aU / sin U) + (1 − a)·ln(sin (1 − a)U / (E sin U)), with U uniform on (0, π)."""
    half_angle, exponential = _uniform(generator, (2, len(a), rows))
    half_angle *= np.pi / 2
    np.negative(np.log(exponential, out=exponential), out=exponential)
    # The three sines share one array, since threads take turns at the GIL between any two calls.
    shares = np.stack([a, 1 - a, np.ones_like(a)])
    sines = _to_half_sine(shares * half_angle)
    terms, whole = sines[:2], sines[2]
    terms[0] /= whole
    whole *= exponential
    terms[1] /= whole
    np.log(terms, out=terms)
    terms *= shares[:2]
    terms[0] += terms[1]
    return terms[0]


def _to_half_sine(half_angle: Floats) -> Floats:
    """Overwrite h with sin(2h) / 2, by way of tan h, which NumPy vectorises on more processors than sin."""
    tangent = np.tan(half_angle, out=half_angle)
    square = tangent * tangent
    square += 1
    tangent /= square
    return tangent
