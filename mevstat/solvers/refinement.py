"""Take the last small errors out of the continuous values of a solution."""

from collections.abc import Iterator

import numpy as np

from mevstat._core.arrays import Floats, no_negative_zero
from mevstat.solvers import highs, scaling
from mevstat.solvers.check import row_slack
from mevstat.solvers.milp import Clock, Milp, NumericalTrouble, Options, UnboundedOrInfeasible


def swept(milp: Milp, x: Floats, units: Floats) -> Floats:
    """`x` without the dust that arithmetic leaves on values that should be 0 or at a bound."""
    for target in (np.clip(0.0, milp.lower, milp.upper), milp.lower, milp.upper):
        x = np.where(np.abs(x - target) < 1e-11 * units, target, x)
    return no_negative_zero(x)


def refined(milp: Milp, x: Floats, units: Floats, linear: bool, seconds: float) -> Iterator[Floats]:
    """Ever better versions of `x`, by iterative refinement: solve for its correction, in far smaller units.

    Unless the whole problem is `linear`, the step is kept short, so that its other rules and its objective still hold.
    """
    clock, continuous = Clock(Options(time_limit=seconds)), np.zeros(len(x), dtype=bool)
    for power in (2.0**-16, 2.0**-32):
        activity, slack = milp.matrix @ x, row_slack(milp, x) / 1000
        rows = milp.row_lower - activity - slack, milp.row_upper - activity + slack
        reach = np.inf if linear else np.maximum(np.abs(x), units) * power / 2**8
        box = np.maximum(milp.lower - x, -reach), np.minimum(milp.upper - x, reach)
        around = scaling.in_units(Milp(milp.profit * linear, milp.matrix, *rows, *box, continuous), units * power)
        model = scaling.scaled(around, units * power, scaling.first_scale(around))
        try:
            step = highs.solve(scaling.without_remote(model.milp), clock.options).x
        except (UnboundedOrInfeasible, NumericalTrouble):
            return
        if step is None:
            return
        x = milp.rounded(x + step * model.units)
        yield from (swept(milp, x, units * power), swept(milp, x, units), x)
