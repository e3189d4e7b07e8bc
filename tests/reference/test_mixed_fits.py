import json
from pathlib import Path

import pandas as pd
import pytest

import mevstat as ms

CASES = json.loads(Path(__file__).with_name("mixed_fits.json").read_text())


@pytest.mark.thorough(usual=2)
@pytest.mark.parametrize("name", CASES)
def test_the_default_fit_is_the_known_optimum(shared_data, name):
    case = CASES[name]
    estimator = ms.fit_latent_classes if "classes" in case["options"] else ms.fit_mixed
    fit, tolerance = (
        estimator(pd.read_csv(shared_data / case["data"]), case["formula"], **case["options"]),
        case["tolerance"],
    )
    params, errors = pd.Series(case["params"]), pd.Series(case["se"])
    assert fit.converged and set(fit.params.index) == set(params.index)
    assert abs(fit.llf - case["loglik"]) < tolerance["loglik"]
    assert (abs(fit.params - params) / errors < tolerance["params_in_se"]).all()
    assert (abs(fit.bse / errors - 1) < tolerance["se_relative"]).all()
    if "class_shares" in case:
        assert fit.class_shares.tolist() == pytest.approx(case["class_shares"], abs=1e-4)
