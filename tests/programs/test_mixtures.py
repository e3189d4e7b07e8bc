"""Programs whose tastes vary, against brute force and against a simulation that is written apart from the library."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mevstat as ms
from mevstat.programs.analysis import outcomes
from mevstat.programs.recourse import mixture as mixture_recourse
from tests.mixtures import (
    LAWS,
    MODES,
    SITES,
    WEIGHTS,
    assert_mean,
    class_tables,
    continuous,
    simulated_best,
    three_classes,
)

COST = np.array([1.0, 2.5, 0.5, 2.0])
BOTH = pytest.mark.parametrize("tastes", ["independent", "shared"])
OPT_OUT = pytest.mark.parametrize("opt_out", [False, True])
ARCS = pd.MultiIndex.from_product([range(4), range(4)])
ARC_TABLES = [pd.DataFrame(one, ARCS, MODES) for one in np.random.default_rng(4).uniform(5, 15, (3, 16, 3))]
for table in ARC_TABLES:
    table.loc[(0, 2)] = np.nan
SETUP = pd.DataFrame(np.random.default_rng(4).uniform(0, 3, (4, 4)), SITES, SITES)
LOADS = ms.FirstStage(SITES, kind="integer", upper=2, constraints=([1, 1, 1, 1], None, 3))

PROBLEMS = {
    "location": (
        lambda V, mev: ms.facility_location(V, mev, fixed_cost=COST, max_open=2, opt_out=True),
        class_tables(),
        [x for x in itertools.product([0, 1], repeat=4) if sum(x) <= 2],
    ),
    "knapsack": (
        lambda V, mev: ms.knapsack(V, mev, weight=[2, 3, 1, 2], capacity=4),
        class_tables(),
        [x for x in itertools.product([0, 1], repeat=4) if np.dot(x, [2, 3, 1, 2]) <= 4],
    ),
    "own": (
        lambda V, mev: ms.two_stage(V, mev, LOADS),
        class_tables(),
        [x for x in itertools.product(range(3), repeat=4) if sum(x) <= 3],
    ),
    "tour": (ms.multipath_tsp, ARC_TABLES, [(0, *rest) for rest in itertools.permutations([1, 2, 3]) if rest[0] != 2]),
    "schedule": (
        lambda V, mev: ms.machine_schedule(V, mev, setup=SETUP),
        class_tables(level=20),
        list(itertools.permutations(SITES)),
    ),
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_every_problem_finds_the_best_weighted_mean_of_its_classes(name):
    build, tables, decisions = PROBLEMS[name]
    classes = [build(V, law) for V, law in zip(tables, LAWS, strict=True)]
    values = [np.dot(WEIGHTS, [one.evaluate(list(x)) for one in classes]) for x in decisions]
    mixture = ms.Mixture(tables, WEIGHTS, LAWS, costs=classes[0].sense == "cost")
    program = build(mixture, mixture.mev)
    best = program.solve()
    assert best.objective == pytest.approx(min(values) if mixture.costs else max(values), abs=1e-9)
    theta, law = ms.sample(program.mixture, 20_000, seed=1), program.profit(best.x)
    assert abs(program.evaluate(best.x, scenarios=theta) - best.objective) < 4.5 * law.std() / np.sqrt(20_000)
    compact, extensive = (program.solve("sb", scenarios=theta[:5], extensive=form) for form in (False, True))
    assert compact.objective == pytest.approx(extensive.objective)


@pytest.mark.parametrize("sense", ["profit", "cost"])
def test_utilities_that_depend_on_the_decision_take_a_mixture(sense):
    first = ms.FirstStage(SITES, kind="integer", upper=1, constraints=([1, 1, 1, 1], 2, 2), sense=sense)
    slope, costs = np.array([2.0, -1.0, 0.5]), sense == "cost"
    decisions = [list(x) for x in itertools.product([0, 1], repeat=4) if sum(x) == 2]
    # In the table of levels, the slope differs by class.
    levels = [pd.concat({0: V, 1: V + (k + 1) * slope}).swaplevel() for k, V in enumerate(class_tables())]
    for tables, options in ((levels, {}), (class_tables(), {"slope": slope})):
        classes = [ms.decision_dependent(V, law, first, **options) for V, law in zip(tables, LAWS, strict=True)]
        values = [np.dot(WEIGHTS, [one.evaluate(x) for one in classes]) for x in decisions]
        mixture = ms.Mixture(tables, WEIGHTS, LAWS, costs=costs)
        program = ms.decision_dependent(mixture, None, first, **options)
        best = program.solve()
        assert best.objective == pytest.approx(min(values) if costs else max(values))
        np.testing.assert_allclose(best.probabilities.sum(axis=1), 1)
    moved = ms.facility_location((-1 if costs else 1) * np.outer(best.x, slope) + (-mixture if costs else mixture))
    theta, sign = ms.sample(mixture, 50, seed=1), program.form.sign
    assert program.evaluate(best.x, scenarios=theta) == pytest.approx(sign * moved.evaluate([1] * 4, scenarios=theta))
    means = moved.form.recourse.at_means.sum()
    assert sign * program.solve("ev").objective >= means - 1e-9


def test_the_ev_model_takes_the_mean_of_tastes_and_oscillations():
    means = sum(w * (V + law.mean(MODES)) for w, V, law in zip(WEIGHTS, class_tables(), LAWS, strict=True))
    assert ms.facility_location(three_classes(), max_open=1).solve("ev").objective == pytest.approx(means.max().max())


@pytest.mark.thorough(usual=1)
@BOTH
@OPT_OUT
def test_the_exact_law_of_the_profit_matches_a_simulation(tastes, opt_out):
    x, level = np.array([2, 1, 0, 0]), -2.0
    law = ms.two_stage(three_classes(tastes, level), None, LOADS, opt_out=opt_out).profit(x)
    draws = simulated_best(tastes, 40_000, opt_out, level) @ x
    assert law.method == "exact" and ("once for all" in repr(law)) == (tastes == "shared")
    points = np.quantile(draws, [0.3, 0.5, 0.9, 0.99]) + 0.01
    assert_mean(draws[:, None] <= points, law.cdf(points))
    assert_mean((draws - law.mean()) ** 2, law.var())
    assert_mean(np.maximum(law.ppf(0.4) - draws, 0) / 0.4, law.ppf(0.4) - law.cvar(0.4))
    assert_mean(draws == 0, law.atom[1] if opt_out else 0)
    assert_mean(law.rvs(20_000, seed=1)[:, None] <= points, law.cdf(points))


@OPT_OUT
@pytest.mark.parametrize("apart", [1.0, 60.0])
def test_one_site_has_a_mixture_of_gumbel_laws(opt_out, apart):
    locations, betas = np.array([-1.0, 0.5, apart]), np.array([1.0, 4.0, 2.0])
    mixture = ms.Mixture([[[v]] for v in locations], WEIGHTS, [ms.Logit(b) for b in betas])
    law, t = ms.facility_location(mixture, opt_out=opt_out).profit([1]), np.linspace(0.001, apart + 4, 50)
    assert law.method == "exact"
    np.testing.assert_allclose(law.cdf(t), stats.gumbel_r.cdf(t[:, None], locations, 1 / betas) @ WEIGHTS, atol=2e-9)
    t[0] = 0  # beside the atom, if there is one
    np.testing.assert_allclose(law.pdf(t), stats.gumbel_r.pdf(t[:, None], locations, 1 / betas) @ WEIGHTS, atol=1e-5)


def test_classes_far_apart_keep_their_separate_peaks():
    """The transform of 300 like sites all but vanishes, and comes back at the frequency of the classes' distance."""
    sites, apart = 300, 150.0
    mixture = ms.Mixture([np.zeros((sites, 1)), np.full((sites, 1), apart)], [0.5, 0.5], ms.Logit())
    law = ms.facility_location(mixture).profit(np.ones(sites))
    plain = ms.facility_location(np.zeros((sites, 1)), ms.Logit()).profit(np.ones(sites))
    t, counts = law.mean() + np.linspace(0, apart, 7), np.arange(sites + 1)
    expected = [stats.binom.pmf(counts, sites, 0.5) @ plain.cdf(point - apart * counts) for point in t]
    assert law.method == "exact"
    np.testing.assert_allclose(law.cdf(t), expected, atol=2e-9)


@pytest.mark.thorough(usual=1)
@OPT_OUT
@pytest.mark.parametrize("sense", ["profit", "cost"])
def test_a_simulated_law_says_so_and_its_intervals_cover_the_exact_figures(monkeypatch, opt_out, sense):
    mixture = three_classes("shared", -1.0)
    first = ms.FirstStage(SITES, kind="binary", sense=sense)
    program = ms.two_stage(mixture if sense == "profit" else -mixture, None, first, opt_out=opt_out)
    x, threshold = [1, 1, 0, 1], 2.0 * program.form.sign
    exact = program.profit(x).figures(0.2, threshold)
    assert (exact["lower"] == exact["upper"]).all()
    monkeypatch.setattr(outcomes, "_MOST_WORK", 0)
    laws = [program.profit(x, draws=2000, seed=seed) for seed in range(40)]
    found = [law.figures(0.2, threshold) for law in laws]
    covered = sum((one["lower"] <= exact["estimate"]) & (exact["estimate"] <= one["upper"]) for one in found)
    assert (covered >= stats.binom.ppf(1e-4, 40, 0.95)).all()
    spread, width = np.std([one.loc["cvar", "estimate"] for one in found]), found[0].loc["cvar"].diff()["upper"]
    assert width == pytest.approx(2 * 1.96 * spread, rel=0.5)
    assert laws[0].method == "simulated" and "2,000 simulated" in repr(laws[0]) and "95 % interval" in repr(laws[0])
    with pytest.warns(ms.MevstatWarning, match="draws=15000"):
        laws[0].cvar(0.001)


@pytest.mark.thorough(usual=1)
@BOTH
@OPT_OUT
def test_the_exact_evpi_matches_a_simulation(tastes, opt_out):
    found = ms.facility_location(three_classes(tastes), fixed_cost=COST, max_open=2, opt_out=opt_out).indicators()
    net = np.sort(np.maximum(simulated_best(tastes, 40_000, opt_out) - COST, 0), axis=1)
    assert found.method == "exact"
    assert_mean(net[:, -2:].sum(axis=1), found.wait_and_see)


def test_many_shared_tastes_are_sampled_with_an_interval(monkeypatch):
    mixture = continuous(8)[0].with_tastes("shared") + 3
    program = ms.facility_location(mixture, max_open=1)
    found = program.indicators(draws=4000)
    best = np.maximum((mixture.mean().to_numpy() + ms.sample(mixture, 40_000, seed=1).values).max(axis=(1, 2)), 0)
    low, high = found.wait_and_see_interval
    assert found.method == "sampled"
    assert abs(found.wait_and_see - best.mean()) < 4.5 * np.hypot((high - low) / 3.92, best.std() / 200)
    monkeypatch.setattr(mixture_recourse, "_MOST_KEPT", 0)
    assert program.indicators(draws=4000).evpi == pytest.approx(found.evpi, rel=1e-12)


def test_tastes_with_a_heavy_tail_get_a_warning_with_their_error():
    rng = np.random.default_rng(0)
    base, design = pd.DataFrame(0.0, SITES, MODES), rng.normal(size=(1, 4, 3))
    mixture = ms.Mixture.linear(base, design, np.exp(3 * rng.normal(size=(256, 1))), ms.Logit(), replicates=8)
    with pytest.warns(ms.MevstatWarning, match="has an error of about"):
        ms.facility_location(mixture)


def test_mean_utilities_cannot_take_the_mixtures_place():
    mixture = three_classes()
    program, theta = ms.facility_location(mixture), ms.sample(mixture, 5, seed=1)
    plain = ms.sample(LAWS[0], 5, alternatives=MODES, dcps=SITES, seed=1)
    for call, message in [
        (lambda: ms.facility_location(mixture.mean(), mixture.mev), "would leave out their spread"),
        (lambda: ms.facility_location(mixture.mean()), "needs a distribution"),
        (lambda: ms.facility_location(mixture, ms.Logit()), "is given with another"),
        (lambda: ms.facility_location(-mixture), "holds costs"),
        (lambda: ms.machine_schedule(mixture + 20, setup=1), "holds utilities"),
        (lambda: program.solve("sb", scenarios=plain), "oscillations alone"),
        (lambda: program.indicators(ms.sample(three_classes("shared"), 5)), "have shared tastes"),
        (program.solve_risk_averse, "Gumbel law"),
        (program.frontier, "Gumbel law"),
    ]:
        with pytest.raises(ms.InputError, match=message):
            call()
    with pytest.warns(ms.MevstatWarning, match="do not record"):
        program.solve("sb", scenarios=theta.to_numpy())
    with pytest.warns(ms.MevstatWarning, match="another mixture"):
        program.solve("sb", scenarios=ms.sample(mixture.relative_to("rail"), 5))


def test_the_report_states_the_tastes_and_what_it_leaves_out(tmp_path, monkeypatch):
    monkeypatch.setattr(outcomes, "_MOST_WORK", 0)
    program = ms.facility_location(three_classes("shared"), fixed_cost=COST, max_open=2)
    ms.write_report(program.solve(), tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    for words in ("Tastes are drawn once for all sites", "simulated, from 100,000", "because the tastes vary"):
        assert words in page
    assert "computed, not simulated" not in page
