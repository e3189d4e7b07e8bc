"""The user's own first stage: f(x) and the set X of equation (4)."""

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from mevstat._core.arrays import Ints
from mevstat._core.checks import one_of
from mevstat.errors import InputError, quote
from mevstat.mev.labels import as_index
from mevstat.programs.stages.by_variable import constraint_rows, locate, numbers, spread
from mevstat.programs.stages.gurobi_stage import GurobiStage
from mevstat.programs.stages.stage import Stage
from mevstat.solvers.gurobi_model import GurobiModel, is_model
from mevstat.solvers.milp import Milp

SENSES = ("profit", "cost")
_KINDS = ("binary", "integer", "continuous")


class FirstStage:
    """Named variables, a linear profit or cost, and linear constraints.

    `variables` are labels, or a count. `objective`, `kind`, `lower` and `upper` are each one value for all, a list
    in the order of the variables, or a dict or Series by label that leaves the others at the default. `kind` is
    "binary", "integer" or "continuous". `sense` is "profit", which is maximised, or "cost", which is minimised.

    `constraints` is one constraint, a list, or a dict by name. Each is a `scipy.optimize.LinearConstraint`, or a
    tuple (A, lower, upper) for lower ≤ A·x ≤ upper. A is an array or sparse matrix, or by label a dict, Series or
    DataFrame. A limit of None is no limit.

    >>> FirstStage(["Lyon", "Metz"], kind="binary", constraints={"budget": ({"Lyon": 4, "Metz": 3}, None, 5)})
    <FirstStage of profit: 2 variables and 1 constraints>
    """

    def __init__(
        self,
        variables: int | Iterable[Hashable],
        *,
        objective: Any = 0.0,
        kind: Any = "continuous",
        lower: Any = 0.0,
        upper: Any = np.inf,
        constraints: Any = (),
        sense: str = "profit",
    ) -> None:
        index = as_index(variables, "variable")
        self._sense = one_of(sense, "The sense", SENSES)
        kinds = spread(kind, index, "continuous", "kind")
        for label, one in zip(index, kinds, strict=True):
            if not isinstance(one, str) or one not in _KINDS:
                one_of(one, f"The kind of variable {quote(label)}", _KINDS)
        low = numbers(spread(lower, index, 0.0, "lower"), index, -np.inf, "lower", or_infinite=True)
        high = numbers(upper, index, np.inf, "upper", or_infinite=True)
        binary, whole = kinds == "binary", kinds != "continuous"
        least = np.where(whole, np.ceil(np.where(binary, np.maximum(low, 0), low) - 1e-9), low) + 0.0
        most = np.where(whole, np.floor(np.where(binary, np.minimum(high, 1), high) + 1e-9), high)
        for k in np.flatnonzero(least > most)[:1]:
            raise InputError(
                f"Variable {quote(index[k])} is {kinds[k]}, and no such value lies from {low[k]:g} to {high[k]:g}. "
                "Widen its bounds."
            )
        profit = numbers(objective, index, 0.0, "objective") * (1 if sense == "profit" else -1) + 0.0
        blocks, names = constraint_rows(constraints, index)
        free = Milp(profit, sparse.csr_array((0, len(index))), np.zeros(0), np.zeros(0), least, most, whole)
        self._stage = Stage(index, free.with_rows(*blocks), constraints=names)

    @classmethod
    def _of(cls, stage: Stage, minimise: bool) -> "FirstStage":
        first = cls.__new__(cls)
        first._stage, first._sense = stage, "cost" if minimise else "profit"
        return first

    @property
    def variables(self) -> pd.Index:
        return self._stage.variables

    @property
    def sense(self) -> str:
        return self._sense

    def __repr__(self) -> str:
        return f"<FirstStage of {self._sense}: {self._stage.milp.size}>"

    def _triggers(self, dcps: pd.Index) -> Ints:
        """The variable of each DCP."""
        variables = self.variables
        if isinstance(dcps, pd.RangeIndex) and dcps.equals(pd.RangeIndex(len(variables))) and _all_text(variables):
            return np.arange(len(variables))  # a table without labels
        if _all_text(variables) and dcps.dtype.kind in "iu":
            dcps = dcps.astype(str)  # names from a file or from Gurobi are always text
        return locate(dcps, variables, "The table of DCPs")


def as_first_stage(given: Any) -> FirstStage:
    if is_model(given):
        model = GurobiModel(given)
        return FirstStage._of(GurobiStage(model), model.named.minimise)
    if not isinstance(given, FirstStage):
        raise InputError(
            f"The first stage is {given!r:.60}. Give a FirstStage, a gurobipy Model, or read_first_stage(path)."
        )
    return given


def _all_text(labels: pd.Index) -> bool:
    return bool(labels.inferred_type == "string")
