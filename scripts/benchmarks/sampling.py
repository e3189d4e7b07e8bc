"""Drawing nested oscillations, beside bare exponentials and the paper's call of evd."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import mevstat as ms

from .harness.bench import Bench, Row
from .harness.measure import Work
from .harness.models import NESTED, unbiased


def mean_and_error(values: np.ndarray) -> list[float]:
    return [float(values.mean()), float(values.std() / np.sqrt(len(values)))]


def best_less_closed_form(theta: Any) -> list[float]:
    return mean_and_error(np.asarray(theta)[:2_000_000].max(axis=1) - NESTED.expected_max(np.zeros(10)))


def sample(scenarios: int, sampler: str) -> Work:
    ms.sample(NESTED, 1, sampler=sampler)  # starts R
    return Work(lambda: ms.sample(NESTED, scenarios, sampler=sampler, seed=1), best_less_closed_form)


def exponentials(count: int) -> Work:
    generator = np.random.default_rng(1)
    return Work(lambda: generator.standard_exponential(count), lambda draws: mean_and_error(draws - 1))


def alog(scenarios: int) -> Work:
    from mevstat.rbridge import session
    from mevstat.sampling.evd_sampler import r_model

    model = r_model(NESTED.graph(pd.RangeIndex(10)))
    call = partial(session.call, "sample.R", "mevstat_sample_alog", seed=np.random.SeedSequence(1))
    call({"n": 1, **model})
    return Work(lambda: call({"n": scenarios, **model}), best_less_closed_form, once=True)


def rows(bench: Bench) -> Iterator[Row]:
    scenarios, beside = bench.size(2_000_000, 5000), partial(bench.beside, agree=unbiased)
    work, numpy = f"{10 * scenarios:,} nested oscillations", bench.measure(sample, scenarios, "numpy")
    yield beside(
        work, numpy, "bare exponentials, one core", bench.measure(exponentials, 10 * scenarios), speed_up=1 / 1.5
    )
    peer = "evd's alog call", bench.measure(alog, scenarios)
    yield beside("the same", numpy, *peer, speed_up=150)
    yield beside("the same through evd", bench.measure(sample, scenarios, "evd"), *peer, speed_up=5)
