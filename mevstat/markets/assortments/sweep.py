"""One customer whose offers lie in separate nests, with fixed costs or any limits. It sweeps over the root's weight.

At a fixed weight of the root, prices on that weight and on the requirements part the problem into one for each nest,
and for each offer outside the nests. Few assortments come near the resulting bound, and these are all valued.
"""

import heapq
import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np

from mevstat._core.arrays import Bools, Floats
from mevstat.markets.assortments import near
from mevstat.markets.assortments.hull import Shelf
from mevstat.markets.assortments.near import NestLines, TooManyError, excess, totals
from mevstat.markets.assortments.requirements import Requirements
from mevstat.markets.assortments.rows import Rows
from mevstat.solvers.milp import OutOfTime
from mevstat.solvers.tree.branching import Tree
from mevstat.solvers.tree.lp import WarmLp

_WIDEST_CELL, _MOST_FIRST_CELLS, _MOST_SPLITS, _MOST_ROUNDS = 2.0, 40, 300, 8
_SMALL_GAP = 1e-6  # a cell that exceeds the best assortment by less is listed, and not split
_PENALTY = 10.0  # for breaking a row of the linear program, in units of all the money at stake


@dataclass(frozen=True, order=True)
class _Line:
    """The problem at one `weight` of the root, which has this `price`. `bests` are the values of the nests."""

    weight: float
    price: float
    bound: float
    slopes: Floats = field(compare=False)  # of the offers outside the nests
    nests: list[NestLines] = field(compare=False)
    bests: list[tuple[Bools, float]] = field(compare=False)


class Sweep:
    """`keep` takes assortments, and passes the best feasible one to the tree."""

    def __init__(
        self,
        rows: Rows,
        shelves: list[Shelf],
        requirements: Requirements,
        profit: Floats,
        opened: Bools,
        tree: Tree[Any],
        keep: Callable[[Floats], object],
    ) -> None:
        self._rows, self._profit, self._opened, self._tree, self._keep = rows, profit, opened, tree, keep
        self._demand, self._matrix = float(rows.blocks[0][1][0]), requirements.matrix
        self._left = requirements.limit - self._matrix @ opened
        self._loose, *nests = shelves
        self._nests = [nest for nest in nests if len(nest.offers)]
        given = (np.ravel(totals(nest, np.zeros((1, 0), dtype=bool))) for nest in nests if not len(nest.offers))
        self._base = self._loose.base + sum(given)
        # The sets of each nest that the linear program knows.
        self._pools = [np.repeat([[False], [True]], len(nest.offers), axis=1) for nest in self._nests]
        self._money = self._demand * np.abs(rows.revenue).max() + np.abs(profit).sum()

    def run(self) -> float:
        """A bound on all assortments that the tree has not yet covered. It is −inf if none is left."""
        bound, ends = math.inf, self._base[0] + np.array([0, self._loose.terms[0].sum()])
        ends += sum(totals(nest, pool)[0] for nest, pool in zip(self._nests, self._pools, strict=True))
        weightless = any(not shelf.terms[0].all() for shelf in (self._loose, *self._nests))
        if weightless or not self._money or not ends[1] < ends[0] * _WIDEST_CELL**_MOST_FIRST_CELLS:
            return bound
        ends *= [1 - 1e-9, 1 + 1e-9]
        self._lp = WarmLp(self._tree.clock.options.solver, self._tree.clock)
        with suppress(OutOfTime, TooManyError):
            grid = np.geomspace(ends[0], ends[1], 2 + int(math.log(ends[1] / ends[0], _WIDEST_CELL)))
            cells = sorted(_cell(*pair) for pair in pairwise(map(self._line, grid)))
            splits = 0
            while cells and not self._tree.discards(-cells[0][0]):
                negated, light, heavy = heapq.heappop(cells)
                bound, cutoff = min(bound, -negated), self._tree.cutoff
                room, above = -negated - cutoff, -negated - max(light.bound, heavy.bound)
                if splits < _MOST_SPLITS and room > _SMALL_GAP * abs(cutoff) and above > room / 4:
                    middle, splits = self._line(math.sqrt(light.weight * heavy.weight)), splits + 1
                    heapq.heappush(cells, _cell(light, middle))
                    heapq.heappush(cells, _cell(middle, heavy))
                else:
                    self._settle(light, heavy, above)
            return -math.inf
        return bound

    def _settle(self, light: _Line, heavy: _Line, above: float) -> None:
        """Short lists come first, since a better assortment shortens the full one."""
        for share in (1 / 16, 1 / 4, 1):
            for line in (light, heavy):
                if (room := line.bound + above - self._tree.cutoff) > 0:
                    self._keep(self._listed(line, share * room, light.weight, heavy.weight).astype(float))
        self._tree.discards(self._tree.cutoff)

    def _line(self, weight: float) -> _Line:
        """The nests add their best sets to the linear program, until its prices are good."""
        lines = []
        for _ in range(_MOST_ROUNDS):
            lines.append(line := self._priced(weight, *self._prices(weight)))
            x, complete = self._opened.copy(), True
            x[self._loose.offers] = line.slopes > 0
            for k, (nest, (members, _)) in enumerate(zip(self._nests, line.bests, strict=True)):
                x[nest.offers] = members
                if not (self._pools[k] == members).all(axis=1).any():
                    self._pools[k], complete = np.vstack([self._pools[k], members]), False
            self._keep(x[None].astype(float))
            if complete:
                break
        return min(lines, key=lambda line: line.bound)

    def _prices(self, weight: float) -> tuple[float, Floats]:
        """Of the root's weight and of the requirements. Any will do for a bound, if the latter are not negative."""
        offers, count = self._loose.offers, len(self._nests)
        parts = [np.vstack([self._loose.terms, self._profit[offers], self._matrix[:, offers]])]
        for nest, pool in zip(self._nests, self._pools, strict=True):
            parts.append(
                np.vstack(
                    [*totals(nest, pool), pool @ self._profit[nest.offers], self._matrix[:, nest.offers] @ pool.T]
                )
            )
        columns, nest_of = np.hstack(parts), np.repeat(np.arange(-1, count), [part.shape[1] for part in parts])
        fits = columns[0] <= _WIDEST_CELL * weight
        (heavy, earned, profit), uses, nest_of = columns[:3, fits], columns[3:, fits], nest_of[fits]
        scales = np.append(weight, np.abs(self._matrix).max(axis=1))
        scales[scales == 0] = 1
        limits, size = np.append(weight - self._base[0], self._left) / scales, len(scales)
        rows = np.hstack([np.vstack([heavy, uses]) / scales[:, None], -np.eye(size), np.eye(size, 1)])
        gains = np.append((self._demand * earned / weight + profit) / self._money, np.full(size + 1, -_PENALTY))
        # At a peak, the weight's price times the weight is the revenue. These penalties keep it within that range.
        revenue = self._rows.revenue * self._demand / self._money
        gains[[len(heavy), -1]] = -max(revenue[0], 0), min(revenue[-1], 0)
        self._lp.start(
            gains, np.zeros(len(gains)), np.append(np.ones(len(heavy)), np.full(size + 1, len(self._profit)))
        )
        self._lp.add_rows(rows, np.append(limits[0], np.full(size - 1, -np.inf)), limits, 1e-9)
        if count:
            self._lp.add_rows((nest_of == np.arange(count)[:, None]).astype(float), np.ones(count), np.ones(count))
        solved = self._lp.solve()
        prices = np.zeros(size) if solved is None else solved.duals[:size] * self._money / scales
        return float(prices[0]), np.maximum(prices[1:], 0)

    def _priced(self, weight: float, price: float, charges: Floats) -> _Line:
        rate, cost, heaviest = self._demand / weight, charges @ self._matrix - self._profit, _WIDEST_CELL * weight
        heavy, earned = self._loose.terms
        slopes = np.where(heavy <= heaviest, rate * earned - price * heavy - cost[self._loose.offers], -np.inf)
        nests = [NestLines(nest, rate, price, cost[nest.offers], heaviest) for nest in self._nests]
        bests = [nest.best(pool) for nest, pool in zip(self._rows.in_time(nests), self._pools, strict=True)]
        terms = [rate * self._base[1], price * weight, -price * self._base[0], charges @ self._left]
        terms += [self._profit @ self._opened, np.maximum(slopes, 0).sum(), *(value for _, value in bests)]
        return _Line(weight, price, float(sum(terms) + near.ROUNDING * np.abs(terms).sum()), slopes, nests, bests)

    def _listed(self, line: _Line, room: float, lightest: float, heaviest: float) -> Bools:
        """Every assortment that falls short of the line's bound by at most `room`, and has a weight in the range."""
        x, loose = self._opened.copy(), self._loose
        x[loose.offers] = line.slopes > room
        total = self._base[0] + loose.terms[:1] @ x[loose.offers]
        # Each choice that is left has its offers, and its sets with their weights and their shortfalls.
        choices = []
        for nest, lines, (_, best) in zip(self._rows.in_time(self._nests), line.nests, line.bests, strict=True):
            sets = lines.above(best - room - near.ROUNDING * abs(best), near.MOST_SETS)
            choices.append((nest.offers, sets, totals(nest, sets)[0], best - lines.values(sets)))
        either = np.array([[False], [True]])
        for j in sorted(np.flatnonzero(np.abs(line.slopes) <= room), key=lambda j: -loose.terms[0, j]):
            shortfalls = np.maximum(line.slopes[j] * np.array([1, -1]), 0)
            choices.append((loose.offers[[j]], either, np.array([0, loose.terms[0, j]]), shortfalls))
        ranges = np.array([(weights.min(initial=np.inf), weights.max(initial=0)) for _, _, weights, _ in choices])
        listed, left = x[None], np.array([room])
        for k, (offers, sets, weights, shortfalls) in enumerate(self._rows.in_time(choices), 1):
            if len(left) * len(sets) > 100 * near.MOST_SETS:
                raise TooManyError
            (least, most), sums = ranges[k:].sum(axis=0), total[:, None] + weights
            inside = (sums + least <= heaviest * (1 + 1e-12)) & (sums + most >= lightest * (1 - 1e-12))
            old, new = np.nonzero(inside & (shortfalls <= left[:, None]))
            if len(old) > near.MOST_SETS:
                raise TooManyError
            listed, left, total = listed[old], left[old] - shortfalls[new], sums[old, new]
            listed[:, offers] = sets[new]
        return listed


def _cell(light: _Line, heavy: _Line) -> tuple[float, _Line, _Line]:
    """The negated bound comes first, for the heap."""
    above = float(excess(light.weight, heavy.weight, light.price, heavy.price))
    return -(max(light.bound, heavy.bound) + above), light, heavy
