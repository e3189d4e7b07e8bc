"""Linear bounds on the revenue of a row that hold throughout a node, and are tight near a given fractional point.

A nest of weight W and mean revenue R has the surplus H(t) = W^γ · (R − t) over a level t. For any level s ≥ t,

    H(t) = (s − t) · W^γ + W^(γ − 1) · Σ_members H_member(s),

where an offer has the surplus weight · (revenue − s) · x. The first term is concave, and has a tangent. In the second,
the members' planes leave products of one x_j with a convex factor, which have envelopes. The root has γ = 0 and t = 0.
"""

from typing import NamedTuple

import numpy as np

from mevstat._core.arrays import Floats
from mevstat.markets.assortments.ranges import Ranges, running_sums
from mevstat.markets.assortments.weights import TINY

_ROUNDING = 1e-13


class Plane(NamedTuple):
    """height + slopes · x, with a height for each cell and slopes by offer and cell."""

    height: Floats
    slopes: Floats

    def at(self, x: Floats) -> Floats:
        return self.height + _dot(self.slopes, x)


def revenue_plane(root: Ranges, x: Floats) -> Plane:
    """`x` is the point by offer and cell, or one column for all cells, for the free offers of `root`."""
    height, slopes = _Near(root, x).surplus(np.zeros(len(root.least)))
    # No row earns more than its highest mean, which cuts down the slopes of offers with a large weight.
    highest, size = np.maximum(root.mean_range[1], 0), np.abs(root.revenue).max(initial=0) + np.abs(height)
    losses = np.minimum(slopes, 0).sum(axis=0)
    height += _ROUNDING * (size - losses)
    return Plane(height, np.minimum(slopes, np.maximum(highest - height - losses, 0), out=slopes))


class _Near:
    """A nest near the point. `linear` bounds its weight, which is about `weight` there. `outer` bounds `in_parent`."""

    weight: Floats
    mean: Floats
    outer: Plane

    def __init__(self, nest: Ranges, x: Floats) -> None:
        self.nest, self.x = nest, x
        self.children = [_Near(child, x[place]) for child, place in zip(nest.children, nest.places, strict=True)]
        height, slopes = nest.base, nest.weight.copy() if self.children else nest.weight
        taken = nest.weight * x
        total, earned = nest.base + taken.sum(axis=0), nest.base_earned + nest.revenue[:, 0] @ taken
        for child, place in zip(self.children, nest.places, strict=True):
            height = height + child.outer.height
            slopes[place] += child.outer.slopes
            part = child.nest.in_parent(child.weight)
            total, earned = total + part, earned + part * child.mean
        self.linear, self.mean = Plane(height, slopes), earned / np.maximum(total, TINY)
        self.extra = _dot(np.minimum(slopes, _dot(slopes, x)), x)
        self.extra = _dot(np.minimum(slopes, self.extra), x)
        self.weight = np.maximum(height + self.extra, TINY)
        self.factor = nest.factor(self.weight)
        self.alone = nest.factor(height + slopes) if self.children else nest.high_factor
        if nest.gamma:
            value = nest.scale * self.factor
            alone = nest.scale * self.alone * (height + slopes)
            self.outer = self._tangent(value * (height + self.extra), nest.gamma * value, alone)

    def _tangent(self, value: Floats, slope: Floats, alone: Floats) -> Plane:
        """Of a rising concave function of the weight. An offer that passes the point by itself gets its own value."""
        height, slopes = value - slope * self.extra, self.linear.slopes
        return Plane(height, np.where(slopes > self.extra, alone - height, slope * slopes))

    def surplus(self, level: Floats) -> Plane:
        """A bound on the surplus over `level`, times the nest's scale."""
        nest, x = self.nest, self.x
        # The factor if an offer is open: at most `high`, and at least `low`, by the envelopes at the point.
        crowded = self.linear.height + np.maximum(self.extra / np.maximum(x, 1e-9), self.linear.slopes)
        curved = crowded < nest.most_with
        low = np.maximum(nest.factor(crowded), nest.low_factor)
        high, through = nest.high_factor * x, self.factor - nest.low_factor_without * (1 - x)
        own = np.maximum(self.mean, level)
        if not nest.gamma:
            own = np.maximum(own, self._balanced(np.minimum(through, high), low * x))

        constant, terms = nest.base_earned - own * nest.base, nest.weight * (nest.revenue - own)
        for child, place in zip(self.children, nest.places, strict=True):
            plane = child.surplus(own)
            constant = constant + plane.height
            terms[place] += plane.slopes
        gains = np.maximum(terms, 0)
        losses = gains - terms

        # Gains that go through the factor itself must leave its coefficient at 0 or below, to keep it concave.
        passed = gains * (through < high)
        total, allowed = passed.sum(axis=0), np.maximum(-constant, 0) * (nest.least > 0)
        passed *= np.minimum(allowed / np.maximum(total, TINY**2), 1)
        slopes = (gains - passed) * nest.high_factor
        passed *= nest.low_factor_without
        slopes += passed
        height = -passed.sum(axis=0)
        if (left := np.maximum(allowed - total, 0)).any():
            falling = self._tangent(-self.factor, (1 - nest.gamma) * self.factor / self.weight, -self.alone)
            height += left * falling.height
            slopes += left * falling.slopes
        if (constant > 0).any():
            lightest = nest.high_factor.max(axis=0, where=nest.added > 0, initial=0)
            height += np.maximum(constant, 0) * np.where(nest.least > 0, nest.factor(nest.least), lightest)

        losses *= low
        crowded = np.maximum(crowded, TINY, out=crowded)
        bends = losses * curved / crowded * (1 - nest.gamma)
        losses += bends * (crowded - self.linear.height)
        slopes += np.minimum(bends.sum(axis=0) * self.linear.slopes, losses.sum(axis=0)) - losses

        if not nest.gamma:
            return Plane(height + own, slopes)
        rise = own - level
        return Plane(nest.scale * height + rise * self.outer.height, nest.scale * slopes + rise * self.outer.slopes)

    def _balanced(self, high: Floats, low: Floats) -> Floats:
        """The level at which the envelopes overrate the offers above it as much as they underrate those below."""
        nest, slopes = self.nest, self.linear.slopes
        wanted = self.factor * self.extra - _dot(slopes, low)
        first = (running_sums(slopes * (high - low)) <= wanted).sum(axis=0)
        return np.append(nest.revenue, -np.inf)[first]


def _dot(left: Floats, right: Floats) -> Floats:
    return np.einsum("jc,jc->c", left, right)
