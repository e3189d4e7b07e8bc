"""Draws of each DCP's best utility, and intervals for their averages.

The best utility is Gumbel whatever the nests, so one number stands for a whole row of oscillations.
"""

import math

import numpy as np

from mevstat._core.arrays import Floats
from mevstat._core.checks import whole_number
from mevstat.programs.recourse.gumbel import Recourse

CONFIDENCE = 0.95


def generator(seed: int) -> np.random.Generator:
    return np.random.Generator(np.random.SFC64(whole_number(seed, "The seed")))


def best_utilities(recourse: Recourse, count: int, rng: np.random.Generator) -> Floats:
    """`count` scenarios, as (scenario, dcp)."""
    best = rng.standard_exponential((count, len(recourse.location)))
    np.log(np.maximum(best, 1e-300, out=best), out=best)
    best /= -recourse.noise.beta
    best += recourse.location
    return np.maximum(best, 0, out=best) if recourse.opt_out else best


def mean_interval(losses: Floats) -> tuple[float, float]:
    """Student's 95 % interval for the mean of a quantity that cannot be negative."""
    from scipy.special import stdtrit

    mean = float(losses.mean())
    if not math.isfinite(mean):
        return mean, mean
    half = float(stdtrit(len(losses) - 1, (1 + CONFIDENCE) / 2) * losses.std(ddof=1) / math.sqrt(len(losses)))
    return max(mean - half, 0.0), mean + half
