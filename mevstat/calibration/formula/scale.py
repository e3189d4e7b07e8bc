"""A scale for each group of cases, which multiplies their utilities. That of the first group is 1."""

import re
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from mevstat._core.arrays import Ints
from mevstat.calibration.formula.columns import absent_column
from mevstat.calibration.formula.context import Categories, Context
from mevstat.calibration.formula.expressions import Expression
from mevstat.errors import InputError, argument, quote, quote_some, warn
from mevstat.tables.long import Layout
from mevstat.tables.sources import Source


@dataclass(eq=False)
class GroupScale:
    """`term` gives the groups, as C(...) does in a formula."""

    term: str
    levels: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, given: object, source: Source) -> "GroupScale":
        """From the argument `scale`: the name of a column, or an expression."""
        if not isinstance(given, str):
            raise InputError(f"{argument('scale')} is given {quote(given)}. Give the name of the column of groups.")
        if source.has(given) or not re.search(r"[(=<>%`]", given):
            return cls(f"C({given})" if given.isidentifier() else f"C(`{given}`)")
        return cls(given.strip() if re.match(r"\s*(C|(as\.)?factor)\(", given) else f"C({given})")

    @classmethod
    def from_record(cls, record: Any) -> "GroupScale":
        scale = cls(record["term"], record["levels"])
        if not scale.expression.columns:
            raise InputError(f"The groups of the scale, {scale.term!r}, use no column. Fit and save the model anew.")
        return scale

    @cached_property
    def expression(self) -> Expression:
        return Expression(self.term)

    @property
    def names(self) -> list[str]:
        return [f"scale[{level}]" for level in self.levels[1:]]

    def groups(self, layout: Layout, context: Context) -> Ints:
        """For each case the number of its group. A fit learns the groups; new data without them are in the first."""
        for name in self.expression.columns:
            if context.learning:
                layout.source.column(name, " for the groups of the scale")
            elif not layout.source.has(name):
                if context.differentiated is None:
                    consequence = f"every case has the scale 1 of group {self.levels[0]!r}"
                    warn(absent_column(layout.source, name, "groups of the scale", consequence))
                return np.zeros(len(layout.cases), dtype=np.intp)
        found = self.expression.with_gaps(context, True)
        if not isinstance(found, Categories):
            raise InputError(f"{argument('scale', self.term)} gives no groups. Give the name of their column.")
        layout.refuse(
            (found.codes < 0) & layout.row_open,
            lambda row: f"{layout.case(row)} has no group of the scale in {self.term}. Give every case its group.",
        )
        if context.learning:
            self.levels = found.levels
        codes = found.recoded(self.levels).codes
        layout.refuse(
            (codes < 0) & layout.row_open,
            lambda row: (
                f"{layout.case(row)} is in group {found.levels[found.codes[row]]!r} of {self.term}, which the model "
                f"has no scale for. Use one of {quote_some(self.levels)}."
            ),
        )
        groups = layout.per_case(codes, f"The group of the scale, {self.term},", "Give each case one group.")
        if context.learning and not 1 < len(self.levels) <= max(2, len(groups) // 2):
            raise InputError(
                f"A scale needs at least two groups, each with several cases, but {self.term} gives "
                f"{len(self.levels):,} for {len(groups):,} cases. Name another column with {argument('scale')}."
            )
        return groups
