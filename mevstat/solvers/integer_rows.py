"""Rows of integer variables, restated in small whole numbers, on which no tolerance can blur a limit."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from scipy import sparse

from mevstat._core.arrays import Bools, Floats
from mevstat.solvers.check import WHOLE, has_decimals
from mevstat.solvers.milp import Entries, Milp, Rows

_BASE = 2.0**10
_MOST_STEPS = 2.0**20


def of_integers(milp: Milp) -> Bools:
    """Which rows hold no continuous variable."""
    entries = milp.entries
    return entries.sums(~milp.integer[entries.column]) == 0


def in_whole_steps(milp: Milp) -> Milp:
    """Divide each row by the step that its coefficients share, and round its limits inward.

    Prices in steps of 100,000 under a budget of 9,999,999 become steps of 1 under a budget of 99.
    """
    entries = milp.entries
    step = _common_step(entries.only(of_integers(milp)[entries.row]))
    found = step > 0
    if not found.any():
        return milp
    step = np.where(found, step, 1)
    values = np.where(found[entries.row], np.rint(entries.value / step[entries.row]), entries.value)
    with np.errstate(over="ignore"):
        lower = np.where(found, np.ceil(milp.row_lower / step), milp.row_lower)
        upper = np.where(found, np.floor(milp.row_upper / step), milp.row_upper)
    return replace(milp, matrix=entries.matrix(values), row_lower=lower, row_upper=upper)


def in_digits(milp: Milp, rows: Iterable[int]) -> Milp:
    """Replace each of these rows by long addition: a row for each digit in base 1,024, with integer carries."""
    lower, upper = milp.row_lower.copy(), milp.row_upper.copy()
    blocks: list[Rows] = []
    for row in rows:
        own = milp.matrix[[row]]
        carry = np.maximum(np.abs(milp.lower), np.abs(milp.upper))[own.indices].sum() + 2
        if own.nnz == 0 or carry > _MOST_STEPS:
            continue
        for sign, limit in ((1, upper[row]), (-1, -lower[row])):
            if limit < np.inf:
                digits = _digits(np.append(sign * own.data, limit))
                count, first = len(digits), len(milp.profit)
                milp = milp.with_columns(np.zeros(count - 1), -carry, carry, True)
                carries = np.eye(count, count - 1) - _BASE * np.eye(count, count - 1, -1)
                block = sparse.csr_array(np.c_[digits[:, :-1], carries])
                columns = np.r_[own.indices, first + np.arange(count - 1)][block.indices]
                matrix = sparse.csr_array((block.data, columns, block.indptr), shape=(count, len(milp.profit)))
                blocks.append(Rows(matrix, np.full(count, -np.inf), digits[:, -1]))
        lower[row], upper[row] = -np.inf, np.inf
    return replace(milp, row_lower=lower, row_upper=upper).with_rows(*blocks) if blocks else milp


def _digits(numbers: Floats) -> Floats:
    """A row for each digit of the coefficients, and of the limit that follows them, to 50 bits at most."""
    rest = np.ldexp(numbers, 10 - np.frexp(np.abs(numbers[:-1]).max())[1])
    digits: list[Floats] = []
    while len(digits) < 5 and rest[:-1].any():
        digits.append(np.rint(rest))
        last, rest = rest[-1], (rest - digits[-1]) * _BASE
    digits[-1][-1] = np.floor(last)
    return np.array(digits)


def _common_step(entries: Entries) -> Floats:
    """By row, the largest number of which all entries are multiples. It is 0 where there is none of any use."""
    size, row = np.abs(entries.value), entries.row
    largest, step = entries.largest(size), entries.least(size)
    least = np.where(step * 2.0**36 >= largest, step, np.inf)
    # Euclid's algorithm on all rows at once, with remainders at the level of rounding taken for 0.
    while (open_ := (step < np.inf) & (step * _MOST_STEPS >= largest)).any():
        divisor = np.where(open_, step, largest)[row]
        rest = np.abs(size - divisor * np.rint(size / divisor))
        smaller = entries.least(np.where(open_[row] & (rest > 1e-8 * largest[row]), rest, np.inf))
        if np.isinf(smaller).all():
            break
        step = np.minimum(step, smaller)
    step = np.where(open_, step, least)
    step = np.where(step < np.inf, largest / np.maximum(np.rint(largest / step), 1), 0)
    divisor = np.where(step > 0, step, largest)[row]
    step[entries.sums(np.abs(size - divisor * np.rint(size / divisor)) > WHOLE / 8 * size) > 0] = 0
    whole = entries.only((~has_decimals(entries) & (largest < 2**53))[row])
    if len(whole.row):
        rows, starts = np.unique(whole.row, return_index=True)
        step[rows] = np.gcd.reduceat(np.abs(whole.value).astype(np.int64), starts)
    return step
