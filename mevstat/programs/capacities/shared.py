"""The capacities of a program as plain arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from mevstat._core.arrays import Bools, Floats, Ints, first_true_cell
from mevstat.errors import InputError, quote
from mevstat.programs.stages.limit import Limit
from mevstat.programs.stages.subset import describe_range


@dataclass(frozen=True, eq=False)
class Capacities:
    """lower_k ≤ Σ_ij use_kij · (how often DCP i picks alternative j) ≤ upper_k.

    A price above 0 belongs to an upper limit, and one below 0 to a lower limit.
    """

    names: pd.Index
    use: Floats  # (capacity, dcp, alternative), or (capacity, 1, alternative) if all DCPs use the same
    lower: Floats
    upper: Floats

    @classmethod
    def read(
        cls, limits: Sequence[Limit], dcps: pd.Index, alternatives: pd.Index, possible: Bools, noun: str
    ) -> "Capacities":
        """`possible` marks the choices that can be made, by DCP and alternative. Only those need a use."""
        tables = [limit.by_cell(dcps, alternatives, noun) for limit in limits]
        for limit, table in zip(limits, tables, strict=True):
            if (cell := first_true_cell(np.isnan(table) & possible)) is not None:
                raise InputError(
                    f"Capacity {limit.name!r} has no use for alternative {quote(alternatives[cell[1]])} at {noun} "
                    f"{quote(dcps[cell[0]])}, where it is available. Give a number, which may be 0."
                )
        if all((table == table[0]).all() for table in tables):
            use = np.array([table[:1] for table in tables])
        else:
            use = np.array([np.where(possible, table, 0.0) for table in tables])
        lower, upper = np.array([(limit.at_least, limit.at_most) for limit in limits]).T
        return cls(pd.Index([limit.name for limit in limits], name="capacity"), use, lower, upper)

    def __len__(self) -> int:
        return len(self.names)

    def only(self, kept: Sequence[int]) -> "Capacities":
        kept = list(kept)
        return Capacities(self.names[kept], self.use[kept], self.lower[kept], self.upper[kept])

    def loosened(self, by: Floats) -> "Capacities":
        return replace(self, lower=self.lower - by, upper=self.upper + by)

    def use_at(self, dcps: Ints) -> Floats:
        """The use of these DCPs, which keeps its single row if it has one."""
        return self.use if self.use.shape[1] == 1 else self.use[:, dcps]

    def charges(self, prices: Floats, dcps: Ints) -> Floats:
        """What each alternative pays at these DCPs."""
        charges = np.tensordot(prices, self.use, 1)
        return charges if len(charges) == 1 else charges[dcps]

    def expected_use(self, shares: Floats, dcps: Ints) -> Floats:
        """By DCP and capacity, for one choice with these probabilities."""
        if self.use.shape[1] == 1:
            return shares @ self.use[:, 0].T
        return np.matmul(shares[:, None], self._by_dcp[dcps])[:, 0]

    @cached_property
    def _by_dcp(self) -> Floats:
        return np.ascontiguousarray(self.use.transpose(1, 2, 0))

    def limit(self, sides: Floats) -> Floats:
        """The upper limit where `sides` is above 0, the lower one where it is below, and otherwise 0."""
        return np.where(sides > 0, self.upper, np.where(sides < 0, self.lower, 0.0))

    def worth(self, prices: Floats) -> float:
        """What the capacities earn at these prices, λ·C."""
        return float(prices @ self.limit(prices))

    def sides(self, prices: Floats, usage: Floats) -> Floats:
        """1 where the upper limit is the one that matters now, and −1 where the lower one is."""
        return np.where(prices != 0, np.sign(prices), np.where(usage - self.upper >= self.lower - usage, 1.0, -1.0))

    @cached_property
    def largest(self) -> Floats:
        """The largest single use of each capacity, which serves as its unit."""
        largest = np.abs(self.use).max(axis=(1, 2))
        return np.where(largest > 0, largest, 1.0)

    @cached_property
    def finest(self) -> Floats:
        """The smallest use that is not 0."""
        return np.minimum(np.abs(self.use).min(axis=(1, 2), initial=np.inf, where=self.use != 0), self.largest)

    def describe(self, k: int) -> str:
        return f"{quote(self.names[k])} ({describe_range(self.lower[k], self.upper[k])})"
