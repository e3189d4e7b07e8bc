import json
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.special import lambertw

import mevstat as ms
from mevstat.cli.flags import as_flag
from mevstat.errors import arguments_spelled

WIDE = "customer,demand,x,y,A,B,C,them\nn,30,0,1,1,0.5,,0\ns,10,0,-1,-1,0.5,2,0.3\nw,5,-2,0,0,0,1,\n"
OFFERS = "offer,fixed_cost,revenue,cost,staff\nC,1,9,3,5\nA,3,4,1,2\nB,2,6,2,4\n"
DEMAND = np.array([30, 10, 5])
WEIGHTS = np.exp([[1, 0.5, -np.inf, 0, -0.5], [-1, 0.5, 2, 0.3, -0.5], [0, 0, 1, -np.inf, -0.5]])
MARKET = ("--rivals", "them", "--buy-nothing", -0.5)


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("wide.csv").write_text(WIDE)
    Path("offers.csv").write_text(OFFERS)


@pytest.fixture
def solved(cli):
    def run(table, problem, *flags):
        outcome = cli("solve", table, "--problem", problem, *flags, "--json")
        assert outcome.code == 0, outcome.err
        return json.loads(outcome.out)

    return run


def value(problem, labels):
    """The logit's formulas, written out."""
    opened = np.array([label in labels for label in "ABC"])
    weights = WEIGHTS * [*opened, True, True]
    sales = DEMAND @ (weights / weights.sum(axis=1, keepdims=True))[:, :3]
    welfare = DEMAND @ (np.log(weights.sum(axis=1)) + np.euler_gamma)
    return {"capture": sales.sum(), "assortment": sales @ [4, 6, 9], "welfare": welfare}[problem] - opened @ [3, 2, 1]


def long_table():
    table = pd.read_csv("wide.csv").melt(["customer", "demand", "x", "y"], var_name="offer", value_name="utility")
    return table.merge(pd.read_csv("offers.csv"), how="left")


@pytest.mark.parametrize("problem", ["capture", "welfare", "assortment"])
def test_wide_and_long_tables_give_the_optimum_of_enumeration(solved, problem):
    best = max((set(some) for k in range(3) for some in combinations("ABC", k)), key=lambda s: value(problem, s))
    long_table().to_csv("long.csv", index=False)
    for table, offers in (("wide.csv", ["--offers", "offers.csv"]), ("long.csv", [])):
        record = solved(table, problem, *MARKET, *offers, "--max-open", 2)
        assert (record["status"], set(record["selected"])) == ("optimal", best)
        assert record["objective"] == pytest.approx(value(problem, best))
        assert (record["format"], record["version"], record["demand"]) == ("mevstat-market", 1, 45)
        assert any("'staff'" in note and "not used" in note for note in record["notes"])


def test_requirements_come_from_the_table_of_offers(solved):
    flags = ("--offers", "offers.csv", "--no-fixed-cost", "--budget", 4, "--sum-of", "staff>=7", "--must-open", "A")
    record = solved("wide.csv", "capture", *MARKET, *flags)
    assert record["selected"] == ["A", "C"] and record["objective"] == pytest.approx(value("capture", "AC") + 4)
    assert {row["limit"]: row["used"] for row in record["requirements"]} == {
        "budget": 4,
        "total staff": 7,
        "must_open[A]": 1,
    }


def test_the_summary_and_the_files_agree(cli):
    Path("offers.csv").write_text("offer,rival,must_close\nA,,\nB,,yes\nC,,\nthem,yes,\n")
    flags = ("--offers", "offers.csv", "--buy-nothing", -0.5, "--out", "out.csv", "--probabilities", "each.csv")
    printed = cli("solve", "wide.csv", "--problem", "capture", *flags).out
    assert f"Captured demand  {value('capture', 'AC') + 4:.4f}" in printed and "Selected 2 of 3 offers" in printed
    table, each = pd.read_csv("out.csv", index_col=0), pd.read_csv("each.csv", index_col=0)
    assert list(table.index[table["rival"]]) == ["them", "buy nothing"] and (table["format_version"] == 1).all()
    alone = DEMAND @ (WEIGHTS[:, 3:] / WEIGHTS[:, 3:].sum(axis=1, keepdims=True))
    assert (table["sales"] + table["won"]).dropna().to_numpy() == pytest.approx(alone)
    assert (each["demand"] @ each.filter(like="prob")).to_numpy() == pytest.approx(table["sales"][table["open"]])


def test_one_class_is_priced_by_the_closed_form(solved):
    Path("one.csv").write_text("product,utility,cost\nbasic,3,1\nplus,5,2\n")
    record = solved("one.csv", "pricing", "--buy-nothing", 0, "--slope", -2, "--demand", 100)
    w = lambertw((np.exp(1) + np.exp(1)) / np.e).real
    assert record["x"] == pytest.approx({"basic": 1 + (1 + w) / 2, "plus": 2 + (1 + w) / 2})
    assert record["objective"] == pytest.approx(100 * w / 2)


def test_prices_keep_to_their_own_bounds_then_to_the_common_ones(solved):
    Path("one.csv").write_text(
        "offer,utility,slope,max_price,fixed_price\na,9,-1,2,\nb,9,-1,,\nc,1,-1,,0\nd,1,-1,,7\ne,1,-1,,\n"
    )
    record = solved("one.csv", "pricing", "--buy-nothing", 0, "--bounds", "0:1", "--fix", "d=8", "--must-close", "e")
    assert record["x"] == {"a": pytest.approx(2), "b": 1, "c": 0, "d": 8}


@pytest.mark.parametrize(
    "text",
    [
        "customer,demand,slope,ticket\nleisure,80,-2,6\nbusiness,20,-0.5,6\n",
        "customer,alternative,utility,demand,slope\nleisure,ticket,6,80,-2\nbusiness,ticket,6,20,-0.5\n",
    ],
)
def test_slopes_by_customer_give_the_higher_of_two_peaks(solved, text):
    Path("two.csv").write_text(text)
    assert solved("two.csv", "pricing", "--buy-nothing", 0)["x"] == pytest.approx({"ticket": 2.496}, abs=1e-3)


def test_columns_x_and_y_are_alternatives_where_they_are_named_so():
    V = pd.DataFrame({"x": [1.0], "y": 2.0, "z": 0.0}, pd.Index(["all"], name="customer"))
    outcome = ms.workflows.solve(V, problem="welfare", rivals="y", max_open=1)
    assert list(outcome.result.form.market.offers) == ["x", "z"] and outcome.record["selected"] == ["x"]


def test_a_column_of_counts_is_doubted(cli):
    Path("odd.csv").write_text("zone,trips,A,B\nn,300,1,0\ns,120,0,1\n")
    with pytest.raises(ms.MevstatWarning, match="--demand trips"):
        cli("solve", "odd.csv", "--problem", "welfare")


@pytest.fixture(scope="module")
def trips():
    from statsmodels.datasets import modechoice

    return modechoice.load_pandas().data.astype({"individual": int, "mode": int})


@pytest.mark.parametrize("classes", [False, True])
def test_a_model_computes_the_utilities_and_buying_nothing_joins_them(trips, classes):
    table, nests = {"case": "individual", "alternative": "mode"}, [ms.Nest("ground", [2, 3, 4])]
    if classes:
        fit = ms.fit_latent_classes(trips, "choice ~ gc + ttme | 0", starts=2, **table)
    else:
        fit = ms.fit_choices(trips, "choice ~ gc + ttme", nests=nests, **table)
    some = trips[trips["individual"] <= 3]
    offers = pd.DataFrame({"offer": [3, 2], "revenue": [5, 4]})
    options = {"model": fit, "rivals": [1, 4], "buy_nothing": -3, "demand": "psize", "offers": offers, "max_open": 1}
    record = ms.workflows.solve(some, problem="assortment", must_close=[2], firmness=2, **options).record
    V = fit.utilities(some)
    if classes:
        tables = [pd.DataFrame(V.components.base + one, V.index, V.columns) for one in V.components.design]
        parts = zip(V.components.weights[:, 0], tables, V.mev.distributions, strict=True)
    else:
        parts = [(1, V, fit.mev)]
    chances = sum(
        w * mev.probabilities(V.assign(none=-3.0).where(lambda t: t.notna() & (t.columns != 2)))[3]
        for w, V, mev in parts
    )
    assert record["selected"] == ["3"]
    assert record["objective"] == pytest.approx(5 * chances @ some.groupby("individual")["psize"].first())
    assert record["firmness"]["chosen"] == {"2": 0, "3": 1} and len(set(record["firmness"]["interval"])) == 2


def test_a_model_file_prices_its_own_column_without_a_nest_member(solved, trips):
    nests = [ms.Nest("ground", [2, 3, 4])]
    fit = ms.fit_choices(trips, "choice ~ gc + ttme", nests=nests, case="individual", alternative="mode")
    ms.save_model(fit, "model.json")
    some = trips[(trips["individual"] <= 3) & (trips["mode"] != 3)]
    some.to_csv("some.csv", index=False)
    record = solved("some.csv", "pricing", "--model", "model.json", "--rivals", "1,4", "--slope", "gc", "--cost", 40)

    def profit(price):
        return (price - 40) * fit.mev.probabilities(
            fit.utilities(some.assign(gc=some["gc"].mask(some["mode"] == 2, price)))
        )[2].sum()

    (price,) = record["x"].values()
    assert record["objective"] == pytest.approx(profit(price)) and profit(price) > max(
        profit(price - 1), profit(price + 1)
    )


def test_a_model_of_a_wide_table_prices_a_wide_table(trips):
    wide = trips.pivot(index="individual", columns="mode", values="gc").add_prefix("gc_")
    wide["choice"] = trips[trips["choice"] == 1].set_index("individual")["mode"]
    fit, some = ms.fit_choices(wide, "choice ~ gc", wide=[1, 2, 3, 4]), wide.head(3).assign(demand=10)
    record = ms.workflows.solve(some, problem="pricing", model=fit, rivals="1,3,4", slope="gc").record
    price = record["x"]["2"]
    assert record["objective"] == pytest.approx(30 * price * fit.shares(some.assign(gc_2=price)).iloc[1])


def test_a_model_of_oscillations_gives_the_distribution():
    fit = ms.fit_oscillations(ms.sample(ms.Logit(2), 200, alternatives=["A", "B", "C", "them"], seed=1))
    options = {"problem": "capture", "rivals": "them", "buy_nothing": 0, "max_open": 1}
    record = ms.workflows.solve("wide.csv", model=fit, firmness=2, **options).record
    assert record["objective"] == pytest.approx(
        ms.workflows.solve("wide.csv", beta=fit.mev.beta, **options).result.objective
    )
    assert record["firmness"]["interval"][0] < record["firmness"]["interval"][1]


ALL = {"offers": "offers.csv", "rivals": "them"}
PRICED = {"buy_nothing": 0, "slope": -1}


@pytest.mark.parametrize(
    ("problem", "options", "table", "message"),
    [
        ("capture", {}, WIDE, "There is no rival.*--rivals, or add --buy-nothing 0"),
        ("capture", {"rivals": "thm"}, WIDE, "--rivals names 'thm'"),
        ("capture", {"rivals": "A,B,C,them"}, WIDE, "none is ours"),
        ("welfare", {}, WIDE + "e,1,0,0,,,,\n", "row 5: customer 'e' has no available alternative"),
        ("welfare", {}, WIDE.replace("s,10", "s,-10"), "row 3: customer 's' has demand -10"),
        ("welfare", {}, WIDE.replace("demand", "population"), "--demand population"),
        ("welfare", {}, "A,B\n1,2\n3,1\n", "--customer A"),
        ("welfare", {}, "zone,A,x_km\n7,2,1.5\n", "--ignore x_km"),
        ("welfare", {"demand": "1"}, "zone,1,2\n7,2,1\n", "could be a number, or that column"),
        ("welfare", {}, "alternative,group,utility\nA,n,1\nA,s,2\n", "Name one with --customer"),
        ("welfare", {"offers": "offers.csv"}, WIDE, "no row for 'them'.*--rivals"),
        ("welfare", ALL | {"ignore": "C"}, WIDE, "row 2: no alternative is called 'C'"),
        ("welfare", {"sum_of": "staff<=3"}, WIDE, "--offers FILE"),
        ("welfare", {"firmness": 5}, WIDE, "Add --model"),
        ("welfare", {"compare": True}, WIDE, "--compare does not apply to --problem welfare"),
        ("welfare", {"opt_out": True}, WIDE, "--buy-nothing"),
        ("welfare", {"slope": -1}, WIDE, "It is for --problem pricing"),
        ("location", {"rivals": "them"}, WIDE, "--rivals does not apply"),
        ("assortment", {"rivals": "them"}, WIDE, "The offers have no revenue"),
        ("pricing", {"buy_nothing": 0}, WIDE, "--slope -0.1"),
        ("pricing", PRICED | {"slope": 0}, WIDE, "--bounds"),
        ("pricing", PRICED | {"bounds": "5"}, WIDE, "--bounds 5 cannot be read"),
        ("pricing", PRICED | {"max_open": 1}, WIDE, "--max-open does not apply"),
        ("welfare", {"report": "r.html"}, WIDE.replace("0,-1,", "0,,"), "customer 's' are not two finite numbers"),
    ],
)
def test_bad_input_is_named_in_flags(problem, options, table, message):
    Path("wide.csv").write_text(table)
    with arguments_spelled(as_flag), pytest.raises(ms.InputError, match=message):
        ms.workflows.solve("wide.csv", problem=problem, **options)


def test_the_table_of_offers_is_not_written_over(cli):
    outcome = cli("solve", "wide.csv", "--problem", "welfare", *MARKET, "--offers", "offers.csv", "--out", "offers.csv")
    assert outcome.code == 2 and "offers.csv" in outcome.err and Path("offers.csv").read_text() == OFFERS
