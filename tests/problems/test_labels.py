"""Every labelled argument gives the same result in any order and in any container."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import sparse

import mevstat as ms

SITES = pd.Index(list("ABCD"), name="site")
V = pd.DataFrame([[9.0, 2], [4, 5], [1, 7], [3, 3.5]], SITES, pd.Index(["road", "rail"], name="alternative"))
MEV, NUMBERS = ms.Logit(), pd.Series([1.0, 4, 2, 3], SITES)
THETA = ms.sample(MEV, 4, alternatives=V.columns, dcps=V.index, seed=0).assign_coords(scenario=list("ABCD"))
ROWS = pd.DataFrame([[1.0, 2, 3, 4], [4, 0, 1, 2], [0, 1, 0, 5]], ["coal", "ore", "gas"], SITES)
SETUP = pd.DataFrame(np.random.default_rng(0).uniform(1, 9, (4, 4)), SITES.rename("from"), SITES.rename("to"))


def first(**options):
    return ms.two_stage(V, MEV, ms.FirstStage(SITES, **{"upper": 2.5, **options}))


def dependent(**options):
    stage = ms.FirstStage(SITES, upper=4, constraints=(np.ones(4), None, 5))
    return ms.decision_dependent(V, MEV, stage, **{"slope": 1.0, "levels": [0, 1, 2, 3, 4], **options})


def outcome(result):
    result = result.solve(solver="highs") if hasattr(result, "solve") else result
    return [result.objective, *result.x] if hasattr(result, "objective") else [result]


VECTORS = {
    "fixed_cost": (NUMBERS, lambda given: ms.facility_location(V, MEV, fixed_cost=given, max_open=2)),
    "mev": (NUMBERS.map(ms.Logit), lambda given: ms.facility_location(V, given, max_open=2)),
    "weight": (NUMBERS, lambda given: ms.knapsack(V, MEV, weight=given, capacity=4)),
    "cost of an item": (NUMBERS, lambda given: ms.knapsack(V, MEV, weight=1, capacity=2, fixed_cost=given)),
    "objective": (NUMBERS, lambda given: first(objective=given, constraints=(np.ones(4), None, 3))),
    "lower": (NUMBERS / 2, lambda given: first(objective=-99, lower=given)),
    "upper": (NUMBERS, lambda given: first(upper=given)),
    "kind": (pd.Series(["binary", "integer", "continuous", "integer"], SITES), lambda given: first(kind=given)),
    "coefficients": (NUMBERS, lambda given: first(constraints=(given, None, 5))),
    "upper limits": (pd.Series([7.0, 3, 1], ROWS.index), lambda given: first(constraints=(ROWS, None, given))),
    "lower limits": (
        pd.Series([7.0, 3, 1], ROWS.index),
        lambda given: first(objective=-99, constraints=(ROWS, given, None)),
    ),
    "x": (NUMBERS / 2, lambda given: first().evaluate(given)),
    "x of a law": (NUMBERS / 2, lambda given: first().profit(given).mean()),
    "probabilities": (NUMBERS / 10, lambda given: first().solve("sb", scenarios=THETA, probabilities=given)),
    "weights": (NUMBERS, lambda given: dependent(weights=given)),
    "slope": (pd.Series([0.1, 2.0], V.columns), lambda given: dependent(slope=given)),
    "setup": (SETUP.stack(), lambda given: ms.machine_schedule(V, MEV, setup=given)),
}
TABLES = {
    "coefficients": (ROWS, lambda given: first(constraints=(given, None, {"coal": 7, "ore": 3, "gas": 1}))),
    "slope": (V / 4, lambda given: dependent(slope=given)),
    "setup": (SETUP, lambda given: ms.machine_schedule(V, MEV, setup=given)),
    "setup by configuration": (
        pd.DataFrame({"road": SETUP.stack(), "rail": 9 - SETUP.stack()}),
        lambda given: ms.machine_schedule(V, MEV, setup=given),
    ),
}


def rolled(data):
    for axis in range(data.ndim):
        data = data.take(np.roll(range(data.shape[axis]), 1), axis=axis)
    return data


@pytest.mark.parametrize("name", VECTORS)
def test_a_vector_lines_up_by_label(name):
    values, use = VECTORS[name]
    expected = outcome(use(values))
    for container in (pd.Series.copy, pd.Series.to_dict, xr.DataArray):
        assert outcome(use(container(rolled(values)))) == pytest.approx(expected)
    assert outcome(use(rolled(values).set_axis(values.index))) != pytest.approx(expected)  # the order matters


@pytest.mark.parametrize("name", TABLES)
def test_a_table_lines_up_by_label(name):
    values, use = TABLES[name]
    expected = outcome(use(values))
    for container in (pd.DataFrame.copy, xr.DataArray):
        assert outcome(use(container(rolled(values)))) == pytest.approx(expected)
    assert outcome(use(pd.DataFrame(rolled(values).to_numpy(), *values.axes))) != pytest.approx(expected)


def test_the_names_from_and_to_say_which_end_is_which():
    expected = outcome(ms.machine_schedule(V, MEV, setup=SETUP))
    for setup in (SETUP.T, SETUP.stack().swaplevel(), xr.DataArray(SETUP).T):
        assert outcome(ms.machine_schedule(V, MEV, setup=setup)) == pytest.approx(expected)
    costs = SETUP.stack().to_frame("road")
    tour = ms.multipath_tsp(costs, MEV)
    best = tour.solve(solver="highs")
    assert tour.evaluate(best.x.swaplevel()) == pytest.approx(best.objective)
    with pytest.raises(ms.InputError, match="swaplevel"):
        ms.multipath_tsp(costs.swaplevel(), MEV)


def test_a_data_array_with_other_labels_is_refused_and_one_without_goes_by_position():
    with pytest.raises(ms.InputError, match="objective names 'a', .* Did you mean 'A'"):
        first(objective=xr.DataArray(NUMBERS.rename(str.lower)))
    assert outcome(first(upper=xr.DataArray(NUMBERS.to_numpy()))) == outcome(first(upper=NUMBERS))


@pytest.mark.parametrize(
    "container",
    [
        np.asarray,
        list,
        sparse.csr_array,
        lambda row: dict(enumerate(row)),
        lambda row: pd.DataFrame([row]).astype({0: "Float32"}),
    ],
)
def test_float32_coefficients_and_limits_are_the_decimals_that_they_print_as(container):
    row = container(np.full(3, 0.1, np.float32))
    milp = ms.FirstStage(3, upper={1: np.float32(0.7)}, constraints=(row, None, np.float32(0.3))).stage.milp
    assert (milp.matrix.data.tolist(), milp.row_upper[0], milp.upper[1]) == ([0.1] * 3, 0.3, 0.7)
    assert ms.FirstStage(1, upper=np.float32(123456792)).stage.milp.upper[0] == 123456792
