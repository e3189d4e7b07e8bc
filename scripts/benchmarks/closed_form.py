"""Expected maxima and a location problem with a million sites, beside SciPy's logsumexp."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

import mevstat as ms

from .harness.bench import Bench, Row
from .harness.measure import Work
from .harness.models import NESTED, fixed_costs, utilities

same = partial(math.isclose, rel_tol=1e-12)


def expected_max(dcps: int) -> Work:
    V = utilities(dcps)
    return Work(lambda: ms.Logit().expected_max(V), lambda best: float(best.mean() - np.euler_gamma))


def logsumexp(dcps: int) -> Work:
    from scipy import special

    V = utilities(dcps)
    return Work(lambda: special.logsumexp(V, axis=1), lambda log_sums: float(log_sums.mean()))


def location(sites: int, solver: str) -> Work:
    """The answer is the value of the decision and the optimum, both worked out without mevstat."""
    V, cost = pd.DataFrame(utilities(sites)), pd.Series(fixed_costs(sites))

    def solve() -> pd.Series:
        return ms.facility_location(V, NESTED, fixed_cost=cost, max_open=sites // 10).solve(solver=solver).x

    def value_and_optimum(x: pd.Series) -> list[float]:
        from scipy import special

        first, second = (special.logsumexp(n.beta * V[list(n.members)], axis=1) / n.beta for n in NESTED.nests)
        net = np.logaddexp(first, second) + np.euler_gamma - cost.to_numpy()
        return [float(net @ x), float(np.sort(net)[-sites // 10 :].sum())]

    return Work(solve, value_and_optimum)


def rows(bench: Bench) -> Iterator[Row]:
    dcps = bench.size(1_000_000, 10_000)
    peer = "scipy logsumexp", bench.measure(logsumexp, dcps)
    ours = bench.measure(expected_max, dcps)
    yield bench.beside(f"Expected maximum, {dcps:,} × 10", ours, *peer, agree=same, speed_up=10)
    ours = bench.measure(location, dcps, "auto")  # solved by selection, with no solver
    yield bench.beside(f"Location, {dcps:,} sites", ours, *peer, agree=lambda found, _: same(*found), speed_up=0.5)
