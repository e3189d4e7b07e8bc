"""The predictor of a model in which everybody has the same tastes, and the parts that other predictors share."""

from collections.abc import Callable, Mapping
from copy import copy
from dataclasses import dataclass, replace
from threading import Lock

import numpy as np
import pandas as pd

from mevstat._core.arrays import Floats, Ints
from mevstat.calibration.core.model import with_nest_members
from mevstat.calibration.core.specification import Specification
from mevstat.calibration.forecast.protocol import Predictor, Tastes, TastesOf
from mevstat.calibration.formula.curved import CurvedDesign
from mevstat.calibration.formula.design import Design
from mevstat.calibration.formula.linear_utility import LinearUtility
from mevstat.mev.distributions import MEV
from mevstat.tables.long import Layout


def with_members(layout: Layout, mev: MEV, known: list[str]) -> pd.Index:
    """The table's alternatives as the model spells them, and then the nest members that the table lacks."""
    return with_nest_members(pd.DataFrame(columns=layout.alternatives, dtype=float), mev, known).columns


class TableDesigns:
    """The design of a table and its derivatives, each of which is made once."""

    def __init__(self, utility: LinearUtility, layout: Layout) -> None:
        self.utility, self.design = utility, utility.design(layout)
        self._make: Callable[[str, Mapping[str, float]], Design] = lambda column, exponents: utility.design(
            layout, column, False, exponents
        )
        self._derivatives: dict[str, tuple[dict[str, float], Design]] = {}
        self._lock = Lock()

    def derivative(self, column: str, values: Mapping[str, float] | None = None) -> Design:
        """The design of ∂V/∂column. It takes the `values` of the parameters if there are boxcox() terms."""
        exponents = {name: (values or {})[name] for name in self.utility.formula.exponents}
        with self._lock:
            if column not in self._derivatives or self._derivatives[column][0] != exponents:
                self._derivatives[column] = exponents, self._make(column, exponents)
            return self._derivatives[column][1]

    def take(self, cases: Ints) -> "TableDesigns":
        part = copy(self)
        vars(part).update(
            design=self.design.take(cases),
            _make=lambda column, exponents: self.derivative(column, exponents).take(cases),
            _derivatives={},
            _lock=Lock(),
        )
        return part


@dataclass(frozen=True, eq=False)
class MevPredictor(Predictor):
    """One taste for each case."""

    specification: Specification
    designs: TableDesigns
    alternatives: pd.Index

    def at(self, x: Floats) -> TastesOf:
        values, designs = self.specification.values(x), self.designs
        graph = self.specification.nesting.mev(values).graph(self.alternatives)
        utility, design = designs.utility, designs.design
        point = np.array([values[name] for name in utility.names])

        def tastes(cases: slice) -> list[Tastes]:
            return [
                Tastes(
                    graph,
                    weights=np.ones((1, 1)),
                    utilities=utility.evaluate(design, values, cases)[:, None],
                    marginal=lambda column: utility.evaluate(designs.derivative(column, values), values, cases)[
                        :, None
                    ],
                    coefficient=lambda name: np.full((1, 1), values[name]),
                    scale=design.scales(point, cases)[None] if isinstance(design, CurvedDesign) else 1.0,
                )
            ]

        return tastes

    def take(self, cases: Ints) -> Predictor:
        return replace(self, designs=self.designs.take(cases))
