"""From the values of a formula's factors on each row to the arrays of a design."""

from collections.abc import Mapping
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from mevstat._core.arrays import Floats, Ints
from mevstat.calibration.formula.boxcox import boxcox
from mevstat.calibration.formula.context import COMPLEX_STEP, Categories, Context
from mevstat.calibration.formula.curved import CurvedDesign, Power
from mevstat.calibration.formula.design import Design, Specific
from mevstat.calibration.formula.expressions import Expression, times
from mevstat.calibration.formula.plan import Column, Plan
from mevstat.tables.long import Layout

_LARGEST = 1e100
_PER_CASE = "The second part is for what describes the case; move it to the first or the third."


class Assembly:
    """`values` holds each factor on every row. A gap in one is an error, unless another factor of its term is 0."""

    def __init__(self, plan: Plan, layout: Layout, context: Context, values: Mapping[Expression, Any]) -> None:
        self._plan, self._layout, self._context, self._values = plan, layout, context, values
        self._all_open = layout.row_open.all()

    def design(self, names: list[str], offsets: list[Expression], scale_of: Ints | None) -> Design:
        """`names` are all parameters of the utility, and `scale_of` gives each case's scale among them."""
        plan, layout = self._plan, self._layout
        layout.require_grids(len(plan.generic) + len(plan.per_alternative) + len(offsets) + 3)
        grids = np.zeros((len(plan.generic), *layout.shape))
        for grid, column in zip(grids, plan.generic, strict=True):
            if not self._is_constant(column):
                layout.grid(self._rows(column), out=grid)
        one = 1.0 if self._context.differentiated is None else 0.0
        variables = [(np.full((1, layout.shape[1]), one), plan.others) for _ in plan.constants]
        variables += [(self._per_case(column)[None], plan.others) for column in plan.per_case]
        variables += [(layout.grid(self._rows(column)), plan.alternatives) for column in plan.per_alternative]
        specific, start, texts = [], 0, pd.Index(layout.alternative_texts)
        for number, (grid, labels) in enumerate(variables):
            start += len(plan.generic) * (number == len(plan.constants))
            found = texts.get_indexer(labels)
            specific.append(Specific(grid, found[found >= 0], start + np.flatnonzero(found >= 0)))
            start += len(labels)
        offset = None
        if offsets:
            offset = layout.grid(reduce(np.add, (self._rows((one.text, ((one, None),))) for one in offsets)))
        linear = (len(names), len(plan.constants) * len(plan.others), grids, specific, offset)
        powers = self._powers(names) if self._context.exponents is None else ()
        return CurvedDesign(*linear, powers, scale_of) if powers or scale_of is not None else Design(*linear)

    def _powers(self, names: list[str]) -> tuple[Power, ...]:
        plan, powers = self._plan, []
        for name, factor in {factor.exponent: factor for factor in self._values if factor.exponent}.items():
            generic, specific = (
                [at for at, (_, factors) in enumerate(columns) if any(f.exponent == name for f, _ in factors)]
                for columns in (plan.generic, [*plan.constants, *plan.per_case, *plan.per_alternative])
            )
            powers.append(Power(names.index(name), self._layout.grid(self._logs(factor)), generic, specific))
        return tuple(powers)

    def _logs(self, factor: Expression) -> Any:
        """ln x of a boxcox(x), and 0 where it has none or does not count."""
        x = self._values[factor]
        return np.log(np.where(np.isfinite(x) & (x.real > 0) & self._layout.row_open, x, 1.0))

    def _per_case(self, column: Column) -> Floats:
        rows = self._rows(column)
        for factor, _ in column[1]:
            if factor.exponent and self._context.exponents is None:
                self._layout.per_case(rows * self._logs(factor), column[0], _PER_CASE)
        return self._layout.per_case(rows, column[0], _PER_CASE)

    def _factor(self, factor: Expression, level: int | None) -> Any:
        """The values of one factor. A boxcox() whose exponent is left as a parameter counts as 1."""
        values, exponents = self._values[factor], self._context.exponents
        if isinstance(values, Categories):
            return np.where(values.codes < 0, np.nan, values.codes == level)
        if factor.exponent is None:
            return values
        power = 1.0 if exponents is None else boxcox(self._logs(factor), exponents[factor.exponent])
        return np.where(np.isfinite(values) & (values.real > 0), power, np.nan)

    def _is_constant(self, column: Column) -> bool:
        """Whether this is a derivative of a term that lacks the column which is differentiated."""
        name = self._context.differentiated
        return name is not None and not any(name in factor.columns for factor, _ in column[1])

    def _slopes(self, column: Column) -> Floats:
        """A derivative is undefined where it would lift the mask from a gap."""
        moving: list[Any] = []
        held: list[Any] = []
        for factor, level in column[1]:
            values = self._factor(factor, level)
            is_column = self._context.unit_slope and factor.text == self._context.differentiated
            (moving if is_column or np.iscomplexobj(values) else held).append(values)
        if not moving:
            return np.zeros(self._layout.rows)
        joint = reduce(times, moving)
        finite, step = np.isfinite(joint), joint.imag / COMPLEX_STEP if np.iscomplexobj(joint) else 1.0
        if not np.iscomplexobj(joint) and finite.all():
            slopes = held.pop(0) if held and np.isfinite(held[0]).all() else np.broadcast_to(1.0, joint.shape)
        else:
            slopes = np.where(finite, step, np.nan)
        for values in held:
            slopes = times(slopes, np.where(np.isinf(values), np.nan, values) if np.isinf(values).any() else values)
        return slopes if self._all_open else np.where(self._layout.row_open, slopes, 0.0)

    def _rows(self, column: Column) -> Floats:
        with np.errstate(all="ignore"):
            if self._context.differentiated is not None:
                return self._slopes(column)
            joint = reduce(times, (self._factor(*factor) for factor in column[1]))
        joint = joint if self._all_open else np.where(self._layout.row_open, joint, 0.0)
        if not max(joint.max(), -joint.min()) < _LARGEST:
            self._layout.refuse(~(np.abs(joint) < _LARGEST), lambda row: self._fault(column, row, joint[row]))
        return joint.astype(float, copy=False)

    def _fault(self, column: Column, row: int, value: float) -> str:
        for factor, level in column[1]:
            if not np.isfinite(self._factor(factor, level)[row]):
                return factor.fault(self._context, row, self._values[factor][row] if level is None else np.nan)
        return f"{column[0]} is {value:g} for {self._layout.cell(row)}. Use a smaller unit."
