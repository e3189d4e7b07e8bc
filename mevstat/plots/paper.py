"""Figures 1 to 9 of the paper, from the Datasets of its experiments."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cbook import boxplot_stats
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter

from mevstat._core.arrays import Floats
from mevstat.plots.style import COLOURS, GREY, INK, MARKERS, new_figure, styled

_WIDTH = 7.0
_X_LABELS = {"nu": "Noise ν [%]", "scenarios": "Scenarios |S|", "delta": "Error Δ [%]"}
_GROUP_WIDTH = 0.7
_BOX_LEVELS = ("whislo", "q1", "med", "q3", "whishi")


@styled()
def indicator_figure(sampled: xr.DataArray, exact: xr.DataArray, name: str) -> Figure:
    """Figures 1 to 4: boxes of one class's EVPI or VSS by ν and p, with the mean of the exact values."""
    figure = new_figure(_WIDTH, 3.4)
    axes = figure.subplots()
    _boxes(axes, sampled, "nu")
    means = exact.mean("repetition").transpose("p", "nu").to_numpy()
    for series, (x, y) in enumerate(zip(_positions(*means.shape), means, strict=True)):
        axes.plot(x, y, color=_colour(series), linewidth=0.8, alpha=0.7, zorder=0.9)
    exact_line = Line2D([], [], color=GREY, linewidth=0.8, label="mean of exact values")
    axes.set_ylabel(f"{name} [%], class {sampled.kind.item()}")
    _legend(figure, [*_patches(sampled), exact_line])
    return figure


@styled()
def gap_figure(gap: xr.DataArray, nu: Sequence[int]) -> Figure:
    """Figures 5 and 6: boxes of one class's gaps by scenarios and p, in a panel for each of `nu`."""
    figure = new_figure(_WIDTH, 3.2)
    panels = figure.subplots(1, len(nu), sharey=True, squeeze=False)[0]
    for axes, value in zip(panels, nu, strict=True):
        _boxes(axes, gap.sel(nu=value), "scenarios")
        axes.set_title(f"ν = {value}")
    panels[0].set_ylabel(f"Gap [%], class {gap.kind.item()}")
    _legend(figure, _patches(gap))
    return figure


@styled()
def time_figure(times: xr.Dataset) -> Figure:
    """Figures 7 and 8: one class's time ratios above and equation (33) below, with a mark for each timed instance."""
    nu = times.ratio.dropna("nu", how="all").nu.values.tolist()
    figure = new_figure(_WIDTH, 5.0)
    above, below = figure.subplots(2, len(nu), sharex=True, sharey="row", squeeze=False)
    for ratios, shares, value in zip(above, below, nu, strict=True):
        timed = times.sel(nu=value)
        _marks(ratios, timed.ratio)
        _marks(ratios, timed.ratio_compact, filled=False)
        _marks(shares, timed.time_gap)
        ratios.set_title(f"ν = {value}")
        _categories(shares, timed.ratio, "scenarios")
    above[0].set_yscale("log")
    above[0].set_ylim(min(1, 0.8 * float(times.ratio_compact.min())), max(10, 1.5 * float(times.ratio.max())))
    above[0].yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,g}"))
    above[0].set_ylabel(f"SB time / MEV time, class {times.kind.item()}")
    below[0].set_ylabel("Gap Time [%], equation (33)")
    handles = [_mark(k, f"p = {p}") for k, p in enumerate(times.p.values)]
    forms = [("extensive", GREY), ("compact", "white")]
    handles += [Line2D([], [], ls="", marker="o", color=GREY, mfc=face, label=form) for form, face in forms]
    _legend(figure, handles)
    return figure


@styled()
def robustness_figure(gap: xr.DataArray) -> Figure:
    """Figure 9: boxes of the gap under wrong parameters by Δ and p, in a panel for each class."""
    figure = new_figure(_WIDTH, 3.4)
    kinds = gap.kind.values.tolist()
    panels = figure.subplots(1, len(kinds), squeeze=False)[0]
    for axes, kind in zip(panels, kinds, strict=True):
        _boxes(axes, gap.sel(kind=kind), "delta")
        axes.set_title("L: wrong β" if kind == "L" else "NL: wrong βₘ")
        axes.set_ylabel("Gap [%]")
    _legend(figure, _patches(gap))
    return figure


def _positions(series: int, groups: int) -> Floats:
    """Where each series stands within each group, as (series, group)."""
    return np.arange(groups) + _GROUP_WIDTH * ((np.arange(series)[:, None] + 0.5) / series - 0.5)


def _colour(series: int) -> str:
    return COLOURS[series % len(COLOURS)]


def _boxes(axes: Axes, values: xr.DataArray, along: str) -> None:
    """Quartiles, whiskers to 1.5 times their distance, and the instances beyond."""
    shape = (values.sizes["p"], values.sizes[along])
    samples = values.transpose("p", along, ...).to_numpy().reshape(*shape, -1)
    half = 0.4 * _GROUP_WIDTH / shape[0]
    # An artist for each series, where `boxplot` has five for each box and draws several times slower.
    for series, (rows, x) in enumerate(zip(samples, _positions(*shape), strict=True)):
        colour, boxes = _colour(series), boxplot_stats([row[np.isfinite(row)] for row in rows])
        low, q1, median, q3, high = (np.array([box[key] for box in boxes]) for key in _BOX_LEVELS)
        axes.vlines(np.r_[x, x], np.r_[low, q3], np.r_[q1, high], color=colour, linewidth=0.8)
        corners = list(np.array([[x - half, x + half, x + half, x - half], [q1, q1, q3, q3]]).T)
        axes.add_collection(PolyCollection(corners, facecolor=to_rgba(colour, 0.45), edgecolor=colour, linewidth=0.8))
        axes.hlines(median, x - half, x + half, color=INK, linewidth=0.9)
        beyond = [box["fliers"] for box in boxes]
        axes.plot(np.repeat(x, [len(y) for y in beyond]), np.concatenate(beyond), "o", ms=2, color=colour, mew=0)
    _categories(axes, values, along)
    axes.update_datalim([(0, 0)])
    axes.autoscale_view(scalex=False)


def _mark(series: int, label: str) -> Line2D:
    return Line2D([], [], linestyle="", marker=MARKERS[series % len(MARKERS)], color=_colour(series), label=label)


def _marks(axes: Axes, values: xr.DataArray, filled: bool = True) -> None:
    positions = _positions(values.sizes["p"], values.sizes["scenarios"])
    for series, rows in enumerate(values.transpose("p", "scenarios", "repetition").to_numpy()):
        colour, marker = _colour(series), MARKERS[series % len(MARKERS)]
        x = np.repeat(positions[series], rows.shape[1])
        axes.plot(x, rows.ravel(), ls="", marker=marker, color=colour, mfc=colour if filled else "white", mew=0.8)
    axes.grid(False, axis="x")


def _categories(axes: Axes, values: xr.DataArray, along: str) -> None:
    labels = [str(label) for label in values[along].values]
    axes.set_xticks(range(len(labels)), labels)
    axes.set_xlim(-0.55, len(labels) - 0.45)
    axes.set_xlabel(_X_LABELS[along])
    axes.grid(False, axis="x")


def _patches(values: xr.DataArray) -> list[Artist]:
    return [
        Patch(facecolor=to_rgba(_colour(series), 0.45), edgecolor=_colour(series), label=f"p = {p}")
        for series, p in enumerate(values.p.values)
    ]


def _legend(figure: Figure, handles: Sequence[Artist]) -> None:
    columns = min(len(handles), 6)
    figure.legend(handles=handles, loc="outside upper center", ncols=columns, handlelength=1.2, columnspacing=1.4)
    # Each figure is saved in three formats, and working out the layout is most of the cost.
    figure.get_layout_engine().execute(figure)  # type: ignore[union-attr]
    figure.set_layout_engine(None)
