import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mevstat as ms
from mevstat.crosscheck.comparison import ask_r
from mevstat.mev.conventions import from_biogeme, from_evd, from_mlogit, to_biogeme, to_evd, to_mlogit
from tests.models import MODELS, MODES, ONE_LEVEL

Z = pd.DataFrame(np.random.default_rng(1).uniform(-0.5, 3, (6, 4)), columns=MODES)
one_level = pytest.mark.parametrize("mev", ONE_LEVEL.values(), ids=ONE_LEVEL)


def evd_cdf(dep, asy, mar, **_):
    lists = {"asy": [np.array(row, float) for row in asy], "mar": [np.array(row, float) for row in mar]}
    return ask_r("exported_cdf", z=Z.to_numpy()[:, : len(mar)], dep=np.array(dep), **lists)


@pytest.mark.r
@one_level
def test_evd_computes_our_cdf_from_the_export(mev):
    assert evd_cdf(**to_evd(mev, MODES)) == pytest.approx(mev.cdf(Z).to_numpy(), abs=1e-13)


@pytest.mark.r
def test_we_compute_evds_cdf_from_its_arguments():
    arguments = {
        "dep": [0.6, 1, 0.8, 0.3],
        "asy": [[0.25], [0], [0.5], [0.5, 0.125], [0, 0], [0.375, 0.25], [0.25, 0.5, 0.25]],
        "mar": [[0.3, 2, 0], [0, 2, 0], [-1, 2, 0]],
    }
    assert from_evd(**arguments).cdf(Z.to_numpy()[:, :3]) == pytest.approx(evd_cdf(**arguments), abs=1e-13)


def test_the_bivariate_form_and_the_symmetric_model():
    first, second = np.exp(-Z.to_numpy()[:, :2].T)
    exponent = 0.6 * first + 0.3 * second + ((0.4 * first) ** 2 + (0.7 * second) ** 2) ** 0.5
    assert from_evd(0.5, (0.4, 0.7)).cdf(Z.to_numpy()[:, :2]) == pytest.approx(np.exp(-exponent))
    assert from_evd(0.25, d=3, mar=(0, 2, 0)) == ms.NestedLogit([ms.Nest("nest1", [0, 1, 2], beta=2)], beta=0.5)
    assert from_evd(1, d=3) == ms.Logit()


weights = st.dictionaries(st.sampled_from(MODES), st.floats(0.01, 5), min_size=1)


@given(
    beta=st.floats(0.1, 5),
    nests=st.lists(st.tuples(weights, st.floats(1, 8)), max_size=3, unique_by=lambda nest: frozenset(nest[0])),
)
def test_round_trips_keep_the_law(beta, nests):
    mev = ms.CrossNestedLogit([ms.Nest(str(k), members, beta * r) for k, (members, r) in enumerate(nests)], beta)
    exported = to_evd(mev, MODES)
    assert sum(map(sum, exported["asy"])) == pytest.approx(4)
    for back in (from_evd(**exported, alternatives=MODES), from_biogeme(**to_biogeme(mev))):
        assert back.expected_max(Z).to_numpy() == pytest.approx(mev.expected_max(Z).to_numpy(), abs=1e-3 / beta)


@one_level
def test_biogemes_formula_gives_our_probabilities(mev):
    # Biogeme's cnlmu: P_i ∝ Σ_m α^(μ_m/μ) e^(μ_m V_i) (Σ_j α^(μ_m/μ) e^(μ_m V_j))^(μ/μ_m − 1).
    exported, V = to_biogeme(mev), Z.iloc[0]
    mu, terms = exported["mu"], pd.Series(0.0, MODES)
    for nest in exported["nests"]:
        alpha = pd.Series(nest.get("dict_of_alpha") or dict.fromkeys(nest["list_of_alternatives"], 1.0))
        inner = alpha ** (nest["nest_param"] / mu) * np.exp(nest["nest_param"] * V[alpha.index])
        terms[alpha.index] += inner * inner.sum() ** (mu / nest["nest_param"] - 1)
    terms = terms.where(terms > 0, np.exp(mu * V))
    assert mev.probabilities(V).to_numpy() == pytest.approx((terms / terms.sum()).to_numpy())


@pytest.mark.parametrize("name", ["logit", "nested", "alone"])
def test_mlogits_formula_gives_our_probabilities(name):
    exported, terms = to_mlogit(MODELS[name], MODES), pd.Series(np.nan, MODES)
    for nest, members in exported["nests"].items():
        inner = np.exp(exported["beta"] * Z.loc[0, members] / exported["iv"][nest])
        terms[members] = inner * inner.sum() ** (exported["iv"][nest] - 1)
    assert MODELS[name].probabilities(Z.loc[0]).to_numpy() == pytest.approx((terms / terms.sum()).to_numpy())
    assert from_mlogit(**exported) == MODELS[name]


@pytest.mark.parametrize("iv", [0.5, {"iv": 0.5}, {"iv.road": 0.5}, pd.Series({"road": -3, "iv:road": 0.5})])
def test_mlogits_names_for_lambda(iv):
    assert from_mlogit({"road": ["truck", "van"], "air": "plane"}, iv).nests == MODELS["alone"].nests


def test_covariates_that_resemble_mlogits_other_parameters_are_no_reason_to_refuse():
    nests = {"road": ["truck", "van"], "air": "plane"}
    coefficients = {"sd.time": -1, "sp.speed": 2, "chol.level": 1, "iv:van": 3, "iv:road": 0.5, "iv:air": 1}
    assert from_mlogit(nests, coefficients).nests == MODELS["alone"].nests
    with pytest.warns(ms.MevstatWarning, match="wrong if the model was unscaled"):
        assert from_mlogit(nests, {"road": 0.5, "air": 0.7}).nests == MODELS["alone"].nests
    with pytest.warns(ms.MevstatWarning, match="'note', which is not used"):
        assert from_biogeme([{"nest_param": 2, "list_of_alternatives": [1, 2], "note": ""}]).nests[0].beta == 2


TWINS = ms.CrossNestedLogit([ms.Nest("a", [0, 1], beta=2), ms.Nest("b", [0, 1], beta=3)])


@pytest.mark.parametrize(
    ("convert", "message"),
    [
        (lambda: to_evd(MODELS["two levels"]), "evd has one level only"),
        (lambda: to_biogeme(MODELS["two levels"]), "Biogeme has one level only"),
        (lambda: to_evd(TWINS), "same members"),
        (lambda: to_evd(ms.Logit(), 17), "from 2 to 16"),
        (lambda: to_evd(MODELS["nested"], MODES[:3]), "'block'"),
        (lambda: to_evd("model.json"), "such as fit.mev"),
        (lambda: to_mlogit(MODELS["cross"]), "mlogit has no alpha"),
        (lambda: from_mlogit({"a": [1, 2]}, 1.36), "iv of nest 'a' is 1.36"),
        (lambda: from_mlogit({"a": [1, 2]}, {"iv:b": 0.5}), "no entry for nest 'a'"),
        (lambda: from_mlogit({"a": [1, 2], "b": [2, 3]}, 0.5), "2 is in two nests"),
        (lambda: from_mlogit({"r": [1, 2]}, [-1, 0.5]), r"as.list\(coef\(fit\)\)"),
        (lambda: from_mlogit({"r": [1, 2]}, {"x": -1, "sd.x": 2, "iv:r": 0.5}), "'sd.x' is the spread"),
        (lambda: from_mlogit({}, {"x:a": -1, "y": 1, "chol.x:a:y": 2}), "'chol.x:a:y' is the spread"),
        (lambda: from_mlogit({"r": ["a", "b"]}, {"iv": 1, "sp.b": 2}), "'sp.b' belongs to a heteroscedastic"),
        (lambda: from_mlogit({"r": ["a", "b"]}, {"iv": 1, "a.b": 2}), "'a.b' belongs to a probit"),
        (lambda: from_mlogit({"r": [1, 2], "s": [3]}, {"iv:r": 0.4, "iv:s": 0.6}), "'iv:s' is 0.6.*unscaled = TRUE"),
        (lambda: from_mlogit({"r": [1, 2]}, {"iv:r": 0.4, "iv:s": 0.6}), "'iv:s' belongs to no nest"),
        (lambda: from_mlogit({}, {"iv": 0.4}), "there are no nests"),
        (lambda: from_biogeme([{"nest_param": 2, "list_of_alternatives": [1, 2], "alphas": {1: 0.5}}]), "'alphas'"),
        (lambda: from_biogeme([{"nest_param": 2, "list_of_alternatives": [1, 2], "mu": 1.5}]), "entry 'mu'"),
        (lambda: from_biogeme([{"nest_param": 2, "list_of_alternatives": [1, 2], "dict_of_alpha": {1: 1}}]), "lists 2"),
        (lambda: from_evd(0), "dep is 0"),
        (lambda: from_evd([0.5, 0.5], d=3), "dep has 2 values"),
        (lambda: from_evd(0.5, [[0.5], [0], [1, 1]]), "sum to 1.5"),
        (lambda: from_evd(0.5, [[0], [0], [1]]), "Entry 3"),
        (lambda: from_evd(0.5, (0.5, 1.5)), "Entry 2"),
        (lambda: from_evd(0.5, model="hr"), "'log' without asy"),
        (lambda: from_evd(0.5, mar=(0, 1, -1)), "the shapes -1"),
        (lambda: from_evd(0.5, mar=[(0, 1, 0), (0, 2, 0)]), "scales 1.0, 2.0"),
        (lambda: from_evd(0.5, mar=(900, 1, 0)), "Move the locations"),
        (lambda: from_biogeme([(0.5, [1, 2])]), "below its parent's"),
        (lambda: from_biogeme([{"mu": 2}]), "Give numbers"),
    ],
)
def test_refusals(convert, message):
    with pytest.raises(ms.InputError, match=message):
        convert()
