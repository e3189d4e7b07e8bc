"""A user's table with a row per discrete choice problem (DCP), as a program or a mixture takes it."""

from typing import Any

import pandas as pd

from mevstat._core.extras import is_lazy
from mevstat._core.reticulate import warn_of_lost_names
from mevstat.errors import InputError
from mevstat.mev.labels import Labelled, as_index, is_data_array


def read_table_by_dcp(V: Any, what: str = "utility", noun: str = "DCP") -> tuple[Labelled, pd.Index]:
    """The table, and the labels of its rows."""
    table = Labelled.read(V.compute() if is_lazy(V) else V, what)
    if table.source.ndim != 2:
        raise InputError(
            f"The utilities have {table.source.ndim} dimensions. "
            f"Give a table with a row per {noun} and a column per alternative."
        )
    if isinstance(table.source, pd.DataFrame):
        return table, as_index(table.source.index, noun)
    if is_data_array(table.source):
        return table, as_index(table.source.get_index(table.source.dims[0]), noun)
    warn_of_lost_names(
        f"The {noun}s and alternatives are numbered from 0, because reticulate drops the names of a matrix. "
        "To keep them, pass a data frame with row names."
    )
    return table, as_index(len(table.values), noun)
