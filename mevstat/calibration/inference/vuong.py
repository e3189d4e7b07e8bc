"""Vuong's (1989) test of which of two models that are not nested is closer to the truth."""

import math
from dataclasses import dataclass

import numpy as np

from mevstat._core.arrays import Ints
from mevstat.calibration.core.estimation import Estimation
from mevstat.calibration.inference.embedding import embed, regrouped
from mevstat.errors import InputError


@dataclass(frozen=True)
class VuongTest:
    """The result of Vuong's test between two fits of which neither is a special case of the other.

    Get one from `Fit.vuong_test`.

    Attributes
    ----------
    statistic : float
        A z statistic. It is above 0 if the fit whose method was called is the better one, by AIC.
    pvalue : float
        The two-sided chance of such a statistic if both models are equally close to the truth.

    Examples
    --------
    >>> import mevstat as ms
    >>> theta = ms.sample(ms.NestedLogit([ms.Nest("a", [0, 1], beta=3)]), 200, alternatives=3, seed=1)
    >>> right, wrong = (ms.fit_oscillations(theta, [ms.Nest("a", pair, beta=3)]) for pair in ([0, 1], [1, 2]))
    >>> right.vuong_test(wrong).statistic > 2
    True
    """

    statistic: float
    pvalue: float


def vuong_test(first: Estimation, second: Estimation, target: Ints) -> VuongTest:
    """The test with a positive statistic for `second`. `target` has its number of each observation of `first`."""
    count, weighting = second.likelihood.nobs, second.weighting
    extra = len(second.peak.x) - len(first.peak.x)
    same_units = first.likelihood.nobs == count
    if (extra >= 0 and embed(first, second, target)) or (
        extra <= 0 and same_units and embed(second, first, np.argsort(target))
    ):
        remedy = "Use lr_test." if extra else "They have the same number of parameters, so there is nothing to test."
        raise InputError(f"One model is a special case of the other, where Vuong's test is not valid. {remedy}")
    gains = second.likelihood.loglikeobs(second.peak.x)
    gains = (gains - regrouped(first.likelihood.loglikeobs(first.peak.x), target, count)) / weighting.scale
    weights = np.ones(count) if second.likelihood.weights is None else second.likelihood.weights
    deviations = gains - weights * gains.sum() / weights.sum()
    repeats = weights if weighting.counts else second.likelihood.repeats
    if second.groups is not None:
        totals = np.bincount(second.groups, deviations)
        variance = float(totals @ totals) * len(totals) / (len(totals) - 1)
    else:
        variance = float((deviations**2 / (1 if repeats is None else np.maximum(repeats, 1))).sum())
    if not variance > 1e-8:
        raise InputError("The two fits give every observation the same likelihood, so the data cannot tell them apart.")
    statistic = (float(gains.sum()) - extra) / math.sqrt(variance)
    return VuongTest(statistic, math.erfc(abs(statistic) / math.sqrt(2)))
