"""The best decision under capacities, with a proof.

Each vector of prices gives a linear upper bound on the objective, which is exact at any decision that has those
prices. The search first finds the prices with the lowest bound. Their reduced profits settle most binary variables.
It then goes through the decisions that change few of the others, and last, if a gap remains, solves the first stage
under all the bounds so far and adds the bound of its answer, until the two meet (Duran and Grossmann's outer
approximation).
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from mevstat._core.arrays import Floats
from mevstat.errors import InputError
from mevstat.programs.capacities.bounds import Bounds, Ceiling
from mevstat.programs.capacities.form import CapacityForm
from mevstat.programs.capacities.neighbours import Neighbours, Reduced
from mevstat.programs.capacities.prices import Overload, Pricing
from mevstat.programs.capacities.relaxation import Cut, Relaxation, cut_at
from mevstat.solvers.check import within_gap
from mevstat.solvers.milp import LIMITS, PROVEN_GAP, Clock, Milp, MilpResult, Options, OutOfTime, Status

_MOST_PRICE_STEPS = 200
# How many neighbouring decisions are listed. A short list often finds a decision that shortens the next one.
_LIST_SIZES = (1 << 8, 1 << 12, 1 << 16, 1 << 19)
# Variables without bounds get ever wider ones, until the capacities are seen to hold them.
_BOXES = (1e3, 1e6, 1e9, 1e12)


def best_decision(form: CapacityForm, options: Options) -> MilpResult:
    return _Search(form, options).run()


class _Search:
    def __init__(self, form: CapacityForm, options: Options) -> None:
        self.form, self.stage, self.gap, self.clock = form, form.stage, options.gap, Clock(options)
        self.demand, self.all_dcps = replace(form.demand, clock=self.clock), np.arange(len(form.dcps))
        self.solver = "gurobi" if options.solver == "gurobi" else "highs"
        self.best: Floats | None = None
        self.value, self.bound, self.size = -math.inf, math.inf, 0.0
        self.stopped: Status | None = None
        self.hurry = 0.7 * self.clock.left
        self.prices = self.best_prices = np.zeros(len(self.demand.capacities))  # where a search for prices starts
        self.curvature: Floats | None = None
        self.bounds, self.width = Bounds(form), len(self.stage.variables)
        self.seen: set[bytes] = set()

    def run(self) -> MilpResult:
        try:
            self._search()
        except OutOfTime:
            self.stopped = "time_limit"
        if self.stopped in ("unbounded", "infeasible"):
            return MilpResult(self.stopped, self.solver)
        status = "optimal" if self.proven else self.stopped or ("unproven" if self.clock.left else "time_limit")
        if self.best is None:
            return MilpResult(status, self.solver, bound=float(self.bound))
        if not within_gap(self.bound, self.value, 1e-7, self.size):  # a checked decision contradicts the bound
            status, self.bound = "unproven", math.inf
        self.form.remember(self.best, self.best_prices)
        return MilpResult(status, self.solver, self.best, self.value, float(max(self.bound, self.value)))

    @property
    def proven(self) -> bool:
        return self.best is not None and within_gap(self.value, self.bound, self.gap, self.size)

    @property
    def done(self) -> bool:
        return self.proven or self.stopped is not None or not self.clock.left

    @property
    def enough(self) -> float:
        """A decision that is worth no more than this need not be looked at."""
        return (
            -math.inf if self.best is None else self.value + (self.gap * abs(self.value) + PROVEN_GAP * self.size) / 2
        )

    def _search(self) -> None:
        first = self._best_under(self.bounds.centre, None)
        for x in (first, np.zeros(self.width)):
            if x is not None and self.best is None and self._allowed(x):
                self._offer(x)
        while self.best is None and not self.done and self._solve_master(None, gap=0.05):
            pass
        if self.best is None or self.done:
            return
        self._relax(self.best, None)
        milp, reduced = self.stage.milp, None
        if not self.stage.extras and not self.done:
            centre = self.bounds.centre
            priced = replace(milp, profit=centre.terms, offset=milp.offset + centre.constant)
            reduced = Reduced.of(self.stage, priced, self.clock)
            # Where the capacities fall into groups, the solver soon does better than a list.
            sizes = _LIST_SIZES[:2] if self.bounds.groups[0].any() else _LIST_SIZES
            for most in sizes if (reduced.binary | (milp.lower == milp.upper)).all() else ():
                if not self.done:
                    self._try_neighbours(reduced, most)
        while not self.done and self._solve_master(reduced, self.gap / 2):
            pass

    def _relax(self, x: Floats, fixed: Milp | None) -> None:
        """Lower the bound by moving the prices: over the whole first stage, or with its integers `fixed`."""
        oracle, milp = partial(self._oracle, fixed=fixed), self.stage.milp
        centre = cut_at(self.demand, self.best_prices if fixed is None else self.prices)
        if (start := oracle(centre)) is None:
            return
        relaxation, bound = Relaxation(self.form, self.demand, oracle, centre, x), math.inf
        relaxation.add(start)
        mixable = not self.stage.extras and not milp.integer.all()
        for _ in range(_MOST_PRICE_STEPS):
            tolerance = max(
                min(1e-3 * (min(self.bound, bound) - self.value), 1e-4 * self.demand.scale), 1e-14 * self.size
            )
            if self.done or relaxation.step(tolerance) is None:
                break
            bound = relaxation.bound
            if bound <= self.enough:
                break
        centre = relaxation.centre
        self.bounds.ceilings.append(self.bounds.ceiling(centre.prices, centre.best))
        if fixed is None:
            self.bounds.centre = self.bounds.ceilings[-1]
            self.prices, self.curvature = centre.prices, relaxation.curvature
        blend = milp.rounded(relaxation.blend)
        for x in [blend, *([] if mixable else relaxation.favourites())]:
            if not self.done and self._allowed(x):
                self._offer(x)

    def _oracle(self, cut: Cut, fixed: Milp | None) -> Floats | None:
        x = self._best_under(self.bounds.ceiling(cut.prices, cut.best), fixed)
        # A search that may soon be cut short needs good decisions on the way.
        if x is not None and self.clock.left < self.hurry and self._allowed(x):
            self.prices = cut.prices
            self._offer(x)
        return x

    def _best_under(self, ceiling: Ceiling, fixed: Milp | None) -> Floats | None:
        terms, options = ceiling.terms, self._options(self.gap / 10, share=0.3)
        if fixed is not None:
            return self.stage.solve(replace(fixed, profit=terms), options).x
        result = (self.stage if options.solver == "gurobi" else self.form.free).maximise(terms, options)
        self.solver = result.solver
        if result.status == "infeasible":
            self.stopped = "infeasible"
        elif result.status in ("optimal", "time_limit"):
            self.bound = min(self.bound, result.bound + ceiling.constant)
        return result.x

    def _try_neighbours(self, reduced: Reduced, most: int) -> None:
        """Price the most promising of the listed decisions, until the bounds rule out all the others."""
        listed, offset = Neighbours(reduced, reduced.bound - self.value, most), self.stage.milp.offset
        listed.keep_feasible(self.stage.milp)
        hopes, ceilings, walls = np.full(len(listed), np.inf), 0, 0
        passed_over = reduced.bound - listed.reach  # the most that a decision which is not listed can be worth
        while True:
            for ceiling in self.bounds.ceilings[ceilings:]:
                hopes = np.minimum(hopes, listed.totals(ceiling.terms) + ceiling.constant + offset)
                listed.keep(kept := hopes > self.enough)
                hopes, passed_over = hopes[kept], hopes[~kept].max(initial=passed_over)
            for terms, limit in self.bounds.walls[walls:]:
                hopes[listed.totals(terms) - limit > 1e-8 * (np.abs(terms).sum() + abs(limit))] = -np.inf
            ceilings, walls, hope = len(self.bounds.ceilings), len(self.bounds.walls), hopes.max(initial=-np.inf)
            self.bound = min(self.bound, max(passed_over, hope, self.value))
            if hope <= self.enough or self.done:
                return
            if self._allowed(x := listed.decision(int(hopes.argmax()))):
                self._offer(x)
            hopes[hopes.argmax()] = -np.inf

    def _solve_master(self, reduced: Reduced | None, gap: float) -> bool:
        """Solve the first stage under all bounds so far, and price its answer. False if that teaches nothing."""
        master, beyond = self._master(reduced)
        result = self.stage.solve(master, self._options(gap, share=0.9))
        self.solver = result.solver
        if result.status == "unbounded":
            return self._solve_boxed(master)
        if result.status == "infeasible":
            self.bound, self.stopped = min(self.bound, beyond), "infeasible" if self.best is None else None
            return False
        self.bound = min(self.bound, max(result.bound, beyond))
        if result.status in LIMITS:
            self.stopped = result.status
        if result.x is None:
            return False
        x, milp = result.x[: self.width], self.stage.milp
        new = self._offer(x)
        if new and self.best is not None and not self.done and not self.stage.extras and not milp.integer.all():
            self._relax(
                x,
                replace(milp, lower=np.where(milp.integer, x, milp.lower), upper=np.where(milp.integer, x, milp.upper)),
            )
        return new

    def _solve_boxed(self, master: Milp) -> bool:
        """The bounds so far let the objective grow without end. Price far decisions, until one gives a new bound."""
        capacities = self.demand.capacities
        ends = np.abs(np.r_[master.lower, master.upper, capacities.lower, capacities.upper])
        unit = ends[np.isfinite(ends)].max(initial=1.0)
        for box in _BOXES:
            reach = np.where(np.arange(len(master.profit)) < self.width, box * unit, np.inf)
            boxed = replace(master, lower=np.maximum(master.lower, -reach), upper=np.minimum(master.upper, reach))
            result = self.stage.solve(boxed, self.clock.options)
            if result.x is None:
                continue
            new = self._offer(result.x[: self.width])
            if self.best is None or not within_gap(self.value, result.objective, 1e-6, self.size):
                return new
        self.stopped = "unbounded" if result.status == "optimal" else None
        return False

    def _master(self, reduced: Reduced | None) -> tuple[Milp, float]:
        """Also gives the most that a decision can be worth if it changes one of the variables that are fixed here."""
        milp, beyond = self.stage.milp, -math.inf
        if reduced is not None:
            settled = reduced.binary & (reduced.bound - reduced.cost <= self.enough)
            beyond = reduced.bound - reduced.cost[settled].min(initial=math.inf) if settled.any() else beyond
            lower, upper = (np.where(settled, reduced.favoured, end) for end in (milp.lower, milp.upper))
            milp = replace(milp, lower=lower, upper=upper)
        return self.bounds.master(milp), beyond

    def _offer(self, x: Floats) -> bool:
        """Price a decision of the first stage, keep it if it is the best, and add its bound. False if it is not new."""
        if (key := x.tobytes()) in self.seen:
            return False
        own, pricing = self.stage.value(x), Pricing(self.demand, self.form.amounts(x), self.curvature)
        found = pricing.solve(self.prices, self.value - own)
        self.seen.add(key)
        if isinstance(found, Overload):
            self.bounds.add_wall(found.direction)
            return True
        if found.settled and own + found.value > self.value:
            self.best, self.value, self.best_prices = x, own + found.value, found.prices
            self.size = abs(own) + found.magnitude
        self.bounds.ceilings.append(
            self.bounds.ceiling(found.prices, self.demand.respond(found.prices, self.all_dcps).value)
        )
        return True

    def _options(self, gap: float, share: float) -> Options:
        """A solve gets only a share of the time that is left, because its answer has yet to be priced."""
        options = self.clock.options
        return replace(options, gap=gap, time_limit=options.time_limit and share * options.time_limit)

    def _allowed(self, x: Floats) -> bool:
        try:
            self.stage.require_feasible(x)
        except InputError:
            return False
        return True
