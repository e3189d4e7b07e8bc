import dask
import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import mevstat as ms
from tests.models import MODELS, MODES

MEV = MODELS["cross"]
V = pd.DataFrame(np.random.default_rng(0).normal(size=(30, 4)), [f"s{i}" for i in range(30)], MODES)
V.iloc[3, 1] = np.nan
PROGRAM = ms.facility_location(V, MEV, fixed_cost=1.0, max_open=5, opt_out=True)


def lazy_frame():
    import dask.dataframe  # here, or every parallel worker would spend a second on it

    return dask.dataframe.from_pandas(V, 3, sort=False)


def draw(**options):
    return ms.sample(MEV, 1500, dcps=V.index, seed=3, **options)


@pytest.mark.thorough(usual=2)
@pytest.mark.parametrize("chunks", [97, 1500, 10**6, "auto", {"scenario": 400, "dcp": 7, "alternative": 3}])
@pytest.mark.parametrize("scheduler", ["synchronous", "threads"])
def test_any_chunking_gives_the_same_values_and_results(chunks, scheduler):
    eager, lazy = draw(), draw(chunks=chunks)
    assert dask.is_dask_collection(lazy)
    with dask.config.set(scheduler=scheduler):
        assert lazy.compute().identical(eager)
        streamed, whole = (PROGRAM.solve("sb", scenarios=theta) for theta in (lazy[:, ::-1], eager))
        assert streamed.x.equals(whole.x) and streamed.objective == pytest.approx(whole.objective, rel=1e-13)
        assert PROGRAM.indicators(lazy).evpi == pytest.approx(PROGRAM.indicators(eager).evpi, rel=1e-13)


@pytest.mark.parametrize("sampler", ["numpy", pytest.param("evd", marks=pytest.mark.r)])
def test_lazy_draws_with_a_distribution_per_dcp(sampler):
    mevs = [MODELS["nested"], MEV, MODELS["nested"]]
    eager, lazy = (ms.sample(mevs, 900, alternatives=MODES, seed=1, sampler=sampler, chunks=c) for c in (None, 250))
    assert_array_equal(lazy, eager)


@pytest.mark.thorough
def test_a_tensor_beyond_memory_is_drawn_only_where_it_is_read():
    theta = ms.sample(MEV, 10**8, dcps=V.index, seed=3, chunks=10**5)
    assert theta.nbytes == 96e9
    assert_array_equal(theta[:1500], draw())


def test_a_bad_oscillation_is_named_from_within_its_chunk():
    theta = draw()
    theta[1234, 7, 2] = np.inf
    with pytest.raises(ms.InputError, match="Scenario 1234 .* 'shuttle' at DCP 's7'"):
        PROGRAM.solve("sb", scenarios=theta.chunk(scenario=100))


@pytest.mark.parametrize("method", ["expected_max", "probabilities", "cdf"])
def test_the_closed_form_stays_lazy(method):
    expected = getattr(MEV, method)(V)
    array = xr.DataArray(V, dims=("site", "alternative"))
    for table in (array.chunk(site=7, alternative=2), array.T.chunk(site=11), lazy_frame()):
        result = getattr(MEV, method)(table)
        assert dask.is_dask_collection(result)
        computed = result.compute()
        computed = computed.to_pandas() if isinstance(computed, xr.DataArray) else computed
        assert list(computed.index) == list(V.index)
        assert_allclose(computed, expected, rtol=1e-14)
    bare = getattr(ms.Logit(2), method)(da.from_array(V.to_numpy(), chunks=8))
    assert isinstance(bare, da.Array)
    assert_allclose(bare, getattr(ms.Logit(2), method)(V), rtol=1e-14)


def test_a_program_takes_dask_backed_utilities():
    lazy = xr.DataArray(V, dims=("site", "alternative")).chunk(site=7)
    for table in (lazy, lazy_frame()):
        assert ms.facility_location(table, MEV, fixed_cost=1, max_open=5, opt_out=True).solve().selected == (
            PROGRAM.solve().selected
        )


def test_lazy_utilities_are_checked_too():
    values = np.zeros((20, 2))
    values[17] = np.nan
    with pytest.raises(ms.InputError, match="available for DCP 17"):
        ms.Logit().expected_max(da.from_array(values, chunks=5)).compute()
    with pytest.raises(ms.InputError, match="member 'truck'"):
        MEV.expected_max(da.zeros((20, 2)))


def test_a_chunk_is_drawn_and_reduced_in_one_task():
    """Otherwise whole chunks could travel between workers, and the scheduler would limit a large cluster."""
    from dask.callbacks import Callback

    program = ms.facility_location(np.zeros((5, 3)), ms.Logit(), fixed_cost=0.1, max_open=2)
    theta, tasks = ms.sample(ms.Logit(), 200, alternatives=3, dcps=5, seed=1, chunks=2), []
    with Callback(pretask=lambda key, *_: tasks.append(key)):
        program.solve("sb", scenarios=theta)
    assert 100 <= len(tasks) < 200
