"""Results as plain records and tables, and the files that hold them."""

from collections.abc import Callable, Hashable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mevstat._core.arrays import Floats, Ints
from mevstat._core.atomic import write_text
from mevstat._version import __version__
from mevstat.io.strict_json import to_json
from mevstat.io.table_writer import write_table
from mevstat.programs.capacities.form import CapacityForm
from mevstat.programs.dependent.program import DependentSolution
from mevstat.programs.solution import Solution
from mevstat.tables.labels import label_text

FORMAT = "mevstat-result"
VERSION = 1
SUFFIXES = (".json", ".rds", ".csv", ".tsv", ".xlsx", ".parquet")


def joined_label(label: Hashable) -> str:
    """A label as text, with an arrow between the two ends of an arc."""
    return " -> ".join(map(label_text, label)) if isinstance(label, tuple) else label_text(label)


def solution_record(solution: Solution) -> dict[str, Any]:
    """What JSON can hold of a solution. `x` lists the variables that are not 0."""
    found = solution.values is not None
    x = solution.x[solution.x != 0] if found else pd.Series(dtype=float)
    return {
        "status": solution.status,
        "objective": solution.objective,
        "selected": [joined_label(label) for label in x.index],
        "x": dict(zip(map(joined_label, x.index), x.tolist(), strict=True)),
        "method": solution.method,
        "solver": solution.solver,
        "bound": solution.bound,
        "seconds": solution.seconds,
    }


def record_header(name: str, version: int) -> dict[str, Any]:
    return {"format": name, "version": version, "written_by": f"mevstat {__version__}"}


def result_record(solution: Solution) -> dict[str, Any]:
    return record_header(FORMAT, VERSION) | solution_record(solution) | {"sense": solution.form.sense}


def probability_record(solution: Solution) -> dict[str, dict[str, float]]:
    shares = solution.probabilities
    alternatives = [joined_label(label) for label in shares.columns]
    rows = shares.to_numpy().tolist()
    return {
        joined_label(dcp): dict(zip(alternatives, row, strict=True))
        for dcp, row in zip(shares.index, rows, strict=True)
    }


def decision_table(solution: Solution, with_second_stage: bool = True) -> pd.DataFrame:
    """A row per variable: x, the expected value of one unit, and the second stage of those that trigger one."""
    form = solution.form
    variables = form.stage.variables
    columns: dict[str, Any] = {"x": solution.x.to_numpy()}
    if with_second_stage:
        expected, choosing = _second_stage(solution)
        columns[f"expected_{form.sense}"] = form.reported(expected)
        shares = np.full((len(variables), len(form.alternatives)), np.nan)
        shares[choosing] = solution.probabilities.to_numpy()
        columns |= {f"probability[{joined_label(a)}]": shares[:, k] for k, a in enumerate(form.alternatives)}
    names = [name or form.stage.noun for name in variables.names]
    return pd.DataFrame(columns, index=variables.set_names(names))


def _second_stage(solution: Solution) -> tuple[Floats, Ints]:
    """What each variable is expected to earn, and the variables whose choices take place."""
    x = solution.decision()
    if isinstance(solution, DependentSolution):  # its choice earns this whatever the amount, and not per unit
        expected, triggers = np.full(len(x), np.nan), solution.form.domain.triggers
        expected[triggers] = solution.form.recourse_at(x).expected
        return expected, triggers
    if isinstance(shared := solution.form, CapacityForm):
        return shared.earnings(x), np.arange(len(x))[shared.free.triggers][shared.triggered(x)]
    form = solution.two_stage
    triggers = np.arange(len(x))[form.triggers]
    return form.unit_profits(), triggers[x[triggers] > 0]


def write_result(path: Path, record: dict[str, Any], solution: Solution) -> None:
    write_record(
        path, record, lambda: decision_table(solution, "probabilities" in record).assign(format_version=VERSION)
    )


def write_record(path: Path, record: dict[str, Any], table: Callable[[], pd.DataFrame]) -> None:
    """Write the record as .json or .rds, or the table in any other format."""
    if path.suffix.lower() == ".json":
        write_text(path, to_json(record) + "\n")
    elif path.suffix.lower() == ".rds":
        from mevstat.io.rds import write_rds

        write_rds(record, path)
    else:
        write_table(table(), path)
