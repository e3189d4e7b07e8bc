"""Labels are checked and aligned here, at the edge, so that kernels see plain arrays."""

import difflib
import re
import sys
from collections.abc import Hashable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from mevstat._core.arrays import Floats, Ints, first_true, first_true_cell
from mevstat._core.checks import finite_number, whole_number
from mevstat._core.reticulate import NA_REMEDY, first_na, warn_of_lost_names
from mevstat._core.types import Labels
from mevstat.errors import InputError, quote, quote_some

_REQUIRED: Any = object()
_NARROW = (np.float32, np.float16)
_WHOLE = re.compile(r"0|-?[1-9][0-9]{0,17}")
_by_text = ContextVar("by_text", default=False)


@contextmanager
def numbers_matching_text() -> Iterator[None]:
    """Inside this block the label 7 matches "7". R needs that, because its names are always text."""
    token = _by_text.set(True)
    try:
        yield
    finally:
        _by_text.reset(token)


def other_spelling(label: Hashable) -> Hashable:
    """Inside `numbers_matching_text`, 7 for "7" and "7" for 7. Otherwise the label itself."""
    if not _by_text.get() or isinstance(label, bool):
        return label
    if isinstance(label, str):
        return int(label) if _WHOLE.fullmatch(label) else label
    return str(label) if isinstance(label, Integral) else label


def as_index(labels: Labels, noun: str) -> pd.Index:
    """Distinct labels from a list of them, or 0, 1, ... from a count."""
    if isinstance(labels, Integral):
        return pd.RangeIndex(whole_number(labels, f"The number of {noun}s", least=1))
    if isinstance(labels, str | set | frozenset) or not isinstance(labels, Iterable):
        raise InputError(f"The {noun}s are given as {labels!r}. Give a list of labels, or a count.")
    if is_data_array(labels):
        labels = labels.to_index()  # type: ignore[attr-defined]
    index = labels if isinstance(labels, pd.Index) else pd.Index(list(labels))
    if not len(index):
        raise InputError(f"There is no {noun}. Give at least one.")
    if not index.is_unique:
        repeated = quote(index[index.duplicated()][0])
        raise InputError(f"The {noun} {repeated} appears more than once. Give each {noun} its own label.")
    return index


def positions(wanted: pd.Index, given: pd.Index, noun: str, source: str) -> Ints | slice:
    """Where each wanted label is in `given`. The two must hold the same labels, in any order."""
    given = _levels_like(wanted, given)
    if wanted.equals(given):
        return slice(None)
    if not given.is_unique:
        repeated = quote(given[given.duplicated()][0])
        raise InputError(f"{source} has the {noun} {repeated} more than once. Give each {noun} once.")
    found = _find(wanted, given)
    # Labels that only count the rows must not pass for names that happen to be numbers in another order.
    if _by_text.get() and isinstance(given, pd.RangeIndex) and wanted.dtype.kind == "O":
        found[found != np.arange(len(found))] = -1
    unmatched = np.ones(len(given), dtype=bool)
    unmatched[found[found >= 0]] = False
    faults = [f"lacks the {noun} {quote_some(wanted[found < 0])}"] if (found < 0).any() else []
    if unmatched.any():
        faults.append(f"has the unknown {noun} {quote_some(given[unmatched])}")
    if faults:
        raise InputError(f"{source} {', and '.join(faults)}. Use the same labels in both.")
    return found


def locate(labels: pd.Index, known: pd.Index, noun: str, source: str) -> Ints:
    """Where each of the distinct `labels` is among the `known` ones, which may be more."""
    if not labels.is_unique:
        raise InputError(f"{source} names {quote(labels[labels.duplicated()][0])} more than once. Name it once.")
    found = _find(_levels_like(known, labels), known)
    if (found < 0).any():
        unknown = labels[found < 0]
        raise InputError(
            f"{source} names {quote_some(unknown)}, but no {noun} is called so. {_hint(unknown[0], known)}"
        )
    return found


def as_series(values: Any) -> pd.Series | None:
    """The one test of whether a vector has labels: a Series, a mapping, or a DataArray with an index. Else None."""
    if isinstance(values, Mapping):
        keys = list(values)
        in_levels = len({len(key) if isinstance(key, tuple) else 0 for key in keys}) == 1
        entries = np.fromiter(values.values(), dtype=object, count=len(keys))
        return pd.Series(entries, pd.Index(keys, tupleize_cols=in_levels), dtype=object)
    if is_data_array(values) and values.ndim == 1 and values.dims[0] in values.indexes:
        return values.to_series()
    return values if isinstance(values, pd.Series) else None


def table_labels(table: Any) -> tuple[pd.Index | None, pd.Index | None]:
    """The labels of the rows and of the columns of a DataFrame or DataArray. None for a side that has none."""
    if isinstance(table, pd.DataFrame):
        return table.index, table.columns
    if is_data_array(table) and table.ndim == 2:
        return table.indexes.get(table.dims[0]), table.indexes.get(table.dims[1])
    return None, None


def spread(values: Any, index: pd.Index, noun: str, source: str, default: Any = _REQUIRED) -> np.ndarray:
    """One entry per label: from a scalar, from a list by position, or by label from what `as_series` takes.

    With a `default`, labels may be left out, and get it.
    """
    series = as_series(values)
    if series is None:
        array = _as_array(values, source)
        if array.shape not in ((), (len(index),)):
            raise InputError(f"{source} has the shape {array.shape}. Give one entry for each of {len(index)} {noun}s.")
        if isinstance(values, list) and array.size > 1 and not isinstance(index, pd.RangeIndex):
            warn_of_lost_names(
                f"{source} is matched to the {noun}s by position, because reticulate drops the names of a vector. "
                "To match by name, pass it through as.list()."
            )
        return np.broadcast_to(array, len(index))
    if default is _REQUIRED:
        return series.to_numpy()[positions(index, series.index, noun, source)]
    entries = np.full(len(index), default, dtype=object)
    entries[locate(series.index, index, noun, source)] = as_typed(series.to_numpy())
    return entries


def aligned(
    values: Any, index: pd.Index, noun: str, source: str, default: Any = _REQUIRED, unlimited: float | None = None
) -> Floats:
    """As `spread`, for finite numbers. A limit may also be the infinity `unlimited`, for which None stands."""
    if default is _REQUIRED and unlimited is None and (values is None or np.isscalar(values)):
        finite_number(values, source)
    entries = as_typed(spread(values, index, noun, source, default))
    if (gap := first_na(entries)) is not None:
        raise InputError(f"{source} is missing for {noun} {quote(index[gap[0]])}. {NA_REMEDY}")
    numbers, bad = _as_floats(entries)
    if unlimited is not None and entries.dtype == object:
        numbers[[entry is None for entry in entries]] = unlimited
    if (bad := bad or first_true_cell(~np.isfinite(numbers) & (numbers != unlimited))) is not None:
        remedy = "Give a finite number." if unlimited is None else f"Give a number, or {unlimited} for no limit."
        raise InputError(f"{source} is {quote(entries[bad])} for {noun} {quote(index[bad[0]])}. {remedy}")
    return numbers if numbers.flags.writeable else numbers.copy()


def as_typed(array: np.ndarray) -> np.ndarray:
    """Widen float32 to the decimals that it prints as. Its 0.1 is 0.10000000149, of which three do not fit in 0.3."""
    if array.dtype == object and any(isinstance(entry, _NARROW) for entry in array.flat):
        entries = (as_typed(np.asarray(entry))[()] if isinstance(entry, _NARROW) else entry for entry in array.flat)
        return np.fromiter(entries, dtype=object, count=array.size).reshape(array.shape)
    if array.dtype not in _NARROW:
        return array
    distinct, where = np.unique(array, return_inverse=True)
    exact = distinct.astype(float)
    # A whole number is exact already, and its shortest decimal may be another.
    return np.where(exact == np.rint(exact), exact, distinct.astype(str).astype(float))[where].reshape(array.shape)


def _find(labels: pd.Index, among: pd.Index) -> Ints:
    if isinstance(labels, pd.MultiIndex) and isinstance(among, pd.MultiIndex) and labels.nlevels == among.nlevels:
        return among.get_indexer(labels)  # without building a tuple for each of a million arcs
    found = among.to_flat_index().get_indexer(labels.to_flat_index())
    if _by_text.get() and (found < 0).all():  # all or none, so that two labels never find the same one
        return among.to_flat_index().get_indexer(pd.Index(map(other_spelling, labels), tupleize_cols=False))
    return found


def _levels_like(model: pd.Index, labels: pd.Index) -> pd.Index:
    """Levels of the same names match by name, so that (to, from) is not taken for (from, to)."""
    names = set(model.names)
    if isinstance(labels, pd.MultiIndex) and None not in names and len(names) == model.nlevels == labels.nlevels:
        return labels.reorder_levels(model.names) if set(labels.names) == names else labels
    return labels


def _hint(label: Hashable, known: pd.Index) -> str:
    by_text = {str(name).casefold(): name for name in known[:20_000]}
    text = str(label).casefold()
    close = [text] if text in by_text else [name for name in by_text if name.endswith((f"[{text}]", f"_{text}"))]
    close = close or difflib.get_close_matches(text, by_text, n=1, cutoff=0.75)
    return f"Did you mean {quote(by_text[close[0]])}?" if close else f"Choose from {quote_some(known)}."


def is_data_array(value: object) -> bool:
    """Test for an xarray.DataArray without the cost of importing xarray."""
    xarray = sys.modules.get("xarray")
    return xarray is not None and isinstance(value, getattr(xarray, "DataArray", ()))


@dataclass(frozen=True, eq=False)
class Labelled:
    """Numbers by row and alternative. `source` is the object that they came in, and gives results their labels."""

    values: Floats
    alternatives: pd.Index
    source: Any

    @classmethod
    def read(cls, table: Any, what: str = "utility") -> "Labelled":
        """Take a DataFrame, Series, mapping, DataArray or array. Its last axis holds the alternatives."""
        if isinstance(table, Mapping):
            table = pd.Series(table)
        if is_data_array(table) and "alternative" in table.dims:
            table = table.transpose(..., "alternative")
        array = _as_array(table, f"The {what} table")
        if array.ndim == 0:
            raise InputError(f"The {what} table is {table!r}. Give one value per alternative.")
        if isinstance(table, pd.DataFrame | pd.Series):
            labels = table.axes[-1]
        elif is_data_array(table):
            labels = table.get_index(table.dims[-1])
        else:
            table, labels = array, pd.RangeIndex(array.shape[-1])
        alternatives = as_index(labels, "alternative")
        rows = array.reshape(-1, len(alternatives))
        values, bad = _as_floats(rows)
        read = cls(values, alternatives, table)
        if (gap := first_na(table if isinstance(table, pd.DataFrame) else rows)) is not None:
            raise InputError(f"The {what} of {read.cell(gap[0], gap[1])} is missing. {NA_REMEDY}")
        if bad is not None:
            raise InputError(
                f"The {what} of {read.cell(bad[0], bad[1])} is {quote(rows[bad])}, which is not a number. "
                "Give a number, or NaN where the alternative is unavailable."
            )
        return read

    def lined_up(self, dcps: pd.Index, alternatives: pd.Index, source: str) -> Floats:
        """The values with these rows and columns. A side lines up by label if it has labels, and else by position."""
        shape, (rows, columns) = (len(dcps), len(alternatives)), table_labels(self.source)
        values = self.values if rows is None else self.values[positions(dcps, rows, "DCP", source)]
        values = values if columns is None else values[:, positions(alternatives, columns, "alternative", source)]
        if values.shape != shape:
            raise InputError(f"{source} gives utilities of the shape {self.source.shape}. Give {shape}.")
        return values

    def require_usable(self, log_sums: Floats | None = None, noun: str = "DCP") -> None:
        """Refuse infinite utilities, and rows in which nothing is available. Finite log-sums rule out both."""
        if np.isfinite(self.values if log_sums is None else log_sums).all():
            return
        if (cell := first_true_cell(np.isinf(self.values))) is not None:
            row, column = cell
            raise InputError(
                f"The utility of {self.cell(row, column, noun)} is {self.values[row, column]}. "
                "Give a finite number, or NaN where the alternative is unavailable."
            )
        if (empty := first_true(np.asarray(np.isnan(self.values).all(axis=1)))) is not None:
            raise InputError(
                f"No alternative is available for {self.row(empty, noun)}. Give it a utility, or remove it."
            )

    def row(self, row: int, noun: str = "DCP") -> str:
        if self.source.ndim == 1:
            return f"the {noun}"
        place: tuple[Any, ...] = np.unravel_index(row, self.source.shape[:-1])
        if isinstance(self.source, pd.DataFrame):
            place = (self.source.index[row],)
        elif is_data_array(self.source):
            place = tuple(self.source.get_index(d)[k] for d, k in zip(self.source.dims, place, strict=False))
        return f"{noun} {quote(place[0] if len(place) == 1 else place)}"

    def cell(self, row: int, column: int, noun: str = "DCP") -> str:
        return f"alternative {quote(self.alternatives[column])} at {self.row(row, noun)}"

    def per_row(self, result: Floats, name: str) -> Any:
        if self.source.ndim == 1:
            return float(result[0])
        if isinstance(self.source, pd.DataFrame):
            return pd.Series(result, index=self.source.index, name=name, copy=False)
        shaped = result.reshape(self.source.shape[:-1])
        if is_data_array(self.source):
            return _like(self.source.isel({self.source.dims[-1]: 0}, drop=True), shaped, name)
        return shaped

    def per_cell(self, result: Floats, name: str) -> Any:
        shaped = result.reshape(self.source.shape)
        if isinstance(self.source, pd.DataFrame):
            return pd.DataFrame(shaped, index=self.source.index, columns=self.source.columns, copy=False)
        if isinstance(self.source, pd.Series):
            return pd.Series(shaped, index=self.source.index, name=name)
        return _like(self.source, shaped, name) if is_data_array(self.source) else shaped


def _like(template: Any, data: Floats, name: str) -> Any:
    return type(template)(data, coords=template.coords, dims=template.dims, name=name)


def _as_array(values: Any, source: str) -> np.ndarray:
    if isinstance(values, np.ma.MaskedArray):
        return np.ma.filled(values.astype(float), np.nan)
    try:
        array = np.asarray(values)
    except InputError:
        raise
    except ValueError:
        raise InputError(f"{source} has rows of unequal length. Fill the gaps with NaN.") from None
    # NumPy turns every number into text when a list holds one string, which would hide the culprit.
    return np.array(values, dtype=object) if array.dtype.kind in "US" else array


def _as_floats(array: np.ndarray) -> tuple[Floats, tuple[int, ...] | None]:
    """The array as floats with NaN for gaps, and the place of the first entry that is no number."""
    if array.dtype.kind in "fiub":
        return array.astype(float, copy=False), None
    numbers = np.full(array.shape, np.nan)
    for place, value in np.ndenumerate(array):
        if isinstance(value, Real | np.bool_) and not isinstance(value, np.timedelta64):
            numbers[place] = value
        elif value is not None and value is not pd.NA:
            return numbers, place
    return numbers, None
