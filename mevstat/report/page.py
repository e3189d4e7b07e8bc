"""Put a decision on one HTML page that needs no other file and no network."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jinja2

from mevstat._core.atomic import StrPath, check_output, write_text
from mevstat._core.checks import positive_number
from mevstat._core.display import label
from mevstat._version import __version__
from mevstat.errors import InputError
from mevstat.programs.analysis.aversion import checked_tail
from mevstat.programs.analysis.firmness import Firmness
from mevstat.programs.solution import Solution
from mevstat.report import sections
from mevstat.report.assumptions import assumptions
from mevstat.report.blocks import Figure, Table
from mevstat.report.findings import gather
from mevstat.report.opening import opening

_SECTIONS = (sections.ranking, sections.choices, sections.risk, sections.comparison, sections.firmness)


def write_report(
    solution: Solution,
    path: StrPath,
    *,
    title: str = "Decision report",
    notes: Sequence[str] = (),
    firmness: Firmness | None = None,
    scenarios: Any = None,
    tail: float | None = None,
    seconds: float = 5.0,
    seed: int = 0,
    solver: str = "auto",
) -> None:
    """Write the decision, its ranking, risk, rivals, firmness and assumptions as one self-contained HTML page.

    `notes` join the assumptions. `firmness` comes from `program.firmness(fit)`. With `scenarios`, the SB decision
    on them is compared. `tail` is the share of worst outcomes: 0.05, or that of a risk-averse solution. A study
    that solves many times is cut to about `seconds`, or left out with a note.
    """
    if not isinstance(solution, Solution):
        raise InputError(f"The solution is a {type(solution).__name__}. Pass what program.solve() returns.")
    if not isinstance(firmness, Firmness | None):
        raise InputError(f"firmness is a {type(firmness).__name__}. Pass what program.firmness(fit) returns.")
    check_report_path(path, [solution._program._stage.source])
    if tail is None:
        tail = solution._aversion[1] if solution._aversion else 0.05
    found = gather(solution, checked_tail(tail), firmness, scenarios, seed, solver, positive_number(seconds, "seconds"))
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("mevstat.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.tests["table"] = lambda block: isinstance(block, Table)
    environment.tests["figure"] = lambda block: isinstance(block, Figure)
    environment.filters["unbroken"] = lambda text: re.sub(r"(?<=\d) %", "\N{NO-BREAK SPACE}%", text)
    page = environment.get_template("page.html").render(
        title=label(title),
        opening=opening(found),
        sections=[section for section in (build(found) for build in _SECTIONS) if section.blocks],
        assumptions=assumptions(found, [notes] if isinstance(notes, str) else notes),
        version=__version__,
    )
    write_text(path, page)


def check_report_path(path: StrPath, inputs: Sequence[StrPath | None]) -> None:
    check_output(path, inputs)
    if Path(path).suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{path}: the report is a web page. End its name in .html; a browser can print it to PDF.")
