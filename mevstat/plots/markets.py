"""Who wins which customers, and how the profit follows a price."""

from collections.abc import Hashable, Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mevstat._core.arrays import Floats, Ints
from mevstat.markets.solution import MarketSolution
from mevstat.plots.axes import plain_numbers, short
from mevstat.plots.decision import MOST_CHOOSERS, percent_labels, stack_shares
from mevstat.plots.style import BLUE, COLOURS, GREY, INK, RED, new_figure, styled

# Our offers have colours, and the rivals have greys.
_RIVAL_COLOURS = (GREY, "#B5B5B5", "#E3E3E3")
_PANELS_ACROSS = 3


def plot_winners(solution: MarketSolution, ax: Axes) -> Axes:
    """What the customers with the largest demand choose, and what all choose together."""
    market, overall = solution.form.market, solution.shares.to_numpy()
    largest = np.argsort(-market.arrays.demand, kind="stable")[:MOST_CHOOSERS]
    rows, names = solution.probabilities.to_numpy()[largest], list(market.customers[largest])
    if len(market.customers) > 1:
        rows, names = np.vstack([rows, overall]), [*names, f"All {len(market.customers):,}, by demand"]

    def parts(members: Ints, colours: tuple[str, ...], others: str) -> list[tuple[str, Floats, str]]:
        order = members[np.argsort(-overall[members], kind="stable")]
        order = order[overall[order] > 0]
        own = order if len(order) <= len(colours) else order[: len(colours) - 1]
        named = [(short(market.alternatives[k]), rows[:, k], colour) for k, colour in zip(own, colours, strict=False)]
        rest = order[len(own) :]
        return named + ([(f"{len(rest):,} {others}", rows[:, rest].sum(axis=1), colours[-1])] if len(rest) else [])

    shown = parts(market.arrays.offers, COLOURS, "others of ours") + parts(
        market.arrays.rivals, _RIVAL_COLOURS, "other rivals"
    )
    return stack_shares(ax, names, shown, [percent_labels(widths) for _, widths, _ in shown])


@styled()
def profit_curves(curves: Mapping[Hashable, pd.Series], prices: pd.Series, profit: float) -> Figure:
    """A panel for each offer, with the total profit against its price, and a dot at the decision."""
    across = min(len(curves), _PANELS_ACROSS) if len(curves) != 4 else 2
    down = -(-len(curves) // across)
    figure = new_figure(7.4, 0.5 + 2.1 * down)
    for number, (offer, curve) in enumerate(curves.items(), 1):
        ax = figure.add_subplot(down, across, number)
        ax.plot(curve.index, curve.to_numpy(), color=BLUE)
        ax.axvline(prices[offer], color=INK, linewidth=0.6, linestyle=":")
        ax.plot(prices[offer], profit, "o", color=RED, markersize=6, clip_on=False)
        ax.set_title(short(offer), fontsize=9)
        ax.set(xlabel="Price", ylabel="Total expected profit" if (number - 1) % across == 0 else "")
        for axis in (ax.xaxis, ax.yaxis):
            plain_numbers(axis)
            axis.get_major_locator().set_params(nbins=4)  # type: ignore[call-arg]
    return figure
