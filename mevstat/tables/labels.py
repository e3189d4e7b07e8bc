"""What a header or a cell means, whatever its spelling or type."""

import re
import unicodedata
from collections.abc import Hashable
from decimal import Decimal

import numpy as np
import pandas as pd

from mevstat._core.arrays import Floats

_TRUTH = {"1": True, "true": True, "yes": True, "t": True, "y": True, "1.0": True, "1,0": True}
_TRUTH |= {"0": False, "false": False, "no": False, "f": False, "n": False, "0.0": False, "0,0": False}
# R writes the number 100000 as 1e+05 wherever that is shorter, and always in this form.
_EXPONENT = r"-?[1-9](\.\d*[1-9])?e\+(0[5-9]|1\d)"


class ValueLabel(str):
    """The label of a code in a Stata, SPSS or SAS file. As a category it carries its code through any reshaping."""

    code: float

    @classmethod
    def of(cls, text: str, code: float) -> "ValueLabel":
        label = cls(text)
        label.code = code
        return label


def value_labels(column: pd.Series) -> dict[float, str]:
    """The label of each code, if the column is one of value labels."""
    if not isinstance(column.dtype, pd.CategoricalDtype):
        return {}
    labels = column.cat.categories
    if labels.dtype != object or not all(isinstance(label, ValueLabel) for label in labels):
        return {}
    return {label.code: str(label) for label in labels}


def as_codes(column: pd.Series) -> pd.Series:
    """The codes of a column of value labels. Any other column stays as it is."""
    if not (labels := value_labels(column)):
        return column
    return pd.Series(np.array([*labels, np.nan])[column.cat.codes], column.index, name=column.name)


def whole_from_exponent(text: str) -> str:
    """R's "1e+05" as "100000". Any other text stays as it is."""
    if "e+" in text and re.fullmatch(_EXPONENT, text) and (number := Decimal(text)) == int(number):
        return str(int(number))
    return text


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
    coded = value_labels(column)
    # The codes 0 and 1 count whatever their labels, unless those say the opposite.
    if coded and all(code in (0, 1) and _TRUTH.get(text.lower(), code) == code for code, text in coded.items()):
        return as_truth(as_codes(column))
    codes, values = pd.factorize(column)
    return np.array([*(_TRUTH.get(str(value).strip().lower(), -1) for value in values), -1])[codes]
