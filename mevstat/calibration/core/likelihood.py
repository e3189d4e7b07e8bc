"""What an estimator supplies: a log-likelihood that is a sum over independent observations."""

from abc import ABC, abstractmethod

import numpy as np

from mevstat._core.arrays import Floats
from mevstat.calibration.core.optimiser import Evaluation

NOT_COMPUTED: Floats = np.empty(0)


class Likelihood(ABC):
    """A function of the estimated parameters, in the order of the specification's names."""

    nobs: int
    # A composite (pairwise) likelihood has no valid Hessian errors, AIC, BIC or likelihood-ratio test.
    composite: bool = False

    @abstractmethod
    def loglikeobs(self, x: Floats) -> Floats:
        """One term per observation, weights included."""

    @abstractmethod
    def score_obs(self, x: Floats) -> Floats:
        """The gradients of those terms: (observation, parameter)."""

    def evaluate(self, x: Floats, order: int) -> Evaluation:
        """The optimiser's objective. Override it where the Hessian is known, or work can be shared."""
        value = float(self.loglikeobs(x).sum())
        if order == 0 or not np.isfinite(value):
            return Evaluation(value, NOT_COMPUTED, NOT_COMPUTED)
        scores = self.score_obs(x)
        hessian = self._differenced(x, scores) if order == 2 else NOT_COMPUTED
        return Evaluation(value, scores.sum(axis=0), hessian)

    def fingerprint(self) -> object:
        """Equal for two likelihoods of the same observations, which a likelihood-ratio test requires."""
        return self.nobs

    def _differenced(self, x: Floats, scores: Floats) -> Floats:
        """Central differences of the score. They may step slightly outside the region, but never across 0."""
        spread = np.sqrt((scores**2).mean(axis=0))
        size = np.where(x == 0, 1.0, np.abs(x))
        steps = np.minimum(1e-5 / np.maximum(spread, 1e-3 / size), np.where(x == 0, np.inf, size / 2))
        hessian = np.empty((len(x), len(x)))
        for row, shift in enumerate(np.diag(steps)):
            change = self.score_obs(x + shift).sum(axis=0) - self.score_obs(x - shift).sum(axis=0)
            hessian[row] = change / (2 * steps[row])
        return (hessian + hessian.T) / 2
