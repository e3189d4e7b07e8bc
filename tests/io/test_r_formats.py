"""Real R writes the files that are read here, and reads those that are written here."""

import os
import subprocess
import sysconfig
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import rdata
import xarray as xr

import mevstat as ms
from mevstat._core.resources import shipped
from mevstat.io.rds import write_rds
from mevstat.io.scenarios import read_scenarios, write_scenarios
from mevstat.tables.read.table import open_table, read_table

SITES = pd.DataFrame(
    {
        "site": ["007", "NA", "None", "Zürich"],
        "kind": ["b", "a", np.nan, "b"],
        "cost": [4, 3, 2, 1],
        "utility": [1.5, np.nan, -0.25, 1e5],
        "count": [1, np.nan, 3, 4],
        "open": pd.array([True, None, False, True]),
    }
)
V = pd.DataFrame({"truck": [1.5, 2], "van": [3.0, 4]}, index=["Lyon", "Metz"])
THETA = xr.DataArray(
    np.arange(1, 25).reshape((2, 3, 4), order="F") / 2,
    {"dcp": ["a", "b", "Zürich"], "alternative": list("wxyz")},
    ("scenario", "dcp", "alternative"),
    name="theta",
)
WEIGHTED = THETA.assign_coords(probability=("scenario", [0.25, 0.75]))


def rscript(*arguments, **environment):
    return subprocess.run(
        ["Rscript", *arguments], capture_output=True, text=True, env=os.environ | {"LC_ALL": "C.UTF-8"} | environment
    )


@pytest.fixture(scope="module")
def exchange(tmp_path_factory):
    folder = tmp_path_factory.mktemp("r")
    write_scenarios(WEIGHTED.assign_attrs(seed=2**63 - 1), folder / "py_theta.rds")
    choices = pd.DataFrame({"case": np.arange(20) // 2, "alt": ["x", "y"] * 10, "chosen": [1, 0] * 7 + [0, 1] * 3})
    objects = {
        "sites": SITES.astype({"kind": pd.CategoricalDtype(["b", "a"]), "count": "Int64"}),
        "V": V,
        "record": {
            "status": "optimal",
            "gap": np.nan,
            "bound": np.inf,
            "note": None,
            "selected": ["a", "system('x')"],
            "big": 2**40,
            "x": pd.Series({"a": 1, "b": 0}),
            "runs": [{"ok": np.True_}, {"values": [1, None, 2.5]}],
            "none": [],
        },
        "decision": ms.facility_location(V, ms.Logit(), max_open=1).solve(solver="highs"),
        "fit": ms.fit_choices(choices, "chosen ~ 1", case="case", alternative="alt"),
    }
    for name, obj in objects.items():
        write_rds(obj, folder / f"py_{name}.rds")
    return folder, rscript(Path(__file__).with_name("r_formats.R"), folder)


@pytest.fixture
def folder(exchange):
    return exchange[0]


@pytest.mark.r
def test_r_finds_what_was_written(exchange):
    assert exchange[1].returncode == 0, exchange[1].stderr


@pytest.mark.r
def test_a_data_frame_however_r_saves_it(folder):
    kinds = ["gzip", "xz", "bzip2", "uncompressed", "ascii", "version2", "latin1", "tibble"]
    for name in [*(f"{kind}.rds" for kind in kinds), "workspace.RData", "write.csv", "write.csv2", "write.table"]:
        kind = SITES["kind"].dtype if name.startswith("write") else pd.CategoricalDtype(["b", "a"])
        pd.testing.assert_frame_equal(read_table(folder / name), SITES.astype({"kind": kind}), obj=name)


@pytest.mark.r
def test_several_objects(folder):
    with pytest.raises(ms.InputError, match="has the objects 'sites', 'V'. Name one with sheet="):
        read_table(folder / "two.RData")
    pd.testing.assert_frame_equal(read_table(folder / "two.RData", sheet="V"), V, check_dtype=False)


@pytest.mark.r
def test_unusual_columns(folder):
    table = open_table(folder / "odd.rds")
    assert [list(table.text(name)) for name in table.columns] == [
        ["3", "", "1"],
        ["2031-05-01", "2031-05-02", "2031-05-03"],
        ["1", "2", "3.5"],
        ["1", "2", "3"],
        ["x", "y", "z"],
    ]
    with pytest.raises(ms.InputError, match="odd.rds, row 2, column 'id' is empty"):
        table.labels("id")


@pytest.mark.r
def test_what_is_no_table(folder):
    for name, message in [("nested", "no plain vector"), ("function", "no data frame"), ("array", "3 dimensions")]:
        with pytest.raises(ms.InputError, match=message):
            read_table(folder / f"{name}.rds")


@pytest.mark.r
def test_arrays(folder):
    expected = {
        "array": THETA,
        "bare": THETA.drop_vars(["dcp", "alternative"]),
        "permuted": WEIGHTED,
        "long": THETA.assign_coords(scenario=["A", "B"]),
        "back": WEIGHTED.assign_attrs(seed=2**63 - 1),
        "relabelled": WEIGHTED.assign_coords(dcp=list("pqr")),
    }
    for name, theta in expected.items():
        xr.testing.assert_identical(read_scenarios(folder / f"{name}.rds"), theta)


@pytest.mark.r
def test_the_example_agrees_with_the_closed_form(tmp_path):
    command = str(Path(sysconfig.get_path("scripts"), "mevstat"))
    outcome = rscript(shipped("r") / "example_scenarios.R", tmp_path, MEVSTAT=command)
    assert outcome.returncode == 0, outcome.stderr
    sites = read_table(tmp_path / "sites.rds").set_index("site")
    mev = ms.NestedLogit([ms.Nest("road", ["truck", "van"], beta=2)])
    best = ms.facility_location(sites.iloc[:, 1:], mev, fixed_cost=sites["fixed_cost"], max_open=2).solve(
        solver="highs"
    )
    assert f"open {' and '.join(best.selected)} for" in outcome.stdout
    error = np.sqrt(2 * np.pi**2 / 6 / 5000)
    assert rdata.read_rds(tmp_path / "decision.rds")["objective"][0] == pytest.approx(best.objective, abs=4 * error)


def test_what_r_cannot_hold(tmp_path):
    for obj, message in [({"x": object()}, "cannot be written for R"), (["a\0b"], "zero byte")]:
        with pytest.raises(ms.InputError, match=message):
            write_rds(obj, tmp_path / "t.rds")
    assert not list(tmp_path.iterdir())
