"""The figure of a process."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from mevstat.plots.axes import legend_above, short
from mevstat.plots.style import COLOURS, GREY


def plot_stages(shares: pd.DataFrame, ax: Axes) -> None:
    """Stack the chance of each alternative (a column) at each stage (a row). What is left has ended."""
    order = shares.sum().sort_values(ascending=False, kind="stable")
    own, others = order.index[order > 0][: len(COLOURS)], order.index[order > 0][len(COLOURS) :]
    parts = [(short(name), shares[name], colour) for name, colour in zip(own, COLOURS, strict=False)]
    if len(others):
        parts.append((f"{len(others):,} more", shares[others].sum(axis=1), GREY))
    edges, below, areas = np.r_[shares.index, shares.index[-1] + 1] - 0.5, np.zeros(len(shares)), []
    for _, heights, colour in parts:
        above = below + heights.to_numpy()
        areas.append(ax.stairs(above, edges, baseline=below, fill=True, color=colour, linewidth=0))
        below = above
    ax.set(xlim=(edges[0], edges[-1]), ylim=(0, 1), xlabel="Stage", ylabel="Chance of being chosen")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.yaxis.set_major_formatter(PercentFormatter(1, symbol=" %"))
    legend_above(ax, areas, [name for name, *_ in parts])
