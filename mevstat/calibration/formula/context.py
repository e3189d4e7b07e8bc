"""The columns of a table as a formula sees them: numbers or categories, either of which may have gaps."""

import re
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from mevstat._core.arrays import Bools, Floats, Ints, first_true
from mevstat.errors import InputError, argument, quote, quote_some, warn
from mevstat.tables.labels import in_order, label_text, value_labels
from mevstat.tables.long import Rows
from mevstat.tables.read.numerals import MISSING
from mevstat.tables.slips import spelling_key

# The imaginary part of x·(1 + i·COMPLEX_STEP) carries an exact derivative through every function.
COMPLEX_STEP = 1e-30
# What programs write for a missing category. "None" is more often an answer, as in None, Some and All.
GAP_WORDS = frozenset({*MISSING, "."} - {"None"})
_ROLE = ", which the formula uses"


@dataclass(frozen=True)
class Categories:
    codes: Ints  # −1 for a gap
    levels: list[str]  # the reference first

    def among(self, levels: list[str]) -> Floats:
        """1 where the category is one of these, 0 where it is another, and NaN for a gap."""
        return np.append(pd.Index(self.levels).isin(levels), np.nan)[self.codes]

    def recoded(self, levels: list[str]) -> "Categories":
        return Categories(np.append(pd.Index(levels).get_indexer(self.levels), -1)[self.codes], levels)

    def starting_with(self, reference: str) -> "Categories":
        return self.recoded([reference, *(level for level in self.levels if level != reference)])


@dataclass
class Context:
    """The table, and what the fit learnt from its own table, which new data must be coded with."""

    layout: Rows
    moments: dict[str, list[float]] = field(default_factory=dict)
    learning: bool = False
    differentiated: str | None = None  # the column that carries a derivative
    relative: bool = True  # whether the derivative is in its logarithm
    exponents: Mapping[str, float] | None = None  # those of boxcox(), if they are held and not left as parameters
    known: Mapping[Hashable, list[str]] = field(default_factory=dict)  # by column, the labels that the fit saw
    unit_slope: bool = False  # whether `differentiated` is only ever a factor by itself, and so stays real
    _doubts: dict[tuple[str, str], str | None] = field(default_factory=dict)  # None for one that is settled

    @property
    def doubts(self) -> list[str]:
        """The warnings that learning has led to."""
        return [message for message in self._doubts.values() if message]

    def column(self, name: str) -> pd.Series:
        return self.layout.source.column(name, _ROLE)

    def numbers(self, name: str) -> np.ndarray:
        values = self.layout.numbers(name, _ROLE, gaps=True)
        if name != self.differentiated or self.unit_slope:
            return values
        return values + complex(0, COMPLEX_STEP) * (values if self.relative else 1)

    def categories(self, name: str) -> Categories:
        found = self.coded(self.layout.categories(name, _ROLE))
        for word in GAP_WORDS.intersection(found.levels) if self.learning else ():
            self._doubts.setdefault((name, word), self._about_gap_word(name, word, found))
        return found

    def factor(self, name: str) -> Categories:
        """The categories of a term. A word for a gap is not their reference, unless the column is ordered so."""
        found = self.categories(name)
        real = next((level for level in found.levels if level not in GAP_WORDS), None)
        ordered = isinstance(self.column(name).dtype, pd.CategoricalDtype)
        return found if real is None or ordered or real == found.levels[0] else found.starting_with(real)

    def coded(self, column: pd.Series) -> Categories:
        codes, labels = pd.factorize(column)
        seen = np.unique(codes[self.layout.row_open])
        levels = list(dict.fromkeys(map(label_text, in_order(labels[seen[seen >= 0]]))))
        position = {level: at for at, level in enumerate(levels)}
        return Categories(np.array([*(position.get(label_text(one), -1) for one in labels), -1])[codes], levels)

    def holds_text(self, name: str) -> bool:
        """Whether a column is one of categories. A column of numbers with a few stray words is not."""
        column = self.column(name)
        if column.dtype.kind in "fiub" or isinstance(column.dtype, pd.CategoricalDtype):
            return column.dtype.kind not in "fiub"
        if column.dtype.kind in "mMc":
            return False
        sample = column.dropna().iloc[:: len(column) // 500 + 1].astype(str)
        return len(sample) > 0 and sample.str.fullmatch(r"\s*[-+]?[\d.,]+([eE][-+]?\d+)?\s*").mean() <= 0.5

    def holds_codes(self, name: str) -> bool:
        """Whether a column has value labels, so that it can be compared with numbers and with labels."""
        return bool(value_labels(self.column(name)))

    def is_missing(self, name: str) -> Bools:
        """Where a column has a gap, or a word for one."""
        column = self.column(name)
        if column.dtype.kind in "fiub":
            return column.isna().to_numpy()
        self._doubts |= dict.fromkeys((name, word) for word in GAP_WORDS)
        return (column.isna() | column.isin(GAP_WORDS)).to_numpy()

    def gap(self, names: Iterable[str], row: int) -> str | None:
        """What to say if one of these columns has a gap on this row."""
        for name in names:
            if pd.isna(self.column(name).iloc[row]):
                typed = name if re.fullmatch(r"[^\W\d][\w.]*", name) else f"`{name}`"
                value = f"{typed} == 'LABEL'" if self.holds_text(name) else typed
                remedy = (
                    f"To count a gap as 0, write ifelse(is.na({typed}), 0, {value}) in the formula. "
                    f"To leave such rows out, use {argument('subset')}."
                )
                return self.layout.missing(name, row, remedy)
        return None

    def check_codes(self, term: str, name: str, codes: list[Any], values: np.ndarray) -> None:
        """Doubt the numbers that a column is compared with, and never holds."""
        seen = np.real(values)[self.layout.row_open]
        if never := [code for code, held in zip(codes, np.isin(codes, seen), strict=True) if not held]:
            levels = np.unique(seen[~np.isnan(seen)])
            self.doubt_labels(term, name, *([_plain(one) for one in some] for some in (never, levels.tolist())))

    def check_labels(self, term: str, name: str, labels: list[Any], levels: list[str]) -> None:
        """Doubt the labels that a column is compared with, and never holds. Refuse them if it holds none."""
        self._doubts |= dict.fromkeys((name, label) for label in labels if label in GAP_WORDS)
        never = [_plain(label) for label in labels if label_text(label) not in levels]
        if len(never) == len(labels):
            self.refuse_labels(term, name, never, levels)
        elif never:
            self.doubt_labels(term, name, never, levels)

    def check_spellings(self, term: str, name: str, labels: list[Any], levels: list[str]) -> None:
        """New data may well lack a label. Warn if they hold it in another spelling, or hold a stranger in its place."""
        texts = [label_text(label) for label in labels]
        if not (never := [text for text in texts if text not in levels]):
            return
        keys, known = set(map(spelling_key, never)), set(self.known.get(name, levels))
        if others := [one for one in levels if one not in texts and (spelling_key(one) in keys or one not in known)]:
            warn(
                f"{self.layout.source.prefix()}In {term}, {name} is never {quote_some(never)}, but this table has "
                f"{quote_some(others)}, which counts as another label. If the same is meant, use the same spelling."
            )

    def refuse_labels(self, term: str, name: str, never: list[Any], levels: list[Any]) -> None:
        raise InputError(f"In {term}, {name} is never {quote_some(never)}. Choose from {quote_some(levels)}.")

    def doubt_labels(self, term: str, name: str, never: list[Any], levels: list[Any]) -> None:
        self._doubts[name, repr(never)] = (
            f"In {term}, {name} is never {quote_some(never)}. Its values are {quote_some(levels, 12)}. "
            "Correct the comparison if that is a slip."
        )

    def _about_gap_word(self, name: str, word: str, found: Categories) -> str:
        rows = (found.codes == found.levels.index(word)) & self.layout.row_open
        source, row = self.layout.source, first_true(rows) or 0
        return (
            f"Column {quote(source.origin(name, row))} has {word!r}, first in {source.place(row)}, and that is taken "
            "as a category of its own. If it means that the value is missing, fill it in, leave out those cases "
            f"with {argument('subset')}, or handle it with is.na()."
        )


def _plain(label: Any) -> Any:
    return int(label) if isinstance(label, float) and label.is_integer() else label
