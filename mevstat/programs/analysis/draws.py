"""The random stream of the analyses that simulate, and intervals for their averages."""

import math

import numpy as np

from mevstat._core.arrays import Floats
from mevstat._core.seeds import Seed, as_seed

CONFIDENCE = 0.95


def generator(seed: Seed) -> np.random.Generator:
    return np.random.Generator(np.random.SFC64(as_seed(seed)))


def normal_interval(values: Floats) -> tuple[float, float]:
    """Student's 95 % interval for a mean."""
    from scipy.special import stdtrit

    mean = float(values.mean())
    if not math.isfinite(mean):
        return mean, mean
    half = float(stdtrit(len(values) - 1, (1 + CONFIDENCE) / 2) * values.std(ddof=1) / math.sqrt(len(values)))
    return mean - half, mean + half


def mean_interval(losses: Floats) -> tuple[float, float]:
    """The same for a quantity that cannot be negative."""
    low, high = normal_interval(losses)
    return max(low, 0.0), high
