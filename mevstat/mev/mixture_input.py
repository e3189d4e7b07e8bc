"""The checks on the tables, weights and distributions that a mixture is built from."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from mevstat._core.arrays import Floats, first_true, first_true_cell
from mevstat.errors import InputError, quote
from mevstat.mev.distributions import MEV
from mevstat.mev.labels import Labelled, aligned, as_index, as_series, positions, spread
from mevstat.mev.tables import read_table_by_dcp


def class_tables(tables: Any, names: Any) -> tuple[pd.Index, pd.Index, pd.Index, Floats]:
    """The classes' names, the DCPs, the alternatives, and the values by all three in the order of the first table."""
    if isinstance(tables, Mapping):
        tables, names = list(tables.values()), list(tables) if names is None else names
    if not isinstance(tables, Sequence | np.ndarray) or isinstance(tables, str) or not len(tables):
        raise InputError("A mixture needs a table for each class. Give a list of them, or a dict by class.")
    classes = as_index(len(tables) if names is None else names, "class name")
    if len(classes) != len(tables):
        raise InputError(f"There are {len(classes)} names for {len(tables)} tables. Give one each.")
    first, dcps = read_table_by_dcp(tables[0])
    values = np.empty((len(classes), *first.values.shape))
    for k, (name, given) in enumerate(zip(classes, tables, strict=True)):
        values[k] = read_table_by_dcp(given)[0].lined_up(dcps, first.alternatives, f"The table of class {quote(name)}")
    _require_alike(values, first, classes)
    return classes, dcps, first.alternatives, values


def class_weights(weights: Any, classes: pd.Index, dcps: pd.Index) -> Floats:
    """The weights by class and DCP, in one column if all DCPs have the same."""
    if isinstance(weights, pd.DataFrame):
        unnamed = isinstance(classes, pd.RangeIndex) and not weights.columns.isin(classes).all()
        if unnamed and weights.shape[1] == len(classes):
            weights = weights.set_axis(classes, axis=1)
        columns = np.arange(weights.shape[1])[positions(classes, weights.columns, "class", "The table of weights")]
        table = np.array([aligned(weights.iloc[:, k], dcps, "DCP", "The weight") for k in columns])
    else:
        table = aligned(weights, classes, "class", "The weight")[:, None]
    if (cell := first_true_cell(table < 0)) is not None:
        raise InputError(f"Class {quote(classes[cell[0]])} has the weight {table[cell]:g}. Give 0 or more.")
    totals = table.sum(axis=0)
    if (k := first_true(np.abs(totals - 1) > 1e-6)) is not None:
        where = f" at DCP {quote(dcps[k])}" if isinstance(weights, pd.DataFrame) else ""
        raise InputError(f"The classes' weights sum to {totals[k]:.9g}{where}. Divide them by their sum.")
    return (table / totals)[:, :1] if (table == table[:, :1]).all() else table / totals


def class_distributions(mev: Any, classes: pd.Index) -> list[MEV]:
    if as_series(mev) is not None:
        mev = list(spread(mev, classes, "class", "The table of distributions"))
    each = [mev] * len(classes) if isinstance(mev, MEV) else mev
    if not isinstance(each, list | tuple) or len(each) != len(classes) or not all(isinstance(m, MEV) for m in each):
        raise InputError(
            f"The mixture's distribution is {mev!r}. Give one such as Logit(), or one for each of the "
            f"{len(classes)} classes."
        )
    return list(each)


def added_values(other: Any, dcps: pd.Index, alternatives: pd.Index) -> Floats:
    """What is added to every table of a mixture: a number, a value per alternative, or a whole table."""
    if np.ndim(other) < 2:
        return aligned(other, alternatives, "alternative", "What is added to the mixture")
    table, _ = read_table_by_dcp(other)
    if (cell := first_true_cell(np.isinf(table.values))) is not None:
        raise InputError(f"The amount added to {table.cell(cell[0], cell[1])} is infinite. Give a number, or NaN.")
    return table.lined_up(dcps, alternatives, "The table added to the mixture")


def _require_alike(values: Floats, first: Labelled, classes: pd.Index) -> None:
    if (cell := first_true_cell(np.isinf(values))) is not None:
        raise InputError(
            f"In class {quote(classes[cell[0]])}, {first.cell(cell[1], cell[2])} has the value {values[cell]}. "
            "Give a finite number, or NaN where the alternative is unavailable."
        )
    if (cell := first_true_cell(np.isnan(values) != np.isnan(values[0]))) is not None:
        raise InputError(
            f"Only one of the classes {quote(classes[0])} and {quote(classes[cell[0]])} has "
            f"{first.cell(cell[1], cell[2])}. All classes must have the same alternatives: where a class would never "
            "pick one, give it a very poor value in place of NaN."
        )
