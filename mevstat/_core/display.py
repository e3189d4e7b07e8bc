"""How results read in a terminal, in a notebook and in the report."""

import math
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from html import escape
from unicodedata import category


@dataclass(frozen=True)
class Summary:
    """A title over rows of text. The first column names the row, and the others hold figures."""

    title: str
    rows: Sequence[Sequence[str]]
    header: Sequence[str] = ()

    def text(self) -> str:
        lines = [self.header, *self.rows] if self.header else self.rows
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        pad = str.rjust if self.header else str.ljust
        cells = ([line[0].ljust(widths[0]), *map(pad, line[1:], widths[1:])] for line in lines)
        return "\n".join([self.title, *(("  " + "  ".join(line)).rstrip() for line in cells)])

    def html(self) -> str:
        def row(tag: str, cells: Sequence[str]) -> str:
            sides = ["left", *["right" if self.header else "left"] * (len(cells) - 1)]
            inner = (f'<{tag} style="text-align:{s}">{escape(c)}</{tag}>' for s, c in zip(sides, cells, strict=True))
            return f"<tr>{''.join(inner)}</tr>"

        head = f"<thead>{row('th', self.header)}</thead>" if self.header else ""
        body = "".join(row("td", cells) for cells in self.rows)
        # The two classes keep a notebook from typesetting a label such as $x$.
        return (
            f'<div class="tex2jax_ignore mathjax_ignore"><strong>{escape(self.title)}</strong>'
            f"<table>{head}<tbody>{body}</tbody></table></div>"
        )


class Displayed:
    """A result that prints as its summary, and shows it as a table in a notebook."""

    def _summary(self) -> Summary:
        raise NotImplementedError

    def __repr__(self) -> str:
        return self._summary().text()

    def _repr_html_(self) -> str:
        return self._summary().html()


def amount(value: float, resolution: float = 0.0) -> str:
    """Four significant digits, or the decimals that give `resolution` three, and all the digits before the point."""
    if not math.isfinite(value):
        return "unknown" if math.isnan(value) else "unlimited"
    if value == 0:
        return "0"
    places = 3 - math.floor(math.log10(abs(value)))
    if 0 < resolution < math.inf:
        places = min(2 - math.floor(math.log10(resolution)), places + 8)
    if places > 9 or abs(value) >= 1e15:
        return f"{value:.4g}"
    return f"{round(value, max(places, 0)) + 0.0:,.{max(places, 0)}f}"


def amounts(values: Iterable[float], typical: float, signed: bool = False) -> list[str]:
    """A column with the same decimals throughout: enough for four digits of `typical`. NaN is left blank."""
    places = max(3 - math.floor(math.log10(typical)), 0) if typical > 0 else 0

    def one(value: float) -> str:
        if not math.isfinite(value) or places > 9 or abs(value) >= 1e15:
            return "" if math.isnan(value) else amount(value)
        return f"{round(value, places) + 0.0:{'+' if signed and round(value, places) else ''},.{places}f}"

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
    """A share that the user chose, in full."""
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
    return text if text.isprintable() else "".join(ascii(c)[1:-1] if category(c) in ("Cc", "Cs") else c for c in text)


def some_labels(names: Sequence[Hashable], limit: int = 8) -> str:
    shown = [label(name) for name in names[:limit]]
    if len(names) > limit:
        shown.append(f"{len(names) - limit:,} more")
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]])) if shown else "none"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
