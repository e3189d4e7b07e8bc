"""Local search from several starts, for utilities or a pooling function of unknown shape.

SLSQP moves the continuous variables. A MILP on the objective's one-at-a-time effects moves all of them, the
discrete ones included, within a shrinking region. A start ends where neither finds anything better.
"""

import math
from dataclasses import replace

import numpy as np
from scipy import linalg, optimize, sparse

from mevstat._core.arrays import Floats, Ints
from mevstat.programs.dependent.domain import with_levels
from mevstat.programs.dependent.objective import Objective
from mevstat.solvers.check import find_breach
from mevstat.solvers.milp import Clock, Milp, MilpResult, Options, Rows

_MOST_LEVELS, _MOST_STEPS = 100, 500
_BEYOND_ALL_BOUNDS = 1e15
# The share of its range that a variable may move, and how many variables may change their level.
_REGIONS = ((1.0, math.inf), (0.1, 2), (0.1, 2), (0.1, 2), (0.001, 1))


def solve_locally(objective: Objective, options: Options, starts: int, seed: int) -> MilpResult:
    return _Search(objective, options).run(starts, np.random.default_rng(seed))


class _Search:
    def __init__(self, objective: Objective, options: Options) -> None:
        self.objective, self.clock = objective, Clock(replace(options, gap=max(options.gap, 1e-4)))
        domain, milp = objective.domain, objective.stage.milp
        lower, upper = milp.lower.copy(), milp.upper.copy()
        lower[domain.triggers], upper[domain.triggers] = domain.lower, domain.upper
        self.milp = replace(milp, profit=np.zeros(len(lower)), lower=lower, upper=upper, offset=0.0)
        few = np.flatnonzero(milp.integer & (upper - lower < _MOST_LEVELS))
        levels = {int(k): np.arange(math.ceil(lower[k]), math.floor(upper[k]) + 1.0) for k in few}
        levels |= {int(k): own for k, own in zip(domain.triggers, domain.levels, strict=True) if own is not None}
        self.listed, self.levels = np.array(list(levels), dtype=np.intp), list(levels.values())
        self.owner = np.repeat(self.listed, [len(own) for own in self.levels])
        self.level = np.concatenate([np.zeros(0), *self.levels])
        self.ranging = np.setdiff1d(np.flatnonzero(upper > lower), self.listed)
        self.smooth = self.ranging[~milp.integer[self.ranging]]

    def run(self, count: int, random: np.random.Generator) -> MilpResult:
        corners: list[Floats] = []
        while len(corners) < count and (self.clock.left or not corners):
            span = self.milp.upper - self.milp.lower
            profit = random.normal(size=len(span)) / np.where(span > 0, span, np.inf)
            result = self._maximise(self._model(self.milp, profit, random.normal(size=len(self.level))))
            if result.x is None:
                if corners:
                    break
                return result
            corners.append(self._decision(result.x))
        starts = np.array(corners)
        if len(self.smooth) == len(self.ranging) and all(len(own) == 1 for own in self.levels):
            # The feasible set is convex, so half the starts can lie inside it.
            starts[::2] = random.dirichlet(np.full(len(starts), 0.5), len(starts[::2])) @ starts
        ends = [self._climb(self._decision(start)) for start in np.unique(starts, axis=0)]
        value, x = max(ends, key=lambda end: end[0])
        if value == math.inf:
            return MilpResult("unbounded", "multistart")
        return MilpResult("local" if self.clock.left else "time_limit", "multistart", x, value)

    def _climb(self, x: Floats) -> tuple[float, Floats]:
        x = self._polished(x)
        for _ in range(_MOST_STEPS):
            if (np.abs(x[np.isinf(self.milp.upper - self.milp.lower)]) > _BEYOND_ALL_BOUNDS).any():
                return math.inf, x
            better = self._step(x) if self.clock.left else None
            if better is None:
                return self.objective(x), x
            x = better
        return self.objective(x), x

    def _step(self, x: Floats) -> Floats | None:
        value, slope = self.objective(x), np.zeros(len(x))
        slope[self.ranging] = self._gradient(x, self.ranging)
        effects = self.objective.one_at_a_time(x, self.owner, self.level) - value
        current, tried, noise = self.level == x[self.owner], list[Rows](), 1e-10 * abs(value)
        for share, changes in _REGIONS if len(self.listed) else dict.fromkeys(_REGIONS):
            reach = np.where(self.milp.integer, np.ceil(share * self._span(x)), share * self._span(x))
            reach[self.listed] = np.inf
            lower, upper = np.maximum(self.milp.lower, x - reach), np.minimum(self.milp.upper, x + reach)
            model = self._model(replace(self.milp, lower=lower, upper=upper), slope, effects)
            result = self._maximise(model.with_rows(self._count(current, len(self.listed) - changes, np.inf), *tried))
            if result.x is None or result.objective - slope @ x <= noise:
                return None
            candidate = self._decision(result.x)
            moved = (candidate[self.listed] != x[self.listed]).any()
            if moved or self.objective(candidate) > value + noise:
                candidate = self._polished(candidate)
            if self.objective(candidate) > value + noise:
                return candidate
            if moved:
                tried.append(self._count(self.level == candidate[self.owner], -np.inf, len(self.listed) - 1))
        return None

    def _polished(self, x: Floats) -> Floats:
        """The best continuous values near `x`, by SLSQP in units of each variable's range."""
        free, milp, objective = self.smooth, self.milp, self.objective
        if not len(free) or not self.clock.left:
            return x
        span, worst = self._span(x)[free], objective.pooling == "worst"
        unit = float(np.abs(self._gradient(x, free) * span).max()) or 1.0

        def point(z: Floats) -> Floats:
            moved = x.copy()
            moved[free] = np.clip(x[free] + span * z[: len(free)], milp.lower[free], milp.upper[free])
            return moved

        bounds = [*zip((milp.lower[free] - x[free]) / span, (milp.upper[free] - x[free]) / span, strict=True)]
        rules = _linear_rules(milp, x, free, span, int(worst))
        if worst:
            # A minimum has a kink at its optimum. So maximise a new variable that lies below every term.
            start, rates = float(self._terms(x).min()), np.r_[objective.stage.milp.profit[free] * span / unit, 1]
            rules.append(
                {
                    "type": "ineq",
                    "fun": lambda z: (self._terms(point(z)) - start) / unit - z[-1],
                    "jac": lambda z: np.c_[self._term_slopes(point(z)) * span / unit, -np.ones(len(objective.dcps))],
                }
            )
            goal = (lambda z: -rates @ z), (lambda z: -rates)
            bounds.append((-np.inf, np.inf))
        else:
            start = objective(x)
            goal = (
                (lambda z: (start - objective(point(z))) / unit),
                (lambda z: -self._gradient(point(z), free) * span / unit),
            )
        found = optimize.minimize(
            goal[0],
            np.zeros(len(bounds)),
            jac=goal[1],
            method="SLSQP",
            bounds=bounds,
            constraints=rules,
            callback=self._stop_when_late,
            options={"ftol": 1e-11, "maxiter": 200},
        )
        end = point(np.where(np.isfinite(found.x), found.x, 0))
        for limit in (milp.lower, milp.upper):
            end[free] = np.where(np.abs(end - limit)[free] < 1e-10 * span, limit[free], end[free])
        return end if find_breach(milp, end) is None and objective(end) > objective(x) else x

    def _stop_when_late(self, intermediate_result: object) -> None:
        if not self.clock.left:
            raise StopIteration

    def _sides(self, x: Floats, variables: Ints) -> tuple[Floats, Floats]:
        """Values just below and just above, within the bounds, for finite differences."""
        step = np.where(self.milp.integer, 1, 1e-6 * self._span(x))
        return np.maximum(x - step, self.milp.lower)[variables], np.minimum(x + step, self.milp.upper)[variables]

    def _gradient(self, x: Floats, variables: Ints) -> Floats:
        below, above = self._sides(x, variables)
        low, high = np.split(self.objective.one_at_a_time(x, np.tile(variables, 2), np.r_[below, above]), 2)
        return (high - low) / (above - below)

    def _terms(self, x: Floats) -> Floats:
        return self.objective.weights * self.objective.bests(x)

    def _term_slopes(self, x: Floats) -> Floats:
        """By DCP and smooth variable. Each term has one variable, so all can be moved at once."""
        below, above = x.copy(), x.copy()
        below[self.smooth], above[self.smooth] = self._sides(x, self.smooth)
        own = self.objective.domain.triggers[:, None] == self.smooth
        return own * (self._terms(above) - self._terms(below))[:, None] / (above - below)[self.smooth]

    def _span(self, x: Floats) -> Floats:
        span = self.milp.upper - self.milp.lower
        return np.where(np.isfinite(span), span, np.maximum(np.abs(x), 1))

    def _model(self, milp: Milp, profit: Floats, of_levels: Floats) -> Milp:
        return with_levels(replace(milp, profit=profit), self.listed, self.levels, of_levels)

    def _maximise(self, milp: Milp) -> MilpResult:
        return self.objective.stage.solve(milp, self.clock.options)

    def _count(self, levels: np.ndarray, least: float, most: float) -> Rows:
        row = sparse.csr_array(np.r_[np.zeros(len(self.milp.profit)), levels][None, :])
        return Rows(row, np.array([least], dtype=float), np.array([most], dtype=float))

    def _decision(self, values: Floats) -> Floats:
        return self.objective.domain.snapped(self.milp.rounded(values[: len(self.milp.profit)]))


def _linear_rules(milp: Milp, x: Floats, free: Ints, span: Floats, extra: int) -> list[dict[str, object]]:
    """The rows for SLSQP, on moves from `x`, with `extra` variables that they do not hold."""
    matrix, activity = np.pad(milp.matrix[:, free].toarray() * span, ((0, 0), (0, extra))), milp.matrix @ x
    size = np.abs(matrix).max(axis=1)
    held, equal = size > 0, milp.row_lower == milp.row_upper
    size = np.where(held, size, 1)
    matrix, below, above = (
        matrix / size[:, None],
        (activity - milp.row_lower) / size,
        (milp.row_upper - activity) / size,
    )
    low, high = held & ~equal & np.isfinite(below), held & ~equal & np.isfinite(above)
    rows, room = np.r_[matrix[low], -matrix[high]], np.r_[below[low], above[high]]
    rules: list[dict[str, object]] = []
    if len(rows):
        rules.append({"type": "ineq", "fun": lambda z: rows @ z + room, "jac": lambda z: rows})
    if (held & equal).any():
        basis = linalg.orth(matrix[held & equal].T).T  # SLSQP fails on equations that repeat one another
        rules.append({"type": "eq", "fun": lambda z: basis @ z, "jac": lambda z: basis})
    return rules
