"""The twin of the cuts of `markets.sites` for capture under a logit. It stores no table by site and row."""

import numpy as np
from numba import types

from mevstat._core.arrays import Floats, Ints
from mevstat._core.compiled.elementary import filled, given, kernel, larger, summing, widest_vectors

_TILE = 512
_INTS = given(1, types.intp)
# As in `lifting.anchor`. Any anchor gives a valid bound.
_TINY, _JUST_ABOVE, _LEAST_ROOM, _SETTLED = 1e-300, 1 + 1e-9, 1e-7, 0.9


@summing
def _lifted_total(odds: Floats, scale: Floats, stake: Floats, t: Floats, slope: Floats, constant: Floats) -> float:
    widest_vectors()
    total = 0.0
    for r in range(len(odds)):
        term = odds[r] * scale[r]
        small, large = slope[r] * -larger(-term, -t[r]), term / (1 + term) - constant[r]
        total += stake[r] * larger(small, large)
    return total


@kernel(given(2), given(1), given(1), _INTS, _INTS, given(1), filled(1), filled(2))
def capture(
    odds: Floats, scale: Floats, stake: Floats, ends: Ints, free: Ints, x: Floats, constants: Floats, terms: Floats
) -> None:
    """Group g has the rows from `ends[g]` to `ends[g + 1]`. Where `x` is all 0, the terms are each site's own gain."""
    widest_vectors()
    t, slope, constant = np.empty(_TILE), np.empty(_TILE), np.empty(_TILE)
    room, below, spare = np.empty(_TILE), np.empty(_TILE), 1.0
    for j in range(len(free)):
        spare -= x[j]
    for group in range(len(ends) - 1):
        for first in range(ends[group], ends[group + 1], _TILE):
            last = min(first + _TILE, ends[group + 1])
            count, own, at_stake = last - first, scale[first:last], stake[first:last]
            for r in range(count):
                t[r] = np.inf  # so that the first step gives the plain sum
            for _ in range(len(free) + 1):
                for r in range(count):
                    room[r], below[r] = spare, 0.0
                for j in range(len(free)):
                    if x[j] > 0:
                        share, site = x[j], odds[free[j], first:last]
                        for r in range(count):
                            term = site[r] * own[r]
                            counted = share if term <= t[r] * _JUST_ABOVE else 0.0
                            room[r] += counted
                            below[r] += counted * term
                moving = 0
                for r in range(count):
                    lower = below[r] / larger(room[r], _LEAST_ROOM)
                    moving += lower < _SETTLED * t[r]
                    t[r] = min(lower, t[r])
                if not moving:
                    break
            for r in range(count):
                t[r] = larger(t[r], _TINY)
                slope[r] = 1 / ((1 + t[r]) * (1 + t[r]))
                constant[r] = t[r] * t[r] * slope[r]
                constants[group] += at_stake[r] * constant[r]
            for j in range(len(free)):
                terms[j, group] += _lifted_total(odds[free[j], first:last], own, at_stake, t, slope, constant)
