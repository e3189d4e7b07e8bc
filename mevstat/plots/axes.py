"""What the plots of decisions share."""

from collections.abc import Hashable, Iterable, Sequence
from typing import Any, TypeVar

from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter

from mevstat._core.arrays import no_negative_zero
from mevstat._core.display import label
from mevstat.errors import InputError
from mevstat.plots.style import GREY, literal

MOST_ROWS = 30
_LONGEST_LABEL = 32

Result = TypeVar("Result")


def axes_for(ax: Axes | None, rows: int = 0) -> Axes:
    """The user's axes, or those of a new pyplot figure, which a notebook shows and `pyplot.show()` opens."""
    if ax is None:
        from matplotlib import pyplot

        return pyplot.subplots(figsize=(6.5, height_for(rows)), layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise InputError(f"ax is a {type(ax).__name__}. Pass one matplotlib Axes, or leave it out.")
    return ax


def height_for(rows: int) -> float:
    """In inches, for this many labelled rows; too many for labels, or none, give a plain plot's."""
    return 1.0 + 0.17 * max(rows, 3) if 0 < rows <= MOST_ROWS else 2.7


def require(result: object, kind: type[Result], source: str) -> Result:
    if not isinstance(result, kind):
        raise InputError(f"This plot cannot draw a {type(result).__name__}. Pass what {source} returns.")
    return result


def short(name: Hashable) -> str:
    """Long labels lose their middle, because they tend to differ at the end."""
    text, half = label(name), _LONGEST_LABEL // 2
    return literal(text if len(text) <= _LONGEST_LABEL else f"{text[:half]}…{text[1 - half :]}")


def name_rows(ax: Axes, names: Iterable[Hashable]) -> None:
    """One label per row, from the top down."""
    labels = [short(name) for name in names]
    ax.set_yticks(range(len(labels)), labels)
    ax.set_ylim(len(labels) - 0.4, -0.6)
    ax.tick_params(axis="y", length=0)
    ax.grid(False, axis="y")


def legend_above(ax: Axes, handles: Sequence[Any], names: Sequence[str], columns: int = 4) -> None:
    legend = ax.legend(
        handles,
        ["name"] * len(names),
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=columns,
        borderaxespad=0.2,
        borderpad=0,
        handlelength=1.4,
        columnspacing=1.4,
    )
    # Set afterwards, because a legend drops a name that starts with an underscore.
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set_text(name)


def plain_numbers(axis: Any) -> None:
    """Ticks such as 12,500, without an offset or a power of ten in the corner."""
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{no_negative_zero(value):,.12g}".replace("-", "−")))
    axis.get_major_locator().set_params(nbins=6)


def say(ax: Axes, text: str) -> Axes:
    """In place of a plot that has nothing to show."""
    ax.text(0.5, 0.5, text, transform=ax.transAxes, ha="center", va="center", color=GREY)
    ax.set_axis_off()
    return ax
