import math
from itertools import pairwise

import numpy as np
import pytest
from scipy import integrate, special

import mevstat as ms
from mevstat.programs.stages.stage import Stage
from tests.programs.building import program_of


def textbook_wait_and_see(location, beta, cost, limit, opt_out):
    """∫ E[min(p, N(t))] dt, with the law of N(t) built one site at a time, on a fixed Gauss-Legendre mesh."""
    top = max((location - cost).max(), -cost.min(), 0) + 40 / beta.min()
    edges = np.unique(np.r_[np.linspace(0, top, int(2 * top * beta.max()) + 2), np.maximum(-cost, 0)])
    nodes, weights = special.roots_legendre(12)
    t = np.concatenate([a + (b - a) * (nodes + 1) / 2 for a, b in pairwise(edges)])
    law = np.zeros((limit + 1, len(t)))
    law[0] = 1
    for w, b, c in zip(location, beta, cost, strict=True):
        chance = np.where(opt_out & (t + c < 0), 1, -np.expm1(-np.exp(np.minimum(b * (w - c - t), 50))))
        moved = law[:-1] * chance
        law[:-1] -= moved
        law[1:] += moved
    return np.arange(limit + 1) @ law @ np.outer(np.diff(edges) / 2, weights).ravel()


def as_general(program, sense="profit"):
    return program_of(Stage(program.form.stage.variables, program.form.stage.milp), program.form.recourse, sense=sense)


@pytest.mark.thorough(usual=3)
@pytest.mark.parametrize("opt_out", [False, True])
@pytest.mark.parametrize(("sites", "limit"), [(1, 1), (2, 1), (7, 3), (12, 12), (40, 30), (300, 90)])
def test_wait_and_see_agrees_with_the_textbook_integral(sites, limit, opt_out):
    rng = np.random.default_rng(sites)
    location, cost = rng.normal(1, 2, sites), rng.uniform(-1, 3, sites)
    beta = rng.choice([0.7, 1.0, 3.0], sites)
    mev = [ms.Logit(b) for b in beta]
    found = ms.facility_location(location[:, None], mev, fixed_cost=cost, max_open=limit, opt_out=opt_out).indicators()
    expected = textbook_wait_and_see(location, beta, cost, limit, opt_out)
    assert found.wait_and_see == pytest.approx(expected, rel=1e-10)
    assert found.evpi == pytest.approx(expected - found.recourse, rel=1e-8)
    assert (found.method, found.sampled, found.evpi_interval) == ("exact", False, None)


@pytest.mark.parametrize("lead", [0.0, 1.0, 30.0, 200.0])
@pytest.mark.parametrize("beta", [1e-4, 1.0, 1e4])
def test_a_tiny_evpi_keeps_its_digits(lead, beta):
    # With one place and no risk of a loss, foresight earns the log-sum of the two sites.
    V = np.array([[1000 + lead], [1000]]) / beta
    found = ms.facility_location(V, ms.Logit(beta), max_open=1).indicators()
    assert found.evpi == pytest.approx(math.log1p(math.exp(-lead)) / beta, rel=1e-9, abs=0)


def test_sites_that_all_lose_are_worth_their_upper_tails():
    found = ms.facility_location(np.zeros((3, 1)), ms.Logit(), fixed_cost=50, max_open=1).indicators()
    assert (found.recourse, found.evpi_percent) == (0, 100)
    assert found.wait_and_see == pytest.approx(3 * math.exp(-50), rel=1e-9, abs=0)
    assert ms.facility_location(np.zeros((3, 1)), ms.Logit(), max_open=0).indicators().evpi == 0


def test_sharp_sites_beside_a_noisy_one():
    # Two all but certain sites hold the places, so foresight only swaps the lesser for the noisy one.
    program = ms.facility_location([[5.0], [3.0], [0.0]], [ms.Logit(1e7), ms.Logit(1e7), ms.Logit()], max_open=2)
    beyond = integrate.quad(lambda t: -math.expm1(-math.exp(-t)), 3 + np.euler_gamma / 1e7, np.inf, epsabs=0)[0]
    assert program.indicators().evpi == pytest.approx(beyond, rel=1e-8)


def test_exact_values_agree_with_nested_scenarios():
    rng = np.random.default_rng(3)
    mev = ms.NestedLogit([ms.Nest("road", [0, 1], beta=3.0)], beta=0.8)
    V = rng.normal(0, 1.5, (12, 3))
    program = ms.facility_location(V, mev, fixed_cost=1.0, max_open=4)
    theta = ms.sample(mev, 40_000, alternatives=3, dcps=12, seed=1)
    foresight = np.maximum(np.sort((V + theta.values).max(axis=2) - 1, axis=1)[:, -4:], 0).sum(axis=1)
    exact, sampled = program.indicators(), program.indicators(theta)
    assert sampled == program.indicators(scenarios=theta)
    assert (sampled.method, sampled.sampled, sampled.wait_and_see) == (
        "scenarios",
        True,
        pytest.approx(foresight.mean()),
    )
    assert exact.wait_and_see == pytest.approx(foresight.mean(), abs=4 * foresight.std() / 200)
    assert exact.vss == pytest.approx(program.solve().objective - program.evaluate(program.solve("ev").x))


@pytest.mark.parametrize(("sense", "sign"), [("profit", 1), ("cost", -1)])
def test_another_first_stage_gets_an_interval_around_the_truth(sense, sign):
    V = [[3.0, -9.0, -9.0], [2.5, 2.5, 2.5], [1.0, 2.0, 0.0], [2.9, 0.0, 0.0]]
    location = ms.facility_location(V, ms.Logit(), fixed_cost=2.0, max_open=2, opt_out=True)
    exact, found = location.indicators(), as_general(location, sense).indicators(draws=150, solver="highs")
    assert (found.method, found.sampled, found.draws) == ("sampled", True, 150)
    assert exact.vss > 0.5
    assert (found.recourse, found.eev, found.vss) == pytest.approx((sign * exact.recourse, sign * exact.eev, exact.vss))
    low, high = found.wait_and_see_interval
    assert low < found.wait_and_see < high
    assert high - low == pytest.approx(found.evpi_interval[1] - found.evpi_interval[0])
    assert abs(found.wait_and_see - sign * exact.wait_and_see) < high - low  # about four standard errors


def test_draws_can_be_skipped_but_not_abused():
    program = as_general(ms.facility_location([[1.0], [2.0]], ms.Logit(), max_open=1))
    found = program.indicators(draws=0)
    assert math.isnan(found.evpi) and found.vss == 0
    for bad in ({"draws": 1}, {"draws": -3}, {"seed": -1}, {"probabilities": [1.0]}):
        with pytest.raises(ms.InputError):
            program.indicators(**bad)
