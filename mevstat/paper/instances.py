"""The instances of section 5.2, and the seeds of everything that is drawn for them."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from mevstat._core.arrays import Floats
from mevstat.mev.distributions import MEV, Logit, NestedLogit
from mevstat.mev.nest import Nest
from mevstat.mev.noise import Noise
from mevstat.problems.location import facility_location
from mevstat.programs.program import Program
from mevstat.sampling.stream import Stream

if TYPE_CHECKING:
    from mevstat.paper.study import Study

KINDS = ("L", "NL")
_SLAB_ELEMENTS = 1 << 21


class Purpose(IntEnum):
    """Each use of random numbers has a stream of its own. The values are part of the seeds."""

    INSTANCE = 0
    OUT_OF_SAMPLE = 1
    IN_SAMPLE = 2
    WRONG_PARAMETERS = 3


class Setting(NamedTuple):
    kind: str
    nu: int
    repetition: int

    @property
    def name(self) -> str:
        return f"{self.kind}-nu{self.nu}-r{self.repetition}"

    def seed(self, study: "Study", purpose: Purpose, *details: int) -> np.random.SeedSequence:
        key = (KINDS.index(self.kind), self.nu, self.repetition, int(purpose), *details)
        return np.random.SeedSequence(study.seed, spawn_key=key)


@dataclass(frozen=True, eq=False)
class Instance:
    """`mev` is the true law. `assumed` goes into the closed form, and differs only with `beta_as_scale`."""

    V: pd.DataFrame
    fixed_cost: pd.Series
    mev: MEV
    assumed: MEV

    def program(self, p: int, *, opt_out: bool = False) -> Program:
        """Open at most `p` sites. (29) and (32) as printed have no opt-out, and (28) has it."""
        return facility_location(self.V, self.mev, fixed_cost=self.fixed_cost, max_open=p, opt_out=opt_out)


def draw_instance(study: "Study", setting: Setting) -> Instance:
    generator = np.random.default_rng(setting.seed(study, Purpose.INSTANCE))
    mev: MEV
    assumed: MEV
    if setting.kind == "L":
        scale, factor = generator.uniform(1, 2), 1.0
        mev = Logit(1 / scale)
        assumed = Logit(scale) if study.beta_as_scale else mev
    else:
        split, factor = int(generator.integers(2, study.alternatives - 1)), study.nl_utility_factor
        first, second = generator.uniform(2, 5, size=2)
        nests = [Nest("first", range(split), beta=first), Nest("second", range(split, study.alternatives), beta=second)]
        mev = assumed = NestedLogit(nests)
    mean_oscillation = np.euler_gamma / mev.beta
    highest = factor * 2 * mean_oscillation * (100 - setting.nu) / setting.nu
    sites = pd.RangeIndex(study.sites, name="site")
    fixed_cost = pd.Series(generator.uniform(0, 0.2, study.sites), index=sites, name="fixed_cost")
    V = pd.DataFrame(highest * generator.random((study.sites, study.alternatives)), index=sites)
    return Instance(V.rename_axis(columns="alternative"), fixed_cost, mev, assumed)


def oscillations(instance: Instance, count: int, sampler: str, seed: np.random.SeedSequence) -> Iterator[Floats]:
    """`count` scenarios as (scenario, site, alternative), a slab at a time, so that memory stays small."""
    noise = Noise.assign(instance.mev, instance.V.index, instance.V.columns)
    stream = Stream(noise, sampler, int(seed.generate_state(1, np.uint64)[0] >> np.uint64(1)))
    step = max(1, _SLAB_ELEMENTS // instance.V.size)
    for start in range(0, count, step):
        yield stream.scenarios(start, min(start + step, count))
