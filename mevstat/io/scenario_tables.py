"""Scenario tensors as tables: long, with a row per value, or wide, with a column per alternative."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mevstat._core.arrays import Floats, first_true, first_true_cell
from mevstat._core.checks import require_memory
from mevstat.errors import InputError, quote, quote_some, warn
from mevstat.io.tensors import RECORD, Described, assemble, read_record, restore
from mevstat.tables import roles
from mevstat.tables.read.table import Table
from mevstat.tables.reshape import Cells, Key
from mevstat.tables.scenarios import find_columns, warn_of_labels_among
from mevstat.tables.sources import FileSource
from mevstat.tables.totals import refuse_total_columns

_SMALLER = "Use a netCDF file (.nc), which is read and written in parts."


def long_frame(described: Described) -> pd.DataFrame:
    """The record goes in the first cell of a last column, so that the file stays a plain table."""
    theta = described.theta
    require_memory(120 * theta.size, f"A table of {theta.size:,} rows", _SMALLER)
    places = dict(zip(theta.dims, np.indices(theta.shape, np.int32).reshape(theta.ndim, -1), strict=True))
    data: dict[Any, Any] = {}
    for dimension, place in places.items():
        counter = {dimension: np.arange(1, theta.sizes[dimension] + 1)}
        for name, labels in described.columns.get(str(dimension), counter).items():
            if labels.dtype == object:
                codes, distinct = pd.factorize(labels)
                data[name] = pd.Categorical.from_codes(codes[place], distinct)
            else:
                data[name] = labels[place]
    data["theta"] = np.asarray(theta, dtype=float).ravel()
    if described.probability is not None:
        data["probability"] = described.probability[places["scenario"]]
    first_only = np.full(theta.size, -1, np.int8)
    first_only[0] = 0
    data[RECORD] = pd.Categorical.from_codes(first_only, [described.record])
    return pd.DataFrame(data, copy=False)


def from_table(table: Table) -> xr.DataArray:
    column = table.find(RECORD)
    notes = [text for text in table.text(column).unique() if text not in ("", "NA")] if column else []
    if len(notes) > 1:
        raise InputError(f"{table.source} joins several scenario files. Delete its column {RECORD!r}.")
    return _with_record(table, read_record(notes[0], table.source)) if notes else _without_record(table)


def _with_record(table: Table, record: dict[str, Any]) -> xr.DataArray:
    """A table that mevstat wrote."""
    table.spelling.exact = True
    source = FileSource(table)
    keys: list[Key] = []
    columns: dict[str, pd.Index] = {}
    for dimension in record["dimensions"]:
        name = dimension["name"]
        key = source.key(name, dimension["columns"] or [name])
        if not dimension["columns"]:  # an unlabelled dimension is numbered, so that the rows may be sorted
            order = np.argsort(table.numbers(name)[key.first_rows()])
            key = replace(key, codes=np.argsort(order)[key.codes], labels=key.labels[order])
        columns |= {column: key.labels.get_level_values(k) for k, column in enumerate(dimension["columns"])}
        keys.append(key)
    values = _spread(table, Cells(*keys), source.measurements("theta"), complete=True)
    return restore(values, record, columns, _probability(table, keys[0]), table.source)


def _without_record(table: Table) -> xr.DataArray:
    """A table from elsewhere, long or wide."""
    source = FileSource(table)
    found = find_columns(source, roles.OSCILLATION, ignored=table.matching([RECORD]))
    keys = source.reconciled(*(source.key(dimension, columns) for dimension, columns in found.labels.items()))
    labels: dict[str, pd.Index | None] = {key.noun: key.labels for key in keys}
    if not keys:
        keys, labels = [Key("scenario", np.arange(len(table)), pd.RangeIndex(len(table)))], {"scenario": None}
    if "scenario" not in labels:
        raise _missing(table, "scenario")
    if "alternative" in labels:
        if found.value is None:
            raise _missing(table, "theta")
        values = source.measurements(found.value)
        if found.value not in source.matching(roles.OSCILLATION.names):
            warn(
                f"{table.source}: column {quote(found.value)} is read as oscillations, which are added to V. "
                "If it includes V, subtract V first. If it does not, rename it 'theta'."
            )
    else:
        if found.others.empty or table.find("theta"):
            raise _missing(table, "alternative")
        values = np.column_stack([source.measurements(name) for name in found.others])
        warn_of_labels_among(source, found.others)
        refuse_total_columns(values, found.others, source.prefix())
        labels["alternative"] = found.others
    probability = _probability(table, keys[0])
    return assemble(_spread(table, Cells(*keys), values, complete=False), labels, probability, table.source)


def _missing(table: Table, name: str) -> InputError:
    columns = quote_some(table.columns, 12)
    return InputError(f"{table.source} has no column {name!r}. Its columns are {columns}. Add it, or rename one.")


def _spread(table: Table, cells: Cells, values: Floats, complete: bool) -> Floats:
    """Put each row in its place. Unless `complete`, an alternative may be absent from all scenarios."""
    require_memory(16 * cells.size * values[0].size, f"The tensor in {table.source}", _SMALLER)
    if repeat := cells.first_repeat():
        row, earlier = repeat
        raise InputError(
            f"{table.where(row)}: {cells.name(row)} is also in row {table.row_number(earlier)}. Give each one row."
        )
    filled = cells.filled()
    if (cell := first_true_cell(~filled & (complete | filled.any(axis=0)))) is not None:
        name = ", ".join(f"{key.noun} {quote(key.labels[k])}" for key, k in zip(cells.keys, cell, strict=True))
        raise InputError(f"{table.source} has no row for {name}. Add it, or write the file anew.")
    return cells.spread(values, np.nan)


def _probability(table: Table, scenario: Key) -> Floats | None:
    column = table.find(*roles.PROBABILITY.names)
    if column is None:
        return None
    given = table.numbers(column)
    probability = given[scenario.first_rows()]
    if (row := first_true(given != probability[scenario.codes])) is not None:
        raise InputError(
            f"{table.where(row, column)}: {scenario.name(row)} has {given[row]:g} here but "
            f"{probability[scenario.codes[row]]:g} above. Give each scenario one probability."
        )
    return probability
