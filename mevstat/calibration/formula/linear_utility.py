"""Utilities that are linear in the terms of a formula."""

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property, reduce
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from mevstat._core.arrays import Floats
from mevstat._core.checks import finite_number, positive_number
from mevstat.calibration.core.specification import Utility
from mevstat.calibration.formula.design import Design, Specific
from mevstat.calibration.formula.expressions import COMPLEX_STEP, Categories, Context, Expression
from mevstat.calibration.formula.parser import Formula, parse_formula
from mevstat.errors import InputError, quote, quote_some
from mevstat.mev.records import label_from_record, label_record
from mevstat.tables.long import Layout
from mevstat.tables.sources import Source
from mevstat.tables.wide import WideSource

# A column of the design: its name, and the factors that it multiplies, each with its level if it has any.
_Column = tuple[str, tuple[tuple[Expression, int | None], ...]]
_MOST_COEFFICIENTS = 5_000


@dataclass(frozen=True)
class ChoiceColumns:
    """The user's names for the columns with a role. `wide` maps the codes of choices to alternatives."""

    case: Hashable
    alternative: Hashable
    available: Hashable | None = None
    weights: Hashable | None = None
    wide: dict[str, Hashable] | None = None


@dataclass(eq=False)
class LinearUtility(Utility):
    """`levels` and `moments` are what the fit learnt: each factor's categories, and means for center()."""

    formula: Formula
    columns: ChoiceColumns
    alternatives: list[str]
    reference: str
    levels: dict[str, list[str]] = field(default_factory=dict)
    moments: dict[str, list[float]] = field(default_factory=dict)

    def learn(self, layout: Layout) -> Design:
        """Take the categories and means from the data of the fit, and return its design."""
        context = Context(layout, self.moments, learning=True)
        values = {factor: factor.evaluate(context, None) for factor in self.formula.factors}
        self.levels = {f.text: value.levels for f, value in values.items() if isinstance(value, Categories)}
        for name, levels in self.levels.items():
            if len(levels) == 1:
                raise InputError(f"{name} is {levels[0]!r} on every row, so it explains nothing. Remove it.")
        return self._design(layout, values)

    def design(self, layout: Layout, differentiated: str | None = None, relative: bool = True) -> Design:
        """The design of new data, or its derivative in the column `differentiated`: if `relative`, in its logarithm."""
        if self.formula.constants or self.formula.parts[1] or self.formula.parts[2]:
            unknown = ~pd.Index(layout.alternative_texts).isin(self.alternatives)
            layout.refuse(
                unknown[layout.alternative_of] & layout.row_open,
                lambda row: (
                    f"the model has no coefficients for {layout.cell(row)}. It knows "
                    f"{quote_some(self.alternatives)}. Correct the label, or fit a model with generic terms only."
                ),
            )
        context = Context(layout, self.moments, differentiated=differentiated, relative=relative)
        values = {factor: self._coded(factor, context) for factor in self.formula.factors}
        return self._design(layout, values, derivative=differentiated is not None)

    @cached_property
    def names(self) -> list[str]:  # type: ignore[override]
        constants, generic, per_case, per_alternative = self._plan
        return [
            *(f"{name}[{label}]" for name, _ in constants for label in self._others),
            *(name for name, _ in generic),
            *(f"{name}[{label}]" for name, _ in per_case for label in self._others),
            *(f"{name}[{label}]" for name, _ in per_alternative for label in self.alternatives),
        ]

    def compute(self, values: Mapping[str, float], layout: Layout) -> Floats:
        return self.design(layout).utilities(np.array([values[name] for name in self.names])).T

    def zero_level(self) -> str:
        specific = self.formula.constants or self.formula.parts[1]
        subject = f"the reference alternative {self.reference!r}" if specific else "an alternative"
        return f"for {subject} when all terms of the formula are 0"

    def layout(self, source: Source, case: Hashable | None, alternative: Hashable | None) -> Layout:
        columns = self.columns
        if columns.wide is not None and alternative is None and not source.has(columns.alternative):
            identifier = case if case is not None or not source.has(columns.case) else columns.case
            source = WideSource(source, columns.wide, identifier)
            case, alternative = source.case, source.alternative
        return Layout(
            source,
            columns.case if case is None else case,
            columns.alternative if alternative is None else alternative,
            columns.available if columns.available is not None and source.has(columns.available) else None,
        )

    def record(self) -> dict[str, Any]:
        roles = {role: name for role, name in vars(self.columns).items() if role != "wide"}
        wide = self.columns.wide
        return {
            "type": "formula",
            "formula": self.formula.text,
            "alternatives": self.alternatives,
            "reference": self.reference,
            "columns": {role: None if name is None else label_record(name) for role, name in roles.items()},
            "wide": None if wide is None else {code: label_record(label) for code, label in wide.items()},
            "levels": self.levels,
            "moments": self.moments,
        }

    @classmethod
    def from_record(cls, record: Any) -> "LinearUtility":
        roles = {role: label_from_record(name) for role, name in record["columns"].items()}
        wide = record["wide"] and {code: label_from_record(label) for code, label in record["wide"].items()}
        hash((*roles.values(), *(wide or {}).values()))  # refuses what can be no label
        for labels in (record["alternatives"], *record["levels"].values()):
            if not isinstance(labels, list) or {*map(type, labels)} != {str} or len({*labels}) < len(labels):
                raise InputError(f"{labels!r} is given as labels. Give a list of distinct texts.")
        if record["reference"] not in record["alternatives"]:
            raise InputError(f"The reference {quote(record['reference'])} is no alternative. Name one.")
        moments = {
            key: [finite_number(mean, f"The mean for {key}"), positive_number(spread, f"The spread for {key}")]
            for key, (mean, spread) in record["moments"].items()
        }
        formula, columns = parse_formula(record["formula"]), ChoiceColumns(**roles, wide=wide)
        return cls(formula, columns, record["alternatives"], record["reference"], record["levels"], moments)

    @cached_property
    def _others(self) -> list[str]:
        return [label for label in self.alternatives if label != self.reference]

    @cached_property
    def _plan(self) -> list[list[_Column]]:
        """The columns of the constants, and of each of the three parts."""
        constants = self.formula.constants
        # A constant cancels among generic terms, and the constants stand for that of the other parts.
        intercepts = (True, constants, True)
        plan: list[list[_Column]] = [[("asc", ())] if constants else []]
        for at, intercept in enumerate(intercepts):
            plan.append([])
            for column in self._part(at, intercept):
                plan[-1].append(column)
                if len(plan[-1]) * (len(self.alternatives) if at else 1) > _MOST_COEFFICIENTS:
                    self._refuse_size(f"The formula, by {column[0]},")
        if constants and len(self._others) > _MOST_COEFFICIENTS:
            self._refuse_size("A constant for each alternative")
        return plan

    def _refuse_size(self, subject: str) -> None:
        raise InputError(
            f"{subject} makes more than {_MOST_COEFFICIENTS:,} coefficients. Use fewer categories, "
            "or generic terms only, with | 0 to drop the constants."
        )

    def _part(self, at: int, intercept: bool) -> Iterator[_Column]:
        """As in R, a factor loses its first level where the term without that factor is in the model too."""
        terms = self.formula.parts[at]
        present: set[frozenset[Expression]] = {frozenset(term) for term in terms} | (
            {frozenset()} if intercept else set()
        )
        for term in terms:
            options: list[list[tuple[str, int | None]]] = []
            for factor in term:
                levels, rest = self.levels.get(factor.text), frozenset(term) - {factor}
                if levels is None:
                    options.append([(factor.text, None)])
                elif rest in present:
                    options.append([(f"{factor.text}[T.{level}]", k) for k, level in enumerate(levels) if k])
                else:
                    options.append([(f"{factor.text}[{level}]", k) for k, level in enumerate(levels)])
                    present.add(rest)
            for picks in product(*options):
                names, codes = zip(*picks, strict=True)
                yield ":".join(names), tuple(zip(term, codes, strict=True))

    def _coded(self, factor: Expression, context: Context) -> np.ndarray | Categories:
        levels, layout = self.levels.get(factor.text), context.layout
        found = factor.evaluate(context, levels is not None)
        if isinstance(found, Categories) != (levels is not None):
            raise InputError(f"The model's levels do not suit the term {factor.text}. Fit and save it anew.")
        if not isinstance(found, Categories) or levels is None:
            return found
        codes = pd.Index(levels).get_indexer(found.levels)[found.codes]
        layout.refuse(
            (codes < 0) & layout.row_open,
            lambda row: (
                f"{factor.text} is {found.levels[found.codes[row]]!r} for {layout.cell(row)}, a level "
                f"that the fit never saw. Use one of {quote_some(levels)}."
            ),
        )
        return Categories(codes, levels)

    def _design(self, layout: Layout, values: Mapping[Expression, Any], derivative: bool = False) -> Design:
        constants, generic, per_case, per_alternative = self._plan
        layout.require_grids(len(generic) + len(per_alternative) + 3)
        all_open = layout.row_open.all()

        def rows(column: _Column) -> Floats:
            factors = [values[f] if level is None else values[f].codes == level for f, level in column[1]]
            with np.errstate(all="ignore"):
                joint = reduce(np.multiply, factors)
            if derivative:
                joint = np.imag(joint) / COMPLEX_STEP
            joint = joint if all_open else np.where(layout.row_open, joint, 0.0)
            if joint.dtype.kind == "f" and not max(joint.max(), -joint.min()) < 1e100:
                layout.refuse(
                    ~(np.abs(joint) < 1e100),
                    lambda row: f"{column[0]} is {joint[row]:g} for {layout.cell(row)}. Use a smaller unit.",
                )
            return joint.astype(float, copy=False)

        grids = np.zeros((len(generic), *layout.shape))
        for grid, column in zip(grids, generic, strict=True):
            layout.grid(rows(column), out=grid)
        remedy = "The second part is for what describes the case; move it to the first or the third."
        variables = [(np.full((1, layout.shape[1]), 0.0 if derivative else 1.0), self._others) for _ in constants]
        variables += [(layout.per_case(rows(c), c[0], remedy)[None], self._others) for c in per_case]
        variables += [(layout.grid(rows(column)), self.alternatives) for column in per_alternative]
        specific, start, texts = [], 0, pd.Index(layout.alternative_texts)
        for number, (grid, labels) in enumerate(variables):
            start += len(generic) * (number == len(constants))
            found = texts.get_indexer(labels)
            specific.append(Specific(grid, found[found >= 0], start + np.flatnonzero(found >= 0)))
            start += len(labels)
        return Design(len(self.names), len(constants) * len(self._others), grids, specific)
