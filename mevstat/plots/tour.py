"""A tour on the map of its nodes."""

from collections.abc import Mapping
from typing import Any, cast

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from numpy.typing import ArrayLike

from mevstat._core.arrays import Floats, first_true
from mevstat.errors import InputError, quote, quote_some
from mevstat.mev.labels import Labelled, as_index
from mevstat.plots.axes import axes_for, legend_above, plain_numbers, require, short
from mevstat.plots.style import COLOURS, GREY, INK, styled
from mevstat.problems.circuit import Circuit
from mevstat.problems.tour import TourSolution

SIZE = (6.5, 5.2)
_MOST_LABELS = 60
_DASHES = ("solid", (0, (4, 1.5)), (0, (1, 1)), (0, (5, 1, 1, 1)), (0, (8, 2)), (0, (2, 2)))


@styled()
def plot_tour(
    solution: TourSolution, coordinates: pd.DataFrame | Mapping[Any, ArrayLike], ax: Axes | None = None
) -> Axes:
    """Plot a tour, with each arc in the colour of its likeliest path and an arrow on the first.

    Parameters
    ----------
    solution : TourSolution
        What the `solve` of `multipath_tsp` returned.
    coordinates : DataFrame or dict
        Two columns or a pair for each node. Columns named longitude and latitude are drawn in a map's proportions.
    ax : Axes, optional
        The matplotlib axes to draw on. By default they are those of a new figure.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import pandas as pd
    >>> import mevstat as ms
    >>> costs = pd.DataFrame({"road": {("A", "B"): 4, ("A", "C"): 3, ("B", "C"): 5}})
    >>> tour = ms.multipath_tsp(costs, ms.Logit(), symmetric=True).solve()
    >>> ax = ms.plot_tour(tour, {"A": (0, 0), "B": (4, 0), "C": (0, 3)})
    """
    require(solution, TourSolution, "multipath_tsp(...).solve()")
    circuit, tour = cast(Circuit, solution.form.stage), solution.tour
    places = node_places(coordinates, circuit.nodes)
    points = places.to_numpy()
    fresh, ax = ax is None, axes_for(ax)
    if fresh:
        ax.figure.set_size_inches(SIZE)  # type: ignore[union-attr]

    used = solution.decision() > 0
    segments = np.stack([points[circuit.tails[used]], points[circuit.heads[used]]], axis=1)
    likeliest = solution.probabilities.to_numpy().argmax(axis=1)
    paths = pd.Series(likeliest).value_counts().index
    named = sorted(paths[: len(COLOURS)])
    lines = [
        LineCollection(list(segments[likeliest == path]), colors=colour, linestyles=[dashes], linewidths=1.8)
        for path, colour, dashes in zip(named, COLOURS, _DASHES, strict=False)
    ]
    names = [short(solution.form.alternatives[path]) for path in named]
    if len(paths) > len(named):
        lines.append(LineCollection(list(segments[~np.isin(likeliest, named)]), colors=GREY, linewidths=1))
        names.append("other paths")
    for line in lines:
        ax.add_collection(line)

    ax.plot(*points.T, "o", color=INK, markersize=3.5 if len(points) <= _MOST_LABELS else 2)
    first, second = points[circuit.nodes.get_indexer(tour[:2])]
    (start,) = ax.plot(*first, "s", color=INK, markersize=7, markerfacecolor="white")
    arrow = {"arrowstyle": "-|>", "color": INK, "linewidth": 0, "mutation_scale": 16, "shrinkA": 0, "shrinkB": 0}
    ax.annotate("", first + 0.6 * (second - first), first + 0.5 * (second - first), arrowprops=arrow)
    if len(points) <= _MOST_LABELS:
        _name_nodes(ax, tour, points[circuit.nodes.get_indexer(tour)])
    as_map(ax, places)
    legend_above(ax, [*lines, start], [*(f"likely {name}" for name in names), "start"])
    return ax


def as_map(ax: Axes, places: pd.DataFrame) -> None:
    """Equal distances look equal, on a globe too."""
    on_globe = [str(name).casefold()[:3] for name in places.columns] == ["lon", "lat"]
    ax.set_aspect(1 / max(np.cos(np.radians(places.iloc[:, 1].mean())), 0.1) if on_globe else 1, adjustable="datalim")
    ax.margins(0.09)
    ax.set(xlabel=short(places.columns[0]), ylabel=short(places.columns[1]))
    ax.grid(False)
    for axis in (ax.xaxis, ax.yaxis):
        plain_numbers(axis)


def as_places(coordinates: Any, noun: str) -> pd.DataFrame:
    """A table of two columns by label, with the longitude first. Its cells are not checked yet."""
    if isinstance(coordinates, Mapping):
        coordinates = pd.DataFrame(Labelled.read(list(coordinates.values()), "coordinate").values, list(coordinates))
    if not isinstance(coordinates, pd.DataFrame) or coordinates.shape[1] != 2:
        raise InputError(
            f"The coordinates are no table of two columns. Give x and y by {noun}, as a DataFrame or dict."
        )
    if isinstance(coordinates.columns, pd.RangeIndex):
        coordinates = coordinates.set_axis(["x", "y"], axis=1)
    if [str(name).casefold()[:3] for name in coordinates.columns] == ["lat", "lon"]:
        coordinates = coordinates.iloc[:, ::-1]
    return coordinates.set_axis(as_index(coordinates.index, noun))


def node_places(coordinates: Any, nodes: pd.Index, noun: str = "node") -> pd.DataFrame:
    """The two coordinates of each node, in order. The table may hold other nodes too."""
    coordinates = as_places(coordinates, noun)
    rows = coordinates.index.get_indexer(nodes)
    if (rows < 0).any():
        raise InputError(
            f"The coordinates lack the {noun} {quote_some(nodes[rows < 0])}. Give a point for every {noun}."
        )
    places = coordinates.iloc[rows].apply(pd.to_numeric, errors="coerce").astype(float)
    if (k := first_true(~np.isfinite(places.to_numpy()).all(axis=1))) is not None:
        raise InputError(f"The coordinates of {noun} {quote(nodes[k])} are not two finite numbers. Give its x and y.")
    return places


def _name_nodes(ax: Axes, names: list[Any], points: Floats) -> None:
    """Each label sits on the outer side of its corner, away from the two arcs."""
    away = sum(_unit(points - np.roll(points, shift, axis=0)) for shift in (1, -1))
    for name, point, (dx, dy) in zip(names, points, _unit(np.add(away, [0, 1e-6])), strict=True):
        across = "left" if dx > 0.4 else "right" if dx < -0.4 else "center"
        upward = "bottom" if dy > 0.4 else "top" if dy < -0.4 else "center"
        ax.annotate(short(name), point, (6 * dx, 6 * dy), textcoords="offset points", ha=across, va=upward, fontsize=8)


def _unit(vectors: Floats) -> Floats:
    return vectors / np.maximum(np.hypot(*vectors.T), 1e-300)[:, None]
