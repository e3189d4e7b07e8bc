"""Branch and bound for the best mean less a weighted shortfall, where the DCPs differ in their risk.

At each node a linear function under the shortfall turns the blend into a plain first stage, whose optimum is a bound.
Any such function is valid. A normal approximation only guides the choice of a tight one.
"""

import heapq
import math
from dataclasses import replace
from functools import partial
from itertools import count

import numpy as np
from scipy import sparse

from mevstat._core.arrays import Bools, Floats, Ints
from mevstat.programs.analysis.averse.hull import best_corner
from mevstat.programs.analysis.averse.shortfall import Shortfall
from mevstat.programs.form import TwoStage
from mevstat.programs.stages.subset import Subset
from mevstat.solvers.milp import PROVEN_GAP, Clock, MilpResult, Options, Rows, Status

# Without a time limit the search ends after this many nodes times DCPs, where a node counts for at least 100 DCPs.
_MOST_WORK = 150_000
_MOST_PRICED_ROWS = 50
_LONGEST_CHAIN = 200  # beyond the variables that look worth choosing


class _Stopped(Exception):
    def __init__(self, status: Status) -> None:
        self.status = status


class BlendSearch:
    def __init__(self, form: TwoStage, risk: Shortfall, weight: float, neutral: MilpResult, options: Options) -> None:
        self.form, self.risk, self.weight, self.options, self.neutral = form, risk, weight, options, neutral
        self.profits, self.variance = form.unit_profits(), risk.variance
        self.clock = Clock(replace(options, gap=max(options.gap / 10, min(options.gap, PROVEN_GAP))))
        self.best, self.per_spread = replace(neutral, objective=-math.inf), 2.0
        self.prices = np.zeros((2, len(form.stage.milp.row_lower)))
        self._offer(neutral)

    def run(self) -> MilpResult:
        milp, order = self.form.stage.milp, count()
        self._start()
        nodes = [(-self.neutral.bound, next(order), np.ceil(milp.lower) > 0, np.floor(milp.upper) < 1)]
        most = math.inf if self.options.time_limit else _MOST_WORK / max(self.risk.risky.sum(), 100)
        proven, done = -math.inf, 0
        while nodes and not self._settles(-nodes[0][0]):
            parent, _, taken, left_out = nodes[0]
            try:
                if done >= most or not self.clock.left:
                    raise _Stopped("time_limit" if self.options.time_limit else "local")
                bound, variable = self._bound(taken & self.risk.risky, left_out & self.risk.risky)
            except _Stopped as stop:
                return replace(self.best, status=stop.status, bound=max(-parent, proven))
            heapq.heappop(nodes)
            bound, done = min(bound, -parent), done + 1
            if variable is None:
                proven = max(proven, bound)
                continue
            one = np.arange(len(taken)) == variable
            heapq.heappush(nodes, (-bound, next(order), taken | one, left_out))
            heapq.heappush(nodes, (-bound, next(order), taken, left_out | one))
        return replace(self.best, status="optimal", bound=max(proven, self.best.objective, *(-n[0] for n in nodes[:1])))

    def _start(self) -> None:
        """The best decision if the shortfall were a multiple of the standard deviation."""
        for _ in range(2):
            factor, least = self.weight * self.per_spread, self.variance[self.risk.risky].min()
            steepest = factor / math.sqrt(max(least, 1e-8 * self.variance.max()))
            penalty = partial(_times_root, factor)
            self._offer(best_corner(self.form, self.neutral, self.variance, penalty, steepest, self.clock))

    def _settles(self, bound: float) -> bool:
        assert self.best.x is not None
        size = float(np.abs(self.profits) @ np.abs(self.best.x)) + self.risk.of(self.best.x)
        return bound - self.best.objective <= self.options.gap * abs(self.best.objective) + PROVEN_GAP * size

    def _offer(self, result: MilpResult, surely: bool = True) -> None:
        assert result.x is not None
        mean, spread = self.form.profit(result.x), math.sqrt(self.variance @ result.x)
        if not surely and mean - 0.99 * self.weight * self.per_spread * spread < self.best.objective:
            return
        shortfall = self.risk.of(result.x)
        if mean - self.weight * shortfall > self.best.objective:
            self.best = replace(result, objective=mean - self.weight * shortfall)
            self.per_spread = shortfall / spread if spread else self.per_spread

    def _bound(self, taken: Bools, left_out: Bools) -> tuple[float, int | None]:
        """A bound on the node, and the variable to branch on unless it is settled."""
        free = self.risk.risky & ~taken & ~left_out
        if not free.any():
            if (result := self._solve(np.zeros(len(free)), taken, left_out)) is None:
                return -math.inf, None
            self._offer(result)
            return result.bound - self.weight * self.risk.of(taken.astype(float)), None
        bound, variable = math.inf, None
        for by_chain in (True, False) if self.risk.submodular else (False,):
            amounts, worth = self._guide(taken, left_out, by_chain)
            cut, order = self._chain(taken, free, worth) if by_chain else (self.risk.shares(amounts), None)
            if (result := self._solve(cut, taken, left_out)) is None:
                return -math.inf, None
            assert result.x is not None
            self._offer(result, surely=by_chain)
            if self._settles(bound := min(bound, result.bound)):
                return bound, None
            if order is not None:
                # The cut is exact for those that come first in its order, so the first gap among them is at fault.
                variable = int(order[np.argmax(result.x[order] < 0.5)])
            elif variable is None:
                doubt = self.variance * (amounts * (1 - amounts) + 0.1 * np.abs(amounts - result.x) + 1e-9)
                close = 1 / (1 + np.abs(worth / max(np.abs(worth[free]).max(), 1e-300)))
                variable = int(np.argmax(np.where(free, doubt * close, -1)))
        return bound, variable

    def _chain(self, taken: Bools, free: Bools, worth: Floats) -> tuple[Floats, Ints]:
        """Shares for a core that is safely worth its risk, then marginal shortfalls for the others, best first."""
        order = np.flatnonzero(free)[np.argsort(-worth[free], kind="stable")]
        spread = np.sqrt(self.variance[taken].sum() + np.cumsum(self.variance[order]))
        safe = np.flatnonzero(worth[order] * spread > 1.1 * self.weight * self.per_spread).max(initial=-1) + 1
        core = taken.copy()
        core[order[:safe]] = True
        cut, chain = self.risk.shares(core.astype(float)), order[safe : (worth[order] > 0).sum() + _LONGEST_CHAIN]
        if len(chain):
            cut[chain] = self.risk.marginals(core, chain)
        return cut, order

    def _guide(self, taken: Bools, left_out: Bools, whole: bool) -> tuple[Floats, Floats]:
        """The best amounts from 0 to 1 for normal outcomes, and each variable's priced profit per unit of variance.

        With `whole`, a variable's variance counts in proportion to its amount, and otherwise to the square of it.
        """
        stage, best = self.form.stage, self.best.x
        assert best is not None
        lower, upper = np.where(taken, 1, stage.milp.lower), np.where(left_out, 0, stage.milp.upper)
        variance = np.maximum(self.variance, 1e-9 * self.variance.max())
        amounts = np.where(self.risk.risky, np.clip(best, lower, upper), 0)
        if not isinstance(stage, Subset) or len(stage.names) > _MOST_PRICED_ROWS:
            return amounts, np.where(amounts > 0, 1e100, -1) / variance
        rows, prices = stage.milp.matrix.toarray(), self.prices[int(whole)]
        total = max(self.variance @ amounts, self.variance.mean())
        for _ in range(3):
            slope = self.weight * self.per_spread / math.sqrt(total) * variance
            start, width = (0.49 * slope, 0.02 * slope) if whole else (0, slope)
            for row, terms in enumerate(rows):
                level = (self.profits - prices @ rows + prices[row] * terms - start) / width
                ends = stage.milp.row_lower[row], stage.milp.row_upper[row]
                prices[row] = _price(terms, level, terms / width, lower, upper, *ends)
            amounts = np.clip((self.profits - prices @ rows - start) / width, lower, upper)
            total = max(self.variance @ (amounts if whole else amounts**2), 1e-6 * self.variance.mean())
        return amounts, (self.profits - prices @ rows) / variance

    def _solve(self, cut: Floats, taken: Bools, left_out: Bools) -> MilpResult | None:
        stage, profits = self.form.stage, self.profits - self.weight * cut
        if isinstance(stage, Subset):
            ends = {"lower": np.where(taken, 1.0, stage.milp.lower), "upper": np.where(left_out, 0.0, stage.milp.upper)}
            result = stage.changed(**ends).maximise(profits, self.clock.options)
        elif (taken | left_out).any():
            # Any stage takes further rows. This one holds only if each of these variables has its value.
            row, value = sparse.csr_array((1.0 * taken - left_out)[None]), np.array([float(taken.sum())])
            result = stage.solve(
                replace(stage.milp, profit=profits).with_rows(Rows(row, value, value)), self.clock.options
            )
        else:
            result = stage.maximise(profits, self.clock.options)
        if result.status not in ("optimal", "infeasible"):
            raise _Stopped(result.status)
        return result if result.status == "optimal" else None


def _times_root(factor: float, variance: float) -> float:
    return factor * math.sqrt(max(variance, 0))


def _price(
    terms: Floats, level: Floats, fall: Floats, lower: Floats, upper: Floats, least: float, most: float
) -> float:
    """The price at which a limit holds for the amounts `level` − price · `fall`, each kept within its bounds."""
    used = float(terms @ np.clip(level, lower, upper))
    moving = (terms != 0) & (lower < upper)
    if least <= used <= most or not moving.any():
        return 0.0
    # The total falls along straight lines, between the prices at which an amount meets a bound.
    ends = np.sort([(level - bound)[moving] / fall[moving] for bound in (lower, upper)], axis=0)
    steepness, order = (terms * fall)[moving], np.argsort(ends.ravel(), kind="stable")
    prices, slopes = ends.ravel()[order], np.cumsum(np.r_[steepness, -steepness][order])
    totals = (
        terms @ np.where(terms > 0, upper, lower) - np.r_[0, np.cumsum(np.maximum(slopes[:-1], 0) * np.diff(prices))]
    )
    return float(np.interp(-min(max(used, least), most), -totals, prices))
