"""The covariates of a choice model as arrays, without the zeros that alternative-specific terms imply."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from mevstat._core.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Specific:
    """A variable with a coefficient for each of some alternatives."""

    values: Floats  # (1, case) if the alternatives share it, else (alternative, case)
    alternatives: Ints
    coefficients: Ints  # for each of those alternatives, its place among all coefficients

    def at(self, cases: slice) -> Floats:
        return self.values[:, cases] if len(self.values) == 1 else self.values[self.alternatives, cases]


@dataclass(frozen=True, eq=False)
class Design:
    """V is linear in `size` coefficients, of which the generic ones start at `first`."""

    size: int
    first: int
    generic: Floats  # (variable, alternative, case)
    specific: list[Specific]
    offset: Floats | None = None  # (alternative, case), which is added to β·V; `utilities` leaves it out

    @property
    def span(self) -> slice:
        return slice(self.first, self.first + len(self.generic))

    def near(self, point: Floats, cases: slice) -> "Tangent":
        """The utilities of some cases at a point, and their derivatives there."""
        return Tangent(self, point, cases)

    def frozen(self, point: Floats) -> "Design":
        """The linear design that results if the parameters that are no coefficients are held."""
        return self

    def linear_grids(self) -> list[Floats]:
        """The generic variables that enter V as they are."""
        return list(self.generic)

    def utilities(self, coefficients: Floats, cases: slice = slice(None)) -> Floats:
        """(alternative, case)."""
        utilities = coefficients[self.span] @ self.generic[:, :, cases].transpose(1, 0, 2)
        for variable in self.specific:
            utilities[variable.alternatives] += coefficients[variable.coefficients, None] * variable.at(cases)
        return utilities

    def gradient(self, slopes: Floats, cases: slice, out: Floats) -> None:
        """Turn derivatives in V, as (alternative, case), into those in the coefficients.

        `out` is (coefficient, case), or (coefficient,) for the sum over the cases.
        """
        per_case = out.ndim == 2
        if per_case:
            out[self.span] = np.einsum("kjn,jn->kn", self.generic[:, :, cases], slopes)
        else:
            out[self.span] = (self.generic[:, :, cases].transpose(1, 0, 2) @ slopes[..., None]).sum(axis=(0, 2))
        for variable in self.specific:
            terms = slopes[variable.alternatives] * variable.at(cases)
            out[variable.coefficients] = terms if per_case else terms.sum(axis=1)

    def fill(self, cases: slice, out: Floats) -> None:
        """Write the derivatives of V into zeros of the shape (alternative, coefficient, case)."""
        out[:, self.span] = self.generic[:, :, cases].transpose(1, 0, 2)
        for variable in self.specific:
            out[variable.alternatives, variable.coefficients] = variable.at(cases)

    def take(self, cases: Ints) -> "Design":
        specific = [Specific(v.values.take(cases, axis=1), v.alternatives, v.coefficients) for v in self.specific]
        offset = None if self.offset is None else self.offset.take(cases, axis=1)
        return replace(self, generic=self.generic.take(cases, axis=2), specific=specific, offset=offset)


class Tangent:
    """What a likelihood needs of a design at one point. `utilities` is (alternative, case), with the offset."""

    def __init__(self, design: Design, point: Floats, cases: slice) -> None:
        self._design, self._cases = design, cases
        self.utilities = design.utilities(point, cases)
        if design.offset is not None:
            self.utilities += design.offset[:, cases]

    def gradient(self, slopes: Floats, out: Floats) -> None:
        """As `Design.gradient`."""
        self._design.gradient(slopes, self._cases, out)

    def fill(self, out: Floats) -> None:
        """As `Design.fill`."""
        self._design.fill(self._cases, out)

    def add_curvature(self, slopes: Callable[[], Floats], out: Floats) -> None:
        """Add the utilities' second derivatives, weighted by what `slopes` gives. A linear design has none."""
