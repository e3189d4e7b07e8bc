"""The paper's three quality experiments, beside one core that draws as many bare exponentials.

The targets are a ratio of at most 5 with the NumPy sampler, and under 1 GB in every process.
"""

import argparse
import resource
import sys
import time

import numpy as np

from mevstat._core.arrays import BLOCK_ELEMENTS, thread_count
from mevstat.paper import Study
from mevstat.paper.experiments import run_quality
from mevstat.paper.study import settings


def bare_seconds(count: int) -> float:
    """NumPy at its best: into one buffer that stays in the cache."""
    generator, block = np.random.default_rng(0), np.empty(BLOCK_ELEMENTS)
    start = time.perf_counter()
    for _ in range(count // len(block)):
        generator.standard_exponential(out=block)
    return time.perf_counter() - start


def peak_megabytes() -> float:
    peak = max(resource.getrusage(who).ru_maxrss for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return peak / 1e6 if sys.platform == "darwin" else peak * 1024 / 1e6


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--samplers", nargs="+", default=["numpy", "evd"])
parser.add_argument("--repetitions", type=int, default=10)
parser.add_argument("--workers", type=int, default=thread_count())
options = parser.parse_args()

design = Study(repetitions=options.repetitions)
draws = len(settings(design)) * design.sites * design.alternatives * (design.out_of_sample + sum(design.scenarios))
bare = bare_seconds(draws)
print(f"{draws:,} bare exponentials on one core: {bare:.1f} s")
for sampler in options.samplers:
    start = time.perf_counter()
    run_quality(Study(repetitions=options.repetitions, sampler=sampler), workers=options.workers)
    seconds = time.perf_counter() - start
    print(
        f"{sampler}, {options.workers} workers: {seconds:.1f} s, ratio {seconds / bare:.2f}; "
        f"largest process so far {peak_megabytes():.0f} MB"
    )
