"""The paper's three quality experiments, beside one core that draws as many bare exponentials."""

import resource
from collections.abc import Iterator

import numpy as np

from mevstat._core.arrays import BLOCK_ELEMENTS, thread_count
from mevstat.paper import Study
from mevstat.paper.experiments import run_quality
from mevstat.paper.study import settings

from .harness.bench import Bench, Row
from .harness.measure import Work, most_resident


def exponentials(count: int) -> Work:
    """NumPy at its best: into one buffer that stays in the cache."""
    generator, block = np.random.default_rng(0), np.empty(BLOCK_ELEMENTS)

    def draw() -> None:
        for _ in range(count // len(block)):
            generator.standard_exponential(out=block)

    return Work(draw, once=True)


def experiments(design: dict, sampler: str, workers: int) -> Work:
    """The answer is the peak memory of the largest worker."""
    study = Study(**design, sampler=sampler)
    return Work(lambda: run_quality(study, workers=workers), lambda _: most_resident(resource.RUSAGE_CHILDREN), True)


def rows(bench: Bench) -> Iterator[Row]:
    design = bench.size({}, {"sites": 30, "nu": [50], "repetitions": 1, "scenarios": [10, 100], "out_of_sample": 500})
    study, workers = Study(**design), thread_count()
    draws = len(settings(study)) * study.sites * study.alternatives * (study.out_of_sample + sum(study.scenarios))
    bare = bench.measure(exponentials, draws).seconds
    for sampler in ("numpy", "evd"):
        measured = bench.measure(experiments, design, sampler, workers)
        ratio, peak = measured.seconds / bare, max(measured.peak, measured.answer)
        target, fast = ("a ratio of 5, 1 GB", ratio <= 5) if sampler == "numpy" else ("1 GB", True)
        yield {
            f"{draws:,} oscillations, {workers} workers": sampler,
            "Seconds": f"{measured.seconds:.3g}",
            "Bare exponentials, one core": f"{bare:.3g}",
            "Ratio": f"{ratio:.2f}",
            "Largest process": f"{peak / 1e6:,.0f} MB",
            "Target": bench.target(target, fast and peak < 1e9),
        }
