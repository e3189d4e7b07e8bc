"""Which sites to open, equation (8)."""

from typing import Any

from mevstat._core.checks import whole_number
from mevstat.mev.labels import aligned
from mevstat.mev.noise import Distributions
from mevstat.programs.program import Program
from mevstat.programs.recourse.gumbel import Recourse
from mevstat.programs.stages.selection import Selection


def facility_location(
    V: Any, mev: Distributions, *, fixed_cost: Any = 0.0, max_open: int | None = None, opt_out: bool = False
) -> Program:
    """Open at most `max_open` sites. An open site pays its fixed cost, then earns its best V + θ.

    `V` has a row per site and a column per alternative, NaN where unavailable. `mev` is one distribution,
    or a dict, Series or list with one per site. `fixed_cost` is a number, a Series or dict by label, or a
    list in V's order. With `opt_out`, an open site may pick nothing and earn 0.

    >>> import pandas as pd
    >>> from mevstat import Logit
    >>> V = pd.DataFrame({"truck": [3.0, 2.5], "rail": [0.0, 2.5]}, index=["Lyon", "Metz"])
    >>> program = facility_location(V, Logit(), fixed_cost=1.0, max_open=1)
    >>> program.solve().selected, program.solve("ev").selected
    (['Metz'], ['Lyon'])
    """
    recourse = Recourse.read(V, mev, opt_out, noun="site")
    cost = aligned(fixed_cost, recourse.dcps, "site", "fixed_cost")
    limit = len(cost) if max_open is None else whole_number(max_open, "max_open")
    return Program(Selection(recourse.dcps, -cost, limit, "site"), recourse)
