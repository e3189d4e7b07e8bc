"""The scenarios that a seed defines. There is no last one, and any range of them can be drawn on its own.

The DCPs that share a distribution form a group. A group's draws are numbered scenario by scenario and
cut into blocks of a fixed size, and block b of group g has the seed (seed, g, b). So no value depends on
the number of threads, on the range asked for, or on how many scenarios follow.
"""

from collections.abc import Callable
from functools import partial
from typing import Protocol

import numpy as np

from mevstat._core.arrays import Floats, in_threads
from mevstat._core.checks import one_of
from mevstat._core.types import Progress
from mevstat.mev.graph import Graph
from mevstat.mev.noise import Noise
from mevstat.sampling.evd_sampler import AlogSampler, EvdSampler
from mevstat.sampling.numpy_sampler import CompiledSampler, NumpySampler, sampler_for

_BLOCKS_PER_REPORT = 64


class BlockSampler(Protocol):
    rows: int
    threaded: bool

    def draw(self, seed: np.random.SeedSequence) -> Floats: ...


SAMPLERS: dict[str, Callable[[Graph], BlockSampler]] = {
    "numpy": NumpySampler,
    "evd": EvdSampler,
    "evd-alog": AlogSampler,
}


class Stream:
    """`count` says how many scenarios will be drawn. Streams of one seed with another `branch` are independent."""

    def __init__(self, noise: Noise, sampler: str, seed: int, count: int = 0, branch: tuple[int, ...] = ()) -> None:
        make = SAMPLERS[one_of(sampler, "The sampler", list(SAMPLERS))]
        if sampler == "numpy":
            make = partial(sampler_for, draws=count * len(noise.group) * noise.graphs[0].alternatives)
        self._groups = [(make(graph), dcps) for graph, dcps in noise.parts()]
        self._seed, self._branch = seed, branch
        self.shape = (len(noise.group), noise.graphs[0].alternatives)

    def scenarios(self, start: int, stop: int, progress: Progress | None = None) -> Floats:
        """The scenarios from `start` up to `stop`, as (scenario, dcp, alternative)."""
        theta = np.empty((stop - start, *self.shape))
        drawn = 0

        def advance(rows: int) -> None:
            nonlocal drawn
            drawn += rows
            if progress:
                progress(drawn, len(theta) * self.shape[0])

        for group, (_, dcps) in enumerate(self._groups):
            part = theta if isinstance(dcps, slice) else np.empty((len(theta), len(dcps), self.shape[1]))
            self._fill(group, start * part.shape[1], part.reshape(-1, self.shape[1]), advance)
            if part is not theta:
                theta[:, dcps] = part
        return theta

    def _fill(self, group: int, first: int, out: Floats, advance: Callable[[int], None]) -> None:
        sampler = self._groups[group][0]

        def draw(block: int) -> int:
            seed = np.random.SeedSequence(self._seed, spawn_key=(*self._branch, group, block))
            offset = block * sampler.rows - first
            low, high = max(0, offset), min(len(out), offset + sampler.rows)
            if isinstance(sampler, CompiledSampler) and high - low == sampler.rows:
                sampler.draw_into(seed, out[low:high])
            else:
                out[low:high] = sampler.draw(seed)[low - offset : high - offset]
            return high - low

        blocks = range(first // sampler.rows, -(-(first + len(out)) // sampler.rows))
        for start in range(0, len(blocks), _BLOCKS_PER_REPORT):
            run = blocks[start : start + _BLOCKS_PER_REPORT]
            advance(sum(in_threads(draw, run) if sampler.threaded else map(draw, run)))
