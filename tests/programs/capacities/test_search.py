"""The best decision under capacities, against enumeration, for every kind of first stage."""

import inspect
import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special

import mevstat as ms
from mevstat.programs.capacities import search
from tests.programs.capacities.cases import (
    KINDS,
    MODES,
    NESTED,
    enumerated,
    extensive,
    limits,
    subsets,
    table,
    tastes,
    use_of,
)

PAIR = pd.DataFrame({"truck": [1.0, np.nan], "rail": [2.0, 3.0]}, index=["a", "b"])
SLOT = ms.Limit("slots", ["rail"], at_most=0.5)


def assert_best(best, values, pick=max):
    assert best.status == "optimal"
    assert best.objective == pytest.approx(pick(values), rel=1e-8)
    assert best.bound == pytest.approx(pick(values), rel=1e-7)


@pytest.mark.parametrize("seed", [3, 4])
def test_location_agrees_with_enumeration(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    V = table(rng, 4, gaps=0.35)
    program = ms.facility_location(
        *tastes(rng, V, KINDS[seed]),
        fixed_cost=rng.uniform(0.5, 2, 4),
        max_open=3,
        min_open=seed % 3,
        opt_out=seed % 2 == 1,
        capacities=limits(rng, V, 2.5),
    )
    values = enumerated(program, subsets(4))
    assert_best(program.solve(), values)
    # The last resort must get there alone.
    monkeypatch.setattr(search, "_LIST_SIZES", ())
    monkeypatch.setattr(search, "_MOST_PRICE_STEPS", 0)
    assert_best(program.solve(solver="highs"), values)


def test_capacities_of_separate_regions(monkeypatch):
    rng = np.random.default_rng(8)
    V = table(rng, 5, gaps=0.1)
    regions = [ms.Limit(f"r{k}", pd.DataFrame(1, V.index[k:4:2], MODES[2:]), at_most=0.4) for k in range(2)]
    program = ms.facility_location(V, NESTED, fixed_cost=2.2, max_open=4, capacities=regions)
    monkeypatch.setattr(search, "_LIST_SIZES", ())
    monkeypatch.setattr(search, "_MOST_PRICE_STEPS", 0)
    assert_best(program.solve(), enumerated(program, subsets(5)))


def test_a_knapsack_with_volumes():
    rng = np.random.default_rng(9)
    V, volume = table(rng, 4, gaps=0.1), np.array([3, 1, 2, 0])
    capacities = limits(rng, V, 4)
    program = ms.knapsack(V, NESTED, weight=[3, 2, 2, 1], capacity=5, volume=volume, capacities=capacities)
    best = program.solve()
    assert_best(best, enumerated(program, subsets(4)))
    # The same problem with a row for every single choice.
    rows = np.repeat(range(4), volume)
    each = V.iloc[rows].reset_index(drop=True)
    shared = [
        ms.Limit(c.name, pd.DataFrame(use[rows], columns=MODES), at_least=c.at_least, at_most=c.at_most)
        for c, use in zip(capacities, use_of(capacities, V), strict=True)
    ]
    x = best.x.to_numpy()[rows]
    spelled = ms.facility_location(each, NESTED, must_open=list(x == 1), must_close=list(x == 0), capacities=shared)
    single, theta = spelled.solve(), program.sample(3, seed=0)
    assert best.objective == pytest.approx(single.objective)
    pd.testing.assert_frame_equal(best.capacities.iloc[::2], single.capacities.iloc[::2], rtol=1e-6)
    assert best.in_every_outcome(3).value == pytest.approx(single.in_every_outcome(3).value)
    assert program.evaluate(best.x, scenarios=theta) == pytest.approx(spelled.evaluate(x, scenarios=theta.to_numpy()))


def test_whole_amounts_of_a_cost_problem(solver):
    rng = np.random.default_rng(0)
    costs = table(rng, 3, gaps=0) + 3
    first = ms.FirstStage(costs.index, kind="integer", upper=3, constraints=([1, 1, 1], 4, 4), sense="cost")
    program = ms.two_stage(costs, NESTED, first, capacities=limits(rng, costs, 4))
    best = program.solve(solver=solver)
    assert_best(best, enumerated(program, itertools.product(range(4), repeat=3)), min)
    assert best.objective > ms.two_stage(costs, NESTED, first).solve().objective


def test_a_continuous_amount_that_only_the_capacity_holds():
    first = ms.FirstStage(["a", "spare"], objective={"a": -2.0}, upper=[np.inf, 1])
    program = ms.two_stage(PAIR[:1], ms.Logit(), first, capacities=[SLOT])
    found = optimize.minimize_scalar(lambda x: -program.evaluate([x, 0]), bounds=(0.1, 50), options={"xatol": 1e-7})
    assert_best(program.solve(solver="highs"), [-found.fun])


def test_a_continuous_amount_that_fills_the_capacity():
    best = ms.two_stage(PAIR[1:], ms.Logit(), ms.FirstStage(["b"]), capacities=[SLOT]).solve()
    assert_best(best, [0.5 * (3 + np.euler_gamma)])


def test_an_unbounded_problem_says_so():
    assert ms.two_stage(PAIR[:1], ms.Logit(), ms.FirstStage(["a"]), capacities=[SLOT]).solve().status == "unbounded"


def test_switches_with_continuous_flows():
    V = pd.DataFrame({"truck": [1.0, 0.5], "rail": [2.0, 2.6]}, index=["a", "b"])
    first = ms.FirstStage(
        ["a", "b", "open a", "open b"],
        objective=[-2.2, -2.0, -0.1, -0.4],
        kind=["continuous"] * 2 + ["binary"] * 2,
        constraints=([[1, 0, -5, 0], [0, 1, 0, -5], [0, 0, 1, 1]], None, [0, 0, 1]),
    )

    def alone(flow, truck, rail, cost):
        """With one site, the limit fixes the share of rail."""
        share = min(0.5 / flow, special.expit(rail - truck))
        return flow * (truck + share * (rail - truck) + special.entr([share, 1 - share]).sum() + np.euler_gamma - cost)

    values = [
        -optimize.minimize_scalar(lambda x, site=site: -alone(x, *site), bounds=(0.01, 5), options={"xatol": 1e-8}).fun
        - fixed
        for *site, fixed in ((1.0, 2.0, 2.2, 0.1), (0.5, 2.6, 2.0, 0.4))
    ]
    assert max(values) > 0
    assert_best(ms.two_stage(V, ms.Logit(), first, capacities=[SLOT]).solve(), values)


def test_a_tour_under_a_carbon_cap():
    rng = np.random.default_rng(2)
    arcs = pd.MultiIndex.from_tuples(itertools.combinations("ABCDE", 2))
    costs = pd.DataFrame({"road": rng.uniform(3, 9, 10), "rail": rng.uniform(6, 14, 10)}, arcs)
    cap = ms.Limit("carbon", pd.DataFrame({"road": 2 * costs["road"], "rail": 1.0}), at_most=15)
    program = ms.multipath_tsp(costs, ms.Logit(), symmetric=True, capacities=[cap])
    best, tours = program.solve(), (["A", *rest] for rest in itertools.permutations("BCDE") if rest[0] < rest[-1])
    assert_best(best, enumerated(program, tours), min)
    assert len(best.tour) == 5 and best.prices["carbon"] > 0


def test_a_schedule_with_few_fast_runs():
    rng = np.random.default_rng(3)
    times = pd.DataFrame({"slow": rng.uniform(8, 9, 4), "fast": rng.uniform(4, 7, 4)}, list("wxyz"))
    setup = pd.DataFrame(rng.uniform(0, 3, (4, 4)), times.index, times.index)
    program = ms.machine_schedule(times, ms.Logit(), setup=setup, capacities=[ms.Limit("fast", ["fast"], at_most=1)])
    assert_best(program.solve(), enumerated(program, itertools.permutations("wxyz")), min)


@pytest.mark.gurobi
def test_a_gurobi_model_with_a_quadratic_objective():
    import gurobipy as gp

    rng = np.random.default_rng(4)
    V = table(rng, 4, gaps=0)
    with gp.Env(params={"OutputFlag": 0}) as env, gp.Model(env=env) as model:
        x = [model.addVar(vtype="B", name=site) for site in V.index]
        model.setObjective(-0.3 * sum(x) * sum(x) + x[0] * x[1], gp.GRB.MAXIMIZE)
        model.update()
        program = ms.two_stage(V, NESTED, model, capacities=limits(rng, V, 2))
        assert_best(program.solve(), enumerated(program, subsets(4)))


@pytest.mark.parametrize("opt_out", [False, True])
def test_scenarios_and_mean_values_keep_the_capacities(opt_out, tmp_path):
    rng = np.random.default_rng(5)
    V = table(rng, 5)
    capacities, theta = limits(rng, V, 3), ms.sample(NESTED, 8, alternatives=MODES, dcps=V.index, seed=0)
    program = ms.facility_location(V, NESTED, fixed_cost=1.5, opt_out=opt_out, capacities=capacities)
    best = program.solve("sb", scenarios=theta)
    expected = extensive(V.to_numpy() + theta.to_numpy(), capacities, V, 1.5, opt_out=opt_out)
    assert_best(best, [expected])
    assert program.evaluate(best.x, scenarios=theta) == pytest.approx(expected)
    at_means = V.to_numpy()[None] + np.euler_gamma / NESTED.beta
    assert_best(program.solve("ev"), [extensive(at_means, capacities, V, 1.5, opt_out=opt_out)])
    program.write(tmp_path / "sb.lp", "sb", scenarios=theta)
    written = ms.read_first_stage(tmp_path / "sb.lp").stage
    assert written.maximise(written.milp.profit, search.Options()).objective == pytest.approx(expected)


@pytest.mark.parametrize("seconds", [1e-6, 0.02])
def test_a_search_that_is_cut_short_keeps_a_valid_bound(seconds):
    rng = np.random.default_rng(6)
    V = table(rng, 40)
    program = ms.facility_location(V, NESTED, fixed_cost=2.0, max_open=15, capacities=limits(rng, V, 10))
    optimum, short = program.solve().objective, program.solve(time_limit=seconds)
    assert short.status in ("time_limit", "optimal") and short.bound >= optimum * (1 - 1e-9)
    assert short.status == "time_limit" or seconds > 1e-6
    if not np.isnan(short.objective):
        assert short.objective == pytest.approx(program.evaluate(short.x))


def test_a_wide_gap_still_bounds_the_optimum():
    rng = np.random.default_rng(7)
    V = table(rng, 40)
    program = ms.facility_location(V, NESTED, fixed_cost=2.0, max_open=15, capacities=limits(rng, V, 10))
    rough = program.solve(gap=0.05)
    assert rough.objective <= program.solve().objective + 1e-9 <= rough.bound + 2e-9 and rough.gap <= 0.05 + 1e-8


@pytest.mark.parametrize("method", ["mev", "ev"])
def test_capacities_that_no_decision_can_meet_are_named(method):
    def solve(*capacities, **options):
        ms.facility_location(PAIR, ms.Logit(), capacities=capacities, **options).solve(method)

    roomy = ms.Limit("roomy", ["truck"], at_most=9)
    with pytest.raises(ms.InputError, match=r"capacity 'slots' \(at most 0.5\): .* its use is at least 1\."):
        solve(roomy, SLOT, must_open=["b"])
    with pytest.raises(ms.InputError, match=r"capacity 'busy' \(at least 2\): .* its use is at most 1\."):
        solve(ms.Limit("busy", ["truck"], at_least=2))
    with pytest.raises(
        ms.InputError, match=r"the capacities 'slots' \(at most 0.5\) and 'few' \(at most 0.4\) together"
    ):
        solve(SLOT, roomy, ms.Limit("few", ["truck"], at_most=0.4), must_open=["a"])
    with pytest.raises(ms.InputError, match="min_open=3"):
        solve(roomy, min_open=3)


def test_a_decision_that_cannot_meet_a_capacity_is_refused():
    program = ms.facility_location(PAIR, ms.Logit(), capacities=[SLOT])
    assert program.solve().selected == ["a"]
    with pytest.raises(ms.InputError, match=r"x cannot meet capacity 'slots' .* at least 1\."):
        program.evaluate([1, 1])
    nearly = ms.Limit("slots", {"rail": 1_000_001}, at_most=1_000_000)
    assert ms.facility_location(PAIR, ms.Logit(), capacities=[nearly]).solve().selected == ["a"]


@pytest.mark.parametrize(
    ("capacity", "message"),
    [
        (ms.Limit("slots", ["rial"], at_most=1), "rial"),
        (ms.Limit("slots", PAIR.assign(rail=[1, np.nan]), at_most=1), "no use for alternative 'rail' at site 'b'"),
        ("slots", "capacities= holds 'slots'"),
    ],
)
def test_bad_capacities_are_named(capacity, message):
    with pytest.raises(ms.InputError, match=message):
        ms.facility_location(PAIR, ms.Logit(), capacities=[capacity])


def test_no_analysis_ignores_the_capacities(tmp_path):
    program = ms.facility_location(PAIR, ms.Logit(), capacities=[SLOT])
    methods = {name for name, _ in inspect.getmembers(ms.Program, inspect.isfunction) if name[0] != "_"}
    assert {"profit", "indicators", "cost_ranges"} < methods
    for name in methods - {"solve", "evaluate", "write", "sample"}:
        with pytest.raises(ms.InputError, match=rf"{name}\(\) is not available under shared capacities"):
            getattr(program, name)()
    with pytest.raises(ms.InputError, match="not linear"):
        program.write(tmp_path / "model.lp")
    with pytest.raises(ms.InputError, match="shared capacities tie them together"):
        _ = program.solve().two_stage
    with pytest.raises(ms.InputError, match="no shared capacities"):
        _ = ms.facility_location(PAIR, ms.Logit()).solve().prices
