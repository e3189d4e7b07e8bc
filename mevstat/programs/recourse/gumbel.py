"""The second stage of the paper: each discrete choice problem (DCP) has MEV noise, so its best utility is Gumbel."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from mevstat._core.arrays import Floats, Ints
from mevstat.mev import kernel
from mevstat.mev.distributions import MEV
from mevstat.mev.noise import Distributions, Noise
from mevstat.mev.tables import read_table_by_dcp
from mevstat.mev.units import with_mark_of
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
        table, dcps = read_table_by_dcp(V, "cost" if negate else "utility", noun)
        noise = Noise.assign(with_mark_of(V, mev), dcps, table.alternatives, noun)
        # A copy, so that a later edit of the user's table cannot leave the program half changed.
        utilities = -table.values if negate else table.values.copy(order="K")
        location = noise.log_sum(utilities)
        table.require_usable(location, noun)
        if not getattr(V, "attrs", {}).get(slips.CHECKED):
            slips.check_made_in_python(table.values, dcps, table.alternatives, noun)
        return cls(utilities, dcps, table.alternatives, noise, bool(opt_out), location)

    @property
    def distributions(self) -> tuple[MEV, ...]:
        return self.noise.distributions

    @property
    def beta(self) -> Floats:
        return self.noise.beta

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
        return gumbel_draws(self.location, self.beta, self.opt_out, count, rng)

    def derived(self, rows: Ints, added: Floats, dcps: pd.Index) -> "GumbelRecourse":
        """New DCPs, each of which is the one in `rows` with the utilities in `added` on top."""
        utilities, noise = self.utilities[rows] + added, self.noise.take(rows)
        return GumbelRecourse(utilities, dcps, self.alternatives, noise, self.opt_out, noise.log_sum(utilities))


def gumbel_draws(location: Floats, beta: Floats, opt_out: bool, count: int, rng: np.random.Generator) -> Floats:
    """Best utilities by scenario and DCP. `location` and `beta` come by DCP, or by both."""
    best = rng.standard_exponential((count, location.shape[-1]))
    np.log(np.maximum(best, 1e-300, out=best), out=best)
    best /= -beta
    best += location
    return np.maximum(best, 0, out=best) if opt_out else best
