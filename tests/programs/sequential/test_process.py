"""A process against recursion over its tree, against paths with real oscillations, and against Rust (1987)."""

import itertools
from functools import cache

import numpy as np
import pandas as pd
import pytest

import mevstat as ms

COLUMNS = ["state", "alternative", "utility", "next_state", "probability"]
MEVS = {
    "logit": ms.Logit(0.7),
    "nested": ms.NestedLogit([ms.Nest("ab", ["a", "b"], beta=2.5)], 0.8),
    "crossed": ms.CrossNestedLogit(
        [ms.Nest("1", {"a": 1, "b": 0.4}, beta=3), ms.Nest("2", {"b": 0.9, "c": 2}, beta=2)]
    ),
}
ALTERNATIVES = ["a", "b", "c", "d"]


def random_moves(seed, states=4, ending=False):
    rng, rows = np.random.default_rng(seed), []
    for state, alternative in itertools.product(range(states), ALTERNATIVES):
        if state == 0 or alternative == "d" or rng.random() < 0.7:
            utility, targets = rng.normal(-3 * ending, 1.5), [f"s{k}" for k in rng.choice(states, 2, replace=False)]
            targets += [None] * (ending and alternative == "d")
            chances = rng.dirichlet([2] * len(targets))
            rows += [(f"s{state}", alternative, utility, *pair) for pair in zip(targets, chances, strict=True)]
    return pd.DataFrame(rows, columns=COLUMNS).sample(frac=1, random_state=seed)


def recursion(moves, mev, horizon, discount):
    """What each alternative is worth, and the state's value, straight from the definition."""
    rows = moves.to_dict("records")

    @cache
    def worth(stage, state):
        own = [row for row in rows if row["state"] == state and row.get("stage", stage) == stage]
        result = dict.fromkeys(ALTERNATIVES, np.nan) | {row["alternative"]: row["utility"] for row in own}
        for row in own:
            result[row["alternative"]] += discount * row["probability"] * value(stage + 1, row["next_state"])
        return pd.Series(result)

    @cache
    def value(stage, state):
        own = mev.get(state) if isinstance(mev, dict) else mev
        return 0.0 if stage > horizon or pd.isna(state) else own.expected_max(worth(stage, state))

    return worth, value


def walk(moves, mev, process, start, count):
    """Totals and visits of paths that draw every oscillation and take the best alternative."""
    rng, worth = np.random.default_rng(1), process.choices["value"]
    states, totals, visits = np.full(count, start, dtype=object), np.zeros(count), []
    for stage in range(1, process.horizon + 1):
        theta, before = ms.sample(mev, count, alternatives=ALTERNATIVES, seed=stage).to_numpy(), states.copy()
        visits.append(before)
        for state in process.states:
            here = np.flatnonzero(before == state)
            picked = np.nanargmax(worth[stage, state].reindex(ALTERNATIVES).to_numpy() + theta[here], axis=1)
            for name, rows in moves[moves["state"] == state].groupby("alternative"):
                k = ALTERNATIVES.index(name)
                paths = here[picked == k]
                totals[paths] += process.discount ** (stage - 1) * (rows["utility"].iloc[0] + theta[paths, k])
                states[paths] = rng.choice(rows["next_state"].to_numpy(object), len(paths), p=rows["probability"])
    return totals, np.array(visits)


@pytest.mark.parametrize("name", [*MEVS, "by state"])
def test_utilities_that_change_by_stage_match_the_recursion(name):
    mev = MEVS.get(name) or dict(zip(["s0", "s1", "s2", "s3"], [*MEVS.values(), ms.Logit(3)], strict=True))
    moves = pd.concat([random_moves(stage, ending=True).assign(stage=stage) for stage in (1, 2, 3)])
    process, (worth, value) = ms.sequential(moves, mev, discount=0.9), recursion(moves, mev, 3, 0.9)
    assert process.horizon == 3
    for stage, state in itertools.product((1, 2, 3), process.states):
        own = mev[state] if isinstance(mev, dict) else mev
        assert process.values_at(stage)[state] == pytest.approx(value(stage, state), abs=1e-12)
        shares = process.probabilities_at(stage).loc[state, ALTERNATIVES]
        np.testing.assert_allclose(shares, own.probabilities(worth(stage, state)), atol=1e-12)


def test_a_row_with_a_stage_replaces_those_without():
    general = random_moves(0)
    last = pd.DataFrame([("s0", "a", 9.0, None, 1.0, 2)], columns=[*COLUMNS, "stage"])
    kept = general[(general["state"] != "s0") | (general["alternative"] != "a")]
    spelt = pd.concat([general.assign(stage=1), kept.assign(stage=2), last, general.assign(stage=3)])
    short = ms.sequential(pd.concat([general, last]), ms.Logit(), horizon=3)
    pd.testing.assert_series_equal(short.values, ms.sequential(spelt, ms.Logit()).values, check_like=True)
    years = ms.sequential(spelt.assign(stage=spelt["stage"] + 2029), ms.Logit())
    assert years.values_at(2031)["s0"] == pytest.approx(short.values_at(2)["s0"])


@pytest.mark.parametrize(
    ("name", "discount", "ending"), [("crossed", 0.7, False), ("logit", 0.9, True), ("nested", 1, True)]
)
def test_no_horizon_is_the_limit_of_long_ones(name, discount, ending):
    moves = random_moves(3, ending=ending)
    moves["utility"] -= 2 * (moves["alternative"] != "d") * ending
    endless, long = (ms.sequential(moves, MEVS[name], horizon=h, discount=discount) for h in (None, 80))
    for figure in (lambda p: p.values, lambda p: p.std, lambda p: p.visits("s1", discounted=not ending)):
        np.testing.assert_allclose(figure(endless), figure(long), rtol=1e-8)
    on_means = [ms.facility_location(p.starting_at({1: "s1"}), fixed_cost=-99).solve("ev") for p in (endless, long)]
    assert on_means[0].objective == pytest.approx(on_means[1].objective)


def test_a_network_without_cycles_is_a_logit_over_its_routes():
    links = {"AB": 2.0, "AC": 3.0, "BC": 0.5, "BD": 4.0, "CD": 2.5}
    rows = [(link[0], link, cost, None if link[1] == "D" else link[1]) for link, cost in links.items()]
    process = ms.sequential(pd.DataFrame(rows, columns=["state", "alternative", "cost", "next_state"]), ms.Logit(2))
    routes = [("AB", "BD"), ("AB", "BC", "CD"), ("AC", "CD")]
    costs = np.array([sum(links[link] - np.euler_gamma / 2 for link in route) for route in routes])
    assert process.values["A"] == pytest.approx(-np.log(np.exp(-2 * costs).sum()) / 2)
    shares = np.exp(-2 * costs) / np.exp(-2 * costs).sum()
    for (_, link), flow in process.flows({"A": 100}).items():
        assert flow == pytest.approx(100 * shares @ [link in route for route in routes])


def grid(side, cost):
    """Roads between neighbours, each with its own label, and an exit in the last corner."""
    node = np.arange(side * side).reshape(side, side)
    pairs = np.concatenate([np.c_[a.ravel(), b.ravel()] for a, b in ((node[1:], node[:-1]), (node.T[1:], node.T[:-1]))])
    tails, heads = np.r_[pairs, pairs[:, ::-1]].T
    utility = -cost * np.random.default_rng(0).uniform(1, 1.2, len(tails))
    moves = pd.DataFrame({"state": tails, "alternative": range(len(tails)), "utility": utility, "next_state": heads})
    return moves.assign(next_state=moves["next_state"].where(heads != node.max()))[tails != node.max()]


def test_a_network_with_cycles_matches_the_linear_system_of_the_recursive_logit():
    moves = grid(34, 2.2)
    process = ms.sequential(moves, ms.Logit())
    weights = np.zeros((34 * 34, 34 * 34))
    weights[moves["state"], moves["next_state"].fillna(-1).astype(int)] = np.exp(moves["utility"] + np.euler_gamma)
    exact = np.linalg.solve(np.eye(len(weights) - 1) - weights[:-1, :-1], weights[:-1, -1])
    np.testing.assert_allclose(process.values.sort_index(), np.log(exact), rtol=1e-9)
    leaving = moves["alternative"][moves["next_state"].isna()]
    assert process.flows(0).droplevel("state")[leaving].sum() == pytest.approx(1)


@pytest.mark.parametrize("discount", [0.99, 0.9999])
def test_a_large_process_meets_its_equation(discount):
    size, rng = 1500, np.random.default_rng(0)
    state, utility = np.arange(size), rng.normal(size=(size, 2))
    following = np.c_[(state + 1) % size, (state + rng.integers(-3, 9, size)) % size]
    columns = state.repeat(2), [0, 1] * size, utility.ravel(), following.ravel()
    values = ms.sequential(
        pd.DataFrame(dict(zip(COLUMNS, columns, strict=False))), ms.Logit(4), discount=discount
    ).values
    again = ms.Logit(4).expected_max(utility + discount * values.to_numpy()[following])
    assert np.abs(again - values).max() / (1 - discount) < 1e-10 * values.abs().max()


@pytest.mark.parametrize("gain", [-1e-3, -1e-6, 0, 1e-6, 0.5, 1e4])
def test_a_cycle_has_a_finite_value_only_if_it_loses(gain):
    loop = gain - np.euler_gamma
    moves = pd.DataFrame([("in", "on", 0, "x"), ("x", "stay", loop, "x"), ("x", "go", 0, None)], columns=COLUMNS[:4])
    if gain < 0:
        exact = np.euler_gamma - np.log(-np.expm1(gain))
        assert ms.sequential(moves, ms.Logit()).values["x"] == pytest.approx(exact, rel=1e-8)
    else:
        with pytest.raises(ms.InputError, match="state 'x' is infinite"):
            ms.sequential(moves, ms.Logit())


def test_a_network_whose_many_routes_outweigh_their_costs_is_infinite():
    with pytest.raises(ms.InputError, match="is infinite"):
        ms.sequential(grid(6, 1.2), ms.Logit())


@cache
def buses():
    odds = np.array([1682, 2555, 55])
    rows = [
        (state, name, utility, min(start + rise, 89), chance)
        for state in range(90)
        for name, utility, start in (("kept", -0.002293 * state, state), ("replaced", -10.075, 0))
        for rise, chance in enumerate(odds / odds.sum())
    ]
    return ms.sequential(pd.DataFrame(rows, columns=COLUMNS), ms.Logit(), discount=0.9999)


def test_rusts_buses():
    assert buses().values[0] == pytest.approx(4493.650434, abs=1e-6)
    assert buses().probabilities.loc[89, "replaced"] == pytest.approx(0.0727027, abs=1e-7)


def test_rusts_published_log_likelihood(shared_data):
    counts = pd.read_csv(shared_data / "rust_group4.csv", index_col="state")
    assert (counts * np.log(buses().probabilities)).sum().sum() == pytest.approx(-163.584, abs=5e-4)


@pytest.mark.parametrize("name", ["nested", "crossed"])
def test_paths_and_risk_match_paths_with_real_oscillations(name):
    from scipy.stats import ks_2samp

    moves, count = random_moves(5, ending=True), 20_000
    process = ms.sequential(moves, MEVS[name], horizon=4, discount=0.9)
    totals, visited = walk(moves, MEVS[name], process, "s0", count)
    assert abs(totals.mean() - process.values["s0"]) < 4 * totals.std() / count**0.5
    squares = (totals - process.values["s0"]) ** 2
    assert abs(squares.mean() - process.std["s0"] ** 2) < 4 * squares.std() / count**0.5
    paths = process.simulate("s0", count, seed=2)
    for state, expected in process.visits("s0").items():
        visits = (visited == state).sum(axis=0)
        for mean in (visits.mean(), (paths["state"] == state).sum() / count):
            assert abs(mean - expected) < 4 * visits.std() / count**0.5
    assert ks_2samp(totals, paths.groupby("path")["discounted"].sum()).pvalue > 1e-4
    assert ks_2samp(totals, process.profit("s0", draws=1000).rvs(count, seed=3)).pvalue > 1e-4


@pytest.mark.parametrize(("discount", "ending"), [(0, False), (0.7, False), (1, True)])
def test_the_law_without_a_horizon_has_the_exact_mean_and_spread(discount, ending):
    moves = random_moves(3, ending=ending)
    process = ms.sequential(moves.assign(utility=moves["utility"] - 3), MEVS["nested"], discount=discount)
    errors = process.profit("s2", draws=1000).rvs(20_000, seed=0) - process.values["s2"]
    assert abs(errors.mean()) < 4 * errors.std() / len(errors) ** 0.5
    assert abs((errors**2).mean() - process.std["s2"] ** 2) < 4 * (errors**2).std() / len(errors) ** 0.5


def test_a_process_stands_in_for_utilities_with_the_risk_of_whole_paths():
    moves, mev = random_moves(2), MEVS["nested"]
    process, (_, value) = ms.sequential(moves, mev, horizon=5), recursion(moves, mev, 5, 1)
    states = {"Lyon": "s0", "Metz": "s3", "Nice": "s1", "Pau": "s0"}
    cost, weight = np.array([6.0, 5.0, 7.0, 9.0]), np.array([3, 2, 2, 1])
    net = np.array([value(1, state) for state in states.values()]) - cost
    program = ms.knapsack(process.starting_at(states), fixed_cost=cost, weight=weight, capacity=5)
    best = program.solve()
    assert best.objective == pytest.approx(max(net @ x for x in itertools.product((0, 1), repeat=4) if weight @ x <= 5))
    first = process.probabilities.loc[[states[site] for site in best.selected], best.probabilities.columns]
    np.testing.assert_allclose(best.probabilities, first)

    law, exact = program.profit([1, 1, 0, 0], draws=20_000), np.hypot(*process.std[["s0", "s3"]])
    low, high = law.figures().loc["std", ["lower", "upper"]]
    assert law.method == "simulated" and abs(law.std() - exact) < high - low
    as_if_gumbel = ms.facility_location(process.starting_at(states).mean(), mev).profit([1, 1, 0, 0])
    assert as_if_gumbel.std() < low / 2
    found = program.indicators()
    assert np.isnan(found.evpi) and found.vss >= 0 and "not computed" in str(found)


def test_a_volume_is_a_number_of_independent_paths():
    process = ms.sequential(random_moves(2), MEVS["nested"], horizon=3)
    program = ms.facility_location(process.starting_at({"Lyon": "s0", "Metz": "s1"}), volume=[4, 9], must_open=["Metz"])
    law = program.profit([1, 1], draws=5000)
    assert law.mean() == pytest.approx(process.values[["s0", "s1"]] @ [4, 9])
    low, high = law.figures().loc["std", ["lower", "upper"]]
    assert abs(law.std() - np.sqrt(process.std[["s0", "s1"]] ** 2 @ [4, 9])) < high - low
    with pytest.raises(ms.InputError, match="would take very long"):
        ms.facility_location(process.starting_at({"Lyon": "s0"}), volume=1e7).profit([1])


def test_mean_values_apply_to_every_stage():
    rows = [("a", "on", 1, "b"), ("b", "x", 2, None), ("b", "y", 2, None)]
    process = ms.sequential(pd.DataFrame(rows, columns=COLUMNS[:4]), ms.Logit())
    program = ms.facility_location(process.starting_at({"Lyon": "a"}))
    assert program.solve("ev").objective == pytest.approx(3 + 2 * np.euler_gamma)
    assert program.solve().objective == pytest.approx(3 + 2 * np.euler_gamma + np.log(2))


def test_tours_schedules_and_dependent_utilities_take_a_process():
    moves = random_moves(4)
    costs = ms.sequential(moves.assign(cost=9 - moves.pop("utility")), MEVS["logit"], horizon=3)
    arcs = {arc: f"s{(k * k + k // 3) % 4}" for k, arc in enumerate(itertools.permutations("WXYZ", 2))}
    tours = (("W", *rest, "W") for rest in itertools.permutations("XYZ"))
    shortest = min(sum(costs.values[arcs[arc]] for arc in itertools.pairwise(tour)) for tour in tours)
    assert ms.multipath_tsp(costs.starting_at(arcs)).solve().objective == pytest.approx(shortest)

    schedule = ms.machine_schedule(costs.starting_at({"red": "s0", "blue": "s1"}), setup=2.0)
    best = schedule.solve()
    assert best.objective == pytest.approx(costs.values[["s0", "s1"]].sum() + 2)
    totals = schedule.profit(best.x, draws=1000).rvs(5000, seed=0)
    assert abs(totals.mean() - best.objective) < 4 * totals.std() / 5000**0.5

    by_level = costs.starting_at({("Lyon", level): f"s{level}" for level in range(4)})
    first = ms.FirstStage(["Lyon"], upper=3, objective=0.1, sense="cost")
    cheapest = min(costs.values[f"s{level}"] + 0.1 * level for level in range(4))
    assert ms.decision_dependent(by_level, None, first).solve().objective == pytest.approx(cheapest)


def test_what_a_process_cannot_do_is_refused():
    process = ms.sequential(random_moves(0), ms.Logit(), discount=0.5)
    sites = process.starting_at({"Lyon": "s0"})
    program, theta = ms.facility_location(sites), np.zeros((2, 1, 4))
    for message, call in {
        "does not apply to a process, because a scenario": lambda: program.solve("sb", scenarios=theta),
        "gap of a scenario model does not apply": program.scenario_gaps,
        "Gumbel law": program.solve_risk_averse,
        "opt_out=True does not apply": lambda: ms.facility_location(sites, opt_out=True),
        "capacities": lambda: ms.facility_location(sites, capacities=[ms.Limit("slots", ["a"], at_most=1)]),
        "its own distribution": lambda: ms.facility_location(sites, ms.Logit(2)),
        "minimises costs": lambda: ms.machine_schedule(sites, setup=1),
        "no state is called so": lambda: process.starting_at({"Lyon": "S0"}),
        "no first state": lambda: process.starting_at({"Lyon": None}),
        "dict or Series": lambda: process.starting_at("s0"),
        "discounted=True": lambda: process.visits("s0"),
        "stages=": lambda: process.simulate("s0"),
        "none below 0": lambda: process.visits({"s0": -1}),
    }.items():
        with pytest.raises(ms.InputError, match=message):
            call()
    assert len(process.simulate("s0", 3, stages=4)) == 12


GOOD = [("x", "run", 1.0, "x", 0.5), ("x", "run", 1.0, "y", 0.5), ("y", "stop", 0.0, None, 1.0)]


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({"probability": [0.5, 0.4, 1]}, {}, "Row 0: the probabilities of alternative 'run' of state 'x' sum to 0.9"),
        ({"probability": [1.5, -0.5, 1]}, {}, "the probability is 1.5"),
        ({"probability": [0.5, None, 1]}, {}, "Row 1: .* has no probability"),
        ({"next_state": ["x", "Y", None]}, {}, "Row 1: .* 'Y', which has no moves. Did you mean 'y'"),
        ({"utility": [1, 1, None]}, {}, "Row 2: state 'y' is a dead end"),
        ({"utility": [1, 2, 0]}, {}, "utility 2 here but 1"),
        ({"utility": [1, 1, np.inf]}, {}, "has inf in row 2"),
        ({"utility": [1e308, 1e308, 0]}, {"horizon": 9}, "too large"),
        ({"state": ["x", None, "y"]}, {}, "Row 1: column 'state' has no value"),
        ({"next_state": ["x", "y", "y"]}, {}, "never ends and is not discounted"),
        ({"next_state": [None, "y", "y"]}, {}, "No moves lead from state 'y' to the end"),
        ({"stage": [1, 1, 2]}, {}, "State 'x' is a dead end at stage 2"),
        ({"stage": [1, 1, 3]}, {}, "Stage 2 has no moves"),
        ({"stage": [1, 1, 1.5]}, {}, "whole number"),
        ({"stage": [1, 1, 1]}, {"horizon": 2}, "do not match horizon=2"),
        ({"stage": [None, None, 1]}, {}, "Give horizon="),
        ({"stage": [None, None, 0]}, {"horizon": 2}, "from 1 to the horizon"),
        ({}, {"discount": 1.05}, "not from 0 to 1"),
        ({}, {"horizon": 0}, "horizon"),
        ({}, {"mev": ms.NestedLogit([ms.Nest("n", ["run", "walk"], beta=2)])}, "'walk', which is not among"),
    ],
)
def test_bad_input_is_named(changes, options, message):
    with pytest.raises(ms.InputError, match=message):
        ms.sequential(pd.DataFrame(GOOD, columns=COLUMNS).assign(**changes), **{"mev": ms.Logit()} | options)
