import json
import os
import pty
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import mevstat as ms
from mevstat._core.resources import shipped
from mevstat.cli.app import COMMANDS, build_app

LONG, WIDE = shipped("data") / "depots.csv", shipped("data") / "depots_wide.csv"
NOISE = ["--beta", 0.02, "--nest", "road=truck,van@0.05", "--nest", "rail=shuttle,block@0.08"]
HEADER = "site,alternative,utility,fixed_cost\n"


@pytest.fixture
def solve(cli):
    def run(*arguments):
        outcome = cli("solve", *arguments, "--json")
        assert (outcome.code, outcome.err) == (0, "")
        return json.loads(outcome.out)

    return run


@pytest.fixture
def table(tmp_path):
    def write(text):
        (tmp_path / "sites.csv").write_text(text)
        return tmp_path / "sites.csv"

    return write


def net_profits():
    """The nested logit's closed form, written out."""
    wide = pd.read_csv(WIDE, index_col=0)
    road = np.exp(0.05 * wide[["truck", "van"]]).sum(axis=1) ** (0.02 / 0.05)
    rail = np.exp(0.08 * wide[["shuttle", "block"]]).sum(axis=1) ** (0.02 / 0.08)
    return (np.log(road + rail + np.exp(0.02 * wide["barge"]).fillna(0)) + np.euler_gamma) / 0.02 - wide["fixed_cost"]


@pytest.mark.parametrize("file", [LONG, WIDE], ids=["long", "wide"])
def test_the_example_against_the_formula(solve, file, solver):
    result, best = solve(file, "--max-open", 6, *NOISE, "--solver", solver), net_profits().nlargest(6)
    assert (result["status"], result["solver"], result["version"]) == ("optimal", solver, 1)
    assert sorted(result["selected"]) == sorted(best.index) == sorted(result["probabilities"])
    assert result["objective"] == pytest.approx(best.sum(), rel=1e-12)


@pytest.mark.parametrize("sampler", ["numpy", pytest.param("evd", marks=pytest.mark.r)])
def test_compare_values_each_decision_in_closed_form(solve, cli, sampler):
    arguments = [LONG, "--max-open", 6, *NOISE, "--compare", "--scenarios", 3, "--seed", 1, "--sampler", sampler]
    rows, net = solve(*arguments)["comparison"], net_profits()
    assert [row["method"] for row in rows] == ["mev", "sb", "ev"]
    for row in rows:
        assert row["expected_objective"] == pytest.approx(net[row["selected"]].sum())
        assert row["loss"] == pytest.approx(net.nlargest(6).sum() - net[row["selected"]].sum(), abs=1e-9)
    assert solve(*arguments, "--extensive")["comparison"][1]["objective"] == pytest.approx(rows[1]["objective"])
    text = cli("solve", *arguments).out
    assert f"{rows[2]['expected_objective']:,.2f}" in text and "in place of" in text


@pytest.mark.parametrize("suffix", [".nc", ".csv", ".zarr"])
def test_sampled_files_give_the_result_of_their_seed(solve, cli, tmp_path, suffix):
    theta = tmp_path / f"theta{suffix}"
    assert cli("sample", LONG, "-n", 20, *NOISE, "--seed", 5, "--out", theta).code == 0
    stored, drawn = solve(WIDE, "--scenarios", theta), solve(LONG, "--scenarios", 20, *NOISE, "--seed", 5)
    assert stored["method"] == "sb" and stored["distribution"] == drawn["distribution"]
    assert stored["objective"] == pytest.approx(drawn["objective"], rel=1e-13)


def test_scenarios_of_unknown_law_get_no_made_up_expectation(solve, cli, table, tmp_path):
    sites, theta = table("site,fixed_cost,a,b\n1,1,2,3\n2,9,2,3\n"), tmp_path / "theta.nc"
    ms.write_scenarios(np.arange(8.0).reshape(2, 2, 2), theta)
    result = solve(sites, "--scenarios", theta)
    assert (result["objective"], result["selected"]) == (5, ["1"]) and "expected_objective" not in result
    assert "does not record its distribution" in cli("solve", sites, "--scenarios", theta, "--compare").err


def test_out_files(solve, tmp_path):
    printed = solve(LONG, "--max-open", 6, *NOISE, "--out", tmp_path / "result.json")
    assert json.loads((tmp_path / "result.json").read_text()) == printed
    solve(LONG, "--max-open", 6, *NOISE, "--out", tmp_path / "result.csv")
    written = pd.read_csv(tmp_path / "result.csv", index_col="site")
    assert list(written.index[written["x"] == 1]) == printed["selected"]
    assert np.allclose(written["expected_profit"], net_profits())
    assert np.allclose(written.filter(like="probability").sum(axis=1), written["x"])


def test_labels_stay_as_typed_and_flags_name_columns(solve, cli, table):
    rows = "".join(f"x,{label},1,3,0.5\n" for label in ("007", "7", "NA", "None", "Zürich", "[bold]\x1b[2J"))
    arguments = [table("note,Town,mode,gain,rent\n" + rows), "--site", "town", "--alternative", "mode"]
    arguments += ["--utility", "gain", "--fixed-cost", "rent"]
    assert solve(*arguments)["selected"] == ["007", "7", "NA", "None", "Zürich", "[bold]\x1b[2J"]
    assert "[bold]\\x1b[2J" in cli("solve", *arguments).out


def test_availability_and_a_cost_given_once(solve, table):
    text = "site,alternative,utility,fixed_cost,available\nA,x,9,,0\nA,y,2,1,1\nA,z,,,1\n"
    assert solve(table(text))["objective"] == pytest.approx(1 + np.euler_gamma)


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        (HEADER + "Lyon,a,1,95\nLyon,b,1,120\n", [], "row 3: site 'Lyon' has fixed_cost 120 here but 95 in row 2"),
        (HEADER + "A,a,1,1\nB,a,1,1\nA,a,2,1\n", [], "row 4: site 'A' with alternative 'a' is already in row 2"),
        (HEADER + "A,a,1,1\nB,a,,1\n", [], "row 3: site 'B' has no available alternative"),
        (HEADER + "A,a,1,1\nB,a,2,\n", [], "row 3: site 'B' has no fixed_cost"),
        (HEADER + "A,a,1,1\nB,a,inf,1\n", [], "row 3, column 'utility'"),
        (HEADER + "A,a,1,1\nB,a,high,1\n", [], "row 3, column 'utility'"),
        ("site,fixed_cost,a\nA,1,1\nA,1,2\n", [], "row 3: site 'A' is already in row 2"),
        ("site,fixed_cost,a,Remarks\nA,1,1,new\n", [], "pass --ignore 'Remarks'"),
        ("site,cost,a\nA,1,1\n", [], "no column 'fixed_cost'"),
        ("site,fixed_cost\nA,1\n", [], "no alternatives"),
        ("site,mode,utility,fixed_cost\nA,a,1,1\n", [], "no column 'alternative'"),
        ("site,alternative,gain,fixed_cost\nA,a,1,1\n", [], "no column 'utility'"),
        (HEADER + "A,a,1,1\n", ["--nest", "n=a,c@2"], "member 'c'"),
        (HEADER + "A,a,1,1\n", ["--nest", "n=a@0.5"], "below its parent's"),
        (HEADER + "A,a,1,1\n", ["--nest", "n=a"], "has no beta"),
        (HEADER + "A,a,1,1\n", ["--nest", "n=a,,b@2"], "cannot be read"),
        (HEADER + "A,a,1,1\n", ["--nest", "n=a@two"], "'two' is not a number"),
        (HEADER + "A,a,1,1\n", ["--nest", "m=n@2", "--nest", "n=m@2"], "holds itself"),
        (HEADER + "A,a,1,1\n", ["--max-open", -1], "--max-open is -1"),
        (HEADER + "A,a,1,1\n", ["--method", "best"], "Choose one of 'mev', 'sb', 'ev'"),
        (HEADER + "A,a,1,1\n", ["--extensive"], "--method sb"),
        (HEADER + "A,a,1,1\n", ["--scenarios", 0], "number of scenarios is 0"),
        (HEADER + "A,a,1,1\n", ["--scenarios", 10**13], "GB are free"),
        (HEADER + "A,a,1,1\n", ["--out", "sites.csv"], "is an input"),
        (HEADER + "A,a,1,1\n", ["--out", "result.doc"], "suffix"),
    ],
)
def test_bad_input_is_one_line_and_exit_code_2(cli, table, monkeypatch, text, flags, message):
    file = table(text)
    monkeypatch.chdir(file.parent)
    outcome = cli("solve", file, *flags, "--json")
    assert (outcome.code, outcome.out, outcome.err.count("\n")) == (2, "", 1)
    assert message in outcome.err
    assert os.listdir() == ["sites.csv"] and file.read_text() == text


@pytest.mark.parametrize("command", COMMANDS)
def test_help_shows_an_example(cli, command):
    assert f"  mevstat {command}" in cli(command, "--help").out


def test_commands_that_are_not_loaded_are_listed_as_if_they_were(cli, capfd):
    with pytest.raises(SystemExit):
        build_app()(args=["--help"], prog_name="mevstat")
    loaded = capfd.readouterr().out
    assert cli("--help").out == loaded and all(name in loaded for name in COMMANDS)


def test_doctor_gives_a_remedy_for_all_that_does_not_work(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "gurobipy", None)
    report = json.loads(cli("doctor", "--json").out)
    assert {"R", "evd", "rpy2", "HiGHS", "Gurobi"} <= set(report) and report["HiGHS"]["works"]
    assert "pip install gurobipy" in report["Gurobi"]["remedy"]
    assert all(part["works"] or part["remedy"] for part in report.values())


@pytest.mark.thorough
def test_a_terminal_gets_a_progress_bar_beside_clean_json():
    reader, terminal = pty.openpty()
    command = [sys.executable, "-m", "mevstat", "solve", LONG, "--scenarios", "50", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=terminal, env=os.environ | {"TERM": "xterm"}) as run:
        os.close(terminal)
        shown = b""
        try:
            while part := os.read(reader, 4096):
                shown += part
        except OSError:  # Linux reports the end of a terminal as an error
            pass
        assert json.loads(run.stdout.read())["status"] == "optimal"
    os.close(reader)
    assert b"Drawing scenarios" in shown


@pytest.mark.parametrize(
    ("file", "problem", "flags"), [("cargo", "knapsack", ["--capacity", 50]), ("routes", "tsp", [])]
)
def test_sample_reads_the_tables_of_other_problems(solve, cli, tmp_path, monkeypatch, file, problem, flags):
    monkeypatch.chdir(shipped("data"))
    table, drawing = [f"{file}.csv", "--problem", problem], ["--scenarios", 5, "--beta", 0.2, "--seed", 5]
    assert cli("sample", *table, *drawing, "--out", tmp_path / "theta.nc").code == 0
    stored = solve(*table, *flags, "--scenarios", tmp_path / "theta.nc")
    assert stored["objective"] == pytest.approx(solve(*table, *flags, *drawing)["objective"], rel=1e-13)


@pytest.mark.filterwarnings("default::mevstat.errors.MevstatWarning")
def test_an_instance_file_by_its_values_and_by_its_scenarios(solve, cli, shared_data):
    file = shared_data / "instance_low_oscillation_seed_1.csv"
    cost, stored = np.loadtxt(file, skiprows=3, max_rows=2)
    sampled = np.loadtxt(file, skiprows=5).max(axis=1).reshape(-1, len(cost)).mean(axis=0)
    rows = solve(file, "--max-open", 5, "--compare")["comparison"]
    for row, values in zip(rows[:2], (stored, sampled), strict=True):
        assert row["objective"] == pytest.approx(np.sort(values - cost)[-5:].sum())
    assert "stored closed-form values" in cli("solve", shared_data / "instance_high_oscillation_seed_1.csv").err
    for flags in (["--beta", 2], ["--opt-out"], ["--tail", 0.1]):
        assert cli("solve", file, *flags).code == 2
