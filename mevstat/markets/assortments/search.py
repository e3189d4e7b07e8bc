"""Branch and bound on the gains of single products."""

import numpy as np

from mevstat.markets.form import OfferForm
from mevstat.solvers.check import find_breach
from mevstat.solvers.milp import Clock, MilpResult, Options


def best_assortment(form: OfferForm, options: Options) -> MilpResult:
    clock, milp, customers = Clock(options), form.stage.milp, form.market.arrays
    start = form.stage.maximise(milp.profit, Options(options.solver))
    if start.x is None:
        return start
    revenue = np.zeros(len(form.market.alternatives))
    revenue[customers.offers] = form.revenue
    best, value = start.x, form.value(start.x)
    stack, matrix = [(np.inf, milp.lower > 0, milp.upper > milp.lower)], milp.matrix.toarray()
    while stack:
        _, opened, free = stack.pop()
        x = opened.astype(float)
        if (matrix @ x + np.minimum(matrix, 0) @ free > milp.row_upper + 1e-9 * np.abs(milp.row_upper)).any():
            continue
        own, gains = form.value(x), np.zeros(len(x))
        if own > value and find_breach(milp, x) is None:
            best, value = x, own
        before = customers.probabilities(opened)
        for j in np.flatnonzero(free):
            after = customers.probabilities(opened | (np.arange(len(x)) == j))
            won = np.maximum(before - after, 0) @ np.maximum(form.revenue[j] - revenue, 0)
            gains[j] = customers.demand @ (won + ~before.any(axis=1) * max(form.revenue[j], 0)) + milp.profit[j]
        if free.any() and (bound := own + np.maximum(gains, 0).sum()) > value:
            branch = np.arange(len(x)) == np.where(free, gains, -np.inf).argmax()
            stack += [(bound, opened, free & ~branch), (bound, opened | branch, free & ~branch)]
        if not clock.left:
            break
    bound = max([value, *(node[0] for node in stack)])
    return MilpResult("time_limit" if stack else "optimal", "search", best, value, bound)
