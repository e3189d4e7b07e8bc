"""The reference of the Python interface, from the names that mevstat exports and their docstrings."""

import inspect
import re
from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from types import ModuleType
from typing import Any

from docstrings import as_markdown, fenced

import mevstat

# There is a page for each package that defines an export. One that is not listed here is titled by its name.
TITLES = {
    "calibration": "Estimators and fits",
    "crosscheck": "Checks against R",
    "io": "Files",
    "mev": "Distributions",
    "programs": "Programs and their results",
    "_core": "Common types",
}


def api_pages() -> dict[str, str]:
    """The Markdown of each page, by the name of its file."""
    entries = defaultdict(list)
    for path, value in exports(mevstat):
        parts = path.split(".")
        home = getattr(value, "__module__", "").split(".")
        if len(parts) > 2:
            title = ".".join(parts[:2])
        else:
            package = home[1] if home[0] == "mevstat" else "_core"
            title = TITLES.get(package, package.capitalize())
        entries[title].append(_entry(path, value))
    return {re.sub(r"\W+", "-", title.lower()): "\n\n".join([f"# {title}", *texts]) for title, texts in entries.items()}


def exports(module: ModuleType, prefix: str = "mevstat") -> Iterator[tuple[str, Any]]:
    """The public names of a module and of the modules that it exports, functions first."""
    values = {name: getattr(module, name) for name in module.__all__ if not name.startswith("_")}
    for name in sorted(values, key=lambda name: (name[0].isupper(), name)):
        if inspect.ismodule(values[name]):
            yield from exports(values[name], f"{prefix}.{name}")
        else:
            yield f"{prefix}.{name}", values[name]


def _entry(path: str, value: Any) -> str:
    name = path.rpartition(".")[2]
    if not (inspect.isclass(value) or inspect.isroutine(value)):
        return f"## `{name}`\n\n" + fenced(f"{path} = {value!r}", "python")
    docstring = inspect.getdoc(value) or ""
    is_error = inspect.isclass(value) and issubclass(value, BaseException)
    parts = [f"## `{name}`"]
    if not is_error and "Get one from" not in " ".join(docstring.split()):
        parts.append(_signature(path, value))
    parts.append(as_markdown(docstring))
    if inspect.isclass(value):
        parts += _members(name, value)
    return "\n\n".join(parts)


def _members(owner: str, cls: type) -> Iterator[str]:
    ours = [base for base in cls.__mro__ if base.__module__.startswith("mevstat")]
    for name in sorted({name for base in ours for name in vars(base) if not name.startswith("_")}):
        member = inspect.getattr_static(cls, name)
        is_property = isinstance(member, property | cached_property)
        if not is_property and not isinstance(member, classmethod | staticmethod) and not inspect.isfunction(member):
            continue
        docstring = inspect.getdoc(getattr(cls, name)) or ""
        if not docstring.startswith("Internal:"):
            yield f"### `{owner}.{name}`"
            yield "*Attribute.*" if is_property else _signature(name, getattr(cls, name))
            yield as_markdown(docstring)


def _signature(name: str, function: Any) -> str:
    """The arguments and their defaults. The docstring gives their types, more readably than annotations do."""
    arguments, starred = [], False
    for parameter in inspect.signature(function).parameters.values():
        if parameter.kind is parameter.KEYWORD_ONLY and not starred:
            arguments.append("*")
        starred |= parameter.kind in (parameter.KEYWORD_ONLY, parameter.VAR_POSITIONAL)
        if parameter.name != "self":
            arguments.append(str(parameter.replace(annotation=parameter.empty)))
    line = f"{name}({', '.join(arguments)})"
    if len(line) > 80:
        line = f"{name}(\n" + "".join(f"    {argument},\n" for argument in arguments) + ")"
    return fenced(line, "python")
