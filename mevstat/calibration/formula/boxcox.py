"""The Box-Cox transformation (x^λ − 1) / λ and its derivatives in λ, to full precision also near λ = 0."""

import math
from typing import Any

import numpy as np

from mevstat._core.arrays import Floats

# Below this |λ·ln x| the recurrence would lose digits, and twelve terms of the series lose none.
_SMALL = 0.2
_TERMS = 12


def boxcox(logs: Any, exponent: Any) -> Any:
    """The transformation of the x whose logarithms are `logs`. Either may be complex."""
    is_zero = exponent == 0
    return np.where(is_zero, logs, np.expm1(exponent * logs) / np.where(is_zero, 1.0, exponent))


def boxcox_derivative(logs: Floats, exponent: float, order: int) -> Floats:
    """The derivative of this order in λ, which is (ln x)^(order + 1) · ∫ t^order · x^(λt) dt from 0 to 1."""
    z = exponent * logs
    small = np.abs(z) < _SMALL
    large = np.where(small, 1.0, z)
    integral, power = np.expm1(large) / large, np.exp(large)
    for k in range(1, order + 1):
        integral = (power - k * integral) / large
    series = [1 / (math.factorial(n) * (n + order + 1)) for n in range(_TERMS)]
    integral[small] = np.polynomial.polynomial.polyval(z[small], series)
    for _ in range(order + 1):
        integral *= logs
    return integral
