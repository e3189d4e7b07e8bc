"""The extensive form (28): a variable for every scenario, DCP and available alternative."""

import numpy as np
from scipy import sparse

from mevstat._core.arrays import Floats, Ints
from mevstat._core.checks import require_memory
from mevstat.programs.recourse.protocol import Recourse
from mevstat.programs.recourse.scenarios import Scenarios
from mevstat.solvers.milp import Milp

# The least that a solver's copies and search structures take; a long search takes more.
_BYTES_PER_VARIABLE = 600


def extensive_form(
    first: Milp, triggers: Ints | slice, recourse: Recourse, scenarios: Scenarios, volume: Floats | None = None
) -> Milp:
    """Append y_ijs with Σ_j y_ijs = x_i, or ≤ x_i with opt-out. Each y is of the same kind as its x."""
    available = ~np.isnan(recourse.utilities)
    count = len(scenarios) * int(available.sum())
    require_memory(
        count * _BYTES_PER_VARIABLE,
        f"The extensive form, with {count:,} variables,",
        "Use the compact form, which has the same optimum, or fewer scenarios.",
    )
    realised = scenarios.realised() if volume is None else scenarios.realised() * volume[:, None]
    profit = (realised[:, available] * scenarios.weights[:, None]).ravel()
    columns = len(first.profit)
    x_of_row = np.tile(np.arange(columns)[triggers], len(scenarios))
    choices = np.tile(available.sum(axis=1), len(scenarios))
    x_of_y = np.repeat(x_of_row, choices)
    rows = len(x_of_row)

    minus_x = sparse.csr_array((np.full(rows, -1.0), x_of_row, np.arange(rows + 1)), shape=(rows, columns))
    sum_y = sparse.csr_array((np.ones(count), np.arange(count), np.r_[0, np.cumsum(choices)]), shape=(rows, count))
    return Milp(
        profit=np.concatenate([first.profit, profit]),
        matrix=sparse.block_array([[first.matrix, None], [minus_x, sum_y]], format="csr"),
        row_lower=np.concatenate([first.row_lower, np.full(rows, -np.inf if recourse.opt_out else 0.0)]),
        row_upper=np.concatenate([first.row_upper, np.zeros(rows)]),
        lower=np.concatenate([first.lower, np.zeros(count)]),
        upper=np.concatenate([first.upper, first.upper[x_of_y]]),
        integer=np.concatenate([first.integer, first.integer[x_of_y]]),
        offset=first.offset,
    )
