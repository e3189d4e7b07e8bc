"""Limits on how many are chosen from groups that nest, such as districts in regions. Sorting solves these exactly.

The best value of a group is concave in how many it gives, and it gives them best first. So from the smallest group
up, its best members are settled as chosen until its lower limit is met, and those beyond its upper limit as left out.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from mevstat._core.arrays import Bools, Floats, Ints
from mevstat.solvers.milp import Milp


@dataclass(frozen=True, eq=False)
class Counts:
    """The position of each row and its members, smallest group first."""

    groups: list[tuple[int, Ints]]

    @classmethod
    def of(cls, matrix: sparse.csr_array) -> "Counts | None":
        """None unless every coefficient is 1, and any two rows are disjoint or one holds the other."""
        if (matrix.data != 1).any():
            return None
        rows = np.argsort(np.diff(matrix.indptr), kind="stable").tolist()
        groups = [(row, np.sort(matrix.indices[matrix.indptr[row] : matrix.indptr[row + 1]])) for row in rows]
        holder = np.full(matrix.shape[1], -1)
        for row, members in reversed(groups):
            if (holder[members] != holder[members[:1]]).any():
                return None
            holder[members] = row
        return cls(groups)

    def best(self, milp: Milp, profits: Floats) -> Bools | None:
        """The optimum for each row of `profits`, or None if no choice is feasible. Of equal profits the first wins."""
        rank = np.where(milp.lower > 0, np.inf, np.where(milp.upper < 1, -np.inf, profits))
        for row, members in self.groups:
            least = int(np.clip(np.ceil(milp.row_lower[row]), 0, len(members) + 1))
            most = int(np.clip(np.floor(milp.row_upper[row]), -1, len(members)))
            part = rank[:, members]
            if max((part[0] == np.inf).sum(), least) > min((part[0] > -np.inf).sum(), most):
                return None
            order = np.argsort(-part, axis=1, kind="stable")
            np.put_along_axis(part, order[:, :least], np.inf, axis=1)
            np.put_along_axis(part, order[:, most:], -np.inf, axis=1)
            rank[:, members] = part
        return rank > 0
