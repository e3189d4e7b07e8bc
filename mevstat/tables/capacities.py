"""A table of shared capacities, with a row for each use: capacity, alternative, and perhaps use and a site."""

import numpy as np
import pandas as pd

from mevstat._core.arrays import Ints, first_true
from mevstat._core.display import counted
from mevstat.errors import InputError, quote, quote_some
from mevstat.tables.limits import ENDS, ends_by_name, known_labels
from mevstat.tables.read.table import Table
from mevstat.tables.sites import first_of

# A capacity's name, its use by alternative or by DCP and alternative, and its two ends.
Read = tuple[str, pd.Series | pd.DataFrame, float | None, float | None]


def read_capacities(table: Table, noun: str, dcps: pd.Index, alternatives: pd.Index, notes: list[str]) -> list[Read]:
    """A row without a site is for all sites, and a row with one takes its place there. `notes` gets what is assumed."""
    name, use = table.find("capacity"), table.find("use")
    alternative = first_of(table, "alternative", "alt", "handler", "path", "configuration")
    headers = ["from", "to"] if dcps.nlevels == 2 else [noun]
    places = [table.find(header) for header in headers] if dcps.nlevels == 2 else [first_of(table, noun, "site")]
    ends, named = table.matching(ENDS), [place for place in places if place]
    unknown = set(table.columns) - {name, alternative, use, *named, *ends}
    if not name or not alternative or not ends or unknown or 0 < len(named) < len(places):
        raise InputError(
            f"{table.source} has the columns {quote_some(table.columns, 12)}. A table of capacities has 'capacity', "
            f"'alternative', one or both of 'at_least' and 'at_most', perhaps 'use' and "
            f"{' with '.join(map(quote, headers))}, and no others."
        )
    names = table.labels(name)
    columns = alternatives.get_indexer(known_labels(table, table.labels(alternative), "alternative", alternatives))
    sites = _positions(table, named, noun, dcps)
    if (row := first_true(pd.MultiIndex.from_arrays([names, columns, sites]).duplicated())) is not None:
        place = f" at {quote(dcps[sites[row]])}" if sites[row] >= 0 else ""
        raise InputError(
            f"{table.where(row)}: capacity {quote(names[row])} has {quote(alternatives[columns[row]])}{place} twice. "
            "Keep one row."
        )
    uses, read = table.numbers(use) if use else np.ones(len(table)), []
    for label, rows, least, most in ends_by_name(table, names, "capacity"):
        general, own = rows[sites[rows] < 0], rows[sites[rows] >= 0]
        cells = np.zeros(len(alternatives))
        cells[columns[general]] = uses[general]
        terms: pd.Series | pd.DataFrame = pd.Series(cells, alternatives)
        if len(own):
            cells = np.tile(cells, (len(dcps), 1))
            cells[sites[own], columns[own]] = uses[own]
            terms = pd.DataFrame(cells, dcps, alternatives)
        local = own[~np.isin(columns[own], columns[general])]
        if 0 < (count := len(np.unique(sites[local]))) < len(dcps):
            listed = quote_some(alternatives[np.unique(columns[local])])
            notes.append(f"Capacity {quote(label)} counts {listed} only at the {counted(count, noun)} that it lists.")
        read.append((label, terms, least, most))
    return read


def _positions(table: Table, columns: list[str], noun: str, dcps: pd.Index) -> Ints:
    """The DCP of each row, or −1 where the row names none."""
    positions = np.full(len(table), -1)
    if not columns:
        return positions
    texts = [table.text(column) for column in columns]
    rows = np.flatnonzero(np.any([text != "" for text in texts], axis=0))
    if len(texts) == 1:
        positions[rows] = dcps.get_indexer(known_labels(table, texts[0][rows], noun, dcps, rows))
        return positions
    pairs = pd.MultiIndex.from_arrays(texts)[rows]
    positions[rows] = dcps.get_indexer(pairs)
    if (k := first_true(positions[rows] < 0)) is not None:
        raise InputError(f"{table.where(rows[k])}: no {noun} is {quote(pairs[k])}. Choose from {quote_some(dcps)}.")
    return positions
