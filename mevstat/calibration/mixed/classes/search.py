"""The search for the highest peak of latent classes: the best candidates are climbed by Newton's method."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice, permutations
from typing import cast

import numpy as np

from mevstat._core.arrays import Floats
from mevstat.calibration.core.optimiser import Evaluation, Optimum, maximise, newton_step, scaled
from mevstat.calibration.core.specification import Specification
from mevstat.calibration.mixed.classes.exploration import Exploration, Runs
from mevstat.calibration.mixed.classes.likelihood import ClassLikelihood
from mevstat.calibration.mixed.classes.utility import ClassUtility, log_shares
from mevstat.calibration.mixed.integration.panel import Panel
from mevstat.errors import InputError, argument

_CANDIDATES = 6
_MOST_ORDERS = 24
_FIRST_ITERATIONS = 25


@dataclass(frozen=True, eq=False)
class ClassSearch:
    """`pooled` is the plain logit with a root degree of 1, and `unit` the term whose coefficient is held."""

    specification: Specification
    likelihood: ClassLikelihood
    pooled: Floats
    unit: str | None

    @property
    def utility(self) -> ClassUtility:
        return cast(ClassUtility, self.specification.utility)

    @property
    def interchangeable(self) -> bool:
        """Whether the classes may be renumbered, which a value or a bound for one of them prevents."""
        return not (self.specification.fixed or self.specification.bounds)

    def run(self, starts: int, max_iterations: int, seed: int) -> tuple[Optimum, list[str]]:
        """The optimum, and the parameters that have no finite estimate."""
        utility, likelihood, region = self.utility, self.likelihood, self.specification.region
        within, panel = utility.within, Panel(likelihood.data, likelihood.person)
        held = [n for n, value in within.fixed.items() if value == 0 or "beta" in within.nesting.fixed]
        free = np.array([at for at, name in enumerate(utility.linear.names) if name not in held], dtype=np.intp)
        runs, tried = Exploration(panel, likelihood.covariates, self.pooled, free, utility.count, seed).run(starts)
        self._require_unit(runs.coefficients[0])
        weight = float(likelihood.person_weights.mean())

        def objective(x: Floats, order: int) -> Evaluation:
            return scaled(likelihood.evaluate(x, order), 1 / weight)

        points = (region.nearest(x, np.where(x == 0, 1.0, np.abs(x))) for x in self._starts(runs))
        # A poor candidate can crawl for long, so only the leader gets all the iterations.
        first = min(max_iterations, _FIRST_ITERATIONS)
        best = maximise(objective, (x for x in points if x is not None), region, max_iterations=first)
        if not best.converged and max_iterations > first:
            further = maximise(objective, [best.x], region, max_iterations=max_iterations - first)
            peaks = best.peaks + any(one.converged for one in best.other_optima)
            best = replace(further, iterations=best.iterations + further.iterations, peaks=peaks)
        x = self._by_share(best.x) if self.interchangeable else best.x
        at = objective(x, 2)
        step = newton_step(at, x, region)[0]
        optimum = replace(best, x=x, at=scaled(at, weight), step=step, starts=tried, other_optima=())
        return optimum, self._unbounded(optimum, panel.spreads)

    def _starts(self, runs: Runs) -> Iterator[Floats]:
        """The distinct runs. They ignore nests and restrictions, so a model that has some needs more of them."""
        utility, nesting = self.utility, self.utility.within.nesting
        distinct = np.flatnonzero(np.diff(runs.heights, prepend=np.inf) < -0.02)
        approximate = bool(nesting.nests or utility.common or not self.interchangeable)
        rng = np.random.default_rng(0)
        for rank, run in enumerate(distinct[: _CANDIDATES * (1 + approximate)]):
            coefficients, membership = runs.coefficients[run], runs.membership[run]
            shares = np.exp(log_shares(membership @ self.likelihood.covariates)).mean(axis=1)
            orders = permutations(np.argsort(-shares, kind="stable"))
            for order in map(list, islice(orders, 1 if self.interchangeable or rank > 1 else _MOST_ORDERS)):
                ordered = coefficients[order], membership[order], shares[order]
                yield self._point(*ordered, 1.3, None)
                for _ in range((4 if nesting.alphas else 2) if nesting.nests and rank < 2 else 0):
                    yield self._point(*ordered, 6.0, rng)

    def _point(
        self, coefficients: Floats, membership: Floats, shares: Floats, ratio: float, rng: np.random.Generator | None
    ) -> Floats:
        utility, within = self.utility, self.utility.within
        free, rows = [utility.linear.names.index(name) for name in within.free_coefficients], []
        for own in coefficients:
            beta = within.nesting.fixed.get("beta") or max(self._beta(own), 0.05 * self._beta(self.pooled))
            rows.append([*own[free] / beta, *within.nesting.start(beta, ratio, rng)])
        table = np.array(rows)
        common = np.isin(within.names, utility.common)
        table[:, common] = shares @ table[:, common]
        return self._vector(table, membership)

    def _vector(self, table: Floats, membership: Floats) -> Floats:
        utility = self.utility
        names = [name for row in utility.class_names + utility.membership_names for name in row]
        values = dict(zip(names, [*table.ravel(), *(membership[1:] - membership[0]).ravel()], strict=True))
        return np.array([values[name] for name in self.specification.names])

    def _by_share(self, x: Floats) -> Floats:
        values, utility = self.specification.values(x), self.utility
        order = np.argsort(-self.likelihood.priors(x) @ self.likelihood.person_weights, kind="stable")
        table = np.array([[values[name] for name in names] for names in utility.class_names])
        return self._vector(table[order], utility.membership_matrix(values)[order])

    def _beta(self, coefficients: Floats) -> float:
        unit = cast(str, self.unit)
        return float(coefficients[self.utility.linear.names.index(unit)] / self.utility.within.fixed[unit])

    def _require_unit(self, coefficients: Floats) -> None:
        restricted = "beta" in [*self.utility.within.nesting.fixed, *self.utility.common] or not self.interchangeable
        if not restricted and min(map(self._beta, coefficients)) <= 0:
            raise InputError(
                f"One of the {self.utility.count} classes responds to {self.unit!r} in the opposite direction to the "
                f"whole sample, so that term cannot set its unit. Leave out {argument('unit')} to see the classes, "
                f"fit fewer of them, or give them one scale with {argument('common', ['beta'])}."
            )

    def _unbounded(self, optimum: Optimum, spreads: Floats) -> list[str]:
        """Near a peak Newton's steps shrink at once. Towards infinity they keep their length as the gain fades."""
        utility, values = self.utility, self.specification.values(optimum.x)
        effects: dict[str, float] = {}
        for names, own in zip(utility.class_names, utility.class_values(values), strict=True):
            of_term = dict(zip(utility.linear.names, own["beta"] * spreads, strict=True)) | {"beta": 1 / own["beta"]}
            effects |= {name: of_term.get(plain, 0.0) for name, plain in zip(names, utility.within.names, strict=True)}
        sizes = np.sqrt((self.likelihood.covariates**2).mean(axis=1))
        for names in utility.membership_names:
            effects |= dict(zip(names, sizes, strict=True))
        moves = zip(self.specification.names, optimum.step, strict=True)
        return [name for name, step in moves if optimum.converged and abs(step) * effects[name] > 0.02]
