"""Indicators and risk where the utilities depend on the decision, against enumeration and simulation."""

import itertools

import numpy as np
import pandas as pd
import pytest

import mevstat as ms

MEV = ms.NestedLogit([ms.Nest("ab", ["a", "b"], beta=2.0)], 0.6)
V = pd.DataFrame([[1.0, 0.5, 2.0], [2.0, np.nan, 1.0]], ["Lyon", "Metz"], ["a", "b", "c"])
SLOPE = pd.DataFrame([[1.5, 1.4, 0.0], [0.2, 0.0, 1.1]], V.index, V.columns)
WEIGHTS, DECISIONS = np.array([1.0, 1.5]), [x for x in itertools.product(range(3), repeat=2) if sum(x) <= 2]


def program(sense="profit", **options):
    sign = 1 if sense == "profit" else -1
    first = ms.FirstStage(
        V.index, kind="integer", upper=2, objective=-0.6 * sign, constraints=([1, 1], None, 2), sense=sense
    )
    return ms.decision_dependent(sign * V, MEV, first, slope=sign * SLOPE, weights=WEIGHTS, **options)


def profits(x, theta, pooling, opt_out=False):
    best = np.nanmax((V + SLOPE.mul(list(x), axis=0)).to_numpy() + theta, axis=2)
    return (np.maximum(best, 0) if opt_out else best) @ (WEIGHTS * (x if pooling == "sum_x" else 1)) - 0.6 * sum(x)


def drawn(count):
    return ms.sample(MEV, count, alternatives=V.columns, dcps=V.index, seed=4)


@pytest.mark.parametrize(("pooling", "sense"), [("sum", "profit"), ("sum_x", "cost")])
def test_indicators_over_scenarios_match_enumeration(pooling, sense):
    own, theta, chances, sign = (
        program(sense, pooling=pooling),
        drawn(4),
        [0.1, 0.2, 0.3, 0.4],
        1 - 2 * (sense == "cost"),
    )
    table = {x: profits(x, theta.to_numpy(), pooling) for x in DECISIONS}
    found = own.indicators(theta, probabilities=chances, solver="highs")
    assert sign * found.wait_and_see == pytest.approx(np.max(list(table.values()), axis=0) @ chances)
    for method, value in (("mev", found.recourse), ("ev", found.eev)):
        assert sign * value == pytest.approx(table[tuple(own.solve(method).x)] @ chances)
    assert found.evpi == pytest.approx(sign * (found.wait_and_see - found.recourse))


def test_the_sampled_value_of_information_agrees_with_many_enumerated_scenarios():
    own, theta = program(), drawn(50_000).to_numpy()
    found, best = own.indicators(draws=40, solver="highs"), max(DECISIONS, key=own.evaluate)
    regret = np.max([profits(x, theta, "sum") for x in DECISIONS], axis=0) - profits(best, theta, "sum")
    assert abs(found.evpi - regret.mean()) < 4 * regret.std() / 40**0.5
    assert found.vss == pytest.approx(own.evaluate(best) - own.evaluate(own.solve("ev").x), abs=1e-9)


@pytest.mark.parametrize(("pooling", "opt_out"), [("sum", False), ("sum_x", True)])
def test_the_law_matches_simulation(pooling, opt_out):
    own, x = program(pooling=pooling, opt_out=opt_out), (0, 2)
    law, outcomes = own.profit(x), profits(x, drawn(50_000).to_numpy(), pooling, opt_out)
    assert law.method == "exact" and law.mean() == pytest.approx(own.evaluate(x))
    for chance in (0.05, 0.5, 0.95):
        assert abs((outcomes <= law.ppf(chance)).mean() - chance) < 4 * (chance * (1 - chance) / 50_000) ** 0.5


def test_a_pooling_of_means_has_no_law_and_a_local_optimum_no_indicators():
    with pytest.raises(ms.InputError, match="no distribution"):
        program(pooling="min").profit([1, 1])
    assert np.isnan(program(pooling="min").indicators().evpi)
    with pytest.raises(ms.InputError, match="only local ones"):
        ms.decision_dependent(V, MEV, ms.FirstStage(V.index, upper=1), slope=SLOPE, pooling=lambda x, E: 1).indicators()
