"""How far each site's fixed cost can move before the best decision changes."""

import numpy as np
import pandas as pd

from mevstat._core.arrays import Floats, no_negative_zero
from mevstat.errors import InputError
from mevstat.programs.form import TwoStage
from mevstat.solvers.milp import Options


def cost_ranges(form: TwoStage, x: Floats | None = None) -> pd.DataFrame:
    """The ranges around the optimal decision `x`, which matters only where several are optimal."""
    selection = form.selection
    if selection is None:
        raise InputError(
            "Cost ranges are exact only in a location problem, where a site competes for a place and nothing else. "
            "For this problem, change the cost and solve again."
        )
    net, cost = form.unit_profits(), no_negative_zero(-selection.milp.profit)
    is_open = (form.optimum(Options()) if x is None else x) > 0
    weakest, challenger = np.where(is_open, net, np.inf), np.where(is_open, -np.inf, net)
    full = is_open.sum() == selection.limit
    to_stay, to_enter = max(challenger.max(), 0), weakest.min() if full else 0
    margin = np.maximum(np.where(is_open, net - to_stay, to_enter - net), 0)
    sites = selection.variables
    rivals = np.full(2, None)
    rivals[0] = sites[weakest.argmin()] if full and is_open.any() else None
    rivals[1] = sites[challenger.argmax()] if to_stay > 0 else None
    columns = {
        "open": is_open,
        "net_value": net,
        "fixed_cost": cost,
        "lowest": np.where(is_open, -np.inf, cost - margin),
        "highest": np.where(is_open, cost + margin, np.inf),
        "margin": margin,
        "swaps_with": pd.Series(rivals[is_open.astype(int)], index=sites, dtype=object),
    }
    return pd.DataFrame(columns, index=sites)
