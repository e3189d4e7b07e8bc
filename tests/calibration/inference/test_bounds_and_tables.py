"""Bounds, weights, measures of fit, loaded models, and the table of several models."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mevstat as ms

F = "chosen ~ cost + time"
ROOT = Path(__file__).resolve().parents[3]
quiet = pytest.mark.filterwarnings("ignore::mevstat.errors.MevstatWarning")


@quiet
@pytest.mark.parametrize(
    ("nests", "name", "pair", "unit"),
    [
        ((), "time", (-0.1, None), None),
        (("ab", "cd"), "beta[x]", (None, 1.2), None),
        (("ab", "cd"), "beta", (2.5, None), "cost"),
        (("abc", "cd"), "alpha[c, x]", (0.7, 0.9), None),
    ],
)
def test_an_estimate_on_its_bound_is_the_fit_that_fixes_it(fit_to, nests, name, pair, unit):
    fit = fit_to(F, *nests, unit=unit, bounds={name: pair})
    held = fit_to(F, *nests, unit=unit, fixed={name: pair[0] or pair[1]})
    assert fit.params[name] == held.fixed[name] and "bound that you gave" in " ".join(fit.warnings)
    np.testing.assert_allclose(fit.params.drop(name), held.params, atol=1e-3)
    np.testing.assert_allclose(fit.bse.drop(name), held.bse, rtol=1e-3)


@quiet
def test_bounds_on_fits_to_values_and_in_files(tmp_path):
    theta, pair = ms.sample(ms.Logit(2), 200, alternatives=3, seed=0), [ms.Nest("pair", [0, 1])]
    fit = ms.fit_oscillations(theta, pair, bounds={"beta[pair]": (None, 1.5)})
    assert fit.params.tolist() == pytest.approx([1.5, 1.5])  # the nest's bound holds beta down too
    fit = ms.fit_maxima(theta.max("alternative"), bounds={"location": (None, 0.4)}, replicates=99)
    ms.save_model(fit, tmp_path / "m.json")
    model = ms.load_model(tmp_path / "m.json")
    assert model.params["location"] == model.bounds.loc["location", "upper"] == 0.4
    assert not model.admits({"location": 0.5})


@quiet
def test_a_loose_bound_changes_nothing_and_a_tight_one_ends_separation(trips, fit_to, logit):
    pd.testing.assert_series_equal(fit_to(bounds={"time": (-5, 0), "beta": (0, 2)}).bse, logit.bse)
    data = trips.assign(sure=1.0 * (trips["chosen"] & (trips["case"] < 6)))
    fit = fit_to(F + " + sure", data=data, bounds={"sure": (None, 3)})
    assert fit.converged and fit.params["sure"] == 3 and len(fit.warnings) == 1


@pytest.mark.parametrize(
    "bounds",
    [[0, 1], {"price": (0, 1)}, {"beta": (2, 3)}, {"beta[x]": (None, 0.5)}]
    + [{"time": pair} for pair in (0, (1, 0), (1, 1), (0, 1, 2), (np.nan, 1), ("a", 1), (np.inf, None))],
)
def test_bad_bounds(trips, fit_to, bounds):
    with pytest.raises(ms.InputError):
        fit_to("chosen ~ time | 0", "ab", data=trips[trips["case"] < 50], bounds=bounds)


def test_the_measures_of_fit_do_not_depend_on_the_scale_of_sampling_weights(trips, fit_to, logit):
    def measures(fit):
        return fit.aic, fit.bic, fit.df_resid, fit.summary().facts["Rho-squared"]

    with pytest.warns(ms.MevstatWarning, match="not whole numbers.*cov_type='HC0'"):
        shares = fit_to(data=trips.assign(w=1 / 400), weights="w")
    np.testing.assert_allclose(shares.bse, logit.bse)
    for fit in (shares, fit_to(data=trips.assign(w=500), weights="w", cov_type="HC0")):
        assert measures(fit) == pytest.approx(measures(logit))
    twice = pd.concat([trips, trips.assign(case=-1 - trips["case"])])
    assert measures(fit_to(data=trips.assign(w=2), weights="w")) == pytest.approx(measures(fit_to(data=twice)))


@quiet
@pytest.mark.parametrize("same_sets", [False, True])
def test_the_constants_only_model_is_the_fit_of_constants(trips, fit_to, same_sets):
    data = trips[trips.groupby("case")["alt"].transform("size") == 5] if same_sets else trips
    data = data[~data["case"].isin(data.loc[data["chosen"] & (data["alt"] == "d"), "case"])]  # d is never chosen
    fit, constants = (fit_to(formula, data=data, weights="weight") for formula in (F + " | 0", "chosen ~ 1"))
    assert fit.statistics.llconst == pytest.approx(constants.llf, abs=1e-6)


def test_a_loaded_model_has_the_summary_of_its_fit(fit_to, nested, tmp_path):
    ms.save_model(nested, tmp_path / "m.json")
    assert str(ms.load_model(tmp_path / "m.json").summary()) == str(nested.summary())
    old = ms.load_model(ROOT / "tests/io/format1/model.json")
    assert old.summary().estimates["estimate"].equals(old.params) and "Rho-squared" not in old.summary().facts


@pytest.mark.filterwarnings("default::mevstat.errors.MevstatWarning")
def test_a_stored_warning_is_spelled_for_whoever_reads_it(cli, trips, tmp_path):
    trips.to_csv(tmp_path / "t.csv", index=False)
    fitted = cli(
        "fit", "choices", tmp_path / "t.csv", "--formula", F, "--weights", "weight", "--out", tmp_path / "m.json"
    )
    assert "Use --cov-type HC0." in fitted.err
    assert ms.load_model(tmp_path / "m.json").warnings[0].endswith("Use cov_type='HC0'.")
    assert "--cov-type HC0." in " ".join(cli("summary", tmp_path / "m.json").out.split())


def test_the_table_keeps_labels_as_text(trips, fit_to, logit, nested):
    name = r"<b>&\input{x}_%$"
    odd = fit_to(f"chosen ~ `{name}`", data=trips[trips["case"] < 99].rename(columns={"cost": name}))
    table = ms.model_table({"[1]": logit, "<i>": nested, "odd": odd})
    assert table.estimates.loc["beta[x]"].tolist() == pytest.approx(
        [np.nan, nested.params["beta[x]"], np.nan], nan_ok=True
    )
    assert name in table.as_text() and "different data" in table.as_text()
    assert "<b>" not in table.as_html() and "<i>" not in table.as_html()
    assert r"\textless{}b\textgreater{}\&\textbackslash{}input\{x\}\_\%\$ &" in table.as_latex()
    assert "different data" not in ms.model_table([logit, nested]).as_text()
    for bad in ([], logit, [logit, "model.json"]):
        with pytest.raises(ms.InputError):
            ms.model_table(bad)


@quiet
def test_the_commands(cli, trips, fit_to, logit, tmp_path):
    trips.to_csv(tmp_path / "t.csv", index=False)
    fit, flags = ("fit", "choices", tmp_path / "t.csv", "--formula", F + " | 0"), ["--bounds", "time=:0"]
    flags += ["--intervals", "profile", "--lr-test", "time=0", "--derive", "time / cost", "--out", tmp_path / "a.json"]
    printed, own = json.loads(cli(*fit, *flags, "--json").out), fit_to(F + " | 0", bounds={"time": (None, 0)})
    assert printed["intervals"]["ends"]["cost"] == pytest.approx(own.conf_int(method="profile").loc["cost"].tolist())
    assert printed["lr_test"]["pvalue"] == pytest.approx(own.lr_test({"time": 0}).pvalue, rel=1e-3, abs=0)
    loaded = json.loads(cli("summary", tmp_path / "a.json", "--derive", "time / cost", "--json").out)
    assert loaded["derived"] == printed["derived"]
    ms.save_model(logit, tmp_path / "b.json")
    assert cli("summary", tmp_path / "a.json", tmp_path / "b.json", "--out", tmp_path / "t.tex").code == 0
    assert " & a & b " in (tmp_path / "t.tex").read_text()
    for bad in (["--bounds", "time=3"], ["--replicates", "99"], ["--intervals", "exact"]):
        assert cli(*fit, *bad).code == 2


def test_utilities_of_no_unit_warn_against_a_priced_first_stage(trips, fit_to, logit, tmp_path):
    sites = trips[trips["case"] < 4]
    ms.save_model(logit, tmp_path / "m.json")
    V, loaded = logit.utilities(sites), ms.load_model(tmp_path / "m.json")
    for table, mev in ((V, logit.mev), (V.to_numpy(), loaded.mev), (V.iloc[:3], ms.Logit())):
        with pytest.warns(ms.MevstatWarning, match="no known unit.*unit="):
            ms.facility_location(table, mev, fixed_cost=1)
    with pytest.warns(ms.MevstatWarning, match="no known unit"):
        ms.machine_schedule(V.abs(), logit.mev, setup=np.ones((4, 4)))
    priced, worth = fit_to(unit="cost"), -logit.params["cost"]
    ms.facility_location(V, logit.mev, max_open=2)
    ms.facility_location(V / worth, ms.Logit(worth), fixed_cost=1)
    ms.facility_location(priced.utilities(sites), priced.mev, fixed_cost=1)
