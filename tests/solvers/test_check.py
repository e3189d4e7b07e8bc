"""The check, as a user meets it: through every path that returns a decision, and in `evaluate`."""

import itertools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import mevstat as ms
from mevstat.programs.stages.selection import Selection
from mevstat.solvers import highs
from mevstat.solvers.milp import MilpResult

FLOWS = ["A1", "A2", "B1", "B2"]


def shipping(M):
    rules = {f"demand {k}": ({f"A{k}": 1, f"B{k}": 1}, 5, None) for k in (1, 2)}
    rules |= {f"link {site}": ({f"{site}1": 1, f"{site}2": 1, site: -M}, None, 0) for site in "AB"}
    kind, fixed = dict.fromkeys("AB", "binary"), dict.fromkeys("AB", 100)
    first = ms.FirstStage([*FLOWS, "A", "B"], sense="cost", kind=kind, objective=fixed, constraints=rules)
    return ms.two_stage(pd.DataFrame({"road": np.array([1, 1, 2, 2]) + np.euler_gamma}, FLOWS), ms.Logit(), first)


def purchases(unit=1.0):
    rng = np.random.default_rng(24)
    price = rng.integers(10, 40, 12) * 1e5
    V = pd.DataFrame({"a": price / 1e5 + rng.uniform(0, 1, 12)})
    first = ms.FirstStage(12, kind="binary", constraints={"budget": (price * unit, None, 9_999_999 * unit)})
    choices = np.array(list(itertools.product([0, 1], repeat=12)))
    return ms.two_stage(V, ms.Logit(), first), V["a"].to_numpy(), choices, choices @ price


@pytest.mark.parametrize("M", [1e3, 1e7, 1e9, 1e15])
def test_closed_sites_do_not_ship_by_any_method(solver, M):
    program = shipping(M)
    theta = np.full((2, 4, 1), np.euler_gamma)
    for how in ({}, {"method": "ev"}, *({"method": "sb", "scenarios": theta, "extensive": e} for e in (False, True))):
        best = program.solve(solver=solver, **how)
        assert (best.status, best.x.tolist()) == ("optimal", [5, 5, 0, 0, 1, 0])
        assert [best.objective, program.evaluate(best.x)] == pytest.approx([110, 110])
    assert program.indicators(theta, solver=solver).wait_and_see == pytest.approx(110)


@pytest.mark.parametrize("unit", [1, 1e-6, 1e-18])
def test_ten_million_do_not_pass_for_one_less(solver, unit):
    program, V, choices, spent = purchases(unit)
    means = np.where(spent < 1e7, choices @ (V + np.euler_gamma), -np.inf)
    assert program.solve(solver=solver).x.tolist() == choices[means.argmax()].tolist()
    with pytest.raises(ms.InputError, match="breaks constraint 'budget'"):
        program.evaluate(choices[spent == 1e7][0])


def test_risk_averse_solves_keep_the_budget(solver):
    program, V, choices, spent = purchases()
    allowed = choices[spent < 1e7]
    best_of_each_size = [
        max(allowed[allowed.sum(axis=1) == k], key=V.__matmul__) for k in set(allowed.sum(axis=1)) - {0}
    ]
    safest = max(program.profit(x).cvar(0.05) for x in best_of_each_size)
    assert program.solve_risk_averse(1, solver=solver).objective == pytest.approx(safest)
    assert program.frontier(solver=solver).table["cvar"].max() == pytest.approx(safest)


@pytest.mark.parametrize("big", [1e12, 1e20, 1e300])
def test_a_prohibitive_cost_only_bars(solver, big):
    V = [[5.0], [4.0], [3.0], [6.0]]
    sites = ms.facility_location(V, ms.Logit(), fixed_cost=[big, 1, 1, 1], max_open=2).solve(solver=solver)
    assert (sites.status, sites.selected) == ("optimal", [1, 3])
    rng, arcs = np.random.default_rng(4), pd.MultiIndex.from_tuples(list(itertools.permutations(range(9), 2)))
    cost, barred = rng.uniform(1, 10, len(arcs)), rng.random(len(arcs)) < 0.3
    first, second = (
        ms.multipath_tsp(pd.DataFrame({"p": np.where(barred, bar, cost)}, arcs), ms.Logit(5)).solve(solver=solver)
        for bar in (big, np.nan)
    )
    assert (first.status, first.tour) == ("optimal", second.tour)


def test_a_huge_cost_that_must_be_paid_does_not_hide_the_small_ones(solver):
    rules = [([1, 1, 0, 0, 0], 1, None), ([0, 0, 1, 1, 1], None, 2)]
    first = ms.FirstStage(5, kind="binary", objective=[-1e20, -1e20, 0, 0, 0], constraints=rules)
    best = ms.two_stage(np.array([[0.0], [0], [3], [1], [2]]), ms.Logit(), first).solve(solver=solver)
    assert (best.status, best.x.tolist()[2:]) == ("optimal", [1, 0, 1])


def test_a_tiny_coefficient_counts(solver):
    first = ms.FirstStage(["A", "B"], upper=[1e13, 1], constraints=([1e-11, 1], None, 10))
    best = ms.two_stage(pd.DataFrame({"a": [1.0, 1.0]}, ["A", "B"]), ms.Logit(), first).solve(solver=solver)
    assert best.x.tolist() == pytest.approx([1e12, 0])


def test_decimals_that_add_up_are_feasible(solver):
    rules = [([0.1, 0.2, 0, 0], 0.3, 0.3), ([0.1, 0.2, -0.3, 0], 0, 0), ([0, 0, 0, 0.333333333333], 1, 1)]
    program = ms.two_stage(
        np.ones((4, 1)), ms.Logit(), ms.FirstStage(4, kind="integer", upper=[1, 1, 1, 3], constraints=rules)
    )
    assert program.solve(solver=solver).x.tolist() == [1, 1, 1, 3]


def test_evaluate_sees_through_a_nearly_closed_site():
    with pytest.raises(ms.InputError, match="'link A', whose value 10 must"):
        shipping(1e9).evaluate([5, 5, 0, 0, 1e-8, 0])


@pytest.mark.parametrize("unit", [1e-7, 1, 1e9])
def test_evaluate_warns_of_rounding_and_refuses_more(unit):
    program = ms.two_stage(np.ones((3, 1)), ms.Logit(), ms.FirstStage(3, constraints=([1, 1, 1], None, 20 * unit)))
    program.evaluate(np.full(3, 20 / 3) * unit)
    with pytest.warns(ms.MevstatWarning, match="Rounding may explain"):
        program.evaluate(np.full(3, 6.666667) * unit)
    with pytest.raises(ms.InputError, match="breaks constraint"):
        program.evaluate(np.full(3, 6.667) * unit)


def test_a_solver_that_ignores_a_row_is_never_believed(monkeypatch):
    load = highs.load
    monkeypatch.setattr(
        highs, "load", lambda milp, *care: load(replace(milp, row_upper=milp.row_upper + np.inf), *care)
    )
    first = ms.FirstStage(2, upper=9, constraints={"ore": ([1, 1], None, 10)})
    with pytest.raises(ms.SolverError, match="kept breaking constraint 'ore'"):
        ms.two_stage(np.ones((2, 1)), ms.Logit(), first).solve(solver="highs")
    # With integers, branching alone reaches the optimum.
    first = ms.FirstStage(3, kind="binary", constraints=([1, 1, 1], None, 2))
    best = ms.two_stage(np.array([[2.0], [1], [3]]), ms.Logit(), first).solve(solver="highs")
    assert (best.status, best.selected) == ("optimal", [0, 2])


def test_an_answer_that_no_solver_gave_is_checked_too(monkeypatch):
    program = ms.facility_location([[1.0], [2.0]], ms.Logit(), max_open=1)
    monkeypatch.setattr(Selection, "maximise", lambda *_: MilpResult("optimal", "selection", np.ones(2), 4.0, 9.0))
    with pytest.raises(ms.SolverError, match="fails the check: x opens 2 sites"):
        program.solve()
    monkeypatch.setattr(Selection, "maximise", lambda *_: MilpResult("optimal", "selection", np.eye(2)[0], 9.0, 9.0))
    with pytest.warns(ms.MevstatWarning, match="could not prove it optimal"):
        best = program.solve()
    assert (best.status, best.objective) == ("unproven", pytest.approx(1 + np.euler_gamma))
