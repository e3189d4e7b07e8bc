"""A reference that has no tolerances: every choice of the integers, and a simplex in rational numbers for the rest."""

import itertools
import math
from fractions import Fraction

import numpy as np


def optimum(milp):
    """The best objective, −inf if the model is infeasible and inf if it is unbounded. Lower bounds must be finite."""
    whole, free = np.flatnonzero(milp.integer), np.flatnonzero(~milp.integer)
    matrix = [[_exact(a) for a in row] for row in milp.matrix.toarray()]
    profit, sides = [_exact(p) for p in milp.profit], []
    for row, lower, upper in zip(matrix, milp.row_lower, milp.row_upper, strict=True):
        sides += [(row, _exact(upper))] if upper < np.inf else []
        sides += [([-a for a in row], -_exact(lower))] if lower > -np.inf else []
    sides += [
        ([int(j == k) for j in range(len(profit))], _exact(milp.upper[k])) for k in free if milp.upper[k] < np.inf
    ]
    best, x = -math.inf, [_exact(value) for value in milp.lower]
    for choice in itertools.product(*(range(int(milp.lower[k]), int(milp.upper[k]) + 1) for k in whole)):
        for k, value in zip(whole, choice, strict=True):
            x[k] = value
        room = [limit - _dot(row, x) for row, limit in sides]
        rest = _simplex([[row[k] for k in free] for row, _ in sides], room, [profit[k] for k in free])
        best = max(best, rest + _dot(profit, x) + _exact(milp.offset))
    return float(best)


def _exact(number):
    return int(number) if number == int(number) else Fraction(number)


def _dot(row, x):
    return sum(a * value for a, value in zip(row, x, strict=True) if a and value)


def _simplex(rows, room, profit):
    """max profit·x with rows·x ≤ room and x ≥ 0, by the least-index criss-cross method, which needs no first phase."""
    n = len(profit)
    table = [[*row, limit] for row, limit in zip(rows, room, strict=True)] + [[*(-p for p in profit), 0]]
    outside, basic = list(range(n)), list(range(n, n + len(rows)))
    if any(row[-1] < 0 and min(row[:-1], default=0) >= 0 for row in table[:-1]):
        return -math.inf
    while True:
        faults = [(basic[i], i, None) for i in range(len(basic)) if table[i][-1] < 0]
        faults += [(outside[j], None, j) for j in range(n) if table[-1][j] < 0]
        if not faults:
            return table[-1][-1]
        _, i, j = min(faults)
        if j is None:
            j = min((j for j in range(n) if table[i][j] < 0), key=outside.__getitem__, default=None)
            if j is None:
                return -math.inf
        else:
            i = min((i for i in range(len(basic)) if table[i][j] > 0), key=basic.__getitem__, default=None)
            if i is None:
                return math.inf if _simplex(rows, room, [0] * n) == 0 else -math.inf
        inverse = 1 / Fraction(table[i][j])
        pivot = table[i] = [inverse if k == j else a and a * inverse for k, a in enumerate(table[i])]
        for r, row in enumerate(table):
            if r != i and (factor := row[j]):
                row[j] = 0
                table[r] = [a - factor * b if b else a for a, b in zip(row, pivot, strict=True)]
        basic[i], outside[j] = outside[j], basic[i]
