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
        self._given = np.flatnonzero((milp.lower == milp.upper)[order])
        self._given_as = milp.lower[order][self._given]

    def met(self, x: Floats) -> Bools:
        as_given = (x[:, self._given] == self._given_as).all(axis=1)
        return as_given & (x @ self.matrix.T - self._exact <= x @ self._tolerance.T).all(axis=1)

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
