"""Linear bounds on a concave function of a sum of binary terms, for many rows at once.

For a concave, increasing φ, terms a ≥ 0, binary x and any anchor t ≥ 0,

    φ(a·x) ≤ c + Σ_j w_j x_j,    c = φ(t) − t φ′(t),    w_j = max(φ′(t) · min(a_j, t), φ(a_j) − c).

Terms below the anchor count as in the tangent at t. A term above it counts only for what it is worth alone. The result
is again a constant plus terms of 0 or more, so it can be lifted through the next nest.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mevstat._core.arrays import Floats

_TINY = 1e-300
# Any anchor gives a valid bound. These keep rounding from spoiling it, and stop once it hardly moves.
_JUST_ABOVE, _LEAST_ROOM, _SETTLED = 1 + 1e-9, 1e-7, 0.9


class Linear(NamedTuple):
    """constant + x·terms. The constant has an entry for each row, and the terms are (site, row)."""

    constant: Floats
    terms: Floats


class Curve(NamedTuple):
    """A concave, increasing function. `rise(u, t)` is t times its slope at u, which cannot underflow as a slope can."""

    value: Callable[[Floats], Floats]
    rise: Callable[[Floats, Floats], Floats]


def _share(u: Floats) -> Floats:
    total = u + 1
    return np.divide(u, total, out=total)


def _saturation(u: Floats) -> Floats:
    result = np.negative(u)
    return np.negative(np.expm1(result, out=result), out=result)


LOG = Curve(np.log1p, lambda u, t: t / (1 + u))
SHARE = Curve(_share, lambda u, t: t / (1 + u) / (1 + u))
SATURATION = Curve(_saturation, lambda u, t: t * np.exp(-u))


def power(exponent: float, log_factor: Floats) -> Curve:
    """factor · ((1 + u)^exponent − 1). The factor alone may underflow, so it enters as two square roots."""
    root = np.exp(log_factor / 2)

    def value(u: Floats) -> Floats:
        result = np.log1p(u)
        result *= exponent
        np.expm1(result, out=result)
        result *= root
        result *= root
        return result

    return Curve(value, lambda u, t: exponent * t / (1 + u) * np.exp(exponent * np.log1p(u) + log_factor))


def anchor(terms: Floats, x: Floats) -> Floats:
    """For each row the anchor that gives the lowest bound at `x`: the largest t with t = Σ_j min(a_j, t) x_j.

    Newton's method comes down to it in a few steps. At a binary `x` it is the sum itself, and the bound is exact.
    """
    used = np.flatnonzero(x > 0)
    terms, x = terms[used], x[used]
    result = t = x @ terms
    rows, spare = np.arange(len(t)), 1 - x.sum()
    for _ in range(len(x)):
        below = (terms <= t * _JUST_ABOVE).astype(float)
        room = np.maximum(spare + x @ below, _LEAST_ROOM)
        below *= terms
        lower = np.minimum(t, (x @ below) / room)
        moving = np.flatnonzero(lower < _SETTLED * t)
        result[rows] = t = lower
        if not len(moving):
            break
        if 3 * len(moving) < len(t):
            rows, terms, t = rows[moving], terms[:, moving], t[moving]
    return np.maximum(result, _TINY)


def lifted(curve: Curve, inner: Linear, t: Floats | None, alone: Floats | None = None) -> Linear:
    """A new bound on `curve` of `inner`, anchored at `t`. `alone` is the curve's value for each term, if it is known.

    Without an anchor, the terms are the gains of each site alone.
    """
    if t is None:
        return Linear(inner.constant, curve.value(inner.terms) if alone is None else alone.copy())
    at = inner.constant + t
    rise = curve.rise(at, t)
    constant, slope = np.maximum(curve.value(at) - rise, 0), rise / t
    if alone is None:
        large = curve.value(inner.terms + inner.constant)
        large -= constant
    else:
        large = alone - constant
    small = np.minimum(inner.terms, t)
    if slope.min() > _TINY:
        small *= slope
    else:
        small *= 1 / t
        small *= rise
    return Linear(constant, np.maximum(small, large, out=small))
