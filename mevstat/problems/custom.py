"""Any first stage with discrete choices after it, equations (4) and (5)."""

from typing import Any

from mevstat.mev.noise import Distributions
from mevstat.programs.explained import Explained
from mevstat.programs.program import Program
from mevstat.programs.recourse.gumbel import Recourse
from mevstat.programs.stages.first_stage import as_first_stage


def two_stage(V: Any, mev: Distributions, first_stage: Any, *, opt_out: bool = False) -> Program:
    """max f(x) + Σ_i x_i · E[max_j (V_ij + θ_ij)] over your own first stage.

    `first_stage` is a `FirstStage`, or a gurobipy model, which is copied. Each row of `V` bears the name of the
    variable that triggers it; the other variables trigger nothing. If the first stage minimises a cost, `V` holds
    costs too, and each DCP pays its least V − θ. With `opt_out`, a DCP may pick nothing, which is worth 0.

    >>> import pandas as pd
    >>> from mevstat import Logit
    >>> from mevstat.programs.stages.first_stage import FirstStage
    >>> V = pd.DataFrame({"truck": [3.0, 2.5], "rail": [0.0, 2.5]}, index=["Lyon", "Metz"])
    >>> loads = FirstStage(V.index, kind="integer", upper=4, constraints=([1, 1], None, 5))
    >>> two_stage(V, Logit(), loads).solve().x.to_dict()
    {'Lyon': 1, 'Metz': 4}
    """
    first = as_first_stage(first_stage)
    recourse = Recourse.read(V, mev, opt_out, negate=first.sense == "cost")
    return Explained(first._stage, recourse, first._triggers(recourse.dcps), first.sense)
