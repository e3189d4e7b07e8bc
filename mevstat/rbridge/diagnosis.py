"""Find out whether R, rpy2 and the R packages work, and give the command that repairs each one that does not."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from collections.abc import Sequence
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path

from mevstat._core.component import Component
from mevstat.rbridge import embedded, trial

_GET_R = (
    "On Debian or Ubuntu run: sudo apt-get install r-base-core r-base-dev r-cran-evd r-cran-survival. "
    "Elsewhere see https://cran.r-project.org"
)


def diagnose(packages: Sequence[str] = ("evd", "survival")) -> dict[str, Component]:
    """The state of "R", "rpy2" and each of these R packages, in the order in which to repair them."""
    if embedded.is_running():
        versions = trial.versions(packages)
        r, rpy2 = Component("R", versions["R"]), Component("rpy2", _rpy2_version())
    else:
        r = _find_r()
        rpy2, versions = _try_rpy2(r, packages)
    return {"R": r, "rpy2": rpy2} | {name: _package(name, versions) for name in packages}


def _find_r() -> Component:
    home = os.environ.get("R_HOME")
    program = shutil.which("R", path=str(Path(home, "bin")) if home else None)
    if program is None and home:
        return Component("R", None, f"R_HOME is {home!r}, which holds no R", "Run: unset R_HOME")
    if program is None:
        return Component("R", None, "R is not installed, or not on the PATH", _GET_R)
    status, output, errors = _run([program, "--version"])
    version = re.search(r"\d+\.\d+\.\d+", output + errors)
    if status != 0 or version is None:
        return Component("R", None, f"{program} does not start ({_last_line(errors, status)})", _GET_R)
    return Component("R", version.group())


def _try_rpy2(r: Component, packages: Sequence[str]) -> tuple[Component, dict[str, str]]:
    if r.version is None:
        return Component("rpy2", _rpy2_version(), "rpy2 cannot work without R", "Repair R first"), {}
    legacy = tuple(map(int, r.version.split(".")[:2])) < (4, 5)
    pip = f"{shlex.quote(sys.executable)} -m pip install"
    if find_spec("rpy2") is None:
        remedy = f"Run: {pip} 'mevstat[{'r-legacy' if legacy else 'r'}]'"
        return Component("rpy2", None, "rpy2 is not installed", remedy), {}
    # The trial must import the same mevstat and rpy2 as this process, however they got on its path.
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(str(path) or os.curdir for path in sys.path)}
    status, output, errors = _run([sys.executable, "-P", "-m", trial.__name__, *packages], environment)
    reports = [line for line in output.splitlines() if line.startswith('{"R"')]
    if status == 0 and reports:
        return Component("rpy2", _rpy2_version()), json.loads(reports[-1])
    problem = f"rpy2 does not work with R {r.version} ({_last_line(errors, status)})"
    remedy = f"Run: {pip} --force-reinstall --no-cache-dir 'rpy2-rinterface{'<3.6.6' if legacy else ''}'"
    return Component("rpy2", _rpy2_version(), problem, remedy), {}


def _package(name: str, versions: dict[str, str]) -> Component:
    if not versions:
        return Component(name, None, f"{name} cannot be reached without R and rpy2", "Repair those first")
    if not versions[name]:
        remedy = (
            f'Run: Rscript -e \'install.packages("{name}", repos = "https://cloud.r-project.org")\', '
            f"or on Debian or Ubuntu: sudo apt-get install r-cran-{name}"
        )
        return Component(name, None, f"The R package {name} is not installed", remedy)
    return Component(name, versions[name])


def _rpy2_version() -> str | None:
    for distribution in ("rpy2-rinterface", "rpy2"):
        try:
            return metadata.version(distribution)
        except metadata.PackageNotFoundError:
            continue
    return None


def _run(command: list[str], environment: dict[str, str] | None = None) -> tuple[int, str, str]:
    try:
        done = subprocess.run(
            command,
            env=environment,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            errors="replace",
            timeout=120,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        return 1, "", str(error)
    return done.returncode, done.stdout, done.stderr


def _last_line(errors: str, status: int) -> str:
    return errors.strip().splitlines()[-1][:300] if errors.strip() else f"exit status {status}"
