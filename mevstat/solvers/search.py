"""Ask a solver until its answer passes the check.

An answer is a decision and a bound. The decision is checked in the user's units, and counts only if it passes. The
bound counts only if the objective was scaled finely enough and no checked decision contradicts it. Until the two
meet, the repairs grow: tighten and rescale the model, fix the integers and solve for the rest, tighten the solver's
tolerances, and branch on the variable at fault.
"""

import heapq
import itertools
import math
import time
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mevstat._core.arrays import Floats, Ints
from mevstat.solvers import scaling
from mevstat.solvers.check import Breach, find_breach, within_gap
from mevstat.solvers.engine import Engine
from mevstat.solvers.integer_rows import in_digits, in_whole_steps, of_integers
from mevstat.solvers.milp import (
    LIMITS,
    USUAL,
    Care,
    Clock,
    Milp,
    MilpResult,
    NumericalTrouble,
    Options,
    Status,
    UnboundedOrInfeasible,
)
from mevstat.solvers.refinement import refined, swept
from mevstat.solvers.scaling import Scaled
from mevstat.solvers.tighten import tightened, with_switches_cut

_MOST_NODES, _MOST_ATTEMPTS, _FEW_SWITCHES = 1000, 10, 6
# The seconds that the repair of a last answer may take once the time is up.
_GRACE = 0.3
_TIGHT, _BARE = Care(tight=True), Care(tight=True, presolve=False)
# Small whole numbers need no tight tolerances, and presolve would add the digits of a row up again.
_IN_DIGITS = Care(presolve=False)


class _Node(NamedTuple):
    lower: Floats
    upper: Floats
    bound: float


@dataclass(frozen=True, eq=False)
class _Answer:
    """`x` is in the user's units, but neither rounded nor checked. The status "unproven" marks a failure."""

    status: Status
    bound: float
    x: Floats | None = None


class Search:
    def __init__(self, milp: Milp, engine: Engine, options: Options) -> None:
        self.milp, self.engine, self.gap, self.clock = milp, engine, options.gap, Clock(options)
        self.options, self.begun = options, time.perf_counter()
        self.best: Floats | None = None
        self.value, self.size = -math.inf, 0.0
        self.status: Status = "optimal"
        self.bound = -math.inf  # over the nodes that are done with
        self.remote = False  # whether limits so large that they were left out have turned out to bind
        self.cut_off = False  # whether a node held nothing that beats the user's cutoff
        self.breach: Breach | None = None  # the latest
        self.blurred: set[int] = set()  # rows that an answer broke
        self.open: list[tuple[float, int, _Node]] = []
        self.order = itertools.count()

    def run(self) -> MilpResult:
        lower, upper = self.milp.lower, self.milp.upper
        self._visit(_Node(lower, upper, math.inf), as_given=scaling.is_ordinary(self.milp))
        for _ in range(_MOST_NODES):
            if not self.open or self.status not in ("optimal", "unproven"):
                break
            node = heapq.heappop(self.open)[2]
            if self._proves(node.bound):
                self.bound = max(self.bound, node.bound)
            elif self.clock.left:
                self._visit(node)
            else:
                self.status, self.bound = "time_limit", max(self.bound, node.bound)
        return self._result()

    def _result(self) -> MilpResult:
        name, status = self.engine.name, self.status
        if status == "unbounded":
            return MilpResult(status, name)
        bound = max([self.bound, self.value, *(node.bound for _, _, node in self.open)])
        if status in ("optimal", "unproven"):
            status = "unproven" if not self._proves(bound) else "infeasible" if self.best is None else "optimal"
            status = "cutoff" if status == "unproven" and self.cut_off else status
        row = self.breach.position if status == "unproven" and self.breach and self.breach.is_row else None
        return MilpResult(status, name, self.best, math.nan if self.best is None else self.value, bound, row)

    def _proves(self, bound: float) -> bool:
        if self.best is None:
            return bound == -math.inf
        return within_gap(self.value, bound - self.engine.accuracy * self.size, self.gap, self.size)

    def _visit(self, node: _Node, as_given: bool = False) -> None:
        """Close the node, or branch. A model that is taken `as_given` is neither tightened nor rescaled at first."""
        care, bound, tried_narrow = USUAL, node.bound, False
        last: tuple[Scaled, Floats | None] | None = None
        for attempt in range(_MOST_ATTEMPTS):
            untouched = as_given and attempt == 0
            prepared = (self.milp, np.ones(len(node.lower))) if untouched else self._prepared(node)
            if prepared is None:
                return
            milp, units = prepared
            wide = None if untouched else scaling.wide_entries(milp)
            switches = 0 if wide is None else len(np.unique(wide.column))
            if wide and switches and self.best is None and not tried_narrow:
                tried_narrow = True
                self._try_narrow(milp, units)
                continue
            # No solver can be trusted with a big M. A few are left out, and put back by branching.
            relaxed = wide is not None and 0 < switches <= _FEW_SWITCHES
            doubtful = switches > _FEW_SWITCHES
            care = care._replace(tight=care.tight or doubtful)
            model = scaling.scaled(milp, units, self._scales(milp, units, coarse=last is not None)[1])
            asked = replace(model, milp=_without(model.milp, wide.row)) if wide and relaxed else model
            asked = replace(model, milp=scaling.without_faint(model.milp)) if doubtful else asked
            whole, asked = asked, asked if untouched else replace(asked, milp=scaling.without_remote(asked.milp))
            manner = _IN_DIGITS if len(units) > len(node.lower) else care
            answer, value = self._ask(asked, manner, self.clock.options), self.value
            last = model, answer.x
            if not self.remote and asked.milp is not whole.milp and _beyond(whole, answer):
                self.remote = True
                continue
            if answer.status == "unbounded":
                if relaxed:
                    break
                if self._is_unbounded(node, milp):
                    return
                answer = _Answer("unproven", math.inf)
            if answer.x is not None:
                self._offer(answer.x, model, polish=switches > 0)
            if self.status == "unbounded":
                return
            fine = untouched and self.best is not None and scaling.is_plainly_fine(model, self.best)
            fine = fine or answer.status == "infeasible" or model.scale >= self._scales(milp, units)[0]
            sound = answer.status != "unproven" and not self._contradicts(node, answer.bound)
            if answer.status == "cutoff":
                self.bound, self.cut_off = max(self.bound, answer.bound), True
                return
            if answer.status in LIMITS:
                self.status = answer.status
                self.bound = max(self.bound, min(bound, answer.bound) if sound and fine else bound)
                return
            if sound and (not fine or (doubtful and self.value > value + 0.01 * self.size)):
                continue
            if sound and self._proves(answer.bound):
                repeat = manner.presolve and (care.tight or (answer.status == "infeasible" and not untouched))
                if not (doubtful and self.best is None) and (not repeat or self._seconded(milp, asked, doubtful)):
                    self.bound = max(self.bound, answer.bound)
                    return
                sound = False
            if sound and not doubtful:
                bound = min(bound, answer.bound)
            if sound and relaxed:
                break
            if not care.tight:
                care = _TIGHT
            elif care.presolve and (not sound or self._free_integers(node).size == 0):
                care = _BARE
            else:
                bound = min(bound, answer.bound) if sound else bound
                break
        self._branch(node._replace(bound=bound), last)

    def _seconded(self, milp: Milp, model: Scaled, doubtful: bool) -> bool:
        """Repeat a proof without presolve, where solvers most often go wrong. False if that refutes it.

        If it is `doubtful` for its big Ms, they are also tried with flows so large that they are not big at all.
        """
        answer, value = self._ask(model, Care(doubtful, presolve=False), self._briefly()), self.value
        if answer.x is not None:
            self._offer(answer.x, model, polish=True)
        if doubtful and self.engine.rescalable:
            further = scaling.from_afar(milp)
            self._try(scaling.in_units(milp, further), model.units * further, self.gap)
        return self.value == value or (value > -math.inf and within_gap(value, self.value, self.gap, self.size))

    def _prepared(self, node: _Node) -> tuple[Milp, Floats] | None:
        """The node's model, tightened and in natural units. None if it holds nothing as good as the best so far."""
        milp, engine = replace(self.milp, lower=node.lower, upper=node.upper), self.engine
        # The best solution stays inside, so that a solver that loses it is found out.
        at_least = -math.inf if engine.curved else self.value - 1e-6 * self.size
        tight = tightened(milp, at_least, engine.complete)
        if tight is None:
            return None
        milp = in_whole_steps(tight.milp)
        empty = np.diff(milp.matrix.indptr) == 0
        if ((milp.row_lower > milp.row_upper) | (empty & ((milp.row_lower > 0) | (milp.row_upper < 0)))).any():
            return None
        milp = replace(
            milp, row_lower=np.where(empty, -np.inf, milp.row_lower), row_upper=np.where(empty, np.inf, milp.row_upper)
        )
        units = scaling.natural_units(milp, tight.reach, self.remote) if engine.rescalable else np.ones(len(node.lower))
        if self.blurred:
            milp = in_digits(milp, sorted(self.blurred.intersection(np.flatnonzero(of_integers(milp)).tolist())))
            units = np.r_[units, np.ones(len(milp.profit) - len(units))]
        if engine.complete and not (milp.integer & (milp.lower < milp.upper)).any():
            milp = replace(milp, integer=np.zeros_like(milp.integer))
        return scaling.in_units(milp, units), units

    def _scales(self, milp: Milp, units: Floats, coarse: bool = False) -> tuple[float, float]:
        """The least factor for the objective that gives a proof, and the one to use."""
        curvature = self.engine.curvature(units)
        if self.best is None:
            return 0.0, scaling.first_scale(milp, curvature, overlook=not coarse)
        x = np.concatenate([self.best, np.zeros(len(units) - len(self.best))])
        return scaling.scales_for(milp, x / units, self.gap, curvature)

    def _ask(self, model: Scaled, care: Care, options: Options) -> _Answer:
        try:
            result = self.engine.run(model, options, care)
        except UnboundedOrInfeasible:
            return _Answer("unbounded", math.inf)
        except NumericalTrouble:
            return _Answer("unproven", math.inf)
        x = None if result.x is None else (result.x * model.units)[: len(self.milp.profit)]
        return _Answer(result.status, model.worth(result.bound), x)

    def _contradicts(self, node: _Node, bound: float) -> bool:
        """Whether the best solution lies in the node, and is worth clearly more than its `bound`."""
        if self.best is None or bound >= self.value - (1e-7 + self.engine.accuracy) * self.size:
            return False
        return bool((node.lower <= self.best).all() and (self.best <= node.upper).all())

    def _try_narrow(self, milp: Milp, units: Floats) -> None:
        """Look for a solution with every big M cut down to a safe size. Its value then limits the flows."""
        most = np.full(len(milp.row_lower), np.inf)
        most[scaling.wide_entries(milp).row] = scaling.WIDE / 4
        self._try(with_switches_cut(milp, most), units, max(self.gap, 0.1))

    def _try(self, milp: Milp, units: Floats, gap: float) -> None:
        """Solve a model whose solution may be of use, but whose bound is not."""
        model = scaling.scaled(milp, units, self._scales(milp, units)[1])
        try:
            x = (
                self.engine.plain()
                .run(replace(model, milp=scaling.without_remote(model.milp)), replace(self._briefly(), gap=gap), USUAL)
                .x
            )
        except (UnboundedOrInfeasible, NumericalTrouble):
            return
        if x is not None:
            self._offer((x * units)[: len(self.milp.profit)], model, polish=True)

    def _briefly(self) -> Options:
        """The options of a side solve, which must not take far longer than the search has."""
        seconds = min(self.clock.left, 5 + 5 * (time.perf_counter() - self.begun))
        return replace(self.options, time_limit=seconds + 1e-9)

    def _offer(self, raw: Floats, model: Scaled, polish: bool) -> None:
        """Keep the solver's point if it passes the check, or else what can be made of it."""
        milp = self.milp
        x, units = milp.rounded(raw), model.units[: len(raw)]
        if np.count_nonzero(milp.integer) == len(x):
            self._keep(x)
            return
        free = milp.integer & (milp.lower < milp.upper)
        moved = (np.abs(x - raw)[free] > 1e-12).any()
        if not (polish and free.any()) and (self._keep(swept(milp, x, units)) or self._keep(x)) and not moved:
            return
        if free.any():
            fixed = replace(milp, lower=np.where(free, x, milp.lower), upper=np.where(free, x, milp.upper))
            options = Options(self.options.solver, max(self.clock.left, _GRACE), self.gap)
            rest = Search(fixed, self.engine.plain(), options).run()
            if rest.x is not None:
                self._keep(rest.x)
            elif rest.status == "unbounded":
                self.status = "unbounded"
            else:
                self.breach = find_breach(milp, x) or self.breach
        else:
            seconds = max(self.clock.left, _GRACE)
            any(self._keep(point) for point in refined(milp, x, units, self.engine.complete, seconds))

    def _keep(self, x: Floats) -> bool:
        """Whether `x` passes the check. It becomes the best solution if it is better."""
        milp, breach = self.milp, find_breach(self.milp, x)
        if breach is not None:
            self.breach = breach
            self.blurred |= {breach.position} if breach.is_row else set()
            return False
        if not self.engine.allows(x):
            return False
        extra = self.engine.extra_profit(x)
        # The difference is summed apart, because beside a huge term that both share the two totals would be equal.
        if self.best is None or milp.profit @ (x - self.best) + extra > self.engine.extra_profit(self.best):
            self.best, self.value = x, float(milp.profit @ x) + milp.offset + extra
            self.size = float(np.abs(milp.profit) @ np.abs(x)) + abs(milp.offset) + abs(extra)
        return True

    def _is_unbounded(self, node: _Node, prepared: Milp) -> bool:
        """Settle a solver's "unbounded or infeasible", by a checked solution and a checked ray. False if neither."""
        if not self.milp.profit.any() and not self.engine.curved:
            return False
        engine = self.engine.plain()
        if self.best is None:
            aimless = replace(self.milp, profit=np.zeros(len(node.lower)), lower=node.lower, upper=node.upper)
            found = Search(aimless, engine.plain(aimless=True), self.clock.options).run()
            if found.x is None:
                if found.status != "infeasible":
                    self.status, self.bound = found.status, math.inf
                return True
            self._keep(found.x)
        if self.engine.complete and not _has_ray(prepared, engine, self.clock.options):
            return False
        self.status = "unbounded"
        return True

    def _free_integers(self, node: _Node) -> Ints:
        return np.flatnonzero(self.milp.integer & (node.lower < node.upper))

    def _branch(self, node: _Node, last: tuple[Scaled, Floats | None] | None) -> None:
        """Split on the integer that most likely misled the solver: below its value, at it, and above it."""
        free = self._free_integers(node)
        if last is None or not len(free):
            self.bound = max(self.bound, node.bound)
            return
        model, raw = last
        x = np.clip(np.rint(np.zeros(len(node.lower)) if raw is None else raw), node.lower, node.upper)
        entries, weight = model.milp.entries, np.zeros(len(model.units))
        np.maximum.at(weight, entries.column, np.abs(entries.value))
        weight, profit = weight[: len(x)], self.milp.profit
        in_breach = np.zeros(len(x))
        if self.breach is not None and self.breach.is_row:
            in_breach = np.abs(self.milp.matrix[[self.breach.position]].toarray()[0])
        wide, leak = scaling.wide_entries(model.milp), np.zeros(len(model.units))
        point = np.r_[x if raw is None else np.where(self.milp.integer, x, raw), leak[len(x) :]] / model.units
        activity = model.milp.matrix @ point
        excess = np.maximum(np.maximum(model.milp.row_lower - activity, activity - model.milp.row_upper), 0)
        np.add.at(leak, wide.column, excess[wide.row] + 1e-9)
        suspects = (
            leak[: len(x)],
            model.capped[: len(x)] * np.abs(profit) * (x != np.where(profit > 0, node.upper, node.lower)),
            np.zeros(len(x)) if raw is None else np.abs(raw - x) * (weight + 1),
            in_breach * (model.milp.lower < model.milp.upper)[: len(x)],
            weight + 1,
        )
        k = next(free[blame[free].argmax()] for blame in suspects if blame[free].any())
        for low, high in ((node.lower[k], x[k] - 1), (x[k] + 1, node.upper[k]), (x[k], x[k])):
            if low <= high:
                lower, upper = node.lower.copy(), node.upper.copy()
                lower[k], upper[k] = low, high
                heapq.heappush(self.open, (-node.bound, -next(self.order), _Node(lower, upper, node.bound)))


def _beyond(model: Scaled, answer: _Answer) -> bool:
    """Whether an answer to the model without its remote limits ran past one of them."""
    if answer.x is None:
        return answer.status in ("unbounded", "unproven")
    return bool(np.abs(answer.x / model.units[: len(answer.x)]).max() > 2.0**30)


def _has_ray(milp: Milp, engine: Engine, options: Options) -> bool:
    """Whether some direction earns a profit and never meets a limit."""

    def closed(limit: Floats, endless: float) -> Floats:
        return np.where(np.isfinite(limit), 0.0, endless)

    rows = closed(milp.row_lower, -np.inf), closed(milp.row_upper, np.inf)
    cone = Milp(milp.profit, milp.matrix, *rows, closed(milp.lower, -1), closed(milp.upper, 1), milp.integer & False)
    ray = Search(cone, engine, options).run().x
    return ray is not None and not within_gap(0, float(milp.profit @ ray), 0, float(np.abs(milp.profit) @ np.abs(ray)))


def _without(milp: Milp, rows: Ints) -> Milp:
    kept = np.setdiff1d(np.arange(len(milp.row_lower)), rows)
    return replace(milp, matrix=milp.matrix[kept], row_lower=milp.row_lower[kept], row_upper=milp.row_upper[kept])
