import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mevstat as ms
from mevstat.programs.stages.stage import Stage
from tests.programs.building import program_of


@pytest.mark.parametrize("limit", [0, 1, 3, 8])
@pytest.mark.parametrize("opt_out", [False, True])
def test_the_decision_changes_just_beyond_each_range_and_not_within(limit, opt_out):
    rng = np.random.default_rng(limit)
    V = pd.DataFrame(rng.normal(size=(8, 2)), index=list("abcdefgh"))
    cost = pd.Series(rng.uniform(0, 3, 8), index=V.index)

    def program(site="a", value=cost["a"]):
        costs = cost.where(cost.index != site, value)
        return ms.facility_location(V, ms.Logit(), fixed_cost=costs, max_open=limit, opt_out=opt_out)

    chosen = set(program().solve().selected)
    for row in program().cost_ranges().itertuples():
        edge, outwards = (row.highest, 1e-5) if row.open else (row.lowest, -1e-5)
        assert (row.open, row.fixed_cost) == (row.Index in chosen, cost[row.Index])
        assert row.margin == pytest.approx(abs(edge - row.fixed_cost))
        if not limit:
            assert edge == -np.inf
            continue
        assert set(program(row.Index, edge - outwards).solve().selected) == chosen
        changed = set(program(row.Index, edge + outwards).solve().selected) ^ chosen
        assert changed == {row.Index, row.swaps_with} - {None}


def general(program, sense="profit"):
    return program_of(Stage(program.form.stage.variables, program.form.stage.milp), program.form.recourse, sense=sense)


def test_cost_ranges_need_a_location_problem():
    with pytest.raises(ms.InputError, match="only in a location problem"):
        general(ms.facility_location([[1.0]], ms.Logit())).cost_ranges()


@pytest.mark.thorough
def test_the_gap_of_two_sites_has_a_closed_form():
    # On one scenario SB errs with a logit's chance; on 100 the two means are all but normal.
    gaps = ms.facility_location([[10.2], [10.0]], ms.Logit(), max_open=1).scenario_gaps([100, 1], repeats=1500)
    wrong = np.array([stats.logistic.cdf(-0.2), stats.norm.cdf(-0.2 / np.sqrt(np.pi**2 / 3 / 100))])
    error = 0.2 * np.sqrt(wrong * (1 - wrong) / 1500)
    table = gaps.table
    assert list(table.index) == [1, 100] and gaps.runs.shape == (1500, 2)
    assert (abs(table["gap"] - 0.2 * wrong) < 4 * error).all()
    assert list(table["high"] - table["low"]) == pytest.approx(2 * 1.96 * error, rel=0.1)
    assert list(table["optimal"]) == pytest.approx(1 - table["gap"] / 0.2)
    assert list(table["gap_percent"]) == pytest.approx(100 * table["gap"] / (10.2 + np.euler_gamma))
    assert [gaps.needed(percent) for percent in (2, 0.5, 0.01)] == [1, 100, None]


def test_gaps_agree_with_sb_on_whole_nested_scenarios():
    mev = ms.NestedLogit([ms.Nest("road", [0, 1], beta=2.0)], beta=0.5)
    program = ms.facility_location(np.random.default_rng(1).normal(size=(9, 3)), mev, max_open=3, opt_out=True)
    theta = ms.sample(mev, 400, alternatives=3, dcps=9, seed=1).values.reshape(100, 4, 9, 3)
    best = program.solve().objective
    direct = [best - program.evaluate(program.solve("sb", scenarios=one).x) for one in theta]
    assert stats.ttest_ind(direct, program.scenario_gaps([4], repeats=500).runs[4], equal_var=False).pvalue > 1e-4


def test_gaps_depend_on_the_seed_alone(monkeypatch):
    program = ms.facility_location([[1.0], [1.2], [0.9]], ms.Logit(), max_open=2)
    runs = program.scenario_gaps([2, 5], repeats=8).runs
    assert not runs.equals(program.scenario_gaps([2, 5], repeats=8, seed=1).runs)
    monkeypatch.setenv("MEVSTAT_THREADS", "1")
    as_cost = general(program, "cost").scenario_gaps([2, 5], repeats=8)
    pd.testing.assert_frame_equal(as_cost.runs, runs)
    assert as_cost.optimum == pytest.approx(-program.solve().objective)


@pytest.mark.parametrize("bad", [{"counts": []}, {"counts": [0]}, {"counts": "10"}, {"repeats": 1}, {"seed": 0.5}])
def test_bad_studies_are_refused(bad):
    with pytest.raises(ms.InputError):
        ms.facility_location([[1.0]], ms.Logit()).scenario_gaps(**bad)
