"""Which column holds what in a table of scenarios or observations, long or wide."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from mevstat.errors import quote, warn
from mevstat.tables import roles
from mevstat.tables.labels import label_text
from mevstat.tables.read.numerals import MISSING, looks_numeric
from mevstat.tables.reshape import Cells
from mevstat.tables.roles import Role
from mevstat.tables.sources import FileSource, Source

_SAMPLE_ROWS = 1000


@dataclass(frozen=True, eq=False)
class ScenarioColumns:
    """A table is long if it has a column of alternatives. In a wide one, each of `others` holds values."""

    # The columns that label each dimension that the table names. An arc has two.
    labels: dict[str, list[Hashable]]
    value: Hashable | None
    probability: Hashable | None
    others: pd.Index


def find_columns(
    source: Source,
    values: Role,
    named: Mapping[str, Hashable] | None = None,
    ignored: Sequence[Hashable] = (),
) -> ScenarioColumns:
    """Give the columns their roles. Best values have no column of alternatives.

    `named` has the columns that the user named, by keyword. It is None where the caller has no such keywords.
    A caller that has them is cautious with aliases: a column of fractions named "draw" or "alt" holds values.
    """
    given = {keyword: _spelled(source, name, f" for the {keyword}") for keyword, name in (named or {}).items()}
    ignored = [_spelled(source, name, " to leave out") for name in ignored]
    taken = {*given.values(), *ignored}
    if isinstance(source, FileSource):
        roles.require_one_role_each(source, [*given.values(), *ignored])
    else:  # in a DataFrame, one column may label both the scenarios and the DCPs
        taken -= {*roles.SCENARIO.names, *roles.DCP.names} - {*ignored}

    def find(role: Role) -> Hashable | None:
        return given[role.keyword] if role.keyword in given else role.find(source, taken, named is not None)

    def is_guess(role: Role, column: Hashable | None) -> bool:
        """Whether observations have this column only under an alias, which may be an alternative's name too."""
        sure = [given.get(role.keyword), *source.matching(role.names)]
        return named is not None and column is not None and column not in sure

    def holds_labels(role: Role, column: Hashable | None) -> bool:
        if not is_guess(role, column):
            return column is not None
        # Beside a column of best values the other columns may hold anything, so none is taken on a guess.
        return not (values is roles.BEST and find(values) is not None) and not _holds_fractions(source, column)

    labels: dict[str, list[Hashable]] = {}
    for role in (roles.SCENARIO, roles.DCP):
        if holds_labels(role, column := find(role)):
            labels[role.keyword] = [column]
    if "dcp" not in labels:
        ends = [end.find(source, taken, nameable=False) for end in roles.ARC_ENDS]
        if all(holds_labels(roles.DCP, end) for end in ends):
            labels["dcp"] = ends
    if values is not roles.BEST and (column := find(roles.ALTERNATIVE)) is not None:
        # The columns scenario, base and alt, with a row per scenario, are a wide table.
        maybe_wide = is_guess(roles.ALTERNATIVE, column) and "value" not in given and _numerals(source, column)
        if not maybe_wide or (not _holds_fractions(source, column) and _rows_repeat(source, labels)):
            labels["alternative"] = [column]
    probability = roles.PROBABILITY.find(source, taken, nameable=False)
    used = [*(column for columns in labels.values() for column in columns), probability, *ignored]
    others = source.data_columns().drop(used, errors="ignore")
    value = find(values) if "alternative" in labels or values is roles.BEST else given.get("value")
    if value is None and "alternative" in labels and len(others) == 1:
        value = others[0]
    return ScenarioColumns(labels, value, probability, others)


def warn_of_labels_among(source: Source, columns: pd.Index) -> None:
    """A second column of scenario or site numbers in a wide table would pass for values."""
    for column in columns:
        if (roles.SCENARIO.matches(column) or roles.DCP.matches(column)) and not _holds_fractions(source, column):
            warn(f"{source.prefix()}Column {quote(column)} is read as values. If it holds labels, leave it out.")


def _spelled(source: Source, name: Hashable, role: str) -> Hashable:
    """The table's own spelling of a column that the user named."""
    if isinstance(source, FileSource):
        return source.table.column(str(name))
    source.column(name, role)
    return name


def _numerals(source: Source, column: Hashable) -> list[str]:
    """The first cells as text if they are all numbers, and otherwise none."""
    cells = map(label_text, source.column(column, as_labels=True).dropna().iloc[:_SAMPLE_ROWS])
    texts = [text for text in cells if text not in MISSING]
    return texts if all(map(looks_numeric, texts)) else []


def _holds_fractions(source: Source, column: Hashable) -> bool:
    return not all(text.removesuffix(".0").isdecimal() for text in _numerals(source, column))


def _rows_repeat(source: Source, labels: Mapping[str, list[Hashable]]) -> bool:
    keys = (source.key(noun, columns) for noun, columns in labels.items())
    return "scenario" in labels and Cells(*keys).first_repeat() is not None
