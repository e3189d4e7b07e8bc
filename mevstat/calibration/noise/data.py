"""Observed oscillations, realised utilities and best values, from a tensor or a table, in one layout."""

import hashlib
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from mevstat._core.arrays import Floats, Ints, first_true_cell
from mevstat._core.checks import require_memory
from mevstat.errors import InputError, argument, quote, quote_some, warn
from mevstat.mev.labels import Labelled, as_index, as_series, is_data_array, spread
from mevstat.tables import roles
from mevstat.tables.reshape import Cells, Key, combinations
from mevstat.tables.scenarios import ScenarioColumns, find_columns, warn_of_labels_among
from mevstat.tables.sources import GIVE_FINITE, FileSource, Source, TableLike, as_source
from mevstat.tables.totals import refuse_total_columns

# The columns that the user named, by keyword: "scenario", "dcp", "alternative" and "value".
Named = Mapping[str, Hashable | None]

_UNEQUAL = "The scenarios have unequal probabilities, so they are no random sample."


@dataclass(frozen=True, eq=False)
class Observations:
    """Joint observations, each of one DCP in one scenario. `dcps` is None where the data name none."""

    values: Floats  # (alternative, row); NaN where not observed
    alternatives: pd.Index
    dcps: pd.Index | None
    dcp_of: Ints
    scenario_of: Ints
    scenarios: pd.Index | None = None  # their labels, where the data have any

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
        """The oscillations that remain when `V` is subtracted from these realised utilities."""
        values = self.values - self.utilities(V)[:, self.dcp_of]
        if (cell := first_true_cell(np.isnan(values) & ~np.isnan(self.values))) is not None:
            column, row = cell
            raise InputError(
                f"V marks {self.cell(column, self.dcp_of[row])} unavailable, but it was observed. "
                "Give its utility, or remove those observations."
            )
        return replace(self, values=values)

    def fingerprint(self) -> str:
        """A hash of the observed values that does not depend on their order."""
        return hashlib.sha256(np.sort(self.values[~np.isnan(self.values)]).tobytes()).hexdigest()

    def cell(self, column: int, dcp: int) -> str:
        at = "" if self.dcps is None else f" at DCP {quote(self.dcps[dcp])}"
        return f"alternative {quote(self.alternatives[column])}{at}"

    def clusters(self, groups: Any) -> Any:
        """Each row's cluster, from "scenario", "dcp", or a label for each scenario."""
        if groups is None:
            return None
        if isinstance(groups, str) and groups in roles.SCENARIO.names + roles.DCP.names:
            return self.scenario_of if groups in roles.SCENARIO.names else self.dcp_of
        count = int(self.scenario_of.max()) + 1
        if (given := as_series(groups)) is not None:
            scenarios = pd.RangeIndex(count) if self.scenarios is None else self.scenarios
            # As in `lookup`, labels that only count 0, 1, ... line up with any others by position.
            counted = isinstance(scenarios, pd.RangeIndex) or isinstance(given.index, pd.RangeIndex)
            if not counted or set(scenarios) == set(given.index):
                return spread(given, scenarios, "scenario", argument("groups"))[self.scenario_of]
        if isinstance(groups, str) or np.shape(groups) != (count,):
            raise InputError(
                f"Give {argument('groups')} 'scenario', 'dcp', or a label for each of the {count:,} scenarios."
            )
        return np.asarray(groups)[self.scenario_of]


# The name of the index of a table of utilities whose one row serves all DCPs.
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


def read_oscillations(data: Any, columns: Named | None = None, ignored: Sequence[Hashable] = ()) -> Observations:
    """Take a tensor, a wide table or a long one. `columns` names those of a table by their roles."""
    if isinstance(data, Observations):
        return data
    named = {role: name for role, name in (columns or {}).items() if name is not None}
    if isinstance(data, TableLike):
        return _observed_rows(_from_table(as_source(data), named, ignored))
    _refuse_names(named)
    if is_data_array(data):
        data = _ordered(data, has_alternatives=True)
        if data.ndim and roles.DCP.matches(data.dims[-1]):
            raise InputError(f"The tensor {data.dims} has no alternatives. For best values alone, use fit_maxima.")
    table = Labelled.read(data, "value")
    if table.source.ndim not in (2, 3):
        raise InputError(
            f"The observations have {table.source.ndim} dimensions. Give (scenario, alternative) or "
            "(scenario, dcp, alternative); for best values alone, use fit_maxima."
        )
    if (cell := first_true_cell(np.isinf(table.values))) is not None:
        raise InputError(f"The value of {table.cell(cell[0], cell[1], 'observation')} is infinite. {GIVE_FINITE}")
    dcps = None
    if table.source.ndim == 3:
        dcps = as_index(data.get_index(data.dims[1]) if is_data_array(data) else table.source.shape[1], "DCP")
    scenario_of, dcp_of = np.divmod(np.arange(len(table.values)), 1 if dcps is None else len(dcps))
    scenarios = data.indexes.get(data.dims[0]) if is_data_array(data) else None
    return _observed_rows(
        Observations(np.ascontiguousarray(table.values.T), table.alternatives, dcps, dcp_of, scenario_of, scenarios)
    )


def read_maxima(data: Any, columns: Named, V: pd.DataFrame | None, ignored: Sequence[Hashable] = ()) -> Observations:
    """Take best values as a list, a table of scenarios by DCPs, or a long table. They have one "alternative"."""
    if isinstance(data, Observations):
        return data
    named = {role: name for role, name in columns.items() if name is not None}
    by_dcp = V is not None and len(V) > 1
    if isinstance(data, Mapping):
        data = pd.Series(data)
    if is_data_array(data):
        data = _ordered(data, has_alternatives=False).to_pandas()
    if isinstance(data, pd.Series):
        if by_dcp and data.index.nlevels == 1 and data.index.name not in roles.DCP.names:
            data = data.rename_axis("dcp")
        data = data.to_frame(named.get("value", "best"))
    elif not isinstance(data, TableLike):
        _refuse_names(named)
        read = Labelled.read(data, "best value")
        if read.source.ndim > 2:
            raise InputError(f"The best values have {read.source.ndim} dimensions. Give (scenario, dcp).")
        one_sample = read.source.ndim == 1 and not by_dcp
        data = pd.DataFrame({"best": read.values[0]}) if one_sample else pd.DataFrame(read.values)
    source = as_source(data)
    found = find_columns(source, roles.BEST, named, ignored)
    value, best = found.value, pd.Index(["best"])
    if value is None and len(found.others) == 1 and ("dcp" in found.labels or not by_dcp):
        value = found.others[0]
    _check_probabilities(source, found, value)
    if value is not None:
        return _observed_rows(replace(_from_wide(source, found, pd.Index([value])), alternatives=best))
    if "dcp" in found.labels:
        raise InputError(
            f"{source.prefix()}Name the column of best values among {quote_some(found.others)} "
            f"with {argument('value')}."
        )
    wide = _from_wide(source, found, as_index(found.others, "DCP"))
    dcp_of, row = np.divmod(np.arange(wide.values.size), wide.values.shape[1])
    values = wide.values.reshape(1, -1)
    return _observed_rows(Observations(values, best, wide.alternatives, dcp_of, wide.scenario_of[row], wide.scenarios))


def _ordered(tensor: Any, has_alternatives: bool) -> Any:
    """The tensor with its dimensions in the standard order. Those of other names fill the open places in turn."""
    if not has_alternatives and (tensor.ndim > 2 or any(map(roles.ALTERNATIVE.matches, tensor.dims))):
        raise InputError(f"The best values have the dimensions {tensor.dims}. Take the maximum over the alternatives.")
    if "probability" in tensor.coords and _differ(tensor.coords["probability"].to_numpy()):
        raise InputError(f"{_UNEQUAL} Give a sample.")
    last = roles.ALTERNATIVE if has_alternatives else roles.DCP
    wanted = [roles.SCENARIO, roles.DCP, last] if tensor.ndim == 3 else [roles.SCENARIO, last]
    places = [next(filter(role.matches, tensor.dims), None) for role in wanted]
    others = iter(name for name in tensor.dims if name not in places)
    return tensor.transpose(*(name or next(others) for name in places)) if tensor.ndim == len(wanted) else tensor


def _differ(probabilities: Floats) -> bool:
    return probabilities.size > 0 and bool(np.ptp(probabilities) > 1e-12)


def _check_probabilities(source: Source, found: ScenarioColumns, value: Hashable | None) -> None:
    """Beside a named column of values, a column of probabilities may mean something else, so it only warns."""
    if found.probability is not None:
        column = pd.to_numeric(source.column(found.probability), errors="coerce")
        if _differ(column.dropna().to_numpy(dtype=float)):
            if value is None:
                raise InputError(f"{source.prefix()}{_UNEQUAL} Give a sample.")
            warn(
                f"{source.prefix()}Column {quote(found.probability)} varies, but all observations count equally. "
                "If it weighs the scenarios, give a random sample instead."
            )


def _refuse_names(named: Mapping[str, Hashable]) -> None:
    if named:
        raise InputError(f"{argument(next(iter(named)))} names a column, but the data are no table. Leave it out.")


def _from_table(source: Source, named: Mapping[str, Hashable], ignored: Sequence[Hashable]) -> Observations:
    found = find_columns(source, roles.OBSERVATION, named, ignored)
    _check_probabilities(source, found, found.value)
    if "alternative" not in found.labels:
        if found.value is not None:
            raise InputError(
                f"{source.prefix()}{argument('value')} is for a long table. "
                f"Name its column of alternatives with {argument('alternative')}."
            )
        return _from_wide(source, found, as_index(found.others, "alternative"))
    if "scenario" not in found.labels or found.value is None:
        role = "value" if "scenario" in found.labels else "scenario"
        raise InputError(
            f"{source.prefix()}A long table needs a {role} column. "
            f"Name one of {quote_some(found.others)} with {argument(role)}."
        )
    keys = _keys(source, found)
    alternative = keys["alternative"]
    observation = combinations("observation", [key for key in keys.values() if key is not alternative])
    cells = Cells(alternative, observation)
    _refuse_repeats(source, cells, keys)
    what = f"A grid of {len(observation):,} observations by {len(alternative):,} alternatives"
    require_memory(8 * cells.size, what, "Check the column of alternatives.")
    values = cells.spread(source.measurements(found.value).astype(float, copy=False), np.nan)
    return _at_rows(values, alternative.labels, keys, observation.first_rows())


def _from_wide(source: Source, found: ScenarioColumns, columns: pd.Index) -> Observations:
    keys = _keys(source, found)
    if "scenario" in keys:
        _refuse_repeats(source, Cells(*keys.values()), keys)
    values = np.array([source.measurements(name) for name in columns])
    for name, column in zip(columns, values, strict=True):
        if len(column) > 9 and len(columns) > 1 and (np.diff(column) == 1).all():
            raise InputError(
                f"{source.prefix()}Column {quote(name)} counts the rows, so it holds no observations. "
                f"Name it with {argument('scenario')}, or remove it."
            )
    warn_of_labels_among(source, columns)
    refuse_total_columns(values.T, columns, source.prefix())
    read = _at_rows(values, columns, keys, np.arange(len(source)))
    return (
        read if "scenario" in keys or isinstance(source, FileSource) else replace(read, scenarios=source.row_labels())
    )


def _keys(source: Source, found: ScenarioColumns) -> dict[str, Key]:
    keys = {dimension: source.key(dimension, columns) for dimension, columns in found.labels.items()}
    each_row = [] if "scenario" in keys else [Key("row", np.arange(len(source)), pd.RangeIndex(len(source)))]
    keys = dict(zip(keys, source.reconciled(*keys.values(), *each_row), strict=False))
    for dimension in keys.keys() - {"scenario"}:
        labels = keys[dimension].labels
        if labels.nlevels == 1:  # V is matched by the labels themselves, whatever type the column gave them
            plain = pd.Index(labels.tolist(), name=labels.name, tupleize_cols=False)
            keys[dimension] = replace(keys[dimension], labels=plain)
    return keys


def _at_rows(values: Floats, alternatives: pd.Index, keys: Mapping[str, Key], rows: Ints) -> Observations:
    """Observations whose scenarios and DCPs are those of these rows. Without scenarios, each row is one."""
    scenario_of = keys["scenario"].codes[rows] if "scenario" in keys else rows
    scenarios = keys["scenario"].labels if "scenario" in keys else None
    if "dcp" not in keys:
        return Observations(values, alternatives, None, np.zeros_like(rows), scenario_of, scenarios)
    return Observations(values, alternatives, keys["dcp"].labels, keys["dcp"].codes[rows], scenario_of, scenarios)


def _refuse_repeats(source: Source, cells: Cells, keys: Mapping[str, Key]) -> None:
    if repeat := cells.first_repeat():
        row, _ = repeat
        place = ", ".join(key.name(row) for key in keys.values())
        remedy = "Keep one row" if "dcp" in keys else f"Keep one row, or name the column of DCPs with {argument('dcp')}"
        raise InputError(f"The observation of {place} is repeated in {source.place(row)}. {remedy}.")


def _observed_rows(read: Observations) -> Observations:
    """Leave out the rows in which nothing was observed, so that they do not count as observations."""
    seen = ~np.isnan(read.values).all(axis=0)
    if not seen.any():
        raise InputError("The data hold no observed value. Give at least a few observations.")
    if seen.all():
        return read
    return replace(read, values=read.values[:, seen], dcp_of=read.dcp_of[seen], scenario_of=read.scenario_of[seen])
