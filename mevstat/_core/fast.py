"""When to use the compiled kernels of the `fast` extra. NumPy's kernels are the reference, and agree to rounding.

Loading numba takes about half a second. Work that rests on a seed goes by its own size alone, so that the same call
always gives the same bits. Other work starts on NumPy, and moves once that has cost as much time as the loading, or
once a large piece of work is repeated.
"""

import os
from collections import Counter, defaultdict
from functools import cache
from importlib import import_module
from importlib.metadata import PackageNotFoundError, version
from importlib.util import find_spec
from typing import Any, Literal

from mevstat._core.arrays import inside_a_task
from mevstat._core.checks import one_of
from mevstat._core.component import Component
from mevstat.errors import SetupError, warn

Kernel = Literal["log_sum", "draws", "choices", "panel", "capture"]

_LOADING_SECONDS, _COMPILING_SECONDS = 0.5, 10.0
_LARGE_SECONDS = 0.03
_INSTALL = "Run: pip install 'mevstat[fast]'"

_missed_seconds: dict[Kernel, float] = defaultdict(float)
_large_calls: Counter[Kernel] = Counter()


def mode() -> str:
    return one_of(os.environ.get("MEVSTAT_FAST") or "auto", "MEVSTAT_FAST", ("auto", "always", "never"))


def once_repaid(kernel: Kernel, seconds_saved: float) -> Any:
    """The compiled function if this work and that before it repay its loading, and otherwise None."""
    if mode() != "auto":
        return load(kernel) if mode() == "always" else None
    # Tasks that run side by side do not count, or the moment of the change would depend on the threads.
    if not inside_a_task():
        _missed_seconds[kernel] += seconds_saved
        _large_calls[kernel] += seconds_saved >= _LARGE_SECONDS
    if _missed_seconds[kernel] < _LOADING_SECONDS and _large_calls[kernel] < 2:
        return None
    return load(kernel) if _missed_seconds[kernel] >= _COMPILING_SECONDS or can_keep_code() else None


def serves(kernel: Kernel, large: bool) -> bool:
    """Whether the compiled function should do a piece of work that is `large` enough by itself, or is not."""
    wanted = mode() == "always" or (mode() == "auto" and large and can_keep_code())
    return wanted and load(kernel) is not None


@cache
def can_keep_code() -> bool:
    """Whether numba has a folder for the compiled code. Without one, every process would have to compile anew."""
    personal = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~")
    folders = [os.path.join(os.path.dirname(__file__), "compiled"), personal]
    return bool(os.environ.get("NUMBA_CACHE_DIR")) or any(os.access(folder, os.W_OK) for folder in folders)


def load(kernel: Kernel) -> Any:
    """The compiled function, or None where numba is missing or does not work."""
    function = _load(kernel)
    if function is None and mode() == "always":
        raise SetupError(f"MEVSTAT_FAST is 'always', but numba is missing or does not work. {_INSTALL}")
    return function


@cache
def _load(kernel: Kernel) -> Any:
    if find_spec("numba") is None:
        return None
    try:
        return getattr(import_module(f"mevstat._core.compiled.{kernel}"), kernel)
    except Exception as error:  # numba may not suit the installed NumPy, or its cache may be damaged
        reason = str(error).partition("\n")[0] or type(error).__name__
        warn(
            f"The compiled kernels do not load ({reason}), so NumPy does the work more slowly. Install a numba that "
            "suits your NumPy, or set NUMBA_CACHE_DIR to an empty folder. MEVSTAT_FAST=never silences this."
        )
        return None


def diagnose() -> Component:
    try:
        found = version("numba")
    except PackageNotFoundError:
        return Component("numba", None, "it is not installed, so large jobs are slower", _INSTALL)
    try:
        import_module("numba")
    except Exception as error:
        return Component("numba", found, f"it does not load ({error})", f"{_INSTALL} --upgrade")
    return Component("numba", found)
