"""Fits of public data against Biogeme, R's mlogit and R's survival package."""

import json
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from statsmodels.datasets import modechoice

import mevstat as ms

HERE = Path(__file__).parent
CASES = json.loads((HERE / "published_fits.json").read_text())
HC = "chosen ~ ich + och + icca + occa + inc_room + inc_cooling + int_cooling | 0"


def travel_modes():
    trips = modechoice.load_pandas().data.rename(columns={"individual": "case", "choice": "chosen"})
    trips["alt"] = trips["mode"].map({1: "air", 2: "train", 3: "bus", 4: "car"})
    return trips.assign(hinc_air=trips["hinc"] * (trips["alt"] == "air"))


@pytest.mark.parametrize("name", CASES)
def test_published_fits(request, name):
    case = CASES[name]
    if name.startswith("travelmode"):
        data = travel_modes()
    else:
        data = pd.read_csv(request.getfixturevalue("shared_data") / case["data"])
    nests = [ms.Nest(*nest) for nest in case["nests"].items()]
    for cov_type, errors in (("nonrobust", "se"), ("HC0", "robust_se")):
        options = {"reference": case["reference"], "available": case["available"], "cov_type": cov_type}
        fit = ms.fit_choices(data, case["formula"], nests=nests, **options)
        assert fit.converged
        assert fit.llf == pytest.approx(case["loglik"], abs=1e-4)
        assert fit.bse.to_dict() == pytest.approx(case[errors], rel=0.005)
        assert ((fit.params - pd.Series(case["params"])).abs() / pd.Series(case["se"]) < 0.01).all()
    if name.startswith("swissmetro"):
        assert fit.llnull == pytest.approx(-6964.663, abs=1e-3)


def test_a_free_optimum_that_is_no_mev_stops_on_the_bound(shared_data):
    data = pd.read_csv(shared_data / "hc.csv")
    nests = [ms.Nest("central", ["ec", "ecc", "gc", "gcc", "hpc"]), ms.Nest("room", ["er", "erc"])]
    with pytest.warns(ms.MevstatWarning, match=r"on its bound: beta\[nests\] = 1\."):
        fit = ms.fit_choices(data, HC, nests=nests, shared=True)
    logit = ms.fit_choices(data, HC)
    assert fit.converged and fit.params["beta[nests]"] == 1 and np.isnan(fit.bse["beta[nests]"])
    assert fit.llf == pytest.approx(logit.llf, abs=1e-8)
    np.testing.assert_allclose(fit.bse[:-1], logit.bse, rtol=1e-4)
    assert "on its bound" in str(fit.summary())
    with pytest.raises(ms.InputError, match="no standard error"):
        fit.wald_test({"beta[nests]": 2})
    free = fit.model.fit(method="newton", disp=0)  # statsmodels knows no bounds
    assert 1 / free.params[-1] == pytest.approx(1.36, abs=0.005)


OTHERS = {
    "fishing": ("chosen ~ price | income | catch", "price + alt * income + catch:alt"),
    "heating": ("chosen ~ ic + oc | region", "ic + oc + alt * region"),
    "modecanada": ("chosen ~ log(cost) + freq + I(ovt / dist) | income", "log(cost) + freq + I(ovt/dist) + alt*income"),
    "japanesefdi": ("chosen ~ log_wage + unemp * elig + ctaxrate | 0", "log_wage + unemp * elig + ctaxrate"),
}


@pytest.mark.r
def test_other_files_against_conditional_logit_in_r(shared_data):
    arguments = [part for name, (_, theirs) in OTHERS.items() for part in (shared_data / f"{name}.csv", theirs)]
    script = HERE / "clogit.R"
    printed = subprocess.run(["Rscript", script, *arguments], capture_output=True, text=True, check=True).stdout
    for line, (name, (ours, _)) in zip(printed.splitlines(), OTHERS.items(), strict=True):
        loglik, count, first, error = map(float, line.split())
        fit = ms.fit_choices(pd.read_csv(shared_data / f"{name}.csv"), ours)
        term = ours.split()[2]
        assert (fit.llf, len(fit.params)) == pytest.approx((loglik, count), abs=1e-5)
        assert (fit.params[term], fit.bse[term]) == pytest.approx((first, error), rel=1e-4)


def test_nests_on_the_other_files_fit_without_warnings(shared_data):
    firms = pd.read_csv(shared_data / "japanesefdi.csv")
    countries = [ms.Nest(country, regions.unique()) for country, regions in firms.groupby("country")["alt"]]
    formula = "chosen ~ log_wage + unemp + elig + log_area + scrate + ctaxrate | 0"
    nested, logit = ms.fit_choices(firms, formula, nests=countries, shared=True), ms.fit_choices(firms, formula)
    assert nested.converged and nested.llf > logit.llf and nested.bse.notna().all()
    assert nested.lr_test(logit).df == 1
