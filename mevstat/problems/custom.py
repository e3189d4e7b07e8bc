"""Any first stage with discrete choices after it, equations (4) and (5)."""

from mevstat.programs.capacities.program import with_capacities
from mevstat.programs.form import TwoStage
from mevstat.programs.program import Program
from mevstat.programs.recourse.reading import Oscillations, Utilities, read_recourse
from mevstat.programs.solution import Solution
from mevstat.programs.stages.first_stage import FirstStage, GurobipyModel, as_first_stage
from mevstat.programs.stages.requirements import Limits


def two_stage(
    V: Utilities,
    mev: Oscillations,
    first_stage: FirstStage | GurobipyModel,
    *,
    opt_out: bool = False,
    capacities: Limits = None,
) -> Program[Solution]:
    """Put discrete choices after a first stage of your own.

    The program maximises f(x) + Σ_i x_i · E[max_j (V_ij + θ_ij)], where each i is a discrete choice problem (DCP). If
    the first stage minimises a cost, `V` holds costs too, and each DCP pays its least V − θ.

    Parameters
    ----------
    V : DataFrame, DataArray, array or Mixture
        The known utilities, with a row per DCP and a column per alternative. Each row has the label of the variable
        that triggers it. The other variables trigger nothing.
    mev : MEV, dict, Series or list
        The distribution of the oscillations θ: one for all, or one for each DCP. A mixture takes None.
    first_stage : FirstStage or gurobipy.Model
        The variables x, their constraints and f(x). A gurobipy model is copied.
    opt_out : bool
        Whether a DCP may pick nothing, which is worth 0.
    capacities : list of Limit, optional
        Limits on what the choices of all DCPs use together, which hold in expectation. Their terms are alternatives.

    Returns
    -------
    Program

    Examples
    --------
    >>> import pandas as pd
    >>> import mevstat as ms
    >>> V = pd.DataFrame({"truck": [3.0, 2.5], "rail": [0.0, 2.5]}, index=["Lyon", "Metz"])
    >>> loads = ms.FirstStage(V.index, kind="integer", upper=4, constraints=([1, 1], None, 5))
    >>> ms.two_stage(V, ms.Logit(), loads).solve().x.to_dict()
    {'Lyon': 1, 'Metz': 4}
    """
    first = as_first_stage(first_stage)
    recourse = read_recourse(V, mev, opt_out, negate=first.sense == "cost")
    form = TwoStage(first.stage, recourse, first.triggers(recourse.dcps), sense=first.sense)
    return with_capacities(Program(form, Solution), capacities)
