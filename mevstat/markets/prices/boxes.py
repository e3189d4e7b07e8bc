"""The global search: branch and bound over boxes of margins, the most promising first, in batches."""

from typing import NamedTuple

import numpy as np

from mevstat._core.arrays import Floats
from mevstat.markets.prices.climb import Climber
from mevstat.markets.prices.cuts import bounds_on, trimmed
from mevstat.markets.prices.enclosure import enclose
from mevstat.markets.prices.profit import MOST_CURVED, Point, profits
from mevstat.markets.prices.ranges import Range
from mevstat.markets.prices.tree import UNDERFLOW, Landscape
from mevstat.solvers.milp import Options, Status

# Without a time limit the search ends after this much work, counted in cells, so that it ends alike on any machine.
EFFORT = 2e7
# Up to this many prices a proof is nearly always within reach, and gets four times the effort.
_FEW = 5
# In the largest markets, this many boxes are still enough for one price.
_LEAST_BOXES = 16
# The numbers that the waiting boxes may hold.
_MEMORY = 3e7
# A profit is known to this share of the size of its terms.
_ROUNDING = 1e-12


class Outcome(NamedTuple):
    status: Status
    margins: Floats
    bound: float
    method: str


def tolerance(best: Point, gap: float) -> float:
    """By how much a bound may exceed the best profit, for that to count as proven."""
    return gap * abs(best.value) + _ROUNDING * best.size + UNDERFLOW


def search_boxes(climber: Climber, options: Options) -> Outcome:
    return _Search(climber, options).run()


class _Search:
    def __init__(self, climber: Climber, options: Options) -> None:
        self.climber, self.options, self.landscape = climber, options, climber.landscape
        self.boxes = Range(self.landscape.lower[None], self.landscape.upper[None])
        self.bounds = np.array([np.inf])
        self.closed = -np.inf  # the highest bound of a box that needs no more work
        self.bounded = self.batches = 0
        self.few = len(self.landscape.lower) <= _FEW

    def run(self) -> Outcome:
        explored = self.few
        while (status := self._status()) is None:
            if not explored and self._has_spent(EFFORT / 50):
                explored = True
                explore(self.climber, EFFORT / 10)
            self._advance()
        bound = max(self.closed, self.bounds.max(initial=-np.inf), self.climber.best.value)
        return Outcome(status, self.climber.best.margins, bound, "box search")

    def _status(self) -> Status | None:
        enough = self.climber.best.value + tolerance(self.climber.best, self.options.gap)
        if not (self.bounds > enough).any():
            return "optimal" if self.closed <= enough else "local"
        if not self.bounded:
            return None
        if not self.climber.clock.left:
            return "time_limit"
        tired = self.options.time_limit is None and self._has_spent(4 * EFFORT if self.few else EFFORT)
        return "local" if tired or 2 * self.boxes.low.size > _MEMORY else None

    def _has_spent(self, effort: float) -> bool:
        landscape, count = self.landscape, len(self.landscape.lower)
        matrices = len(landscape.trees) * count**2 / 8 if count <= MOST_CURVED else 0
        work = self.bounded * (landscape.cells + 4 * count + matrices) + self.batches * 5 * _overhead(landscape)
        return work > effort and self.bounded > _LEAST_BOXES

    def _advance(self) -> None:
        """Work on the boxes with the highest bounds. The more there are, the more are taken, to repay the sorting."""
        batch = self.landscape.batch
        count = batch * int(np.clip(len(self.bounds) // (8 * batch), 1, 32))
        order = np.argpartition(-self.bounds, min(count, len(self.bounds) - 1))
        parts, done = [], 0
        while done < min(count, len(order)) and (not done or self._status() is None):
            taken = order[done : done + batch]
            parts.append(self._divide(Range(self.boxes.low[taken], self.boxes.high[taken]), self.bounds[taken]))
            done += len(taken)
        rest = order[done:]
        parts.append((self.boxes.low[rest], self.boxes.high[rest], self.bounds[rest]))
        low, high, bounds = (np.concatenate(part) for part in zip(*parts, strict=True))
        waiting = bounds > self.climber.best.value + tolerance(self.climber.best, self.options.gap)
        self.closed = max(self.closed, bounds[~waiting].max(initial=-np.inf))
        self.boxes, self.bounds = Range(low[waiting], high[waiting]), bounds[waiting]

    def _divide(self, boxes: Range, inherited: Floats) -> tuple[Floats, Floats, Floats]:
        """The ends and the bounds of the boxes that take the place of these."""
        climber, found = self.climber, enclose(self.landscape, boxes, self.climber.best.decay)
        self.bounded, self.batches = self.bounded + len(inherited), self.batches + 1
        if found.value.max() > climber.best.value + tolerance(climber.best, 0):
            climber.climb(boxes.middle[found.value.argmax()])
        with np.errstate(over="ignore", invalid="ignore"):
            bounds = np.fmin(inherited, bounds_on(boxes, found, climber.best))
            rest = trimmed(self.landscape, boxes, found)
        kept = ~(rest.low > rest.high).any(axis=1)
        low, high, bounds, before = rest.low[kept], rest.high[kept], bounds[kept], (boxes.high - boxes.low)[kept]
        # Each side counts by how much the profit can bend along it.
        steepness = found.gradients.radius[kept]
        # A side that spans orders of magnitude, as the thin tail of a mixed logit makes it, is cut at a geometric mean.
        near = np.maximum(np.abs(low), np.abs(climber.best.margins))
        middle = np.where((high > 16 * near) & (near > 0), np.sqrt(near) * np.sqrt(np.abs(high)), (low + high) / 2)
        blur = np.where((low < middle) & (middle < high), steepness * (high - low), -1)
        # Trimming goes on while it gains about as much as a split would.
        shrunk = (steepness * (high - low)).sum(axis=1) < (1 - 0.4 / low.shape[1]) * (steepness * before).sum(axis=1)
        split = ~shrunk & (blur.max(axis=1) >= 0)
        self.closed = max(self.closed, bounds[~split & ~shrunk].max(initial=-np.inf))
        side = blur.argmax(axis=1)[:, None] == np.arange(low.shape[1])
        return (
            np.concatenate([low[shrunk], low[split], np.where(side, middle, low)[split]]),
            np.concatenate([high[shrunk], np.where(side, middle, high)[split], high[split]]),
            np.concatenate([bounds[shrunk], bounds[split], bounds[split]]),
        )


def _overhead(landscape: Landscape) -> float:
    """What the calls of one evaluation cost, in cells."""
    return 200.0 * sum(len(tree.branches) + 2 for tree in landscape.trees)


def equal_margins(landscape: Landscape, count: int) -> Floats:
    """Starting points that give all offers one margin, as far as their bounds allow, from small to large."""
    highest = max(float(np.abs(landscape.upper).max()), float(np.abs(landscape.lower).max()))
    levels = np.geomspace(highest / max(landscape.steepest * highest, 4), highest, count)
    return np.clip(levels[:, None], landscape.lower, landscape.upper)


def explore(climber: Climber, effort: float) -> None:
    """Look for higher peaks where the boxes are too many: from other starts, and by moving one price far."""
    landscape, starts = climber.landscape, equal_margins(climber.landscape, 12)
    allowed = climber.evaluations + effort / (landscape.cells / 4 + _overhead(landscape))

    def may_go_on() -> bool:
        return climber.evaluations < allowed and climber.clock.left > 0

    for start in starts:
        if may_go_on():
            climber.climb(start)
    offer, since_better = 0, 0
    while since_better < len(landscape.lower) and may_go_on():
        best, moved = climber.best, np.tile(climber.best.margins, (len(starts), 1))
        moved[:, offer] = starts[:, offer]
        values = np.pad(profits(landscape, moved), 1, constant_values=-np.inf)
        peaks = np.flatnonzero((values[1:-1] > values[:-2]) & (values[1:-1] >= values[2:]))
        here = np.searchsorted(starts[:, offer], best.margins[offer])
        climber.evaluations += 1 + len(starts) // (2 * landscape.batch)
        for peak in peaks[(peaks != here) & (peaks != here - 1)]:
            climber.climb(moved[peak])
        since_better = 0 if climber.best.value > best.value + tolerance(best, 0) else since_better + 1
        offer = (offer + 1) % len(landscape.lower)
