"""What is decided, what follows from it, and how firm it is. Each plot takes and returns matplotlib axes."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.ticker import PercentFormatter

from mevstat._core.arrays import Floats
from mevstat._core.display import counted
from mevstat.errors import InputError
from mevstat.plots.axes import MOST_ROWS, axes_for, legend_above, name_rows, plain_numbers, require, say, short
from mevstat.plots.style import BLUE, COLOURS, GREY, INK, styled
from mevstat.programs.analysis.firmness import Firmness
from mevstat.programs.analysis.ranking import choice_shares, overall_shares, ranking
from mevstat.programs.solution import Solution

MOST_CHOOSERS, CLOSEST_CALLS = 15, 12
_UNUSED = "#BDBDBD"
_CURVE_POINTS = 1000


@styled()
def plot_ranking(solution: Solution, ax: Axes | None = None) -> Axes:
    """Plot the sites by expected net value, with the open ones marked. Other problems show the variables in use.

    Parameters
    ----------
    solution : Solution
        What `Program.solve` returned.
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
    >>> ax = ms.plot_ranking(program.solve())
    """
    table, form = ranking(require(solution, Solution, "program.solve()")), solution.two_stage
    ax, noun = axes_for(ax, len(table)), form.stage.noun
    if table.empty:
        return say(ax, f"No {noun} in use earns or costs anything.")
    values, used = form.sign * table["net"].to_numpy(), table["x"].to_numpy() != 0
    what = "net value" if form.sense == "profit" else "cost"
    title = f"Expected {what}{'' if table['x'].isin([0, 1]).all() else ' per unit'}"
    if len(table) <= MOST_ROWS:
        ax.barh(range(len(table)), values, 0.72, color=np.where(used, BLUE, _UNUSED))
        ax.axvline(0, color=INK, linewidth=0.8)
        name_rows(ax, table.index)
        ax.set_xlabel(title)
        plain_numbers(ax.xaxis)
    else:
        # The values fall steadily, so a thousand steps draw any number of them.
        edges = np.unique(np.linspace(0, len(table), _CURVE_POINTS + 1).round().astype(int))
        in_use = np.add.reduceat(used.astype(float), edges[:-1]) / np.diff(edges)
        ax.stairs(values[edges[:-1]], edges + 0.5, fill=True, color=_UNUSED)
        ax.stairs(np.where(in_use >= 0.5, values[edges[:-1]], 0), edges + 0.5, fill=True, color=BLUE)
        ax.axhline(0, color=INK, linewidth=0.8)
        ax.set(xlabel=f"{counted(len(table), noun)}, best first", ylabel=title, xlim=(0.5, len(table) + 0.5))
        plain_numbers(ax.xaxis)
        plain_numbers(ax.yaxis)
    if form.of_sites:
        _key(ax, f"open ({used.sum():,})", f"closed ({(~used).sum():,})")
    return ax


@styled()
def plot_choices(solution: Solution, ax: Axes | None = None) -> Axes:
    """Plot how likely each alternative is to be picked after the decision, for the best sites and on average.

    Parameters
    ----------
    solution : Solution
        What `Program.solve` returned.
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
    >>> ax = ms.plot_choices(program.solve())
    """
    shares = choice_shares(require(solution, Solution, "program.solve()"))
    ax = axes_for(ax, min(len(shares), MOST_CHOOSERS) + 1)
    if shares.empty:
        return say(ax, "The decision triggers no choice.")
    rows, names = shares.to_numpy()[:MOST_CHOOSERS], list(shares.index[:MOST_CHOOSERS])
    average = overall_shares(solution, shares).to_numpy()
    if len(shares) > 1:
        rows, names = np.vstack([rows, average]), [*names, f"Average of all {len(shares):,}"]
    alternatives = len(solution.form.alternatives)
    order = np.argsort(-average[:alternatives], kind="stable")
    order = order[average[order] > 0]
    own = order if len(order) <= len(COLOURS) + 1 else order[: len(COLOURS)]
    parts = [(short(shares.columns[k]), rows[:, k], c) for k, c in zip(own, (*COLOURS, GREY), strict=False)]
    if len(own) < len(order):
        parts.append((f"{len(order) - len(own):,} others", rows[:, order[len(own) :]].sum(axis=1), GREY))
    if shares.shape[1] > alternatives:
        parts.append((short(shares.columns[-1]), rows[:, -1], "#E3E3E3"))
    figures = [percent_labels(widths) for _, widths, _ in parts]
    if (others := len(own)) < len(order):  # a row's favourite must not hide among the others
        for row, k in enumerate(order[others:][rows[:, order[others:]].argmax(axis=1)]):
            named = f"{figures[others][row]}, of which {short(shares.columns[k])}: {100 * rows[row, k]:.0f}"
            if k == rows[row].argmax() and len(named) < 60 * parts[others][1][row]:
                figures[others][row] = named
    return stack_shares(ax, names, parts, figures)


def percent_labels(shares: Floats) -> list[str]:
    """For the parts of a bar that are wide enough to hold one."""
    return [f"{100 * share:.0f}" if share >= 0.07 else "" for share in shares]


def stack_shares(ax: Axes, names: list[Any], parts: list[tuple[str, Floats, str]], figures: list[list[str]]) -> Axes:
    """A bar for each name, cut into parts with a key, shares and a colour. Of several, the last is their mean."""
    left, bars = np.zeros(len(names)), []
    for (_, widths, colour), texts in zip(parts, figures, strict=True):
        bars.append(ax.barh(range(len(names)), widths, 0.8, left=left, color=colour, edgecolor="white", linewidth=0.6))
        ink = "white" if colour in (*COLOURS[:3], GREY, INK) else INK
        ax.bar_label(bars[-1], texts, label_type="center", color=ink, fontsize=7.5)
        left += widths
    name_rows(ax, names)
    if len(names) > 1:
        ax.get_yticklabels()[-1].set_fontweight("bold")
    ax.set(xlim=(0, 1), xlabel="Chance of being chosen")
    ax.xaxis.set_major_formatter(PercentFormatter(1, symbol=" %"))
    keys = [name for name, *_ in parts]
    room = 88 - max(len(short(name)) for name in names)  # in letters, beside the labels of the rows
    lengths = [len(key) + 7 for key in keys]
    legend_above(ax, bars, keys, len(keys) if sum(lengths) <= room else max(1, room // max(lengths)))
    return ax


@styled()
def plot_cost_ranges(ranges: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """Plot the closest calls: the sites whose fixed cost must move least to change the decision.

    Parameters
    ----------
    ranges : DataFrame
        What `Program.cost_ranges` returned.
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
    >>> ax = ms.plot_cost_ranges(program.cost_ranges())
    """
    if not {"open", "margin"} <= set(require(ranges, pd.DataFrame, "program.cost_ranges()").columns):
        raise InputError("This table lacks the columns 'open' and 'margin'. Pass what program.cost_ranges() returns.")
    closest = ranges[np.isfinite(ranges["margin"])].nsmallest(CLOSEST_CALLS, "margin")
    ax = axes_for(ax, len(closest))
    if closest.empty:
        return say(ax, "No change in a fixed cost alters the decision.")
    change = np.where(closest["open"], closest["margin"], -closest["margin"])
    order = np.argsort(-change, kind="stable")
    ax.barh(range(len(closest)), change[order], 0.72, color=np.where(closest["open"].iloc[order], BLUE, _UNUSED))
    ax.axvline(0, color=INK, linewidth=0.8)
    name_rows(ax, closest.index[order])
    ax.set_xlabel("Change in fixed cost that alters the decision")
    plain_numbers(ax.xaxis)
    _key(ax, "open, until it costs this much more", "closed, until it costs this much less", columns=1)
    return ax


@styled()
def plot_firmness(firmness: Firmness, ax: Axes | None = None) -> Axes:
    """Plot how often each variable is chosen over the draws of a fit. Of many, it shows those most in doubt.

    Parameters
    ----------
    firmness : Firmness
        What `Program.firmness` returned.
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
    >>> fit = ms.fit_oscillations(ms.sample(ms.Logit(), 100, alternatives=V.columns, seed=1))
    >>> program = ms.facility_location(V, fit.mev, max_open=1)
    >>> ax = ms.plot_firmness(program.firmness(fit, draws=20))
    """
    doubt = require(firmness, Firmness, "program.firmness(fit)").disagreement.to_numpy()
    chosen, used = firmness.chosen.to_numpy(), firmness.x.to_numpy() != 0
    ever = np.flatnonzero(used | (chosen > 0))
    shown = ever[np.argsort(-doubt[ever], kind="stable")[:MOST_CHOOSERS]]
    shown = shown[np.argsort(-chosen[shown], kind="stable")]
    ax = axes_for(ax, len(shown))
    if not len(shown):
        return say(ax, "Nothing is chosen in any draw.")
    ax.barh(range(len(shown)), chosen[shown], 0.72, color=np.where(used[shown], BLUE, _UNUSED))
    name_rows(ax, firmness.x.index[shown])
    part = f" (the {len(shown)} most in doubt)" if len(shown) < len(ever) else ""
    ax.set(xlim=(0, 1), xlabel=f"Share of {len(firmness.runs):,} draws in which it is chosen{part}")
    ax.xaxis.set_major_formatter(PercentFormatter(1, symbol=" %"))
    _key(ax, "in the decision", "not in it")
    return ax


def _key(ax: Axes, used: str, unused: str, **layout: Any) -> None:
    legend_above(ax, [Patch(color=BLUE), Patch(color=_UNUSED)], [used, unused], **layout)
