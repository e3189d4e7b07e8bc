"""An equation with a slack variable is an inequality in disguise, and only in an inequality can a big M be cut down."""

from dataclasses import replace

import numpy as np

from mevstat._core.arrays import Floats
from mevstat.solvers.milp import Milp


class Slacks:
    """The continuous variables that earn nothing, rise from 0 without limit, and stand in one equation only."""

    def __init__(self, milp: Milp) -> None:
        entries = milp.entries
        alone = np.bincount(entries.column, minlength=len(milp.profit)) == 1
        idle = alone & ~milp.integer & (milp.profit == 0) & (milp.lower == 0) & (milp.upper == np.inf)
        found = entries.only(idle[entries.column] & (milp.row_lower == milp.row_upper)[entries.row])
        self._milp, self._own = milp, found.only(found.sums(np.ones(len(found.row)))[found.row] == 1)

    def removed(self) -> Milp:
        """The model with the slacks at 0, and their rows open on the side that they filled."""
        milp, (row, column, value, _) = self._milp, self._own
        if not len(row):
            return milp
        upper, row_lower, row_upper = milp.upper.copy(), milp.row_lower.copy(), milp.row_upper.copy()
        upper[column], row_lower[row[value > 0]], row_upper[row[value < 0]] = 0, -np.inf, np.inf
        return replace(milp, upper=upper, row_lower=row_lower, row_upper=row_upper)

    def filled(self, x: Floats) -> Floats:
        """A solution of the `removed` model as one of the model itself."""
        milp, (row, column, value, _), x = self._milp, self._own, x.copy()
        x[column] = np.maximum((milp.row_upper - milp.matrix @ x)[row] / value, 0)
        return x
