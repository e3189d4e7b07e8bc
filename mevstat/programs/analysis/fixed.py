"""The law of a profit for which no decision is left to take."""

import numpy as np
from scipy import sparse

from mevstat._core.arrays import Floats
from mevstat._core.seeds import Seed
from mevstat._core.types import Sense
from mevstat.programs.analysis.profit import ProfitLaw
from mevstat.programs.form import TwoStage
from mevstat.programs.recourse.protocol import Recourse
from mevstat.programs.stages.stage import Stage
from mevstat.solvers.milp import Milp


def law_of_amounts(
    recourse: Recourse, amounts: Floats, known: float, sense: Sense, draws: int | None, seed: Seed
) -> ProfitLaw:
    """The law of known + Σ_i amounts_i · (the best utility of DCP i)."""
    count, no_rows = len(amounts), np.zeros(0)
    matrix, integer = sparse.csr_array((0, count)), np.zeros(count, dtype=bool)
    milp = Milp(np.zeros(count), matrix, no_rows, no_rows, amounts, amounts, integer, offset=known)
    return ProfitLaw(TwoStage(Stage(recourse.dcps, milp), recourse, sense=sense), amounts, draws, seed)
