"""From a table as the user has it to the observed choices and their design. Every estimator of choices starts here."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from mevstat._core.arrays import Bools, Floats, Ints, first_true
from mevstat._core.checks import require_memory
from mevstat.calibration.choices.observations import ChoiceData, centred, read_groups, read_weights
from mevstat.calibration.choices.responses import Responses, read_chosen, read_counts, read_ranks
from mevstat.calibration.formula.columns import ChoiceColumns, hidden_columns
from mevstat.calibration.formula.context import GAP_WORDS
from mevstat.calibration.formula.design import Design
from mevstat.calibration.formula.linear_utility import LinearUtility
from mevstat.calibration.formula.parser import Formula, parse_formula
from mevstat.calibration.formula.scale import GroupScale
from mevstat.calibration.formula.subset import Subset, kept_rows, rows_meeting
from mevstat.errors import InputError, argument, quote, quote_some
from mevstat.tables.labels import as_truth, in_order, label_text
from mevstat.tables.long import CaseColumns, Layout, case_columns
from mevstat.tables.roles import CHOICE_ALTERNATIVE
from mevstat.tables.sources import Source, TableLike, as_source
from mevstat.tables.wide import Varying, WideSource, checked_varying, widen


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

    def with_offset_doubts(self, fixed: Mapping[str, float], unit: str | None, scaled: bool) -> "ObservedChoices":
        """Add a warning for each fixed coefficient that looks like an offset, if utilities are `scaled` by a beta."""
        messages = []
        for name, value in fixed.items() if scaled else ():
            is_term = name in self.utility.coefficients and name != unit and not name.startswith("asc[")
            if is_term and value and (abs(value) == 1 or "log(" in name):
                inner = name if value == 1 else f"{value:g} * {name}"
                merged = f" If it is in the unit of {unit!r}, add it to that term inside I(...)." if unit else ""
                messages.append(
                    f"The coefficient of {name!r} is fixed at {value:g} in the unit of utility, so beta multiplies it. "
                    f"If it is a size term or a sampling correction, write offset({inner}) in the formula instead."
                    f"{merged}"
                )
        return replace(self, warnings=(*self.warnings, *messages))


def read_choices(
    data: TableLike,
    formula: str,
    *,
    case: CaseColumns | None = None,
    alternative: Hashable | None = None,
    available: Hashable | None = None,
    weights: Hashable | None = None,
    wide: bool = False,
    alternatives: Iterable[Hashable] | Mapping[Any, Hashable] | None = None,
    varying: Varying | None = None,
    subset: str | None = None,
    ranked: bool = False,
    counts: bool = False,
    reference: Hashable | None = None,
    scale: str | None = None,
    nested: bool = False,
    curved: bool = False,
) -> ObservedChoices:
    """The arguments are those of `fit_choices`.

    `nested` says that the model will have nests, and `curved` that its estimator can estimate exponents.
    """
    given = ChoiceColumns(case, alternative, available, weights, None, checked_varying(varying) or None, ranked, counts)
    table = CaseTable(data, formula, given, wide, alternatives, subset, reference, nested, curved)
    layout, source, columns = table.layout, table.source, table.columns
    responses = _responses(layout, table.formula.response, columns)
    case_weights = read_weights(layout, weights)
    if not case_weights[layout.count(layout.row_open) > 1].any():
        raise InputError(
            f"{source.prefix()}No case has two available alternatives, so there is no choice to learn from. "
            f"Check that column {quote_some(case_columns(source, columns.case))} is the same on all rows of a case."
        )
    utility, grids, design = table.learn(scale)
    seen, case_of = _choice_data(grids, design, responses, case_weights)
    return ObservedChoices(utility, source, layout, seen, grids.slots, case_of, tuple(table.doubts))


class CaseTable:
    """A table laid out by case and alternative. It need not hold the choices. The arguments are `read_choices`'s."""

    def __init__(
        self,
        data: TableLike,
        formula: str,
        given: ChoiceColumns,
        wide: bool = False,
        alternatives: Any = None,
        subset: str | None = None,
        reference: Hashable | None = None,
        nested: bool = False,
        curved: bool = False,
    ) -> None:
        parsed, source = parse_formula(formula), as_source(data)
        require_names(alternative=given.alternative, available=given.available, weights=given.weights)
        _check_model(parsed, given, nested, curved)
        source.spelling.expect([reference])
        wide, selection = wide or bool(given.varying), None
        doubts: list[str] = []
        if subset is not None:
            keep, doubts = rows_meeting(source, subset)
            if not wide:
                keep = whole_choices(source, keep, given, parsed.response, doubts)
            source, selection = kept_rows(source, keep), Subset(subset, len(source), int((~keep).sum()))
        if wide:
            self.layout, self.columns = _lay_out_wide(source, parsed, given, alternatives, doubts)
        else:
            self.layout, self.columns = _lay_out_long(source, parsed, given, alternatives, nested)
        self.formula, self.source, self.doubts = parsed, source, doubts
        self._selection, self._reference, self._nested = selection, reference, nested

    def learn(self, scale: str | None = None) -> tuple[LinearUtility, Layout, Design]:
        """The utility with this table's alternatives, categories and means, and its design with the layout of that."""
        layout, formula = self.layout, self.formula
        labels = _ordered(layout, self.columns.alternative)
        groups = None if scale is None else GroupScale.of(scale, layout.source)
        first = _reference(labels, self._reference, formula, self.doubts)
        utility = LinearUtility(formula, self.columns, labels, first, subset=self._selection, scale=groups)
        # Labels play no part in a generic logit, so sampled alternatives need no grid of all cases by all labels.
        grids = layout.packed() if formula.is_generic and not self._nested else layout
        design, learnt = utility.learn(grids)
        self.doubts += learnt
        return utility, grids, design


def read_new_choices(utility: LinearUtility, layout: Layout) -> ObservedChoices:
    """The choices in another table than the fit's, such as held-out data, coded as the fit's were."""
    weights = utility.columns.weights
    responses = _responses(layout, utility.formula.response, utility.columns)
    case_weights = read_weights(layout, weights if layout.source.has(weights) else None)
    seen, case_of = _choice_data(layout, utility.design(layout), responses, case_weights)
    source = layout.source.table if isinstance(layout.source, WideSource) else layout.source
    return ObservedChoices(utility, source, layout, seen, layout.slots, case_of)


def require_names(**roles: object) -> None:
    for role, name in roles.items():
        if not isinstance(name, Hashable):
            raise InputError(f"{argument(role)} is given a {type(name).__name__}. Give the name of a column.")


def _check_model(formula: Formula, given: ChoiceColumns, nested: bool, curved: bool) -> None:
    for name, value in (("ranked", given.ranked), ("counts", given.counts)):
        if not isinstance(value, bool | np.bool_):
            raise InputError(
                f"{argument(name)} is {quote(value)}. Give True or False, and name the column before the ~."
            )
    if given.ranked and given.counts:
        raise InputError(
            f"{argument('ranked', True)} and {argument('counts', True)} exclude each other. "
            f"To count equal rankings, use {argument('weights')}."
        )
    if given.ranked and nested:
        raise InputError(
            "A ranking is a series of independent choices only under a logit, so ranks cannot be fitted with nests. "
            f"Leave out {argument('nests')}, or fit the first choices alone."
        )
    if formula.exponents and not curved:
        raise InputError("This model cannot estimate the exponent of boxcox(). Give one, as in boxcox(time, 0.5).")


def whole_choices(source: Source, keep: Bools, given: ChoiceColumns, response: str, doubts: list[str]) -> Bools:
    """Leave out the rest of a case too if the subset takes away its choice."""
    names = case_columns(source, "case" if given.case is None else given.case)
    if keep.all() or given.ranked or given.counts or not all(map(source.has, [*names, response])):
        return keep
    columns = pd.DataFrame({at: source.column(name, as_labels=True).array for at, name in enumerate(names)})
    case_of = columns.groupby(list(columns), sort=False, dropna=False, observed=True).ngroup().to_numpy()
    flags = as_truth(source.column(response, as_labels=True))
    chosen, unchosen = (np.bincount(case_of, flags == flag) for flag in (1, 0))
    lost = (chosen == 1) & (unchosen == np.bincount(case_of) - 1) & (np.bincount(case_of, (flags == 1) & keep) == 0)
    orphans = keep & lost[case_of]
    if (row := first_true(orphans)) is None or orphans.sum() == keep.sum():
        return keep
    doubts.append(
        f"{argument('subset')} leaves out the chosen alternative in {len(np.unique(case_of[orphans])):,} of the cases, "
        f"so their other rows are left out too. The first is {source.place(row)}."
    )
    return keep & ~orphans


def _lay_out_wide(
    source: Source, formula: Formula, given: ChoiceColumns, alternatives: Any, doubts: list[str]
) -> tuple[Layout, ChoiceColumns]:
    if given.alternative is not None:
        other = argument("varying") if given.varying else argument("wide", True)
        raise InputError(f"A wide table has no column of alternatives. Leave out {argument('alternative')} or {other}.")
    names = [] if given.case is None else case_columns(source, given.case)
    long = widen(source, formula.response, formula.columns, alternatives, names, given.varying or {})
    doubts += hidden_columns(long, formula, given.available)
    used = [formula.response, *formula.columns, given.available, given.weights]
    if unused := [name for name in given.varying or () if name not in used]:
        doubts.append(f"{argument('varying')} has {quote_some(unused)}, which the formula does not use.")
    columns = replace(given, case=_one_or_list(long.case), alternative=long.alternative, wide=long.codes)
    return Layout(long, long.case, long.alternative, given.available), columns


def _lay_out_long(
    source: Source, formula: Formula, given: ChoiceColumns, alternatives: Any, nested: bool
) -> tuple[Layout, ChoiceColumns]:
    if alternatives is not None:
        raise InputError(
            f"{argument('alternatives')} is for a wide table. Add {argument('wide', True)}, or name the column of "
            f"alternatives with {argument('alternative')}."
        )
    names = case_columns(source, "case" if given.case is None else given.case)
    alternative = CHOICE_ALTERNATIVE.find(source) if given.alternative is None else given.alternative
    unlabelled = formula.is_generic and not nested and (given.case is not None or source.has("case"))
    if alternative is None and (not unlabelled or len(source.key("case", names)) == len(source) > 0):
        raise InputError(
            f"{source.prefix()}There is no column 'alt' or 'alternative'. Name the column of alternatives with "
            f"{argument('alternative')}, or give {argument('wide', True)} if the table is wide. If the alternatives "
            f"have no labels, name the cases with {argument('case')}, use no nests, and end the formula with | 0. "
            f"The columns are {quote_some(source.names(), 20)}."
        )
    if alternative == formula.response:
        raise InputError(
            f"{source.prefix()}Column {formula.response!r} cannot hold both the choices and the alternatives. Give "
            f"{argument('wide', True)} if the table is wide, or name the alternatives with {argument('alternative')}."
        )
    formula.refuse_circle()
    columns = replace(given, case=_one_or_list(names), alternative=alternative)
    return Layout(source, names, alternative, given.available), columns


def _one_or_list(names: list[Hashable]) -> CaseColumns:
    return names if len(names) > 1 else names[0]


def _ordered(layout: Layout, column: Hashable | None) -> list[str]:
    """The alternatives that are ever available, sorted, or in the order of a categorical column."""
    offered = np.bincount(layout.alternative_of[layout.row_open], minlength=len(layout.alternatives)) > 0
    labels, dtype = layout.alternatives[offered], None
    if column is not None and not isinstance(layout.source, WideSource):
        dtype = layout.source.column(column, as_labels=True).dtype
    if isinstance(dtype, pd.CategoricalDtype):
        labels = pd.CategoricalIndex(labels, dtype=dtype)
    return [label_text(label) for label in in_order(labels)]


def _reference(labels: list[str], given: Hashable | None, formula: Formula, doubts: list[str]) -> str:
    if given is None:
        if labels[0] in GAP_WORDS and (formula.constants or formula.parts[1]):
            doubts.append(
                f"The reference is the alternative {labels[0]!r}. If that means that the label is missing, fill it "
                f"in. If not, confirm it with {argument('reference')}."
            )
        return labels[0]
    if label_text(given) not in labels:
        raise InputError(f"The reference {quote(given)} is not among the alternatives {quote_some(labels)}.")
    return label_text(given)


def _responses(layout: Layout, name: str, columns: ChoiceColumns) -> Responses:
    return (read_ranks if columns.ranked else read_counts if columns.counts else read_chosen)(layout, name)


def _choice_data(layout: Layout, design: Design, responses: Responses, weights: Floats) -> tuple[ChoiceData, Ints]:
    """An entry for each choice, and its case."""
    rows, ranks, offered = responses.rows, responses.ranks, layout.open
    case_of, chosen = layout.case_of[rows], layout.slot_of[rows]
    if ranks is not None or responses.counts is not None:
        what = f"A grid of {len(rows):,} choices by {len(offered):,} alternatives"
        grids = len(design.generic) + sum(len(variable.values) > 1 for variable in design.specific) + 2
        require_memory(8.0 * grids * len(rows) * len(offered), what, "Use fewer cases, or sample the alternatives.")
        design, offered, weights = design.take(case_of), offered[:, case_of], weights[case_of]
    if ranks is not None:
        offered &= layout.grid(ranks)[:, case_of] >= ranks[rows]
    if responses.counts is not None:
        weights = weights * responses.counts
    labels = None if len(offered) == len(layout.alternatives) else layout.grid(layout.alternative_of)[:, case_of]
    ranking = None if ranks is None else case_of
    return centred(ChoiceData(design, offered, chosen, weights, labels, ranking, responses.counts)), case_of
