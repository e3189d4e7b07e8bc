"""From the parameters of a fit to what the densities see: a graph, and a location for each observed value."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from mevstat._core.arrays import Floats, Ints
from mevstat.calibration.core.nesting import Nesting
from mevstat.calibration.core.region import Region
from mevstat.calibration.core.specification import Locations
from mevstat.calibration.noise.data import Observations
from mevstat.errors import InputError, argument
from mevstat.mev.graph import Graph

# The covariance is a dense matrix, and the time to factor it grows with the cube of this.
MAX_LOCATIONS = 3000
# Forward differences of an exact gradient are then good to about seven digits.
DIFFERENCE_STEP = 1e-7


class GraphParameters:
    """The graph as a function of the estimated parameters of a nesting."""

    def __init__(self, nesting: Nesting, alternatives: pd.Index) -> None:
        self.nesting = nesting
        self.structure = graph = nesting.graph(alternatives)
        self.region = Region(nesting.names, nesting.constraints())
        self.degrees = [nesting.degree[name] for name in [None, *(nest.name for nest, _ in nesting.walked)]]
        self._by_degree = np.array([[name == own for name in nesting.names] for own in self.degrees], dtype=float)
        slopes = {(share.member, share.nest): share.slopes for share in nesting.shares}
        # For each edge whose weight is a share: its position, its (member, nest), and its slope by each parameter.
        self._shares: list[tuple[int, tuple[Hashable, str], Floats]] = []
        for edge in np.flatnonzero((graph.member < graph.alternatives) & (graph.nest > 0)):
            key = alternatives[graph.member[edge]], nesting.walked[graph.nest[edge] - 1][0].name
            if key in slopes:
                self._shares.append((int(edge), key, np.array([slopes[key].get(name, 0) for name in nesting.names])))

    def at(self, x: Floats) -> tuple[Graph, Floats, Floats]:
        """The graph, and the derivatives by `x` of its degrees and of its ln α."""
        values = self.nesting.fixed | dict(zip(self.nesting.names, x, strict=True))
        beta = np.array([values[name] for name in self.degrees])
        log_alpha = self.structure.log_alpha.copy()
        by_alpha = np.zeros((len(log_alpha), len(x)))
        shares = self.nesting.share_values(values)
        for edge, key, slope in self._shares:
            share = max(shares[key], 1e-300)
            log_alpha[edge] = np.log(share) / beta[0]
            by_alpha[edge] = (slope / share - log_alpha[edge] * self._by_degree[0]) / beta[0]
        return replace(self.structure, beta=beta, log_alpha=log_alpha), self._by_degree, by_alpha

    def inside(self, x: Floats) -> Floats:
        """`x`, moved slightly inwards if it is near a constraint, so that finite differences stay in the region."""
        if (self.region.slack(x) > 10 * DIFFERENCE_STEP * (np.abs(self.region.rows) @ np.abs(x))).all():
            return x
        centre = np.array(self.nesting.start(self.at(x)[0].root_beta / 2, ratio=1.5))
        return x + 300 * DIFFERENCE_STEP * (centre - x)

    def neighbours(self, x: Floats) -> Iterator[tuple[Floats, float]]:
        """`x` with each parameter raised a little in turn, and by how much."""
        for position, value in enumerate(x):
            moved = x.copy()
            moved[position] += DIFFERENCE_STEP * value
            yield moved, moved[position] - value


@dataclass(frozen=True, eq=False)
class Placement:
    """Which location parameter each (alternative, DCP) has: its position in `utility.names`, or −1 for none."""

    utility: Locations
    index: Ints

    @classmethod
    def of(cls, data: Observations, kind: bool | str) -> "Placement":
        """`kind` is False for none, "common" for one, "alternative" for one each, True for one at each DCP too."""
        dcps = 1 if data.dcps is None else len(data.dcps)
        if kind is False or kind == "common":
            utility = Locations(shift="location" if kind else None)
            return cls(utility, np.full((len(data.alternatives), dcps), 0 if kind else -1))
        seen = np.array([np.bincount(data.dcp_of, ~np.isnan(row), dcps) > 0 for row in data.values])
        by_dcp = kind is True and data.dcps is not None
        wanted = seen if by_dcp else seen.any(axis=1, keepdims=True)
        if wanted.sum() > MAX_LOCATIONS:
            raise InputError(
                f"There are {wanted.sum():,} locations to estimate, and the limit is {MAX_LOCATIONS:,}. "
                f"Give the utilities with {argument('V')}, or fit some of the DCPs at a time."
            )
        index = np.full(wanted.shape, -1)
        index.T[wanted.T] = np.arange(wanted.sum())
        cells = []
        for row, column in np.argwhere(wanted.T):
            dcp, alternative = data.dcps[row] if by_dcp and data.dcps is not None else None, data.alternatives[column]
            labels = [dcp] * by_dcp + [alternative] * (len(data.alternatives) > 1)
            cells.append((dcp, alternative, f"location[{', '.join(map(str, labels))}]" if labels else "location"))
        utility = Locations(cells)
        if len(utility.names) < len(cells):
            raise InputError("Two DCPs or alternatives have labels that read the same. Rename one of them.")
        return cls(utility, np.broadcast_to(index, seen.shape))

    @property
    def size(self) -> int:
        return len(self.utility.names)

    def grid(self, x: Floats, missing: float = 0.0) -> Floats:
        """The locations as (alternative, DCP), from parameters that begin with them."""
        return np.append(x[: self.size], missing)[self.index]

    def means(self, data: Observations) -> Floats:
        """The mean of the values that each location parameter governs."""
        index, seen = self.index[:, data.dcp_of], ~np.isnan(data.values)
        seen &= index >= 0
        return np.bincount(index[seen], data.values[seen], self.size) / np.bincount(index[seen], minlength=self.size)
