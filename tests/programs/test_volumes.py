from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mevstat as ms
from mevstat.programs.analysis.averse import search
from mevstat.programs.analysis.averse.shortfall import Shortfall
from tests.mixtures import LAWS, MODES, SITES, WEIGHTS, assert_mean, class_tables, three_classes

V, VOLUME, COST = class_tables()[0], np.array([3, 1, 0, 5]), np.array([6.0, 1.0, 0.5, 7.0])
OWNER, MEVS = np.repeat(np.arange(4), VOLUME), [LAWS[0], LAWS[1], LAWS[2], LAWS[1]]
X = np.array([1, 0, 1, 1])


def pair(kind, opt_out):
    """A program with volumes, and one with a site for each of its choices."""
    options = {"opt_out": opt_out, "fixed_cost": COST, "volume": VOLUME}
    copies = [table.iloc[OWNER].reset_index(drop=True) for table in class_tables()]
    if kind == "fixed":
        single = ms.facility_location(copies[0], [MEVS[k] for k in OWNER], opt_out=opt_out)
        return ms.facility_location(V, MEVS, **options), single
    single = ms.facility_location(ms.Mixture(copies, WEIGHTS, LAWS, tastes=kind), opt_out=opt_out)
    return ms.facility_location(three_classes(kind), **options), single


@pytest.mark.parametrize("opt_out", [False, True])
@pytest.mark.parametrize("kind", ["fixed", "independent", "shared"])
def test_a_volume_is_that_many_sites_of_one_choice(kind, opt_out):
    program, single = pair(kind, opt_out)
    law, other, paid = program.profit(X), single.profit(X[OWNER]), COST @ X
    assert law.method == "exact"
    assert [law.mean() + paid, law.std(), law.cvar() + paid] == pytest.approx([other.mean(), other.std(), other.cvar()])
    draws = law.rvs(4000, seed=1)
    assert_mean(np.c_[draws, draws <= law.ppf(0.2)], [law.mean(), 0.2])


@pytest.mark.parametrize("opt_out", [False, True])
@pytest.mark.parametrize("kind", ["fixed", "independent", "shared"])
def test_the_draws_of_large_volumes_follow_the_exact_law(kind, opt_out):
    given = (V - 2, MEVS) if kind == "fixed" else (three_classes(kind, level=-2.0),)
    program = ms.facility_location(*given, volume=[30, 10**6, 2, 0], opt_out=opt_out)
    totals = program.form.totals(program.form.draw_best(3000, np.random.default_rng(0)))
    assert not totals[:, 3].any()
    assert_mean(totals, program.form.totals())
    for site in range(3 if kind == "fixed" else 1):
        law = program.profit(np.eye(4)[site])
        levels = law.ppf([0.6, 0.8, 0.95])
        assert_mean(totals[:, [site]] <= levels, law.cdf(levels))


def test_the_spread_grows_with_the_square_root():
    one, many = (ms.facility_location(V, ms.Logit(2), volume=volume).profit(X) for volume in (1, 10**8))
    assert (many.mean(), many.std()) == pytest.approx((1e8 * one.mean(), 1e4 * one.std()))
    assert (many.mean() - many.cvar()) / many.std() == pytest.approx(stats.norm.pdf(stats.norm.ppf(0.05)) / 0.05, 1e-4)


@pytest.mark.parametrize("kind", ["fixed", "shared"])
def test_scenarios_have_a_row_for_each_choice(kind, tmp_path):
    program, single = pair(kind, True)
    theta = program.sample(30, seed=2)
    assert theta.indexes["dcp"][:4].tolist() == ["Lyon#1", "Lyon#2", "Lyon#3", "Metz#1"]
    best = np.nanmax(single.form.recourse.utilities + theta.to_numpy(), axis=2).clip(0)
    net = np.array([best[:, k == OWNER].sum(axis=1) for k in range(4)]).T - COST
    for given in (theta, theta.isel(dcp=slice(None, None, -1)), theta.chunk(scenario=7)):
        assert program.evaluate(X, scenarios=given) == pytest.approx(net.mean(axis=0) @ X)
    assert program.indicators(theta).wait_and_see == pytest.approx(net.clip(0).sum(axis=1).mean())
    for extensive in (False, True):
        found = program.solve("sb", scenarios=theta, extensive=extensive, solver="highs")
        assert found.objective == pytest.approx(net.mean(axis=0).clip(0).sum())
    program.write(tmp_path / "model.lp", "sb", scenarios=theta[:2], extensive=True)
    assert "Pau" in (tmp_path / "model.lp").read_text()


def test_one_draw_per_site_gives_means_but_no_value_of_information():
    program, theta = pair("fixed", False)[0], ms.sample(MEVS, 20, alternatives=MODES, dcps=SITES, seed=1)
    net = VOLUME * np.nanmax(V.to_numpy() + theta.to_numpy(), axis=2).mean(axis=0) - COST
    for extensive in (False, True):
        assert program.solve("sb", scenarios=theta, extensive=extensive).objective == pytest.approx(net.clip(0).sum())
    with pytest.raises(ms.InputError, match=r"program.sample\(n\)"):
        program.indicators(theta)


def test_foresight_and_the_gap_of_scenarios_are_those_of_a_normal_total():
    volume, edge = 10_000, 60.0
    program = ms.facility_location([[0.0]], ms.Logit(), fixed_cost=volume * np.euler_gamma - edge, volume=volume)
    spread = np.sqrt(volume / 6) * np.pi
    evpi = spread * stats.norm.pdf(edge / spread) - edge * stats.norm.sf(edge / spread)
    found = program.indicators(draws=20_000)
    assert (found.method, found.evpi) == ("sampled", pytest.approx(evpi, abs=np.ptp(found.evpi_interval)))
    assert_mean(program.scenario_gaps([1, 4], repeats=300).runs, edge * stats.norm.sf(edge / spread * np.array([1, 2])))


def test_a_fraction_has_a_mean_but_no_risk():
    program = ms.knapsack(V, ms.Logit(), weight=1, capacity=4, volume={"Lyon": 2.5, "Metz": 1, "Nice": 0, "Pau": 1})
    assert program.evaluate([1, 0, 0, 0]) == pytest.approx(2.5 * ms.Logit().expected_max(V)["Lyon"])
    studies = (program.indicators, program.solve_risk_averse, program.scenario_gaps)
    for study in (*studies, lambda: program.profit(X), lambda: program.sample(2)):
        with pytest.raises(ms.InputError, match=r"item 'Lyon' has the volume 2\.5"):
            study()
    for bad in (-1, np.nan, 1e10, pd.Series({"Lyon": 1})):
        with pytest.raises(ms.InputError, match="volume"):
            ms.facility_location(V, ms.Logit(), volume=bad)


def uneven(seed, kind, count=5, **options):
    """Sites whose net values are of the size of their risk."""
    rng = np.random.default_rng(seed)
    mevs = [ms.Logit(beta) for beta in (rng.uniform(0.5, 2, count) if "beta" in kind else np.ones(count))]
    volume, table = rng.integers(1, 30 if "volume" in kind else 2, count), rng.uniform(0, 3, (count, 1))
    options |= {"volume": volume, "opt_out": "opt" in kind}
    earned = ms.facility_location(table, mevs, volume=volume, opt_out="opt" in kind).form.totals()
    return ms.facility_location(table, mevs, fixed_cost=earned - rng.uniform(0, 1.4, count) * volume**0.5, **options)


@pytest.mark.thorough(usual=1)
@pytest.mark.parametrize("kind", ["volume", "beta", "beta volume", "opt", "opt beta volume"])
def test_a_blend_is_the_best_of_all_subsets(kind):
    free, weights = uneven(4, kind), np.array([3, 1, 4, 1, 2])
    laws = {x: free.profit(x) for x in product([0, 1], repeat=5)}
    figures = {x: np.array([law.mean(), law.cvar(0.1)]) for x, law in laws.items()}
    plans = [
        (free, lambda x: True),
        (uneven(4, kind, max_open=3, must_open=[1]), lambda x: sum(x) <= 3 and x[1]),
        (uneven(4, kind, limits=ms.Limit("budget", pd.Series(weights), at_most=7)), lambda x: weights @ x <= 7),
    ]
    chosen = set()
    for (program, allowed), weight in product(plans, (0.5, 1)):
        best = max(value @ [1 - weight, weight] for x, value in figures.items() if allowed(x))
        found = program.solve_risk_averse(weight, tail=0.1)
        assert (found.status, found.objective, found.bound) == ("optimal", *[pytest.approx(best, abs=1e-7)] * 2)
        assert figures[tuple(found.x)] @ [1 - weight, weight] == pytest.approx(best, abs=1e-7)
        chosen.add(tuple(found.x))
    assert chosen - {tuple(program.solve().x) for program, _ in plans}


def test_a_tour_with_a_beta_per_arc_can_avoid_a_risky_one():
    arcs = pd.MultiIndex.from_tuples([(a, b) for a in range(4) for b in range(4) if a != b])
    rng = np.random.default_rng(3)
    costs, mevs = pd.DataFrame({"road": rng.uniform(9, 11, 12)}, arcs), [ms.Logit(b) for b in rng.uniform(0.2, 3, 12)]
    program = ms.multipath_tsp(costs, mevs)
    tours = [(0, *rest) for rest in product([1, 2, 3], repeat=3) if len(set(rest)) == 3]
    safest = program.solve_risk_averse(1)
    assert safest.objective == pytest.approx(min(program.profit(list(tour)).cvar() for tour in tours))
    assert safest.tour != program.solve().tour


@pytest.mark.parametrize("kind", ["beta volume", "opt beta"])
def test_no_cut_exceeds_the_shortfall(kind):
    risk, rng = Shortfall(uneven(1, kind, 4).form, 0.05), np.random.default_rng(0)
    cuts = [risk.shares(rng.random(4)) for _ in range(3)] + [risk.shares(np.ones(4))]
    if risk.submodular:
        orders = [rng.permutation(4) for _ in range(4)]
        cuts += [risk.marginals(np.zeros(4, bool), order)[np.argsort(order)] for order in orders]
    assert cuts[-1].sum() == pytest.approx(risk.of(np.ones(4)), rel=1e-9 if risk.submodular else 0.02)
    for x in np.array(list(product([0.0, 1.0], repeat=4))):
        assert (np.array(cuts) @ x).max() <= risk.of(x) + 1e-8


def test_a_search_that_is_cut_short_says_so(monkeypatch):
    program = uneven(4, "opt", max_open=3)
    proven = program.solve_risk_averse(1)
    monkeypatch.setattr(search, "_MOST_WORK", 100)
    with pytest.warns(ms.MevstatWarning, match="before it could prove"):
        found = program.solve_risk_averse(1)
    assert found.status == "local"
    assert found.objective <= proven.objective < found.bound
