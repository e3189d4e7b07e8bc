"""The search for the peak of a mixed logit's likelihood: on a few nodes first, then on as many as it takes."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from mevstat._core.arrays import Floats
from mevstat.calibration.core.optimiser import Evaluation, Optimum, curvature_scale, maximise, newton_step, scaled
from mevstat.calibration.core.region import Inequality, Region
from mevstat.calibration.mixed.integration.integral import Integral, Rule
from mevstat.calibration.mixed.integration.nodes import Accuracy, Nodes
from mevstat.errors import InputError

# A rule serves within this squared distance of its anchor, in standard errors.
REACH = 4.0
_ROUNDS = 4
_STEPS_ON_ONE_RULE = 6
_UNDEFINED = (
    "The likelihood is 0 or undefined wherever the search went. Check the fixed parameters, and look for extreme "
    "values in the data."
)


@dataclass(frozen=True, eq=False)
class Peak:
    optimum: Optimum  # with weights that average 1
    rule: Rule
    accuracy: Accuracy | None = None


def distance(step: Floats, hessian: Floats) -> float:
    """The squared length of a step in standard errors, with curvature of the wrong sign mirrored."""
    scale = curvature_scale(hessian, step)
    values, vectors = np.linalg.eigh(hessian * np.outer(scale, scale))
    return float(np.maximum(np.abs(values), 1e-3) @ (vectors.T @ (step / scale)) ** 2)


class Search:
    """`columns` lists sets of parameters whose signs may all be turned without changing the model."""

    def __init__(
        self, integral: Integral, nodes: Nodes, region: Region, columns: dict[int, list[int]], max_iterations: int
    ) -> None:
        self._integral, self._nodes, self._region = integral, nodes, region
        self._columns, self._max_iterations = columns, max_iterations
        self._mean_weight = float(integral.panel.weights.mean())
        self._rough_shifts = nodes.shifts()

    def run(self, starts: Iterable[Floats], again: Callable[[Floats], Floats] | None = None) -> Peak:
        """The highest peak that these starts lead to. `again` makes one more start from the best rough peak."""
        rough: list[Peak] = []
        tried = 0
        for start in starts:
            tried += 1
            if (found := self._rough(start, rough)) is not None:
                rough.append(found)
        if not rough:
            raise InputError(_UNDEFINED)
        for _ in range(3 if again else 0):
            best = max(rough, key=lambda peak: peak.optimum.at.value)
            tried, found = tried + 1, again and self._rough(again(best.optimum.x), rough)
            rough += [found] if found else []
            if not found or found.optimum.at.value < best.optimum.at.value + 3:
                break
        top = max(peak.optimum.at.value for peak in rough)
        margin = 3 + 0.2 * np.sqrt(self._integral.panel.people)  # the error of a rough height
        close = [self._refined(peak) for peak in rough if peak.optimum.at.value > top - margin]
        best = max(close, key=lambda peak: peak.optimum.at.value + 0.5 * peak.optimum.converged)
        others = [peak.optimum for peak in close if not self._same(peak.optimum.x, best.optimum)]
        others += [peak.optimum for peak in rough if peak.optimum.at.value <= top - margin]
        peaks = 1 + sum(other.converged for other in others)
        return self._upright(replace(best, optimum=replace(best.optimum, starts=tried, peaks=peaks)))

    def _at(self, rule: Rule, x: Floats, order: int) -> Evaluation:
        return scaled(self._integral.sums(x, rule, order).total, 1 / self._mean_weight)

    def _rough(self, x: Floats, known: list[Peak]) -> Peak | None:
        """Newton's method, with a few nodes around the posterior modes at each step. None if it finds nothing new."""
        counts, centre, iteration = self._nodes.rough_counts(), None, 0
        while True:
            rule = self._integral.laplace(x, counts, self._rough_shifts, centre)
            sums = self._integral.sums(x, rule, 2)
            here = scaled(sums.total, 1 / self._mean_weight)
            if not np.isfinite(here.value + here.gradient.sum() + here.hessian.sum()):
                return None
            concave, region = self._concave(here, sums.scores, x), self._guarded(x)
            step, gain = newton_step(concave, x, region)
            higher = [peak.optimum for peak in known if peak.optimum.at.value > here.value + gain - 2]
            if any(self._same(x + step, peak) for peak in higher):
                return None
            unfinished = gain > 0.3 and iteration < self._max_iterations
            ahead = self._step(x, rule, concave, step, region) if unfinished else None
            if ahead is None or iteration == 40:
                return Peak(Optimum(x, here, ahead is None, iteration, step), rule)
            x, centre, iteration = ahead, rule.centre_at(ahead), iteration + 1

    def _guarded(self, x: Floats) -> Region:
        """The region, in which a pivot of a Cholesky factor may not shrink much in one step.

        Near 0 it leaves the later loadings of its column free to trade places with others, along a long, curved ridge.
        """
        names = self._region.names
        pivots = [column[0] for column in self._columns.values() if len(column) > 1]
        limits = [Inequality({names[at]: np.copysign(1, x[at])}, 0.7 * abs(x[at])) for at in pivots]
        return Region(names, [*self._region.constraints, *limits]) if limits else self._region

    def _concave(self, here: Evaluation, scores: Floats, x: Floats) -> Evaluation:
        """Far from a peak the Hessian has the wrong sign. The scores' covariance then stands in for half of it."""
        scale, weights = curvature_scale(here.hessian, x), self._integral.panel.weights / self._mean_weight
        values, vectors = np.linalg.eigh(-here.hessian * np.outer(scale, scale))
        if values.min(initial=1) > 0:
            return here
        directions, centred = vectors / scale[:, None], scores - np.average(scores, axis=0, weights=weights)
        mirrored = (directions * np.abs(values)) @ directions.T
        return replace(here, hessian=-(mirrored + (centred.T * weights) @ centred) / 2)

    def _step(self, x: Floats, rule: Rule, here: Evaluation, step: Floats, region: Region) -> Floats | None:
        """A higher point. Nodes lose mass far from their anchor, so a step that is too long fails this test."""
        for attempt in range(12):
            trial = region.moved(x, step)
            if self._at(rule, trial, 0).value > here.value + 0.1 * (here.gradient @ step):
                return trial
            step = step / 3 if attempt % 2 == 0 else newton_step(here, x, region, 10.0 ** (attempt // 2 - 1))[0]
        return None

    def _approached(self, x: Floats, rule: Rule, most: int) -> tuple[Floats, Rule, Floats, int]:
        """Climb on nodes that follow each posterior's moments, until a peak is near. Also give the Hessian."""
        rule = replace(rule, counts=self._nodes.middle_counts(), shifts=self._nodes.shifts(), correction=None)
        steps = 0
        while True:
            sums = self._integral.sums(x, rule, 2, adapt=True)
            here = scaled(sums.total, 1 / self._mean_weight)
            if not np.isfinite(here.value + here.gradient.sum() + here.hessian.sum()):
                raise InputError(_UNDEFINED)
            concave, region = self._concave(here, sums.scores, x), self._guarded(x)
            step, gain = newton_step(concave, x, region)
            unfinished = gain > (1 if concave is here else 0.1) and steps < most
            ahead = self._step(x, rule, concave, step, region) if unfinished else None
            if ahead is None:
                return self._nearer(x, sums.total, here.hessian), sums.adapted, here.hessian, steps
            rule, steps = sums.adapted, steps + 1
            if distance(ahead - x, here.hessian) > 10 * REACH:
                rule = self._integral.laplace(ahead, rule.counts, rule.shifts, rule.centre_at(ahead))
            x = ahead

    def _refined(self, peak: Peak) -> Peak:
        """Add nodes until the error is small, and climb on them. If that leads far away, begin again there."""
        nodes, x, rule, iterations, moved = self._nodes, peak.optimum.x, peak.rule, peak.optimum.iterations, np.inf
        for _ in range(_ROUNDS):
            if moved > REACH:
                x, rule, hessian, steps = self._approached(x, rule, min(20, self._max_iterations - iterations))
                rule, iterations = replace(rule, counts=nodes.first_counts()), iterations + steps
            while True:
                rule, sums, error, more = nodes.compared(x, rule, _covariance(hessian, x))
                hessian = sums.total.hessian / self._mean_weight if np.isfinite(sums.total.hessian).all() else hessian
                # Far from a peak the Hessian is no measure of what matters, and more nodes would be wasted.
                far = newton_step(scaled(sums.total, 1 / self._mean_weight), x, self._region)[1] > 1
                if more is None or far:
                    break
                x, rule = self._nearer(x, sums.total, hessian), replace(rule, counts=more)
            rule, sums, accuracy = nodes.corrected(rule, sums, _covariance(hessian, x), refine=not far)
            optimum = maximise(
                partial(self._at, rule),
                [self._nearer(x, sums.total, hessian)],
                self._region,
                max_iterations=min(_STEPS_ON_ONE_RULE, max(self._max_iterations - iterations, 0)),
                tolerance=nodes.tolerance,
            )
            x, hessian, iterations = optimum.x, optimum.at.hessian, iterations + optimum.iterations
            moved = distance(x - rule.anchor, hessian)
            optimum = replace(optimum, iterations=iterations, converged=optimum.converged and moved < REACH)
            peak = Peak(optimum, rule, replace(accuracy, params=max(accuracy.params, error)))
            if (optimum.converged and moved < 1) or iterations >= self._max_iterations:
                break
            rule = replace(rule, correction=None)
        return peak

    def _nearer(self, x: Floats, total: Evaluation, hessian: Floats) -> Floats:
        """Newton's step with an earlier Hessian, if it is short enough to be taken on trust."""
        here = Evaluation(0.0, total.gradient / self._mean_weight, hessian)
        if not np.isfinite(here.gradient).all():
            return x
        step, _ = newton_step(here, x, self._region, 1e-5)
        return self._region.moved(x, step) if distance(step, hessian) < REACH else x

    def _signs(self, x: Floats) -> tuple[Floats, Floats]:
        """The signs, by parameter and by factor, that make every standard deviation positive."""
        signs, factors = np.ones(len(x)), np.ones(self._integral.dimensions)
        for factor, column in self._columns.items():
            if x[column[0]] < 0:
                signs[column] = factors[factor] = -1
        return signs, factors

    def _same(self, x: Floats, peak: Optimum) -> bool:
        turned = x * self._signs(x)[0] * self._signs(peak.x)[0]
        return distance(turned - peak.x, peak.at.hessian) < REACH

    def _upright(self, peak: Peak) -> Peak:
        """The same peak on the same nodes, with positive standard deviations. One that is as good as 0 becomes 0."""
        optimum, rule = peak.optimum, peak.rule
        signs, factors = self._signs(optimum.x)
        x, at = optimum.x * signs, optimum.at
        at = Evaluation(at.value, at.gradient * signs, at.hessian * np.outer(signs, signs))
        rule = replace(
            rule,
            anchor=rule.anchor * signs,
            centre=rule.centre * factors,
            root=rule.root * factors[:, None],
            drift=rule.drift * np.outer(factors, signs),
            correction=rule.correction and (rule.correction[0], rule.correction[1] * signs),
        )
        vanishing = [
            column[0]
            for column in self._columns.values()
            if len(column) == 1 and 0 < -at.hessian[column[0], column[0]] * x[column[0]] ** 2 < 2e-3
        ]
        if vanishing:
            zeroed = np.where(np.isin(np.arange(len(x)), vanishing), 0.0, x)
            there = self._at(rule, zeroed, 2)
            if there.value > at.value - 1e-2:
                x, at = zeroed, there
        return Peak(replace(optimum, x=x, at=at, step=optimum.step * signs), rule, peak.accuracy)


def _covariance(hessian: Floats, x: Floats) -> Floats:
    scale = curvature_scale(hessian, x)
    values, vectors = np.linalg.eigh(hessian * np.outer(scale, scale))
    directions = vectors * scale[:, None]
    return (directions / np.maximum(np.abs(values), 1e-4)) @ directions.T
