"""Some of the labels, in any of the ways in which a user may name them."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from mevstat._core.arrays import Bools, first_true
from mevstat.errors import InputError, argument, quote
from mevstat.mev.labels import aligned, as_series, locate

# Some of the sites, items or offers: their labels, or True and False by label.
Some: TypeAlias = Iterable[Hashable] | Mapping[Any, bool] | pd.Series | None


def is_one_label(some: object, variables: pd.Index) -> bool:
    """A tuple is one label if some variable is called so, and otherwise a list of labels."""
    if isinstance(some, tuple):
        return any(isinstance(label, tuple) and label == some for label in variables)
    return isinstance(some, str) or not isinstance(some, Iterable)


def marked(some: Some | Hashable, variables: pd.Index, noun: str, keyword: str) -> Bools:
    """Which of the `variables` the argument `keyword` means."""
    flags, source = np.zeros(len(variables), dtype=bool), argument(keyword)
    if some is None:
        return flags
    series = as_series(some)
    if series is not None and (isinstance(some, Mapping) or _holds_flags(series, variables, noun, source)):
        values = aligned(series, variables, noun, source, default=0)
        if (k := first_true((values != 0) & (values != 1))) is not None:
            raise InputError(f"{source} is {values[k]:g} for {noun} {quote(variables[k])}. Give True or False.")
        return values == 1
    alone = is_one_label(some, variables)
    labels: list[Any] = [some] if alone else list(some if series is None else series)  # type: ignore[arg-type]
    if labels and all(isinstance(label, bool | np.bool_) for label in labels):
        if len(labels) != len(variables):
            raise InputError(f"{source} has {len(labels)} flags for {len(variables)} {noun}s. Give a list of labels.")
        return np.array(labels)
    if not all(isinstance(label, Hashable) for label in labels):
        raise InputError(f"{source} holds a list inside a list. Give a plain list of {noun}s.")
    flags[locate(pd.Index(labels), variables, noun, source)] = True
    return flags


def _holds_flags(series: pd.Series, variables: pd.Index, noun: str, source: str) -> bool:
    """Whether a Series is a column of yes and no by label, and not a list of labels."""
    if series.dtype.kind == "b" or series.isna().any():
        return True
    if not len(series) or not series.isin([0, 1]).all():
        return False
    if series.is_unique and series.isin(variables).all() and series.index.isin(variables).all():
        raise InputError(
            f"{source} is a Series of 0 and 1, which could be labels of {noun}s, or no and yes. "
            "Give a list of labels, or True and False."
        )
    return bool(series.index.isin(variables).any())
