"""The profit and its derivatives at given margins.

Let m̄_n be the mean margin of those who choose within nest n, and δ_n the rise of its β above its parent's. A path
with the chance P and the utility slope s adds P · e to the gradient, where e = 1 + s · Σ δ_n (m − m̄_n) over the
nests above it. With x_n the chance of a path within nest n, the second derivative in the paths a and b is

    [a = b] · β s P (1 + e) − Σ_n δ_n (B_a X_b + X_a B_b),   X = s x_n,   B = P (e − s ρ_n / 2),

where ρ_n is Σ δ_k (m̄_n − m̄_k) over the nests k above n.
"""

from functools import reduce
from operator import add
from typing import NamedTuple

import numpy as np

from mevstat._core.arrays import Floats, in_threads
from mevstat.markets.prices.tree import TINY, Landscape, Tree, shares_of


class Walk:
    """One tree at some points. Its arrays are by path or nest, point and row."""

    def __init__(self, tree: Tree, margins: Floats) -> None:
        self.tree, self.margin = tree, tree.on_paths(margins)
        self.slope = tree.spread(tree.slope, len(margins))
        self.log_weight = tree.spread(tree.base, len(margins)) + self.slope * self.margin
        self.chance = np.empty_like(self.margin)
        self.mean: dict[int, Floats] = {}
        self.within: dict[int, Floats] = {}
        passed: dict[int, Floats] = {}
        for number, branch in reversed(list(enumerate(tree.branches))):
            shares, log_sum = shares_of(tree.members(branch, self.log_weight, passed, 0))
            self.mean[number] = (shares * tree.members(branch, self.margin, self.mean, 1)).sum(axis=0)
            tree.descend(branch, self.chance, shares)
            if number:
                passed[number], self.within[number] = tree.passed_up(number, log_sum), self.chance[branch.below].copy()
        self.within[0] = np.maximum(self.chance, TINY, out=self.chance)
        self.value = self.mean[0] @ tree.weight

    def response(self) -> Floats:
        """The factor e of each path."""
        excess = np.zeros_like(self.margin)
        for number, branch in enumerate(self.tree.branches):
            excess[branch.below] += branch.rise * (self.margin[branch.below] - self.mean[number])
        return 1 + self.slope * excess / self.tree.beta[:, None, None]

    def curvature(self, response: Floats) -> Floats:
        """The second derivatives, by point and two offers."""
        tree, paths = self.tree, np.arange(len(self.tree.offer))
        slope = self.slope / tree.beta[:, None, None]
        half = np.zeros((self.margin.shape[1], len(paths), len(paths)))
        half[:, paths, paths] = ((self.slope * self.chance * (1 + response)) @ tree.weight).T / 2
        for number, branch in enumerate(tree.branches):
            below = branch.below
            lead = sum(tree.branches[k].rise * (self.mean[number] - self.mean[k]) for k in above(tree, number))
            left = self.chance[below] * (response[below] - slope[below] * lead / 2) * tree.weight
            half[:, below, below] -= branch.rise * outer_sum(left, slope[below] * self.within[number])
        return symmetric(tree, half)


def above(tree: Tree, number: int) -> list[int]:
    """The nests above a nest."""
    parent = tree.branches[number].parent
    return [] if parent < 0 else [parent, *above(tree, parent)]


def outer_sum(left: Floats, right: Floats) -> Floats:
    """From two arrays by path, point and row to the sum over rows of their products, by point and two paths."""
    return left.transpose(1, 0, 2) @ right.transpose(1, 2, 0)


def symmetric(tree: Tree, half: Floats) -> Floats:
    """A matrix by paths plus its transpose, by offers."""
    folded = tree.by_offer(tree.by_offer(half, 1), 2)
    return folded + folded.transpose(0, 2, 1)


def profits(landscape: Landscape, margins: Floats) -> Floats:
    """The profit at each row of `margins`."""

    def of_tree(tree: Tree) -> Floats:
        starts = range(0, len(margins), landscape.batch)
        return np.concatenate([Walk(tree, margins[start : start + landscape.batch]).value for start in starts])

    return landscape.offset + reduce(add, in_threads(of_tree, landscape.trees))


class Point(NamedTuple):
    """`size` adds up the magnitudes of the terms of `value`.

    For each offer, `stiffness` is the mean of β |s| over its sales, and `decay` that of −∂ ln P / ∂m.
    """

    margins: Floats
    value: float
    size: float
    gradient: Floats
    sales: Floats
    stiffness: Floats
    decay: Floats
    curvature: Floats | None


# Above this many prices a matrix of second derivatives costs more than it saves.
MOST_CURVED = 300


def point_at(landscape: Landscape, margins: Floats) -> Point:
    curved = len(margins) <= MOST_CURVED

    def of_tree(tree: Tree) -> list[Floats]:
        walk = Walk(tree, margins[None])
        response, chance = walk.response(), walk.chance
        parts = [walk.value, np.abs(walk.mean[0]) @ tree.weight]
        crowding = np.zeros_like(chance)
        for number, branch in enumerate(tree.branches):
            crowding[branch.below] += branch.rise * walk.within[number]
        decay = walk.slope * (crowding / tree.beta[:, None, None] - 1)
        parts += [tree.total(chance * factor) for factor in (response, 1, np.abs(walk.slope), decay)]
        return [*parts, walk.curvature(response)] if curved else parts

    totals = (reduce(add, parts)[0] for parts in zip(*in_threads(of_tree, landscape.trees), strict=True))
    value, size, gradient, sales, stiffness, decay, *curvature = totals
    size += np.abs(margins) @ sales + abs(landscape.offset)
    matrix = curvature[0] if curved else None
    return Point(margins, landscape.offset + value, size, gradient, sales, stiffness / sales, decay / sales, matrix)
