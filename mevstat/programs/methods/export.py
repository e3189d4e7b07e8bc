"""A deterministic equivalent as an LP or MPS file."""

from collections.abc import Hashable
from dataclasses import replace
from pathlib import Path

import numpy as np

from mevstat._core.atomic import StrPath, atomic_path
from mevstat.errors import InputError
from mevstat.programs.form import TwoStage
from mevstat.programs.stages.stage import Stage
from mevstat.solvers.files import SUFFIXES, Named, portable_names
from mevstat.solvers.milp import Milp


def write_equivalent(form: TwoStage, milp: Milp, path: StrPath) -> None:
    """Write `milp`: the program's first stage with new profits, or its extensive form."""
    stage, recourse = form.stage, form.recourse
    added = len(milp.profit) - len(stage.variables)
    choices: list[Hashable] = []
    if added:
        rows, columns = np.nonzero(~np.isnan(recourse.utilities))
        cells = [(*_parts(recourse.dcps[i]), recourse.alternatives[j]) for i, j in zip(rows, columns, strict=True)]
        choices = [("y", scenario, *cell) for scenario in range(added // len(cells)) for cell in cells]
    write_model(stage, milp, choices, form.sense, path)


def check_model_suffix(path: StrPath) -> None:
    if Path(path).suffix not in SUFFIXES:
        raise InputError(f"{path}: the suffix names no model format. End the name in .lp or .mps.")


def write_model(stage: Stage, milp: Milp, added: list[Hashable], sense: str, path: StrPath) -> None:
    """Write a model whose variables are the stage's, then those labelled `added`."""
    check_model_suffix(path)
    whole, helpers = stage.spelled_out(milp)
    if whole.offset:
        # Solvers disagree on how a file states a constant, but all read a variable that is fixed at 1.
        whole = replace(whole, offset=0.0).with_columns(np.array([whole.offset]), 1.0, 1.0, False)
        helpers = [*helpers, "constant"]
    own = [] if stage.constraints is None else list(stage.constraints)
    constraints = own + [f"row{k + 1}" for k in range(len(own), whole.matrix.shape[0])]
    variables = portable_names([*stage.variables, *added, *helpers], "x")
    with atomic_path(path, [stage.source]) as partial:
        stage.write(Named(whole, variables, portable_names(constraints, "row"), sense == "cost"), partial)
        _require_ending(partial)


def _require_ending(path: Path) -> None:
    """A solver's own writer may not notice a full disk."""
    with path.open("rb") as written:
        written.seek(max(path.stat().st_size - 16, 0))
        if not written.read().rstrip().lower().endswith((b"end", b"endata")):
            raise OSError("the solver wrote only a part of it")


def _parts(label: Hashable) -> tuple[Hashable, ...]:
    return label if isinstance(label, tuple) else (label,)
