"""Python's rows of `mevstat_doctor()`. R knows its own packages."""

import platform

import pandas as pd

from mevstat._core import fast
from mevstat._core.component import Component
from mevstat._version import __version__
from mevstat.solvers import gurobi, highs
from mevstat.workflows.r.wording import for_r


def components() -> pd.DataFrame:
    parts = [
        Component("Python", platform.python_version()),
        Component("mevstat (Python)", __version__),
        highs.diagnose(),
        *gurobi.diagnose(),
        fast.diagnose(),
    ]
    rows = [
        (one.name, one.version, one.works, one.problem and f"{one.problem}.", one.remedy and for_r(one.remedy))
        for one in parts
    ]
    return pd.DataFrame(rows, columns=["component", "version", "works", "problem", "remedy"])
