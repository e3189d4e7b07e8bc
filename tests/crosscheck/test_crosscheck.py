import doctest
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mevstat as ms
from mevstat.calibration.noise.parameters import GraphParameters
from mevstat.crosscheck import examples
from mevstat.crosscheck.comparison import Comparison, sampling_error, verdicts
from mevstat.crosscheck.fits import FitChecks
from mevstat.crosscheck.result import CrosscheckResult
from tests.models import MODELS

pytestmark = pytest.mark.r
DATA = Path(__file__).resolve().parents[2] / "data"
NESTED = ms.NestedLogit([ms.Nest("road", ["truck", "van", "combi"], beta=3)], beta=2)


def failed(table):
    return {check.split(": ")[1] for check in table.index[table["verdict"] != "ok"]}


def test_the_built_in_checks_agree(cli):
    outcome = cli("crosscheck", "--draws", 10_000, "--seed", 1, "--json", "--no-mlogit")
    report = json.loads(outcome.out)
    assert (outcome.code, outcome.err, report["passed"], report["false_alarm_rate"]) == (0, "", True, 1e-4)
    checks = {row["check"]: row for row in report["checks"]}
    assert len(checks) == 9 * len(examples.MODELS) + 15
    assert all(abs(row["ours"] - row["R"]) <= row["tolerance"] for row in checks.values())
    assert {"evd's draws: logit estimates (clogit)", "sealevel: pair errors (fbvevd)"} <= checks.keys()


@pytest.mark.parametrize("documented", [ms.crosscheck, CrosscheckResult])
def test_the_examples_that_need_r(documented):
    text = documented.__doc__.replace("# doctest: +SKIP", "")
    outcome = doctest.DocTestRunner().run(doctest.DocTestParser().get_doctest(text, {}, documented.__name__, None, 0))
    assert outcome.attempted > 1 and not outcome.failed


def with_graph(monkeypatch, change):
    """Plant a fault where every Python result gets its degrees. R is still told the true ones."""
    compile_graph = ms.MEV.graph

    def faulty(mev, alternatives):
        graph = compile_graph(mev, alternatives)
        return replace(graph, beta=change(graph.beta))

    monkeypatch.setattr(ms.MEV, "graph", faulty)


def test_a_nest_degree_that_is_ten_percent_off_is_caught(monkeypatch):
    with_graph(monkeypatch, lambda beta: np.append(beta[0], 1.1 * beta[1:]))
    found = ms.crosscheck(NESTED, seed=1)
    assert not found.passed
    # A margin does not depend on β_m.
    assert failed(found.table) == {check.split(": ")[1] for check in found.table.index} - {"NumPy's margins"}


def test_a_swap_of_scale_and_rate_is_caught(monkeypatch, cli):
    with_graph(monkeypatch, lambda beta: beta / beta[0] ** 2)
    outcome = cli("crosscheck", "--beta", 2, "--nest", "road=truck,van,combi@3", "--draws", 10_000, "--seed", 1)
    assert outcome.code == 1
    for check in ("CDF (pmvevd)", "log-density (dmvevd)", "expected maximum", "choice shares", "NumPy's margins"):
        assert f"Mismatch: model: {check}, at " in outcome.out


@pytest.mark.parametrize(("factors", "caught"), [([1, 1.1], ["pair"]), ([1.1, 1.1], ["pair", "margin"])])
def test_estimators_that_are_ten_percent_off_are_caught(monkeypatch, factors, caught):
    at = GraphParameters.at

    def faulty(self, x):
        graph, by_degree, by_alpha = at(self, x * factors[: len(x)])
        return graph, by_degree * factors[: len(x)], by_alpha

    monkeypatch.setattr(GraphParameters, "at", faulty)
    wrong = failed(verdicts(examples.sealevel_fits(FitChecks("sealevel"))))
    assert {check.split()[0] for check in wrong if "estimates" in check} == set(caught)


@pytest.mark.parametrize(
    "mev",
    [
        MODELS["three ways"],
        MODELS["crossed levels"],
        ms.NestedLogit([ms.Nest("twins", [0, 1], beta=0.9), ms.Nest("loose", [2, 3], beta=0.001)], beta=0.001),
        ms.NestedLogit([ms.Nest("many", range(14), beta=2), ms.Nest("few", ["a", "b"], beta=3)]),
    ],
    ids=["three ways", "crossed levels", "extreme", "large"],
)
def test_awkward_models_raise_no_false_alarm(mev):
    found = ms.crosscheck(mev, draws=10_000, seed=2)
    assert found.passed, found


def test_a_model_of_choices_with_weights_and_its_data(cli, tmp_path):
    generator = np.random.default_rng(1)
    table = pd.DataFrame({"trip": np.repeat(range(300), 3), "alt": ["truck", "van", "combi"] * 300})
    table = table.assign(cost=generator.uniform(1, 4, 900), weight=np.repeat(generator.uniform(0.5, 2, 300), 3))
    realised = ms.sample(NESTED, 300, seed=1).to_numpy().ravel() - table["cost"] / 2
    table["chosen"] = realised == realised.groupby(table["trip"]).transform("max")
    table.to_csv(tmp_path / "trips.csv", index=False)
    nests = [ms.Nest("road", ["truck", "van"], beta=1.5)]
    with pytest.warns(ms.MevstatWarning, match="not whole numbers"):
        fit = ms.fit_choices(table, "chosen ~ log(cost)", case="trip", weights="weight", nests=nests)
    ms.save_model(fit, tmp_path / "model.json")
    outcome = cli(
        "crosscheck",
        tmp_path / "trips.csv",
        "--model",
        tmp_path / "model.json",
        "--draws",
        10_000,
        "--seed",
        1,
        "--no-mlogit",
    )
    assert outcome.code == 0, outcome
    assert "the data: logit log-likelihood (clogit)" in outcome.out
    assert "All 12 checks agree" in outcome.out


def test_a_model_of_oscillations_and_its_data():
    margins = pd.read_csv(DATA / "depot_margins.csv")
    V = pd.read_csv(DATA / "depots_wide.csv", index_col="site")
    fit = ms.fit_oscillations(margins, [ms.Nest("road", ["truck", "van"])], V=V)
    found = ms.crosscheck(fit, margins, draws=10_000, seed=1)
    assert found.passed
    assert found.table.loc["the data: margin estimates (fgev)", "compared"] == 10
    assert found.table.loc["the data: pair estimates (fbvevd)", "compared"] == 4
    twins = ms.crosscheck(fit, margins.assign(van=margins["truck"] + 1), draws=10_000, seed=1)
    assert "not compared with fbvevd" in twins.notes[0]
    with pytest.raises(ms.InputError, match="lack 'van'"):
        ms.crosscheck(fit, margins.drop(columns="van"))


def test_a_missing_number_is_a_mismatch():
    table = verdicts([Comparison("a: b", ["x", "y"], np.array([1.0, np.nan]), np.ones(2), 1.0)])
    assert table.iloc[0][["verdict", "worst"]].tolist() == ["MISMATCH", "y"]


def test_the_tolerance_for_shares_keeps_its_rate_however_rare_the_choice():
    from scipy.stats import binom

    share, draws = np.logspace(-8, -0.3, 200), 10_000
    reach = sampling_error(np.sqrt(share * (1 - share) / draws), 1, draws)(1e-7) * draws
    alarms = binom.sf(share * draws + reach, draws, share) + binom.cdf(share * draws - reach, draws, share)
    assert alarms.max() < 1.1e-7


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--draws", 100], "10000 or more"),
        (["trips.csv"], "Add --model"),
        (["--model", "absent.json"], "absent.json does not exist"),
        (["--site", "depot"], "Leave them out"),
    ],
)
def test_refusals(cli, flags, message):
    outcome = cli("crosscheck", *flags)
    assert (outcome.code, outcome.out) == (2, "")
    assert message in outcome.err
