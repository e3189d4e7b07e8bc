from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.optimize import LinearConstraint, linprog

import mevstat as ms
from mevstat.problems.custom import two_stage
from mevstat.programs.stages.first_stage import FirstStage
from tests.models import assert_mean
from tests.problems.instances import MEV, draws, simulated_best, table

NAMES = ["a", "hire", "b", "c"]
GRID = np.array(list(product(range(4), range(2), range(4), range(4))))
A = np.array([[1, -5, 2, 1], [1, 0, 0, -1]])
FEASIBLE = GRID[((GRID @ A.T >= [1, -1]) & (GRID @ A.T <= [3, 2])).all(axis=1)]


def instance(seed, sense="profit", constraints=None, opt_out=False):
    rng = np.random.default_rng(seed)
    V, own = table(rng, ["c", "a", "b"], mean=1), rng.normal(-1, 2, 4)
    first = FirstStage(
        NAMES,
        objective=dict(zip(NAMES, own, strict=True)),
        kind=["integer", "binary", "integer", "integer"],
        upper=3.5,
        constraints=LinearConstraint(A, [1, -1], [3, 2]) if constraints is None else constraints,
        sense=sense,
    )
    return two_stage(V, MEV, first, opt_out=opt_out), V, own


@pytest.mark.parametrize("opt_out", [False, True])
@pytest.mark.parametrize(("sense", "sign"), [("profit", 1), ("cost", -1)])
def test_all_methods_match_enumeration(sense, sign, opt_out, solver):
    program, V, own = instance(3, sense, opt_out=opt_out)
    theta, amounts = draws(program, 4), FEASIBLE[:, [3, 0, 2]]
    exact = sign * FEASIBLE @ own + amounts @ MEV.expected_max(sign * V, opt_out=opt_out)
    best = program.solve(solver=solver)
    assert [best.objective, program.evaluate(best.x)] == pytest.approx([sign * exact.max()] * 2)
    assert best.x.tolist() == FEASIBLE[exact.argmax()].tolist()

    realised = np.nanmax(sign * V.to_numpy() + theta.to_numpy(), axis=2).clip(0 if opt_out else None)
    values = sign * FEASIBLE @ own + realised @ amounts.T
    for extensive in (False, True):
        found = program.solve("sb", scenarios=theta, extensive=extensive, solver=solver)
        assert found.objective == pytest.approx(sign * values.mean(axis=0).max())
    assert program.indicators(theta, solver=solver).wait_and_see == pytest.approx(sign * values.max(axis=1).mean())


def test_continuous_amounts_match_linprog_and_simulation(solver):
    V = table(np.random.default_rng(0), range(4))
    best = two_stage(V, MEV, FirstStage(4, upper=2.5, constraints=([1, 2, 3, 1], None, 6))).solve(solver=solver)
    assert best.objective == pytest.approx(-linprog(-MEV.expected_max(V), [[1, 2, 3, 1]], [6], bounds=(0, 2.5)).fun)
    assert_mean(simulated_best(V) @ best.x.to_numpy(), best.objective)


@pytest.mark.parametrize(
    "constraints",
    [
        (A, [1, -1], [3, 2]),
        (sparse.csr_matrix(A), np.array([1, -1]), [3, 2]),
        (A[0], 1, 3, A[1], -1, 2),
        [LinearConstraint(A, lb=[1, -1]), LinearConstraint(sparse.coo_array(A), ub=[3, 2])],
        {"crew": (dict(zip(NAMES, A[0], strict=True)), 1, 3), "balance": (pd.Series({"c": -1, "a": 1}), -1, 2)},
        (pd.DataFrame(A, ["crew", "balance"], NAMES).iloc[:, ::-1], pd.Series({"balance": -1, "crew": 1}), [3, 2]),
        (A * 1e-12, [1e-12, -1e-12], [3e-12, 2e-12]),
    ],
)
def test_every_form_of_constraints_means_the_same(constraints):
    if isinstance(constraints, tuple) and len(constraints) == 6:
        constraints = (constraints[:3], constraints[3:])
    assert instance(1, constraints=constraints)[0].solve().x.equals(instance(1)[0].solve().x)


def test_contradictory_constraints_are_named_and_the_others_are_not(solver):
    rules = {f"spare {k}": ({"a": 1, "b": k}, None, 90) for k in range(9)}
    rules |= {"demand": ({"a": 1, "b": 1}, 5, None), "idle": ({"c": 1}, 1, None), "labour": ({"a": 2, "b": 2}, None, 9)}
    with pytest.raises(ms.InputError, match=r"constraints 'demand', 'labour' cannot hold together.* of 'a', 'b'\."):
        instance(0, constraints=rules)[0].solve(solver=solver)
    with pytest.raises(ms.InputError, match="constraint 'odd' cannot hold"):
        instance(0, constraints={"odd": ({"a": 2, "b": 2}, 3, 3)})[0].solve(solver=solver)


def test_unbounded(solver):
    assert two_stage([[1.0]], ms.Logit(), FirstStage(["a"])).solve(solver=solver).status == "unbounded"


def test_only_a_triggering_variable_must_not_be_negative():
    first = FirstStage(["sell", "debt"], lower={"debt": -2}, upper=1, objective={"debt": -1})
    assert two_stage(pd.DataFrame([[1.0]], ["sell"]), ms.Logit(), first).solve().x.tolist() == [1, -2]
    with pytest.raises(ms.InputError, match=r"'debt' triggers a DCP but can be negative.*worst alternative"):
        two_stage(pd.DataFrame([[1.0]], ["debt"]), ms.Logit(), first)


@pytest.mark.parametrize(
    ("options", "fault"),
    [
        ({"kind": {"Metz": "bool"}}, "kind of variable 'Metz' is 'bool'"),
        ({"objective": {"metz": 1}}, "objective names 'metz', but no variable is called so. Did you mean 'Metz'"),
        ({"objective": [1, "x"]}, "objective is 'x' for variable 'Metz'"),
        ({"upper": [1, np.nan]}, "upper is nan for variable 'Metz'"),
        ({"upper": [1, 2, 3]}, "one entry for each of 2 variables"),
        ({"kind": "integer", "lower": 0.2, "upper": 0.8}, "'Lyon' is integer, and no such value lies from 0.2 to 0.8"),
        ({"constraints": {"cap": ({"Nice": 1}, 0, 1)}}, "Constraint 'cap' names 'Nice'"),
        ({"constraints": {"cap": ([1, 1], 2, 1)}}, "'cap' must be at least 2 and at most 1"),
        ({"constraints": {"cap": ([1, np.nan], 0, 1)}}, "coefficient nan for variable 'Metz'"),
        ({"constraints": ([1, 1, 1], 0, 1)}, "but there are 2 variables"),
        ({"constraints": {"cap": ([1, 1], "<=", 1)}}, "lower limit of constraint 'cap' is '<='"),
        ({"constraints": ["Lyon <= 1"]}, "LinearConstraint"),
        ({"sense": "max"}, "sense is 'max'"),
    ],
)
def test_refusals(options, fault):
    with pytest.raises(ms.InputError, match=fault):
        FirstStage(["Lyon", "Metz"], **options)


def test_names_that_match_no_variable_and_a_broken_constraint():
    first = FirstStage(["open[Lyon]", "open[Metz]"], constraints={"cap": ([1, 1], None, 1)})
    with pytest.raises(ms.InputError, match=r"names 'Metz'.*Did you mean 'open\[Metz\]'"):
        two_stage(pd.DataFrame([[1.0]], ["Metz"]), ms.Logit(), first)
    with pytest.raises(ms.InputError, match="breaks constraint 'cap'"):
        two_stage(np.ones((2, 1)), ms.Logit(), first).evaluate([1, 1])
