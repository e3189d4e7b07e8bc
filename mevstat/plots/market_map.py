"""A market on the map: our offers, the rivals, and the share that we win of each customer."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.ticker import PercentFormatter
from numpy.typing import ArrayLike

from mevstat._core.arrays import Floats, first_true
from mevstat.errors import InputError, quote
from mevstat.markets.solution import MarketSolution
from mevstat.mev.labels import locate
from mevstat.mev.market import Market
from mevstat.plots.axes import legend_above, short
from mevstat.plots.style import BLUE, GREY, INK, RED, SKY
from mevstat.plots.tour import as_map, as_places

Coordinates: TypeAlias = pd.DataFrame | Mapping[Any, ArrayLike]

MOST_DOTS, MOST_LINES = 1500, 300
_CELLS, _MOST_LABELS = 48, 24
_SHADES = LinearSegmentedColormap.from_list("share", ["#E4E4E4", SKY, BLUE, "#03294A"])
_ON_GLOBE = ["lon", "lat"]


@dataclass(frozen=True)
class Places:
    """Two columns for each alternative and for each customer of the market, with NaN where it has no place."""

    alternatives: pd.DataFrame
    customers: pd.DataFrame

    @property
    def known(self) -> pd.DataFrame:
        return pd.concat([self.alternatives.reset_index(drop=True), self.customers.reset_index(drop=True)]).dropna()


def market_places(market: Market, alternatives: Coordinates | None, customers: Coordinates | None) -> Places:
    ours, theirs = (
        _lined_up(alternatives, market.alternatives, "alternative"),
        _lined_up(customers, market.customers, "customer"),
    )
    if alternatives is None:
        return Places(ours.set_axis(theirs.columns, axis=1), theirs)
    if customers is not None and _on_globe(ours) != _on_globe(theirs):
        raise InputError(
            "The offers and the customers have different kinds of coordinates. "
            "Give both as x and y, or both as longitude and latitude."
        )
    return Places(ours, theirs.set_axis(ours.columns, axis=1))


def plot_market_map(solution: MarketSolution, ax: Axes, places: Places) -> Axes:
    market, points = solution.form.market, places.alternatives.to_numpy()
    opened = market.arrays.offers[solution.form.faced(solution.decision())[1]]
    _draw_customers(ax, solution, places, opened)
    placed, keys = ~np.isnan(points[:, 0]), {}
    closed = np.setdiff1d(market.arrays.offers, opened)
    size = 8 if placed.sum() <= 150 else 4
    for name, members, marker, fill, edge, width in (
        ("closed", closed, "s", "white", GREY, size / 2),
        ("rival", market.arrays.rivals, "^", INK, "white", size + 1),
        ("open", opened, "s", RED, "white", size),
    ):
        if placed[members].any():
            (line,) = ax.plot(*points[members].T, marker, color=fill, markeredgecolor=edge, markersize=width, zorder=4)
            keys[name] = line
    as_map(ax, places.known)
    if keys:
        legend_above(ax, list(keys.values())[::-1], list(keys)[::-1])
    groups = [opened, market.arrays.rivals, *([closed] if placed.sum() <= _MOST_LABELS else [])]
    named = np.concatenate([group[np.argsort(-solution.sales.to_numpy()[group], kind="stable")] for group in groups])
    _name_points(ax, market.alternatives, points, named[placed[named]])
    return ax


def _draw_customers(ax: Axes, solution: MarketSolution, places: Places, opened: np.ndarray) -> None:
    demand, points = solution.form.market.arrays.demand, places.customers.to_numpy()
    drawn = ~np.isnan(points[:, 0]) & (demand > 0)
    if not drawn.any():
        return
    chances = solution.probabilities.to_numpy()[:, opened][drawn]
    demand, points, share = demand[drawn], points[drawn], chances.sum(axis=1)
    x, y = points.T
    scale = Normalize(0, min(1, np.ceil(10 * share.max()) / 10) or 1)
    if len(points) > MOST_DOTS:
        total, across, upward = np.histogram2d(x, y, bins=_CELLS, weights=demand)
        won = np.histogram2d(x, y, bins=(across, upward), weights=demand * share)[0]
        cells = np.divide(won, total, out=np.full_like(won, np.nan), where=total > 0)
        extent = (across[0], across[-1], upward[0], upward[-1])
        image = ax.imshow(cells.T, _SHADES, scale, origin="lower", extent=extent, interpolation="none")
        image.sticky_edges.x[:] = image.sticky_edges.y[:] = []
    else:
        if len(points) <= MOST_LINES and len(opened):
            ends = places.alternatives.to_numpy()[opened[chances.argmax(axis=1)]]
            lines = np.stack([points, ends], axis=1)[(share > 0) & ~np.isnan(ends[:, 0])]
            ax.add_collection(LineCollection(list(lines), colors="#C4C4C4", linewidths=0.6, zorder=1))
        area = min(160, 14_000 / len(points)) * np.maximum(demand / demand.max(), 0.06)
        ax.scatter(x, y, area, share, cmap=_SHADES, norm=scale, edgecolors=GREY, linewidths=0.3, zorder=2)
    shown = ScalarMappable(scale, _SHADES)
    bar = ax.figure.colorbar(shown, ax=ax, shrink=0.6, format=PercentFormatter(1, 0, " %"), label="Our share")
    bar.outline.set_visible(False)


def _name_points(ax: Axes, labels: pd.Index, points: Floats, named: np.ndarray) -> None:
    """In the order given. A label that would cover an earlier one goes below, or is left out."""
    if not len(named):
        return
    ax.figure.draw_without_rendering()  # type: ignore[union-attr]
    taken: list[Any] = []
    box = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1}
    for k in named[:_MOST_LABELS]:
        for offset, side in ((7, "bottom"), (-7, "top")):
            text = ax.annotate(short(labels[k]), tuple(points[k]), (0, offset), textcoords="offset points")
            text.set(ha="center", va=side, zorder=6, fontsize=8, bbox=box, in_layout=False)
            if not (extent := text.get_window_extent()).count_overlaps(taken):
                taken.append(extent)
                break
            text.remove()


def _on_globe(places: pd.DataFrame) -> bool:
    return [str(name).casefold()[:3] for name in places.columns] == _ON_GLOBE


def _lined_up(coordinates: Coordinates | None, labels: pd.Index, noun: str) -> pd.DataFrame:
    points = np.full((len(labels), 2), np.nan)
    if coordinates is None:
        return pd.DataFrame(points, labels, ["x", "y"])
    given = as_places(coordinates, noun)
    numbers = given.apply(pd.to_numeric, errors="coerce").to_numpy(dtype=float)
    empty = given.isna().all(axis=1).to_numpy()
    if (k := first_true(~np.isfinite(numbers).all(axis=1) & ~empty)) is not None:
        raise InputError(
            f"The coordinates of {noun} {quote(given.index[k])} are not two finite numbers. Give both, or neither."
        )
    if _on_globe(given) and (k := first_true(np.abs(numbers[:, 1]) > 90)) is not None:
        raise InputError(f"The latitude of {noun} {quote(given.index[k])} is {numbers[k, 1]:g}. Give it in degrees.")
    points[locate(given.index, labels, noun, "The table of coordinates")] = numbers
    return pd.DataFrame(points, labels, given.columns)
