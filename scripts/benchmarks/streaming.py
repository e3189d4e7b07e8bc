"""Evaluating a decision on a lazy tensor that is larger than memory. Needs Dask."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

import mevstat as ms

from .harness.bench import Bench, Row
from .harness.measure import Work
from .harness.models import NESTED, unbiased, utilities


def evaluate(scenarios: int, chunks: int | str) -> Work:
    """The answer is the sample's value less the closed form, its standard error, the bytes and the chunks."""
    V = pd.DataFrame(utilities(1000))
    program = ms.facility_location(V, NESTED, fixed_cost=0.1, max_open=100)
    best = program.solve()
    theta = ms.sample(NESTED, scenarios, dcps=V.index, seed=1, chunks=chunks)
    facts = [float(np.pi * np.sqrt(100 / 6 / scenarios)), theta.nbytes, theta.data.npartitions]
    return Work(lambda: program.evaluate(best.x, scenarios=theta), lambda value: [value - best.objective, *facts], True)


def rows(bench: Bench) -> Iterator[Row]:
    measured = bench.measure(evaluate, bench.size(500_000, 200), "auto")
    yield {
        "Lazy tensor": f"{measured.answer[2] / 1e9:g} GB",
        "Drawn and evaluated": str(measured),
        "Target": bench.target("2 GB", measured.peak < 2e9),
        "Sample and closed form": bench.check(unbiased(measured.answer), measured.answer),
    }
