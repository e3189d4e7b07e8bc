"""Files of oscillations, best values and utilities, as `mevstat fit` and `mevstat crosscheck` read them."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from mevstat.calibration.noise.data import ALTERNATIVE, BEST, DCP, SCENARIO, VALUE
from mevstat.errors import InputError
from mevstat.tables.long import Source
from mevstat.tables.read.files import kind_of, peek, read_content
from mevstat.tables.read.options import TableOptions
from mevstat.tables.read.table import Table, open_table
from mevstat.tables.sites import DcpTable, find_layout

Named = Mapping[str, str | None]


class _FileSource(Source):
    def __init__(self, frame: pd.DataFrame, table: Table) -> None:
        super().__init__(frame)
        self._table = table

    def place(self, row: int) -> str:
        return self._table.where(row)

    def prefix(self) -> str:
        return f"{self._table.source}: "


def oscillation_file(path: Path, options: TableOptions, named: Named, ignored: Sequence[str] = ()) -> Any:
    """A tensor from a scenario file, or a table whose columns have the names that the library looks for."""
    from mevstat.io.scenarios import read_scenarios
    from mevstat.io.tensors import RECORD

    table = None if _is_tensor(path, options) else open_table(path, options)
    if table is None or table.find(RECORD) or (table.find("probability") and not ignored):
        if ignored or any(named.values()):
            raise InputError(f"{path} is a scenario file, which names its own dimensions. Leave out the column flags.")
        theta = read_scenarios(path, options)
        # A table's labels are text, so site 7 of a tensor made in Python is site "7".
        numbered = [name for name in ("dcp", "alternative") if name in theta.indexes and theta[name].dtype.kind in "iu"]
        return theta.assign_coords({name: theta.indexes[name].astype(str).to_numpy() for name in numbered})
    labels = _roles(table, named, ignored, scenario=SCENARIO, dcp=DCP, alternative=ALTERNATIVE)
    if named.get("value") and "alternative" not in labels:
        raise InputError(f"{path}: --value is for a long table. Name its column of alternatives with --alternative.")
    values = _roles(table, named, ignored, value=VALUE) if "alternative" in labels else {}
    return _source(table, labels, values, ignored)


def maxima_file(path: Path, options: TableOptions, named: Named, ignored: Sequence[str] = ()) -> Source:
    table = open_table(path, options)
    labels = _roles(table, named, ignored, scenario=SCENARIO, dcp=DCP)
    return _source(table, labels, _roles(table, named, ignored, value=BEST), ignored)


def utility_file(path: Path, options: TableOptions) -> pd.DataFrame:
    """A table of sites as `mevstat solve` reads it. Its fixed costs play no part here."""
    table = open_table(path, options)
    cost = table.find("fixed_cost")
    return DcpTable(table, find_layout(table, ignored=[cost] if cost else [])).values()


def _is_tensor(path: Path, options: TableOptions) -> bool:
    kind = kind_of(peek(path, unpack=True))
    if kind in ("rds", "rdata"):
        from mevstat.tables.read.r_objects import load_r_object

        return not load_r_object(bytes(read_content(path)), str(path), options).is_frame
    return kind == "netcdf" or path.suffix.lower() == ".zarr"


def _roles(table: Table, named: Named, ignored: Sequence[str], **usual: Sequence[str]) -> dict[str, str]:
    taken = {table.column(name) for name in [*ignored, *filter(None, named.values())]}
    found = {}
    for role, names in usual.items():
        given = named.get(role)
        free = [name for name in names if table.find(name) not in taken]
        if column := table.column(given) if given else free and table.find(*free):
            found[role] = str(column)
    return found


def _source(table: Table, labels: dict[str, str], values: dict[str, str], ignored: Sequence[str]) -> Source:
    """Without a column of values, every other column holds numbers under its own name."""
    used = [*labels.values(), *values.values(), *map(table.column, ignored)]
    for column in (column for column in used if used.count(column) > 1):
        raise InputError(f"{table.source}: the column {column!r} is given two roles. Name a column for each.")
    numbers = values or {name: name for name in table.columns if name not in used and name != table.row_names}
    for name in numbers.keys() & labels.keys():
        raise InputError(f"{table.source} has a second column for the {name}, {name!r}. Leave it out with --ignore.")
    columns: dict[str, Any] = {role: table.labels(column) for role, column in labels.items()}
    columns |= {name: table.numbers(column, missing_ok=True) for name, column in numbers.items()}
    return _FileSource(pd.DataFrame(columns), table)
