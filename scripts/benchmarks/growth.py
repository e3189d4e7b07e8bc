"""How solving grows with size: location with HiGHS, knapsacks of real weights, and the time limit of a large tour."""

import time
from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import pandas as pd

import mevstat as ms

from .harness.bench import Bench, Row


def rows(bench: Bench) -> Iterator[Row]:
    yield from _location(bench)
    yield from _knapsacks(bench)
    yield from _tours(bench)


def _row(work: str, seconds: float, target: str, answers: str) -> Row:
    return {"Work": work, "Seconds": f"{seconds:.3g}", "Target": target, "Answers": answers}


def _location(bench: Bench) -> Iterator[Row]:
    """From the table to the solution, beside the sum of the best net values."""
    times, mev = [], ms.Logit(0.02)
    for sites in bench.size((2_000, 20_000, 200_000), (500, 5_000)):
        rng, runs = np.random.default_rng(0), []
        V, cost = rng.normal(400, 30, (sites, 5)).round(1), rng.integers(250, 350, sites)
        for _ in range(3):
            start = time.perf_counter()
            best = ms.facility_location(V, mev, fixed_cost=cost, max_open=sites // 10).solve(solver="highs")
            runs.append(time.perf_counter() - start)
        times.append(min(runs))
        expected = np.sort(mev.expected_max(V) - cost)[-(sites // 10) :].sum()
        linear = all(later <= 15 * earlier for earlier, later in pairwise(times))
        target = bench.target("at most 15 times the last", linear) if len(times) > 1 else ""
        agrees = best.status == "optimal" and abs(best.objective - expected) <= 1e-9 * expected
        yield _row(f"Location, {sites:,} sites", times[-1], target, bench.check(agrees, best.objective, expected))


def _knapsacks(bench: Bench) -> Iterator[Row]:
    """A proven load must fit, and be worth from the greedy load to that plus a share of the next item."""
    items, rng = bench.size(100_000, 2_000), np.random.default_rng(0)
    weight = rng.uniform(1, 100, items)
    for kind, profit, given in (
        ("unrelated profits", unrelated := rng.uniform(1, 100, items), weight),
        ("unrelated profits, float32 weights", unrelated, weight.astype(np.float32)),
        ("profits within 10 of the weights", np.maximum(weight + rng.uniform(-10, 10, items), 0.1), weight),
        ("profits 10 above the weights", weight + 10, weight),
    ):
        exact, capacity, start = given.astype(str).astype(float), 0.4 * weight.sum(), time.perf_counter()
        program = ms.knapsack(profit[:, None] - np.euler_gamma, ms.Logit(), weight=given, capacity=capacity)
        best = program.solve(solver="highs", time_limit=60)
        seconds, order = time.perf_counter() - start, np.argsort(exact / profit)
        loads, profits = np.cumsum(exact[order]), np.cumsum(profit[order])
        greedy, relaxed = profits[loads <= capacity][-1], np.interp(capacity, loads, profits)
        agrees = exact @ best.x <= capacity * (1 + 1e-13) and greedy <= best.objective <= relaxed * (1 + 1e-12)
        target = bench.target("proven in 10 s", best.status == "optimal" and seconds <= 10)
        yield _row(f"Knapsack, {items:,} items, {kind}", seconds, target, bench.check(agrees, best.objective, relaxed))


def _tours(bench: Bench) -> Iterator[Row]:
    """Random points in a square, with a row for each direction of each pair."""
    nodes, rng = bench.size(1_000, 30), np.random.default_rng(0)
    points, (tails, heads) = rng.uniform(0, 1000, (nodes, 2)), np.nonzero(~np.eye(nodes, dtype=bool))
    distance = np.hypot(*(points[tails] - points[heads]).T)
    for kind, cost in (("the same both ways", distance), ("by direction", distance * rng.uniform(1, 1.2, len(tails)))):
        program = ms.multipath_tsp(pd.DataFrame({"road": cost}, pd.MultiIndex.from_arrays([tails, heads])), ms.Logit())
        for limit in bench.size((1, 10), (1,)):
            best = program.solve(solver="highs", time_limit=limit)
            target = bench.target(f"ends by {limit + 1} s", best.seconds <= limit + 1)
            answers = bench.check(np.isclose(program.evaluate(best.tour), best.objective), best.objective)
            yield _row(f"Tour, {nodes:,} nodes, costs {kind}, limit {limit} s", best.seconds, target, answers)
