import html
import re
from datetime import date

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mevstat as ms
from mevstat.problems.custom import two_stage
from mevstat.problems.dependent import decision_dependent
from mevstat.problems.knapsack import knapsack
from mevstat.problems.schedule import machine_schedule
from mevstat.problems.tour import multipath_tsp
from mevstat.programs.stages.first_stage import FirstStage
from mevstat.report import findings, sections
from mevstat.report.page import write_report

V = pd.DataFrame({"truck": [3.0, 2.5, 0.0], "rail": [np.nan, 2.5, np.nan]}, index=["Lyon", "Metz", "Pau"])


@pytest.fixture
def read(tmp_path, monkeypatch):
    """The words of a report. Drawing is left to the browser tests, and the samples are few."""
    monkeypatch.setattr(sections.Figure, "of", lambda plot, result, description, *_, **__: f"[{description}]")
    monkeypatch.setattr(findings, "_DRAWS", 6)
    monkeypatch.setattr(findings, "_REPEATS", 5)

    def words(solution, **options):
        write_report(solution, tmp_path / "report.html", **{"seconds": 60, **options})
        body = (tmp_path / "report.html").read_text(encoding="utf-8").split("<body>")[1]
        return " ".join(html.unescape(re.sub("<[^>]+>", " ", body)).split())

    return words


def location(**options):
    return ms.facility_location(V, ms.Logit(), **{"fixed_cost": 3.0, "max_open": 1, **options})


def test_the_figures_are_those_of_one_gumbel_site(read):
    text, law = read(location().solve(), notes=["Prices are of 2024."]), stats.gumbel_r(np.log(2) - 0.5)
    lead = np.log(2) - 0.5
    for expected in (
        "Open 1 of the 3 sites Metz",
        f"The expected profit is {law.mean():.4f}. Nine times in ten it lies between {law.ppf(0.05):.4f} and",
        f"Chance of a loss {100 * law.cdf(0):.0f} %",
        f"another decision, {lead:.4f} ({100 * lead / law.mean():.1f} %) worse",
        "Lyon in place of Metz",
        f"rose by more than {lead:.4f}, it would close, and “Lyon” would open",
        "the safest uses none",
        "Prices are of 2024.",
    ):
        assert expected in text
    order = ["Open 1", "ranked by net value", "Likely choices", "distribution", "Compared", "How firm", "Assumptions"]
    assert sorted(order, key=text.index) == order


def depots(worth, cost=303.0, **options):
    """Sites with these net values."""
    utilities = pd.DataFrame({"truck": np.array(worth) + cost - np.euler_gamma / 0.02}, list("ABCD")[: len(worth)])
    return ms.facility_location(utilities, ms.Logit(0.02), fixed_cost=cost, **options).solve()


@pytest.mark.parametrize(
    ("worth", "options", "expected"),
    [
        (
            [200, 177.1425, 177, 100],
            {"max_open": 2},
            "“B” and “C” are practically tied: opening “C” in place of “B” would lower the expected profit by 0.1 "
            "(0.04 %). Expected",
        ),
        (
            [200, 177.001, 177, 176.9],
            {"max_open": 2},
            "by less than 0.1 (under 0.01 %). The call is also close for 1 o",
        ),
        ([177, 177], {"max_open": 1}, "in place of “A” would do just as well"),
        ([200, -0.3], {}, "“B” practically breaks even: opening it would lower the expected profit by 0.3 (0.15 %)"),
        ([200, 170, 150], {"max_open": 2}, "The decision stands if any one site's fixed cost is off by less than 20.0"),
        ([5000, 2000], {"max_open": 1, "cost": 1e6}, "is off by less than 3,000"),
    ],
)
def test_a_near_tie_is_called_one_and_priced(worth, options, expected, read):
    text = read(depots(worth, **options))
    assert expected in text and ("The decision stands" in text) == ("is off by" in expected)


@pytest.mark.parametrize(("unit", "decimals"), [(1, 1), (1e-3, 4), (1e6, 0)])
def test_all_amounts_have_one_precision(unit, decimals, read):
    utilities = pd.DataFrame(np.random.default_rng(0).normal(450, 30, (8, 2)), list("ABCDEFGH"), ["road", "rail"])
    program = ms.facility_location(utilities * unit, ms.Logit(0.02 / unit), fixed_cost=303 * unit, max_open=3)
    text = read(program.solve()).partition(" with β =")[0]
    assert {len(digits) for digits in re.findall(r"\d\.(\d+)(?!\d|\s%)", text)} == {decimals} - {0}


def test_the_scenarios_needed_are_those_of_the_table_on_the_page(read, monkeypatch):
    share = pd.Series([4.8, 1.8, 0.81, 0.11, 0.101], [10, 50, 100, 500, 1000])
    table = pd.DataFrame({"gap": share, "gap_percent": share, "high": 1.3 * share, "high_percent": 1.3 * share})
    gaps = ms.ScenarioGaps(table, pd.DataFrame(np.zeros((50, 5))), 100.0)
    monkeypatch.setattr(findings.Program, "scenario_gaps", lambda *_, **__: gaps)
    text = read(location().solve())
    assert "within 1 % from 100 scenarios on, although at 100 the 95 % interval reaches 1.05 %." in text
    assert "Even with 1,000 scenarios, its average loss was above 0.1 %." in text
    assert "Share of the optimum 4.80 % 1.80 % 0.81 % 0.11 %" in text


def test_the_page_is_dated(read):
    days = [date.today()]
    text = read(location().solve())
    assert any(text.startswith(f"Decision report {day.day} {day:%B %Y} Open") for day in [*days, date.today()])


def test_a_decision_that_is_not_the_best_says_so(read):
    program = location()
    theta = np.full((2, 3, 2), 0.5)
    for solution, origin in (
        (program.solve("ev"), "average values"),
        (program.solve("sb", scenarios=theta), "a sample"),
    ):
        text = read(solution, scenarios=theta)
        assert f"This decision was made on {origin}" in text and "The best one does 0.1931" in text
        assert "No other decision" not in text and "Exact model (MEV)" in text
    averse = read(program.solve_risk_averse(0.9, tail=0.2))
    assert "Open none" in averse and "weight of 90 % to the worst 20 %" in averse and "gives up 0.7704" in averse


def test_opting_out_shows_the_atom_and_no_frontier(read):
    text = read(ms.facility_location(V - 3, ms.Logit(), max_open=1, opt_out=True).solve())
    assert f"With a chance of {100 * np.exp(-2 * np.exp(-0.5)):.0f} % nothing is picked" in text
    assert "No other decision does better in the worst 5" in text


@pytest.mark.parametrize("options", [{"max_open": 0}, {"fixed_cost": 1e3}, {"fixed_cost": -1e9, "max_open": None}])
def test_extreme_problems_read_without_gaps(read, options):
    assert not re.search(r"\b(nan|inf|unknown|unlimited|n/a)\b", read(location(**options).solve()))


def test_every_kind_of_problem_gets_its_own_words(read):
    arcs = pd.MultiIndex.from_tuples(["AB", "AC", "AD", "BC", "BD", "CD"])
    tour = multipath_tsp(pd.DataFrame({"road": [9, 4, 5, 5, 4, 9]}, index=arcs), ms.Logit(), symmetric=True)
    jobs = machine_schedule(V[:2] + 5, ms.Logit(), setup={("Lyon", "Metz"): 9, ("Metz", "Lyon"): 1})
    for program, expected in (
        (tour, f"1. A 2. C 3. B 4. D The expected cost is {18 - 4 * np.euler_gamma:.3f}"),
        (jobs, "Run the 2 jobs in this order 1. Metz 2. Lyon"),
        (knapsack(V, ms.Logit(), weight=[2, 2, 1], capacity=3), "Load 2 of the 3 items Metz Pau"),
    ):
        text = read(program.solve())
        assert expected in text and "sampled; 95 % interval" in text


@pytest.mark.gurobi
def test_a_quadratic_first_stage_counts_in_every_figure(read):
    import gurobipy

    from mevstat.solvers.gurobi import environment

    with gurobipy.Model(env=environment()) as model:
        x = model.addVar(name="Lyon")
        model.setObjective(-x * x, gurobipy.GRB.MAXIMIZE)
        program = two_stage(V[:1], ms.Logit(), model)
    # Knowing the utility u, the best profit is u² / 4, so foresight is worth a quarter of u's variance.
    found = program.indicators(draws=150)
    assert found.evpi == pytest.approx(np.pi**2 / 24, abs=np.ptp(found.evpi_interval))
    assert f"The expected profit is {(3 + np.euler_gamma) ** 2 / 4:.3f}" in read(program.solve())


def test_studies_that_do_not_fit_the_time_are_named(read):
    text = read(knapsack(V, ms.Logit(), weight=1, capacity=1).solve(), seconds=1e-7)
    assert "left out" in text and "Perfect foresight" not in text and "Load 1 of the 3 items" in text


def test_utilities_that_depend_on_the_decision_have_a_page(read):
    best = decision_dependent(V, ms.Logit(), FirstStage(V.index, kind="binary"), slope=1).solve()
    text = read(best, seconds=0.2)
    assert "Give an amount to 3 of the 3 variables" in text and "computed, not simulated" in text


def test_bad_arguments_leave_no_file(tmp_path):
    best, path = location().solve(), tmp_path / "report.html"
    for call in (
        lambda: write_report(location(), path),
        lambda: write_report(best, tmp_path / "report.pdf"),
        lambda: write_report(best, tmp_path / "absent" / "report.html"),
        lambda: write_report(best, path, tail=5),
        lambda: write_report(best, path, firmness="fit"),
        lambda: write_report(best, path, seconds=0),
    ):
        with pytest.raises(ms.InputError):
            call()
    assert not list(tmp_path.iterdir())


def test_requirements_and_volumes_are_on_the_page(read):
    needs = ms.Limit("Metz <needs> Pau", {"Metz": 1, "Pau": -1}, at_most=0)
    program = location(max_open=None, must_close=["Lyon"], limits=needs, volume=[1, 9, 4])
    text, pau = read(program.solve()), 4 * np.euler_gamma - 3
    for expected in (
        "Open 2 of the 3 sites Metz Pau",
        "No other decision that meets the requirements has a higher",
        f"Metz <needs> Pau at most 0 0 0 by 1: {-pau:.2f} {-pau:.2f}",
        f"Lyon must be left out {np.euler_gamma:.2f}",
        f"Its standard deviation is {np.pi * np.sqrt(13 / 6):.2f}",
        f"truck at {100 * (4.5 + 4) / 13:.0f} %",
        "The costliest requirement is “Metz <needs> Pau”",
        f"rose by more than {9 * (2.5 + np.log(2) + np.euler_gamma) - 3 + pau:.2f}, it would close",
        "and “Pau” would change with it",
        "its volume: from 1 to 9",
    ):
        assert expected in text
