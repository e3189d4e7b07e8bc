"""Python values from the tagged lists that r/R/encode.R writes.

Whatever has no labels in R is labelled 1, 2, ... here, so results and messages count as R does.
"""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, lru_cache, partial
from importlib import import_module
from inspect import isroutine
from operator import attrgetter
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from mevstat._core.reticulate import NA_INTEGER
from mevstat.errors import InputError, SetupError, warn
from mevstat.workflows.r.outgoing import Node, to_r

# Short vectors become lists and dicts, which every argument takes. Long ones are data, and stay arrays.
_LONGEST_LIST = 1000
_STORAGE = {"double": np.float64, "date": np.float64, "time": np.float64, "integer64": np.int64}


@dataclass(frozen=True, eq=False)
class Held:
    """A Python object that R keeps between calls. The wrapper stops reticulate from converting it."""

    value: Any


def from_r(node: Node | None) -> Any:
    """The value that a node stands for. A call is evaluated."""
    return None if node is None else _READERS[node["type"]](node)


def _call(node: Node) -> Any:
    pairs = list(zip(node["keywords"], map(from_r, node["arguments"]), strict=True))
    if node["owner"] is None:
        found = _function(node["target"])
    else:
        found = attrgetter(node["target"])(from_r(node["owner"]))
        if not pairs and not isroutine(found):
            return found
    return found(*(value for key, value in pairs if not key), **{key: value for key, value in pairs if key})


@cache
def _function(target: str) -> Any:
    """What a dotted name means under `mevstat`: a public name, or a module and a name in it."""
    try:
        return attrgetter(target)(import_module("mevstat"))
    except AttributeError:
        module, _, name = f"mevstat.{target}".rpartition(".")
        if not hasattr(import_module(module), name):
            raise SetupError(f"The Python library has no {target}. Install it from the R package's source.") from None
        return getattr(import_module(module), name)


def _call_back(function: Callable[[Any], dict[str, Any]], *arguments: Any) -> Any:
    if threading.current_thread() is not threading.main_thread():
        raise SetupError("R cannot run your function in another thread. Start R with MEVSTAT_THREADS=1.")
    reply = function({"type": "list", "items": [to_r(item) for item in arguments], "names": None})
    if "interrupt" in reply:
        raise KeyboardInterrupt
    if "error" in reply:
        raise InputError(reply["error"])
    for message in reply["warnings"]:
        warn(message)
    return from_r(reply["value"])


def _list(node: Node) -> Any:
    items = [from_r(item) for item in node["items"]]
    if node["names"] is not None:
        return dict(zip(_text(node["names"]), items, strict=True))
    return tuple(items) if node["form"] == "tuple" else items


def _vector(node: Node) -> Any:
    coded, form, names = node["cells"], node["form"], node["names"]
    if coded["type"] == "character" and form not in ("array", "series") and not len(coded["gaps"]):
        # Most arguments are a word or two, for which a column of pandas takes long to make.
        text = _text(coded)
        items = text if coded["values"] is None else [text[k - 1] for k in _buffer(coded["values"], np.int32).tolist()]
        return _collected(items, form, names)
    cells = _cells(coded)
    is_long = len(cells) > _LONGEST_LIST and isinstance(cells, np.ndarray)
    if form == "array" or (is_long and form != "series" and names is None):
        return np.asarray(cells)
    if form == "series" or is_long:
        return pd.Series(cells, _labels(names, len(cells)), copy=False)
    items = [_scalar(item) for item in cells.tolist()]
    if coded["type"] in ("character", "factor"):
        items = [item if isinstance(item, str) else None for item in items]
    return _collected(items, form, names)


def _collected(items: list[Any], form: str, names: Node | None) -> Any:
    if form == "tuple":
        return tuple(items)
    if names is not None:
        return dict(zip(_text(names), items, strict=True))
    return items[0] if len(items) == 1 and form in ("usual", "position", "tensor") else items


def _scalar(item: Any) -> Any:
    if isinstance(item, float) and item.is_integer() and abs(item) <= 2**53:
        return int(item)
    return np.nan if item is pd.NA else item


def _array(node: Node) -> Any:
    shape = tuple(node["shape"])
    if node["cells"]["type"] == "double":
        values = _quieten(_buffer(node["cells"]["values"], np.float64)).reshape(shape, order="F")
    else:
        cells = _cells(node["cells"])
        is_flag = isinstance(cells, pd.arrays.BooleanArray)
        values = (cells.to_numpy(float, na_value=np.nan) if is_flag else np.asarray(cells)).reshape(shape, order="F")
    if node["form"] == "array":
        return values
    axes = [
        None if names is None and node["form"] in ("position", "tensor") else _labels(names, size)
        for names, size in zip(node["labels"], shape, strict=True)
    ]
    if len(shape) == 2 and node["form"] != "tensor":
        if all(axis is not None for axis in axes):
            return pd.DataFrame(values, *axes, copy=False)
        return values if all(axis is None for axis in axes) else _data_array(values, axes, ["dcp", "alternative"])
    from mevstat.io.tensors import name_dimensions

    tensor = _data_array(values, axes, name_dimensions(list(node["dimensions"]) or [""] * len(shape), "The array"))
    if (probability := from_r(node["probability"])) is None:
        return tensor
    if probability.shape != (tensor.sizes["scenario"],):
        raise InputError(
            f"The array has {tensor.sizes['scenario']:,} scenarios, but its attribute probability has the length "
            f"{probability.size:,}. Give each scenario one probability."
        )
    return tensor.assign_coords(probability=("scenario", probability))


def _data_array(values: np.ndarray, axes: list[pd.Index | None], dimensions: list[str]) -> Any:
    import xarray as xr

    labelled = {name: axis for name, axis in zip(dimensions, axes, strict=True) if axis is not None}
    return xr.DataArray(values, labelled, dimensions)


def _frame(node: Node) -> Any:
    coded = node["rows"]
    is_plain = coded is None or (coded["type"] == "character" and coded["values"] is None and not len(coded["gaps"]))
    rows = _labels(coded, node["length"]) if is_plain else pd.Index(_cells(coded))
    names = [] if node["names"] is None else _text(node["names"])
    frame = pd.DataFrame(dict(zip(names, map(_cells, node["columns"]), strict=True)), rows, copy=False)
    frame.attrs.update(from_r(node["marks"]) or {})
    return frame.to_numpy() if node["form"] == "array" else frame


def _labels(names: Node | None, size: int) -> pd.Index:
    if names is None:
        return pd.RangeIndex(1, size + 1)
    if size > _LONGEST_LIST:
        return _many_labels(bytes(names["text"])).copy()
    return pd.Index(_strings(names["text"]).to_pandas())


@lru_cache(maxsize=1)
def _many_labels(text: bytes) -> pd.Index:
    """A table is often used again, and its index remembers the costly check that no label repeats."""
    return pd.Index(_strings(text).to_pandas())


def _text(node: Node) -> list[str]:
    return node["text"].decode().split("\0")[:-1]


def _strings(text: bytes | bytearray, gaps: np.ndarray | None = None) -> pa.Array:
    """Strings that each end in a zero byte, without a Python object for each. `gaps` count from 1."""
    ends = np.flatnonzero(np.frombuffer(text, np.uint8) == 0)
    offsets = np.concatenate([[0], ends - np.arange(len(ends))])
    known = None
    if gaps is not None and len(gaps):
        flags = np.ones(len(ends), dtype=bool)
        flags[gaps - 1] = False
        known = pa.py_buffer(np.packbits(flags, bitorder="little"))
    characters = pa.py_buffer(text.translate(None, b"\0"))
    return pa.LargeStringArray.from_buffers(len(ends), pa.py_buffer(offsets), characters, known)


def _buffer(values: bytearray | np.ndarray, storage: type) -> np.ndarray:
    """A flat view of R's bytes, or of an array that lies in R's memory."""
    return np.frombuffer(values.ravel(order="F") if isinstance(values, np.ndarray) else values, storage)


def _cells(node: Node) -> Any:
    """One column, as a NumPy or pandas array. Numbers are whole where all of them are, as in a file."""
    kind = node["type"]
    if kind == "character":
        strings = _strings(node["text"], _buffer(node["gaps"], np.int32))
        if node["values"] is not None:
            strings = strings.take(_buffer(node["values"], np.int32) - 1)
        return strings.to_pandas().array
    values = _buffer(node["values"], _STORAGE.get(kind, np.int32))
    if kind == "double":
        return _doubles(values)
    if kind in ("date", "time"):
        return _times(_doubles(values), node)
    if kind == "integer64":
        gaps = values == np.iinfo(np.int64).min
        return pd.arrays.IntegerArray(values, gaps) if gaps.any() else values
    gaps = values == NA_INTEGER
    if kind == "integer":
        return np.where(gaps, np.nan, values) if gaps.any() else values.astype(np.int64)
    if kind == "logical":
        return pd.arrays.BooleanArray(values != 0, gaps) if gaps.any() else values != 0
    codes = np.where(gaps, 0, values) if gaps.any() else values
    return pd.Categorical.from_codes(codes - 1, _labels(node, 0), ordered=node["ordered"])


def _doubles(values: np.ndarray) -> np.ndarray:
    with np.errstate(invalid="ignore"):
        if (np.rint(values[:64]) == values[:64]).all():
            whole = values.astype(np.int64)
            if (whole == values).all() and whole.min(initial=0) >= -(2**53) and whole.max(initial=0) <= 2**53:
                return whole
    return _quieten(values)


def _quieten(values: np.ndarray) -> np.ndarray:
    """R's NA is a signalling NaN, on which NumPy's arithmetic warns."""
    with np.errstate(all="ignore"):
        has_gaps = np.isnan(values.max(initial=0))
    return np.where(np.isnan(values), np.nan, values) if has_gaps else values


def _times(values: np.ndarray, node: Node) -> Any:
    finite = np.where(np.isfinite(values), values, np.nan)
    if node["type"] == "date":
        return pd.array(np.floor(finite).astype("datetime64[D]").astype("datetime64[s]"))
    instants = pd.DatetimeIndex(np.rint(finite * 1e6).astype("datetime64[us]"), tz="UTC")
    return instants.tz_convert(node["zone"] or "UTC").array


_READERS: dict[str, Callable[[Node], Any]] = {
    "call": _call,
    "held": lambda node: node["handle"].value,
    "function": lambda node: partial(_call_back, node["call"]),
    "list": _list,
    "vector": _vector,
    "array": _array,
    "frame": _frame,
}
