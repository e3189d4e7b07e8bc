"""A figure as an image inside an HTML page, which then needs no other file and no network."""

import base64
import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from markupsafe import Markup
from matplotlib import rcParams
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure

from mevstat.plots.style import styled


@contextmanager
def for_a_browser() -> Iterator[None]:
    """The browser draws the text, with fonts of its own, so the letters that ours lack need no warning."""
    with styled(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"Glyph \d+ .*missing from|Matplotlib currently does not support")
        yield


def html_image(figure: Figure, alt: str) -> Markup:
    """An `<img>` element that holds `figure` as SVG. `alt` describes it, and is escaped."""
    svg = io.BytesIO()
    canvas, dpi = figure.canvas, figure.dpi
    try:
        with for_a_browser():
            # The canvas lays the figure out as it draws. `savefig` would draw it a second time for that.
            figure.dpi = rcParams["savefig.dpi"]
            FigureCanvasSVG(figure).print_svg(svg, metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    finally:
        figure.set_canvas(canvas)
        figure.dpi = dpi
    encoded = base64.b64encode(svg.getvalue()).decode("ascii")
    return Markup('<img alt="{}" src="data:image/svg+xml;base64,{}">').format(alt, encoded)
