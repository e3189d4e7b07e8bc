"""The joint density of the oscillations and its gradient, for any graph of nests.

Differentiating F = exp(−G) once for each alternative gives a sum of positive terms. A nest whose members
bring k derivatives passes l ≤ k of them on to its parent, with the weight C(k, l) · share^l, and the root
turns the k that reach it into G^k · F. Each derivative of an alternative brings the degree of its nest and its
share there. An alternative in several nests is differentiated in one at a time, so those terms multiply.

The terms, once normalised, are the law of the counts k and l, and the gradient is an expectation under it.
Arrays have the rows last. NaN marks a value that was not observed, which is integrated out.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from mevstat._core.arrays import Floats, Ints, in_threads, row_blocks
from mevstat.mev.graph import Graph

# Stands for ln 0 where −inf would turn a product with a weight of 0 into NaN.
_LOG_ZERO = -1e30
# At independence most C(k, l) are 0 but their slopes are not. This gap keeps the slopes and changes no value.
_LEAST_GAP = 1e-100


@dataclass(frozen=True)
class Slopes:
    """A value for each row with its derivatives: by alternative, by the degree of each nest, by each edge's ln α."""

    value: Floats
    alternative: Floats
    beta: Floats
    log_alpha: Floats


def log_density(graph: Graph, z: Floats) -> Slopes:
    """ln f at the oscillations `z`, given as (alternative, row)."""
    density = _Density(graph)
    blocks = in_threads(lambda rows: density.at(z[:, rows]), row_blocks(z.shape[1], density.shape.width))
    if len(blocks) == 1:
        return blocks[0]
    return Slopes(*(np.concatenate(parts, axis=-1) for parts in zip(*(vars(b).values() for b in blocks), strict=True)))


def best_location(graph: Graph, utilities: Floats) -> Slopes:
    """The root's value ln G / β for `utilities`, given as (alternative, row)."""
    forward = _ForwardPass(graph, graph.edges_of, utilities)
    return Slopes(forward.root, *forward.slopes(np.zeros_like(forward.share), np.ones_like(forward.root)))


def assignment_count(graph: Graph) -> int:
    """The number of ways to differentiate each alternative in one of its nests. The cost grows with it."""
    return math.prod(graph.memberships.tolist())


class _ForwardPass:
    """The log-sum kernel, keeping each member's share of its nest so that it can be differentiated."""

    def __init__(self, graph: Graph, edges_of: list[Ints], utilities: Floats) -> None:
        self._graph, self._edges_of = graph, edges_of
        values = np.empty((graph.alternatives + len(graph.beta), utilities.shape[1]))
        np.fmax(utilities, _LOG_ZERO, out=values[: graph.alternatives])
        self.log_share = np.empty((len(graph.member), utilities.shape[1]))
        self.share = np.empty_like(self.log_share)
        self.present = np.empty(self.share.shape, dtype=bool)
        for nest in reversed(range(len(graph.beta))):
            edges = edges_of[nest]
            terms = values[graph.member[edges]] + graph.log_alpha[edges, None]
            present = terms > _LOG_ZERO / 2
            top = terms.max(axis=0)
            terms -= top
            terms *= graph.beta[nest]
            log_total, share = _log_sum_and_shares(terms)
            values[graph.alternatives + nest] = top + log_total / graph.beta[nest]
            self.present[edges], self.share[edges] = present, share * present
            self.log_share[edges] = (terms - log_total) * present
        self.root = values[graph.alternatives]

    def slopes(self, counts: Floats, root_weight: Floats) -> tuple[Floats, Floats, Floats]:
        """The derivatives of Σ counts · ln share + root_weight · root, by utility, degree and ln α."""
        graph = self._graph
        by_node = np.zeros((graph.alternatives + len(graph.beta), len(root_weight)))
        by_node[graph.alternatives] = root_weight
        by_beta, by_edge = np.empty((len(graph.beta), len(root_weight))), np.empty_like(self.share)
        for nest, (edges, beta) in enumerate(zip(self._edges_of, graph.beta, strict=True)):
            count = counts[edges]
            adjoint = beta * count + (by_node[graph.alternatives + nest] - beta * count.sum(axis=0)) * self.share[edges]
            by_beta[nest] = (adjoint * self.log_share[edges]).sum(axis=0) / beta**2
            by_edge[edges] = adjoint
            by_node[graph.member[edges]] += adjoint
        return by_node[: graph.alternatives], by_beta, by_edge


class _Shape:
    """What depends on the edges alone, and so stays the same throughout a fit."""

    def __init__(self, graph: Graph) -> None:
        self.edges_of, self.parent_edge, self.memberships = graph.edges_of, graph.parent_edge, graph.memberships
        self.parent = graph.nest[graph.parent_edge]
        self.children: list[list[int]] = [[] for _ in graph.beta]
        direct = np.bincount(graph.nest[graph.member < graph.alternatives], minlength=len(graph.beta))
        self.below = below = direct.copy()
        for nest in range(len(graph.beta) - 1, 0, -1):
            self.children[self.parent[nest]].append(nest)
            below[self.parent[nest]] += below[nest]
        edges_into = [np.flatnonzero(graph.member == alternative) for alternative in range(graph.alternatives)]
        self.assignments = [np.array(edges) for edges in itertools.product(*edges_into)]
        # Below a few hundred rows a block, Python's overhead costs more than the cache saves.
        self.width = min(256, max(len(graph.member), int(((below + 1) * (below - direct + 1))[1:].sum()) // 4))


@lru_cache(maxsize=256)
def _shape(alternatives: int, nests: int, nest: tuple[int, ...], member: tuple[int, ...]) -> _Shape:
    return _Shape(Graph(alternatives, np.ones(nests), np.array(nest), np.array(member), np.zeros(len(nest))))


class _Density:
    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self.shape = _shape(graph.alternatives, len(graph.beta), tuple(graph.nest), tuple(graph.member))
        self._tables = {
            nest: _coefficients(self.shape.below[nest], graph.beta[self.shape.parent[nest]], graph.beta[nest])
            for nest in range(1, len(graph.beta))
        }

    def at(self, z: Floats) -> Slopes:
        graph, shape = self._graph, self.shape
        forward = _ForwardPass(graph, shape.edges_of, -z)
        observed = ~np.isnan(z)
        seen = observed.any(axis=0)
        log_g = np.where(seen, graph.root_beta * forward.root, 0)
        g = np.exp(np.minimum(log_g, 300)) * seen  # capped far beyond where the density underflows to 0

        total, counts, by_index = self._assigned(forward, shape.assignments[0], log_g)
        for edges in shape.assignments[1:]:
            term, term_counts, term_by_index = self._assigned(forward, edges, log_g)
            total, (old, new) = _log_sum_and_shares(np.array([total, term]))
            counts, by_index = old * counts + new * term_counts, old * by_index + new * term_by_index
        # Every assignment of an unobserved alternative gave the same term.
        total -= np.log(shape.memberships) @ ~observed

        by_log_g = counts[shape.edges_of[0]].sum(axis=0) - g
        by_utility, by_beta, by_edge = forward.slopes(counts, graph.root_beta * by_log_g)
        by_beta[0] += by_log_g * log_g / graph.root_beta
        for nest, beta in enumerate(graph.beta):
            edges = shape.edges_of[nest]
            by_beta[nest] += counts[edges[graph.member[edges] < graph.alternatives]].sum(axis=0) / beta
            if nest:
                by_beta[shape.parent[nest]] += by_index[nest] / beta
                by_beta[nest] -= by_index[nest] * graph.beta[shape.parent[nest]] / beta**2
        return Slopes(total - g, -by_utility, by_beta, by_edge)

    def _assigned(self, forward: _ForwardPass, edges: Ints, log_g: Floats) -> tuple[Floats, Floats, Floats]:
        """The log of the terms that differentiate along `edges`, their mean counts, and their slopes by β/β_m."""
        graph, shape = self._graph, self.shape
        counts, by_index = np.zeros_like(forward.share), np.zeros((len(graph.beta), len(log_g)))
        present, nest_of = forward.present[edges], graph.nest[edges]
        counts[edges] = present
        if present.all():
            present = present[:, :1]  # one column of coefficients then serves all rows
        direct = [present[nest_of == nest].sum(axis=0) for nest in range(len(graph.beta))]
        total = forward.log_share[edges].sum(axis=0) + np.log(graph.beta[nest_of]) @ present + direct[0] * log_g

        def passed_on(nest: int) -> tuple[Floats, Callable[[Floats], None]]:
            """The log-weight of each count l, and a function that takes the law of l and records the means."""
            inner, steps = np.zeros((1, 1)), []
            for child in shape.children[nest]:
                weights, record_child = passed_on(child)
                inner, split = _convolve(inner, weights)
                steps.append((split, record_child))
            log_c, slope = (table[:, direct[nest] + np.arange(len(inner))[:, None]] for table in self._tables[nest])
            summed, given_l = _log_sum_and_shares((log_c + inner).swapaxes(0, 1))
            edge, orders = shape.parent_edge[nest], np.arange(len(summed), dtype=float)

            def record(law: Floats) -> None:
                counts[edge] = orders @ law
                joint = given_l * law
                by_index[nest] = (joint * slope.swapaxes(0, 1)).sum(axis=(0, 1))
                rest = joint.sum(axis=1)
                for split, record_child in reversed(steps):
                    rest, of_child = split(rest)
                    record_child(of_child)

            return summed + orders[:, None] * forward.log_share[edge], record

        # The nests under the root are independent, so each is summed on its own.
        for nest in shape.children[0]:
            weights, record = passed_on(nest)
            term, law = _log_sum_and_shares(weights + np.arange(len(weights))[:, None] * log_g)
            total += term
            record(law)
        return total, counts, by_index


@lru_cache(maxsize=32)  # a step in one parameter leaves the other nests as they were
def _coefficients(size: int, outer: float, inner: float) -> tuple[Floats, Floats]:
    """ln C and its slope by a = outer / inner, as (l, k), from C(k + 1, l) = (k − a·l) C(k, l) + a C(k, l − 1)."""
    a, gap = outer / inner, max((inner - outer) / inner, _LEAST_GAP)
    log_c, slope = np.full((size + 1, size + 1), _LOG_ZERO), np.zeros((size + 1, size + 1))
    log_c[0, 0] = 0
    for k in range(size):
        passed = np.arange(1, k + 2)
        factor = np.maximum(k - passed + gap * passed, _LEAST_GAP)
        terms = np.array([np.log(factor) + log_c[passed, k], math.log(a) + log_c[passed - 1, k]])
        log_c[passed, k + 1], (stay, rise) = _log_sum_and_shares(terms)
        slope[passed, k + 1] = stay * (slope[passed, k] - passed / factor) + rise * (slope[passed - 1, k] + 1 / a)
    log_c.flags.writeable = slope.flags.writeable = False
    return log_c, slope


def _convolve(first: Floats, second: Floats) -> tuple[Floats, Callable[[Floats], tuple[Floats, Floats]]]:
    """The log-weights of the sum of two counts, and a function from the law of the sum to those of the two."""
    terms = np.full((len(first), len(first) + len(second) - 1, second.shape[1]), _LOG_ZERO)
    for count, weight in enumerate(first):
        terms[count, count : count + len(second)] = weight + second
    summed, given_sum = _log_sum_and_shares(terms)

    def split(law: Floats) -> tuple[Floats, Floats]:
        joint = given_sum * law
        return joint.sum(axis=1), np.sum([row[k : k + len(second)] for k, row in enumerate(joint)], axis=0)

    return summed, split


def _log_sum_and_shares(terms: Floats) -> tuple[Floats, Floats]:
    """ln Σ exp over the first axis, and each term's share of that sum."""
    if len(terms) == 1:
        return terms[0].copy(), np.ones_like(terms)
    top = terms.max(axis=0)
    shares = np.exp(terms - top)
    total = shares.sum(axis=0)
    shares /= total
    return top + np.log(total), shares
