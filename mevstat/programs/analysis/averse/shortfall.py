"""The shortfall of a set of DCPs, which is its mean less its CVaR, and linear functions that never exceed it.

There are two kinds. The shares of any weighted sum are always one, because CVaR is the least mean over all events of
the tail's size, and a share is a DCP's loss in one such event. Marginal shortfalls along any order are one if the
shortfall is submodular, and are far tighter. That holds for log-concave terms, as Gumbel variables are: the lower tail
of A + Y is then the event that best picks out a low Y, and more noise on A can only do worse. Opting out breaks it.
"""

import math
from functools import lru_cache

import numpy as np

from mevstat._core.arrays import Bools, Floats, Ints, row_blocks
from mevstat.programs.analysis.gumbel_sum import UNCENSORED, Complexes, GumbelSum, series_length, term_moments
from mevstat.programs.analysis.inversion import SHORTFALL, invert, quantiles
from mevstat.programs.analysis.outcomes import censoring
from mevstat.programs.form import TwoStage
from mevstat.programs.recourse.gumbel import GumbelRecourse

_ONE_BY_ONE = 32
_LENGTHS = np.array([24, 32, 48, 64, 96, 128, 192, 256, 384, 512, 768, 1024, 2048, 4096])
# A law with an atom has no short series. Its shares are those of a slightly blurred sum, with this many terms.
_BLURRED_LENGTH = 512
_DECAYED = 1e-13


class Shortfall:
    """All arrays are by first-stage variable. One that triggers nothing random has the `count` 0."""

    def __init__(self, form: TwoStage[GumbelRecourse], tail: float) -> None:
        recourse, n = form.recourse, len(form.stage.variables)
        self.tail, self.scale, self.rate, self.count = tail, np.ones(n), np.full(n, UNCENSORED), np.zeros(n)
        self.scale[form.triggers] = 1 / recourse.beta
        self.rate[form.triggers] = censoring(recourse.location, recourse.beta, recourse.opt_out)[0]
        self.count[form.triggers] = form.whole_volume("A risk-averse decision")
        rates, which = np.unique(self.rate, return_inverse=True)
        self._mean, variance = (moment[which] for moment in term_moments(rates))
        self.variance = self.count * self.scale**2 * variance
        self.risky = self.variance > 0
        self.submodular = bool((self.rate[self.risky] >= UNCENSORED).all())
        # Whether the shortfall depends only on the number of choices.
        self.by_count = self.submodular and len(np.unique(self.scale[self.risky])) <= 1
        self._known: dict[bytes, float] = {}

    def of(self, x: Floats) -> float:
        chosen = self.risky & (x > 0.5)
        if (key := np.packbits(chosen).tobytes()) not in self._known:
            unit = self.scale[chosen].max(initial=0)
            self._known[key] = unit * _of_sum(self._sum(chosen, self.scale / unit), self.tail) if unit else 0.0
        return self._known[key]

    def shares(self, amounts: Floats) -> Floats:
        """What a unit of each variable loses, on average, in the worst outcomes of this weighted sum."""
        shares, scale = np.zeros(len(amounts)), amounts * self.scale
        used = self.risky & (amounts > 1e-6 * amounts[self.risky].max(initial=0))
        if not used.any():
            return shares
        scale, terms = scale / scale[used].max(), np.flatnonzero(used)
        low, period = _window(self._sum(used, scale))
        probes = 2j * np.pi / period * _LENGTHS[_LENGTHS <= _BLURRED_LENGTH]
        logs = self._logs(terms, scale, probes)[0].real
        # A term's share rests on the transform of all the others.
        length, blur = _length(logs.sum(axis=0) - np.minimum(logs.min(axis=0), 0)), 0.0
        if length is None:
            length = _BLURRED_LENGTH
            blur = 8.2 * period / (2 * np.pi * length)
            low, period = low - 8 * blur, period + 16 * blur
        w = 2j * np.pi / period * np.arange(1, length + 1)
        logs, slopes = self._logs(terms, scale, w)
        transform = np.exp(logs.sum(axis=0) + w * low + (blur * w) ** 2 / 2)
        spread = math.sqrt(self.variance[used] @ (scale / self.scale)[used] ** 2)
        edge = _edges(transform[None], w, self.tail, -low, np.array([spread]))[0]
        in_tail = 2 / period * transform * np.expm1(w * edge) / w
        shares[used] = self.scale[used] * (slopes @ in_tail).real / self.tail
        return shares

    def marginals(self, base: Bools, order: Ints) -> Floats:
        """What each variable in `order` adds to the shortfall of `base` and those before it. It needs no opt-out."""
        members = np.r_[np.flatnonzero(base), order]
        first, scale = max(len(members) - len(order) - 1, 0), self.scale / self.scale[members].max()
        variance = np.cumsum(self.variance[members]) / self.scale[members].max() ** 2
        values, start = np.zeros(len(members)), first
        while start < len(members):
            # Sums whose spreads differ by a factor of up to two share one series.
            stop = int(np.searchsorted(variance, 4 * variance[start], side="right"))
            unit = scale[members[:stop]].max()
            values[start:stop] = unit * self._running(
                members[:stop], start, scale / unit, variance[start:stop] / unit**2
            )
            start = stop
        return np.diff(np.r_[0, values])[len(members) - len(order) :] * self.scale[members].max()

    def _running(self, members: Ints, start: int, scale: Floats, variance: Floats) -> Floats:
        """The shortfalls of the sums of the first `start` + 1 members, and of each longer run."""
        low, period = _window(self._sum(members, scale))
        least = self._sum(members[: start + 1], scale)
        length = _length(least.log_envelope(2j * np.pi / period * _LENGTHS)) or int(_LENGTHS[-1])
        w = 2j * np.pi / period * np.arange(1, length + 1)
        logs = least.log_transform(w) + w * (least.moments[0] + low)
        added = self._logs(members[start + 1 :], scale, w, slopes=False)[0]
        transforms = np.exp(logs + np.cumsum(np.vstack([np.zeros_like(w), added]), axis=0))
        edges = _edges(transforms, w, self.tail, -low, np.sqrt(variance))
        turn = w * edges[:, None]
        below = (edges**2 / 2 + 2 * (transforms * (np.expm1(turn) - turn) / w**2).real.sum(axis=1)) / period
        return below / self.tail - edges - low

    def _sum(self, terms: Bools | Ints, scale: Floats) -> GumbelSum:
        return GumbelSum.of(scale[terms], self.rate[terms], self.count[terms])

    def _logs(self, terms: Ints, scale: Floats, w: Complexes, slopes: bool = True) -> tuple[Complexes, Complexes]:
        """By term and point: the logarithm of the centred term's transform, and its slope in scale · w."""
        from scipy.special import digamma, loggamma

        distinct, which = np.unique(self.rate[terms] + 1j * scale[terms], return_inverse=True)
        rate, u, cut = distinct.real, distinct.imag[:, None] * w, int(np.searchsorted(distinct.real, UNCENSORED))
        logs, slope = np.empty_like(u), np.zeros_like(u)
        logs[cut:] = loggamma(1 + u[cut:]) - u[cut:] * math.log(UNCENSORED)
        if slopes:
            slope[cut:] = digamma(1 + u[cut:]) - math.log(UNCENSORED)
        for rows in row_blocks(cut, 8 * len(w)):
            total, change = np.zeros_like(u[rows]), np.zeros_like(u[rows])
            for n in range(series_length(rate[rows].max()), 0, -1):
                inverse = 1 / (u[rows] + n)
                total = (total + 1) * rate[rows, None] * inverse
                change = (change * rate[rows, None] - total) * inverse
            logs[rows], slope[rows] = np.log(1 + total) - rate[rows, None], change / (1 + total)
        count, mean = self.count[terms, None], self._mean[terms, None]
        return count * (logs[which] + u[which] * mean), count * (slope[which] + mean)


def _window(total: GumbelSum) -> tuple[float, float]:
    """The least value of the centred sum that has a chance worth counting, and the length of the range from there."""
    low, high = total.bounds
    return low - total.moments[0], high - low


def _length(log_sizes: Floats) -> int | None:
    """The number of terms from which on the transform, probed at `_LENGTHS`, stays negligible."""
    alive = np.flatnonzero(log_sizes >= math.log(_DECAYED))
    following = alive.max(initial=-1) + 1
    return int(_LENGTHS[following]) if following < len(log_sizes) else None


def _edges(transforms: Complexes, w: Complexes, tail: float, mean: float, spread: Floats) -> Floats:
    """The quantile of each row's law, measured from the start of the period: Newton's steps within a bracket."""
    from scipy.special import ndtri

    period = 2 * np.pi / w[0].imag
    low, high = np.zeros(len(spread)), np.full(len(spread), period)
    edge, integrals = np.clip(mean + spread * ndtri(tail), 0, period), transforms / w
    for _ in range(100):
        turn = np.exp(w * edge[:, None])
        excess = (edge + 2 * (integrals * (turn - 1)).real.sum(axis=1)) / period - tail
        settled = np.abs(excess) <= 1e-11 * tail + 1e-15
        if settled.all():
            break
        low, high = np.where(excess < 0, edge, low), np.where(excess < 0, high, edge)
        step = edge - excess * period / np.maximum(1 + 2 * (transforms * turn).real.sum(axis=1), 1e-200)
        edge = np.where(settled, edge, np.where((step > low) & (step < high), step, (low + high) / 2))
    return edge


def _of_sum(total: GumbelSum, tail: float) -> float:
    if total.atom >= tail:
        return total.moments[0]
    inverse = invert(total)
    edge = quantiles(inverse, total, np.array([tail]))
    return total.moments[0] - float((edge - inverse.at(edge, SHORTFALL) / tail)[0])


def of_counts(counts: np.ndarray, tail: float) -> Floats:
    """The shortfall of a sum of so many standard Gumbel variables, for whole numbers."""
    few, result = counts <= _ONE_BY_ONE, np.empty(len(counts))
    result[few] = [_of_count(float(count), tail) if count else 0.0 for count in counts[few]]
    if not few.all():
        roots = np.sqrt(counts[~few])
        result[~few] = roots * _per_root(tail)(1 / roots)
    return result


@lru_cache(maxsize=32)
def _per_root(tail: float) -> np.polynomial.Chebyshev:
    """shortfall(k) / √k is smooth in 1 / √k, as in the Cornish-Fisher series, so a few values fix it to 1e-10."""
    values = np.vectorize(lambda inverse_root: inverse_root * _of_count(inverse_root**-2, tail))
    return np.polynomial.Chebyshev.interpolate(values, 9, domain=[0, _ONE_BY_ONE**-0.5])


@lru_cache(maxsize=1024)
def _of_count(count: float, tail: float) -> float:
    return _of_sum(GumbelSum(np.ones(1), np.array([UNCENSORED]), np.array([float(count)])), tail)
