import math

import numpy as np
import pytest
from scipy import optimize

from mevstat.solvers.milp import Clock, Options
from mevstat.solvers.tree.branching import Tree
from mevstat.solvers.tree.lp import WarmLp


def test_the_program_follows_its_rows(solver):
    rng = np.random.default_rng(0)
    profit, matrix = rng.normal(size=8), rng.normal(size=(6, 8))
    lower, upper = np.array([-1, -np.inf, -0.2, -0.5, -np.inf, 0]), np.array([0.3, 0.1, np.inf, 0.2, 0.4, 0])

    def optimum(rows):
        constraints = optimize.LinearConstraint(matrix[rows], lower[rows], upper[rows])
        return pytest.approx(-optimize.milp(-profit, constraints=constraints, bounds=optimize.Bounds(0, 1)).fun)

    lp = WarmLp(solver, Clock(Options()))
    lp.start(profit, np.zeros(8), np.ones(8))
    lp.add_rows(matrix[:3], lower[:3], upper[:3])
    assert lp.solve().bound == optimum([0, 1, 2])
    lp.add_rows(matrix[3:], lower[3:], upper[3:])
    assert lp.solve().bound == optimum(list(range(6)))
    lp.keep_rows(np.arange(6) % 2 == 1)
    solved = lp.solve()
    assert solved.bound == optimum([1, 3, 5]) == profit @ solved.x
    lp.add_rows(np.ones((1, 8)), np.array([9.0]), np.array([np.inf]))
    assert lp.solve() is None


def test_infeasibility_is_believed_only_with_a_proof(solver):
    lp = WarmLp(solver, Clock(Options()))
    rows, lower, upper = np.array([[1, 1, 0.01], [1, 1, 0]]), np.array([1.005, -np.inf]), np.array([np.inf, 1])
    for third, negligible, infeasible in [(0.0, 0, True), (1.0, 0.1, False)]:
        lp.start(np.ones(3), np.zeros(3), np.array([1, 1, third]))
        lp.add_rows(rows, lower, upper, negligible)
        assert (lp.solve() is None) == infeasible


def test_the_bound_counts_entries_that_the_solver_does_not_see(solver):
    lp = WarmLp(solver, Clock(Options()))
    lp.start(np.array([1.0, 0.0]), np.zeros(2), np.ones(2))
    lp.add_rows(np.array([[1, -0.01]]), np.array([-np.inf]), np.array([0.5]), negligible=0.1)
    solved = lp.solve()
    assert (solved.x[0], solved.bound) == pytest.approx((0.5, 0.51))


@pytest.mark.parametrize("most_waiting", [2, 1000])
@pytest.mark.parametrize("gap", [0, 0.5])
def test_the_tree_bounds_what_it_did_not_visit(most_waiting, gap):
    values, tree = np.random.default_rng(1).uniform(1, 2, 64), Tree(Options(gap=gap), most_waiting)

    def expand(span, bound):
        tree.offer(span[:1], values[span[0]])
        for half in np.array_split(span, 2) if len(span) > 1 else ():
            tree.push(half, values[half].max() + 0.01 * len(half))

    tree.push(np.arange(64), math.inf)
    result = tree.run(expand, "test")
    assert result.status == "optimal"
    assert values.max() <= result.bound <= result.objective * (1 + gap + 1e-12)
    assert tree.nodes < 127
