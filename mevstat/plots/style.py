"""The one figure style. It holds inside `styled()` only, so the user's rcParams stay as they were."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from mevstat._core.atomic import StrPath, atomic_path
from mevstat._core.display import printable

# Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, RED, GREEN, ORANGE, PURPLE, SKY = "#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9"
COLOURS = (BLUE, RED, GREEN, ORANGE, PURPLE, SKY)
INK, GREY, LIGHT = "#222222", "#767676", "#E3E3E3"
# Series differ in shape too, for print in black and white.
MARKERS = ("o", "s", "^", "D", "v", "P")

_STYLE: dict[Any, Any] = {
    "font.family": ["sans-serif"],
    "font.sans-serif": ["DejaVu Sans", "Verdana"],
    "font.size": 9,
    "text.color": INK,
    "text.usetex": False,
    "text.parse_math": True,
    "figure.facecolor": "white",
    "figure.titlesize": 10,
    "axes.facecolor": "white",
    "axes.edgecolor": GREY,
    "axes.labelcolor": INK,
    "axes.labelsize": 9,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.grid": True,
    "grid.color": LIGHT,
    "grid.linewidth": 0.6,
    "xtick.color": GREY,
    "ytick.color": GREY,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "lines.linewidth": 1.5,
    "lines.markersize": 4,
    "legend.frameon": False,
    "savefig.dpi": 200,
    "savefig.facecolor": "white",
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
    "svg.fonttype": "none",  # the browser draws the text, so it can show letters that our font lacks
    "svg.hashsalt": "mevstat",
}
# Without a date, equal figures give equal files.
_UNDATED: dict[str, dict[str, Any]] = {".pdf": {"CreationDate": None}, ".svg": {"Date": None}}


@contextmanager
def styled() -> Iterator[None]:
    """Create and draw figures inside this block. It also works as the decorator `@styled()`."""
    with matplotlib.rc_context(_STYLE):
        yield


def new_figure(width: float = 6.5, height: float = 3.6) -> Figure:
    """An empty figure, in inches, that pyplot does not know: it opens no window and needs no closing."""
    with styled():
        return Figure(figsize=(width, height), layout="constrained")


def literal(label: object) -> str:
    """A user's label as text that matplotlib shows as typed, and not as a formula."""
    return printable(str(label)).replace("$", r"\$")


def save_figure(figure: Figure, path: StrPath) -> None:
    """Write `figure`, whole or not at all, in the format that the suffix names."""
    with styled(), atomic_path(path) as partial:
        figure.savefig(partial, metadata=_UNDATED.get(Path(path).suffix.lower()))
