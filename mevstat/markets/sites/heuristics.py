"""Good decisions, found by rounding and by exchanging sites. The better they are, the less the search has to visit."""

from typing import Any

import numpy as np

from mevstat._core.arrays import Bools, Floats
from mevstat.markets.sites.cuts import Prospect
from mevstat.markets.sites.rows import Demand
from mevstat.markets.sites.rules import Rules
from mevstat.solvers.tree.branching import Tree


class Heuristics:
    """Every decision that these methods value is offered to the tree."""

    def __init__(self, demand: Demand, rules: Rules, tree: Tree[Any]) -> None:
        self._demand, self._rules, self._tree = demand, rules, tree
        self._values: dict[bytes, float] = {}
        self._improved: set[bytes] = set()

    def value(self, opened: Bools) -> float:
        """The exact objective, or −inf for an infeasible decision."""
        key = np.packbits(opened).tobytes()
        if key not in self._values:
            self._values[key] = -np.inf
            if self._rules.allows(opened):
                earned = Prospect(self._demand, opened, np.zeros_like(opened)).base.sum()
                self._values[key] = float(earned + self._rules.milp.profit @ opened)
                self._tree.offer(opened.astype(float), self._values[key])
        return self._values[key]

    def rounded(self, opened: Bools, liking: Floats) -> Bools:
        """Also open the sites whose `liking` is above 0, from the highest down, as far as the limits let them."""
        opened, left = opened.copy(), (liking > 0) & ~opened
        while (left := left & self._rules.can_add(opened)).any():
            site = np.argmax(np.where(left, liking, 0))
            opened[site], left[site] = True, False
        return opened

    def greedy(self, opened: Bools, free: Bools) -> None:
        """Open the site that adds most until none does. Once the time is up, the last gains decide the rest."""
        opened = opened.copy()
        while (free := free & ~opened & self._rules.can_add(opened)).any():
            gains = self._gains(opened, free)[1]
            if gains.max() <= 0:
                break
            if not self._tree.clock.left:
                opened = self.rounded(opened, gains)
                break
            opened[np.argmax(gains)] = True
            # A gain never grows as other sites open.
            free = gains > 0
        self.value(opened)

    def improve(self, opened: Bools, movable: Bools) -> None:
        """Close, exchange or open one of the `movable` sites at a time, for as long as that helps."""
        best, changed = self.value(opened), True
        while changed and (key := np.packbits(opened).tobytes()) not in self._improved:
            self._improved.add(key)
            changed = False
            for site in [*np.flatnonzero(opened & movable), None]:
                if not self._tree.clock.left:
                    return
                trial = opened.copy()
                if site is not None:
                    trial[site] = False
                if not (free := movable & ~trial & self._rules.can_add(trial)).any():
                    continue
                base, gains = self._gains(trial, free)
                trial[np.argmax(gains)] = gains.max() > 0 or not self._rules.allows(trial)
                if base + max(gains.max(), 0) > best and (value := self.value(trial)) > best:
                    opened, best, changed = trial, value, True

    def _gains(self, opened: Bools, free: Bools) -> tuple[float, Floats]:
        """The objective with `opened`, and what each free site would add to it. The other sites have −inf."""
        prospect, profit = Prospect(self._demand, opened, free), self._rules.milp.profit
        gains = np.full(len(free), -np.inf)
        gains[free] = prospect.cut()[1].sum(axis=0) + profit[free]
        return float(prospect.base.sum() + profit @ opened), gains
