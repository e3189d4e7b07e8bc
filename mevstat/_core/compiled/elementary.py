"""exp, log and sin as plain polynomials. Unlike calls of the C library, these let the compiler vectorise a loop.

Each is within two units in the last place on the range that its docstring gives.
"""

import math
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba import types
from numba.extending import intrinsic

_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10  # a whole multiple of the first is exact
_HALF_PI_LOW = 6.123233995736766e-17  # what math.pi / 2 lacks
# Adding this rounds a number to a whole one, which then stands in the lowest bits of the sum.
_ROUNDER = 1.5 * 2.0**52
_ROUNDER_BITS = int(np.float64(_ROUNDER).view(np.int64))
_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
# Taylor's coefficients, the highest first.
_EXP = tuple(1 / math.factorial(k) for k in range(13, -1, -1))
_ATANH = tuple(2 / (2 * k + 1) for k in range(10, 0, -1))
_SIN = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(10, 0, -1))

# Fused multiply-add is the only liberty: infinities and NaN keep their meaning, and no sum is reordered.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}, "no_cfunc_wrapper": True}
_THIS_FILE = zlib.crc32(Path(__file__).read_bytes())


def given(dimensions: int, dtype: Any = types.float64, layout: str = "C") -> Any:
    """The type of an array that a kernel only reads."""
    return types.Array(dtype, dimensions, layout, readonly=True)


def filled(dimensions: int) -> Any:
    """The type of an array that a kernel writes to."""
    return types.Array(types.float64, dimensions, "C")


def kernel(*arguments: Any) -> Callable[[Any], Any]:
    """Compile a function now, and keep it on disk. It releases the GIL, so `in_threads` gives it all cores.

    numba's own threads are not used, because a forked process cannot use them again.
    """

    def decorate(function: Any) -> Any:
        # numba would not notice a change in this file, whose functions are compiled into the kernel.
        function.__qualname__ += f"_{_THIS_FILE:x}"
        try:
            return numba.njit([arguments], nogil=True, cache=True, **_OPTIONS)(function)
        except (RuntimeError, OSError):  # there is no folder or no room for the cache
            return numba.njit([arguments], nogil=True, **_OPTIONS)(function)

    return decorate


def part(function: Any, **options: Any) -> Any:
    """A function that only kernels call."""
    return numba.njit(no_cpython_wrapper=True, **(_OPTIONS | options))(function)


def inlined(function: Any) -> Any:
    return part(function, forceinline=True)


def summing(function: Any) -> Any:
    """A part whose sums may be reordered, so that they vectorise."""
    return part(function, fastmath={"contract", "reassoc"})


def _reinterpreting(source: Any, target: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(target))

    return intrinsic(lambda typing_context, value: (target(source), build))


_bits, _from_bits = _reinterpreting(types.float64, types.int64), _reinterpreting(types.int64, types.float64)


@intrinsic
def widest_vectors(typing_context: Any) -> Any:
    """Let the function that calls this use AVX-512 where the processor has it. LLVM would keep to half that width."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        # llvmlite's own `add` knows only the attributes that have no value.
        if isinstance(builder.function.attributes, set):
            set.add(builder.function.attributes, '"prefer-vector-width"="512"')
        return context.get_dummy_value()

    return types.none(), build


@intrinsic
def _polynomial(typing_context: Any, coefficients: Any, x: Any) -> Any:
    """Horner's rule, written out, since a loop within a loop would not vectorise."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        total, *rest = (builder.extract_value(arguments[0], k) for k in range(coefficients.count))
        for coefficient in rest:
            total = builder.fadd(builder.fmul(total, arguments[1]), coefficient)
        return total

    return types.float64(coefficients, types.float64), build


@inlined
def exp(x: float) -> float:
    """For x up to 709. It is 0 for NaN, and below −708, where the true value is under 1e-307."""
    rounded = x * (1 / math.log(2)) + _ROUNDER
    k = rounded - _ROUNDER
    value = _polynomial(_EXP, x - k * _LN2_HIGH - k * _LN2_LOW) * _from_bits((_bits(rounded) + 1023) << 52)
    return value if x > -708.0 else 0.0


@inlined
def log(x: float) -> float:
    """For finite x from 1e-307 on. With x = 2^k · (1 + f), it is k ln 2 + 2 atanh(f / (2 + f))."""
    power = (_bits(x) - _ROOT_HALF_BITS) >> 52
    f = _from_bits(_bits(x) - (power << 52)) - 1.0
    k = _from_bits(power + _ROUNDER_BITS) - _ROUNDER
    s = f / (2.0 + f)
    rest = s * s * _polynomial(_ATANH, s * s)
    return k * _LN2_HIGH + (f - (s * (f - rest) - k * _LN2_LOW))


@inlined
def sin_of_twice(half: float) -> float:
    """sin(2 · half), for `half` from 0 to π/2."""
    beyond = (math.pi / 2 - half) + _HALF_PI_LOW
    x = 2.0 * (half if half < beyond else beyond)
    return x + x * (x * x) * _polynomial(_SIN, x * x)


@inlined
def unit_fraction(whole: int) -> float:
    """whole / 2⁵³ exactly, for a number below 2⁵³. AVX2 has no vector instruction for the plain conversion."""
    return (_from_bits((whole >> 1) | (1023 << 52)) - 1.0) + (2.0**-53 if whole & 1 else 0.0)


@inlined
def larger(a: float, b: float) -> float:
    """It is `b` if `a` is NaN."""
    return a if a > b else b
