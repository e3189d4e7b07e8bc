"""Seeded small programs of the kinds on which solvers give a false "optimal"."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from mevstat.solvers.milp import Milp, Rows

INF = np.inf


def build(profit, rows, upper, integer):
    """Each row is (coefficients by position, lower, upper)."""
    matrix = np.zeros((len(rows), len(profit)))
    for line, (terms, _, _) in zip(matrix, rows, strict=True):
        line[list(terms)] = list(terms.values())
    limits = np.array([row[1:] for row in rows], dtype=float)
    profit, upper = np.array(profit, dtype=float), np.array(upper, dtype=float)
    return Milp(profit, sparse.csr_array(matrix), *limits.T.copy(), np.zeros(len(profit)), upper, np.array(integer))


def big_m(rng):
    return float(rng.choice([1e5, 1e6, 1e7, 1e8, 1e9, 1e9, 999_999_999]))


def sites(rng, count=3, customers=3):
    """Sites that ship only if open, with the link written in one of five ways."""
    M, shape, flows = big_m(rng), rng.integers(5), count * customers
    flow = np.arange(flows).reshape(count, customers)
    demand = rng.integers(1, 20, customers) * rng.choice([1, 1, 0.125, 2**-7], customers if rng.random() < 0.5 else 1)
    sense = rng.integers(3)
    rows = [(dict.fromkeys(flow[:, c], 1), *[(d, INF), (d, d), (-INF, d)][sense]) for c, d in enumerate(demand)]
    cost = rng.integers(0, 9, flows) - (30 if sense == 2 else 0)
    fixed = rng.integers(5, 150, count)
    for s in range(count):
        out = dict.fromkeys(flow[s], 1)
        rows += [
            [(out | {flows + s: -M}, -INF, 0)],
            [({k: 1, flows + s: -M}, -INF, 0) for k in flow[s]],
            [(out | {flows + s: M}, -INF, M)],  # the binary means "closed"
            [(dict.fromkeys(flow[s], 2.0**-30) | {flows + s: -1}, -INF, 0)],
            [(out | {flows + count + s: 1, flows + s: -M}, 0, 0)],  # an equation with a slack
        ][shape]
    if rng.random() < 0.3:
        rows += [(dict.fromkeys(flow[s], 1) | {flows + s: -4}, 0, INF) for s in range(count) if shape != 2]
    profit = np.r_[-cost, fixed if shape == 2 else -fixed, np.zeros(count)]
    upper = np.r_[np.full(flows, rng.choice([INF, INF, M, 50])), np.ones(count), np.full(count, rng.choice([INF, M]))]
    return build(profit, rows, upper, np.r_[np.zeros(flows), np.ones(count), np.zeros(count)] > 0)


def network(rng, nodes=4, arcs=6):
    """Arcs with fixed charges, and cycles, so that no bound on a flow follows from the rows."""
    pairs = [(a, b) for a in range(nodes) for b in range(nodes) if a != b]
    pairs, M = [pairs[k] for k in rng.permutation(len(pairs))[:arcs]], big_m(rng)
    need = rng.integers(0, 9, nodes) * rng.choice([1, 0.125, 2**-7])
    need[pairs[0][0]] -= need.sum()
    rows = [({k: (b == v) - (a == v) for k, (a, b) in enumerate(pairs)}, need[v], need[v]) for v in range(nodes)]
    rows += [({k: 1, arcs + k: -M}, -INF, 0) for k in range(arcs)]
    profit = -np.r_[rng.integers(0, 6, arcs) * rng.integers(2), rng.integers(5, 90, arcs)]
    return build(profit, rows, [INF] * arcs + [1] * arcs, [False] * arcs + [True] * arcs)


def jobs(rng):
    """Three jobs on one machine: each pair runs in one order or the other."""
    M, time, rows = big_m(rng), rng.integers(1, 20, 3) / rng.choice([1, 8]), []
    for k, (a, b) in enumerate([(0, 1), (0, 2), (1, 2)]):
        rows += [({a: 1, b: -1, 3 + k: M}, -INF, M - time[a]), ({b: 1, a: -1, 3 + k: -M}, -INF, -time[b])]
    rows += [({k: 1}, rng.integers(0, 9), INF) for k in range(3)]
    profit = np.r_[-rng.integers(0, 9, 3), rng.integers(-9, 9, 3)]
    return build(profit, rows, [rng.choice([INF, M, 100])] * 3 + [1] * 3, [False] * 3 + [True] * 3)


def lots(rng):
    """Production over four periods, with set-ups and stock. The amounts may be whole numbers of a wide range."""
    M, demand = big_m(rng), rng.integers(0, 9, 4) * rng.choice([1, 1, 1000, 1e6], 4)
    rows = [({t: 1, 4 + t: -1} | ({3 + t: 1} if t else {}), d, d) for t, d in enumerate(demand)]
    rows += [({t: 1, 8 + t: -M}, -INF, 0) for t in range(4)]
    profit = -np.r_[rng.integers(0, 4, 4), rng.integers(0, 3, 4), rng.integers(5, 90, 4)]
    return build(profit, rows, [INF] * 8 + [1] * 4, [False] * 8 + [True] * 4)


def budget(rng, items=9):
    """A limit that many choices miss by one in ten million, or by less."""
    step = rng.choice([10**5, 10**5, 10**7, 10**9])
    price = rng.integers(10, 40, items) * step + rng.integers(0, 3, items) * rng.integers(2)
    total = price[rng.random(items) < 0.5].sum()
    profit, kind, unit = price / step + rng.uniform(0, 1, items).round(3), rng.integers(4), rng.choice([1, 1, 2**20])
    terms = dict(enumerate(price / unit))
    limits = [(-INF, total - 1), (total + 1, INF), (total - rng.integers(2),) * 2, (-INF, total - 1)][kind]
    if kind == 3:  # with a continuous purchase too
        return build(
            [*profit, 1e-7],
            [(terms | {items: 1 / unit}, *np.divide(limits, unit))],
            [1] * items + [INF],
            [True] * items + [False],
        )
    return build(-profit if kind == 1 else profit, [(terms, *np.divide(limits, unit))], [1] * items, [True] * items)


def general(rng, whole=3, free=4, count=4):
    """Any small program. Some are infeasible, and some unbounded."""
    n = whole + free
    matrix = rng.integers(-4, 7, (count, n)) * (rng.random((count, n)) < 0.7)
    at = matrix @ rng.integers(0, 3, n) + rng.integers(-3, 4, count) * (rng.random() < 0.3)
    below, above = rng.choice([0, 2, INF, INF], count), rng.choice([0, 3, 3, INF], count)
    rows = [
        (dict(enumerate(row)), b - low, b + high) for row, b, low, high in zip(matrix, at, below, above, strict=True)
    ]
    upper = np.r_[np.full(whole, 2), rng.choice([3, 9, INF, INF], free)]
    return build(rng.normal(size=n).round(3), rows, upper, np.arange(n) < whole)


def prohibitive(rng):
    """Huge costs, or now and then a huge profit, beside small ones."""
    milp = general(rng)
    huge = rng.choice([1e9, 1e12, 1e16, 1e20, 1e30, 1e100]) * rng.choice([-1, -1, -1, -1, 1], 7)
    return replace(milp, profit=np.where(rng.random(7) < 0.3, huge, milp.profit))


def tiny(rng):
    """Coefficients of about 1e-11 on variables that are large enough for them to count."""
    matrix = rng.integers(1, 9, (3, 6)) * (rng.random((3, 6)) < 0.8) * np.where(rng.random((3, 6)) < 0.4, 2.0**-36, 1)
    rows = [(dict(enumerate(row)), -INF, rng.integers(3, 20)) for row in matrix]
    profit = rng.integers(1, 9, 6) * rng.choice([1, 1, 2.0**-36], 6)
    return build(profit, rows, np.r_[1, 2, rng.choice([5, 1e12, INF], 4)], np.arange(6) < 2)


def whole_flows(rng):
    """A network with whole demands, whose optimum stays the same if its flows must be whole too."""
    while True:
        milp = (network, sites, lots)[rng.integers(3)](rng)
        limits = np.r_[milp.row_lower, milp.row_upper]
        if (limits == np.rint(limits)).all():
            return milp


def mixed_up(rng):
    """Any small program, with switches on some of its continuous variables, and perhaps a penalty of 1e20."""
    milp, M = general(rng, 3, 4, 3), big_m(rng)
    links = np.c_[-M * np.eye(3), np.eye(3, 4) + np.eye(3, 4, 1) * rng.integers(0, 3, (3, 1))]
    profit = np.r_[-np.abs(milp.profit[:3]) * 3, milp.profit[3:6], rng.choice([milp.profit[6], -1e20])]
    milp = replace(milp, profit=profit, upper=np.r_[1, 1, 2, milp.upper[3:]])
    return milp.with_rows(Rows(sparse.csr_array(links), np.full(3, -INF), np.zeros(3)))


def idle_bounds(rng):
    """Huge numbers in place of infinite limits. Now and then they bind."""
    milp, huge = general(rng), rng.choice([1e9, 1e12, 1e15, 1e19, 1e20, 1e30])
    rows = np.where(np.isinf(milp.row_upper) & (rng.random(4) < 0.5), huge, milp.row_upper)
    return replace(milp, upper=np.where(np.isinf(milp.upper), huge, milp.upper), row_upper=rows)


def rescaled(milp, rng, digits=9):
    """The same program in other units, and the factor on its objective."""
    rows, objective = 10 ** rng.uniform(-digits, digits, len(milp.row_lower)), 10 ** rng.uniform(-digits, digits)
    columns = np.where(milp.integer, 1, 10 ** rng.uniform(-digits, digits, len(milp.profit)))
    matrix = sparse.csr_array(milp.matrix.toarray() * rows[:, None] / columns)
    limits = milp.row_lower * rows, milp.row_upper * rows, milp.lower * columns, milp.upper * columns
    return Milp(milp.profit * objective / columns, matrix, *limits, milp.integer), objective


KINDS = [sites, network, jobs, lots, budget, general, prohibitive, tiny, whole_flows, mixed_up, idle_bounds]
