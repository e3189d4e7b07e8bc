"""Utilities that are not linear in their parameters: with estimated Box-Cox exponents, or a scale per group.

Such a utility is s · W + offset. With the exponents held, W is a linear design, and so is each of its derivatives
in an exponent. The exponents and the scales follow the coefficients among the parameters.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mevstat._core.arrays import Floats, Ints
from mevstat.calibration.formula.boxcox import boxcox, boxcox_derivative
from mevstat.calibration.formula.design import Design, Specific, Tangent

_ALL = slice(None)


@dataclass(frozen=True, eq=False)
class Power:
    """One boxcox(x), which multiplies some of the design's variables."""

    parameter: int
    logs: Floats  # ln x, as (alternative, case)
    generic: list[int]
    specific: list[int]


@dataclass(frozen=True, eq=False)
class CurvedDesign(Design):
    """Only `utilities`, `near` and `frozen` account for the powers and the scales."""

    powers: tuple[Power, ...] = ()
    scale_of: Ints | None = None  # for each case, the parameter that is its scale; −1 where that is 1

    def near(self, point: Floats, cases: slice) -> Tangent:
        return _CurvedTangent(self, point, cases)

    def utilities(self, coefficients: Floats, cases: slice = _ALL) -> Floats:
        return self.held(coefficients, cases).utilities(coefficients) * self.scales(coefficients, cases)

    def frozen(self, point: Floats) -> Design:
        held, scales = self.held(point, _ALL), self.scales(point, _ALL)
        specific = [replace(variable, values=variable.values * scales) for variable in held.specific]
        return Design(self.size, self.first, held.generic * scales, specific, self.offset)

    def linear_grids(self) -> list[Floats]:
        powered = {at for power in self.powers for at in power.generic}
        return [grid for at, grid in enumerate(self.generic) if at not in powered]

    def take(self, cases: Ints) -> Design:
        powers = tuple(replace(power, logs=power.logs.take(cases, axis=1)) for power in self.powers)
        scale_of = None if self.scale_of is None else self.scale_of[cases]
        return replace(super().take(cases), powers=powers, scale_of=scale_of)  # type: ignore[call-arg]

    def scales(self, point: Floats, cases: slice) -> Floats:
        """The scale of each case, or a single 1."""
        return np.ones(1) if self.scale_of is None else np.append(point, 1.0)[self.scale_of[cases]]

    def held(self, point: Floats, cases: slice) -> Design:
        """The linear design of W for some cases, at these exponents."""
        generic = self.generic[:, :, cases].copy() if self.powers else self.generic[:, :, cases]
        specific = [replace(variable, values=variable.values[:, cases]) for variable in self.specific]
        for power in self.powers:
            factor = boxcox(power.logs[:, cases], point[power.parameter])
            generic[power.generic] *= factor
            for at in power.specific:
                specific[at] = replace(specific[at], values=specific[at].values * factor)
        return Design(self.size, self.first, generic, specific)

    def derivative(self, power: Power, order: int, point: Floats, cases: slice) -> Design:
        """The linear design of a derivative of W in one exponent."""
        factor = boxcox_derivative(power.logs[:, cases], point[power.parameter], order)
        generic = np.zeros((len(self.generic), *factor.shape))
        generic[power.generic] = self.generic[power.generic, :, cases] * factor
        own = [self.specific[at] for at in power.specific]
        specific = [Specific(v.values[:, cases] * factor, v.alternatives, v.coefficients) for v in own]
        return Design(self.size, self.first, generic, specific)


class _CurvedTangent(Tangent):
    def __init__(self, design: CurvedDesign, point: Floats, cases: slice) -> None:
        self._curved, self._point, self._cases = design, point, cases
        self._held, self._scales = design.held(point, cases), design.scales(point, cases)
        self._unscaled = self._held.utilities(point)
        # The cases whose scale is a parameter, and that parameter.
        scale_of = np.arange(0) if design.scale_of is None else design.scale_of[cases]
        self._scaled = np.flatnonzero(scale_of >= 0)
        self._scale_of = scale_of[self._scaled]
        self.utilities = self._unscaled * self._scales
        if design.offset is not None:
            self.utilities += design.offset[:, cases]

    def gradient(self, slopes: Floats, out: Floats) -> None:
        self._of_unscaled(slopes * self._scales, out)
        of_scale = (slopes * self._unscaled).sum(axis=0)[self._scaled]
        np.add.at(out, (self._scale_of, self._scaled)[: out.ndim], of_scale)

    def fill(self, out: Floats) -> None:
        self._held.fill(_ALL, out)
        for power, _, slope in self._first:
            out[:, power.parameter] = slope
        out *= self._scales
        out[:, self._scale_of, self._scaled] = self._unscaled[:, self._scaled]

    def add_curvature(self, slopes: Callable[[], Floats], out: Floats) -> None:
        size, weights = self._curved.size, slopes()
        scaled, half = weights * self._scales, np.zeros((size, size))
        for power, first, _ in self._first:
            first.gradient(scaled, _ALL, half[power.parameter])
            second = self._curved.derivative(power, 2, self._point, self._cases).utilities(self._point)
            half[power.parameter, power.parameter] = (scaled * second).sum() / 2
        if len(self._scaled):
            by_case = np.zeros((size, weights.shape[1]))
            self._of_unscaled(weights, by_case)
            for parameter in np.unique(self._scale_of):
                half[parameter] = by_case[:, self._scaled[self._scale_of == parameter]].sum(axis=1)
        out[:size, :size] += half + half.T

    @cached_property
    def _first(self) -> list[tuple[Power, Design, Floats]]:
        """For each power, the design and the value of the derivative of W in its exponent."""
        designs = [self._curved.derivative(power, 1, self._point, self._cases) for power in self._curved.powers]
        return [(p, one, one.utilities(self._point)) for p, one in zip(self._curved.powers, designs, strict=True)]

    def _of_unscaled(self, slopes: Floats, out: Floats) -> None:
        """The gradient of Σ slopes · W."""
        self._held.gradient(slopes, _ALL, out)
        for power, _, slope in self._first:
            out[power.parameter] = (slopes * slope).sum(axis=0 if out.ndim == 2 else None)
