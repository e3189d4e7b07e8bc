"""From a planner's requirements to a first stage. Location, knapsack and markets all come through here."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from scipy import sparse

from mevstat._core.arrays import Bools, Floats, first_true
from mevstat._core.checks import whole_number
from mevstat.errors import InputError, argument, quote, quote_some
from mevstat.mev.labels import aligned, as_series, locate
from mevstat.programs.stages.limit import Limit, listed_limits
from mevstat.programs.stages.selection import Selection
from mevstat.programs.stages.subset import ARGUMENTS, Subset
from mevstat.solvers.milp import Milp

# Some of the sites, items or offers: their labels, or True and False by label.
Some: TypeAlias = Iterable[Hashable] | Mapping[Any, bool] | pd.Series | None
Limits: TypeAlias = Limit | Iterable[Limit] | None


def subset_stage(
    variables: pd.Index,
    profit: Floats,
    noun: str,
    *,
    max_open: int | None = None,
    min_open: int | None = None,
    must_open: Some = None,
    must_close: Some = None,
    limits: Limits = None,
    own: Sequence[Limit] = (),
) -> Subset:
    """A binary variable for each label, under these requirements. `own` has the problem's own limits, if any.

    With no requirement but `max_open` the stage is a `Selection`. Conflicts show when it is solved, in the message
    of `describe_infeasibility`.
    """
    n, listed = len(variables), listed_limits(limits)
    most = n if max_open is None else whole_number(max_open, "max_open")
    least = 0 if min_open is None else whole_number(min_open, "min_open")
    opened, closed = marked(must_open, variables, noun, "must_open"), marked(must_close, variables, noun, "must_close")
    if (opened & closed).any():
        raise InputError(
            f"Both must_open and must_close hold the {noun} {quote_some(variables[opened & closed])}. "
            "Take it out of one of them."
        )
    if not (own or listed or least or opened.any() or closed.any()):
        return Selection(variables, profit, most, noun)
    if taken := [limit.name for limit in listed if limit.name in ARGUMENTS]:
        raise InputError(f"A limit is named {taken[0]!r}, as one of the arguments is. Give it another name.")
    rows = [(limit.name, limit.by_label(variables, noun), limit.at_least, limit.at_most) for limit in (*own, *listed)]
    counts: list[Any] = [("max_open", np.ones(n), -np.inf, most)] if max_open is not None else []
    counts += [("min_open", np.ones(n), least, np.inf)] if least else []
    names, terms, lower, upper = zip(*counts, *rows, strict=True) if counts or rows else ((), (), (), ())
    blocks = [sparse.csr_array((0, n)), *(sparse.csr_array(row[None]) for row in terms)]
    matrix, integer = sparse.vstack(blocks, format="csr"), np.ones(n, dtype=bool)
    bounds = opened.astype(float), (~closed).astype(float)
    milp = Milp(profit, matrix, np.array(lower, float), np.array(upper, float), *bounds, integer)
    return Subset(variables, milp, noun, names)


def marked(some: Some, variables: pd.Index, noun: str, keyword: str) -> Bools:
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
    alone = isinstance(some, str) or not isinstance(some, Iterable)
    labels: list[Any] = [some] if alone else list(some if series is None else series)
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
