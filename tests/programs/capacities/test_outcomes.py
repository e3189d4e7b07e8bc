"""Single outcomes: the chance of exceeding a capacity, and limits that must hold in each of them."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mevstat as ms
from mevstat.programs.capacities.assignment import Assignment
from tests.programs.capacities.cases import MODES, NESTED, extensive, limits, subsets, table, use_of


def chances_by_enumeration(shares, capacities, V):
    shares = np.column_stack([shares, 1 - shares.sum(axis=1)])
    picks, sites = np.array(list(itertools.product(range(5), repeat=len(V)))), np.arange(len(V))
    totals = np.pad(use_of(capacities, V), ((0, 0), (0, 0), (0, 1)))[:, sites, picks].sum(axis=2)
    outside = [(total > c.at_most) | (total < c.at_least) for total, c in zip(totals, capacities, strict=True)]
    return np.array(outside) @ shares[sites, picks].prod(axis=1)


@pytest.mark.parametrize("opt_out", [False, True])
def test_the_chance_of_exceeding_agrees_with_enumeration(opt_out):
    rng = np.random.default_rng(0)
    V = table(rng, 4, gaps=0.1)
    capacities = limits(rng, V, 4)
    best = ms.facility_location(V, NESTED, min_open=4, opt_out=opt_out, capacities=capacities).solve()
    expected, found = chances_by_enumeration(best.probabilities.to_numpy(), capacities, V), best.capacities
    assert (found["chance_error"] > 0).tolist() == [False, True, False]
    assert (abs(found["chance_exceeded"] - expected) <= 4 * found["chance_error"] + 1e-9).all()


def test_the_chance_for_many_equal_sites_is_binomial():
    V = pd.DataFrame({"truck": np.ones(900), "rail": 1.0})
    best = ms.facility_location(V, ms.Logit(), capacities=[ms.Limit("t", {"rail": 0.1}, at_most=30)]).solve()
    assert best.capacities.loc["t", "chance_exceeded"] == pytest.approx(stats.binom.sf(300, 900, 1 / 3), abs=1e-8)


@pytest.mark.parametrize("tastes", ["independent", "shared"])
def test_the_chance_follows_how_tastes_are_drawn(tastes):
    V = pd.DataFrame({"truck": np.zeros(30), "rail": 2.0})
    mixture = ms.Mixture([V, -V], [0.3, 0.7], ms.Logit(), tastes=tastes)
    best = ms.facility_location(mixture, min_open=30, capacities=[ms.Limit("slots", ["rail"], at_most=8)]).solve()
    rail = 1 / (1 + np.exp(best.prices["slots"] - np.array([2, -2])))
    shared, independent = stats.binom.sf(8, 30, rail) @ [0.3, 0.7], stats.binom.sf(8, 30, rail @ [0.3, 0.7])
    assert best.capacities["chance_exceeded"].item() == pytest.approx(shared if tastes == "shared" else independent)


@pytest.mark.parametrize(("split", "opt_out"), [(True, False), (True, True), (False, False)])
def test_each_outcome_agrees_with_its_whole_transportation_problem(split, opt_out):
    rng = np.random.default_rng(1)
    V, sites, sizes = table(rng, 25, gaps=0.1), np.arange(25), rng.integers(1, 3, 25).astype(float)
    capacities = limits(rng, V, sizes.sum())
    demand = ms.facility_location(V, NESTED, opt_out=opt_out, capacities=capacities).form.demand
    prices = np.array([0.4, 0.1, -0.2])  # any prices must do
    assignment = Assignment(demand, sites, sizes, prices, split)
    assignment.moves = 2
    for realised in V.to_numpy() + rng.gumbel(size=(3, *V.shape)):
        net = np.nanmax(realised - np.tensordot(prices, use_of(capacities, V), 1), axis=1)
        upper = sizes @ (np.maximum(net, 0) if opt_out else net) + demand.capacities.worth(prices)
        options = {"x": np.ones(25), "opt_out": opt_out, "volume": sizes, "whole": not split}
        loss = upper - extensive(realised[None], capacities, V, 0.0, **options)
        assert assignment.loss(realised)[0] == pytest.approx(loss, rel=1e-7 if split else 2e-3)


@pytest.mark.parametrize("mixed", [False, True])
def test_the_value_and_the_bound_agree_with_the_extensive_model(mixed):
    rng = np.random.default_rng(2)
    V = table(rng, 3, gaps=0)
    capacities = [ms.Limit("rail", MODES[2:], at_most=1), ms.Limit("truck", ["truck"], at_most=1)]
    law = ms.Mixture([V + np.eye(4)[0], V - np.eye(4)[0]], [0.5, 0.5], NESTED) if mixed else NESTED
    best = ms.facility_location(law if mixed else V, NESTED, fixed_cost=1.0, capacities=capacities).solve()
    hard = best.in_every_outcome(100)
    theta = ms.sample(law, 20_000, alternatives=MODES, dcps=V.index, seed=1).to_numpy()
    realised, values = V.to_numpy() + theta, {}
    for x in subsets(3):
        sites = np.flatnonzero(x)
        plans = [
            p for p in itertools.product(range(4), repeat=len(sites)) if p.count(0) <= 1 >= p.count(2) + p.count(3)
        ]
        values[x] = np.max([realised[:, sites, list(p)].sum(axis=1) for p in plans], axis=0) - len(sites)
    own = values[tuple(best.x)]
    assert own[:20].mean() == pytest.approx(extensive(realised[:20], capacities, V, 1.0, x=best.x, each=True))
    error = np.hypot(stats.sem(own), np.ptp(hard.interval) / 4)
    assert abs(hard.value - own.mean()) < 4 * error < hard.loss
    assert max(value.mean() for value in values.values()) < hard.bound == best.bound
    assert hard.gap == pytest.approx(hard.bound / hard.interval[0] - 1) and "certified gap" in repr(hard)


def test_a_cost_is_higher_in_every_outcome():
    costs = pd.DataFrame({"road": [3.0, 4.0], "rail": [2.0, 2.0]})
    first = ms.FirstStage(2, kind="binary", lower=1, sense="cost")
    best = ms.two_stage(costs, ms.Logit(), first, capacities=[ms.Limit("slots", ["rail"], at_most=1)]).solve()
    hard = best.in_every_outcome(40)
    assert hard.bound <= hard.interval[0] < hard.value < hard.interval[1]
    assert hard.gap == pytest.approx(1 - hard.bound / hard.interval[1])


def test_what_limits_the_trust_is_said():
    V = pd.DataFrame({"truck": [1.0], "rail": [2.0]})

    def program(**ends):
        return ms.facility_location(V, ms.Logit(), capacities=[ms.Limit("slots", ["rail"], **ends)])

    assert "splits a choice" in program(at_most=0.5).solve().in_every_outcome(10).notes[0]
    assert "only 0 of the outcomes" in program(at_most=1).solve().in_every_outcome(10).notes[0]
    with pytest.raises(ms.InputError, match=r"Whole choices cannot meet 'slots' \(exactly 0.5\)"):
        program(exactly=0.5).solve().in_every_outcome(2, split=False)
    with pytest.raises(ms.InputError, match="Only the closed form"):
        program(at_most=1).solve("ev").in_every_outcome()
