"""The density, the CDF and the CDF's integral of a sum of best utilities, from its transform.

A smooth law is one short Fourier series. An atom and the jump beside it would make that series ring, so there the
atom is set aside, and each band of distances from it gets a damped and tapered series at its own resolution.
"""

import math
from typing import Protocol

import numpy as np

from mevstat._core.arrays import Floats, row_blocks
from mevstat.errors import SolverError
from mevstat.programs.analysis.gumbel_sum import Complexes, GumbelSum
from mevstat.programs.analysis.mixed_sum import MixedSum

Sum = GumbelSum | MixedSum

DENSITY, CDF, SHORTFALL = 0, 1, 2  # how many times the density is integrated; the last is E[max(0, z − Z)]

_SMOOTH_TERMS = np.unique(np.geomspace(24, 4096, 16).astype(int))
_DECAYED = math.log(1e-14)
_DAMPING = 32.0  # per period, so that later periods leak in by e⁻³²
_TAPER = 28  # frequencies; what rings at the atom has died to e⁻³⁰ a sixteenth of a period away
_BAND_TOLERANCE = 1e-9
_MOST_TERMS = 1 << 17


class Inverse(Protocol):
    def at(self, z: Floats, order: int) -> Floats:
        """For z within the sum's bounds."""


def invert(total: Sum) -> Inverse:
    terms = _smooth_terms(total)
    return _Smooth(total, terms) if terms else _Banded(total)


def points_needed(total: Sum) -> float:
    """About how many points of the transform the usual figures take. It is infinite if no series can resolve it."""
    if terms := _smooth_terms(total):
        return terms
    widest = _first_terms(total, 4 * total.bounds[1])
    return math.inf if 4 * widest > _MOST_TERMS else 2 * widest + 6 * _first_terms(total, 0)


def _smooth_terms(total: Sum) -> int:
    """The length of a plain Fourier series for the law, or 0 if no short one will do."""
    low, high = total.bounds
    decayed = total.log_envelope(2j * np.pi / (high - low) * _SMOOTH_TERMS) < _DECAYED
    return int(_SMOOTH_TERMS[np.flatnonzero(~decayed).max(initial=-1) + 1]) if decayed[-1] else 0


def _first_terms(total: Sum, period: float) -> int:
    return 20 * _TAPER + 4 * math.ceil(total.least_frequency * period / (8 * math.pi))


def quantiles(inverse: Inverse, total: Sum, chances: Floats) -> Floats:
    """Newton's steps within a shrinking bracket, for chances between the atom's and 1."""
    from scipy.special import ndtri

    (mean, variance), (least, most) = total.moments, total.bounds
    low, high = np.full(len(chances), least), np.full(len(chances), most)
    z = mean + math.sqrt(variance) * ndtri(chances)
    pending = np.arange(len(chances))
    for step in range(200):
        usable = (z[pending] > low[pending]) & (z[pending] < high[pending]) & (step < 20)
        z[pending] = here = np.where(usable, z[pending], (low[pending] + high[pending]) / 2)
        excess = inverse.at(here, CDF) - chances[pending]
        low[pending[excess < 0]], high[pending[excess >= 0]] = here[excess < 0], here[excess >= 0]
        unsettled = (np.abs(excess) > 1e-12 * np.minimum(chances, 1 - chances)[pending] + 1e-15) & (
            high[pending] - low[pending] > 1e-13 * high[pending]
        )
        pending = pending[unsettled]
        if not len(pending):
            break
        z[pending] -= excess[unsettled] / np.maximum(inverse.at(z[pending], DENSITY), 1e-200)
    return z


class _Smooth:
    def __init__(self, total: Sum, terms: int) -> None:
        self._low, high = total.bounds
        self._period = high - self._low
        self._w = 2j * np.pi / self._period * np.arange(1, terms + 1)
        self._weights = 2 / self._period * np.exp(total.log_transform(self._w) + self._w * self._low)

    def at(self, z: Floats, order: int) -> Floats:
        y = z - self._low
        result = _waves(self._weights / self._w**order, self._w, y) + y**order / math.factorial(order) / self._period
        for power in range(order):  # the constants of integration, which make each integral start at 0
            result -= (self._weights / self._w ** (order - power)).sum().real * y**power
        return result


class _Banded:
    def __init__(self, total: Sum) -> None:
        self._total, self._top = total, total.bounds[1]
        self._nearest = 1e-12 * total.scale.min()
        # A mixture's transform loses digits to its atom, which would show in the density so close beside it.
        self._nearest_density = 1e5 * self._nearest if isinstance(total, MixedSum) else self._nearest
        self._bands: dict[int, tuple[Complexes, Complexes]] = {}

    def at(self, z: Floats, order: int) -> Floats:
        clear = np.maximum(z, self._nearest_density if order == DENSITY else self._nearest)
        band = np.floor(np.log(self._top / clear) / math.log(4)).clip(0).astype(int)
        result = np.zeros(len(z)) if order == DENSITY else self._total.atom * z ** (order - 1)
        for number in np.unique(band).tolist():
            if number not in self._bands:
                self._bands[number] = self._resolve(4 * self._top / 4.0**number)
            weights, w = self._bands[number]
            inside = (band == number) & ((z > 0) | (order == DENSITY))
            result[inside] += _waves(weights / w**order, w, clear[inside])
        return result

    def _resolve(self, period: float) -> tuple[Complexes, Complexes]:
        """A series for the z from 1/16 to 1/4 of `period`, lengthened until more terms no longer change the CDF."""
        from scipy.special import erfc

        transform = np.empty(0, dtype=complex)
        terms = _first_terms(self._total, period)
        while terms <= _MOST_TERMS:
            k = np.arange(terms)
            w = (_DAMPING + 2j * np.pi * k) / period
            transform = np.concatenate([transform, self._total.beyond_atom(w[len(transform) :])])
            full, short = (erfc((k - end) / _TAPER + 5.5) * transform / period for end in (terms, 0.7 * terms))
            full[0], short[0] = full[0] / 2, short[0] / 2
            change = np.fft.ifft((full - short) / w, 4 * terms, norm="forward")[terms // 4 : terms + 1]
            growth = np.exp(_DAMPING * np.linspace(1 / 16, 1 / 4, len(change)))
            if np.abs(change.real * growth).max() < _BAND_TOLERANCE:
                return full, w
            terms *= 2
        raise SolverError(
            "The amounts x_i / β_i span too many orders of magnitude to resolve the profit's distribution. "
            "Round the smallest amounts to 0."
        )


def _waves(weights: Complexes, w: Complexes, z: Floats) -> Floats:
    """Re Σ_k weights_k · exp(w_k · z), for evenly spaced w."""
    result = np.empty(len(z))
    if len(z) < 100:
        for rows in row_blocks(len(z), len(w)):
            result[rows] = (np.exp(z[rows, None] * w) @ weights).real
        return result
    for rows in row_blocks(len(z), 8):  # Horner's rule saves the exponentials, and pays for its loop from here on
        result[rows] = (np.exp(w[0] * z[rows]) * np.polyval(weights[::-1], np.exp((w[1] - w[0]) * z[rows]))).real
    return result
