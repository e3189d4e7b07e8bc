"""A file that holds more than a linear model, as a gurobipy model."""

import math
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from mevstat.errors import InputError, SetupError
from mevstat.solvers import gurobi
from mevstat.solvers.files.model import FileModel, Products


@contextmanager
def gurobi_model(read: FileModel, minimise: bool) -> Iterator[Any]:
    try:
        environment, gurobipy = gurobi.environment(), gurobi.library()
    except gurobi.Unavailable as refusal:
        raise SetupError(
            f"{read.source} holds more than linear constraints, which takes Gurobi, but {refusal.problem}. "
            f"{refusal.remedy}."
        ) from None
    with _with_general_constraints(read, environment) if read.general else gurobipy.Model(env=environment) as model:
        try:
            _fill(model, read, minimise)
            model.update()
        except (gurobipy.GurobiError, AttributeError) as error:  # the second for a name that is too long
            raise InputError(f"{read.source}: Gurobi refuses the model ({error}). Correct the file.") from None
        yield model


def _fill(model: Any, read: FileModel, minimise: bool) -> None:
    gurobipy, milp = gurobi.library(), read.named(minimise).milp
    x = model.getVars() or [model.addVar() for _ in read.columns]
    model.update()
    semi = np.isin(np.arange(len(x)), list(read.semi_continuous))
    binary = milp.integer & (milp.lower >= 0) & (milp.upper <= 1)
    kinds = np.select([semi & milp.integer, semi, binary, milp.integer], ["N", "S", "B", "I"], "C")
    model.setAttr("VarName", x, list(read.columns))
    for attribute, values in (("VType", kinds), ("LB", milp.lower), ("UB", milp.upper)):
        model.setAttr(attribute, x, values.tolist())

    def total(values: Any, columns: Any, products: Products) -> Any:
        linear = gurobipy.LinExpr(list(values), [x[k] for k in columns])
        return linear + gurobipy.quicksum(value * x[i] * x[j] for i, j, value in products) if products else linear

    objective = total(read.objective.values(), read.objective, read.objective_products)
    model.setObjective(objective + read.constant, 1 if minimise else -1)
    for row, name in enumerate(read.row_names):
        entries = slice(*milp.matrix.indptr[row : row + 2])
        left = total(milp.matrix.data[entries], milp.matrix.indices[entries], read.row_products.get(row, []))
        lower, upper = milp.row_lower[row], milp.row_upper[row]
        for sense, limit in [("=", upper)] if lower == upper else [(">", lower), ("<", upper)]:
            if math.isinf(limit):
                continue
            if row in read.indicators:
                switch, value = read.indicators[row]
                model.addGenConstrIndicator(x[switch], value, left, sense, limit, name)
            else:
                (model.addQConstr if row in read.row_products else model.addLConstr)(left, sense, limit, name)
    for kind, weights in read.sets:
        model.addSOS(kind, [x[k] for k in weights], list(weights.values()))


def _with_general_constraints(read: FileModel, environment: Any) -> Any:
    """Only Gurobi writes MAX, PWL and the like, so it reads that section, in a file with nothing but the variables."""
    if (model := _read_general(read, len(read.general), environment)) is not None:
        return model
    # Gurobi's error does not say where it is. In an MPS file a constraint starts with its type, one space in.
    lines = [text for _, text in read.general]
    starts = [k for k, text in enumerate(lines) if (":" in text if read.suffix == ".lp" else text[1:2].strip())] or [0]
    for start, stop in zip(starts, [*starts[1:], len(lines)], strict=True):  # noqa: B007
        if (part := _read_general(read, stop, environment)) is None:
            break
        part.dispose()
    remedy = "Correct it, and check that each of its variables is in another section too"
    raise read.refusal(read.general[start][0], "Gurobi cannot read this general constraint", remedy)


def _read_general(read: FileModel, count: int, environment: Any) -> Any:
    """The variables and the first `count` lines of general constraints. None if Gurobi cannot read just those."""
    gurobipy, is_lp = gurobi.library(), read.suffix == ".lp"
    # Gurobi would take a variable called `end` or `max` for a heading.
    alias = {name: f"_variable{column}" for name, column in read.columns.items()}
    word = re.compile(r"(?<!\S)\S+(?!\S| \( )")
    general = [
        word.sub(lambda found: alias.get(found.group(), found.group()), text) if is_lp or text[:2].isspace() else text
        for _, text in read.general[:count]
    ]
    if is_lp:
        head = ["Minimize", *(f" + 0 {name}" for name in alias.values()), "Subject To", "General Constraints"]
    else:
        head = [
            "NAME",
            "ROWS",
            " N OBJ",
            "COLUMNS",
            *(f"    {name} OBJ 0" for name in alias.values()),
            "RHS",
            "GENCONS",
        ]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"general{read.suffix}")
        path.write_text("\n".join([*head, *general, "End\n" if is_lp else "ENDATA\n"]), encoding="utf-8")
        try:
            model = gurobipy.read(str(path), environment)
        except gurobipy.GurobiError:
            return None
    if model.NumVars == len(read.columns) and model.NumGenConstrs:
        return model
    model.dispose()
    return None
