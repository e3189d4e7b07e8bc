"""Shared capacities from tables, through `mevstat solve` and its job."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mevstat as ms

SITES = pd.DataFrame({"site": ["007", "Metz", "Pau"], "fixed_cost": [1, 2, 3], "truck": [2, 3, 4], "rail": [4, 4.5, 4]})
V = SITES.set_index("site")[["truck", "rail"]]
SLOTS = "capacity,alternative,at_most\n<b>slots,rail,1\n"


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    SITES.to_csv("sites.csv", index=False)


def solve(text, table="sites.csv", **options):
    Path("shared.csv").write_text(text)
    return ms.workflows.solve(table, capacities="shared.csv", **options)


def in_python(*capacities, **options):
    return ms.facility_location(V, ms.Logit(), fixed_cost=[1, 2, 3], capacities=capacities, **options).solve()


def test_the_command_prints_and_writes_what_the_library_finds(cli):
    Path("shared.csv").write_text(SLOTS)
    best, words = (
        in_python(ms.Limit("slots", ["rail"], at_most=1)),
        ("solve", "sites.csv", "--capacities", "shared.csv"),
    )
    record = json.loads(cli(*words, "--every-outcome", "5", "--json", "--out", "plan.csv").out)
    assert record["objective"] == pytest.approx(best.objective)
    assert record["capacities"][0]["price"] == pytest.approx(best.prices.item())
    assert record["every_outcome"]["value"] == pytest.approx(best.in_every_outcome(5).value)
    plan = pd.read_csv("plan.csv")
    assert plan["x"] @ plan["expected_profit"] == pytest.approx(best.objective)
    assert plan["probability[rail]"].sum() == pytest.approx(1)
    printed = cli(*words, "--every-outcome", "5", "--compare", "--scenarios", "3", "--report", "plan.html").out
    assert f"{best.prices.item():.6g}" in printed and "certified gap" in printed
    page = Path("plan.html").read_text()
    assert "&lt;b&gt;slots" in page and "<b>slots" not in page
    assert f"{best.objective:.3f}" in page and "Over 5 simulated outcomes" in page


def test_a_row_with_a_site_takes_the_place_of_the_general_one():
    text = "capacity,site,alternative,use,at_most\nco2,,truck,3,30\nco2,007,truck,5,\nco2,Pau,rail,2,\n"
    record = solve(text, volume=4).record
    use = pd.DataFrame({"truck": [5, 3, 3], "rail": [0, 0, 2]}, V.index)
    assert record["objective"] == pytest.approx(in_python(ms.Limit("co2", use, at_most=30), volume=4).objective)
    assert "Capacity 'co2' counts 'rail' only at the 1 site that it lists." in record["notes"]


def test_a_tour_names_its_arcs_by_both_ends():
    arcs = pd.DataFrame({"from": list("AAB"), "to": list("BCC"), "road": [5, 6, 7], "rail": [4, 4, 4]})
    text = "capacity,from,to,alternative,at_most\nshut,A,C,rail,0\n"
    record = solve(text, arcs, problem="tsp", symmetric=True).record
    assert record["probabilities"]["A -> C"]["road"] == pytest.approx(1)
    assert record["capacities"][0]["unbounded_price"]


def test_a_job_takes_limits_too():
    limit = ms.Limit("slots", ["rail"], at_most=1)
    record = ms.workflows.solve(SITES, capacities=[limit], volume=2.5, min_open=2).record
    assert record["objective"] == pytest.approx(in_python(limit, volume=2.5, min_open=2).objective)
    assert np.isnan(record["capacities"][0]["chance_exceeded"]) and "needs whole volumes" in record["notes"][-1]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (SLOTS.replace("rail", "boat"), {}, "row 2: no alternative is called 'boat'"),
        ("capacity,site,alternative,at_most\ns,,rail,1\ns,Nice,rail,\n", {}, "row 3: no site is called 'Nice'"),
        (SLOTS + "<b>slots,rail,1\n", {}, "row 3: capacity '<b>slots' has 'rail' twice"),
        (SLOTS + "<b>slots,truck,2\n", {}, "row 3: capacity '<b>slots' has at_most 2 here but 1 in row 2"),
        ("capacity,alternative,uses,at_most\ns,rail,2,1\n", {}, "A table of capacities has"),
        ("capacity,alternative,use,at_most\ns,rail,,1\n", {}, "row 2, column 'use' is empty"),
        ("capacity,alternative,at_most\nco2,rail,1\nCO2 ,truck,1\n", {}, "row 3: capacity 'CO2' looks like 'co2'"),
        (SLOTS, {"tail": 0.1}, "Leave out risk_aversion= and tail="),
        (SLOTS, {"write_model": "model.lp"}, "not linear"),
        (SLOTS, {"every_outcome": 5, "method": "ev"}, "needs the bound of the closed form"),
        (SLOTS, {"every_outcome": 5, "volume": 1.5}, "needs whole numbers of choices"),
        (SLOTS, {"problem": "sequential"}, "does not apply beside problem='sequential'"),
        (SLOTS, {"problem": "dependent"}, "does not apply beside problem='dependent'"),
        (SLOTS, {"whole_choices": True}, "is for every_outcome="),
        (SLOTS, {"out": "shared.csv"}, "shared.csv"),
    ],
)
def test_bad_input_is_named(text, options, message):
    with pytest.raises(ms.InputError, match=message):
        solve(text, **options)
    assert Path("shared.csv").read_text() == text
