"""The log-sum kernel. It sees plain arrays: a row per DCP, a column per alternative, NaN for unavailable.

A nest of degree b has the value W = logsumexp(b · (W_member + ln α)) / b, and an alternative's value
is its utility. The root's value is ln G / β, the location of the best utility.
"""

import math
from typing import Any

import numpy as np

from mevstat._core import fast
from mevstat._core.arrays import Floats, in_threads, row_blocks
from mevstat.mev.graph import Graph

_LOWEST = np.finfo(float).min
_SECONDS_SAVED = 4e-9  # by the compiled twin, for each row and edge
# Σ (−1)^(k+1) G^k / (k · k!) reaches double precision within 20 terms for G ≤ 1.
_EIN_SERIES = [(-1) ** (k + 1) / (k * math.factorial(k)) for k in range(20, 0, -1)] + [0.0]


def log_sum(graph: Graph, utilities: Floats) -> Floats:
    """The root's value for each row. It is −inf where a row has no alternative, and NaN for an infinite one."""
    result, edges = np.empty(len(utilities)), len(graph.member)
    # The compiled twin works along the rows, so it needs some.
    if len(result) >= 32 and (twin := compiled_log_sum(len(result) * edges)):
        order, starts = graph.edges_by_nest
        table = np.asarray(utilities, dtype=float)
        nests = (graph.beta.astype(float), starts, graph.member[order], graph.log_alpha[order].astype(float))
        in_threads(lambda rows: twin(table[rows], *nests, result[rows]), row_blocks(len(result), min(edges // 4, 512)))
        return result

    def fill(rows: slice) -> None:
        values, best = _leaf_values(graph, utilities[rows])
        _ascend(graph, values)
        np.add(values[graph.alternatives], best, out=result[rows])

    in_threads(fill, row_blocks(len(utilities), len(graph.member)))
    return result


def compiled_log_sum(cells: int) -> Any:
    """The compiled twin, if this many rows times edges repay its loading. Work that is cut into tasks asks first."""
    return fast.once_repaid("log_sum", _SECONDS_SAVED * cells)


def probabilities(graph: Graph, utilities: Floats) -> Floats:
    """The gradient of the root's value: each alternative's chance of being the best."""
    result = np.empty(utilities.shape)

    def fill(rows: slice) -> None:
        result[rows] = Choice(graph, utilities[rows]).probabilities.T

    in_threads(fill, row_blocks(len(utilities), len(graph.member)))
    return result


class Choice:
    """One block of rows, walked once. `location` is the root's value, and `probabilities` is (alternative, row)."""

    def __init__(self, graph: Graph, utilities: Floats) -> None:
        values, best = _leaf_values(graph, utilities)
        self._graph = graph
        self._shares: list[Floats] = []
        _ascend(graph, values, self._shares)
        self.location = values[graph.alternatives] + best
        self._reach = reach = np.zeros_like(values)
        reach[graph.alternatives] = 1
        for batch, share in zip(reversed(graph.batches), reversed(self._shares), strict=True):
            if graph.memberships.max() > 1:
                np.add.at(reach, batch.members, share * reach[batch.nodes][:, None])
            else:
                reach[batch.members] = share * reach[batch.nodes][:, None]
        self.probabilities = reach[: graph.alternatives]

    def log_response(self, change: Floats) -> Floats:
        """The derivative of the logarithm of each probability as the utilities move by `change` (alternative, row).

        A nest's value moves by the mean of its members', and the logarithm of a member's share in it by the nest's
        degree times the difference between the two.
        """
        graph, reach = self._graph, self._reach
        moved, response = np.zeros_like(reach), np.zeros_like(reach)
        moved[: graph.alternatives] = change
        for batch, share in zip(graph.batches, self._shares, strict=True):
            moved[batch.nodes] = (share * moved[batch.members]).sum(axis=1)
        for batch, share in zip(reversed(graph.batches), reversed(self._shares), strict=True):
            gaps = moved[batch.members] - moved[batch.nodes][:, None]
            along = response[batch.nodes][:, None] + batch.beta[:, None] * gaps
            if graph.memberships.max() > 1:  # each path counts by its part in the probability
                whole = reach[batch.members]
                part = np.divide(share * reach[batch.nodes][:, None], whole, out=np.ones_like(whole), where=whole > 0)
                paths = np.append(graph.memberships, np.ones(len(graph.beta)))[batch.members][..., None]
                np.add.at(response, batch.members, along * np.where(whole > 0, part, 1 / paths))
            else:
                response[batch.members] = along
        return response[: graph.alternatives]


def expected_best(location: Floats, beta: Floats | float, opt_out: bool) -> Floats:
    """The mean of a Gumbel variable, (24), or with `opt_out` that of its positive part."""
    mean = location + np.euler_gamma / beta
    if not opt_out:
        return mean
    from scipy.special import exp1

    degree = np.broadcast_to(beta, location.shape)
    log_g = degree * location
    # ln G + γ + E₁(G) cancels for small G, where its series does not. Above e⁴, E₁(G) is below 1e-25.
    small, middle = log_g <= 0, (log_g > 0) & (log_g < 4)
    mean[small] = np.polyval(_EIN_SERIES, np.exp(log_g[small])) / degree[small]
    mean[middle] += exp1(np.exp(log_g[middle])) / degree[middle]
    return mean


def chance_positive(location: Floats, beta: Floats | float) -> Floats:
    """The chance 1 − exp(−G) that the best utility is above 0."""
    with np.errstate(over="ignore"):
        return -np.expm1(-np.exp(beta * location))


def _leaf_values(graph: Graph, utilities: Floats) -> tuple[Floats, Floats]:
    """A (node, row) table that holds each utility minus the best of its row, and those best utilities.

    Working near 0 keeps every digit of the differences when utilities are in the thousands.
    """
    values = np.empty((graph.alternatives + len(graph.beta), len(utilities)))
    leaves = values[: graph.alternatives]
    leaves[...] = utilities.T
    best = leaves.max(axis=0)
    if not leaves.min() > -np.inf:  # some are NaN or −inf
        faulty = np.isneginf(leaves).any(axis=0)
        np.fmax(leaves, -np.inf, out=leaves)
        best = np.where(faulty, np.nan, leaves.max(axis=0))
    with np.errstate(invalid="ignore", over="ignore"):
        leaves -= np.maximum(best, _LOWEST)
    return values, best


def _ascend(graph: Graph, values: Floats, shares: list[Floats] | None = None) -> None:
    """Fill in the nests' values. `shares` receives each batch's probabilities given the nest."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        for batch in graph.batches:
            terms = values[batch.members]
            if batch.log_alpha is not None:
                terms += batch.log_alpha
            # A nest with nothing available gets the value −inf, by way of a finite shift and a sum of 0.
            top = np.maximum(terms.max(axis=1), _LOWEST)
            terms -= top[:, None]
            terms *= batch.beta[:, None]
            total = np.exp(terms, out=terms).sum(axis=1)
            if shares is not None:
                terms /= np.maximum(total, 1)[:, None]
                shares.append(terms)
            values[batch.nodes] = top + np.log(total) / batch.beta
