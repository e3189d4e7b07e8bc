"""What all scenario files share: a record that describes the tensor, and its labels as plain columns."""

import json
import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mevstat._core.arrays import Floats, first_true
from mevstat._core.stored import check_version, refusing_damage
from mevstat.errors import InputError, argument, quote, quote_some
from mevstat.mev.labels import as_index
from mevstat.mev.records import label_from_record, label_record
from mevstat.tables import roles
from mevstat.tables.labels import name_key
from mevstat.tables.read.grid import PADDING, choose

FORMAT_VERSION = 1
# The attribute or column that holds the record.
RECORD = "mevstat"
DIMENSIONS = tuple(roles.DIMENSIONS)
_RESERVED = (*DIMENSIONS, "theta", "probability", RECORD)

# For each labelled dimension, one column of labels, or one for each level of a MultiIndex.
Columns = dict[str, np.ndarray]


@dataclass
class Described:
    """A tensor in the standard order of dimensions, ready to be stored."""

    theta: xr.DataArray
    record: str
    columns: dict[str, Columns]
    probability: Floats | None

    def coordinates(self) -> dict[str, tuple[str, np.ndarray]]:
        """The dimension and the values of each column of labels, and of the probabilities."""
        found = {name: (d, labels) for d, columns in self.columns.items() for name, labels in columns.items()}
        return found if self.probability is None else found | {"probability": ("scenario", self.probability)}


class ValuesOnDisk:
    """The values of a stored tensor. Damage raises an InputError, whenever and on whichever worker they are read."""

    def __init__(self, variable: xr.Variable, source: str, kind: str) -> None:
        self.variable, self.source, self.kind = variable, source, kind
        self.shape, self.ndim, self.dtype = variable.shape, variable.ndim, np.dtype(float)

    def __getitem__(self, key: Any) -> Floats:
        with refusing_damage(self.source, self.kind):
            return np.asarray(self.variable[key], dtype=float)


def describe(theta: Any) -> Described:
    theta = _in_standard_order(theta)
    columns: dict[str, Columns] = {}
    dimensions = []
    for dimension, size in zip(map(str, theta.dims), theta.shape, strict=True):
        levels = []
        if dimension in theta.indexes:
            index, columns[dimension] = as_index(theta.indexes[dimension], dimension), {}
            for place, name in enumerate(index.names):
                column = _column_name(name, dimension, place) if index.nlevels > 1 else dimension
                kind, columns[dimension][column] = _encode(index.get_level_values(place))
                levels.append({"name": str(name), "column": column, "type": kind})
        dimensions.append({"name": dimension, "size": size, "labels": levels})
    attrs = {str(name): label_record(value) for name, value in theta.attrs.items() if np.ndim(value) == 0}
    record = {"format": "scenarios", "version": FORMAT_VERSION, "dimensions": dimensions, "attrs": attrs}
    probability = None
    if "probability" in theta.coords:
        if theta["probability"].dims != ("scenario",):
            raise InputError("The coordinate 'probability' is not along the scenarios. Give one to each.")
        probability = theta["probability"].to_numpy().astype(float)
    return Described(theta, json.dumps(record, ensure_ascii=False, separators=(",", ":")), columns, probability)


def read_record(text: Any, source: str) -> dict[str, Any]:
    with refusing_damage(source, "scenario file"):
        record = json.loads(text)
        check_version(record["version"], FORMAT_VERSION, source)
        names = tuple(dimension["name"] for dimension in record["dimensions"])
        if record["format"] != "scenarios" or names not in (DIMENSIONS, DIMENSIONS[::2]):
            raise ValueError("its record describes something else")
        for dimension in record["dimensions"]:
            dimension["size"] = int(dimension["size"])
            dimension["columns"] = [str(level["column"]) for level in dimension["labels"]]
    return record


def restore(
    values: Any, record: dict[str, Any], columns: Mapping[str, Any], probability: Any, source: str
) -> xr.DataArray:
    """The tensor that `describe` took apart."""
    shape = tuple(dimension["size"] for dimension in record["dimensions"])
    if tuple(values.shape) != shape:
        raise InputError(
            f"{source} was written with the shape {shape}, but now has {tuple(values.shape)}. "
            f"Write it anew or, if you cut it on purpose, delete its {RECORD!r} record."
        )
    with refusing_damage(source, "scenario file"):
        labels = {dimension["name"]: _index(dimension["labels"], columns) for dimension in record["dimensions"]}
        return assemble(values, labels, probability, source).assign_attrs(record["attrs"])


def from_stored(
    dataset: xr.Dataset, variable: str | None, source: str, lazily: Callable[[xr.DataArray], Any]
) -> xr.DataArray:
    """The tensor in a dataset on disk. `lazily` gives the values of its array without reading them."""
    names = [str(name) for name, array in dataset.data_vars.items() if array.ndim > 1]
    if not names:
        raise InputError(f"{source} holds no array of scenarios. Save one of scenarios by alternatives.")
    stored = dataset[choose(variable, names, ["theta"] if "theta" in names else names, source, "object")]
    if stored.dtype.kind not in "fiu":
        raise InputError(f"{source}: {stored.name!r} holds no numbers. Name the scenarios with {argument('sheet')}.")
    probability = dataset["probability"].to_numpy() if "probability" in dataset.variables else None
    dimensions = name_dimensions([str(name) for name in stored.dims], source)
    labels = {new: _as_text_if_bytes(stored.indexes.get(old)) for old, new in zip(stored.dims, dimensions, strict=True)}
    attrs = dict(stored.attrs)
    # xarray keeps the record when a user selects, transposes or relabels, so the file's own shape counts.
    if RECORD in attrs:
        record = read_record(attrs[RECORD], source)
        attrs = record["attrs"]
        for dimension in record["dimensions"]:
            name, levels = dimension["name"], dimension["labels"]
            coded = len(levels) > 1 or any(level["type"] == "json" for level in levels)
            if coded and name in labels:
                labels[name] = _index(levels, {str(key): array for key, array in dataset.variables.items()})
    return assemble(lazily(stored), labels, probability, source).assign_attrs(attrs)


def assemble(values: Any, labels: Mapping[str, pd.Index | None], probability: Any, source: str) -> xr.DataArray:
    """A tensor whose dimensions are the keys of `labels`, put in the standard order."""
    if 0 in values.shape:
        raise InputError(f"{source} holds no scenarios. Write it anew.")
    theta = xr.DataArray(xr.Variable(tuple(labels), values), name="theta")
    for dimension, index in labels.items():
        if index is None:
            continue
        if (repeat := first_true(index.duplicated())) is not None:
            label = index[repeat]
            raise InputError(f"{source} has the {dimension} {quote(label)} twice. Give each its own label.")
        if isinstance(index, pd.MultiIndex):
            theta = theta.assign_coords(xr.Coordinates.from_pandas_multiindex(index, dimension))
        else:
            theta = theta.assign_coords({dimension: index.rename(dimension)})
    if probability is not None:
        theta = theta.assign_coords(probability=("scenario", np.asarray(probability, dtype=float)))
    order = tuple(dimension for dimension in DIMENSIONS if dimension in labels)
    return theta if theta.dims == order else theta.transpose(*order)


def name_dimensions(names: Sequence[str], source: str) -> list[str]:
    """Which dimension each axis of a user's array is. Those without a name follow the standard order."""
    wanted = {2: DIMENSIONS[::2], 3: DIMENSIONS}.get(len(names))
    if wanted is None:
        raise InputError(
            f"{source} has {len(names)} dimension{'s' * (len(names) != 1)}. "
            "Give scenario × site × alternative, or scenario × alternative."
        )
    known = [next((d for d in wanted if roles.DIMENSIONS[d].matches(name)), None) for name in names]
    rest = [dimension for dimension in wanted if dimension not in known]
    unknown = [name for name, dimension in zip(names, known, strict=True) if dimension is None]
    is_site = any(roles.DCP.matches(name) for name in unknown)
    if len(rest) != len(unknown) or is_site or (len(unknown) > 1 and any(unknown)):
        raise InputError(f"{source} has the dimensions {quote_some(names)}. Name them {quote_some(wanted)}.")
    return [dimension or rest.pop(0) for dimension in known]


def joined(columns: Sequence[Any]) -> list[str] | None:
    """One text per label, for R's dimnames. The levels of a MultiIndex are joined by colons."""
    return [":".join(map(str, parts)) for parts in zip(*columns, strict=True)] or None


def _in_standard_order(theta: Any) -> xr.DataArray:
    if not isinstance(theta, xr.DataArray):
        labels = {"alternative": theta.columns} if isinstance(theta, pd.DataFrame) else {}
        values = np.asarray(theta)
        theta = xr.DataArray(values, labels, name_dimensions([""] * values.ndim, "The scenario tensor"))
    if set(theta.dims) not in (set(DIMENSIONS), set(DIMENSIONS[::2])):
        raise InputError(f"The scenarios have the dimensions {theta.dims}. Name them {DIMENSIONS}.")
    if theta.dtype.kind not in "fiu" or not theta.size:
        raise InputError("The scenario tensor is empty, or holds no numbers. Draw it with sample().")
    return theta.transpose(*DIMENSIONS, missing_dims="ignore")


def _column_name(name: object, dimension: str, place: int) -> str:
    usable = re.fullmatch(r"[A-Za-z]\w*", str(name), re.ASCII) and name_key(str(name)) not in _RESERVED
    return str(name) if usable else f"{dimension}_{place + 1}"


def _encode(labels: pd.Index) -> tuple[str, np.ndarray]:
    """Integers and tidy text are stored as they are. JSON keeps any other label exact."""
    items = labels.tolist()
    if all(type(item) is int and abs(item) < 2**31 for item in items):
        return "integer", np.array(items, dtype=np.int32)
    if all(
        isinstance(item, str) and item and item == unicodedata.normalize("NFC", item.strip(PADDING)) for item in items
    ):
        return "text", np.array(items, dtype=object)
    return "json", np.array([json.dumps(label_record(item)) for item in items], dtype=object)


def _index(levels: list[dict[str, str]], columns: Mapping[str, Any]) -> pd.Index | None:
    decoded = [_decode(columns[level["column"]], level["type"]) for level in levels]
    if len(decoded) > 1:
        return pd.MultiIndex.from_arrays(decoded, names=[level["name"] for level in levels])
    return decoded[0] if decoded else None


def _as_text_if_bytes(index: pd.Index | None) -> pd.Index | None:
    """Classic netCDF stores text as bytes."""
    if index is None:
        return None
    return pd.Index([label.decode() if isinstance(label, bytes) else label for label in index.tolist()])


def _decode(column: Any, kind: str) -> pd.Index:
    items = np.asarray(column).tolist()
    if kind == "json":
        return pd.Index([label_from_record(json.loads(item)) for item in items], tupleize_cols=False)
    return pd.Index([int(item) if kind == "integer" else str(item) for item in items])
