"""The summary of a fit, as text and as HTML."""

import html
import math
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mevstat._core.arrays import Floats
from mevstat.calibration.core.specification import Specification

_NEST_COLUMNS = ["beta", "std err", "lambda", "lambda std err", "correlation", "z vs parent"]


@dataclass(frozen=True, eq=False, repr=False)
class Summary:
    title: str
    facts: Mapping[str, str]
    estimates: pd.DataFrame
    nests: pd.DataFrame
    notes: Sequence[str]
    warnings: Sequence[str]

    def as_text(self) -> str:
        tables = [_text_table(table) for table in self._tables()]
        width = max([72, *(len(table[0]) for table in tables)])
        indent = max(map(len, self.facts)) + 3
        lines = [self.title, "=" * width, *(f"{name + ':':<{indent}}{v}" for name, v in self.facts.items())]
        for header, *rows in tables:
            lines += ["=" * width, header, "-" * width, *rows]
        lines.append("=" * width)
        for remark in self._remarks():
            lines += textwrap.wrap(remark, width, subsequent_indent="  ", break_on_hyphens=False)
        return "\n".join(lines)

    def as_html(self) -> str:
        facts = pd.Series(self.facts).to_frame().to_html(header=False)
        tables = [table.to_html() for table in self._tables()]
        remarks = [f"<p>{html.escape(remark)}</p>" for remark in self._remarks()]
        return "\n".join([f"<h4>{html.escape(self.title)}</h4>", facts, *tables, *remarks])

    __str__ = __repr__ = as_text
    _repr_html_ = as_html

    def _tables(self) -> list[pd.DataFrame]:
        return [table.apply(_formatted) for table in (self.estimates, self.nests) if len(table)]

    def _remarks(self) -> list[str]:
        return [*self.notes, *(f"Warning: {warning}" for warning in self.warnings)]


def nest_table(specification: Specification, x: Floats, covariance: Floats) -> pd.DataFrame:
    nesting, values = specification.nesting, specification.values(x)
    position = {name: at for at, name in enumerate(specification.names)}

    def error(*slopes: tuple[str, float]) -> float:
        free = [(position[name], slope) for name, slope in slopes if name in position]
        variance = sum(a * b * covariance[i, j] for i, a in free for j, b in free)
        alone = sum(a * a * covariance[i, i] for i, a in free)
        return math.sqrt(variance) if variance > 1e-12 * alone else math.nan

    rows = {}
    for nest, parent in nesting.walked:
        own, above = nesting.degree[nest.name], nesting.degree[parent.name if parent else None]
        if len(nest.members) > 1:
            degree, ratio = values[own], values["beta"] / values[own]
            rows[nest.name] = [
                degree,
                error((own, 1)),
                ratio,
                error(("beta", 1 / degree), (own, -ratio / degree)),
                1 - ratio**2,
                (degree - values[above]) / error((own, 1), (above, -1)),
            ]
    table = np.array(list(rows.values())).reshape(len(rows), len(_NEST_COLUMNS))
    return pd.DataFrame(table, index=pd.Index(list(rows), name="nest"), columns=_NEST_COLUMNS)


def _formatted(column: pd.Series) -> pd.Series:
    fixed_point = {"z": ".2f", "z vs parent": ".2f", "P>|z|": ".3f", "correlation": ".3f"}
    form = fixed_point.get(str(column.name), "#.5g")
    return column.map(lambda value: "-" if math.isnan(value) else format(value, form).rstrip("."))


def _text_table(table: pd.DataFrame) -> list[str]:
    rows = [[table.index.name or "", *table.columns], *map(list, table.itertuples(name=None))]
    first, *widths = (max(len(cell) for cell in column) for column in zip(*rows, strict=True))
    return [
        label.ljust(first) + "".join(cell.rjust(w + 3) for cell, w in zip(cells, widths, strict=True))
        for label, *cells in rows
    ]
