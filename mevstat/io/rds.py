"""Write tensors, tables, fits and decisions as objects that R's readRDS opens."""

import gzip
import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from rdata.conversion import convert_python_to_r_data
from rdata.missing import R_FLOAT_NA
from rdata.parser import RObject
from rdata.unparser import unparse_fileobj

from mevstat._core.atomic import StrPath, atomic_path, check_output
from mevstat._core.checks import require_memory
from mevstat._version import __version__
from mevstat.calibration.core.model import FittedModel
from mevstat.errors import InputError
from mevstat.mev.distributions import MEV
from mevstat.mev.labels import is_data_array
from mevstat.mev.records import to_record
from mevstat.programs.solution import Solution

# A DataArray and a Series count as an ArrayLike.
RWritable: TypeAlias = (
    ArrayLike | pd.DataFrame | FittedModel | Solution | MEV | Mapping[Any, object] | Sequence[object] | None
)

FORMAT_VERSION = 1
_MAX_LENGTH = 2**31 - 1
_ATOMIC = ("string", "boolean", "integer", "floating", "mixed-integer-float")


@dataclass
class _Attributed:
    """A vector or a list, with R attributes."""

    values: Any
    attributes: dict[str, Any]


def write_rds(obj: RWritable, path: StrPath, inputs: Iterable[StrPath | None] = ()) -> None:
    """Save `obj` for R's readRDS, whole or not at all. R is not needed.

    Parameters
    ----------
    obj : tensor, table, fit, solution, distribution, or a dict or list of them
        A tensor becomes an array with dimnames, a DataFrame a data frame, and a Series a named vector. A fit, a
        solution, a distribution or a dict becomes a named list. NaN becomes NA, and None becomes NULL.
    path : str or path-like
        The file to write, by convention with the suffix .rds.
    inputs : iterable of paths, optional
        Files that must not be overwritten, such as those that the work was read from.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import pandas as pd
    >>> import mevstat as ms
    >>> sites = pd.DataFrame({"site": ["Lyon", "Metz"], "cost": [120.5, 95.0]})
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "sites.rds")
    ...     ms.write_rds(sites, path)
    ...     ms.read_table(path)
       site   cost
    0  Lyon  120.5
    1  Metz   95.0
    """
    check_output(path, inputs)
    converted = convert_python_to_r_data(_convert(obj), constructor_dict={_Attributed: _construct})
    with (
        atomic_path(path) as partial,
        partial.open("wb") as file,
        # Random doubles hardly compress, so the fastest level serves.
        # Without a name or a time, equal input gives an equal file.
        gzip.GzipFile("", "wb", 1, file, mtime=0) as packed,
    ):
        unparse_fileobj(packed, converted)


def _construct(data: _Attributed, converter: Any) -> RObject:
    node = converter.convert_to_r_object(data.values)
    if data.attributes:
        node.attributes = converter.convert_to_r_attributes(data.attributes)
        node.info.attributes, node.info.object = True, "class" in data.attributes
    return node


def _convert(obj: Any) -> Any:
    if obj is None:
        return None
    if is_data_array(obj):
        return _tensor(obj)
    if isinstance(obj, pd.DataFrame):
        return _frame(obj)
    if isinstance(obj, pd.Series):
        return _with_attributes(_vector(obj), names=_texts(obj.index))
    if isinstance(obj, np.ndarray) and obj.ndim > 1:
        return _array(obj, {})
    if isinstance(obj, Mapping):
        return _Attributed([_convert(item) for item in obj.values()], {"names": _texts(obj)})
    if isinstance(obj, np.ndarray | pd.Index):
        return _vector(pd.Series(np.atleast_1d(obj)))
    if isinstance(obj, list | tuple):
        if obj and all(isinstance(item, float) for item in obj):
            return _vector(pd.Series(obj))
        if obj and _kind(items := pd.Series(list(obj), dtype=object)) in _ATOMIC:
            return _vector(items)
        return [_convert(item) for item in obj]
    if isinstance(obj, str | Real | np.bool_):
        return _vector(pd.Series([obj]))
    return _convert(_record(obj))


def _record(obj: Any) -> dict[str, Any]:
    if isinstance(obj, MEV):
        kind, fields = "distribution", to_record(obj)
    elif isinstance(obj, Solution):
        kind, fields = "decision", _decision(obj)
    elif isinstance(obj, FittedModel):
        kind, fields = "fit", _fit(obj)
    else:
        raise InputError(
            f"A {type(obj).__name__} cannot be written for R. "
            "Give a tensor, a table, a fit, a solution, a distribution, or a dict or list of them."
        )
    return {"format": kind, "version": FORMAT_VERSION, "mevstat_version": __version__, **fields}


def _decision(solution: Solution) -> dict[str, Any]:
    names = ["status", "objective", "bound", "method", "solver", "seconds"]
    fields = {name: getattr(solution, name) for name in names}
    if not np.isnan(solution.objective):
        fields |= {"x": solution.x, "selected": _texts(solution.selected)}
        fields["probabilities"] = solution.probabilities
    return fields


def _fit(fit: FittedModel) -> dict[str, Any]:
    """The names are those that R's coef() and nobs() look for."""
    import xarray as xr

    names = _texts(fit.params.index)
    return {
        "coefficients": fit.params,
        "std_errors": fit.bse,
        "vcov": xr.DataArray(np.asarray(fit.cov_params()), {"row": names, "column": names}),
        "loglik": fit.llf,
        "nobs": fit.nobs,
        "converged": fit.converged,
        "cov_type": fit.cov_type,
        "fixed": fit.fixed,
        "unit": fit.unit,
        "warnings": _texts(fit.warnings),
        "distribution": to_record(fit.mev),
    }


def _tensor(array: Any) -> _Attributed:
    from mevstat.io import tensors

    extra: dict[str, Any] = {}
    labels = {dimension: _texts(index) for dimension, index in array.indexes.items()}
    if set(array.dims) in (set(tensors.DIMENSIONS), set(tensors.DIMENSIONS[::2])):
        described = tensors.describe(array)
        array = described.theta
        labels = {d: _texts(tensors.joined(list(c.values())) or []) for d, c in described.columns.items()}
        for name, value in json.loads(described.record)["attrs"].items():
            if name in ("distribution", "sampler", "seed"):
                extra[name] = _convert(value)
        if described.probability is not None:
            extra["probability"] = described.probability
        extra[tensors.RECORD] = described.record
        for columns in described.columns.values():
            extra |= {f"{tensors.RECORD}.{name}": column for name, column in columns.items()}
    dimnames = _Attributed([labels.get(d) for d in array.dims], {"names": _texts(array.dims)})
    return _array(array, {"dimnames": dimnames, **extra} if array.ndim else {})


def _array(array: Any, attributes: dict[str, Any]) -> _Attributed:
    if array.size > _MAX_LENGTH:
        raise InputError(f"{array.size:,} values are too many for an .rds file. Write a netCDF file (.nc).")
    require_memory(32 * array.size, f"An R array of {array.size:,} values", "Write a netCDF file (.nc).")
    values = _vector(pd.Series(np.asarray(array).ravel(order="F"), copy=False))
    return _with_attributes(values, dim=np.array(array.shape or (1,)), **attributes)


def _frame(frame: pd.DataFrame) -> _Attributed:
    index = frame.index
    counts = index.name is None and pd.api.types.is_integer_dtype(index) and index.equals(pd.RangeIndex(len(index)))
    # R's row names must be distinct, so other labels become columns.
    if index.nlevels > 1 or not index.is_unique or index.hasnans:
        frame, counts = frame.reset_index(allow_duplicates=True), True
    rows = np.ma.masked_array([0, -len(frame)], [True, False]) if counts else _texts(index)
    columns = [_vector(column) for _, column in frame.items()]
    return _Attributed(columns, {"names": _texts(frame.columns), "class": "data.frame", "row.names": rows})


def _vector(values: pd.Series) -> _Attributed:
    if isinstance(values.dtype, pd.CategoricalDtype):
        codes = values.cat.codes.to_numpy().astype(np.int32)
        classes = ["ordered", "factor"] if values.cat.ordered else ["factor"]
        attributes = {"levels": _texts(values.cat.categories), "class": _texts(classes)}
        return _Attributed(np.ma.masked_array(codes + 1, codes < 0), attributes)
    kind, gaps = _kind(values), values.isna().to_numpy()
    largest = max(abs(int(values.max())), abs(int(values.min()))) if kind == "integer" and not gaps.all() else 0
    if kind == "boolean" or (kind == "integer" and largest <= _MAX_LENGTH):
        plain = np.zeros(len(values), bool if kind == "boolean" else np.int32)
        plain[~gaps] = values[~gaps]
        return _Attributed(np.ma.masked_array(plain, gaps) if gaps.any() else plain, {})
    # A double cannot hold every digit of a larger integer, such as a seed, so that becomes text.
    if kind in ("floating", "integer", "mixed-integer-float") and largest <= 2**53:
        numbers = values.to_numpy(dtype=float, na_value=np.nan)
        return _Attributed(np.where(gaps, R_FLOAT_NA, numbers) if gaps.any() else numbers, {})
    texts = _texts(values)
    texts[gaps] = None
    return _Attributed(texts, {})


def _kind(values: pd.Series) -> str:
    return pd.api.types.infer_dtype(values.dropna() if values.dtype == object else values)


def _with_attributes(vector: _Attributed, **attributes: Any) -> _Attributed:
    return _Attributed(vector.values, vector.attributes | attributes)


def _texts(labels: Iterable[Any]) -> np.ndarray:
    texts = [":".join(map(str, label)) if isinstance(label, tuple) else str(label) for label in labels]
    for text in texts:
        if "\0" in text:
            raise InputError(f"The label {text!r} holds a zero byte, which R cannot store. Rename it.")
    return np.array(texts, dtype=object)
