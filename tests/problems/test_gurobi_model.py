from itertools import product

import numpy as np
import pandas as pd
import pytest

import mevstat as ms
from mevstat.io.problem_models import read_first_stage
from mevstat.problems.custom import two_stage
from mevstat.problems.dependent import decision_dependent
from tests.problems.instances import MEV, draws, table

pytestmark = pytest.mark.gurobi
SITES = ["Lyon", "Zürich", "St-Malo"]
V = table(np.random.default_rng(0), [f"make[{site}]" for site in SITES])
GRID = np.array(list(product(range(5), repeat=3)))


@pytest.fixture
def model():
    from mevstat.solvers import gurobi

    with gurobi.library().Model(env=gurobi.environment()) as made:
        made._x = list(made.addVars(SITES, vtype="I", ub=4, name="make").values())
        made.addConstr(sum(made._x) <= 7, "ore")
        made._x[0].Obj, made.ModelSense = -2, -1
        yield made


def curved(model, sign=1):
    a, b, c = model._x
    model.setObjective(sign * (5 - a * a - 0.5 * b * c - 2 * a), -sign)
    model.addQConstr(b * b + c * c <= 13, "dust")
    a, b, c = GRID.T
    return np.where((b * b + c * c <= 13) & (a + b + c <= 7), 5 - a * a - 0.5 * b * c - 2 * a, -np.inf)


@pytest.mark.parametrize("sign", [1, -1])
def test_quadratic_terms_match_enumeration(model, sign):
    own = curved(model, sign)
    program = two_stage(sign * V, MEV, model)
    best, theta = program.solve(), draws(program, 3)
    assert [best.objective, program.evaluate(best.x)] == pytest.approx(
        [sign * (own + GRID @ MEV.expected_max(V)).max()] * 2
    )
    values = own + np.nanmax(V.to_numpy() + theta.to_numpy(), axis=2) @ GRID.T
    assert program.solve("sb", scenarios=theta, extensive=True).objective == pytest.approx(sign * values.mean(0).max())
    assert program.indicators(theta).wait_and_see == pytest.approx(sign * values.max(axis=1).mean())
    with pytest.raises(ms.InputError, match="breaks the first stage's quadratic constraints"):
        program.evaluate([0, 4, 0])
    with pytest.raises(ms.InputError, match="only Gurobi solves"):
        program.solve(solver="highs")


def test_the_users_model_is_unchanged_and_later_edits_do_not_reach_the_program(model, tmp_path, capfd):
    curved(model, -1)
    model.optimize()
    model.write(str(tmp_path / "before.mps"))
    value, gap = model.ObjVal, model.Params.MIPGap
    program = two_stage(-V, MEV, model)
    first = program.solve("sb", scenarios=draws(program, 2), extensive=True)
    model.write(str(tmp_path / "after.mps"))
    assert (tmp_path / "after.mps").read_bytes() == (tmp_path / "before.mps").read_bytes()
    assert (model.ObjVal, model.Params.MIPGap, capfd.readouterr().out) == (value, gap, "")
    model.dispose()
    assert program.solve("sb", scenarios=draws(program, 2)).objective == pytest.approx(first.objective)


def test_a_linear_model_solves_on_both_solvers(model, solver):
    best = two_stage(V, MEV, model).solve(solver=solver)
    values = (GRID @ MEV.expected_max(V) - 2 * GRID[:, 0])[GRID.sum(axis=1) <= 7]
    assert (best.solver, best.objective) == (solver, pytest.approx(values.max()))


def test_general_constraints_and_semi_integers(model):
    a, b, c = model._x
    a.VType, a.LB = "N", 3
    switch = model.addVar(vtype="B", name="switch")
    model.addGenConstrIndicator(switch, True, b <= 1)
    model.addGenConstrIndicator(switch, False, c <= 1)
    allowed = (GRID.sum(axis=1) <= 7) & np.isin(GRID[:, 0], [0, 3, 4]) & (GRID[:, 1:].min(axis=1) <= 1)
    program = two_stage(V, MEV, model)
    assert program.solve().objective == pytest.approx((GRID @ MEV.expected_max(V) - 2 * GRID[:, 0])[allowed].max())
    assert program.evaluate([0, 0, 0, 0]) == 0
    with pytest.raises(ms.InputError, match="semi-continuous"):
        program.evaluate([1, 0, 0, 0])


@pytest.mark.parametrize("suffix", [".lp", ".mps"])
@pytest.mark.parametrize("linear", [False, True])
def test_files_that_gurobi_wrote_and_the_written_equivalent(model, suffix, linear, tmp_path):
    if not linear:
        curved(model, -1)
    model.write(str(tmp_path / f"first{suffix}"))
    direct = two_stage(V, MEV, model).solve()
    program = two_stage(V, MEV, read_first_stage(tmp_path / f"first{suffix}"))
    assert program.solve().objective == pytest.approx(direct.objective)
    program.write(tmp_path / f"out{suffix}")
    from mevstat.solvers import gurobi

    with gurobi.library().read(str(tmp_path / f"out{suffix}"), gurobi.environment()) as written:
        written.optimize()
        assert written.ObjVal == pytest.approx(direct.objective)


def test_decision_dependent_utilities_on_a_quadratic_model(model):
    own = curved(model)
    best = decision_dependent(V, MEV, model, slope=[1, 2, 0, 3]).solve()
    values = own + [MEV.expected_max(V + np.outer(x, [1, 2, 0, 3])).sum() for x in GRID]
    assert best.objective == pytest.approx(values.max())
    with pytest.raises(ms.InputError, match="local search cannot keep"):
        decision_dependent(V, MEV, model, slope=1, pooling=lambda x, e: e.prod()).solve()


def test_refusals(model):
    curved(model)
    model.addConstr(model._x[1] >= 4, "contract")
    with pytest.raises(ms.InputError, match="'contract', 'dust' cannot hold together"):
        two_stage(V, MEV, model).solve()
    with pytest.raises(ms.InputError, match=r"Did you mean 'make\[Lyon\]'"):
        two_stage(pd.DataFrame([[1.0]], ["Lyon"]), ms.Logit(), model)
    model.Params.LazyConstraints = 1
    with pytest.raises(ms.InputError, match="callback would not run"):
        two_stage(V, MEV, model)
    model.setObjective(0)
    model.setObjectiveN(model._x[0], 1)
    with pytest.raises(ms.InputError, match="several objectives"):
        two_stage(V, MEV, model)


def packing(model, sign=1, **params):
    rng, x = np.random.default_rng(0), list(model.addVars(40, vtype="B", name="pack").values())
    weights = rng.integers(5, 300, (8, 40))
    for row in weights.tolist():
        model.addConstr(sum(w * one for w, one in zip(row, x, strict=True)) <= 2000)
    model.setObjective(0, -sign)
    for name, value in params.items():
        model.setParam(name, value)
    values = pd.DataFrame(sign * weights.mean(axis=0), [f"pack[{k}]" for k in range(40)])
    return two_stage(values, ms.Logit(), model)


@pytest.mark.parametrize(
    ("params", "status"),
    [({"SolutionLimit": 1}, "solution_limit"), ({"NodeLimit": 0}, "node_limit"), ({"WorkLimit": 0.002}, "work_limit")],
)
def test_the_models_own_limits_give_the_best_so_far(model, params, status):
    program = packing(model, **params)
    best = program.solve()
    assert (best.status, best.objective) == (status, pytest.approx(program.evaluate(best.x)))
    assert best.objective <= program.solve(solver="highs", gap=0.1).bound and best.objective < best.bound


@pytest.mark.parametrize("sign", [1, -1])
def test_a_cutoff_is_on_the_whole_objective_and_is_no_conflict(model, sign):
    model.setObjective(0, -sign)
    optimum = two_stage(sign * V, MEV, model).solve().objective
    model.Params.Cutoff = optimum - sign * 0.01
    assert two_stage(sign * V, MEV, model).solve().objective == pytest.approx(optimum)
    model.Params.Cutoff = optimum + sign * 0.01
    best = two_stage(sign * V, MEV, model).solve()
    assert (best.status, best.bound) == ("cutoff", pytest.approx(model.Params.Cutoff))
    with pytest.raises(ms.SolverError, match="as good as the model's Cutoff"):
        best.x  # noqa: B018


@pytest.mark.parametrize("unit", [1e-9, 1e21])
def test_the_unit_of_a_quadratic_objective_does_not_matter(model, unit):
    own = curved(model)
    model.update()
    model.setObjective(model.getObjective() * unit)
    best = two_stage(V * unit, ms.Logit(1 / unit), model).solve()
    assert best.x.tolist() == GRID[(own + GRID @ ms.Logit().expected_max(V)).argmax()].tolist()


@pytest.mark.parametrize("unit", [1e-6, 1, 1e9])
def test_the_unit_of_amounts_in_a_ball_does_not_matter(model, unit):
    x, y = model.addVar(name="x"), model.addVar(name="y")
    model.addQConstr(x * x + y * y <= (10 * unit) ** 2)
    model.addConstr(x <= 5 * unit)
    values = pd.DataFrame(np.array([3, 4]) - np.euler_gamma, ["x", "y"]) / unit
    best = two_stage(values, ms.Logit(unit), model).solve()
    assert (best.status, best.objective) == ("optimal", pytest.approx(15 + 4 * 75**0.5, rel=1e-6))


@pytest.mark.parametrize("rule", ["linear", "indicator", "semi-continuous"])
def test_a_big_m_in_a_gurobi_model(model, rule):
    flow = model.addVars(2, name="flow", ub=1e9, lb=2 * (rule[0] == "s"), vtype="S" if rule[0] == "s" else "C")
    opened = model.addVars(2, vtype="B", obj=-100)
    model.addConstr(flow.sum() >= 5)
    model.addConstrs(flow[k] <= 1e9 * opened[k] for k in range(2))
    if rule == "indicator":
        model.addGenConstrIndicator(opened[1], True, flow[1] <= 4)
    values = pd.DataFrame(np.array([-2, -1]) - np.euler_gamma, ["flow[0]", "flow[1]"])
    best = two_stage(values, ms.Logit(), model).solve()
    assert (best.status, best.objective) == ("optimal", pytest.approx(-110 if rule == "indicator" else -105))
