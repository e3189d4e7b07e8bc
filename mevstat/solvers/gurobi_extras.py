"""The quadratic parts of a gurobipy model as arrays, so that they can be checked and rescaled like the linear ones."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from mevstat._core.arrays import Bools, Floats
from mevstat.solvers.check import DECIMAL, ROUNDING


class QuadraticRow(NamedTuple):
    """x·square·x + linear·x, held by `sense` to `limit`."""

    square: sparse.coo_array
    linear: Floats
    sense: str
    limit: float

    @classmethod
    def read(cls, model: Any, row: Any) -> "QuadraticRow":
        terms, count = model.getQCRow(row), model.NumVars
        each, own = range(terms.size()), terms.getLinExpr()
        cells = [terms.getVar1(k).index for k in each], [terms.getVar2(k).index for k in each]
        square = sparse.coo_array(([terms.getCoeff(k) for k in each], cells), shape=(count, count), dtype=float)
        linear = np.zeros(count)
        for k in range(own.size()):
            linear[own.getVar(k).index] += own.getCoeff(k)
        return cls(square, linear, row.QCSense, row.QCRHS)

    def holds(self, x: Floats, integer: Bools) -> bool:
        square = self.square
        terms = np.r_[square.data * x[square.row] * x[square.col], self.linear * x]
        exact = np.r_[integer[square.row] & integer[square.col], integer]
        excess, slack = terms.sum() - self.limit, np.abs(terms) @ np.where(exact, DECIMAL, ROUNDING)
        # At the tip of a cone all terms are about 0, so the largest value also sets a scale.
        dust = ROUNDING * np.abs(x[~integer]).max(initial=0)
        slack += dust**2 * np.abs(square.data[~exact[: square.nnz]]).sum()
        return bool({"<": excess, ">": -excess, "=": abs(excess)}[self.sense] <= slack)

    def add_to(self, model: Any, x: Any, units: Floats) -> None:
        """Add the row over `x`, which is in these `units`."""
        square, linear = in_units(self.square, units), self.linear * units
        sizes = np.abs(np.r_[square.data, linear])
        top = sizes.max()
        unit = 2.0 ** (np.frexp(max(sizes[sizes > 0].min(initial=top), top / 2**20))[1] - 1) if top else 1.0
        unit = min(unit, abs(self.limit)) if self.limit and abs(self.limit) > top / 2**30 else unit
        model.addMQConstr(sparse.csr_matrix(square / unit), linear / unit, self.sense, self.limit / unit, x, x, x)


def in_units(square: sparse.coo_array, units: Floats) -> sparse.coo_array:
    cells = square.row, square.col
    return sparse.coo_array((square.data * units[square.row] * units[square.col], cells), shape=square.shape)
