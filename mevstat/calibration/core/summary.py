"""The summary of a fit, as text and as HTML."""

import math
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from mevstat._core.arrays import Floats
from mevstat._core.display import Summary
from mevstat.calibration.core.specification import Specification

_REMARK_WIDTH = 80
_NEST_COLUMNS = ["beta", "std err", "lambda", "lambda std err", "correlation", "z vs parent"]


@dataclass(frozen=True, eq=False, repr=False)
class FitSummary:
    """The summary of a fit. It prints as text, and shows as tables in a notebook.

    Get one from `FittedModel.summary`.

    Attributes
    ----------
    title : str
        The family of the model, and what it was fitted to.
    facts : dict of str
        The size of the data, convergence and the measures of fit, as they are printed.
    estimates : DataFrame
        Each parameter's estimate, standard error, z statistic, p-value and confidence interval.
    nests : DataFrame
        The table `FittedModel.nests`.
    notes, warnings : sequence of str
        The remarks under the tables, and the warnings that the fit gave.
    derived : DataFrame or None
        A table from `FittedModel.delta_method`, if a command asked for one.
    further : dict of DataFrame
        The tables that only some kinds of model have, by title.

    Examples
    --------
    >>> import mevstat as ms
    >>> summary = ms.fit_oscillations(ms.sample(ms.Logit(beta=2), 2000, alternatives=3, seed=1)).summary()
    >>> summary.title, summary.facts["Converged"]
    ('Logit fitted to oscillations', 'yes')
    """

    title: str
    facts: Mapping[str, str]
    estimates: pd.DataFrame
    nests: pd.DataFrame
    notes: Sequence[str]
    warnings: Sequence[str]
    derived: pd.DataFrame | None = None
    further: Mapping[str, pd.DataFrame] = field(default_factory=dict)

    def as_text(self) -> str:
        """The summary as plain text.

        Returns
        -------
        str
            What `print` shows.
        """
        lines = [
            line
            for remark in self._remarks()
            for line in textwrap.wrap(remark, _REMARK_WIDTH, subsequent_indent="  ", break_on_hyphens=False)
        ]
        blocks = [*self.tables(), Summary("", [], notes=lines)]
        return "\n\n".join(filter(None, (block.text() for block in blocks)))

    def as_html(self) -> str:
        """The summary as HTML, in which labels stay text.

        Returns
        -------
        str
            A fragment to put in a page.
        """
        *tables, last = self.tables()
        return "\n".join(table.html() for table in (*tables, replace(last, notes=self._remarks())))

    __str__ = __repr__ = as_text
    _repr_html_ = as_html

    def tables(self) -> list[Summary]:
        """Internal: the facts, and then each table, with the cells as they are printed."""
        tables = [Summary(self.title, [(f"{name}:", value) for name, value in self.facts.items()])]
        further = [(title, str(frame.index.name or ""), frame) for title, frame in self.further.items()]
        parts = [("Estimates", "parameter", self.estimates), *further, ("Nests", "nest", self.nests)]
        for title, first, frame in (*parts, ("By the delta method", "expression", self.derived)):
            if frame is not None and len(frame):
                rows = list(frame.apply(_formatted).itertuples(name=None))
                tables.append(Summary(title, rows, [first, *frame.columns], ruled=True))
        return tables

    def _remarks(self) -> list[str]:
        return [*self.notes, *(f"Warning: {warning}" for warning in self.warnings)]


def nest_table(specification: Specification, estimate: Floats, covariance: Floats) -> pd.DataFrame:
    """The table `FittedModel.nests`."""
    nesting, values = specification.nesting, specification.values(estimate)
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
    fixed_point = {"z": ".2f", "z vs parent": ".2f", "P>|z|": ".3f", "correlation": ".3f", "share above 0": ".3f"}
    form = fixed_point.get(str(column.name), "#.5g")
    return column.map(lambda value: "-" if math.isnan(value) else format(value, form).rstrip("."))
