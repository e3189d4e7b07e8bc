"""The comparison with real mlogit. Each call of mlogit costs a tenth of a second, so the models are small."""

import json
from copy import copy

import numpy as np
import pandas as pd
import pytest
from statsmodels.datasets import modechoice

import mevstat as ms
from mevstat.calibration.core.fit import quietly
from mevstat.crosscheck.comparison import verdicts
from mevstat.crosscheck.mlogit.checks import MlogitChecks
from mevstat.rbridge import session

TRIPS = modechoice.load_pandas().data.rename(columns={"individual": "case", "mode": "alt"}).astype({"alt": int})


@pytest.fixture(scope="module")
def compare(conda_rscript):
    def run(model, data=None):
        """The checks that fail, all checks, and the text under the table."""
        checks = MlogitChecks(str(conda_rscript), 10_000)
        table = verdicts(checks.of("x", model, data, np.random.SeedSequence(1)))
        table.index = table.index.str.removeprefix("x: ").str.removesuffix(" (mlogit)")
        return set(table.index[table["verdict"] != "ok"]), table, " ".join(checks.explanations + checks.notes)

    return run


@pytest.fixture(scope="module")
def panel():
    generator, shape = np.random.default_rng(0), (40, 10, 3)
    cost = generator.uniform(0, 3, shape)
    realised = -np.exp(generator.normal(0, 0.8, (40, 1, 1))) * cost + generator.gumbel(size=shape)
    rows = pd.MultiIndex.from_product(list(map(range, shape)), names=["person", "task", "alt"])
    chosen = realised == realised.max(axis=2, keepdims=True)
    table = pd.DataFrame({"cost": cost.ravel(), "chosen": chosen.ravel()}, rows).reset_index()
    options = {"case": ["person", "task"], "panel": "person", "random": {"cost": "-lognormal"}, "starts": 1}
    return table, ms.fit_mixed(table, "chosen ~ cost | 0", **options)


def disturbed(fit, errors):
    """A fit that has stopped so many standard errors short, and whose own errors are 20 % too large."""
    other = copy(fit)
    other.estimate = fit.estimate + errors * fit.covariance[0] / fit.bse.iloc[0]
    other.llf, other.covariance = fit.likelihood.loglikeobs(other.estimate).sum(), 1.44 * fit.covariance
    return other


@pytest.mark.r
@pytest.mark.mlogit
def test_the_command_checks_a_model_file_whose_names_would_be_code_in_r(cli, conda_rscript, tmp_path):
    odd = "q('no'); é"
    table = TRIPS.assign(
        **{odd: TRIPS["gc"], "w": 1 + TRIPS["case"] % 3, "kind": np.where(TRIPS["psize"] > 1, '"+q()', "a")}
    )
    table = table[(table["alt"] != 3) | (table["choice"] == 1) | (table["case"] % 4 > 0)]
    table.to_csv(tmp_path / "trips.csv", index=False)
    formula = f"choice ~ log(`{odd}`):kind + offset(-ttme / 50) | 0"
    ms.save_model(ms.fit_choices(table, formula, weights="w", subset="hinc > 10", cov_type="HC0"), tmp_path / "m.json")
    flags = ["--model", tmp_path / "m.json", "--rscript", conda_rscript, "--draws", 10_000, "--seed", 1, "--json"]
    report = json.loads(cli("crosscheck", tmp_path / "trips.csv", *flags).out)
    assert report["passed"] and report["with_mlogit"] and sum("(mlogit)" in c["check"] for c in report["checks"]) == 7
    assert "its Hessian ignores the weights" in report["explanations"][0]
    assert not any("mlogit" in note for note in report["notes"])


@pytest.mark.mlogit
def test_a_nest_beyond_its_bound_and_bhhh_errors_are_explained(compare):
    nests = [ms.Nest("private", [1, 4]), ms.Nest("public", [2, 3])]
    failed, table, text = compare(quietly(ms.fit_choices, TRIPS, "choice ~ gc + ttme | 0", nests=nests, unit="gc"))
    assert not failed and len(table) == 7
    assert "mlogit has no bounds" in text and "the iv of beta[private] at " in text and "(BHHH)" in text


@pytest.mark.mlogit
def test_mlogit_stops_short_on_heating_and_cooling(compare, shared_data):
    nests = [ms.Nest("cooling", ["gcc", "ecc", "erc", "hpc"]), ms.Nest("other", ["gc", "ec", "er"])]
    formula = "chosen ~ ich + och + icca + occa + inc_room + inc_cooling + int_cooling | 0"
    failed, table, text = compare(ms.fit_choices(pd.read_csv(shared_data / "hc.csv"), formula, nests=nests))
    assert not failed and len(table) == 7 and "mlogit stops short" in text and "is 0.23 higher at ours" in text


@pytest.mark.mlogit
def test_a_fit_that_is_a_twentieth_of_a_standard_error_off_fails(compare):
    failed, _, text = compare(disturbed(ms.fit_choices(TRIPS, "choice ~ gc | 0"), 0.05))
    assert failed == {"optimum by its gradient", "errors", "its own estimates", "its own log-likelihood"}
    assert "stops short" not in text


@pytest.mark.mlogit
def test_a_term_that_we_compute_wrongly_fails(compare, monkeypatch):
    from mevstat.calibration.formula import expressions

    monkeypatch.setitem(expressions._FUNCTIONS, "log", (1, np.log1p))
    model = ms.fit_choices(TRIPS, "choice ~ log(gc) | 0").match_shares({1: 0.2, 2: 0.2, 3: 0.1, 4: 0.5})
    failed, table, text = compare(model)
    assert failed == set(table.index) == {"log-likelihood at our estimates", "probabilities"}
    assert "the model was not fitted to them as it stands" in text


@pytest.mark.mlogit
def test_a_mixed_logit_agrees(conda_rscript, panel):
    found = ms.crosscheck(panel[1], draws=10_000, seed=1, rscript=conda_rscript)
    assert found.passed and found.with_mlogit and len(found.table) == 7 and not found.notes
    assert "With the same draws mevstat gets the same figure" in str(found) and "It sums them by choice" in str(found)


@pytest.mark.mlogit
def test_a_disturbed_mixed_logit_fails_and_a_negative_sd_is_explained(compare, panel, monkeypatch):
    from mevstat.crosscheck.mlogit.translation import Translation

    fit = Translation.fit
    monkeypatch.setattr(Translation, "fit", lambda *given: fit(*given, start=np.array([0, -0.8])))
    failed, _, text = compare(disturbed(panel[1], 2))
    assert {"optimum by its gradient", "log-likelihood at its own estimates"} <= failed
    assert "log-likelihood with its draws" not in failed and "a negative 'sd[cost]'" in text


@pytest.mark.r
def test_without_mlogit_nothing_counts_as_agreement_with_it(panel, monkeypatch, tmp_path):
    fit = ms.fit_choices(TRIPS, "choice ~ gc | 0")
    session.require()  # R starts while it is still on the PATH
    monkeypatch.delenv("MEVSTAT_RSCRIPT", raising=False)
    monkeypatch.setattr("mevstat.rbridge.rscript.default", lambda: None)
    monkeypatch.setattr("os.get_exec_path", lambda env=None: [])
    found = ms.crosscheck(fit, draws=10_000, seed=1)
    assert not found.with_mlogit and "None is against mlogit" in str(found) and "r-mlogit" in found.notes[-1]
    with pytest.raises(ms.SetupError, match="mlogit is not installed"):
        ms.crosscheck(panel[1])
    with pytest.raises(ms.SetupError, match="absent is no program"):
        ms.crosscheck(fit, rscript=tmp_path / "absent")


@pytest.mark.parametrize(
    ("formula", "options", "named"),
    [
        ("choice ~ boxcox(gc)", {}, "an estimated exponent in boxcox()"),
        ("choice ~ gc", {"scale": "I(psize > 1)"}, "a scale for each group"),
        ("choice ~ gc", {"nests": [ms.Nest("land", [ms.Nest("public", [2, 3], 2), 4], 1.5)]}, "nests within nests"),
        ("choice ~ gc", {"nests": [ms.Nest("a", {1: 0.5, 2: 1}, 2)]}, "cross-nested or weighted nests"),
    ],
)
def test_what_mlogit_lacks_is_named(formula, options, named):
    model = quietly(ms.fit_choices, TRIPS, formula, **options)
    assert MlogitChecks(None, 10_000).obstacle(model, None) == f"mlogit cannot check the model, which has {named}."
