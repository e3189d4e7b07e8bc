"""Data frames and arrays from .rds and .RData files, without R. The rdata package parses the bytes."""

import warnings
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from rdata.parser import DEFAULT_ALTREP_MAP, CharFlags, RObject, RObjectInfo, RObjectType, parse_data

from mevstat._core.checks import require_memory
from mevstat._core.stored import refusing_damage
from mevstat.errors import InputError
from mevstat.tables.read.files import Opened, kind_of
from mevstat.tables.read.grid import Column, Grid, check_width, choose

_NUMBERS = (RObjectType.LGL, RObjectType.INT, RObjectType.REAL)


@dataclass
class RValue:
    """An R object, converted only as far as it is looked at: a workspace may hold anything."""

    node: RObject
    encoding: str = field(default="utf-8")

    def __post_init__(self) -> None:
        self.node = self.node.referenced_object or self.node

    @cached_property
    def attributes(self) -> dict[str, "RValue"]:
        return RValue(self.node.attributes, self.encoding).pairs() if self.node.attributes else {}

    def pairs(self) -> dict[str, "RValue"]:
        """The entries of a pairlist, which is how R stores attributes and workspaces."""
        found, node = {}, self.node
        while node.info.type == RObjectType.LIST and node.tag is not None:
            name = self._decoded((node.tag.referenced_object or node.tag).value)
            found[name or ""], node = RValue(node.value[0], self.encoding), node.value[1]
        return found

    @property
    def items(self) -> list["RValue"]:
        is_list = self.node.info.type == RObjectType.VEC
        return [RValue(item, self.encoding) for item in self.node.value] if is_list else []

    @property
    def is_atomic(self) -> bool:
        return self.node.info.type in (*_NUMBERS, RObjectType.STR)

    @property
    def is_frame(self) -> bool:
        return "data.frame" in self.texts("class")

    @property
    def shape(self) -> tuple[int, ...]:
        dim = self.attributes.get("dim")
        return tuple(int(size) for size in dim.node.value) if dim and self.is_atomic else ()

    def texts(self, attribute: str) -> list[str]:
        value = self.attributes.get(attribute)
        return Column(value.cells()).text.to_pylist() if value and value.is_atomic else []

    def dimnames(self) -> list[pa.Array | None]:
        stored = self.attributes.get("dimnames")
        items = stored.items if stored else []
        return [item.cells() if item.is_atomic else None for item in items] or [None] * len(self.shape)

    def cells(self) -> pa.Array:
        """An atomic vector, with null for NA. A factor gives its labels, and a date its ISO form."""
        values, classes = self.node.value, self.texts("class")
        if self.node.info.type == RObjectType.STR:
            return pa.array([self._decoded(item) for item in values], pa.string())
        if "integer64" in classes:
            whole = np.asarray(values).view(np.int64)
            return pa.array(whole, mask=whole == np.iinfo(np.int64).min)
        cells = pa.array(np.ma.getdata(values), mask=np.ma.getmaskarray(values) | (values != values))
        if "factor" in classes:
            return self.attributes["levels"].cells().take(pc.subtract(cells, 1))
        if "Date" in classes:
            return pc.floor(cells).cast(pa.int32()).cast(pa.date32()).cast(pa.string())
        if "POSIXct" in classes:
            return pc.floor(cells).cast(pa.int64()).cast(pa.timestamp("s")).cast(pa.string())
        return cells

    def column(self) -> Column:
        """As `cells`, with the levels of a factor."""
        is_factor = "factor" in self.texts("class")
        return Column(self.cells(), levels=self.attributes["levels"].cells() if is_factor else None)

    def _decoded(self, item: RObject) -> str | None:
        if item.value is None:
            return None
        if item.info.gp & CharFlags.LATIN1:
            return item.value.decode("cp1252")
        try:
            return item.value.decode()
        except UnicodeError:
            return item.value.decode(self.encoding)


def load_r_object(opened: Opened) -> RValue:
    """The data frame or array in the file: the one that the option `sheet` names, or the only one."""
    data, source, options, kind = bytes(opened.data), opened.source, opened.options, kind_of(opened.data)
    with refusing_damage(source, "R file"), warnings.catch_warnings(action="ignore"):
        parsed = parse_data(data, altrep_constructor_dict=_ALTREP, extension=".rds" if kind == "rds" else ".rda")
        root = RValue(parsed.object, options.encoding or parsed.extra.encoding or "cp1252")
        if root.is_frame or root.shape:
            return root
        objects = root.pairs() if kind == "rdata" else dict(zip(root.texts("names"), root.items, strict=False))
        likely = [name for name, value in objects.items() if value.is_frame or len(value.shape) > 1]
    if not likely:
        raise InputError(f"{source} holds no data frame or array. Save one with saveRDS.")
    return objects[choose(options.sheet, likely, likely, source, "object")]


def read_r_table(opened: Opened) -> Grid:
    return r_grid(load_r_object(opened), opened.source)


def r_grid(value: RValue, source: str) -> Grid:
    """A data frame or a matrix. Row names come first, without a name, as in R's CSV files."""
    with refusing_damage(source, "R file"):
        if value.is_frame:
            columns = _frame_columns(value, source)
            stored = value.attributes.get("row.names")
            row_names = stored.cells() if stored else None
            if row_names is not None and row_names.null_count:  # c(NA, -n) stands for 1:n
                row_names = None
        elif len(value.shape) == 2:
            columns, row_names = _matrix_columns(value, ""), value.dimnames()[0]
        else:
            raise InputError(
                f"{source} holds an array of {len(value.shape)} dimensions, not a table. Save a data frame or a matrix."
            )
        check_width(len(columns), source)
        if not columns:
            raise InputError(f"{source} holds a table without columns. Save it again.")
        count = len(columns[0][1].cells)
        columns.insert(0, ("", Column(pa.array(np.arange(1, count + 1)) if row_names is None else row_names)))
        if any(len(column.cells) != count for _, column in columns):
            raise ValueError("columns of unequal length")
    names = [name for name, _ in columns]
    return Grid(source, names, [column for _, column in columns], np.arange(1, count + 1))


def _frame_columns(frame: RValue, source: str) -> list[tuple[str, Column]]:
    columns = []
    for name, item in zip(frame.texts("names"), frame.items, strict=True):
        if item.is_frame:  # the index of mlogit's dfidx
            inner = _frame_columns(item, source)
            columns += [(f"{name}.{n}" if n in frame.texts("names") else n, cells) for n, cells in inner]
        elif not item.is_atomic or len(item.shape) > 2:
            raise InputError(f"{source}, column {name!r} is no plain vector. Unnest it, or leave it out.")
        elif len(item.shape) == 2 and item.shape[1] != 1:
            columns += _matrix_columns(item, f"{name}.")
        else:
            columns.append((name, item.column()))
    return columns


def _matrix_columns(matrix: RValue, prefix: str) -> list[tuple[str, Column]]:
    (rows, width), cells, stored = matrix.shape, matrix.cells(), matrix.dimnames()[1]
    names = [f"V{k + 1}" for k in range(width)] if stored is None else stored.to_pylist()
    return [(f"{prefix}{name}", Column(cells.slice(k * rows, rows))) for k, name in enumerate(names)]


def _sequence(state: RObject, kind: RObjectType) -> tuple[RObjectInfo, Any]:
    """R stores n:m as three numbers. rdata's own expansion loses the end of a falling one."""
    count, start, step = state.value
    require_memory(16 * count, "A sequence in the R file", "Save a smaller object.")
    values = start + step * np.arange(int(count))
    return replace(state.info, type=kind), values.astype(np.int32 if kind == RObjectType.INT else float)


def _deferred_string(state: RObject) -> tuple[RObjectInfo, Any]:
    """as.character(x) is stored as x. rdata's own expansion mishandles NA."""
    numbers = state.value[0].value
    gaps = np.ma.getmaskarray(numbers) | (np.ma.getdata(numbers) != np.ma.getdata(numbers))
    info, items = DEFAULT_ALTREP_MAP[b"deferred_string"](
        replace(state, value=(replace(state.value[0], value=np.where(gaps, 0, numbers)), state.value[1]))
    )
    for place in np.flatnonzero(gaps):
        items[place].value = None
    return info, items


_ALTREP = {
    **DEFAULT_ALTREP_MAP,
    b"compact_intseq": lambda state: _sequence(state, RObjectType.INT),
    b"compact_realseq": lambda state: _sequence(state, RObjectType.REAL),
    b"deferred_string": _deferred_string,
    b"wrap_list": DEFAULT_ALTREP_MAP[b"wrap_real"],
}
