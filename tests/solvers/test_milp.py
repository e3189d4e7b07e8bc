import itertools
import subprocess
import sys
import threading
from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

import mevstat as ms
from mevstat.solvers import gurobi
from mevstat.solvers.dispatch import solve_milp
from mevstat.solvers.milp import Milp, Options
from tests.fresh import python_running


def model(profit, matrix, row_lower, row_upper, upper=1.0, integer=True):
    n, rows = len(profit), np.ones(len(matrix))
    return Milp(
        np.array(profit, dtype=float),
        sparse.csr_array(np.array(matrix, dtype=float)),
        rows * row_lower,
        rows * row_upper,
        np.zeros(n),
        np.full(n, float(upper)),
        np.full(n, integer),
    )


def hard_knapsack(n=400, rows=30):
    rng = np.random.default_rng(0)
    weights = rng.integers(1, 1000, (rows, n))
    return model(weights.mean(axis=0) + rng.uniform(0, 1, n), weights, -np.inf, weights.sum(axis=1) / 2)


@pytest.mark.parametrize("unit", [1e-12, 1, 1e21])
@pytest.mark.parametrize("seed", range(4))
def test_against_enumeration_in_any_unit(solver, seed, unit):
    rng = np.random.default_rng(seed)
    matrix, known = rng.integers(-3, 6, (3, 7)), rng.integers(0, 3, 7)
    lower, upper = matrix @ known - [0, 4, np.inf], matrix @ known + [0, 3, 2]
    milp = replace(model(rng.normal(size=7) * unit, matrix, lower, upper, upper=2), offset=3 * unit)
    points = np.array(list(itertools.product(range(3), repeat=7)))
    feasible = points[((points @ matrix.T >= lower) & (points @ matrix.T <= upper)).all(axis=1)]
    result = solve_milp(milp, Options(solver))
    assert (result.status, result.solver) == ("optimal", solver)
    assert result.x.tolist() == feasible[(feasible @ milp.profit).argmax()].tolist()
    assert result.objective / unit == pytest.approx((feasible @ milp.profit).max() / unit + 3, rel=1e-12)
    assert result.bound / unit == pytest.approx(result.objective / unit, rel=1e-9)


def test_optimal_means_proven_beyond_the_solvers_default_gap(solver):
    rng = np.random.default_rng(1)
    weight, profit = rng.integers(20, 60, 16), rng.uniform(1, 2, 16)
    milp = replace(model(profit * weight, [weight], -np.inf, 300), offset=1e7)
    points = np.array(list(itertools.product([0, 1], repeat=16)))
    best = (points @ milp.profit)[points @ weight <= 300].max()
    assert solve_milp(milp, Options(solver)).objective - 1e7 == pytest.approx(best, abs=1e-2)


@pytest.mark.parametrize("integer", [True, False])
def test_infeasible_and_unbounded(solver, integer):
    contradiction = model([1, 1, 1], [[1, 1, 0], [1, 1, 0]], [3, -np.inf], [np.inf, 2], np.inf, integer)
    endless = model([1, 1], [[1, -1]], -np.inf, 1, np.inf, integer)
    for milp, status in [(contradiction, "infeasible"), (endless, "unbounded")]:
        result = solve_milp(milp, Options(solver))
        assert (result.status, result.x) == (status, None)


def test_a_time_limit_returns_the_best_solution_and_its_bound(solver):
    milp = hard_knapsack()
    result = solve_milp(milp, Options(solver, time_limit=1))
    assert result.status == "time_limit"
    assert (milp.matrix @ result.x <= milp.row_upper).all()
    assert result.objective < result.bound


def test_a_loose_gap_stops_early(solver):
    result = solve_milp(hard_knapsack(100, 10), Options(solver, gap=0.05))
    assert result.status == "optimal" and 1e-9 < result.bound / result.objective - 1 <= 0.05


@pytest.mark.gurobi
def test_auto_follows_the_licence(capfd):
    assert solve_milp(model([1, 2], [[1, 1]], 0, 1), Options()).solver == "gurobi"
    large = model(np.arange(3000), [np.ones(3000)], 0, 1)
    if gurobi.diagnose()[1].works:
        assert solve_milp(large, Options()).solver == "gurobi"
    else:
        assert solve_milp(large, Options()).solver == "highs"
        with pytest.raises(ms.SetupError, match="3,000 variables and 1 constraint.*'highs'"):
            solve_milp(large, Options("gurobi"))
    assert capfd.readouterr() == ("", "")


def test_without_gurobipy(monkeypatch):
    monkeypatch.setitem(sys.modules, "gurobipy", None)
    monkeypatch.setattr(gurobi, "_per_thread", threading.local())
    small = model([1, 2], [[1, 1]], 0, 1)
    assert solve_milp(small, Options()).solver == "highs"
    with pytest.raises(ms.SetupError, match="2 variables.*pip install gurobipy"):
        solve_milp(small, Options("gurobi"))


@pytest.mark.gurobi
def test_a_refused_licence(tmp_path, monkeypatch):
    (tmp_path / "gurobi.lic").write_text("TYPE=NODE\nEXPIRATION=2020-01-01\n")
    monkeypatch.setenv("GRB_LICENSE_FILE", str(tmp_path / "gurobi.lic"))
    code = "import mevstat as ms; p = ms.facility_location([[1]], ms.Logit()); print(p.solve().solver)\n"
    done = subprocess.run(python_running(code + "p.solve(solver='gurobi')"), capture_output=True, text=True)
    assert done.stdout == "highs\n"
    assert "licence is refused" in done.stderr.splitlines()[-1]
