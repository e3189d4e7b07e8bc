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
from mevstat.solvers.milp import Clock, Options, OutOfTime

Part = TypeVar("Part")

CACHE = 20_000  # numbers in one table
_MANY_ROWS, _SAMPLE_SIZES = 1500, (250, 2000)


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
    """The offers are numbered as in `order`, which sorts them by falling revenue.

    Many rows have a `sample`. It only tells where to place a plane, and is part of no proof.
    """

    def __init__(self, customers: Customers, revenue: Floats, order: Ints, clock: Clock, sampled: bool = False) -> None:
        self.revenue, self._clock, offers = revenue[order], clock, customers.offers[order]
        self.blocks: list[tuple[Weights, Floats]] = []
        self.extremes: list[Extreme] = []
        self.cells = self.nests = 0  # rows times edges, and rows times nests
        demands = [customers.weights(segment) for segment in customers.segments]
        count = sum(np.count_nonzero(demand) for demand in demands)
        self.sample = None
        if count >= _MANY_ROWS and not sampled:
            self.sample = Rows(customers, revenue, order, Clock(Options()), True)  # quick, and needed at any limit
        if sampled:
            demands = _thinned(demands, int(np.clip(count // 16, *_SAMPLE_SIZES)))
        for segment, demand in zip(customers.segments, demands, strict=True):
            graph, counted = segment.graph, np.flatnonzero(demand)
            self.cells += len(counted) * len(graph.member)
            self.nests += len(counted) * len(graph.beta)
            for part in _parts(len(counted), min(len(graph.member), 20)):
                rows = counted[part]
                weights, narrow = weights_of(graph, segment.utilities[rows], offers)
                if narrow.any():
                    self.blocks.append((weights if narrow.all() else weights.take(narrow), demand[rows[narrow]]))
                if len(wide := rows[~narrow]):
                    self.extremes.append(Extreme(graph, segment.utilities[wide], demand[wide], offers))

    def in_time(self, parts: Iterable[Part]) -> Iterator[Part]:
        for part in parts:
            if not self._clock.left:
                raise OutOfTime
            yield part

    def values(self, x: Floats) -> Floats:
        """The revenue of each assortment."""
        values = np.zeros(len(x))
        for weights, demand in self.in_time(self.blocks):
            for part in _parts(len(x), max(len(demand) // (4 if weights.children else 2), x.shape[1])):
                values[part] += weights.means(x[part], self.revenue) @ demand
        for rows in self.extremes:
            for part in self.in_time(_parts(len(x), rows.utilities.size)):
                values[part] += rows.probabilities(x[part])[:, :, rows.offers] @ self.revenue @ rows.demand
        return values


class Bounds:
    """The bounds of some nodes. Tables are by node and by the `offers` that are free in any of them.

    Rows that have a sample are too many to keep their ranges. They give one plane, the `first`, which is near `point`.
    """

    def __init__(self, rows: Rows, boxes: Boxes, point: Floats | None = None) -> None:
        self._rows, self.offers = rows, np.flatnonzero(boxes.free.any(axis=0))
        value, (together, least, most) = np.zeros(len(boxes.room)), np.zeros((3, len(boxes.room), len(self.offers)))
        for extreme in rows.extremes:
            own = extreme.gains(boxes, rows.revenue, rows.in_time(self.offers))
            value += own.value
            for total, part in zip((together, least, most), own[1:], strict=True):
                total += part[:, self.offers]
        self._extreme = self.first = value.copy(), together.copy()
        self._kept: list[tuple[Ranges, Plane, Floats]] = []
        for weights, demand in rows.in_time(rows.blocks):
            root = Ranges(weights, boxes, rows.revenue)
            simple = Plane(root.mean, root.together())
            value += _summed(simple.height, demand)
            for total, part in ((together, simple.slopes), (least, root.marginal(-1)), (most, root.marginal(1))):
                total += _summed(part, demand)
            if rows.sample is None:
                self._kept.append((root, simple, demand))
            if point is not None:
                self.first = _with_block(self.first, point, root, simple, demand)
        self.gains = Gains(value, together, least, most)

    def plane(self, x: Floats) -> tuple[Floats, Floats]:
        """The height and the slopes of a bound that is tight near `x`."""
        plane = self._extreme
        for block in self._rows.in_time(self._kept):
            plane = _with_block(plane, x, *block)
        return plane


def _with_block(
    plane: tuple[Floats, Floats], x: Floats, root: Ranges, simple: Plane, demand: Floats
) -> tuple[Floats, Floats]:
    """Each row adds what is lowest at `x`: its simple plane, the plane that is fitted to `x`, or its highest mean."""
    point = x.T if len(x) == 1 else np.repeat(x.T, len(demand), axis=1)
    fitted = revenue_plane(root, point)
    highest = np.maximum(root.mean_range[1], np.where(root.least > 0, -np.inf, 0))
    lowest = np.argmin([simple.at(point), fitted.at(point), highest], axis=0)
    height = _summed(np.choose(lowest, [simple.height, fitted.height, highest]), demand)
    return plane[0] + height, plane[1] + _summed(simple.slopes * (lowest == 0) + fitted.slopes * (lowest == 1), demand)


def _thinned(demands: list[Floats], size: int) -> list[Floats]:
    """The demand in `size` equal lots. A fixed seed keeps the search repeatable."""
    demand = np.concatenate(demands)
    lots = np.random.default_rng(0).multinomial(size, demand / demand.sum()) * (demand.sum() / size)
    return np.split(lots, np.cumsum([len(part) for part in demands[:-1]], dtype=int))


def _summed(cells: Floats, demand: Floats) -> Floats:
    """From a column for each cell to a line for each node."""
    return (cells.reshape(-1, len(demand)) @ demand).reshape(*cells.shape[:-1], -1).T


def _parts(count: int, width: int) -> Iterator[slice]:
    length = max(CACHE // width, 1)
    return (slice(start, start + length) for start in range(0, count, length))
