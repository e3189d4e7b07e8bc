"""The likelihood of best values: Gumbel of scale 1/β, at the log-sum of V plus an estimated location."""

from dataclasses import replace

import numpy as np

from mevstat._core.arrays import Floats
from mevstat._core.checks import require_memory
from mevstat.calibration.core.likelihood import NOT_COMPUTED, Likelihood
from mevstat.calibration.core.optimiser import Evaluation
from mevstat.calibration.core.region import Region, null_space
from mevstat.calibration.noise.data import Observations
from mevstat.calibration.noise.density import best_location
from mevstat.calibration.noise.maxima_goodness import NullResiduals
from mevstat.calibration.noise.parameters import GraphParameters, Placement


class MaximaLikelihood(Likelihood):
    """Its parameters are the locations, then those of the nests. `utilities` is (alternative, DCP)."""

    def __init__(self, data: Observations, placement: Placement, graphs: GraphParameters, utilities: Floats) -> None:
        self._data, self._graphs, self._size = data, graphs, placement.size
        self._placement, self._given = placement, utilities
        self._dcp_of, self._location_of = data.dcp_of, placement.index[0, data.dcp_of]
        # Working from each DCP's top utility keeps the digits of the noise when utilities are large.
        top = np.nanmax(utilities, axis=0)
        self._utilities, self._best = utilities - top, data.values[0] - top[data.dcp_of]
        self.nobs = len(self._best)

    def fingerprint(self) -> object:
        return self._data.fingerprint()

    def draw(self, x: Floats, rng: np.random.Generator, counts: bool) -> Floats:
        beta, _, residuals, _ = self._standardised(x)
        return self._data.values + (rng.gumbel(size=self.nobs) - residuals) / beta

    def observing(self, outcomes: Floats) -> "MaximaLikelihood":
        return MaximaLikelihood(replace(self._data, values=outcomes), self._placement, self._graphs, self._given)

    def deviations(self, nests: Floats) -> Floats:
        """Each best value less its log-sum."""
        return self._best - self._log_sum(nests)[2][self._dcp_of]

    def residuals(self, x: Floats) -> Floats:
        """Standard Gumbel, if the model holds."""
        return self._standardised(x)[2]

    def loglikeobs(self, x: Floats) -> Floats:
        beta, _, residuals, _ = self._standardised(x)
        return np.log(beta) - residuals - _tail(residuals)

    def score_obs(self, x: Floats) -> Floats:
        require_memory(16 * self.nobs * len(x), "The table of scores", "Use Hessian errors, or fewer locations.")
        beta, by_beta, residuals, slopes = self._standardised(x)
        score = _tail(residuals) - 1  # the derivative of the log-density in the residual
        scores = np.zeros((self.nobs, len(x)))
        scores[np.arange(self.nobs), self._location_of] = -beta * score
        scores[:, self._size :] = by_beta / beta + score[:, None] * slopes
        return scores

    def evaluate(self, x: Floats, order: int) -> Evaluation:
        size = self._size
        beta, by_beta, residuals, slopes = self._standardised(x)
        tail = _tail(residuals)
        score = tail - 1
        score_by_location = np.bincount(self._location_of, score, size)
        gradient: Floats = np.concatenate([-beta * score_by_location, self.nobs * by_beta / beta + score @ slopes])
        value = float((np.log(beta) - residuals - tail).sum())
        if order < 2:
            return Evaluation(value, gradient, NOT_COMPUTED)

        hessian = np.zeros((len(x), len(x)))
        hessian[np.arange(size), np.arange(size)] = -(beta**2) * np.bincount(self._location_of, tail, size)
        for row, slope in enumerate(slopes.T):
            mixed = beta * np.bincount(self._location_of, tail * slope, size) - by_beta[row] * score_by_location
            hessian[size + row, :size] = hessian[:size, size + row] = mixed
        # Only the log-sum's own curvature is differenced. Its weights sum to 0 where nothing tells DCPs apart,
        # so a parameter that the data do not identify leaves the Hessian singular to rounding.
        score_by_dcp = np.bincount(self._dcp_of, score, self._utilities.shape[1])
        inside = self._graphs.inside(x[size:])
        before = score_by_dcp @ self._log_sum(inside)[3]
        differences = [
            (score_by_dcp @ self._log_sum(to)[3] - before) / step for to, step in self._graphs.neighbours(inside)
        ]
        curvature = np.outer(by_beta, before) + beta * np.reshape(differences, (len(inside),) * 2) / 2
        hessian[size:, size:] = -(slopes.T * tail) @ slopes - self.nobs * np.outer(by_beta, by_beta) / beta**2
        hessian[size:, size:] -= curvature + curvature.T
        return Evaluation(value, gradient, hessian)

    def null_residuals(self, x: Floats, region: Region | None = None) -> NullResiduals:
        """A parameter on a bound stays there in every replicate. `region` adds the user's bounds."""
        nests, own = x[self._size :], self._graphs.region
        rows = own.rows[own.active(nests)] if region is None else region.rows[region.active(x), self._size :]
        beta, by_beta, _, slopes = self._log_sum(nests)
        free = nests[:, None] * null_space(rows[rows.any(axis=1)] * nests)
        return NullResiduals(self._location_of, by_beta @ free / beta, beta * (slopes @ free)[self._dcp_of].T)

    def _log_sum(self, nests: Floats) -> tuple[float, Floats, Floats, Floats]:
        """β and each DCP's log-sum, each followed by its derivatives."""
        graph, by_degree, by_alpha = self._graphs.at(nests)
        root = best_location(graph, self._utilities)
        return graph.root_beta, by_degree[0], root.value, root.beta.T @ by_degree + root.log_alpha.T @ by_alpha

    def _standardised(self, x: Floats) -> tuple[float, Floats, Floats, Floats]:
        """β and the residuals, each followed by its derivatives by the parameters of the nests."""
        beta, by_beta, log_sum, slopes = self._log_sum(x[self._size :])
        deviations = self._best - log_sum[self._dcp_of] - x[self._location_of]
        return beta, by_beta, beta * deviations, np.outer(deviations, by_beta) - beta * slopes[self._dcp_of]


def _tail(residuals: Floats) -> Floats:
    return np.exp(np.minimum(-residuals, 200))  # capped far beyond where the density underflows to 0
