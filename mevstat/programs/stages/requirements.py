"""From a planner's requirements to a first stage. Location, knapsack and markets all come through here."""

from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from scipy import sparse

from mevstat._core.arrays import Floats
from mevstat._core.checks import whole_number
from mevstat.errors import InputError, quote_some
from mevstat.mev.subsets import Some as Some
from mevstat.mev.subsets import marked
from mevstat.programs.stages.limit import Limit, listed_limits
from mevstat.programs.stages.selection import Selection
from mevstat.programs.stages.subset import ARGUMENTS, Subset
from mevstat.solvers.milp import Milp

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
