"""Random tastes and latent classes together with a unit, tests and new alternatives."""

import numpy as np
import pandas as pd
import pytest

import mevstat as ms
from tests.calibration.mixed.panels import FORMULA, TABLE, simulate

QUICK = TABLE | {"starts": 1}


@pytest.fixture(scope="module")
def table():
    rng = np.random.default_rng(0)
    tastes = np.column_stack([-np.exp(rng.normal(0, 0.6, 80)), np.full(80, -2.0)])
    return simulate(rng, tastes * np.exp(rng.normal(0, 0.8, (80, 1))), 8)


@pytest.fixture(scope="module")
def logit(table):
    return ms.fit_choices(table, FORMULA, case=TABLE["case"], unit="cost")


@pytest.mark.filterwarnings("ignore:The sample does not identify")
@pytest.mark.parametrize("random", [{"time": "normal"}, {"time": "-lognormal"}, {"beta": "lognormal"}])
def test_one_spread_against_a_logit_halves_the_pvalue(table, logit, random):
    test = ms.fit_mixed(table, FORMULA, random=random, unit="cost", **QUICK).lr_test(logit)
    assert test.statistic > 0
    assert test.boundary_pvalue / test.pvalue == pytest.approx(0.5, rel=0.01)


def test_a_spread_that_is_estimated_at_0_is_tested_without_a_doubt():
    same = simulate(np.random.default_rng(0), np.array([[-1.0, -1.0]]), 12).drop(columns="person")
    table = pd.concat([same.assign(person=person) for person in range(10)])
    with pytest.warns(ms.MevstatWarning, match="on its bound"):
        fit = ms.fit_mixed(table, FORMULA, random={"time": "normal"}, **QUICK)
    assert fit.lr_test({"sd[time]": 0}).pvalue > 0.9


@pytest.mark.filterwarnings("ignore::mevstat.errors.MevstatWarning")
def test_another_number_of_classes_has_no_chi_squared_law(table, logit):
    fit = ms.fit_latent_classes(table, FORMULA, classes=2, unit="cost", **QUICK)
    with pytest.warns(ms.MevstatWarning, match="differ in their number of classes"):
        fit.lr_test(logit)


@pytest.mark.filterwarnings("ignore::mevstat.errors.MevstatWarning")
def test_a_size_term_that_beta_multiplies_is_doubted(table):
    sized = table.assign(size=np.exp(np.random.default_rng(1).normal(0, 0.1, len(table))))
    formula, options = "chosen ~ time + cost + log(size) | 0", QUICK | {"fixed": {"log(size)": 1}, "unit": "cost"}
    for fit in (
        ms.fit_mixed(sized, formula, random={"time": "normal"}, **options),
        ms.fit_latent_classes(sized, formula, classes=2, **options),
    ):
        assert any("write offset(log(size))" in message for message in fit.warnings)


def test_a_copy_of_an_alternative_joins_its_error_components(table, tmp_path):
    fit = ms.fit_mixed(table, FORMULA, components={"transit": ["bus", "rail"]}, fixed={"sd[transit]": 2}, **QUICK)
    ms.save_model(fit.with_alternative("tram", 0, like="rail"), tmp_path / "model.json")
    wider = pd.concat([table, table[table["alt"] == "rail"].assign(alt="tram")])
    shares = ms.load_model(tmp_path / "model.json").shares(wider)
    assert shares["tram"] == pytest.approx(shares["rail"], rel=1e-9)
