"""Find the sets of nodes that a point, whole or fractional, leaves cut off from the others."""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from mevstat._core.arrays import Bools, Floats, Ints

_ZERO = 1e-6
# A tour crosses every cut twice. Smaller shortfalls than this would add rows and no strength.
_TOO_THIN = 2 - 1e-3


def cut_off_sets(
    nodes: int, tails: Ints, heads: Ints, x: Floats, in_time: Callable[[], bool] = lambda: True
) -> list[Bools]:
    """Sets whose border the arcs cross less than twice, given that each node has two arcs' worth of `x`.

    Out of time, it may miss sets of a fractional `x`, but never those of a whole one.
    """
    used = x > _ZERO
    tails, heads, x = tails[used], heads[used], x[used]
    flow = sparse.csr_array((np.r_[x, x], (np.r_[tails, heads], np.r_[heads, tails])), shape=(nodes, nodes))
    count, part = connected_components(flow, directed=False)
    if count > 1:
        return [part == k for k in range(count if count > 2 else 1)]
    # Some thinnest cut crosses no edge of value 1, so paths of such edges shrink to single nodes.
    count, part = connected_components(flow >= 1 - _ZERO, directed=False)
    merge = sparse.csr_array((np.ones(nodes), (part, np.arange(nodes))))
    return [members[part] for members in _thin_cuts((merge @ flow @ merge.T).toarray(), in_time)]


def _thin_cuts(flow: Floats, in_time: Callable[[], bool]) -> list[Bools]:
    """Stoer and Wagner's minimum cut, keeping the cut of every phase that is too thin."""
    members = np.eye(len(flow), dtype=bool)
    merged = np.zeros(len(flow), dtype=bool)
    cuts = []
    for left in range(len(flow), 1, -1):
        if not in_time():
            break
        pull = np.where(merged, -np.inf, 0.0)
        before = last = 0
        for _ in range(left):
            before, last = last, int(pull.argmax())
            width = pull[last]
            pull += flow[last]
            pull[last] = -np.inf
        if width < _TOO_THIN:
            cuts.append(members[last].copy())
        members[before] |= members[last]
        flow[before] += flow[last]
        flow[:, before] += flow[:, last]
        merged[last] = True
    return cuts
