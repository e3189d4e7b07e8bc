"""Both solvers against exact rational arithmetic, in the given units and in random ones."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from mevstat.solvers import search
from mevstat.solvers.check import find_breach
from mevstat.solvers.dispatch import solve_milp
from mevstat.solvers.milp import Options
from tests.solvers import awkward, exact

# Beside the first seeds of each kind, some on which a solver gives a false proof or fails.
HARD = [(awkward.sites, 5), (awkward.sites, 100), (awkward.jobs, 8), (awkward.tiny, 14), (awkward.tiny, 116)]
HARD += [(awkward.whole_flows, 135), (awkward.mixed_up, 34), (awkward.idle_bounds, 9), (awkward.idle_bounds, 10)]


@cache
def instance(kind, seed):
    milp = kind(np.random.default_rng(seed))
    optimum = exact.optimum(milp)
    return replace(milp, integer=milp.integer | (kind is awkward.whole_flows)), optimum


def assert_solved(milp, optimum, solver, tolerance=1e-8):
    result = solve_milp(milp, Options(solver))
    assert result.status == {-np.inf: "infeasible", np.inf: "unbounded"}.get(optimum, "optimal")
    if result.status == "optimal":
        assert find_breach(milp, result.x) is None
        assert abs(result.objective - optimum) <= tolerance * (np.abs(milp.profit) @ np.abs(result.x))


@pytest.mark.parametrize(("kind", "seed"), [(kind, seed) for kind in awkward.KINDS for seed in range(2)] + HARD)
def test_against_exact_arithmetic_in_any_units(solver, kind, seed):
    milp, optimum = instance(kind, seed)
    assert_solved(milp, optimum, solver)
    other, factor = awkward.rescaled(milp, np.random.default_rng(seed))
    # Rescaling rounds a limit such as M − 1/8 to 16 digits, which moves the optimum in its seventh.
    assert_solved(other, optimum * factor, solver, 1e-5 if kind in (awkward.jobs, awkward.sites) else 1e-8)


@pytest.mark.parametrize("seed", range(10))
def test_rescaled_rows_columns_and_objective_give_the_same_decision(solver, seed):
    rng = np.random.default_rng(seed)
    milp = awkward.general(rng, whole=6, free=8, count=7)
    other, factor = awkward.rescaled(milp, rng, digits=12)
    first, second = solve_milp(milp, Options(solver)), solve_milp(other, Options(solver))
    assert first.status == second.status != "unproven"
    if first.x is not None:
        assert second.x * other.profit / factor == pytest.approx(first.x * milp.profit, abs=1e-7)


@pytest.mark.parametrize(("kind", "seed"), HARD)
def test_with_too_many_switches_to_branch_on(solver, kind, seed, monkeypatch):
    monkeypatch.setattr(search, "_FEW_SWITCHES", 0)
    assert_solved(*instance(kind, seed), solver)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("shape", [(awkward.sites, 10, 6), (awkward.network, 7, 22)])
def test_a_larger_network_does_not_depend_on_its_m(solver, shape, seed, monkeypatch):
    answers = []
    for M in (256.0, 1e9):
        monkeypatch.setattr(awkward, "big_m", lambda _, M=M: M)
        answers.append(solve_milp(shape[0](np.random.default_rng(seed), *shape[1:]), Options(solver)))
    assert answers[0].status == answers[1].status != "unproven"
    assert answers[0].objective == pytest.approx(answers[1].objective, rel=1e-8, nan_ok=True)
