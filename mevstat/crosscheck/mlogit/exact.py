"""A logit or nested logit against mlogit. Both have the exact likelihood, so only their stopping rules may differ."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from mevstat._core.arrays import Floats
from mevstat.crosscheck.comparison import Comparison
from mevstat.crosscheck.fits import ERROR_TOLERANCE, ESTIMATE_TOLERANCE, LOGLIKE_TOLERANCE
from mevstat.crosscheck.mlogit.case import Case, in_percent
from mevstat.crosscheck.mlogit.translation import Run

# Rounding. That of the log-likelihood is a share of its size.
PROBABILITY_TOLERANCE, SAME_LOGLIKE = 1e-9, 1e-9
_STEP = 1e-4  # in standard errors, for differences of the gradient
_STRICT: dict[str, Any] = {"tol": 1e-14, "ftol": 1e-14}


class ExactCase(Case):
    def comparisons(self) -> Iterator[Comparison]:
        x = self.x
        here = self.require_finite(self.mlogit.at([x])[0])
        check, tolerance = self.check("log-likelihood at our estimates"), SAME_LOGLIKE * (1 + abs(here.llf))
        yield Comparison(check, ["the sum"], np.array([self.llf]), np.array([here.llf]), tolerance)
        ours, rows = self.probabilities()
        worst = self.worst_probability(ours, here.probabilities[rows], rows)
        yield Comparison(self.check("probabilities"), *worst, PROBABILITY_TOLERANCE, count=len(rows))
        if self.has_optimum():
            yield from self._curvature(here)
            yield from self._own_fits(here)

    def _curvature(self, here: Run) -> Iterator[Comparison]:
        """The step to mlogit's optimum and its standard errors, from its gradient at and beside our estimates."""
        x, directions, moving, weights = self.x, self.directions, self.moving, self.weights / self.scale
        points, scores = list(x + _STEP * directions.T), self.scores(here, x)
        gradient = weights @ scores @ directions
        beside = [weights @ self.scores(run, at) for run, at in zip(self.mlogit.at(points), points, strict=True)]
        hessian = (np.array(beside) @ directions - gradient) / _STEP
        bread = directions @ np.linalg.inv(-(hessian + hessian.T) / 2) @ directions.T
        tolerance = ESTIMATE_TOLERANCE * np.linalg.norm(directions, axis=1)[moving]
        optimum = x + bread @ (weights @ scores)
        yield Comparison(
            self.check("optimum by its gradient"), self.moving_names, x[moving], optimum[moving], tolerance
        )
        if (covariance := self.covariance(bread, scores)) is not None:
            ours, theirs = self.model.bse.to_numpy()[moving], np.sqrt(np.abs(np.diag(covariance)))[moving]
            yield Comparison(self.check("errors"), self.moving_names, ours, theirs, ERROR_TOLERANCE * theirs)

    def _own_fits(self, here: Run) -> Iterator[Comparison]:
        mlogit, on_bound = self.mlogit, self.directions.shape[1] < len(self.x)
        held = self.held(self.directions)
        run = self.own_fit(self.held(np.eye(len(self.x))))
        if run is None:
            return
        beyond = self._beyond_bounds(run, here)
        if on_bound and not beyond:
            ours, theirs = np.array([self.llf]), np.array([run.llf])
            check, tolerance = self.check("log-likelihood with no bound held"), LOGLIKE_TOLERANCE * self.scale
            yield Comparison(check, ["the sum"], ours, theirs, tolerance, at_least=True)
        if on_bound:
            run = self.own_fit(held)
        if run is None or held is None:
            return
        free, jacobian = ~np.isin(mlogit.names, list(held)), mlogit.jacobian(self.x) @ self.directions
        target, errors = mlogit.convert(self.x)[free], np.linalg.norm(jacobian, axis=1)[free]
        if beyond and not on_bound:
            run = mlogit.fit(held, start=mlogit.convert(self.x), **_STRICT)
        run = self._finished(run, here, held, lambda one: np.abs((one.estimate[free] - target) / errors).max())
        labels = [label for label, on in zip(mlogit.labels, free, strict=True) if on]
        yield Comparison(
            self.check("its own estimates"), labels, target, run.estimate[free], ESTIMATE_TOLERANCE * errors
        )
        ours, theirs = np.array([self.llf]), np.array([run.llf])
        yield Comparison(
            self.check("its own log-likelihood"), ["the sum"], ours, theirs, LOGLIKE_TOLERANCE * self.scale
        )
        like_its, reason = self._errors_by_its_method(jacobian[free])
        reported = run.errors[free]
        yield Comparison(self.check("errors by its own method"), labels, like_its, reported, ERROR_TOLERANCE * reported)
        if reason and np.allclose(like_its, reported, rtol=ERROR_TOLERANCE, atol=0):
            self.explanations.append(
                f"On {self.name}, mlogit's standard errors are {in_percent(reported / errors)} of those from the "
                f"Hessian, because {reason}. Computed in that way, ours are the same as mlogit's."
            )

    def _beyond_bounds(self, run: Run, here: Run) -> bool:
        """Whether mlogit does better than we do by leaving the models that we allow. If so, it is explained."""
        specification = self.model.specification
        x = self.mlogit.converted_back(run.estimate, self.x)
        if run.llf < here.llf or not np.isfinite(x).all() or specification.region.holds(x):
            return False
        region = specification.region
        broken = {
            name
            for one, slack in zip(region.constraints, region.slack(x), strict=True)
            if slack < 0
            for name in one.weights
        }
        kept = ["each iv above 0 and up to 1, as an MEV model needs"] * bool(broken - specification.bounds.keys())
        kept += ["to the bounds that you gave"] * bool(broken & specification.bounds.keys())
        shown = [
            f"{label} at {value:.4g}"
            for label, value in zip(self.mlogit.labels, run.estimate, strict=True)
            if label.removeprefix("the iv of ") in broken
        ]
        self.explanations.append(
            f"On {self.name}, mlogit has no bounds, and gains {run.llf - here.llf:.3g} in log-likelihood with "
            f"{', '.join(shown) or 'other parameters'}. mevstat keeps {' and '.join(kept)}. The fits are compared "
            "within those bounds."
        )
        return True

    def _finished(self, run: Run, here: Run, held: dict[str, float], distance: Callable[[Run], float]) -> Run:
        """If mlogit's own likelihood is higher at our estimates than at its own, let it go on."""

        def short(one: Run) -> bool:
            apart = distance(one) > ESTIMATE_TOLERANCE / 2 or here.llf - one.llf > LOGLIKE_TOLERANCE * self.scale / 2
            return apart and one.llf < here.llf

        if not short(run):
            return run
        further = self.mlogit.fit(held, start=run.estimate, **_STRICT)
        outcome = "With centred terms and stricter rules for stopping it"
        if short(further):
            further = self.mlogit.fit(held, start=self.mlogit.convert(self.x), **_STRICT)
            outcome = "Stricter rules for stopping do not close that gap. Started from our estimates it"
        self.explanations.append(
            f"On {self.name}, mlogit stops short, up to {distance(run):.2g} standard errors from our estimates: its "
            f"own log-likelihood is {here.llf - run.llf:.2g} higher at ours. {outcome} ends {distance(further):.1g} "
            "standard errors from ours, and that fit is the one compared."
        )
        return further

    def _errors_by_its_method(self, jacobian: Floats) -> tuple[Floats, str | None]:
        """Our errors of mlogit's parameters as mlogit would compute them, and how that departs from the Hessian."""
        x, directions, reason = self.x, self.directions, None
        if self.mlogit.nested:
            scores = self.likelihood.score_obs(x) @ directions / self.mlogit.weights.mean()
            information, reason = scores.T @ scores, "it takes the outer product of the gradients (BHHH)"
        else:
            information = -directions.T @ self.each.evaluate(x, 2).hessian @ directions
        if self.each is not self.likelihood:
            reason = f"{reason}, and scales the weights to average 1" if reason else "its Hessian ignores the weights"
        return np.sqrt(np.abs(np.diag(jacobian @ np.linalg.solve(information, jacobian.T)))), reason
