"""One customer whose offers lie in separate nests, under limits on their number. Thousands of offers are quick.

The revenue exceeds t exactly if the nests' surpluses W^γ · (mean revenue − t) add up to more than 0. So each nest gives
its best surplus for each number of offers, a recursion shares out the places, and t rises until the sum is 0.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from mevstat._core.arrays import Bools, Floats, Ints
from mevstat.markets.assortments.hull import BestOfNest, Shelf
from mevstat.markets.assortments.requirements import Requirements
from mevstat.markets.assortments.rows import Rows
from mevstat.markets.assortments.weights import Weights

_GAP = 1e-10


def separate_nests(rows: Rows) -> list[Weights]:
    """The root's own members and then its nests, if there is one row, a rival, and one level without shared offers."""
    if rows.extremes or len(rows.blocks) != 1 or len(rows.blocks[0][1]) != 1:
        return []
    root = rows.blocks[0][0]
    nests = [replace(root, gamma=1.0, children=()), *root.children]
    if any(nest.children for nest in nests) or sum(len(nest.own) for nest in nests) != len(rows.revenue):
        return []
    return nests if any(nest.rival[0] > 0 for nest in nests) else []


@dataclass(frozen=True, eq=False)
class SeparateNests:
    """From `fewest` to `most` of the free offers may open. `barred` is −inf for the counts that a nest may not have."""

    rows: Rows
    bests: list[BestOfNest]
    barred: list[Floats]
    opened: Bools
    fewest: int
    most: int

    @classmethod
    def of(cls, rows: Rows, requirements: Requirements, opened: Bools, free: Bools) -> "SeparateNests | None":
        """None unless the market has this shape and a rival, and each limit counts all offers or those of one nest."""
        if not free.any() or not (nests := separate_nests(rows)):
            return None
        groups = {free.tobytes(): len(nests)}
        for k, nest in enumerate(nests):
            groups.setdefault((free & np.isin(np.arange(len(free)), nest.own)).tobytes(), k)
        ends = np.tile([0.0, free.sum()], (len(nests) + 1, 1))
        lefts = requirements.limit - requirements.matrix @ opened
        for terms, left in zip(requirements.matrix * free, lefts, strict=True):
            signs, group = set(terms[terms != 0]), groups.get((terms != 0).tobytes())
            if signs and (group is None or signs not in ({1}, {-1})):
                return None
            if signs == {1}:
                ends[group, 1] = min(ends[group, 1], np.floor(left))
            elif signs:
                ends[group, 0] = max(ends[group, 0], np.ceil(-left))
        slopes = np.array([min(rows.revenue[-1], 0), max(rows.revenue[0], 0)]) * (1 + 1e-6)
        bests = [BestOfNest(Shelf.of(nest, rows.revenue, opened, free), int(ends[-1, 1]), slopes) for nest in nests]
        barred = [
            np.where((best.counts >= fewest) & (best.counts <= most), 0, -np.inf)
            for best, (fewest, most) in zip(bests, ends, strict=False)
        ]
        return cls(rows, bests, barred, opened, int(ends[-1, 0]), int(ends[-1, 1]))

    def solve(self, start: Floats, keep: Callable[[Floats], object]) -> float | None:
        """Pass ever better assortments to `keep`. The bound on all revenues is None where ties defeated the proof."""
        demand = float(self.rows.blocks[0][1][0])
        mean = float(self.rows.values(start[None])[0]) / demand
        while True:
            level = mean + _GAP * abs(mean)
            counts = self._above(level, _GAP * abs(mean) / 4)
            if counts is None:
                return level * demand
            found = self.opened.astype(float)
            for best, count in zip(self.bests, counts, strict=True):
                found[best.members(count)] = 1
            if (higher := float(self.rows.values(found[None])[0]) / demand) <= mean:
                return None
            keep(found[None])
            mean = higher

    def _above(self, level: float, tolerance: float) -> Ints | None:
        """How many offers each nest has in an assortment that may earn more than `level`, or None if none can."""
        for best in self.bests:
            best.aim_at(level, tolerance)
        total, counts = self._shared_out([best.attained for best in self.bests])
        while total <= 0:
            bound, counts = self._shared_out([best.bound for best in self.rows.in_time(self.bests)])
            if bound <= 0:
                return None
            pairs = list(zip(self.bests, counts.tolist(), strict=True))
            if not sum(best.refine(count) for best, count in self.rows.in_time(pairs)):
                break
            total = sum(best.attained[count] for best, count in pairs)
        return counts

    def _shared_out(self, surpluses: list[Floats]) -> tuple[float, Ints]:
        """The highest sum of one surplus from each nest, and their counts."""
        tables = [surplus + barred for surplus, barred in zip(surpluses, self.barred, strict=True)]
        counts = np.array([table.argmax() for table in tables])
        if not self.fewest <= counts.sum() <= self.most:
            sums = [np.zeros(1)]
            for table in tables:
                short, long = sorted((table, sums[-1]), key=len)
                joint = np.full(len(short) + len(long) - 1, -np.inf)
                for shift, value in enumerate(short):
                    np.maximum(part := joint[shift : shift + len(long)], long + value, out=part)
                sums.append(joint[: self.most + 1])
            left = self.fewest + int(sums.pop()[self.fewest :].argmax())
            for k in reversed(range(len(tables))):
                own = np.arange(max(left - len(sums[k]) + 1, 0), min(left + 1, len(tables[k])))
                counts[k] = own[(tables[k][own] + sums[k][left - own]).argmax()]
                left -= counts[k]
        return sum(float(table[count]) for table, count in zip(tables, counts, strict=True)), counts
