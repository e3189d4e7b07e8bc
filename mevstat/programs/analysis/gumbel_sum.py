"""The sum Z = Σ_i scale_i · max(0, G_i + ln rate_i) of independent standard Gumbel variables, by its transform.

A term is the highest point of a Poisson process with `rate` points above 0 on average. Given n such points it is
Σ_{k≤n} E_k / k for exponential E_k, so E[exp(−u·term)] = e^(−rate) Σ_n rate^n / ((1 + u)···(n + u)). From a rate of
40 on, the chance of no point is below 1e-17 and the series is Γ(1 + u) / rate^u: a plain Gumbel variable.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mevstat._core.arrays import Floats, in_threads, row_blocks

Complexes = NDArray[Any]

UNCENSORED = 40.0
TAIL_EXPONENT = 36.0


@dataclass(frozen=True, eq=False)
class GumbelSum:
    """Distinct terms in rising order of `rate`, each `count` times."""

    scale: Floats
    rate: Floats
    count: Floats
    # Only a mixture has features that the inversion could overlook, and must be told to resolve.
    least_frequency: float = 0.0

    @classmethod
    def of(cls, scale: Floats, rate: Floats, count: Floats | None = None) -> "GumbelSum":
        distinct, term = np.unique(rate + 1j * scale, return_inverse=True)
        return cls(distinct.imag, distinct.real, np.bincount(term, count).astype(float))

    @property
    def atom(self) -> float:
        """P(Z = 0)."""
        return math.exp(-self.count @ self.rate) if self.rate[-1] < UNCENSORED else 0.0

    @cached_property
    def moments(self) -> tuple[float, float]:
        """The mean and the variance."""
        mean, variance = term_moments(self.rate)
        return float(self.count * self.scale @ mean), float(self.count * self.scale**2 @ variance)

    @cached_property
    def bounds(self) -> tuple[float, float]:
        """Chernoff's bounds, beyond each of which lies a chance below e⁻³⁶."""
        limit = 1 / self.scale.max()
        normal = math.sqrt(2 * TAIL_EXPONENT / max(self.moments[1], 1e-4 / limit**2))
        down = normal * np.array([1.0, 2.0, 4.0])
        up = np.minimum(normal * np.array([0.3, 0.6, 1.0]), limit * np.array([0.5, 0.7, 0.9]))
        slopes = np.concatenate([down, -up])
        ends = -(TAIL_EXPONENT + self.log_transform(slopes.astype(complex)).real) / slopes
        return max(float(ends[:3].max()), 0.0), float(ends[3:].min())

    def log_transform(self, w: Complexes) -> Complexes:
        """ln E[exp(−w·Z)]."""
        series, rest = self._log_parts(w)
        return series + rest

    def log_envelope(self, w: Complexes) -> Floats:
        """The logarithm of the transform's size."""
        return self.log_transform(w).real

    def beyond_atom(self, w: Complexes) -> Complexes:
        """E[exp(−w·Z); Z > 0], without cancellation where the atom is all but everything."""
        series, rest = self._log_parts(w)
        transform = np.exp(series + rest) - self.atom
        if self.atom:
            near = np.abs(series) < 1
            transform[near] = self.atom * np.expm1(series[near])
        return transform

    def _log_parts(self, w: Complexes) -> tuple[Complexes, Complexes]:
        # Far to the right, Γ would magnify the sliver below 0 that the series leaves out.
        plain = (self.rate >= UNCENSORED) & (self.scale * w.real.max() < UNCENSORED / 4)
        by_gamma, by_series = np.flatnonzero(plain), np.flatnonzero(~plain)

        def gamma(rows: slice) -> Complexes:
            terms = by_gamma[rows]
            return self.count[terms] @ log_gamma_terms(self.scale[terms], w)

        def series(rows: slice) -> Complexes:
            terms = by_series[rows]
            return self.count[terms] @ log_series_terms(self.scale[terms], self.rate[terms], w)

        zero = np.zeros_like(w)
        rest = sum(in_threads(gamma, row_blocks(len(by_gamma), 4 * len(w))), zero)
        rest = rest - self.count[by_series] @ self.rate[by_series]
        return sum(in_threads(series, row_blocks(len(by_series), 4 * len(w))), zero), rest


def term_moments(rate: Floats) -> tuple[Floats, Floats]:
    """The mean and the variance of terms of scale 1, whose rates rise."""
    mean = np.full(len(rate), math.log(UNCENSORED) + np.euler_gamma)
    variance = np.full(len(rate), np.pi**2 / 6)
    n = np.arange(1, series_length(UNCENSORED))
    given_mean, given_variance = np.cumsum(1 / n), np.cumsum(1 / n**2)
    for rows in row_blocks(int(np.searchsorted(rate, UNCENSORED)), len(n)):
        poisson = np.exp(-rate[rows, None]) * np.cumprod(rate[rows, None] / n, axis=1)
        mean[rows] = poisson @ given_mean
        variance[rows] = poisson @ (given_variance + given_mean**2) - mean[rows] ** 2
    return mean, variance


def log_gamma_terms(scale: Floats, w: Complexes) -> Complexes:
    """The logarithm of an uncensored term's transform, by term and point."""
    from scipy.special import loggamma

    u = scale[:, None] * w
    return loggamma(1 + u) - u * math.log(UNCENSORED)


def log_series_terms(scale: Floats, rate: Floats, w: Complexes) -> Complexes:
    """The logarithm of any term's transform, plus its rate, by term and point."""
    from scipy.special import log1p

    u = scale[:, None] * w
    total = np.zeros_like(u)
    for n in range(series_length(rate.max()), 0, -1):
        total += 1
        total *= rate[:, None]
        total /= u + n
    return log1p(total)


def series_length(rate: float) -> int:
    """A Poisson count exceeds this with a chance below 1e-17."""
    return math.ceil(rate + 8.5 * math.sqrt(rate) + 12) if rate > 1e-3 else 6
