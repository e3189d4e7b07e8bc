"""All customers with their tastes, in blocks that fit the cache: the values of assortments, and bounds on nodes."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np

from mevstat._core.arrays import Bools, Floats, Ints
from mevstat.markets.assortments.planes import Plane, revenue_plane
from mevstat.markets.assortments.ranges import Boxes, Ranges
from mevstat.markets.assortments.weights import Weights, weights_of
from mevstat.mev import kernel
from mevstat.mev.customers import Customers
from mevstat.mev.graph import Graph
from mevstat.solvers.milp import Clock, OutOfTime

Part = TypeVar("Part")

CACHE = 16000  # numbers in one table
_MOST_KEPT = 4_000_000  # rows times edges. The ranges of more are computed anew for each plane


class Gains(NamedTuple):
    """By node, `value` + Σ `together` · x bounds the revenue. One more offer adds from `least` to `most`."""

    value: Floats
    together: Floats
    least: Floats
    most: Floats


@dataclass(frozen=True, eq=False)
class Extreme:
    """Rows whose utilities lie too far apart for plain weights. They stay in logarithms, with a simpler bound."""

    graph: Graph
    utilities: Floats
    demand: Floats
    offers: Ints

    def probabilities(self, x: Floats | Bools) -> Floats:
        """By assortment, row and alternative."""
        tables = np.repeat(self.utilities[None], len(x), axis=0)
        tables[:, :, self.offers] += np.where(x, 0, np.nan)[:, None]
        flat = tables.reshape(-1, self.graph.alternatives)
        served, chances = ~np.isnan(flat).all(axis=1), np.zeros(flat.shape)
        chances[served] = kernel.probabilities(self.graph, flat[served])
        return chances.reshape(tables.shape)

    def gains(self, boxes: Boxes, revenue: Floats, offers: Iterable[int]) -> Gains:
        """An offer gains at most what it takes from each alternative of a lower revenue, times the difference."""
        now = self.probabilities(boxes.opened)[:, :, self.offers]
        together, least, most = np.zeros((3, *boxes.free.shape))
        lowest, highest = min(revenue.min(), 0), max(revenue.max(), 0)
        for j in offers:
            then = self.probabilities(boxes.opened | (np.arange(len(revenue)) == j))[:, :, self.offers]
            taken, chance = np.maximum(now - then, 0), then[:, :, j]
            from_rivals = np.maximum(chance - taken.sum(axis=2), 0)
            gain = taken @ np.maximum(revenue[j] - revenue, 0) + from_rivals * max(revenue[j], 0)
            together[:, j], sales = gain @ self.demand, chance @ self.demand
            least[:, j], most[:, j] = sales * (revenue[j] - highest), sales * (revenue[j] - lowest)
        return Gains(now @ revenue @ self.demand, together * boxes.free, least, most)


class Rows:
    """The offers are numbered as in `order`, which sorts them by falling revenue."""

    def __init__(self, customers: Customers, revenue: Floats, order: Ints, clock: Clock) -> None:
        self._clock = clock
        self.revenue, offers = revenue[order], customers.offers[order]
        self.blocks: list[tuple[Weights, Floats]] = []
        self.extremes: list[Extreme] = []
        self.cells = self.nests = 0  # rows times edges, and rows times nests
        for segment in customers.segments:
            demand = customers.weights(segment)
            counted, length = np.flatnonzero(demand), max(CACHE // min(len(segment.graph.member), 20), 1)
            self.cells += len(counted) * len(segment.graph.member)
            self.nests += len(counted) * len(segment.graph.beta)
            for start in range(0, len(counted), length):
                rows = counted[start : start + length]
                weights, narrow = weights_of(segment.graph, segment.utilities[rows], offers)
                if narrow.any():
                    self.blocks.append((weights.take(narrow), demand[rows[narrow]]))
                if len(wide := rows[~narrow]):
                    self.extremes.append(Extreme(segment.graph, segment.utilities[wide], demand[wide], offers))

    def in_time(self, parts: Iterable[Part]) -> Iterator[Part]:
        for part in parts:
            if not self._clock.left:
                raise OutOfTime
            yield part

    def values(self, x: Floats) -> Floats:
        """The revenue of each assortment."""
        values = np.zeros(len(x))
        for weights, demand in self.in_time(self.blocks):
            for part in _parts(len(x), max(len(demand), x.shape[1])):
                values[part] += weights.totals(x[part], self.revenue)[1] @ demand
        for rows in self.extremes:
            for part in self.in_time(_parts(len(x), rows.utilities.size)):
                values[part] += rows.probabilities(x[part])[:, :, rows.offers] @ self.revenue @ rows.demand
        return values


class Bounds:
    """The bounds of some nodes. Tables are by node and by the `offers` that are free in any of them."""

    def __init__(self, rows: Rows, boxes: Boxes) -> None:
        self._rows, self._boxes = rows, boxes
        self.offers = np.flatnonzero(boxes.free.any(axis=0))
        self._kept = list(self._ranges()) if rows.cells <= _MOST_KEPT else None
        value, (together, least, most) = np.zeros(len(boxes.room)), np.zeros((3, len(boxes.room), len(self.offers)))
        for extreme in rows.extremes:
            own = extreme.gains(boxes, rows.revenue, rows.in_time(self.offers))
            value += own.value
            for total, part in zip((together, least, most), own[1:], strict=True):
                total += part[:, self.offers]
        self._extreme = value.copy(), together.copy()
        for root, plane, demand in self._kept or self._ranges():
            value += _summed(plane.height, demand)
            for total, part in ((together, plane.slopes), (least, root.marginal(-1)), (most, root.marginal(1))):
                total += _summed(part, demand)
        self.gains = Gains(value, together, least, most)

    def _ranges(self) -> Iterator[tuple[Ranges, Plane, Floats]]:
        for weights, demand in self._rows.in_time(self._rows.blocks):
            root = Ranges(weights, self._boxes, self._rows.revenue)
            yield root, Plane(root.mean, root.together()), demand

    def plane(self, x: Floats) -> tuple[Floats, Floats]:
        """A bound that is tight near `x`. Each row gives the lowest there of its two planes and its highest mean."""
        height, slopes = (part.copy() for part in self._extreme)
        for root, simple, demand in self._rows.in_time(self._kept or self._ranges()):
            point = np.repeat(x.T, len(demand), axis=1)
            fitted = revenue_plane(root, point)
            highest = np.maximum(root.mean_range[1], np.where(root.least > 0, -np.inf, 0))
            lowest = np.argmin([simple.at(point), fitted.at(point), highest], axis=0)
            height += _summed(np.choose(lowest, [simple.height, fitted.height, highest]), demand)
            slopes += _summed(simple.slopes * (lowest == 0) + fitted.slopes * (lowest == 1), demand)
        return height, slopes


def _summed(cells: Floats, demand: Floats) -> Floats:
    """From a column for each cell to a line for each node."""
    return (cells.reshape(-1, len(demand)) @ demand).reshape(*cells.shape[:-1], -1).T


def _parts(count: int, width: int) -> Iterator[slice]:
    length = max(CACHE // width, 1)
    return (slice(start, start + length) for start in range(0, count, length))
