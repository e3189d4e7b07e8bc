"""Offsets, scales per group and Box-Cox exponents, against their definitions and finite differences."""

import json

import mpmath
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mevstat as ms
from mevstat import Nest
from mevstat.calibration.core.fit import quietly
from mevstat.calibration.formula.boxcox import boxcox, boxcox_derivative
from mevstat.calibration.sites import site_utilities
from mevstat.tables.sources import as_source
from tests.calibration.table_utilities import TableUtilities

MODES = ["air", "bus", "car", "rail"]
CASES = 600
SCALES = {"rp": 1.0, "sp": 2.0, "web": 0.7}
FORMULA = "y ~ boxcox(time) + cost + offset(log(size))"
PUBLIC = {"nests": [Nest("public", ["bus", "rail"])], "starts": 1}
NESTS = {
    "logit": [],
    "three levels": [Nest("ground", ["car", Nest("public", ["bus", "rail"])])],
    "cross-nested": [Nest("road", ["bus", "car"]), Nest("public", ["bus", "rail"])],
}


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    table = pd.MultiIndex.from_product([range(CASES), MODES], names=["case", "alt"]).to_frame(index=False)
    table["time"], table["size"] = rng.lognormal(0, 0.8, (2, len(table)))
    table["cost"], table["income"] = rng.uniform(0, 4, len(table)), rng.uniform(1, 5, CASES).repeat(4)
    table["source"], table["w"] = rng.choice(list(SCALES), CASES).repeat(4), rng.integers(1, 3, CASES).repeat(4)
    v = table["source"].map(SCALES) * (-(table["time"] ** 0.5 - 1) / 0.5 - table["cost"] / 2) + np.log(table["size"])
    v = v.mask((table["alt"] == "air") & (table["case"] % 3 == 0))
    mev = ms.NestedLogit([Nest("public", ["bus", "rail"], 1.8)])
    utility = v + ms.sample(mev, CASES, alternatives=MODES, seed=1).to_numpy().ravel()
    return table.assign(y=utility == utility.groupby(table["case"]).transform("max"))[v.notna()]


@pytest.fixture(scope="module")
def fit(data):
    return ms.fit_choices(data, FORMULA, scale="source", unit="cost", **PUBLIC)


def differences(function, x, step=1e-5):
    return np.array([(function(x + shift) - function(x - shift)) / (2 * step) for shift in step * np.eye(len(x))])


@pytest.mark.parametrize("exponent", [0.0, 1e-9, -0.05, 0.5, -2.0])
def test_boxcox_and_its_derivatives_keep_their_digits(exponent):
    logs = np.array([-9.0, -0.3, 0.0, 1e-6, 0.39, 0.41, 3.9, 4.1])
    for order in range(3):
        found = boxcox_derivative(logs, exponent, order) if order else boxcox(logs, exponent)
        with mpmath.workdps(40):
            exact = [x ** (order + 1) * mpmath.hyp1f1(order + 1, order + 2, exponent * x) / (order + 1) for x in logs]
        assert_allclose(found, np.array(exact, dtype=float), rtol=1e-12)


def test_the_true_parameters_are_recovered(fit):
    truth = {"boxcox(time)": -2, "exponent[time]": 0.5, "scale[sp]": 2, "scale[web]": 0.7, "beta": 0.5}
    errors = (fit.params - pd.Series(truth | {"beta[public]": 0.9})).dropna() / fit.bse
    assert errors.count() == 6 and errors.abs().max() < 3.5


def test_predictions_follow_the_definition_in_a_fit_and_in_its_file(data, fit, tmp_path):
    p, power = fit.params, fit.params["exponent[time]"]
    v = data["alt"].map(lambda mode: p.get(f"asc[{mode}]", 0)) - data["cost"]
    v += p["boxcox(time)"] * (data["time"] ** power - 1) / power
    v = v * data["source"].map(lambda group: p.get(f"scale[{group}]", 1)) + np.log(data["size"]) / p["beta"]
    expected = fit.mev.probabilities(data.assign(v=v).pivot(index="case", columns="alt", values="v"))
    ms.save_model(fit, tmp_path / "model.json")
    for model in (fit, ms.load_model(tmp_path / "model.json")):
        assert_allclose(model.probabilities(data)[MODES], expected)
    chosen = data[data["y"]].set_index(["case", "alt"]).index
    assert fit.llf == pytest.approx(np.log(expected.stack()[chosen]).sum())


@pytest.mark.parametrize(("nests", "unit"), [("logit", None), ("three levels", "cost"), ("cross-nested", "cost")])
def test_gradient_and_hessian_by_finite_differences(data, nests, unit):
    formula = "y ~ cost + boxcox(time):income + offset(log(size)) | boxcox(income) | boxcox(time) + boxcox(size)"
    options = {"scale": "source", "weights": "w", "nests": NESTS[nests], "starts": 1, "max_iterations": 1}
    fit = quietly(ms.fit_choices, data[data["case"] < 60], formula, unit=unit, **options)
    likelihood, rng = fit.likelihood, np.random.default_rng(1)
    x = pd.Series(rng.uniform(0.2, 0.6, fit.df_model), fit.params.index)
    x[x.index.str.startswith("beta[")] += 1 + np.arange(x.index.str.startswith("beta[").sum())
    x["exponent[size]"] = 0
    x = x.to_numpy()
    at = likelihood.evaluate(x, 2)
    assert_allclose(likelihood.score_obs(x), differences(likelihood.loglikeobs, x).T, rtol=1e-6, atol=1e-6)
    assert_allclose(at.gradient, likelihood.score_obs(x).sum(axis=0), rtol=1e-9)
    assert_allclose(at.hessian, differences(lambda x: likelihood.evaluate(x, 1).gradient, x), rtol=1e-6, atol=1e-5)


def test_derivatives_of_predicted_utilities(data, fit):
    utility, values, some = fit.specification.utility, fit.all_values(), data[data["case"].between(1, 20)]

    def table(frame):
        return TableUtilities(utility, utility.layout(as_source(frame), None, None))

    own, names = table(some), [*utility.names, "beta"]
    slopes = np.random.default_rng(2).normal(size=own.layout.shape) * own.layout.open
    x = np.array([values[name] for name in names])
    expected = differences(lambda x: (slopes * own.utilities(dict(zip(names, x, strict=True)))).sum(), x)
    assert_allclose(own.gradient(values, slopes), expected, rtol=1e-6)
    for name in ("time", "cost", "size"):
        (slope,) = differences(lambda h: table(some.assign(**{name: some[name] + h})).utilities(values), np.zeros(1))  # noqa: B023
        assert_allclose(own.marginal(name)(values) * own.layout.open, slope * own.layout.open, rtol=1e-6)
    assert_allclose(own.marginal("cost")(values).min(axis=0), -own.scale(values))


@pytest.mark.parametrize("column", ["time", "size"])
def test_elasticities_run_through_exponents_offsets_and_scales(data, fit, column):
    def log_shares(h):
        return np.log(fit.predict(data.assign(**{column: data[column] * np.exp(h * (data["alt"] == "bus"))})).mean())

    assert_allclose(fit.elasticities(column).loc["bus"], differences(log_shares, np.zeros(1))[0], rtol=1e-6)


def test_a_unit_changes_no_prediction(data, fit):
    plain = ms.fit_choices(data, FORMULA, scale="source", **PUBLIC)
    shapes = ["exponent[time]", "scale[sp]", "scale[web]"]
    assert_allclose(
        [fit.llf, *fit.params[shapes], *fit.bse[shapes]], [plain.llf, *plain.params[shapes], *plain.bse[shapes]]
    )
    # With a fixed coefficient the search runs in the unit itself.
    held = {"boxcox(time)": fit.params["boxcox(time)"]}
    tied = ms.fit_choices(data, FORMULA, scale="source", **PUBLIC, unit="cost", fixed=held)
    assert tied.llf == pytest.approx(fit.llf, abs=1e-6)


def test_held_shapes_equal_their_linear_models(data):
    fixed = {"exponent[time]": 0, "scale[sp]": 2, "scale[web]": 0.7}
    held = ms.fit_choices(data, "y ~ boxcox(time) + cost | 0", scale="source", fixed=fixed)
    table = data.assign(s=data["source"].map(SCALES))
    for term in ("log(time)", "boxcox(time, 0)"):
        linear = ms.fit_choices(table, f"y ~ I(s * {term}) + I(s * cost) | 0")
        assert_allclose([held.llf, *held.params, *held.bse], [linear.llf, *linear.params, *linear.bse], rtol=1e-5)


def test_neither_the_first_group_nor_the_unit_of_x_changes_the_fit(data):
    fit = ms.fit_choices(data, "y ~ boxcox(time) + cost", scale="source")
    other = ms.fit_choices(data, "y ~ boxcox(time * 3600) + cost", scale="C(source, reference='sp')", max_iterations=12)
    assert other.llf == pytest.approx(fit.llf, abs=1e-6)
    assert other.params["scale[rp]"] == pytest.approx(1 / fit.params["scale[sp]"], rel=1e-4)
    assert other.bse["exponent[time * 3600]"] == pytest.approx(fit.bse["exponent[time]"], rel=1e-3)


def test_a_power_that_is_lost_in_rounding_is_warned_of(data):
    fit = quietly(ms.fit_choices, data, "y ~ boxcox(time * 1e6)", fixed={"exponent[time * 1e6]": -2}, max_iterations=2)
    assert "Divide what is inside boxcox() by about 1e+06." in fit.warnings[0]


def test_a_mask_lets_boxcox_pass_over_zeros(data):
    table = data.assign(time=data["time"].mask(data["alt"] == "car", 0))
    masked = ms.fit_choices(table, "y ~ boxcox(time):I(time > 0)")
    assert masked.llf == pytest.approx(ms.fit_choices(table, "y ~ boxcox(ifelse(time > 0, time, 1))").llf)


def test_an_offset_stays_outside_the_unit_and_the_old_way_is_warned_of(data):
    old, fixed = "y ~ time + cost + log(size)", {"log(size)": 1}
    plain = ms.fit_choices(data, old, fixed=fixed)
    priced = ms.fit_choices(data, "y ~ time + cost + offset(log(size))", unit="cost")
    assert_allclose([priced.llf, priced.params["time"]], [plain.llf, -plain.params["time"] / plain.params["cost"]])
    with pytest.warns(ms.MevstatWarning, match=r"beta multiplies it.* write offset\(log\(size\)\)"):
        ms.fit_choices(data, old, fixed=fixed, unit="cost")


def test_a_group_whose_choices_are_certain_has_no_finite_scale(data):
    cheapest = data["cost"] == data.groupby("case")["cost"].transform("min")
    table = data.assign(y=data["y"].mask(data["source"] == "web", cheapest))
    with pytest.warns(ms.MevstatWarning) as caught:
        fit = ms.fit_choices(table[table["case"] < 100], "y ~ cost | 0", scale="source")
    assert "scale[web]" in str(caught[0].message) and not fit.converged


def test_a_group_that_runs_against_the_others_stops_at_a_scale_of_0(data):
    table = data.assign(cost=data["cost"].mask(data["source"] == "web", -data["cost"]))
    with pytest.warns(ms.MevstatWarning, match=r"on its bound: scale\[web\] = 1e-06"):
        ms.fit_choices(table, "y ~ cost | 0", scale="source")


def test_bounds_on_an_exponent_by_flag_and_in_the_file(data, tmp_path):
    options = {"bounds": "exponent[time]=0.9:", "out": tmp_path / "model.json"}
    with pytest.warns(ms.MevstatWarning, match="on its bound"):
        fit = ms.workflows.fit_choices(data, FORMULA, **options).result
    assert fit.llf == pytest.approx(ms.fit_choices(data, FORMULA, fixed={"exponent[time]": 0.9}).llf)
    assert ms.load_model(options["out"]).bounds.loc["exponent[time]", "lower"] == 0.9


def test_new_data_and_their_groups(data, fit):
    with pytest.warns(ms.MevstatWarning, match="no column 'source'.* scale 1 of group 'rp'"):
        assert_allclose(fit.predict(data.drop(columns="source")), fit.predict(data.assign(source="rp")))
    with pytest.raises(ms.InputError, match=r"group 'app' .* no scale for"):
        fit.predict(data.assign(source="app"))
    assert site_utilities(fit, data.assign(source="rp"), site="case", alternative="alt")[0].shape == (CASES, 4)
    with pytest.raises(ms.InputError, match="is not in group 'rp'"):
        site_utilities(fit, data, site="case", alternative="alt")


@pytest.mark.parametrize(
    ("terms", "options", "message"),
    [
        ("boxcox(time - 1)", {}, "needs numbers above 0"),
        ("boxcox(income)", {}, "never varies within a case"),
        ("cost | boxcox(time)", {}, "differs between the rows"),
        ("I(2 * boxcox(time))", {}, "Make it a term of its own"),
        ("boxcox(time):boxcox(size)", {}, "two boxcox"),
        ("cost - offset(size)", {}, "inside its brackets"),
        ("cost:offset(size)", {}, "term of its own"),
        ("cost | offset(income)", {}, "added to the first part"),
        ("cost + offset(log(size * 0))", {}, "is -inf for"),
        ("boxcox(time)", {"unit": "exponent[time]"}, "The unit is"),
        ("cost", {"scale": "alt"}, "Give each case one group"),
        ("cost", {"scale": "case"}, "each with several cases"),
        ("cost", {"scale": "income > 0"}, "at least two groups"),
        ("cost", {"scale": "sources"}, "no column 'sources' for the groups of the scale"),
        ("cost", {"scale": "source", "fixed": {"scale[sp]": 0}}, "above 0"),
    ],
)
def test_refusals(data, terms, options, message):
    with pytest.raises(ms.InputError, match=message):
        ms.fit_choices(data, f"y ~ {terms}", **options)


@pytest.mark.parametrize(
    ("terms", "options", "version"),
    [
        ("cost", {"unit": "cost", "weights": "w"}, 1),
        ("cost + offset(size)", {}, 2),
        ("boxcox(time)", {}, 2),
        ("boxcox(time, 0.5)", {}, 2),
        ("I(cost * (w %in% 1:2))", {}, 2),
        ("cost", {"scale": "source"}, 2),
        ("cost", {"subset": "case > 5"}, 2),
        ("cost", {"case": ["case", "w"]}, 2),
        ("cost", {"counts": True}, 2),
        ("cost", {"bounds": {"cost": (None, 0)}}, 2),
    ],
)
def test_only_what_version_1_cannot_say_needs_version_2(data, terms, options, version, tmp_path):
    ms.save_model(ms.fit_choices(data, f"y ~ {terms}", **options), tmp_path / "model.json")
    assert json.loads((tmp_path / "model.json").read_text())["version"] == version
    ms.save_model(ms.load_model(tmp_path / "model.json"), tmp_path / "again.json")
    assert (tmp_path / "again.json").read_text() == (tmp_path / "model.json").read_text()
