"""A user's constraints, lined up with the first-stage variables."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from mevstat._core.arrays import Floats, first_true
from mevstat._core.reticulate import refuse_na
from mevstat.errors import InputError, quote
from mevstat.mev.labels import aligned, as_series, as_typed, locate, table_labels
from mevstat.solvers.milp import Rows

_FORMS = "Give a scipy.optimize.LinearConstraint, or a tuple (coefficients, lower, upper)."


def constraint_rows(constraints: Any, variables: pd.Index) -> tuple[list[Rows], list[Hashable]]:
    """The rows and their names, from one constraint, a list of them or a dict by name."""
    if _is_one(constraints):
        constraints = [constraints]
    if not isinstance(constraints, Mapping | list | tuple):
        raise InputError(f"The constraints are a {type(constraints).__name__}. {_FORMS} Or a list or dict of them.")
    named = isinstance(constraints, Mapping)
    blocks, names = [], list[Hashable]()
    for name, constraint in constraints.items() if isinstance(constraints, Mapping) else enumerate(constraints):
        source = f"Constraint {quote(name)}"
        if not _is_one(constraint):
            raise InputError(f"{source} is {constraint!r:.60}. {_FORMS}")
        is_tuple = isinstance(constraint, tuple)
        coefficients, lower, upper = constraint if is_tuple else (constraint.A, constraint.lb, constraint.ub)
        matrix = _matrix(coefficients, variables, source)
        labels = table_labels(coefficients)[0]
        labelled, rows = labels is not None, pd.RangeIndex(matrix.shape[0]) if labels is None else labels
        block = Rows(matrix, *(_limit(*side, rows, source) for side in ((lower, -np.inf), (upper, np.inf))))
        if labelled and not named and not isinstance(rows, pd.RangeIndex):
            own = list(rows)
        else:
            own = [name] if len(rows) == 1 and not labelled else [f"{name}[{row}]" for row in rows]
        if (k := first_true(block.lower > block.upper)) is not None:
            raise InputError(
                f"Constraint {quote(own[k])} must be at least {block.lower[k]:g} and at most {block.upper[k]:g}. "
                "Give the lower limit first."
            )
        blocks.append(block)
        names += own
    return blocks, names


def _is_one(constraint: Any) -> bool:
    if isinstance(constraint, tuple):
        return len(constraint) == 3 and not any(map(_is_one_of_scipy, constraint)) and not _is_nested(constraint)
    return _is_one_of_scipy(constraint)


def _is_nested(three: tuple[Any, ...]) -> bool:
    """Three constraints in a tuple, as against the three parts of one."""
    return all(isinstance(part, tuple) and len(part) == 3 for part in three) and not np.isscalar(three[1][0])


def _is_one_of_scipy(constraint: Any) -> bool:
    from scipy.optimize import LinearConstraint

    return isinstance(constraint, LinearConstraint)


def _limit(values: Any, default: float, rows: pd.Index, source: str) -> Floats:
    side = f"The {'lower' if default < 0 else 'upper'} limit of {source[0].lower()}{source[1:]}"
    series = None if isinstance(values, Mapping) else as_series(values)
    if series is not None and len(absent := rows.difference(series.index)):
        raise InputError(f"{side} lacks the row {quote(absent[0])}. Give each row its limit, or {default} for none.")
    return aligned(values, rows, "row", side, default, unlimited=default)


def _matrix(coefficients: Any, variables: pd.Index, source: str) -> sparse.csr_array:
    if (series := as_series(coefficients)) is not None:
        coefficients, labels = series, series.index
    else:
        labels = table_labels(coefficients)[1]
    columns = np.arange(len(variables)) if labels is None else locate(labels, variables, "variable", source)
    try:
        if sparse.issparse(coefficients):
            given = sparse.coo_array(coefficients)
            given = given.reshape((-1, given.shape[-1])) if given.ndim == 1 else given
        else:
            given = sparse.coo_array(np.atleast_2d(_dense(coefficients)))
        values = as_typed(given.data).astype(float)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    except (TypeError, ValueError) as error:
        raise InputError(f"{source} has coefficients that are no table of numbers ({error}). Give numbers.") from None
    if given.shape[1:] != (len(columns),):
        raise InputError(
            f"{source} has coefficients of the shape {given.shape}, but there are {len(variables)} variables. "
            "Give a column for each, or label the columns."
        )
    if (k := first_true(~np.isfinite(values))) is not None:
        raise InputError(
            f"{source} has the coefficient {values[k]} for variable {quote(variables[columns[given.col[k]]])}. "
            "Give a finite number, or 0 where the variable has no part."
        )
    return sparse.csr_array((values, (given.row, columns[given.col])), shape=(given.shape[0], len(variables)))


def _dense(coefficients: Any) -> Floats:
    if isinstance(coefficients, pd.DataFrame) and coefficients.dtypes.nunique() > 1:
        # One array for all columns would widen those of float32 before they are read.
        return np.column_stack([_dense(column) for _, column in coefficients.items()])
    refuse_na(array := np.asarray(coefficients), "The coefficients")
    return as_typed(array).astype(float, copy=False)
