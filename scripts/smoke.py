"""Try an installed mevstat from end to end, in an empty folder. It needs the extras `dask`, `gurobi` and `fast`.

scripts/check_wheel runs this with the lowest versions that pyproject.toml allows.
"""

import gc
import io
import json
import os
import subprocess
import sys
import sysconfig
import tempfile
import warnings
from contextlib import chdir, redirect_stderr, redirect_stdout
from pathlib import Path

import numpy as np
import pandas as pd

import mevstat as ms
from mevstat.cli.app import main
from mevstat.io.table_writer import write_table

DATA = Path(ms.__file__).parent / "_shipped" / "data"
NESTS = ["--beta", "0.02", "--nest", "road=truck,van@0.05", "--nest", "rail=shuttle,block@0.08"]


def command(*arguments: object) -> str:
    """What the installed command prints. It must succeed, with no warning from a library."""
    program = Path(sysconfig.get_path("scripts"), "mevstat")
    done = subprocess.run([program, *map(str, arguments)], capture_output=True, text=True)
    assert done.returncode == 0 and "Warning" not in done.stderr, f"{done.args}\n{done.stdout}{done.stderr}"
    return done.stdout


def command_here(*arguments: object) -> str:
    """The same in this process, which spares loading the libraries again."""
    printed, complaints = io.StringIO(), io.StringIO()
    with redirect_stdout(printed), redirect_stderr(complaints), warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # as in a new process
        code = main(list(map(str, arguments)))
    assert code == 0 and "Warning" not in complaints.getvalue(), f"{arguments}\n{complaints.getvalue()}"
    return printed.getvalue()


def help_pages() -> None:
    assert "solve" in command("--help")
    assert "--max-open" in command("solve", "--help")


def solvers_agree_in_clean_json() -> None:
    solve = ["solve", DATA / "depots.csv", "--max-open", 6, *NESTS, "--json", "--solver"]
    highs, gurobi = json.loads(command_here(*solve, "highs")), json.loads(command(*solve, "gurobi"))
    np.testing.assert_allclose(highs["objective"], gurobi["objective"])


def comparison_with_a_report() -> None:
    command_here("solve", DATA / "depots.csv", "--max-open", 6, *NESTS, "--compare", "--report", "report.html")
    page = Path("report.html").read_text(encoding="utf-8")
    assert "North-1" in page and "data:image/" in page


def fit_then_decide() -> None:
    model = ["--formula", "chosen ~ margin + hours", "--case", "shipment", "--reference", "partner", "--unit", "margin"]
    command_here("fit", "choices", DATA / "shipments.csv", *model, "--nest", "road=truck,van", "--out", "model.json")
    decide = ["solve", DATA / "hubs.csv", "--model", "model.json", "--max-open", 5, "--solver", "highs", "--json"]
    assert json.loads(command(*decide))["status"] == "optimal"


def statsmodels_tests() -> None:
    data = ms.read_table(DATA / "shipments.csv")
    fit = ms.fit_choices(data, "chosen ~ margin + hours", case="shipment", reference="partner")
    wald = fit.wald_test("hours = 0")
    np.testing.assert_allclose(wald.statistic, (fit.params["hours"] / fit.bse["hours"]) ** 2)


def tour() -> None:
    arcs = pd.MultiIndex.from_tuples([("a", "b"), ("b", "c"), ("c", "a")])
    best = ms.multipath_tsp(pd.DataFrame({"road": [1, 1, 9], "rail": [5, 5, 5]}, arcs), ms.Logit()).solve()
    assert sorted(best.tour) == ["a", "b", "c"]


def scenario_files() -> None:
    for name, chunks in (("theta.zarr", 2), ("theta.nc", None), ("theta.rds", None)):
        theta = ms.sample(ms.Logit(), 4, alternatives=2, dcps=["Lyon", "Metz"], seed=1, chunks=chunks)
        ms.write_scenarios(theta, name)
        np.testing.assert_array_equal(ms.read_scenarios(name), theta)


def table_files() -> None:
    # Older libraries lose the 17th digit in a workbook, and change text that looks like one of Excel's escapes.
    table = pd.DataFrame({"site": ["Zürich", "_x0041_"], "utility": [1 / 7, -2.5]})
    for name in ("sites.xlsx", "sites.rds", "sites.parquet"):
        write_table(table, name)
        pd.testing.assert_frame_equal(ms.read_table(name), table, check_dtype=False, check_exact=True)


def compiled_kernel() -> None:
    V = np.random.default_rng(0).normal(size=(100, 3))
    plain = ms.Logit().expected_max(V)
    os.environ["MEVSTAT_FAST"] = "always"
    np.testing.assert_allclose(ms.Logit().expected_max(V), plain, rtol=0, atol=1e-14)
    del os.environ["MEVSTAT_FAST"]


CHECKS = [
    help_pages,
    solvers_agree_in_clean_json,
    comparison_with_a_report,
    fit_then_decide,
    statsmodels_tests,
    tour,
    scenario_files,
    table_files,
    compiled_kernel,
]

if __name__ == "__main__":
    assert Path(ms.__file__).is_relative_to(sys.prefix), f"{ms.__file__} is not an installed copy"
    gc.set_threshold(50_000)
    for shown_to_users in (UserWarning, FutureWarning, RuntimeWarning):
        warnings.simplefilter("error", shown_to_users)
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        for check in CHECKS:
            check()
    print(f"The installed wheel passes {len(CHECKS)} checks.")
