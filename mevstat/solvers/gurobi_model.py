"""A private copy of a user's gurobipy model. Its linear part is a Milp, and Gurobi keeps the rest."""

import math
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from mevstat._core.arrays import Floats
from mevstat.errors import InputError
from mevstat.solvers import gurobi
from mevstat.solvers.check import ROUNDING
from mevstat.solvers.dispatch import solve_with
from mevstat.solvers.engine import Engine
from mevstat.solvers.files import Named
from mevstat.solvers.gurobi_extras import QuadraticRow, in_units
from mevstat.solvers.milp import Care, Clock, Milp, MilpResult, Options, Rows
from mevstat.solvers.scaling import Scaled

_UNSUPPORTED = {
    "NumScenarios": "has several scenarios. Give a model with one",
    "NumPWLObjVars": "has a piecewise-linear objective. State those terms with addGenConstrPWL",
    "IsMultiObj": "has several objectives. Blend them into one with setObjective",
}
# The parameters that end a search early: by its effort, or by a value of the objective.
_STOPS, _GOALS = ("NodeLimit", "SolutionLimit", "WorkLimit", "IterationLimit"), ("Cutoff", "BestObjStop", "BestBdStop")
_BEYOND_LINEAR = {
    "NumQNZs": "a quadratic objective",
    "NumQConstrs": "quadratic constraints",
    "NumSOS": "SOS constraints",
    "NumGenConstrs": "general constraints",
}


def is_model(value: object) -> bool:
    """Test for a gurobipy.Model without importing gurobipy."""
    return isinstance(value, getattr(sys.modules.get("gurobipy"), "Model", ()))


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
        self.square = sparse.coo_array(copy.getQ()) if copy.NumQNZs else None
        self.quadratic_rows = [QuadraticRow.read(copy, row) for row in copy.getQConstrs()]
        self.has_general_rules = bool(copy.NumGenConstrs)
        self._when_on = lower[self._semi], upper[self._semi]

    def quadratic(self, x: Floats) -> float:
        """The part of the profit that the Milp lacks."""
        return 0.0 if self.square is None else float(self.square.data @ (x[self.square.row] * x[self.square.col]))

    def solve(self, milp: Milp, options: Options) -> MilpResult:
        """Solve the model with the profits of `milp`, and with the rows and variables that `milp` appends."""
        return solve_with(_Own(self), milp, options)

    def run(self, scaled: Scaled, options: Options, care: Care, limited: bool, curved: bool) -> MilpResult:
        """One unchecked solve of a rescaled model. Unless it is `limited`, the user's limits do not apply."""
        clock, milp, count = Clock(options), scaled.milp, len(self._semi)
        try:
            with self._lock, self._model.copy() as model:
                x = self._restate(model, scaled)
                if curved and self.square is not None:
                    square = sparse.csr_matrix(in_units(self.square, scaled.units) * scaled.scale)
                    model.setMObjective(square, milp.profit, milp.offset, x[:count], x[:count], x, -1)
                else:
                    model.setMObjective(None, milp.profit, milp.offset, None, None, x, -1)
                for name in _STOPS + _GOALS:
                    _, _, value, _, _, default = model.getParamInfo(name)
                    if not limited:
                        model.setParam(name, default)
                    elif name in _GOALS and abs(value) < 1e100:
                        model.setParam(name, ((-value if self.named.minimise else value) - scaled.shift) * scaled.scale)
                gurobi.set_limits(model, clock.options, care)
                if self.quadratic_rows:
                    model.Params.BarQCPConvTol = min(model.Params.BarQCPConvTol, 1e-9 if care.tight else 1e-8)
                gurobi.optimize(model)
                result = gurobi.read_result(model, x)
                if result.status == "infeasible" and abs(model.Params.Cutoff) < 1e100:
                    return MilpResult("cutoff", "gurobi", bound=model.Params.Cutoff)
                return result
        except gurobi.library().GurobiError as error:
            raise gurobi.translated(error) from None

    def _restate(self, model: Any, scaled: Scaled) -> Any:
        """Give a copy the rows, bounds and units of `scaled`. Its parameters, start and other rules stay."""
        milp, count = scaled.milp, len(self._semi)
        units, own = scaled.units[:count], gurobi.library().MVar.fromlist(model.getVars())
        model.remove(model.getConstrs() + model.getQConstrs())
        lower, upper, start = own.LB / units, own.UB / units, own.Start
        own.LB, own.UB = (
            np.where(self._semi, lower, milp.lower[:count]),
            np.where(self._semi, upper, milp.upper[:count]),
        )
        if (given := np.abs(start) < 1e100).any():
            own.Start = np.where(given, start / units, start)
        if not self.extras:
            own.VType = np.where(milp.integer[:count], "I", "C")
        if len(milp.profit) > count:
            kinds = np.where(milp.integer[count:], "I", "C")
            model.addMVar(len(kinds), milp.lower[count:], milp.upper[count:], vtype=kinds)
        model.update()
        x, semi = gurobi.library().MVar.fromlist(model.getVars()), np.flatnonzero(self._semi)
        gurobi.add_rows(model, x, Rows(milp.matrix, milp.row_lower, milp.row_upper))
        # A bound would change what a semi-continuous variable means.
        moved = semi[(milp.lower[semi] > np.minimum(lower[semi], 0)) | (milp.upper[semi] < np.maximum(upper[semi], 0))]
        bounds = sparse.eye_array(len(milp.profit), format="csr")[moved]
        gurobi.add_rows(model, x, Rows(bounds, milp.lower[moved], milp.upper[moved]))
        for row in self.quadratic_rows:
            row.add_to(model, own, units)
        return x

    def allows(self, point: Floats) -> bool:
        """Whether `point` obeys the rules that are not linear."""
        milp, semi = self.named.milp, point[self._semi]
        point = np.where(milp.integer, np.rint(point), point)
        lower, upper = self._when_on
        off = np.abs(semi) <= ROUNDING**2 * np.minimum(np.abs(lower), np.abs(upper))
        on = (semi >= lower - ROUNDING * np.abs(lower)) & (semi <= upper + ROUNDING * np.abs(upper))
        if not (on | off).all() or not all(row.holds(point, milp.integer) for row in self.quadratic_rows):
            return False
        if not self.has_general_rules and "SOS constraints" not in self.extras:
            return True
        slack = ROUNDING * np.maximum(min(np.abs(point[~milp.integer]).max(initial=0), 1), np.abs(point))
        slack[milp.integer] = 0
        near = Rows(sparse.eye_array(len(point), format="csr"), point - slack, point + slack)
        with self._extended(milp) as (model, x):
            # Bounds keep the model within a size-limited licence, but would change what a semi-continuous one means.
            gurobi.add_rows(model, x, Rows(*(part[self._semi] for part in near)))
            x.LB = np.where(self._semi, x.LB, np.maximum(milp.lower, np.minimum(near.lower, milp.upper)))
            x.UB = np.where(self._semi, x.UB, np.minimum(milp.upper, np.maximum(near.upper, milp.lower)))
            model.setObjective(0)
            for name in _STOPS + _GOALS:
                model.setParam(name, model.getParamInfo(name)[-1])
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


class _Own(Engine):
    """Gurobi with the user's licence, parameters and rules."""

    name = "gurobi"

    def __init__(self, model: GurobiModel, limited: bool = True, aimless: bool = False) -> None:
        self.model, self.limited, self.aimless = model, limited, aimless
        self.complete, self.rescalable = not model.extras, not model.has_general_rules
        self.curved = model.square is not None and not aimless
        nonlinear = model.square is not None or bool(model.quadratic_rows) or model.has_general_rules
        self.accuracy = ROUNDING if nonlinear and not model.named.milp.integer.all() else 0.0

    def run(self, model: Scaled, options: Options, care: Care) -> MilpResult:
        return self.model.run(model, options, care, self.limited, self.curved)

    def extra_profit(self, x: Floats) -> float:
        return self.model.quadratic(x[: len(self.model.named.variables)]) if self.curved else 0.0

    def curvature(self, units: Floats) -> float:
        square = self.model.square
        return float(np.abs(in_units(square, units).data).max()) if self.curved and square is not None else 0.0

    def allows(self, x: Floats) -> bool:
        return self.model.allows(x[: len(self.model.named.variables)])

    def plain(self, aimless: bool = False) -> Engine:
        return _Own(self.model, limited=False, aimless=aimless or self.aimless)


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
