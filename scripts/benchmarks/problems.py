"""Proving the published optima of TSPLIB and Pisinger instances on HiGHS. Reads any of their files."""

import statistics
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import mevstat as ms

from .harness.bench import Bench, Row

OPTIMA = {
    "knapPI_2_1000_1000_1.txt": 9052,
    "knapPI_3_1000_1000_1.txt": 14390,
    "knapPI_1_10000_1000_1.txt": 563647,
    "berlin52.tsp": 7542,
    "kroA100.tsp": 21282,
    "ch130.tsp": 6110,
}
QUICK = ("knapPI_2_1000_1000_1.txt", "berlin52.tsp")
MEV = ms.NestedLogit([ms.Nest("pair", ["a", "b"], beta=2.0)], beta=0.5)


def utilities_worth(values: np.ndarray, spread: np.ndarray) -> pd.DataFrame:
    """Utilities of three alternatives, shifted so that each row's expected best is its value."""
    V = pd.DataFrame(spread, columns=["a", "b", "c"])
    return V.add(values - MEV.expected_max(V), axis=0)


def pisinger(path: Path) -> ms.Program:
    numbers = np.array(path.read_text().split(), dtype=float)
    profit, weight = numbers[1:-1].reshape(-1, 2).T
    V = utilities_worth(profit, np.random.default_rng(0).normal(size=(len(profit), 3)))
    return ms.knapsack(V, MEV, weight=weight, capacity=numbers[-1])


def tsplib(path: Path) -> ms.Program:
    section = path.read_text().partition("NODE_COORD_SECTION")[2].partition("EOF")[0]
    points = np.array(section.split(), dtype=float).reshape(-1, 3)[:, 1:]
    tails, heads = np.triu_indices(len(points), 1)
    distance = np.floor(np.hypot(*(points[tails] - points[heads]).T) + 0.5)
    costs = -utilities_worth(-distance, np.random.default_rng(0).normal(size=(len(distance), 3)))
    return ms.multipath_tsp(costs.set_axis(pd.MultiIndex.from_arrays([tails + 1, heads + 1])), MEV, symmetric=True)


def rows(bench: Bench) -> Iterator[Row]:
    for path in bench.files(*bench.size(OPTIMA, QUICK)):
        program, published = (tsplib if path.suffix == ".tsp" else pisinger)(path), OPTIMA[path.name]
        runs = [program.solve(solver="highs") for _ in range(bench.size(3, 1))]
        best = runs[0]
        proven = best.status == "optimal" and max(abs(v - published) for v in (best.objective, best.bound)) < 0.01
        yield {
            "Instance": path.name,
            "Published": str(published),
            "Found": f"{best.objective:.3f}",
            "Bound": f"{best.bound:.3f}",
            "Seconds, median": f"{statistics.median(run.seconds for run in runs):.2f}",
            "Answers": bench.check(proven, best.status),
        }
