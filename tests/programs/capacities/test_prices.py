"""The second stage of one decision: its value, prices, use and probabilities."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special

import mevstat as ms
from mevstat.programs.capacities.quadratic import least_quadratic
from tests.programs.capacities.cases import KINDS, MODES, NESTED, extensive, limits, table, tastes, use_of

TWO = pd.DataFrame({"truck": [1.0, 1.0], "rail": [2.0, 2.0]}, index=["a", "b"])


def all_open(V, mev, capacities, **options):
    return ms.facility_location(V, mev, must_open=list(V.index), capacities=capacities, **options)


def test_one_limit_on_a_logit_has_a_closed_form():
    best = all_open(TWO, ms.Logit(2.0), [ms.Limit("slots", ["rail"], at_most=0.5)]).solve()
    assert best.prices["slots"] == pytest.approx(1 + np.log(3) / 2)
    assert best.usage["slots"] == pytest.approx(0.5, rel=1e-11)
    np.testing.assert_allclose(best.probabilities, [[0.75, 0.25]] * 2)
    assert best.objective == pytest.approx(2 * 1.25 + special.entr([0.75, 0.25]).sum() + np.euler_gamma)


def test_a_logit_agrees_with_the_most_utility_plus_entropy_over_all_probabilities():
    rng = np.random.default_rng(1)
    V = table(rng, 4, gaps=0)
    capacities = limits(rng, V, 4)
    use = use_of(capacities, V).reshape(3, -1)
    primal = optimize.minimize(
        lambda p: -(V.to_numpy().ravel() @ p + special.entr(p).sum() + 4 * np.euler_gamma),
        np.full(16, 0.25),
        bounds=[(1e-12, 1)] * 16,
        constraints=[
            optimize.LinearConstraint(np.kron(np.eye(4), np.ones(4)), 1, 1),
            optimize.LinearConstraint(use, [c.at_least for c in capacities], [c.at_most for c in capacities]),
        ],
        method="SLSQP",
        tol=1e-13,
    )
    best = all_open(V, ms.Logit(), capacities).solve()
    assert best.prices.any()
    assert best.objective == pytest.approx(-primal.fun, rel=1e-9)
    np.testing.assert_allclose(best.probabilities.to_numpy().ravel(), primal.x, atol=1e-5)


@pytest.mark.parametrize(("kind", "opt_out"), [*zip(KINDS, [False, True] * 3, strict=False), ("classes", True)])
def test_the_prices_meet_the_conditions_of_an_optimum(kind, opt_out):
    rng = np.random.default_rng([KINDS.index(kind), opt_out])
    V = table(rng, 6, gaps=0.1)
    while extensive(V.to_numpy()[None], capacities := limits(rng, V, 6), V, 0.0, x=np.ones(6)) is None:
        pass
    utilities, mev = tastes(rng, V, kind)
    program = all_open(utilities, mev, capacities, opt_out=opt_out)
    best, use = program.solve(), use_of(capacities, V)
    prices = best.prices.to_numpy()
    # Free choice, by a program without capacities, with the prices taken off the utilities.
    charged = utilities - pd.DataFrame(np.tensordot(prices, use, 1), V.index, MODES)
    free = all_open(charged, mev, None, opt_out=opt_out).solve()
    ends = np.array([c.at_most if price >= 0 else c.at_least for c, price in zip(capacities, prices, strict=True)])
    usage = (use * free.probabilities.to_numpy()).sum(axis=(1, 2))
    assert prices.any()
    np.testing.assert_allclose(best.probabilities, free.probabilities, atol=1e-8)
    np.testing.assert_allclose(best.usage, usage, atol=1e-7)
    np.testing.assert_allclose(prices * (usage - ends), 0, atol=1e-7)
    assert all(c.at_least - 1e-7 <= used <= c.at_most + 1e-7 for c, used in zip(capacities, usage, strict=True))
    assert best.objective == pytest.approx(free.objective + prices @ ends, rel=1e-9)

    demand, sites, amounts = program.form.demand, np.arange(6), rng.uniform(1, 2, 6)
    for kept in ([0, 1, 2], [0, 2], [0, 1, 2, 1, 0], [0, 2, 0, 2, 0]):  # by site or not, and fewer or more than modes
        capacities = demand.capacities.only(kept)
        some = replace(demand, capacities=capacities if 1 in kept else replace(capacities, use=use[kept, :1]))
        at, steps = np.full(len(kept), 0.1), 1e-6 * np.eye(len(kept))
        changes = [some.respond(at - h, sites).shares - some.respond(at + h, sites).shares for h in steps]
        slopes = np.einsum("i,lij,kij->lk", amounts, changes, use[kept]) / 2e-6
        np.testing.assert_allclose(some.curvature(at, sites, amounts), slopes, atol=1e-7)


@pytest.mark.parametrize(("end", "sign"), [("at_most", 1), ("at_least", -1)])
def test_a_price_is_the_worth_of_one_more_unit(end, sign):
    def solved(level):
        return all_open(TWO, ms.Logit(), [ms.Limit("rail", ["rail"], **{end: level})]).solve()

    level = 0.5 if sign > 0 else 1.9
    price = solved(level).prices["rail"]
    assert np.sign(price) == sign
    assert price == pytest.approx((solved(level + 1e-4).objective - solved(level - 1e-4).objective) / 2e-4, rel=1e-5)


def test_a_limit_that_shuts_an_alternative_out_has_no_finite_price():
    best = all_open(TWO, ms.Logit(), [ms.Limit("none", ["rail"], at_most=0)]).solve()
    assert best.prices["none"] == np.inf
    assert best.objective == pytest.approx(2 * (1 + np.euler_gamma), rel=1e-10)
    # Site a has only rail, and takes the one slot.
    V = TWO.assign(truck=[np.nan, 1.0])
    best = all_open(V, ms.Logit(), [ms.Limit("one", ["rail"], at_most=1)]).solve()
    assert best.prices["one"] == np.inf
    assert best.objective == pytest.approx(3 + 2 * np.euler_gamma, rel=1e-10)


def test_two_limits_may_shut_an_alternative_out_together():
    V = pd.DataFrame({"x": [1.0, 1, 1], "y": [2.0, 2, 2], "z": [np.nan, np.nan, 0]})
    best = all_open(V, ms.Logit(), [ms.Limit(name, [name], at_most=1) for name in "xy"]).solve()
    assert (best.prices == np.inf).all()
    assert best.objective == pytest.approx(3 + 2 * np.log(2) + 3 * np.euler_gamma, rel=1e-9)


def test_a_limit_that_strong_preferences_just_fill_has_a_finite_price():
    V = pd.DataFrame({"truck": [0.0, 0.0], "rail": [900.0, 300.0]})
    assert 300 < all_open(V, ms.Logit(), [ms.Limit("one", ["rail"], at_most=1)]).solve().prices["one"] < 900


def test_a_price_may_have_to_change_its_sign_on_the_way():
    V = pd.DataFrame({"truck": [0.0, 200.0], "rail": [180.0, 0.0]})
    program = all_open(
        V, ms.Logit(), [ms.Limit("all", ["truck", "rail"], exactly=2), ms.Limit("t", ["truck"], exactly=1.5)]
    )
    x = np.ones(2)
    program.form.remember(x, np.array([0, 1e-70]))
    assert program.evaluate(x) == pytest.approx(290 + np.log(2) + 2 * np.euler_gamma)


def test_limits_that_repeat_each_other_share_one_price():
    twice = [ms.Limit(name, ["rail"], at_most=0.5) for name in "ab"] + [ms.Limit("rest", ["truck"], at_most=1.5)]
    prices = all_open(TWO, ms.Logit(), twice).solve().prices
    assert prices["a"] + prices["b"] == pytest.approx(1 + np.log(3)) and prices["rest"] == 0


@pytest.mark.parametrize(("money", "unit"), [(1e-6, 1e7), (1e7, 1e-6)])
def test_units_do_not_matter(money, unit):
    rng = np.random.default_rng(2)
    V = table(rng, 8)
    capacities = limits(rng, V, 4)
    scaled = [
        ms.Limit(c.name, c.terms * unit, at_least=c.at_least * unit, at_most=c.at_most * unit) for c in capacities
    ]
    plain = ms.facility_location(V, ms.Logit(), fixed_cost=1.5, capacities=capacities).solve()
    other = ms.facility_location(V * money, ms.Logit(1 / money), fixed_cost=1.5 * money, capacities=scaled).solve()
    assert other.status == "optimal" and other.selected == plain.selected
    np.testing.assert_allclose(other.prices * unit / money, plain.prices, rtol=1e-6)


def test_tiny_oscillations_give_the_linear_program():
    rng = np.random.default_rng(3)
    V = table(rng, 6, gaps=0)
    capacities = limits(rng, V, 6)
    linear = extensive(V.to_numpy()[None], capacities, V, 0.0, x=np.ones(6))
    assert all_open(V, ms.Logit(1e6), capacities).solve().objective == pytest.approx(linear, abs=6 * 2e-6)


def test_many_scenarios_give_the_same_value():
    rng = np.random.default_rng(4)
    V = table(rng, 4, gaps=0)
    capacities = limits(rng, V, 4)
    program, x = all_open(V, NESTED, capacities, opt_out=True), np.ones(4)
    theta = ms.sample(NESTED, 400, alternatives=MODES, dcps=V.index, seed=0)
    sampled = extensive(V.to_numpy() + theta.to_numpy(), capacities, V, 0.0, x=x, opt_out=True)
    error = np.sqrt(4 / 400) * np.pi / np.sqrt(6) / NESTED.beta
    assert abs(sampled - program.evaluate(x)) < 4 * error
    assert all_open(V, NESTED, None, opt_out=True).evaluate(x) - sampled > 4 * error


@pytest.mark.parametrize("seed", range(5))
def test_the_quadratic_step_agrees_with_bounded_least_squares(seed):
    rng = np.random.default_rng(seed)
    A, b, lower = rng.normal(size=(9, 6)), rng.normal(size=9), -0.2 * rng.integers(0, 2, 6)
    expected = optimize.lsq_linear(A, b, (lower, np.inf), method="bvls").x
    np.testing.assert_allclose(least_quadratic(A.T @ A, -A.T @ b, lower), expected, atol=1e-10)
