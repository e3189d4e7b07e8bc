import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mevstat as ms
from mevstat.calibration.choices.estimator import fit_choices
from mevstat.calibration.noise.maxima import fit_maxima
from mevstat.calibration.noise.oscillations import fit_oscillations
from mevstat.io.models import load_model, save_model
from mevstat.problems.custom import two_stage
from mevstat.programs.stages.first_stage import FirstStage

DRAWS = 400
ERROR = 4 / np.sqrt(DRAWS)  # four standard errors of a mean, in standard deviations
SITES = pd.DataFrame({"site": ["near", "far"], "alt": "a", "gain": [3.0, 1.0]})
# These tests set their costs from the coefficient, so the costs are in the unit of the utilities.
costs_in_utility = pytest.mark.filterwarnings("ignore:The utilities come from a fit of no known unit")


@pytest.fixture(scope="module")
def fit():
    rng = np.random.default_rng(1)
    data = pd.DataFrame({"case": np.repeat(np.arange(80), 2), "alt": ["a", "b"] * 80, "gain": rng.normal(size=160)})
    utility = data["gain"] + rng.gumbel(size=160)
    data["chosen"] = utility == utility.groupby(data["case"]).transform("max")
    return fit_choices(data, "chosen ~ gain | 0", case="case", alternative="alt")


@pytest.mark.thorough
@costs_in_utility
def test_one_coefficient_gives_normal_answers(fit):
    # "near" leads by 2·b less its extra cost, so the lead is normal with a mean of half its standard deviation.
    b, error = fit.params["gain"], fit.bse["gain"]
    V = fit.utilities(SITES, case="site")
    program = ms.facility_location(V, fit.mev, fixed_cost={"near": 2 * b - error - 9, "far": -9}, max_open=1)
    firm = program.firmness(fit, SITES, case="site", draws=DRAWS)
    assert (firm.x.to_dict(), firm.rejected, firm.varies_utilities) == ({"near": 1, "far": 0}, 0, True)
    assert firm.same == firm.chosen["near"] == pytest.approx(stats.norm.cdf(0.5), abs=ERROR / 2)
    assert firm.chosen.sum() == pytest.approx(1)
    regret = 2 * error * (stats.norm.pdf(0.5) - 0.5 * stats.norm.sf(0.5))
    assert firm.regret == pytest.approx(regret, abs=ERROR * firm.runs["regret"].std())
    assert firm.regret_interval[0] < firm.regret < firm.regret_interval[1]
    # The standard error of a normal 2.5 % quantile is 2.67 of a mean's.
    assert firm.interval == pytest.approx(
        stats.norm.interval(0.95, firm.objective, 3 * error), abs=2.67 * ERROR * 3 * error
    )


@costs_in_utility
def test_a_function_a_saved_model_and_a_cost_problem_agree(fit, tmp_path):
    V = fit.utilities(SITES, case="site")
    program = ms.facility_location(V, fit.mev, fixed_cost={"near": 2 * fit.params["gain"], "far": 0.1}, max_open=1)
    by_table = program.firmness(fit, SITES, case="site", x=[0, 1], draws=12)
    save_model(fit, tmp_path / "model.json")

    def costs(params):
        return pd.DataFrame({"a": [-params["gain"], -3 * params["gain"]]}, index=["far", "near"])

    own = {"near": 2 * fit.params["gain"], "far": 0.1}
    first = FirstStage(list(V.index), objective=own, kind="binary", sense="cost", constraints=([1, 1], None, 1))
    as_cost = two_stage(-V, fit.mev, first).firmness(load_model(tmp_path / "model.json"), costs, x=by_table.x, draws=12)
    assert 0 < by_table.same < 1
    assert as_cost.runs.to_numpy() == pytest.approx(by_table.runs.to_numpy() * [-1, -1, 1])


def test_a_fit_to_oscillations_varies_the_distribution_within_its_limits():
    truth = ms.NestedLogit([ms.Nest("road", [0, 1], beta=1.15)])
    fit = fit_oscillations(ms.sample(truth, 40, alternatives=3, seed=2), [ms.Nest("road", [0, 1])])
    firm = ms.facility_location([[1, 1, np.nan], [1.6, np.nan, np.nan]], fit.mev, max_open=1).firmness(fit, draws=200)
    difference = np.array([-1, 1])
    outside = stats.norm.cdf(-(fit.params @ difference) / np.sqrt(difference @ fit.cov_params() @ difference))
    assert not firm.varies_utilities
    assert 0.01 < firm.rejected == pytest.approx(outside, abs=4 * np.sqrt(outside / 200))


def test_the_shift_of_a_fit_to_maxima_moves_every_utility():
    V = pd.DataFrame({"a": [0.0, 1.0]})
    fit = fit_maxima(pd.DataFrame(np.random.default_rng(1).gumbel([5, 6], 1, (150, 2))), V)
    program = ms.facility_location(V + fit.params["location"], fit.mev, max_open=1)
    slope = pd.Series({"location": 1, "beta": -np.euler_gamma / fit.params["beta"] ** 2})[fit.params.index]
    by_delta_method = np.sqrt(slope @ fit.cov_params() @ slope)
    assert program.firmness(fit, draws=200).runs["objective"].std() == pytest.approx(by_delta_method, rel=4 / 20)


def test_a_fit_that_is_not_the_programs_is_refused(fit):
    V = fit.utilities(SITES, case="site")
    program = ms.facility_location(V, fit.mev)
    for call, message in (
        (lambda: program.firmness(fit), "Pass data="),
        (lambda: program.firmness(fit.mev), "The fit is a Logit"),
        (lambda: program.firmness(fit, SITES.assign(gain=[3, 2]), case="site"), "at 'far'"),
        (lambda: program.firmness(fit, SITES[:1], case="site"), "lacks the DCP 'far'"),
        (lambda: program.firmness(fit, SITES, case="site", draws=1), "draws is 1"),
        (lambda: ms.facility_location(V, ms.Logit(2)).firmness(fit, SITES, case="site"), "not the fit's"),
    ):
        with pytest.raises(ms.InputError, match=message):
            call()
