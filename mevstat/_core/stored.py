"""What every reader of a stored file checks: that it knows the format's version, and that the file is whole."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from mevstat._core.memory import free_memory
from mevstat.errors import InputError, MevstatError, quote


def check_version(found: object, newest: int, source: str) -> None:
    """Refuse a file whose format this release does not know."""
    digits = str(found).removesuffix(".0")
    if not digits.isdecimal() or float(digits) < 1:
        raise InputError(f"{source} is damaged: its format version is {quote(found)}. Write it anew.")
    if float(digits) > newest:
        raise InputError(
            f"{source} has format version {float(digits):g}, and this mevstat reads up to {newest}. Upgrade mevstat."
        )


def beyond_limit(source: str, error: MemoryError | RecursionError) -> InputError:
    """A file that exhausts the memory or the stack is not damaged, so the error names the limit instead."""
    if isinstance(error, MemoryError):
        needs = f"Reading {source} needs more memory than is free{free_memory()[1]}"
        return InputError(f"{needs}. Use a smaller file, or more memory.")
    return InputError(
        f"{source} is nested too deeply, beyond the limit of about {sys.getrecursionlimit():,} levels that Python "
        "sets. Save its content with fewer levels."
    )


@contextmanager
def naming_limits(source: str) -> Iterator[None]:
    try:
        yield
    except (MemoryError, RecursionError) as error:
        raise beyond_limit(source, error) from None


@contextmanager
def refusing_damage(source: str, kind: str) -> Iterator[None]:
    """Turn whatever a parser raises on a damaged file into an InputError of one line."""
    try:
        with naming_limits(source):
            yield
    except (MevstatError, KeyboardInterrupt, SystemExit, GeneratorExit, Warning):
        raise
    except BaseException as error:  # a panic in a Rust parser is not an Exception
        reason = ascii(str(error).strip().partition("\n")[0][:100])[1:-1] or type(error).__name__
        raise InputError(
            f"{source} is damaged, or is no {kind} that mevstat reads ({reason}). Save it again."
        ) from None
