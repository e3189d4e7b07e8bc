"""R inside this process. Only `session` and the trial process may start it, since a bad R can crash Python.

It uses rpy2's low-level interface, which has no conversion rules to go missing in a thread.
"""

import logging
import os
import sys
import warnings
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np

from mevstat._core.resources import shipped
from mevstat.errors import MevstatError, warn

# What the start of R has changed in the environment, with the values from before it.
_changed: dict[str, str | None] = {}


def environment_without_r() -> dict[str, str]:
    """The environment of this process, as it would be had mevstat not started R in it."""
    return {name: value for name, value in (dict(os.environ) | _changed).items() if value is not None}


def loads() -> bool:
    """Start R. That can fail although the trial went well, if this process has loaded other libraries."""
    try:
        _start()
    except (ImportError, OSError):
        return False
    return True


def is_running() -> bool:
    module = sys.modules.get("rpy2.rinterface_lib.embedded")
    return module is not None and hasattr(module, "isinitialized") and bool(module.isinitialized())


def call(file: str, function: str, arguments: Mapping[str, Any], state: np.ndarray | None = None) -> Any:
    """Call a function of r/`file`. Arguments travel as values, never as code."""
    r = _start()
    with r.openrlib.rlock:  # R has one thread; its objects are made and released under the lock
        guarded_call = _functions("bridge.R")["mevstat_call"]
        answer = _from_r(r, guarded_call(_functions(file)[function], _to_r(r, arguments), _to_r(r, state)))
    return value_of(answer, function)


def value_of(answer: Mapping[str, Any], function: str) -> Any:
    """The value in an answer of `mevstat_call`. Its error is raised, and its warnings are issued."""
    if "error" in answer:
        raise MevstatError(f"R stopped in {function}: {answer['error'][0]}")
    for message in answer["warnings"]:
        warn(f"R warns in {function}: {message}")
    return answer["value"]


@cache
def _start() -> Any:
    logger = logging.getLogger("rpy2")
    # rpy2 adds R's folders to LD_LIBRARY_PATH. That is too late for this process, and a Python started from it,
    # such as a worker, would load the system's libpython in place of its own.
    level, before = logger.level, {name: os.environ.get(name) for name in ("R_PROFILE_USER", "LD_LIBRARY_PATH")}
    logger.setLevel(logging.CRITICAL)
    whole = dict(os.environ)
    os.environ["R_PROFILE_USER"] = os.devnull  # a .Rprofile may print, prompt or quit
    try:
        r = _import_rpy2()
        if not is_running():
            r.embedded.set_initoptions(("mevstat", "--quiet", "--no-save", "--no-restore"))
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "R is not initialized by the main thread")
                r.initr(interactive=False)
        return r
    finally:
        logger.setLevel(level)
        for name, value in before.items():
            os.environ[name] = value or ""  # also where R has set it behind the back of os.environ
            if value is None:
                del os.environ[name]
        _changed.update({name: whole.get(name) for name, value in os.environ.items() if value != whole.get(name)})


def _import_rpy2() -> Any:
    """The import runs Rscript to ask for a path. Without R's default packages, that takes a third of the time."""
    packages = os.environ.get("R_DEFAULT_PACKAGES")
    os.environ["R_DEFAULT_PACKAGES"] = "NULL"
    try:
        import rpy2.rinterface
    finally:
        if packages is None:
            del os.environ["R_DEFAULT_PACKAGES"]
        else:
            os.environ["R_DEFAULT_PACKAGES"] = packages
    return rpy2.rinterface


@cache
def _functions(file: str) -> Any:
    """A private environment under base R: it neither sees nor changes the user's workspace."""
    r = _start()
    functions = r.baseenv["new.env"](parent=r.baseenv)
    text = (shipped("r") / file).read_text(encoding="utf-8")
    r.baseenv["eval"](r.parse(text), functions)
    return functions


def _to_r(r: Any, value: Any) -> Any:
    """None is NULL, a mapping a named list, a list or tuple a list, and an array a vector or array."""
    if value is None:
        return r.NULL
    if isinstance(value, Mapping | list | tuple):
        items = value.values() if isinstance(value, Mapping) else value
        converted = r.ListSexpVector([_to_r(r, item) for item in items])
        if isinstance(value, Mapping) and value:
            converted.do_slot_assign("names", r.StrSexpVector(list(value)))
        return converted
    array = np.asarray(value)
    flat = array.ravel(order="F")
    if array.dtype.kind == "f":
        converted = r.FloatSexpVector.from_memoryview(flat.astype(float).data)
    elif array.dtype.kind in "iu":
        converted = r.IntSexpVector.from_memoryview(flat.astype(np.intc, casting="same_kind").data)
    elif array.dtype.kind == "b":
        converted = r.BoolSexpVector(flat.tolist())
    else:
        converted = r.StrSexpVector([str(item) for item in flat])
    if array.ndim > 1:
        converted.do_slot_assign("dim", r.IntSexpVector(array.shape))
    return converted


def _from_r(r: Any, value: Any) -> Any:
    """Numbers and logicals give arrays, text a list of str, and a list a dict if it has names."""
    if value is r.NULL or isinstance(value, r.NULLType):
        return None
    if isinstance(value, r.ListSexpVector):
        items = [_from_r(r, item) for item in value]
        return dict(zip(value.do_slot("names"), items, strict=True)) if "names" in value.list_attrs() else items
    if isinstance(value, r.StrSexpVector):
        return [str(item) for item in value]
    return np.array(value.memoryview(), dtype=bool if isinstance(value, r.BoolSexpVector) else None)
