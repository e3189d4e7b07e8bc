"""Which sets of sites are feasible: the limits of the stage, and for welfare an alternative for every customer."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from mevstat._core.arrays import Bools, Floats, Ints
from mevstat.mev.customers import Customers
from mevstat.solvers.check import find_breach, has_decimals, precision
from mevstat.solvers.dispatch import solve_milp
from mevstat.solvers.milp import Clock, Milp, MilpResult, Rows

_COVERS_AT_ONCE = 20


def dependent_customers(customers: Customers) -> tuple[Ints, Bools]:
    """Those who have demand and no rival, and for each the sites that are available. All tastes agree on these."""
    found, available = [], []
    for segment in customers.segments:
        alone = np.isnan(segment.utilities[:, customers.rivals]).all(axis=1)
        rows = np.flatnonzero(alone & (customers.demand[segment.customer] > 0))
        rows = rows[np.unique(segment.customer[rows], return_index=True)[1]]
        found.append(segment.customer[rows])
        available.append(~np.isnan(segment.utilities[rows])[:, customers.offers])
    dependent, first = np.unique(np.concatenate(found), return_index=True)
    return dependent, np.concatenate(available)[first]


def with_most_open(matrix: Floats, lower: Floats, upper: Floats) -> tuple[Floats, Floats, Floats]:
    """The rows, and one more if a budget pays for only so many whole sites, however cheap."""
    budgets = np.isfinite(upper) & (matrix.min(axis=1) > 0) & (matrix.max(axis=1) > matrix.min(axis=1))
    if not budgets.any():
        return matrix, lower, upper
    most = (np.sort(matrix[budgets], axis=1).cumsum(axis=1) <= upper[budgets, None]).sum(axis=1).min()
    return np.vstack([matrix, np.ones(matrix.shape[1])]), np.append(lower, -np.inf), np.append(upper, most)


class Rules:
    """The rows lower ≤ matrix·x ≤ upper, which every feasible decision meets. `allows` has the last word.

    Each row of `covers` marks sites of which one must open. There may be thousands, so one joins the matrix only once
    it has been broken.
    """

    def __init__(self, milp: Milp, covers: Bools) -> None:
        self.milp, self._covers = milp, np.unique(covers, axis=0).astype(float)
        self._waiting = np.ones(len(self._covers), dtype=bool)
        self._matrix, entries = milp.matrix.toarray().astype(float), milp.entries
        self._lower, self._upper = milp.row_lower, milp.row_upper
        self._precision, self._whole = precision(entries), ~has_decimals(entries)

    def allows(self, opened: Bools) -> bool:
        return find_breach(self.milp, opened.astype(float)) is None and bool((self._covers @ opened).all())

    def enforce_covers(self, x: Floats) -> bool:
        """Add the covers that `x` breaks most to the rows, and tell whether there were any."""
        reached = self._covers @ x
        broken = np.flatnonzero(self._waiting & (reached < 1 - 1e-6))
        if not len(broken):
            return False
        broken = broken[np.lexsort((self._covers[broken].sum(axis=1), reached[broken]))[:_COVERS_AT_ONCE]]
        self._waiting[broken] = False
        self._matrix = np.vstack([self._matrix, self._covers[broken]])
        self._lower = np.append(self._lower, np.ones(len(broken)))
        self._upper = np.append(self._upper, np.full(len(broken), np.inf))
        self._precision = np.append(self._precision, np.zeros(len(broken)))
        self._whole = np.append(self._whole, np.ones(len(broken), dtype=bool))
        return True

    def binding(self, opened: Bools, free: Bools) -> tuple[Floats, Floats, Floats]:
        """The rows over the free sites, with their ends. An end that no choice can pass is infinite."""
        matrix, used = self._matrix[:, free], self._matrix @ opened
        lower, upper = self._widened(opened | free)
        lower = np.where(used + np.minimum(matrix, 0).sum(axis=1) >= self._lower, -np.inf, lower - used)
        upper = np.where(used + np.maximum(matrix, 0).sum(axis=1) <= self._upper, np.inf, upper - used)
        kept = np.isfinite(lower) | np.isfinite(upper)
        return matrix[kept], lower[kept], upper[kept]

    def settled(self, opened: Bools, free: Bools) -> tuple[Bools, Bools] | None:
        """Fix the free sites that the rows decide, and open those that cost nothing and strain no row.

        None means that no choice of the free sites is feasible.
        """
        opened, free = opened.copy(), free.copy()
        while True:
            matrix, lower, upper = self.binding(opened, free)
            # Each finite end becomes a row of the form terms·x ≤ end.
            terms = np.vstack([matrix[np.isfinite(upper)], -matrix[np.isfinite(lower)]])
            ends = np.concatenate([upper[np.isfinite(upper)], -lower[np.isfinite(lower)]])
            room = (ends - np.minimum(terms, 0).sum(axis=1))[:, None]
            closing, opening = (terms > room).any(axis=0), (-terms > room).any(axis=0)
            if (room < 0).any() or (closing & opening).any():
                return None
            opening |= (terms <= 0).all(axis=0) & (self.milp.profit[free] >= 0)
            if not (closing | opening).any():
                return opened, free
            opened[free] = opening
            free[free] = ~(closing | opening)

    def no_easier_than(self, site: int) -> Bools:
        """The sites that `site` can replace in any decision, at no higher cost and within the stage's limits."""
        milp = self.milp
        more = self._matrix[: len(milp.row_lower), [site]] - self._matrix[: len(milp.row_lower)]
        strains = ((more > 0) & np.isfinite(milp.row_upper)[:, None]) | (
            (more < 0) & np.isfinite(milp.row_lower)[:, None]
        )
        return ~strains.any(axis=0) & (milp.profit <= milp.profit[site])

    def can_add(self, opened: Bools) -> Bools:
        """For each site, whether opening it too takes no row further beyond its ends."""
        used = self._matrix @ opened
        slack = self._precision * np.abs(used)
        below = np.minimum(self._lower - used - slack, 0)[:, None]
        above = np.maximum(self._upper - used + slack, 0)[:, None]
        return np.all((self._matrix >= below) & (self._matrix <= above), axis=0)

    def any_decision(self, clock: Clock) -> MilpResult:
        """A solver's search for a feasible decision, which also proves that there is none."""
        while True:
            covers = sparse.csr_array(self._covers[~self._waiting])
            rows = Rows(covers, np.ones(covers.shape[0]), np.full(covers.shape[0], np.inf))
            result = solve_milp(replace(self.milp, profit=0 * self.milp.profit).with_rows(rows), clock.options)
            if result.x is None or not self.enforce_covers(result.x):
                return result

    def _widened(self, possible: Bools) -> tuple[Floats, Floats]:
        """The ends, with all the room for rounding that the check gives to any choice of the `possible` sites."""
        slack = self._precision * (np.abs(self._matrix) @ possible)
        lower, upper = self._lower - slack, self._upper + slack
        return np.where(self._whole, np.ceil(lower), lower), np.where(self._whole, np.floor(upper), upper)
