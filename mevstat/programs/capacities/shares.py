"""Capacities in a linear model: a variable for the share of each alternative, by scenario and DCP."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from mevstat._core.arrays import Floats
from mevstat._core.checks import require_memory
from mevstat.programs.capacities.shared import Capacities
from mevstat.programs.form import TwoStage
from mevstat.solvers.milp import Milp, Rows

# The least that a solver's copies and search structures take.
_BYTES_PER_VARIABLE, _BYTES_PER_USE = 600, 100


def with_shares(
    first: Milp, free: TwoStage, capacities: Capacities, utilities: Callable[[], Floats], weights: Floats
) -> Milp:
    """The extensive form for `utilities` by scenario, DCP and alternative. The limits hold on average over them.

    Its shares are continuous, since a limit in expectation lets a choice between equals be made at random.
    """
    dcps, alternatives = np.nonzero(~np.isnan(free.recourse.utilities))
    use = sparse.csr_array(capacities.use[:, dcps if capacities.use.shape[1] > 1 else 0 * dcps, alternatives])
    count, columns = len(weights) * len(dcps), len(first.profit)
    require_memory(
        count * _BYTES_PER_VARIABLE + len(weights) * use.nnz * _BYTES_PER_USE,
        f"The scenario model with capacities, of {count:,} variables,",
        "Use the closed form, or fewer scenarios.",
    )
    scale = (weights[:, None] * free.totals(np.ones(len(free.dcps)))[dcps]).ravel()
    milp = first.with_columns(scale * utilities()[:, dcps, alternatives].ravel(), 0.0, np.inf, False)
    own = sparse.csr_array((np.ones(len(dcps)), (dcps, np.arange(len(dcps)))))
    triggers = sparse.vstack([sparse.eye_array(columns, format="csr")[free.triggers]] * len(weights))
    one_each = sparse.hstack([-triggers, sparse.kron(sparse.eye_array(len(weights)), own, "csr")], format="csr")
    terms = sparse.hstack([use] * len(weights), format="csr") * scale[None]
    zeros = np.zeros(one_each.shape[0])
    return milp.with_rows(
        Rows(one_each, zeros - np.inf if free.recourse.opt_out else zeros, zeros),
        Rows(
            sparse.hstack([sparse.csr_array((len(capacities), columns)), terms], format="csr"),
            capacities.lower,
            capacities.upper,
        ),
    )
