"""Why a model is infeasible: a set of its rows that cannot all hold, none of which can be spared."""

from dataclasses import replace

import numpy as np

from mevstat.solvers.dispatch import solve_milp
from mevstat.solvers.milp import Clock, Milp, Options

_SECONDS = 5.0


def conflicting_rows(milp: Milp) -> list[int]:
    """Junker's QuickXplain, with the variables' bounds as given. Past a few seconds, spare rows stay in."""
    clock = Clock(Options("highs", time_limit=_SECONDS))

    def conflict(rows: list[int]) -> bool:
        if not clock.left:
            return False
        part = replace(
            milp,
            profit=np.zeros_like(milp.profit),
            matrix=milp.matrix[rows],
            row_lower=milp.row_lower[rows],
            row_upper=milp.row_upper[rows],
        )
        return solve_milp(part, clock.options).status == "infeasible"

    def needed(given: list[int], candidates: list[int], grown: bool) -> list[int]:
        if grown and conflict(given):
            return []
        if len(candidates) <= 1 or not clock.left:
            return candidates
        first, second = candidates[: len(candidates) // 2], candidates[len(candidates) // 2 :]
        of_second = needed(given + first, second, True)
        return needed(given + of_second, first, bool(of_second)) + of_second

    return needed([], list(range(milp.matrix.shape[0])), True)
