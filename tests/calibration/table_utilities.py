"""The utilities of one table at any values of the parameters, with their derivatives."""

from collections.abc import Callable, Mapping
from functools import lru_cache

import numpy as np

from mevstat._core.arrays import Floats
from mevstat.calibration.formula.curved import CurvedDesign
from mevstat.calibration.formula.design import Design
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
        return self.utility.evaluate(self.design, values, cases)

    def scale(self, values: Values, cases: slice = _ALL) -> Floats:
        """Each case's scale. Divide a log-sum or a marginal utility by it, to have it in the model's unit."""
        ones = np.ones(len(range(self.layout.shape[1])[cases]))
        return ones * self.design.scales(self._vector(values), cases) if isinstance(self.design, CurvedDesign) else ones

    def gradient(self, values: Values, slopes: Floats, cases: slice = _ALL) -> Floats:
        """The gradient of Σ slopes · utilities, in the parameters `[*utility.names, "beta"]`."""
        out = np.zeros(self.design.size + 1)
        if isinstance(self.design, CurvedDesign):
            self.design.near(self._vector(values), cases).gradient(slopes, out)
        else:
            self.design.gradient(slopes, cases, out)
        if self.design.offset is not None:
            out[-1] = -(slopes * self.design.offset[:, cases]).sum() / values["beta"] ** 2
        return out

    def marginal(self, column: str, *, relative: bool = False) -> Callable[[Values], Floats]:
        """The derivative of each of `utilities` in its own cell of a column, or in the logarithm of that cell."""
        names = self.utility.formula.exponents

        @lru_cache(maxsize=1)
        def design(*exponents: float) -> Design:
            return self.utility.design(self.layout, column, relative, dict(zip(names, exponents, strict=True)))

        return lambda values: self.utility.evaluate(design(*(values[name] for name in names)), values)

    def _vector(self, values: Values) -> Floats:
        return np.array([values[name] for name in self.utility.names])
