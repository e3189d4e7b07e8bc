"""Branch and bound over the open sites."""

import numpy as np

from mevstat._core.arrays import Floats
from mevstat.markets.form import OfferForm
from mevstat.solvers.check import find_breach
from mevstat.solvers.milp import MilpResult, Options
from mevstat.solvers.tree.branching import Tree


def search(form: OfferForm, options: Options) -> MilpResult:
    milp = form.stage.milp
    tree: Tree[tuple[Floats, Floats]] = Tree(options)

    def push(lower: Floats, upper: Floats) -> None:
        best = form.stage.changed(lower=lower, upper=upper).maximise(milp.profit, Options(options.solver))
        if best.x is not None:
            tree.offer(best.x, form.value(best.x))
            tree.push((lower, upper), float(form.earnings(upper).sum()) + best.objective)

    def expand(node: tuple[Floats, Floats], _: float) -> None:
        if find_breach(milp, node[0]) is None:
            tree.offer(node[0], form.value(node[0]))
        for site in np.flatnonzero(node[0] < node[1])[:1]:
            for value in (0, 1):
                lower, upper = node[0].copy(), node[1].copy()
                lower[site] = upper[site] = value
                push(lower, upper)

    push(milp.lower, milp.upper)
    return tree.run(expand, "search")
