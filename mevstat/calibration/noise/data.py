"""Observed oscillations, realised utilities and best values, from a tensor or a table, in one layout."""

import hashlib
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from mevstat._core.arrays import Floats, Ints
from mevstat._core.checks import require_memory
from mevstat.errors import InputError, quote, quote_some
from mevstat.mev.labels import Labelled, as_index, is_data_array
from mevstat.tables.long import Source, as_source

# The names under which a column is recognised without being named.
SCENARIO, DCP, ALTERNATIVE = ("scenario",), ("dcp", "site"), ("alternative",)
VALUE = ("value", "theta", "oscillation", "realised", "realized", "utility")
BEST = ("best", "value", "maximum")


@dataclass(frozen=True, eq=False)
class Observations:
    """Joint observations, each of one DCP in one scenario. `dcps` is None where the data name none."""

    values: Floats  # (alternative, row); NaN where not observed
    alternatives: pd.Index
    dcps: pd.Index | None
    dcp_of: Ints
    scenario_of: Ints

    def utilities(self, V: Any) -> Floats:
        """`V` as (alternative, DCP). It may hold more labels than the observations, and one row serves all DCPs."""
        table = utility_table(V)
        columns = lookup(self.alternatives, table.columns, "alternative")
        return table.to_numpy()[self.rows_of(table)][:, columns].T

    def rows_of(self, table: pd.DataFrame) -> Ints:
        """Each DCP's row in a table of utilities."""
        if self.dcps is None and len(table) > 1:
            raise InputError(
                f"V has {len(table):,} rows, but the observations do not say which DCP each belongs to. "
                "Give them a column or a dimension named 'dcp' or 'site'."
            )
        if self.dcps is None or table.index.name == _EVERY_DCP:
            return np.zeros(1 if self.dcps is None else len(self.dcps), dtype=np.intp)
        return lookup(self.dcps, table.index, "DCP")

    def less(self, V: Any) -> "Observations":
        """The oscillations that these realised utilities hold."""
        values = self.values - self.utilities(V)[:, self.dcp_of]
        for column, row in np.argwhere(np.isnan(values) & ~np.isnan(self.values))[:1]:
            raise InputError(
                f"V marks {self.cell(column, self.dcp_of[row])} unavailable, but it was observed. "
                "Give its utility, or remove those observations."
            )
        return replace(self, values=values)

    def fingerprint(self) -> str:
        """What any order of the same values shares."""
        return hashlib.sha256(np.sort(self.values[~np.isnan(self.values)]).tobytes()).hexdigest()

    def cell(self, column: int, dcp: int) -> str:
        at = "" if self.dcps is None else f" at DCP {quote(self.dcps[dcp])}"
        return f"alternative {quote(self.alternatives[column])}{at}"

    def clusters(self, groups: Any) -> Any:
        """Each row's cluster, from "scenario", "dcp", or a label for each scenario."""
        if groups is None:
            return None
        if isinstance(groups, str) and groups in SCENARIO + DCP:
            return self.scenario_of if groups in SCENARIO else self.dcp_of
        count = int(self.scenario_of.max()) + 1
        if isinstance(groups, str) or np.shape(groups) != (count,):
            raise InputError(f"groups must be 'scenario', 'dcp', or a label for each of the {count:,} scenarios.")
        return np.asarray(groups)[self.scenario_of]


_EVERY_DCP = "every DCP"


def utility_table(V: Any) -> pd.DataFrame:
    table = Labelled.read(V)
    table.require_usable()
    if table.source.ndim > 2:
        raise InputError(f"V has {table.source.ndim} dimensions. Give a row per DCP and a column per alternative.")
    if table.source.ndim == 1:
        rows = pd.Index([0], name=_EVERY_DCP)
    elif isinstance(table.source, pd.DataFrame):
        rows = as_index(table.source.index, "DCP")
    elif is_data_array(table.source):
        rows = as_index(table.source.get_index(table.source.dims[0]), "DCP")
    else:
        rows = pd.RangeIndex(len(table.values))
    return pd.DataFrame(table.values, index=rows, columns=table.alternatives, copy=True)


def lookup(wanted: pd.Index, given: pd.Index, noun: str) -> Ints:
    """Where each label is in V. Labels that only count 0, 1, ... line up by position."""
    found = given.to_flat_index().get_indexer(wanted.to_flat_index())
    counted = isinstance(wanted, pd.RangeIndex) or isinstance(given, pd.RangeIndex)
    if (found < 0).all() and counted and len(wanted) == len(given):
        return np.arange(len(wanted))
    if (found < 0).any():
        raise InputError(f"V lacks the {noun} {quote_some(wanted[found < 0])}. Use the same labels in both.")
    return found


def read_oscillations(data: Any, columns: Mapping[str, Hashable | None] | None = None) -> Observations:
    """Take a tensor, a wide table or a long one. `columns` names those of a table by their roles."""
    if isinstance(data, Observations):
        return data
    named = {role: name for role, name in (columns or {}).items() if name is not None}
    if isinstance(data, pd.DataFrame | Source):
        return _checked(_from_table(as_source(data), named))
    _refuse_names(named)
    if is_data_array(data):
        data = _ordered(data, ALTERNATIVE)
        if data.ndim and data.dims[-1] in DCP:
            raise InputError(f"The tensor {data.dims} has no alternatives. For best values alone, use fit_maxima.")
    table = Labelled.read(data, "value")
    if table.source.ndim not in (2, 3):
        raise InputError(
            f"The observations have {table.source.ndim} dimensions. Give (scenario, alternative) or "
            "(scenario, dcp, alternative); for best values alone, use fit_maxima."
        )
    for row, column in np.argwhere(np.isinf(table.values))[:1]:
        raise InputError(f"The value of {table.cell(row, column, 'observation')} is infinite. {_FINITE}")
    dcps = None
    if table.source.ndim == 3:
        dcps = as_index(data.get_index(data.dims[1]) if is_data_array(data) else table.source.shape[1], "DCP")
    scenario_of, dcp_of = np.divmod(np.arange(len(table.values)), 1 if dcps is None else len(dcps))
    return _checked(Observations(np.ascontiguousarray(table.values.T), table.alternatives, dcps, dcp_of, scenario_of))


def read_maxima(data: Any, columns: Mapping[str, Hashable | None], V: pd.DataFrame | None) -> Observations:
    """Take best values as a list, a table of scenarios by DCPs, or a long table. They have one "alternative"."""
    named = {role: name for role, name in columns.items() if name is not None}
    by_dcp = V is not None and len(V) > 1
    if isinstance(data, Mapping):
        data = pd.Series(data)
    if is_data_array(data):
        data = _ordered(data, ()).to_pandas()
    if isinstance(data, pd.Series):
        named_levels = set(data.index.names) & set(DCP)
        data = (data.rename_axis("dcp") if by_dcp and not named_levels and data.index.nlevels == 1 else data).to_frame(
            named.get("value", "best")
        )
    elif not isinstance(data, pd.DataFrame | Source):
        _refuse_names(named)
        read = Labelled.read(data, "best value")
        if read.source.ndim > 2:
            raise InputError(f"The best values have {read.source.ndim} dimensions. Give (scenario, dcp).")
        one_sample = read.source.ndim == 1 and not by_dcp
        data = pd.DataFrame({"best": read.values[0]}) if one_sample else pd.DataFrame(read.values)
    source = as_source(data)
    scenario, dcp = _role(source, named, "scenario", SCENARIO), _role(source, named, "dcp", DCP)
    others = source.frame.columns.drop([scenario, dcp], errors="ignore")
    value = _role(source, named, "value", BEST, others[0] if len(others) == 1 and not by_dcp else None)
    if value is None and dcp is not None:
        if len(others) != 1:
            raise InputError(f"{source.prefix()}Name the column of best values among {quote_some(others)} with value.")
        value = others[0]
    if value is not None:
        return _checked(_wide(source, pd.Index([value]), scenario, dcp), pd.Index(["best"]))
    wide = _wide(source, as_index(others, "DCP"), scenario, None)
    dcp_of, row = np.divmod(np.arange(wide.values.size), wide.values.shape[1])
    best = pd.Index(["best"])
    return _checked(Observations(wide.values.reshape(1, -1), best, wide.alternatives, dcp_of, wide.scenario_of[row]))


_FINITE = "Give a finite number, or leave it out where it was not observed."


def _ordered(tensor: Any, last: Sequence[str]) -> Any:
    """The tensor as (scenario, dcp, ...). Dimensions of other names fill the open places, in their order."""
    if not last and (tensor.ndim > 2 or "alternative" in tensor.dims):
        raise InputError(f"The best values have the dimensions {tensor.dims}. Take the maximum over the alternatives.")
    if "probability" in tensor.coords and np.ptp(tensor.coords["probability"].to_numpy()) > 1e-12:
        raise InputError("The scenarios have unequal probabilities, so they are no random sample. Give a sample.")
    roles = [SCENARIO, DCP, last] if last and tensor.ndim == 3 else [SCENARIO, last or DCP]
    places = [next((name for name in names if name in tensor.dims), None) for names in roles]
    others = iter(name for name in tensor.dims if name not in places)
    return tensor.transpose(*(name or next(others) for name in places)) if tensor.ndim == len(roles) else tensor


def _refuse_names(named: Mapping[str, Hashable]) -> None:
    if named:
        raise InputError(f"{next(iter(named))} names a column, but the data are no table. Leave it out.")


def _role(
    source: Source, named: Mapping[str, Hashable], role: str, usual: Sequence[str], default: Hashable | None = None
) -> Hashable | None:
    if role in named:
        source.column(named[role], f" for the {role}")
        return named[role]
    found = [name for name in usual if source.has(name)]
    if len(found) > 1:
        raise InputError(f"{source.prefix()}Each of {quote_some(found)} could hold the {role}. Name one with {role}.")
    return found[0] if found else default


def _from_table(source: Source, named: Mapping[str, Hashable]) -> Observations:
    scenario, dcp = _role(source, named, "scenario", SCENARIO), _role(source, named, "dcp", DCP)
    alternative = _role(source, named, "alternative", ALTERNATIVE)
    others = source.frame.columns.drop([scenario, dcp, alternative], errors="ignore")
    if alternative is None:
        if "value" in named:
            raise InputError(f"{source.prefix()}A long table needs a column of alternatives. Name it with alternative.")
        return _wide(source, as_index(others, "alternative"), scenario, dcp)
    value = _role(source, named, "value", VALUE, others[0] if len(others) == 1 else None)
    if scenario is None or value is None:
        role = "scenario" if scenario is None else "value"
        raise InputError(
            f"{source.prefix()}A long table needs a {role} column. Name one of {quote_some(others)} with {role}."
        )
    (scenario_of, _), (dcp_of, dcps) = _codes(source, scenario), _codes(source, dcp)
    column_of, alternatives = _codes(source, alternative)
    row_of, keys = pd.factorize(scenario_of * len(dcps) + dcp_of)
    _refuse_repeats(source, row_of * len(alternatives) + column_of, [scenario, dcp, alternative])
    what = f"A grid of {len(keys):,} observations by {len(alternatives):,} alternatives"
    require_memory(8 * len(keys) * len(alternatives), what, "Check the column of alternatives.")
    values = np.full((len(alternatives), len(keys)), np.nan)
    values[column_of, row_of] = _numbers(source, value)
    return Observations(values, alternatives, None if dcp is None else dcps, keys % len(dcps), keys // len(dcps))


def _wide(source: Source, columns: pd.Index, scenario: Hashable | None, dcp: Hashable | None) -> Observations:
    dcp_of, dcps = _codes(source, dcp)
    if scenario is None:
        scenario_of = np.arange(len(dcp_of))
    else:
        scenario_of, _ = _codes(source, scenario)
        _refuse_repeats(source, scenario_of * len(dcps) + dcp_of, [scenario, dcp])
    values = np.array([_numbers(source, name) for name in columns])
    for name, column in zip(columns, values, strict=True):
        if len(column) > 9 and len(columns) > 1 and (np.diff(column) == 1).all():
            raise InputError(
                f"{source.prefix()}Column {quote(name)} counts the rows, so it holds no observations. "
                "Name it with scenario, or remove it."
            )
    return Observations(values, columns, None if dcp is None else dcps, dcp_of, scenario_of)


def _codes(source: Source, name: Hashable | None) -> tuple[Ints, pd.Index]:
    if name is None:
        return np.zeros(len(source.frame), dtype=np.intp), pd.RangeIndex(1)
    codes, labels = pd.factorize(source.column(name))
    for row in np.flatnonzero(codes < 0)[:1]:
        raise InputError(f"Column {quote(name)} is empty in {source.place(row)}. Give every row its label.")
    return codes, pd.Index(labels.tolist(), name=name, tupleize_cols=False)


def _refuse_repeats(source: Source, keys: Ints, names: list[Hashable | None]) -> None:
    for row in np.flatnonzero(pd.Index(keys).duplicated())[:1]:
        place = ", ".join(f"{name} {quote(source.column(name).iloc[row])}" for name in names if name is not None)
        remedy = "Keep one row" if names[1] is not None else "Keep one row, or name the column of DCPs with dcp"
        raise InputError(f"The observation of {place} is repeated in {source.place(row)}. {remedy}.")


def _numbers(source: Source, name: Hashable) -> Floats:
    column = source.column(name)
    if column.dtype.kind in "fiu":
        numbers = column.to_numpy(dtype=float, na_value=np.nan)
    else:
        numbers = np.array([v if isinstance(v, Real) and not isinstance(v, bool) else np.inf for v in column])
        numbers = np.where(column.isna(), np.nan, numbers)
    for row in np.flatnonzero(np.isinf(numbers))[:1]:
        raise InputError(f"Column {quote(name)} has {quote(column.iloc[row])} in {source.place(row)}. {_FINITE}")
    return numbers


def _checked(read: Observations, alternatives: pd.Index | None = None) -> Observations:
    """Rows in which nothing was observed say nothing, so they do not count as observations."""
    seen = ~np.isnan(read.values).all(axis=0)
    if not seen.any():
        raise InputError("The data hold no observed value. Give at least a few observations.")
    if not seen.all():
        read = replace(read, values=read.values[:, seen], dcp_of=read.dcp_of[seen], scenario_of=read.scenario_of[seen])
    return read if alternatives is None else replace(read, alternatives=alternatives)
