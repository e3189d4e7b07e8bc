"""A table with a slip gives the clean table's result with a warning, or is refused."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mevstat as ms
from mevstat.errors import InputError, MevstatWarning
from mevstat.tables.read.table import TableOptions, parse_table
from mevstat.tables.sites import DcpColumns, DcpTable, find_layout
from mevstat.tables.slips import look_alikes, spelling_key
from mevstat.tables.sources import Source

LONG = "site,alternative,utility,fixed_cost Lyon,truck,400,300 Lyon,van,400,300 Metz,truck,395,300 Metz,van,395,300"
# Lyon's profit if truck and van share a nest of degree 0.2 under the degree 0.02.
BEST = 400 + np.log(2) / 0.2 + np.euler_gamma / 0.02 - 300


def table(rows):
    return parse_table(rows.replace(" ", "\n").replace("~", " ").encode(), "t.csv", TableOptions())


def values(rows):
    read = table(rows)
    return DcpTable(read, find_layout(read, attributes=read.matching(["fixed_cost"]))).values()


@pytest.fixture
def saved(tmp_path):
    def save(rows, name="t.csv"):
        (tmp_path / name).write_text(rows.replace(" ", "\n").replace("~", " ") + "\n", encoding="utf-8")
        return tmp_path / name

    return save


def solve(given, **options):
    return ms.workflows.solve(given, max_open=1, beta=0.02, solver="highs", **options)


@pytest.mark.parametrize(
    ("clean", "slip", "message"),
    [
        ("Metz,truck", "Metz,Truck", "row 4: alternative 'Truck' is read as 'truck'"),
        ("Lyon,truck", "Lyon,TRUCK", "row 2: alternative 'TRUCK' is read as 'truck'"),
        ("truck", "Truck", "row 2: alternative 'Truck' is read as 'truck'"),
        ("Metz,van", "Metz,ｖａｎ", "row 5: alternative 'ｖａｎ' is read as 'van'"),
        ("Lyon,truck", "Lyon.,truck", "row 2: site 'Lyon.' is read as 'Lyon'"),
        ("Lyon,van", "ly~on,van", "row 3: site 'ly on' is read as 'Lyon'"),
    ],
)
def test_a_slip_in_a_file_gives_the_clean_decision(clean, slip, message, saved):
    with pytest.warns(MevstatWarning, match=message) as caught:
        record = solve(saved(LONG.replace(clean, slip)), nests=["road=truck,van@0.2"]).record
    assert (record["selected"], record["objective"], len(caught)) == (["Lyon"], pytest.approx(BEST), 1)


def test_spellings_that_meet_stay_apart():
    assert list(values("site,alternative,utility x,A,1 x,a,2 y,a,3")) == ["A", "a"]
    assert list(values("site,alternative,utility X,a,1 x,a,2 x,b,3").index) == ["X", "x"]
    assert values("site,A,a X,1,2 x,3,").shape == (2, 2)
    assert values("site,alternative,utility 1~12,A+,1 11~2,A,2 1.12,A-,3").shape == (3, 3)


@pytest.mark.parametrize(
    "rows",
    [
        "site,alternative,utility,fixed_cost A,truck,1,5 a,van,2,6",
        "site,alternative,utility Zürich,truck,1 Zurich,van,2",
        "site,alternative,utility Lyon,truck,1 <b>Lyon</b>,van,2",
        "site,alternative,utility Lyon,truck,1 Lyon*,van,2",
        "site,alternative,utility A,light-rail,1 B,light~rail,2",
    ],
)
def test_a_doubtful_pair_stays_apart_with_a_warning(rows):
    with pytest.warns(MevstatWarning, match="row 3: .* looks like .*, but they are kept apart"):
        assert values(rows).shape == (2, 2)


def test_a_slip_that_a_pivot_made_into_a_column_or_a_row():
    with pytest.warns(MevstatWarning) as caught:
        V = values("site,truck,Truck,van Lyon,1,, lyon,,,2 Metz,,3,4")
    assert (V.to_dict("index"), len(caught)) == ({"Lyon": {"truck": 1, "van": 2}, "Metz": {"truck": 3, "van": 4}}, 2)


def test_a_node_is_spelt_alike_at_both_ends_of_arcs():
    def arcs(rows):
        return list(DcpTable(table(f"from,to,road {rows}"), DcpColumns(["from", "to"], noun="arc")).dcps)

    with pytest.warns(MevstatWarning, match="row 4: node 'x' is read as 'X'"):
        assert arcs("X,Y,1 Y,Z,1 Z,x,1 X,Z,1") == [("X", "Y"), ("Y", "Z"), ("Z", "X"), ("X", "Z")]
    assert arcs("X,x,1 x,Y,1") == [("X", "x"), ("x", "Y")]


def test_labels_from_python_stay_exact_with_one_warning():
    frame = table(LONG.replace("Metz,truck", "Metz,Truck")).frame()
    V = frame.pivot(index="site", columns="alternative", values="utility")[["truck", "van", "Truck"]]
    for alternatives in (
        lambda: ms.facility_location(V, ms.Logit()).alternatives,
        lambda: solve(frame).result.probabilities.columns,
    ):
        with pytest.warns(MevstatWarning, match="alternative 'Truck' looks like 'truck', but") as caught:
            assert (list(alternatives()), len(caught)) == (["truck", "van", "Truck"], 1)


def test_choices_observations_and_scenarios(saved):
    choices = (
        "case,alt,y,wifi 1,bus,1,yes 1,car,0,no 2,bus,0,yes 2,car,1,no 3,bus,1,no 3,car,0,yes 4,bus,0,no 4,car,1,yes"
    )
    draws = "scenario,site,alternative,theta 1,A,bus,1 1,A,car,2 2,A,bus,0.5 2,A,car,0 3,A,bus,3 3,A,car,-1"
    for rows, clean, slip, read in [
        (
            choices,
            "4,car,1,yes",
            "4,Car,1,Yes",
            lambda path: ms.workflows.fit_choices(path, formula="y ~ wifi").result.params,
        ),
        (draws, "3,A,car", "3,a,Car", lambda path: ms.workflows.fit_oscillations(path).result.params),
        (draws, "3,A,car", "3,a,Car", lambda path: ms.read_scenarios(path).to_series()),
    ]:
        with pytest.warns(MevstatWarning, match="is read as") as caught:
            slipped = read(saved(rows.replace(clean, slip)))
        assert slipped.equals(read(saved(rows))) and len(caught) == 2


def test_a_scenario_file_of_ours_keeps_any_labels(tmp_path):
    theta = ms.sample(ms.Logit(), 2, alternatives=["1e+05", "a", "A"], dcps=["x", "X"], seed=1)
    for name in ("t.csv", "t.rds"):
        ms.write_scenarios(theta, tmp_path / name)
        assert ms.read_scenarios(tmp_path / name).identical(theta)


def test_stored_scenarios_find_the_sites_of_the_table(saved, tmp_path):
    theta = ms.sample(ms.Logit(), 3, alternatives=["truck"], dcps=["1e+05", "metz"], seed=1)
    ms.write_scenarios(theta, tmp_path / "theta.csv")
    with pytest.warns(MevstatWarning, match="site '1e\\+05' is read as '100000', 'metz' is read as 'Metz'"):
        record = solve(saved("site,fixed_cost,truck 1e+05,0,90 Metz,0,0"), scenarios=tmp_path / "theta.csv").record
    assert record["objective"] == pytest.approx(90 + float(theta[:, 0].mean()))


def test_the_exponents_of_r_are_whole_numbers():
    V = values('site,1e+05,rail 1e+05,1,2 "1.5e+07",3,5 300001,1,1 1e5,1,1 1.234567e+05,1,1')
    assert (list(V.index), V.columns[0]) == (["100000", "15000000", "300001", "1e5", "1.234567e+05"], "100000")


@given(st.lists(st.text("aAéÉe1 .,-\t\xa0\u200bｅ。，…\u0301", min_size=1, max_size=3), unique=True, max_size=12))
def test_the_quick_pass_misses_no_pair(labels):
    group_of = {place: at for at, group in enumerate(look_alikes(pd.Index(labels, dtype=object))) for place in group}
    for a, first in enumerate(labels):
        for b, second in enumerate(labels[:a]):
            assert spelling_key(first) != spelling_key(second) or group_of[a] == group_of[b]


@given(
    st.lists(
        st.tuples(st.sampled_from(["x", "X", "x.", "y"]), st.sampled_from(["a", "A", "b"])), min_size=1, unique=True
    )
)
def test_merging_loses_no_value(cells):
    rows = " ".join(f"{site},{alternative},{at}" for at, (site, alternative) in enumerate(cells))
    with warnings.catch_warnings(action="ignore"):
        V = values(f"site,alternative,utility {rows}")
    assert sorted(V.stack().dropna()) == list(range(len(cells)))


def test_runs_of_labels_are_numbered_as_pandas_does():
    column = pd.Series(np.repeat(np.random.default_rng(0).integers(0, 900, 3000), 4), dtype="string[pyarrow]")
    key, (codes, labels) = Source(column.to_frame("site")).key("site", ["site"]), pd.factorize(column)
    assert key.codes.tolist() == codes.tolist() and list(key.labels) == list(labels)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("site,fixed_cost,truck,rail,Total A,290,410,395,805 B,275,420,,420", "column 'Total' holds the totals"),
        ("site,fixed_cost,truck,rail,Row~sum A,290,410,395,1095 B,275,420,300,995", "column 'Row sum'"),
        ("site,truck,van,road_total,rail A,1,2,3,4 B,5,6,11,7", "column 'road_total'"),
        ("site,Gesamt,truck,van A,-3.3,-1.1,-2.2 B,11,5,6", "column 'Gesamt'"),
        ("site,alternative,utility A,truck,1 A,van,2 A,Total,3 B,truck,5 B,Total,5", "row 4: alternative 'Total'"),
        ("site,truck,van All,6,8 A,1,2 B,5,6", "row 2: site 'All' holds the totals"),
        ("site,truck,van A,1,2 B,5,6 Subtotal,6,8 C,1,1", "row 4: site 'Subtotal'"),
    ],
)
def test_totals_are_refused(rows, message):
    with pytest.raises(InputError, match=message):
        values(rows)


def test_totals_are_refused_in_python_and_among_observations():
    V = pd.DataFrame({"truck": [1.0, 5], "van": [2.0, 6], "All": [3.0, 11]})
    for use in (lambda: ms.facility_location(V, ms.Logit()), lambda: ms.fit_oscillations(V)):
        with pytest.raises(InputError, match="Column 'All' holds the totals"):
            use()


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("site,truck,van,Total A,1,2,4 B,5,6,11", "column 'Total' seems to hold the totals"),
        ("site,truck,van,both A,1,2,3 B,5,6,11 C,1,1,2", "column 'both' seems to hold the totals"),
        ("site,truck,van,Average A,1,2,1.5 B,5,7,6", "column 'Average' seems to hold the averages"),
        ("site,truck,van A,1,2 B,5,7 Mean,3,4.5", "row 4: site 'Mean' seems to hold the averages"),
        ("site,truck,Capacity A,1,200", "and so is 'Capacity'.*ignore= 'Capacity'"),
    ],
)
def test_what_is_probably_no_alternative_draws_a_warning(rows, message):
    with pytest.warns(MevstatWarning, match=message):
        values(rows)


def test_total_may_be_a_name():
    assert values("site,Shell,Esso,Total A,4,2,3 B,5,6,4").shape == (2, 3)
    assert table("case,fare,toll,total 1,1,2,3 2,5,6,11").numbers("total").tolist() == [3, 11]


@pytest.mark.parametrize(
    ("rows", "options", "notes"),
    [
        (LONG, {}, []),
        ("site,fixed_cost,truck,must_open A,5,1,1 B,5,9,0", {}, []),
        (
            "site,alt,utility,fixed_cost,available,must_open,region,x A,truck,1,5,1,1,N,0 B,truck,9,5,1,0,S,0",
            {"ignore": ["x"]},
            ["The column 'region' is not used."],
        ),
    ],
)
def test_a_solve_names_the_columns_that_it_did_not_use(rows, options, notes, saved):
    outcome = solve(saved(rows), **options)
    assert outcome.record["notes"] == notes
    assert "must_open" not in outcome.result.probabilities
