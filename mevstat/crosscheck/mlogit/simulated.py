"""A mixed logit against mlogit, whose likelihood has the error of its fixed draws.

The mean of a person's likelihood over those draws is unbiased, and so is its gradient, but its logarithm is not. So
with our likelihood L and score s, and mlogit's L' and s', the comparisons use ln L + L'/L − 1 and s + (s' − s)·L'/L.
To first order their means are the true values, whether or not ours are right. People are independent, so the spread
of their terms gives the simulation error.
"""

import math
from collections.abc import Callable, Iterator
from statistics import NormalDist
from typing import cast

import numpy as np

from mevstat._core.arrays import Floats
from mevstat.calibration.choices.model import ChoiceModel
from mevstat.calibration.mixed.likelihood import MixedLikelihood
from mevstat.calibration.mixed.utility import MixedUtility
from mevstat.crosscheck.comparison import Comparison
from mevstat.crosscheck.fits import ERROR_TOLERANCE, ESTIMATE_TOLERANCE, LOGLIKE_TOLERANCE
from mevstat.crosscheck.mlogit.case import Case, in_percent
from mevstat.crosscheck.mlogit.exact import SAME_LOGLIKE
from mevstat.crosscheck.mlogit.translation import Run
from mevstat.errors import argument, quote_some
from mevstat.tables.long import Layout

_OWN_DRAWS = 100
_CELLS_AT_ONCE = 4_000_000  # rows times draws. mlogit holds about ten arrays of this size
_STEP = 0.02  # in standard errors; wide enough to see the kink of a censored coefficient
# Estimates and standard errors whose simulation error is above these shares of a standard error say too little.
_USABLE_ESTIMATE, _USABLE_ERROR = 0.4, 0.06
_OUR_SHARES = 1e-3  # allows for the nodes of our predictions
_NO_BETTER = 0.5  # the error of integration that a fit accepts in its log-likelihood


def _within(error: Floats | float, allowance: Floats | float) -> Callable[[float], Floats | float]:
    return lambda rate: -NormalDist().inv_cdf(rate / 2) * error + allowance


class SimulatedCase(Case):
    """mlogit gets about `draws` Halton draws for each person, in batches. `seed` deals them out to the people."""

    def __init__(
        self, name: str, model: ChoiceModel, layout: Layout, program: str, draws: int, seed: np.random.SeedSequence
    ) -> None:
        super().__init__(name, model, layout, program)
        self._mixed = cast(MixedUtility, model.specification.utility)
        batches = math.ceil(draws / max(20, _CELLS_AT_ONCE // self.observed.data.open.size))
        self._batch, generator = math.ceil(draws / batches), np.random.default_rng(seed)
        self._orders = [generator.permutation(len(self.weights)) for _ in range(batches)]
        self._first_choice = np.unique(self.unit, return_index=True)[1]

    def comparisons(self) -> Iterator[Comparison]:
        x, accuracy = self.x, self._mixed.accuracy
        ratios, residuals, probabilities = (values[0] for values in self._pooled([x]))
        theirs = self.weights @ (self.each.loglikeobs(x) + ratios - 1)
        error = math.hypot(np.linalg.norm(self.weights * (ratios - 1)), accuracy.llf if accuracy else 0)
        check, tolerance = self.check("log-likelihood at our estimates"), _within(error, LOGLIKE_TOLERANCE * self.scale)
        yield Comparison(check, ["the sum"], np.array([self.llf]), np.array([theirs]), tolerance)
        yield from self._probabilities(probabilities)
        run = None
        if self.has_optimum():
            yield from self._curvature(residuals, accuracy.params if accuracy else 0)
            run = self.own_fit(self.held(np.eye(len(x))), min(_OWN_DRAWS, self._batch))
        yield from self._at_its_draws(run)

    def _pooled(self, points: list[Floats]) -> tuple[Floats, Floats, Floats]:
        """For each point, each person's L'/L and (s' − s)·L'/L, and the probabilities, as means over the batches."""
        ours = [(self.each.loglikeobs(x), self.each.score_obs(x)) for x in points]
        ratios, residuals = np.zeros((len(points), len(self.weights))), np.zeros((len(points), *ours[0][1].shape))
        probabilities = np.zeros((len(points), len(self.mlogit.rows)))
        for order in self._orders:
            for at, run in enumerate(self.mlogit.at(points, self._batch, order)):
                (loglike, score), theirs = ours[at], self.scores(self.require_finite(run), points[at])
                theirs *= np.sign(np.sign(theirs * score).sum())  # mlogit 1.1 reports a mixed model's with a minus
                ratio = np.exp(np.log(run.fitted[self._first_choice]) - loglike)
                ratios[at] += ratio
                residuals[at] += ratio[:, None] * (theirs - score)
                probabilities[at] += run.probabilities
        batches = len(self._orders)
        return ratios / batches, residuals / batches, probabilities / batches

    def _probabilities(self, theirs: Floats) -> Iterator[Comparison]:
        ours, rows = self.probabilities()
        theirs, draws, layout = theirs[rows], self._batch * len(self._orders), self.observed.layout
        yield Comparison(
            self.check("probabilities"),
            *self.worst_probability(ours, theirs, rows),
            lambda rate: math.sqrt(math.log(2 * len(rows) / rate) / (2 * draws)),  # Hoeffding's bound, for all at once
            count=len(rows),
        )
        choice, alternative = self.mlogit.choice[rows], layout.alternative_of[self.mlogit.rows[rows]]
        totals = np.zeros((2, len(self.weights), len(layout.alternatives)))
        for side, values in zip(totals, (ours, theirs), strict=True):
            np.add.at(side, (self.unit[choice], alternative), values / len(np.unique(choice)))
        tolerance = _within(np.linalg.norm(totals[0] - totals[1], axis=0), _OUR_SHARES)
        ours, theirs = totals.sum(axis=1)
        yield Comparison(self.check("mean probabilities"), layout.alternative_texts, ours, theirs, tolerance)

    def _curvature(self, residuals: Floats, our_error: float) -> Iterator[Comparison]:
        """The step to the optimum and the standard errors, from mlogit's gradient at and beside our estimates."""
        x, directions, moving, weights = self.x, self.directions, self.moving, self.weights / self.scale
        errors, names = np.linalg.norm(directions, axis=1)[moving], np.array(self.moving_names)
        scores, points = self.each.score_obs(x), list(x + _STEP * directions.T)
        steps = (weights[:, None] * residuals @ directions @ directions.T)[:, moving]
        optimum = (x + weights @ (scores + residuals) @ directions @ directions.T)[moving]
        noise = np.hypot(np.linalg.norm(steps, axis=0), our_error * errors)
        kept = self._usable(noise <= _USABLE_ESTIMATE * errors, "estimates")
        tolerance = _within(noise[kept], ESTIMATE_TOLERANCE * errors[kept])
        yield Comparison(
            self.check("optimum by its gradient"), list(names[kept]), x[moving][kept], optimum[kept], tolerance
        )

        # How each person's Hessian differs from ours, as (person, direction, direction).
        gaps = ((self._pooled(points)[1] - residuals) @ directions * weights[:, None]).transpose(1, 0, 2) / _STEP
        hessian = gaps.sum(axis=0) + directions.T @ self.hessian @ directions
        bread = directions @ np.linalg.inv(-(hessian + hessian.T) / 2) @ directions.T
        if (covariance := self.covariance(bread, scores)) is None:
            return
        # The first-order effect of each person's gap on each variance. A sandwich holds the Hessian twice.
        left, plain = directions[moving], directions @ directions.T
        right = np.linalg.lstsq(directions, self.covariance(plain, scores))[0].T[moving]  # type: ignore[arg-type]
        effects = np.einsum("ka,pab,kb->pk", left, gaps + gaps.transpose(0, 2, 1), right) / 2
        size = np.sqrt((left * right).sum(axis=1))
        noise = np.linalg.norm(effects, axis=0) / size * (0.5 if self.model.cov_type == "nonrobust" else 1)
        # The inverse of a Hessian that is far off in any direction is no longer near its first order.
        steady = np.linalg.norm(gaps.reshape(len(gaps), -1), axis=0).max() < 0.25
        kept = self._usable((noise <= _USABLE_ERROR * size) & steady, "standard errors")
        ours, theirs = self.model.bse.to_numpy()[moving][kept], np.sqrt(np.abs(np.diag(covariance)))[moving][kept]
        tolerance = _within(np.hypot(noise, our_error * size)[kept], ERROR_TOLERANCE * size[kept])
        yield Comparison(self.check("errors"), list(names[kept]), ours, theirs, tolerance)

    def _usable(self, kept: np.ndarray, what: str) -> np.ndarray:
        if not kept.all():
            which = f" of {quote_some(np.array(self.moving_names)[~kept].tolist(), 12)}" if kept.any() else ""
            self.notes.append(
                f"With {self._batch * len(self._orders):,} draws a person, mlogit is too noisy on {self.name} to check "
                f"the {what}{which}. Raise {argument('draws')}, of which it gets a hundredth."
            )
        return kept

    def _at_its_draws(self, own: Run | None) -> Iterator[Comparison]:
        """Our likelihood with mlogit's very draws, which leaves no simulation error between the two."""
        mlogit, draws, people = self.mlogit, min(_OWN_DRAWS, self._batch), len(self.weights)
        reached = self.x if own is None else mlogit.converted_back(own.estimate, self.x)
        (run, at_ours), (x, signs) = mlogit.at([reached, self.x], draws), self._positive(reached)
        if not np.isfinite(run.llf):
            self.notes.append(f"On {self.name}, mlogit's own fit ends where its likelihood is not finite.")
            own, run, x, signs = None, self.require_finite(at_ours), self.x, np.ones(len(signs))
        normals = mlogit.ask("draws", rows=people * draws, columns=len(signs))
        if normals is None:
            self.notes.append(
                "This version of mlogit does not give its draws, so our likelihood is not tried with them."
            )
            return
        z = normals.reshape(people, draws, -1)[:, :, [mlogit.factors.index(name) for name in self._mixed.laws]] * signs
        integral = cast(MixedLikelihood, self.each).integral
        each = np.logaddexp.reduce([integral.conditional(x, z[:, draw]) for draw in range(draws)]) - math.log(draws)
        ours, tolerance = float(self.weights @ each), SAME_LOGLIKE * (1 + abs(run.llf))
        check = self.check("log-likelihood with its draws")
        yield Comparison(check, ["the sum"], np.array([ours]), np.array([run.llf]), tolerance)
        if own is None or not self.model.specification.region.holds(x):
            return
        there, accuracy = float(self.likelihood.loglikeobs(x).sum()), self._mixed.accuracy
        allowed = _within(accuracy.llf if accuracy else 0, _NO_BETTER * self.scale * max(1, math.sqrt(people / 1600)))
        check = self.check("log-likelihood at its own estimates")
        yield Comparison(check, ["the sum"], np.array([self.llf]), np.array([there]), allowed, at_least=True)
        if abs(ours - run.llf) <= tolerance:
            self._explain_fit(own, x, draws, run.llf, there, at_ours.llf)
            self._explain_signs(signs)
            self._explain_errors(own)

    def _positive(self, x: Floats) -> tuple[Floats, Floats]:
        """The same tastes with no negative standard deviation, and −1 for each normal factor that this mirrors."""
        names, loadings, x = self.model.specification.names, self._mixed.loadings, x.copy()
        signs = np.ones(len(loadings))
        for at, factor in enumerate(loadings):
            column = [row[factor] for row in loadings.values() if factor in row]
            if set(column) <= set(names) and x[names.index(column[0])] < 0:
                x[[names.index(name) for name in column]] *= -1
                signs[at] = -1
        return x, signs

    def _explain_fit(self, own: Run, x: Floats, draws: int, simulated: float, accurate: float, at_ours: float) -> None:
        """mlogit's estimates `x` have the log-likelihood `simulated` with its draws, and ours have `at_ours`."""
        distance = (np.abs(x - self.x)[self.moving] / np.linalg.norm(self.directions, axis=1)[self.moving]).max()
        reported = "" if abs(own.llf - simulated) < 0.005 else f" (it reports {own.llf:.2f}, from uncentred terms)"
        self.explanations.append(
            f"On {self.name}, mlogit's own fit with {draws} Halton draws has the log-likelihood {simulated:.2f}"
            f"{reported}, and estimates up to {distance:.2g} standard errors from ours. With the same draws mevstat "
            f"gets the same figure. Integrated accurately it is {accurate:.2f}, and {self.llf:.2f} at our estimates."
        )
        if at_ours > simulated + _NO_BETTER * self.scale:
            self.explanations.append(
                f"On {self.name}, mlogit stops short: with those draws, its own log-likelihood is "
                f"{at_ours - simulated:.2f} higher at our estimates."
            )

    def _explain_signs(self, signs: Floats) -> None:
        loadings = self._mixed.loadings
        if negative := [loadings[name][name] for name, sign in zip(loadings, signs, strict=True) if sign < 0]:
            self.explanations.append(
                f"On {self.name}, mlogit reports a negative {quote_some(negative)}. The sign means nothing: with the "
                "opposite sign and mirrored draws, mevstat gets the same log-likelihood."
            )

    def _explain_errors(self, own: Run) -> None:
        free = np.isfinite(own.errors)
        by_choice = own.scores[:, free] * (self.mlogit.weights / self.mlogit.weights.mean())[:, None]
        by_person = np.zeros((len(self.weights), free.sum()))
        np.add.at(by_person, self.unit, by_choice)
        errors = [np.sqrt(np.abs(np.diag(np.linalg.pinv(one.T @ one)))) for one in (by_choice, by_person)]
        if free.any() and np.allclose(errors[0], own.errors[free], rtol=ERROR_TOLERANCE, atol=0):
            panel = (
                " It sums them by choice, although a person's choices are not independent. That makes them "
                f"{in_percent(errors[0] / errors[1])} of what its gradients give when summed by person."
            )
            self.explanations.append(
                f"On {self.name}, mlogit's standard errors come from the outer product of the gradients (BHHH), and "
                f"not from the Hessian.{panel if len(by_person) < len(by_choice) else ''}"
            )
