"""Which columns of a table of choices have a role, and how a table is laid out by them."""

import difflib
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

from mevstat._core.checks import one_of
from mevstat.calibration.formula.parser import Formula
from mevstat.errors import InputError, argument, quote, quote_some, warn
from mevstat.mev.records import label_from_record, label_record
from mevstat.tables.long import CaseColumns, Layout, case_columns
from mevstat.tables.sources import Source
from mevstat.tables.wide import Varying, WideSource, checked_varying

_ROLES = ("case", "alternative", "available", "weights")


@dataclass(frozen=True)
class ChoiceColumns:
    """The table arguments of a fit, under their own names. `wide` maps the codes of choices to alternatives."""

    case: CaseColumns  # a list if there are several
    alternative: Hashable | None  # None if the alternatives have no labels
    available: Hashable | None = None
    weights: Hashable | None = None
    wide: dict[str, Hashable] | None = None
    varying: Varying | None = None
    ranked: bool = False
    counts: bool = False
    added: tuple[str, ...] = ()  # the alternatives that the model was given after the fit

    def lay_out(self, source: Source, formula: Formula, case: CaseColumns, alternative: Hashable | None) -> Layout:
        """Lay out another table than the fit's. `case` and `alternative` are None where they are as in the fit."""
        if self.wide is not None and alternative is None:
            names = case_columns(source, self.case if case is None else case)
            named = case is not None or all(map(source.has, names))
            wide = WideSource(source, self.wide, names if named else [], self.varying)
            if absent := _undescribed(wide, self.added, [*formula.columns, self.available]):
                codes = {code: label for code, label in self.wide.items() if code not in absent}
                wide = WideSource(source, codes, names if named else [], self.varying)
            if not source.has(self.alternative) or _is_wide(wide, formula):
                for message in hidden_columns(wide, formula, self.available):
                    warn(message)
                source, case, alternative = wide, wide.case, wide.alternative
        available = self.available if self.available is not None and source.has(self.available) else None
        layout = Layout(
            source,
            self.case if case is None else case,
            self.alternative if alternative is None else alternative,
            available,
        )
        if available is None and self.available is not None:
            warn(absent_column(source, self.available, "availability", "every alternative counts as available"))
        return layout

    def record(self) -> dict[str, Any]:
        """Its entries in a model file. Those that version 1 lacks are only there if they are needed."""
        names = {role: getattr(self, role) for role in _ROLES}
        several = names.pop("case") if isinstance(self.case, list) else []
        newer = {
            "case": [label_record(name) for name in several],
            "unlabelled": self.alternative is None,
            "varying": self.varying,
            "response": "ranks" if self.ranked else "counts" if self.counts else None,
            "added": list(self.added),
        }
        return {
            "columns": {role: None if names.get(role) is None else label_record(names[role]) for role in _ROLES},
            "wide": None if self.wide is None else {code: label_record(label) for code, label in self.wide.items()},
        } | {key: value for key, value in newer.items() if value}

    @classmethod
    def from_record(cls, record: Any) -> "ChoiceColumns":
        roles: dict[str, Any] = {role: label_from_record(name) for role, name in record["columns"].items()}
        wide = record["wide"] and {code: label_from_record(label) for code, label in record["wide"].items()}
        if not isinstance(record.get("case", []), list):
            raise InputError(f"The case is {record['case']!r}. Give a list of columns.")
        several = [label_from_record(name) for name in record.get("case", [])]
        hash((*roles.values(), *several, *(wide or {}).values()))  # refuses what can be no label
        response = one_of(record.get("response", "choices"), "The response", ("choices", "ranks", "counts"))
        return cls(
            **(roles | {"case": several} if several else roles),
            wide=wide,
            varying=checked_varying(record.get("varying")) or None,
            ranked=response == "ranks",
            counts=response == "counts",
            added=tuple(map(str, record.get("added", []))),
        )


def absent_column(source: Source, name: Hashable, role: str, consequence: str) -> str:
    """The warning for a column of the fit that new data lack."""
    known = {str(column).casefold(): column for column in source.names()}
    close = difflib.get_close_matches(str(name).casefold(), known, n=1)
    remedy = f"If column {quote(known[close[0]])} holds it, rename that." if close else "Add it if that is not so."
    fact = f"There is no column {quote(name)}, which gave the {role} in the fit"
    return f"{source.prefix()}{fact}, so {consequence}. {remedy}"


def hidden_columns(source: WideSource, formula: Formula, available: Hashable | None) -> list[str]:
    """Refuse a column of the case, such as cost, that hides cost_bus and cost_car. Doubt less plain clashes."""
    outside = [factor for part in (formula.parts[0], formula.parts[2]) for term in part for factor in term]
    by_alternative = {name for factor in (*outside, *formula.offsets) for name in factor.columns} | {available}
    doubts = []
    for name in dict.fromkeys([*formula.columns, available]):
        hidden, plain = source.hidden_by(name)
        hidden = [column for column in hidden if column not in formula.columns]
        if len(hidden) < (1 if name in by_alternative else 2):
            continue
        clash = (
            f"{source.prefix()}There is a column {quote(name)}, which hides the alternatives' own {quote_some(hidden)}."
        )
        remedy = f"Rename one or the other, or say which column each alternative has with {argument('varying')}."
        if plain and len(hidden) > 1 and name in by_alternative:
            raise InputError(f"{clash} {remedy}")
        doubts.append(f"{clash} Only {quote(name)} is used. If that is not meant: {remedy[0].lower()}{remedy[1:]}")
    return doubts


def _undescribed(wide: WideSource, added: tuple[str, ...], used: list[Hashable]) -> list[str]:
    """The added alternatives that a wide table has no column for, and so does not offer."""
    attributes = [name for name in used if wide.varies(name)] if added else []
    codes = [(at, code) for at, code in enumerate(wide.codes) if code in added]
    return [code for at, code in codes if attributes and all(wide.lack(name, at) for name in attributes)]


def _is_wide(wide: WideSource, formula: Formula) -> bool:
    """Whether a table with a column alt is wide all the same, as it is if that column holds the choices."""
    absent = [name for name in formula.columns if not wide.table.has(name)]
    if absent or formula.response != wide.alternative:
        return any(map(wide.varies, absent))
    return not all(map(wide.table.has, wide.case)) or len(wide.table.key("case", wide.case)) == len(wide.table)
