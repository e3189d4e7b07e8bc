"""The utilities of one table at any values of the parameters, with their derivatives."""

from collections.abc import Callable, Mapping

import numpy as np

from mevstat._core.arrays import Floats
from mevstat.calibration.formula.linear_utility import LinearUtility
from mevstat.tables.long import Layout

Values = Mapping[str, float]  # every parameter by name, "beta" among them
_ALL = slice(None)


class TableUtilities:
    """The table is read once. Grids are (alternative, case), and may hold anything where `layout.open` is false."""

    def __init__(self, utility: LinearUtility, layout: Layout) -> None:
        self.utility, self.layout, self.design = utility, layout, utility.design(layout)

    def utilities(self, values: Values, cases: slice = _ALL) -> Floats:
        """What the model's MEV turns into probabilities: V, offsets included, times the scale of the case."""
        return self.design.utilities(self._vector(values), cases)

    def scale(self, values: Values, cases: slice = _ALL) -> Floats:
        """Each case's scale. Divide a log-sum or a marginal utility by it, to have it in the model's unit."""
        return np.ones(len(self.layout.cases[cases]))

    def gradient(self, values: Values, slopes: Floats, cases: slice = _ALL) -> Floats:
        """The gradient of Σ slopes · utilities, in the parameters `[*utility.names, "beta"]`."""
        out = np.zeros(self.design.size + 1)
        self.design.gradient(slopes, cases, out)
        return out

    def marginal(self, column: str, *, relative: bool = False) -> Callable[[Values], Floats]:
        """The derivative of each of `utilities` in its own cell of a column, or in the logarithm of that cell."""
        design = self.utility.design(self.layout, column, relative)
        return lambda values: design.utilities(self._vector(values))

    def _vector(self, values: Values) -> Floats:
        return np.array([values[name] for name in self.utility.names])
