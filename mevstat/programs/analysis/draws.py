"""The random stream of the analyses that simulate, and intervals for their averages."""

import math

import numpy as np

from mevstat._core.arrays import Floats
from mevstat._core.seeds import Seed, as_seed

CONFIDENCE = 0.95


def generator(seed: Seed) -> np.random.Generator:
    return np.random.Generator(np.random.SFC64(as_seed(seed)))


def mean_interval(losses: Floats) -> tuple[float, float]:
    """Student's 95 % interval for the mean of a quantity that cannot be negative."""
    from scipy.special import stdtrit

    mean = float(losses.mean())
    if not math.isfinite(mean):
        return mean, mean
    half = float(stdtrit(len(losses) - 1, (1 + CONFIDENCE) / 2) * losses.std(ddof=1) / math.sqrt(len(losses)))
    return max(mean - half, 0.0), mean + half
