"""The one function that R calls. Errors and warnings go back as data, for R to raise as its own conditions."""

import re
import traceback
import warnings
from typing import Any

from mevstat.errors import InputError, MevstatError, MevstatWarning, SetupError, SolverError, arguments_spelled
from mevstat.mev.labels import numbers_matching_text
from mevstat.workflows.r.incoming import Held, from_r
from mevstat.workflows.r.outgoing import TAKES_ARRAYS, Node, to_r
from mevstat.workflows.r.wording import for_r, r_argument

_KINDS = {InputError: "input", SetupError: "setup", SolverError: "solver"}


def answer(request: Node, hold: bool = False, takes_arrays: bool = False) -> dict[str, Any]:
    """Evaluate a request from R. With `hold`, the value is a handle on the Python object, for later requests.

    `takes_arrays` says whether R's reticulate can convert the arrays of this NumPy.
    """
    TAKES_ARRAYS.set(takes_arrays)
    reply: dict[str, Any] = {"value": None, "error": None}
    with warnings.catch_warnings(record=True) as caught, arguments_spelled(r_argument), numbers_matching_text():
        warnings.simplefilter("always", MevstatWarning)
        try:
            value = from_r(request)
            reply["value"] = Held(value) if hold else to_r(value)
        except KeyboardInterrupt:
            reply["error"] = {"kind": "interrupt"}
        except Exception as error:
            reply["error"] = _described(error)
    reply["warnings"] = list(dict.fromkeys(for_r(str(warning.message)) for warning in caught))
    return reply


def _described(error: Exception) -> dict[str, str]:
    if isinstance(error, MevstatError):
        kind = next((name for known, name in _KINDS.items() if isinstance(error, known)), "input")
        return {"kind": kind, "message": for_r(str(error))}
    if isinstance(error, ImportError):
        remedy = (
            "R's C++ library is too old for Python. Start R with LD_PRELOAD set to a newer libstdc++.so.6."
            if re.search("CXXABI_|GLIBCXX_", str(error))
            else "Run install_mevstat() to make a whole environment, and restart R."
        )
        return {"kind": "setup", "message": f"Python cannot load a part that it needs ({error}). {remedy}"}
    if isinstance(error, MemoryError):
        return {"kind": "input", "message": "The call needs more memory than is free. Use fewer data, or more memory."}
    if isinstance(error, OSError) and error.filename:
        return {"kind": "input", "message": f"{error.filename}: {error.strerror}."}
    return {
        "kind": "internal",
        "message": f"Python stopped with {type(error).__name__}: {error}",
        "traceback": "".join(traceback.format_exception(error)),
    }
