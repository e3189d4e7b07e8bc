"""The parts of a page. All their text is plain, and the template escapes it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from markupsafe import Markup

from mevstat._core.display import counted
from mevstat.plots.axes import height_for
from mevstat.plots.embed import for_a_browser, html_image
from mevstat.plots.style import new_figure


@dataclass(frozen=True)
class Opening:
    headline: str
    names: list[str]
    more: list[str]
    caution: str
    sentences: list[str]
    figures: list[tuple[str, str]]


@dataclass(frozen=True)
class PageTable:
    """`align` has an "l" or an "r" for each column. A row of one cell spans the table. `folded` is the label of a
    table that stays closed, and off paper, until the reader opens it.
    """

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    align: str
    marked: Sequence[bool] = ()
    folded: str = ""

    @classmethod
    def first_and_all(
        cls, header: Sequence[str], rows: Sequence[Sequence[str]], align: str, total: int, noun: str, shown: int
    ) -> list["PageTable"]:
        """The first rows, and where there are more, a longer table that stays folded. `rows` may lack the last."""
        if total <= shown:
            return [cls(header, rows, align)]
        first = cls(header, [*rows[:shown], [f"… {counted(total - shown, 'more ' + noun)} …"]], align)
        extent = "All" if total == len(rows) else "The first"
        return [first, cls(header, rows, align, folded=f"{extent} {counted(len(rows), noun)}")]


@dataclass(frozen=True)
class Figure:
    image: Markup

    @classmethod
    def of(
        cls, plot: Callable[..., Any], result: Any, description: str, rows: int = 0, height: float = 0, **options: Any
    ) -> "Figure":
        figure = new_figure(7.4, height or height_for(rows))
        with for_a_browser():
            plot(result, figure.subplots(), **options)
        return cls(html_image(figure, description))


Block = str | PageTable | Figure


@dataclass(frozen=True)
class Section:
    name: str
    title: str
    blocks: list[Block] = field(default_factory=list)
