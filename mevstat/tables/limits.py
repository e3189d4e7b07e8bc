"""A table of limits, with a row for each term: limit, site, and perhaps coefficient, at_least and at_most."""

import numpy as np
import pandas as pd

from mevstat._core.arrays import Ints, first_true
from mevstat.errors import InputError, quote, quote_some
from mevstat.tables.read.table import Table
from mevstat.tables.sites import first_of
from mevstat.tables.slips import look_alikes, spelt_like

ENDS = ("at_least", "at_most")


def read_limits(table: Table, noun: str, known: pd.Index) -> list[tuple[str, pd.Series, float | None, float | None]]:
    """Each limit's name, coefficients by label, and ends. An end may be given once, or on every row of its limit."""
    name, site, weight = table.find("limit"), first_of(table, noun, "site"), table.find("coefficient")
    ends = {end: table.find(end) for end in ENDS}
    unknown = [column for column in table.columns if column not in (name, site, weight, *ends.values())]
    if not name or not site or not any(ends.values()) or unknown:
        raise InputError(
            f"{table.source} has the columns {quote_some(table.columns, 12)}. A table of limits has 'limit', "
            f"{noun!r}, one or both of 'at_least' and 'at_most', perhaps 'coefficient', and no others."
        )
    names, sites = table.labels(name), known_labels(table, table.labels(site), noun, known)
    if (row := first_true(pd.MultiIndex.from_arrays([names, sites]).duplicated())) is not None:
        raise InputError(f"{table.where(row)}: limit {quote(names[row])} has {quote(sites[row])} twice. Keep one row.")
    coefficients = table.numbers(weight) if weight else np.ones(len(table))
    return [
        (label, pd.Series(coefficients[rows], sites[rows]), least, most)
        for label, rows, least, most in ends_by_name(table, names, "limit")
    ]


def known_labels(table: Table, cells: pd.Index, noun: str, known: pd.Index, rows: Ints | None = None) -> pd.Index:
    """The cells in the spelling of `known`, which must have them all. They come from `rows`, or from every row."""
    codes, labels = pd.factorize(cells)
    found = spelt_like(pd.Index(labels), known, noun, table.source)[codes]
    if (k := first_true(~found.isin(known))) is not None:
        where = table.where(k if rows is None else rows[k])
        raise InputError(f"{where}: no {noun} is called {quote(found[k])}. Choose from {quote_some(known)}.")
    return found


def ends_by_name(table: Table, names: pd.Index, noun: str) -> list[tuple[str, Ints, float | None, float | None]]:
    """Each name with its rows and its two ends. An end may be given once, or on every row."""
    distinct = names.unique()
    if alike := look_alikes(distinct):  # as two limits, each would allow the whole amount
        one, other = distinct[alike[0][:2]]
        raise InputError(
            f"{table.where(int((names == other).argmax()))}: {noun} {quote(other)} looks like {quote(one)}. "
            "Spell them alike if they are one, or else make the names differ more."
        )
    values = {end: table.numbers(column, missing_ok=True) for end in ENDS if (column := table.find(end))}

    def end_of(end: str, rows: np.ndarray) -> float | None:
        given = rows[~np.isnan(values[end][rows])] if end in values else rows[:0]
        if not len(given):
            return None
        first = values[end][given[0]]
        if (k := first_true(values[end][given] != first)) is not None:
            raise InputError(
                f"{table.where(given[k])}: {noun} {quote(names[rows[0]])} has {end} {values[end][given[k]]:.15g} here "
                f"but {first:.15g} in row {table.row_number(given[0])}. Give each {noun} one."
            )
        return float(first)

    limits = pd.Series(names).groupby(names, sort=False).indices
    return [(str(label), rows, end_of("at_least", rows), end_of("at_most", rows)) for label, rows in limits.items()]
