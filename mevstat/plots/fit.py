"""The figures of a fitted model: its coefficients, its nests, and its predictions against the data."""

from collections.abc import Hashable, Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from mevstat.mev.distributions import MEV
from mevstat.mev.nest import Nest, walk
from mevstat.plots.axes import MOST_ROWS, legend_above, name_rows, short
from mevstat.plots.style import BLUE, GREY, INK, LIGHT, RED

_WASH = "#EAF3F9"


def plot_intervals(table: pd.DataFrame, ax: Axes) -> None:
    """Rows of (estimate, lower, upper). Their units differ, so each has a scale that its interval just fills."""
    values = table.to_numpy()
    sizes = np.abs(np.where(np.isfinite(values), values, 0)).max(axis=1, keepdims=True)
    estimate, lower, upper = np.clip(values / np.where(sizes > 0, sizes, 1), -1.05, 1.05).T
    rows, clear = np.arange(len(table)), (lower > 0) | (upper < 0)
    handles = []
    for which, colour, face in ((clear, BLUE, BLUE), (~clear, GREY, "white")):
        ax.hlines(rows[which], lower[which], upper[which], color=colour)
        handles += ax.plot(estimate[which], rows[which], "o", color=colour, markerfacecolor=face)
    ax.axvline(0, color=INK, linewidth=0.8)
    ax.set(xlim=(-1.05, 1.05), xlabel="Each coefficient on a scale of its own")
    ax.set_xticks([-0.5, 0, 0.5], ["negative", "0", "positive"])
    ax.tick_params(axis="x", length=0)
    name_rows(ax, table.index)
    ax.grid(False, axis="x")
    legend_above(ax, handles, ["the interval excludes 0", "it includes 0, or there is none"], 2)


def plot_shares(shares: pd.DataFrame, ax: Axes) -> None:
    rows = np.arange(len(shares))
    bars = ax.barh(rows, shares["observed"], height=0.6, color=LIGHT, edgecolor=GREY, linewidth=0.5)
    (points,) = ax.plot(shares["predicted"], rows, "D", color=BLUE, clip_on=False)
    ax.xaxis.set_major_formatter(PercentFormatter(1, symbol=" %"))
    ax.set(xlabel="Share of the choices", xlim=(0, None))
    name_rows(ax, shares.index)
    legend_above(ax, [bars, points], ["observed", "predicted"], 2)


def plot_reliability(bins: pd.DataFrame, ax: Axes) -> None:
    """`bins` has a row per range of probabilities, with "predicted", "observed" and the latter's "std err"."""
    (line,) = ax.plot([0, 1], [0, 1], color=GREY, linewidth=1)
    ends = [np.clip(bins["predicted"] + sign * 1.96 * bins["std err"], 0, 1) for sign in (-1, 1)]
    band = ax.vlines(bins["predicted"], *ends, color=LIGHT, linewidth=7, zorder=1.6)
    (points,) = ax.plot(bins["predicted"], bins["observed"], "o", color=RED, clip_on=False)
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter(PercentFormatter(1, symbol=" %"))
    ax.set(xlabel="Predicted probability", ylabel="How often chosen", xlim=(0, 1), ylim=(0, 1))
    legend_above(ax, [points, line, band], ["observed", "a perfect model", "its 95 % range"], 3)


class NestTree:
    """The nests as a tree that grows to the right. Too many alternatives are grouped by the nests that hold them.

    `shares` are the estimated alphas by (member, nest). Without them the tree shows its structure only.
    """

    def __init__(self, mev: MEV, alone: list[Hashable], shares: Mapping[tuple[Hashable, str], float] | None) -> None:
        self.mev, self.numbered = mev, shares is not None
        homes: dict[Hashable, list[tuple[str | None, float]]] = {}
        for member in self._members(mev.nests):
            homes[member] = [
                (nest, 1.0 if shares is None else shares.get((member, nest), alpha))
                for nest, alpha in mev.memberships[member]
            ]
        homes |= {label: [(None, 1.0)] for label in alone}
        self.leaves = [(short(label), edges) for label, edges in homes.items()]
        if len(homes) > MOST_ROWS:
            groups: dict[tuple[str | None, ...], list[Hashable]] = {}
            for label, edges in homes.items():
                groups.setdefault(tuple(nest for nest, _ in edges), []).append(label)
            self.leaves = [
                (short(some[0]) + f" and {len(some) - 1:,} more" * (len(some) > 1), [(nest, 1.0) for nest in nests])
                for nests, some in groups.items()
            ]

    def _members(self, members: tuple[Hashable, ...]) -> list[Hashable]:
        nested = (self._members(one.members) if isinstance(one, Nest) else [one] for one in members)
        return list(dict.fromkeys(label for labels in nested for label in labels if label in self.mev.memberships))


def plot_nests(tree: NestTree, ax: Axes) -> None:
    nests = list(walk(tree.mev.nests))
    column: dict[str | None, int] = {None: 0}
    for nest, parent in nests:
        column[nest.name] = column[parent.name if parent else None] + 1
    last = max(column.values()) + 1
    below: dict[str | None, list[float]] = {name: [] for name in column}
    for row, (_, edges) in enumerate(tree.leaves):
        for home, _ in edges:
            below[home].append(row)
    place: dict[str | None, float] = {}
    for nest, parent in reversed(nests):
        place[nest.name] = float(np.mean(below[nest.name] or [0]))
        below[parent.name if parent else None].append(place[nest.name])
    for level in range(1, last):  # nests that share most of their members would cover each other
        floor = -np.inf
        for name in sorted((name for name in place if column[name] == level), key=place.__getitem__):
            place[name] = floor = max(place[name], floor + 1)
    place[None] = float(np.mean(below[None]))

    def join(home: str | None, x: float, y: float, weight: float = 1.0) -> None:
        corner = [column[home], x - 1, x] if x - column[home] > 1 else [column[home], x]
        ax.plot(
            corner, [place[home], *[y] * (len(corner) - 1)], color=GREY, linewidth=1, ls="-" if weight == 1 else "--"
        )
        if weight != 1:
            at = 0.7 * y + 0.3 * place[home] if len(corner) == 2 else y
            ax.text(x - 0.3, at, f"{weight:.2f}", fontsize=8, ha="center", va="center", bbox=_box("white", "none"))

    for nest, parent in nests:
        join(parent.name if parent else None, column[nest.name], place[nest.name])
        text = short(nest.name) + f"\nλ = {tree.mev.beta / (nest.beta or 1):.2f}" * (
            tree.numbered and len(nest.members) > 1
        )
        ax.text(column[nest.name], place[nest.name], text, ha="center", va="center", bbox=_box(_WASH, BLUE))
    for row, (name, edges) in enumerate(tree.leaves):
        for home, weight in edges:
            join(home, last, row, weight)
        ax.text(last + 0.04, row, name, va="center")
    ax.plot([last] * len(tree.leaves), range(len(tree.leaves)), "o", color=INK)
    ax.text(0, place[None], "choice", ha="center", va="center", bbox=_box("white", GREY))
    ax.set(xlim=(-0.08 * last, 1.45 * last), ylim=(max(len(tree.leaves) - 1, *place.values()) + 0.6, -0.6))
    ax.set_axis_off()


def _box(face: str, edge: str) -> dict[str, object]:
    return {"boxstyle": "round,pad=0.3", "facecolor": face, "edgecolor": edge, "linewidth": 0.8}
