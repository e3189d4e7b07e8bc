"""The linear program of one node: a share for each free site, and a gain for each group of customers, under cuts."""

from typing import NamedTuple

import numpy as np

from mevstat._core.arrays import Bools, Floats, Ints
from mevstat.markets.sites.cuts import Prospect
from mevstat.solvers.tree.lp import WarmLp

_TINY = 1e-300


class Cuts(NamedTuple):
    """Row k says that the group `group[k]` is worth at most constant[k] + terms[k]·x, over the free sites x."""

    group: Ints
    constant: Floats
    terms: Floats

    @classmethod
    def none(cls, sites: int) -> "Cuts":
        return cls(np.zeros(0, np.intp), np.zeros(0), np.zeros((0, sites)))

    def only(self, kept: Bools) -> "Cuts":
        return Cuts(self.group[kept], self.constant[kept], self.terms[kept])

    def joined(self, other: "Cuts") -> "Cuts":
        return Cuts(*(np.concatenate(pair) for pair in zip(self, other, strict=True)))

    def given(self, opening: Bools, free: Bools) -> "Cuts":
        """The cuts over fewer sites, once some have been opened and others closed."""
        return Cuts(self.group, self.constant + self.terms @ opening, self.terms[:, free])


class Optimum(NamedTuple):
    """A solution of the linear program, in the unit of the objective."""

    bound: float
    x: Floats
    value: float  # of x, if the groups were worth what is claimed
    claimed: Floats  # by group, the most that the cuts allow at x
    reduced: Floats  # by site, what the bound loses at the site's other end. It is above 0 for an open site
    overlap: Floats  # by site, how much less the bound credits it with than it would add alone
    cuts: Cuts
    slack: Floats  # by cut


class Relaxation:
    """`profit` is that of the free sites, and `earned` that of the open ones. `rows` are the limits that still bind.

    The solver sees only what the free sites add to the base, in a unit that makes the largest gain 1.
    """

    def __init__(
        self, lp: WarmLp, prospect: Prospect, profit: Floats, earned: float, rows: tuple[Floats, Floats, Floats]
    ) -> None:
        self._lp, self._prospect, self._profit, self._earned = lp, prospect, profit, earned
        self._alone = prospect.cut()[1]
        self._most, self._unit = self._alone.sum(axis=1), max(self._alone.max(), np.abs(profit).max(), _TINY)
        most = np.concatenate([np.ones(len(profit)), self._most / self._unit])
        lp.start(np.concatenate([profit / self._unit, np.ones(len(self._most))]), np.zeros(len(most)), most)
        matrix, lower, upper = rows
        self._limits, self._cuts = len(matrix), Cuts.none(len(profit))
        if self._limits:
            size = np.where(matrix.any(axis=1), np.abs(matrix).max(axis=1), 1.0)
            lp.add_rows(matrix / size[:, None], lower / size, upper / size)

    def cuts_at(self, x: Floats | None) -> Cuts:
        """A cut for each group that is tight at `x`, or for None one that adds up the sites' own gains."""
        constant, terms = (0.0, self._alone) if x is None else self._prospect.cut(x)
        return Cuts(np.arange(len(terms)), self._prospect.base + constant, terms)

    def add(self, cuts: Cuts, negligible: float) -> None:
        """The solver does not see the terms below `negligible`, but the bound counts them."""
        # No site adds more than it does alone. With gains of 0 or more, no cut can make the program infeasible.
        base, terms = self._prospect.base[cuts.group], np.minimum(cuts.terms, self._alone[cuts.group])
        gain = np.clip(cuts.constant - base, 0, self._most[cuts.group])
        matrix = np.hstack([terms / -self._unit, np.eye(len(self._most))[cuts.group]])
        hidden = min(negligible, 1e-3 * self._unit) / self._unit
        self._lp.add_rows(matrix, np.full(len(gain), -np.inf), gain / self._unit, hidden)
        self._cuts = self._cuts.joined(Cuts(cuts.group, base + gain, terms))

    def keep(self, kept: Bools) -> None:
        self._lp.keep_rows(np.concatenate([np.ones(self._limits, dtype=bool), kept]))
        self._cuts = self._cuts.only(kept)

    def solve(self) -> Optimum | None:
        """None if the limits cannot be met. If the solver fails, the bound is loose and every site is half open."""
        if (solved := self._lp.solve()) is None:
            return None
        sites, cuts, base, duals = len(self._profit), self._cuts, self._prospect.base, solved.duals[self._limits :]
        x = np.full(sites, 0.5) if solved.x is None else np.clip(solved.x[:sites], 0, 1)
        levels, claimed, alone = cuts.constant + cuts.terms @ x, base + self._most, self._alone.sum(axis=0)
        np.minimum.at(claimed, cuts.group, levels)
        return Optimum(
            bound=self._earned + base.sum() + solved.bound * self._unit,
            x=x,
            value=self._earned + claimed.sum() + self._profit @ x,
            claimed=claimed,
            reduced=solved.reduced[:sites] * self._unit,
            overlap=np.maximum(alone - duals @ cuts.terms, 1e-3 * alone),
            cuts=cuts,
            slack=np.where(duals > 0, 0, levels - claimed[cuts.group]),
        )
