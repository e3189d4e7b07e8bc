"""The paper's instance by MEV, beside the extensive form of its scenario-based model."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

import mevstat as ms

from .closed_form import location, same
from .harness.bench import Bench, Row
from .harness.measure import Work
from .harness.models import NESTED, fixed_costs, utilities


def extensive(scenarios: int) -> Work:
    V, cost = pd.DataFrame(utilities(100)), pd.Series(fixed_costs(100))
    theta = ms.sample(NESTED, scenarios, dcps=V.index, seed=1)

    def solve() -> ms.Solution:
        program = ms.facility_location(V, NESTED, fixed_cost=cost, max_open=10, opt_out=True)  # (28) as printed
        return program.solve("sb", scenarios=theta, extensive=True, solver="highs")

    # The mean over the scenarios of ten independent Gumbel variables has this standard error.
    return Work(solve, lambda solution: [solution.objective, float(np.pi * np.sqrt(10 / 6 / scenarios))], once=True)


def agree(ours: list[float], sampled: list[float]) -> bool:
    objective, error = sampled
    return same(*ours) and abs(objective - ours[0]) < 5 * error


def rows(bench: Bench) -> Iterator[Row]:
    scenarios = bench.size(1000, 20)
    ours, theirs = bench.measure(location, 100, "highs"), bench.measure(extensive, scenarios)
    peer = f"extensive SB, {scenarios} scenarios"
    yield bench.beside("The paper's instance by MEV", ours, peer, theirs, agree=agree, speed_up=5000)
