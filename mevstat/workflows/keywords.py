"""A job's options as the keywords of a Python function. `cli.flags` makes flags of the same options."""

import functools
import inspect
import os
import textwrap
from collections.abc import Callable
from dataclasses import MISSING
from pathlib import Path
from types import UnionType
from typing import Any, Literal, TypeVar, Union, cast, get_args, get_origin, get_type_hints

import numpy as np

from mevstat._core.atomic import StrPath
from mevstat._core.seeds import as_seed
from mevstat.errors import InputError, argument, quote
from mevstat.workflows import types
from mevstat.workflows.options import declared, gathered
from mevstat.workflows.outcome import Outcome, StepProgress

Function = TypeVar("Function", bound=Callable[..., Any])

_NAMESPACE = vars(types)
# Help that reads differently in Python than on the command line.
_PYTHON_HELP = {
    "nests": 'A list of `Nest`, or of texts such as "road=truck,van@2" and "road=truck,combi:0.4".',
    "model": "A fit, or the path of a model file.",
    "shared": 'The nests that share one parameter, by its name: {"both": ["road", "rail"]}.',
    "fixed": 'Parameters to hold at a value, by name: {"beta": 2}.',
    "groups": 'Cluster the errors: by this column of a table of choices, and otherwise by "scenario" or "site".',
    "ignore": "Columns to leave out.",
    "progress": "Called with (step, done, total): with a total of 0 as a step starts, then as it counts its work.",
}


def keywords_of(job: type, without: tuple[str, ...] = ()) -> Callable[[Function], Function]:
    """Put the job's options in the place of a function's `**options`, in its signature and in its docstring."""

    def decorate(function: Function) -> Function:
        own = inspect.signature(function)
        parameters = {name: one for name, one in own.parameters.items() if one.kind is not one.VAR_KEYWORD}
        entries = ""
        for member, option in declared(job):
            if member.name not in (*parameters, *without):
                default = inspect.Parameter.empty if member.default is MISSING else member.default
                kind = _python_type(member.type)
                parameters[member.name] = inspect.Parameter(
                    member.name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=kind
                )
                entries += _entry(member.name, " or ".join(_in_words(kind)), option.described())
        entries += _entry("progress", "callable", "")
        signature = own.replace(parameters=list(parameters.values()))

        @functools.wraps(function)
        def checked(*arguments: Any, **keywords: Any) -> Any:
            try:
                signature.bind(*arguments, **keywords)
            except TypeError as error:
                raise TypeError(f"{function.__name__}(): {error}") from None
            return function(*arguments, **keywords)

        vars(checked)["__signature__"] = signature
        checked.__annotations__ = {name: one.annotation for name, one in parameters.items()}
        checked.__annotations__["return"] = own.return_annotation
        checked.__doc__ = inspect.cleandoc(function.__doc__ or "").replace("\nReturns\n", f"{entries}\nReturns\n", 1)
        return cast(Function, checked)

    return decorate


def run_job(job: type, progress: StepProgress | None, **values: Any) -> Outcome[Any]:
    """Run a job on values from Python, in the forms in which the command line would have given them."""
    for member, option in declared(job):
        name, value = member.name, values.get(member.name)
        kind = option.typed if isinstance(member.type, str) else member.type
        if isinstance(value, np.generic):  # options reach the record, which holds plain values
            value = values[name] = value.item()
        if value is None:
            if member.default is not MISSING and name != "seed":  # a seed of None asks for a fresh one
                values.pop(name, None)
        elif kind is bool:
            if not isinstance(value, bool):
                raise InputError(f"{argument(name)} is {quote(value)}. Give True or False.")
        elif isinstance(value, os.PathLike) or (isinstance(value, str) and kind in (Path, Path | None)):
            values[name] = Path(value)
        elif kind == Path | None:
            raise InputError(f"{argument(name)} is {quote(value)}. Give a path.")
        elif isinstance(value, str) and kind in (list[str], list[str] | None):
            values[name] = [value]
        elif isinstance(value, np.random.Generator):  # a job may draw twice, and must get the same both times
            values[name] = as_seed(value)
    built: Any = gathered(job, values)
    return built.run(progress or (lambda step, done, total: None))


def _python_type(annotation: Any) -> Any:
    if isinstance(annotation, str):
        return get_type_hints(type("Holder", (), {"__annotations__": {"it": annotation}}), _NAMESPACE)["it"]
    return StrPath | None if annotation == Path | None else annotation


def _in_words(kind: Any) -> list[str]:
    """The kinds of value that a type allows, as a docstring lists them."""
    if get_origin(kind) is Literal:
        return [repr(value) for value in get_args(kind)]
    if get_origin(kind) in (Union, UnionType):
        return list(dict.fromkeys(word for part in get_args(kind) for word in _in_words(part)))
    return [] if kind is type(None) else [kind.__name__]


def _entry(name: str, kinds: str, help: str) -> str:
    text = textwrap.fill(_PYTHON_HELP.get(name, help), 116, initial_indent="    ", subsequent_indent="    ")
    return f"{name} : {kinds}\n{text}\n"
