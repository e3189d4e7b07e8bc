"""The best assortment, against enumeration, published optima and the cases that defeat simple rules."""

import json
import time

import numpy as np
import pandas as pd
import pytest

import mevstat as ms
from mevstat.markets.assortments import hull, near, rows, search, sweep
from tests.markets import brute

captive = pytest.mark.filterwarnings("ignore:No rival is available")


@pytest.fixture
def bounds_alone(monkeypatch):
    """Small cases would otherwise be enumerated or guessed, and test no bound."""
    monkeypatch.setattr(search, "_MOST_SUBSETS", 2)
    monkeypatch.setattr(search.Search, "_improve", lambda self, likely: None)


def logit_market(utilities, demand=1.0, mev=None):
    return ms.Market(pd.DataFrame(utilities).assign(none=0.0), mev or ms.Logit(), demand=demand, rivals="none")


def check(case, revenue, **requirements):
    expected = case.optimum("revenue", revenue, **requirements)
    program = ms.assortment(case.market(), revenue=revenue, **requirements)
    if expected == -np.inf:
        with pytest.raises(ms.InputError, match="Loosen"):
            program.solve()
        return
    best = program.solve()
    assert best.status == "optimal"
    assert best.objective == pytest.approx(expected, rel=2e-9, abs=0)
    assert best.bound >= expected - 1e-12 * abs(expected)


@captive
@pytest.mark.usefixtures("bounds_alone")
@pytest.mark.parametrize("structure", brute.STRUCTURES)
def test_every_structure_with_requirements_agrees_with_enumeration(structure):
    for seed, (spread, money, rivals) in enumerate([(1, 1, 2), (2, 1e9, 0), (400, 1e-6, 1)]):
        seed += 3 * brute.STRUCTURES.index(structure)
        case = brute.random_case(seed, structure, spread=spread, rivals=rivals, offers=6)
        revenue = money * np.random.default_rng(seed).integers(-2, 10, 6)
        check(case, revenue, **brute.random_requirements(seed, case, money))


def one_customer(seed, nests=2, size=5):
    """The first nest earns much. A strong rival in the others makes their surplus negative."""
    rng, count = np.random.default_rng(seed), nests * size
    members = [[*range(m * size, (m + 1) * size), count + m] for m in range(nests)]
    root = (1.0, [*(((rng.uniform(2, 6), [(j, 1.0) for j in own]), 1.0) for own in members), (count + nests, 1.0)])
    table = np.concatenate([rng.normal(0, 0.2, count), [-2], rng.normal(0, 0.1, nests - 1), [-2]])[None]
    revenue = np.concatenate([rng.uniform(8, 10, size), rng.uniform(2.5, 4, count - size)])
    return brute.Case([table], [root], np.ones((1, 1)), np.array([3.0]), count), revenue


@pytest.mark.parametrize(
    ("states", "kind", "step"), [(3000, hull.Hull, "_search_core"), (0, hull.BestOfNest, "_split")]
)
def test_separate_nests_agree_with_enumeration_without_the_tree(monkeypatch, states, kind, step):
    calls, original = [], getattr(kind, step)
    monkeypatch.setattr(kind, step, lambda *given: calls.append(step) or original(*given))
    monkeypatch.setattr(hull, "_MOST_STATES", states)
    monkeypatch.setattr(search.Search, "_expand", None)
    for seed in range(8):
        case, revenue = one_customer(seed)
        per_nest = ms.Limit("second nest", case.labels[5:10], at_least=2, at_most=3)
        asked = [{}, {"max_open": 4}, {"min_open": 8, "must_close": ["offer 0"]}, {"limits": [per_nest]}][seed % 4]
        check(case, np.ceil(revenue) if seed % 3 == 0 else revenue, **asked)
    assert calls


def test_separate_nests_agree_with_the_tree_beyond_enumeration(monkeypatch):
    case, revenue = one_customer(0, nests=3, size=7)
    program = ms.assortment(case.market(), revenue=revenue, max_open=6)
    expected = program.solve().objective
    monkeypatch.setattr(search.SeparateNests, "of", lambda *given: None)
    assert program.solve().objective == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("structure", ["logit", "nested", "shared"])
def test_a_sweep_over_the_weight_agrees_with_enumeration_without_the_tree(monkeypatch, structure):
    monkeypatch.setattr(search, "_NODES_BEFORE_SWEEP", 0)
    monkeypatch.setattr(search.Search, "_expand", None)
    for seed in (1, 2):
        case = brute.random_case(seed, structure, customers=1, spread=0.5, unavailable=0)
        rng = np.random.default_rng(seed)
        asked = brute.random_requirements(seed, case) | {"fixed_cost": rng.uniform(-0.05, 0.3, 7)}
        check(case, rng.uniform(-1, 10, 7), **asked)


def test_the_tree_goes_on_where_a_sweep_gives_up(monkeypatch):
    bounds, original = [], sweep.Sweep.run
    monkeypatch.setattr(sweep.Sweep, "run", lambda self: bounds.append(original(self)) or bounds[0])
    monkeypatch.setattr(search, "_NODES_BEFORE_SWEEP", 0)
    monkeypatch.setattr(near, "MOST_SETS", 0)
    case, revenue = one_customer(0, size=4)
    check(case, revenue, fixed_cost=0.1)
    assert case.optimum("revenue", revenue, 0.1) <= bounds[0] < np.inf


def test_a_budget_on_many_classes_is_proven_in_few_nodes(monkeypatch):
    rng, counts, original = np.random.default_rng(0), [], search.Search._expand
    V = np.log(rng.exponential(1, (25, 100)) / rng.uniform(5, 30, (25, 1)))
    market, revenue = logit_market(V, rng.dirichlet(np.ones(25))), rng.uniform(1, 10, 100)
    budget = ms.Limit("budget", dict(enumerate(np.random.default_rng(0).uniform(1, 5, 100))), at_most=45)

    def expand(self, nodes, bounds):
        counts.append(len(bounds))
        assert sum(counts) < 600
        original(self, nodes, bounds)

    monkeypatch.setattr(search.Search, "_expand", expand)
    assert ms.assortment(market, revenue=revenue, max_open=20, limits=[budget]).solve().status == "optimal"


@pytest.mark.usefixtures("bounds_alone")
def test_products_that_differ_only_in_money():
    for seed in range(3):
        case, rng = brute.random_case(seed, "logit", offers=8, unavailable=0), np.random.default_rng(seed)
        case.tables[0][:, :8] = case.tables[0][:, np.arange(8) % 2]
        check(case, rng.integers(1, 5, 8), fixed_cost=rng.choice([0, 0.5, 1.5], 8), max_open=3)


@captive
def test_a_sample_of_many_customers_guides_the_search_but_proves_nothing(bounds_alone, monkeypatch):
    monkeypatch.setattr(rows, "_MANY_ROWS", 10)
    monkeypatch.setattr(rows, "_SAMPLE_SIZES", (2, 2))
    for seed, structure in enumerate(["logit", "shared"]):
        case, revenue = brute.random_case(seed, structure, customers=40), np.arange(3.0, 10)
        check(case, revenue, max_open=3)
        assert ms.assortment(case.market(), revenue=revenue).solve(time_limit=1e-9).objective > 0


def test_the_local_search_keeps_what_must_open_or_close(monkeypatch):
    monkeypatch.setattr(search, "_MOST_SUBSETS", 2)
    case = brute.random_case(1, "logit", unavailable=0, spread=0.5)
    check(case, np.array([-5.0, 30, 9, 8, 7, 6, 5]), must_open=["offer 0"], must_close=["offer 1"], max_open=3)


def reference_market(data, model):
    if model.startswith("mixture"):
        count, degrees = len(data["revenue"]), enumerate([1.5, 2, 3])
        alphas = [{j: 0.7 if j % 3 == m else 0.3 for j in range(count) if (j + 2) % 3 != m} for m in range(3)]
        nests = [ms.Nest(f"nest {m}", alphas[m], beta=beta) for m, beta in degrees]
        return logit_market(data["utility"], data["weight"], ms.CrossNestedLogit(nests) if "cross" in model else None)
    rivals = {f"rival {m}": value for m, value in enumerate(data["rival_utility"])} if "a rival" in model else {}
    members = [[*range(25 * m, 25 * m + 25), *list(rivals)[m : m + 1]] for m in range(5)]
    nests = [ms.Nest(f"nest {m}", members[m], beta=beta) for m, beta in enumerate(data["nest_beta"])]
    rivals["none"] = float(data["outside_utility"])
    V = pd.DataFrame([dict(enumerate(data["utility"].ravel())) | rivals])
    return ms.Market(V, ms.NestedLogit(nests), rivals=list(rivals))


def test_the_reference_optima_are_found_and_proven(shared_data):
    cases = json.loads((shared_data.parent / "cases" / "markets.json").read_text())["cases"]
    cases = [case for case in cases if case["problem"] == "assortment"]
    assert len(cases) >= 8
    for case in cases:
        data = np.load(shared_data / "markets" / case["file"])
        market = reference_market(data, case["model"])
        best = ms.assortment(market, revenue=data["revenue"].ravel(), max_open=case.get("max_open")).solve()
        assert (best.status, best.selected) == ("optimal", case["selected"])
        assert best.objective == pytest.approx(case["optimum"], rel=1e-9)


def test_a_mixture_is_not_ordered_by_revenue():
    V = [[np.nan, np.nan, 0], [np.log(10), np.log(10), 0]]
    program = ms.assortment(logit_market(V, 0.5), revenue=[8, 5, 4])
    best = program.solve()
    assert (best.selected, best.objective) == ([0, 2], pytest.approx(4.5))
    assert max(program.evaluate(x) for x in ([1, 0, 0], [1, 1, 0], [1, 1, 1])) == pytest.approx(4.045, abs=5e-4)


def test_greedy_is_not_exact_under_a_logit():
    best = ms.assortment(logit_market(np.log([[0.2, 0.2, 5]])), revenue=[9, 7, 2], max_open=2).solve()
    assert (best.selected, best.objective) == ([0, 1], pytest.approx(3.2 / 1.4))


def test_customers_who_must_buy_get_the_dearest_product_and_a_warning():
    V = pd.DataFrame({"a": [0.0, np.nan], "b": 3.0, "c": 1.0, "none": [np.nan, 0.0]}, index=["Ann", "Bob"])
    with pytest.warns(ms.MevstatWarning, match='any customer, so "buy nothing" is missing'):
        best = ms.assortment(ms.Market(V.iloc[:1, :3], ms.Logit()), revenue=[9, 5, 4]).solve()
    assert (best.status, best.selected, best.objective) == ("optimal", ["a"], 9)
    with pytest.warns(ms.MevstatWarning, match="'Ann'"):
        ms.assortment(ms.Market(V, ms.Logit(), rivals="none"), revenue=[9, 5, 4])


def hard_program():
    rng = np.random.default_rng(0)
    return ms.assortment(logit_market(rng.normal(-3, 4, (60, 150))), revenue=rng.uniform(5, 10, 150), max_open=20)


def test_a_time_limit_and_a_gap_give_valid_bounds():
    program, start = hard_program(), time.process_time()
    at_once, stopped, rough = program.solve(time_limit=1e-9), program.solve(time_limit=0.2), program.solve(gap=0.3)
    assert time.process_time() - start < 10
    assert (at_once.status, stopped.status, rough.status) == ("time_limit", "time_limit", "optimal")
    assert 1e-6 < rough.gap <= 0.3
    for result in (at_once, stopped, rough):
        assert max(stopped.objective, rough.objective) <= result.bound < np.inf


def test_bad_input_is_named():
    market = logit_market([[0.0, 1.0]])
    with pytest.raises(ms.InputError, match="revenue"):
        ms.assortment(market, revenue=[1, np.nan])
    with pytest.raises(ms.InputError, match="none"):
        ms.assortment(market, revenue={0: 1, 1: 2, "none": 0})
    with pytest.raises(ms.InputError, match="needs a market"):
        ms.assortment(pd.DataFrame([[0.0]]), revenue=1)
