"""A wide table, with a row per case and columns such as time_car, seen as a long one."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from mevstat.errors import InputError, quote, quote_some
from mevstat.mev.labels import as_index
from mevstat.tables.labels import in_order, label_text
from mevstat.tables.sources import Source

_JOINERS = "_."


class WideSource(Source):
    """A row per case and alternative. `codes` maps the text in the column of choices to the alternatives."""

    def __init__(self, table: Source, codes: Mapping[str, Hashable], case: Hashable | None) -> None:
        self.table = table
        self.codes = dict(codes)
        self.alternatives = pd.Index(list(codes.values()), tupleize_cols=False)
        self.case = "case" if case is None else case
        self.alternative = "alt"
        self._has_cases = case is not None
        self._varying: dict[str, dict[int, list[Hashable]]] = {}
        texts = [label_text(label) for label in self.alternatives]
        for name in table.names():
            # The longest label wins, so that time_e_bus is not the "time_e" of "bus".
            for at in sorted(range(len(texts)), key=lambda at: -len(texts[at])):
                if stem := _strip_part(str(name), texts[at]):
                    self._varying.setdefault(stem, {}).setdefault(at, []).append(name)
                    break

    def prefix(self) -> str:
        return self.table.prefix()

    def names(self) -> list[Hashable]:
        return list(dict.fromkeys([self.case, self.alternative, *self._varying, *self.table.names()]))

    def __len__(self) -> int:
        return len(self.table) * len(self.alternatives)

    def has(self, name: Hashable) -> bool:
        return name in self.names() or self.table.has(name)

    def varies(self, name: Hashable) -> bool:
        """Whether `name` is read from a column per alternative. Beside income, a lone income_air does not count."""
        found = self._varying.get(str(name), {})
        return bool(found) and (len(found) == len(self.alternatives) or not self.table.has(name))

    def place(self, row: int) -> str:
        return self.table.place(row // len(self.alternatives))

    def origin(self, column: Hashable, row: int) -> Hashable:
        return self._columns(column)[row % len(self.alternatives)] if self.varies(column) else column

    def _read(self, name: Hashable, as_labels: bool) -> pd.Series:
        count, width = len(self.table), len(self.alternatives)
        if name == self.alternative:
            return pd.Series(self.alternatives.take(np.tile(np.arange(width), count)))
        if name == self.case and not self._has_cases:
            return pd.Series(self.table.row_labels().repeat(width))
        if not self.varies(name):
            return self.table.column(name, as_labels=as_labels).repeat(width)
        stacked = pd.concat([self.table.column(one, as_labels=as_labels) for one in self._columns(name)])
        return stacked.take(np.arange(count * width).reshape(width, count).T.ravel())

    def _columns(self, name: Hashable) -> list[Hashable]:
        found = self._varying[str(name)]
        if self.table.has(name):
            raise InputError(
                f"{self.prefix()}There is a column {quote(name)}, and one for each alternative too, such as "
                f"{quote(found[0][0])}. Rename one."
            )
        for at, label in enumerate(self.alternatives):
            if at not in found:
                raise InputError(
                    f"{self.prefix()}There is no column '{name}_{label_text(label)}', though other alternatives "
                    f"have their {name}. Add it, even if it is the same on every row."
                )
            if len(found[at]) > 1:
                raise InputError(f"{self.prefix()}The columns {quote_some(found[at])} mean the same. Keep one.")
        return [found[at][0] for at in range(len(self.alternatives))]


def widen(table: Source, response: str, used: Iterable[str], alternatives: Any, case: Hashable | None) -> WideSource:
    """Find the alternatives, unless they are given as a list, or as a dict from codes to labels."""
    if isinstance(alternatives, Mapping):
        as_index(list(alternatives.values()), "alternative")
        return WideSource(table, {label_text(code): label for code, label in alternatives.items()}, case)
    if alternatives is not None:
        return WideSource(table, {label_text(one): one for one in as_index(alternatives, "alternative")}, case)
    labels: list[Any] = [] if table.has(response) else sorted(_suffixes(table, response))
    if not labels:
        labels = in_order(pd.factorize(table.column(response, " for the choices", as_labels=True))[1])
    source = WideSource(table, {label_text(label): label for label in labels}, case)
    stems = [name for name in used if source.varies(name)]
    unseen = set.intersection(*(_suffixes(table, stem) for stem in stems)) - set(source.codes) if stems else ()
    if unseen:
        raise InputError(
            f"{table.prefix()}The columns suggest the alternative {quote_some(sorted(unseen))}, which nobody "
            "chose. List the alternatives, with or without it."
        )
    return source


def _strip_part(name: str, part: str) -> str | None:
    """`name` without `part` at its start or end: "time_car" without "car" is "time". None if it is at neither."""
    for mark in _JOINERS:
        if name.endswith(mark + part):
            return name[: -len(part) - 1]
        if name.startswith(part + mark):
            return name[len(part) + 1 :]
    return None


def _suffixes(table: Source, stem: str) -> set[str]:
    return {rest for name in table.names() if (rest := _strip_part(str(name), stem))}
