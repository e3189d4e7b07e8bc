"""The margins between which the best ones lie, which make the box of the search finite.

Take the offer with the highest margin M. If M exceeds R + 1/b for every row, where R is the row's profit and −b its
slope, then a lower price earns more. And R is bounded: a path's chance is at most exp(u − W), where W is any lower
bound on the root's value, so for any t above the margins that are not searched, R ≤ t + Σ exp(u(t) − W − 1) / b.

Likewise, a higher price earns more for the offer with the lowest margin, if no other alternative's is as low.
"""

from dataclasses import replace

import numpy as np

from mevstat.markets.prices.profit import above
from mevstat.markets.prices.tree import ABSENT, Landscape, Tree


def narrowed(landscape: Landscape) -> Landscape:
    """Every offer without an upper bound must be `falling`, and every row must have some other alternative."""
    falling, lower, upper = landscape.falling, landscape.lower, landscape.upper
    if not falling.any():
        return landscape
    highest = max(_ceiling(landscape, tree) for tree in landscape.trees)
    # A little room, here and below, keeps every side of the box longer than 0.
    highest = max(highest, lower.max() + 1e-3 * max(abs(lower.max()), highest))
    held = (one.held[1].min() for tree in landscape.trees for one in tree.branches if one.held is not None)
    lowest = min(0, upper.min(), lower[~falling].min(initial=0), *held)
    lowest -= 1e-3 * max(-lowest, 1 / landscape.steepest)
    return replace(
        landscape,
        lower=np.where(falling, np.maximum(lower, lowest), lower),
        upper=np.where(falling, np.minimum(upper, highest), upper),
    )


def _ceiling(landscape: Landscape, tree: Tree) -> float:
    falling, lower, upper = landscape.falling[tree.offer], landscape.lower[tree.offer], landscape.upper[tree.offer]
    utility, slope = tree.base / tree.beta[:, None], tree.slope / tree.beta[:, None]
    root, least = np.full(len(tree.weight), ABSENT), float(upper[~falling].max(initial=0))
    for number, branch in enumerate(tree.branches):
        lift = branch.log_alpha + sum(tree.branches[k].log_alpha for k in above(tree, number))
        utility[branch.own] += lift
        if branch.held is not None:
            root, least = np.maximum(root, branch.held[0] / branch.beta + lift), max(least, branch.held[1].max())
    if (bounded := np.isfinite(upper)).any():
        worst = np.minimum(slope[bounded] * lower[bounded, None], slope[bounded] * upper[bounded, None])
        root = np.maximum(root, (utility[bounded] + worst).max(axis=0))
    # From this t on, each of the n terms of the sum is at most 1 / (n b).
    t = ((utility[falling] - root - 1 + np.log(falling.sum())) / -slope[falling]).max(axis=0)
    return float((np.maximum(t, least) + 2 / (-slope[falling]).min(axis=0)).max())
