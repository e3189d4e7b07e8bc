import numpy as np
import pytest

import mevstat as ms
from mevstat.programs.stages import stage


@pytest.mark.parametrize("max_open", [0, 7, 400, 1900, None])
@pytest.mark.parametrize("mean", [-9, 0, 9])
def test_highs_sees_only_the_close_calls_and_finds_the_best_sites(max_open, mean, monkeypatch):
    sizes, solve = [], stage.solve_milp
    monkeypatch.setattr(stage, "solve_milp", lambda milp, *rest: sizes.append(len(milp.profit)) or solve(milp, *rest))
    net = np.random.default_rng(0).normal(mean, 2, 2000).round(1)  # with ties
    program = ms.facility_location(net[:, None] - np.euler_gamma, ms.Logit(), max_open=max_open)
    best = program.solve(solver="highs")
    expected = np.sort(net[net > 0])[::-1][:max_open].sum()
    assert (best.status, best.solver) == ("optimal", "highs") and max(sizes) <= 300
    assert [best.objective, best.bound, program.evaluate(best.x)] == pytest.approx([expected] * 3, abs=1e-6)
