"""A market with one customer, whose structure gives the best prices with little or no search."""

import numpy as np

from mevstat._core.arrays import Floats
from mevstat.markets.prices.tree import ABSENT, Landscape, shares_of


def closed_form(landscape: Landscape) -> Floats | None:
    """The best margins, if all offers have one slope −b, share no nest with anything else, and keep their bounds.

    All then have the margin r + (1 + W) / b. Here r is the mean margin of the other alternatives, G_0 their weight,
    G ours at the margin r, and W is Lambert's function of G / (e G_0). No other point has a gradient of 0.
    """
    from scipy.special import wrightomega

    tree = landscape.trees[0]
    root, slopes = tree.branches[0], tree.slope[:, 0] / tree.beta
    shared = any(branch.held is not None and branch.held[0, 0] > ABSENT / 2 for branch in tree.branches[1:])
    if root.held is None or root.held[0, 0] < ABSENT / 2 or shared or np.ptp(slopes) > 4 * np.spacing(-slopes[0]):
        return None
    b, (theirs, margin) = -slopes[0], root.held[:, 0]
    passed: dict[int, Floats] = {}
    for number, branch in reversed(list(enumerate(tree.branches))):
        ours = shares_of(tree.members(branch._replace(held=None), tree.base + tree.slope * margin, passed, 0))[1]
        passed[number] = tree.passed_up(number, ours)
    # Wright's omega is W(exp(z)), without the overflow.
    margins = np.full(len(landscape.lower), margin + (1 + wrightomega(ours[0] - theirs - 1).real) / b)
    return margins if ((landscape.lower <= margins) & (margins <= landscape.upper)).all() else None
