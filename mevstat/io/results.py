"""Results as plain records and tables, and the files that hold them."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from mevstat._version import __version__
from mevstat.programs.solution import Solution

FORMAT = "mevstat-result"
VERSION = 1
SUFFIXES = (".json", ".rds", ".csv", ".tsv", ".xlsx", ".parquet")


def label_text(label: Hashable) -> str:
    return " -> ".join(map(str, label)) if isinstance(label, tuple) else str(label)


def solution_record(solution: Solution) -> dict[str, Any]:
    """What JSON can hold of a solution. `x` lists the variables that are not 0."""
    found = solution.values is not None
    x = solution.x[solution.x != 0] if found else pd.Series(dtype=float)
    return {
        "status": solution.status,
        "objective": solution.objective,
        "selected": [label_text(label) for label in x.index],
        "x": dict(zip(map(label_text, x.index), x.tolist(), strict=True)),
        "method": solution.method,
        "solver": solution.solver,
        "bound": solution.bound,
        "seconds": solution.seconds,
    }


def result_record(solution: Solution) -> dict[str, Any]:
    header = {"format": FORMAT, "version": VERSION, "written_by": f"mevstat {__version__}"}
    return header | solution_record(solution) | {"sense": solution.form.sense}


def probability_record(solution: Solution) -> dict[str, dict[str, float]]:
    shares = solution.probabilities
    alternatives = [label_text(label) for label in shares.columns]
    rows = shares.to_numpy().tolist()
    return {
        label_text(dcp): dict(zip(alternatives, row, strict=True)) for dcp, row in zip(shares.index, rows, strict=True)
    }


def decision_table(solution: Solution, with_second_stage: bool = True) -> pd.DataFrame:
    """A row per variable: x, the expected value of one unit, and the second stage of those that trigger one."""
    form = solution.two_stage
    variables = form.stage.variables
    columns: dict[str, Any] = {"x": solution.x.to_numpy()}
    if with_second_stage:
        columns[f"expected_{form.sense}"] = form.reported(form.unit_profits())
        triggers = np.arange(len(variables))[form.triggers]
        shares = np.full((len(variables), len(form.alternatives)), np.nan)
        shares[triggers[columns["x"][triggers] > 0]] = solution.probabilities.to_numpy()
        columns |= {f"probability[{label_text(a)}]": shares[:, k] for k, a in enumerate(form.alternatives)}
    names = [name or form.stage.noun for name in variables.names]
    return pd.DataFrame(columns, index=variables.set_names(names))
