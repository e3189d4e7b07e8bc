"""What a header or a cell means, whatever its spelling or type."""

import re
import unicodedata
from collections.abc import Hashable

import numpy as np
import pandas as pd

from mevstat._core.arrays import Floats

_TRUTH = {"1": True, "true": True, "yes": True, "t": True, "y": True, "1.0": True, "1,0": True}
_TRUTH |= {"0": False, "false": False, "no": False, "f": False, "n": False, "0.0": False, "0,0": False}


def label_text(label: object) -> str:
    """A label as text, on which a file's "1" and a DataFrame's 1 or 1.0 agree."""
    return str(int(label)) if isinstance(label, float) and label.is_integer() else str(label)


def in_order(labels: pd.Index) -> list[Hashable]:
    """Labels in an order that does not depend on that of the rows: by category, number or text."""
    if isinstance(labels, pd.CategoricalIndex):
        return list(labels.sort_values())
    texts = [label_text(label) for label in labels]
    numbers = pd.to_numeric(pd.Series(texts), errors="coerce")
    keys = list(zip(numbers if numbers.notna().all() else texts, texts, strict=True))
    return [label for _, label in sorted(zip(keys, labels, strict=True), key=lambda pair: pair[0])]


def name_key(name: str) -> str:
    """A header without its case and spacing: "Fixed Cost", "fixed.cost" and "fixed_cost" are one name."""
    return re.sub(
        r"[\s_]+|(?<=[^\W\d])[.\-]|(?<=\w)[.\-](?=[^\W\d])", "", unicodedata.normalize("NFKC", name)
    ).casefold()


def as_floats(column: pd.Series) -> Floats:
    """A numeric column, with NaN for its gaps."""
    if isinstance(column.dtype, np.dtype):
        return column.to_numpy(dtype=float)
    return column.to_numpy(dtype=float, na_value=np.nan)


def as_truth(column: pd.Series) -> np.ndarray:
    """1 for yes, 0 for no and −1 for anything else."""
    if column.dtype.kind in "fiub":
        numbers = column.to_numpy() if isinstance(column.dtype, np.dtype) else as_floats(column)
        return (numbers == 1).astype(np.int8) * 2 + (numbers == 0) - 1
    codes, values = pd.factorize(column)
    return np.array([*(_TRUTH.get(str(value).strip().lower(), -1) for value in values), -1])[codes]
