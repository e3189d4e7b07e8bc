"""Scenario files: netCDF, Zarr, R's arrays, and tables."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from mevstat._core.atomic import StrPath, check_output
from mevstat._core.stored import refusing_damage
from mevstat._core.types import ScenarioTensor
from mevstat.errors import InputError
from mevstat.io.scenario_tables import from_table, long_frame
from mevstat.io.table_writer import TABLE_SUFFIXES, check_suffix, write_table
from mevstat.io.tensors import RECORD, assemble, describe, joined, name_dimensions, read_record, restore
from mevstat.io.zarr_store import check_folder, is_zarr, read_zarr, write_zarr
from mevstat.tables.labels import whole_from_exponent
from mevstat.tables.read.files import kind_of, open_file, peek
from mevstat.tables.read.grid import Column, typed
from mevstat.tables.read.options import TableOptions
from mevstat.tables.read.table import Table, table_in

if TYPE_CHECKING:
    from mevstat.tables.read.r_objects import RValue

SCENARIO_SUFFIXES = (".nc", ".zarr", *TABLE_SUFFIXES)


def check_scenario_output(path: StrPath, inputs: Iterable[StrPath | None] = ()) -> str:
    """Refuse a place that cannot take scenarios, before they are drawn. Returns the suffix."""
    suffix = check_suffix(path, SCENARIO_SUFFIXES)
    (check_folder if suffix == ".zarr" else check_output)(path, inputs)
    return suffix


def write_scenarios(theta: ScenarioTensor | pd.DataFrame, path: StrPath, inputs: Iterable[StrPath | None] = ()) -> None:
    """Save a tensor of oscillations with its labels, probabilities, distribution, sampler and seed.

    The file is written whole or not at all.

    Parameters
    ----------
    theta : xarray.DataArray, array or pandas.DataFrame
        Oscillations by (scenario, dcp, alternative) or (scenario, alternative), such as `sample` returns.
    path : str or path-like
        The suffix names the format: .nc for netCDF, .zarr for Zarr, .rds for an R array, and .csv, .tsv, .xlsx
        or .parquet for a long table.
    inputs : iterable of paths, optional
        Files that must not be overwritten, such as those that the work was read from.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import mevstat as ms
    >>> theta = ms.sample(ms.Logit(), 5, alternatives=["truck", "van"], seed=0)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "theta.csv")
    ...     ms.write_scenarios(theta, path)
    ...     ms.read_scenarios(path).identical(theta)
    True
    """
    suffix = check_scenario_output(path, inputs)
    described = describe(theta)
    if suffix == ".zarr":
        write_zarr(described, path)
    elif suffix == ".nc":
        from mevstat.io.netcdf import write_netcdf

        write_netcdf(described, path)
    elif suffix == ".rds":
        from mevstat.io.rds import write_rds

        write_rds(described.theta, path)
    else:
        write_table(long_frame(described), path)


def read_scenarios(
    path: StrPath,
    options: TableOptions | None = None,
    *,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    thousands: str | None = None,
    header_row: int | None = None,
    sheet: str | None = None,
) -> xr.DataArray:
    r"""Read a tensor of oscillations from a file.

    The file is one that `write_scenarios` wrote, an array from R or xarray, or a table. A long table has the
    columns scenario, site (optional), alternative and theta. A wide one has a column for each alternative in
    place of the last two. The other names that `fit_oscillations` knows, such as draw and alt, work too. Either
    table may have a column probability. Options that are left out are detected.

    Parameters
    ----------
    path : str or path-like
        The file, or a Zarr folder.
    options : TableOptions, optional
        The keywords below as one value, as the commands pass them. If it is given, they are not used.
    encoding : str, optional
        The encoding of a text file, such as "cp1250".
    separator : str, optional
        The mark between cells, as a character or by name: "comma", "semicolon", "tab", "space" or "pipe".
    decimal : str, optional
        The decimal mark: "point" or "comma", or the character itself.
    thousands : str, optional
        The mark that groups digits: "comma", "point", "space", "apostrophe" or "none", or the character itself.
    header_row : int, optional
        The row that holds the names of the columns, counted from 1.
    sheet : str, optional
        The sheet of a workbook, or the array in an R, netCDF or Zarr file.

    Returns
    -------
    xarray.DataArray
        Oscillations by (scenario, dcp, alternative) or (scenario, alternative). The values of a Zarr folder or
        a large netCDF file stay on disk until they are used.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import mevstat as ms
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "theta.csv")
    ...     _ = path.write_text("draw,truck,van\n1,0.5,-1.5\n2,2.5,0.25\n")
    ...     theta = ms.read_scenarios(path)
    >>> theta.sel(alternative="van").values.tolist()
    [-1.5, 0.25]
    """
    options = options or TableOptions(encoding, separator, decimal, thousands, header_row, sheet)
    if is_zarr(path):
        return read_zarr(path, options.sheet)
    if kind_of(peek(path)) == "netcdf":
        from mevstat.io.netcdf import read_netcdf

        return read_netcdf(path, options.sheet)
    opened = open_file(path, options)
    if kind_of(opened.data) not in ("rds", "rdata"):
        return from_table(table_in(opened))
    from mevstat.tables.read.r_objects import load_r_object, r_grid

    value, source = load_r_object(opened), opened.source
    if value.is_frame:
        return from_table(Table(r_grid(value, source), options))
    with refusing_damage(source, "R file"):
        return _from_r_array(value, source)


def _from_r_array(array: "RValue", source: str) -> xr.DataArray:
    values = array.cells().to_numpy(zero_copy_only=False)
    if values.dtype.kind not in "fi":
        raise InputError(f"{source} holds an array of text or logicals. Save the oscillations as numbers.")
    values = np.array(values.reshape(array.shape, order="F"), dtype=float, order="C")
    attributes, dimnames = array.attributes, array.dimnames()
    probability = attributes["probability"].cells() if "probability" in attributes else None
    if probability is not None:
        probability = probability.to_numpy(zero_copy_only=False)
    names = attributes["dimnames"].texts("names") if "dimnames" in attributes else []
    dimensions = name_dimensions(names or [""] * values.ndim, source)
    if probability is not None and len(probability) != values.shape[dimensions.index("scenario")]:
        raise InputError(f"{source}: the attribute 'probability' has the wrong length. Give one per scenario.")
    labels = {
        dimension: None if texts is None else pd.Index(typed(Column(texts).text, False).to_pylist())
        for dimension, texts in zip(dimensions, dimnames, strict=True)
    }
    if RECORD in attributes:
        record = read_record(array.texts(RECORD)[0], source)
        columns = {name: array.texts(f"{RECORD}.{name}") for d in record["dimensions"] for name in d["columns"]}
        # R keeps attributes when a user relabels the array, and then the dimnames count.
        written = {d["name"]: joined([columns[name] for name in d["columns"]]) for d in record["dimensions"]}
        if written == {d: None if index is None else index.tolist() for d, index in labels.items()}:
            return restore(values, record, columns, probability, source)
    for dimension, index in labels.items():
        if index is not None:
            labels[dimension] = pd.Index([whole_from_exponent(label) for label in index])
    return assemble(values, labels, probability, source)
