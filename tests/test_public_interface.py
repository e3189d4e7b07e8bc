"""Whatever is exported is typed and documented, and so is whatever it returns."""

import inspect
import re
import typing
from functools import cached_property

import pytest

import mevstat as ms
from mevstat._core.seeds import Seed


def exports():
    found = {name: getattr(ms, name) for name in ms.__all__}
    for package in ("paper", "workflows"):
        found |= {f"{package}.{name}": getattr(getattr(ms, package), name) for name in getattr(ms, package).__all__}
    found |= {f"conventions.{n}": v for n, v in vars(ms.conventions).items() if n.startswith(("to_", "from_"))}
    return {name: value for name, value in found.items() if callable(value)}


EXPORTS = exports()


def is_ours(value):
    return getattr(value, "__module__", "").startswith("mevstat")


def is_internal(function):
    """A member that other packages of mevstat need says "Internal:" first. The reference leaves it out."""
    return (inspect.getdoc(function) or "").startswith("Internal:")


def methods(cls):
    """(name, function, whether it is read as an attribute) for the public members that mevstat defines."""
    for name in dir(cls):
        member = inspect.getattr_static(cls, name)
        is_attribute = isinstance(member, property | cached_property)
        function = next((getattr(member, a) for a in ("fget", "func", "__func__") if hasattr(member, a)), member)
        if (
            not name.startswith("_")
            and inspect.isfunction(function)
            and is_ours(function)
            and not is_internal(function)
        ):
            yield name, function, is_attribute


def parts(hint):
    yield hint
    for inner in hint if isinstance(hint, list) else typing.get_args(hint):
        yield from parts(inner)


def section(text, title):
    found = re.search(rf"^{title}\n-+\n(.*?)(?=^\w[\w ]*\n-+\n|\Z)", text, re.MULTILINE | re.DOTALL)
    return found[1] if found else ""


def faults_of(function, text, is_attribute=False):
    if not text:
        yield "has no docstring"
        return
    hints = typing.get_type_hints(function)
    listed = re.findall(r"\w+", " ".join(re.findall(r"^(\S[^:\n]*)", section(text, "Parameters"), re.MULTILINE)))
    for name in inspect.signature(function).parameters:
        if name not in ("self", "cls"):
            if name not in listed:
                yield f"does not list the parameter {name}"
            if hints.get(name, typing.Any) is typing.Any or typing.Any in typing.get_args(hints[name]):
                yield f"has no real type for {name}"
            if name == "seed" and hints.get(name) != Seed:
                yield "has a seed that is no Seed"
    result = hints.get("return", type(None))
    if result is not type(None) and not is_attribute and not section(text, "Returns"):
        yield "does not say what it returns"
    for part in parts(result):
        if inspect.isclass(part) and is_ours(part) and part not in EXPORTS.values():
            yield f"returns {part.__name__}, which is not exported"


@pytest.mark.parametrize("name", EXPORTS)
def test_typed_and_documented(name):
    value = EXPORTS[name]
    text = inspect.cleandoc(value.__doc__ or "")
    faults = [] if ">>>" in section(text, "Examples") else ["has no example"]
    for short, line in {"ms": "import mevstat as ms", "np": "import numpy as np", "pd": "import pandas as pd"}.items():
        if re.search(rf"\b{short}\.", section(text, "Examples")) and line not in text:
            faults.append(f"has an example that lacks {line}")
    if not inspect.isclass(value):
        faults += faults_of(value, text)
    else:
        # A result says "Get one from ...", and its constructor is not public.
        if "Get one from" not in " ".join(text.split()) and not issubclass(value, BaseException):
            faults += faults_of(value.__init__, text)
        for member, function, is_attribute in methods(value):
            own = inspect.getdoc(getattr(value, member)) if not is_attribute else inspect.getdoc(function)
            faults += [f"{member} {fault}" for fault in faults_of(function, own, is_attribute)]
    assert not faults, f"{name}: " + "; ".join(faults)
