"""An exact search for large knapsacks: dynamic programming over a core of items that grows from the critical one.

The method is Pisinger's (1997), with the bound on the number of items and the pairing of Martello, Pisinger and Toth
(1999). It keeps a list of undominated loads, not a table by weight, so the weights need not be whole.
"""

import math
from typing import NamedTuple

import numpy as np

from mevstat._core.arrays import Bools, Floats, Ints
from mevstat.solvers.milp import Clock

# Counts of states, summed over the steps. Up to the first, the search ignores the allowed gap and is exact.
_EASY, _MOST_STATES = 200_000, 40_000_000
_MOST_AT_ONCE = 2_000_000


class Load(NamedTuple):
    """No load earns more than `bound`. `proven` says that this one is within the allowed gap of it."""

    loaded: Bools
    bound: float
    proven: bool


def best_load(profit: Floats, weight: Floats, room: float, gap: float, clock: Clock) -> Load:
    """The best load, or the best so far if the time or the memory for states runs out."""
    loaded = (profit > 0) & (weight == 0)
    sure, items = float(profit[loaded].sum()), np.flatnonzero((profit > 0) & (weight > 0) & (weight <= room))
    items = items[np.argsort(weight[items] / profit[items], kind="stable")]
    if math.fsum(weight[items]) <= room:
        loaded[items] = True
        return Load(loaded, sure + float(profit[items].sum()), True)
    search = _Search(profit[items], weight[items], room)
    found = search.run(gap, clock)
    loaded[items] = found.loaded
    return Load(loaded, sure + found.bound, found.proven)


class _Search:
    """The items come by falling profit per weight, and those before `critical` fit together.

    A state is a change to that load, by items of the core only: the weight and the profit that it adds. Both rise
    along the list. `best` and `ceiling` are such changes of profit too.
    """

    def __init__(self, profit: Floats, weight: Floats, room: float) -> None:
        self.profit, self.weight, self.room = profit, weight, room
        self.critical = min(int(np.searchsorted(np.cumsum(weight), room, "right")), len(weight) - 1)
        while (spare := math.fsum([room, *-weight[: self.critical]])) < 0:
            self.critical -= 1
        self.spare, self.base = spare, math.fsum(profit[: self.critical])
        self.rate = profit / weight
        self.first = self.stop = self.critical  # the core is first:stop
        self.added, self.gained = np.zeros(1), np.zeros(1)
        # For each step its item, the number of states before it, and where each state after it came from.
        self.steps: list[tuple[int, int, Ints]] = []
        self.best, self.changed = 0.0, list[int]()
        self.ceiling = float(spare * self.rate[self.critical])

    def run(self, gap: float, clock: Clock) -> Load:
        profit, count = self.profit, len(self.profit)
        # Dembo and Hammer's bound: a load that changes an item earns at most this much more than the first load.
        if_changed = (self.ceiling - np.abs(profit - self.rate[self.critical] * self.weight)).tolist()
        work, next_effort, allowed, set_aside = 0, _EASY, 0.0, 0.0
        while len(self.added) and (self.first or self.stop < count) and self.ceiling > self.best + allowed:
            if work > _MOST_STATES or len(self.added) > _MOST_AT_ONCE or not clock.left:
                self._pair()
                return self._load(max(set_aside, self._bounds().max()), gap)
            if self.stop < count and (not self.first or self.stop - self.critical <= self.critical - self.first):
                item, self.stop = self.stop, self.stop + 1
            else:
                item = self.first = self.first - 1
            if if_changed[item] <= self.best:
                continue
            origins = self._branch(item)
            bounds = self._bounds()
            alive = bounds > self.best + allowed
            set_aside = max(set_aside, bounds.max(where=~alive, initial=0.0))
            self.steps[-1] = (*self.steps[-1][:2], origins[alive].astype(np.int32))
            self.added, self.gained = self.added[alive], self.gained[alive]
            work += len(origins) + 500
            if work > next_effort and len(self.added):
                self._pair()
                if next_effort == _EASY:
                    self.ceiling = min(self.ceiling, self._counting_bound() - self.base)
                # Half of the gap, so that rounding cannot take the proof beyond it.
                next_effort, allowed = 2 * next_effort, gap * (self.base + self.best) / 2
        return self._load(max(set_aside, self._bounds().max(initial=0.0)), math.inf)

    def _branch(self, item: int) -> Ints:
        """Let each state change `item` or not, drop the dominated ones, and note the best that fits."""
        sign = 1 if item >= self.critical else -1
        added = np.concatenate([self.added, self.added + sign * self.weight[item]])
        origins = np.argsort(added, kind="stable")
        gained = np.concatenate([self.gained, self.gained + sign * self.profit[item]])[origins]
        undominated = np.concatenate([[True], gained[1:] > np.maximum.accumulate(gained)[:-1]])
        origins = origins[undominated]
        self.steps.append((item, len(self.added), origins))
        self.added, self.gained = added[origins], gained[undominated]
        state = int(np.searchsorted(self.added, self.spare, "right")) - 1
        if state >= 0 and self.gained[state] > self.best:
            self.best, self.changed = float(self.gained[state]), self._changes(state)
        return origins

    def _bounds(self) -> Floats:
        """Each state's gain, if it could fill its room, or shed its excess, at the best rate outside the core."""
        left = self.spare - self.added
        filling = self.rate[self.stop] if self.stop < len(self.rate) else 0.0
        if not self.first:
            return np.where(left >= 0, self.gained + left * filling, -math.inf)
        return self.gained + left * np.where(left >= 0, filling, self.rate[self.first - 1])

    def _changes(self, state: int) -> list[int]:
        items = []
        for item, before, origins in reversed(self.steps):
            changed, state = divmod(int(origins[state]), before)
            items += [item] * changed
        return items

    def _pair(self) -> None:
        """Try each item outside the core with the state that suits it best."""
        items = np.r_[: self.first, self.stop : len(self.weight)]
        sign = np.where(items < self.critical, -1, 1)
        states = np.searchsorted(self.added, self.spare - sign * self.weight[items], "right") - 1
        gains = np.where(states >= 0, self.gained[states] + sign * self.profit[items], -math.inf)
        if len(items) and gains[k := int(gains.argmax())] > self.best:
            self.best, self.changed = float(gains[k]), [*self._changes(int(states[k])), int(items[k])]

    def _counting_bound(self) -> float:
        """A bound that prices the number of items too. It is tight where profit follows weight closely."""
        profit, weight = self.profit, self.weight
        most = int(np.searchsorted(np.cumsum(np.sort(weight)), self.room * (1 + 1e-10), "right"))
        reached = np.cumsum(np.sort(profit)[::-1])
        fewest = int(np.searchsorted(reached, (self.base + self.best) * (1 - 1e-10))) + 1
        if most > self.critical and fewest <= self.critical:
            return math.inf
        # The relaxed load has between `critical` and one more items, so at most one of the two limits cuts it off.
        limit, sign = (most, 1.0) if most <= self.critical else (fewest, -1.0)
        low, high, bound = 0.0, float(profit.max() + self.rate.min() * weight.max()), math.inf
        for _ in range(48):
            toll = sign * (low + high) / 2
            value, taken = _relaxed(profit - toll, weight, self.room)
            bound = min(bound, value + toll * limit)
            low, high = (abs(toll), high) if sign * (taken - limit) > 0 else (low, abs(toll))
        return bound

    def _load(self, open_bound: float, gap: float) -> Load:
        loaded = np.arange(len(self.weight)) < self.critical
        loaded[self.changed] ^= True
        bound = max(self.best, min(self.ceiling, open_bound))
        return Load(loaded, self.base + bound, bound - self.best <= gap * (self.base + self.best))


def _relaxed(profit: Floats, weight: Floats, room: float) -> tuple[float, float]:
    """The most that fractions of items can earn, and how many items that takes."""
    worth = np.flatnonzero(profit > 0)
    order = worth[np.argsort(weight[worth] / profit[worth])]
    whole = int(np.searchsorted(np.cumsum(weight[order]), room, "right"))
    value = float(profit[order[:whole]].sum())
    if whole == len(order):
        return value, whole
    part = (room - weight[order[:whole]].sum()) / weight[order[whole]]
    return value + part * profit[order[whole]], whole + part
