"""From a table as the user has it to the observed choices and their design. Every estimator of choices starts here."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mevstat._core.arrays import Ints
from mevstat.calibration.choices.observations import ChoiceData, choice_data, read_chosen, read_groups, read_weights
from mevstat.calibration.formula.linear_utility import ChoiceColumns, LinearUtility
from mevstat.calibration.formula.parser import Formula, parse_formula
from mevstat.errors import InputError, argument, quote, quote_some
from mevstat.tables.labels import in_order, label_text
from mevstat.tables.long import Layout
from mevstat.tables.roles import CHOICE_ALTERNATIVE
from mevstat.tables.sources import Source, TableLike, as_source
from mevstat.tables.wide import WideSource, widen


@dataclass(frozen=True, eq=False)
class ObservedChoices:
    """The choices in a table. A case holds several of them if it is a ranking or has counts."""

    utility: LinearUtility
    source: Source  # the rows that are used, in the user's own layout
    layout: Layout
    data: ChoiceData  # an entry per choice
    alternatives: pd.Index  # labels the first axis of `data`
    case_of: Ints  # for each choice, its case in `layout`
    warnings: tuple[str, ...] = ()  # not issued yet

    def groups(self, name: Hashable) -> Ints:
        """For each choice the code of its label in a column that describes the case, such as the person."""
        return read_groups(self.layout, name)[self.case_of]


def read_choices(
    data: TableLike,
    formula: str,
    *,
    case: Hashable | None = None,
    alternative: Hashable | None = None,
    available: Hashable | None = None,
    weights: Hashable | None = None,
    wide: bool = False,
    alternatives: Iterable[Hashable] | Mapping[Any, Hashable] | None = None,
    reference: Hashable | None = None,
    nested: bool = False,
) -> ObservedChoices:
    """The arguments are those of `fit_choices`. `nested` says that the model will have nests."""
    parsed, source = parse_formula(formula), as_source(data)
    require_names(case=case, alternative=alternative, available=available, weights=weights)
    layout, columns = _lay_out(source, parsed, ChoiceColumns(case, alternative, available, weights), wide, alternatives)
    chosen = read_chosen(layout, parsed.response)
    case_weights = read_weights(layout, weights)
    if not case_weights[layout.open.sum(axis=0) > 1].any():
        raise InputError(
            f"{source.prefix()}No case has two available alternatives, so there is no choice to learn from. "
            f"Check that column {quote(columns.case)} is the same on all rows of a case."
        )
    labels = _ordered(layout, columns.alternative)
    if reference is not None and label_text(reference) not in labels:
        raise InputError(f"The reference {quote(reference)} is not among the alternatives {quote_some(labels)}.")
    utility = LinearUtility(parsed, columns, labels, labels[0] if reference is None else label_text(reference))
    seen = choice_data(layout, utility.learn(layout), chosen, case_weights)
    return ObservedChoices(utility, source, layout, seen, layout.alternatives, np.arange(len(seen)))


def read_new_choices(utility: LinearUtility, layout: Layout) -> ObservedChoices:
    """The choices in another table than the fit's, such as held-out data, coded as the fit's were."""
    weights = utility.columns.weights
    chosen = read_chosen(layout, utility.formula.response)
    case_weights = read_weights(layout, weights if layout.source.has(weights) else None)
    seen = choice_data(layout, utility.design(layout), chosen, case_weights)
    return ObservedChoices(utility, layout.source, layout, seen, layout.alternatives, np.arange(len(seen)))


def require_names(**roles: object) -> None:
    for role, name in roles.items():
        if not isinstance(name, Hashable):
            raise InputError(f"{argument(role)} is given a {type(name).__name__}. Give the name of a column.")


def _lay_out(
    source: Source, formula: Formula, given: ChoiceColumns, wide: bool, alternatives: Any
) -> tuple[Layout, ChoiceColumns]:
    case, alternative, codes = given.case, given.alternative, None
    if wide:
        if alternative is not None:
            raise InputError(
                f"A wide table has no column of alternatives. "
                f"Leave out {argument('alternative')} or {argument('wide', True)}."
            )
        source = widen(source, formula.response, formula.columns, alternatives, case)
        case, alternative, codes = source.case, source.alternative, source.codes
    elif alternatives is not None:
        raise InputError(
            f"{argument('alternatives')} is for a wide table. Add {argument('wide', True)}, or name the column of "
            f"alternatives with {argument('alternative')}."
        )
    if alternative is None:
        alternative = CHOICE_ALTERNATIVE.find(source)
    if alternative is None:
        raise InputError(
            f"{source.prefix()}There is no column 'alt' or 'alternative'. Name the column of alternatives with "
            f"{argument('alternative')}, or give {argument('wide', True)} if the table is wide. "
            f"The columns are {quote_some(source.names(), 20)}."
        )
    columns = ChoiceColumns("case" if case is None else case, alternative, given.available, given.weights, codes)
    return Layout(source, columns.case, alternative, given.available), columns


def _ordered(layout: Layout, column: Hashable) -> list[str]:
    """The alternatives that are ever available, sorted, or in the order of a categorical column."""
    labels, dtype = layout.alternatives[layout.open.any(axis=1)], None
    if not isinstance(layout.source, WideSource):
        dtype = layout.source.column(column, as_labels=True).dtype
    if isinstance(dtype, pd.CategoricalDtype):
        labels = pd.CategoricalIndex(labels, dtype=dtype)
    return [label_text(label) for label in in_order(labels)]
