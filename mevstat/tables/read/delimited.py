"""CSV, TSV and their kin. Arrow parses regular files, and Python's csv module the others."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import chain, islice

import numpy as np
import pyarrow as pa
import pyarrow.csv

from mevstat._core.checks import require_memory
from mevstat.errors import InputError, argument
from mevstat.tables.read.aligned import as_tab_separated, refuse_unsplit
from mevstat.tables.read.encoding import stream_of, to_utf8
from mevstat.tables.read.files import Content, Opened
from mevstat.tables.read.grid import Column, Grid, check_width
from mevstat.tables.read.layout import HEAD_ROWS, filled, find_header, guess_header, is_note
from mevstat.tables.read.numerals import looks_numeric
from mevstat.tables.read.strings import holds

# On a tie the earlier one wins: commas are common inside the cells of the others.
_SEPARATORS = ("\t", ";", "|", ",")
_DECLARED = re.compile(rb'"?sep=([^\r\n"])"?[,;\t ]*(?=[\r\n])', re.IGNORECASE)
_HEAD_CELLS = 50_000
_BATCH = 1 << 16
_END = "\x1f"


def read_delimited(opened: Opened) -> Grid:
    source, options = opened.source, opened.options
    data = to_utf8(opened.data, source, options.encoding)
    if re.match(rb'\s*(<[?!]?[a-zA-Z]+[ >]|[{\[]\s*["{\[]|%PDF)', data):
        raise InputError(f"{source} is JSON, HTML, XML or PDF. Save the table as CSV, xlsx, Parquet or .rds.")
    declared = _DECLARED.match(data)
    given = options.separator or (declared[1].decode("latin-1") if declared else None)
    separator, headed = (given, True) if given else _detect_separator(data, source, options.header_row)
    is_spaced = separator == " " and data.find(b"  ", 0, 1 << 20) >= 0
    if (is_spaced or not headed) and (aligned := as_tab_separated(data, options.header_row)):
        data, separator = aligned, "\t"
    head, ends = _head(data, separator, source, options.header_row or 0)
    if declared:
        head[0] = []
    header = find_header(head, source, options.header_row)
    names, start = head[header], ends[header]
    check_width(len(names), source)
    if not given and len(names) == 1:
        refuse_unsplit(head, header, source)
    if len(names) > 1 and names[0].startswith("# "):  # as numpy.savetxt writes a header
        names[0] = names[0][2:]
    line = data[ends[header - 1] if header else 0 : start]
    names = _match_body(names, head[header + 1 :], separator, quoted=line.count(b'"') >= 2 * len(names))
    # Short cells take several times their size: each has an offset of 4 bytes, and then 8 as a number.
    cells = len(names) * len(head) * len(data) / ends[-1]
    require_memory(len(data) + 12 * cells, f"Reading {source}", "Use a smaller file, or more memory.")
    columns = _parse_regular(data, start, separator, len(names))
    if columns is None:
        columns = _parse_irregular(data, start, separator, len(names), source, header + 2)
    rows = np.arange(header + 2, header + 2 + len(columns[0]))
    return Grid(source, names, [Column(cells) for cells in columns], rows, separator)


def _match_body(names: list[str], below: list[list[str]], separator: str, quoted: bool) -> list[str]:
    """Add or remove empty names, so that the header is as wide as the rows below it."""
    body = [row for row in below if len(row) > 1 and any(map(str.strip, row))]
    widths = {len(row) for row in body}
    if len(widths) != 1:
        return names
    width = widths.pop()
    if width > filled(names)[-1] and not any(cell.strip() for row in body for cell in row[len(names) :]):
        return (names + [""] * width)[:width]
    # R's write.table gives row names no header. An unquoted decimal comma adds a cell too, but R quotes its names.
    numbered = separator in "\t " and all(row[0].isdecimal() for row in body)
    return ["", *names] if width == len(names) + 1 and (quoted or numbered) else names


class _Records:
    """The rows of a file from byte `start`, and where the last one given ended."""

    def __init__(self, data: Content, separator: str, source: str, start: int = 0, row: int = 1) -> None:
        self.end, self.row = start, row - 1
        self._data, self._separator, self._source = data, separator, source

    def __iter__(self) -> Iterator[list[str]]:
        # The record of a scenario file can be longer than the module's default limit for a cell.
        csv.field_size_limit(max(csv.field_size_limit(), 1 << 28))
        # A last line of our own shows whether a quotation mark swallowed the rest of the file.
        lines = chain(self._lines(), [_END])
        try:
            for cells in csv.reader(lines, delimiter=self._separator, skipinitialspace=True):
                self.row += 1
                if cells == [_END]:
                    return
                if cells and cells[-1].endswith(_END):
                    break
                yield cells
        except csv.Error:
            self.row += 1
        raise InputError(
            f"{self._source}, row {self.row}: a quotation mark is never closed. "
            'Close the quotation, and write a " inside a cell as "".'
        )

    def _lines(self) -> Iterator[str]:
        stream = stream_of(self._data)
        stream.seek(self.end)
        for line in io.TextIOWrapper(stream, "utf-8", newline=""):
            self.end += len(line) if line.isascii() else len(line.encode())
            yield line.strip(" \r\n") + "\n" if self._separator == " " else line


def _head(data: Content, separator: str, source: str, skip: int = 0) -> tuple[list[list[str]], list[int]]:
    """The first rows, and the byte at which each ends."""
    records = _Records(data, separator, source)
    head, ends, cells = [], [], 0
    for row in records:
        head.append(row)
        ends.append(records.end)
        cells += len(row)
        if len(head) >= skip + (HEAD_ROWS if cells < _HEAD_CELLS else 12):
            break
    return head, ends


def _detect_separator(data: Content, source: str, header_row: int | None) -> tuple[str, bool]:
    """The separator that leaves the most numbers whole, and whether it gives a header over rows of its width."""
    scores: dict[str, tuple[bool, int, int]] = {}
    for separator in (*_SEPARATORS, " "):
        headed, most, rival = max(scores.values(), default=(False, 0, 0))
        if data.find(separator.encode(), 0, 1 << 20) < 0 or (headed and separator == " "):
            continue
        try:
            head = _head(data, separator, source)[0]
        except InputError:
            continue
        rows = [row for row in head if any(row)]
        widths = Counter(len(row) for row in rows if len(row) > 1)
        if not widths:
            continue
        width, alike = widths.most_common(1)[0]
        numbers = sum(looks_numeric(cell) for row in rows[:50] for cell in row[:50])
        if separator != " ":
            has_header = alike > 1 and _has_header(head[:50], width) and not _is_first_row_of_aligned(head[:50])
            scores[separator] = (has_header, numbers, alike)
        # Spaces are also inside labels and after commas, so they must explain the whole file.
        elif (
            numbers > max(most, len(rows[1:50]) / 2)
            and alike >= max(len(rows), rival) - 1
            and not _cells_end_in_separators(rows)
        ):
            return separator, True
    best = max(scores, key=scores.__getitem__, default=",")
    return best, best in scores and (scores[best][0] or header_row is not None)


def _cells_end_in_separators(rows: list[list[str]]) -> bool:
    return any(cell.endswith(_SEPARATORS) for row in rows for cell in row[:50])


def _has_header(head: list[list[str]], width: int) -> bool:
    if not any(map(filled, head)):
        return False
    header, is_data = guess_header(head)
    return not is_data and len(head[header]) >= max(2, width - 1)


def _is_first_row_of_aligned(head: list[list[str]]) -> bool:
    """Whether the supposed header is aligned text, cut at a comma that belongs to a label or a number."""
    header = guess_header(head)[0]
    above = [row[0] for row in head[:header] if len(row) == 1]
    return all(any("  " in cell.strip() for cell in cells) for cells in (head[header], above))


def _parse_regular(data: Content, start: int, separator: str, width: int) -> list[pa.ChunkedArray] | None:
    """The columns, if every row has `width` cells and quotation marks are used as the standard says."""
    quoted = data.find(b'"', start) >= 0
    if separator == " " and not quoted and data.find(b"  ", start) >= 0:
        return None
    names = [str(place) for place in range(width)]
    try:
        columns = pyarrow.csv.read_csv(
            pa.BufferReader(pa.py_buffer(data)[start:]),
            pyarrow.csv.ReadOptions(column_names=names, block_size=max(1 << 22, width << 10)),
            pyarrow.csv.ParseOptions(delimiter=separator, newlines_in_values=quoted, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(check_utf8=False, column_types=dict.fromkeys(names, pa.string())),
        ).columns
    except pa.ArrowInvalid:
        return None
    # Arrow lets a quotation run to the end of the file, and takes one after a space for text.
    if quoted and (data[-1:] not in b"\r\n" or any(holds(cells, mark) for cells in columns for mark in '"\r\n')):
        spaced = separator != " " and re.search(rb'[%s\n] +"' % re.escape(separator.encode()), data)
        if spaced or data[start:].count(b'"') % 2:
            return None
    return columns


def _parse_irregular(
    data: Content, start: int, separator: str, width: int, source: str, first_row: int
) -> list[pa.ChunkedArray]:
    """Only empty rows and notes may have another width. Even a spare empty cell can mean a shifted row."""
    records = _Records(data, separator, source, start, first_row)

    def fitted() -> Iterator[list[str]]:
        after_empty_row = False
        for cells in records:
            if len(cells) == width:
                after_empty_row = not any(cells)
                yield cells
            elif not filled(cells):
                after_empty_row = True
                yield [""] * width
            elif after_empty_row and is_note([separator.join(cells)]) and not any(map(looks_numeric, cells)):
                yield [separator.join(cells)] + [""] * (width - 1)
            else:
                raise _wrong_width(f"{source}, row {records.row}", len(cells), width, separator)

    chunks: list[list[pa.Array]] = [[] for _ in range(width)]
    rows = fitted()
    while batch := list(islice(rows, _BATCH)):
        for chunk, cells in zip(chunks, zip(*batch, strict=True), strict=True):
            chunk.append(pa.array(cells, pa.string()))
    return [pa.chunked_array(chunk, pa.string()) for chunk in chunks]


def _wrong_width(where: str, count: int, width: int, separator: str) -> InputError:
    remedy = (
        f"Put quotation marks around a cell that holds {separator!r}"
        if count > width
        else "Complete the row, with empty cells if need be"
    )
    return InputError(
        f"{where} has {count} cell{'s' * (count != 1)}, but the header has {width}. "
        f"{remedy}, or check {argument('separator')} and {argument('header_row')}."
    )
