"""What a nest's weight and mean revenue can be within a node of the search, and so what one more offer can gain.

A cell is one node with one row. Tables have a line for each free offer in the nest, and a column for each cell.
"""

from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mevstat._core.arrays import Bools, Floats, Ints
from mevstat.markets.assortments.weights import TINY, Weights

_ROUNDING = 1e-13


class Boxes(NamedTuple):
    """Nodes: by node and offer, what is open and what is still free, and by node how many more offers can open."""

    opened: Bools
    free: Bools
    room: Ints


class _Reach(NamedTuple):
    """The highest `mean` revenue of a nest, or of its negative, and the highest `means` at some rising `totals`."""

    mean: Floats
    totals: Floats
    means: Floats


class Ranges:
    """One nest in many cells. `least` and `mean` are its weight and its mean revenue with the open offers alone."""

    offers: Ints
    mean: Floats
    full_without: Floats

    def __init__(self, nest: Weights, boxes: Boxes, revenue: Floats) -> None:
        nodes, self.rows = len(boxes.room), len(nest.rival)
        self.gamma, self.scale = nest.gamma, np.tile(nest.scale, nodes)
        self.children = [Ranges(child, boxes, revenue) for child in nest.children]
        live = np.flatnonzero(boxes.free[:, nest.own].any(axis=0))
        own = nest.own[live]
        self.offers = np.unique(np.concatenate([own, *(c.offers for c in self.children)])) if self.children else own
        self.revenue = revenue[self.offers, None]
        self.places = [np.searchsorted(self.offers, child.offers) for child in self.children]
        self.weight = (boxes.free.T[own, :, None] * nest.weight[live, None]).reshape(len(own), nodes * self.rows)
        if self.children:
            self.weight, direct = np.zeros((len(self.offers), nodes * self.rows)), self.weight
            self.weight[np.searchsorted(self.offers, own)] = direct
        held = boxes.opened[:, nest.own]
        self.base = (held @ nest.weight + nest.rival).ravel()
        self.base_earned = ((held * revenue[nest.own]) @ nest.weight).ravel()
        self.least, earned = self.base, self.base_earned
        # `added` is the weight that an offer adds to the open ones, and `removed` what it takes from all of them.
        self.added = self.removed = self.weight
        self.full = self.most = self.base + self.weight.sum(axis=0)
        if self.children:
            self.added, self.removed = self.weight.copy(), self.weight.copy()
        for child, place in zip(self.children, self.places, strict=True):
            least, full = child.in_parent(child.least), child.in_parent(child.full)
            self.least, earned = self.least + least, earned + least * child.mean
            self.full, self.most = self.full + full, self.most + child.in_parent(child.most)
            self.added[place] += child.rise(child.least, child.added)
            self.removed[place] += child.rise(child.full_without, child.removed)
        self.mean = earned / np.maximum(self.least, TINY)
        self._limit(boxes)

    def _limit(self, boxes: Boxes) -> None:
        """The most weight that the room allows: in all, with each offer open, and with each offer closed."""
        self.full_without = self.full * (1 + _ROUNDING) - self.removed
        self.most_with, self.most_without = self.most[None], self.full_without
        if (boxes.room < boxes.free[:, self.offers].sum(axis=1)).any():
            count, cells = self.added.shape
            room = np.repeat(np.clip(boxes.room, 1, count), self.rows)
            ranked = np.zeros((cells, count + 1))
            ranked[:, 1:] = self.added.T
            ranked.sort(axis=1)
            last, following = ranked[np.arange(cells), -room], ranked[np.arange(cells), -room - 1]
            top = self.least + np.einsum("cj,cj->c", ranked, np.arange(count + 1) > count - room[:, None])
            top *= 1 + _ROUNDING
            self.most = np.minimum(self.most, top)
            self.most_with = np.minimum(self.most, top - np.maximum(last - self.added, 0))
            self.most_without = np.minimum(self.full_without, top - np.maximum(self.added - following, 0))
        self.most_without = np.minimum(self.most_without, self.most)

    def in_parent(self, weight: Floats) -> Floats:
        return self.scale * weight**self.gamma

    def rise(self, weight: Floats, more: Floats) -> Floats:
        return self.in_parent(weight + more) - self.in_parent(weight)

    def factor(self, weight: Floats) -> Floats:
        """W^(γ − 1). The chance of a choice is its weight, times the scale and this factor of each nest above it."""
        weight = np.maximum(weight, TINY)
        return weight ** (self.gamma - 1) if self.gamma else np.reciprocal(weight, out=weight)

    @cached_property
    def high_factor(self) -> Floats:
        """The highest factor with each offer open."""
        return self.factor(self.least + self.added)

    @cached_property
    def low_factor(self) -> Floats:
        """The lowest factor with each offer open."""
        return self.factor(self.most_with)

    @cached_property
    def low_factor_without(self) -> Floats:
        return self.factor(self.most_without)

    @cached_property
    def mean_range(self) -> tuple[Floats, Floats]:
        """Bounds on the mean revenue while the nest is not empty."""
        return -self.reach[0].mean, self.reach[1].mean

    @cached_property
    def reach(self) -> list["_Reach"]:
        reach = self._reach_of_nests if self.children else self._reach_of_offers
        return [reach(-1), reach(1)]

    def _reach_of_offers(self, sign: int) -> "_Reach":
        """At any weight, the mean is highest when the offers come in the order of their revenue."""
        weight, revenue = self.weight[::sign], sign * self.revenue[::sign]
        totals = running_sums(np.vstack([self.base, weight]))
        means = running_sums(np.vstack([sign * self.base_earned, weight * revenue]))
        if self.base.all():
            means /= totals
        else:
            means = np.where(totals > 0, means / np.maximum(totals, TINY), revenue.min(initial=0))
        return _Reach(means.max(axis=0), totals, means)

    def _reach_of_nests(self, sign: int) -> "_Reach":
        """Dinkelbach's iteration: each member takes the weight at which it exceeds the guess by most."""
        revenue, base, earned = sign * self.revenue, self.base, sign * self.base_earned
        floor, cells = revenue.min(initial=0), np.arange(len(base))
        highest = np.where(base > 0, earned / np.maximum(base, TINY), floor)
        if holds_offers := self.weight.any():
            highest = np.maximum(highest, np.where(self.weight > 0, revenue, floor).max(axis=0))
        choices = []
        for child in self.children:
            mean, totals, means = child.reach[sign > 0]
            highest = np.maximum(highest, np.where(child.most > 0, mean, floor))
            # Between two of these weights, the mean lies between theirs.
            choices.append((child.in_parent(totals), np.maximum(means, np.vstack([means[1:], means[-1]]))))
        guess = (sign * self.mean + highest) / 2
        for _ in range(3):
            total, gained = base, earned
            if holds_offers:
                taken = self.weight * (revenue > guess)
                total, gained = total + taken.sum(axis=0), gained + revenue[:, 0] @ taken
            for totals, means in choices:
                best = (totals * (means - guess)).argmax(axis=0), cells
                total, gained = total + totals[best], gained + totals[best] * means[best]
            excess = np.maximum(gained - guess * total, 0) + _ROUNDING * np.abs(gained)
            above = guess + excess / np.maximum(self.least, TINY)
            highest = np.where(self.least > 0, np.minimum(highest, above), highest)
            guess = gained / np.maximum(total, TINY)
        return _Reach(highest, np.array([self.least, self.most]), np.array([highest, highest]))

    def together(self) -> Floats:
        """For each offer a gain, so that opening any of them earns at most the sum of theirs."""
        return self.gains(1, self.mean, True)

    def marginal(self, sign: int) -> Floats:
        """The most (`sign` 1) or the least (−1) that each offer adds to any assortment of the node that lacks it."""
        mean = sign * self.mean_range[sign < 0]
        return sign * self.gains(sign, np.where(self.least > 0, mean, np.minimum(mean, 0)), False)

    def gains(self, sign: int, displaced: Floats, together: bool) -> Floats:
        """An offer earns its chance times its revenue less `displaced`, the mean revenue of the second choices.

        These leave a nest with a chance from γ, if the new weight is slight, up to 1, if it is all there is.
        """
        gains = self.weight * (sign * self.revenue - displaced)
        for child, place in zip(self.children, self.places, strict=True):
            new = child.most - child.least * (1 - _ROUNDING) if together else child.added.max(axis=0, initial=0)
            inside = child.mean if together else sign * child.mean_range[sign < 0]
            share = np.where(displaced < inside, new / np.maximum(child.least + new, TINY), 0)
            staying = (1 - child.gamma) * (1 - share) * (child.least > 0 if together else 1)
            gains[place] += child.scale * child.gains(sign, displaced + staying * (inside - displaced), together)
        return gains * np.where(gains > 0, self.high_factor, self.low_factor)


def running_sums(table: Floats) -> Floats:
    """Overwrite each line with the sum of the lines up to it. For long lines, NumPy's own way is slower."""
    if table.shape[1] < 200:
        return table.cumsum(axis=0, out=table)
    for before, line in pairwise(table):
        line += before
    return table
