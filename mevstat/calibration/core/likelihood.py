"""What an estimator supplies: a log-likelihood that is a sum over independent observations."""

from abc import ABC, abstractmethod
from typing import Any, Protocol, runtime_checkable

import numpy as np

from mevstat._core.arrays import Bools, Floats, Ints
from mevstat.calibration.core.optimiser import Evaluation
from mevstat.errors import InputError

NOT_COMPUTED: Floats = np.empty(0)


@runtime_checkable
class ChoiceSets(Protocol):
    """For each case its available alternatives, as (alternative, case), the chosen one and its weight."""

    @property
    def open(self) -> Bools: ...

    @property
    def chosen(self) -> Ints: ...

    @property
    def weights(self) -> Floats: ...


class Likelihood(ABC):
    """A function of the estimated parameters, in the order of the specification's names."""

    nobs: int
    # A composite (pairwise) likelihood has no valid Hessian errors, AIC, BIC or likelihood-ratio test.
    composite: bool = False
    # Where an observation is a person's whole panel of cases: the observation that each case belongs to.
    unit_of: Ints | None = None
    # How many identical observations each one stands for, if that is known. It is a factor of the weight.
    repeats: Floats | None = None
    # How far one observation's log-likelihood may be from that of an identical model. Simulation makes it larger.
    noise: float = 1e-5

    @property
    def choices(self) -> ChoiceSets | None:
        """The observed choices, which a likelihood of choices keeps as its `data`."""
        data = getattr(self, "data", None)
        return data if isinstance(data, ChoiceSets) else None

    @property
    def weights(self) -> Floats | None:
        """The weight of each observation, or None if all count once."""
        choices = self.choices
        if choices is None or (choices.weights == 1).all():
            return None
        if self.unit_of is None:
            return choices.weights
        return np.bincount(self.unit_of, choices.weights) / np.bincount(self.unit_of)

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

    def regular_near(self, x: Floats) -> Floats:
        """`x`, or a point beside it if a score vanishes at `x` only because of how its parameter is defined."""
        return x

    def fingerprint(self) -> object:
        """Equal for two likelihoods of the same observations, which a likelihood-ratio test requires."""
        return self.nobs

    def draw(self, x: Floats, rng: np.random.Generator, counts: bool) -> Any:
        """New outcomes of the same observations, from the model at `x`. `counts` tells if the weights are counts."""
        raise InputError("This kind of model cannot be simulated, so it has no bootstrap. Use a profile interval.")

    def observing(self, outcomes: Any) -> "Likelihood":
        """This model's likelihood of outcomes from `draw`, which may be that of another model of the same data."""
        raise InputError("This kind of model cannot be simulated, so it has no bootstrap. Use a profile interval.")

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
