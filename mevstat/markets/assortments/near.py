"""The sets of one nest that come near the best value of scale · W^(γ − 1) · G − C, where W, G and C are sums.

At a fixed weight W the value is linear, and a price on the weight stands in for holding it fixed. A grid of weights
thus gives lines, and each set is worth at most the higher line at the two ends of its cell, plus a small `excess`.
"""

from contextlib import suppress

import numpy as np

from mevstat._core.arrays import Bools, Floats, Numbers
from mevstat.markets.assortments.hull import Shelf

MOST_SETS = 20_000
ROUNDING = 1e-13
_STEP, _MOST_CELLS = 0.05, 300  # of the logarithm of the weight


class TooManyError(Exception):
    """More sets come near the best than can be listed."""


def excess(light: Numbers, heavy: Numbers, light_price: Numbers, heavy_price: Numbers) -> Floats:
    """How far a set whose weight is between `light` and `heavy` can lie above both of their lines.

    Mix the lines in the shares 1 − θ and θ that give its own W^(γ − 1). If W is the share u of the way through the
    cell, the prices leave (heavy − light) · ((1 − θ) · u · (light_price − heavy_price) − (θ − u) · heavy_price). The
    power is convex, and for γ from 0 to 1 that keeps θ − u between 0 and (heavy − light) / (heavy + light).
    """
    width = heavy - light
    return width * (
        np.maximum(light_price - heavy_price, 0) / 4 + np.maximum(-heavy_price, 0) * width / (heavy + light)
    )


def totals(shelf: Shelf, sets: Bools) -> tuple[Floats, Floats]:
    """What each set of free offers adds to the root's weight, and that times its mean revenue."""
    weight, earned = shelf.base[:, None] + shelf.terms @ sets.T
    in_root = shelf.scale * weight**shelf.gamma
    return in_root, in_root * (earned / np.where(weight > 0, weight, 1))


class NestLines:
    """A nest earns `rate` times its revenue, and pays `price` for its weight in the root and `cost` for each offer.

    Sets that weigh more than `heaviest` in the root need not be considered. Every free offer must have a weight.
    """

    def __init__(self, shelf: Shelf, rate: float, price: float, cost: Floats, heaviest: float) -> None:
        self._shelf, self._rate, self._price, self._cost, self._heaviest = shelf, rate, price, cost, heaviest
        weight, base = shelf.terms[0], shelf.base[0]
        with np.errstate(over="ignore", divide="ignore"):
            most = min(base + weight.sum(), np.divide(heaviest, shelf.scale) ** (1 / shelf.gamma))
        least = (base + weight.min()) * (1 - 1e-9)
        most = max(most, least) * (1 + 1e-9)
        grid = np.geomspace(least, most, 2 + min(int(np.log(most / least) / _STEP), _MOST_CELLS))
        self._light, self._heavy = np.append(grid[0], grid[:-1]), np.append(grid[1:], grid[-1])
        factor, fits = shelf.scale * grid ** (shelf.gamma - 1), base + weight <= self._heavy[:, None]
        gain = factor[:, None] * (rate * shelf.terms[1] - price * weight) - cost

        # The best price is that of a knapsack, whose offers come in the order of their gain by weight.
        ratio, points = np.where(fits, gain / weight, -np.inf), np.arange(len(grid))
        order = np.argsort(-ratio, axis=1)
        last = np.minimum((base + weight[order].cumsum(axis=1) < grid[:, None]).sum(axis=1), fits.sum(axis=1) - 1)
        prices = np.where(last >= 0, ratio[points, order[points, last]], 0)
        # At a peak the price is (1 − γ) · factor · G / W. Any beyond that range would only raise the excess.
        means = np.append(shelf.terms[1] / weight, shelf.base[1] / base if base else [])
        natural = (1 - shelf.gamma) * factor * (rate * np.array([[means.min()], [means.max()]]) - price)
        prices = np.clip(prices, *natural)
        self._slopes = np.where(fits, gain - prices[:, None] * weight, -np.inf)
        above = excess(grid[:-1], grid[1:], prices[:-1], prices[1:])
        fixed, top = factor * (rate * shelf.base[1] - price * base), np.maximum(self._slopes, 0).sum(axis=1)
        size = np.abs(fixed) + top + (np.abs(prices) + factor * abs(price)) * self._heavy + np.abs(cost).sum()
        self._bounds = fixed + top + prices * (grid - base) + ROUNDING * size
        self._bounds += np.maximum(np.append(above, 0), np.append(0, above))

        critical = order[points, last, None] == np.arange(len(weight))
        guesses = (self._slopes > 0) & ~critical
        self._guesses = np.vstack([np.zeros_like(critical[:1]), guesses, guesses | critical])

    def values(self, sets: Bools) -> Floats:
        weight, earned = totals(self._shelf, sets)
        values = self._rate * earned - self._price * weight - sets @ self._cost
        return np.where(weight <= self._heaviest, values, -np.inf)

    def best(self, known: Bools) -> tuple[Bools, float]:
        """A good set, and a bound on the value of all. Unless too many come near it, that set attains the bound."""
        sets = np.vstack([self._guesses, known])
        values = self.values(sets)
        best, value = sets[values.argmax()], float(values.max())
        bound = top = max(float(self._bounds.max()), value)
        with suppress(TooManyError):
            for least in (top - (top - value) / 8, value):
                if len(sets := self.above(least, MOST_SETS // 20)):
                    values = self.values(sets)
                    return sets[values.argmax()], float(values.max())
                bound = least
        return best, bound

    def above(self, least: float, most: int) -> Bools:
        """Every set that is worth `least` or more, unless that takes over `most` at a time."""
        live, weight = self._bounds >= least, self._shelf.terms[0]
        slopes, left, light, heavy = (
            self._slopes[live],
            self._bounds[live] - least,
            self._light[live],
            self._heavy[live],
        )
        doubtful, sets = np.abs(slopes) <= left[:, None], slopes > left[:, None]
        line, total, rest = np.arange(len(left)), self._shelf.base[0] + sets @ weight, doubtful * weight
        for j in sorted(np.flatnonzero(doubtful.any(axis=0)), key=lambda j: -weight[j]):
            rest[:, j], slope = 0, np.where(doubtful[line, j], slopes[line, j], 0)
            closed = np.flatnonzero((slope <= left) & (total + rest.sum(axis=1)[line] >= light[line] * (1 - 1e-12)))
            opened = np.flatnonzero(doubtful[line, j] & (-slope <= left) & (total + weight[j] <= heavy[line]))
            kept = np.append(closed, opened)
            if len(kept) > most:
                raise TooManyError
            left = left[kept] - np.maximum(np.append(slope[closed], -slope[opened]), 0)
            line, total, sets = line[kept], total[kept], sets[kept]
            total[len(closed) :] += weight[j]
            sets[len(closed) :, j] = True
        sets = np.vstack([self._guesses[:1], sets])
        sets = sets[self.values(sets) >= least]
        return sets[list({members.tobytes(): k for k, members in enumerate(sets)}.values())]
