"""What the column of choices says about each case: one choice, a ranking, or a count for each alternative."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from mevstat._core.arrays import Bools, Floats, Ints
from mevstat.errors import InputError, argument, quote, quote_some
from mevstat.tables.labels import as_codes, as_truth, label_text
from mevstat.tables.long import Layout
from mevstat.tables.wide import WideSource

_ROLE = " for the choices"


@dataclass(frozen=True, eq=False)
class Responses:
    """An entry per choice, in the order of the cases."""

    rows: Ints  # the row of the alternative that was chosen
    counts: Floats | None = None  # how often
    ranks: Floats | None = None  # for each row of the table its rank, and inf if it has none


def read_chosen(layout: Layout, name: str) -> Responses:
    """For each case its alternative, from 0/1, true/false or yes/no, or from the label on each of its rows."""
    source = layout.source
    if isinstance(source, WideSource) and not source.varies(name):
        picked = _rows_named(layout, name, source.choices(name), None)
    else:
        if isinstance(source, WideSource):
            source.require_whole(name)
        flags = as_truth(source.column(name, _ROLE))
        picked = flags > 0
        if (flags < 0).any() or (layout.count(picked) != 1).any():
            source.spelling.expect(layout.alternatives)
            read = layout.categories if (flags < 0).all() else source.column
            picked = _rows_named(layout, name, read(name, as_labels=True), flags)
    if picked is None:
        numeric = as_codes(source.column(name)).dtype.kind in "fiu"
        others = f"For ranks give {argument('ranked', True)}, and for counts {argument('counts', True)}."
        picked = layout.truth(name, others if numeric else "")
    counts = layout.count(picked)
    if (counts != 1).any():
        layout.refuse(
            (counts == 0)[layout.case_of],
            lambda row: (
                f"{layout.case(row)} has no chosen alternative in column {name!r}. "
                "Mark the one that was chosen, adding its row if need be, or remove the case."
            ),
        )

        def several(row: int) -> str:
            rows = picked & (layout.case_of == layout.case_of[row])
            shown = quote_some(layout.alternatives[layout.alternative_of[rows]])
            return (
                f"{layout.case(row)} has several chosen alternatives in column {name!r}: {shown}. Mark one, or if "
                f"it takes several columns to name a case, list them all in {argument('case')}."
            )

        layout.refuse(picked & (counts > 1)[layout.case_of], several)
    _require_available(layout, picked, "chosen")
    rows = np.empty(len(layout.cases), dtype=np.intp)
    rows[layout.case_of[picked]] = np.flatnonzero(picked)
    return Responses(rows)


def read_counts(layout: Layout, name: str) -> Responses:
    """A choice for each alternative whose count is above 0."""
    _require_one_each(layout, name, "counts")
    counts = layout.numbers(name, " for the counts")
    layout.refuse(
        (counts < 0) & layout.row_open,
        lambda row: f"{layout.cell(row)} has the count {counts[row]:g} in column {name!r}. Give 0 or more.",
    )
    _require_available(layout, counts > 0, "chosen")
    rows = np.flatnonzero(counts > 0)
    if not len(rows):
        raise InputError(f"{layout.source.prefix()}Every count in column {name!r} is 0. Name the column of counts.")
    rows = rows[np.argsort(layout.case_of[rows], kind="stable")]
    return Responses(rows, counts[rows])


def read_ranks(layout: Layout, name: str) -> Responses:
    """A choice for each rank, among the alternatives that are left. Those without a rank come after all others."""
    _require_one_each(layout, name, "ranks")
    ranks, case_of = _given_ranks(layout, name), layout.case_of
    rows = np.flatnonzero(np.isfinite(ranks))
    rows = rows[np.lexsort((ranks[rows], case_of[rows]))]
    ranked, offered = layout.count(np.isfinite(ranks)), layout.count(layout.row_open)
    layout.refuse(
        (ranked == 0)[case_of],
        lambda row: f"{layout.case(row)} has no rank in column {name!r}. Rank at least its best, or remove the case.",
    )
    cases, own = case_of[rows], ranks[rows]
    place = np.arange(len(rows)) - (ranked.cumsum() - ranked)[cases] + 1
    is_last, is_whole = own == own[ranked.cumsum() - 1][cases], (ranked == offered)[cases]
    same = (np.diff(own) == 0) & (np.diff(cases) == 0)
    tied = np.append(same, False) | np.append(False, same)

    def flagged(among: Bools) -> Bools:
        return np.isin(np.arange(layout.rows), rows[among])

    # A tie at the bottom of a whole ranking says only that the rest were not ranked.
    layout.refuse(
        flagged(tied & ~(is_last & is_whole) | tied & (place == 1)),
        lambda row: (
            f"{layout.cell(row)} shares the rank {ranks[row]:g} with another. Only the last rank can be shared, by "
            "all that are left. Break the tie, or leave the ranks from there on empty."
        ),
    )
    layout.refuse(
        flagged((own != place) & ~is_whole),
        lambda row: (
            f"{layout.cell(row)} has the rank {ranks[row]:g}, but a better rank is missing and other alternatives "
            "have none. A partial ranking must run 1, 2, ... from the best. Leave the ranks after the gap empty."
        ),
    )
    informative = ~tied & ((place < offered[cases]) | (place == 1))
    return Responses(rows[informative], ranks=ranks)


def _given_ranks(layout: Layout, name: str) -> Floats:
    """The ranks, with inf for an empty cell and for 0."""
    ranks = layout.numbers(name, " for the ranks", gaps=True)
    layout.refuse(
        ((ranks < 0) | (ranks != np.floor(ranks))) & ~np.isnan(ranks) & layout.row_open,
        lambda row: (
            f"{layout.cell(row)} has the rank {ranks[row]:g} in column {name!r}. "
            "Give 1 to the best, 2 to the next and so on, and leave the cell empty where there is no rank."
        ),
    )
    _require_available(layout, ranks > 0, "ranked")
    if (layout.count((ranks == 0) & layout.row_open) == 1).all():
        raise InputError(
            f"{layout.source.prefix()}Every case has one 0 in column {name!r}, which could mean the best or no rank. "
            "Give 1 to the best, and leave the cell empty where there is no rank."
        )
    return np.where(ranks > 0, ranks, np.inf)


def _require_one_each(layout: Layout, name: str, what: str) -> None:
    source = layout.source
    if isinstance(source, WideSource):
        if source.has(name) and not source.varies(name):
            raise InputError(
                f"{source.prefix()}Column {name!r} has one value per case, but {what} need a column for each "
                f"alternative, such as '{name}_{layout.alternative_texts[0]}'. Name them so, or list them in "
                f"{argument('varying')}."
            )
        source.require_whole(name)


def _require_available(layout: Layout, rows: Bools, verb: str) -> None:
    layout.refuse(
        rows & ~layout.row_open,
        lambda row: f"{layout.cell(row)} is {verb}, but unavailable. Correct one of the two, or remove the case.",
    )


def _rows_named(layout: Layout, name: str, column: pd.Series, flags: Ints | None) -> Bools | None:
    """The chosen rows if the column holds labels; None if it is more like the column of yes and no in `flags`."""
    source = layout.source
    codes, labels = pd.factorize(column)
    known, texts = layout.alternative_texts, pd.Index([label_text(label) for label in labels])
    if isinstance(source, WideSource) and (texts.isin(source.codes).any() or not texts.isin(known).any()):
        known = list(source.codes)
    named = np.append(pd.Index(known).get_indexer(texts), -1)[codes]
    if flags is not None:
        some = np.empty(len(layout.cases), dtype=np.intp)
        some[layout.case_of] = codes
        constant_in_case = layout.count(codes != some[layout.case_of]) == 0
        if constant_in_case.mean() <= 0.5 or (named >= 0).sum() < (flags >= 0).sum():
            return None
    layout.refuse(
        named < 0,
        lambda row: (
            f"column {name!r} has {'no value' if codes[row] < 0 else quote(column.iloc[row])} for "
            f"{layout.case(row)}. Give the chosen alternative, one of {quote_some(known)}, or leave such cases out "
            f"with {argument('subset')}."
        ),
    )
    layout.per_case(named, f"The choice in column {name!r}")
    return named == layout.alternative_of
