"""Guards for calls that come straight from R through reticulate, without the R package.

reticulate passes R's integer NA as a number, drops the names of vectors and matrices, and cannot convert a dfidx
object. This module does what Python can about each. It imports nothing heavy, because `import mevstat` runs it in R.
"""

import inspect
import os
import sys
import threading
from contextlib import suppress
from numbers import Integral
from typing import Any

from mevstat.errors import InputError, quote, warn

NA_INTEGER = -(2**31)
NA_REMEDY = (
    f"{NA_INTEGER} is how reticulate passes R's integer NA. In R, convert with as.numeric(), which keeps NA missing. "
    "If you do mean that number, give it as a float."
)
_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep
# A scan of objects is slow, so outside R only few are looked at.
_MOST_OBJECTS = 1000
_DOOR = os.path.join(_PACKAGE, "workflows", "r", "door.py")
# Without this method reticulate fails inside pandas, before any of our code can explain why.
_DFIDX_METHOD = """local(if (is.null(utils::getS3method("r_to_py", "dfidx", TRUE, asNamespace("reticulate")))) {
  registerS3method("r_to_py", "dfidx", envir = asNamespace("reticulate"), function(x, convert = FALSE) {
    stop("reticulate cannot pass a dfidx object to Python. Give a plain data frame, such as dfidx::unfold_idx(data), ",
         "and name its case and alternative columns. The R package mevstat takes dfidx objects as they are.",
         call. = FALSE)
  })
})"""


def inside_r() -> bool:
    """Whether reticulate runs this Python, in a process that has its R already."""
    return "rpycall" in sys.modules or os.environ.get("R_SESSION_INITIALIZED", "").startswith(f"PID={os.getpid()}:")


def explain_dfidx() -> None:
    """Have reticulate refuse a dfidx object in plain words, unless R already has a way to convert one."""
    _in_r(_DFIDX_METHOD)


def formula_text(value: Any) -> Any:
    """The text of an R formula, which reticulate passes as an opaque capsule. Any other value stays as it is."""
    if type(value).__name__ != "PyCapsule":
        return value
    spell = _in_r("function(x) if (inherits(x, 'formula')) deparse1(x)")
    return (spell and spell(value)) or value


def warn_of_lost_names(message: str) -> None:
    """Warn if R itself made this call. Python code in the same process means what it passes, as does the R package."""
    if not inside_r():
        return
    frame = inspect.currentframe()
    while frame is not None and frame.f_back is not None:
        frame = frame.f_back
    caller = frame.f_code.co_filename if frame else ""
    if caller.startswith(_PACKAGE) and caller != _DOOR:
        warn(f"{message} The R package mevstat keeps R's names, and counts from 1.")


def first_na(values: Any) -> tuple[int, ...] | None:
    """The place of the first integer NA in an array or a DataFrame. Floats cannot hold one, and cost no time."""
    import numpy as np

    if hasattr(values, "columns"):
        suspects = (k for k, dtype in enumerate(values.dtypes) if dtype.kind == "i" or dtype == np.dtype(object))
        return next(((*row, k) for k in suspects if (row := first_na(values.iloc[:, k])) is not None), None)
    if not isinstance(values.dtype, np.dtype) or not values.size:
        return None
    array = np.asarray(values) if values.dtype.kind in "iO" else None
    if array is None or (array.dtype.kind == "i" and int(array.min()) > NA_INTEGER):
        return None
    if array.dtype.kind == "O" and array.size > _MOST_OBJECTS and not inside_r():
        return None
    found = array == NA_INTEGER if array.dtype.kind == "i" else np.frompyfunc(is_na, 1, 1)(array)
    places = np.argwhere(np.asarray(found, dtype=bool))
    return tuple(places[0].tolist()) if len(places) else None


def refuse_na(values: Any, what: str) -> None:
    """For arrays without labels. `what` starts the sentence of the error."""
    if (gap := first_na(values)) is not None:
        raise InputError(f"{what} have no value at [{', '.join(str(k + 1) for k in gap)}], counted from 1. {NA_REMEDY}")


def row_in_r(index: Any, place: int) -> str:
    """A row as R calls it. reticulate numbers rows without names from 0."""
    label = index[place]
    return f"{label + 1} (counted from 1)" if index.dtype.kind == "i" and index.name is None else quote(label)


def is_na(value: object) -> bool:
    return isinstance(value, Integral) and int(value) == NA_INTEGER


def _in_r(code: str) -> Any:
    """Evaluate our own R code in the R that runs this Python. None if there is no such R, or it does not answer."""
    if inside_r() and threading.current_thread() is threading.main_thread():
        with suppress(Exception):
            return sys.modules["__main__"].r[code]
    return None
