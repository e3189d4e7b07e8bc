"""Another program's estimates under its own names, and the tables that hold them."""

import math
import re
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from os import PathLike
from typing import Any, Literal, TypeAlias, get_args

import numpy as np
import pandas as pd

from mevstat._core.arrays import Floats, first_true, first_true_cell
from mevstat._core.checks import finite_number
from mevstat.errors import InputError, argument, quote, quote_some
from mevstat.tables.labels import label_text
from mevstat.tables.read.table import open_table
from mevstat.tables.sources import FileSource, Source, as_source

ErrorKind: TypeAlias = Literal["classical", "robust", "bootstrap", "bhhh"]
ERROR_KINDS: tuple[str, ...] = get_args(ErrorKind)

# Headers as Apollo, Biogeme, R's summary(), broom and statsmodels write them, without case and punctuation.
_NAME_HEADERS = ("name", "parameter", "term")
_VALUE_HEADERS = ("estimate", "estimates", "est", "value", "coef", "coefficient")
_ERROR_HEADER = re.compile(r"(|raocramer|rob|robust|bootstrap|bhhh)\d*(?:se|stderr|stderror|standarderror)")
_KIND_OF = {"": "classical", "raocramer": "classical", "rob": "robust"}
_ROUNDING = 1e-6  # of correlations, as a model file tolerates it


@dataclass(frozen=True, eq=False)
class Estimates:
    """`covariance` has 0 for the `fixed` values and for those on a bound, and NaN where it is unknown."""

    values: pd.Series
    covariance: Floats
    fixed: Sequence[str] = ()
    llf: float = math.nan
    sizes: tuple[int, ...] = ()  # of the sample, in people and in cases
    converged: bool = True
    doubts: list[str] = field(default_factory=list)


def from_numbers(given: Mapping[str, float] | pd.Series, covariance: Any) -> Estimates:
    names = [label_text(name) for name, _ in given.items()]
    numbers = [finite_number(value, f"The estimate {quote(name)}") for name, value in given.items()]
    if twice := [name for at, name in enumerate(names) if name in names[:at]]:
        raise InputError(f"Two estimates are named {quote(twice[0])}. Give each its own name.")
    return _with_errors(pd.Series(numbers, index=names, dtype=float), {}, covariance)


def from_table(given: Any, covariance: Any) -> Estimates:
    """A row per estimate, with its name, its value and perhaps standard errors of several kinds."""
    source = _opened(given)
    headers = {name: re.sub(r"[\W_]", "", str(name)).casefold() for name in source.data_columns()}
    value = _one_of(source, [name for name, key in headers.items() if key in _VALUE_HEADERS], "the estimates")
    if value is None:
        raise InputError(
            f"{source.prefix()}There is no column of estimates among {quote_some(headers, 12)}. "
            "Give it the name 'estimate' or 'value'."
        )
    named = _one_of(source, [name for name, key in headers.items() if key in _NAME_HEADERS], "the names")
    names = _row_names(source, named, [value])
    if names is None:
        raise InputError(f"{source.prefix()}The estimates have no names. Add a column 'name', or row names.")
    values = source.measurements(value)
    source.refuse(np.isnan(values), lambda row: f"{quote(names[row])} has no estimate. Give one, or remove the row.")
    columns: dict[str, list[Hashable]] = {}
    for name, key in headers.items():
        if found := _ERROR_HEADER.fullmatch(key):
            columns.setdefault(_KIND_OF.get(found[1], found[1]), []).append(name)
    errors = {kind: _errors(source, _one_of(source, found, "the standard errors")) for kind, found in columns.items()}
    return _with_errors(pd.Series(values, index=names), errors, covariance)


def chosen_kind(wanted: str | None, held: Sequence[str]) -> str:
    """The kind of errors that the user asks for, or the only one."""
    if wanted is None and len(held) > 1:
        raise InputError(
            f"The estimates come with errors of several kinds: {quote_some(held)}. Choose one, as in "
            f"{argument('covariance', 'robust' if 'robust' in held else held[0])}, or give a covariance matrix there."
        )
    if wanted is not None and wanted not in held:
        raise InputError(
            f"The estimates come with no {wanted} errors. "
            + (f"Choose from {quote_some(held)}." if held else f"Give {argument('covariance')} a matrix, or omit it.")
        )
    return wanted or held[0]


def is_kind(covariance: Any) -> bool:
    """Whether the argument `covariance` leaves the errors to the source of the estimates."""
    return covariance is None or (isinstance(covariance, str) and covariance in ERROR_KINDS)


def inverse(information: Floats) -> Floats:
    """The covariance that an information matrix gives. It is NaN unless that is positive definite."""
    unknown = np.full(information.shape, np.nan)
    if not np.isfinite(information).all() or (np.diag(information) <= 0).any():
        return unknown
    scale = np.outer(*[np.sqrt(np.diag(information))] * 2)
    scaled = (information + information.T) / (2 * scale)
    return np.linalg.inv(scaled) / scale if np.linalg.eigvalsh(scaled).min(initial=1) > 1e-12 else unknown


def embedded(block: Floats, inside: Any) -> Floats:
    """A covariance of the flagged estimates, as one of all estimates in which the others are known."""
    whole = np.zeros((len(inside), len(inside)))
    whole[np.ix_(inside, inside)] = block
    return whole


def with_matrix(values: pd.Series, given: Any, errors: Mapping[str, Floats]) -> Estimates:
    """Estimates that the matrix lacks are fixed, as in Apollo. `errors` tell whether it is the matrix of this fit."""
    source, names = _opened(given), values.index
    matrix = _matrix(source, names)
    inside = names.isin(matrix.index)
    with_error = np.any([np.zeros(len(names), bool), *(column > 0 for column in errors.values())], axis=0)
    if (at := first_true(~inside & with_error)) is not None:
        raise InputError(
            f"{source.prefix()}The covariance lacks {quote(names[at])}, which has a standard error. "
            "Give the whole matrix of the same fit."
        )
    covariance = embedded(matrix.loc[names[inside], names[inside]].to_numpy(), inside)
    own, doubts = np.sqrt(np.diag(covariance)), []
    if not any((np.isnan(own * e) | (e == 0) | np.isclose(own, e, 0.02, 1e-4)).all() for e in errors.values()):
        if len(matrix) > 1 and np.allclose(np.diag(matrix), 1, rtol=0, atol=1e-9):
            raise InputError(f"{source.prefix()}This is a matrix of correlations. Give that of the covariances.")
        if errors:
            doubts.append(
                "The covariance matrix does not give the standard errors that stand beside the estimates. "
                "The matrix is used. Check that both come from the same fit."
            )
    if np.isnan(own).any():
        doubts.append(
            f"The covariance has a gap for {quote_some(names[np.isnan(own)])}, so that has no standard error."
        )
    if not errors and not inside.all():
        doubts.append(f"The covariance lacks {quote_some(names[~inside])}, so that is taken as fixed.")
    return Estimates(values, covariance, list(names[~inside]), doubts=doubts)


def _with_errors(values: pd.Series, errors: Mapping[str, Floats], covariance: Any) -> Estimates:
    if values.empty:
        raise InputError("There are no estimates. Give at least one.")
    if not is_kind(covariance):
        return with_matrix(values, covariance, errors)
    column = errors[chosen_kind(covariance, list(errors))] if errors or covariance else np.zeros(len(values))
    if not (known := column > 0).any():
        doubt = (
            "The estimates come without standard errors. The model forecasts and decides, but gives no intervals and "
            "cannot tell how firm a decision is. Give their covariance matrix for that."
        )
        return Estimates(values, np.full((len(values), len(values)), np.nan), doubts=[doubt])
    fixed = list(values.index[~known])
    doubt = (
        "The estimates come with standard errors but no covariances, so they are taken as uncorrelated. Forecasts and "
        "decisions are right, but their intervals and their firmness can be far too wide or too narrow. Give the "
        "covariance matrix, such as Apollo's file MODEL_robcovar.csv or Biogeme's results."
    ) + f" {quote_some(fixed)} has no standard error, and is taken as fixed." * bool(fixed)
    return Estimates(values, np.diag(np.where(known, column, 0.0) ** 2), fixed, doubts=[doubt])


def _opened(given: Any) -> Source:
    if isinstance(given, np.ndarray | list):
        raise InputError(
            "The covariance has no names, so its order is unknown. Give a DataFrame with the names of the estimates "
            "as its index and columns."
        )
    source = as_source(open_table(given) if isinstance(given, str | PathLike) else given)
    if not len(source) or source.data_columns().empty:
        raise InputError(f"{source.prefix()}A table of estimates or of their covariance is empty. Give the whole one.")
    return source


def _one_of(source: Source, columns: list[Hashable], content: str) -> Any:
    if len(columns) > 1:
        raise InputError(f"{source.prefix()}The columns {quote_some(columns)} could each hold {content}. Keep one.")
    return columns[0] if columns else None


def _row_names(source: Source, column: Hashable | None, values: Sequence[Hashable]) -> pd.Index | None:
    """The labels in this column, or else the row names, or else those in a first column that holds no `values`."""
    if column is None and isinstance(source, FileSource) and source.table.row_names in source.table.columns:
        column = source.table.row_names
    if column is None and not isinstance(source, FileSource) and source.frame.index.dtype.kind == "O":
        key = source.key_of("estimate", {"name": source.frame.index})
    else:
        first = source.data_columns()[0]
        if column is None and (first in values or source.column(first).dtype.kind != "O"):
            return None
        key = source.key("estimate", [first if column is None else column])
    names = pd.Index([label_text(label) for label in key.labels])[key.codes]
    source.refuse(names.duplicated(), lambda row: f"{quote(names[row])} is listed twice. Give each name one row.")
    return names


def _errors(source: Source, column: Hashable) -> Floats:
    errors = source.measurements(column)
    source.refuse(errors < 0, lambda row: f"the standard error is {errors[row]:g}. Give a number of 0 or more.")
    # Biogeme writes the largest number there is for a negative variance.
    source.refuse(errors > 1e150, lambda row: "the fit gave no usable standard error. Remove that column.")
    return errors


def _matrix(source: Source, names: pd.Index) -> pd.DataFrame:
    """A covariance matrix by name. A row and column of gaps stands for an estimate without a standard error."""
    columns = {name: label_text(name) for name in source.data_columns()}
    rows = _row_names(source, None, [name for name, text in columns.items() if text in names])
    first = next(iter(columns))
    if rows is not None and columns[first] not in names and source.column(first).dtype.kind == "O":
        del columns[first]  # it holds the names of the rows
    labels = list(columns.values())
    if strangers := [name for name in (*labels, *(() if rows is None else rows)) if name not in names]:
        raise InputError(
            f"{source.prefix()}The covariance has {quote(strangers[0])}, which is not among the estimates "
            f"{quote_some(names, 30)}. Give the matrix of the same fit."
        )
    if len(labels) != len(source) or (rows is not None and set(rows) != set(labels)):
        raise InputError(f"{source.prefix()}The covariance needs the same names on its rows as on its columns.")
    table = pd.DataFrame(
        {text: source.measurements(name) for name, text in columns.items()}, labels if rows is None else rows
    )
    cells = table.loc[labels].to_numpy()
    unknown = np.isnan(np.diag(cells))
    outside = unknown[:, None] | unknown
    if (gap := first_true_cell(np.isnan(cells) & ~outside)) is not None:
        pair = f"{quote(labels[gap[0]])} and {quote(labels[gap[1]])}"
        raise InputError(f"{source.prefix()}The covariance of {pair} is missing. Give the whole matrix.")
    known = np.where(outside, 0.0, cells)
    spread = np.sqrt(np.abs(np.diag(known)))
    scaled = known / np.outer(*[np.where(spread > 0, spread, 1)] * 2)
    if not np.allclose(scaled, scaled.T, rtol=0, atol=_ROUNDING) or np.linalg.eigvalsh(scaled).min() < -_ROUNDING:
        raise InputError(
            f"{source.prefix()}The covariance is not symmetric and positive semi-definite. Give it with all its "
            "digits, and check that the fit converged."
        )
    return pd.DataFrame(np.where(outside, np.nan, (known + known.T) / 2), index=labels, columns=labels)
