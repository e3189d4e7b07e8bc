"""Processes, and utilities that depend on the decision, from `mevstat solve`."""

import itertools
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mevstat as ms

DATA = Path(__file__).resolve().parents[2] / "data"
UPKEEP, PRESSES, UPGRADES = (DATA / f"{name}.csv" for name in ("upkeep", "presses", "upgrades"))
ALONE, YEAR = ("--problem", "sequential"), ("--horizon", 12, "--beta", 0.2)


def solved(cli, *arguments):
    outcome = cli("solve", *arguments, "--json")
    assert outcome.code == 0, outcome.err
    return json.loads(outcome.out)


def year():
    return ms.sequential(pd.read_csv(UPKEEP), ms.Logit(0.2), horizon=12)


def test_a_process_on_its_own(cli, tmp_path):
    files = {"--out": tmp_path / "o.csv", "--simulate": tmp_path / "p.csv", "--report": tmp_path / "r.html"}
    record = solved(cli, UPKEEP, *ALONE, *YEAR, "--start", "worn", "--paths", 3, *itertools.chain(*files.items()))
    assert record["values"] == pytest.approx(year().values.to_dict())
    assert record["visits"] == pytest.approx(year().visits("worn").to_dict())
    assert record["probabilities"]["good"] == pytest.approx(year().probabilities.loc["good"].to_dict())
    table = pd.read_csv(files["--out"], index_col=["stage", "state", "alternative"])
    assert table["flow"].sum() == pytest.approx(12)
    assert table.loc[(7, "worn", "run"), "state_value"] == pytest.approx(year().values_at(7)["worn"])
    again = year().simulate("worn", 3, seed=record["paths"]["seed"])
    np.testing.assert_allclose(pd.read_csv(files["--simulate"])["realised"], again["realised"])
    assert f"the expected profit is {year().values['worn']:.1f}" in files["--report"].read_text()


@pytest.mark.parametrize("gap", ["", "NA"])
def test_numbered_states_as_pandas_and_r_write_them(cli, tmp_path, gap):
    moves = pd.DataFrame({"state": [1, 2], "alternative": "on", "cost": [3.0, 4.0], "next_state": [2, None]})
    moves.to_csv(tmp_path / "moves.csv", na_rep=gap)
    expected = {"1": 7 - 2 * np.euler_gamma, "2": 4 - np.euler_gamma}
    assert solved(cli, tmp_path / "moves.csv", *ALONE)["values"] == pytest.approx(expected)
    assert ms.workflows.solve(moves, problem="sequential").record["values"] == pytest.approx(expected)
    assert "Expected cost" in cli("solve", tmp_path / "moves.csv", *ALONE, "--start", 1).out


def test_a_process_after_the_decision(cli, tmp_path):
    sites = pd.read_csv(PRESSES, index_col="site")
    net = year().values[sites["state"]].to_numpy() - sites["fixed_cost"]
    record = solved(
        cli, PRESSES, "--moves", UPKEEP, *YEAR, "--max-open", 1, "--tail", 0.1, "--report", tmp_path / "r.html"
    )
    assert (record["selected"], record["objective"]) == ([net.idxmax()], pytest.approx(net.max()))
    low, high = record["risk"]["std_interval"]
    assert abs(record["risk"]["std"] - year().std[sites["state"][net.idxmax()]]) < high - low
    page = (tmp_path / "r.html").read_text()
    assert "whole paths" in page and "computed, not simulated" not in page and "Perfect foresight" not in page


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((UPKEEP, *ALONE), "Give --horizon, or --discount below 1"),
        ((UPKEEP, *ALONE, *YEAR, "--max-open", 2), "--max-open does not apply"),
        ((UPKEEP, *ALONE, *YEAR, "--compare"), "--compare does not apply"),
        ((UPKEEP, *ALONE, *YEAR, "--tail", 0.1), "Name it with --start"),
        ((UPKEEP, *ALONE, *YEAR, "--start", "Worn"), "no state is called so"),
        ((UPKEEP, *ALONE, *YEAR, "--paths", 5), "Add --simulate"),
        ((PRESSES, *ALONE), "has no column 'alternative'"),
        ((PRESSES, *YEAR), "--horizon describes a process"),
        ((PRESSES, "--moves", UPKEEP, *YEAR, "--scenarios", 9), "--scenarios does not apply"),
        ((PRESSES, "--moves", UPKEEP, *YEAR, "--opt-out"), "--opt-out does not apply"),
        ((PRESSES, "--moves", UPKEEP, *YEAR, "--risk-aversion", 0.5), "risk-averse"),
        ((PRESSES, "--moves", DATA / "roads.csv"), "row 2: the state 'new' has no moves"),
        ((DATA / "depots.csv", "--moves", UPKEEP, *YEAR), "has no column 'state'"),
        ((UPGRADES, "--problem", "dependent"), "Nothing limits the amounts"),
        ((UPGRADES, "--problem", "dependent", "--total", 1, "--risk-aversion", 1), "--risk-aversion does not apply"),
        ((UPGRADES, "--problem", "dependent", "--total", 0, "--pooling", "min", "--tail", 0.1), "no distribution"),
        ((DATA / "depots.csv", "--problem", "dependent", "--total", 1, "--no-fixed-cost"), "'slope' or a column"),
    ],
)
def test_what_does_not_apply_is_named(cli, arguments, message):
    outcome = cli("solve", *arguments)
    assert outcome.code and message in " ".join(outcome.err.split())


def test_a_fault_in_the_moves_is_named_with_its_file_and_row(cli, tmp_path):
    (tmp_path / "m.csv").write_text(UPKEEP.read_text().replace("worn,0.7", "worn,0.6"))
    assert "m.csv, row 9: the probabilities of" in " ".join(cli("solve", tmp_path / "m.csv", *ALONE, *YEAR).err.split())


def test_a_slip_in_a_state_is_mended_but_two_states_that_look_alike_stay_apart(tmp_path):
    def values(rows):
        (tmp_path / "m.csv").write_text(f"state,alternative,utility,next_state\n{rows}")
        with pytest.warns(ms.MevstatWarning, match="'Worn'"):
            return ms.workflows.solve(tmp_path / "m.csv", problem="sequential", horizon=1).record["values"]

    assert values("worn,a,0,worn\nworn,b,0,Worn\nWorn,c,0,\n") == pytest.approx({"worn": np.log(3) + np.euler_gamma})
    assert len(values("worn,a,0,worn\nworn,b,0,Worn\nWorn,a,0,\n")) == 2


def test_amounts_with_slopes(cli, tmp_path):
    table = pd.read_csv(UPGRADES).query("site in ['Airport', 'Border']").assign(unit_cost=5.0)
    table.to_csv(tmp_path / "t.csv", index=False)
    files = (
        "--out",
        tmp_path / "o.csv",
        "--report",
        tmp_path / "r.html",
        "--report-seconds",
        0.3,
        "--scenarios",
        3,
        "--compare",
    )
    record = solved(
        cli, tmp_path / "t.csv", "--problem", "dependent", "--total", 3, "--beta", 0.05, "--tail", 0.1, *files
    )
    wide = table.pivot(index="site", columns="alternative")
    # The objective is convex, so it is greatest at a corner.
    corners = ([0, 0], [3, 0], [0, 3])
    best = [
        ms.Logit(0.05).expected_max(wide["utility"] + wide["slope"].mul(x, axis=0)).sum() - 5 * sum(x) for x in corners
    ]
    assert record["objective"] == pytest.approx(max(best))
    assert record["risk"]["std"] == pytest.approx(np.pi / np.sqrt(3) / 0.05)
    out = pd.read_csv(tmp_path / "o.csv")
    assert out["expected_profit"].sum() - 5 * out["x"].sum() == pytest.approx(max(best))
    assert "Amounts and choices" in (tmp_path / "r.html").read_text()


def test_levels_of_costs_and_of_first_states():
    levels = pd.DataFrame(
        {"site": ["a", "a", "b", "b"], "level": [0, 2.5, 0, 1], "x": [9, 4, 7, 5], "y": [8, 8, 9, None]}
    )
    options = {"problem": "dependent", "total": 3, "solver": "highs"}
    record = ms.workflows.solve(levels, sense="cost", pooling="max", indicators=5, **options).record
    assert record["x"] == {"a": 2.5}
    assert record["objective"] == pytest.approx(-ms.Logit().expected_max([-7, -9]))
    assert np.isnan(record["indicators"]["evpi"]) and "pooling" in record["notes"][-1]

    states = levels[["site", "level"]].assign(state=["broken", "new", "worn", "good"])
    record = ms.workflows.solve(states, moves=UPKEEP, horizon=12, beta=0.2, **options).record
    assert record["objective"] == pytest.approx(year().values[["new", "worn"]].sum())


def test_a_model_computes_the_costs_of_a_tour(tmp_path):
    rng = np.random.default_rng(0)
    trips = pd.DataFrame(itertools.product(range(300), ["road", "rail"]), columns=["case", "alt"])
    trips[["toll", "km"]] = rng.uniform(0, 4, (600, 2))
    utility = (-trips["toll"] - 0.5 * trips["km"] + rng.gumbel(size=600)).groupby(trips["case"])
    fit = ms.fit_choices(trips.assign(chosen=utility.rank() == 2), "chosen ~ toll + km | 0", unit="toll")
    rows = [(*arc, path) for arc in itertools.permutations("DCBA", 2) for path in ("road", "rail")]
    arcs = pd.DataFrame(rows, columns=["from", "to", "path"])
    arcs[["toll", "km"]] = rng.uniform(1, 9, (24, 2))
    solution = ms.workflows.solve(
        arcs.iloc[1:], problem="tsp", model=fit, report=tmp_path / "r.html", report_seconds=0.2
    )
    costs = arcs.iloc[1:].assign(cost=lambda t: t["toll"] - fit.params["km"] * t["km"])
    expected = -fit.mev.expected_max(-costs.pivot(index=["from", "to"], columns="path", values="cost"))
    tours = (("A", *rest, "A") for rest in itertools.permutations("BCD"))
    assert solution.record["objective"] == pytest.approx(
        min(expected[list(itertools.pairwise(t))].sum() for t in tours)
    )


def test_no_output_replaces_the_moves(cli, tmp_path):
    moves = tmp_path / "moves.csv"
    moves.write_text(UPKEEP.read_text())
    assert cli("solve", PRESSES, "--moves", moves, *YEAR, "--out", moves).code
    assert cli("solve", moves, *ALONE, *YEAR, "--start", "new", "--simulate", moves).code
    assert moves.read_text() == UPKEEP.read_text()
