import os
import subprocess
import textwrap

import numpy as np
import pytest

import mevstat as ms
from mevstat._core.resources import shipped
from mevstat.rbridge import embedded, rscript, session
from mevstat.rbridge.diagnosis import diagnose, find_mlogit
from tests.fresh import python_running

NESTED = ms.NestedLogit([ms.Nest("n", ["a", "b"], 2)])


def draw():
    return ms.sample(NESTED, 5, sampler="evd", seed=1).values.tolist()


@pytest.fixture
def forget_r(monkeypatch):
    """A function after which this process knows as little of R as a fresh one, which takes seconds to start."""

    def forget(**variables):
        clean = embedded.environment_without_r() | variables
        for name in os.environ.keys() - clean.keys():
            monkeypatch.delenv(name)
        for name, value in clean.items():
            monkeypatch.setenv(name, value)
        monkeypatch.setattr(embedded, "_changed", {})
        monkeypatch.setattr(embedded, "is_running", lambda: False)
        monkeypatch.setattr(session, "_known", {})

    return forget


def python(code, cwd, **environment):
    """Run code in a fresh interpreter, in which R has not started."""
    clean = {name: value for name, value in os.environ.items() if not name.startswith("R_")}
    command = python_running(textwrap.dedent(code))
    done = subprocess.run(command, env=clean | environment, cwd=cwd, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout


def test_importing_starts_nothing_heavy(tmp_path):
    code = """
        import sys, mevstat, mevstat.cli.app
        mevstat.cli.app.build_app()
        print(sorted({"rpy2", "numpy", "pandas", "gurobipy", "matplotlib"} & set(sys.modules)))
        mevstat.sample(mevstat.Logit(), 1, alternatives=2)
        print("rpy2" in sys.modules)
    """
    assert python(code, tmp_path) == "[]\nFalse\n"


def test_a_missing_r_gives_the_remedy(forget_r, tmp_path):
    forget_r(PATH=str(tmp_path))
    with pytest.raises(ms.SetupError, match="R is not installed.*apt-get install r-base-core"):
        draw()


@pytest.mark.r
def test_an_rpy2_that_crashes_does_not_end_the_interpreter_and_rscript_gives_its_draws(forget_r, monkeypatch, tmp_path):
    expected = draw()
    (tmp_path / "rpy2").mkdir()
    (tmp_path / "rpy2" / "__init__.py").write_text("import os; os._exit(139)")
    forget_r()
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delattr(embedded, "call")
    assert draw() == expected and list(session.require()) == ["R", "evd"]
    rpy2 = session._known["rpy2"]
    assert "rpy2 does not work with R" in rpy2.problem and "--force-reinstall" in rpy2.remedy


@pytest.mark.r
def test_an_rpy2_that_fails_only_in_this_process_gives_way_to_rscript(monkeypatch):
    expected = draw()

    def fail():
        raise OSError("cannot load library")

    monkeypatch.setattr(session, "_known", dict(session._known))
    monkeypatch.setattr(embedded, "_start", fail)
    assert draw() == expected


@pytest.mark.r
@pytest.mark.mlogit
def test_a_conda_r_samples_beside_the_embedded_one(forget_r, conda_rscript):
    expected = draw()
    assert find_mlogit(str(conda_rscript))[0].works  # although the embedded R has put its folders in the environment
    forget_r(PATH=f"{conda_rscript.parent}{os.pathsep}{os.environ['PATH']}")
    np.testing.assert_allclose(draw(), expected, rtol=1e-12)
    found = diagnose(["absent"], session._known["rpy2"])
    assert found["rpy2"].works or "export LD_PRELOAD=" in found["rpy2"].remedy
    assert found["absent"].remedy.endswith(f"--prefix {conda_rscript.resolve().parents[1]} -c conda-forge r-absent")


@pytest.mark.r
def test_an_evd_that_does_not_load_gives_the_remedy(forget_r, monkeypatch, tmp_path):
    (tmp_path / "evd").mkdir()
    (tmp_path / "evd" / "DESCRIPTION").write_text("Package: evd\nVersion: 1.0\n")
    forget_r(R_LIBS=str(tmp_path))
    with pytest.raises(ms.SetupError, match=r'install.packages\("evd"'):
        draw()


@pytest.mark.r
def test_values_and_errors_come_back_through_rscript():
    def call(name, *arguments):
        return rscript.call(
            rscript.default(), "bridge.R", "mevstat_call", {"fun": name, "arguments": arguments, "state": None}
        )

    texts = ["é'); quit()\n", ""]
    sent = {"m": np.arange(6.0).reshape(2, 3), "i": np.array([-3]), "b": np.array([True, False]), "t": np.array(texts)}
    back = call("identity", sent | {"rest": [None, []]})["value"]
    assert (back.pop("t"), back.pop("rest")) == (texts, [None, []])
    assert all(
        np.array_equal(back[name], sent[name]) and back[name].dtype.kind == sent[name].dtype.kind for name in back
    )
    assert call("stop", "no") == {"error": ["no"]}
    with pytest.raises(ms.MevstatError, match="ended without an answer"):
        call("quit", "no")
    assert call("sum", 1, 2)["value"] == 3


@pytest.mark.r
def test_threads_silence_and_the_users_own_r(tmp_path):
    (tmp_path / ".Rprofile").write_text('cat("hello from the profile\\n")')
    code = """
        import subprocess, sys
        from concurrent.futures import ThreadPoolExecutor
        from numpy.random import SeedSequence
        from mevstat.rbridge import session
        child = [sys.executable, "-Sc", "import os, sys; print(os.environ.get('LD_LIBRARY_PATH'), sys.version)"]
        before = subprocess.check_output(child)
        model = {"n": 50, "d": 2, "nests": [{"members": range(1, 3), "beta": 2.0}]}
        draw = lambda seed: session.call("sample.R", "mevstat_sample", model, seed=SeedSequence(seed)).tolist()
        with ThreadPoolExecutor(4) as pool:
            first = list(pool.map(draw, [1, 2, 1, 2]))
        assert first[0] == first[2] != first[1] == first[3]
        assert subprocess.check_output(child) == before

        from rpy2.rinterface import evalr as r
        assert list(r("ls(all.names = TRUE)")) == []
        assert "survival" not in list(r("loadedNamespaces()"))
        r('RNGkind("Wichmann-Hill"); rm(.Random.seed)')
        assert draw(1) == first[0] and r("RNGkind()")[0] == "Wichmann-Hill"
        r("log1p <- function(x) 0; set.seed(5); expected <- runif(2); set.seed(5); a <- runif(1); path <- search()")
        assert draw(1) == first[0]
        assert r("identical(c(a, runif(1)), expected) && identical(path, search())")[0]
        assert sorted(r("ls()")) == ["a", "expected", "log1p", "path"]
    """
    assert python(code, tmp_path) == ""


@pytest.mark.r
def test_a_package_is_checked_when_it_is_first_needed():
    session.call("sample.R", "mevstat_sample", {"n": 1, "d": 2})
    assert list(session.require(["stats"])) == ["R", "rpy2", "stats"]
    with pytest.raises(ms.SetupError, match="R package absent.package is not installed"):
        session.require(["evd", "absent.package"])
    assert session.available()


@pytest.mark.r
def test_an_error_in_r_is_an_exception_and_prints_nothing(capfd):
    nests = [{"members": np.array([1, 2]), "beta": 0.5}]
    with pytest.raises(ms.MevstatError, match="nest 1: its beta must be 1 or more"):
        session.call("sample.R", "mevstat_sample", {"n": 1, "d": 2, "nests": nests})
    assert capfd.readouterr() == ("", "")


@pytest.mark.r
def test_an_r_user_can_source_the_sampler():
    code = """source("sample.R"); nests <- list(list(members = 1:2, beta = 2))
        cat(dim(mevstat_sample(1, 3, nests)), dim(mevstat_sample_alog(1, 3, nests)), dim(mevstat_sample_alog(4, 1)))"""
    done = subprocess.run(["Rscript", "-e", code], cwd=shipped("r"), capture_output=True, text=True, check=True)
    assert done.stdout == "1 3 1 3 4 1"


@pytest.mark.r
def test_processes_started_after_r_load_the_same_libraries(tmp_path):
    """With R's folders in their path, workers could load another Python's library, and crash."""
    code = """
        import subprocess, sys
        from mevstat.rbridge import trial
        child = [sys.executable, "-c", "import os, sys; print(os.environ.get('LD_LIBRARY_PATH'), sys.version)"]
        subprocess.run(child)
        assert trial.versions(["evd"])["evd"]  # this starts R in the process
        subprocess.run(child)
    """
    before, after = python(code, tmp_path, LD_LIBRARY_PATH="my-libraries").splitlines()
    assert after == before
