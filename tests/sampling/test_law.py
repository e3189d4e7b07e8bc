"""Each sampler against the closed forms, which share no code with it."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mevstat as ms
from tests.models import MODELS, MODES, ONE_LEVEL, assert_mean

CASES = [("numpy", name) for name in MODELS] + [
    pytest.param(sampler, name, marks=pytest.mark.r)
    for sampler, names in (("evd", MODELS), ("evd-alog", ONE_LEVEL))
    for name in names
]
V = pd.Series([1.0, 0.4, 0.8, 0.5], MODES)


@pytest.mark.thorough(usual=8)
@pytest.mark.parametrize(("sampler", "name"), CASES)
def test_margins_dependence_and_choices(sampler, name):
    mev = MODELS[name]
    theta = ms.sample(mev, 60_000, alternatives=MODES, sampler=sampler, seed=1).to_numpy()
    assert_mean(theta, mev.mean(MODES).to_numpy())
    standard = (theta - mev.mean(MODES).to_numpy()) * mev.beta * np.sqrt(6) / np.pi
    assert_mean(standard[:, :, None] * standard[:, None, :], mev.correlation(MODES).to_numpy())
    bounds = pd.DataFrame(np.random.default_rng(2).uniform(0.5, 3, (6, 4)), columns=MODES)
    assert_mean((theta[:, None] <= bounds.to_numpy()).all(axis=2), mev.cdf(bounds).to_numpy())

    realised = theta + V.to_numpy()
    location = mev.expected_max(V) - np.euler_gamma / mev.beta
    assert stats.kstest(realised.max(axis=1), stats.gumbel_r(location, 1 / mev.beta).cdf).pvalue > 1e-5
    assert_mean(np.eye(4)[realised.argmax(axis=1)], mev.probabilities(V).to_numpy())


@pytest.mark.r
@pytest.mark.parametrize("name", ["nested", "cross", "three ways"])
def test_nest_by_nest_agrees_in_law_with_the_single_alog_call(name):
    by_nest, single = (
        ms.sample(MODELS[name], 30_000, alternatives=MODES, sampler=sampler, seed=seed).to_numpy()
        for seed, sampler in enumerate(["evd", "evd-alog"])
    )
    directions = np.vstack([np.eye(4), np.diff(np.eye(4), axis=0), np.ones(4)]).T
    assert stats.ks_2samp(by_nest @ directions, single @ directions).pvalue.min() > 1e-5 / 8


@pytest.mark.r
def test_evd_draws_four_levels_with_a_nest_of_nests_only_and_one_as_loose_as_its_parent():
    inner = ms.Nest("inner", {ms.Nest("pair", ["a", "b"], 900): 0.5, "c": 2}, 2.5)
    mev = ms.CrossNestedLogit(
        [ms.Nest("outer", [ms.Nest("loose", [inner, "d"], 1), ms.Nest("n", ["e", "a"], 3)], 1)], 0.6
    )
    labels = list("abcdef")
    theta = ms.sample(mev, 40_000, alternatives=labels, sampler="evd", seed=1).to_numpy()
    bounds = pd.DataFrame(np.random.default_rng(2).uniform(0.5, 4, (10, 6)), columns=labels)
    assert_mean((theta[:, None] <= bounds.to_numpy()).all(axis=2), mev.cdf(bounds).to_numpy())
    level = dict(zip(labels, [0, 0.001, -1, 0, 0, 0], strict=True))
    assert_mean(np.eye(6)[(theta + list(level.values())).argmax(axis=1)], mev.probabilities(level).to_numpy())


@pytest.mark.parametrize("sampler", ["numpy", pytest.param("evd", marks=pytest.mark.r)])
def test_hundreds_of_alternatives_and_extreme_nests(sampler):
    betas = np.geomspace(1 + 1e-9, 1e4, 30)
    mev = ms.NestedLogit([ms.Nest(f"n{m}", range(10 * m, 10 * m + 10), beta) for m, beta in enumerate(betas)])
    theta = ms.sample(mev, 3000, sampler=sampler, seed=3).to_numpy()
    assert_mean(theta, np.euler_gamma)
    assert_mean(theta.reshape(-1, 30, 10).max(axis=2), np.euler_gamma + np.log(10) / betas)


@pytest.mark.parametrize("sampler", ["numpy", pytest.param("evd", marks=pytest.mark.r)])
def test_each_dcp_has_its_own_law_and_is_independent(sampler):
    mevs = {"Lyon": MODELS["cross"], "Metz": MODELS["logit"], "Nice": MODELS["cross"]}
    theta = ms.sample(mevs, 20_000, alternatives=MODES, sampler=sampler, seed=4)
    centred = [theta.sel(dcp=site).to_numpy() - mev.mean(MODES).to_numpy() for site, mev in mevs.items()]
    assert_mean(np.hstack(centred), 0)
    assert_mean(np.hstack([centred[0] * centred[1], centred[0] * centred[2]]), 0)
