"""The range of a nest's mean margin on a box, by Dinkelbach's iteration.

The mean exceeds a threshold t by Σ a (m − t) / Σ a over the members, and each term of that numerator has its own
extreme. Every method takes a `sign`, which is 1 for the bound from above and −1 for that from below.
"""

from dataclasses import dataclass, field

import numpy as np

from mevstat._core.arrays import Floats
from mevstat.markets.prices.profit import Walk
from mevstat.markets.prices.ranges import ROUNDING, Range
from mevstat.markets.prices.tree import TINY, weights_of

_MOST_STEPS = 8


@dataclass
class Members:
    """The members of one nest on some boxes. Arrays are by member, box and row, and weights are relative to `top`."""

    centre: Walk
    number: int
    ends: tuple[Floats, Floats]  # a path's weight at its lowest margin and its highest; a nest's most and least
    margins: Range
    top: Floats
    total: Range  # of the weights
    children: list["Members"]
    span: Range = field(init=False)  # of all the margins below the nest
    mean: Range = field(init=False)

    def __post_init__(self) -> None:
        self.branch = self.centre.tree.branches[self.number]
        self.paths = self.branch.own.stop - self.branch.own.start
        self.span = self.mean = Range(self.margins.low.min(axis=0), self.margins.high.max(axis=0))
        for child in self.children:
            self.span = Range(np.minimum(self.span.low, child.span.low), np.maximum(self.span.high, child.span.high))
        if len(self.ends[0]) > 1:
            self.mean = Range(self._extreme_mean(-1), self._extreme_mean(1))

    def _extreme_mean(self, sign: int) -> Floats:
        bound, tighter = (self.mean.high, np.minimum) if sign > 0 else (self.mean.low, np.maximum)
        t = start = self.centre.mean[self.number]
        for _ in range(_MOST_STEPS):
            surplus, weight = self._surplus(sign, t)
            least = np.where(sign * surplus >= 0, np.maximum(self.total.low, 1e-320), self.total.high)
            bound = tighter(bound, t + surplus / least)
            t = tighter(bound, t + surplus / weight)
            if np.abs(bound - t).sum() <= 0.2 * np.abs(t - start).sum():
                break
        return bound

    def _surplus(self, sign: int, t: Floats) -> tuple[Floats, Floats]:
        """A bound on Σ a (m − t), and the total weight at which it is reached."""
        weights, gaps = self.ends[0].copy(), self.margins.low - t
        if self.paths:
            self._of_paths(sign, t, weights[: self.paths], gaps[: self.paths])
        for k, child in enumerate(self.children, self.paths):
            weights[k], gaps[k] = child.passed_up(sign, t, Range(self.ends[1][k], self.ends[0][k]))
        terms, count = np.multiply(weights, gaps, out=gaps), len(weights) + 2
        doubt = count * (ROUNDING * np.abs(terms).sum(axis=0) + 2 * TINY * (self.span.magnitude + np.abs(t)))
        return terms.sum(axis=0) + sign * doubt, weights.sum(axis=0)

    def _of_paths(self, sign: int, t: Floats, weights: Floats, gaps: Floats) -> None:
        """Move each path's weight and m − t, which come in at its lowest margin, to where their product is extreme."""
        centre, own, rising = self.centre, self.branch.own, self.centre.tree.rising
        slope, dear, last = centre.slope[own], self.ends[1][: self.paths], self.margins.high[: self.paths] - t
        # A path's term has one turning point, at m = t − 1/slope, and that is a peak if the slope is negative.
        turn = np.minimum(np.maximum(-1 / slope, gaps), last) if sign > 0 or rising else None
        if sign < 0 or rising:
            further = weights * gaps < dear * last if sign > 0 else weights * gaps > dear * last
            weights[...], gaps[...] = np.where(further, dear, weights), np.where(further, last, gaps)
        if turn is not None:
            log_weight = centre.log_weight[own] + slope * (turn + t - centre.margin[own])
            inside = sign * slope < 0 if rising else True
            np.copyto(weights, weights_of(np.minimum(log_weight, self.top), self.top), where=inside)
            np.copyto(gaps, turn, where=inside)

    def passed_up(self, sign: int, t: Floats, weight: Range) -> tuple[Floats, Floats]:
        """The nest's weight in its parent and its m̄ − t, where their product is extreme.

        That weight is S^γ, for the members' total S. For any θ, m̄ is bounded by θ + φ / S, where φ is the surplus
        over θ. The θ here is the one whose bound is tight at a peak of the profit.
        """
        power = 1 - self.branch.rise / self.branch.beta
        limit, tighter = (self.mean.high - t, np.fmin) if sign > 0 else (self.mean.low - t, np.fmax)
        lead = (1 - power) * (self.centre.mean[self.number] - t)
        surplus = self._surplus(sign, t + lead)[0]
        # Where the weights underflow, only the range of the mean is used.
        surplus[(self.total.low < 1e-100) | (weight.low < 1e-200)] = sign * np.inf
        best, gap = weight.high, tighter(limit, lead + surplus / self.total.high)
        # The other places for an extreme: the least S, the turning point, and where the two bounds on m̄ meet.
        for size in (None, (1 - power) * surplus / (power * lead), surplus / (limit - lead)):
            if size is None:
                size, passed = self.total.low, np.maximum(weight.low - 2 * TINY, 0)
            else:
                size = np.fmax(np.fmin(size, self.total.high), self.total.low)
                passed = weight.high * np.exp(power * np.log(size / self.total.high))
            other = tighter(limit, lead + surplus / size)
            further = passed * other > best * gap if sign > 0 else passed * other < best * gap
            best, gap = np.where(further, passed, best), np.where(further, other, gap)
        return np.maximum(best, TINY), gap
