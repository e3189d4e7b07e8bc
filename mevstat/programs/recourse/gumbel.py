"""The second stage of the paper: each discrete choice problem (DCP) has MEV noise, so its best utility is Gumbel."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from mevstat._core.arrays import Floats, Ints
from mevstat._core.extras import is_lazy
from mevstat.errors import InputError
from mevstat.mev import kernel
from mevstat.mev.labels import Labelled, as_index, is_data_array
from mevstat.mev.noise import Distributions, Noise
from mevstat.tables import slips


@dataclass(frozen=True, eq=False)
class GumbelRecourse:
    """Utilities by DCP and alternative, NaN where unavailable. Each DCP earns its best V + θ."""

    utilities: Floats
    dcps: pd.Index
    alternatives: pd.Index
    noise: Noise
    opt_out: bool
    location: Floats  # of each DCP's best utility, which is Gumbel with scale 1 / noise.beta

    @classmethod
    def read(
        cls, V: Any, mev: Distributions, opt_out: bool = False, noun: str = "DCP", negate: bool = False
    ) -> "GumbelRecourse":
        """Check a user's table. With `negate` it holds costs, whose negatives are the utilities."""
        table = Labelled.read(V.compute() if is_lazy(V) else V, "cost" if negate else "utility")
        if table.source.ndim != 2:
            raise InputError(
                f"The utilities have {table.source.ndim} dimensions. "
                f"Give a table with a row per {noun} and a column per alternative."
            )
        if isinstance(table.source, pd.DataFrame):
            dcps = as_index(table.source.index, noun)
        elif is_data_array(table.source):
            dcps = as_index(table.source.get_index(table.source.dims[0]), noun)
        else:
            dcps = as_index(len(table.values), noun)
        noise = Noise.assign(mev, dcps, table.alternatives, noun)
        # A copy, so that a later edit of the user's table cannot leave the program half changed.
        utilities = -table.values if negate else table.values.copy(order="K")
        location = noise.log_sum(utilities)
        table.require_usable(location, noun)
        if not getattr(V, "attrs", {}).get(slips.CHECKED):
            slips.check_made_in_python(table.values, dcps, table.alternatives, noun)
        return cls(utilities, dcps, table.alternatives, noise, bool(opt_out), location)

    @cached_property
    def expected(self) -> Floats:
        """Each DCP's expected best utility, in closed form."""
        return kernel.expected_best(self.location, self.noise.beta, self.opt_out)

    @cached_property
    def at_means(self) -> Floats:
        """Each DCP's best utility when every oscillation equals its mean."""
        best = np.fmax.reduce(self.utilities + self.noise.means(), axis=1)
        return np.maximum(best, 0) if self.opt_out else best

    def probabilities(self, rows: Ints) -> pd.DataFrame:
        """How likely these DCPs are to pick each alternative. With opt-out a row sums to less than 1."""
        noise = self.noise.take(rows)
        shares = noise.probabilities(self.utilities[rows])
        if self.opt_out:
            shares *= kernel.chance_positive(self.location[rows], noise.beta)[:, None]
        return pd.DataFrame(shares, index=self.dcps[rows], columns=self.alternatives)

    def draw_best(self, count: int, rng: np.random.Generator) -> Floats:
        """The best utility is Gumbel whatever the nests, so one number stands for a whole row of oscillations."""
        best = rng.standard_exponential((count, len(self.location)))
        np.log(np.maximum(best, 1e-300, out=best), out=best)
        best /= -self.noise.beta
        best += self.location
        return np.maximum(best, 0, out=best) if self.opt_out else best
