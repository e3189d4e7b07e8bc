"""The exceptions and warnings of mevstat, and the wording that their messages share."""

import os
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import islice

_PACKAGE = os.path.dirname(__file__) + os.sep


class MevstatError(Exception):
    """The base of every error that mevstat raises."""


class InputError(MevstatError, ValueError):
    """A value, table or file cannot be used. The message says what, where and what to do."""


class SetupError(MevstatError):
    """R, a solver, a licence or an optional package is missing or unfit. The message gives the remedy."""


class SolverError(MevstatError):
    """A solver failed, or a decision was asked of a solve that found none."""


class MevstatWarning(UserWarning):
    """A result was produced, but there is a reason to doubt it."""


def warn(message: str) -> None:
    """Issue a MevstatWarning that points at the user's own line, however deep the call."""
    # The outermost frame counts, because a library such as contextlib or pandas may stand between two of ours.
    frame, depth, level = sys._getframe(), 1, 1
    while frame.f_back is not None:
        if frame.f_code.co_filename.startswith(_PACKAGE):
            level = depth + 1
        frame, depth = frame.f_back, depth + 1
    warnings.warn(message, MevstatWarning, stacklevel=level)


# How a caller writes an argument, from its Python keyword and perhaps a value.
Spelling = Callable[[str, object], str]


def _as_keyword(keyword: str, value: object) -> str:
    return f"{keyword}=" if value is None else f"{keyword}={quote(value)}"


_spelling: ContextVar[Spelling] = ContextVar("spelling", default=_as_keyword)


def argument(keyword: str, value: object = None) -> str:
    """An argument as the caller would type it: `max_open=6` in Python, and `--max-open 6` in a command."""
    return _spelling.get()(keyword, value)


@contextmanager
def arguments_spelled(spelling: Spelling) -> Iterator[None]:
    """Inside this block, messages name arguments in the terms of another front end than Python."""
    token = _spelling.set(spelling)
    try:
        yield
    finally:
        _spelling.reset(token)


def quote(label: object) -> str:
    """Show a label as the user typed it, without NumPy's type wrappers."""
    if isinstance(label, tuple):
        return f"({', '.join(quote(part) for part in label)})"
    return repr(str(label)) if isinstance(label, str) else str(label)


def quote_some(labels: Iterable[object], limit: int = 6) -> str:
    """List the first few labels, and count the rest."""
    remaining = iter(labels)
    shown = ", ".join(quote(label) for label in islice(remaining, limit))
    hidden = sum(1 for _ in remaining)
    return f"{shown} and {hidden:,} more" if hidden else shown
