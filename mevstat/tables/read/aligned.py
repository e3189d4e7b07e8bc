"""Text whose columns are lined up with spaces, as R, pandas and Stata print a table and as people type one."""

import re
from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mevstat.errors import InputError, argument
from mevstat.tables.read.files import Content
from mevstat.tables.read.layout import HEAD_ROWS, is_note
from mevstat.tables.read.numerals import looks_numeric

Rows = list[list[str]]
Columns = list[pa.Array]

_RULE = re.compile(r"[-=_+| ]*[-=_]{3}[-=_+| ]*")
_MOST_TITLES = 10
_HEAD_BYTES = 1 << 18
_BATCH = 1 << 14


def as_tab_separated(data: Content, header_row: int | None) -> bytes | None:
    """The same lines with a tab between cells, or None if no way of splitting them is safe."""
    first = data[:_HEAD_BYTES]
    if b" " not in first and b"\t" not in first:
        return None
    count = (header_row or 0) + HEAD_ROWS
    head = _lines(b"".join(first.splitlines(keepends=True)[: -1 if len(data) > _HEAD_BYTES else None][:count]))
    starts = [header_row - 1] if header_row else [at for at, line in enumerate(head) if line][:_MOST_TITLES]
    for start in starts:
        sample = [head[at] for at in _table_lines(head, start)]
        if len(sample) < 2 or (start != starts[0] and not _follows_a_title(sample[0], head[start - 1])):
            continue
        if splits := _splits(sample):
            lines = _lines(data)
            places = _table_lines(lines, start)
            for split in splits:
                if (columns := split([lines[at] for at in places])) is not None and _is_sound(columns):
                    return _joined(lines, places, columns)
            break
    return None


def refuse_unsplit(head: Rows, header: int, source: str) -> None:
    """Refuse a single column in which each cell looks like a row."""
    cells = [row[0].strip() for row in head[header + 1 :] if row and row[0].strip()]
    names = head[header][0].split()
    # What was taken for the header may be a title, with the true header among the first cells.
    headed = len(names) > 1 or any(" " in cell and not any(map(looks_numeric, cell.split())) for cell in cells[:4])

    def is_row(cell: str) -> bool:
        words = cell.split()
        numbers = sum(map(looks_numeric, words))
        if len(words) < 2 or (looks_numeric(cell) and not headed):
            return False
        spaced = "  " in cell or "\t" in cell or len(words) == len(names) > 2
        return spaced or numbers > 1 + looks_numeric(cell) or (headed and numbers == 1)

    if 2 * sum(map(is_row, cells)) > len(cells):
        raise InputError(
            f"{source} seems to have spaces between its columns, but its rows cannot all be split alike. "
            "Line the columns up, put quotation marks around labels that hold a space, or save it as CSV. "
            f"If it has only one column, pass {argument('separator', 'comma')}."
        )


def _lines(data: Content) -> list[str]:
    """The lines, of which a rule such as "-----  ---" counts as empty."""
    lines = str(data, "utf-8", "ignore").replace("\r\n", "\n").replace("\r", "\n").split("\n")
    return ["" if line[:1] in "-=_+| " and _RULE.fullmatch(line) else line.rstrip().expandtabs() for line in lines]


def _follows_a_title(line: str, above: str) -> bool:
    """Whether a line that is not the first can be the header."""
    return (not above or "  " in line or len(line.split()) > 2) and not any(map(looks_numeric, line.split()))


def _table_lines(lines: list[str], start: int) -> list[int]:
    """The places of the header and the rows, without the notes that an empty line sets apart below them."""
    places = [at for at in range(start, len(lines)) if lines[at]]
    for at in range(len(places) - 1, max(len(places) - 11, 1), -1):
        line = lines[places[at]].strip()
        if "  " in line or not is_note([line]) or (":" not in line and looks_numeric(line.split()[-1])):
            break
        if not lines[places[at] - 1]:
            return places[:at]
    return places


def _splits(sample: list[str]) -> list[Callable[[list[str]], Columns | None]]:
    """The ways of splitting that suit the first lines, the likeliest first."""
    if any('"' in line for line in sample):
        return []
    found = {split: split(sample) for split in (_at_gutters, _at_any_space, _at_wide_spaces)}
    sound = {split: columns for split, columns in found.items() if columns is not None and _is_sound(columns)}
    if not any("  " in line for line in sample) and not any(map(_has_numbers, sound.values())):
        return []
    gutters = sound.get(_at_gutters)
    disputed = _at_any_space in sound and gutters not in (sound[_at_any_space], sound.get(_at_wide_spaces))
    # If each line has as many words as the header, that is chance only where a label's space makes up for a gap.
    if gutters and disputed and not any("" in column.to_pylist() for column in gutters):
        return [_at_any_space]
    return list(sound)


def _has_numbers(columns: Columns) -> bool:
    return any(all(map(looks_numeric, column[1:HEAD_ROWS].to_pylist())) for column in columns)


def _is_sound(columns: Columns) -> bool:
    """Whether there are several columns, with names above them, and none is two columns in one."""
    if len(columns) < 2:
        return False
    heads = [column[:HEAD_ROWS].to_pylist() for column in columns]
    if not any(name and not looks_numeric(name) for name, *_ in heads) or not all(name for name, *_ in heads[1:]):
        return False
    for (name, *cells), column in zip(heads, columns, strict=True):
        split = [cell.split() for cell in cells if cell]
        words = len(name.split())
        if not split or all(cell[-1].endswith((",", ";", "|")) for cell in split):
            return False
        if words > 1 and all(len(cell) == words and any(map(looks_numeric, cell)) for cell in split):
            return False
        if sum(sum(map(looks_numeric, cell)) > 1 and not looks_numeric(" ".join(cell)) for cell in split) * 2 > len(
            split
        ):
            return False
        if pc.any(pc.match_substring(column, "  ")).as_py():
            return False
    return True


def _at_wide_spaces(lines: list[str]) -> Columns | None:
    return _at(" {2,}", lines)


def _at_any_space(lines: list[str]) -> Columns | None:
    columns = _at(" +", lines)
    # Only a column of numbers under each name shows that no label and no name has been cut in two.
    return columns if columns is not None and _has_numbers(columns) else None


def _at(pattern: str, lines: list[str]) -> Columns | None:
    rows = pc.split_pattern_regex(pc.utf8_ltrim(pa.array(lines, pa.string()), " "), pattern)
    widths = pc.unique(pc.list_value_length(rows)).to_pylist()
    return [pc.list_element(rows, place) for place in range(widths[0])] if len(widths) == 1 else None


def _at_gutters(lines: list[str]) -> Columns | None:
    """Cut where every line has a space. Only this finds empty cells, and labels with spaces beside narrow gaps."""
    width = max(map(len, lines))
    if width * len(lines) > 8 * sum(map(len, lines)):
        return None
    named, filled = _taken(lines[:1], width), _taken(lines[1:], width)
    edges = np.flatnonzero(np.diff(np.r_[False, named | filled, False])).reshape(-1, 2).tolist()
    fields = list(_fields(edges, named, filled))
    text = pa.array(lines, pa.string())
    return [pc.utf8_trim(pc.utf8_slice_codeunits(text, start, end), " ") for start, end in fields]


def _taken(lines: list[str], width: int) -> np.ndarray:
    """The places at which any line has more than a space."""
    taken = np.zeros(width, dtype=bool)
    for start in range(0, len(lines), _BATCH):
        characters = np.array(lines[start : start + _BATCH], dtype=f"U{width}").view(np.uint32).reshape(-1, width)
        taken |= characters.max(axis=0) > ord(" ")
    return taken


def _fields(edges: list[list[int]], named: np.ndarray, filled: np.ndarray) -> Iterator[tuple[int, int]]:
    """Join across a single space what is only a word of a name, or only a word of each label, as in "Depot 1"."""
    first = edges[0][0]
    for (_, end), (start, stop) in pairwise(edges):
        whole = all(marks[a:b].any() for marks in (named, filled) for a, b in ((first, end), (start, stop)))
        has_row_names = first == edges[0][0] and not named[first:end].any()
        if start - end > 1 or whole or has_row_names:
            yield first, end
            first = start
    yield first, edges[-1][1]


def _joined(lines: list[str], places: list[int], columns: Columns) -> bytes:
    """Titles and notes stay on their lines, as one cell each."""
    joined = [line and line.strip().replace('"', "'") + "\t" * (len(columns) - 1) for line in lines]
    for place, line in zip(places, pc.binary_join_element_wise(*columns, "\t").to_pylist(), strict=True):
        joined[place] = line
    return "\n".join(joined).encode()
