"""How results read in a terminal, in a notebook and in the report."""

import math
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import KW_ONLY, dataclass
from html import escape
from unicodedata import category

_SIDES = {"l": "left", "r": "right"}


@dataclass(frozen=True)
class Summary:
    """A table of text, for a terminal or for a page. Cells are never wrapped, cropped or read as markup.

    `align` has an "l" or an "r" for each column. By default the first column names the row and stands left, and
    the others stand right if there is a `header`. `notes` are lines under the table.

    As text, the rows are indented under a `title` that is not empty, `gap` spaces part the columns, and `ruled`
    underlines each heading.
    """

    title: str
    rows: Sequence[Sequence[str]]
    header: Sequence[str] = ()
    _: KW_ONLY
    align: str = ""
    notes: Sequence[str] = ()
    ruled: bool = False
    gap: int = 2

    def text(self) -> str:
        table = (
            [printable(self.title), *(f"  {line}".rstrip() for line in self.lines())] if self.title else self.lines()
        )
        return "\n".join([*table, *map(printable, self.notes)])

    def lines(self) -> list[str]:
        """The header and the rows as text, without the title and the notes."""
        # Only rich's measure is used. Its Table takes 0.1 s to import and 0.2 ms a cell, to wrap and to style.
        from rich.cells import cell_len

        rows = [list(map(label, row)) for row in ([self.header, *self.rows] if self.header else self.rows)]
        widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
        if self.header and self.ruled:
            rows.insert(1, ["-" * width for width in widths])

        def padded(cell: str, width: int, side: str) -> str:
            spaces = " " * (width - cell_len(cell))
            return spaces + cell if side == "right" else cell + spaces

        return [(" " * self.gap).join(map(padded, row, widths, self._sides(len(row)))).rstrip() for row in rows]

    def html(self) -> str:
        def row(tag: str, cells: Sequence[str]) -> str:
            sided = zip(self._sides(len(cells)), map(escape, map(label, cells)), strict=True)
            return (
                "<tr>" + "".join(f'<{tag} style="text-align:{side}">{cell}</{tag}>' for side, cell in sided) + "</tr>"
            )

        title = f"<strong>{escape(printable(self.title))}</strong>" if self.title else ""
        head = f"<thead>{row('th', self.header)}</thead>" if self.header else ""
        body = "".join(row("td", cells) for cells in self.rows)
        notes = "".join(f"<p>{escape(printable(note))}</p>" for note in self.notes)
        # The two classes keep a notebook from typesetting a label such as $x$.
        return (
            f'<div class="tex2jax_ignore mathjax_ignore">{title}<table>{head}<tbody>{body}</tbody></table>{notes}</div>'
        )

    def _sides(self, columns: int) -> list[str]:
        align = self.align or "l" + ("r" if self.header else "l") * (columns - 1)
        return [_SIDES[letter] for letter, _ in zip(align, range(columns), strict=True)]


class Displayed:
    """A result that prints as its summary, and shows it as a table in a notebook."""

    def _summary(self) -> Summary:
        raise NotImplementedError

    def __repr__(self) -> str:
        return self._summary().text()

    def _repr_html_(self) -> str:
        return self._summary().html()


def amount(value: float, resolution: float = 0.0) -> str:
    """A figure to four significant digits, or with enough decimals to show three digits of `resolution`.

    Digits before the decimal point are never rounded away.
    """
    if not math.isfinite(value):
        return "unknown" if math.isnan(value) else "unlimited"
    if value == 0:
        return "0"
    places = 3 - math.floor(math.log10(abs(value)))
    if 0 < resolution < math.inf:
        places = min(2 - math.floor(math.log10(resolution)), places + 8)
    if places > 9 or abs(value) >= 1e15:
        return f"{value:.4g}"
    return f"{round(value, max(places, 0)):z,.{max(places, 0)}f}"


def amounts(values: Iterable[float], typical: float, signed: bool = False) -> list[str]:
    """A column with the same decimals throughout: enough for four digits of `typical`. NaN is left blank."""
    places = max(3 - math.floor(math.log10(typical)), 0) if typical > 0 else 0

    def one(value: float) -> str:
        if not math.isfinite(value) or places > 9 or abs(value) >= 1e15:
            return "" if math.isnan(value) else amount(value)
        return f"{value:{'+' if signed and round(value, places) else ''}z,.{places}f}"

    return [one(float(value)) for value in values]


def chance(probability: float) -> str:
    """A percentage that never rounds the unlikely to the impossible, or the likely to the certain."""
    if probability < 1e-4:
        return "under 0.01 %"
    if probability > 1 - 1e-4:
        return "over 99.99 %"
    nearest_end = min(probability, 1 - probability)
    return f"{100 * probability:.{0 if nearest_end >= 0.1 else 1 if nearest_end >= 0.01 else 2}f} %"


def share(fraction: float) -> str:
    """A share that the user chose, as a percentage that keeps its digits."""
    return f"{100 * fraction:g} %"


def percent(value: float) -> str:
    if not math.isfinite(value):
        return "n/a"
    if value in (0, 100):
        return f"{value:.0f} %"
    return "under 0.01 %" if 0 < value < 0.005 else f"{value:,.{2 if value < 10 else 1}f} %"


def label(name: Hashable) -> str:
    """As typed, but with control characters spelled out."""
    if isinstance(name, tuple):
        return f"({', '.join(map(label, name))})"
    text = str(name)
    return text if text.isprintable() else "".join(ascii(c)[1:-1] if _is_control(c) else c for c in text)


def _is_control(character: str) -> bool:
    """Also true for the code points that UTF-8 or XML cannot hold."""
    return category(character) in ("Cc", "Cs") or character in "\ufffe\uffff"


def printable(text: str) -> str:
    """Lines of text with their control characters spelled out, so that a label in them cannot drive the terminal."""
    return "\n".join(map(label, text.split("\n")))


def some_labels(names: Sequence[Hashable], limit: int = 8) -> str:
    shown = [label(name) for name in names[:limit]]
    if len(names) > limit:
        shown.append(f"{len(names) - limit:,} more")
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]])) if shown else "none"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
