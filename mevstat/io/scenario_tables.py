"""Scenario tensors as tables: long, with a row per value, or wide, with a column per alternative."""

import math
from collections.abc import Sequence
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mevstat._core.arrays import Floats, Ints
from mevstat._core.checks import require_memory
from mevstat.errors import InputError, quote
from mevstat.io.tensors import ALIASES, RECORD, Described, assemble, read_record, restore
from mevstat.tables.read.table import Table

# The last two are what reshape2::melt and as.data.frame.table call the values.
_VALUES = ("theta", "oscillation", "value", "Freq")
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
    if not notes:
        return _plain(table)
    record = read_record(notes[0], table.source)
    keys = {d["name"]: _key(table, d["columns"] or [d["name"]]) for d in record["dimensions"]}
    columns: dict[str, pd.Index] = {}
    for dimension in record["dimensions"]:
        codes, labels = keys[dimension["name"]]
        if not dimension["columns"]:  # by position, however the rows have been sorted
            order = np.argsort(table.numbers(dimension["name"])[_first_rows(codes)])
            keys[dimension["name"]] = np.argsort(order)[codes], labels[order]
        columns |= {name: labels.get_level_values(k) for k, name in enumerate(dimension["columns"])}
    values = _spread(table, keys, table.numbers("theta", missing_ok=True), complete=True)
    return restore(values, record, columns, _probability(table, *keys["scenario"]), table.source)


def _plain(table: Table) -> xr.DataArray:
    found = {dimension: table.find(*names) for dimension, names in ALIASES.items()}
    if not found["dcp"] and table.find("from") and table.find("to"):
        named = {"dcp": [table.column("from"), table.column("to")]}
    else:
        named = {}
    named |= {dimension: [column] for dimension, column in found.items() if column}
    keys = {dimension: _key(table, named[dimension]) for dimension in ALIASES if dimension in named}
    if "scenario" not in keys:
        if keys:
            table.column("scenario")
        keys["scenario"] = np.arange(len(table)), pd.RangeIndex(len(table))
    labels: dict[str, pd.Index | None] = {dimension: index for dimension, (_, index) in keys.items()}
    if "alternative" in keys:
        values = table.numbers(table.find(*_VALUES) or "theta", missing_ok=True)
    else:
        used = {table.find("probability"), table.find(RECORD), table.row_names, *chain(*named.values())}
        alternatives = [name for name in table.columns if name not in used]
        if not alternatives or table.find("theta"):
            table.column("alternative")
        values = np.column_stack([table.numbers(name, missing_ok=True) for name in alternatives])
        labels["alternative"] = pd.Index(alternatives)
    if "scenario" not in named:
        labels["scenario"] = None
    probability = _probability(table, *keys["scenario"])
    return assemble(_spread(table, keys, values, complete=False), labels, probability, table.source)


def _key(table: Table, columns: Sequence[str]) -> tuple[Ints, pd.Index]:
    """The place of each row's label, and the labels in the order in which they first appear."""
    levels = [table.labels(column) for column in columns]
    codes = pd.factorize(levels[0])[0]
    for level in levels[1:]:
        more, distinct = pd.factorize(level)
        codes = pd.factorize(codes * len(distinct) + more)[0]
    first = _first_rows(codes)
    firsts = [level[first] for level in levels]
    return codes, firsts[0] if len(firsts) == 1 else pd.MultiIndex.from_arrays(firsts)


def _first_rows(codes: Ints) -> Ints:
    """Where each code first appears, for codes that are numbered in that order."""
    return np.flatnonzero(np.diff(np.maximum.accumulate(codes), prepend=-1))


def _spread(table: Table, keys: dict[str, tuple[Ints, pd.Index]], values: Floats, complete: bool) -> Floats:
    """Put each row in its place. Unless `complete`, an alternative may be absent from all scenarios."""
    shape = tuple(len(labels) for _, labels in keys.values())
    size = math.prod(shape)
    require_memory(16 * size * values[0].size, f"The tensor in {table.source}", _SMALLER)

    def name(place: Sequence[Any]) -> str:
        return ", ".join(f"{d} {quote(labels[k])}" for (d, (_, labels)), k in zip(keys.items(), place, strict=True))

    flat = np.ravel_multi_index([codes for codes, _ in keys.values()], shape)
    counts = np.bincount(flat, minlength=size).reshape(shape)
    if counts.max() > 1:
        row = int(np.argmax(pd.Index(flat).duplicated()))
        first = table.row_number(int(np.argmax(flat == flat[row])))
        raise InputError(
            f"{table.where(row)}: {name(np.unravel_index(flat[row], shape))} is also in row {first}. Give each one row."
        )
    for place in np.argwhere((counts == 0) & (complete | counts.any(axis=0)))[:1]:
        raise InputError(f"{table.source} has no row for {name(place)}. Add it, or write the file anew.")
    spread = np.full((size, *values.shape[1:]), np.nan)
    spread[flat] = values
    return spread.reshape(*shape, *values.shape[1:])


def _probability(table: Table, codes: Ints, scenarios: pd.Index) -> Floats | None:
    column = table.find("probability")
    if column is None:
        return None
    given, probability = table.numbers(column), np.empty(len(scenarios))
    probability[codes[::-1]] = given[::-1]
    for row in np.flatnonzero(given != probability[codes])[:1]:
        raise InputError(
            f"{table.where(row, column)}: scenario {quote(scenarios[codes[row]])} has {given[row]:g} here but "
            f"{probability[codes[row]]:g} above. Give each scenario one probability."
        )
    return probability
