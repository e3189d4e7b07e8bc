"""The twin of `ChoiceKernel.evaluate` for linear utilities. That file has the formulas and the notation.

The cases come in tiles, and every inner loop runs along a tile. Edges are in the order of their nests, so an edge comes
after the one above it. A last, spare edge leads into the root.
"""

import numpy as np
from numba import types

from mevstat._core.arrays import Bools, Floats, Ints
from mevstat._core.compiled.elementary import exp, filled, given, kernel, larger, log, part, summing, widest_vectors

_TILE = 256
_CLOSED = -1e100
_LOWEST = float(np.finfo(float).min)
# The columns of the tables of nests, of edges, and of the terms that belong to one alternative.
FIRST_EDGE, ABOVE, DEGREE_AT = range(3)
MEMBER, WEIGHT_AT, CROSSED = range(3)
ALTERNATIVE, COEFFICIENT, ROW = range(3)


@summing
def _dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for t in range(len(a)):
        total += a[t] * b[t]
    return total


@part
def _add(out: Floats, factor: float, a: Floats) -> None:
    for t in range(len(out)):
        out[t] += factor * a[t]


@part
def _add_product(out: Floats, factor: float, a: Floats, b: Floats) -> None:
    for t in range(len(out)):
        out[t] += factor * a[t] * b[t]


@summing
def _add_gram(rows: Floats, weights: Floats, out: Floats) -> None:
    """Add rows · diag(weights) · rowsᵀ to the lower triangle, two rows by four at a time to save loads."""
    widest_vectors()
    last = len(rows) - 1
    for i in range(0, last + 1, 2):
        a, b = rows[i], rows[min(i + 1, last)]
        for k in range(0, min(i + 1, last) + 1, 4):
            c, d, e, f = rows[k], rows[min(k + 1, last)], rows[min(k + 2, last)], rows[min(k + 3, last)]
            ac = ad = ae = af = bc = bd = be = bf = 0.0
            for t in range(len(weights)):
                x, y = a[t] * weights[t], b[t] * weights[t]
                ac, ad, ae, af = ac + x * c[t], ad + x * d[t], ae + x * e[t], af + x * f[t]
                bc, bd, be, bf = bc + y * c[t], bd + y * d[t], be + y * e[t], bf + y * f[t]
            sums = (ac, ad, ae, af, bc, bd, be, bf)
            for at in range(8):
                if k + at % 4 <= i + at // 4 <= last:
                    out[i + at // 4, k + at % 4] += sums[at]


@part
def _ascend(
    nests: Ints, edges: Ints, degrees: Floats, log_alpha: Floats, values: Floats, q: Floats, log_q: Floats
) -> None:
    """Fill in the nests' values, and each edge's probability q. The spare rows serve as scratch space."""
    widest_vectors()
    leaves, count = len(values) - len(degrees), values.shape[1]
    total = q[len(edges)]
    for nest in range(len(degrees) - 1, -1, -1):
        top, degree = values[leaves + nest], degrees[nest]
        low, high = nests[nest, FIRST_EDGE], nests[nest + 1, FIRST_EDGE]
        for t in range(count):
            top[t], total[t] = _LOWEST, 0.0
        for edge in range(low, high):
            below, logs, shift = values[edges[edge, MEMBER]], log_q[edge], log_alpha[edge]
            for t in range(count):
                logs[t] = below[t] + shift
                top[t] = larger(logs[t], top[t])
        for edge in range(low, high):
            logs, shares = log_q[edge], q[edge]
            for t in range(count):
                logs[t] = (logs[t] - top[t]) * degree
                shares[t] = exp(logs[t])
                total[t] += shares[t]
        log_total = log_q[len(edges)]
        for t in range(count):
            log_total[t], total[t] = log(total[t]), 1 / total[t]
            top[t] += log_total[t] / degree
        for edge in range(low, high):
            logs, shares = log_q[edge], q[edge]
            for t in range(count):
                logs[t] -= log_total[t]
                shares[t] *= total[t]


@part
def _follow_paths(nests: Ints, edges: Ints, chosen: Ints, log_q: Floats, r: Floats, log_chance: Floats) -> None:
    """Find each choice's log-probability, and for each edge the chance r that the choice came by it."""
    widest_vectors()
    count, total = len(chosen), r[len(edges)]
    for t in range(count):
        log_chance[t], total[t] = _LOWEST, 0.0
    for nest in range(len(nests) - 1):  # r holds the logarithms of the paths' probabilities at first
        above = r[nests[nest, ABOVE]]
        for edge in range(nests[nest, FIRST_EDGE], nests[nest + 1, FIRST_EDGE]):
            path, logs, member = r[edge], log_q[edge], edges[edge, MEMBER]
            for t in range(count):
                path[t] = above[t] + logs[t]
                log_chance[t] = larger(path[t] if chosen[t] == member else _LOWEST, log_chance[t])
    for edge in range(len(edges)):
        path, member = r[edge], edges[edge, MEMBER]
        if edges[edge, CROSSED]:
            for t in range(count):
                path[t] = exp(path[t] - log_chance[t] if chosen[t] == member else _LOWEST)
        else:
            for t in range(count):
                path[t] = 1.0 if chosen[t] == member else 0.0
        _add(total, 1.0, path)
    for t in range(count):
        log_chance[t] += log(total[t])
        total[t] = 1 / total[t]
    for edge in range(len(edges)):
        path = r[edge]
        for t in range(count):
            path[t] *= total[t]
    for t in range(count):
        total[t] = 0.0
    for nest in range(len(nests) - 2, -1, -1):
        for edge in range(nests[nest, FIRST_EDGE], nests[nest + 1, FIRST_EDGE]):
            _add(r[nests[nest, ABOVE]], 1.0, r[edge])


@part
def _descend(
    nests: Ints, edges: Ints, degrees: Floats, q: Floats, log_q: Floats, r: Floats, weights: Floats,
    adjoint: Floats, gradient: Floats,
) -> None:  # fmt: skip
    """Add up each node's weighted λ in `adjoint`, which starts at 0, and the gradient in the degrees and ln α."""
    widest_vectors()
    leaves, of_edge = len(adjoint) - len(degrees), q[len(edges)]
    for nest in range(len(degrees)):
        own, degree = adjoint[leaves + nest], degrees[nest]
        _add_product(own, -degree, r[nests[nest, ABOVE]], weights)
        for edge in range(nests[nest, FIRST_EDGE], nests[nest + 1, FIRST_EDGE]):
            shares, taken, below = q[edge], r[edge], adjoint[edges[edge, MEMBER]]
            for t in range(len(weights)):
                of_edge[t] = shares[t] * own[t] + taken[t] * weights[t] * degree
                below[t] += of_edge[t]
            if nests[nest, DEGREE_AT] >= 0:
                gradient[nests[nest, DEGREE_AT]] += _dot(of_edge, log_q[edge]) / (degree * degree)
            if edges[edge, WEIGHT_AT] >= 0:
                total = 0.0
                for t in range(len(weights)):
                    total += of_edge[t]
                gradient[edges[edge, WEIGHT_AT]] += total


@part
def _curvature(
    nests: Ints, edges: Ints, degrees: Floats, q: Floats, log_q: Floats, r: Floats, weights: Floats,
    adjoint: Floats, slopes: Floats, u: Floats, factors: Floats, mixed: Floats,
) -> None:  # fmt: skip
    """Write u / μ and its weight in the Hessian for each edge, and add the terms in ∇μ to `mixed`.

    `slopes` is (node, parameter, case), with the alternatives filled in and the nests 0.
    """
    widest_vectors()
    leaves, size, spare = len(adjoint) - len(degrees), len(mixed), len(edges)
    drift, taken = q[spare], log_q[spare]
    for nest in range(len(degrees) - 1, -1, -1):
        mean, own, degree, at = slopes[leaves + nest], adjoint[leaves + nest], degrees[nest], nests[nest, DEGREE_AT]
        low, high = nests[nest, FIRST_EDGE], nests[nest + 1, FIRST_EDGE]
        for t in range(len(weights)):
            drift[t] = 0.0
        for edge in range(low, high):
            below, shares = slopes[edges[edge, MEMBER]], q[edge]
            for p in range(size):
                for t in range(len(weights)):
                    mean[p, t] += shares[t] * below[p, t]
            if edges[edge, WEIGHT_AT] >= 0:
                _add(mean[edges[edge, WEIGHT_AT]], 1.0, shares)
            if at >= 0:
                _add_product(drift, 1 / (degree * degree), shares, log_q[edge])
        if at >= 0:
            _add(mean[at], 1.0, drift)
            mixed[at, at] -= _dot(own, drift) / degree
        for edge in range(low, high):
            below, shares, chance, factor = slopes[edges[edge, MEMBER]], q[edge], r[edge], factors[edge]
            for t in range(len(weights)):
                factor[t], taken[t] = shares[t] * own[t] * degree, chance[t] * weights[t]
            for p in range(size):
                g, unit = u[p, edge], 1.0 if p == edges[edge, WEIGHT_AT] else 0.0
                for t in range(len(weights)):
                    g[t] = below[p, t] + unit - mean[p, t]
                if at >= 0:
                    mixed[at, p] += _dot(g, taken)
            if at >= 0:
                _add(u[at, edge], 1 / (degree * degree), log_q[edge])


@part
def _path_spread(
    nests: Ints, edges: Ints, degrees: Floats, r: Floats, weights: Floats, totals: Floats, u: Floats, factors: Floats
) -> None:
    """After the edges' own rows of `u`, write one for each path to a crossed alternative: its Σ u less their mean.

    `totals` is scratch space, with a row for each edge, the spare one and the mean.
    """
    widest_vectors()
    spare, count = len(edges), len(weights)
    for p in range(len(u)):
        mean, row = totals[spare + 1], spare
        for t in range(count):
            totals[spare, t] = mean[t] = 0.0
        for nest in range(len(degrees)):
            above = totals[nests[nest, ABOVE]]
            for edge in range(nests[nest, FIRST_EDGE], nests[nest + 1, FIRST_EDGE]):
                total, own, degree = totals[edge], u[p, edge], degrees[nest]
                for t in range(count):
                    total[t] = above[t] + degree * own[t]
                if edges[edge, CROSSED]:
                    _add_product(mean, 1.0, r[edge], totals[edge])
        for edge in range(spare):
            if edges[edge, CROSSED]:
                for t in range(count):
                    u[p, row, t], factors[row, t] = totals[edge, t] - mean[t], r[edge, t] * weights[t]
                row += 1


_TABLE = given(2, types.intp)


@kernel(
    *(_TABLE, _TABLE, given(1), given(1), given(1), types.intp, given(3), _TABLE, given(2), given(2)),
    *(given(2, types.boolean), given(1, types.intp), given(1), types.intp, types.intp, filled(1), filled(2)),
)
def choices(
    nests: Ints, edges: Ints, degrees: Floats, log_alpha: Floats, point: Floats,
    first: int, generic: Floats, terms: Ints, specific: Floats, offset: Floats,
    open_: Bools, chosen: Ints, weights: Floats, start: int, stop: int, gradient: Floats, hessian: Floats,
) -> float:  # fmt: skip
    """The log-likelihood of the cases from `start` up to `stop`, or NaN if a utility is not finite.

    The derivatives are added to `gradient` and `hessian`, unless these are empty. `offset` may be empty too.
    """
    widest_vectors()
    leaves, size, value = len(open_), len(point), 0.0
    nodes, rows = leaves + len(degrees), len(edges)
    for edge in range(len(edges)):
        rows += edges[edge, CROSSED]
    mixed, lower = np.zeros((len(hessian), size)), np.zeros((len(hessian), size))
    for low in range(start, stop, _TILE):
        high = min(low + _TILE, stop)
        count, weight = high - low, weights[low:high]
        values, log_chance, by_edge = np.zeros((nodes, count)), np.empty(count), np.zeros((3, len(edges) + 1, count))
        q, log_q, r = by_edge[0], by_edge[1], by_edge[2]
        for term in range(len(terms)):
            source = specific[terms[term, ROW], low:high]
            _add(values[terms[term, ALTERNATIVE]], point[terms[term, COEFFICIENT]], source)
        for j in range(leaves):
            own, available = values[j], open_[j, low:high]
            for k in range(len(generic)):
                _add(own, point[first + k], generic[k, j, low:high])
            if len(offset):
                _add(own, 1.0, offset[j, low:high])
            value += 0.0 * _dot(own, own)  # NaN unless they are finite
            for t in range(count):
                own[t] += 0.0 if available[t] else _CLOSED
        _ascend(nests, edges, degrees, log_alpha, values, q, log_q)
        _follow_paths(nests, edges, chosen[low:high], log_q, r, log_chance)
        value += _dot(log_chance, weight)
        if not len(gradient):
            continue

        adjoint = np.zeros((nodes, count))
        _descend(nests, edges, degrees, q, log_q, r, weight, adjoint, gradient)
        for term in range(len(terms)):
            source = specific[terms[term, ROW], low:high]
            gradient[terms[term, COEFFICIENT]] += _dot(adjoint[terms[term, ALTERNATIVE]], source)
        for j in range(leaves):
            for k in range(len(generic)):
                gradient[first + k] += _dot(adjoint[j], generic[k, j, low:high])
        if not len(hessian):
            continue

        slopes, u, factors = np.zeros((nodes, size, count)), np.empty((size, rows, count)), np.zeros((rows, count))
        for term in range(len(terms)):
            source = specific[terms[term, ROW], low:high]
            _add(slopes[terms[term, ALTERNATIVE], terms[term, COEFFICIENT]], 1.0, source)
        for j in range(leaves):
            for k in range(len(generic)):
                _add(slopes[j, first + k], 1.0, generic[k, j, low:high])
        _curvature(nests, edges, degrees, q, log_q, r, weight, adjoint, slopes, u, factors, mixed)
        if rows > len(edges):
            _path_spread(nests, edges, degrees, r, weight, np.empty((len(edges) + 2, count)), u, factors)
        _add_gram(u.reshape(size, rows * count), factors.reshape(rows * count), lower)
    for i in range(len(hessian)):
        for k in range(size):
            hessian[i, k] += lower[max(i, k), min(i, k)] + mixed[i, k] + mixed[k, i]
    return value
