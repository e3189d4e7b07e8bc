import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import mevstat as ms
from mevstat.io.problem_models import read_first_stage
from mevstat.problems.custom import two_stage
from mevstat.problems.knapsack import knapsack
from mevstat.problems.schedule import machine_schedule
from mevstat.problems.tour import multipath_tsp
from tests.problems.test_model_files import optimum_of

DATA = Path(__file__).resolve().parents[2] / "data"
MEV = ms.Logit(0.2)
KNAPSACK = "cargo.csv --problem knapsack --capacity 50"
TSP = "routes.csv --problem tsp"
SCHEDULE = "jobs.csv --problem schedule --setups setups.csv"
CUSTOM = "markets.csv --problem custom --first-stage plants.lp"


@pytest.fixture
def solve(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(DATA, tmp_path / "data"))

    def run(line):
        outcome = cli("solve", *line.split(), "--beta", 0.2, "--json")
        assert outcome.code == 0, outcome.err
        return json.loads(outcome.out)

    return run


def wide(name, labels, value):
    long = pd.read_csv(DATA / name)
    return long.pivot(index=labels, columns=long.columns[long.columns.get_loc(value) - 1], values=value)


def test_knapsack_long_and_wide(solve):
    V, weight = wide("cargo.csv", "item", "utility"), pd.read_csv("cargo.csv").groupby("item")["weight"].first()
    best = knapsack(V, MEV, weight=weight, capacity=50).solve()
    V.join(weight.rename("tonnes")).to_csv("wide.csv", sep=";")
    for line in (KNAPSACK, "wide.csv --problem knapsack --capacity 50 --weight tonnes"):
        found = solve(line)
        assert (found["selected"], found["objective"]) == (best.selected, pytest.approx(best.objective))
        assert found["weight"] == weight[best.selected].sum()


def test_tour_long_and_wide_with_its_plot(solve):
    costs = wide("routes.csv", ["from", "to"], "cost")
    program = multipath_tsp(costs, MEV)
    costs.rename_axis(["Origin", "Destination"]).to_csv("wide.csv")
    plot = "--coordinates towns.csv --plot tour.svg"
    for line in (f"{TSP} {plot}", "wide.csv --problem tsp --from origin --to destination"):
        found = solve(line)
        assert [found["objective"], program.evaluate(found["tour"])] == pytest.approx([program.solve().objective] * 2)
    assert ">Depot<" in Path("tour.svg").read_text()
    half = costs.query("`from` < to")
    half.to_csv("half.csv")
    symmetric = multipath_tsp(half, MEV, symmetric=True).solve()
    assert solve("half.csv --problem tsp --symmetric")["objective"] == pytest.approx(symmetric.objective)


def test_schedule_with_each_layout_of_setups(solve):
    times, setup = wide("jobs.csv", "job", "time"), pd.read_csv("setups.csv", index_col=[0, 1])
    setup.rename_axis(columns="configuration").stack().rename("setup").to_csv("long.csv")
    setup["dip"].rename("setup").to_csv("pairs.csv")
    setup["dip"].unstack().to_csv("square.csv")
    for file, given in {"setups": setup, "long": setup, "pairs": setup["dip"], "square": setup["dip"]}.items():
        program = machine_schedule(times, MEV, setup=given)
        found = solve(f"jobs.csv --problem schedule --setups {file}.csv")
        values = [found["objective"], program.evaluate(found["sequence"])]
        assert values == pytest.approx([program.solve().objective] * 2)


def test_a_first_stage_from_a_file(solve):
    best = two_stage(wide("markets.csv", "variable", "utility"), MEV, read_first_stage("plants.lp")).solve()
    assert solve(CUSTOM)["x"] == pytest.approx(best.x[best.selected].to_dict())


@pytest.mark.parametrize("line", [KNAPSACK, TSP, SCHEDULE, CUSTOM])
def test_methods_compare_and_the_written_model_is_the_one_solved(line, solve):
    found = solve(f"{line} --method sb --scenarios 3 --compare --write-model out.mps")
    assert min(row["loss"] for row in found["comparison"]) >= -1e-6
    assert optimum_of("out.mps", "highs") == pytest.approx(found["objective"])


@pytest.mark.parametrize(
    ("line", "fault"),
    [
        ("cargo.csv --problem sack", "--problem is 'sack'"),
        ("cargo.csv --problem knapsack", "needs --capacity"),
        ("cargo.csv --capacity 0", "--capacity does not apply to --problem location. It is for --problem knapsack"),
        (f"{TSP} --max-open 0", "--max-open does not apply"),
        ("jobs.csv --problem knapsack --capacity 1", "no column 'weight'"),
        (f"{TSP} --plot tour.png", "both --coordinates"),
        (f"{TSP} --plot tour.gif --coordinates towns.csv", ".png"),
        (f"{TSP} --plot tour.png --coordinates jobs.csv", "Give node, x and y"),
        (f"{TSP} --symmetric", "one row serves both directions"),
        ("jobs.csv --problem schedule", "needs --setups"),
        ("jobs.csv --problem schedule --setups jobs.csv", "Give from, to and setup"),
        (f"{SCHEDULE} --start cold", "names 'start', but no job"),
        (f"{SCHEDULE} --out setups.csv", "is an input"),
        (f"{CUSTOM} --write-model plants.lp", "is an input"),
        (f"{CUSTOM} --sense cost", "no column 'cost'"),
        ("upgrades.csv --problem custom --first-stage plants.lp", "'Harbour'"),
    ],
)
def test_refusals(line, fault, cli, solve):
    before = {path: path.read_bytes() for path in Path().glob("*.*")}
    outcome = cli("solve", *line.split())
    assert (outcome.code, outcome.out, outcome.err.count("\n")) == (2, "", 1)
    assert fault in outcome.err
    assert {path: path.read_bytes() for path in Path().glob("*.*")} == before
