"""The margins and the correlations of the oscillations."""

import numpy as np

from mevstat._core.arrays import Floats, Ints
from mevstat.mev.graph import Graph
from mevstat.mev.kernel import log_sum


def margin_locations(graph: Graph) -> Floats:
    """The Gumbel location of each margin: the root's value when that alternative is alone, at utility 0."""
    return _single_values(graph)[0][1]


def margin_means(graph: Graph) -> Floats:
    return margin_locations(graph) + np.euler_gamma / graph.root_beta


def correlation(graph: Graph) -> Floats:
    """1 − (β/β_m)² for the deepest common nest m, or an integral where either one is in several nests."""
    below = _single_values(graph)
    matrix = np.zeros((graph.alternatives, graph.alternatives))
    for nest in range(1, len(graph.beta)):
        inside = below[nest][0]
        matrix[np.ix_(inside, inside)] = 1 - (graph.root_beta / graph.beta[nest]) ** 2
    crossed = graph.memberships > 1
    if crossed.any():
        related = np.triu(matrix > 0, 1) & (crossed[:, None] | crossed)
        for first, second in np.argwhere(related):
            pair = graph.restricted([first, second])
            matrix[first, second] = matrix[second, first] = _pair_correlation(pair)
    np.fill_diagonal(matrix, 1)
    return matrix


def _single_values(graph: Graph) -> dict[int, tuple[Ints, Floats]]:
    """For each nest, the alternatives under it, and the nest's value if only that one is available, at utility 0."""
    below: dict[int, tuple[Ints, Floats]] = {}
    for nest in reversed(range(len(graph.beta))):
        members, log_alpha = graph.member[graph.edges_of[nest]], graph.log_alpha[graph.edges_of[nest]]
        leaf = members < graph.alternatives
        inner = [below[int(node) - graph.alternatives] for node in members[~leaf]]
        shifted = [values + shift for (_, values), shift in zip(inner, log_alpha[~leaf], strict=True)]
        distinct, place = np.unique(
            np.concatenate([members[leaf], *(inside for inside, _ in inner)]), return_inverse=True
        )
        total = np.full(len(distinct), -np.inf)
        np.logaddexp.at(total, place, graph.beta[nest] * np.concatenate([log_alpha[leaf], *shifted]))
        below[nest] = distinct, total / graph.beta[nest]
    return below


def _pair_correlation(pair: Graph) -> float:
    """Tiago de Oliveira's −(6/π²) ∫ ln A(w) / (w (1 − w)) dw, with A Pickands' function, over t = logit w."""
    # The integrand is analytic within π·β/β_m of the real line, so the trapezoid rule has an error near
    # exp(−4π²) at this step. At the floor on the step it is all but a kink, and the error is step².
    step = max(0.5 * pair.root_beta / pair.beta.max(), 1e-4)
    t = np.arange(-40, 40, step)
    utilities = np.column_stack([t / pair.root_beta, np.zeros_like(t)]) - margin_locations(pair)
    shortfall = np.logaddexp(0, t) - pair.root_beta * log_sum(pair, utilities)
    return float(6 / np.pi**2 * step * shortfall.sum())
