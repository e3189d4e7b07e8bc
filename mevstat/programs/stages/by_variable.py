"""A user's numbers and constraints, lined up with the first-stage variables."""

import difflib
from collections.abc import Hashable, Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from mevstat._core.arrays import Floats, Ints, first_true
from mevstat.errors import InputError, quote, quote_some
from mevstat.solvers.milp import Rows

_FORMS = "Give a scipy.optimize.LinearConstraint, or a tuple (coefficients, lower, upper)."


def locate(labels: pd.Index, known: pd.Index, source: str, noun: str = "variable") -> Ints:
    """Where each of the distinct `labels` is among the `known` ones, which may be more."""
    if not labels.is_unique:
        raise InputError(f"{source} names {quote(labels[labels.duplicated()][0])} more than once. Name it once.")
    found = known.to_flat_index().get_indexer(labels.to_flat_index())
    if (found < 0).any():
        unknown = labels[found < 0]
        raise InputError(
            f"{source} names {quote_some(unknown)}, but no {noun} is called so. {_hint(unknown[0], known)}"
        )
    return found


def spread(values: Any, index: pd.Index, default: Any, source: str, noun: str = "variable") -> np.ndarray:
    """One entry per label, from a scalar, a list, or a dict or Series that leaves the others at `default`."""
    if isinstance(values, Mapping | pd.Series):
        labels = values.index if isinstance(values, pd.Series) else pd.Index(list(values), tupleize_cols=False)
        entries = np.full(len(index), default, dtype=object)
        for place, (_, value) in zip(locate(labels, index, source, noun), values.items(), strict=True):
            entries[place] = value
        return entries
    array = values if isinstance(values, np.ndarray) else np.array(values, dtype=object)
    if array.shape not in ((), (len(index),)):
        raise InputError(f"{source} has the shape {array.shape}. Give one entry for each of {len(index)} {noun}s.")
    return np.broadcast_to(array, len(index))


def numbers(
    values: Any, index: pd.Index, default: float, source: str, noun: str = "variable", or_infinite: bool = False
) -> Floats:
    """As `spread`, for finite numbers. With `or_infinite`, None and the infinite `default` are allowed too."""
    entries = spread(values, index, default, source, noun)
    if entries.dtype.kind in "fiub":
        result = entries.astype(float)
    else:
        missing = default if or_infinite else np.nan
        result = np.array([v if isinstance(v, Real | np.bool_) else missing if v is None else np.nan for v in entries])
        result = result.astype(float)
    if (k := first_true(~np.isfinite(result) & ~(or_infinite & (result == default)))) is not None:
        remedy = f"Give a number, or {default} for no limit." if or_infinite else "Give a finite number."
        raise InputError(f"{source} is {quote(entries[k])} for {noun} {quote(index[k])}. {remedy}")
    return result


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
        labelled = isinstance(coefficients, pd.DataFrame)
        rows = coefficients.index if labelled else pd.RangeIndex(matrix.shape[0])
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
    if isinstance(values, pd.Series) and len(absent := rows.difference(values.index)):
        raise InputError(f"{side} lacks the row {quote(absent[0])}. Give each row its limit, or {default} for none.")
    return numbers(values, rows, default, side, "row", or_infinite=True)


def _matrix(coefficients: Any, variables: pd.Index, source: str) -> sparse.csr_array:
    if isinstance(coefficients, Mapping):
        coefficients = pd.Series(list(coefficients.values()), pd.Index(list(coefficients), tupleize_cols=False))
    labelled = isinstance(coefficients, pd.Series | pd.DataFrame)
    columns = locate(coefficients.axes[-1], variables, source) if labelled else np.arange(len(variables))
    try:
        dense = not sparse.issparse(coefficients)
        given = sparse.coo_array(np.atleast_2d(np.asarray(coefficients, float)) if dense else coefficients, dtype=float)
        given = given.reshape((-1, given.shape[-1])) if given.ndim == 1 else given
    except (TypeError, ValueError) as error:
        raise InputError(f"{source} has coefficients that are no table of numbers ({error}). Give numbers.") from None
    if given.shape[1:] != (len(columns),):
        raise InputError(
            f"{source} has coefficients of the shape {given.shape}, but there are {len(variables)} variables. "
            "Give a column for each, or label the columns."
        )
    if (k := first_true(~np.isfinite(given.data))) is not None:
        raise InputError(
            f"{source} has the coefficient {given.data[k]} for variable {quote(variables[columns[given.col[k]]])}. "
            "Give a finite number, or 0 where the variable has no part."
        )
    return sparse.csr_array((given.data, (given.row, columns[given.col])), shape=(given.shape[0], len(variables)))


def _hint(label: Hashable, known: pd.Index) -> str:
    by_text = {str(name).casefold(): name for name in known[:20_000]}
    text = str(label).casefold()
    close = [text] if text in by_text else [name for name in by_text if name.endswith((f"[{text}]", f"_{text}"))]
    close = close or difflib.get_close_matches(text, by_text, n=1, cutoff=0.75)
    return f"Did you mean {quote(by_text[close[0]])}?" if close else f"Choose from {quote_some(known)}."
