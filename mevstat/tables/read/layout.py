"""Find the table among titles, notes, totals and empty rows."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mevstat.errors import InputError, argument, warn
from mevstat.tables.read.grid import PADDING, Grid
from mevstat.tables.read.numerals import MISSING, looks_numeric

HEAD_ROWS = 200
Row = Sequence[Any]


def filled(row: Row) -> list[int]:
    """The places of the cells that hold something."""
    return [place for place, cell in enumerate(row) if not isinstance(cell, str) or cell.strip(PADDING)]


def find_header(head: Sequence[Row], source: str, header_row: int | None) -> int:
    """The place of the header among the first rows of a file."""
    if header_row is not None:
        if header_row > len(head) or not filled(head[header_row - 1]):
            raise InputError(
                f"{source}, row {header_row} is empty. Give the row of the names with {argument('header_row')}."
            )
        return header_row - 1
    if not any(map(filled, head)):
        raise InputError(f"{source} holds no table. Check that it is the right file.")
    header, is_data = guess_header(head)
    if is_data:
        raise InputError(
            f"{source}, row {header + 1} holds numbers where the names of the columns should be. "
            f"Add a header, or pass {argument('header_row', header + 1)} if these are the names."
        )
    for row, cells in enumerate(head[:header]):
        if len(filled(cells)) >= len(filled(head[header])) and not _is_remark(cells):
            warn(
                f"{source}, row {row + 1} is taken for a title, and row {header + 1} for the header. "
                f"If that is wrong, give the header's row with {argument('header_row')}."
            )
    return header


def guess_header(head: Sequence[Row]) -> tuple[int, bool]:
    """The likeliest header among rows that are not all empty, and whether it looks like data after all."""
    places = {row: found for row, cells in enumerate(head) if (found := filled(cells))}
    # A row of one cell is a title, unless the table has only one column, perhaps beside R's row names.
    rows = [row for row, found in places.items() if len(found) > 1] or list(places)
    above = max((row for row in places if row < rows[0]), default=None)
    if above is not None and len(places[rows[0]]) == 2 and _is_data(head[rows[0]]):
        return above, False
    # Lines such as "Exported:, 3 May" may precede the header, which is then the last row of names
    # above the numbers, and is wider than they are or set apart from them.
    header = rows[0]
    widths = Counter(len(places[row]) for row in rows)
    usual = max(widths, key=lambda width: (widths[width], width))
    for row in rows[1:]:
        if len(places[header]) >= usual - 1 and not _is_title(head, header, row):
            break
        if _is_names(head[row]) and len(places[row]) >= max(usual - 1, len(places[header])):
            header = row
    below = next((head[row] for row in rows if row > header), [])
    return header, _is_data(head[header]) and not _is_header_of(head[header], below)


def _is_title(head: Sequence[Row], row: int, below: int) -> bool:
    """Whether a row that is nearly as wide as the table is a title all the same."""
    numbers_follow = any(looks_numeric(cell) for cells in head[below + 1 : below + 9] for cell in cells)
    if not numbers_follow:
        return False
    width = len(filled(head[row]))
    later = [place for place in range(below, min(below + 9, len(head))) if _is_names(head[place])]
    if any(len(filled(head[place])) > width and not filled(head[place - 1]) for place in later):
        return True
    if _is_remark(head[row]) or (_is_data(head[row]) and not _is_header_of(head[row], head[below])):
        return bool(later)
    if filled(head[row]) == filled(head[below])[1:]:  # the empty corner above R's row names
        return False
    return below in later and (width < len(filled(head[below])) or below > row + 1)


def _is_remark(row: Row) -> bool:
    first = str(row[filled(row)[0]]).strip()
    return first.startswith("# ") or first.endswith(":")


def _is_names(row: Row) -> bool:
    cells = [row[place] for place in filled(row)]
    return bool(cells) and all(
        isinstance(cell, str) and not looks_numeric(cell) and cell.strip() not in MISSING for cell in cells
    )


def _is_data(row: Row) -> bool:
    """Whether a row is numbers, perhaps after labels. Rising whole numbers can name alternatives."""
    cells = [row[place] for place in filled(row)]
    numbers = [str(cell).strip().removesuffix(".0") for cell in cells if looks_numeric(cell)]
    if not numbers or not looks_numeric(cells[-1]):
        return False
    if not all(number.isdecimal() for number in numbers):
        return True
    whole = [int(number) for number in numbers]
    if len(whole) == len(cells):
        return whole != list(range(whole[0], whole[0] + max(2, len(whole))))
    return len(cells) - len(numbers) < 2 and (whole != sorted(set(whole)) or len(whole) < 2)


def _is_header_of(row: Row, below: Row) -> bool:
    """Whether a row has a word above a number, or R's empty corner, as only a header does."""
    if len(row) != len(below):
        return False
    corner = filled(row)[0] == filled(below)[0] + 1
    return corner or any(_is_names([a]) and looks_numeric(b) for a, b in zip(row[1:], below[1:], strict=True))


def is_note(cells: Row) -> bool:
    """Whether a row could be a remark under the table, such as "Source: survey of 2024"."""
    found = filled(cells)
    text = cells[found[0]] if found else None
    return (
        len(found) == 1
        and isinstance(text, str)
        and not looks_numeric(text)
        and (text.startswith(("#", "*")) or ":" in text or len(text.split()) > 3)
    )


def tidy(grid: Grid) -> Grid:
    """Drop empty rows, empty columns without a name, and notes set apart under the table."""
    names = [name.strip(PADDING) for name in grid.names]
    used = [place for place, name in enumerate(names) if name or not grid.columns[place].blank().all()]
    for place in used[1:]:
        if not names[place]:
            row = int(np.argmin(grid.columns[place].blank()))
            raise InputError(
                f"{grid.source}, row {grid.rows[row]}: column {place + 1} holds "
                f"{grid.columns[place].text[row].as_py()!r} but has no name. "
                f"Name the column, or give the row of the names with {argument('header_row')}."
            )
    columns = [grid.columns[place] for place in used]
    empty = np.ones(len(grid.rows), dtype=bool)
    for column in columns:
        if empty.any():
            empty &= column.blank()
    if len(columns) > 1 and empty.any():
        _mark_notes(grid, empty)
    if empty.all():
        raise InputError(f"{grid.source} has a header but no rows. Add the data, or check {argument('header_row')}.")
    rows = grid.rows
    if empty.any():
        columns, rows = [column.take(~empty) for column in columns], rows[~empty]
    return replace(grid, names=[names[place] for place in used], columns=columns, rows=rows)


def _mark_notes(grid: Grid, empty: np.ndarray) -> None:
    notes: list[int] = []
    for row in np.flatnonzero(~empty)[:-11:-1]:
        if not is_note([column.text[row].as_py() for column in grid.columns]):
            break
        notes.append(row)
    while notes and not (notes[-1] > 0 and empty[notes[-1] - 1]):
        notes.pop()
    if notes:
        empty[notes] = True
        warn(f"{grid.source}: the text from row {grid.rows[notes[-1]]} on is taken for a note, and left out.")
