"""A table of limits, with a row for each term: limit, site, and perhaps coefficient, at_least and at_most."""

import numpy as np
import pandas as pd

from mevstat._core.arrays import first_true
from mevstat.errors import InputError, quote, quote_some
from mevstat.tables.read.table import Table
from mevstat.tables.sites import first_of
from mevstat.tables.slips import spelt_like

_ENDS = ("at_least", "at_most")


def read_limits(table: Table, noun: str, known: pd.Index) -> list[tuple[str, pd.Series, float | None, float | None]]:
    """Each limit's name, coefficients by label, and ends. An end may be given once, or on every row of its limit."""
    name, site, weight = table.find("limit"), first_of(table, noun, "site"), table.find("coefficient")
    ends = {end: table.find(end) for end in _ENDS}
    unknown = [column for column in table.columns if column not in (name, site, weight, *ends.values())]
    if not name or not site or not any(ends.values()) or unknown:
        raise InputError(
            f"{table.source} has the columns {quote_some(table.columns, 12)}. A table of limits has 'limit', "
            f"{noun!r}, one or both of 'at_least' and 'at_most', perhaps 'coefficient', and no others."
        )
    names, (codes, labels) = table.labels(name), pd.factorize(table.labels(site))
    sites = spelt_like(pd.Index(labels), known, noun, table.source)[codes]
    if (row := first_true(~sites.isin(known))) is not None:
        raise InputError(
            f"{table.where(row)}: no {noun} is called {quote(sites[row])}. Choose from {quote_some(known)}."
        )
    if (row := first_true(pd.MultiIndex.from_arrays([names, sites]).duplicated())) is not None:
        raise InputError(f"{table.where(row)}: limit {quote(names[row])} has {quote(sites[row])} twice. Keep one row.")
    coefficients = table.numbers(weight) if weight else np.ones(len(table))
    values = {end: table.numbers(column, missing_ok=True) for end, column in ends.items() if column}

    def end_of(end: str, rows: np.ndarray) -> float | None:
        given = rows[~np.isnan(values[end][rows])] if end in values else rows[:0]
        if not len(given):
            return None
        first = values[end][given[0]]
        if (k := first_true(values[end][given] != first)) is not None:
            raise InputError(
                f"{table.where(given[k])}: limit {quote(names[rows[0]])} has {end} {values[end][given[k]]:.15g} here "
                f"but {first:.15g} in row {table.row_number(given[0])}. Give each limit one."
            )
        return float(first)

    limits = pd.Series(names).groupby(names, sort=False).indices
    return [
        (str(label), pd.Series(coefficients[rows], sites[rows]), end_of("at_least", rows), end_of("at_most", rows))
        for label, rows in limits.items()
    ]
