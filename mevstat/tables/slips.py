"""Labels that differ only by a slip of the hand: in case, spacing or trailing punctuation.

Two such spellings are one label unless they meet, as two alternatives of one site do. A file's are merged, and a
DataFrame's stay as they are. Both draw a warning.
"""

import re
import unicodedata
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from mevstat._core.arrays import Bools, Floats, Ints
from mevstat.errors import quote, warn
from mevstat.tables.labels import whole_from_exponent
from mevstat.tables.read.strings import LAST_OF_LATIN_1, content, letters_and_digits
from mevstat.tables.reshape import Key
from mevstat.tables.totals import refuse_total_columns, refuse_totals

# Marks such as + - * ' and # are absent on purpose: A+ and A* are labels of their own.
_TRAILING = ".,;:!?…。、"
# Invisible marks are dropped, and the wide letters of East Asian keyboards become the usual ones.
_AS_PLAIN: dict[int, int | None] = dict.fromkeys([*range(0x200B, 0x2010), 0xFEFF])
_AS_PLAIN |= {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
# What comes along with a label that is pasted from a web page, a terminal or Markdown, and the star of a footnote.
_MARKUP = r"</?[a-z]+>|&nbsp;|\x1b\[[0-9;]*m|^[*`]+|[*`]+$"
_SHOWN = 3
# Set in the `attrs` of a DataFrame that was read from a table, and has had its warnings.
CHECKED = "mevstat.checked"

# Where the entry at a position is, as the user would look for it.
Place = Callable[[int], str]


def spelling_key(label: str) -> str:
    """What the spellings of one label share. A space between digits counts: "lane 1 12" is not "lane 11 2"."""
    words = " ".join(unicodedata.normalize("NFC", label).translate(_AS_PLAIN).lower().split())
    return whole_from_exponent(re.sub(r"(?<!\d) | (?!\d)", "", words).rstrip(_TRAILING)) or label


def _likeness(label: str) -> str:
    """A `spelling_key` without accents, markup or hyphens in words. Those may matter, so they only draw a warning."""
    key = unicodedata.normalize("NFD", spelling_key(re.sub(_MARKUP, "", label)))
    return re.sub(r"[\u0300-\u036f]|(?<=[^\W\d_])[-_](?=[^\W\d_])", "", key)


def look_alikes(labels: pd.Index) -> list[list[int]]:
    """The positions of the labels that may be spellings of one, a list for each."""
    if labels.nlevels > 1 or labels.dtype.kind != "O":
        return []
    places = np.arange(len(labels))
    if not isinstance(labels.dtype, pd.StringDtype):
        labels = labels.astype(object)
        places = np.flatnonzero([isinstance(label, str) for label in labels.to_numpy()])
    if len(places) < 2:
        return []
    groups: dict[str, list[int]] = {}
    suspects = places[_may_look_alike(labels[places])]
    for place, label in zip(suspects.tolist(), labels[suspects].tolist(), strict=True):
        groups.setdefault(_likeness(label), []).append(place)
    return [group for group in groups.values() if len(group) > 1]


def _may_look_alike(labels: pd.Index) -> Bools:
    """A quick first pass, which spares Python a loop over a million labels."""
    try:
        text = pa.array(labels, from_pandas=True).cast(pa.string())
    except UnicodeError:  # half of a surrogate pair, which only Python's text can hold
        return np.ones(len(labels), dtype=bool)
    text = text.combine_chunks() if isinstance(text, pa.ChunkedArray) else text
    if any(mark in content(text).tobytes() for mark in b"<&\x1b"):
        text = pc.replace_substring_regex(text, _MARKUP, "")
    if content(text).max(initial=0) > LAST_OF_LATIN_1:
        text = pc.utf8_lower(pc.utf8_normalize(text, "NFKD"))
    keys = letters_and_digits(text).dictionary_encode().indices.to_numpy()
    return np.bincount(keys)[keys] > 1


@dataclass
class Spelling:
    """How one table's labels are spelt. All views of the table share it, so that they agree and warn once.

    With `exact`, labels are never changed. `settled` has the changes in each column that has been looked at.
    """

    exact: bool
    expected: set[str] = field(default_factory=set)
    settled: dict[Hashable, dict[str, str]] = field(default_factory=dict)

    def expect(self, labels: Iterable[object]) -> None:
        """Prefer these spellings, which the user has given elsewhere, as in a nest or a fitted model."""
        self.expected.update(label for label in labels if isinstance(label, str))

    def changes(
        self,
        key: Key,
        place: Place,
        within: Callable[[], Ints] | None,
        agree: Sequence[Callable[[], Floats]] = (),
        warn_if_met: bool = False,
    ) -> dict[str, str]:
        """The label that each slip stands for, with a warning.

        Spellings meet if they share a code of `within`; without it, none do. Spellings that differ in one of the
        columns `agree`, such as a fixed cost, stay apart too. Both are only computed where there is a doubt.
        `warn_if_met` is for categories, which one case may well repeat, so that a meeting proves little.
        """
        groups = look_alikes(key.labels)
        if not groups:
            return {}
        order = np.argsort(key.codes, kind="stable")
        bounds = np.r_[0, np.cumsum(np.bincount(key.codes, minlength=len(key)))]
        places, columns = None if within is None else within(), [column() for column in agree]
        merged: list[tuple[int, str, str]] = []
        apart: list[tuple[int, str, str]] = []
        for group in groups:
            spellings = [(str(key.labels[code]), order[bounds[code] : bounds[code + 1]]) for code in group]
            spellings = [(text, rows) for text, rows in spellings if len(rows)]
            kept: list[_Label] = []
            for text, rows in sorted(spellings, key=lambda spelling: self._rank(*spelling)):
                label = _Label(
                    text,
                    set() if places is None else set(places[rows].tolist()),
                    [set(column[rows][~np.isnan(column[rows])].tolist()) for column in columns],
                )
                twins = [other for other in kept if other.places.isdisjoint(label.places)]
                same = [twin for twin in twins if spelling_key(twin.text) == spelling_key(text)]
                if same and not self.exact and text not in self.expected and same[0].absorb(label):
                    merged.append((int(rows[0]), text, same[0].text))
                    continue
                if twins or (kept and warn_if_met):
                    apart.append((int(rows[0]), text, (twins or kept)[0].text))
                kept.append(label)
        _warn_of(merged, key.noun, place, merged=True)
        _warn_of(apart, key.noun, place, merged=False)
        return {slip: label for _, slip, label in merged}

    def as_expected(self, key: Key, place: Place) -> dict[str, str]:
        """The changes that give a file's labels the spellings that are expected and that it lacks, with a warning."""
        if self.exact or not self.expected:
            return {}
        texts = [label for label in key.labels.tolist() if isinstance(label, str)]
        absent: dict[str, list[str]] = {}
        for label in self.expected.difference(texts):
            absent.setdefault(spelling_key(label), []).append(label)
        present: dict[str, list[str]] = {}
        for text in texts if absent else ():
            present.setdefault(spelling_key(text), []).append(text)
        pairs = [(present[alike], absent[alike]) for alike in present if alike in absent]
        found = {own[0]: wanted[0] for own, wanted in pairs if len(own + wanted) == 2 and own[0] not in self.expected}
        if found:
            first = key.first_rows()
            slips = [(int(first[key.labels.get_loc(own)]), own, wanted) for own, wanted in found.items()]
            _warn_of(slips, key.noun, place, merged=True)
        return found

    def _rank(self, text: str, rows: Ints) -> tuple[bool, int, bool, bool]:
        """The expected spelling comes first, then the commonest, then the tidiest. Ties stay in the file's order."""
        return text not in self.expected, -len(rows), text != text.rstrip(_TRAILING), text != " ".join(text.split())


@dataclass
class _Label:
    """A spelling, the places in which it occurs, and its values in the columns that must agree."""

    text: str
    places: set[int]
    values: list[set[float]]

    def absorb(self, other: "_Label") -> bool:
        """Take in another spelling, unless their values differ."""
        pairs = list(zip(self.values, other.values, strict=True))
        if any(own and theirs and own != theirs for own, theirs in pairs):
            return False
        self.places |= other.places
        self.values = [own | theirs for own, theirs in pairs]
        return True


def _warn_of(slips: list[tuple[int, str, str]], noun: str, place: Place, merged: bool) -> None:
    if not slips:
        return
    slips.sort()
    link = "is read as" if merged else "looks like"
    shown = ", ".join(f"{quote(slip)} {link} {quote(label)}" for _, slip, label in slips[:_SHOWN])
    more = f", and so on for {len(slips) - _SHOWN:,} more" if len(slips) > _SHOWN else ""
    end = (
        ", since only case, spacing or punctuation differs. If they are not the same, give them distinct labels."
        if merged
        else ", but they are kept apart. If they are the same, correct the spelling."
    )
    warn(f"{place(slips[0][0])}: {noun} {shown}{more}{end}")


def respelled_key(key: Key, changes: Mapping[str, str]) -> Key:
    if not changes:
        return key
    codes, labels = pd.factorize(key.labels.map(lambda label: changes.get(label, label)))
    return replace(key, codes=codes[key.codes], labels=pd.Index(labels, name=key.labels.name))


def respelled_column(column: pd.Series, changes: Mapping[str, str]) -> pd.Series:
    if not changes:
        return column
    if not isinstance(column.dtype, pd.CategoricalDtype):
        return column.replace(dict(changes))
    # A slip takes the place of its label among the categories, or gives that label its own place.
    old = list(column.cat.categories)
    known = set(old)
    kept = [changes.get(label, label) for label in old if changes.get(label) not in known]
    categories = pd.Index(list(dict.fromkeys(kept)), dtype=object)
    codes = np.append(categories.get_indexer([changes.get(label, label) for label in old]), -1)[column.cat.codes]
    return pd.Series(pd.Categorical.from_codes(codes, categories), column.index, name=column.name)


def spelt_like(labels: pd.Index, expected: Iterable[object], noun: str, source: str) -> pd.Index:
    """A file's distinct labels, each in the spelling that another table has for it, with a warning."""
    spelling, key = Spelling(exact=False), Key(noun, np.arange(len(labels)), labels)
    spelling.expect(expected)
    return respelled_key(key, spelling.as_expected(key, lambda _: source)).labels


def check_made_in_python(values: Floats, rows: pd.Index, columns: pd.Index, noun: str) -> None:
    """The checks that a file's wide table passes, for a user's own array. Its labels stay as they are."""
    if rows.dtype.kind == "O" or columns.dtype.kind == "O":
        by_row, by_column = Key(noun, np.arange(len(rows)), rows), Key("alternative", np.arange(len(columns)), columns)
        reconciled_axes(Spelling(exact=True), by_row, by_column, values, lambda row, _: f"Row {quote(rows[row])}")
        refuse_total_columns(values, columns, "")
        refuse_totals(values.T, rows, lambda row: f"Row {quote(rows[row])}", "Delete it.")


def reconciled_axes(
    spelling: Spelling,
    rows: Key,
    columns: Key,
    values: Floats,
    place: Callable[[int, int], str],
    agree: Sequence[Callable[[], Floats]] = (),
) -> tuple[Key, Key]:
    """The rows and columns of a wide table, in which spellings meet if both have a value in one column or row.

    A pivot turns a slip into such a pair, each with gaps where the other has its values. `place` names a cell.
    """
    gaps = np.isnan(values)
    # Only a row or a column with a gap leaves room for another spelling.
    doubtful = (key.labels[key.codes[gaps.any(axis=axis)]] for key, axis in ((columns, 0), (rows, 1)))
    if not gaps.any() or not any(map(look_alikes, doubtful)):
        return rows, columns
    row, column = np.nonzero(~gaps)

    def cell(entry: int) -> str:
        return place(row[entry], column[entry])

    by_cell = replace(columns, codes=columns.codes[column])
    columns = respelled_key(columns, spelling.changes(by_cell, cell, lambda: rows.codes[row]))
    by_cell = replace(rows, codes=rows.codes[row])
    spread = [partial(np.take, attribute(), row) for attribute in agree]
    return respelled_key(rows, spelling.changes(by_cell, cell, lambda: columns.codes[column], spread)), columns
