"""What the specifications of a mixed logit and of latent classes share."""

from abc import abstractmethod
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np

from mevstat.calibration.core.nesting import Nesting
from mevstat.calibration.core.specification import Specification, Utility
from mevstat.calibration.core.types import Shared
from mevstat.calibration.formula.linear_utility import LinearUtility
from mevstat.errors import InputError
from mevstat.mev.distributions import MEV
from mevstat.mev.nest import Nest
from mevstat.tables.long import Layout
from mevstat.tables.sources import Source


class VaryingUtility(Utility):
    """The terms of a formula, with coefficients that differ between the people of the column `panel`."""

    linear: LinearUtility
    panel: Hashable | None

    @property
    def alternatives(self) -> list[str]:  # type: ignore[override]
        return self.linear.alternatives

    @abstractmethod
    def specification(
        self, nests: Iterable[Nest], shared: Shared, fixed: Mapping[str, float], unit: str | None
    ) -> Specification:
        """The model with this utility. `fixed` may hold parameters of the utility and of the nests."""

    def compute(self, values: Mapping[str, float], layout: Layout) -> np.ndarray:
        raise InputError("Tastes vary in this model, so it has no single table of utilities. Use its utilities().")

    def zero_level(self) -> str:
        return self.linear.zero_level()

    def layout(self, source: Source, case: Any, alternative: Hashable | None) -> Layout:
        return self.linear.layout(source, case, alternative)


class RelativeNesting(Nesting):
    """Nests whose degrees are multiples of a root degree that the utility holds, since it differs between people."""

    def __init__(
        self, nests: Iterable[Nest] = (), shared: Shared = None, fixed: Mapping[str, float] | None = None
    ) -> None:
        super().__init__(nests, shared=shared, fixed={**(fixed or {}), "beta": 1.0})
        self.all_names = self.all_names[1:]

    def mev(self, values: Mapping[str, float]) -> MEV:
        return super().mev({**values, "beta": 1.0})


class OwnScale(Specification):
    """A specification with a `RelativeNesting`, whose root degree of 1 is no parameter."""

    @property
    def all_fixed(self) -> dict[str, float]:
        return {**self.fixed, **{name: value for name, value in self.nesting.fixed.items() if name != "beta"}}

    def values(self, x: Iterable[float]) -> dict[str, float]:
        return {"beta": 1.0} | super().values(x)


def linear_from_record(record: Any) -> LinearUtility:
    linear = LinearUtility.from_record(record)
    if linear.names != linear.coefficients:
        raise InputError("A model whose tastes vary has no exponents and no scales of groups. Fit and save it anew.")
    return linear
