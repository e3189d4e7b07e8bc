"""The exceptions and warnings of mevstat, and the wording that their messages share."""

import inspect
import os
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import islice

_PACKAGE = os.path.dirname(__file__) + os.sep


class MevstatError(Exception):
    """The base of every error that mevstat raises.

    Examples
    --------
    >>> import mevstat as ms
    >>> try:
    ...     ms.Logit(beta=0)
    ... except ms.MevstatError as error:
    ...     print(error)
    beta is 0. Give a number above 0.
    """


class InputError(MevstatError, ValueError):
    """A value, table or file cannot be used. The message says what, where and what to do.

    It is also a `ValueError`.

    Examples
    --------
    >>> import mevstat as ms
    >>> ms.Nest("road", ["truck", "truck"])
    Traceback (most recent call last):
    mevstat.errors.InputError: Nest 'road' lists 'truck' twice. List each member once.
    """


class SetupError(MevstatError):
    """R, a solver, a licence or an optional package is missing or does not work. The message gives the remedy.

    The command `mevstat doctor` checks all of them at once.

    Examples
    --------
    Solve with Gurobi where it works, and with HiGHS elsewhere:

    >>> import mevstat as ms
    >>> program = ms.facility_location([[1.0, 0.5], [2.0, 0.0]], ms.Logit(), max_open=1)
    >>> try:
    ...     best = program.solve(solver="gurobi")
    ... except ms.SetupError:
    ...     best = program.solve(solver="highs")
    >>> best.selected
    [1]
    """


class SolverError(MevstatError):
    """A solver failed, or you asked for the decision of a solve that found none.

    Examples
    --------
    A solve that reaches its time limit may have no decision yet:

    >>> import mevstat as ms
    >>> program = ms.facility_location([[1.0, 0.5], [2.0, 0.0]], ms.Logit(), max_open=1)
    >>> try:
    ...     print(program.solve(time_limit=60).selected)
    ... except ms.SolverError as error:
    ...     print(f"There is no decision. {error}")
    [1]
    """


class MevstatWarning(UserWarning):
    """A result was produced, but there is a reason to doubt it.

    The warning points at the line of your own code that led to it.

    Examples
    --------
    Turn every such warning into an error, so that a batch job stops at it:

    >>> import warnings
    >>> import mevstat as ms
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", ms.MevstatWarning)
    ...     ms.Logit().probabilities([0.0, 0.0]).tolist()
    [0.5, 0.5]
    """


def warn(message: str) -> None:
    """Issue a MevstatWarning that points at the user's own line, however deep the call."""
    # The outermost frame counts, because a library such as contextlib or pandas may stand between two of ours.
    frame, depth, level = inspect.currentframe(), 1, 1
    while frame is not None and frame.f_back is not None:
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
