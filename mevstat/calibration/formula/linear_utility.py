"""Utilities that are linear in the coefficients of a formula's terms."""

from collections.abc import Hashable, Mapping
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any, cast

import numpy as np
import pandas as pd

from mevstat._core.arrays import Floats, Ints
from mevstat._core.checks import finite_number, positive_number
from mevstat.calibration.core.region import Inequality
from mevstat.calibration.core.specification import Specification, Utility
from mevstat.calibration.formula.assembly import Assembly
from mevstat.calibration.formula.columns import ChoiceColumns
from mevstat.calibration.formula.context import Categories, Context
from mevstat.calibration.formula.design import Design
from mevstat.calibration.formula.expressions import Expression
from mevstat.calibration.formula.parser import Formula, parse_formula
from mevstat.calibration.formula.plan import Plan
from mevstat.calibration.formula.scale import GroupScale
from mevstat.calibration.formula.subset import Subset
from mevstat.errors import InputError, quote, quote_some
from mevstat.tables.long import CaseColumns, Layout
from mevstat.tables.sources import Source

MIN_SCALE = 1e-6
# What the formulas of a model file of version 1 cannot hold.
_NEWER_OPERATIONS = {"offset", "boxcox", "is.na", ":"}


@dataclass(eq=False)
class LinearUtility(Utility):
    """`levels` and `moments` are what the fit learnt: each factor's categories, and means for center().

    The parameters are the `coefficients`, then the exponents of boxcox() terms, then the scales of groups.
    """

    formula: Formula
    columns: ChoiceColumns
    alternatives: list[str]
    reference: str
    levels: dict[str, list[str]] = field(default_factory=dict)
    moments: dict[str, list[float]] = field(default_factory=dict)
    subset: Subset | None = None
    scale: GroupScale | None = None

    def learn(self, layout: Layout) -> tuple[Design, list[str]]:
        """Take the categories and means from the data of the fit. Return its design, and the warnings."""
        context = Context(layout, self.moments, learning=True)
        values = {factor: factor.with_gaps(context, None) for factor in self.formula.factors}
        self.levels = {f.text: value.levels for f, value in values.items() if isinstance(value, Categories)}
        for name, levels in self.levels.items():
            if len(levels) < 2:
                shown = repr(levels[0]) if levels else "empty"
                raise InputError(f"{name} is {shown} on every row, so it explains nothing. Remove it.")
        return self._design(layout, context, values), [*self.formula.doubts, *context.doubts]

    def design(
        self,
        layout: Layout,
        differentiated: str | None = None,
        relative: bool = True,
        exponents: Mapping[str, float] | None = None,
    ) -> Design:
        """The design of new data, or its derivative in the column `differentiated`: if `relative`, in its logarithm.

        A derivative of boxcox() terms needs their `exponents`.
        """
        if not self.formula.is_generic:
            unknown = ~pd.Index(layout.alternative_texts).isin(self.alternatives)
            layout.refuse(
                unknown[layout.alternative_of] & layout.row_open,
                lambda row: (
                    f"the model has no coefficients for {layout.cell(row)}. It knows "
                    f"{quote_some(self.alternatives)}. Correct the label, or fit a model with generic terms only."
                ),
            )
        if differentiated is not None and exponents is None and self.formula.exponents:
            raise ValueError("A derivative of a design with boxcox() needs the exponents.")
        known = {self.columns.alternative: self.alternatives}
        holding = [factor.text for factor in self.formula.factors if differentiated in factor.columns]
        unit_slope = not relative and holding == [differentiated] and differentiated not in self.levels
        context = Context(layout, self.moments, False, differentiated, relative, exponents, known, unit_slope)
        return self._design(layout, context, {factor: self._coded(factor, context) for factor in self.formula.factors})

    @cached_property
    def coefficients(self) -> list[str]:
        """The parameters that V is linear in, and that carry its unit."""
        return self._plan.names()

    @property
    def scales(self) -> list[str]:
        return [] if self.scale is None else self.scale.names

    @cached_property
    def names(self) -> list[str]:  # type: ignore[override]
        return [*self.coefficients, *self.formula.exponents, *self.scales]

    def constraints(self) -> list[Inequality]:
        meaning = "In this group the choices are unrelated to the utilities, or run against them. Check its data."
        return [Inequality({name: 1.0}, MIN_SCALE, meaning, "degree") for name in self.scales]

    def compute(self, values: Mapping[str, float], layout: Layout) -> Floats:
        return self.evaluate(self.design(layout), values).T

    def evaluate(self, design: Design, values: Mapping[str, float], cases: slice = slice(None)) -> Floats:
        """What the MEV turns into probabilities, as (alternative, case). β cancels in an offset."""
        utilities = design.utilities(np.array([values[name] for name in self.names]), cases)
        return utilities if design.offset is None else utilities + design.offset[:, cases] / values["beta"]

    def zero_level(self) -> str:
        specific = self.formula.constants or self.formula.parts[1]
        subject = f"the reference alternative {self.reference!r}" if specific else "an alternative"
        return f"for {subject} when all terms of the formula are 0"

    def layout(self, source: Source, case: CaseColumns | None, alternative: Hashable | None) -> Layout:
        source.spelling.expect([*self.alternatives, *(level for levels in self.levels.values() for level in levels)])
        return self.columns.lay_out(source, self.formula, case, alternative)

    def facts(self) -> dict[str, str]:
        """What a summary says about how the table was read."""
        facts = {}
        if subset := self.subset:
            facts["Subset"] = " ".join(subset.text.split())
            facts["Rows left out"] = f"{subset.left_out:,} of {subset.rows:,}"
        if self.columns.ranked or self.columns.counts:
            facts["Response"] = "ranks, as successive choices" if self.columns.ranked else "counts of choices"
        if self.scale is not None:
            facts["Scale"] = f"by {self.scale.term}, and 1 in group {self.scale.levels[0]!r}"
        return facts

    def record(self) -> dict[str, Any]:
        """The entries that version 1 lacks are only there if they are needed."""
        newer = {
            "subset": self.subset and asdict(self.subset),
            "scale": self.scale and asdict(self.scale),
            "needs": sorted(
                {name for factor in self.formula.factors for name in factor.operations} & _NEWER_OPERATIONS
            ),
        }
        head = {"formula": self.formula.text, "alternatives": self.alternatives, "reference": self.reference}
        learnt = {"levels": self.levels, "moments": self.moments}
        return {"type": "formula"} | head | self.columns.record() | learnt | {k: v for k, v in newer.items() if v}

    @classmethod
    def from_record(cls, record: Any) -> "LinearUtility":
        columns = ChoiceColumns.from_record(record)
        scale = GroupScale.from_record(record["scale"]) if "scale" in record else None
        for labels in (record["alternatives"], *record["levels"].values(), *([scale.levels] if scale else [])):
            if not isinstance(labels, list) or {*map(type, labels)} != {str} or len({*labels}) < len(labels):
                raise InputError(f"{labels!r} is given as labels. Give a list of distinct texts.")
        if record["reference"] not in record["alternatives"]:
            raise InputError(f"The reference {quote(record['reference'])} is no alternative. Name one.")
        moments = {
            key: [finite_number(mean, f"The mean for {key}"), positive_number(spread, f"The spread for {key}")]
            for key, (mean, spread) in record["moments"].items()
        }
        subset = Subset.from_record(record["subset"]) if "subset" in record else None
        labels = record["alternatives"], record["reference"], record["levels"]
        return cls(parse_formula(record["formula"]), columns, *labels, moments, subset, scale)

    @cached_property
    def _plan(self) -> Plan:
        return Plan(self.formula, self.levels, self.alternatives, self.reference)

    def _coded(self, factor: Expression, context: Context) -> np.ndarray | Categories:
        levels, layout = self.levels.get(factor.text), context.layout
        found = factor.with_gaps(context, levels is not None)
        if isinstance(found, Categories) != (levels is not None):
            raise InputError(f"The model's levels do not suit the term {factor.text}. Fit and save it anew.")
        if not isinstance(found, Categories) or levels is None:
            return found
        coded = found.recoded(levels)
        layout.refuse(
            (coded.codes < 0) & (found.codes >= 0) & layout.row_open,
            lambda row: (
                f"{factor.text} is {found.levels[found.codes[row]]!r} for {layout.cell(row)}, a level "
                f"that the fit never saw. Use one of {quote_some(levels)}."
            ),
        )
        return coded

    def _design(self, layout: Layout, context: Context, values: Mapping[Expression, Any]) -> Design:
        scale_of: Ints | None = None
        if self.scale is not None:
            groups = self.scale.groups(layout, context)
            scale_of = np.where(groups > 0, len(self.names) - len(self.scale.levels) + groups, -1)
        return Assembly(self._plan, layout, context, values).design(self.names, self.formula.offsets, scale_of)


def formula_of(specification: Specification) -> LinearUtility:
    """The utility of a model of choices."""
    return cast(LinearUtility, specification.utility)
