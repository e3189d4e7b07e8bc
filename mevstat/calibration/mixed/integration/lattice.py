"""Points for integrals over normal factors: a shifted rank-1 lattice, mapped through the logistic quantile.

The logistic law has heavier tails than any posterior of normal factors. The mapped integrand therefore vanishes on
the faces of the unit cube with all its derivatives, and on such periodic functions a lattice converges faster than
any power of its size. In one dimension it is the trapezoid rule. A uniform shift makes the rule unbiased, and two
shifts tell its error.
"""

import math
from functools import lru_cache

import numpy as np

from mevstat._core.arrays import Floats

_CANDIDATES = 128
# How much each pair of dimensions counts against one dimension, in the choice of the lattice.
_INTERACTION = 0.1


def width(dimensions: int) -> float:
    """The scale of the logistic law. A wider one gives a smoother integrand, but wastes points in many dimensions."""
    return 0.58 + 0.95 / dimensions


@lru_cache(maxsize=32)
def lattice(count: int, dimensions: int) -> Floats:
    """`count` points, as (dimension, point).

    The generator is built component by component to minimise the criterion P₂ (Sloan and Reztsov, 2002).
    """
    steps = np.arange(count)
    grid = steps / count
    factor = 1 + _INTERACTION * 2 * math.pi**2 * (grid**2 - grid + 1 / 6)
    coprime = np.flatnonzero(np.gcd(steps[: count // 2 + 1], count) == 1)
    generator, product, rng = [1], factor.copy(), np.random.default_rng(0)
    for _ in range(dimensions - 1):
        candidates = rng.permutation(coprime)[:_CANDIDATES]
        errors = [(product * factor[steps * one % count]).sum() for one in candidates]
        # Equivalent generators tie, and rounding must not choose among them.
        generator.append(int(candidates[np.argmax(errors <= np.min(errors) * (1 + 1e-12))]))
        product *= factor[steps * generator[-1] % count]
    return np.outer(generator, steps) % count / count


def random_shifts(rng: np.random.Generator, size: int, dimensions: int) -> Floats:
    """Uniform shifts, as (shift, dimension), that never move a point onto a face of the cube."""
    return (rng.integers(2**32, size=(size, dimensions)) + 0.5) / 2**32


def points(count: int, shifts: Floats) -> tuple[Floats, Floats]:
    """Nodes as (shift, dimension, node), and log weights as (shift, node), for ∫ f(z) dz / (2π)^(d/2)."""
    dimensions = shifts.shape[1]
    low = lattice(count, dimensions) + shifts[:, :, None]
    low -= low >= 1
    high, scale = 1 - low, width(dimensions)
    constant = dimensions * math.log(scale / math.sqrt(2 * math.pi)) - math.log(count)
    log_weights = constant - np.log((low * high).prod(axis=1))
    low /= high
    return scale * np.log(low, out=low), log_weights


@lru_cache(maxsize=8)
def population_nodes(dimensions: int) -> tuple[Floats, Floats, int]:
    """Standard normal nodes as (dimension, node), their weights, and how many independent runs they consist of.

    In one or two dimensions a single lattice leaves no error that matters. Above that, the runs tell the error.
    """
    count, runs = {1: (256, 1), 2: (2048, 1)}.get(dimensions, (1024, 4))
    shifts = random_shifts(np.random.default_rng(0), runs, dimensions)
    z, log_weights = points(count, shifts if dimensions > 1 else np.array([[0.5 / count]]))
    weights = np.exp(log_weights - (z**2).sum(axis=1) / 2)
    weights /= weights.sum(axis=1, keepdims=True)
    if runs == 1:
        kept = (z[0] ** 2).sum(axis=0) < 9.0**2
        return z[0][:, kept], weights[0, kept], 1
    z -= z @ weights[:, :, None]  # each run gets the exact mean and covariance
    white = np.linalg.solve(np.linalg.cholesky((z * weights[:, None]) @ z.swapaxes(1, 2)), z)
    return np.hstack(list(white), dtype=float), weights.ravel() / runs, runs


def even_normals(count: int, dimensions: int) -> Floats:
    """Equally likely standard normal points, as (dimension, point), for quantiles and histograms."""
    from scipy.special import ndtri

    return ndtri(lattice(count, dimensions) + 0.5 / count)
