import os
import subprocess
import sys
import textwrap

import numpy as np
import pytest

import mevstat as ms
from mevstat._core.resources import shipped
from mevstat.rbridge import session

TRY_EVD = """
    import mevstat as ms
    try:
        ms.sample(ms.Logit(), 1, alternatives=2, sampler="evd")
    except ms.SetupError as error:
        print(error)
"""


def python(code, cwd, **environment):
    """Run code in a fresh interpreter, in which R has not started."""
    clean = {name: value for name, value in os.environ.items() if not name.startswith("R_")}
    command = [sys.executable, "-c", textwrap.dedent(code)]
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


def test_a_missing_r_gives_the_remedy(tmp_path):
    message = python(TRY_EVD, tmp_path, PATH=str(tmp_path))
    assert "R is not installed" in message and "apt-get install r-base-core" in message


@pytest.mark.r
def test_an_rpy2_that_crashes_does_not_end_the_interpreter(tmp_path):
    (tmp_path / "rpy2").mkdir()
    (tmp_path / "rpy2" / "__init__.py").write_text("import os; os._exit(139)")
    message = python(TRY_EVD, tmp_path)
    assert "rpy2 does not work with R" in message and "--force-reinstall" in message


@pytest.mark.r
def test_an_evd_that_does_not_load_gives_the_remedy(tmp_path):
    (tmp_path / "evd").mkdir()
    (tmp_path / "evd" / "DESCRIPTION").write_text("Package: evd\nVersion: 1.0\n")
    assert 'install.packages("evd"' in python(TRY_EVD, tmp_path, R_LIBS=str(tmp_path))


@pytest.mark.r
def test_threads_silence_and_the_users_own_r(tmp_path):
    (tmp_path / ".Rprofile").write_text('cat("hello from the profile\\n")')
    code = """
        from concurrent.futures import ThreadPoolExecutor
        import mevstat as ms
        mev = ms.NestedLogit([ms.Nest("n", ["a", "b"], 2)])
        draw = lambda seed: ms.sample(mev, 50, sampler="evd", seed=seed).values.tolist()
        with ThreadPoolExecutor(4) as pool:
            first = list(pool.map(draw, [1, 2, 1, 2]))
        assert first[0] == first[2] != first[1] == first[3]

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
@pytest.mark.parametrize("variables", [{}, {"LD_LIBRARY_PATH": "my-libraries"}])
def test_processes_started_after_r_load_the_same_libraries(variables, tmp_path):
    """With R's folders in their path, workers could load another Python's library, and crash."""
    code = """
        import subprocess, sys
        from mevstat.rbridge import trial
        child = [sys.executable, "-c", "import os, sys; print(os.environ.get('LD_LIBRARY_PATH'), sys.version)"]
        subprocess.run(child)
        assert trial.versions(["evd"])["evd"]  # this starts R in the process
        subprocess.run(child)
    """
    before, after = python(code, tmp_path, **variables).splitlines()
    assert after == before
