"""The instances of section 5.2, and their scenarios."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from mevstat._core.arrays import Floats
from mevstat.mev.distributions import MEV, Logit, NestedLogit
from mevstat.mev.nest import Nest
from mevstat.mev.noise import Noise
from mevstat.problems.location import facility_location
from mevstat.programs.program import Program
from mevstat.sampling.stream import Stream

# The classes of instances: logit and nested logit.
Kind: TypeAlias = Literal["L", "NL"]
KINDS: tuple[Kind, ...] = ("L", "NL")
_SLAB_ELEMENTS = 1 << 21


class Purpose(IntEnum):
    """Each use of random numbers has a stream of its own. The values are part of the seeds."""

    INSTANCE = 0
    OUT_OF_SAMPLE = 1
    IN_SAMPLE = 2
    WRONG_PARAMETERS = 3


class Setting(NamedTuple):
    """One draw of the data, which is solved for every p."""

    kind: Kind
    nu: int
    repetition: int

    @property
    def name(self) -> str:
        return f"{self.kind}-nu{self.nu}-r{self.repetition}"


@dataclass(frozen=True, eq=False)
class PaperInstance:
    """The data of one setting of the paper's facility location problem. Get one from `Study.instance`.

    Attributes
    ----------
    V : DataFrame
        The utilities, with a row per site and a column per alternative.
    fixed_cost : Series
        The cost of opening each site.
    mev : MEV
        The true distribution of the oscillations.
    assumed : MEV
        The distribution that the experiments put in the closed form. It differs from `mev` only with `beta_as_scale`.

    Examples
    --------
    >>> import mevstat as ms
    >>> instance = ms.paper.Study().instance("L", nu=50)
    >>> len(instance.program(p=5).solve().selected)
    5
    """

    V: pd.DataFrame
    fixed_cost: pd.Series
    mev: MEV
    assumed: MEV

    def program(self, p: int, *, opt_out: bool = False) -> Program:
        """The problem of opening at most `p` sites, under the true distribution.

        Parameters
        ----------
        p : int
            The most sites that may open.
        opt_out : bool, default False
            Whether an open site may choose no alternative. The paper allows that in (28), but not in (29) or (32).

        Returns
        -------
        Program
            The problem, ready to solve.
        """
        return facility_location(self.V, self.mev, fixed_cost=self.fixed_cost, max_open=p, opt_out=opt_out)


def draw_instance(
    setting: Setting,
    seed: np.random.SeedSequence,
    *,
    sites: int,
    alternatives: int,
    beta_as_scale: bool,
    nl_utility_factor: float,
) -> PaperInstance:
    generator = np.random.default_rng(seed)
    mev: MEV
    assumed: MEV
    if setting.kind == "L":
        scale, factor = generator.uniform(1, 2), 1.0
        mev = Logit(1 / scale)
        assumed = Logit(scale) if beta_as_scale else mev
    else:
        split, factor = int(generator.integers(2, alternatives - 1)), nl_utility_factor
        first, second = generator.uniform(2, 5, size=2)
        nests = [Nest("first", range(split), beta=first), Nest("second", range(split, alternatives), beta=second)]
        mev = assumed = NestedLogit(nests)
    mean_oscillation = np.euler_gamma / mev.beta
    highest = factor * 2 * mean_oscillation * (100 - setting.nu) / setting.nu
    index = pd.RangeIndex(sites, name="site")
    fixed_cost = pd.Series(generator.uniform(0, 0.2, sites), index=index, name="fixed_cost")
    V = pd.DataFrame(highest * generator.random((sites, alternatives)), index=index)
    return PaperInstance(V.rename_axis(columns="alternative"), fixed_cost, mev, assumed)


def oscillations(instance: PaperInstance, count: int, sampler: str, seed: np.random.SeedSequence) -> Iterator[Floats]:
    """`count` scenarios as (scenario, site, alternative), a slab at a time, so that memory stays small."""
    noise = Noise.assign(instance.mev, instance.V.index, instance.V.columns)
    stream = Stream(noise, sampler, int(seed.generate_state(1, np.uint64)[0] >> np.uint64(1)), count)
    step = max(1, _SLAB_ELEMENTS // instance.V.size)
    for start in range(0, count, step):
        yield stream.scenarios(start, min(start + step, count))
