"""Arguments of fits that have labels line up by them, in any order."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import mevstat as ms

DAYS = [f"day {k}" for k in range(60)]
THETA = ms.sample(ms.Logit(), 60, alternatives=["a", "b", "c"], dcps=["x", "y"], seed=0).assign_coords(scenario=DAYS)
WEEKS = pd.Series(np.arange(60) // 7, DAYS)


@pytest.fixture(scope="module")
def fit():
    return ms.fit_oscillations(THETA, locations=True)


@pytest.mark.parametrize(
    ("estimator", "data"),
    [
        (ms.fit_oscillations, THETA),
        (ms.fit_oscillations, THETA.to_dataframe("theta").reset_index()),
        (ms.fit_oscillations, THETA[:, 0].to_pandas().rename_axis(None)),
        (ms.fit_maxima, THETA.max("alternative")),
    ],
)
def test_clusters(estimator, data):
    def errors(groups):
        return estimator(data, cov_type="cluster", groups=groups).bse.to_numpy()

    shuffled, expected = WEEKS.sample(frac=1, random_state=0), errors(WEEKS.to_numpy())
    for groups in (shuffled, shuffled.to_dict(), xr.DataArray(shuffled), WEEKS.reset_index(drop=True)):
        assert errors(groups) == pytest.approx(expected)
    assert errors(shuffled.to_numpy()) != pytest.approx(expected)


def test_hypotheses_and_parameters(fit):
    rows = pd.DataFrame(np.random.default_rng(0).normal(size=(2, len(fit.params))), ["p", "q"], fit.params.index)
    values, turned = pd.Series([0.3, -2.0], rows.index), rows.iloc[::-1, ::-1]
    expected = fit.wald_test((rows.to_numpy(), values.to_numpy())).statistic
    for matrix in (turned, xr.DataArray(turned)):
        assert fit.wald_test((matrix, values)).statistic == pytest.approx(expected)
    assert fit.t_test(turned.loc["p"]).effect == pytest.approx(rows.loc["p"] @ fit.params)
    assert fit.all_values(xr.DataArray(fit.params[::-1])) == fit.all_values(fit.params)
    with pytest.raises(ms.InputError, match="Did you mean 'beta'"):
        fit.t_test(pd.DataFrame({"bta": [1]}))


@pytest.mark.parametrize(
    ("text", "slope", "value"),
    [("beta = -0.4", 1, -0.4), ("beta / -2 = 1e-3", -0.5, 0.001), ("beta - -2 * -beta = +2.5E2", -1, 250)],
)
def test_a_hypothesis_may_have_signs_and_exponents(fit, text, slope, value):
    expected = (slope * fit.params["beta"] - value) / abs(slope * fit.bse["beta"])
    assert fit.t_test(text).tvalue.item() == pytest.approx(expected)


def test_utilities_from_a_function_for_firmness():
    fit = ms.fit_oscillations(THETA)
    V = pd.DataFrame([[1.0, 2, 0], [1.5, 1.5, 1]], ["x", "y"], ["a", "b", "c"])
    program = ms.facility_location(V, fit.mev, max_open=1)
    found = [program.firmness(fit, lambda _, V=V: V, draws=5).runs for V in (V, xr.DataArray(V.iloc[::-1, ::-1]))]
    pd.testing.assert_frame_equal(*found)
