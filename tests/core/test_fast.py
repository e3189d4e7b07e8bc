"""The compiled kernels against NumPy's, and the rules for when they are loaded."""

import itertools
import json
import multiprocessing
import os
import subprocess
from collections import Counter, defaultdict
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mevstat as ms
from mevstat._core import fast
from mevstat.calibration.choices.compiled import CompiledChoices
from mevstat.calibration.mixed.integration.kernel import logit_terms
from mevstat.markets.sites.cuts import Prospect
from mevstat.markets.sites.rows import demand_of
from mevstat.mev import kernel
from mevstat.mev.noise import Noise
from mevstat.sampling.stream import Stream
from tests.calibration.test_choices import FORMULA, NESTED_TRUTH, STRUCTURES, simulate
from tests.fresh import python_running
from tests.models import MODELS, MODES
from tests.released import interface

needs_numba = pytest.mark.fast


@pytest.fixture
def both(monkeypatch):
    """The result of a call by NumPy, and by the compiled kernels."""

    def run(call):
        results = []
        for mode in ("never", "always"):
            monkeypatch.setenv("MEVSTAT_FAST", mode)
            results.append(call())
        return results

    return run


@pytest.fixture
def loads(monkeypatch):
    """A process that has done no work yet, and the list of the kernels that it asks for."""
    asked = []
    monkeypatch.setenv("MEVSTAT_FAST", "auto")
    monkeypatch.setattr(fast, "_missed_seconds", defaultdict(float))
    monkeypatch.setattr(fast, "_large_calls", Counter())
    monkeypatch.setattr(fast, "can_keep_code", lambda: True)
    monkeypatch.setattr(fast, "_load", asked.append)
    return asked


@pytest.mark.thorough
@needs_numba
def test_the_polynomials_are_within_two_units_in_the_last_place():
    import numba

    from mevstat._core.compiled.elementary import exp, log, sin_of_twice

    @numba.njit
    def apply(x, out):
        for k in range(x.shape[1]):
            out[0, k], out[1, k], out[2, k] = exp(x[0, k]), log(x[1, k]), sin_of_twice(x[2, k])

    u = np.random.default_rng(0).random(50_000)
    x = np.array(
        [
            np.r_[1416 * u - 707.9, -(u**9), 2 * u - 1],
            np.r_[np.exp(1400 * u - 700), 1 + (u - 0.5) ** 9, 2 * u],
            np.pi / 2 * np.r_[u, u**9, 1 - u**9],
        ]
    )
    found, wide = np.empty_like(x), x.astype(np.longdouble)
    apply(x, found)
    exact = np.array([np.exp(wide[0]), np.log(wide[1]), np.sin(2 * wide[2])])
    assert (np.abs(found - exact) <= 2 * np.spacing(np.abs(found))).all()


@needs_numba
@pytest.mark.parametrize("name", MODELS)
def test_log_sums_agree_on_any_table(both, name):
    rng = np.random.default_rng(1)
    V = rng.normal(size=(1001, 4)) * 10.0 ** rng.uniform(-3, 5, (1001, 1)) + rng.choice([0, 1e6], (1001, 1))
    V[rng.random(V.shape) < 0.3] = np.nan
    V[[3, 500, 1000], [0, 1, 2]] = np.inf, -np.inf, np.inf
    V[7] = 1e308, -1e308, 0, np.nan
    graph, size = MODELS[name].graph(pd.Index(MODES)), np.nan_to_num(np.abs(V), posinf=0).max(axis=1)
    frozen = np.asfortranarray(V)
    frozen.flags.writeable = False
    for table in (V, frozen, np.repeat(V, 2, axis=1)[:, ::2]):
        plain, compiled = both(lambda table=table: kernel.log_sum(graph, table))
        finite = np.isfinite(plain)
        assert_array_equal(compiled[~finite], plain[~finite])
        assert (np.abs(compiled[finite] - plain[finite]) <= 4 * np.spacing(size[finite] + 4)).all()


@needs_numba
@pytest.mark.parametrize("name", MODELS)
def test_a_seed_gives_the_same_draws(both, name):
    plain, compiled = both(lambda: ms.sample(MODELS[name], 20_000, alternatives=MODES, dcps=2, seed=3))
    assert_allclose(compiled, plain, rtol=0, atol=2e-14)
    assert not np.array_equal(compiled, plain), "the compiled kernel did not run"
    assert_array_equal(ms.sample(MODELS[name], 20_000, alternatives=MODES, dcps=2, seed=3, chunks=7001), compiled)


@needs_numba
def test_a_seed_gives_the_draws_of_the_release(monkeypatch):
    monkeypatch.setenv("MEVSTAT_FAST", "always")
    released = json.loads((Path(interface.__file__).parent / "0.1.0.json").read_text())["draws"]
    for name, mev in interface.MODELS.items():
        theta = ms.sample(mev, 40_000, alternatives=interface.MODES, seed=7).to_numpy()
        assert_allclose(theta[[0, -1]].ravel(), released[f"sample, {name}"], rtol=0, atol=2e-14)


@pytest.mark.thorough
@needs_numba
@pytest.mark.filterwarnings("ignore::mevstat.errors.MevstatWarning")
@pytest.mark.parametrize("name", STRUCTURES)
def test_the_likelihood_of_choices_and_its_derivatives_agree(both, monkeypatch, name):
    monkeypatch.setenv("MEVSTAT_FAST", "never")
    formula = {"levels": "chosen ~ cost | income | time", "three nests": "chosen ~ cost + offset(time)"}.get(name)
    options = {"weights": "weight", "starts": 1, "max_iterations": 1, **STRUCTURES[name]}
    fit = ms.fit_choices(simulate(NESTED_TRUTH, 300), formula or FORMULA, **options)
    answers, evaluate = [], CompiledChoices.evaluate
    monkeypatch.setattr(CompiledChoices, "evaluate", lambda *given: answers.append(evaluate(*given)) or answers[-1])
    rng, nesting = np.random.default_rng(0), fit.specification.nesting
    for scale in (1, 300):  # the second makes most probabilities underflow
        x = np.array([*scale * rng.normal(size=len(fit.params) - len(nesting.names)), *nesting.start(0.7, 3, rng)])
        for order, part in enumerate(("value", "gradient", "hessian")):
            plain, compiled = (getattr(one, part) for one in both(partial(fit.likelihood.evaluate, x, order)))
            assert answers[-1] is not None
            assert_allclose(compiled, plain, rtol=0, atol=1e-12 * scale * np.abs(plain).max())


@pytest.mark.thorough
@needs_numba
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("start", ["fork", "spawn"])
def test_a_worker_uses_the_kernels_too(monkeypatch, start):
    monkeypatch.setenv("MEVSTAT_FAST", "always")
    monkeypatch.setenv("MEVSTAT_THREADS", "2")
    stream = Stream(Noise.assign(MODELS["nested"], pd.RangeIndex(1), pd.Index(MODES)), "numpy", 1)
    expected = stream.scenarios(0, 70_000)  # the threads of this call are what a fork could trip over
    with multiprocessing.get_context(start).Pool(1) as pool:
        assert_array_equal(pool.apply_async(stream.scenarios, [0, 70_000]).get(120), expected)


@pytest.mark.thorough
@needs_numba
@pytest.mark.parametrize("scale", [1, 500])
@pytest.mark.parametrize("gaps", [False, True])
def test_the_mixed_logit_agrees(scale, gaps):
    rng = np.random.default_rng(2)
    open_ = (rng.random((3, 4, 5, 1)) < 0.7).astype(float) if gaps else None
    design, coefficients = rng.normal(size=(3, 4, 5, 2)) * (open_ if gaps else 1), scale * rng.normal(size=(3, 2, 37))
    offset = rng.normal(size=open_.shape) * open_ if gaps else None
    plain, compiled = (logit_terms(design, offset, open_, coefficients, 2, compiled) for compiled in (False, True))
    for part in ("value", "gradient", "hessian"):
        assert_allclose(getattr(compiled, part), getattr(plain, part), rtol=1e-12, atol=1e-12)
    assert not np.array_equal(compiled.hessian, plain.hessian), "the compiled kernel did not run"


@needs_numba
@pytest.mark.parametrize("spread", [1, 8, 600])
def test_capture_has_the_same_optimum_and_cuts_that_hold(both, spread):
    rng = np.random.default_rng(spread)
    V = np.where(rng.random((1200, 9)) < 0.2, np.nan, spread * rng.normal(size=(1200, 9)))
    V[:, 0] = 0.0
    program = ms.max_capture(ms.Market(V, ms.Logit(), demand=rng.random(1200), rivals=[7, 8]), max_open=3)
    plain, compiled = both(program.solve)
    assert (compiled.status, compiled.selected) == ("optimal", plain.selected)

    customers, opened = program.market.arrays, np.arange(7) == 2
    demand = demand_of(customers, "capture")
    assert demand.compiled
    prospect, whole = Prospect(demand, opened, ~opened), np.array([1.0, 0, 1, 1, 0, 0])
    choices = np.array(list(itertools.product([0, 1], repeat=6)))
    truth = np.array([customers.sales(np.insert(y, 2, 1) > 0)[:7].sum() for y in choices])
    for x in (None, rng.random(6), whole):
        constant, terms = (part.sum(axis=0) for part in prospect.cut(x))
        bounds = prospect.base.sum() + constant + choices @ terms
        assert (bounds >= truth * (1 - 1e-12)).all()
    at = (choices == whole).all(axis=1)
    assert bounds[at] == pytest.approx(truth[at], rel=1e-12)


@needs_numba
def test_a_kernel_compiles_where_nothing_can_be_stored():
    from mevstat._core.compiled.elementary import given
    from mevstat._core.compiled.elementary import kernel as compile_kernel

    # numba has no place for a function without a file, just as for one in a folder that is read-only.
    assert compile_kernel(given(1))(eval("lambda x: x[0]"))(np.array([2.5])) == 2.5


def test_small_work_does_not_import_numba():
    code = (
        "import sys; from mevstat.cli.app import main; "
        "main(['solve', 'data/depots.csv', '--beta', '0.02', '--compare']); sys.exit('numba' in sys.modules)"
    )
    root, variables = Path(ms.__file__).parents[1], os.environ | {"MEVSTAT_FAST": "auto"}
    done = subprocess.run(python_running(code), cwd=root, env=variables, capture_output=True, text=True)
    assert done.returncode == 0 and "Selected" in done.stdout, done.stderr


@pytest.mark.parametrize(("seconds", "calls"), [(0.6, 1), (0.04, 2), (0.011, 46)])
def test_a_kernel_is_loaded_once_it_is_repaid(loads, seconds, calls):
    for _ in range(calls):
        assert not loads
        fast.once_repaid("log_sum", seconds)
    assert loads == ["log_sum"]


def test_without_a_place_for_the_code_only_far_longer_work_compiles_it(loads, monkeypatch):
    monkeypatch.setattr(fast, "can_keep_code", lambda: False)
    fast.once_repaid("log_sum", 2.0)
    assert not fast.serves("draws", True) and not loads
    fast.once_repaid("log_sum", 20.0)
    assert loads == ["log_sum"]


def test_a_missing_or_broken_numba_leaves_the_work_to_numpy(monkeypatch):
    def broken(name):
        raise ImportError("Numba needs NumPy 2.0 or less")

    monkeypatch.setattr(fast, "_load", fast._load.__wrapped__)
    monkeypatch.setattr(fast, "import_module", broken)
    monkeypatch.setattr(fast, "find_spec", lambda name: object())
    monkeypatch.setenv("MEVSTAT_FAST", "auto")
    with pytest.warns(ms.MevstatWarning, match="Numba needs NumPy 2.0 or less"):
        assert fast.load("log_sum") is None
    monkeypatch.setattr(fast, "find_spec", lambda name: None)
    assert fast.load("log_sum") is None
    for mode, error, message in (("always", ms.SetupError, r"mevstat\[fast\]"), ("yes", ms.InputError, "MEVSTAT_FAST")):
        monkeypatch.setenv("MEVSTAT_FAST", mode)
        with pytest.raises(error, match=message):
            ms.Logit().expected_max(np.zeros((100, 2)))
