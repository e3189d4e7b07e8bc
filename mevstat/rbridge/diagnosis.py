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

import numpy as np

from mevstat._core.component import Component
from mevstat._core.reticulate import inside_r
from mevstat.errors import MevstatError
from mevstat.rbridge import embedded, rscript, trial

MLOGIT_VARIABLE = "MEVSTAT_RSCRIPT"
_GET_R = (
    "On Debian or Ubuntu run: sudo apt-get install r-base-core r-base-dev r-cran-evd r-cran-survival. "
    "Elsewhere see https://cran.r-project.org"
)
_OPTIONAL = "Nothing needs it, since mevstat runs R through Rscript instead. To run R inside Python, run:"


def diagnose(packages: Sequence[str] = ("evd", "survival"), rpy2: Component | None = None) -> dict[str, Component]:
    """The state of "R", "rpy2" and each of these R packages. An `rpy2` that is known to fail is not tried again."""
    program, versions = rscript.default(), {}
    if embedded.is_running():
        versions = trial.versions(packages)
        r, rpy2 = Component("R", versions["R"]), Component("rpy2", _rpy2_version())
    else:
        r = _find_r()
        if inside_r():
            rpy2 = Component("rpy2", _rpy2_version(), "rpy2 is not used from inside R", "Nothing needs it")
        elif rpy2 is None or rpy2.works:
            rpy2, versions = _try_rpy2(r, packages, program)
        if r.works and not rpy2.works:
            try:
                versions = _versions(program or "Rscript", packages)
            except MevstatError as error:
                r = Component("R", r.version, str(error).rstrip("."), _GET_R)
    return {"R": r, "rpy2": rpy2} | {name: _package(name, versions, program) for name in packages}


def find_mlogit(named: str | None = None) -> tuple[Component, str | None]:
    """The state of mlogit, and the Rscript that has it.

    That is the one `named` here or in the environment. Without one, that of R_HOME and all on the PATH are tried.
    """
    if wanted := named or os.environ.get(MLOGIT_VARIABLE):
        programs = [shutil.which(os.path.expanduser(wanted))]
        if programs[0] is None:
            problem = f"{wanted} is no program" if named else f"{MLOGIT_VARIABLE} is {wanted!r}, which is no program"
            return Component("mlogit", None, problem, "Give the path of the Rscript of an R that has mlogit"), None
    else:
        programs = [rscript.default(), *(shutil.which("Rscript", path=folder) for folder in os.get_exec_path())]
    distinct: dict[str, str] = {}
    for program in filter(None, programs):
        distinct.setdefault(os.path.realpath(program), os.path.abspath(program))
    tried = list(distinct.values())
    for program in tried:
        try:
            versions = _versions(program, ["mlogit"])
        except MevstatError as error:
            if wanted:
                return Component("mlogit", None, str(error).rstrip("."), "Name an Rscript that works"), None
            continue
        if versions["mlogit"]:
            return Component("mlogit", f"{versions['mlogit']} (R {versions['R']})"), program
    where = f" in the R of {tried[0]}" if wanted else ""
    other = (
        f"give it an R of its own: {_conda()} create --prefix ~/mlogit -c conda-forge r-mlogit, "
        f"and then: export {MLOGIT_VARIABLE}=~/mlogit/bin/Rscript"
    )
    remedy = f"Run: {_install('mlogit', tried[0])}. Or {other}" if tried else other[0].upper() + other[1:]
    return Component("mlogit", None, f"The R package mlogit is not installed{where}", remedy), None


def is_named(named: str | None) -> bool:
    """Whether the user has said which R has mlogit."""
    return bool(named or os.environ.get(MLOGIT_VARIABLE))


def _versions(program: str, packages: Sequence[str]) -> dict[str, str]:
    found = rscript.call(program, "bridge.R", "mevstat_versions", {"packages": np.array(packages, dtype=str)})
    return {name: version[0] for name, version in found.items()}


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


def _try_rpy2(r: Component, packages: Sequence[str], program: str | None) -> tuple[Component, dict[str, str]]:
    if r.version is None:
        return Component("rpy2", _rpy2_version(), "rpy2 cannot work without R", "Repair R first"), {}
    legacy = tuple(map(int, r.version.split(".")[:2])) < (4, 5)
    pip, preload = f"{shlex.quote(sys.executable)} -m pip install", _preload(program)
    if find_spec("rpy2") is None:
        steps = [f"{pip} 'mevstat[{'r-legacy' if legacy else 'r'}]'", *preload]
        return Component("rpy2", None, "rpy2 is not installed", f"{_OPTIONAL} {' && '.join(steps)}"), {}
    # The trial must import the same mevstat and rpy2 as this process, however they got on its path.
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(str(path) or os.curdir for path in sys.path)}
    status, output, errors = _run([sys.executable, "-P", "-m", trial.__name__, *packages], environment)
    reports = [line for line in output.splitlines() if line.startswith('{"R"')]
    if status == 0 and reports:
        return Component("rpy2", _rpy2_version()), json.loads(reports[-1])
    reason = _last_line(errors, status)
    # A build for another R fails in many ways, and so does one for R 4.5 under an older R.
    steps = [f"{pip} --force-reinstall --no-cache-dir 'rpy2-rinterface{'<3.6.6' if legacy else ''}'", *preload]
    if preload and (lacking := re.search(r"(CXXABI|GLIBCXX)_[\d.]+", reason)):
        reason, steps = f"that R needs a newer C++ library than Python loads, with {lacking.group()}", preload
    problem = f"rpy2 does not work with R {r.version} ({reason})"
    return Component("rpy2", _rpy2_version(), problem, f"{_OPTIONAL} {' && '.join(steps)}"), {}


def _preload(program: str | None) -> list[str]:
    """The command that makes a Python from elsewhere load the C++ library of a conda R, if that is still to do."""
    prefix = _conda_prefix(program)
    if prefix is None or prefix == Path(sys.base_prefix).resolve():
        return []
    library = prefix / "lib" / "libstdc++.so.6"
    needed = library.exists() and str(library) not in os.environ.get("LD_PRELOAD", "")
    return [f"export LD_PRELOAD={shlex.quote(str(library))}"] if needed else []


def _conda_prefix(program: str | None) -> Path | None:
    """The conda environment that holds this Rscript, in bin/ or in lib/R/bin/."""
    folders = Path(program).resolve().parents if program else ()
    return next((folder for folder in list(folders)[:4] if (folder / "conda-meta").is_dir()), None)


def _conda() -> str:
    return next(filter(shutil.which, ("micromamba", "mamba")), "conda")


def _install(name: str, program: str | None) -> str:
    if prefix := _conda_prefix(program):
        return f"{_conda()} install --prefix {shlex.quote(str(prefix))} -c conda-forge r-{name}"
    shown = "Rscript" if program in (None, shutil.which("Rscript")) else shlex.quote(str(program))
    return f'{shown} -e \'install.packages("{name}", repos = "https://cloud.r-project.org")\''


def _package(name: str, versions: dict[str, str], program: str | None) -> Component:
    if not versions:
        return Component(name, None, f"{name} cannot be reached without R", "Repair R first")
    if not versions[name]:
        debian = "" if _conda_prefix(program) else f", or on Debian or Ubuntu: sudo apt-get install r-cran-{name}"
        return Component(
            name, None, f"The R package {name} is not installed", f"Run: {_install(name, program)}{debian}"
        )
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
