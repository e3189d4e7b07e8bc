"""Labels as R has them: one string for a pair, and nothing at all where rows only count."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from mevstat._core.arrays import first_true
from mevstat.errors import InputError, argument, quote
from mevstat.mev.labels import as_series, locate
from mevstat.mev.mixture import Mixture
from mevstat.workflows.r.outgoing import label_text


def only_counts(labels: pd.Index) -> bool:
    """Whether R gave no names, so that these are the positions 1, 2, ..."""
    return isinstance(labels, pd.RangeIndex)


def spelled(labels: pd.Index) -> pd.Index:
    """The labels as R's names, so that `V[selected, ]` never reads a number as a position."""
    if only_counts(labels) or isinstance(labels.dtype, pd.StringDtype):
        return labels
    return pd.Index([label_text(label) for label in labels], dtype=str)


def names_all(numbers: Any, labels: pd.Index) -> bool:
    """Whether these numbers are the labels, in any order."""
    is_distinct = len(pd.unique(np.asarray(numbers))) == len(labels)
    return is_distinct and set(map(label_text, numbers)) == set(map(label_text, labels))


def from_names(names: pd.Index, labels: pd.Index, noun: str, source: str) -> pd.Index:
    """The labels that R's names stand for, such as ("A", "B") for "A:B"."""
    known = spelled(labels)
    if names.equals(known):
        return labels
    if not known.is_unique:
        repeated = quote(known[known.duplicated()][0])
        raise InputError(f"Two {noun}s have the name {repeated} in R. Take the colons out of the labels.")
    return labels[locate(names, known, noun, source)]


def by_pair(values: Any, labels: pd.Index, noun: str, source: str) -> Any:
    """A named vector or list under the pairs that its names spell. Anything else is left as it is."""
    if labels.nlevels == 1 or (series := as_series(values)) is None or series.index.nlevels > 1:
        return values
    return series.set_axis(from_names(series.index, labels, noun, source))


def with_rows(table: Any, labels: pd.Index) -> Any:
    """A table, a mixture or a started process under other labels."""
    return table.take(np.arange(len(labels)), labels) if isinstance(table, Mixture) else table.set_axis(labels)


def split_rows(table: Any, form: str, source: str) -> Any:
    """Row names such as "A:B" as pairs. `form` names their two parts."""
    if table.index.nlevels > 1:
        return table
    parts = [str(label).split(":") for label in table.index]
    if (k := first_true(np.array([len(pair) != 2 for pair in parts]))) is not None:
        raise InputError(
            f"{source} has the row {quote(table.index[k])}, which does not give its {form}. Give a data frame with "
            f'columns for the {form}, and name them in {argument("label")}. Or name each row like "A:B".'
        )
    return with_rows(table, pd.MultiIndex.from_tuples(map(tuple, parts)))


def following(table: Any, rows: pd.Index, columns: pd.Index | None = None) -> Any:
    """A second table, whose sides without names follow these labels by position."""
    if not isinstance(table, pd.DataFrame):
        return table
    for axis, labels in enumerate((rows, columns)):
        if labels is not None and only_counts(table.axes[axis]) and table.shape[axis] == len(labels):
            table = table.set_axis(labels, axis=axis)
    return table


def counted_from_one(values: Any) -> Mapping[Hashable, Any]:
    """A vector from R by its names, or by its positions."""
    if isinstance(values, Mapping | pd.Series):
        return dict(values)
    return dict(enumerate(values if isinstance(values, list | np.ndarray) else [values], 1))
