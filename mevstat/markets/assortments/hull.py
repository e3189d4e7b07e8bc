"""The best surplus of one nest, for each number of offers.

An assortment is a point (W, N): its weight, and its sum of weight times revenue. Its surplus over the level t is
W^(γ − 1) · (N − t · W). The offers that are highest in weight · (revenue − s) give the point at which a line of slope s
touches all points from above. A surplus of 0 or more is best at such a point. A negative one, which a rival in the nest
can cause, need not be.
"""

import math
from collections import Counter
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from mevstat._core.arrays import Bools, Floats, Ints
from mevstat.markets.assortments.weights import TINY, Weights

_FIRST_LINES, _MOST_TURNS, _MOST_STATES, _MOST_PARTS = 25, 14, 3000, 300
_ROUNDING = 1e-14


class Shelf(NamedTuple):
    """A nest with its free `offers`. The `base` of all else, and the `terms` of each offer, are a W and an N."""

    gamma: float
    scale: float
    base: Floats
    offers: Ints
    terms: Floats
    taken: tuple[int, ...] = ()  # free offers that have since joined the base

    @classmethod
    def of(cls, nest: Weights, revenue: Floats, opened: Bools, free: Bools) -> "Shelf":
        terms, own = nest.weight[:, 0] * [np.ones(len(nest.own)), revenue[nest.own]], free[nest.own]
        base = terms @ opened[nest.own] + [nest.rival[0], 0]
        return cls(nest.gamma, float(nest.scale[0]), base, nest.own[own], terms[:, own])

    def decided(self, place: int, opened: bool) -> "Shelf":
        offers, terms = np.delete(self.offers, place), np.delete(self.terms, place, axis=1)
        rest = self._replace(offers=offers, terms=terms)
        if opened:
            return rest._replace(base=self.base + self.terms[:, place], taken=(*self.taken, self.offers[place]))
        return rest


class BestOfNest:
    """By count of free offers, `attained` is the best surplus so far and `bound` the most that it can be.

    It starts with one hull. Where a heavy offer keeps a hull's bound loose, that is split into two: with and without.
    """

    def __init__(self, shelf: Shelf, most: int, ends: Floats) -> None:
        self.counts, self._ends = np.arange(min(len(shelf.offers), most) + 1), ends
        self._parts = [Hull(shelf, most, ends)]

    def aim_at(self, level: float, tolerance: float) -> None:
        """`tolerance` is the error in the mean revenue that does not matter."""
        self._aim = level, tolerance
        for part in self._parts:
            part.aim_at(level, tolerance)

    def _table(self, figure: Literal["attained", "bound"]) -> Floats:
        table = np.full((len(self._parts), len(self.counts)), -np.inf)
        for line, part in zip(table, self._parts, strict=True):
            line[len(part.shelf.taken) + part.counts] = getattr(part, figure)
        return table

    @property
    def attained(self) -> Floats:
        return self._table("attained").max(axis=0)

    @property
    def bound(self) -> Floats:
        return self._table("bound").max(axis=0)

    def members(self, count: int) -> list[int]:
        part = self._parts[self._table("attained")[:, count].argmax()]
        return [*part.shelf.taken, *part.members(count - len(part.shelf.taken))]

    def refine(self, count: int) -> bool:
        """Narrow the gap at this count. False says that nothing is left to do."""
        part = self._parts[self._table("bound")[:, count].argmax()]
        refined = part.refine(count - len(part.shelf.taken), float(self.attained[count]))
        if part.in_doubt is not None and len(self._parts) < _MOST_PARTS:
            self._split(part, part.in_doubt)
        return refined

    def _split(self, part: "Hull", place: int) -> None:
        self._parts.remove(part)
        for shelf in (part.shelf.decided(place, True), part.shelf.decided(place, False)):
            if len(shelf.taken) < len(self.counts):
                self._parts.append(Hull(shelf, self.counts[-1] - len(shelf.taken), self._ends))
                self._parts[-1].aim_at(*self._aim)


class Hull:
    """The same for one shelf, by the count of its own offers.

    The best point's slope lies between the level and the nest's mean, so `ends` must enclose all revenues and 0.
    """

    def __init__(self, shelf: Shelf, most: int, ends: Floats) -> None:
        self._gamma, self._scale, self._base, self._offers, self._terms, _ = self.shelf = shelf
        self.in_doubt: int | None = None  # the place of an offer that has to be decided both ways
        self.counts = np.arange(min(len(self._offers), most) + 1)
        self._slopes, self._points = np.zeros(0), np.zeros((2, 0, len(self.counts)))
        self._add_lines(np.linspace(ends[0], ends[1], _FIRST_LINES))

    def _add_lines(self, slopes: Floats) -> None:
        points = np.zeros((2, len(slopes), len(self.counts)))
        points[:, :, 1:] = self._terms[:, self._ranked(slopes[:, None])[:, : self.counts[-1]]].cumsum(axis=2)
        self._slopes, first = np.unique(np.append(self._slopes, slopes), return_index=True)
        self._points = np.hstack([self._points, points + self._base[:, None, None]])[:, first]

    def _ranked(self, slope: Floats | float) -> Ints:
        return np.argsort(slope * self._terms[0] - self._terms[1], kind="stable")

    def aim_at(self, level: float, tolerance: float) -> None:
        self._level, self._tolerance, self._turns = level, tolerance, Counter[int]()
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
        earned = earned + _ROUNDING * (np.abs(earned) + np.abs(slope) * (weight - self._base[0]))
        fall = np.diff(earned, axis=0) - slope[1:] * np.diff(weight, axis=0)
        meeting = np.clip(weight[:-1] - fall / np.diff(slope, axis=0), weight[1:], weight[:-1])
        heavy, light = np.vstack([weight[:1], meeting]), np.vstack([meeting, weight[-1:]])
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            peak = (1 - gamma) * (slope * weight - earned) / (gamma * (self._level - slope))
        tried = np.array([heavy, light, np.fmin(np.fmax(peak, light), heavy)])
        return self._surplus(tried, earned + slope * (tried - weight)).max(axis=0)

    def members(self, count: int) -> Ints:
        if count in self._searched:
            return self._searched[count][0]
        return self._offers[self._ranked(self._slopes[self._surpluses[:, count].argmax()])[:count]]

    def refine(self, count: int, known: float) -> bool:
        """Narrow the gap at this count, if that is still of use beside a `known` surplus."""
        turn = self._turns[count] = self._turns[count] + 1
        weight, earned = self._points[:, :, count]
        enough = self._tolerance * self._scale * weight[self._surpluses[:, count].argmax()] ** self._gamma
        if self.bound[count] <= known + enough or count in self._searched or turn > _MOST_TURNS:
            return False
        line = int(self._line_bounds(slice(count, count + 1)).argmax())
        if turn > 2 and self.bound[count] < 0 and self._slopes[line] < self._level:
            self.in_doubt = self._search_core(count, known, enough)
        else:
            near = slice(max(line - 1, 0), line + 2)
            run, ends = np.diff(weight[near]), self._slopes[near][[0, -1]]
            chords = np.clip(np.diff(earned[near])[run != 0] / run[run != 0], *ends)
            # A slightly steeper line touches the lighter end of a chord, from which it is known to more digits.
            chords += 100 * _ROUNDING * np.abs(chords)
            self._add_lines(np.append(chords, np.linspace(ends[0], ends[1], 9)[1:-1]))
        self._update()
        return True

    def _search_core(self, count: int, known: float, enough: float) -> int | None:
        """Start at a touching point, and add or drop offers in the order of how far that takes it below the line.

        If the choices become too many, it returns the place of the heaviest offer that is still in doubt.
        """
        slopes, (weight, earned) = self._slopes[self._slopes < self._level], self._points[:, :, count]
        members, best, gamma = self.members(count), float(self.attained[count]), self._gamma

        def needed(slope: Floats, surplus: float) -> Floats:
            """The least N − slope · W of any point with this negative surplus."""
            rate, size = self._level - slope, max(-surplus / self._scale, 0)
            with np.errstate(over="ignore"):
                lowest = np.clip(((1 - gamma) * size / rate) ** (1 / gamma), weight.min(), weight.max())
            return rate * lowest - size * lowest ** (1 - gamma)

        heights = earned[: len(slopes)] - slopes * weight[: len(slopes)]
        line = (heights - needed(slopes, known)).argmin()
        ranked, merit = self._ranked(slopes[line]), self._terms[1] - slopes[line] * self._terms[0]
        chosen = np.isin(np.arange(len(merit)), ranked[:count])
        costs = np.abs(merit - merit[ranked[max(count - 1, 0) : count + 1]].mean())
        complete, allowed = True, math.inf
        # A state has a weight, a sum of earnings, a change in the count and a distance below the line.
        states, changed = np.array([[weight[line]], [earned[line]], [0], [0]]), np.zeros((1, len(merit)), dtype=bool)
        for j in np.argsort(costs, kind="stable"):
            allowed = heights[line] - needed(slopes[line], known + enough)
            if costs[j] > allowed or known + enough >= self.bound[count]:
                break
            step = np.append((-1 if chosen[j] else 1) * np.append(self._terms[:, j], 1), costs[j])
            before, states = states.shape[1], np.hstack([states, states + step[:, None]])
            kept = np.flatnonzero(states[3] + np.abs(states[2]) * costs[j] <= allowed)
            kept = kept[np.lexsort(states[:3, kept])]
            kept = kept[np.append(True, np.diff(states[:3, kept]).any(axis=0))]
            surplus = self._surplus(states[0, kept], states[1, kept])
            if len(kept) > _MOST_STATES:
                complete = False
                if costs[j] > 1e-9 * abs(self._terms[1, j]):
                    break
                # Equal revenues make this a subset sum. One of the best states is then likely to meet the bound.
                beam = np.lexsort((-surplus, np.abs(states[2, kept]) > 1))[: _MOST_STATES + 1]
                kept, surplus = kept[beam], surplus[beam]
            states, changed = states[:, kept], changed[kept % before]
            changed[:, j] = kept >= before
            surplus[states[2] != 0] = -np.inf
            if surplus.max() > best:
                best, members = float(surplus.max()), self._offers[chosen ^ changed[surplus.argmax()]]
                known = max(known, best)
        proven = complete or known + enough >= self.bound[count]
        self._searched[count] = members, best, min(known + enough if proven else math.inf, self.bound[count])
        return None if proven else int(np.where(costs <= allowed, self._terms[0], -1).argmax())
