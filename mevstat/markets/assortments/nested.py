"""One customer whose offers lie in separate nests, under limits on their number. Thousands of offers are quick.

The revenue exceeds t exactly if the nests' surpluses W^γ · (mean revenue − t) add up to more than 0. So each nest gives
its best surplus for each number of offers, a recursion shares out the places, and t rises until the sum is 0.
"""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from mevstat._core.arrays import Bools, Floats, Ints
from mevstat.markets.assortments.hull import Hull
from mevstat.markets.assortments.requirements import Requirements
from mevstat.markets.assortments.rows import Rows

_GAP = 1e-10


@dataclass(frozen=True, eq=False)
class SeparateNests:
    """From `fewest` to `most` of the free offers may open. `barred` is −inf for the counts that a nest may not have."""

    rows: Rows
    hulls: list[Hull]
    barred: list[Floats]
    opened: Bools
    fewest: int
    most: int

    @classmethod
    def of(cls, rows: Rows, requirements: Requirements, opened: Bools, free: Bools) -> "SeparateNests | None":
        """None unless the market has this shape and a rival, and each limit counts all offers or those of one nest."""
        if rows.extremes or len(rows.blocks) != 1 or len(rows.blocks[0][1]) != 1 or not free.any():
            return None
        root = rows.blocks[0][0]
        nests = [replace(root, gamma=1.0, children=()), *root.children]
        if any(nest.children for nest in nests) or sum(len(nest.own) for nest in nests) != len(free):
            return None
        if not any(nest.rival[0] > 0 for nest in nests):
            return None
        groups = {free.tobytes(): len(nests)}
        for k, nest in enumerate(nests):
            groups.setdefault((free & np.isin(np.arange(len(free)), nest.own)).tobytes(), k)
        ends = np.tile([0.0, free.sum()], (len(nests) + 1, 1))
        for terms, left in zip(
            requirements.matrix * free, requirements.limit - requirements.matrix @ opened, strict=True
        ):
            signs, group = set(terms[terms != 0]), groups.get((terms != 0).tobytes())
            if signs and (group is None or signs not in ({1}, {-1})):
                return None
            if signs == {1}:
                ends[group, 1] = min(ends[group, 1], np.floor(left))
            elif signs:
                ends[group, 0] = max(ends[group, 0], np.ceil(-left))
        hulls = [Hull(nest, rows.revenue, opened, free, int(ends[-1, 1])) for nest in nests]
        barred = [
            np.where((hull.counts >= fewest) & (hull.counts <= most), 0, -np.inf)
            for hull, (fewest, most) in zip(hulls, ends, strict=False)
        ]
        return cls(rows, hulls, barred, opened, int(ends[-1, 0]), int(ends[-1, 1]))

    def solve(self, start: Floats) -> tuple[Floats, float | None]:
        """The best assortment and a bound on all revenues, which is None where ties defeated the proof."""
        demand = float(self.rows.blocks[0][1][0])
        x, mean = start, float(self.rows.values(start[None])[0]) / demand
        while True:
            level = mean + _GAP * abs(mean)
            counts = self._above(level, _GAP * abs(mean) / 4)
            if counts is None:
                return x, level * demand
            found = self.opened.astype(float)
            for hull, count in zip(self.hulls, counts, strict=True):
                found[hull.members(count)] = 1
            if (higher := float(self.rows.values(found[None])[0]) / demand) <= mean:
                return x, None
            x, mean = found, higher

    def _above(self, level: float, tolerance: float) -> Ints | None:
        """How many offers each nest has in an assortment that may earn more than `level`, or None if none can."""
        for hull in self.hulls:
            hull.aim_at(level, tolerance)
        turns = Counter[tuple[int, int]]()
        total, counts = self._shared_out([hull.attained for hull in self.hulls])
        while total <= 0:
            bound, counts = self._shared_out([hull.bound for hull in self.rows.in_time(self.hulls)])
            if bound <= 0:
                return None
            turns.update(pairs := list(enumerate(counts.tolist())))
            if not sum(self.hulls[k].refine(count, turns[k, count]) for k, count in self.rows.in_time(pairs)):
                break
            total = sum(self.hulls[k].attained[count] for k, count in pairs)
        return counts

    def _shared_out(self, surpluses: list[Floats]) -> tuple[float, Ints]:
        """The highest sum of one surplus from each nest, and their counts."""
        tables = [surplus + barred for surplus, barred in zip(surpluses, self.barred, strict=True)]
        counts = np.array([table.argmax() for table in tables])
        if not self.fewest <= counts.sum() <= self.most:
            sums = [np.zeros(1)]
            for table in tables:
                short, long = sorted((table, sums[-1]), key=len)
                best = np.full(len(short) + len(long) - 1, -np.inf)
                for shift, value in enumerate(short):
                    np.maximum(part := best[shift : shift + len(long)], long + value, out=part)
                sums.append(best[: self.most + 1])
            left = self.fewest + int(sums.pop()[self.fewest :].argmax())
            for k in reversed(range(len(tables))):
                own = np.arange(max(left - len(sums[k]) + 1, 0), min(left + 1, len(tables[k])))
                counts[k] = own[(tables[k][own] + sums[k][left - own]).argmax()]
                left -= counts[k]
        return sum(float(table[count]) for table, count in zip(tables, counts, strict=True)), counts
