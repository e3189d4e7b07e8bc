import json
from itertools import product

import numpy as np
import pandas as pd
import pytest

import mevstat as ms

SITES = pd.DataFrame(
    {
        "site": ["Paris, 13e", "007", "a<=b", "Metz", "Pau"],
        "zone=x": ["N=1", "N=1", "NA", "NA", "2"],
        "Must Open": ["", "no", "", "", "TRUE"],
        "staff": [5, 4, 3, 2, 1],
        "loads": [2, 1, 3, 1, 4],
        "fixed_cost": [3, 2, 4, 1, 9],
        "truck": [5.0, 6, 2.2, 1, 0.1],
    }
)
SUBSETS = np.array(list(product([0, 1], repeat=5)))
NET = SITES["loads"] * (SITES["truck"] + np.euler_gamma) - SITES["fixed_cost"]


@pytest.fixture
def run(cli, tmp_path):
    def solve(*flags, table=SITES, long=False):
        table = table.rename(columns={"truck": "utility"}).assign(alternative="truck") if long else table
        table.to_csv(tmp_path / "sites.csv", index=False)
        ignored = [word for name in ("zone=x", "staff") if name in table for word in ("--ignore", name)]
        return cli("solve", tmp_path / "sites.csv", "--volume", "loads", *ignored, *flags)

    return solve


@pytest.mark.parametrize(
    ("flags", "allowed"),
    [
        ([], lambda x: True),
        (["--must-close", "Paris, 13e", "--must-close", "007,Metz"], lambda x: not x[[0, 1, 3]].any()),
        (["--budget", "15"], lambda x: SITES["fixed_cost"] @ x <= 15),
        (["--sum-of", "staff<=7", "--sum-of", "staff >= 7"], lambda x: SITES["staff"] @ x == 7),
        (["--count-by", "zone=x<=1"], lambda x: x[:2].sum() <= 1 and x[2:4].sum() <= 1),
        (
            ["--count-by", "zone=x=N=1<=2", "--count-by", "zone=x=1"],
            lambda x: x[:2].any() and x[2:4].sum() == x[4] == 1,
        ),
        (["--either", "Paris, 13e,007", "--min-open", "4"], lambda x: x[:2].sum() <= 1 and x.sum() >= 4),
        (["--needs", "007,Metz", "--max-open", "3"], lambda x: x[1] <= x[3] and x.sum() <= 3),
    ],
)
def test_flags_and_columns_give_the_best_allowed_subset(run, flags, allowed):
    best = max((x for x in SUBSETS if x[4] and allowed(x)), key=lambda x: NET @ x)
    record = json.loads(run(*flags, "--json", long=len(flags) % 4 == 0).out)
    assert (record["selected"], record["objective"]) == (list(SITES["site"][best > 0]), pytest.approx(NET @ best))
    assert (record["choices"], record["notes"]) == (SITES["loads"] @ best, [])
    freed = max(NET @ x for x in SUBSETS if allowed(x))
    gains = {row["limit"]: row["gain_without"] for row in record["requirements"]}
    assert gains["must_open[Pau]"] == pytest.approx(freed - NET @ best)


def test_a_table_of_limits_is_the_same_as_limits_in_python(run, tmp_path):
    (tmp_path / "limits.csv").write_text("limit,site,coefficient,at_most\nco2,007,2.5,3\nco2,Metz,1,\n")
    done = run("--limits", tmp_path / "limits.csv", "--compare", "--seed", 1, "--out", tmp_path / "plan.json")
    assert "co2 at most 3 2.5 0.5 0.5 0.57722 0.57722" in " ".join(done.out.split())
    limit = ms.Limit("co2", {"007": 2.5, "Metz": 1}, at_most=3)
    outcome = ms.workflows.solve(SITES, volume="loads", ignore=["zone=x", "staff"], limits=[limit])
    assert outcome.record["selected"] == json.loads((tmp_path / "plan.json").read_text())["selected"]
    assert run("--limits", tmp_path / "limits.csv", "--out", tmp_path / "limits.csv").code == 2


def test_a_knapsack_takes_them_too(run):

    table = SITES.rename(columns={"fixed_cost": "weight"})
    record = json.loads(
        run("--problem", "knapsack", "--capacity", 14, "--either", "007,Paris, 13e", "--json", table=table).out
    )
    assert (record["selected"], record["weight"]) == (["Paris, 13e", "Metz", "Pau"], 13)


@pytest.mark.parametrize(
    ("flags", "change", "message"),
    [
        (["--budget", "8"], {}, "together: limit 'budget' (at most 8); must_open for 'Pau'."),
        (["--min-open", "3", "--max-open", "2"], {}, "--max-open 2; --min-open 3"),
        (["--must-open", "metz"], {}, "--must-open names 'metz', but no site is called so. Did you mean 'Metz'?"),
        (["--must-close", "Pau"], {}, "Both must_open and must_close hold the site 'Pau'"),
        (["--count-by", "zone=x"], {}, "put it in quotes"),
        (["--count-by", "zone=x=South>=1"], {}, "names 'South'"),
        (["--sum-of", "staff<5"], {}, "cannot be read"),
        (["--sum-of", "staff<=5", "--sum-of", "staff<=6"], {}, "given twice"),
        (["--sum-of", "people<=5"], {}, "has no column 'people'"),
        (["--either", "Pau"], {}, "needs different sites"),
        (["--needs", "a,b,c"], {"site": ["a", "b", "c", "a,b", "e"]}, "could mean"),
        ([], {"Must Open": ["", "maybe", "", "", ""]}, "row 3, column 'Must Open' is 'maybe'"),
        ([], {"loads": [1, -2, 1, 1, 1]}, "Site '007' has the volume -2"),
        (["--problem", "tsp"], {}, "does not apply"),
    ],
)
def test_bad_requirements_are_named(run, flags, change, message):
    done = run(*flags, table=SITES.assign(**change))
    assert (done.code, done.out) == (2, "")
    assert message in " ".join(done.err.split())


def test_the_rows_of_a_site_must_agree(run):
    table = pd.concat([SITES.assign(alternative="truck"), SITES.assign(alternative="rail", **{"zone=x": "N=1"})])
    done = run("--count-by", "zone=x<=1", table=table.rename(columns={"truck": "utility"}))
    assert "row 9: site 'a<=b' has zone=x 'N=1' here but 'NA' in row 4" in " ".join(done.err.split())
