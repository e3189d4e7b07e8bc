"""R's tables of utilities. A tibble has no row names, so a column may hold the labels, and others the fixed costs."""

import re
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from mevstat._core.arrays import first_true
from mevstat.errors import InputError, argument, quote, quote_some, warn
from mevstat.mev.labels import locate
from mevstat.mev.mixture import Mixture
from mevstat.programs.sequential.start import StartedProcess
from mevstat.tables import roles
from mevstat.tables.labels import name_key
from mevstat.workflows.r.deciding.labels import only_counts

_PAIRS = (("from", "to"), ("origin", "destination"))
_LABELS = ("site", "dcp", "case", "id", "label", "name")
# read.csv() and readr call a first column without a name "X" and "...1".
_ID = re.compile(r"^(X|\.\.\.1)$|(^|[_. ])(?i:id|no|nr|code|number)$|[a-z]I[Dd]$")
_SURELY_COUNTING = 5
FLAGS = ("must_open", "must_close")


def read_utilities(
    V: Any, keyword: str, noun: str, label: Sequence[str] | None, by_row: Mapping[str, Any]
) -> tuple[Any, dict[str, Any]]:
    """The table by its labels, and the arguments `by_row`, of which some may be its columns."""
    source = argument(keyword)
    if isinstance(V, Mixture | StartedProcess):
        if label is not None:
            raise InputError(f"{source} has its own labels. Leave out {argument('label')}.")
        return V, {name: read_vector(value, name, noun) for name, value in by_row.items()}
    if not isinstance(V, pd.DataFrame):
        raise InputError(
            f"{source} is no table. Give a matrix or a data frame with a row for each {noun}, or a mixture(). "
            "To keep a single row or column of a matrix as a table, index it with drop = FALSE."
        )
    if V.empty:
        raise InputError(f"{source} is empty. Give it a row for each {noun}, and a column for each alternative.")
    columns = _argument_columns(V, by_row, source)
    given = {name: read_vector(value, name, noun) for name, value in by_row.items() if name not in columns}
    alternative = next((name for name in V if roles.ALTERNATIVE.matches(name) and _is_text(V[name])), None)
    labels = label_columns(V, label, noun, source, [*columns.values(), alternative])
    if alternative is not None:
        table, found = _from_long(V, source, noun, labels, alternative, columns)
        return table, given | found
    table = indexed(V, labels, source)
    found = {name: _as_argument(table[column], name) for name, column in columns.items()}
    table = _numbers(table.drop(columns=list(columns.values())) if columns else table, source)
    _doubt_alternatives(table, given, source)
    return table, given | found


def read_vector(values: Any, keyword: str, noun: str) -> Any:
    """A value for each label. It may come as a table of one column, or of labels and values."""
    if not isinstance(values, pd.DataFrame):
        return values
    table = labelled(values, keyword, noun)
    if table.shape[1] != 1:
        raise InputError(f"{argument(keyword)} has the columns {quote_some(table.columns)}. Give a vector.")
    column = table.iloc[:, 0]
    return column.to_numpy() if only_counts(table.index) else column


def labelled(table: Any, keyword: str, noun: str, label: Sequence[str] | None = None) -> Any:
    """A further table of numbers by its labels. Those of `label` count where it has them."""
    if not isinstance(table, pd.DataFrame):
        return table
    source = argument(keyword)
    own = label if label is not None and set(label) <= set(table.columns) else None
    return _numbers(indexed(table, label_columns(table, own, noun, source), source), source)


def label_columns(
    table: pd.DataFrame, label: Sequence[str] | None, noun: str, source: str, taken: Sequence[Hashable] = ()
) -> list[Hashable]:
    """Those that the user named, those with a usual name, or a first column of text where rows have no names."""
    if label is not None:
        return list(table.columns[locate(pd.Index(label), table.columns, "column", argument("label"))])
    free = {name_key(name): name for name in table.columns if isinstance(name, str) and name not in taken}
    if pair := next((pair for pair in _PAIRS if set(pair) <= set(free)), None):
        return [free[end] for end in pair]
    level = [free.pop("level")] if noun == "variable" and "level" in free else []
    if (usual := next((free[key] for key in (noun, *_LABELS) if key in free), None)) is not None:
        return [usual, *level]
    words = [name for name in list(free.values())[: 2 if noun == "arc" else 1] if _is_words(table[name])]
    if level and not words:
        raise InputError(f"{source} has levels, but no column of variables. Name both in {argument('label')}.")
    return [*words, *level] if table.index.dtype.kind in "iu" else []


def indexed(table: pd.DataFrame, labels: Sequence[Hashable], source: str) -> pd.DataFrame:
    if not labels:
        counting = pd.RangeIndex(1, len(table) + 1)  # head() writes these numbers out
        return table.set_axis(counting) if table.index.dtype.kind == "i" and table.index.equals(counting) else table
    for name in labels:
        if (row := first_true(table[name].isna().to_numpy())) is not None:
            raise InputError(f"Row {row + 1} of {source} has no label in the column {quote(name)}. Give it one.")
    levels = [pd.Index(table[name].astype(str) if _is_text(table[name]) else table[name].to_numpy()) for name in labels]
    index = levels[0].rename(labels[0]) if len(levels) == 1 else pd.MultiIndex.from_arrays(levels, names=labels)
    return table.drop(columns=list(labels)).set_axis(index)


def _argument_columns(table: pd.DataFrame, by_row: Mapping[str, Any], source: str) -> dict[str, Hashable]:
    """An argument may name its column. A column that has an argument's name is never an alternative."""
    columns: dict[str, Hashable] = {}
    for name, value in by_row.items():
        if isinstance(value, str) and name not in FLAGS:
            columns[name] = table.columns[locate(pd.Index([value]), table.columns, "column", argument(name))[0]]
        elif name in table.columns and (value is None or _holds(table[name], value)):
            columns[name] = name
        if name in table.columns and columns.get(name) != name:
            raise InputError(f"{source} has the column {name!r}, and {argument(name)} gives other values. Remove one.")
    return columns


def _as_argument(column: pd.Series, name: str) -> pd.Series:
    if name in FLAGS and column.dtype.kind in "iu" and column.isin([0, 1]).all():
        return column == 1
    return column


def _from_long(
    frame: pd.DataFrame,
    source: str,
    noun: str,
    labels: list[Any],
    alternative: str,
    columns: Mapping[str, Any],
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """A long table goes through the door that files take, with its guards."""
    from mevstat.tables.read.options import TableOptions
    from mevstat.tables.sites import DcpColumns, DcpTable
    from mevstat.workflows.frames import frame_table

    rest = [name for name in frame.select_dtypes("number") if name not in (*labels, *columns.values())]
    values = [name for name in rest if name_key(name) == "utility"] or rest
    if not labels or len(values) != 1:
        lacking = f"Name the column of {noun}s in {argument('label')}" if not labels else "Call its values 'utility'"
        raise InputError(f"{source} is a long table with the columns {quote_some(frame.columns, 12)}. {lacking}.")
    layout = DcpColumns(labels, alternative, values[0], list(dict.fromkeys(columns.values())), noun=noun)
    # An index that is named as a column is left out.
    dcps = DcpTable(frame_table(frame.rename_axis(labels[0]), source, TableOptions()), layout)
    found = {
        name: pd.Series(dcps.flags(column), dcps.dcps) if name in FLAGS else dcps.attribute(column)
        for name, column in columns.items()
    }
    return dcps.values(), found


def _numbers(table: pd.DataFrame, source: str) -> pd.DataFrame:
    odd = [name for name, dtype in table.dtypes.items() if dtype.kind not in "fiu"]
    for name in odd:
        if table[name].notna().any():  # a column of nothing but NA is logical in R
            raise InputError(
                f"The column {quote(name)} of {source} holds no numbers. Remove it or convert it, "
                f"or if it holds the labels, name it with {argument('label', name)}."
            )
    if odd:
        table = table.copy()
        table[odd] = np.nan
    return table


def _doubt_alternatives(table: pd.DataFrame, given: Mapping[str, Any], source: str) -> None:
    """Every column that is left counts as an alternative, which is a slip if it describes the row."""
    from mevstat.tables.sites import DESCRIPTIONS

    vectors = {name: values for name, values in given.items() if name not in FLAGS and len(table) > 1}
    for column in table.columns:
        if same := next((name for name, values in vectors.items() if _holds(table[column], values)), None):
            warn(
                f"The column {quote(column)} of {source} counts as an alternative, but has the values of "
                f"{argument(same)}. If it is no alternative, give {argument(same, column)}."
            )
        elif name_key(str(column)) in DESCRIPTIONS | {"fixedcost"} or _could_be_labels(table, column):
            warn(
                f"The column {quote(column)} of {source} counts as an alternative. If it is none, remove it, "
                f"or if it holds the labels, name it with {argument('label', column)}."
            )


def _could_be_labels(table: pd.DataFrame, column: Hashable) -> bool:
    """A first column of whole numbers, in a table without labels, that is called as an id or only counts the rows."""
    if not isinstance(column, str) or column != table.columns[0] or not only_counts(table.index):
        return False
    values = table[column]
    counts = len(values) >= _SURELY_COUNTING and _holds(values, np.arange(1, len(values) + 1))
    return values.dtype.kind in "iu" and (counts or bool(_ID.search(column)))


def _holds(column: pd.Series, values: Any) -> bool:
    values = list(values.values()) if isinstance(values, Mapping) else values
    if not isinstance(values, list | np.ndarray | pd.Series) or len(values) != len(column):
        return False
    own, other = column.to_numpy(), np.asarray(values)
    return own.dtype.kind in "fiub" and all(np.array_equal(own[:n], other[:n]) for n in (8, None))


def _is_text(column: pd.Series) -> bool:
    return isinstance(column.dtype, pd.StringDtype | pd.CategoricalDtype)


def _is_words(column: pd.Series) -> bool:
    """Numbers that one stray word has turned into text are no labels."""
    return _is_text(column) and pd.to_numeric(column.iloc[:100].astype(str), errors="coerce").notna().mean() < 0.5
