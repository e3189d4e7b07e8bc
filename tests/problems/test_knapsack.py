from itertools import product

import numpy as np
import pandas as pd
import pytest

import mevstat as ms
from mevstat.problems import knapsack_search
from mevstat.problems.knapsack import knapsack
from mevstat.solvers.milp import Clock, Options
from scripts.benchmarks.problems import OPTIMA, pisinger
from tests.models import assert_mean
from tests.problems.instances import MEV, draws, simulated_best, table

ITEMS = list("abcdefghi")
SUBSETS = np.array(list(product([0, 1], repeat=len(ITEMS))))


def instance(seed, **options):
    rng = np.random.default_rng(seed)
    V, weight, cost = table(rng, ITEMS), rng.integers(0, 9, len(ITEMS)), rng.uniform(0, 6, len(ITEMS))
    by_label = pd.Series(weight, ITEMS)[::-1]
    return knapsack(V, MEV, weight=by_label, capacity=14, fixed_cost=cost, **options), V, cost, SUBSETS @ weight <= 14


@pytest.mark.parametrize("seed", range(6))
def test_the_optimum_is_that_of_enumeration(seed, solver):
    program, V, cost, fits = instance(seed, opt_out=seed % 2 == 1)
    best = program.solve(solver=solver)
    expected = (SUBSETS[fits] @ (MEV.expected_max(V, opt_out=seed % 2 == 1) - cost)).max()
    assert (best.status, best.solver) == ("optimal", solver)
    assert [best.objective, best.bound, program.evaluate(best.x)] == pytest.approx([expected] * 3)


def test_scenario_forms_and_indicators_are_those_of_enumeration(solver):
    program, V, cost, fits = instance(1)
    theta = draws(program, 5)
    values = (np.nanmax(V.to_numpy() + theta.to_numpy(), axis=2) - cost) @ SUBSETS[fits].T
    for extensive in (False, True):
        found = program.solve("sb", scenarios=theta, extensive=extensive, solver=solver)
        assert found.objective == pytest.approx(values.mean(axis=0).max())
    assert program.indicators(theta, solver=solver).wait_and_see == pytest.approx(values.max(axis=1).mean())
    assert program.evaluate(program.solve("ev", solver=solver).x) <= program.solve(solver=solver).objective + 1e-9


def test_the_objective_is_the_mean_of_simulated_second_stages():
    program, V, cost, _ = instance(2)
    best = program.solve()
    assert_mean((simulated_best(V) - cost) @ best.x.to_numpy(), best.objective)


@pytest.mark.parametrize("name", [name for name in OPTIMA if name.startswith("knap")])
def test_pisingers_optima(name, shared_data):
    best = pisinger(shared_data / name).solve(solver="highs")
    assert best.status == "optimal"
    assert [best.objective, best.bound] == pytest.approx([OPTIMA[name]] * 2, abs=1e-3)


@pytest.mark.parametrize(
    ("weight", "capacity", "selected"),
    [
        ([5e9, 5e9 + 1, 4e9], 1e10, [1, 2]),
        ([5e-12, 6e-12, 4e-12], 1e-11, [1, 2]),
        ([0.1, 0.2, 0.3], 0.3, [0, 1]),
        ([0, 1, 1], 0, [0]),
        ([2, 3, 4], 1, []),
    ],
)
def test_the_capacity_holds_exactly_in_any_unit(weight, capacity, selected, solver):
    program = knapsack([[5.0], [6.0], [1.0]], ms.Logit(), weight=weight, capacity=capacity)
    assert program.solve(solver=solver).selected == selected


def test_refusals():
    V = pd.DataFrame({"north": [1.0, 2.0]}, index=["desk", "lamp"])
    with pytest.raises(ms.InputError, match="Item 'lamp' has the weight -1"):
        knapsack(V, ms.Logit(), weight=[1, -1], capacity=3)
    with pytest.raises(ms.InputError, match="capacity is -3"):
        knapsack(V, ms.Logit(), weight=1, capacity=-3)
    with pytest.raises(ms.InputError, match="lacks the item 'lamp'"):
        knapsack(V, ms.Logit(), weight={"desk": 1}, capacity=3)
    with pytest.raises(ms.InputError, match="weight of 10000001, but the capacity is 10000000"):
        knapsack(V, ms.Logit(), weight=[1e7, 1], capacity=1e7).evaluate([1, 1])


@pytest.mark.parametrize("seed", range(8))
def test_settling_items_beforehand_keeps_the_optimum_of_dynamic_programming(seed, solver):
    rng = np.random.default_rng(seed)
    weight = rng.integers(0, 100, 80)
    profit, capacity = weight + rng.normal(0, 5 * (1 + seed), 80), int(rng.integers(weight.sum()))
    best = np.zeros(capacity + 1)
    for one, gain in zip(weight[weight <= capacity], profit[weight <= capacity], strict=True):
        best[one:] = np.maximum(best[one:], best[: len(best) - one] + gain)
    program = knapsack(profit[:, None] - np.euler_gamma, ms.Logit(), weight=weight, capacity=capacity)
    found = program.solve(solver=solver)
    assert [found.objective, found.bound, program.evaluate(found.x)] == pytest.approx([best[-1]] * 3)


KINDS = {
    "unrelated": lambda rng, w: (rng.uniform(1, 100, len(w)), w),
    "related": lambda rng, w: (w + rng.uniform(-10, 10, len(w)), w),
    "weight plus 10": lambda rng, w: (w + 10, w),
    "weight less 10": lambda rng, w: (w, w + 10),
    "equal": lambda rng, w: (w, w),
}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("easy", [200_000, 1])
def test_the_search_over_real_weights_finds_the_best_of_all_subsets(kind, easy, monkeypatch):
    monkeypatch.setattr(knapsack_search, "_EASY", easy)  # with 1, the pairing and the counting bound run at once
    for seed in range(25):
        rng = np.random.default_rng(seed)
        profit, weight = KINDS[kind](rng, rng.uniform(1, 100, len(ITEMS)) * (rng.random(len(ITEMS)) < 0.95))
        room = rng.uniform(0, 1.05) * weight.sum()
        found = knapsack_search.best_load(profit, weight, room, 0.0, Clock(Options()))
        best = (SUBSETS @ profit)[SUBSETS @ weight <= room].max()
        assert found.proven and weight @ found.loaded <= room
        assert [profit @ found.loaded, found.bound] == pytest.approx([best] * 2, rel=1e-12)


def large(kind, count, whole=False):
    rng = np.random.default_rng(count)
    profit, weight = KINDS[kind](rng, rng.integers(1, 100, count) if whole else rng.uniform(1, 100, count))
    capacity = 0.4 * weight.sum() // 1
    return knapsack(profit[:, None] - np.euler_gamma, ms.Logit(), weight=weight, capacity=capacity), profit, weight


@pytest.mark.parametrize("kind", KINDS)
def test_many_items_with_whole_weights_have_the_optimum_of_a_table_by_weight(kind):
    program, profit, weight = large(kind, 600, whole=True)
    best = np.zeros(int(program.form.stage.capacity) + 1)
    for one, gain in zip(weight, profit, strict=True):
        best[one:] = np.maximum(best[one:], best[:-one] + gain)
    found = program.solve(solver="highs")
    assert found.status == "optimal"
    assert [found.objective, found.bound, program.evaluate(found.x)] == pytest.approx([best[-1]] * 3, rel=2e-9)


@pytest.mark.parametrize("kind", KINDS)
def test_many_items_with_real_weights_are_proven(kind):
    found = large(kind, 5000)[0].solve(solver="highs")
    assert (found.status, found.solver) == ("optimal", "dynamic programming") and found.gap <= 1e-9


def test_a_search_that_is_cut_short_keeps_a_true_bound(monkeypatch):
    program = large("related", 1000)[0]
    best, early = program.solve(), program.solve(time_limit=1e-9)
    assert early.status == "time_limit"
    assert (
        program.evaluate(early.x) == pytest.approx(early.objective) and early.objective < best.objective < early.bound
    )
    monkeypatch.setattr(knapsack_search, "_MOST_AT_ONCE", 50)
    by_solver = program.solve(solver="highs")
    assert (by_solver.status, by_solver.solver) == ("optimal", "highs")
    assert by_solver.objective == pytest.approx(best.objective, rel=2e-9)


@pytest.mark.parametrize("given", [np.asarray, list, pd.Series, lambda w: dict(enumerate(w))])
def test_float32_numbers_are_the_decimals_that_they_print_as(given):
    for weight, capacity in ((given(np.full(3, 0.1, np.float32)), 0.3), (0.7, np.float32(2.1))):
        assert knapsack(np.ones((3, 1)), ms.Logit(), weight=weight, capacity=capacity).solve().selected == [0, 1, 2]
