"""Decisions that change the utilities: the tsSP-DEV of section 6."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mevstat._core.arrays import first_true
from mevstat._core.checks import one_of
from mevstat._core.types import ByLabel, UtilityTable
from mevstat.errors import InputError, quote
from mevstat.mev.labels import aligned, as_index, spread
from mevstat.mev.mixture import Mixture, checked_mixture
from mevstat.mev.noise import Noise
from mevstat.mev.units import with_mark_of
from mevstat.programs.dependent.domain import Domain
from mevstat.programs.dependent.form import DependentForm
from mevstat.programs.dependent.objective import PoolingFunction, PoolingRule
from mevstat.programs.dependent.program import DependentProgram
from mevstat.programs.dependent.utilities import Computed, Linear, Tabled, Utilities, read_levels
from mevstat.programs.form import require_nonnegative
from mevstat.programs.recourse.mixture import MixtureRecourse
from mevstat.programs.recourse.reading import Oscillations, known_table
from mevstat.programs.sequential.recourse import SequentialRecourse
from mevstat.programs.sequential.start import StartedProcess
from mevstat.programs.stages.first_stage import FirstStage, GurobipyModel, as_first_stage

# The utilities by alternative, given a DCP's label and the value of its variable.
UtilityFunction: TypeAlias = Callable[[Hashable, float], ByLabel]


def decision_dependent(
    V: UtilityTable | Mixture | StartedProcess | UtilityFunction,
    mev: Oscillations,
    first_stage: FirstStage | GurobipyModel,
    *,
    slope: UtilityTable | ByLabel | None = None,
    levels: ArrayLike | Mapping[Any, ArrayLike] | pd.Series | None = None,
    dcps: Iterable[Hashable] | None = None,
    pooling: Literal["sum", "sum_x", "min", "max"] | PoolingFunction = "sum",
    weights: ByLabel | None = None,
    opt_out: bool = False,
) -> DependentProgram:
    """State a program in which the decision changes the utilities of the choices that follow.

    The program maximises f(x) + g(x, E_1, …, E_n), where E_i = E[max_j (V_ij(x_i) + θ_ij)]. Each discrete choice
    problem (DCP) i has the label of its variable x_i. If the first stage minimises a cost, `V` and E are costs.

    Parameters
    ----------
    V : DataFrame, array, Mixture, StartedProcess or function
        How the utilities depend on x, in one of three forms. A table by DCP and alternative goes with `slope`. A
        table with (DCP, level) rows makes each x_i take one of its levels. A function of a DCP's label and x_i returns
        the utilities by alternative. A mixture or a process may take the place of either table. The slope of a process
        applies to its first choice.
    mev : MEV, dict, Series or list
        The distribution of the oscillations θ: one for all, or one for each DCP. A mixture or a process takes None.
    first_stage : FirstStage or gurobipy.Model
        The variables x, their constraints and f(x).
    slope : DataFrame, Series, dict, list or float, optional
        With it, the utilities are V_ij + slope_ij · x_i. It is a table with the same rows and columns as `V`, one
        value per alternative, or one value for all.
    levels : list or dict, optional
        The values that x_i may take: one list for all DCPs, or a dict of lists by DCP.
    dcps : list of labels, optional
        Where `V` is a function, the variables that it applies to. By default it applies to all.
    pooling : {"sum", "sum_x", "min", "max"} or function
        The function g. "sum" is Σ w_i E_i, "sum_x" is Σ w_i x_i E_i, and "min" is the least w_i E_i, for which a cost
        problem has "max". A function of your own takes two Series, x and E, and returns a number.
    weights : float, Series, dict or list, optional
        The weights w of a named pooling. By default they are 1.
    opt_out : bool
        Whether a DCP may pick nothing, which is worth 0.

    Returns
    -------
    DependentProgram

    Examples
    --------
    >>> import pandas as pd
    >>> import mevstat as ms
    >>> V = pd.DataFrame({"truck": [3.0, 2.0], "rail": [0.0, 2.0]}, index=["Lyon", "Metz"])
    >>> budget = ms.FirstStage(V.index, constraints=([1, 1], None, 4))
    >>> ms.decision_dependent(V, ms.Logit(), budget, slope={"truck": 0, "rail": 1}).solve().x.to_dict()
    {'Lyon': 0.0, 'Metz': 4.0}
    """
    first = as_first_stage(first_stage)
    utilities = _utilities(known_table(V), slope, dcps, first.variables)
    labels, triggers = utilities.dcps, first.triggers(utilities.dcps)
    if levels is not None:
        if isinstance(utilities, Tabled):
            raise InputError("The rows of V already give the levels. Leave out levels=.")
        by_dcp = isinstance(levels, Mapping | pd.Series)
        given = spread(levels, labels, "DCP", "levels", None) if by_dcp else [levels] * len(labels)
        utilities.levels = [None if own is None else read_levels(own, k) for own, k in zip(given, labels, strict=True)]
    domain = Domain.find(first.stage, triggers, utilities.levels)
    if isinstance(utilities, Computed):
        trials = [[domain.upper[k]] if own is None else own for k, own in enumerate(domain.levels)]
        utilities.find_alternatives(np.repeat(range(len(labels)), [*map(len, trials)]), np.concatenate(trials))

    if callable(pooling) and weights is not None:
        raise InputError("weights= belongs to a named pooling. Apply the weights inside your function.")
    factors = aligned(1.0 if weights is None else weights, labels, "DCP", "weights").copy()
    if (k := first_true(factors < 0)) is not None:
        raise InputError(f"DCP {quote(labels[k])} has the weight {factors[k]:g}. Give a weight of 0 or more.")
    rule: PoolingRule = pooling
    if not callable(pooling):
        worst = "min" if first.sense == "profit" else "max"
        one_of(pooling, f"The pooling of this {first.sense}", ("sum", "sum_x", worst))
        rule = "worst" if pooling == worst else pooling
    if rule == "sum_x":
        require_nonnegative(domain.lower, labels, "multiplies its DCP")
    noise: Noise | Mixture | SequentialRecourse
    if isinstance(V, StartedProcess):
        noise = V.checked(mev, opt_out, first.sense == "cost")
    elif isinstance(V, Mixture):
        noise = checked_mixture(V, mev, first.sense == "cost")
        MixtureRecourse.of(V, opt_out).warn_if_imprecise("DCP")
    else:
        noise = Noise.assign(with_mark_of(V, mev), labels, utilities.alternatives)
    form = DependentForm(first.stage, domain, utilities, noise, rule, factors, bool(opt_out), sense=first.sense)
    return DependentProgram(form)


def _utilities(V: Any, slope: Any, dcps: Iterable[Hashable] | None, variables: pd.Index) -> Utilities:
    if callable(V):
        if slope is not None:
            raise InputError("V is a function, which already says how utilities depend on x. Leave out slope=.")
        return Computed(V, variables if dcps is None else as_index(dcps, "DCP"))
    if dcps is not None:
        raise InputError("The rows of V already name the DCPs. Leave out dcps=.")
    return Tabled(V) if slope is None else Linear(V, slope)
