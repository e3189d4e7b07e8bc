"""The one HTML page that every report fills. It needs no other file and no network."""

import re
from collections.abc import Iterable, Sequence
from datetime import date
from pathlib import Path

import jinja2

from mevstat._core.atomic import StrPath, check_output, write_text
from mevstat._core.display import label
from mevstat._version import __version__
from mevstat.errors import InputError
from mevstat.report.blocks import Figure, Opening, PageTable, Section


def write_page(
    path: StrPath, title: str, opening: Opening, sections: Iterable[Section], assumptions: list[str]
) -> None:
    """A section without blocks is left out."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("mevstat.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.tests["table"] = lambda block: isinstance(block, PageTable)
    environment.tests["figure"] = lambda block: isinstance(block, Figure)
    environment.filters["unbroken"] = lambda text: re.sub(r"(?<=\d) %", "\N{NO-BREAK SPACE}%", text)
    page = environment.get_template("page.html").render(
        title=label(title),
        opening=opening,
        sections=[section for section in sections if section.blocks],
        assumptions=assumptions,
        version=__version__,
        today=date.today(),
    )
    write_text(path, page)


def check_report_path(path: StrPath, inputs: Sequence[StrPath | None]) -> None:
    check_output(path, inputs)
    if Path(path).suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{path}: the report is a web page. End its name in .html; a browser can print it to PDF.")
