"""Branch and bound for any market. It takes many nodes at a time, so that each array operation has enough to do."""

import math
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from mevstat._core.arrays import Bools, Floats, Ints
from mevstat.markets.assortments.hull import Shelf
from mevstat.markets.assortments.nested import SeparateNests, separate_nests
from mevstat.markets.assortments.ranges import Boxes
from mevstat.markets.assortments.relaxation import Relaxation
from mevstat.markets.assortments.requirements import Requirements
from mevstat.markets.assortments.rows import CACHE, Bounds, Rows
from mevstat.markets.assortments.sweep import Sweep
from mevstat.markets.assortments.twins import twin_kinds
from mevstat.markets.form import OfferForm
from mevstat.solvers.milp import MilpResult, Options, OutOfTime
from mevstat.solvers.tree.branching import Tree

_MOST_SUBSETS = 8192  # of a node that is enumerated
_NODES_BEFORE_SWEEP = 40  # a tree of this size is quicker than a sweep
_SWAPPED = 12  # the offers that the local search tries to add, and to drop
_GUESSING_ROUNDS, _IMPROVING_ROUNDS = 30, 10
_FIRST_TURNS, _TURNS, _GUIDE_TURNS = 8, 2, 3  # planes at the root, at another node, and for a sample of the rows


class Node(NamedTuple):
    """One node or a table of them. The fractional point and the prices are the parent's, as a start."""

    opened: Bools
    free: Bools
    point: Floats
    prices: Floats


def best_assortment(form: OfferForm, options: Options) -> MilpResult:
    milp, customers = form.stage.milp, form.market.arrays
    tree = Tree[Node](options, most_waiting=10_000_000 // (len(form.revenue) + 60))
    search, start = Search(form, tree), milp.lower
    back = np.argsort(search.order)
    if not search.requirements.met(start[None, search.order])[0]:
        found = form.stage.maximise(np.zeros_like(start), tree.clock.options)
        if found.status == "infeasible":
            return found
        start = found.x  # type: ignore[assignment]
    if start is not None:
        x = search.first_guess(start[search.order])
        tree.offer(x, form.value(x[back]) if x.any() else 0.0)
    bound = customers.demand.sum() * max(form.revenue.max(), 0) + np.maximum(milp.profit, 0).sum()
    result = search.run(milp.lower > 0, milp.upper > milp.lower, float(bound))
    return result if result.x is None else replace(result, x=result.x[back])


class Search:
    """It numbers the offers by falling revenue, as `order` lists them."""

    def __init__(self, form: OfferForm, tree: Tree[Node]) -> None:
        milp, customers = form.stage.milp, form.market.arrays
        self.tree, self.order = tree, np.lexsort((-milp.profit, -form.revenue))
        self.rows = Rows(customers, form.revenue, self.order, tree.clock)
        self.requirements, self.profit = Requirements(milp, self.order), milp.profit[self.order]
        self._customers = customers
        self._unswept: Node | None = None
        self._width, self._first = max(4 * CACHE // self.rows.cells, 1), True

    def run(self, opened: Bools, free: Bools, bound: float) -> MilpResult:
        opened, free = opened[self.order], free[self.order]
        separate = None if self.profit[free].any() else SeparateNests.of(self.rows, self.requirements, opened, free)
        if separate and self.tree.x is not None:
            with suppress(OutOfTime):
                if (proven := separate.solve(self.tree.x, self._offer)) is not None:
                    highest = max(proven + float(self.profit @ opened), self.tree.objective)
                    return MilpResult("optimal", "search", self.tree.x, self.tree.objective, highest)
        root = Node(opened, free, np.zeros(len(free)), np.zeros(len(self.requirements.limit)))
        self._unswept = root if separate_nests(self.rows) else None
        self.tree.push(root, bound)
        return self.tree.run(self._expand_many, "search")

    def _expand_many(self, node: Node, bound: float) -> None:
        if self._unswept and self.tree.nodes > _NODES_BEFORE_SWEEP and self.tree.x is not None:
            self.tree.push(node, bound)
            self._sweep(self._unswept)
            return
        others = self.tree.take(self._width - 1)
        nodes, bounds = zip((node, bound), *others, strict=True)
        try:
            self._expand(Node(*map(np.array, zip(*nodes, strict=True))), np.array(bounds))
        except OutOfTime:
            for other in others:
                self.tree.push(*other)
            raise

    def _sweep(self, root: Node) -> None:
        """It covers all assortments at once. If it cannot finish, the tree goes on under its bound."""
        self._unswept = None
        shelves = [Shelf.of(nest, self.rows.revenue, root.opened, root.free) for nest in separate_nests(self.rows)]
        sweep = Sweep(self.rows, shelves, self.requirements, self.profit, root.opened, self.tree, self._offer)
        self.tree.limit_bounds(sweep.run())

    def _expand(self, nodes: Node, inherited: Floats) -> None:
        boxes, feasible = self.requirements.settle(nodes.opened, nodes.free)
        kept = feasible & ~self._enumerate(boxes, feasible)
        if not kept.any():
            return
        boxes = Boxes(boxes.opened[kept], boxes.free[kept], boxes.room[kept])
        relaxed = self._relax(self.rows, boxes, nodes.point[kept], nodes.prices[kept], inherited[kept])
        offers, free, closing, opening = relaxed.offers, relaxed.free, relaxed.closing, relaxed.opening
        point, inherited = relaxed.point, inherited[kept]
        if self._offer(_rounded(point, boxes)[relaxed.bound > self.tree.cutoff]):
            self._improve(point[0])

        bound, slopes, undecided = relaxed.bound, relaxed.slopes, free & ~closing & ~opening
        against = bound[:, None] - np.abs(slopes)
        forced = undecided & (against <= self.tree.cutoff)
        self.tree.discards(float(against.max(where=forced, initial=-math.inf)))
        opened, left, undecided = boxes.opened.copy(), boxes.free.copy(), undecided & ~forced
        opened[:, offers] |= opening | (forced & (slopes > 0))
        left[:, offers] = undecided
        # An offer that is likely open and sways the others much narrows the ranges on one side, and costs on the other.
        places = np.where(undecided, relaxed.sway * (relaxed.x + 0.2), -1).argmax(axis=1)
        for k, node in enumerate(map(Node, opened, left, point, relaxed.prices.of_all_rows())):
            if relaxed.settled[k] or not node.free.any():
                self.tree.push(node, min(inherited[k], bound[k]))
                continue
            (closed, taken), slope = self._split(node, offers[places[k]]), slopes[k, places[k]]
            self.tree.push(closed, min(inherited[k], bound[k] - max(slope, 0)))
            self.tree.push(taken, min(inherited[k], bound[k] + min(slope, 0)))

    def _relax(
        self, rows: Rows, boxes: Boxes, point: Floats, prices: Floats, inherited: Floats | float = math.inf
    ) -> Relaxation:
        near = None
        if rows.sample is not None:
            guide = self._relax(rows.sample, boxes, point, prices)
            point, prices = guide.point, guide.prices.of_all_rows()
            near = None if guide.settled.all() else guide.x
        bounds = Bounds(rows, boxes, near)
        relaxed = Relaxation(bounds, boxes, self.requirements, self.profit, point, prices)
        if near is not None:
            relaxed.mix_in(*bounds.first)
        elif rows.sample is None and not relaxed.settled.all():
            turns, cutoff = (_TURNS, self.tree.cutoff) if rows is self.rows else (_GUIDE_TURNS, -math.inf)
            relaxed.tighten(_FIRST_TURNS if self._first else turns, cutoff, self._first, inherited)
            self._first = False
        return relaxed

    @cached_property
    def _kinds(self) -> Ints:
        return twin_kinds(self._customers, self.order, self.requirements.matrix)

    def _split(self, node: Node, offer: int) -> tuple[Node, Node]:
        """Closed, then open. Of two offers that customers find alike, the one that earns more opens first."""
        alike, places = node.free & (self._kinds == self._kinds[offer]), np.arange(len(node.free))
        worse = alike & (places >= offer) & (self.profit <= self.profit[offer])
        better = alike & (places <= offer) & (self.profit >= self.profit[offer])
        closed = node._replace(free=node.free & ~worse)
        return closed, node._replace(opened=node.opened | better, free=node.free & ~better)

    def _offer(self, x: Floats) -> bool:
        """Whether one of these assortments is feasible and the best so far. It is then kept."""
        x = x[self.requirements.met(x)]
        if not len(x):
            return False
        values = self.rows.values(x) + x @ self.profit
        return self.tree.offer(x[values.argmax()], float(values.max()))

    def first_guess(self, x: Floats) -> Floats:
        """With many rows the first node takes long, so a local search on their sample comes before it."""
        if self.rows.sample is not None:
            for _ in range(_GUESSING_ROUNDS):
                moves = _neighbours(x, np.linspace(1, 0, len(x)))
                moves = np.vstack([x, moves[self.requirements.met(moves)]])
                if not (best := (self.rows.sample.values(moves) + moves @ self.profit).argmax()):
                    break
                x = moves[best]
        return x

    def _improve(self, likely: Floats) -> None:
        """Move to a neighbour of the best assortment while that helps."""
        for _ in range(_IMPROVING_ROUNDS):
            x, cutoff = self.tree.x, self.tree.cutoff
            assert x is not None
            self._offer(_neighbours(x, likely))
            if self.tree.objective <= cutoff:
                return

    def _enumerate(self, boxes: Boxes, feasible: Bools) -> Bools:
        """Try every assortment of those nodes where that is quicker than a bound, and say which they are."""
        counts, size, done = boxes.free.sum(axis=1), len(self.profit), np.zeros(len(feasible), dtype=bool)
        for count, room in sorted(set(zip(counts[feasible].tolist(), boxes.room[feasible].tolist(), strict=True))):
            # Rough times of a bound and of one value, in nanoseconds.
            bounding = 5e6 / len(feasible) + 1000 * self.rows.cells * count / size
            valuing = 8 * self.rows.nests + 30 * size + 30 * sum(rows.utilities.size for rows in self.rows.extremes)
            subsets = sum(math.comb(count, chosen) for chosen in range(min(room, 14) + 1))
            if subsets <= min(max(bounding / valuing, 2), _MOST_SUBSETS):
                alike = feasible & (counts == count) & (boxes.room == room)
                x = np.repeat(boxes.opened[alike, :, None].astype(float), subsets, axis=2)
                x[boxes.free[alike]] = np.tile(_subsets(count, room).T, (len(x), 1))
                self._offer(x.transpose(0, 2, 1).reshape(-1, size))
                done |= alike
        return done


def _neighbours(x: Floats, likely: Floats) -> Floats:
    """`x` with one offer added, dropped or swapped, among those on which `likely` disagrees with it most."""
    doubtful = np.argsort(-np.abs(likely - x), kind="stable")
    drop, add = (np.append(doubtful[x[doubtful] == side][:_SWAPPED], len(x)) for side in (1, 0))
    moves = np.tile(np.append(x, 0), (len(drop), len(add), 1))
    moves[np.arange(len(drop)), :, drop] = 0
    moves[:, np.arange(len(add)), add] = 1
    return moves.reshape(-1, len(x) + 1)[:, :-1]


def _rounded(point: Floats, boxes: Boxes) -> Floats:
    """The open offers, and as many of the likeliest free ones as the point holds in all."""
    likely = np.where(boxes.free, point, -1)
    count: Ints = np.minimum(np.rint(np.maximum(likely, 0).sum(axis=1)), boxes.room)
    return (boxes.opened | (np.argsort(np.argsort(-likely, axis=1), axis=1) < count[:, None])).astype(float)


@lru_cache(maxsize=64)
def _subsets(count: int, most: int) -> Bools:
    table = np.zeros((1, count), dtype=bool)
    for member in range(count):
        table = np.vstack([table, table[table.sum(axis=1) < most] | (np.arange(count) == member)])
    return table
