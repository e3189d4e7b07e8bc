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
from scipy import sparse

from mevstat._core.arrays import Floats
from mevstat.errors import InputError
from mevstat.programs.capacities.conflict import single_sides
from mevstat.programs.capacities.demand import OutOfTime
from mevstat.programs.capacities.form import CapacityForm
from mevstat.programs.capacities.neighbours import Neighbours, Reduced
from mevstat.programs.capacities.prices import Overload, Pricing
from mevstat.programs.capacities.relaxation import Cut, Relaxation, cut_at
from mevstat.solvers.check import within_gap
from mevstat.solvers.milp import LIMITS, PROVEN_GAP, Clock, Milp, MilpResult, Options, Rows, Status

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
        self.prices = self.best_prices = np.zeros(len(self.demand.capacities))  # where a search for prices starts
        self.curvature: Floats | None = None
        # Both are (terms, constant). A ceiling bounds the objective by terms·x + constant; a wall bounds terms·x.
        self.ceilings: list[tuple[Floats, float]] = []
        self.walls = [self._wall(side) for side in single_sides(self.demand)]
        self.centre = self._ceiling(self.prices, form.free.recourse.expected)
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
            return MilpResult(status, self.solver, bound=self.bound)
        if not within_gap(self.bound, self.value, 1e-7, self.size):  # a checked decision contradicts the bound
            status, self.bound = "unproven", math.inf
        self.form.remember(self.best, self.best_prices)
        return MilpResult(status, self.solver, self.best, self.value, max(self.bound, self.value))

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
        self.ceilings.append(self.centre)
        first = self._best_under(self.centre, None)
        for x in (first, np.zeros(len(self.stage.variables))):
            if x is not None and self.best is None and self._allowed(x):
                self._offer(x)
        while self.best is None and not self.done and self._solve_master(None, gap=0.05):
            pass
        if self.best is None or self.done:
            return
        self._relax(self.best, None)
        milp, reduced = self.stage.milp, None
        if not self.stage.extras and not self.done:
            terms, constant = self.centre
            reduced = Reduced.of(self.stage, replace(milp, profit=terms, offset=milp.offset + constant), self.clock)
            for most in _LIST_SIZES if (reduced.binary | (milp.lower == milp.upper)).all() else ():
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
        self.ceilings.append(self._ceiling(centre.prices, centre.response.value))
        if fixed is None:
            self.centre, self.prices, self.curvature = self.ceilings[-1], centre.prices, relaxation.curvature
        blend = milp.rounded(relaxation.blend)
        for x in [blend, *([] if mixable else relaxation.favourites())]:
            if not self.done and self._allowed(x):
                self._offer(x)

    def _oracle(self, cut: Cut, fixed: Milp | None) -> Floats | None:
        x = self._best_under(self._ceiling(cut.prices, cut.response.value), fixed)
        # A search that may be cut short needs good decisions on the way.
        if x is not None and self.clock.left < math.inf and self._allowed(x):
            self.prices = cut.prices
            self._offer(x)
        return x

    def _best_under(self, ceiling: tuple[Floats, float], fixed: Milp | None) -> Floats | None:
        (terms, constant), options = ceiling, replace(self.clock.options, gap=self.gap / 10)
        if fixed is not None:
            return self.stage.solve(replace(fixed, profit=terms), options).x
        result = (self.stage if options.solver == "gurobi" else self.form.free).maximise(terms, options)
        self.solver = result.solver
        if result.status == "infeasible":
            self.stopped = "infeasible"
        elif result.status in ("optimal", "time_limit"):
            self.bound = min(self.bound, result.bound + constant)
        return result.x

    def _try_neighbours(self, reduced: Reduced, most: int) -> None:
        """Price the most promising of the listed decisions, until the bounds rule out all the others."""
        listed, offset = Neighbours(reduced, reduced.bound - self.value, most), self.stage.milp.offset
        listed.keep_feasible(self.stage.milp)
        hopes, ceilings, walls = np.full(len(listed), np.inf), 0, 0
        passed_over = reduced.bound - listed.reach  # the most that a decision which is not listed can be worth
        while True:
            for terms, constant in self.ceilings[ceilings:]:
                hopes = np.minimum(hopes, listed.totals(terms) + constant + offset)
                listed.keep(kept := hopes > self.enough)
                hopes, passed_over = hopes[kept], hopes[~kept].max(initial=passed_over)
            for terms, limit in self.walls[walls:]:
                hopes[listed.totals(terms) - limit > 1e-8 * (np.abs(terms).sum() + abs(limit))] = -np.inf
            ceilings, walls, hope = len(self.ceilings), len(self.walls), hopes.max(initial=-np.inf)
            self.bound = min(self.bound, max(passed_over, hope, self.value))
            if hope <= self.enough or self.done:
                return
            if self._allowed(x := listed.decision(int(hopes.argmax()))):
                self._offer(x)
            hopes[hopes.argmax()] = -np.inf

    def _solve_master(self, reduced: Reduced | None, gap: float) -> bool:
        """Solve the first stage under all bounds so far, and price its answer. False if that teaches nothing."""
        master, beyond = self._master(reduced)
        result = self.stage.solve(master, replace(self.clock.options, gap=gap))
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
        x, milp = result.x[:-1], self.stage.milp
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
        for width in _BOXES:
            reach = np.r_[np.full(len(self.stage.variables), width * unit), np.inf]
            boxed = replace(master, lower=np.maximum(master.lower, -reach), upper=np.minimum(master.upper, reach))
            result = self.stage.solve(boxed, self.clock.options)
            if result.x is None:
                continue
            self._offer(result.x[:-1])
            if not within_gap(self.value, result.objective, 1e-6, self.size) or self.best is None:
                return True
        self.stopped = "unbounded" if result.status == "optimal" else None
        return False

    def _master(self, reduced: Reduced | None) -> tuple[Milp, float]:
        """The first stage under the best prices, with one more variable for what the other bounds take off.

        Also gives the most that a decision can be worth if it changes one of the variables that are fixed here.
        """
        milp, (centre, constant), beyond = self.stage.milp, self.centre, -math.inf
        if reduced is not None:
            settled = reduced.binary & (reduced.bound - reduced.cost <= self.enough)
            beyond = reduced.bound - reduced.cost[settled].min(initial=math.inf) if settled.any() else beyond
            lower, upper = (np.where(settled, reduced.favoured, end) for end in (milp.lower, milp.upper))
            milp = replace(milp, lower=lower, upper=upper)
        fixed = np.where(milp.lower == milp.upper, milp.lower, 0)
        differences = [(centre - terms, own - constant) for terms, own in self.ceilings]
        rows, limits = [], []
        for number, (terms, limit) in enumerate([*differences, *self.walls]):
            row = np.r_[np.where(milp.lower == milp.upper, 0, terms), number < len(differences)]
            if row[:-1].any() or limit < terms @ fixed:
                rows.append(sparse.csr_array(row[None]))
                limits.append(limit - terms @ fixed + (0 if row[-1] else 1e-12 * np.abs(terms) @ np.abs(fixed)))
        master = replace(milp, profit=centre, offset=milp.offset + constant).with_columns(np.ones(1), -np.inf, 0, False)
        if rows:
            master = master.with_rows(
                Rows(sparse.vstack(rows, format="csr"), np.full(len(rows), -np.inf), np.array(limits))
            )
        return master, beyond

    def _offer(self, x: Floats) -> bool:
        """Price a decision of the first stage, keep it if it is the best, and add its bound. False if it is not new."""
        if (key := x.tobytes()) in self.seen:
            return False
        own, pricing = self.stage.value(x), Pricing(self.demand, self.form.amounts(x), self.curvature)
        found = pricing.solve(self.prices, self.value - own)
        self.seen.add(key)
        if isinstance(found, Overload):
            terms, limit = self._wall(found.direction)
            self.walls.append(
                (
                    terms,
                    limit
                    + 1e-12 * float(np.abs(found.direction) @ np.abs(self.demand.capacities.limit(found.direction))),
                )
            )
            return True
        if found.settled and own + found.value > self.value:
            self.best, self.value, self.best_prices = x, own + found.value, found.prices
            self.size = abs(own) + found.magnitude
        self.ceilings.append(self._ceiling(found.prices, self.demand.respond(found.prices, self.all_dcps).value))
        return True

    def _allowed(self, x: Floats) -> bool:
        try:
            self.stage.require_feasible(x)
        except InputError:
            return False
        return True

    def _ceiling(self, prices: Floats, best: Floats) -> tuple[Floats, float]:
        return self.form.free.unit_profits(best), self.demand.capacities.worth(prices)

    def _wall(self, direction: Floats) -> tuple[Floats, float]:
        terms, free = np.zeros(len(self.stage.variables)), self.form.free
        terms[free.triggers] = free.totals(self.demand.least_charge(direction, self.all_dcps))
        return terms, self.demand.capacities.worth(direction)
