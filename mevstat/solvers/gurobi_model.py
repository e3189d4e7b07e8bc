"""A private copy of a user's gurobipy model. Its linear part is a Milp, and Gurobi keeps the rest."""

import math
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from mevstat._core.arrays import Floats
from mevstat.errors import InputError, SetupError
from mevstat.solvers import gurobi
from mevstat.solvers.files import Named
from mevstat.solvers.milp import Milp, MilpResult, Options, Rows, UnboundedOrInfeasible

_UNSUPPORTED = {
    "NumScenarios": "has several scenarios. Give a model with one",
    "NumPWLObjVars": "has a piecewise-linear objective. State those terms with addGenConstrPWL",
    "IsMultiObj": "has several objectives. Blend them into one with setObjective",
}
_BEYOND_LINEAR = {
    "NumQNZs": "a quadratic objective",
    "NumQConstrs": "quadratic constraints",
    "NumSOS": "SOS constraints",
    "NumGenConstrs": "general constraints",
}


def is_model(value: object) -> bool:
    """Test for a gurobipy.Model without importing gurobipy."""
    return isinstance(value, getattr(sys.modules.get("gurobipy"), "Model", ()))


@contextmanager
def parsed(text: str, suffix: str, source: str) -> Iterator[Any]:
    """The model in an LP or MPS file, as Gurobi reads it."""
    try:
        environment, gurobipy = gurobi.environment(), gurobi.library()
    except gurobi.Unavailable as refusal:
        raise SetupError(
            f"{source} holds more than linear constraints, which takes Gurobi, but {refusal.problem}. {refusal.remedy}."
        ) from None
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, f"model{suffix}")
        copy.write_text(text, encoding="utf-8")
        try:
            model = gurobipy.read(str(copy), environment)
        except gurobipy.GurobiError as error:
            raise InputError(f"{source}: Gurobi cannot read it ({error}). Give a whole, valid file.") from None
    with model:
        yield model


class GurobiModel:
    """`named` is the linear part, as a profit. `extras` names what else the model holds."""

    def __init__(self, model: Any) -> None:
        try:
            model.update()  # a copy lacks pending changes
        except gurobi.library().GurobiError as error:
            raise InputError(f"The Gurobi model cannot be read: {error}. Pass a model that is open.") from None
        for attribute, fault in _UNSUPPORTED.items():
            if model.getAttr(attribute):
                raise InputError(f"The Gurobi model {fault}.")
        if model.Params.LazyConstraints:
            raise InputError(
                "The Gurobi model sets LazyConstraints, but its callback would not run here, so its lazy "
                "constraints would be lost. Add them to the model, and set LazyConstraints to 0."
            )
        if not model.NumVars:
            raise InputError("The Gurobi model has no variables. Add the first stage to it.")
        self._lock = threading.RLock()  # copies share the user's environment, which serves one thread at a time
        self._model = copy = model.copy()
        copy.Params.OutputFlag = 0
        minimise = copy.ModelSense > 0
        if minimise:
            _negate(copy)
        variables, rows = copy.getVars(), copy.getConstrs()
        kinds = np.array(copy.getAttr("VType", variables))
        lower, upper = (_infinite(copy.getAttr(side, variables)) for side in ("LB", "UB"))
        self._semi = np.isin(kinds, ("S", "N"))
        senses, limits = np.array(copy.getAttr("Sense", rows), dtype=str), _infinite(copy.getAttr("RHS", rows))
        milp = Milp(
            profit=np.array(copy.getAttr("Obj", variables)),
            matrix=sparse.csr_array(copy.getA() if rows else (0, len(variables))),
            row_lower=np.where(senses == "<", -np.inf, limits),
            row_upper=np.where(senses == ">", np.inf, limits),
            lower=np.where(kinds == "B", np.maximum(lower, 0), np.where(self._semi, np.minimum(lower, 0), lower)),
            upper=np.where(kinds == "B", np.minimum(upper, 1), np.where(self._semi, np.maximum(upper, 0), upper)),
            integer=np.isin(kinds, ("B", "I", "N")),
            offset=copy.ObjCon,
        )
        self.named = Named(milp, _names(variables, "VarName"), _names(rows, "ConstrName"), minimise)
        self.extras = [what for attribute, what in _BEYOND_LINEAR.items() if copy.getAttr(attribute)]
        self.extras += ["semi-continuous variables"] * bool(self._semi.any())
        self._quadratic = sparse.csr_array(copy.getQ()) if copy.NumQNZs else None

    def quadratic(self, x: Floats) -> float:
        """The part of the profit that the Milp lacks."""
        return 0.0 if self._quadratic is None else float(x @ (self._quadratic @ x))

    def solve(self, milp: Milp, options: Options) -> MilpResult:
        """Solve the model with the profits of `milp`, and with the rows and variables that `milp` appends."""
        with self._extended(milp) as (model, x):
            gurobi.set_limits(model, options)
            gurobi.optimize(model)
            try:
                result = gurobi.read_result(model, x)
            except UnboundedOrInfeasible:
                model.setObjective(0)
                gurobi.optimize(model)
                result = gurobi.read_result(model, x)
                return result if result.x is None else MilpResult("unbounded", "gurobi")
        if result.x is None:
            return result
        point = milp.rounded(result.x)
        objective = float(milp.profit @ point) + milp.offset + self.quadratic(point[: len(self._semi)])
        return replace(result, x=point, objective=objective, bound=max(result.bound, objective))

    def allows(self, point: Floats) -> bool:
        milp = self.named.milp
        slack = 1e-6 * np.maximum(1, np.abs(point))
        near = Rows(sparse.eye_array(len(point), format="csr"), point - slack, point + slack)
        with self._extended(milp) as (model, x):
            # Bounds keep the model within a size-limited licence, but would change what a semi-continuous one means.
            gurobi.add_rows(model, x, Rows(*(part[self._semi] for part in near)))
            x.LB = np.where(self._semi, x.LB, np.maximum(milp.lower, np.minimum(near.lower, milp.upper)))
            x.UB = np.where(self._semi, x.UB, np.minimum(milp.upper, np.maximum(near.upper, milp.lower)))
            model.setObjective(0)
            gurobi.optimize(model)
            return bool(model.SolCount)

    def conflict(self) -> list[str]:
        """The names of constraints that cannot all hold; none if Gurobi cannot tell within seconds."""
        with self._extended(self.named.milp) as (model, _):
            model.Params.TimeLimit = 5
            try:
                model.computeIIS()
                linear = zip(self.named.constraints, model.getConstrs(), strict=True)
                return (
                    [name for name, row in linear if row.IISConstr]
                    + [row.QCName or "unnamed" for row in model.getQConstrs() if row.IISQConstr]
                    + [row.GenConstrName or "unnamed" for row in model.getGenConstrs() if row.IISGenConstr]
                )
            except (gurobi.library().GurobiError, AttributeError):
                return []

    def write(self, named: Named, path: Path) -> None:
        with self._extended(named.milp) as (model, x):
            model.setAttr("VarName", x.tolist(), named.variables)
            own = len(self.named.constraints)
            model.setAttr("ConstrName", model.getConstrs()[:own], named.constraints[:own])
            if named.minimise:
                _negate(model)
            model.write(str(path))

    @contextmanager
    def _extended(self, milp: Milp) -> Iterator[tuple[Any, Any]]:
        own = self.named.milp
        rows, columns = own.matrix.shape
        with self._lock, self._model.copy() as model:
            kinds = np.where(milp.integer[columns:], "I", "C")
            if len(kinds):
                model.addMVar(len(kinds), milp.lower[columns:], milp.upper[columns:], vtype=kinds)
                model.update()
            x = gurobi.library().MVar.fromlist(model.getVars())
            x.Obj, model.ObjCon = milp.profit, milp.offset
            moved = np.flatnonzero((milp.lower[:columns] != own.lower) | (milp.upper[:columns] != own.upper))
            bounds = sparse.eye_array(len(milp.profit), format="csr")[moved]
            gurobi.add_rows(model, x, Rows(bounds, milp.lower[moved], milp.upper[moved]))
            gurobi.add_rows(model, x, Rows(milp.matrix[rows:], milp.row_lower[rows:], milp.row_upper[rows:]))
            model.update()
            yield model, x


def _negate(model: Any) -> None:
    model.update()
    model.setObjective(-model.getObjective(), -model.ModelSense)
    model.update()


def _infinite(values: list[float]) -> Floats:
    array = np.array(values, dtype=float)
    return np.where(np.abs(array) >= 1e30, np.copysign(math.inf, array), array)


def _names(items: list[Any], attribute: str) -> list[str]:
    names = []
    for item in items:
        try:
            names.append(item.getAttr(attribute))
        except UnicodeDecodeError as error:  # addVars stores the key "Zürich" in Latin-1, then cannot read it
            names.append(error.object.decode("latin-1"))
    return names
