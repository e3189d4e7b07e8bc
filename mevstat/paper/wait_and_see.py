"""The exact wait-and-see value of one instance for all p at once.

`Program.indicators` adapts to any size and any β, one p at a time. At the paper's size that would cost more than all
the sampling, while a fixed rule on ∫₀^∞ E[min(p, N(t))] dt takes milliseconds. N(t) counts the sites whose best
utility less cost exceeds t.
"""

import math
from collections.abc import Sequence

import numpy as np

from mevstat._core.arrays import Floats
from mevstat.paper.instances import PaperInstance

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
# Sites × counts × panels, above which the general method is the faster one.
_MOST_WORK = 5e6


def exact_wait_and_see(instance: PaperInstance, limits: Sequence[int]) -> Floats:
    beta, most = instance.mev.beta, max(limits)
    # From here on, levels are in Gumbel scales.
    location = beta * (instance.mev.expected_max(instance.V) - instance.fixed_cost).to_numpy() - np.euler_gamma
    # Below `start`, N(t) ≥ p but for a chance of p·e⁻⁵⁴. Above `end`, only a smooth exponential tail is left.
    start = max(0.0, np.sort(location)[-most] - 4)
    end = max(start, location.max() + math.log(len(location)) + 2)
    panels = math.ceil((end - start) * max(2, math.sqrt(most) / 2.5))  # the p-th best has a spread of 1/√p
    if len(location) * most * panels > _MOST_WORK:
        return np.array([instance.program(p).indicators(solver="highs").wait_and_see for p in limits])

    edges = np.concatenate([np.linspace(start, end, panels + 1), end + np.array([2, 4, 8, 12, 16, 22, 30])])
    half = np.diff(edges)[:, None] / 2
    levels, weights = (edges[:-1, None] + half * (1 + _NODES)).ravel(), (half * _WEIGHTS).ravel()
    at_least = np.zeros((most + 1, len(levels)))  # P(N(t) ≥ count), over the sites so far
    at_least[0] = 1
    for exceeds in -np.expm1(-np.exp(np.minimum(location[:, None] - levels, 700))):
        at_least[1:] += exceeds * (at_least[:-1] - at_least[1:])
    by_rank = start + (at_least[1:] * weights).sum(axis=1)
    return np.cumsum(by_rank)[np.array(limits) - 1] / beta
