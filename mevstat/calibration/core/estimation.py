"""A maximised likelihood, in the form that tests and intervals work on: they maximise it again under other terms."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mevstat._core.arrays import Floats, Ints
from mevstat.calibration.core.covariance import FLAT, sandwich
from mevstat.calibration.core.likelihood import Likelihood
from mevstat.calibration.core.optimiser import Evaluation, Optimum, curvature_scale, maximise, scaled
from mevstat.calibration.core.specification import Specification
from mevstat.calibration.core.statistics import Weighting
from mevstat.errors import InputError

# A nest's degree this many times beta is on a plateau of the likelihood, from which Newton's method may not return.
_PLATEAU = 30


@dataclass(frozen=True, eq=False)
class Correction:
    """A correction of bias: the estimate is the `optimum` of the log-likelihood plus a penalty.

    `penalised` adds to an evaluation at a point a function that has the penalty's slope at that optimum, and the value
    0 there. `penalty` is the value of the penalty itself.
    """

    optimum: Optimum
    penalised: Callable[[Evaluation, Floats], Evaluation]
    penalty: float


@dataclass(frozen=True, eq=False)
class Estimation:
    """`peak` is the maximum of the likelihood itself. `correct` repeats the `correction` for other observations."""

    specification: Specification
    likelihood: Likelihood
    peak: Optimum
    cov_type: str = "nonrobust"
    groups: Ints | None = None
    correction: Correction | None = None
    correct: Callable[[Likelihood, Optimum], Correction | None] | None = None

    @property
    def optimum(self) -> Optimum:
        """Where the estimates lie."""
        return self.peak if self.correction is None else self.correction.optimum

    @cached_property
    def weighting(self) -> Weighting:
        return Weighting.of(self.likelihood, self.cov_type)

    @property
    def robust(self) -> bool:
        """Whether the variance of the score may differ from the curvature, so that a likelihood ratio is no χ²."""
        return self.cov_type != "nonrobust" or not self.weighting.counts

    @property
    def height(self) -> float:
        """The highest value of `objective`."""
        return self.optimum.at.value / self.weighting.scale

    def objective(self, x: Floats, order: int) -> Evaluation:
        """What the estimates maximise, with sampling weights that average 1."""
        with np.errstate(all="ignore"):
            at = self.likelihood.evaluate(x, order)
            return scaled(at if self.correction is None else self.correction.penalised(at, x), 1 / self.weighting.scale)

    @cached_property
    def steps(self) -> Floats:
        """For each parameter a change that matters, which is about its standard error if the others were known."""
        x, nesting = self.optimum.x, self.specification.nesting
        steps = curvature_scale(self.optimum.at.hessian / self.weighting.scale, x)
        for position, name in enumerate(self.specification.names):
            if name in nesting.all_names:
                steps[position] = min(steps[position], 0.2 * (x[position] if name in nesting.degrees else 1))
        return steps

    @cached_property
    def inverse_curvature(self) -> Floats:
        """The inverse of −Hessian as if there were no bounds.

        Curvature of the wrong sign, which occurs on a bound, is mirrored. A flat direction counts as an ordinary one.
        """
        hessian = self.optimum.at.hessian / self.weighting.scale
        scale = curvature_scale(hessian, self.optimum.x)
        values, vectors = np.linalg.eigh(-hessian * np.outer(scale, scale))
        directions = vectors * scale[:, None]
        return (directions / np.where(np.abs(values) > FLAT, np.abs(values), 1.0)) @ directions.T

    @cached_property
    def variance(self) -> Floats:
        """The covariance that the estimates would have without any bounds."""
        if not self.robust:
            return self.inverse_curvature
        scores = self.likelihood.score_obs(self.optimum.x) / self.weighting.scale
        # On a bound the scores do not sum to 0, and their mean is no part of their variance.
        weights = np.ones(len(scores)) if self.likelihood.weights is None else self.likelihood.weights
        scores -= np.outer(weights / weights.sum(), scores.sum(axis=0))
        return sandwich(self.inverse_curvature, scores, self.groups, self.likelihood.repeats)

    def holding(self, held: Mapping[int, float], starts: Iterable[Floats]) -> Optimum | None:
        """The optimum with the parameters at these positions held. None if no model has them, or has a likelihood.

        Its `x` has all parameters, and its derivatives only the free ones.
        """
        region = self.specification.region.holding(held)
        if region is None:
            return None
        free = np.setdiff1d(np.arange(len(self.peak.x)), list(held))
        whole = np.zeros(len(self.peak.x))
        whole[list(held)] = list(held.values())

        def filled(part: Floats) -> Floats:
            x = whole.copy()
            x[free] = part
            return x

        def objective(part: Floats, order: int) -> Evaluation:
            at = self.objective(filled(part), order)
            gradient = at.gradient[free] if at.gradient.size else at.gradient
            return Evaluation(at.value, gradient, at.hessian[np.ix_(free, free)] if at.hessian.size else at.hessian)

        points = (region.nearest(start[free], self.steps[free]) for start in self._off_plateaus(starts))
        try:
            found = maximise(objective, (point for point in points if point is not None), region, tolerance=1e-7)
        except InputError:  # the likelihood is 0 at every start
            return None
        return replace(found, x=filled(found.x))

    def on(self, likelihood: Likelihood) -> "Estimation":
        """The same model for other observations, without a correction. Only `holding` and `refitted` apply to it."""
        return replace(self, likelihood=likelihood, correction=None)

    def refitted(self, starts: Iterable[Floats]) -> Optimum | None:
        """The estimates by the same procedure, after `on`."""
        peak = self.holding({}, starts)
        if peak is None or self.correct is None:
            return peak
        correction = self.correct(self.likelihood, peak)
        return replace(peak, converged=False) if correction is None else correction.optimum

    def _off_plateaus(self, starts: Iterable[Floats]) -> Iterator[Floats]:
        """Each start, and where a nest's degree is very high, also the start with moderate nests."""
        specification, nesting = self.specification, self.specification.nesting
        for start in starts:
            yield start
            values = specification.values(start)
            high = [name for name in nesting.degrees if values[name] > _PLATEAU * values["beta"]]
            if set(high) & set(nesting.names):
                values |= dict.fromkeys(high, 3 * values["beta"])
                yield np.array([values[name] for name in specification.names])
