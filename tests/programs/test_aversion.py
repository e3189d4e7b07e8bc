from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy import optimize, sparse

import mevstat as ms
from mevstat.programs.stages.stage import Stage
from mevstat.solvers.milp import Rows
from tests.programs.building import program_of

NET = np.array([2.6, 0.3, 1.9, 0.75, -0.4, 1.3, 0.5])
WEIGHTS = np.array([3.0, 1, 4, 1, 1, 2, 1])


def location(net=NET, beta=1.0, **options):
    return ms.facility_location(net[:, None], ms.Logit(beta), fixed_cost=np.euler_gamma / beta, **options)


def loaded(sense="profit"):
    """A knapsack, with a continuous variable that triggers nothing and earns 0.2 for each unit of room left."""
    sites = location()
    milp = sites.form.stage.milp.with_columns(np.array([0.2]), 0, np.inf, False)
    milp = replace(milp.with_rows(Rows(sparse.csr_array([[*WEIGHTS, 1]]), np.array([0.0]), np.array([12.0]))), offset=5)
    return program_of(Stage(sites.dcps.insert(7, "spare"), milp), sites.form.recourse, np.arange(7), sense=sense)


@pytest.fixture(scope="module")
def enumerated():
    """The mean and CVaR of every subset of the sites, each from its own law."""
    laws = {x: location().profit(x) for x in product([0, 1], repeat=len(NET))}
    return {x: np.array([law.mean(), law.cvar(0.1)]) for x, law in laws.items()}


def with_spare(enumerated):
    return {x: value + 5 + 0.2 * (12 - WEIGHTS @ x) for x, value in enumerated.items() if WEIGHTS @ x <= 12}


def efficient(values):
    return sorted((tuple(v) for v in values if not any((w >= v).all() and (w > v).any() for w in values)), reverse=True)


@pytest.mark.parametrize("weight", [0, 0.4, 0.7, 1])
@pytest.mark.parametrize("limit", [0, 2, 7])
def test_a_location_blend_is_the_best_of_all_subsets(enumerated, weight, limit):
    blends = {x: value @ [1 - weight, weight] for x, value in enumerated.items() if sum(x) <= limit}
    found = location(max_open=limit).solve_risk_averse(weight, tail=0.1)
    assert (found.status, found.method, tuple(found.x)) == ("optimal", "mean-cvar", max(blends, key=blends.get))
    assert found.objective == pytest.approx(max(blends.values()), abs=1e-9)


@pytest.mark.parametrize("weight", [0, 0.4, 0.7, 1])
@pytest.mark.parametrize(("sense", "sign"), [("profit", 1), ("cost", -1)])
def test_a_general_blend_is_the_best_of_all_subsets(enumerated, weight, sense, sign, solver):
    blends = {x: value @ [1 - weight, weight] for x, value in with_spare(enumerated).items()}
    found = loaded(sense).solve_risk_averse(weight, tail=0.1, solver=solver)
    assert (found.status, tuple(found.x)[:7]) == ("optimal", max(blends, key=blends.get))
    assert (found.objective, found.bound) == pytest.approx([sign * max(blends.values())] * 2, abs=1e-8)


def test_the_frontier_holds_exactly_the_efficient_subsets(enumerated):
    for program, values in ((location(), enumerated), (loaded(), with_spare(enumerated))):
        frontier, expected = program.frontier(tail=0.1), efficient(list(values.values()))
        assert len(expected) > 2
        assert frontier.table[["mean", "cvar"]].to_numpy() == pytest.approx(np.array(expected), abs=1e-8)
        for count, row in frontier.table.iterrows():
            law = program.profit(frontier.x(count))
            assert (law.mean(), law.cvar(0.1), law.std()) == pytest.approx(tuple(row), abs=1e-8)
    with pytest.raises(ms.InputError, match="Choose from"):
        frontier.x(99)


def test_the_blend_agrees_with_rockafellar_and_uryasevs_scenario_model():
    net, count, weight, tail = np.array([4.0, 0.1, 3.0, 0.15]), 1500, 0.8, 0.2
    outcomes = net + np.random.default_rng(1).gumbel(size=(count, 4)) - np.euler_gamma
    # The variables are x, the value at risk, and each scenario's shortfall below it.
    profit = np.r_[(1 - weight) * outcomes.mean(axis=0), weight, np.full(count, -weight / tail / count)]
    rows = sparse.hstack([outcomes, -np.ones((count, 1)), sparse.eye_array(count)])
    bounds = optimize.Bounds(
        np.r_[np.zeros(4), -np.inf, np.zeros(count)], np.r_[np.ones(4), np.full(count + 1, np.inf)]
    )
    whole = np.arange(len(profit)) < 4
    sampled = optimize.milp(-profit, constraints=(rows, 0, np.inf), bounds=bounds, integrality=whole)
    exact = location(net).solve_risk_averse(weight, tail=tail)
    assert list(exact.x) == list(sampled.x[:4].round()) != list(location(net).solve().x)
    terms = (1 - weight) * outcomes @ exact.x - weight / tail * sampled.x[5:]
    assert exact.objective == pytest.approx(-sampled.fun, abs=4 * terms.std() / np.sqrt(count))


@pytest.mark.parametrize("tail", [0.001, 0.3])
def test_thousands_of_sites_keep_the_accuracy(tail):
    program = location(np.random.default_rng(2).uniform(-0.2, 0.5, 3000), beta=0.5)
    found, frontier = program.solve_risk_averse(1, tail=tail), program.frontier(tail=tail)
    assert found.objective == pytest.approx(program.profit(found.x).cvar(tail), abs=1e-7)
    assert frontier.x(frontier.table.index[-1]).equals(found.x)
    assert frontier.table["mean"].iloc[0] == pytest.approx(program.evaluate(program.cost_ranges()["open"]))


def test_where_risk_is_more_than_a_count_there_is_no_frontier():
    sites = location()
    amounts = program_of(Stage(sites.dcps, replace(sites.form.stage.milp, upper=np.full(7, 2.0))), sites.form.recourse)
    unequal = ms.facility_location([[1.0], [2.0]], [ms.Logit(1), ms.Logit(2)])
    for program, reason in ((location(opt_out=True), "opting out"), (unequal, "has beta 1"), (amounts, "not binary")):
        with pytest.raises(ms.InputError, match=reason):
            program.frontier()
    with pytest.raises(ms.InputError, match="not binary"):
        amounts.solve_risk_averse()
    for bad in ({"weight": 1.5}, {"weight": "high"}, {"tail": 0}, {"tail": 5}):
        with pytest.raises(ms.InputError):
            sites.solve_risk_averse(**bad)


def test_an_infeasible_stage_is_named_and_has_no_frontier():
    sites = location()
    milp = replace(sites.form.stage.milp, row_lower=np.array([9.0]), row_upper=np.array([9.0]))
    program = program_of(Stage(sites.dcps, milp), sites.form.recourse)
    for call in (program.solve_risk_averse, program.frontier):
        with pytest.raises(ms.InputError, match="No decision is feasible"):
            call()
