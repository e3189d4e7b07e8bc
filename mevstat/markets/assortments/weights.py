"""Nests as plain weights, so that many assortments are valued by one product of matrices.

A nest has the weight W = rival + Σ_j weight_j · x_j + Σ_c scale_c · W_c^γ_c, where c runs over the nests inside it.
"""

from dataclasses import dataclass, replace

import numpy as np

from mevstat._core.arrays import Bools, Floats, Ints
from mevstat.mev.graph import Graph

# No weight lies below exp(−WIDEST), so its reciprocal can be squared. TINY stands in for the weight of an empty nest.
WIDEST, TINY = 300.0, 1e-140
# An offer this far below a rival has a chance that rounds to 0.
_HOPELESS = 750.0
_MANY_ROWS = 30


@dataclass(frozen=True, eq=False)
class Weights:
    """One nest, for many rows. The largest of its weights and scales is 1."""

    gamma: float  # the degree of the parent over its own, and 0 for the root
    scale: Floats  # (row,)
    rival: Floats  # (row,)
    own: Ints  # the offers that it holds directly, in rising order
    weight: Floats  # (own, row)
    children: tuple["Weights", ...]

    def take(self, rows: slice | Bools) -> "Weights":
        children = tuple(child.take(rows) for child in self.children)
        weight = np.ascontiguousarray(self.weight[:, rows])
        return replace(self, scale=self.scale[rows], rival=self.rival[rows], weight=weight, children=children)

    def means(self, x: Floats, revenue: Floats) -> Floats:
        """The mean revenue of the root, by assortment and row. It is 0 where a row has no alternative."""
        return self._totals(x, revenue)[1]

    def _totals(self, x: Floats, revenue: Floats) -> tuple[Floats, Floats]:
        held = x[:, self.own]
        total, earned = held @ self.weight, (held * revenue[self.own]) @ self.weight
        total += self.rival
        for child in self.children:
            part, its_earned = child.in_parent(x, revenue)
            total += part
            earned += its_earned
        earned /= total if self.rival.all() else np.maximum(total, TINY)
        return total, earned

    def in_parent(self, x: Floats, revenue: Floats) -> tuple[Floats, Floats]:
        """What the nest adds to its parent's weight, and that times its mean revenue."""
        place: Ints | slice = slice(None)
        if len(self.rival) >= _MANY_ROWS and not self.children:  # many assortments agree within one nest
            packed = np.ascontiguousarray(np.packbits(x[:, self.own] > 0, axis=1))
            _, first, place = np.unique(packed.view(f"V{packed.shape[1]}")[:, 0], True, True)
            x = x[first]
        part, mean = self._totals(x, revenue)
        part **= self.gamma
        part *= self.scale
        mean *= part
        return part[place], mean[place]


def weights_of(graph: Graph, utilities: Floats, offers: Ints) -> tuple[Weights, Bools]:
    """The root's weights, and the rows whose utilities lie close enough together for these to hold."""
    position = np.full(graph.alternatives, -1)
    position[offers] = np.arange(len(offers))
    values = np.fmax(utilities.T, -np.inf, order="C")
    reach = np.abs(graph.log_alpha).max() * (graph.depth.max() + 1)
    values[values < values[position < 0].max(axis=0, initial=-np.inf) - _HOPELESS - 2 * reach] = -np.inf
    narrow = np.ones(len(utilities), dtype=bool)

    def build(nest: int, gamma: float) -> tuple[Weights, Floats, Floats]:
        """The nest, the utility that has the weight 1 in it, and the logarithm of its least weight."""
        edges, beta = graph.edges_of[nest], graph.beta[nest]
        edges = edges[np.argsort(np.append(position, np.full(len(graph.beta), len(offers)))[graph.member[edges]])]
        leaves = graph.member[edges][graph.member[edges] < graph.alternatives]
        inner = [build(k, beta / graph.beta[k]) for k in graph.member[edges[len(leaves) :]] - graph.alternatives]
        logs = np.vstack([values[leaves], *(unit for _, unit, _ in inner)]) + graph.log_alpha[edges, None]
        unit = logs.max(axis=0)
        logs -= np.where(unit > -np.inf, unit, 0)
        logs *= beta
        weights = np.exp(logs)
        for k, (child, _, least) in enumerate(inner, len(leaves)):
            logs[k] += child.gamma * least
        least = logs.min(axis=0, where=logs > -np.inf, initial=0)
        narrow[least < -WIDEST] = False
        rivals, children = np.count_nonzero(position[leaves] < 0), []
        rival = weights[:rivals].sum(axis=0)
        for (child, _, _), scale in zip(inner, weights[len(leaves) :], strict=True):
            if len(child.own) or child.children:
                children.append(replace(child, scale=scale))
            else:
                rival += scale * child.rival**child.gamma
        own, weight = position[leaves[rivals:]], weights[rivals : len(leaves)]
        return Weights(gamma, np.ones(len(unit)), rival, own, weight, tuple(children)), unit, least

    return build(0, 0.0)[0], narrow
