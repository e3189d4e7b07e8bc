"""Location with requirements and volumes, and risk-averse solves, at a size and at ten times that size."""

import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

import mevstat as ms

from .harness.bench import Bench, Row

_REGIONS = 20


def rows(bench: Bench) -> Iterator[Row]:
    for sites in bench.size((1_000, 10_000), (100, 400)):
        yield from _requirements(bench, sites)
        yield from _aversion(bench, sites)


def _timed(work: Callable[[], Any]) -> tuple[Any, str]:
    start = time.process_time()
    return work(), f"{time.process_time() - start:.3g}"


def _requirements(bench: Bench, sites: int) -> Iterator[Row]:
    """Sorting must agree with HiGHS, and a budget must be kept."""
    rng = np.random.default_rng(0)
    V, cost, region = rng.normal(400, 30, (sites, 5)), rng.integers(250, 350, sites), np.arange(sites) % _REGIONS
    ends = {"at_least": sites // 400, "at_most": sites // 160 + 1}
    counts = [ms.Limit(f"region {k}", np.flatnonzero(region == k), **ends) for k in range(_REGIONS)]

    def program(limits: list[ms.Limit]) -> ms.Program[ms.Solution]:
        options = {"fixed_cost": cost, "max_open": sites // 10, "must_open": [0, 1], "limits": limits}
        return ms.facility_location(V, ms.Logit(0.02), **options)  # type: ignore[arg-type]

    best, seconds = _timed(lambda: program(counts).solve())
    peer, peer_seconds = _timed(lambda: program(counts).solve(solver="highs"))
    answers = bench.check(np.isclose(best.objective, peer.objective, rtol=1e-9), best.objective, peer.objective)
    yield {"Work": f"{sites:,} sites, counts by region", "CPU seconds": seconds, "Answers": answers}
    yield {"Work": "The same on HiGHS", "CPU seconds": peer_seconds, "Answers": answers}
    gains, seconds = _timed(lambda: (program(counts).cost_ranges(), best.relaxations())[1]["gain_without"])
    answers = bench.check(bool((gains >= 0).all()), gains.max())
    yield {"Work": "Its cost ranges and relaxations", "CPU seconds": seconds, "Answers": answers}
    budget = ms.Limit("budget", pd.Series(cost), at_most=27 * sites)
    held, seconds = _timed(lambda: program([*counts, budget]).solve(solver="highs"))
    answers = bench.check(held.status == "optimal" and cost @ held.x <= 27 * sites, held.objective)
    yield {"Work": "With a budget too, on HiGHS", "CPU seconds": seconds, "Answers": answers}


def _aversion(bench: Bench, sites: int) -> Iterator[Row]:
    """The blend must be proven, and be that of the decision's own law."""
    rng = np.random.default_rng(0)
    volume, net = rng.integers(1, 30, sites), rng.uniform(-0.5, 2, sites)
    for kind, beta in (("volumes", np.ones(sites)), ("volumes and a β each", rng.uniform(0.5, 2, sites))):
        cost = volume * np.euler_gamma / beta - net * np.sqrt(volume)
        program = ms.facility_location(np.zeros((sites, 1)), [*map(ms.Logit, beta)], fixed_cost=cost, volume=volume)
        best, seconds = _timed(lambda program=program: program.solve_risk_averse(1))  # type: ignore[misc]
        cvar = program.profit(best.x).cvar()
        answers = bench.check(best.status == "optimal" and np.isclose(best.objective, cvar), best.objective, cvar)
        yield {"Work": f"The best CVaR with {kind}", "CPU seconds": seconds, "Answers": answers}
