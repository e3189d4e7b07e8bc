"""Python values as the tagged lists that r/R/decode.R reads.

| Python | R |
|---|---|
| None, a number, text, a list of those | NULL, a vector |
| dict, dataclass, any other list | list |
| Series, DataFrame | named vector, data frame |
| array, DataArray, `Matrix` | vector, matrix or array, with its dimnames |
| `RObject`, a distribution, a nest | classed list |
"""

import dataclasses
import os
from collections.abc import Mapping, Sequence
from contextvars import ContextVar
from dataclasses import dataclass
from datetime import date
from functools import singledispatch
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from mevstat._core.reticulate import NA_INTEGER
from mevstat.errors import InputError
from mevstat.mev.distributions import MEV, Logit, NestedLogit
from mevstat.mev.labels import is_data_array
from mevstat.mev.mixture import MixedMEV
from mevstat.mev.nest import Nest

Node: TypeAlias = dict[str, Any]
TAKES_ARRAYS = ContextVar("takes_arrays", default=False)
_NA_REAL = np.array(0x7FF80000000007A2).view(np.float64)
_MANY_STRINGS = _MANY_NUMBERS = 10_000
_SCALARS = (str, int, float, np.number, np.bool_, date)


@dataclass(frozen=True)
class Matrix:
    """A table that R gets as a matrix, rather than as a data frame."""

    table: pd.DataFrame


@dataclass(frozen=True)
class RObject:
    """A list with these classes, which R stamps with the format version."""

    classes: Sequence[str]
    fields: Mapping[str, Any]


@singledispatch
def to_r(value: Any) -> Node | None:
    """The node for a value. Register a further type with `to_r.register`."""
    if value is None:
        return None
    if isinstance(value, os.PathLike):
        return to_r(os.fspath(value))
    if isinstance(value, _SCALARS) or value is pd.NA:
        return _vector([value])
    if is_data_array(value):
        return _from_data_array(value)
    if dataclasses.is_dataclass(value):
        names = [field.name for field in dataclasses.fields(value) if not field.name.startswith("_")]
        return to_r({name: getattr(value, name) for name in names})
    raise TypeError(f"A {type(value).__name__} has no form in R.")


def _from_data_array(value: Any) -> Node | None:
    if value.ndim < 2:
        return to_r(value.to_series() if value.ndim else value.item())
    probability = value["probability"].to_numpy() if "probability" in value.coords else None
    node = _array(value.to_numpy(), [value.indexes.get(name) for name in value.dims], value.dims)
    return node | {"probability": to_r(probability)}


@to_r.register(Mapping)
def _from_mapping(value: Mapping[Any, Any]) -> Node:
    return {"type": "list", "items": [to_r(item) for item in value.values()], "names": _strings(list(value))}


@to_r.register(list)
@to_r.register(tuple)
@to_r.register(range)
def _from_sequence(value: Sequence[Any]) -> Node:
    cells = _objects(value)
    if cells["type"] == "list":
        return {**cells, "names": None}
    return {"type": "vector", "cells": cells, "names": None}


@to_r.register(np.ndarray)
def _from_array(value: np.ndarray) -> Node:
    return _vector(value.ravel()) if value.ndim < 2 else _array(value, [None] * value.ndim)


@to_r.register(pd.Index)
@to_r.register(pd.Categorical)
def _from_index(value: pd.Index) -> Node | None:
    return to_r(value.to_frame(index=False)) if isinstance(value, pd.MultiIndex) else _vector(value)


@to_r.register(pd.Series)
def _from_series(value: pd.Series) -> Node:
    return _vector(value, value.index)


@to_r.register(Matrix)
def _from_matrix(value: Matrix) -> Node:
    return _array(value.table.to_numpy(), value.table.axes)


@to_r.register(pd.DataFrame)
def _from_frame(value: pd.DataFrame) -> Node:
    """The index gives the row names. One of several levels, or with repeats or gaps, gives the first columns."""
    marks = to_r(value.attrs or None)  # such as that of utilities without a unit
    if value.index.nlevels > 1 or not value.index.is_unique or value.index.hasnans:
        value = value.reset_index(allow_duplicates=True)
    columns = [_cells(column) for _, column in value.items()]
    names, rows = _strings(value.columns), _labels(value.index)
    return {"type": "frame", "columns": columns, "names": names, "rows": rows, "length": len(value), "marks": marks}


@to_r.register(RObject)
def _from_object(value: RObject) -> Node:
    return {"type": "object", "classes": list(value.classes), "fields": to_r(value.fields)}


@to_r.register(MEV)
def _from_distribution(value: MEV) -> Node | None:
    kind = "logit" if isinstance(value, Logit) else "nested_logit" if isinstance(value, NestedLogit) else None
    classes = [f"mevstat_{kind or 'cross_nested_logit'}", "mevstat_mev"]
    nests = {nest.name: nest for nest in value.nests}
    return to_r(RObject(classes, {"beta": value.beta, "nests": nests, "unit_known": value.unit_known}))


@to_r.register(MixedMEV)
def _from_distributions(value: MixedMEV) -> Node | None:
    return to_r(RObject(["mevstat_mixed_mev"], {"distributions": value.distributions}))


@to_r.register(Nest)
def _from_nest(value: Nest) -> Node | None:
    fields = {"name": value.name, "members": value.members, "beta": value.beta, "alpha": value.alphas}
    return to_r(RObject(["mevstat_nest"], fields))


def _vector(values: Any, index: pd.Index | None = None) -> Node:
    cells = _objects(values) if isinstance(values, list) else _cells(values)
    return {"type": "vector", "cells": cells, "names": _labels(index)}


def _array(values: np.ndarray, axes: Sequence[pd.Index | None], dimensions: Sequence[Any] = ()) -> Node:
    return {
        "type": "array",
        "cells": _cells(values if values.dtype.kind == "f" else values.ravel(order="F")),
        "shape": list(values.shape),
        "labels": [_labels(axis) for axis in axes],
        "dimensions": [str(name) for name in dimensions],
    }


def _labels(index: pd.Index | None) -> Node | None:
    """None for an index that only counts. Whole numbers stay numbers, since R spells them only when asked."""
    if index is None or (isinstance(index, pd.RangeIndex) and _only_counts(index)):
        return None
    cells = _cells(index) if index.dtype.kind in "iu" else None
    return cells if cells is not None and cells["type"] == "integer" else _strings(index)


def _only_counts(index: pd.RangeIndex) -> bool:
    return index.step == 1 and index.start in (0, 1) and index.name is None


def _strings(labels: Any) -> Node:
    is_text = isinstance(getattr(labels, "dtype", None), pd.StringDtype) and not labels.hasnans
    return {"type": "text", "text": _text(labels if is_text else list(map(label_text, labels)))}


def _text(strings: Sequence[str] | pd.Index) -> Node:
    """Each string ends in a zero byte, so that R reads them all at once. No string of R can hold one."""
    if isinstance(strings, pd.Index) and len(strings) > _MANY_STRINGS:
        column = pa.table({"text": strings.array})["text"].cast(pa.large_string()).combine_chunks()
        whole = pa.LargeListArray.from_arrays([0, len(column)], column)
        joined = bytearray(pc.binary_join(whole, pa.scalar("\0", pa.large_string()))[0].as_buffer())
    else:
        plain = strings.tolist() if isinstance(strings, pd.Index) else strings
        joined = bytearray("\0".join(plain), "utf-8", "backslashreplace")
    joined += b"\0" * bool(len(strings))
    if joined.count(0) > len(strings):
        culprit = next(string for string in strings if "\0" in string)
        raise InputError(f"The text {culprit!r} holds a zero byte, which no text in R can. Remove it.")
    return {"bytes": joined, "count": len(strings), "ascii": joined.isascii()}


def label_text(label: Any) -> str:
    """A label as one of R's names. The parts of a tuple are joined by a colon, as R joins those of an interaction."""
    if isinstance(label, tuple):
        return ":".join(map(label_text, label))
    if isinstance(label, bool | np.bool_):
        return str(label).upper()
    if isinstance(label, pd.Timestamp):
        return str(label).removesuffix(" 00:00:00")
    return str(label).removesuffix(".0") if isinstance(label, float) else str(label)


def _cells(values: Any) -> Node:
    """One column, from an array, a Series or an Index."""
    dtype = values.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        factor = pd.Categorical(values)
        text = _text([label_text(level) for level in factor.categories])
        return {"type": "factor", "values": _from_one(factor.codes), "text": text, "ordered": bool(factor.ordered)}
    if dtype.kind == "M":
        return _times(pd.DatetimeIndex(values))
    if dtype.kind in "fiub":
        return _numbers(values, dtype.kind)
    return _characters(values) if isinstance(dtype, pd.StringDtype) else _objects(values.tolist())


def _numbers(values: Any, kind: str) -> Node:
    if isinstance(values, pd.Series):
        values = values.values  # NumPy would look its attributes up among the labels, which takes long
    numbers = np.asarray(values) if isinstance(values.dtype, np.dtype) else values.to_numpy(float, na_value=np.nan)
    gaps = np.isnan(numbers) if numbers.dtype.kind == "f" else np.False_
    if kind == "b" or (kind != "f" and not ((numbers >= 2**31) | (numbers <= NA_INTEGER)).any()):
        whole = np.where(gaps, NA_INTEGER, numbers) if gaps.any() else numbers
        return {"type": "logical" if kind == "b" else "integer", "values": _bytes(whole, np.int32)}
    if kind != "f" and (np.abs(numbers) > 2**53).any():  # an identifier, which a double would round
        return _characters([None if pd.isna(value) else str(value) for value in values])
    return {"type": "double", "values": _bytes(np.where(gaps, _NA_REAL, numbers) if gaps.any() else numbers, float)}


def _bytes(values: np.ndarray, storage: type) -> bytearray | np.ndarray:
    """The values in R's order. Many go as an array where R takes one, which saves two copies."""
    values = np.asarray(values, dtype=storage)
    return values if values.size > _MANY_NUMBERS and TAKES_ARRAYS.get() else bytearray(values.ravel(order="F").data)


def _characters(values: Any) -> Node:
    if isinstance(values, list) and None not in values:
        return _strings(values)
    codes, text = pd.factorize(np.array(values, dtype=object) if isinstance(values, list) else values)
    return {"type": "character", "values": _from_one(codes), "text": _text(text.tolist())}


def _from_one(codes: np.ndarray) -> bytearray | np.ndarray:
    return _bytes(np.where(codes < 0, NA_INTEGER, codes.astype(np.int32) + 1), np.int32)


def _times(times: pd.DatetimeIndex) -> Node:
    seconds = np.where(times.isna(), np.nan, times.as_unit("us").asi8 / 1e6)
    if times.tz is None and not np.nansum(seconds % 86400):
        return {**_numbers(seconds / 86400, "f"), "type": "date"}
    return {**_numbers(seconds, "f"), "type": "time", "zone": str(times.tz or "UTC")}


def _objects(items: Sequence[Any]) -> Node:
    """A vector if the items are of one kind, with NA for None. Otherwise a list."""
    gaps = [item is None or item is pd.NA or item is pd.NaT or _is_nan(item) for item in items]
    known = [item for item, gap in zip(items, gaps, strict=True) if not gap]
    filled = [None if gap else item for item, gap in zip(items, gaps, strict=True)]
    kinds = {_kind(item) for item in known}
    if kinds == {"text"}:
        return _characters(filled)
    if kinds == {"time"}:
        return _times(pd.DatetimeIndex(filled))
    if kinds == {"b"} or (kinds == {"i"} and all(abs(int(item)) < 2**63 for item in known)):
        kind = kinds.pop()
        return _numbers(pd.array(filled, "boolean" if kind == "b" else "Int64") if any(gaps) else np.array(known), kind)
    if len(items) and kinds <= {"i", "f"}:
        return _numbers(np.array(filled, dtype=float), "f")
    return {"type": "list", "items": [to_r(item) for item in items]}


def _is_nan(item: Any) -> bool:
    return isinstance(item, float) and item != item


def _kind(item: Any) -> str:
    if isinstance(item, bool | np.bool_):
        return "b"
    if isinstance(item, int | np.integer):
        return "i"
    if isinstance(item, float | np.floating):
        return "f"
    return "text" if isinstance(item, str) else "time" if isinstance(item, date) else "other"
