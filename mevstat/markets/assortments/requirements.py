"""The requirements of a stage as rows a · x ≤ limit, applied to many nodes at once."""

import numpy as np

from mevstat._core.arrays import Bools, Floats, Ints
from mevstat.markets.assortments.ranges import Boxes
from mevstat.solvers.check import precision
from mevstat.solvers.milp import Milp


class Requirements:
    """`order` lists the offers as the search numbers them."""

    def __init__(self, milp: Milp, order: Ints) -> None:
        matrix = milp.matrix.toarray()[:, order]
        limit = np.concatenate([milp.row_upper, -milp.row_lower])
        kept = np.isfinite(limit)
        self.matrix, self._exact = np.vstack([matrix, -matrix])[kept], limit[kept]
        self._tolerance = np.abs(self.matrix) * np.tile(precision(milp.entries), 2)[kept, None]
        # Bounds use the loosest limit that the check of a decision could allow.
        loosest, whole = self._exact + self._tolerance.sum(axis=1), (self.matrix == np.rint(self.matrix)).all(axis=1)
        self.limit = np.where(whole, np.floor(loosest), loosest)
        self._using, self._giving = np.maximum(self.matrix, 0), np.minimum(self.matrix, 0)

    def met(self, x: Floats) -> Bools:
        return (x @ self.matrix.T - self._exact <= x @ self._tolerance.T).all(axis=1)

    def binding(self, opened: Bools, free: Bools) -> Bools:
        """By node, the rows that some choice of the free offers breaks."""
        return opened @ self.matrix.T + free @ self._using.T > self.limit

    def movable(self, boxes: Boxes) -> tuple[Bools, Bools]:
        """The free offers that any feasible assortment of the node may add, and those that it may drop."""
        binding = self.binding(boxes.opened, boxes.free)
        return boxes.free & (binding @ self._using == 0), boxes.free & (binding @ self._giving == 0)

    def settle(self, opened: Bools, free: Bools) -> tuple[Boxes, Bools]:
        """The nodes with all that the rows force, and which of them may still hold a feasible assortment."""
        while True:
            slack = self.limit - opened @ self.matrix.T - free @ self._giving.T
            before = free
            for row in np.flatnonzero(slack.min(axis=0, initial=np.inf) < np.abs(self.matrix).max(axis=1)):
                forced = free & (np.abs(self.matrix[row]) > slack[:, row, None])
                opened, free = opened | (forced & (self.matrix[row] < 0)), free & ~forced
            if (free == before).all():
                break
        room = free.sum(axis=1)
        for row in np.flatnonzero(self.binding(opened, free).any(axis=0)):
            order = np.argsort(self._using[row])
            fitting = (free[:, order] * self._using[row, order]).cumsum(axis=1) <= slack[:, row, None]
            room = np.minimum(room, (fitting & free[:, order]).sum(axis=1))
        return Boxes(opened, free, room), (slack >= 0).all(axis=1)


class Prices:
    """Multipliers of the rows that bind in some nodes. Any that are not negative give a valid bound."""

    def __init__(self, requirements: Requirements, boxes: Boxes, offers: Ints, start: Floats) -> None:
        self._rows = np.flatnonzero(requirements.binding(boxes.opened, boxes.free).any(axis=0))
        self._matrix = requirements.matrix[self._rows][:, offers]
        self._left = (requirements.limit - boxes.opened @ requirements.matrix.T)[:, self._rows]
        self._free, self.values = boxes.free[:, offers], start[:, self._rows]
        self._count = len(requirements.limit)

    def priced(self, height: Floats, slopes: Floats) -> tuple[Floats, Floats]:
        """The plane with each row charged in turn at the price that lowers its maximum most."""
        prices, nodes = self.values.copy(), np.arange(len(height))
        slopes = (slopes - prices @ self._matrix) * self._free
        for row, terms in enumerate(self._matrix):
            held = np.flatnonzero(terms)
            if not len(held):
                continue
            use = terms[held] * self._free[:, held]
            breaks = slopes[:, held] / terms[held]
            order = np.argsort(breaks, axis=1)
            excess = np.maximum(use, 0).sum(axis=1) - self._left[:, row]
            reached = np.abs(use)[nodes[:, None], order].cumsum(axis=1) < excess[:, None]
            change = breaks[nodes, order[nodes, np.minimum(reached.sum(axis=1), len(held) - 1)]]
            change = np.maximum(np.where(excess > 0, change, -np.inf), -prices[:, row])
            prices[:, row] += change
            slopes[:, held] -= change[:, None] * use
        return height + (prices * self._left).sum(axis=1), slopes

    def step(self, x: Floats, slopes: Floats, reach: Floats) -> Floats:
        """The point nearest to x + reach · slopes that meets the rows, whose multipliers become the prices."""
        nodes = np.arange(len(x))
        aim = x + reach * (slopes - self.values @ self._matrix)
        for row in list(range(len(self._rows))) * (3 if len(self._rows) > 1 else 1):
            held = np.flatnonzero(self._matrix[row])
            if not len(held):
                continue
            terms = self._matrix[row, held]
            speed, free = reach[:, held] * terms, self._free[:, held]
            # As the price rises, each offer moves between two breaks, and the row's total falls along a broken line.
            ends = aim[:, held] / speed, (aim[:, held] - 1) / speed
            breaks, bend = np.hstack([np.minimum(*ends), np.maximum(*ends)]), speed * terms * free
            order = np.argsort(breaks, axis=1)
            breaks, falling = breaks[nodes[:, None], order], np.hstack([bend, -bend])[nodes[:, None], order].cumsum(1)
            fallen = np.zeros_like(breaks)
            fallen[:, 1:] = (falling[:, :-1] * np.diff(breaks, axis=1)).cumsum(axis=1)
            excess = free @ np.maximum(terms, 0) - self._left[:, row]
            last = np.clip((fallen < excess[:, None]).sum(axis=1) - 1, 0, breaks.shape[1] - 2)
            change = breaks[nodes, last] + (excess - fallen[nodes, last]) / np.maximum(falling[nodes, last], 1e-200)
            change = np.where(excess > 0, np.minimum(change, breaks[nodes, last + 1]), -np.inf)
            change = np.maximum(change, -self.values[:, row])
            self.values[:, row] += change
            aim[:, held] -= change[:, None] * speed
        return np.clip(aim, 0, 1) * self._free

    def of_all_rows(self) -> Floats:
        prices = np.zeros((len(self.values), self._count))
        prices[:, self._rows] = self.values
        return prices
