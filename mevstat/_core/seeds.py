"""The one convention for seeds: a whole number, None or a NumPy Generator."""

import secrets
from typing import TypeAlias

import numpy as np

from mevstat._core.checks import whole_number
from mevstat.errors import InputError, quote

Seed: TypeAlias = int | np.random.Generator | None


def as_seed(seed: Seed) -> int:
    """The whole number that decides the draws, so that a result can record it and a run can be repeated.

    None gives a fresh number. A Generator gives its next one, and so moves on.
    """
    if seed is None:
        return secrets.randbits(31)
    if isinstance(seed, np.random.Generator):
        return int(seed.integers(2**53))  # R and JSON readers hold whole numbers exactly up to here
    try:
        return whole_number(seed, "The seed")
    except InputError:
        raise InputError(
            f"The seed is {quote(seed)}. Give a whole number of 0 or more, None, or a numpy.random.Generator."
        ) from None


def as_stored_seed(seed: Seed) -> int:
    """As `as_seed`, for a seed that goes into a file, which holds 64 bits."""
    number = as_seed(seed)
    if number >= 2**63:
        raise InputError(f"The seed is {number}. Give one below 2**63.")
    return number
