import fcntl
import gc
import os
import shutil
from collections import Counter
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import pytest
from hypothesis import settings

from mevstat._core import fast
from mevstat.cli.app import main
from mevstat.rbridge import session
from mevstat.solvers import gurobi

ROOT = Path(__file__).resolve().parent.parent

os.environ.setdefault("MPLBACKEND", "Agg")
# Otherwise the last digits would depend on which tests ran before. Set it to "always" to try every test compiled.
os.environ.setdefault("MEVSTAT_FAST", "never")
os.environ["MEVSTAT_DEBUG"] = "1"
gc.set_threshold(50_000)
settings.register_profile("seeded", derandomize=True, max_examples=40, deadline=None, database=None)
settings.load_profile("seeded")


@dataclass
class Outcome:
    code: int
    out: str
    err: str


@pytest.fixture
def cli(capfd):
    """Run a command in this process. What R and the solvers print is captured too."""

    def run(*arguments):
        capfd.readouterr()
        code = main([str(argument) for argument in arguments])
        return Outcome(code, *capfd.readouterr())

    return run


@pytest.fixture(scope="session")
def shared_data():
    folder = ROOT.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("other people's data is not part of the project, and ../shared/data is absent")
    return folder


@pytest.fixture(scope="session")
def conda_rscript():
    """The Rscript of an R with mlogit and reticulate, which scripts/test takes from conda-forge."""
    return Path(os.environ["MEVSTAT_TEST_RSCRIPT"])


@pytest.fixture(params=["highs", pytest.param("gurobi", marks=pytest.mark.gurobi)])
def solver(request):
    return request.param


@cache
def _lacking(marker):
    if marker == "r":
        return None if session.available(("evd", "survival")) else "R, evd, survival or rpy2 is missing"
    if marker == "mlogit":
        return None if os.environ.get("MEVSTAT_TEST_RSCRIPT") else "MEVSTAT_TEST_RSCRIPT names no R with mlogit"
    if marker == "gurobi":
        return gurobi.diagnose()[0].problem
    if marker == "fast":
        return fast.diagnose().problem and "numba is missing"
    browsers = ("chromium", "chromium-browser", "google-chrome")
    return None if any(map(shutil.which, browsers)) else "Chromium is missing"


@contextmanager
def _in_turn(path):
    """Parallel workers do this one at a time, so that the others find what the first has compiled and cached."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield
    finally:
        os.close(descriptor)


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report(collector):
    with _in_turn(collector.path):
        return (yield)


def pytest_addoption(parser):
    parser.addoption("--thorough", action="store_true", help="also run the long studies that are marked thorough")


def _only_thorough(items):
    """The long studies, but for their first `usual` cases. A test that needs R or Gurobi is never among them."""
    seen = Counter()
    for item in items:
        mark = item.get_closest_marker("thorough")
        if mark and not any(map(item.get_closest_marker, ("r", "mlogit", "gurobi"))):
            seen[item.function] += 1
            if seen[item.function] > mark.kwargs.get("usual", 0):
                yield item


@pytest.hookimpl(wrapper=True)
def pytest_collection_modifyitems(config, items):
    if not config.getoption("thorough"):
        left_out = set(_only_thorough(items))
        config.hook.pytest_deselected(items=list(left_out))
        items[:] = [item for item in items if item not in left_out]
    # The check of the R package is by far the longest test, and would otherwise end a parallel run alone.
    items.sort(key=lambda item: not item.nodeid.startswith("tests/rpackage/"))
    with _in_turn(__file__):  # Hypothesis parses every module here, for its constants
        return (yield)


def pytest_collection_finish():
    """The libraries and the collected tests live to the end, so the garbage collector need not visit them again."""
    gc.freeze()


@pytest.fixture
def prompt_garbage():
    """Python's usual collection of garbage, for a test that measures memory."""
    before = gc.get_threshold()
    gc.set_threshold(700)
    yield
    gc.set_threshold(*before)


def pytest_runtest_setup(item):
    """Outside CI, a test is skipped where its outside component is missing. In CI it runs, and fails."""
    for marker in ("r", "mlogit", "gurobi", "browser", "fast"):
        if item.get_closest_marker(marker) and not os.environ.get("CI") and _lacking(marker):
            pytest.skip(_lacking(marker))
