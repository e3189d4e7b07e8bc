"""Labels are checked and aligned here, at the edge, so that kernels see plain arrays."""

import sys
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from mevstat._core.arrays import Floats, Ints, first_true, first_true_cell
from mevstat._core.checks import finite_number, whole_number
from mevstat._core.types import Labels
from mevstat.errors import InputError, quote, quote_some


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
    if wanted.equals(given):
        return slice(None)
    if not given.is_unique:
        repeated = quote(given[given.duplicated()][0])
        raise InputError(f"{source} has the {noun} {repeated} more than once. Give each {noun} once.")
    found = given.to_flat_index().get_indexer(wanted.to_flat_index())
    unmatched = np.ones(len(given), dtype=bool)
    unmatched[found[found >= 0]] = False
    faults = [f"lacks the {noun} {quote_some(wanted[found < 0])}"] if (found < 0).any() else []
    if unmatched.any():
        faults.append(f"has the unknown {noun} {quote_some(given[unmatched])}")
    if faults:
        raise InputError(f"{source} {', and '.join(faults)}. Use the same labels in both.")
    return found


def aligned(values: Any, index: pd.Index, noun: str, source: str) -> Floats:
    """One finite number per label, from a scalar, a Series or mapping (by label) or a list (by position)."""
    if isinstance(values, Mapping):
        values = pd.Series(values)
    elif is_data_array(values) and values.ndim == 1 and values.dims[0] in values.indexes:
        values = values.to_series()
    if isinstance(values, pd.Series):
        values = values.to_numpy()[positions(index, values.index, noun, source)]
    array = _as_array(values, source)
    if array.ndim == 0:
        return np.full(len(index), finite_number(array.item(), source))
    if array.shape != (len(index),):
        raise InputError(f"{source} has the shape {array.shape}. Give one number for each of {len(index)} {noun}s.")
    numbers, bad = _as_floats(array)
    if (bad := bad or first_true_cell(~np.isfinite(numbers))) is not None:
        raise InputError(f"{source} is {quote(array[bad])} for {noun} {quote(index[bad[0]])}. Give a finite number.")
    return numbers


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
        if bad is not None:
            raise InputError(
                f"The {what} of {read.cell(bad[0], bad[1])} is {quote(rows[bad])}, which is not a number. "
                "Give a number, or NaN where the alternative is unavailable."
            )
        return read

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
