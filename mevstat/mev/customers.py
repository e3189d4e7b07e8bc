"""The customers of a market as plain arrays, which is how every search sees them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mevstat._core.arrays import Bools, Floats, Ints
from mevstat.mev import kernel
from mevstat.mev.components import Components, unit_graphs
from mevstat.mev.graph import Graph
from mevstat.mev.noise import Noise


@dataclass(frozen=True, eq=False)
class Segment:
    """Rows that share their nests. A row is one customer with one taste, such as a latent class or a draw."""

    graph: Graph  # with the degree 1 at its root
    utilities: Floats  # (row, alternative), times the row's β. NaN where unavailable
    beta: Floats
    chance: Floats  # of the taste, for its customer. It is above 0
    customer: Ints
    taste: Ints


def segments_of_table(utilities: Floats, noise: Noise) -> tuple[Segment, ...]:
    graphs, graph_of = unit_graphs(noise.graphs)
    beta, segments = noise.beta, []
    for number, graph in enumerate(graphs):
        rows = np.flatnonzero(graph_of[noise.group] == number)
        scaled = utilities[rows] * beta[rows, None]
        segments.append(Segment(graph, scaled, beta[rows], np.ones(len(rows)), rows, np.zeros_like(rows)))
    return tuple(segments)


def segments_of_mixture(components: Components) -> tuple[Segment, ...]:
    segments = []
    for graph, members, tables in components.scaled_tables():
        chance = np.broadcast_to(components.weights[members], tables.shape[:2])
        member, customer = np.nonzero(chance)
        taste = members[member]
        utilities = tables.reshape(-1, graph.alternatives) if chance.all() else tables[member, customer]
        segments.append(Segment(graph, utilities, components.beta[taste], chance[member, customer], customer, taste))
    return tuple(segment for segment in segments if len(segment.customer))


@dataclass(frozen=True, eq=False)
class Customers:
    """`offers` and `rivals` are positions among the alternatives. `opened` always has an entry for each offer."""

    segments: tuple[Segment, ...]
    demand: Floats
    offers: Ints
    rivals: Ints

    def weights(self, segment: Segment) -> Floats:
        """The demand of each row of a segment. It may be 0."""
        return self.demand[segment.customer] * segment.chance

    def with_utilities(self, utilities: Sequence[Floats]) -> "Customers":
        """The same customers with other scaled utilities, a table for each segment."""
        segments = (replace(one, utilities=table) for one, table in zip(self.segments, utilities, strict=True))
        return replace(self, segments=tuple(segments))

    def probabilities(self, opened: Bools) -> Floats:
        """By customer and alternative. A customer who is left with no alternative has zeros."""
        total = np.zeros((len(self.demand), len(self.offers) + len(self.rivals)))
        for segment in self.segments:
            utilities = self._on_offer(segment, opened)
            served = ~np.isnan(utilities).all(axis=1)
            shares = kernel.probabilities(segment.graph, utilities[served]) * segment.chance[served, None]
            for column, share in zip(total.T, shares.T, strict=True):
                column += np.bincount(segment.customer[served], share, len(total))
        return total

    def sales(self, opened: Bools) -> Floats:
        """The expected demand for each alternative."""
        return self.demand @ self.probabilities(opened)

    def expected_max(self, opened: Bools) -> Floats:
        """Each customer's expected best utility, which is −inf where no alternative is left."""
        total = np.zeros(len(self.demand))
        for segment in self.segments:
            best = (kernel.log_sum(segment.graph, self._on_offer(segment, opened)) + np.euler_gamma) / segment.beta
            total += np.bincount(segment.customer, segment.chance * best, len(total))
        return total

    def _on_offer(self, segment: Segment, opened: Bools) -> Floats:
        utilities = segment.utilities.copy()
        utilities[:, self.offers[~opened]] = np.nan
        return utilities
