"""Which sites to open, equation (8)."""

from mevstat._core.types import ByLabel
from mevstat.mev.labels import aligned
from mevstat.programs.capacities.program import with_capacities
from mevstat.programs.form import TwoStage
from mevstat.programs.program import Program
from mevstat.programs.recourse.reading import Oscillations, Utilities, read_recourse
from mevstat.programs.recourse.volumes import read_volume
from mevstat.programs.solution import Solution
from mevstat.programs.stages.requirements import Limits, Some, subset_stage


def facility_location(
    V: Utilities,
    mev: Oscillations = None,
    *,
    fixed_cost: ByLabel = 0.0,
    max_open: int | None = None,
    min_open: int | None = None,
    must_open: Some = None,
    must_close: Some = None,
    limits: Limits = None,
    volume: ByLabel | None = None,
    opt_out: bool = False,
    capacities: Limits = None,
) -> Program[Solution]:
    """Choose which sites to open. An open site pays its fixed cost, then earns the utility of its best alternative.

    The program maximises Σ_i x_i · (E[max_j (V_ij + θ_ij)] − fixed_cost_i) over binary x with Σ_i x_i ≤ max_open,
    which is equation (8) of the paper.

    Parameters
    ----------
    V : DataFrame, DataArray, array or Mixture
        The known utilities, with a row per site and a column per alternative. NaN marks an unavailable alternative.
    mev : MEV, dict, Series or list
        The distribution of the oscillations θ: one for all, or one for each site. A mixture needs none.
    fixed_cost : float, Series, dict or list
        The cost of opening each site, in the unit of `V`. A list is in the order of the rows of `V`.
    max_open : int, optional
        The most sites that may open. By default there is no limit.
    min_open : int, optional
        The fewest sites that must open, even if they lose.
    must_open, must_close : list, optional
        Sites whose decision is given: their labels, or True and False by label.
    limits : list of Limit, optional
        Further requirements on the open sites, such as a budget or a count by region.
    volume : float, Series, dict or list, optional
        How many independent choices an open site handles, each of which earns its own best utility. The fixed cost is
        paid once. A fraction stands for an average number, which gives expected values but no risk. The default is 1.
    opt_out : bool
        Whether an open site may pick nothing and earn 0.
    capacities : list of Limit, optional
        Limits on what the choices of all sites use together, which hold in expectation. Their terms are alternatives.

    Returns
    -------
    Program

    Examples
    --------
    >>> import pandas as pd
    >>> import mevstat as ms
    >>> V = pd.DataFrame({"truck": [3.0, 2.5], "rail": [0.0, 2.5]}, index=["Lyon", "Metz"])
    >>> program = ms.facility_location(V, ms.Logit(), fixed_cost=1.0, max_open=1)
    >>> program.solve().selected, program.solve("ev").selected
    (['Metz'], ['Lyon'])
    >>> ms.facility_location(V, ms.Logit(), fixed_cost=1.0, max_open=1, must_close=["Metz"]).solve().selected
    ['Lyon']
    """
    recourse = read_recourse(V, mev, opt_out, noun="site")
    cost = aligned(fixed_cost, recourse.dcps, "site", "fixed_cost")
    stage = subset_stage(
        recourse.dcps,
        -cost,
        "site",
        max_open=max_open,
        min_open=min_open,
        must_open=must_open,
        must_close=must_close,
        limits=limits,
    )
    return with_capacities(
        Program(TwoStage(stage, recourse, volume=read_volume(volume, recourse.dcps, "site")), Solution), capacities
    )
