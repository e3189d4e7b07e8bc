import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import mevstat as ms
from mevstat.mev.records import from_record
from tests.models import MODELS, MODES

NESTED = MODELS["nested"]


def test_labels_and_record():
    theta = ms.sample(NESTED, 5, dcps=pd.Index(["Lyon", "Metz"], name="site"), seed=7)
    assert theta.dims == ("scenario", "dcp", "alternative")
    assert list(theta.dcp) == ["Lyon", "Metz"] and list(theta.alternative) == MODES
    assert (theta.sampler, theta.seed) == ("numpy", 7)
    assert from_record(json.loads(theta.distribution)) == NESTED
    assert ms.sample(NESTED, 1).dims == ("scenario", "alternative")


def test_a_fresh_seed_is_recorded():
    theta = ms.sample(NESTED, 3)
    assert theta.identical(ms.sample(NESTED, 3, seed=theta.seed))
    assert not theta.equals(ms.sample(NESTED, 3, seed=theta.seed + 1))


@pytest.mark.parametrize("sampler", ["numpy", pytest.param("evd", marks=pytest.mark.r)])
def test_draws_depend_neither_on_threads_nor_on_what_follows(sampler, monkeypatch):
    monkeypatch.setenv("MEVSTAT_THREADS", "3")
    reports = []
    long = ms.sample(NESTED, 10_000, dcps=7, sampler=sampler, seed=1, progress=lambda *done: reports.append(done))
    monkeypatch.setenv("MEVSTAT_THREADS", "1")
    assert_array_equal(ms.sample(NESTED, 9_001, dcps=7, sampler=sampler, seed=1), long[:9_001])
    assert len(np.unique(long)) > 0.999 * long.size
    assert reports[-1] == (70_000, 70_000)


@pytest.mark.parametrize(
    ("mev", "options", "message"),
    [
        (NESTED, {"n": 0}, "number of scenarios is 0"),
        (NESTED, {"n": 2.5}, "number of scenarios is 2.5"),
        (NESTED, {"n": 10**9, "dcps": 10**4}, r"1,000,000,000 scenarios × 10,000 DCPs .* needs 320,000.0 GB"),
        (NESTED, {"n": 1, "dcps": 10**13}, "needs 320,000.0 GB"),
        (NESTED, {"n": 1, "seed": -1}, "seed is -1"),
        (NESTED, {"n": 1, "sampler": "R"}, "Choose one of 'numpy', 'evd'"),
        (NESTED, {"n": 1, "dcps": ["a", "a"]}, "'a' appears more than once"),
        (NESTED, {"n": 1, "alternatives": MODES[1:]}, "member 'truck'"),
        (MODELS["two levels"], {"n": 1, "sampler": "evd-alog"}, "nests inside nests"),
        (ms.Logit(), {"n": 1, "alternatives": 30, "sampler": "evd-alog"}, "limited to 14"),
        ({"a": NESTED}, {"n": 1, "alternatives": MODES, "dcps": ["b"]}, "lacks the DCP 'b', and has the unknown"),
    ],
)
def test_bad_input(mev, options, message):
    with pytest.raises(ms.InputError, match=message):
        ms.sample(mev, **options)
