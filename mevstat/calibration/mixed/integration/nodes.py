"""How many nodes each person needs, and how large the error is that they leave.

Two independent shifts of a person's lattice give two unbiased estimates. Their difference is one draw of the error,
and the errors of different people are independent, so the sum of the squared differences measures the total.
"""

import math
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from mevstat._core.arrays import Floats, Ints
from mevstat._core.checks import finite_number
from mevstat.calibration.core.optimiser import Evaluation
from mevstat.calibration.mixed.integration.integral import Integral, Rule, Sums
from mevstat.calibration.mixed.integration.lattice import random_shifts

_MOST_NODES = 1 << 14
_MOST_ON_AVERAGE = 1 << 11


@dataclass(frozen=True)
class Accuracy:
    """The standard errors of the integration: `llf` in log-likelihood, and `params` in the estimates' own errors.

    The latter is the largest among the estimates and their standard errors.
    """

    nodes: float  # for a person, on average
    llf: float
    params: float

    def record(self) -> dict[str, float]:
        return asdict(self)

    @classmethod
    def from_record(cls, record: Any) -> "Accuracy":
        return cls(
            *(finite_number(record[name], f'"{name}" of the integration') for name in ("nodes", "llf", "params"))
        )


class Nodes:
    """Draws the shifts, and sets the numbers of nodes. `draws` fixes that number for everybody."""

    def __init__(self, integral: Integral, seed: int, draws: int | None = None) -> None:
        self._integral, self._rng, self._draws = integral, np.random.default_rng(seed), draws
        self._weights = integral.panel.weights / integral.panel.weights.mean()
        self._people, self._dimensions = integral.panel.people, integral.dimensions
        # A log-likelihood's own sampling error grows with the root of the sample, and so may that of its integration.
        growth = max(1.0, math.sqrt(self._people / 400))
        self._wanted_llf = growth * {1: 0.002, 2: 0.01, 3: 0.04}.get(self._dimensions, 0.1)
        self._wanted_params = {1: 0.002, 2: 0.005, 3: 0.015}.get(self._dimensions, 0.035)
        # A step that gains less than this is far shorter than the error of the integration.
        self.tolerance = (self._wanted_params / 2) ** 2 / 2
        # Where a posterior has sharp edges, the Hessian converges more slowly than the gradient.
        self._sharp = self._dimensions <= 3 or any(taste.law.name != "normal" for taste in integral.tastes.tastes)

    def shifts(self) -> Floats:
        return random_shifts(self._rng, self._people, self._dimensions)

    def rough_counts(self) -> Ints:
        """Enough nodes to find the way to a peak."""
        return np.full(self._people, 32 if self._dimensions <= 6 else 64 if self._dimensions <= 10 else 128)

    def middle_counts(self) -> Ints:
        """Enough nodes to come within a standard error of a peak, and to find the posteriors' moments."""
        return np.full(self._people, 32 if self._dimensions == 1 else 4 * self.rough_counts()[0])

    def first_counts(self) -> Ints:
        if self._draws is not None:
            return np.full(self._people, self._draws // 2)  # `corrected` uses two such rules
        return np.full(self._people, {1: 32, 2: 128}.get(self._dimensions, 256))

    def compared(self, x: Floats, rule: Rule, covariance: Floats) -> tuple[Rule, Sums, float, Ints | None]:
        """A rule that is adapted at x, its sums there, their error in the standard errors, and more nodes if needed.

        `covariance` is about that of the estimates. The bar is low, since `corrected` follows and costs less.
        """
        along = covariance / np.sqrt(np.diag(covariance))
        directions = along if self._sharp else None
        one = self._integral.sums(x, replace(rule, shifts=self.shifts()), 1 + self._sharp, True, directions)
        rule = replace(one.adapted, shifts=self.shifts())
        other = self._integral.sums(x, rule, 2, False, directions)
        in_errors = (self._weights[:, None] * (one.curvatures - other.curvatures) / 2) ** 2 / 2
        in_params, in_llf = self._variances(one, other, along)
        shares = [in_errors / (2 * self._wanted_params) ** 2, in_params / (3 * self._wanted_params) ** 2]
        more = self._more(rule.counts, np.hstack([*shares, in_llf / (4 * self._wanted_llf) ** 2]))
        return rule, other, math.sqrt(in_errors.sum(axis=0).max(initial=0)), more

    def corrected(self, rule: Rule, own: Sums, covariance: Floats, refine: bool) -> tuple[Rule, Sums, Accuracy]:
        """The rule, corrected at its anchor by two finer ones, and its new sums there. `own` are its old ones.

        These nodes played no part in choosing the rule, so the error that they show is not flattered.
        """
        along, x = covariance / np.sqrt(np.diag(covariance)), rule.anchor
        counts: Ints | None = rule.counts if self._draws is not None else 2 * rule.counts
        while counts is not None:
            fine = replace(rule, counts=counts)
            one, other = (self._integral.sums(x, replace(fine, shifts=self.shifts()), 1) for _ in range(2))
            in_params, in_llf = (part / 2 for part in self._variances(one, other, along))
            shares = np.hstack([in_params / self._wanted_params**2, in_llf / self._wanted_llf**2])
            counts = self._more(counts, shares) if refine else None
        values, scores = np.logaddexp(one.values, other.values) - math.log(2), (one.scores + other.scores) / 2
        weights = self._integral.panel.weights
        total = Evaluation(float((weights * values).sum()), (weights[:, None] * scores).sum(axis=0), own.total.hessian)
        errors = weights.mean() * math.sqrt(in_llf.sum()), math.sqrt(in_params.sum(axis=0).max(initial=0))
        return (
            replace(rule, correction=(values - own.values, scores - own.scores)),
            own._replace(total=total, values=values, scores=scores),
            Accuracy(2 * float(fine.counts.mean()), *map(float, errors)),
        )

    def _variances(self, one: Sums, other: Sums, along: Floats) -> tuple[Floats, Floats]:
        """Each person's part in the variance of the estimates, in standard errors, and of the log-likelihood."""
        weights = self._weights[:, None]
        moves, gaps = (one.scores - other.scores) @ along, (one.values - other.values)[:, None]
        return (weights * moves) ** 2 / 2, (weights * gaps) ** 2 / 2

    def _more(self, counts: Ints, shares: Floats) -> Ints | None:
        """More nodes for those who cause most of the error. None if it is small enough, or no more are allowed.

        `shares`, as (person, figure), are the parts of each figure's variance, of which up to 1 is accepted.
        """
        totals = shares.sum(axis=0)
        excess, blame = totals.max(), shares @ totals / max(totals.sum(), 1e-300)
        if self._draws is not None or not excess > 1 or counts.mean() >= _MOST_ON_AVERAGE:
            return None
        worth = blame / counts
        order = np.argsort(-worth, kind="stable")
        share = np.cumsum(blame[order]) / blame.sum()
        # A single difference is a noisy guide, so aim well beyond what is needed.
        chosen = order[: 1 + np.searchsorted(share, 1 - 0.2 / excess)]
        more = counts.copy()
        more[chosen] *= np.where(blame[chosen] > 30 * blame.sum() / excess / len(chosen), 4, 2)
        more = np.maximum(np.minimum(more, _MOST_NODES), counts)
        return more if blame[more > counts].sum() > 0.2 * blame.sum() else None
