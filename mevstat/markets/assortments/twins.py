"""Offers that differ in nothing but money."""

import numpy as np

from mevstat._core.arrays import Floats, Ints
from mevstat.mev.customers import Customers


def twin_kinds(customers: Customers, order: Ints, requirements: Floats) -> Ints:
    """A number for each offer of `order`. Two share it if no customer and no requirement tells them apart."""
    kinds, offers = np.zeros(len(order), dtype=np.intp), customers.offers[order]
    # The first row alone tells most offers apart, and spares the pass over all rows.
    for rows in (slice(1), slice(None)):
        for segment in customers.segments:
            graph, known, (shared,) = segment.graph, dict[object, int](), np.nonzero(np.bincount(kinds)[kinds] > 1)
            for k in shared.tolist():
                edges = graph.member == offers[k]
                parts = (
                    segment.utilities[rows, offers[k]],
                    graph.nest[edges],
                    graph.log_alpha[edges],
                    requirements[:, k],
                )
                kinds[k] = known.setdefault((kinds[k], *(part.tobytes() for part in parts)), k)
    return kinds
