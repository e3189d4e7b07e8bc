"""Parquet files, whose columns have types already."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet

from mevstat._core.stored import refusing_damage
from mevstat.errors import InputError
from mevstat.tables.read.files import Opened, check_size
from mevstat.tables.read.grid import Column, Grid, check_width


def read_parquet(opened: Opened) -> Grid:
    data, source = bytes(opened.data), opened.source
    with refusing_damage(source, "Parquet file"):
        file = pyarrow.parquet.ParquetFile(pa.BufferReader(data), page_checksum_verification=True)
        check_width(file.metadata.num_columns, source)
        # Runs of equal values take no room in the file, so its size says little.
        check_size(4 * file.metadata.num_rows * file.metadata.num_columns, source)
        table = file.read()
        table.validate(full=True)
        # pandas stores its index last, and shows it first.
        stored = (table.schema.pandas_metadata or {}).get("index_columns", [])
        places = sorted(range(table.num_columns), key=lambda place: table.column_names[place] not in stored)
        names = [table.column_names[place] for place in places]
        # Other programs use a dictionary only to save room, and its order then means nothing.
        factors = bool({b"pandas", b"r"} & set(table.schema.metadata or ()))
        columns = [_column(table.column(place), table.column_names[place], source, factors) for place in places]
    return Grid(source, names, columns, np.arange(1, table.num_rows + 1))


def _column(cells: pa.ChunkedArray, name: str, source: str, factors: bool) -> Column:
    if pa.types.is_dictionary(cells.type):
        if (factors or cells.type.ordered) and cells.num_chunks and "string" in str(cells.type.value_type):
            return Column(pc.cast(cells, pa.string()), levels=cells.unify_dictionaries().chunk(0).dictionary)
        cells = pc.cast(cells, cells.type.value_type)
    kind = cells.type
    if pa.types.is_nested(kind):
        raise InputError(f"{source}, column {name!r} holds lists or records. Give each cell one value.")
    if pa.types.is_decimal(kind):
        return Column(pc.cast(pc.cast(cells, pa.string()), pa.float64()))
    if pa.types.is_floating(kind):
        return Column(pc.cast(cells, pa.float64()))
    is_plain = pa.types.is_integer(kind) or pa.types.is_boolean(kind)
    return Column(cells if is_plain else pc.cast(cells, pa.string()))
