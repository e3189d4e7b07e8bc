"""Solve x = b + A·x, where A is a sparse matrix of discounted transition probabilities."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from mevstat._core.arrays import Floats

# Up to this many states, factors are cheap however much they fill in.
_SMALL = 1000
_MOST_ITERATIONS, _MOST_RESTARTS, _MOST_SWEEPS = 300, 8, 10_000
# Rounding leaves a residual in proportion to the sum, which excuses nothing in a sum that has run away.
_ROUNDING, _MOST_GROWTH = 1e-14, 1e8


def narrow(matrix: sparse.sparray) -> sparse.csr_array:
    """With indices of 32 bits, which multiply faster, and which SciPy's graph searches require."""
    rows = sparse.csr_array(matrix)
    return sparse.csr_array((rows.data, *sparse.safely_cast_index_arrays(rows, np.int32)), shape=rows.shape)


class Accumulator:
    """Sums b + A·b + A²·b + …. The result is not finite if the series has no sum that doubles can hold.

    Iterating is quick where the chain mixes or the discount is strong, which is where factors may fill in. Factors are
    quick for long local chains, where iterating stalls. So it iterates first, and turns `direct` if that fails.
    """

    def __init__(self, matrix: sparse.sparray, discount: float, direct: bool = False) -> None:
        self._discount = discount
        self._system = narrow(sparse.eye_array(matrix.shape[0], format="csr") - discount * matrix)
        self.direct = direct or matrix.shape[0] <= _SMALL

    def total(self, b: Floats, tolerance: float = 1e-12) -> Floats:
        """`tolerance` is the residual that iterating may leave, relative to `b`."""
        size = float(np.abs(b).max())
        if size == 0:
            return np.zeros(len(b))
        if not self.direct:
            if (x := self._iterated(b / size, tolerance)) is not None:
                return x * size
            self.direct = True
        return np.full(len(b), np.nan) if self._factors is None else self._factors.solve(b)

    def _iterated(self, b: Floats, tolerance: float) -> Floats | None:
        from scipy.sparse.linalg import bicgstab

        # From 0, the method breaks down on a b with a single entry. It also drifts, which a restart mends.
        size = np.linalg.norm(b)
        x, left = np.sin(np.arange(len(b))) * size / len(b), size
        for _ in range(_MOST_RESTARTS):
            with np.errstate(all="ignore"):
                x, _ = bicgstab(self._system, b, x, rtol=tolerance, atol=0, maxiter=_MOST_ITERATIONS)
                before, left = left, np.linalg.norm(b - self._system @ x)
                rounding = _ROUNDING * min(np.linalg.norm(x), _MOST_GROWTH * size)
            if left <= 10 * tolerance * size + rounding:
                return x
            if not left < before / 10:
                break
        sweeps = math.log(tolerance) / math.log(self._discount) if 0 < self._discount < 1 else math.inf
        if sweeps > _MOST_SWEEPS:
            return None
        x = b
        for _ in range(math.ceil(sweeps)):
            x = x + (b - self._system @ x)
        return x

    @cached_property
    def _factors(self) -> Any:
        from scipy.sparse.linalg import splu

        try:
            # The matrix is diagonally dominant, so it needs no pivoting, which would spoil the ordering.
            return splu(self._system.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
        except RuntimeError:  # exactly singular
            return None
