"""Write a table in the format that its suffix names. Labels stay text, and numbers keep every digit."""

import io
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from mevstat._core.arrays import first_true
from mevstat._core.atomic import StrPath, atomic_path, check_output
from mevstat.errors import InputError, quote_some

TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx", ".parquet", ".rds")
_SHEET_ROWS, _SHEET_COLUMNS, _CELL_LENGTH = 1_048_576, 16_384, 32_767
_BATCH = 1 << 16


def check_suffix(path: StrPath, suffixes: Iterable[str] = TABLE_SUFFIXES) -> str:
    """The suffix in lower case, if it is one of `suffixes`."""
    suffix, known = Path(path).suffix.lower(), list(suffixes)
    if suffix not in known:
        raise InputError(f"{path}: the suffix names the format. Use one of {quote_some(known, len(known))}.")
    return suffix


def write_table(frame: pd.DataFrame, path: StrPath, inputs: Iterable[StrPath | None] = ()) -> None:
    """Write `frame` whole or not at all. An index that holds labels becomes the first columns."""
    suffix = check_suffix(path)
    check_output(path, inputs)
    if any(name is not None for name in frame.index.names) or not pd.api.types.is_integer_dtype(frame.index):
        frame = frame.reset_index(allow_duplicates=True)
    names = [str(name) for name in frame.columns]
    if (repeat := first_true(pd.Index(names).duplicated())) is not None:
        raise InputError(f"{path} would have two columns named {names[repeat]!r}. Rename one.")
    if suffix == ".rds":
        from mevstat.io.rds import write_rds

        return write_rds(frame.reset_index(drop=True), path)
    table = pa.table([_cells(column) for _, column in frame.items()], names)
    with atomic_path(path) as partial:
        if suffix == ".parquet":
            import pyarrow.parquet

            pyarrow.parquet.write_table(table, partial, write_page_checksum=True)
        elif suffix == ".xlsx":
            partial.write_bytes(_workbook(table, path))
        else:
            _write_delimited(table, partial, "," if suffix == ".csv" else "\t")


def _cells(column: pd.Series) -> pa.Array:
    if isinstance(column.dtype, pd.CategoricalDtype):
        codes = column.cat.codes.to_numpy()
        return _cells(column.cat.categories.to_series()).take(pa.array(codes, mask=codes < 0))
    if column.dtype.kind in "fiub":
        return pa.array(column, from_pandas=True)
    if column.dtype == object and pd.api.types.infer_dtype(column) in ("integer", "floating", "boolean"):
        return pa.array(column, from_pandas=True)
    return pc.cast(pa.array(column.astype(str).where(column.notna()), from_pandas=True), pa.string())


def _write_delimited(table: pa.Table, path: Path, separator: str) -> None:
    with path.open("wb") as file:
        header = _as_fields(pa.array(table.column_names, pa.string())).to_pylist()
        file.write((separator.join(header) + "\n").encode())
        for batch in table.to_batches(_BATCH):
            lines = pc.binary_join_element_wise(*map(_as_fields, batch.columns), separator)
            if table.num_columns == 1:  # an empty line would be no row
                lines = pc.if_else(pc.equal(lines, ""), "NA", lines)
            whole = pa.ListArray.from_arrays([0, len(lines)], lines)
            file.write(pc.binary_join(whole, "\n")[0].as_buffer())
            file.write(b"\n")


def _as_fields(cells: pa.Array) -> pa.Array:
    if pa.types.is_boolean(cells.type):
        cells = pc.if_else(cells, "TRUE", "FALSE")
    elif pa.types.is_string(cells.type):
        coded = cells.dictionary_encode()
        # A spreadsheet runs a cell that starts with = + - or @, and shows it as text after an apostrophe.
        text = pc.replace_substring_regex(coded.dictionary, r"^([\s']*[-=+@])", r"'\1")
        quoted = pc.binary_join_element_wise('"', pc.replace_substring(text, '"', '""'), '"', "")
        cells = pc.if_else(pc.match_substring_regex(text, '[",;|\t\r\n]'), quoted, text).take(coded.indices)
    return pc.fill_null(pc.cast(cells, pa.string()), "")


class _FullPrecision(float):
    """XlsxWriter formats numbers with 16 digits, and a double needs up to 17."""

    def __format__(self, spec: str) -> str:
        return repr(float(self))


def _workbook(table: pa.Table, path: StrPath) -> bytes:
    import xlsxwriter

    if table.num_rows >= _SHEET_ROWS or table.num_columns > _SHEET_COLUMNS:
        raise InputError(
            f"{path}: {table.num_rows:,} rows of {table.num_columns:,} columns do not fit on a sheet. "
            "Write a .csv or .parquet file."
        )
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        sheet = book.add_worksheet()
        sheet.freeze_panes(1, 0)
        sheet.set_row(0, None, book.add_format({"bold": True}))
        for place, name in enumerate(table.column_names):
            cells = [name, *table.column(place).to_pylist()]
            sheet.set_column(place, place, min(40, max(12, *(len(str(cell)) + 2 for cell in cells[:100]))))
            for row, cell in enumerate(cells):
                if isinstance(cell, bool):
                    sheet.write_boolean(row, place, cell)
                elif isinstance(cell, int | float) and np.isfinite(cell) and abs(cell) == abs(float(cell)):
                    sheet.write_number(row, place, _FullPrecision(cell) if isinstance(cell, float) else cell)
                elif len(str(cell)) > _CELL_LENGTH:
                    raise InputError(f"{path}: a cell of {name!r} is too long for a sheet. Write a .csv file.")
                elif cell is not None:
                    sheet.write_string(row, place, str(cell))
    return content.getvalue()
