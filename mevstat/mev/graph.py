"""Nests compiled to arrays, against one ordered list of alternatives."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mevstat._core.arrays import Floats, Ints


@dataclass(frozen=True)
class Batch:
    """Nests of one height and one size, which a kernel evaluates in a single array operation."""

    nodes: Ints  # (nests,)
    members: Ints  # (nests, size)
    log_alpha: Floats | None  # (nests, size, 1); None when every weight is 1
    beta: Floats  # (nests, 1)


@dataclass(frozen=True, eq=False)
class Graph:
    """A tree of nests whose leaves, the alternatives, may each hang from several nests.

    Nodes 0 to `alternatives` − 1 are the alternatives. Nest k is node `alternatives` + k; nest 0 is the
    root, and a parent comes before its children. Edge e joins the node `member[e]` to the nest `nest[e]`.
    """

    alternatives: int
    beta: Floats
    nest: Ints
    member: Ints
    log_alpha: Floats

    @property
    def root_beta(self) -> float:
        return float(self.beta[0])

    def with_one_more(self) -> "Graph":
        """The same nests, and a further alternative that hangs from the root."""
        count = self.alternatives
        member = np.append(self.member + (self.member >= count), count)
        return Graph(count + 1, self.beta, np.append(self.nest, 0), member, np.append(self.log_alpha, 0.0))

    @cached_property
    def parent_edge(self) -> Ints:
        """For each nest the edge above it; −1 for the root."""
        edges = np.full(len(self.beta), -1, dtype=np.intp)
        inner = np.flatnonzero(self.member >= self.alternatives)
        edges[self.member[inner] - self.alternatives] = inner
        return edges

    @cached_property
    def depth(self) -> Ints:
        depth = np.zeros(len(self.beta), dtype=np.intp)
        for nest in range(1, len(depth)):
            depth[nest] = depth[self.nest[self.parent_edge[nest]]] + 1
        return depth

    @cached_property
    def edges_by_nest(self) -> tuple[Ints, Ints]:
        """The edges in the order of their nests, and where in that order each nest starts, and the last one ends."""
        order = np.argsort(self.nest, kind="stable")
        return order, np.searchsorted(self.nest[order], np.arange(len(self.beta) + 1))

    @cached_property
    def edges_of(self) -> list[Ints]:
        """For each nest the edges to its members."""
        order, starts = self.edges_by_nest
        return np.split(order, starts[1:-1])

    @cached_property
    def memberships(self) -> Ints:
        """For each alternative the number of nests that hold it, the root included."""
        return np.bincount(self.member, minlength=self.alternatives)[: self.alternatives]

    @cached_property
    def batches(self) -> list[Batch]:
        """The nests from the deepest up. Their cost follows the edges, not nests × alternatives."""
        alike: dict[tuple[int, int], list[int]] = defaultdict(list)
        for nest, edges in enumerate(self.edges_of):
            alike[-int(self.depth[nest]), len(edges)].append(nest)
        batches = []
        for _, nests in sorted(alike.items()):
            edges = np.array([self.edges_of[nest] for nest in nests])
            log_alpha = self.log_alpha[edges][..., None]
            batches.append(
                Batch(
                    nodes=np.array(nests) + self.alternatives,
                    members=self.member[edges],
                    log_alpha=log_alpha if log_alpha.any() else None,
                    beta=self.beta[nests][:, None],
                )
            )
        return batches

    def restricted(self, alternatives: Sequence[int]) -> "Graph":
        """The joint law of some of the alternatives: the graph without the others, or their empty nests."""
        kept = np.zeros(self.alternatives + len(self.beta), dtype=bool)
        kept[list(alternatives)] = True
        for _ in range(int(self.depth.max()) + 1):
            kept[self.nest[kept[self.member]] + self.alternatives] = True
        nests = np.flatnonzero(kept[self.alternatives :])
        node = np.zeros(len(kept), dtype=np.intp)
        node[list(alternatives)] = np.arange(len(alternatives))
        node[nests + self.alternatives] = len(alternatives) + np.arange(len(nests))
        edges = kept[self.member]
        return Graph(
            alternatives=len(alternatives),
            beta=self.beta[nests],
            nest=np.searchsorted(nests, self.nest[edges]),
            member=node[self.member[edges]],
            log_alpha=self.log_alpha[edges],
        )
