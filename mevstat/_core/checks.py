"""Checks of scalar arguments and of memory, with the same wording everywhere."""

import math
from collections.abc import Sequence
from numbers import Integral, Real

from mevstat._core.memory import free_memory
from mevstat._core.reticulate import NA_REMEDY, is_na
from mevstat.errors import InputError, quote, quote_some


def finite_number(value: object, what: str) -> float:
    """`value` as a float. `what` starts the sentence of the error."""
    if is_na(value):
        raise InputError(f"{what} is missing. {NA_REMEDY}")
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{what} is {quote(value)}. Give a finite number.")
    return float(value)


def positive_number(value: object, what: str) -> float:
    number = finite_number(value, what)
    if number <= 0:
        raise InputError(f"{what} is {number:g}. Give a number above 0.")
    return number


def whole_number(value: object, what: str, least: int = 0) -> int:
    if isinstance(value, Real) and not isinstance(value, bool):
        if isinstance(value, Integral) and int(value) >= least:
            return int(value)
        if float(value).is_integer() and float(value) >= least:
            return int(float(value))
    raise InputError(f"{what} is {quote(value)}. Give a whole number of {least} or more.")


def one_of(value: object, what: str, choices: Sequence[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{what} is {quote(value)}. Choose one of {quote_some(choices, len(choices))}.")
    return value


def require_memory(size: float, what: str, remedy: str) -> None:
    """Refuse an allocation of `size` bytes that would have the process killed."""
    if size < 1 << 27:
        return
    free, limit = free_memory()
    if size > free:
        raise InputError(f"{what} needs {size / 1e9:,.1f} GB, but {free / 1e9:,.1f} GB are free{limit}. {remedy}")
