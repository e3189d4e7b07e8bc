import itertools
import json
import math

import numpy as np
import pandas as pd
import pytest

import mevstat as ms
from mevstat.markets.sites.cuts import Prospect
from mevstat.markets.sites.heuristics import Heuristics
from mevstat.markets.sites.rows import demand_of
from mevstat.mev.units import without_unit
from mevstat.solvers import milp
from mevstat.solvers.milp import Options
from scripts.benchmarks.sites import distribution
from tests.markets.brute import STRUCTURES, Case, random_case, random_requirements

DECISIONS = {"capture": ms.max_capture, "welfare": ms.max_welfare}
goals = pytest.mark.parametrize("goal", DECISIONS)


def assert_solves(case, goal, solver="auto", **requirements):
    expected = case.optimum(goal, **requirements)
    result = DECISIONS[goal](case.market(), **requirements).form.best(Options(solver))
    if expected == -math.inf:
        assert result.status == "infeasible"
        return
    assert result.status == "optimal"
    assert result.objective == pytest.approx(expected, rel=1e-9, abs=0)
    assert result.bound >= expected - 1e-11 * abs(expected)


def on_a_square(customers, sites, decay, seed=0):
    rng = np.random.default_rng(seed)
    homes, places = rng.uniform(0, 30, (customers, 1, 2)), rng.uniform(0, 30, (sites, 2))
    V = -decay * np.column_stack([np.linalg.norm(homes - places, axis=2), np.full(customers, 5.0)])
    root = (1.0, [(column, 1.0) for column in range(sites + 1)])
    return Case([V], [root], np.ones((customers, 1)), np.ones(customers), sites)


@goals
@pytest.mark.parametrize("structure", STRUCTURES)
def test_the_optimum_is_that_of_enumeration(goal, structure):
    for seed, spread, money in [(0, 2, 1e-6), (2, 800, 1e9) if goal == "capture" else (1, 40, 1)]:
        case = random_case(seed, structure, spread=spread, rivals=2 if goal == "capture" else seed % 3)
        case.demand *= money
        assert_solves(case, goal, **random_requirements(seed + 4 * STRUCTURES.index(structure), case, money))


@goals
@pytest.mark.parametrize("structure", STRUCTURES)
@pytest.mark.parametrize("spread", [1.5, 300])
def test_a_cut_holds_for_every_decision(goal, structure, spread):
    case, rng = random_case(5, structure, spread=spread), np.random.default_rng(5)
    opened, free = np.arange(7) == 0, np.arange(7) >= 2
    prospect = Prospect(demand_of(case.market().arrays, goal), opened, free)
    choices = np.array(list(itertools.product([0.0, 1.0], repeat=5)))
    values = case.values(goal, np.column_stack([np.tile([1, 0], (32, 1)), choices]))
    rounding = 1e-11 * np.abs(values[np.isfinite(values)]).max()
    for x in [None, *rng.random((4, 5)) ** 2, choices[13]]:
        constant, terms = prospect.cut(x)
        bounds = (prospect.base + constant).sum() + choices @ terms.sum(axis=0)
        assert (bounds >= values - rounding).all()
    if spread < 100:
        assert bounds[13] == pytest.approx(values[13], abs=rounding)


@goals
def test_the_tree_finds_the_optimum_without_good_guesses(goal, solver, monkeypatch):
    monkeypatch.setattr(Heuristics, "greedy", lambda *_: None)
    monkeypatch.setattr(Heuristics, "improve", lambda *_: None)
    monkeypatch.setattr(Heuristics, "rounded", lambda _, opened, liking: opened)
    assert_solves(on_a_square(30, 11, 0.4), goal, solver, max_open=4)


@pytest.mark.parametrize("structure", ["logit", "cross with rivals"])
def test_a_tiny_capture_keeps_its_digits(structure):
    case = random_case(1, structure, unavailable=0)
    case.tables[0][:, case.offers :] += 25
    assert_solves(case, "capture", max_open=3)


@pytest.mark.parametrize("huge", [1e15, 1e13 + 0.5])
def test_a_prohibitive_term_gives_the_others_no_room(huge):
    case = random_case(2, "logit")
    budget = ms.Limit("budget", dict(zip(case.labels, [huge, 1, 2, 1, 2, 1, 2], strict=False)), at_most=4)
    assert_solves(case, "capture", limits=[budget])


def test_a_budget_is_met_up_to_rounding():
    budget = ms.Limit("budget", {0: 0.1, 1: 0.2, 2: 0.25}, at_most=0.3)
    market = ms.Market([[0.0, 0.0, 0.5, 0.0]], ms.Logit(), rivals=[3])
    assert ms.max_capture(market, limits=[budget]).solve().selected == [0, 1]


def test_a_rival_in_our_nest_is_not_a_term_beside_it():
    market = ms.Market([[0.0, 0.0, 0.0]], ms.NestedLogit([ms.Nest("all", [0, 1, 2], 2.0)]), rivals=[2])
    assert ms.max_capture(market).solve().objective == pytest.approx(2 / 3)


@pytest.mark.parametrize(("rival", "share"), [(0, 10 / 11), (-800, 1), (800, 0)])
def test_sixty_equal_sites_are_not_enumerated(rival, share):
    market = ms.Market([[0.0] * 60 + [rival]], ms.Logit(), rivals=[60])
    best = ms.max_capture(market, max_open=10).solve(time_limit=30)
    assert (best.status, best.objective) == ("optimal", pytest.approx(share))


def test_the_reference_optima(shared_data):
    cases = json.loads((shared_data.parent / "cases" / "markets.json").read_text())["cases"]
    cases = [case for case in cases if case["problem"] in DECISIONS]
    assert len(cases) == 13
    for case in cases:
        data = np.load(shared_data / "markets" / case["file"])
        sites = data["distance"].shape[1]
        V = -case["decay"] * np.column_stack([data["distance"], case["rival_factor"] * data["rival_distance"]])
        mev = distribution(case["model"].replace("cross", "cross-nested"), sites)
        limits = [ms.Limit(f"region {r}", list(range(r, sites, 5)), at_most=2) for r in range(5)]
        limits.append(ms.Limit("budget", dict(enumerate(data["cost"])), at_most=90))
        market = ms.Market(V, mev, demand=data["demand"], rivals=[sites])
        decide = DECISIONS[case["problem"]]
        best = decide(market, max_open=case["max_open"], limits=limits if case.get("limits") else None).solve()
        assert (best.status, best.selected) == ("optimal", case["selected"])
        assert best.objective == pytest.approx(case["optimum"], rel=1e-9)


@pytest.mark.parametrize("ticks", [0.5, 14, 30])
def test_whenever_time_runs_out_there_is_a_decision_and_a_bound(ticks, monkeypatch):
    case = on_a_square(30, 12, 0.4)
    optimum = case.optimum("capture", max_open=4)
    program, clock = ms.max_capture(case.market(), max_open=4), itertools.count()
    monkeypatch.setattr(milp, "time", type("Time", (), {"perf_counter": lambda: next(clock)}))
    best = program.solve(time_limit=ticks)
    assert (best.status, len(best.selected)) == ("time_limit", 4)
    assert best.objective - 1e-9 <= optimum <= best.bound < 30


def test_a_wide_gap_ends_early_with_a_valid_bound():
    case = on_a_square(30, 12, 0.4)
    best = ms.max_capture(case.market(), max_open=4).solve(gap=0.1)
    assert best.status == "optimal"
    assert case.optimum("capture", max_open=4) * 1.001 < best.bound <= 1.1 * best.objective


def test_capture_needs_a_rival_and_both_need_a_market():
    with pytest.raises(ms.InputError, match="no rival"):
        ms.max_capture(ms.Market([[1.0, 2.0]], ms.Logit()))
    for decide in DECISIONS.values():
        with pytest.raises(ms.InputError, match="needs a market"):
            decide([[1.0, 2.0]])


def test_welfare_leaves_no_customer_without_an_alternative():
    V = pd.DataFrame({"Lyon": [9, np.nan, np.nan], "Metz": [np.nan, 1, np.nan], "Pau": [np.nan, np.nan, 1]})
    market = ms.Market(V.set_axis(["south", "north", "idle"]), ms.Logit(), demand=[1, 1, 0])
    program = ms.max_welfare(market, fixed_cost=5)
    assert program.solve().selected == ["Lyon", "Metz"]
    with pytest.raises(ms.InputError, match=r"infeasible.*customer 'north' with no alternative.*'Metz'"):
        program.evaluate(["Lyon"])
    with pytest.raises(ms.InputError, match=r"max_open=1.*no alternative.*'south'"):
        ms.max_welfare(market, max_open=1).solve()
    with pytest.raises(ms.InputError, match=r"'north' has no alternative, because must_close"):
        ms.max_welfare(market, must_close=["Metz"]).solve()
    with pytest.raises(ms.InputError, match="cannot hold together"):
        ms.max_welfare(market, max_open=2, min_open=3).solve()


def test_welfare_must_be_finite_and_have_the_unit_of_the_costs():
    V = pd.DataFrame({"Lyon": [1.0], "none": [0.0]})
    mixture = ms.Mixture([V, -V], [0.5, 0.5], ms.Logit()).changed(infinite="The price coefficient is normal.")
    market = ms.Market(mixture, rivals=["none"])
    assert ms.max_capture(market).solve().objective == pytest.approx(0.5)
    with pytest.raises(ms.InputError, match="infinite"):
        ms.max_welfare(market)
    with pytest.warns(ms.MevstatWarning, match="no known unit"):
        ms.max_welfare(ms.Market(V, without_unit(ms.Logit()), rivals="none"), fixed_cost=1)
