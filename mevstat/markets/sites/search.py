"""Branch and cut over the open sites. Each node makes cuts of its own, which know the sites that are open there."""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from mevstat._core.arrays import Bools, Floats
from mevstat.markets.form import OfferForm
from mevstat.markets.sites.cuts import Prospect
from mevstat.markets.sites.heuristics import Heuristics
from mevstat.markets.sites.relaxation import Cuts, Optimum, Relaxation
from mevstat.markets.sites.rows import demand_of, no_better_than
from mevstat.markets.sites.rules import Rules, dependent_customers, with_most_open
from mevstat.solvers.milp import MilpResult, Options, OutOfTime
from mevstat.solvers.tree.branching import Tree
from mevstat.solvers.tree.lp import WarmLp

_MOST_ROUNDS, _SHORT_SEARCH = 60, 20
# The waiting nodes hold about 50 cuts each. This many nodes times sites keep them within some 400 MB.
_MOST_WAITING_SITES = 2_000_000


class _Node(NamedTuple):
    """The cuts are over the sites that were free in the parent, and bound all that a group is worth."""

    opened: Bools
    free: Bools
    parent_free: Bools
    cuts: Cuts
    is_root: bool = False


class _Infeasible(Exception):
    """No choice of a node's free sites meets the limits."""


def search(form: OfferForm, options: Options) -> MilpResult:
    return _Search(form, options).run()


class _Search:
    def __init__(self, form: OfferForm, options: Options) -> None:
        milp, customers = form.stage.milp, form.market.arrays
        self.tree: Tree[_Node] = Tree(options, _MOST_WAITING_SITES // len(milp.profit))
        self.lp = WarmLp(options.solver, self.tree.clock)
        self.profit, self.demand = milp.profit, demand_of(customers, form.goal)
        covers = dependent_customers(customers)[1] if form.goal == "welfare" else np.zeros((0, len(self.profit)), bool)
        self.rules = Rules(milp, covers)
        self.heuristics = Heuristics(self.demand, self.rules, self.tree)
        self.dominated = cache(lambda site: no_better_than(site, self.demand.blocks) & self.rules.no_easier_than(site))

    def run(self) -> MilpResult:
        milp, tree = self.rules.milp, self.tree
        if (root := self.rules.settled(milp.lower > 0, milp.lower < milp.upper)) is None:
            return MilpResult("infeasible", self.lp.name, bound=-np.inf)
        opened, free = root
        self.heuristics.greedy(opened, free)
        if tree.x is None:
            found = self.rules.any_decision(tree.clock)
            if found.status == "infeasible":
                return MilpResult("infeasible", self.lp.name, bound=-np.inf)
            if found.x is not None:
                self.heuristics.improve(found.x > 0.5, free)
        with_all = Prospect(self.demand, opened | free, np.zeros_like(free)).base.sum()
        bound = with_all + self.profit @ opened + np.maximum(self.profit, 0) @ free
        tree.push(_Node(opened, free, free, Cuts.none(int(free.sum())), is_root=True), bound)
        return tree.run(self._expand, self.lp.name)

    def _expand(self, node: _Node, bound: float) -> None:
        if (fixed := self.rules.settled(node.opened, node.free)) is None:
            return
        opened, free = fixed
        if not free.any():
            self.heuristics.value(opened)
            return
        prospect, earned = Prospect(self.demand, opened, free), float(self.profit @ opened)
        rows = with_most_open(*self.rules.binding(opened, free))
        relaxation = Relaxation(self.lp, prospect, self.profit[free], earned, rows)
        inherited = node.cuts.given(opened[node.parent_free], free[node.parent_free])
        relaxation.add(inherited.joined(relaxation.cuts_at(None)), self._negligible(bound))
        try:
            for best in self._rounds(relaxation, opened, free, bound, node.is_root):
                bound = min(bound, best.bound)
                if self.tree.discards(bound):
                    return
                if self.rules.enforce_covers(_whole(best.x, opened, free)):
                    self.tree.push(_Node(opened, free, free, best.cuts, node.is_root), bound)
                    return
        except _Infeasible:
            return
        except OutOfTime:
            self.tree.push(node, bound)
            return
        self._look_near(_whole(best.x, opened, free), opened, free, bound, node.is_root)
        self._branch(opened, free, best, bound)

    def _rounds(
        self, relaxation: Relaxation, opened: Bools, free: Bools, bound: float, is_root: bool
    ) -> Iterator[Optimum]:
        """Solve and cut in turn. Below the root, stop as soon as it is clear that cuts cannot close the node."""
        reached = -np.inf  # the relaxation is worth at least this much, however many cuts it gets
        for turn in range(_MOST_ROUNDS):
            if (best := relaxation.solve()) is None:
                raise _Infeasible
            yield best
            bound = min(bound, best.bound)
            enough = self._excess(bound) * (0.1 if is_root else 1)
            if bound - reached < enough:
                return
            if (np.abs(best.x - np.rint(best.x)) < 1e-6).all():
                self.heuristics.value(_whole(best.x, opened, free) > 0.5)
            cuts = relaxation.cuts_at(best.x)
            overstated = best.claimed - (cuts.constant + cuts.terms @ best.x)
            reached = max(reached, best.value - overstated.sum())
            if overstated.sum() <= 0.02 * self._excess(bound) or bound <= self.tree.cutoff:
                return
            if turn > 2:
                relaxation.keep(best.slack <= overstated.mean())
            relaxation.add(cuts.only(overstated > 0.1 * overstated.mean()), self._negligible(bound))

    def _excess(self, bound: float) -> float:
        """How far a bound must fall to close its node. Without a decision to beat, it is a guess."""
        return 0.01 * abs(bound) if self.tree.x is None else bound - self.tree.cutoff

    def _negligible(self, bound: float) -> float:
        return 1e-3 * min(self._excess(bound), 0.01 * abs(bound))

    def _look_near(self, x: Floats, opened: Bools, free: Bools, bound: float, is_root: bool) -> None:
        """Round `x`, and improve the result if it comes close to the best decision so far."""
        for least in (1e-6, 0.499) if self.profit.any() else (1e-6,):
            best, near = self.tree.objective, self.heuristics.rounded(opened, x - least)
            value = self.heuristics.value(near)
            # A search that stays short would spend more on the exchanges than they save.
            promising = self.tree.nodes > _SHORT_SEARCH and value >= best - 0.1 * (bound - best)
            if value > -np.inf and (is_root or promising):
                self.heuristics.improve(near, free & (x > 0))

    def _branch(self, opened: Bools, free: Bools, best: Optimum, bound: float) -> None:
        if self.tree.discards(bound):
            return
        cuts = best.cuts.only(best.slack <= 0.5 * self._excess(bound) / self.demand.groups)
        sites, node = np.flatnonzero(free), _Node(opened.copy(), free.copy(), free, cuts)
        # A site stays at its end if the other end would bring the bound down to the cutoff.
        otherwise = best.bound - np.abs(best.reduced)
        fixed = otherwise <= self.tree.cutoff
        self.tree.discards(otherwise[fixed].max(initial=-np.inf))
        node.opened[sites[fixed & (best.reduced > 0)]], node.free[sites[fixed]] = True, False
        if fixed.all():
            self.tree.push(node, bound)
            return
        # The cuts are weakest where a site that is largely open overlaps with others. Fixing it helps even at x = 1.
        score = (best.x + 1e-6) * (1.3 - best.x) * best.overlap
        site = int(sites[np.argmax(np.where(fixed, -1, score))])
        node.free[site] = False
        # Where this site is closed, so is any that it could replace without loss.
        self.tree.push(node._replace(free=node.free & ~self.dominated(site)), bound)
        self.tree.push(node._replace(opened=node.opened | (np.arange(len(free)) == site)), bound)


def _whole(x: Floats, opened: Bools, free: Bools) -> Floats:
    """The value of every site, from those of the free ones."""
    whole = opened.astype(float)
    whole[free] = x
    return whole
