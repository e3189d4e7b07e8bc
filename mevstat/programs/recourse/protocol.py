"""What every kind of second stage can answer."""

from typing import Protocol

import numpy as np
import pandas as pd

from mevstat._core.arrays import Floats, Ints


class Recourse(Protocol):
    """A table of discrete choice problems (DCPs), each of which earns the utility of its best choice.

    Nothing here says which law that utility has, nor that DCPs are independent. An analysis that needs independent
    Gumbel laws takes a `GumbelRecourse`. Problems get their kind from `reading.read_recourse`.
    """

    @property
    def dcps(self) -> pd.Index: ...

    @property
    def alternatives(self) -> pd.Index: ...

    @property
    def utilities(self) -> Floats:
        """What a scenario's oscillations are added to, by DCP and alternative. NaN marks an unavailable one."""

    @property
    def opt_out(self) -> bool:
        """Whether a DCP may pick nothing, which is worth 0."""

    @property
    def expected(self) -> Floats:
        """Each DCP's expected best utility."""

    @property
    def at_means(self) -> Floats:
        """Each DCP's best utility when every oscillation equals its mean."""

    def probabilities(self, rows: Ints) -> pd.DataFrame:
        """How likely these DCPs are to pick each alternative. With opt-out a row sums to less than 1."""

    def draw_best(self, count: int, rng: np.random.Generator) -> Floats:
        """Each DCP's best utility in `count` random scenarios, as (scenario, dcp)."""
