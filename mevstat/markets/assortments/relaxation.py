"""The bound of a node: a mixture of planes, in which the requirements have prices."""

import numpy as np

from mevstat._core.arrays import Floats, Ints
from mevstat.markets.assortments.ranges import Boxes
from mevstat.markets.assortments.requirements import Requirements
from mevstat.markets.assortments.rows import Bounds

_SETTLED_SHARE = 0.3  # a node in which so many free offers are settled is bounded again, and not split
_FIRST_STEP, _STEP, _SLOWING = 6.0, 4.0, 0.7  # of the fractional point, from one plane to the next
_MOST_TURNS = 10
_MIXES = np.array([0, 0.1, 0.25, 0.5, 0.75, 1])


class Relaxation:
    """Tables are by node and by `offers`. Going against the sign of one of the `slopes` lowers `bound` by its size.

    Some best assortment of the node holds all that is `opening`, and nothing that is `closing`.
    """

    def __init__(
        self, bounds: Bounds, boxes: Boxes, requirements: Requirements, profit: Floats, point: Floats, prices: Floats
    ) -> None:
        self._bounds, self._opened, gains = bounds, boxes.opened, bounds.gains
        self.offers, self.free = bounds.offers, boxes.free[:, bounds.offers]
        self._paid, self._profit = boxes.opened @ profit, profit[self.offers] * self.free
        self.x, self.prices = point[:, self.offers] * self.free, Prices(requirements, boxes, self.offers, prices)
        may_open, may_close = (part[:, self.offers] for part in requirements.movable(boxes))
        self.closing = may_close & (gains.most + self._profit <= 0)
        self.opening = may_open & (gains.least + self._profit >= 0) & ~self.closing
        self.settled = (self.closing | self.opening).sum(axis=1) > _SETTLED_SHARE * self.free.sum(axis=1)
        self._keep(gains.value + self._paid, gains.together + self._profit)
        # How much an offer's gain depends on the others stands in for the curvature.
        sway = gains.most - gains.least
        self.sway = np.maximum(sway, 1e-6 * (np.abs(self._plane[1]) + sway).max(axis=1, keepdims=True) + 1e-100)

    @property
    def point(self) -> Floats:
        """`x` among all offers."""
        point = self._opened.astype(float)
        point[:, self.offers] += self.x
        return point

    def _keep(self, height: Floats, slopes: Floats) -> None:
        self._plane = height, slopes
        self._height, self.slopes = self.prices.priced(height, slopes)
        self.bound = self._height + np.maximum(self.slopes, 0).sum(axis=1)

    def tighten(self, turns: int, cutoff: float, first: bool, inherited: Floats | float) -> None:
        """Move the point uphill, and mix in the plane of each point.

        It takes more than `turns` while most nodes are above their `inherited` bounds, as a split would gain nothing.
        """
        step = _FIRST_STEP if first else _STEP
        self.x = self.prices.step(self.x, self._plane[1] * first, step / self.sway)
        for turn in range(_MOST_TURNS):
            live = self.bound > cutoff
            if not live.any() or (turn >= turns and (self.bound > inherited).sum() <= live.sum() / 2):
                return
            height, slopes = self._bounds.plane(self.x)
            self.x = self.prices.step(self.x, slopes + self._profit, step / (1 + _SLOWING * turn) / self.sway)
            self.mix_in(height, slopes)

    def mix_in(self, height: Floats, slopes: Floats) -> None:
        """Take the share of this plane of the revenue that lowers the bound most."""
        height, slopes = height + self._paid, slopes + self._profit
        heights, mixed = (
            np.multiply.outer(1 - _MIXES, old) + np.multiply.outer(_MIXES, new)
            for old, new in zip((self._height, self.slopes), self.prices.priced(height, slopes), strict=True)
        )
        share = _MIXES[(heights + np.maximum(mixed, 0).sum(axis=2)).argmin(axis=0)]
        height = (1 - share) * self._plane[0] + share * height
        self._keep(height, (1 - share[:, None]) * self._plane[1] + share[:, None] * slopes)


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
        net = (slopes - prices @ self._matrix) * self._free
        for row, terms in enumerate(self._matrix):
            held = np.flatnonzero(terms)
            if not len(held):
                continue
            use = terms[held] * self._free[:, held]
            breaks = net[:, held] / terms[held]
            order = np.argsort(breaks, axis=1)
            excess = np.maximum(use, 0).sum(axis=1) - self._left[:, row]
            reached = np.abs(use)[nodes[:, None], order].cumsum(axis=1) < excess[:, None]
            change = breaks[nodes, order[nodes, np.minimum(reached.sum(axis=1), len(held) - 1)]]
            change = np.maximum(np.where(excess > 0, change, -np.inf), -prices[:, row])
            prices[:, row] += change
            net[:, held] -= change[:, None] * use
        # Computed afresh, since a high price that was taken back has cost `net` its last digits.
        return height + (prices * self._left).sum(axis=1), (slopes - prices @ self._matrix) * self._free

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
