"""The twin of `NumpySampler.draw`. It turns the same uniform numbers into the same oscillations, to rounding."""

import math
from typing import Any

import numpy as np
from numba import types

from mevstat._core.arrays import Floats, Ints
from mevstat._core.compiled.elementary import (
    filled,
    given,
    kernel,
    larger,
    log,
    part,
    sin_of_twice,
    unit_fraction,
    widest_vectors,
)

_LEAST_UNIFORM = 2.0**-54
_TILE = 224  # no power of 2, or the rows of a tile would compete for one place in the cache
_U = np.uint64
_INTS = given(1, types.intp)


@part
def _fill_uniform(state: Any, out: Floats) -> None:
    """What NumPy's `Generator(SFC64).random` gives from this state, but never 0. It is quicker without the calls."""
    widest_vectors()
    a, b, c, counter = state[0], state[1], state[2], state[3]
    bits = np.empty(_TILE, np.uint64)
    for start in range(0, len(out), _TILE):
        run = out[start : start + _TILE]
        for k in range(len(run)):
            bits[k] = drawn = a + b + counter
            a, b, c = b ^ (b >> _U(11)), c + (c << _U(3)), ((c << _U(24)) | (c >> _U(40))) + drawn
            counter += _U(1)
        for k in range(len(run)):
            run[k] = larger(unit_fraction(np.int64(bits[k] >> _U(11))), _LEAST_UNIFORM)


@kernel(given(1, types.uint64), given(1), _INTS, given(1), _INTS, _INTS, given(1), filled(2))
def draws(
    state: Any,
    beta: Floats,
    parent: Ints,
    nest_log_alpha: Floats,
    leaf_nest: Ints,
    leaf_member: Ints,
    leaf_log_alpha: Floats,
    out: Floats,
) -> None:
    """Fill `out`, which is (draw, alternative). The first leaves are the alternatives in their order.

    The generator's `state` gives a row of uniform numbers for each leaf, then for the angle of each correlated
    nest, and then for its exponential.
    """
    widest_vectors()
    leaves, (rows, alternatives) = len(leaf_nest), out.shape
    correlated = 0
    for nest in range(len(beta)):
        correlated += beta[nest] > beta[parent[nest]]
    uniforms = np.empty((leaves + 2 * correlated, rows))
    _fill_uniform(state, uniforms.reshape(uniforms.size))
    tile = min(_TILE, rows)
    terms, theta = np.zeros((len(beta), tile)), np.empty((alternatives + 1, tile))
    whole, ratio = np.empty(tile), np.empty(tile)
    for start in range(0, rows, tile):
        count, row = min(tile, rows - start), leaves
        for nest in range(1, len(beta)):
            own, above, shift = terms[nest], terms[parent[nest]], nest_log_alpha[nest]
            for t in range(count):
                own[t] = above[t] + shift
            if beta[nest] > beta[parent[nest]]:
                a, scale = beta[parent[nest]] / beta[nest], 1 / beta[parent[nest]]
                angles, others = uniforms[row, start:], uniforms[row + correlated, start:]
                # Short loops keep more work in flight than one long one.
                for t in range(count):
                    whole[t] = sin_of_twice(angles[t] * (math.pi / 2))
                for t in range(count):
                    ratio[t] = sin_of_twice(a * (angles[t] * (math.pi / 2))) / whole[t]
                for t in range(count):
                    own[t] += a * scale * log(ratio[t])
                for t in range(count):
                    whole[t] *= -log(others[t])
                for t in range(count):
                    ratio[t] = sin_of_twice((1 - a) * (angles[t] * (math.pi / 2))) / whole[t]
                for t in range(count):
                    own[t] += (1 - a) * scale * log(ratio[t])
                row += 1
        for leaf in range(leaves):
            own, above, source = theta[min(leaf, alternatives)], terms[leaf_nest[leaf]], uniforms[leaf, start:]
            scale, shift = 1 / beta[leaf_nest[leaf]], leaf_log_alpha[leaf]
            for t in range(count):
                own[t] = -log(source[t])
            for t in range(count):
                own[t] = above[t] - log(own[t]) * scale + shift
            if leaf >= alternatives:
                first_path = theta[leaf_member[leaf]]
                for t in range(count):
                    first_path[t] = larger(own[t], first_path[t])
        block = out[start : start + count]
        for t in range(count):
            for j in range(alternatives):
                block[t, j] = theta[j, t]
