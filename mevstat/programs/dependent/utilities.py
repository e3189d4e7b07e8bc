"""The three ways to state V_ij(x_i): linear coefficients, a table over levels, or a function."""

import math
from collections.abc import Callable, Hashable, Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from mevstat._core.arrays import Bools, Floats, Ints, first_true, first_true_cell
from mevstat.errors import InputError, quote, quote_some
from mevstat.mev.labels import Labelled, aligned, as_index, as_series, positions


class Utilities:
    """The user's own numbers, so costs in a cost problem. `levels` holds each DCP's values of x, or None for any."""

    dcps: pd.Index
    alternatives: pd.Index
    levels: list[Floats | None]

    def at(self, dcps: Ints, x: Floats) -> Floats:
        """A row of utilities for each pair of a DCP and a value of its variable, NaN where unavailable."""
        raise NotImplementedError

    def rows(self, dcps: Ints, x: Floats) -> Ints:
        """The rows of the user's table that those pairs rest on."""
        return dcps

    def offered(self) -> Bools:
        """By DCP and alternative, whether it may be available for some x."""
        return np.ones((len(self.dcps), len(self.alternatives)), dtype=bool)


class Linear(Utilities):
    def __init__(self, V: Any, slope: Any) -> None:
        table = _table(V)
        self.dcps, self.alternatives = _rows(table), table.alternatives
        self.levels = [None] * len(self.dcps)
        self._base = table.values.copy()
        if np.ndim(slope) < 2:
            self._slope = np.tile(aligned(slope, self.alternatives, "alternative", "slope"), (len(self.dcps), 1))
            return
        given = Labelled.read(slope, "slope")
        self._slope = given.values.copy()
        if not isinstance(given.source, np.ndarray) and given.source.ndim == 2:
            self._slope = self._slope[positions(self.dcps, _rows(given), "DCP", "slope")]
            self._slope = self._slope[:, positions(self.alternatives, given.alternatives, "alternative", "slope")]
        elif given.source.shape != self._base.shape:
            raise InputError(f"slope has the shape {given.source.shape}. Give it that of V, {self._base.shape}.")
        if (cell := first_true_cell(~np.isfinite(self._slope) & ~np.isnan(self._base))) is not None:
            raise InputError(
                f"The slope of {table.cell(cell[0], cell[1])} is {self._slope[cell]}. "
                "Give a finite number, or 0 for no effect."
            )
        self._slope[np.isnan(self._base)] = 0

    def at(self, dcps: Ints, x: Floats) -> Floats:
        return self._base[dcps] + self._slope[dcps] * x[:, None]

    def offered(self) -> Bools:
        return ~np.isnan(self._base)


class Tabled(Utilities):
    def __init__(self, V: Any) -> None:
        if not isinstance(V, pd.DataFrame) or V.index.nlevels < 2:
            raise InputError(
                "V does not say how it depends on x. Pass slope=, or index V by (DCP, level), or give a function."
            )
        table, owners = _table(V), V.index.droplevel(-1)
        as_index(V.index, "level")
        self.dcps, self.alternatives, self._values = owners.unique(), table.alternatives, table.values.copy()
        owner, amounts = self.dcps.get_indexer(owners), V.index.get_level_values(-1)
        self._offered = pd.DataFrame(~np.isnan(self._values)).groupby(owner).any().to_numpy()
        rows = [np.flatnonzero(owner == k) for k in range(len(self.dcps))]
        self.levels = [read_levels(amounts[own], dcp) for own, dcp in zip(rows, self.dcps, strict=True)]
        self._row = {(k, float(amount)): row for row, (k, amount) in enumerate(zip(owner, amounts, strict=True))}

    def at(self, dcps: Ints, x: Floats) -> Floats:
        return self._values[self.rows(dcps, x)]

    def rows(self, dcps: Ints, x: Floats) -> Ints:
        return np.array([self._row[key] for key in zip(dcps.tolist(), x.tolist(), strict=True)], dtype=np.intp)

    def offered(self) -> Bools:
        return self._offered


class Computed(Utilities):
    """The alternatives are those that the function names at the `trial` values."""

    def __init__(self, function: Callable[[Hashable, float], Any], dcps: pd.Index) -> None:
        self._function, self.dcps, self._labels = function, dcps, list(dcps)
        self.levels = [None] * len(dcps)

    def find_alternatives(self, dcps: Ints, trial: Floats) -> None:
        names = [name for dcp, x in zip(dcps, trial, strict=True) for name in self._call(dcp, float(x))]
        self.alternatives = as_index(list(dict.fromkeys(names)), "alternative")
        self._column = {name: k for k, name in enumerate(self.alternatives)}

    def at(self, dcps: Ints, x: Floats) -> Floats:
        result = np.full((len(dcps), len(self.alternatives)), np.nan)
        for row, dcp, amount in zip(result, dcps.tolist(), x.tolist(), strict=True):
            for name, value in self._call(dcp, amount).items():
                if name not in self._column:
                    raise InputError(
                        f"{self._name(dcp, amount)} gives the new alternative {quote(name)}, beside "
                        f"{quote_some(self.alternatives)}. Give the same ones for every x, with NaN where unavailable."
                    )
                if value is not None and (not isinstance(value, Real) or abs(value) == np.inf):
                    raise InputError(
                        f"{self._name(dcp, amount)} gives {quote(value)} for alternative {quote(name)}. "
                        "Give a finite number, or NaN where it is unavailable."
                    )
                row[self._column[name]] = np.nan if value is None else value
        if (k := first_true(np.isnan(result).all(axis=1))) is not None:
            raise InputError(f"{self._name(dcps[k], x[k])} gives no available alternative. Give at least one number.")
        return result

    def _call(self, dcp: int, x: float) -> Mapping[Hashable, Any]:
        given = self._function(self._labels[dcp], x)
        if isinstance(given, Mapping):
            return given
        if (series := as_series(given)) is not None:
            return dict(zip(as_index(series.index, "alternative"), series.tolist(), strict=True))
        if np.ndim(given) != 1:
            raise InputError(f"{self._name(dcp, x)} gives {given!r:.60}. Give a dict, Series or list by alternative.")
        return dict(enumerate(given))

    def _name(self, dcp: int, x: float) -> str:
        return f"V({quote(self._labels[dcp])}, {x:g})"


def read_levels(levels: Any, dcp: Hashable) -> Floats:
    """Distinct finite numbers, in order."""
    values = [] if np.ndim(levels) != 1 else list(levels)
    if not values or not all(isinstance(value, Real | np.bool_) and math.isfinite(value) for value in values):
        shown = quote_some(values) if values else repr(levels)
        raise InputError(f"The levels of DCP {quote(dcp)} are {shown}. Give the values of x, as finite numbers.")
    return np.unique(np.array(values, dtype=float))


def _table(V: Any) -> Labelled:
    table = Labelled.read(V)
    if table.source.ndim != 2:
        raise InputError("V is no table. Give a row per DCP and a column per alternative.")
    table.require_usable()
    return table


def _rows(table: Labelled) -> pd.Index:
    source = table.source
    if isinstance(source, np.ndarray):
        return as_index(len(source), "DCP")
    return as_index(source.index if isinstance(source, pd.DataFrame) else source.get_index(source.dims[0]), "DCP")
