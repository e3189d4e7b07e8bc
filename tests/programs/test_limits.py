from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest

import mevstat as ms
from mevstat.programs.analysis.relaxation import relaxations
from mevstat.solvers.milp import Clock, Options

SITES = list("abcdefg")
SUBSETS = np.array(list(product([0, 1], repeat=len(SITES))))


def location(net, **options):
    """Sites with these net values."""
    return ms.facility_location(pd.DataFrame({"only": net}, SITES), ms.Logit(), fixed_cost=np.euler_gamma, **options)


def random_plan(seed):
    """Net values, the arguments, and each requirement as a row with its ends. Even seeds have only nested counts."""
    rng = np.random.default_rng(seed)
    order, each = rng.permutation(SITES).tolist(), np.eye(len(SITES))
    limits = [
        ms.Limit("region", order[:4], at_least=int(rng.integers(0, 3)), at_most=int(rng.integers(2, 4))),
        ms.Limit("district", order[:2], at_most=1),
        ms.Limit("coast", order[4:6], at_least=int(rng.integers(0, 2))),
    ]
    if seed % 2:
        cost = pd.Series(rng.uniform(1, 5, len(SITES)).round(seed % 4 - 1), SITES)
        limits += [ms.Limit("budget", cost, at_most=9.5), ms.Limit("needs", {order[0]: 1, order[5]: -1}, at_most=0)]
    opened, closed = rng.permutation(SITES)[:2].tolist()
    most, least = int(rng.integers(2, 6)), int(rng.integers(1, 4))
    rows = {"max_open": (np.ones(7), -np.inf, most), "min_open": (np.ones(7), least, np.inf)}
    rows |= {k.name: (k.terms.reindex(SITES, fill_value=0).to_numpy(), k.at_least, k.at_most) for k in limits}
    rows[f"must_open[{opened}]"] = (each[SITES.index(opened)], 1, np.inf)
    rows[f"must_close[{closed}]"] = (each[SITES.index(closed)], -np.inf, 0)
    options = {"max_open": most, "min_open": least, "must_open": [opened], "must_close": [closed], "limits": limits}
    return rng.normal(0.4, 1, len(SITES)), options, rows


def breaches(rows):
    """By subset and requirement, how far it is broken; negative where it has slack."""
    return pd.DataFrame({k: np.maximum(low - SUBSETS @ a, SUBSETS @ a - high) for k, (a, low, high) in rows.items()})


@pytest.mark.parametrize("seed", range(8))
def test_decisions_slacks_gains_and_ranges_are_those_of_enumeration(seed):
    net, options, rows = random_plan(seed)
    program, broken, values = location(net, **options), breaches(rows).round(9), SUBSETS @ net
    feasible = (broken <= 0).all(axis=1).to_numpy()
    if not feasible.any():
        with pytest.raises(ms.InputError, match="cannot hold together") as refusal:
            program.solve()
        text = str(refusal.value)
        named = [k for k in rows if k.split("[")[0] in text]
        assert not (broken[named] <= 0).all(axis=1).any()
        assert all((broken[named].drop(columns=spared) <= 0).all(axis=1).any() for spared in named)
        return
    top = np.flatnonzero(feasible)[values[feasible].argmax()]
    best = program.solve()
    assert list(best.x) == list(program.solve(solver="highs").x) == list(SUBSETS[top])
    table = best.relaxations()
    assert set(table.index) == set(rows)
    assert best.slack.to_dict() == pytest.approx((-broken.iloc[top, :-2]).to_dict())
    for name, row in table.iterrows():
        better = (broken.drop(columns=name) <= 0).all(axis=1).to_numpy() & (values > values[top])
        step = broken[name][better].min() if better.any() else np.inf
        gains = [
            values[among].max(initial=values[top]) - values[top] for among in (better & (broken[name] <= step), better)
        ]
        assert [row.slack, row.step, row.gain, row.gain_without] == pytest.approx([-broken[name][top], step, *gains])
    for k, row in enumerate(program.cost_ranges().itertuples()):
        reversed_ = np.where(feasible & (SUBSETS[:, k] != SUBSETS[top, k]), values, -np.inf)
        assert row.margin == pytest.approx(values[top] - reversed_.max())
        changed = {site for site, a, b in zip(SITES, SUBSETS[reversed_.argmax()], SUBSETS[top], strict=True) if a != b}
        assert row.margin == np.inf or changed == {row.Index, *(row.swaps_with or ())}


@pytest.mark.parametrize("seed", [2, 3])
def test_scenario_indicators_and_the_safest_decision_keep_the_requirements(seed):
    net, options, rows = random_plan(seed)
    program, allowed = location(net, **options), SUBSETS[(breaches(rows) <= 1e-9).all(axis=1)]
    theta = program.sample(12, seed=1)
    outcomes = (net - np.euler_gamma + theta.to_numpy()[:, :, 0]) @ allowed.T
    assert program.indicators(theta).wait_and_see == pytest.approx(outcomes.max(axis=1).mean())
    for extensive in (False, True):
        assert program.solve("sb", scenarios=theta, extensive=extensive).objective == pytest.approx(
            outcomes.mean(0).max()
        )
    assert program.indicators(draws=5).method == "sampled"
    assert program.solve_risk_averse(1).objective == pytest.approx(max(program.profit(x).cvar() for x in allowed))


def test_a_risk_averse_solution_relaxes_its_own_objective():
    net = np.array([3, 2.5, 2, 0.2, 0.1, -1, -2])
    held, free = location(net, min_open=5).solve_risk_averse(1), location(net).solve_risk_averse(1)
    assert held.relaxations()["gain_without"]["min_open"] == pytest.approx(free.objective - held.objective)
    assert location(net, min_open=5).solve().relaxations()["gain_without"]["min_open"] == 0


@pytest.mark.parametrize("extra", [{}, {"min_open": 4}, {"limits": ms.Limit("either", ["a", "c"], at_most=1)}])
def test_a_knapsack_with_requirements_is_the_best_of_all_loads(extra, solver):
    net, weight = np.array([5, 4, 3.5, -1, 2, 6, 1.0]), np.array([0.4, 0.3, 0.2, 0.1, 0.2, 0.1, 0.1])
    V = pd.DataFrame({"only": net - np.euler_gamma}, SITES)
    program = ms.knapsack(V, ms.Logit(), weight=weight, capacity=0.7, must_open="d", must_close=["f"], **extra)
    others = (SUBSETS[:, 3] == 1) & (SUBSETS[:, 5] == 0) & (SUBSETS.sum(axis=1) >= extra.get("min_open", 0))
    others &= SUBSETS[:, 0] + SUBSETS[:, 2] <= (1 if "limits" in extra else 2)
    best, values = program.solve(solver=solver), SUBSETS @ net
    assert best.objective == pytest.approx(values[others & (SUBSETS @ weight < 0.71)].max())
    row = best.relaxations(solver=solver).loc["capacity"]
    assert row.gain_without == pytest.approx(values[others].max() - best.objective)
    assert row.step == pytest.approx((SUBSETS @ weight)[others & (values > best.objective + 1e-9)].min() - 0.7)
    with pytest.raises(ms.InputError, match=r"together: capacity=0.3; must_open for 'a'\."):
        ms.knapsack(V, ms.Logit(), weight=weight, capacity=0.3, must_open=["a"]).solve(solver=solver)


def test_a_budget_is_kept_to_the_last_unit(solver):
    budget = ms.Limit("budget", {"a": 500_000_000, "b": 500_000_001}, at_most=1e9)
    best = location(np.r_[2, 1, -np.ones(5)], limits=budget).solve(solver=solver)
    assert (best.selected, best.relaxations(solver=solver)["step"]["budget"]) == (["a"], 1)


@pytest.mark.parametrize(
    "given",
    [
        "c",
        {"c"},
        {"c": True, "a": False},
        pd.Series(["c"]),
        pd.Series([0, 0, 1, 0, 0, 0, 0], SITES)[::-1],
        np.array(SITES) == "c",
    ],
)
def test_sites_may_be_named_or_flagged(given):
    assert location(-np.ones(7), must_open=given).solve().selected == ["c"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"must_open": ["A"]}, "names 'A', but no site is called so. Did you mean 'a'"),
        ({"must_open": ["a"], "must_close": ["a"]}, "Both must_open and must_close hold the site 'a'"),
        ({"must_open": {"a": 2}}, "Give True or False"),
        ({"must_close": [True, False]}, "2 flags for 7 sites"),
        ({"min_open": 8}, "No choice of sites meets min_open=8"),
        ({"min_open": 3, "max_open": 2}, "together: max_open=2; min_open=3"),
        ({"limits": ["a"]}, "Give a list of Limit"),
        ({"limits": [ms.Limit("x", ["a"], at_most=1)] * 2}, "Two limits are named 'x'"),
        ({"limits": ms.Limit("max_open", ["a"], at_most=1)}, "another name"),
        ({"limits": ms.Limit("x", ["z"], at_most=1)}, "Limit 'x' names 'z'"),
        ({"limits": ms.Limit("odd", {"a": 2, "b": 4}, exactly=3)}, r"meets limit 'odd' \(exactly 3\)"),
    ],
)
def test_bad_requirements_are_named(options, message):
    with pytest.raises(ms.InputError, match=message):
        location(np.ones(7), **options).solve()


@pytest.mark.parametrize(
    ("terms", "ends", "message"),
    [
        (["a"], {}, "limits nothing"),
        (["a"], {"at_least": 2, "at_most": 1}, "at least 2 but at most 1"),
        (["a"], {"at_most": np.nan}, "finite number"),
        ("a", {"at_most": 1}, "list of labels"),
        ([], {"at_most": 1}, "no terms"),
        (["a", "a"], {"at_most": 1}, "'a' twice"),
        ([True, False], {"at_most": 1}, "no labels"),
        ({"a": np.nan}, {"at_most": 1}, "is nan for label 'a'"),
    ],
)
def test_a_bad_limit_is_refused_when_it_is_made(terms, ends, message):
    with pytest.raises(ms.InputError, match=message):
        ms.Limit("x", terms, **ends)


def test_a_decision_that_breaks_a_requirement_is_not_valued():
    program = location(np.ones(7), must_open=["a"], limits=ms.Limit("pair", ["b", "c"], at_most=1))
    with pytest.raises(ms.InputError, match="x is 0 for site 'a', which is in must_open"):
        program.evaluate(np.zeros(7))
    with pytest.raises(ms.InputError, match=r"breaks limit 'pair' \(at most 1\) with a total of 2"):
        program.profit(np.ones(7))


def test_gains_that_there_was_no_time_for_are_not_guessed():
    best = location(np.ones(7), max_open=2).solve()
    with pytest.warns(ms.MevstatWarning, match="'max_open' would earn is not proven"):
        assert best.relaxations(time_limit=1e-9)[["step", "gain", "gain_without"]].isna().all(axis=None)


def test_the_gains_found_before_the_time_ran_out_are_kept():
    best, answers = location(np.arange(7.0), max_open=2, min_open=1).solve(), iter(["optimal", "optimal", "time_limit"])

    def solve(stage, options):
        return replace(stage.maximise(np.arange(7.0), options), status=next(answers))

    table = relaxations(best.form.stage, best.decision(), solve, Clock(Options()))
    assert table["gain_without"].tolist() == pytest.approx([1 + 2 + 3 + 4, np.nan], nan_ok=True)
