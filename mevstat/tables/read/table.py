"""One reader for every table: CSV and its kin, workbooks, Parquet, and the files of R, Stata, SPSS and SAS."""

import copy
import re
from collections import Counter
from collections.abc import Iterable
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from mevstat._core.arrays import Bools, Floats, first_true
from mevstat._core.atomic import StrPath
from mevstat._core.stored import naming_limits
from mevstat.errors import InputError, argument, quote, quote_some, warn
from mevstat.tables.labels import name_key
from mevstat.tables.read.decimals import NumberReader
from mevstat.tables.read.factors import as_categorical, warn_of_labelled_numbers
from mevstat.tables.read.files import Content, Opened, kind_of, open_file
from mevstat.tables.read.grid import Column, Grid, typed, without_exponents
from mevstat.tables.read.layout import tidy
from mevstat.tables.read.numerals import MISSING, looks_numeric
from mevstat.tables.read.options import TableOptions
from mevstat.tables.read.strings import flags, holds, short_integers, would_lose_digits
from mevstat.tables.slips import Spelling

__all__ = ["Table", "TableOptions", "open_table", "read_table"]

# What R, readr and pandas call a column of row names.
_NO_NAME = re.compile(r"|X(\.\d)?|\.\.\.\d|Unnamed: 0(\.\d)?|__index_level_0__")
_MEASURE = re.compile(r"[-+−$€£]*\d+([.,]\d+)+\D{0,12}")  # a fraction, perhaps with a unit
_TOTALS = ("total", "totals", "sum", "grandtotal", "summe", "gesamt", "totale", "totaal", "somme")
_TRUE, _FALSE = ["TRUE", "True", "true"], ["FALSE", "False", "false"]
_BINARY_SUFFIXES = re.compile(r"\.(xls[xmb]?|ods|parquet|rds|rdata|rda|dta|z?sav|sas7bdat|xpt|zip)", re.IGNORECASE)
_NO_TABLES = {
    "netcdf": "a netCDF file, not a table. Give it as the scenarios.",
    "sas7bcat": "a SAS catalog of value labels, not a table. Give the .sas7bdat file that it belongs to.",
    "cport": "a SAS transport file from PROC CPORT, which only SAS reads. Save the table as .sas7bdat or CSV.",
}


def read_table(
    path: StrPath,
    *,
    labels: str | Iterable[str] = (),
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    thousands: str | None = None,
    header_row: int | None = None,
    sheet: str | None = None,
) -> pd.DataFrame:
    r"""Read a table from text, a workbook, Parquet, or a file of R, Stata, SPSS or SAS, however it was saved.

    Columns of numbers become numbers, and text stays as typed. Options that are left out are detected. Where
    the file is ambiguous, the error names the option that settles it.

    Parameters
    ----------
    path : str or path-like
        The file. It may be compressed with gzip, bzip2, xz or zstd, or be in a zip archive.
    labels : str or iterable of str, optional
        Columns that stay text even if they look like numbers, such as postcodes.
    encoding : str, optional
        The encoding of a text file, such as "cp1250".
    separator : str, optional
        The mark between cells, as a character or by name: "comma", "semicolon", "tab", "space" or "pipe".
    decimal : str, optional
        The decimal mark: "point" or "comma", or the character itself.
    thousands : str, optional
        The mark that groups digits: "comma", "point", "space", "apostrophe" or "none", or the character itself.
    header_row : int, optional
        The row that holds the names of the columns, counted from 1.
    sheet : str, optional
        The sheet of a workbook, the object of an R file, or the file in a zip archive.

    Returns
    -------
    pandas.DataFrame
        The table. Row names become the index, unless they only count the rows. A column with value labels is
        categorical, and so is a factor whose levels are numbers or are not in sorted order.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import mevstat as ms
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "sites.csv")
    ...     _ = path.write_text("site;cost\nLyon;1.200,5\nMetz;950\n")
    ...     ms.read_table(path)
       site    cost
    0  Lyon  1200.5
    1  Metz   950.0
    """
    table = open_table(path, TableOptions(encoding, separator, decimal, thousands, header_row, sheet))
    with naming_limits(table.source):
        return table.frame(labels)


def open_table(path: StrPath, options: TableOptions | None = None) -> "Table":
    return table_in(open_file(path, options or TableOptions()))


def parse_table(data: Content, source: str, options: TableOptions) -> "Table":
    return table_in(Opened(data, source, options))


def table_in(opened: Opened) -> "Table":
    kind, source = kind_of(opened.data), opened.source
    if kind in ("zip", "xls"):
        from mevstat.tables.read.workbooks.sheets import read_workbook as read
    elif kind == "parquet":
        from mevstat.tables.read.parquet import read_parquet as read
    elif kind in ("rds", "rdata"):
        from mevstat.tables.read.r_objects import read_r_table as read
    elif kind in ("dta", "sav", "por", "sas7bdat", "xport"):
        from mevstat.tables.read.statistical import read_statistical as read
    elif kind in _NO_TABLES:
        raise InputError(f"{source} is {_NO_TABLES[kind]}")
    elif _BINARY_SUFFIXES.fullmatch(Path(source).suffix) and opened.data.find(b"\n", 3) < 0:
        raise InputError(f"{source} is damaged: it is not what its suffix says. Save it again.")
    else:
        from mevstat.tables.read.delimited import read_delimited as read
    with naming_limits(source):
        return Table(read(opened), opened.options)


class Table:
    """The cells of a table, to be taken as labels or as numbers, with errors that say where.

    `columns` leaves out row names that are whole numbers or repeat a column. `row_names` is the name under
    which they can be read all the same, or None. `used` gathers the columns that have been read.
    """

    def __init__(self, grid: Grid, options: TableOptions) -> None:
        grid = tidy(grid)
        self.source = grid.source
        self.spelling = Spelling(grid.exact)
        self.used: set[str] = set()
        self._rows, self._options, self._separator = grid.rows, options, grid.separator
        names = self._as_typed(pa.chunked_array([grid.names], pa.string())).to_pylist()
        columns = grid.columns
        self.row_names: str | None = None
        # Each round trip through R or pandas adds a column of row names. The last one is the oldest.
        while (
            _starts_with_row_names(names[1:], columns[1:]) and _NO_NAME.fullmatch(names[0]) and _counts_rows(columns[0])
        ):
            names, columns = names[1:], columns[1:]
        if _starts_with_row_names(names, columns):
            taken = {name_key(name) for name in names}
            names[0] = self.row_names = next(name for k in count() if (name := f"row{k or ''}") not in taken)
        for name, times in Counter(names).items():
            if times > 1:
                raise InputError(f"{self.source} has {times} columns named {name!r}. Give each its own name.")
        self._cells = dict(zip(names, columns, strict=True))
        hidden = self.row_names is not None and _row_names_are_redundant(columns)
        self.columns: list[str] = names[1:] if hidden else names
        self._by_key: dict[str, list[str]] = {}
        for name in self.columns:
            self._by_key.setdefault(name_key(name), []).append(name)
        self._reader = NumberReader(self._cells, options, grid.separator, self.where)
        self._refuse_totals()

    def __len__(self) -> int:
        return len(self._rows)

    def take(self, keep: Bools) -> "Table":
        """The flagged rows, under their own numbers. What the other rows hold no longer matters."""
        part = copy.copy(self)
        cells = {name: column.take(keep) for name, column in self._cells.items()}
        reader = NumberReader(cells, self._options, self._separator, part.where)
        vars(part).update(_rows=self._rows[keep], _cells=cells, _reader=reader)
        return part

    def row_number(self, row: int) -> int:
        """The row in the file, counted from 1 as a spreadsheet shows it."""
        return int(self._rows[row])

    def where(self, row: int, column: str | None = None) -> str:
        place = f"{self.source}, row {self.row_number(row)}"
        return place if column is None else f"{place}, column {column!r}"

    def matching(self, names: Iterable[str]) -> list[str]:
        """The columns that have any of these names, in any case and spacing."""
        found: list[str] = []
        for name in names:
            found += [name] if name in self._cells else self._by_key.get(name_key(name), [])
        return list(dict.fromkeys(found))

    def find(self, *names: str) -> str | None:
        """The column that has one of these names. Two such columns are an error."""
        found = self.matching(names)
        if len(found) > 1:
            raise InputError(
                f"{self.source} has the columns {quote_some(found)}, and each could be {names[0]!r}. "
                "Rename one, or name the column exactly."
            )
        return found[0] if found else None

    def column(self, name: str) -> str:
        found = self.find(str(name))
        if found is None:
            raise InputError(
                f"{self.source} has no column {quote(name)}. Its columns are {quote_some(self.columns, 12)}. "
                f"Name one of them, or check {argument('header_row')} and {argument('separator')}."
            )
        return found

    def label_column(self, values: Iterable[str | None] = ()) -> str:
        """The column that names the rows of a wide table.

        That is the first column, or R's row names if the first holds values. `values` are known to hold values.
        """
        first = self.columns[0]
        if self.row_names is None or first == self.row_names:
            return first
        cells = self._cells[first].text[:1000].to_pylist()
        fractional = all(looks_numeric(cell) or cell in ("", "NA") for cell in cells) and not all(
            cell.isdecimal() for cell in cells
        )
        return self.row_names if fractional or first in values else first

    def text(self, column: str) -> pd.Index:
        """The cells as typed, without padding. A gap is the empty text."""
        name = self.column(column)
        self.used.add(name)
        return pd.Index(self._as_typed(self._cells[name].text).to_pandas(), name=name)

    def factor(self, column: str, as_labels: bool = False) -> pd.Categorical | None:
        """A factor or a column with value labels, where plain text or numbers would lose something of it."""
        name = self.column(column)
        self.used.add(name)
        return as_categorical(self._cells[name], self._as_typed, as_labels)

    def labels(self, column: str) -> pd.Index:
        """The cells as typed, without padding. A gap is an error."""
        name = self.column(column)
        if (row := first_true(self._cells[name].blank())) is not None:
            raise InputError(f"{self.where(row, name)} is empty. Give every row a label there.")
        self._reader.rule_out(name)
        return self.text(name)

    def numbers(self, column: str, missing_ok: bool = False) -> Floats:
        """Finite numbers. An empty cell or NA is NaN if `missing_ok`, and otherwise an error."""
        name = self.column(column)
        self.used.add(name)
        values = self._reader.read(name)
        warn_of_labelled_numbers(self._cells[name], lambda row: self.where(row, name))
        if (row := first_true(np.isinf(values) if missing_ok else ~np.isfinite(values))) is not None:
            cell = self._cells[name].text[row].as_py()
            raise InputError(f"{self.where(row, name)} is {repr(cell) if cell else 'empty'}. Give a finite number.")
        return values.copy()

    def frame(self, labels: str | Iterable[str] = (), columns: Iterable[str] | None = None) -> pd.DataFrame:
        """All columns or the given ones: `labels` as text, and each other as what its cells are.

        A stray word among numbers makes a column text, with a warning. It is an error instead if the column is
        in `columns` and holds fractions, since fractions cannot be categories.
        """
        as_text = [self.column(name) for name in ([labels] if isinstance(labels, str) else labels)]
        wanted = self.columns if columns is None else [self.column(name) for name in columns]
        data: dict[str, Any] = {name: self.labels(name).array for name in as_text}
        data |= {name: factor for name in as_text if (factor := self.factor(name, as_labels=True)) is not None}
        names = [name for name in dict.fromkeys([*wanted, *as_text]) if name in data or name != self.row_names]
        index = None
        if self.row_names and self.row_names not in data and not _counts_rows(self._cells[self.row_names]):
            index = self.text(self.row_names).rename(None)
        data = {name: data[name] if name in data else self._inferred(name, columns is not None) for name in names}
        return pd.DataFrame(data, index=index, copy=False)

    def _as_typed(self, text: pa.ChunkedArray) -> pa.ChunkedArray:
        text = typed(text, escaped=self._separator is not None)
        return text if self.spelling.exact else without_exponents(text)

    def _inferred(self, name: str, strict: bool) -> Any:
        column = self._cells[name]
        if (factor := self.factor(name)) is not None:
            return factor
        if column.codes is not None:
            return _whole_if_possible(self.numbers(name, missing_ok=True))
        if column.is_numeric:
            if pa.types.is_integer(column.cells.type) and not column.cells.null_count:
                return np.array(column.cells, dtype=np.int64)
            return _whole_if_possible(self._reader.read(name))
        if (integers := short_integers(column.text)) is not None:
            return integers
        if looks_numeric(column.text[0].as_py()) and not self._reader.fault(name) and not _are_codes(column.text):
            return _whole_if_possible(self._reader.read(name))
        # Evenly spread cells stand for the column, and each is checked once its kind is known.
        sample = [cell for cell in _sample_cells(column.text) if cell not in MISSING]
        if not sample:
            sample = _sample_cells(column.text.filter(pc.invert(pc.is_in(column.text, pa.array(MISSING)))))
        if sample and set(sample) <= {*_TRUE, *_FALSE}:
            numerals = self._reader.numerals(name)
            true, false = (flags(pc.is_in(column.text, pa.array(words))) for words in (_TRUE, _FALSE))
            if (true | false | numerals.missing).all():
                return pd.arrays.BooleanArray(true, numerals.missing) if numerals.missing.any() else true
        measured = [strict and bool(_MEASURE.fullmatch(cell)) for cell in sample]
        share = np.mean(np.logical_or(measured, [looks_numeric(cell) for cell in sample])) if sample else 1
        if share > 0.5 and not _are_codes(column.text):
            fault = self._reader.fault(name)
            if fault is None:
                return _whole_if_possible(self._reader.read(name))
            if not all(re.fullmatch(r"\d+([.]\d+){2,}", cell) for cell in sample):  # dates and versions
                if any(measured):
                    raise InputError(fault)
                warn(f"{fault} The column is read as text.")
        text, blank = self.text(name), column.blank()
        return (text.where(~blank) if blank.any() else text).array

    def _refuse_totals(self) -> None:
        """Refuse a last row of sums, which would pass for one more site."""
        last = len(self) - 1
        cells = (column.text[last].as_py() for column in self._cells.values() if not column.is_numeric)
        if last < 2 or not any(cell[:1].isalpha() and name_key(cell).rstrip(":") in _TOTALS for cell in cells):
            return
        for name in self.columns:
            for values in self._reader.candidates(name):
                if values[last] and np.isclose(np.nansum(values[:last]), values[last], rtol=1e-3):
                    raise InputError(f"{self.where(last)} holds the totals of the rows above. Delete it.")


def _starts_with_row_names(names: list[str], columns: list[Column]) -> bool:
    """Whether the first column holds row names. A column X may be data, so it only does if it counts the rows."""
    if len(names) < 2 or not _NO_NAME.fullmatch(names[0]):
        return False
    return not names[0].startswith("X") or ("Y" not in names and len(names) > 2 and _counts_rows(columns[0]))


def _counts_rows(column: Column) -> bool:
    first = column.text[0].as_py()
    counter = pa.array(np.arange(len(column.text)) + (first == "1"))
    return first in ("0", "1") and pc.all(pc.equal(column.text, pc.cast(counter, pa.string()))).as_py()


def _row_names_are_redundant(columns: list[Column]) -> bool:
    """Whether row names only number the rows, perhaps with gaps after a subset, or repeat a column."""
    text = columns[0].text
    if pc.all(pc.ascii_is_decimal(text)).as_py() and not _are_codes(text):
        return True
    return any(not other.is_numeric and text.equals(other.text) for other in columns[1:])


def _sample_cells(text: pa.ChunkedArray) -> list[str]:
    step = len(text) // 200 + 1
    return [cell for chunk in text.chunks for cell in chunk[::step].to_pylist()]


def _are_codes(text: pa.ChunkedArray) -> bool:
    """Whether a number would lose digits: the zeros of 007, or the end of a long identifier."""
    if holds(text, ".") or holds(text, ","):
        return False
    for chunk in text.chunks:
        suspect = would_lose_digits(chunk)
        if suspect.any() and (suspect & flags(pc.ascii_is_decimal(chunk))).any():
            return True
    return False


def _whole_if_possible(values: Floats) -> np.ndarray:
    """Integers where all are whole, since a workbook and R cannot tell 1 from 1.0."""
    if float(values[0]).is_integer() and values.min() > -(2**53) and values.max() < 2**53:
        whole = values.astype(np.int64)
        if (whole == values).all():
            return whole
    return values if values.flags.writeable else values.copy()
