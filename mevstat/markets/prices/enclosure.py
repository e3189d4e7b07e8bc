"""Ranges that hold the profit and its derivatives throughout boxes of margins. The formulas are those of `profit`."""

from typing import NamedTuple

import numpy as np

from mevstat._core.arrays import Floats, in_threads
from mevstat.markets.prices.profit import MOST_CURVED, Walk, above, outer_sum, symmetric
from mevstat.markets.prices.ranges import Range
from mevstat.markets.prices.tree import TINY, Branch, Landscape, Tree, weights_of

# Where along each side of a box the gradient is bounded.
SLICES = np.linspace(0, 1, 5)
_ROUNDING = 4 * np.finfo(float).eps


class Enclosure(NamedTuple):
    """The first axis is the box. `value` and `gradient` are those at its centre."""

    value: Floats
    gradient: Floats
    highest: Floats  # no profit in the box is above this
    size: Floats  # of the terms of each gradient, which sets its rounding error
    gradients: Range
    sliced: Range  # (box, offer, slice): the gradient where that offer's margin is at the slice
    targets: Range  # a falling offer's gradient is positive below this range of margins, and negative above it
    curvature: Range | None

    def joined(self, other: "Enclosure") -> "Enclosure":
        low, high = np.minimum(self.targets.low, other.targets.low), np.maximum(self.targets.high, other.targets.high)
        return Enclosure(
            self.value + other.value,
            self.gradient + other.gradient,
            self.highest + other.highest,
            self.size + other.size,
            self.gradients + other.gradients,
            self.sliced + other.sliced,
            Range(low, high),
            None if self.curvature is None or other.curvature is None else self.curvature + other.curvature,
        )


def enclose(landscape: Landscape, boxes: Range) -> Enclosure:
    def of_tree(tree: Tree) -> Enclosure:
        with np.errstate(over="ignore", under="ignore", divide="ignore"):
            return _Sweep(tree, boxes).enclosure()

    total, *others = in_threads(of_tree, landscape.trees)
    for other in others:
        total = total.joined(other)
    return total._replace(value=total.value + landscape.offset, highest=total.highest + landscape.offset)


class _Sweep:
    """One tree on some boxes. Its arrays are by path or member, box and row."""

    def __init__(self, tree: Tree, boxes: Range) -> None:
        self.tree, self.boxes, self.centre = tree, boxes, Walk(tree, boxes.middle)
        self.margin = Range(tree.on_paths(boxes.low), tree.on_paths(boxes.high))
        self.beta = tree.beta[:, None, None]
        self.slope = self.centre.slope / self.beta
        self.mean: dict[int, Range] = {}
        self.within: dict[int, Range] = {}
        self.excess = Range.zeros(self.margin.low.shape)  # Σ δ_n (m − m̄_n)
        self.chance = Range.zeros(self.margin.low.shape)
        self._ascend()

    def _ascend(self) -> None:
        tree, margin, chance = self.tree, self.margin, self.chance
        reach = self.centre.slope * margin.radius
        # Log weights at the lowest margins and at the highest. For a nest they are the two ends of its range.
        cheap, dear = self.centre.log_weight - reach, self.centre.log_weight + reach
        heavy: dict[int, Floats] = {}
        light: dict[int, Floats] = {}
        spans: dict[int, Range] = {}  # of all the margins below a nest
        for number, branch in reversed(list(enumerate(tree.branches))):
            first, second = tree.members(branch, cheap, heavy, 0), tree.members(branch, dear, light, 0)
            logs = Range(np.minimum(first, second), np.maximum(first, second)) if tree.rising else Range(second, first)
            top = logs.high.max(axis=0)
            ends = weights_of(first, top), weights_of(second, top)
            weights = Range(np.minimum(*ends) - 2 * TINY, np.maximum(*ends))
            np.maximum(weights.low, 0, out=weights.low)
            least, most, spread = weights.low.sum(axis=0), weights.high.sum(axis=0), weights.high - weights.low
            tree.descend(branch, chance.high, weights.high / (least + spread))
            tree.descend(branch, chance.low, weights.low / (most * (1 + len(first) * _ROUNDING) - spread))

            lows = tree.members(branch, margin.low, {k: self.mean[k].low for k in branch.children}, 1)
            highs = tree.members(branch, margin.high, {k: self.mean[k].high for k in branch.children}, 1)
            span = Range(lows.min(axis=0), highs.max(axis=0))
            mean = self.mean[number] = Range(
                self._extreme_mean(-1, number, ends, (lows, highs), top, least, span),
                self._extreme_mean(1, number, ends, (lows, highs), top, least, span),
            )
            # A margin differs from the nest's mean only by way of those who choose something else in the nest.
            own, others = margin[branch.below], 1 - chance.low[branch.below]
            for child in branch.children:
                span = Range(np.minimum(span.low, spans[child].low), np.maximum(span.high, spans[child].high))
            spans[number] = span
            gap = Range(
                np.maximum(own.low - mean.high, others * (own.low - span.high)),
                np.minimum(own.high - mean.low, others * (own.high - span.low)),
            )
            self.excess.accumulate(branch.below, gap, branch.rise)
            if number:
                heavy[number] = tree.passed_up(number, top + np.log(most))
                light[number] = tree.passed_up(number, np.maximum(top + np.log(least), logs.low.max(axis=0)))
                self.within[number] = Range(chance.low[branch.below].copy(), chance.high[branch.below].copy())
        chance.high += TINY
        self.within[0] = chance

    def _extreme_mean(
        self,
        sign: int,
        number: int,
        ends: tuple[Floats, Floats],
        margins: tuple[Floats, Floats],
        top: Floats,
        least: Floats,
        span: Range,
    ) -> Floats:
        """A bound from above (`sign` 1) or below (−1) on a nest's mean margin, by Dinkelbach's iteration.

        The mean exceeds t by Σ a (m − t) / Σ a, and each term of that numerator has its own extreme.
        """
        branch, limit = self.tree.branches[number], span.high if sign > 0 else span.low
        if len(ends[0]) == 1:
            return limit
        count = branch.own.stop - branch.own.start
        first, second = margins[0].copy(), margins[1].copy()
        # A nest's weight and its mean margin are not tied to each other, as a path's are.
        first[count:] = second[count:] = margins[sign > 0][count:]
        t = start = self.centre.mean[number]
        rounding = (len(first) + 2) * _ROUNDING
        for _ in range(8):
            weights, gaps = self._extreme_terms(sign, branch, ends, (first, second), top, t)
            terms = weights * gaps
            surplus, total = terms.sum(axis=0), weights.sum(axis=0)
            doubt = rounding * np.abs(terms).sum(axis=0) + 2 * len(first) * TINY * (span.high - span.low)
            reach = (np.maximum(sign * surplus, 0) + doubt) / np.maximum(least, 1e-320)
            bound = np.minimum(t + reach, limit) if sign > 0 else np.maximum(t - reach, limit)
            t = t + surplus / total
            if np.abs(bound - t).sum() <= 0.2 * np.abs(t - start).sum():
                break
        return bound

    def _extreme_terms(
        self,
        sign: int,
        branch: Branch,
        ends: tuple[Floats, Floats],
        margins: tuple[Floats, Floats],
        top: Floats,
        t: Floats,
    ) -> tuple[Floats, Floats]:
        """For each member the weight a and the difference m − t at which their product is extreme."""
        first, second = margins[0] - t, margins[1] - t
        at_first = ends[0] * first > ends[1] * second if sign > 0 else ends[0] * first < ends[1] * second
        weights, gaps = np.where(at_first, *ends), np.where(at_first, first, second)
        own, slope = slice(branch.own.stop - branch.own.start), self.centre.slope[branch.own]
        if own.stop and (sign > 0 or self.tree.rising):
            # A path's term has one turning point, at m = t − 1/slope, and that is a peak if the slope is negative.
            turn = np.minimum(np.maximum(-1 / slope, first[own]), second[own])
            log_weight = self.centre.log_weight[branch.own] + slope * (turn + t - self.centre.margin[branch.own])
            inside = sign * slope < 0 if self.tree.rising else True
            np.copyto(weights[own], weights_of(np.minimum(log_weight, top), top), where=inside)
            np.copyto(gaps[own], turn, where=inside)
        return weights, gaps

    def enclosure(self) -> Enclosure:
        tree, centre = self.tree, self.centre
        response = self.excess.scaled(self.slope).shifted(1.0)
        gradients = response.weighted(self.chance)
        # e = 1 + β s m − s Σ δ_n m̄_n, which is 0 where the margin m meets its target.
        means = Range.zeros(self.margin.low.shape)
        for number, branch in enumerate(tree.branches):
            means.accumulate(branch.below, self.mean[number], branch.rise)
        inverse = -1 / np.minimum(self.slope, -TINY)
        targets = Range(
            tree.by_offer(((inverse + means.low).min(axis=2) / tree.beta[:, None]).T, join=np.minimum),
            tree.by_offer(((inverse + means.high).max(axis=2) / tree.beta[:, None]).T, join=np.maximum),
        )
        at_lowest = means.scaled(-self.slope).shifted(1 + centre.slope * self.margin.low)
        across = centre.slope * (self.margin.high - self.margin.low)
        sliced = Range.zeros((*self.boxes.low.shape, len(SLICES)))
        for k, part in enumerate(SLICES):
            terms = at_lowest.shifted(part * across).weighted(self.chance)
            sliced.low[..., k], sliced.high[..., k] = tree.total(terms.low), tree.total(terms.high)
        return Enclosure(
            centre.value,
            tree.total(centre.chance * centre.response()),
            self.mean[0].high @ tree.weight,
            tree.total(self.chance.high * (1 + np.abs(centre.slope) * self.margin.magnitude)),
            Range(tree.total(gradients.low), tree.total(gradients.high)),
            sliced,
            targets,
            self._curvature(response) if self.boxes.low.shape[1] <= MOST_CURVED else None,
        )

    def _curvature(self, response: Range) -> Range:
        tree, slope, paths = self.tree, self.slope, np.arange(len(self.tree.offer))
        middle, radius = np.zeros((2, len(self.boxes.low), len(paths), len(paths)))
        # On the diagonal the terms are gathered as s P (β + e (β − 2 Σ δ x) + s Σ δ x ρ), which is far tighter.
        crowding, leads = Range.zeros(self.margin.low.shape), Range.zeros(self.margin.low.shape)
        for number, branch in enumerate(tree.branches):
            below, within, factor = branch.below, self.within[number], response[branch.below]
            crowding.accumulate(below, within, branch.rise)
            if number:
                lead = Range.zeros(self.mean[0].low.shape)
                for k in above(tree, number):
                    lead.accumulate(slice(None), self.mean[number] - self.mean[k], tree.branches[k].rise)
                leads.accumulate(below, lead.weighted(within), branch.rise)
                factor = factor - lead.scaled(slope[below] / 2)
            if below.stop - below.start > 1:
                left, weighted = factor.weighted(self.chance[below]), slope[below] * (branch.rise * tree.weight)
                centre, steep = left.middle, np.abs(weighted)
                middle[:, below, below] -= outer_sum(centre, weighted * within.middle)
                radius[:, below, below] += outer_sum(np.abs(centre), steep * within.radius)
                radius[:, below, below] += outer_sum(left.radius, steep * within.high)
        own = (response * crowding.scaled(-2.0).shifted(self.beta)).shifted(self.beta)
        if len(tree.branches) > 1:
            own = own + leads.scaled(slope)
        own = own.weighted(self.chance).scaled(slope)
        middle[:, paths, paths], radius[:, paths, paths] = (
            (own.middle @ tree.weight).T / 2,
            (own.radius @ tree.weight).T / 2,
        )
        middle, radius = symmetric(tree, middle), symmetric(tree, radius)
        return Range(middle - radius, middle + radius)
