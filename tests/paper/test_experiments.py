from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

import mevstat as ms
from mevstat import paper
from mevstat.paper import instances, wait_and_see
from mevstat.paper.experiments import run_quality
from mevstat.paper.instances import Purpose, Setting, oscillations
from mevstat.paper.quality import miscalibrated
from mevstat.paper.tables import standard_error
from mevstat.paper.timing import timed_models

SMALL = paper.Study(
    sites=12, nu=[30, 90], repetitions=2, p=[2, 5], scenarios=[1, 8], out_of_sample=200, delta=[0, 70], sampler="numpy"
)


@pytest.fixture(scope="module")
def results():
    return run_quality(SMALL, workers=1)


def scenarios(setting, count, *purpose):
    return np.concatenate(
        list(oscillations(SMALL.instance(*setting), count, "numpy", SMALL.seed_for(setting, *purpose)))
    )


@pytest.mark.thorough(usual=1)
@pytest.mark.parametrize("setting", [Setting("L", 30, 1), Setting("NL", 90, 0), Setting("NL", 90, 1)])
def test_results_equal_those_of_the_extensive_form_and_the_printed_formulas(results, setting):
    instance, ours = SMALL.instance(*setting), results.sel(setting._asdict())
    theta = scenarios(setting, 200, Purpose.OUT_OF_SAMPLE)
    profits = (instance.V.to_numpy() + theta).max(axis=2) - instance.fixed_cost.to_numpy()
    for p in SMALL.p:
        program, row = instance.program(p), ours.sel(p=p)
        phi, on_means = (profits.mean(axis=0) @ program.solve(m, solver="highs").x for m in ("mev", "ev"))
        foresight = np.sort(profits.clip(0))[:, -p:].sum(axis=1).mean()
        assert float(row.evpi) == pytest.approx(100 * (foresight - phi) / foresight)
        assert float(row.vss) == pytest.approx(100 * (phi - on_means) / phi)
        exact = program.indicators(solver="highs")
        assert [row.evpi_exact, row.vss_exact] == pytest.approx([exact.evpi_percent, exact.vss_percent], rel=1e-8)
        for count in SMALL.scenarios:
            drawn = scenarios(setting, count, Purpose.IN_SAMPLE, count)
            x = instance.program(p, opt_out=True).solve("sb", scenarios=drawn, extensive=True, solver="highs").x
            assert float(row.gap.sel(scenarios=count)) == pytest.approx(100 * (1 - profits.mean(axis=0) @ x / phi))


def test_sb_may_opt_out_as_in_28():
    study = replace(SMALL, kinds="NL", nu=[100], repetitions=1, sites=1000, alternatives=4, p=[1000], scenarios=[2])
    setting, instance = Setting("NL", 100, 0), study.instance("NL", 100)
    drawn, judge = (
        np.concatenate(list(oscillations(instance, count, "numpy", study.seed_for(setting, *purpose))))
        for count, purpose in ((2, (Purpose.IN_SAMPLE, 2)), (200, (Purpose.OUT_OF_SAMPLE,)))
    )
    found = paper.gaps(study, workers=1)
    with_it, without = (
        instance.program(1000).evaluate(
            instance.program(1000, opt_out=o).solve("sb", scenarios=drawn).x, scenarios=judge
        )
        for o in (True, False)
    )
    assert with_it != pytest.approx(without)
    assert (found.phi * (1 - found.gap / 100)).item() == pytest.approx(with_it)


def test_in_sample_and_out_of_sample_scenarios_are_disjoint():
    setting = Setting("L", 30, 0)
    assert not np.isin(
        scenarios(setting, 8, Purpose.IN_SAMPLE, 8), scenarios(setting, 200, Purpose.OUT_OF_SAMPLE)
    ).any()


@pytest.mark.parametrize("experiment", [paper.indicators, paper.gaps, paper.robustness])
def test_an_experiment_alone_on_part_of_the_grid_gives_the_same_numbers(results, experiment):
    part = experiment(replace(SMALL, kinds="NL", nu=[90], p=[5], scenarios=[8], delta=[70]), workers=1)
    xr.testing.assert_allclose(part, results[list(part)].sel(part.coords), rtol=1e-12)


def test_slabs_do_not_change_the_result(results, monkeypatch):
    monkeypatch.setattr(instances, "_SLAB_ELEMENTS", 120 * 7)
    sliced = run_quality(replace(SMALL, kinds="NL", nu=[30], repetitions=1), workers=1)
    xr.testing.assert_allclose(sliced, results.sel(sliced.coords), rtol=1e-9)


def test_the_other_reading_is_what_its_options_give(results):
    other = paper.gaps(replace(SMALL, beta_as_scale=True, nl_utility_factor=3), workers=1)
    np.testing.assert_array_equal(other.gap, results.gap_other_reading)
    np.testing.assert_array_equal(other.gap_other_reading, results.gap)
    assert other.gap.sel(kind="L").min() >= 0
    assert not other.gap.sel(kind="NL").equals(results.gap.sel(kind="NL"))


def test_wrong_parameters_are_uniform_and_never_below_beta(results):
    generator, nested = np.random.default_rng(0), ms.NestedLogit([ms.Nest("a", [0, 1], beta=2.0)])
    drawn = [miscalibrated(nested, 70, generator) for _ in range(1000)]
    assert all((mev.nests[0].beta == 1) == raised and 1 <= mev.nests[0].beta <= 3.4 for mev, raised in drawn)
    chance = (1 - 0.6) / (3.4 - 0.6)
    assert np.mean([raised for _, raised in drawn]) == pytest.approx(chance, abs=4 * np.sqrt(chance / 1000))
    betas = [miscalibrated(ms.Logit(0.5), 70, generator)[0].beta for _ in range(1000)]
    assert [min(betas), max(betas)] == pytest.approx([0.15, 0.85], abs=0.01)
    assert (results.calibration_gap.sel(delta=0) == 0).all()
    assert results.calibration_gap.min() == 0 < results.calibration_gap.max()


@pytest.mark.parametrize(("kind", "nu", "factor"), [("L", 1, 1), ("NL", 100, 1), ("NL", 10, 1e6)])
def test_the_fixed_rule_agrees_with_adaptive_quadrature(kind, nu, factor):
    instance, limits = paper.Study(sites=30, p=1, nl_utility_factor=factor).instance(kind, nu), [1, 7, 30]
    adaptive = [instance.program(p).indicators(solver="highs").wait_and_see for p in limits]
    np.testing.assert_allclose(wait_and_see.exact_wait_and_see(instance, limits), adaptive, rtol=1e-9)


@pytest.mark.thorough
def test_gaps_agree_with_an_independent_simulation():
    """Mean gaps for p = 5 from another program, with 360 settings a class. Its error is taken in proportion to ours."""
    study = paper.Study(repetitions=5, p=[5], scenarios=[10, 100], out_of_sample=300, sampler="numpy")
    found = paper.gaps(study, workers=1).sel(p=5)
    for gap, expected in (
        (found.gap.sel(kind="L"), [3.58, 1.61]),
        (found.gap.sel(kind="NL"), [5.25, 2.48]),
        (found.gap_other_reading.sel(kind="NL"), [4.16, 1.64]),
    ):
        error = standard_error(gap) * np.sqrt(1 + 45 / 360)
        assert (abs(gap.mean(["nu", "repetition"]) - expected) < 3.5 * error).all()


def test_only_the_stated_subset_is_timed():
    default, full = (timed_models(paper.Study(), level, "highs") for level in ("default", "full"))
    assert {model.scenarios for model in default} == {10, 50, 100}
    assert {model.scenarios for model in full} == {10, 50, 100, 500, 1000}
    assert len({(model.setting, model.p) for model in default}) == 48
    with pytest.raises(ms.InputError, match="timing='full'"):
        paper.timings(replace(SMALL, scenarios=[500]))


def test_times_come_from_solves_of_all_three_models_on_one_solver(solver, monkeypatch):
    solves, solve = set(), ms.Program.solve

    def watched(program, method, **options):
        solution = solve(program, method, **options)
        solves.add((method, options.get("extensive", False), solution.solver, solution.status))
        return solution

    monkeypatch.setattr(ms.Program, "solve", watched)
    times = paper.timings(replace(SMALL, nu=[30], repetitions=1, p=[2], scenarios=[8, 500]), solver=solver)
    assert solves == {(*model, solver, "optimal") for model in [("mev", False), ("sb", False), ("sb", True)]}
    assert times.scenarios.values.tolist() == [8] and times.attrs["solver"] == solver
    np.testing.assert_allclose(times.ratio, times.seconds_extensive / times.seconds_mev)
    np.testing.assert_allclose(
        times.time_gap, 100 * (times.seconds_extensive - times.seconds_mev) / times.seconds_extensive
    )
