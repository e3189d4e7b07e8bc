"""One customer whose nests do not overlap: the search needs a single number for each nest, however many offers.

The profit exceeds t only if the sum of a (m − t) over the root's members is positive, where a is a member's weight
and m its mean margin. Each member maximises its own term. For an offer that has a closed form. A nest passes up
S^γ (m̄ − t), where S is its members' total weight, and γ is the ratio of its parent's β to its own. It is best at
margins that solve the same problem inside the nest, for some other threshold θ. Each θ that is tried also bounds the
nest's S · m̄ by a line in S, and those lines bound what the thresholds in between can earn.
"""

from typing import NamedTuple

import numpy as np

from mevstat._core.arrays import Bools, Floats
from mevstat.markets.prices.boxes import tolerance
from mevstat.markets.prices.climb import Climber
from mevstat.markets.prices.ranges import ROUNDING, Range
from mevstat.markets.prices.tree import shares_of

# A nest starts with this many thresholds, and a gap between two is cut into this many parts.
_FIRST, _PARTS = 17, 8
# The pairs of a parent's threshold and a nest's own: in one table, and in the whole search.
_MOST_PAIRS, _EFFORT = 1e6, 3e7


class Reply(NamedTuple):
    """The best margins for each of some thresholds t. No others make a (m̄ − t) more than a (mean + slack − t)."""

    log_weight: Floats
    mean: Floats
    slack: Floats
    margins: Floats  # (threshold, path below the nest)


def prove_by_nests(climber: Climber, gap: float) -> float | None:
    """Improve the climber's best margins until they are proven, and give the bound. None if that fails.

    It can fail with three levels or more, where the lines of a middle nest need not touch all its options.
    """
    landscape = climber.landscape
    tree, weight = landscape.trees[0], landscape.trees[0].weight[0]
    nests = _Nests(climber)
    while climber.clock.left:
        best = climber.best
        bound = best.value + tolerance(best, gap) / 2
        threshold = (bound - landscape.offset) / weight
        with np.errstate(all="ignore"):
            reply = nests.inside(0, np.array([threshold]), np.array([tolerance(best, gap) / (4 * weight)]))
        if reply.mean[0] + reply.slack[0] <= threshold:
            return bound
        climber.climb(tree.by_offer(reply.margins[0]))
        if not climber.best.value > best.value + tolerance(best, 0):
            break
    return None


class _Nests:
    def __init__(self, climber: Climber) -> None:
        landscape, self.clock = climber.landscape, climber.clock
        self.tree = tree = landscape.trees[0]
        self.lower, self.upper = landscape.lower[tree.offer, None], landscape.upper[tree.offer, None]
        self.work = 0
        self.tried: dict[int, tuple[Floats, Reply]] = {}
        # The logarithm of each nest's S, at the lowest margins and at the highest.
        self.extremes: dict[int, Floats] = {}
        corners, passed = tree.base + tree.slope * np.hstack([self.lower, self.upper]), dict[int, Floats]()
        for number, branch in reversed(list(enumerate(tree.branches))):
            self.extremes[number] = shares_of(tree.members(branch, corners, passed, 0))[1]
            passed[number] = tree.passed_up(number, self.extremes[number])

    def inside(self, number: int, thresholds: Floats, precision: Floats) -> Reply:
        """What the members of a nest reply together. The weight is their total S."""
        tree, branch = self.tree, self.tree.branches[number]
        own = branch.own
        margins = np.clip(thresholds - 1 / tree.slope[own], self.lower[own], self.upper[own])
        replies = {child: self._outside(child, thresholds, precision) for child in branch.children}
        alone = branch._replace(own=slice(0, len(margins)))
        logs = tree.base[own] + tree.slope[own] * margins
        shares, log_sum = shares_of(tree.members(alone, logs, {k: one.log_weight for k, one in replies.items()}, 0))
        means = tree.members(alone, margins, {k: one.mean for k, one in replies.items()}, 1)
        slack = np.zeros(len(thresholds))
        for k, reply in enumerate(replies.values(), len(margins)):
            slack += shares[k] * reply.slack
        every = np.hstack([margins.T, *(reply.margins for reply in replies.values())])
        return Reply(log_sum, (shares * means).sum(axis=0), slack, every)

    def _outside(self, number: int, thresholds: Floats, precision: Floats) -> Reply:
        """What a nest replies to the thresholds of its parent."""
        if number not in self.tried:
            below = self.tree.branches[number].below
            least = min((self.lower[below] + 1 / self.tree.slope[below]).min(), thresholds.min())
            first = np.linspace(least, max(self.upper[below].max(), thresholds.max()), _FIRST)
            self.tried[number] = first, self._tried_at(number, first[:, None], precision.min())
        while True:
            tried, known = self.tried[number]
            reply, loose = self._best_of(number, thresholds[:, None], precision[:, None])
            new = np.linspace(tried[:-1][loose], tried[1:][loose], _PARTS + 1)
            pairs = (len(tried) + new.size) * len(thresholds)
            self.work += pairs + 1000  # for the calls
            if not new.size or pairs > _MOST_PAIRS or self.work > _EFFORT or not self.clock.left:
                return reply
            parts = zip(self._tried_at(number, new, precision.min()), known, strict=True)
            merged, order = np.unique(np.append(new, tried), return_index=True)
            self.tried[number] = merged, Reply(*(np.concatenate(pair)[order] for pair in parts))

    def _tried_at(self, number: int, grids: Floats, precision: float) -> Reply:
        """Each column is a grid of thresholds. The nests inside need be no more precise than its lines are."""
        slope = np.abs(self.tree.slope[self.tree.branches[number].below]).min()
        rough = np.broadcast_to(slope * (grids[1] - grids[0]) ** 2 / 100, grids.shape)
        return self.inside(number, grids.ravel(), np.maximum(rough.ravel(), precision / 2))

    def _best_of(self, number: int, t: Floats, precision: Floats) -> tuple[Reply, Bools]:
        """The best of the thresholds that were tried, for each t, and the gaps between them that may hold a better."""
        (tried, known), branch = self.tried[number], self.tree.branches[number]
        log_weight, power = self.tree.passed_up(number, known.log_weight), 1 - branch.rise / branch.beta
        gains = known.mean - t
        sizes = log_weight + np.log(np.abs(gains))
        largest = np.where(gains > 0, sizes, -np.inf).argmax(axis=1)
        best = np.where((gains > 0).any(axis=1), largest, sizes.argmin(axis=1))
        gain, relative = np.take_along_axis(gains, best[:, None], 1), log_weight - log_weight[best, None]
        # The first and the last gap also answer for any weight beyond those that were tried.
        ends = np.concatenate([self.extremes[number][:1], known.log_weight[1:-1], self.extremes[number][1:]])
        stretch = Range(np.minimum(ends[:-1], ends[1:]), np.maximum(ends[:-1], ends[1:]))
        tops, leads = gains + known.slack, tried - t
        left, right = (
            _highest(tops[:, side], leads[:, side], relative[:, side], known.log_weight[side], stretch, power)
            for side in (slice(None, -1), slice(1, None))
        )
        heights = np.minimum(left, right)
        enough = gain + precision + 64 * ROUNDING * (np.abs(known.mean[best, None]) + np.abs(t))
        varies = stretch.high - stretch.low > 16 * ROUNDING * (1 + np.abs(stretch.low))
        can_gain = varies | (
            np.maximum(known.slack[1:], known.slack[:-1]) > max(precision.min(), 1e-12 * np.abs(tried).max())
        )
        loose = (heights > enough).any(axis=0) & can_gain & (np.diff(tried) > 1e-9 * np.abs(tried[1:]))
        slack = np.maximum(heights.max(axis=1) - gain[:, 0], 0)
        return Reply(log_weight[best], known.mean[best], slack, known.margins[best]), loose


def _highest(gain: Floats, lead: Floats, relative: Floats, log_sum: Floats, stretch: Range, power: float) -> Floats:
    """The most that a threshold's line lets a nest pass up, while the logarithm of its S stays within a stretch.

    With that logarithm z above the threshold's own, this is exp((γ − 1) z) (gain + lead (exp(z) − 1)), times the
    threshold's weight. Here `lead` is θ − t, and γ is `power`.
    """
    low, high = stretch.low - log_sum, stretch.high - log_sum
    turn = np.log((1 - power) * (gain - lead) / (power * lead))
    rounding = ROUNDING * np.abs(lead) * (1 + np.minimum(np.abs(log_sum), 1e3))
    heights = []
    for z in (low, high, np.fmin(np.fmax(turn, low), high)):
        # Dividing the bracket by exp(z) for a positive z keeps it from overflowing.
        shrink = np.exp(-np.maximum(z, 0))
        bracket = (gain + rounding) * shrink + lead * np.where(z > 0, -np.expm1(-z), np.expm1(z))
        heights.append(np.exp(relative + (power - 1) * z + np.maximum(z, 0)) * bracket)
    return np.nan_to_num(np.max(heights, axis=0), nan=np.inf, posinf=np.inf)
