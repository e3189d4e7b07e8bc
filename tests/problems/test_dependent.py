from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import mevstat as ms
from mevstat.problems.dependent import decision_dependent
from mevstat.programs.stages.first_stage import FirstStage
from tests.models import MODES, assert_mean
from tests.problems.instances import MEV, draws, simulated_best, table

SITES, WEIGHTS, OWN = ["a", "b", "c"], np.array([1.0, 1.3, 0.8]), np.array([-0.2, 0.1, -0.1])
POOLS = {
    "sum": lambda x, e: e @ WEIGHTS,
    "sum_x": lambda x, e: (x * e) @ WEIGHTS,
    "min": lambda x, e: (e * WEIGHTS).min(axis=-1),
}


def budget(sign=1, **options):
    sense = "profit" if sign > 0 else "cost"
    return FirstStage(SITES, objective=sign * OWN, constraints={"budget": ([1, 1, 1], None, 4)}, sense=sense, **options)


def instance(seed):
    rng = np.random.default_rng(seed)
    return table(rng, SITES), pd.DataFrame(rng.normal(-0.8 * (seed % 2), 0.9, (3, 4)), SITES, MODES)


def over_grid(utilities, levels, pool, best=MEV.expected_max):
    """The best value over every combination of levels within the budget."""
    levels = np.array(levels, dtype=float)
    means = np.array([best(pd.DataFrame([utilities(site, x) for x in levels])) for site in SITES])
    index = np.indices([len(levels)] * 3).reshape(3, -1).T
    x, e = levels[index], means[np.arange(3), index]
    return (x @ OWN + pool(x, e))[x.sum(axis=1) <= 4 + 1e-9].max()


def linear(V, slope):
    return lambda site, x: V.loc[site] + slope.loc[site] * x


@pytest.mark.thorough(usual=2)
@pytest.mark.parametrize("pooling", POOLS)
@pytest.mark.parametrize("sign", [1, -1])
def test_levels_in_every_form_match_enumeration(pooling, sign, solver):
    V, slope = instance(0)
    levels = [0, 0.5, 1.5, 3]

    def wavy(site, x):
        return V.loc[site] + slope.loc[site] * 3 * np.sin(2 * x)

    rows = pd.DataFrame({(site, x): wavy(site, x) for x in levels[::-1] for site in SITES}).T
    options = {"pooling": "max" if (pooling, sign) == ("min", -1) else pooling, "weights": WEIGHTS}
    for given, extra, utilities, allowed, first in [
        (sign * rows, {}, wavy, levels, budget(sign)),
        (lambda site, x: sign * wavy(site, x), {"levels": levels}, wavy, levels, budget(sign)),
        (lambda site, x: sign * wavy(site, x), {}, wavy, range(5), budget(sign, kind="integer")),
        (sign * V, {"slope": sign * slope, "levels": levels}, linear(V, slope), levels, budget(sign)),
    ]:
        program = decision_dependent(given, MEV, first, **options, **extra)
        best = program.solve(solver=solver)
        assert best.status == "optimal"
        expected = sign * over_grid(utilities, allowed, POOLS[pooling])
        assert [best.objective, program.evaluate(best.x)] == pytest.approx([expected] * 2)


@pytest.mark.parametrize("pooling", POOLS)
@pytest.mark.parametrize("seed", range(2))
def test_no_point_of_a_fine_grid_beats_the_proven_optimum(seed, pooling, solver):
    V, slope = instance(seed)
    program = decision_dependent(V, MEV, budget(), slope=slope.iloc[::-1, ::-1], pooling=pooling, weights=WEIGHTS)
    best = program.solve(solver=solver)
    x = best.x.to_numpy()
    true = x @ OWN + POOLS[pooling](x, MEV.expected_max(V + slope.mul(x, axis=0)).to_numpy())
    assert (best.status, best.objective, program.evaluate(x)) == ("optimal", pytest.approx(true), pytest.approx(true))
    assert best.gap <= 1e-6
    assert over_grid(linear(V, slope), np.linspace(0, 4, 41), POOLS[pooling]) <= best.bound + 1e-9


def test_an_interior_optimum_with_a_known_formula(solver):
    # x · (8 − x), the revenue under linear demand, peaks at 4.
    program = decision_dependent([[8 - np.euler_gamma]], ms.Logit(), FirstStage(1, upper=7), slope=-1, pooling="sum_x")
    best = program.solve(solver=solver, gap=1e-8)
    assert best.objective <= 16 + 1e-12 <= best.bound + 2e-12 <= 16 * (1 + 2e-8)
    assert best.x[0] == pytest.approx(4, abs=1e-3)


@pytest.mark.parametrize("pooling", POOLS)
def test_integers_with_too_many_values_to_list(pooling):
    V, slope = instance(1)
    first = FirstStage(SITES, kind="integer", objective=OWN / 10, constraints=([1, 1, 1], None, 40))
    weights = WEIGHTS / (10 if pooling == "sum_x" else 1)
    best = decision_dependent(V, MEV, first, slope=slope / 10, pooling=pooling, weights=weights).solve(gap=1e-9)
    assert best.objective == pytest.approx(over_grid(linear(V, slope), np.linspace(0, 4, 41), POOLS[pooling]), 1e-8)


def test_a_local_method_stops_at_the_wrong_point(solver):
    # Rail at the second site pays best, but only once it has drawn level with the truck.
    V = pd.DataFrame({"truck": [5.0, 5.0], "rail": [np.nan, -7.0]})
    slope = pd.DataFrame({"truck": [1.0, 0.0], "rail": [np.nan, 2.5]})
    program = decision_dependent(V, ms.Logit(), FirstStage(2, upper=10, constraints=([1, 1], 10, 10)), slope=slope)
    local = optimize.minimize(lambda t: -program.evaluate([10 - t[0], t[0]]), [3.0], bounds=[(0, 10)])
    best = program.solve(solver=solver)
    assert (local.success, local.x[0], best.x.tolist()) == (True, 0, [0, 10])
    assert best.objective + local.fun == pytest.approx(3, abs=1e-4)


def test_the_objective_is_the_mean_of_simulated_second_stages():
    V, slope = instance(0)
    best = decision_dependent(V, MEV, budget(), slope=slope, weights=WEIGHTS, opt_out=True).solve()
    assert np.allclose(best.utilities, V + slope.mul(best.x, axis=0), equal_nan=True)
    assert_mean(simulated_best(best.utilities).clip(0) @ WEIGHTS + best.x @ OWN, best.objective)
    assert np.allclose(
        best.probabilities.div(best.probabilities.sum(axis=1), axis=0), MEV.probabilities(best.utilities)
    )


def test_scenarios_and_mean_values():
    V, slope = instance(0)
    program = decision_dependent(V, ms.Logit(), budget(), slope=slope, levels=range(5), weights=WEIGHTS)
    means = over_grid(linear(V, slope), range(5), POOLS["sum"], lambda U: U.max(axis=1) + np.euler_gamma)
    assert program.solve("ev").objective == pytest.approx(means)
    theta = draws(program, 6)
    values = [
        x @ OWN + np.nanmax((V + slope.mul(x, axis=0)).to_numpy() + theta.to_numpy(), axis=2).mean(axis=0) @ WEIGHTS
        for x in np.array(list(product(range(5), repeat=3)))
        if x.sum() <= 4
    ]
    best = program.solve("sb", scenarios=theta)
    assert [best.objective, program.evaluate(best.x, scenarios=theta)] == pytest.approx([max(values)] * 2)


@pytest.mark.parametrize("pooling", POOLS)
def test_the_local_search_reaches_the_proven_optimum_and_claims_less(pooling):
    V, slope = instance(1)
    options = {"pooling": pooling, "weights": WEIGHTS}
    proven = decision_dependent(V, MEV, budget(), slope=slope, **options).solve()
    base, rise = V.to_numpy(), slope.to_numpy()

    def utilities(site, x):
        return dict(zip(MODES, base[SITES.index(site)] + rise[SITES.index(site)] * x, strict=True))

    found = decision_dependent(utilities, MEV, budget(), **options).solve(starts=6)
    assert (found.status, found.bound, found.objective) == ("local", np.inf, pytest.approx(proven.objective, 2e-6))


def test_diminishing_returns_have_the_known_split():
    # Maximising Σ c_i √x_i under a budget gives x_i in proportion to c_i².
    first = FirstStage(3, constraints=[([1, 1, 1], 14, 14), ([2, 2, 2], 28, 28)])
    best = decision_dependent(lambda i, x: [(i + 1) * np.sqrt(x)], ms.Logit(), first).solve(starts=2)
    assert best.x.tolist() == pytest.approx([1, 4, 9], abs=1e-3)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_pooling_function_over_discrete_decisions(sign, solver):
    V, slope = instance(0)
    program = decision_dependent(
        sign * V, MEV, budget(sign, kind="integer"), slope=sign * slope, pooling=lambda x, e: e.prod() / (1 + x["a"])
    )
    best = program.solve(solver=solver, starts=4)
    expected = over_grid(linear(V, slope), range(5), lambda x, e: e.prod(axis=1) / (1 + x[:, 0]))
    assert (best.status, best.objective) == ("local", pytest.approx(sign * expected))


def test_a_local_search_over_binaries_that_switch_amounts_on():
    # Alone, each earns 4√x − x − 3, at best 1 for x = 4. The second's fixed cost of 5 is too much.
    rules = [({"x": 1, "on x": -9}, None, 0), ({"y": 1, "on y": -9}, None, 0)]
    kinds = ["continuous", "continuous", "binary", "binary"]
    first = FirstStage(["x", "y", "on x", "on y"], kind=kinds, objective=[-1, -1, -3, -5], constraints=rules)
    program = decision_dependent(lambda _, x: [4 * np.sqrt(x) - np.euler_gamma], ms.Logit(), first, dcps=["x", "y"])
    assert program.solve(starts=8).x.tolist() == pytest.approx([4, 0, 1, 0], abs=1e-3)


@pytest.mark.parametrize(
    ("options", "fault"),
    [
        ({"slope": None}, "does not say how it depends on x"),
        ({"slope": pd.DataFrame(np.nan, SITES, MODES)}, "slope of alternative 'truck' at DCP 'a' is nan"),
        ({"weights": {"a": 1, "b": -1, "c": 1}}, "DCP 'b' has the weight -1"),
        ({"pooling": "max"}, "Choose one of 'sum', 'sum_x', 'min'"),
        ({"pooling": lambda x, e: e}, "must give one finite number"),
        ({"first_stage": FirstStage(SITES, upper={"a": 1})}, "'b' has no upper limit"),
        ({"first_stage": budget(lower=-1), "pooling": "sum_x"}, "'a' multiplies its DCP but can be negative"),
        ({"first_stage": budget(lower=2)}, "constraint 'budget' cannot hold"),
        ({"first_stage": budget(kind="integer"), "levels": [0, 0.5]}, "whole numbers, but has the level 0.5"),
        ({"levels": [2, 3]}, "with 'a', 'b', 'c' at their levels"),
        ({"levels": {"b": ["low"]}}, "levels of DCP 'b' are 'low'"),
        ({"V": lambda site, x: dict.fromkeys(MODES, np.inf), "slope": None}, r"V\('a', .*\) gives inf"),
    ],
)
def test_refusals(options, fault):
    given = {"V": instance(0)[0], "mev": MEV, "first_stage": budget(), "slope": 1} | options
    with pytest.raises(ms.InputError, match=fault):
        decision_dependent(**given).solve()


def test_a_decision_off_its_levels_and_a_nonlinear_file_are_refused(tmp_path):
    V, slope = instance(0)
    program = decision_dependent(V, MEV, budget(), slope=slope, levels={"b": [0, 2]})
    with pytest.raises(ms.InputError, match=r"x is 1 for 'b'\. Give one of its levels"):
        program.evaluate([1, 1, 1])
    with pytest.raises(ms.InputError, match="nonlinear"):
        program.write(tmp_path / "m.lp")


@pytest.mark.parametrize("pooling", ["sum", lambda x, e: e.sum()])
def test_unbounded(pooling):
    first = FirstStage(2, objective=[0, 1], upper=[1, None])
    assert (
        decision_dependent([[1.0]], ms.Logit(), first, slope=1, pooling=pooling).solve(starts=2).status == "unbounded"
    )


@pytest.mark.parametrize("pooling", ["sum", "sum_x", "min"])
def test_units_and_idle_bounds_do_not_matter(solver, pooling):
    rng, found = np.random.default_rng(3), []
    base, slope = pd.DataFrame(rng.uniform(0, 5, (3, 3))), pd.DataFrame(rng.uniform(-1, 2, (3, 3)))
    for units, money, upper in ((np.ones(3), 1, np.inf), (np.array([1e10, 1e-6, 1e12]), 1e-8, 1e12)):
        first = ms.FirstStage(3, upper=upper * units, constraints=([1, 2, 3] / units, None, 10))
        how = {"slope": slope.div(units, axis=0) * money, "weights": 1 / units if pooling == "sum_x" else 1}
        best = decision_dependent(base * money, ms.Logit(1 / money), first, pooling=pooling, **how).solve(solver=solver)
        assert best.status == "optimal"
        found.append(best.objective / money)
    assert found[1] == pytest.approx(found[0], rel=2e-6)
