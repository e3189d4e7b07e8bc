"""A second stage whose tastes are random. Its best utility is Gumbel for each taste, but not over all of them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from mevstat._core.arrays import Floats, Ints, row_blocks
from mevstat.errors import quote, warn
from mevstat.mev.distributions import MEV
from mevstat.mev.mixture import Mixture
from mevstat.programs.recourse.gumbel import gumbel_draws
from mevstat.programs.recourse.protocol import Recourse

# Up to this many locations, one per component and DCP, are kept. Beyond it they are computed for each draw.
_MOST_KEPT = 1 << 23
# An error of integration matters if it is above both these shares: of the value, and of the spread of outcomes.
_OF_VALUE, _OF_SPREAD = 0.005, 0.01


@dataclass(frozen=True, eq=False)
class MixtureRecourse:
    """Each DCP draws its tastes, or all share one draw, and then earns its best V + θ."""

    mixture: Mixture
    opt_out: bool
    expected: Floats
    error: Floats  # the standard error that integrating over a finite set of tastes leaves in `expected`

    @classmethod
    def of(cls, mixture: Mixture, opt_out: bool, noun: str = "DCP") -> "MixtureRecourse":
        expected, error = np.ascontiguousarray(mixture.expectation(opt_out, noun).T)
        return cls(mixture, bool(opt_out), expected, error)

    @property
    def dcps(self) -> pd.Index:
        return self.mixture.index

    @property
    def alternatives(self) -> pd.Index:
        return self.mixture.columns

    @property
    def distributions(self) -> tuple[MEV, ...]:
        return self.mixture.mev.distributions

    @property
    def shared(self) -> bool:
        """Whether one draw of the tastes serves all DCPs, which are then not independent."""
        return self.mixture.tastes == "shared"

    @cached_property
    def utilities(self) -> Floats:
        """Those of the mean tastes. A scenario holds the tastes' departure from them, as well as θ."""
        return self.mixture.components.base + self.mixture.components.mean_taste

    @cached_property
    def at_means(self) -> Floats:
        best = np.fmax.reduce(self.utilities + self.mixture.components.mean_noise, axis=1)
        return np.maximum(best, 0) if self.opt_out else best

    @property
    def beta(self) -> Floats:
        """For each DCP, the degree that gives the mean scale of its oscillations."""
        components = self.mixture.components
        return np.broadcast_to(1 / (1 / components.beta @ components.weights), len(self.dcps))

    @property
    def cells(self) -> int:
        return len(self.mixture.components) * len(self.dcps)

    @cached_property
    def locations(self) -> Floats:
        """The Gumbel location of the best utility, by component and DCP."""
        return self.mixture.components.in_blocks(lambda block: block.locations().T).T

    def probabilities(self, rows: Ints) -> pd.DataFrame:
        return self.take(rows).mixture.probabilities(self.opt_out)

    def draw_best(self, count: int, rng: np.random.Generator) -> Floats:
        components, dcps = self.mixture.components, len(self.dcps)
        picked = components.pick(rng.random((count, 1 if self.shared else dcps)))
        if self.cells <= _MOST_KEPT:
            location = self.locations[picked, np.arange(dcps)]
        else:
            runs = row_blocks(count, components.base.size // 16)
            location = np.concatenate([components.locations_of(picked[rows]) for rows in runs])
        return gumbel_draws(location, components.beta[picked], self.opt_out, count, rng)

    def take(self, rows: Ints) -> "MixtureRecourse":
        mixture = self.mixture.take(rows, self.dcps[rows])
        return MixtureRecourse(mixture, self.opt_out, self.expected[rows], self.error[rows])

    def derived(self, rows: Ints, added: Floats, dcps: pd.Index) -> "MixtureRecourse":
        """New DCPs, each of which is the one in `rows` with the utilities in `added` on top."""
        return self.of(self.mixture.take(rows, dcps).plus(added), self.opt_out)

    def warn_if_imprecise(self, noun: str) -> None:
        """Say so if a DCP's expected value is an artefact of the points at which the tastes are taken."""
        relative = self.error / np.maximum(_OF_VALUE * np.abs(self.expected), _OF_SPREAD / self.beta)
        if relative.max() <= 1:
            return
        k = int(relative.argmax())
        by_taste = self.mixture.components.take(np.array([k])).expected_by_component(self.opt_out)
        if self.error[k] > _OF_SPREAD * by_taste.std():
            warn(
                f"The expected value of {noun} {quote(self.dcps[k])}, {self.expected[k]:.6g}, has an error of about "
                f"{self.error[k]:.2g}, because a few extreme tastes weigh heavily in it. Treat smaller differences "
                "as ties, or fit tastes with a lighter tail."
            )


def describe_tastes(recourse: Recourse, noun: str = "DCP") -> list[str]:
    """The sentence that every figure of risk needs beside it, if the tastes are random."""
    if not isinstance(recourse, MixtureRecourse):
        return []
    drawn = f"once for all {noun}s" if recourse.shared else f"independently for each {noun}"
    return [f"Tastes are drawn {drawn}, from {recourse.mixture.extent}."]
