import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import mevstat as ms
from mevstat.solvers.milp import Options
from tests.models import MODELS, MODES, assert_mean

SITES = [f"s{i}" for i in range(7)]
MEVS = dict(zip(SITES, itertools.cycle([MODELS["cross"], MODELS["logit"], MODELS["two levels"]])))
DECISIONS = np.array([x for x in itertools.product([0, 1], repeat=7) if sum(x) <= 3])


def instance(seed=0, opt_out=False):
    rng = np.random.default_rng(seed)
    V = pd.DataFrame(rng.normal(-1, 1, (7, 4)), SITES, MODES).mask(np.eye(7, 4, dtype=bool))
    cost = pd.Series(rng.uniform(0, 1, 7), SITES)
    return V, cost, ms.facility_location(V, MEVS, fixed_cost=cost, max_open=3, opt_out=opt_out)


def draw(n, seed=1):
    return ms.sample(MEVS, n, alternatives=MODES, seed=seed)


def net_values(V, cost, theta, opt_out):
    best = np.nanmax(V.to_numpy() + np.asarray(theta), axis=-1)
    return (best.clip(0) if opt_out else best) - cost.to_numpy()


@pytest.mark.parametrize("opt_out", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_every_method_against_enumeration(solver, seed, opt_out):
    V, cost, program = instance(seed, opt_out)
    theta, weights = draw(6), np.random.default_rng(seed).dirichlet(np.ones(6))
    sampled = weights @ net_values(V, cost, theta, opt_out)
    sb = {"method": "sb", "scenarios": theta, "probabilities": weights}
    for options, net in [
        ({}, [MEVS[s].expected_max(V.loc[s], opt_out) - cost[s] for s in SITES]),
        ({"method": "ev"}, net_values(V, cost, [MEVS[s].mean(MODES) for s in SITES], opt_out)),
        (sb, sampled),
        (sb | {"extensive": True}, sampled),
    ]:
        best = program.solve(solver=solver, **options)
        assert (best.status, best.solver) == ("optimal", solver)
        assert best.objective == pytest.approx((DECISIONS @ net).max(), abs=1e-12)
        assert best.x.tolist() == DECISIONS[(DECISIONS @ net).argmax()].tolist()
        assert best.selected == list(best.x.index[best.x == 1]) and best.gap <= 1e-9
    assert program.evaluate(best.x, scenarios=theta, probabilities=weights) == pytest.approx(best.objective)


@pytest.mark.parametrize("opt_out", [False, True])
def test_the_closed_form_and_the_choices_against_simulated_second_stages(opt_out):
    V, cost, program = instance(opt_out=opt_out)
    best, theta = program.solve(), draw(40_000)
    assert program.evaluate(best.x) == pytest.approx(best.objective, rel=1e-14)
    assert_mean(net_values(V, cost, theta, opt_out) @ best.x.to_numpy(), best.objective)
    realised = (V.to_numpy() + theta.to_numpy())[:, best.x == 1]
    picked = (realised == np.nanmax(realised, axis=2, keepdims=True)) & ((realised > 0) | (not opt_out))
    expected = best.probabilities.loc[best.selected].to_numpy()
    assert np.all(np.abs(picked.mean(axis=0) - expected) <= 5 * np.sqrt(expected * (1 - expected) / len(theta)))


def test_indicators_from_scenarios_against_enumeration():
    V, cost, program = instance(2)
    theta = draw(200)
    net = net_values(V, cost, theta, False)
    foresight = (net @ DECISIONS.T).max(axis=1).mean()
    ours, on_means = (net.mean(axis=0) @ program.solve(method).x for method in ("mev", "ev"))
    found = program.indicators(scenarios=theta)
    assert ours != on_means
    assert_allclose([found.wait_and_see, found.evpi, found.vss], [foresight, foresight - ours, ours - on_means])
    assert_allclose(
        [found.evpi_percent, found.vss_percent], [100 - 100 * ours / foresight, 100 - 100 * on_means / ours]
    )


def test_tables_line_up_by_label_and_arrays_by_position():
    V, cost, program = instance()
    theta, x = draw(5), program.solve().x
    expected = program.evaluate(x, scenarios=theta)
    turned = ms.facility_location(V.iloc[::-1, ::-1], MEVS, fixed_cost=cost.to_dict(), max_open=3)
    assert turned.evaluate(x, scenarios=theta.transpose()) == pytest.approx(expected)
    assert program.evaluate(list(x), scenarios=theta.to_numpy()) == expected
    assert program.evaluate(x, scenarios=theta.drop_vars("dcp")) == expected
    only_first = theta.assign_coords(probability=("scenario", [1, 0, 0, 0, 0]))
    assert program.evaluate(x, scenarios=only_first) == program.evaluate(x, scenarios=theta[:1])


def test_a_program_keeps_its_own_copy_of_the_tables():
    V, cost = np.ones((2, 2)), np.ones(2)
    program = ms.facility_location(V, ms.Logit(), fixed_cost=cost)
    V[:], cost[:] = 50, 0
    assert program.solve("ev").objective == pytest.approx(2 * np.euler_gamma)


@given(st.lists(st.integers(-3, 5), min_size=1, max_size=12), st.integers(0, 14))
def test_the_selection_equals_the_milp_also_with_ties(profits, limit):
    stage = ms.facility_location(np.zeros((len(profits), 1)), ms.Logit(), max_open=limit).form.stage
    profit = np.array(profits, dtype=float)
    chosen = stage.select(profit)
    assert chosen.objective == chosen.x @ profit == stage.maximise(profit, Options("highs")).objective
    assert chosen.x.sum() <= limit and stage.optima(profit[None], Options())[0] == chosen.objective


def test_auto_selects_for_many_sites():
    program = ms.facility_location(np.random.default_rng(0).normal(size=(6000, 3)), ms.Logit(), max_open=40)
    quick, milp = program.solve(), program.solve(solver="highs")
    assert (quick.solver, quick.status, milp.solver) == ("selection", "optimal", "highs")
    assert quick.x.equals(milp.x)


V, COST, PROGRAM = instance()


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: ms.facility_location(V, MEVS, fixed_cost=COST.rename({"s1": "S1"})), "lacks the site 's1', and has"),
        (lambda: ms.facility_location(V, MEVS, fixed_cost=COST.mask(COST.index == "s2")), "nan for site 's2'"),
        (lambda: ms.facility_location(V, MEVS, fixed_cost=[1, 2]), "each of 7 sites"),
        (lambda: ms.facility_location(V, MEVS, max_open=-1), "max_open is -1"),
        (lambda: ms.facility_location(V.iloc[[0, 0]], ms.Logit()), "site 's0' appears more than once"),
        (lambda: ms.facility_location(V.iloc[:, :1], ms.Logit()), "No alternative is available for site 's0'"),
        (lambda: ms.facility_location(V.replace(V.iloc[5, 1], -np.inf), MEVS), "'van' at site 's5' is -inf"),
        (lambda: ms.facility_location(V.iloc[:0], ms.Logit()), "no site"),
        (lambda: ms.facility_location(V, ms.Logit), "Give a Logit()"),
        (lambda: PROGRAM.solve("sb"), "needs scenarios"),
        (lambda: PROGRAM.solve(scenarios=draw(1)), "pass method='sb'"),
        (lambda: PROGRAM.solve(solver="cplex"), "'cplex'. Choose one of"),
        (lambda: PROGRAM.solve(time_limit=0), "time limit is 0"),
        (lambda: PROGRAM.solve("sb", scenarios=draw(2)[:, 1:]), "lacks the DCP 's0'"),
        (lambda: PROGRAM.solve("sb", scenarios=draw(2)[:, 0]), "dcps=V.index"),
        (lambda: PROGRAM.solve("sb", scenarios=np.zeros((2, 7, 3))), "3 alternatives, but the utilities have 4"),
        (lambda: PROGRAM.solve("sb", scenarios=draw(2) * np.nan), "Scenario 0 .* 'van' at DCP 's0'"),
        (lambda: PROGRAM.solve("sb", scenarios=draw(2), probabilities=[1, 1]), "sum to 2"),
        (lambda: PROGRAM.solve("sb", scenarios=draw(2), probabilities=[2, -1]), "Scenario 1 has the probability -1"),
        (lambda: PROGRAM.evaluate([1] * 7), "opens 7 sites, but at most 3"),
        (lambda: PROGRAM.evaluate([0.5] + [0] * 6), "0.5 for site 's0'"),
    ],
)
def test_bad_input_is_refused_by_name_and_place(attempt, message):
    with pytest.raises(ms.InputError, match=message):
        attempt()
