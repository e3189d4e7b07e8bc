"""R's factors and the value labels of Stata, SPSS and SAS, as pandas' categorical columns."""

from collections.abc import Callable

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from mevstat._core.arrays import first_true
from mevstat.errors import warn
from mevstat.tables.labels import ValueLabel, label_text
from mevstat.tables.read.grid import Column

# As numbers or truth values, these give the same one coefficient as they do as categories.
_TWO_LEVELS = (["0", "1"], ["FALSE", "TRUE"])
_NUMBER = r"^-?(0|[1-9]\d{0,14})(\.\d*[1-9])?$"


def as_categorical(
    column: Column, as_typed: Callable[[pa.ChunkedArray], pa.ChunkedArray], as_labels: bool
) -> pd.Categorical | None:
    """The column with its levels in their order. None if it has none, or if its cells alone say as much.

    Codes of which only some have a label are numbers, unless they are asked for `as_labels`.
    """
    if column.levels is None or (not as_labels and _is_partly_labelled(column)):
        return None
    spelled = as_typed(Column(column.levels).text)
    levels = pc.unique(spelled.filter(pc.not_equal(spelled, "")))
    if column.codes is not None:
        codes = dict(zip(spelled.to_pylist(), column.codes, strict=True))
        categories = pd.Index([ValueLabel.of(text, code) for text, code in codes.items()], dtype=object)
    else:
        categories = pd.Index(levels.to_pandas())
        numeric = len(levels) > 0 and pc.all(pc.match_substring_regex(levels, _NUMBER)).as_py()
        numbers = pd.Index(pd.to_numeric(categories)) if numeric else None
        if numbers is not None and numbers.is_unique and not as_labels and list(categories[:3]) not in _TWO_LEVELS:
            categories = numbers
        elif (categories if numbers is None else numbers).is_monotonic_increasing:
            return None
    places = pc.fill_null(pc.index_in(as_typed(column.text), levels), -1)
    return pd.Categorical.from_codes(np.asarray(places), categories)


def warn_of_labelled_numbers(column: Column, where: Callable[[int], str]) -> None:
    """Among plain numbers, a code with a label is often no measurement, such as 99 for "refused"."""
    if column.stored is None or not _is_partly_labelled(column):
        return
    labels = _labels(column)
    if (row := first_true(np.isin(column.stored, list(labels)))) is not None:
        code = float(column.stored[row])
        warn(
            f"{where(row)}: {label_text(code)} has the label {labels[code]!r}, but is read as a number, because other "
            "values have no label. If it stands for a missing answer, declare it missing or leave out its rows."
        )


def _labels(column: Column) -> dict[float, str]:
    pairs = zip(column.codes or (), column.levels.to_pylist(), strict=True)
    return {code: text for code, text in pairs if text != label_text(code)}


def _is_partly_labelled(column: Column) -> bool:
    return column.codes is not None and len(_labels(column)) < len(column.codes)
