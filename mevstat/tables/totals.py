"""Totals and averages, which a spreadsheet adds beside a table and which would pass for alternatives or sites."""

import re
from collections.abc import Callable, Iterable, Iterator

import numpy as np
import pandas as pd

from mevstat._core.arrays import Floats
from mevstat.errors import InputError, quote, warn

_TOTAL = re.compile(
    r"(?<![^\W\d_])((grand|sub|row|col)?(totals?|sums?)|totale|totali|totaux|totaal|totalt|tot|somme|somma|suma|soma"
    r"|(gesamt|zwischen)?summe|(ins)?gesamt|gesamtergebnis|razem|toplam|итого|всего|сумма)(?![^\W\d_])"
    r"|[合总總小][计計]|합계|^(all|overall|σ|∑)$"
)
_SUMMARIES: dict[str, tuple[re.Pattern[str], Callable[..., Floats]]] = {
    "averages": (re.compile(r"\b(average|mean|avg|mittel(wert)?|durchschnitt|moyenne|media)\b|平均"), np.nanmean),
    "maxima": (re.compile(r"\b(max|maximum|best)\b"), np.nanmax),
    "minima": (re.compile(r"\b(min|minimum)\b"), np.nanmin),
}
# In a longer table only the labels at the two ends are looked at, and only this many values of each.
_MANY = 500


def refuse_totals(
    values: Floats, labels: pd.Index, subject: Callable[[int], str], remedy: str, beside: Iterable[Floats] = ()
) -> None:
    """Refuse a column that is named as a total and is the sum of others. Transpose `values` to check its rows.

    `subject` names a column by its position. The sum may take in, or take off, the columns `beside` the values.
    """
    named = [place for place, name in _ends(labels).items() if _TOTAL.search(name)]
    if not named:
        return
    head = np.nan_to_num(values[:_MANY], posinf=0, neginf=0)
    parts = head.copy()
    parts[:, named] = 0
    extra = [np.nan_to_num(column[:_MANY]) for column in beside]
    shifts = [0, *extra, *(-column for column in extra), sum(extra)]
    for place in named:
        total = head[:, place]
        if total.any() and any(_agree(total - shift, sums).any() for sums in _sums(parts, place) for shift in shifts):
            raise InputError(f"{subject(place)} holds the totals of the others. {remedy}")


def refuse_total_columns(values: Floats, columns: pd.Index, prefix: str) -> None:
    """As `refuse_totals`, for a wide table whose messages start with `prefix`."""
    refuse_totals(values, columns, lambda place: f"{prefix}Column {quote(columns[place])}", "Delete it.")


def warn_of_summaries(
    values: Floats, labels: pd.Index, subject: Callable[[int], str], remedy: str, unnamed: bool = True
) -> None:
    """Warn of a column that is probably computed from the others, where that is not certain enough to refuse it.

    With `unnamed`, the last column is compared with the sum of the others whatever its name.
    """
    if len(labels) < 3:
        return
    for place, name in _ends(labels).items():
        kinds = [(kind, compute) for kind, (words, compute) in _SUMMARIES.items() if words.search(name)]
        if unnamed and place == len(labels) - 1 and len(values) > 2:
            kinds.append(("totals", np.nansum))
        if not kinds and not _TOTAL.search(name):
            continue
        own, others = values[:_MANY, place], np.delete(values[:_MANY], place, axis=1)
        both = ~np.isnan(own) & ~np.isnan(others).all(axis=1)
        own, others = own[both], others[both]
        if not own.any():
            continue
        found = [kind for kind, compute in kinds if _agree(own, compute(others, axis=1)[:, None])[0]]
        if _TOTAL.search(name) and (np.abs(own) >= np.nanmax(np.abs(others), axis=1)).all():
            found.append("totals")  # of values that have changed since, or that were rounded
        if found:
            warn(f"{subject(place)} seems to hold the {found[0]} of the others, but is used like them. {remedy}")


def _ends(labels: pd.Index) -> dict[int, str]:
    """The labels that are looked at, by position, in lower case."""
    if labels.nlevels > 1 or labels.dtype.kind != "O":
        return {}
    count = len(labels)
    places = list(range(count)) if count <= _MANY else [*range(10), *range(count - 10, count)]
    names = (str(label).casefold().replace("_", " ") for label in labels[places].tolist())
    return dict(zip(places, names, strict=True))


def _sums(parts: Floats, place: int) -> Iterator[Floats]:
    """The sum of all the other columns, and those of two or more that end, or start, beside this one."""
    yield parts.sum(axis=1, keepdims=True)
    yield np.cumsum(parts[:, :place][:, ::-1], axis=1)[:, 1:]
    yield np.cumsum(parts[:, place + 1 :], axis=1)[:, 1:]


def _agree(column: Floats, candidates: Floats) -> np.ndarray:
    """Which candidates equal the column, but for rounding."""
    return (np.abs(candidates - column[:, None]) <= 1e-3 * np.abs(column).max()).all(axis=0)
