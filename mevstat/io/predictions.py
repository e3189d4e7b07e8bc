"""Predictions as a plain record, and the files that hold them."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mevstat._core.atomic import check_output, write_text
from mevstat._version import __version__
from mevstat.io.strict_json import to_json
from mevstat.io.table_writer import TABLE_SUFFIXES, check_suffix, write_table
from mevstat.tables.labels import label_text

FORMAT = "mevstat-prediction"
VERSION = 1
_RECORD_SUFFIXES = (".json", ".rds")
_FIGURES = {"estimate", "std_err", "lower", "upper", "before", "after", "change", "probability"}
_FIGURES |= {"observed", "predicted", "difference"}


def check_prediction_output(path: Path, inputs: Iterable[Path]) -> bool:
    """Refuse a file that cannot be written. Return whether it holds one table, and not the whole record."""
    suffix = check_suffix(path, dict.fromkeys([*_RECORD_SUFFIXES, *TABLE_SUFFIXES]))
    check_output(path, inputs)
    return suffix not in _RECORD_SUFFIXES


def prediction_record(facts: Mapping[str, Any], tables: Mapping[str, pd.DataFrame]) -> dict[str, Any]:
    """Each table is a list of rows, in which every label is text."""
    header = {"format": FORMAT, "version": VERSION, "written_by": f"mevstat {__version__}"}
    return header | dict(facts) | {name: _with_text_labels(table).to_dict("records") for name, table in tables.items()}


def write_prediction(path: Path, record: dict[str, Any], table: pd.DataFrame | None) -> None:
    """Write the table if there is one, and else the record."""
    if table is not None:
        write_table(table.assign(format_version=VERSION), path)
    elif path.suffix.lower() == ".json":
        write_text(path, to_json(record) + "\n")
    else:
        from mevstat.io.rds import write_rds

        write_rds(record, path)


def long_table(frames: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """Frames of the same cases and alternatives as columns, after those that name the case and the alternative."""
    first = next(iter(frames.values()))
    cases, width = first.index, first.shape[1]
    taken = {"alternative", "format_version", *_FIGURES}
    names = ["case" if name is None else f"case_{name}" if name in taken else name for name in cases.names]
    labels = {name: cases.get_level_values(at).repeat(width) for at, name in enumerate(names)}
    labels["alternative"] = first.columns.take(np.tile(np.arange(width), len(cases)))
    return pd.DataFrame(labels | {name: frame.to_numpy().ravel() for name, frame in frames.items()})


def _with_text_labels(table: pd.DataFrame) -> pd.DataFrame:
    columns = {}
    for name, column in table.items():
        if name not in _FIGURES:
            codes, labels = pd.factorize(column)
            column = pd.Series(np.array([label_text(label) for label in labels], dtype=object)[codes])
        columns[str(name)] = column
    return pd.DataFrame(columns)
