"""The delta method: the standard error of any smooth function of the parameters."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mevstat._core.arrays import Floats
from mevstat.calibration.formula.expressions import COMPLEX_STEP, Context, Expression
from mevstat.errors import InputError, quote, quote_some, warn
from mevstat.tables.long import Layout

# An expression in the names of parameters, several of them in a list or by label, or a function of the parameters.
Derived: TypeAlias = str | list[str] | Mapping[str, str] | Callable[[pd.Series], ArrayLike | pd.Series]

_FUNCTIONS = "log, log2, log10, log1p, exp, sqrt, abs, pmin, pmax and ifelse"
# The step of a function's differences, in standard errors.
_STEP = 1e-4


def delta_errors(jacobian: Floats, covariance: Floats) -> Floats:
    """The standard error for each row of derivatives. NaN where it depends on a parameter that is not identified."""
    known = np.nan_to_num(covariance)
    variance = np.einsum("ri,ri->r", jacobian @ known, jacobian)
    # A sum that cancels to rounding error is a constraint that the estimate lies on.
    variance = np.where(variance > 1e-12 * (jacobian**2 @ np.diag(known)), variance, 0.0)
    return np.where((jacobian[:, np.isnan(np.diag(covariance))] != 0).any(axis=1), np.nan, np.sqrt(variance))


def delta_table(
    derived: Derived, params: pd.Series, fixed: Mapping[str, float], covariance: Floats, z: float
) -> pd.DataFrame:
    """The table of `FittedModel.delta_method`, with intervals of `z` standard errors."""
    function = (
        _Callable(derived, params, fixed, covariance) if callable(derived) else Texts(derived, params.index, fixed)
    )
    x = params.to_numpy()
    estimate, labels = function.at(x), function.labels
    jacobian = function.jacobian(x) if np.isfinite(estimate).all() else np.zeros((len(estimate), len(x)))
    if (undefined := ~np.isfinite(estimate + jacobian.sum(axis=1))).any():
        raise InputError(
            f"{quote_some(labels[undefined])} has no finite value or no derivative at the estimates. "
            "Look for a division by 0, or for the logarithm or root of a negative number."
        )
    error, variance = delta_errors(jacobian, covariance), np.diag(covariance)
    on_bound = (jacobian != 0) & (variance == 0)
    if on_bound.any():
        warn(
            f"{quote_some(params.index[on_bound.any(axis=0)])} lies on a bound and is treated as known, so the error "
            f"of {quote_some(labels[on_bound.any(axis=1)])} is too small. Use the bootstrap of the fit."
        )
    if np.isnan(error).any():
        warn(f"{quote_some(labels[np.isnan(error)])} depends on a parameter without a standard error, so it has none.")
    error = np.where((error == 0) & (jacobian != 0).any(axis=1), np.nan, error)
    if isinstance(function, Texts):
        _warn_if_curved(function, x, estimate, jacobian @ np.nan_to_num(covariance), error)
    columns = {"estimate": estimate, "std err": error, "lower": estimate - z * error, "upper": estimate + z * error}
    return pd.DataFrame(columns, index=labels)


def _warn_if_curved(function: "Texts", x: Floats, estimate: Floats, directions: Floats, error: Floats) -> None:
    """Move the parameters to where a linear expression would change by two errors, and see how far off it is."""
    curved = []
    for row in np.flatnonzero(error > 0):
        gaps = [
            function.at(x + t * directions[row] / error[row])[row] - estimate[row] - t * error[row] for t in (-2, 2)
        ]
        if not (np.abs(gaps) < 2 * error[row]).all():
            curved.append(function.labels[row])
    if curved:
        warn(
            f"{quote_some(curved)} is far from linear within two standard errors of the estimates, as a ratio is if "
            "its denominator is imprecise. Its interval is unreliable. Use the bootstrap of the fit."
        )


@dataclass
class _Parameters(Context):
    """Parameters in the place of a table's columns."""

    values: Any = None

    def numbers(self, name: str) -> np.ndarray:
        return self.values[int(name[1:])]

    def holds_text(self, name: str) -> bool:
        return False


class Texts:
    """Expressions, read by the interpreter of formulas, whose derivatives are exact by the complex step."""

    def __init__(self, given: Any, names: pd.Index, fixed: Mapping[str, float]) -> None:
        listed = [given] if isinstance(given, str) else given
        texts = list(listed.values()) if isinstance(listed, Mapping) else listed
        if not isinstance(texts, list | tuple) or not texts or not all(isinstance(text, str) for text in texts):
            raise InputError(
                f"The expression is {given!r}. Give text such as 'time / cost', a list or dict of texts, or a function."
            )
        self.labels = pd.Index(list(listed), name="expression")
        self._names, self._fixed = [*names, *fixed], np.array(list(fixed.values()))
        self._expressions = [self._parsed(text) for text in texts]
        self._layout = Layout(pd.DataFrame({"case": [0], "alternative": [0]}), "case", "alternative")

    @property
    def used(self) -> set[str]:
        """The names that any of the expressions holds."""
        return {self._names[int(column[1:])] for expression in self._expressions for column in expression.columns}

    def at(self, x: np.ndarray) -> Floats:
        return np.array([self._value(expression, x) for expression in self._expressions])

    def jacobian(self, x: Floats) -> Floats:
        slopes = np.zeros((len(self._expressions), len(x)))
        for row, expression in zip(slopes, self._expressions, strict=True):
            for position in {int(column[1:]) for column in expression.columns} & set(range(len(x))):
                moved = x.astype(complex)
                moved[position] += 1j * COMPLEX_STEP
                row[position] = np.imag(self._value(expression, moved)) / COMPLEX_STEP
        return slopes

    def _value(self, expression: Expression, x: np.ndarray) -> Any:
        values = np.concatenate([x, self._fixed])[:, None]
        found: Any = expression.evaluate(_Parameters(self._layout, differentiated="", values=values), False)
        return found[0]

    def _parsed(self, text: str) -> Expression:
        # Names hold brackets, commas and colons, which the interpreter would take apart.
        position = {name: at for at, name in enumerate(self._names)}
        longest_first = "|".join(map(re.escape, sorted(position, key=len, reverse=True)))
        pattern = rf"`({longest_first})`|(?<![\w.`])({longest_first})(?![\w.\[:`]|\s*\()"
        plain = re.sub(pattern, lambda found: f" `\0{position[found[1] or found[2]]}` ", text)
        words = re.findall(r"(?<![\w.])[^\W\d][\w.]*+(?:\[[^\]]*\]|(?!\s*\())", re.sub(r"`\0\d+`", "", plain))
        if words:
            raise InputError(
                f"The expression {text!r} has {quote(words[0])}, which is not among the parameters "
                f"{quote_some(self._names, 30)}."
            )
        calls = set(re.findall(r"([\w.]+)\s*\(", plain)) - {*re.findall(r"\w+", _FUNCTIONS), "I"}
        try:
            if calls or "\0" in text or re.search("""['"]""", plain):
                raise InputError
            expression = Expression(f"({plain})")
            if not all(column.startswith("\0") for column in expression.columns):
                raise InputError
        except InputError:
            raise InputError(
                f"The expression {text[:80]!r} cannot be read. It may hold parameters, numbers, + - * / ^, and the "
                f"functions {_FUNCTIONS}. The parameters are {quote_some(self._names, 30)}."
            ) from None
        return expression


class _Callable:
    """A function of a Series of all parameters, whose derivatives are central differences."""

    def __init__(self, function: Any, params: pd.Series, fixed: Mapping[str, float], covariance: Floats) -> None:
        self._function, self._names, self._fixed = function, [*params.index, *fixed], list(fixed.values())
        variance, size = np.diag(covariance), np.abs(params.to_numpy())
        errors = np.where(variance > 0, np.sqrt(np.abs(variance)), np.where(size > 0, size, 1.0))
        self._steps = np.maximum(_STEP * errors, 1e-8 * size)
        first = function(self._series(params.to_numpy()))
        first = pd.Series(first) if isinstance(first, Mapping) else first
        self.labels = first.index if isinstance(first, pd.Series) else pd.RangeIndex(np.size(first))

    def at(self, x: Floats) -> Floats:
        found = self._function(self._series(x))
        found = pd.Series(found) if isinstance(found, Mapping) else found
        try:
            return np.asarray(found[self.labels] if isinstance(found, pd.Series) else found, dtype=float).ravel()
        except (TypeError, ValueError):
            raise InputError(f"The function returns {found!r}. Let it return a number, or a Series of them.") from None

    def jacobian(self, x: Floats) -> Floats:
        columns = [self._slope(x, shift) / step for shift, step in zip(np.diag(self._steps), self._steps, strict=True)]
        return np.reshape(columns, (len(x), len(self.labels))).T

    def _slope(self, x: Floats, shift: Floats) -> Floats:
        """On a bound the model refuses one side, and then the other serves."""
        try:
            above = self.at(x + shift)
        except InputError:
            return self.at(x) - self.at(x - shift)
        try:
            return (above - self.at(x - shift)) / 2
        except InputError:
            return above - self.at(x)

    def _series(self, x: Floats) -> pd.Series:
        return pd.Series([*x, *self._fixed], index=self._names)
