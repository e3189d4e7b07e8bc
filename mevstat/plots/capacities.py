"""How full each shared capacity is expected to be."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.ticker import PercentFormatter

from mevstat.plots.axes import legend_above, name_rows
from mevstat.plots.style import BLUE, GREY, INK


def share_of_limit(table: pd.DataFrame) -> pd.Series:
    """The expected use over the nearer limit, for the rows of `Solution.capacities` where that limit is above 0."""
    upper = table["at_most"] - table["usage"] <= table["usage"] - table["at_least"]
    limit = table["at_most"].where(upper, table["at_least"])
    return (table["usage"] / limit)[limit > 0]


def plot_usage(table: pd.DataFrame, ax: Axes) -> Axes:
    shares = share_of_limit(table)
    ax.barh(range(len(shares)), shares, 0.72, color=np.where(table["price"][shares.index] != 0, BLUE, GREY))
    ax.axvline(1, color=INK, linewidth=0.8)
    name_rows(ax, shares.index)
    ax.set_xlabel("Expected use, as a share of the nearer limit")
    ax.xaxis.set_major_formatter(PercentFormatter(1, symbol=" %"))
    legend_above(ax, [Patch(color=BLUE), Patch(color=GREY)], ["has a price", "is free"])
    return ax
