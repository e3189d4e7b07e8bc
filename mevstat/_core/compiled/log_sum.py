"""The twin of `mev.kernel.log_sum`. It takes the rows in tiles, and every inner loop runs along a tile."""

import numpy as np
from numba import types

from mevstat._core.arrays import Floats, Ints
from mevstat._core.compiled.elementary import exp, filled, given, kernel, larger, log, widest_vectors

_LOWEST = float(np.finfo(float).min)
_INTS = given(1, types.intp)


@kernel(given(2, layout="A"), given(1), _INTS, _INTS, given(1), filled(1))
def log_sum(utilities: Floats, beta: Floats, first_edge: Ints, member: Ints, log_alpha: Floats, out: Floats) -> None:
    """The edges come in the order of their nests, and nest k has those from `first_edge[k]` to `first_edge[k + 1]`."""
    widest_vectors()
    rows, leaves = utilities.shape
    tile = 128 if leaves <= 256 else 32
    values, (top, total) = np.zeros((leaves + len(beta), tile)), (np.empty(tile), np.empty(tile))
    flat = values[:leaves].reshape(leaves * tile)
    for start in range(0, rows, tile):
        count = min(tile, rows - start)
        block, result = utilities[start : start + count], out[start : start + count]
        if block.strides[0] > block.strides[1]:
            for t in range(count):
                for j in range(leaves):
                    values[j, t] = block[t, j]
        else:
            for j in range(leaves):
                for t in range(count):
                    values[j, t] = block[t, j]
        # What is unavailable stays NaN, which `larger` passes over and `exp` turns into 0.
        for nest in range(len(beta) - 1, -1, -1):
            degree = beta[nest]
            for t in range(count):
                top[t], total[t] = _LOWEST, 0.0
            for edge in range(first_edge[nest], first_edge[nest + 1]):
                below, shift = values[member[edge]], log_alpha[edge]
                for t in range(count):
                    top[t] = larger(below[t] + shift, top[t])
            for edge in range(first_edge[nest], first_edge[nest + 1]):
                below, shift = values[member[edge]], log_alpha[edge]
                for t in range(count):
                    total[t] += exp((below[t] + shift - top[t]) * degree)
            own = values[leaves + nest]
            for t in range(count):
                value = top[t] + log(total[t]) / degree
                own[t] = value if total[t] > 0 else -np.inf
        infinite = 0
        for k in range(len(flat)):
            infinite += abs(flat[k]) == np.inf
        for t in range(count):
            result[t] = values[leaves, t]
        for t in range(count if infinite else 0):
            for j in range(leaves):
                result[t] = np.nan if abs(values[j, t]) == np.inf else result[t]
