"""The risk of a decision, and what scenarios would lose. Each plot takes and returns matplotlib axes."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import NullLocator

from mevstat._core.checks import whole_number
from mevstat._core.display import amount, chance, share
from mevstat.plots.axes import axes_for, legend_above, plain_numbers, require, say
from mevstat.plots.style import BLUE, GREY, INK, RED, styled
from mevstat.programs.analysis.aversion import Frontier, checked_tail
from mevstat.programs.analysis.gaps import ScenarioGaps
from mevstat.programs.analysis.profit import ProfitLaw


@styled()
def plot_profit(law: ProfitLaw, ax: Axes | None = None, *, tail: float = 0.05, decimals: int | None = None) -> Axes:
    """Plot the density of the total profit or cost, with its mean, its worst outcomes and any atom.

    Parameters
    ----------
    law : ProfitLaw
        What `Program.profit` returned.
    ax : Axes, optional
        The matplotlib axes to draw on. By default they are those of a new figure.
    tail : float
        The share of the outcomes that are marked as the worst.
    decimals : int, optional
        The decimals of the amounts in the legend. By default they show three digits of the standard deviation.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import pandas as pd
    >>> import mevstat as ms
    >>> V = pd.DataFrame({"truck": [3.0, 2.5], "rail": [0.0, 2.5]}, index=["Lyon", "Metz"])
    >>> program = ms.facility_location(V, ms.Logit(), fixed_cost=1.0, max_open=1)
    >>> ax = ms.plot_profit(program.profit(program.solve().x))
    """
    spread, tail = require(law, ProfitLaw, "program.profit(x)").std(), checked_tail(tail)
    resolution = spread if decimals is None else 5 * 10.0 ** (2 - whole_number(decimals, "decimals"))
    ax, (place, atom) = axes_for(ax), law.atom or (0.0, 0.0)
    if atom > 1 - 1e-6:
        return say(ax, f"The {law.sense} is {'all but ' * (spread > 0)}certain to be {amount(place, resolution)}.")
    # From the worst outcome to the best, over all but a sliver of what the atom leaves.
    from_worst = law.ppf if law.sense == "profit" else law.isf
    worst, edge, best = from_worst([min(2e-4, tail / 2), tail, 1 - 5e-4 * (1 - atom)])
    t = np.linspace(worst, best, 400)
    density = law.pdf(t)
    ax.fill_between(t, density, color=BLUE, alpha=0.15, linewidth=0)
    ax.plot(t, density, color=BLUE)
    bad = np.linspace(worst, edge, 100)
    handles: list[Any] = [
        ax.axvline(law.mean(), color=INK, linewidth=1.2),
        ax.fill_between(bad, law.pdf(bad), color=RED, alpha=0.75, linewidth=0),
    ]
    names = [
        f"mean {amount(law.mean(), resolution)}",
        f"worst {share(tail)}: mean {amount(law.cvar(tail), resolution)}",
    ]
    if atom >= 1e-4:
        ax.vlines(place, 0, 1.08 * density.max(), color=RED, linewidth=2)
        handles += ax.plot(place, 1.08 * density.max(), "o", color=RED, markersize=6)
        names.append(f"exactly {amount(place, resolution)}: {chance(atom)}")
    if law.sense == "profit" and worst < 0 < best:
        handles.append(ax.axvline(0, color=GREY, linestyle="--", linewidth=1))
        names.append("break-even")
    ax.set(xlabel=f"Total {law.sense}", ylabel="Probability density", yticks=[], ylim=(0, None))
    plain_numbers(ax.xaxis)
    legend_above(ax, handles, names, 2 if len(names) == 4 else 3)
    return ax


@styled()
def plot_frontier(frontier: Frontier, ax: Axes | None = None) -> Axes:
    """Plot the mean against the conditional value at risk of each efficient decision.

    Parameters
    ----------
    frontier : Frontier
        What `Program.frontier` returned.
    ax : Axes, optional
        The matplotlib axes to draw on. By default they are those of a new figure.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import pandas as pd
    >>> import mevstat as ms
    >>> V = pd.DataFrame({"truck": [3.0, 2.5], "rail": [0.0, 2.5]}, index=["Lyon", "Metz"])
    >>> program = ms.facility_location(V, ms.Logit(), fixed_cost=1.0, max_open=1)
    >>> ax = ms.plot_frontier(program.frontier())
    """
    table, ax = require(frontier, Frontier, "program.frontier()").table, axes_for(ax)
    sense = frontier.form.sense
    ax.plot(table["cvar"], table["mean"], color=BLUE, marker="o" if len(table) <= 60 else None, linewidth=1)
    marked = table if len(table) <= 8 else table.iloc[[0, -1]]
    offset, side = ((5, 5), "left") if sense == "profit" else ((-5, -12), "right")
    for count, row in marked.iterrows():
        ax.annotate(f"{count:,} used", (row["cvar"], row["mean"]), offset, textcoords="offset points", ha=side)
    ax.margins(0.18)
    ax.set_xlabel(f"Mean {sense} in the worst {share(frontier.tail)} of outcomes (CVaR)")
    ax.set_ylabel(f"Expected {sense}")
    plain_numbers(ax.xaxis)
    plain_numbers(ax.yaxis)
    return ax


@styled()
def plot_scenario_gaps(gaps: ScenarioGaps, ax: Axes | None = None) -> Axes:
    """Plot the mean loss of a decision from scenarios against their number, with its 95 % interval.

    Parameters
    ----------
    gaps : ScenarioGaps
        What `Program.scenario_gaps` returned.
    ax : Axes, optional
        The matplotlib axes to draw on. By default they are those of a new figure.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import pandas as pd
    >>> import mevstat as ms
    >>> V = pd.DataFrame({"truck": [3.0, 2.5], "rail": [0.0, 2.5]}, index=["Lyon", "Metz"])
    >>> program = ms.facility_location(V, ms.Logit(), fixed_cost=1.0, max_open=1)
    >>> ax = ms.plot_scenario_gaps(program.scenario_gaps([5, 50], repeats=10))
    """
    table, ax = require(gaps, ScenarioGaps, "program.scenario_gaps()").table, axes_for(ax)
    suffix, unit = ("_percent", ", % of the optimum") if gaps.optimum else ("", "")
    mean, low, high = (table[column + suffix] for column in ("gap", "low", "high"))
    bars = ax.errorbar(table.index, mean, [mean - low, high - mean], color=BLUE, marker="o", capsize=3, clip_on=False)
    ax.set(xscale="log", xlabel="Number of scenarios", ylabel=f"Loss{unit}", ylim=(0, 1.05 * high.max() or 1))
    ax.set_xticks(table.index, [f"{count:,}" for count in table.index])
    ax.xaxis.set_minor_locator(NullLocator())
    legend_above(ax, [bars], [f"mean of {len(gaps.runs):,} samples, with its 95 % interval"])
    return ax
