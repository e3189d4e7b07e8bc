import json

import numpy as np
import pandas as pd
import pytest
from scipy import special

import mevstat as ms
from mevstat.calibration.choices.estimator import fit_choices
from mevstat.io.models import save_model


@pytest.fixture
def sites(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "sites.csv").write_text("site,fixed_cost,truck\nLyon,1,5\nMetz,1,0.6\n")
    return "sites.csv"


def test_risk_aversion_changes_the_decision_and_states_the_risk(cli, sites):
    neutral = json.loads(cli("solve", sites, "--tail", 0.1, "--json").out)
    averse = json.loads(cli("solve", sites, "--risk-aversion", 1, "--tail", 0.1, "--json").out)
    assert (neutral["selected"], averse["selected"]) == (["Lyon", "Metz"], ["Lyon"])
    cvar = 4 - np.log(np.log(10)) - special.exp1(np.log(10)) / 0.1
    assert (averse["objective"], averse["risk"]["cvar"]) == pytest.approx((cvar, cvar))
    assert neutral["risk"]["cvar"] < cvar and neutral["risk"]["std"] == pytest.approx(np.pi / np.sqrt(3))


@pytest.mark.thorough
def test_a_model_file_brings_its_error_into_the_report(cli, sites, tmp_path):
    rng = np.random.default_rng(1)
    data = pd.DataFrame({"site": np.repeat(np.arange(60), 2), "alternative": ["a", "b"] * 60})
    data[["gain", "time"]] = rng.normal(size=(120, 2))
    utility = data["gain"] - data["time"] + rng.gumbel(size=120)
    data["chosen"] = utility == utility.groupby(data["site"]).transform("max")
    fit = fit_choices(data, "chosen ~ gain + time | 0", case="site", alternative="alternative", unit="gain")
    save_model(fit, "model.json")
    data[:12].drop(columns="chosen").assign(fixed_cost=1.0).to_csv("new.csv", index=False)
    flags = ["--report", "r.html", "--report-title", "Depots <2025>", "--report-seconds", 1e-3, "--seed", 3]
    done = cli("solve", "new.csv", "--model", "model.json", *flags, "--json")
    assert (done.code, json.loads(done.out)["report"]) == (0, "r.html")
    program = ms.facility_location(fit.utilities(data[:12]), fit.mev, fixed_cost=1.0)
    firm, page = program.firmness(fit, data[:12], draws=83, seed=3), (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "<title>Depots &lt;2025&gt;</title>" in page
    assert "83 plausible values of the utilities" in page and f"is about {100 * firm.same:.0f}" in page


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--report", "r.pdf"], "End its name in .html"),
        (["--report", "sites.csv"], "is an input"),
        (["--report", "absent/r.html"], "does not exist"),
        (["--report-title", "T"], "Add --report"),
        (["--report", "r.html", "--report-seconds", "0"], "--report-seconds is 0"),
        (["--tail", "5"], "--tail is 5"),
        (["--risk-aversion", "nan"], "--risk-aversion is nan"),
        (["--risk-aversion", "0.5", "--method", "ev"], "--method mev"),
        (["--risk-aversion", "0.5", "--volume", "1.5", "--report", "r.html"], "Round the volumes"),
    ],
)
def test_bad_flags_are_refused_in_a_line(cli, sites, tmp_path, flags, message):
    done = cli("solve", sites, *flags)
    assert (done.code, done.out, message in done.err) == (2, "", True)
    assert [path.name for path in tmp_path.iterdir()] == [sites]
