"""A model without its numbers: how parameter values give a distribution and utilities."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from mevstat._core.arrays import first_true_cell
from mevstat._core.checks import finite_number
from mevstat.calibration.core.nesting import Nesting
from mevstat.calibration.core.region import Inequality, Region
from mevstat.calibration.core.types import ValuesByParameter
from mevstat.errors import InputError, argument, quote, quote_some
from mevstat.mev.distributions import MEV
from mevstat.mev.records import label_from_record, label_record
from mevstat.mev.units import without_unit
from mevstat.tables.labels import label_text
from mevstat.tables.long import Layout
from mevstat.tables.sources import Source

MODEL_KINDS = ("choices", "oscillations", "maxima")


class Utility(ABC):
    """The part of a model that gives V."""

    names: list[str]  # its parameters, fixed ones included
    alternatives: list[str]  # those that it knows, as text

    @abstractmethod
    def compute(self, values: Mapping[str, float], layout: Layout) -> np.ndarray:
        """V as (case, alternative). The cells of unavailable alternatives may hold anything."""

    @abstractmethod
    def zero_level(self) -> str:
        """Complete the sentence "Utility is 0 ..."."""

    @abstractmethod
    def record(self) -> dict[str, Any]:
        """A dict that JSON can hold."""

    def constraints(self) -> list[Inequality]:
        """The inequalities that its own parameters must satisfy."""
        return []

    @property
    def latent_classes(self) -> int:
        return 1

    def translated(self, values: dict[str, float], other: "Utility", degrees: set[str]) -> dict[str, float]:
        """The `values` of parameters that `other` names alike, in this one's terms. `degrees` are the nests' betas."""
        return values

    def shift_value(self, values: Mapping[str, float]) -> float:
        """What the model adds to utilities that the user supplies."""
        return 0.0

    def layout(self, source: Source, case: Hashable | None, alternative: Hashable | None) -> Layout:
        """Lay out new data, with default names for the columns that the user did not name."""
        return Layout(source, "site" if case is None else case, "alternative" if alternative is None else alternative)


class Locations(Utility):
    """The V of a model fitted to oscillations or best values: supplied by the user, or estimated.

    `cells` lists (DCP, alternative, parameter), with None for a location that holds at every DCP. `shift`
    names a parameter that is added to every utility, also to those that the user supplies.
    """

    def __init__(self, cells: Iterable[tuple[Hashable, Hashable, str]] = (), shift: str | None = None) -> None:
        self.cells = list(cells)
        self.shift = shift
        self.alternatives = list(dict.fromkeys(label_text(cell[1]) for cell in self.cells))
        self.names = list(dict.fromkeys([name for *_, name in self.cells] + ([shift] if shift else [])))

    def compute(self, values: Mapping[str, float], layout: Layout) -> np.ndarray:
        if not self.cells:
            raise InputError(
                "This model describes the noise only, so it cannot compute utilities. Give the table a utility column."
            )
        utilities = np.full(layout.open.T.shape, np.nan)
        rows = {label_text(label): row for row, label in enumerate(layout.cases)}
        columns = {label_text(label): column for column, label in enumerate(layout.alternatives)}
        for dcp, alternative, name in self.cells:
            if label_text(alternative) in columns and (dcp is None or label_text(dcp) in rows):
                where = slice(None) if dcp is None else rows[label_text(dcp)]
                utilities[where, columns[label_text(alternative)]] = values[name]
        if (cell := first_true_cell(np.isnan(utilities) & layout.open.T)) is not None:
            row, column = cell
            raise InputError(
                f"The model has no location for alternative {quote(layout.alternatives[column])} at "
                f"{quote(layout.cases[row])}. Give the table a utility column, or fit the model to it."
            )
        return utilities + self.shift_value(values)

    def shift_value(self, values: Mapping[str, float]) -> float:
        return values[self.shift] if self.shift else 0.0

    def zero_level(self) -> str:
        return "where the values that the model was fitted to are 0"

    def record(self) -> dict[str, Any]:
        cells = [[None if d is None else label_record(d), label_record(a), name] for d, a, name in self.cells]
        return {"type": "locations", "cells": cells, "shift": self.shift}

    @classmethod
    def from_record(cls, record: Any) -> "Locations":
        cells = [(label_from_record(d), label_from_record(a), name) for d, a, name in record["cells"]]
        return cls(cells, record["shift"])


@dataclass(frozen=True, eq=False)
class Specification:
    """The utility and the nests of a model of one of the `MODEL_KINDS`.

    `unit` says in words what utility is measured in, and is None if that is unknown. `fixed` holds parameters of
    the utility at values; the nesting has its own. `bounds` are the user's, on any estimated parameter.
    """

    kind: str
    nesting: Nesting
    utility: Utility = field(default_factory=Locations)
    unit: str | None = None
    fixed: Mapping[str, float] = field(default_factory=dict)
    bounds: Mapping[str, tuple[float, float]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        every = pd.Index(self.utility.names + self.nesting.all_names)
        if not every.is_unique:
            raise InputError(
                f"Two parameters are named {every[every.duplicated()][0]!r}. Rename the column or the label."
            )

    @cached_property
    def names(self) -> list[str]:
        """The estimated parameters: those of the utility, then those of the nests."""
        return self.free_coefficients + self.nesting.names

    @property
    def free_coefficients(self) -> list[str]:
        """The estimated parameters of the utility."""
        return [name for name in self.utility.names if name not in self.fixed]

    @property
    def all_fixed(self) -> dict[str, float]:
        """The fixed parameters of the utility and of the nests."""
        return {**self.fixed, **self.nesting.fixed}

    @cached_property
    def region(self) -> Region:
        held = {at: self.fixed[name] for at, name in enumerate(self.utility.names) if name in self.fixed}
        of_utility = Region(self.utility.names, self.utility.constraints()).holding(held)
        if of_utility is None:
            raise InputError(f"A value in {argument('fixed')} lies outside the range of its parameter. Change it.")
        own = Region(self.names, [*of_utility.constraints, *self.nesting.constraints()])
        meaning = "The data would take it beyond the bound that you gave, so it is treated as known."
        given = []
        for name, (lower, upper) in self.bounds.items():
            position = self.names.index(name)
            given += [Inequality({name: 1.0}, lower, meaning)] * bool(lower > own.lower[position])
            given += [Inequality({name: -1.0}, -upper, meaning)] * bool(upper < own.upper[position])
        return Region(self.names, [*own.constraints, *given]) if given else own

    def mev(self, values: Mapping[str, float]) -> MEV:
        """The distribution at these values, marked if utility has no known unit."""
        mev = self.nesting.mev(values)
        return without_unit(mev) if self.unit is None else mev

    def values(self, x: Iterable[float]) -> dict[str, float]:
        """Every parameter by name, fixed ones included."""
        return self.all_fixed | dict(zip(self.names, map(float, x), strict=True))


def fixed_values(fixed: ValuesByParameter | None) -> dict[str, float]:
    """The `fixed` argument of an estimator, checked."""
    if fixed is None:
        return {}
    if not isinstance(fixed, Mapping | pd.Series):
        raise InputError(
            f"{argument('fixed')} is given {fixed!r}. Give a dict of values by parameter, such as {{'beta': 2}}."
        )
    return {name: finite_number(value, f"The fixed value of {name}") for name, value in dict(fixed).items()}


def require_known(given: Iterable[str], names: Sequence[str], what: str) -> None:
    """Refuse names that are no parameters. `what` starts the sentence."""
    for name in given:
        if name not in names:
            raise InputError(f"{what} {quote(name)}, which is not among the parameters {quote_some(names, 30)}.")


def unit_in_words(unit: str, coefficient: float) -> str:
    """How a model states its unit, when the coefficient of the term `unit` is held at this value."""
    if coefficient == 0:
        raise InputError(f"The coefficient of {unit!r} is fixed at 0, so it cannot set the unit. Free it.")
    return f"that of {unit!r}" if abs(coefficient) == 1 else f"that of {abs(coefficient):g} * {unit!r}"
