"""The specification of latent classes: one model of choices for each class, and a logit of membership."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from mevstat._core.arrays import Floats
from mevstat._core.checks import finite_number, whole_number
from mevstat.calibration.core.nesting import Nesting
from mevstat.calibration.core.region import Inequality
from mevstat.calibration.core.specification import Specification, require_known
from mevstat.calibration.core.types import Shared
from mevstat.calibration.formula.linear_utility import LinearUtility
from mevstat.calibration.mixed.varying import OwnScale, RelativeNesting, VaryingUtility, linear_from_record
from mevstat.errors import InputError, argument, quote
from mevstat.mev.nest import Nest
from mevstat.mev.records import label_from_record, label_record
from mevstat.tables.long import Layout

_MOST_CLASSES = 100


@dataclass(eq=False)
class ClassUtility(VaryingUtility):
    """Every class has the specification `within`. Its `common` parameters have one value for all classes.

    `membership` holds the covariates of membership as generic terms. `shares` are the classes' in the fit's sample.
    """

    within: Specification
    panel: Hashable | None
    count: int
    membership: LinearUtility | None = None
    common: list[str] = field(default_factory=list)
    shares: list[float] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.linear = self.within.utility  # type: ignore[assignment]
        if whole_number(self.count, argument("classes"), least=1) > _MOST_CLASSES:
            raise InputError(f"{argument('classes', self.count)} is too many. Give at most {_MOST_CLASSES}.")
        require_known(self.common, self.within.names, f"{argument('common')} has")
        if self.count > 1 and set(self.within.names) <= set(self.common):
            raise InputError("No estimated parameter differs between the classes. Let at least one differ.")

    @property
    def latent_classes(self) -> int:
        return self.count

    @property
    def labels(self) -> list[str]:
        return [f"class {number}" for number in range(1, self.count + 1)]

    @cached_property
    def class_names(self) -> list[list[str]]:
        """For each class, the names that the parameters of `within` have in it."""
        return [[n if n in self.common else f"{n}[{label}]" for n in self.within.names] for label in self.labels]

    @cached_property
    def membership_names(self) -> list[list[str]]:
        """For each class but the first, its constant and then its coefficients."""
        terms = ["", *(f", {name}" for name in (self.membership.names if self.membership else ()))]
        return [[f"membership[{label}{term}]" for term in terms] for label in self.labels[1:]]

    @cached_property
    def names(self) -> list[str]:  # type: ignore[override]
        return list(dict.fromkeys(name for row in self.class_names + self.membership_names for name in row))

    def constraints(self) -> list[Inequality]:
        found = {}
        for names in self.class_names:
            renamed = dict(zip(self.within.names, names, strict=True))
            for one in self.within.region.constraints:
                weights = {renamed[name]: weight for name, weight in one.weights.items()}
                found[(*weights.items(), one.floor)] = replace(one, weights=weights)
        return list(found.values())

    def specification(
        self, nests: Iterable[Nest], shared: Shared, fixed: Mapping[str, float], unit: str | None
    ) -> Specification:
        if list(nests):
            raise InputError("The nests of latent classes lie within each class. Fit the model with those nests.")
        return OwnScale("choices", RelativeNesting(), self, unit, {n: v for n, v in fixed.items() if n in self.names})

    def class_values(self, values: Mapping[str, float]) -> list[dict[str, float]]:
        """Each class's parameters, under their names in `within`, the fixed ones too."""
        return [self.within.values(values[name] for name in names) for names in self.class_names]

    def membership_matrix(self, values: Mapping[str, float]) -> Floats:
        """(class, covariate), where the first covariate is the constant and the first class has zeros."""
        width = 1 + (len(self.membership.names) if self.membership else 0)
        return np.array([[0.0] * width, *([values[name] for name in row] for row in self.membership_names)])

    def covariates(self, layout: Layout, column: str | None = None) -> Floats:
        """The constant and the covariates of membership as (covariate, case), or their derivatives in a `column`."""
        if self.membership is None:
            return np.ones((1, 1))
        packed = layout.packed()
        rows = self.membership.design(packed, column, False).generic[:, packed.slot_of, packed.case_of]
        found = [
            layout.per_case(values, f"The covariate of membership {quote(name)}")
            for name, values in zip(self.membership.names, rows, strict=True)
        ]
        return np.array([np.full(len(layout.cases), float(column is None)), *found])

    def record(self) -> dict[str, Any]:
        return {
            "type": "classes",
            "terms": self.linear.record(),
            "panel": None if self.panel is None else label_record(self.panel),
            "classes": self.count,
            "within": self.within.nesting.record() | {"fixed": self.within.all_fixed},
            "membership": self.membership and self.membership.record(),
            "common": self.common,
            "shares": self.shares,
        }

    @classmethod
    def from_record(cls, record: Any) -> "ClassUtility":
        linear, nesting = linear_from_record(record["terms"]), Nesting.from_record(record["within"])
        fixed = {name: finite_number(value, f"The fixed {name}") for name, value in record["within"]["fixed"].items()}
        require_known(fixed, linear.names + nesting.all_names, '"fixed" has')
        within = Specification("choices", nesting, linear, None, {n: v for n, v in fixed.items() if n in linear.names})
        shares = [finite_number(share, "A class's share") for share in record["shares"]]
        if len(shares) != record["classes"] or min(shares, default=0) < 0 or abs(sum(shares) - 1) > 1e-6:
            raise InputError('"shares" must hold a share of 1 for each class.')
        membership = None if record["membership"] is None else linear_from_record(record["membership"])
        panel = label_from_record(record["panel"])
        return cls(within, panel, record["classes"], membership, list(record["common"]), shares)


def log_shares(scores: Floats) -> Floats:
    """The logarithms of logit shares, along the first axis."""
    scores = scores - scores.max(axis=0)
    return scores - np.log(np.exp(scores).sum(axis=0))
