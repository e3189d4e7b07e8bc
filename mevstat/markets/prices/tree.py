"""The profit as the searches see it: a function of the margins m = price − cost of the offers that are to be priced.

Each graph is unfolded into a tree whose leaves are paths, one for each nest that holds a priced offer. Rivals and
offers with a fixed price never move, so a nest keeps only their total weight and their mean margin.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mevstat._core.arrays import Bools, Floats, Ints
from mevstat.mev.graph import Graph

# The utility of what is unavailable. It has no weight beside any other, and unlike −inf it can be subtracted.
ABSENT = -1e100
# The least weight, so that no sum of weights is 0.
TINY = 1e-300
# That floor distorts profits below this, which count as nothing.
UNDERFLOW = 1e-250
# Dozens of arrays of this many numbers are alive at once, and should stay in the cache.
CELLS = 1 << 14


class Branch(NamedTuple):
    """A nest with a priced offer somewhere below it."""

    beta: float
    rise: float  # of β above the parent's, which is 0 for the root
    parent: int
    log_alpha: float
    own: slice  # the paths that end here
    below: slice  # and those that pass through
    children: tuple[int, ...]
    held: Floats | None  # (2, row): the log weight of the members that never move, and their mean margin


@dataclass(frozen=True, eq=False)
class Tree:
    """Rows with the same nests. Within its nest, a path has the log weight `base` + `slope` · m."""

    branches: tuple[Branch, ...]  # the root first, and a parent before its children
    offer: Ints  # of each path
    base: Floats  # (path, row)
    slope: Floats  # (path, row): that of the utility, times the nest's β
    weight: Floats  # (row,)

    @cached_property
    def beta(self) -> Floats:
        """The degree of each path's nest."""
        return np.concatenate([np.full(one.own.stop - one.own.start, one.beta) for one in self.branches])

    @cached_property
    def rising(self) -> bool:
        return bool((self.slope >= 0).any())

    @cached_property
    def _groups(self) -> tuple[Ints, Ints]:
        order = np.argsort(self.offer, kind="stable")
        return order, np.flatnonzero(np.diff(self.offer[order], prepend=-1))

    def by_offer(self, by_path: Floats, axis: int = -1, join: np.ufunc = np.add) -> Floats:
        order, starts = self._groups
        ordered = by_path.take(order, axis)
        return ordered if len(starts) == len(order) else join.reduceat(ordered, starts, axis)

    def total(self, cells: Floats) -> Floats:
        """From (path, point, row) to the weighted sum over rows, by point and offer."""
        return self.by_offer((cells.reshape(-1, len(self.weight)) @ self.weight).reshape(cells.shape[:2]).T)

    def on_paths(self, margins: Floats) -> Floats:
        """From (point, offer) to (path, point, row)."""
        return np.repeat(margins.T[self.offer, :, None], len(self.weight), axis=2)

    def spread(self, cells: Floats, points: int) -> Floats:
        """From (path, row) to (path, point, row). NumPy broadcasts slowly along a short last axis."""
        return cells[:, None] if cells.shape[1] >= 64 else np.repeat(cells[:, None], points, axis=1)

    def passed_up(self, number: int, log_sum: Floats) -> Floats:
        """A nest's log weight in its parent, from the logarithm of its members' total."""
        branch = self.branches[number]
        return (branch.beta - branch.rise) * (log_sum / branch.beta + branch.log_alpha)

    def members(self, branch: Branch, of_paths: Floats, of_branches: dict[int, Floats], part: int) -> Floats:
        """Log weights (`part` 0) or margins (1), by member, point and row. The nest's own paths come first."""
        own = of_paths[branch.own]
        others = [of_branches[child] for child in branch.children]
        others += [] if branch.held is None else [branch.held[part]]
        stacked = np.empty((len(own) + len(others), *own.shape[1:]))
        stacked[: len(own)] = own
        for k, other in enumerate(others, len(own)):
            stacked[k] = other
        return stacked

    def descend(self, branch: Branch, chance: Floats, shares: Floats) -> None:
        """Turn the `chance` of each path below a nest from that within its member into that within the nest."""
        count = branch.own.stop - branch.own.start
        chance[branch.own] = shares[:count]
        for k, child in enumerate(branch.children, count):
            chance[self.branches[child].below] *= shares[k]

    def in_blocks(self) -> list["Tree"]:
        step = max(CELLS // len(self.offer), 64)
        return [self._rows(slice(start, start + step)) for start in range(0, len(self.weight), step)]

    def _rows(self, rows: slice) -> "Tree":
        branches = tuple(one if one.held is None else one._replace(held=one.held[:, rows]) for one in self.branches)
        base, slope = self.base[:, rows].copy(), self.slope[:, rows].copy()
        return replace(self, branches=branches, base=base, slope=slope, weight=self.weight[rows])


@dataclass(frozen=True, eq=False)
class Landscape:
    """The profit per unit of demand is `offset` plus what the trees earn, for margins from `lower` to `upper`."""

    trees: Sequence[Tree]
    offset: float
    lower: Floats
    upper: Floats

    @cached_property
    def falling(self) -> Bools:
        """The offers whose utility falls with the price for every row."""
        return np.max([tree.by_offer(tree.slope.max(axis=1), join=np.maximum) for tree in self.trees], axis=0) < 0

    @cached_property
    def steepest(self) -> float:
        return max(float(np.abs(tree.slope).max()) for tree in self.trees)

    @cached_property
    def cells(self) -> int:
        return sum(tree.base.size for tree in self.trees)

    @cached_property
    def batch(self) -> int:
        """How many points or boxes to evaluate at once."""
        return max(1, min(CELLS // max(tree.base.size for tree in self.trees), 16 * CELLS // len(self.lower) ** 2))


def unfold(graph: Graph, utilities: Floats, slopes: Floats, margins: Floats, priced: Ints, weight: Floats) -> Tree:
    """`utilities` are by alternative and row, and `slopes` by priced offer and row.

    A priced offer's utility is that at a margin of 0. The other alternatives earn their `margins`.
    """
    count = graph.alternatives
    number = np.full(count, -1)
    number[priced] = np.arange(len(priced))
    moves = np.append(number >= 0, np.zeros(len(graph.beta), dtype=bool))
    for nest in reversed(range(len(graph.beta))):
        moves[count + nest] = moves[graph.member[graph.edges_of[nest]]].any()
    utilities = np.where(np.isnan(utilities), ABSENT, utilities)

    def held(nest: int) -> Floats | None:
        edges = graph.edges_of[nest][~moves[graph.member[graph.edges_of[nest]]]]
        if not len(edges):
            return None
        values, means = np.empty((2, len(edges), len(weight)))
        for k, member in enumerate(graph.member[edges]):
            if member < count:
                values[k], means[k] = utilities[member], margins[member]
            elif (inner := held(member - count)) is not None:
                values[k], means[k] = inner[0] / graph.beta[member - count], inner[1]
        shares, log_sum = shares_of(graph.beta[nest] * (values + graph.log_alpha[edges, None]))
        return np.array([log_sum, (shares * means).sum(axis=0)])

    branches: dict[int, Branch] = {}
    paths: list[int] = []

    def visit(nest: int, parent: int, above: float, log_alpha: float, place: int) -> None:
        edges = graph.edges_of[nest][moves[graph.member[graph.edges_of[nest]]]]
        inner, start, beta = graph.member[edges] >= count, len(paths), float(graph.beta[nest])
        paths.extend(edges[~inner])
        own, children, free = slice(start, len(paths)), [], place + 1
        for edge in edges[inner]:
            children.append(free)
            visit(graph.member[edge] - count, place, beta, graph.log_alpha[edge], free)
            free = max(branches) + 1
        below = slice(start, len(paths))
        branches[place] = Branch(beta, beta - above, parent, log_alpha, own, below, tuple(children), held(nest))

    visit(0, -1, 0.0, 0.0, 0)
    alternative, beta = graph.member[paths], graph.beta[graph.nest[paths], None]
    base, offer = beta * (utilities[alternative] + graph.log_alpha[paths, None]), number[alternative]
    return Tree(tuple(branches[k] for k in sorted(branches)), offer, base, beta * slopes[offer], weight)


def shares_of(log_weights: Floats) -> tuple[Floats, Floats]:
    """The shares along the first axis, and the logarithm of the total weight."""
    top = log_weights.max(axis=0)
    weights = weights_of(log_weights, top)
    total = weights.sum(axis=0)
    weights /= total
    return weights, top + np.log(total)


def weights_of(log_weights: Floats, top: Floats) -> Floats:
    """Weights relative to `top`. None is below `TINY`, where `exp` is also slow."""
    weights = log_weights - top
    np.maximum(weights, np.log(TINY), out=weights)
    return np.exp(weights, out=weights)
