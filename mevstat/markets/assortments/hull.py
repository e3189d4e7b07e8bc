"""The best surplus of one nest, for each number of offers.

An assortment is a point (W, N): its weight, and its sum of weight times revenue. Its surplus over the level t is
W^(γ − 1) · (N − t · W). The offers that are highest in weight · (revenue − s) give the point at which a line of slope s
touches all points from above. A surplus of 0 or more is best at such a point. A negative one, which a rival in the nest
can cause, need not be.
"""

from functools import cached_property

import numpy as np

from mevstat._core.arrays import Bools, Floats, Ints
from mevstat.markets.assortments.weights import TINY, Weights

_FIRST_LINES, _MOST_TURNS, _MOST_STATES = 25, 14, 20_000
_ROUNDING = 1e-14


class Hull:
    """By count of free offers, `attained` is the best surplus so far and `bound` the most that it can be."""

    def __init__(self, nest: Weights, revenue: Floats, opened: Bools, free: Bools, most: int) -> None:
        self._gamma, self._scale = nest.gamma, float(nest.scale[0])
        weight, earned, held, own = (
            nest.weight[:, 0],
            nest.weight[:, 0] * revenue[nest.own],
            opened[nest.own],
            free[nest.own],
        )
        self._offers, self._terms = nest.own[own], np.array([weight[own], earned[own]])
        self._base = np.array([nest.rival[0] + weight @ held, earned @ held])
        self.counts = np.arange(min(len(self._offers), most) + 1)
        self._slopes, self._points = np.zeros(0), np.zeros((2, 0, len(self.counts)))
        # The best point's slope lies between the level and the nest's mean, and so within the range of the revenues.
        self._add_lines(np.linspace(min(revenue[-1], 0), max(revenue[0], 0), _FIRST_LINES) * (1 + 1e-6))

    def _add_lines(self, slopes: Floats) -> None:
        points = np.zeros((2, len(slopes), len(self.counts)))
        points[:, :, 1:] = self._terms[:, self._ranked(slopes[:, None])[:, : self.counts[-1]]].cumsum(axis=2)
        self._slopes, first = np.unique(np.append(self._slopes, slopes), return_index=True)
        self._points = np.hstack([self._points, points + self._base[:, None, None]])[:, first]

    def _ranked(self, slope: Floats | float) -> Ints:
        return np.argsort(slope * self._terms[0] - self._terms[1], kind="stable")

    def aim_at(self, level: float, tolerance: float) -> None:
        """`tolerance` is the error in the mean revenue that does not matter."""
        self._level, self._tolerance = level, tolerance
        self._searched: dict[int, tuple[Ints, float, float]] = {}  # the members, their surplus, and the bound
        if self._gamma == 1:
            self._slopes, self._points = self._slopes[:0], self._points[:, :0]
            self._add_lines(np.array([level]))
        self._update()

    def _update(self) -> None:
        self._surpluses = self._surplus(*self._points)
        self.attained = self._surpluses.max(axis=0)
        for count, (_, surplus, _) in self._searched.items():
            self.attained[count] = surplus
        vars(self).pop("bound", None)

    def _surplus(self, weight: Floats, earned: Floats) -> Floats:
        return self._scale * np.maximum(weight, TINY) ** (self._gamma - 1) * (earned - self._level * weight)

    @cached_property
    def bound(self) -> Floats:
        bound = self.attained.copy() if len(self._slopes) == 1 else self._line_bounds(slice(None)).max(axis=0)
        for count, (_, _, own) in self._searched.items():
            bound[count] = own
        return bound

    def _line_bounds(self, counts: slice) -> Floats:
        """The highest surplus on each line, between the weights at which it meets its two neighbours."""
        (weight, earned), slope, gamma = self._points[:, :, counts], self._slopes[:, None], self._gamma
        fall = np.diff(earned, axis=0) - slope[1:] * np.diff(weight, axis=0)
        meeting = np.clip(weight[:-1] - fall / np.diff(slope, axis=0), weight[1:], weight[:-1])
        heavy, light = np.vstack([weight[:1], meeting]), np.vstack([meeting, weight[-1:]])
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            peak = (1 - gamma) * (slope * weight - earned) / (gamma * (self._level - slope))
        tried = np.array([heavy, light, np.fmin(np.fmax(peak, light), heavy)])
        rounding = _ROUNDING * (np.abs(earned) + np.abs(slope) * weight)
        return self._surplus(tried, earned + slope * (tried - weight) + rounding).max(axis=0)

    def members(self, count: int) -> Ints:
        if count in self._searched:
            return self._offers[self._searched[count][0]]
        return self._offers[self._ranked(self._slopes[self._surpluses[:, count].argmax()])[:count]]

    def refine(self, count: int, turn: int) -> bool:
        """Narrow the gap at this count, for the `turn`-th time. False says that nothing is left to do."""
        weight, earned = self._points[:, :, count]
        enough = self._tolerance * self._scale * weight[self._surpluses[:, count].argmax()] ** self._gamma
        if self.bound[count] <= self.attained[count] + enough or count in self._searched or turn > _MOST_TURNS:
            return False
        line = int(self._line_bounds(slice(count, count + 1)).argmax())
        if turn > 2 and self.bound[count] < 0 and self._slopes[line] < self._level:
            self._search_core(count, enough)
        else:
            near = slice(max(line - 1, 0), line + 2)
            run, ends = np.diff(weight[near]), self._slopes[near][[0, -1]]
            chords = np.clip(np.diff(earned[near])[run != 0] / run[run != 0], *ends)
            self._add_lines(np.append(chords, np.linspace(ends[0], ends[1], 9)[1:-1]))
        self._update()
        return True

    def _search_core(self, count: int, enough: float) -> None:
        """Start at a touching point, and add or drop offers in the order of how far that takes it below the line."""
        slopes, (weight, earned) = self._slopes[self._slopes < self._level], self._points[:, :, count]
        best, gamma = float(self.attained[count]), self._gamma

        def needed(slope: Floats, surplus: float) -> Floats:
            """The least N − slope · W of any point with this negative surplus."""
            rate, size = self._level - slope, max(-surplus / self._scale, 0)
            with np.errstate(over="ignore"):
                lowest = np.clip(((1 - gamma) * size / rate) ** (1 / gamma), weight.min(), weight.max())
            return rate * lowest - size * lowest ** (1 - gamma)

        heights = earned[: len(slopes)] - slopes * weight[: len(slopes)]
        line = (heights - needed(slopes, best)).argmin()
        ranked, merit = self._ranked(slopes[line]), self._terms[1] - slopes[line] * self._terms[0]
        chosen = np.isin(np.arange(len(merit)), ranked[:count])
        costs = np.abs(merit - merit[ranked[max(count - 1, 0) : count + 1]].mean())
        members, complete = self._ranked(self._slopes[self._surpluses[:, count].argmax()])[:count], True
        # A state has a weight, a sum of earnings, a change in the count and a distance below the line.
        states, changed = np.array([[weight[line]], [earned[line]], [0], [0]]), np.zeros((1, len(merit)), dtype=bool)
        for j in np.argsort(costs, kind="stable"):
            allowed = heights[line] - needed(slopes[line], best + enough)
            if costs[j] > allowed or best + enough >= self.bound[count]:
                break
            step = np.append((-1 if chosen[j] else 1) * np.append(self._terms[:, j], 1), costs[j])
            known, states = states.shape[1], np.hstack([states, states + step[:, None]])
            kept = np.flatnonzero(states[3] + np.abs(states[2]) * costs[j] <= allowed)
            kept = kept[np.lexsort(states[:3, kept])]
            kept = kept[np.append(True, np.diff(states[:3, kept]).any(axis=0))]
            surplus = self._surplus(states[0, kept], states[1, kept])
            if len(kept) > _MOST_STATES:
                # Equal revenues make this a subset sum. One of so many states is then likely to meet the bound.
                beam = np.lexsort((-surplus, np.abs(states[2, kept]) > 1))[:_MOST_STATES]
                kept, surplus, complete = kept[beam], surplus[beam], False
            states, changed = states[:, kept], changed[kept % known]
            changed[:, j] = kept >= known
            surplus[states[2] != 0] = -np.inf
            if surplus.max() > best:
                best, members = float(surplus.max()), np.flatnonzero(chosen ^ changed[surplus.argmax()])
        self._searched[count] = members, best, min(best + enough, self.bound[count]) if complete else self.bound[count]
