"""Anderson and Darling's test that residuals are Gumbel, with a null law that allows for the estimation.

Fitted residuals are closer to the law than fresh draws, so the textbook p-values are far too large. Here each
replicate draws Gumbel noise and estimates the parameters again. That is exact for locations and β. The nests'
parameters enter through the tangent of the log-sum, which spares a full refit.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mevstat._core.arrays import BLOCK_ELEMENTS, Floats, Ints

# Besag and Clifford's sequential test: once this many replicates exceed the statistic, the p-value is settled.
_ENOUGH = 50


@dataclass(frozen=True)
class GoodnessOfFit:
    """The Anderson–Darling test that best values follow the fitted Gumbel law.

    Get one from `fit_maxima`, as the fit's `goodness`.

    Attributes
    ----------
    statistic : float
        The statistic A² of the residuals.
    pvalue : float
        Its p-value by simulation, which allows for the estimation of the parameters.
    replicates : int
        How many samples were simulated. The test stops early once the p-value is clearly large.
    largest_gap : float
        The largest distance between the observed and the fitted distribution function.

    Examples
    --------
    >>> import numpy as np
    >>> import mevstat as ms
    >>> ms.fit_maxima(np.random.default_rng(1).gumbel(size=200)).goodness.pvalue > 0.05
    True
    """

    statistic: float
    pvalue: float
    replicates: int
    largest_gap: float

    @property
    def verdict(self) -> str:
        """The p-value in words. It is an upper bound where no replicate reached the statistic."""
        return f"p-value {'at most ' * (self.pvalue * (self.replicates + 1) < 1.5)}{self.pvalue:.2g}"


class NullResiduals:
    """The residuals that a fit would leave if the model were true.

    Each of the `groups` has a location. A step δ in the other parameters turns the noise e into the residuals
    (1 + `stretch`·δ) e − δ·`shift`, where `shift` is (parameter, observation).
    """

    def __init__(self, groups: Ints, stretch: Floats, shift: Floats) -> None:
        order = np.argsort(groups, kind="stable")
        _, self._firsts, self._sizes = np.unique(groups[order], return_index=True, return_counts=True)
        self._stretch, self._shift = stretch, shift[:, order]

    def batches(self, count: int, seed: int) -> Iterator[Floats]:
        """`count` replicates of sorted residuals, a few at a time."""
        generator, size = np.random.default_rng(seed), self._shift.shape[1]
        step = max(1, min(2 * _ENOUGH, BLOCK_ELEMENTS // size))
        for start in range(0, count, step):
            yield np.sort(self._refitted(generator.gumbel(size=(min(step, count - start), size))), axis=1)

    def _refitted(self, noise: Floats) -> Floats:
        """Newton's method on a concave likelihood, with the locations solved in closed form."""
        stretch, size = self._stretch, noise.shape[1]
        slopes = stretch[:, None] * noise[:, None] - self._shift
        residuals, scale = noise, np.ones(len(noise))
        for _ in range(50):
            lowest = np.minimum.reduceat(residuals, self._firsts, axis=1)
            residuals = residuals - np.repeat(lowest, self._sizes, axis=1)
            weights = np.exp(-residuals)
            means = np.add.reduceat(weights, self._firsts, axis=1) / self._sizes
            residuals += np.repeat(np.log(means), self._sizes, axis=1)
            weights /= np.repeat(means, self._sizes, axis=1)
            weighted = slopes * weights[:, None]
            totals = np.add.reduceat(weighted, self._firsts, axis=2)
            gradient = totals.sum(axis=2) - slopes.sum(axis=2) + size * stretch / scale[:, None]
            curvature = weighted @ slopes.swapaxes(1, 2) - (totals / self._sizes) @ totals.swapaxes(1, 2)
            curvature += size * np.outer(stretch, stretch) / scale[:, None, None] ** 2
            step = (np.linalg.pinv(curvature, 1e-10, hermitian=True) @ gradient[..., None])[..., 0]
            if (step * gradient).sum(axis=1).max() < 1e-5:
                break
            step /= np.maximum(1, 2 * np.abs(step @ stretch) / scale)[:, None]
            residuals += (step[:, None] @ slopes)[:, 0]
            scale += step @ stretch
        return residuals


def anderson_darling(ordered: Floats) -> Floats:
    """A² of sorted values, along the last axis, against the standard Gumbel law."""
    size = ordered.shape[-1]
    minus_log_cdf = np.exp(-np.clip(ordered, -300, 700))
    odd = np.arange(1, 2 * size, 2)
    return (minus_log_cdf @ odd - np.log(-np.expm1(-minus_log_cdf)) @ odd[::-1]) / size - size


def goodness_of_fit(residuals: Floats, null: NullResiduals, replicates: int, seed: int) -> GoodnessOfFit:
    ordered = np.sort(residuals)
    statistic, size = float(anderson_darling(ordered)), len(ordered)
    cdf = np.exp(-np.exp(-np.maximum(ordered, -300)))
    gap = float(np.abs(cdf - (np.arange(size) + 0.5) / size).max() + 0.5 / size)
    exceeds = np.empty(0, dtype=bool)
    for batch in null.batches(replicates, seed):
        exceeds = np.append(exceeds, anderson_darling(batch) >= statistic * (1 - 1e-9))
        if exceeds.sum() >= _ENOUGH:
            used = int(np.flatnonzero(exceeds)[_ENOUGH - 1]) + 1
            return GoodnessOfFit(statistic, _ENOUGH / used, used, gap)
    return GoodnessOfFit(statistic, float(exceeds.sum() + 1) / (len(exceeds) + 1), len(exceeds), gap)
