import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]


@pytest.fixture
def run_r(conda_rscript, tmp_path):
    """Run R or Rscript in `tmp_path`, with this Python, a private library, and no remote index. Returns its output."""
    index = tmp_path / "repository" / "src" / "contrib"
    index.mkdir(parents=True)
    (index / "PACKAGES").touch()
    (tmp_path / "library").mkdir()
    (tmp_path / "profile.R").write_text(f'options(repos = c(CRAN = "{index.parents[1].as_uri()}"))\n')
    environment = os.environ | {
        "PATH": os.pathsep.join([str(conda_rscript.parent), str(Path(sys.executable).parent), os.environ["PATH"]]),
        "RETICULATE_PYTHON": sys.executable,
        "PYTHONPATH": str(ROOT),
        "R_LIBS": str(tmp_path / "library"),
        "R_PROFILE_USER": str(tmp_path / "profile.R"),
        "R_ENABLE_JIT": "0",  # compiling takes longer than code that runs only once
        "R_NSIZE": "3000k",  # a large heap from the start saves a fifth of the time
        "R_VSIZE": "200M",
        "LC_ALL": "C.UTF-8",
    }
    # An R that rpy2 has started in this process leaves its own folders in the environment.
    for name in (
        "R_HOME",
        "R_LIBS_SITE",
        "R_LIBS_USER",
        "R_SHARE_DIR",
        "R_INCLUDE_DIR",
        "R_DOC_DIR",
        "R_SESSION_INITIALIZED",
    ):
        environment.pop(name, None)

    def run(program, *arguments, **variables):
        done = subprocess.run(
            [conda_rscript.with_name(program), *arguments],
            cwd=tmp_path,
            env=environment | variables,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
        assert done.returncode == 0, done.stdout
        return done.stdout

    return run
