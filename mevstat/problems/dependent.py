"""Decisions that change the utilities: the tsSP-DEV of section 6."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from mevstat._core.checks import one_of
from mevstat.errors import InputError, quote
from mevstat.mev.labels import aligned, as_index
from mevstat.mev.noise import Distributions, Noise
from mevstat.programs.dependent.domain import Domain
from mevstat.programs.dependent.objective import Pooling
from mevstat.programs.dependent.program import DependentProgram
from mevstat.programs.dependent.utilities import Computed, Linear, Tabled, Utilities, read_levels
from mevstat.programs.stages.by_variable import spread
from mevstat.programs.stages.first_stage import as_first_stage


def decision_dependent(
    V: Any,
    mev: Distributions,
    first_stage: Any,
    *,
    slope: Any = None,
    levels: Any = None,
    dcps: Iterable[Hashable] | None = None,
    pooling: Pooling = "sum",
    weights: Any = None,
    opt_out: bool = False,
) -> DependentProgram:
    """max f(x) + g(x, E_1, …, E_n), where E_i = E[max_j (V_ij(x_i) + θ_ij)] and DCP i bears the name of x_i.

    `V` is one of:

    - a table by DCP and alternative, with a `slope` that is a like table, one value per alternative or one for
      all: V_ij + slope_ij · x_i;
    - a table with (DCP, level) rows, where x_i must equal one of its levels;
    - a function of (DCP, x_i) that gives the utilities by alternative. `dcps` names the variables that it applies
      to, by default all.

    `levels` restricts each x_i to one list of values, or to its own in a dict by DCP. `pooling` is g: "sum" for
    Σ w_i E_i, "sum_x" for Σ w_i x_i E_i, "min" for min w_i E_i, or a function of two Series, x and E. The `weights`
    w default to 1. If the `first_stage` minimises a cost, `V` and E are costs, and "max" takes the place of "min".

    >>> from mevstat import Logit
    >>> from mevstat.programs.stages.first_stage import FirstStage
    >>> V = pd.DataFrame({"truck": [3.0, 2.0], "rail": [0.0, 2.0]}, index=["Lyon", "Metz"])
    >>> budget = FirstStage(V.index, constraints=([1, 1], None, 4))
    >>> decision_dependent(V, Logit(), budget, slope={"truck": 0, "rail": 1}).solve().x.to_dict()
    {'Lyon': 0.0, 'Metz': 4.0}
    """
    first = as_first_stage(first_stage)
    utilities = _utilities(V, slope, dcps, first.variables)
    labels, triggers = utilities.dcps, first._triggers(utilities.dcps)
    if levels is not None:
        if isinstance(utilities, Tabled):
            raise InputError("The rows of V already give the levels. Leave out levels=.")
        by_dcp = isinstance(levels, Mapping | pd.Series)
        given = spread(levels, labels, None, "levels", "DCP") if by_dcp else [levels] * len(labels)
        utilities.levels = [None if own is None else read_levels(own, k) for own, k in zip(given, labels, strict=True)]
    domain = Domain.find(first._stage, triggers, utilities.levels)
    if isinstance(utilities, Computed):
        trials = [[domain.upper[k]] if own is None else own for k, own in enumerate(domain.levels)]
        utilities.find_alternatives(np.repeat(range(len(labels)), [*map(len, trials)]), np.concatenate(trials))

    if callable(pooling) and weights is not None:
        raise InputError("weights= belongs to a named pooling. Apply the weights inside your function.")
    factors = aligned(1.0 if weights is None else weights, labels, "DCP", "weights").copy()
    for k in np.flatnonzero(factors < 0)[:1]:
        raise InputError(f"DCP {quote(labels[k])} has the weight {factors[k]:g}. Give a weight of 0 or more.")
    if not callable(pooling):
        worst = "min" if first.sense == "profit" else "max"
        one_of(pooling, f"The pooling of this {first.sense}", ("sum", "sum_x", worst))
        pooling = "worst" if pooling == worst else pooling
    for k in np.flatnonzero((domain.lower < 0) & (pooling == "sum_x"))[:1]:
        raise InputError(
            f"Variable {quote(labels[k])} multiplies its DCP but can be negative. A negative amount would pick the "
            "worst alternative, not the best, and the closed form would be wrong. Give it a lower bound of 0 or more."
        )
    noise, sign = Noise.assign(mev, labels, utilities.alternatives), 1.0 if first.sense == "profit" else -1.0
    return DependentProgram(first._stage, domain, utilities, noise, pooling, factors, bool(opt_out), sign)


def _utilities(V: Any, slope: Any, dcps: Iterable[Hashable] | None, variables: pd.Index) -> Utilities:
    if callable(V):
        if slope is not None:
            raise InputError("V is a function, which already says how utilities depend on x. Leave out slope=.")
        return Computed(V, variables if dcps is None else as_index(dcps, "DCP"))
    if dcps is not None:
        raise InputError("The rows of V already name the DCPs. Leave out dcps=.")
    return Tabled(V) if slope is None else Linear(V, slope)
