import subprocess
import sys

import pytest

from tests.fresh import python_running

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs fork and a limit on the address space")

FORK = """
import multiprocessing, sys, numpy as np, mevstat as ms
def job(solver):
    A = np.random.default_rng(1).integers(1, 100, (2, 12))
    first = ms.FirstStage(12, kind="binary", constraints=(A, None, A.sum(1) / 2))
    return ms.two_stage(A.mean(0)[:, None], ms.Logit(), first).solve(solver=solver).objective
before = [job("highs"), job("auto")]
with multiprocessing.get_context("fork").Pool(1) as pool:
    print(pool.map_async(job, ["highs", "auto"]).get(60) == before == [job("highs"), job("auto")])
"""

MEMORY = """
import resource, numpy as np, psutil, mevstat as ms
program = ms.facility_location(np.ones((100, 10)), ms.Logit(), max_open=10)
theta = ms.sample(ms.Logit(), 200, dcps=100, alternatives=10, seed=1)
program.solve("sb", scenarios=theta[:2], extensive=True, solver="highs")
resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + 40_000_000, -1))
try:
    program.solve("sb", scenarios=theta, extensive=True, solver="highs")
except ms.SolverError as error:
    print(error)
"""


def run(code):
    return subprocess.run(python_running(code), capture_output=True, text=True, timeout=120).stdout


@pytest.mark.thorough
def test_a_forked_pool_solves_after_its_parent_has():
    assert run(FORK) == "True\n"


@pytest.mark.thorough
def test_running_out_of_memory_is_called_that():
    assert "HiGHS ran out of memory on a model of 200,100 variables" in run(MEMORY)
