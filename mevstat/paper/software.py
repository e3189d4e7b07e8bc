"""What a result was computed with."""

import platform
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path

from mevstat._version import __version__
from mevstat.rbridge import session

_SOLVER_PACKAGES = {"highs": "highspy", "gurobi": "gurobipy"}


@cache
def software(sampler: str, solver: str | None = None) -> dict[str, str]:
    """The versions in this process. Where a solver is timed, the processor matters too."""
    packages = ["numpy", "scipy", "pandas", *([_SOLVER_PACKAGES[solver]] if solver else [])]
    versions = {"mevstat": __version__, "Python": platform.python_version()}
    versions |= {package: metadata.version(package) for package in packages}
    if sampler != "numpy":
        versions |= session.require()
    return versions | {"processor": _processor()} if solver else versions


def software_line(records: Iterable[Mapping[str, str]]) -> str:
    """The versions in one line. If they differ between workers, or before and after resuming, it names them all."""
    seen: dict[str, set[str]] = {}
    for record in records:
        for name, version in record.items():
            seen.setdefault(name, set()).add(version)
    return ", ".join(f"{name} {' and '.join(sorted(versions))}" for name, versions in seen.items())


def _processor() -> str:
    with suppress(OSError):
        for line in Path("/proc/cpuinfo").read_text().splitlines():
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()
