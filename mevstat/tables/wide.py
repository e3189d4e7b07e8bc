"""A wide table, with a row per case and columns such as time_car, seen as a long one."""

import re
from collections.abc import Collection, Hashable, Iterable, Mapping
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from mevstat._core.checks import finite_number
from mevstat.errors import InputError, argument, quote, quote_some
from mevstat.mev.labels import as_index
from mevstat.tables.labels import as_codes, in_order, label_text, value_labels
from mevstat.tables.sources import Source
from mevstat.tables.wide_names import Found, WideNames, marked_tags, number_tags

# For each attribute, and in it for some alternatives, the name of its column or the number that it always is.
Varying: TypeAlias = Mapping[str, Mapping[Any, str | float]]


def checked_varying(given: Varying | None) -> dict[str, dict[str, str | float]]:
    """The argument `varying` as a model file holds it, with every alternative as text."""
    given = {} if given is None else given
    if not isinstance(given, Mapping) or not all(isinstance(one, Mapping) and one for one in given.values()):
        example = argument("varying", {"time": {"car": "TimeCar", "walk": 0}})
        raise InputError(f"{argument('varying')} cannot be read. Write it as {example}.")
    return {
        str(name): {label_text(label): _cell(cell, name, label) for label, cell in cells.items()}
        for name, cells in given.items()
    }


class WideSource(Source):
    """A row per case and alternative. `codes` maps the text in the column of choices to the alternatives.

    `case` lists the table's columns that name a case. Without any, its rows are numbered in a column "case".
    """

    def __init__(
        self, table: Source, codes: Mapping[str, Hashable], case: Collection[Hashable], varying: Varying | None = None
    ) -> None:
        self.table, self.spelling = table, table.spelling
        self.codes = dict(codes)
        self.alternatives = pd.Index(list(codes.values()), tupleize_cols=False)
        self.case = list(case) or ["case"]
        self.alternative = "alt"
        self._has_cases = bool(case)
        self._names = WideNames(table.names(), codes)
        self._given = {name: self._by_position(name, cells) for name, cells in (varying or {}).items()}
        self._found: dict[str, Found] = {}

    def prefix(self) -> str:
        return self.table.prefix()

    def names(self) -> list[Hashable]:
        own = [] if self._has_cases else self.case
        return list(dict.fromkeys([*own, self.alternative, *self._given, *self._names.marked, *self.table.names()]))

    def __len__(self) -> int:
        return len(self.table) * len(self.alternatives)

    def has(self, name: Hashable) -> bool:
        return name in self.names() or self.table.has(name) or self.varies(name)

    def varies(self, name: Hashable) -> bool:
        """Whether `name` is read from a column per alternative. Beside income, a lone income_air does not count."""
        if not isinstance(name, str) or name in self._given:
            return name in self._given
        if self.table.has(name):
            return len(self._names.marked.get(name, {})) == len(self.alternatives)
        return bool(self._columns(name))

    def hidden_by(self, name: Hashable) -> tuple[list[Hashable], bool]:
        """The alternatives' columns that the case's own column `name` hides, and whether they are plainly a set."""
        if not isinstance(name, str) or not self.table.has(name) or self.varies(name):
            return [], False
        return [names[0] for names in self._columns(name).values()], len(self._names.marked.get(name, {})) > 1

    def column(self, name: Hashable, role: str = "", as_labels: bool = False) -> pd.Series:
        try:
            return super().column(name, role, as_labels)
        except InputError as error:
            if self.has(name) or name in self.case:
                raise
            example = self._example(name, 0, "COLUMN")
            raise InputError(f"{error} If each alternative has its own, name them as in {example}.") from None

    def place(self, row: int) -> str:
        return self.table.place(row // len(self.alternatives))

    def origin(self, column: Hashable, row: int) -> Hashable:
        cell = self._cells(column)[row % len(self.alternatives)] if self.varies(column) else None
        return cell if isinstance(cell, str) else column

    def lack(self, name: Hashable, row: int, value: int = 0) -> str | None:
        """What to say if this row's alternative has no column for an attribute, which could count as `value`."""
        at = row % len(self.alternatives)
        if not self.varies(name) or self._cells(name)[at] is not None:
            return None
        label = label_text(self.alternatives[at])
        has_any = at in set().union(*self._found.values(), *self._given.values())
        stray = f" If {label!r} is no alternative, leave out the cases that chose it with {argument('subset')}."
        return (
            f"there is no column {f'{name}_{label}'!r}, though other alternatives have their {name}. To make it "
            f"{value} there, give {self._example(name, at, value)}, or put its column in the place of the {value}."
            f"{'' if has_any else stray}"
        )

    def require_whole(self, name: Hashable, value: int = 0) -> None:
        """Refuse an attribute that some alternative has no column for."""
        for at in range(len(self.alternatives)):
            if lack := self.lack(name, at, value):
                raise InputError(f"{self.prefix()}T{lack[1:]}")

    def choices(self, name: Hashable) -> pd.Series:
        """The column that names each case's choice, repeated for its alternatives. It may be called alt."""
        column = self.table.categories(name, " for the choices", as_labels=True)
        by_code = any(label_text(code) in self.codes for code in value_labels(column))
        return (as_codes(column) if by_code else column).repeat(len(self.alternatives))

    def unseen(self, used: Iterable[str]) -> list[str]:
        """What the columns of all these attributes suggest as further alternatives."""
        stems = [name for name in used if name not in self._given and self.varies(name)]
        whole = [name for name in stems if len(self._columns(name)) == len(self.alternatives)]
        return sorted(set.intersection(*map(self._names.other_tags, whole or stems))) if stems else []

    def _read(self, name: Hashable, as_labels: bool) -> pd.Series:
        count, width = len(self.table), len(self.alternatives)
        if name == self.alternative:
            # A file's codes are text, but a formula may say alt == 1, as it may of a long table.
            coded = not as_labels and all(re.fullmatch(r"0|-?[1-9]\d{0,14}", str(one)) for one in self.alternatives)
            labels = self.alternatives.map(int) if coded else self.alternatives
            return pd.Series(labels.take(np.tile(np.arange(width), count)))
        if name in self.case and not self._has_cases:
            return pd.Series(self.table.row_labels().repeat(width))
        if not self.varies(name):
            return self.table.column(name, as_labels=as_labels).repeat(width)
        cells, role = self._cells(name), f" for {name}"
        read = {cell: self.table.column(cell, role, as_labels) for cell in cells if isinstance(cell, str)}
        filled = [column for column in read.values() if column.notna().any()]
        # A column of gaps takes the type of the others, so that categories keep their order.
        gaps = pd.Series(np.nan, range(count))
        if filled and isinstance(filled[0].dtype, pd.CategoricalDtype):
            gaps = gaps.astype(filled[0].dtype)
        read = {cell: column if column.notna().any() else gaps for cell, column in read.items()}
        parts = [read[c] if isinstance(c, str) else gaps if c is None else pd.Series(c, range(count)) for c in cells]
        return _stacked(parts).take(np.arange(count * width).reshape(width, count).T.ravel())

    def _columns(self, name: str) -> Found:
        if name not in self._found:
            self._found[name] = self._names.find(name)
        return self._found[name]

    def _cells(self, name: Hashable) -> list[str | float | None]:
        """For each alternative the column of an attribute, its one value, or None if it has neither."""
        found, given = self._columns(str(name)), self._given.get(str(name), {})
        if not given and self.table.has(name):
            raise InputError(
                f"{self.prefix()}There is a column {quote(name)}, and one for each alternative too, such as "
                f"{quote(found[0][0])}. Rename one."
            )
        for at, names in found.items():
            if len(names) > 1 and at not in given:
                raise InputError(
                    f"{self.prefix()}The columns {quote_some(names)} mean the same. Keep one, or name it as in "
                    f"{self._example(name, at, str(names[0]))}."
                )
        return [given.get(at, str(found[at][0]) if at in found else None) for at in range(len(self.alternatives))]

    def _by_position(self, name: str, cells: Mapping[Any, str | float]) -> dict[int, str | float]:
        labels = [label_text(label) for label in self.alternatives]
        position = {text: at for texts in (self.codes, labels) for at, text in enumerate(texts)}
        for label in cells:
            if label not in position:
                raise InputError(
                    f"{argument('varying')} gives {name} for {quote(label)}, which is not among the alternatives "
                    f"{quote_some(labels)}. Correct it, or list them with {argument('alternatives')}."
                )
        return {position[label]: cell for label, cell in cells.items()}

    def _example(self, name: Hashable, at: int, cell: str | float) -> str:
        return argument("varying", {str(name): {label_text(self.alternatives[at]): cell}})


def widen(
    table: Source, response: str, used: Iterable[str], alternatives: Any, case: list[Hashable], varying: Varying
) -> WideSource:
    """Find the alternatives, unless they are given as a list, or as a dict from codes to labels."""
    if isinstance(alternatives, Mapping):
        as_index(list(alternatives.values()), "alternative")
        table.spelling.expect(alternatives)
        return WideSource(table, {label_text(code): label for code, label in alternatives.items()}, case, varying)
    labels: list[Any] = [] if alternatives is None else list(as_index(alternatives, "alternative"))
    table.spelling.expect([*labels, *(label for cells in varying.values() for label in cells)])
    if alternatives is None and (response in varying or not table.has(response)):
        tags = marked_tags(table.names(), response) or number_tags(table.names(), response)
        labels = sorted(tags | set(varying.get(response, ())))
    if alternatives is None and not labels:
        chosen = table.categories(response, " for the choices", as_labels=True)
        labels = [str(label) if isinstance(label, str) else label for label in in_order(pd.factorize(chosen)[1])]
        if not labels:
            raise InputError(f"{table.prefix()}Column {response!r} is empty. Name the column of choices before the ~.")
    # A choice with value labels, such as 1 = car, brings the codes of columns such as time1.
    coded = value_labels(table.column(response, as_labels=True)) if table.has(response) else {}
    code_of = {label: code for code, label in coded.items()}
    source = WideSource(table, {label_text(code_of.get(label, label)): label for label in labels}, case, varying)
    if alternatives is None and (unseen := source.unseen(used)):
        raise InputError(
            f"{table.prefix()}The columns suggest the alternative {quote_some(unseen)}, which nobody "
            f"chose. List the alternatives with {argument('alternatives')}, with or without it."
        )
    return source


def _stacked(parts: list[pd.Series]) -> pd.Series:
    """One column after another. Categories keep their order even if some columns lack some of them."""
    if all(isinstance(part.dtype, pd.CategoricalDtype) for part in parts):
        levels = sorted((part.cat.categories for part in parts), key=len, reverse=True)
        joint = pd.Index(list(dict.fromkeys(label for labels in levels for label in labels)), dtype=object)
        codes = [np.append(joint.get_indexer(part.cat.categories), -1)[part.cat.codes] for part in parts]
        return pd.Series(pd.Categorical.from_codes(np.concatenate(codes), joint))
    return pd.concat(map(as_codes, parts), ignore_index=True)


def _cell(cell: object, name: str, label: Hashable) -> str | float:
    if isinstance(cell, str):
        return cell
    what = f"In {argument('varying')}, the {name} of {quote(label)}"
    if not isinstance(cell, Real):
        raise InputError(f"{what} is {quote(cell)}. Give the name of a column, or a number.")
    number = finite_number(float(cell), what)
    return int(number) if number.is_integer() and abs(number) < 2**53 else number
