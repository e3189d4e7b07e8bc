"""Mixtures as tables: their closed forms, their arithmetic and their guards."""

import pickle

import numpy as np
import pandas as pd
import pytest

import mevstat as ms
from tests.mixtures import LAWS, MODES, SITES, WEIGHTS, assert_mean, class_tables, continuous, three_classes


@pytest.mark.parametrize("opt_out", [False, True])
@pytest.mark.parametrize("by_site", [False, True])
def test_closed_forms_are_the_weighted_means_of_the_classes(opt_out, by_site):
    tables = dict(zip("abc", class_tables(), strict=True))
    weights = pd.DataFrame(
        np.random.default_rng(0).dirichlet([1, 1, 1], 4) if by_site else [WEIGHTS] * 4, SITES, [*"abc"]
    )
    shuffled = tables | {"b": tables["b"].iloc[::-1, ::-1]}
    mixture = ms.Mixture(shuffled, weights.iloc[::-1, ::-1], dict(zip("cba", LAWS[::-1], strict=True)))
    for method in ("expected_max", "probabilities"):
        parts = [
            getattr(law, method)(tables[k], opt_out).mul(weights[k], axis=0) for k, law in zip("abc", LAWS, strict=True)
        ]
        np.testing.assert_allclose(getattr(mixture, method)(opt_out), sum(parts), atol=1e-13)
        np.testing.assert_allclose(getattr(mixture.mev, method)(mixture, opt_out), sum(parts), atol=1e-13)
    pd.testing.assert_frame_equal(mixture.mean(), sum(tables[k].mul(weights[k], axis=0) for k in "abc"))


def test_continuous_tastes_with_a_random_scale_match_a_simulation():
    mixture, base, time = continuous()
    rng, count = np.random.default_rng(2), 60_000
    taste, scale = -1 + 0.7 * rng.normal(size=(count, 1, 1)), np.exp(0.4 * rng.normal(size=(count, 1, 1)))
    theta = ms.sample(LAWS[1], count, alternatives=MODES, dcps=SITES, seed=2).to_numpy()
    realised = base.to_numpy() + taste * time + theta / scale
    assert_mean(realised.max(axis=2), mixture.expected_max().to_numpy())
    assert_mean(realised == realised.max(axis=2, keepdims=True), mixture.probabilities().to_numpy())


def test_arithmetic_applies_to_every_class():
    tables, extra = class_tables(), class_tables(seed=9)[0].iloc[::-1]
    mixture, toll = three_classes(), {"rail": 1.0, "truck": -2.0, "van": 0.0}
    for change in (lambda V: V + extra, lambda V: extra + V, lambda V: V - 2.5, lambda V: V + pd.Series(toll)):
        expected = ms.Mixture([change(V)[MODES] for V in tables], WEIGHTS, LAWS).expected_max()
        np.testing.assert_allclose(change(mixture).expected_max(), expected[SITES])
    costs = 30 - mixture
    assert costs.costs and not mixture.costs
    np.testing.assert_allclose(costs.mean(), 30 - mixture.mean())
    given = ms.Mixture([30 - V for V in tables], WEIGHTS, LAWS, costs=True)
    np.testing.assert_allclose(costs.expected_max(), given.expected_max())
    relative = ms.Mixture([V.sub(V["rail"], axis=0) for V in tables], WEIGHTS, LAWS)
    np.testing.assert_allclose(mixture.relative_to("rail").expected_max(), relative.expected_max())
    part = pickle.loads(pickle.dumps(mixture.select(["Pau", "Lyon"], ["a", "b"]))).expected_max()
    assert part.to_dict() == pytest.approx({"a": mixture.expected_max()["Pau"], "b": mixture.expected_max()["Lyon"]})


def changed(k, value):
    tables = class_tables()
    tables[k].loc["Pau", "van"] = value
    return tables


BY_SITE = pd.DataFrame([[1, 0, 0], [0, 1, 0], [0, 0, 1], [0.5, 0.5, 0]], SITES)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ms.Mixture(class_tables()[0], [1], LAWS[0]), "a table for each class"),
        (lambda: ms.Mixture(class_tables(), [0.5, 0.3, 0.3], LAWS), "sum to 1.1"),
        (lambda: ms.Mixture(class_tables(), [1.5, -0.5, 0], LAWS), "Class 1 has the weight -0.5"),
        (lambda: ms.Mixture(class_tables(), [0.5, 0.5], LAWS), "each of 3"),
        (lambda: ms.Mixture(class_tables(), WEIGHTS, LAWS[:2]), "one for each of the 3 classes"),
        (lambda: ms.Mixture(changed(2, np.nan), WEIGHTS, LAWS), "classes 0 and 2 has alternative 'van' at DCP 'Pau'"),
        (lambda: ms.Mixture(changed(1, np.inf), WEIGHTS, LAWS), "In class 1, alternative 'van'"),
        (
            lambda: ms.Mixture([*class_tables()[:2], class_tables()[2][:3]], WEIGHTS, LAWS),
            "class 2 lacks the DCP 'Pau'",
        ),
        (lambda: ms.Mixture(class_tables(), BY_SITE, LAWS, tastes="shared"), "cannot serve them all"),
        (lambda: three_classes("once"), "'independent', 'shared'"),
        (lambda: three_classes().relative_to("truck"), "which DCP 'Metz' lacks"),
        (lambda: three_classes().select(["Lille"]), "'Lille'"),
        (lambda: LAWS[0].expected_max(three_classes()), "cannot stand for a single table"),
        (lambda: three_classes().mev.probabilities(three_classes().mean()), "would leave out their spread"),
        (lambda: ms.sample(three_classes().mev, 5, alternatives=MODES), "Pass the mixture"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(ms.InputError, match=message):
        call()


@pytest.mark.parametrize("options", [{"infinite": "'price' is normal."}, {"scales": np.linspace(-0.1, 2, 16)}])
def test_an_infinite_expectation_is_refused_but_probabilities_remain(options):
    mixture = continuous(4, **options)[0]
    np.testing.assert_allclose(mixture.probabilities().sum(axis=1), 1)
    for call in (mixture.expected_max, lambda: ms.facility_location(mixture), lambda: ms.sample(mixture, 3)):
        with pytest.raises(ms.InputError, match="infinite or undefined"):
            call()
