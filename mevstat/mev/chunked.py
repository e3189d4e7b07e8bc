"""The closed forms on Dask-backed tables: chunk by chunk, and only when the result is computed."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from mevstat._core.arrays import on_one_thread
from mevstat.mev.labels import is_data_array


def map_chunks(function: Callable[[Any], Any], table: Any) -> Any:
    """Apply a function of a labelled table, which gives a value per row or per cell, to each chunk."""
    if hasattr(table, "map_partitions"):
        from dask.dataframe.utils import make_meta

        return table.map_partitions(partial(on_one_thread, function), meta=function(make_meta(table)))
    array = table if is_data_array(table) else xr.DataArray(table)
    across = "alternative" if "alternative" in array.dims else array.dims[-1]
    array = array.transpose(..., across).chunk({across: -1})
    # A trial on one row of zeros gives the shape of the result, and raises for wrong labels before any worker runs.
    first = array.isel({name: slice(1) for name in array.dims[:-1]})
    probe = function(first.copy(data=np.zeros(first.shape)))
    if array.ndim == 1:
        return function(table.compute())
    # Numbering the rows lets an error name a row of the whole table, not of its chunk.
    numbered = {name: range(size) for name, size in array.sizes.items() if name not in array.indexes}
    array = array.assign_coords(numbered)
    template = array if probe.ndim == array.ndim else array.isel({across: 0}, drop=True)
    template = template.astype(float).drop_attrs(deep=False).rename(probe.name)
    result = xr.map_blocks(partial(on_one_thread, function), array, template=template)
    return result.drop_vars(list(numbered), errors="ignore") if is_data_array(table) else result.data
