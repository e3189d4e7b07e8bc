"""mevstat doctor"""

import platform
from dataclasses import asdict
from typing import Annotated

import typer

from mevstat._core.component import Component
from mevstat._version import __version__
from mevstat.cli.output import print_json, print_table, progress_bar


def doctor(as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False) -> None:
    """Report on R, evd, mlogit, rpy2, the solvers, the licence and numba, each with its remedy.

    Only HiGHS is required, so the exit code is 1 only when HiGHS does not work.

    \b
    Example:
      mevstat doctor
    """
    from mevstat._core import fast
    from mevstat.rbridge.diagnosis import diagnose, find_mlogit
    from mevstat.solvers import gurobi, highs

    with progress_bar("Checking"):
        required = highs.diagnose()
        components = [
            Component("mevstat", __version__),
            Component("Python", platform.python_version()),
            required,
            *gurobi.diagnose(),
            *diagnose().values(),
            find_mlogit()[0],
            fast.diagnose(),
        ]
    if as_json:
        print_json({part.name: asdict(part) | {"works": part.works} for part in components})
    else:
        rows = [(part.name, part.version or "", "ok" if part.works else "see below") for part in components]
        print_table(("Component", "Version", "State"), rows, "lll")
        for part in components:
            if not part.works:
                print(f"\n{part.name}: {part.problem}.\n  {part.remedy}")
    if not required.works:
        raise typer.Exit(1)
