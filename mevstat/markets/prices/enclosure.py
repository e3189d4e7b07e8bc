"""Ranges that hold the profit and its derivatives throughout boxes of margins. The formulas are those of `profit`."""

from typing import NamedTuple

import numpy as np

from mevstat._core.arrays import Floats, in_threads
from mevstat.markets.prices.means import Members
from mevstat.markets.prices.profit import MOST_CURVED, Walk, above, outer_sum, symmetric
from mevstat.markets.prices.ranges import RESERVE, ROUNDING, Range
from mevstat.markets.prices.tree import TINY, Landscape, Tree, weights_of

# Where along each side of a box the gradient is bounded.
SLICES = np.linspace(0, 1, 5)


class Enclosure(NamedTuple):
    """The first axis is the box. `value` and `gradient` are those at its centre."""

    value: Floats
    gradient: Floats
    highest: Floats  # no profit in the box is above this
    size: Floats  # of the terms of each gradient, which sets its rounding error
    gradients: Range
    sliced: Range  # (weighting, box, offer, slice): it has the gradient's sign where that offer is at the slice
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


def enclose(landscape: Landscape, boxes: Range, decay: Floats) -> Enclosure:
    """Any `decay` gives valid ranges. They are tightest if it is about that of a `Point` in the boxes."""

    def of_tree(tree: Tree) -> Enclosure:
        with np.errstate(over="ignore", under="ignore", divide="ignore", invalid="ignore"):
            return _Sweep(tree, boxes).enclosure(decay)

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
        self.crowding = Range.zeros(self.margin.low.shape)  # Σ δ_n x_n
        self.chance = Range.zeros(self.margin.low.shape)
        self._ascend()

    def _ascend(self) -> None:
        tree, margin, chance = self.tree, self.margin, self.chance
        reach = self.centre.slope * margin.radius
        # Log weights at the lowest margins and at the highest. For a nest they are the two ends of its range.
        cheap, dear = self.centre.log_weight - reach, self.centre.log_weight + reach
        heavy: dict[int, Floats] = {}
        light: dict[int, Floats] = {}
        nests: dict[int, Members] = {}
        for number, branch in reversed(list(enumerate(tree.branches))):
            first, second = tree.members(branch, cheap, heavy, 0), tree.members(branch, dear, light, 0)
            logs = Range(np.minimum(first, second), np.maximum(first, second)) if tree.rising else Range(second, first)
            top = logs.high.max(axis=0)
            ends = weights_of(first, top), weights_of(second, top)
            weights = Range(np.minimum(*ends) - 2 * TINY, np.maximum(*ends))
            np.maximum(weights.low, 0, out=weights.low)
            least, most, spread = weights.low.sum(axis=0), weights.high.sum(axis=0), weights.high - weights.low
            tree.descend(branch, chance.high, weights.high / (least + spread))
            tree.descend(branch, chance.low, weights.low / (most * (1 + len(first) * ROUNDING) - spread))

            margins = Range(
                tree.members(branch, margin.low, {k: self.mean[k].low for k in branch.children}, 1),
                tree.members(branch, margin.high, {k: self.mean[k].high for k in branch.children}, 1),
            )
            inner = [nests.pop(k) for k in branch.children]
            nest = nests[number] = Members(self.centre, number, ends, margins, top, Range(least, most), inner)
            mean, span = self.mean.setdefault(number, nest.mean), nest.span
            # A margin differs from the nest's mean only by way of those who choose something else in the nest.
            own, others = margin[branch.below], 1 - chance.low[branch.below]
            gap = Range(
                np.maximum(own.low - mean.high, others * (own.low - span.high)),
                np.minimum(own.high - mean.low, others * (own.high - span.low)),
            )
            self.excess.accumulate(branch.below, gap, branch.rise)
            self.crowding.accumulate(branch.below, chance[branch.below], branch.rise)
            if number:
                heavy[number] = tree.passed_up(number, top + np.log(most))
                light[number] = tree.passed_up(number, np.maximum(top + np.log(least), logs.low.max(axis=0)))
                self.within[number] = Range(chance.low[branch.below].copy(), chance.high[branch.below].copy())
        chance.high += TINY
        self.within[0] = chance

    def enclosure(self, decay: Floats) -> Enclosure:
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
        size = 1 + np.abs(centre.slope) * self.margin.magnitude
        return Enclosure(
            centre.value,
            tree.total(centre.chance * centre.response()),
            self.mean[0].high @ tree.weight,
            tree.total(self.chance.high * size),
            Range(tree.total(gradients.low), tree.total(gradients.high)),
            self._sliced(means, size, decay),
            targets,
            self._curvature(response) if self.boxes.low.shape[1] <= MOST_CURVED else None,
        )

    def _sliced(self, means: Range, size: Floats, decay: Floats) -> Range:
        """Σ P e at each slice of an offer's own margin, in which e is linear. Any positive multiple has its sign."""
        tree, chance, slope = self.tree, self.chance, self.centre.slope
        # So the second weighting divides the common `decay` of the offer's chances out of them.
        rest = self.crowding.scaled(-1.0).shifted(self.beta)  # ∂ ln P / ∂u
        stray = rest.scaled(self.slope).shifted(decay[tree.offer, None, None]).magnitude
        widening = np.exp(self.margin.radius * (stray - np.abs(self.slope) * rest.low))
        least = np.array([chance.low, chance.low / widening]) * tree.weight
        spread = np.array([chance.high, chance.high * widening]) * tree.weight - least
        first = means.scaled(-self.slope).shifted(1 + slope * self.margin.low)
        across, sides = slope * (self.margin.high - self.margin.low), []

        def dot(weights: Floats, cells: Floats) -> Floats:
            return tree.by_offer(np.einsum("wpbr,pbr->wbp", weights, cells))

        for e, outward in ((first.low - RESERVE * size, np.minimum), (first.high + RESERVE * size, np.maximum)):
            line = dot(least, e)[..., None] + dot(least, across)[..., None] * SLICES
            sides.append(line + np.stack([dot(spread, outward(e + part * across, 0)) for part in SLICES], axis=-1))
        return Range(*sides)

    def _curvature(self, response: Range) -> Range:
        tree, slope, paths = self.tree, self.slope, np.arange(len(self.tree.offer))
        middle, radius = np.zeros((2, len(self.boxes.low), len(paths), len(paths)))
        # On the diagonal the terms are gathered as s P (β + e (β − 2 Σ δ x) + s Σ δ x ρ), which is far tighter.
        leads = Range.zeros(self.margin.low.shape)
        for number, branch in enumerate(tree.branches):
            below, within, factor = branch.below, self.within[number], response[branch.below]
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
        own = (response * self.crowding.scaled(-2.0).shifted(self.beta)).shifted(self.beta)
        if len(tree.branches) > 1:
            own = own + leads.scaled(slope)
        own = own.weighted(self.chance).scaled(slope)
        middle[:, paths, paths], radius[:, paths, paths] = (
            (own.middle @ tree.weight).T / 2,
            (own.radius @ tree.weight).T / 2,
        )
        middle, radius = symmetric(tree, middle), symmetric(tree, radius)
        return Range(middle - radius, middle + radius)
