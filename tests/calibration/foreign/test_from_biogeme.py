"""The files in biogeme/ were written by Biogeme 3.3.5, run by scripts/make_biogeme_fits.py on synthetic data."""

import json
import os
import subprocess
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import yaml

import mevstat as ms

HERE = Path(__file__).parent / "biogeme"
ROOT = Path(__file__).parents[3]
PAST = pd.read_csv(ROOT / "data" / "shipments.csv").query("shipment <= 400")
FORMULA = "chosen ~ margin + hours"
TABLE = {"case": "shipment", "reference": "partner"}
LOGIT = {f"asc[{mode}]": f"ASC_{mode.upper()}" for mode in ("truck", "van", "shuttle", "block")}
LOGIT |= {"margin": "B_MARGIN / 100", "hours": "B_HOURS"}
NESTED = LOGIT | {"mu[road]": "MU_ROAD", "mu[rail]": "MU_RAIL"}
RAIL = ms.Nest("rail", ["shuttle", "block"])
MODELS = {
    "logit": {"names": LOGIT},
    "nested": {"names": NESTED, "nests": [ms.Nest("road", ["truck", "van"]), RAIL]},
    "cross": {
        "names": NESTED | {"margin": 0.01, "mu": "MU", "alpha[shuttle, road]": "1 - ALPHA"},
        "nests": [ms.Nest("road", ["truck", "van", "shuttle"]), RAIL],
    },
}


def imported(family, estimates=None, data=PAST, **changes):
    options = TABLE | MODELS[family] | {"covariance": "robust"} | changes
    return ms.from_estimates(results(family) if estimates is None else estimates, data, FORMULA, **options)


@cache
def record_of(family):
    return yaml.safe_load((HERE / f"{family}.yaml").read_text())


def results(family, **changes):
    """What the object that Biogeme returns holds."""
    return SimpleNamespace(raw_estimation_results=SimpleNamespace(**record_of(family) | changes))


@pytest.mark.parametrize(("family", "unit"), [("logit", None), ("nested", None), ("cross", "margin")])
def test_the_probabilities_are_biogemes(family, unit):
    theirs = np.exp(pd.read_csv(HERE / f"{family}_log_probabilities.csv"))
    model = imported(family, unit=unit)
    np.testing.assert_allclose(model.probabilities()[theirs.columns].head(len(theirs)), theirs, rtol=0, atol=1e-12)
    assert model.llf == pytest.approx(record_of(family)["final_log_likelihood"], abs=1e-9)


@pytest.mark.parametrize(("kind", "column"), [("robust", "Robust std err."), ("classical", "Rao-Cramer std err.")])
def test_the_errors_are_biogemes(kind, column):
    theirs = pd.read_csv(HERE / "cross_parameters.csv", index_col="Name")[column]
    errors = imported("cross", covariance=kind).bse[["hours", "beta", "alpha[shuttle, road]"]]
    np.testing.assert_allclose(errors, theirs[["B_HOURS", "MU", "ALPHA"]], rtol=1e-8)


def test_in_money_it_is_our_own_fit_and_survives_a_file(tmp_path):
    own = ms.fit_choices(PAST, FORMULA, nests=MODELS["nested"]["nests"], unit="margin", cov_type="HC0", **TABLE)
    ms.save_model(imported("nested", unit="margin"), tmp_path / "model.json")
    model = ms.load_model(tmp_path / "model.json")
    assert (model.unit, model.fixed.to_dict(), model.cov_type) == (own.unit, own.fixed.to_dict(), "imported")
    assert ((model.params - own.params).abs() < 0.01 * own.bse).all()
    scale = np.outer(own.bse, own.bse)
    np.testing.assert_allclose(model.cov_params() / scale, own.cov_params() / scale, atol=0.005)
    assert (model.aic, model.bic, model.llnull) == pytest.approx((own.aic, own.bic, own.llnull), abs=1e-3)
    dearer = PAST.assign(margin=PAST["margin"] - 20 * (PAST["alternative"] == "truck"))
    pd.testing.assert_frame_equal(model.forecast(PAST, dearer).welfare, own.forecast(PAST, dearer).welfare, rtol=5e-3)
    hubs = pd.read_csv(ROOT / "data" / "hubs.csv").query("site <= 'H05'")
    ours, theirs = (ms.facility_location(one.utilities(hubs, case="site"), one.mev, max_open=2) for one in (own, model))
    assert theirs.solve().selected == ours.solve().selected
    assert theirs.firmness(model, data=hubs, case="site", draws=3).runs["objective"].nunique() == 3


def test_biogemes_table_has_no_covariances():
    table = HERE / "nested_parameters.csv"
    with pytest.warns(ms.MevstatWarning, match="taken as uncorrelated"):
        models = [imported("nested", one) for one in (table, {"Estimated parameters": pd.read_csv(table, index_col=0)})]
    for model in models:
        pd.testing.assert_series_equal(model.bse, imported("nested").bse)


def test_a_table_of_another_size_is_not_compared():
    with pytest.warns(ms.MevstatWarning, match="400 cases and the table has 9, so the model could not be checked"):
        assert imported("logit", data=PAST.query("shipment < 10")).nobs == 400


def test_doubtful_fits_are_flagged():
    record = record_of("logit")
    with pytest.warns(ms.MevstatWarning, match="'B_MARGIN' lies on its bound"):
        held = imported("logit", results("logit", lower_bounds=[record["beta_values"][0], *[None] * 5]))
    assert held.bse.isna().to_dict() == {name: name == "margin" for name in held.params.index}
    with pytest.warns(ms.MevstatWarning, match="does not identify|did not converge") as caught:
        failed = imported("logit", results("logit", hessian=[[-1.0] * 6] * 6, convergence=False))
    assert (len(caught), failed.converged, failed.bse.isna().all()) == (2, False, True)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"names": NESTED | {"margin": "B_MARGIN / 90"}}, r"the fit reported -404\.585\. So it is not the same model"),
        ({"names": NESTED | {"mu[road]": "MU_RAIL", "mu[rail]": "MU_ROAD"}}, "not the same model"),
        ({"names": LOGIT | {"lambda[road]": "MU_ROAD", "mu[rail]": "MU_RAIL"}}, "from 'MU_ROAD', is 2.76.*at most 1"),
        ({"covariance": None}, "several kinds: 'classical', 'robust', 'bhhh'"),
        ({"covariance": "bootstrap"}, "no bootstrap errors"),
        ({"estimates": "nested.pickle"}, "is a pickle"),
        ({"estimates": object()}, "older Biogeme"),
    ],
)
def test_refusals(changes, message):
    with pytest.raises(ms.InputError, match=message):
        imported("nested", **changes)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("beta_names: !!python/object/apply:builtins.list []", "not plain YAML"),
        ("- 1", "holds no results"),
        ("beta_names: [a]", "lacks the entry 'beta_values'"),
        ("beta_names: [a]\nbeta_values: [1, 2]", "is damaged"),
        ("beta_names: [a]\nbeta_values: [1]\nfinal_log_likelihood: -.inf", "a fit that failed"),
    ],
)
def test_damaged_files(tmp_path, text, message):
    (tmp_path / "fit.yaml").write_text(text)
    with pytest.raises(ms.InputError, match=message):
        imported("logit", tmp_path / "fit.yaml")


def test_the_command_writes_the_model(cli, tmp_path):
    names = [flag for name, text in NESTED.items() for flag in ("--names", f"{name}={text}")]
    out, data = tmp_path / "model.json", ROOT / "data" / "shipments.csv"
    command = ["fit", "import", HERE / "nested.yaml", data, "--formula", FORMULA, "--subset", "shipment <= 400", *names]
    command += [
        "--case",
        "shipment",
        "--reference",
        "partner",
        "--nest",
        "road=truck,van",
        "--nest",
        "rail=shuttle,block",
    ]
    assert (
        "Nested logit fitted to choices by another program" in cli(*command, "--covariance", "robust", "--out", out).out
    )
    assert json.loads(out.read_text())["version"] == 2
    pd.testing.assert_frame_equal(ms.load_model(out).cov_params(), imported("nested").cov_params())


@pytest.mark.skipif(
    "MEVSTAT_TEST_BIOGEME" not in os.environ, reason="set MEVSTAT_TEST_BIOGEME to a Python with Biogeme"
)
def test_an_installed_biogeme_writes_the_same(tmp_path):
    script = ROOT / "scripts" / "make_biogeme_fits.py"
    subprocess.run([os.environ["MEVSTAT_TEST_BIOGEME"], script, tmp_path, "nested"], check=True)
    model, stored = imported("nested", tmp_path / "nested.yaml"), imported("nested")
    assert ((model.params - stored.params).abs() < 0.01 * stored.bse).all()
