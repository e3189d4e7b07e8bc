"""The user's own first stage: f(x) and the set X of equation (4)."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, Protocol, TypeAlias, get_args

import numpy as np
import pandas as pd
from scipy import sparse

from mevstat._core.arrays import Ints, first_true, no_negative_zero
from mevstat._core.checks import one_of
from mevstat._core.types import ByLabel, Labels, Sense
from mevstat.errors import InputError, quote
from mevstat.mev.labels import aligned, as_index, locate, spread
from mevstat.programs.stages.by_variable import constraint_rows
from mevstat.programs.stages.gurobi_stage import GurobiStage
from mevstat.programs.stages.stage import Stage
from mevstat.solvers.gurobi_model import GurobiModel, is_model
from mevstat.solvers.milp import Milp

Kind: TypeAlias = Literal["binary", "integer", "continuous"]
SENSES, _KINDS = get_args(Sense), get_args(Kind)


class LinearConstraint(Protocol):
    """What is read of a `scipy.optimize.LinearConstraint`, which is slow to import."""

    A: Any
    lb: Any
    ub: Any


class GurobipyModel(Protocol):
    """A `gurobipy.Model`, which may not be installed."""

    def getVars(self) -> list[Any]: ...


Coefficients: TypeAlias = ByLabel | pd.DataFrame | sparse.sparray | sparse.spmatrix
Constraint: TypeAlias = LinearConstraint | tuple[Coefficients, ByLabel | None, ByLabel | None]


class FirstStage:
    """A first stage of your own: named variables, a linear profit or cost, and linear constraints.

    `objective`, `kind`, `lower` and `upper` each take one value for all variables, a list in their order, or a dict,
    Series or DataArray by label, which leaves the other variables at the default.

    Parameters
    ----------
    variables : list of labels or int
        The labels of the variables, or their number.
    objective : float, list, dict or Series
        What one unit of each variable earns, or costs in a cost problem.
    kind : {"continuous", "integer", "binary"}, list, dict or Series
        The values that each variable can take.
    lower, upper : float, list, dict or Series
        The bounds of each variable. None is no bound.
    constraints : constraint, list or dict
        One constraint, a list of them, or a dict by name. Each is a `scipy.optimize.LinearConstraint`, or a tuple
        (A, lower, upper) that stands for lower ≤ A·x ≤ upper. A is an array or a sparse matrix, or by label a dict,
        Series, DataFrame or DataArray. A limit of None is no limit.
    sense : {"profit", "cost"}
        A profit is maximised, and a cost is minimised.

    Examples
    --------
    >>> import mevstat as ms
    >>> ms.FirstStage(["Lyon", "Metz"], kind="binary", constraints={"budget": ({"Lyon": 4, "Metz": 3}, None, 5)})
    <FirstStage of profit: 2 variables and 1 constraints>
    """

    def __init__(
        self,
        variables: Labels,
        *,
        objective: ByLabel = 0.0,
        kind: Kind | Sequence[Kind] | Mapping[Any, Kind] | pd.Series = "continuous",
        lower: ByLabel | None = 0.0,
        upper: ByLabel | None = np.inf,
        constraints: Constraint | Sequence[Constraint] | Mapping[Any, Constraint] = (),
        sense: Sense = "profit",
    ) -> None:
        index = as_index(variables, "variable")
        one_of(sense, "The sense", SENSES)
        self.minimise = sense == "cost"
        kinds = spread(kind, index, "variable", "kind", "continuous")
        for label, one in zip(index, kinds, strict=True):
            if not isinstance(one, str) or one not in _KINDS:
                one_of(one, f"The kind of variable {quote(label)}", _KINDS)
        low = aligned(lower, index, "variable", "lower", 0.0, unlimited=-np.inf)
        high = aligned(upper, index, "variable", "upper", np.inf, unlimited=np.inf)
        binary, whole = kinds == "binary", kinds != "continuous"
        least = no_negative_zero(np.where(whole, np.ceil(np.where(binary, np.maximum(low, 0), low) - 1e-9), low))
        most = np.where(whole, np.floor(np.where(binary, np.minimum(high, 1), high) + 1e-9), high)
        if (k := first_true(least > most)) is not None:
            raise InputError(
                f"Variable {quote(index[k])} is {kinds[k]}, and no such value lies from {low[k]:g} to {high[k]:g}. "
                "Widen its bounds."
            )
        profit = no_negative_zero(
            aligned(objective, index, "variable", "objective", 0.0) * (1 if sense == "profit" else -1)
        )
        blocks, names = constraint_rows(constraints, index)
        free = Milp(profit, sparse.csr_array((0, len(index))), np.zeros(0), np.zeros(0), least, most, whole)
        self.stage = Stage(index, free.with_rows(*blocks), constraints=names)

    @classmethod
    def of(cls, stage: Stage, minimise: bool) -> "FirstStage":
        """Internal: wrap a stage that a file or a gurobipy model gave."""
        first = cls.__new__(cls)
        first.stage, first.minimise = stage, minimise
        return first

    @property
    def variables(self) -> pd.Index:
        """The labels of the variables."""
        return self.stage.variables

    @property
    def sense(self) -> Sense:
        """Either "profit", which is maximised, or "cost", which is minimised."""
        return "cost" if self.minimise else "profit"

    def __repr__(self) -> str:
        return f"<FirstStage of {self.sense}: {self.stage.milp.size}>"

    def triggers(self, dcps: pd.Index) -> Ints:
        """Internal: the position of each DCP's variable."""
        variables = self.variables
        if isinstance(dcps, pd.RangeIndex) and dcps.equals(pd.RangeIndex(len(variables))) and _all_text(variables):
            return np.arange(len(variables))  # a table without labels
        if _all_text(variables) and dcps.dtype.kind in "iu":
            dcps = dcps.astype(str)  # names from a file or from Gurobi are always text
        return locate(dcps, variables, "variable", "The table of DCPs")


def as_first_stage(given: FirstStage | GurobipyModel) -> FirstStage:
    if is_model(given):
        model = GurobiModel(given)
        return FirstStage.of(GurobiStage(model), model.named.minimise)
    if not isinstance(given, FirstStage):
        raise InputError(
            f"The first stage is {given!r:.60}. Give a FirstStage, a gurobipy Model, or read_first_stage(path)."
        )
    return given


def _all_text(labels: pd.Index) -> bool:
    return bool(labels.inferred_type == "string")
