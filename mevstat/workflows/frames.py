"""A DataFrame in the place of a file, so that the same rules and guards hold for both."""

from typing import TYPE_CHECKING

from mevstat.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from mevstat.tables.read.grid import Column
    from mevstat.tables.read.options import TableOptions
    from mevstat.tables.read.table import Table
    from mevstat.tables.sites import DcpColumns


def frame_table(frame: "pd.DataFrame", name: str, options: "TableOptions") -> "Table":
    """The index comes first, as in a file that pandas wrote. Messages count the rows from 1."""
    import numpy as np

    from mevstat.tables.labels import label_text
    from mevstat.tables.read.grid import Grid
    from mevstat.tables.read.table import Table

    if frame.columns.nlevels > 1:
        raise InputError(f"{name} has {frame.columns.nlevels} levels of column names. Give each column one name.")
    if frame.empty:
        raise InputError(f"{name} is empty. Give it rows and columns.")
    levels = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]
    if len(levels) > 1 and None in frame.index.names:
        raise InputError(f"{name} has an index of several levels, not all named. Name them, such as 'from' and 'to'.")
    columns = [(level.name, level.to_series()) for level in levels if level.name not in frame.columns]
    columns += frame.items()
    names = ["" if label is None else label_text(label) for label, _ in columns]
    grid = Grid(name, names, [_cells(cells) for _, cells in columns], np.arange(1, len(frame) + 1), exact=True)
    return Table(grid, options)


def refuse_numbers_as_labels(given: object, table: "Table", layout: "DcpColumns") -> None:
    """Unlike a file, a wide DataFrame often has no labels, and its first alternative would be taken for them."""
    import pandas as pd

    from mevstat.tables.labels import label_text

    first = layout.labels[0]
    guessed = layout.alternative is None and first not in table.matching([layout.noun, "site"])
    if guessed and isinstance(given, pd.DataFrame) and first in map(label_text, given.select_dtypes("number").columns):
        raise InputError(
            f"{table.source} starts with the numbers of column {first!r}, which could be labels or values. "
            f"Give the name {layout.noun!r} to the column or the index that holds the labels."
        )


def _cells(column: "pd.Series") -> "Column":
    import pyarrow as pa

    from mevstat.tables.labels import label_text
    from mevstat.tables.read.grid import Column

    column = column.infer_objects()
    if column.dtype.kind in "fiub":
        cells = pa.array(column.astype(float) if column.dtype.kind == "f" else column, from_pandas=True)
    else:
        cells = pa.array(column.astype(object).map(label_text, na_action="ignore"), pa.string(), from_pandas=True)
    return Column(pa.chunked_array([cells]))
