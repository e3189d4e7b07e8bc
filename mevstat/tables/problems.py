"""The tables of knapsacks, tours and schedules, in which each problem has its own words for the columns."""

import pandas as pd

from mevstat._core.arrays import first_true
from mevstat.errors import InputError, quote, quote_some
from mevstat.tables.read.table import Table
from mevstat.tables.sites import DcpColumns, DcpTable, first_of

_COORDINATES = ((("x",), ("y",)), (("longitude", "lon", "lng", "long"), ("latitude", "lat")))


def read_setups(table: Table) -> pd.DataFrame | pd.Series:
    """Set-up times for `machine_schedule`, from a square table or from one with the columns from and to."""
    earlier, later = table.find("from"), table.find("to")
    value, configuration = (
        first_of(table, "setup", "setup_time", "time"),
        first_of(table, "configuration", "alternative"),
    )
    if not (later or value or configuration):
        return _by_row(table, [earlier or table.label_column()], "job")
    if earlier is None or later is None or (configuration and not value):
        raise InputError(
            f"{table.source} has the columns {quote_some(table.columns, 12)}. "
            "Give from, to and setup, or a table of jobs by jobs."
        )
    ends = [earlier, later]
    if value is None:
        return _by_row(table, ends, "set-up")
    if configuration is not None:
        return DcpTable(table, DcpColumns(ends, configuration, value, noun="set-up")).values()
    pairs = DcpTable(table, DcpColumns(ends, noun="set-up")).dcps
    return pd.Series(table.numbers(value, missing_ok=True), pairs)


def coordinate_columns(table: Table) -> dict[str, str]:
    """The columns that hold "x" and "y", or "longitude" and "latitude". It is empty if the table has neither pair."""
    for pair in _COORDINATES:
        axes = {usual[0]: found for usual in pair if (found := table.find(*usual))}
        if len(axes) == 2:
            return axes
    return {}


def read_coordinates(table: Table) -> pd.DataFrame:
    """A row per node, with the columns x and y, or longitude and latitude."""
    if not (axes := coordinate_columns(table)):
        raise InputError(
            f"{table.source} has the columns {quote_some(table.columns, 12)}. "
            "Give node, x and y, or node, longitude and latitude."
        )
    label = table.find("node") or table.label_column(axes.values())
    if label in axes.values():
        raise InputError(f"{table.source} has no column 'node'. Add one with the label of each point.")
    nodes = table.labels(label)
    if (row := first_true(nodes.duplicated())) is not None:
        raise InputError(f"{table.where(row)}: node {quote(nodes[row])} has a row already. Keep one.")
    return pd.DataFrame({name: table.numbers(column) for name, column in axes.items()}, nodes)


def _by_row(table: Table, labels: list[str], noun: str) -> pd.DataFrame:
    """A wide table, in which a row may be wholly empty."""
    rows = DcpTable(table, DcpColumns(labels, noun=noun))
    return pd.DataFrame({name: table.numbers(name, missing_ok=True) for name in rows.alternatives}, rows.dcps)
