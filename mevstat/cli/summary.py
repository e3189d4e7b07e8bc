"""`mevstat summary`: print what model files hold."""

from pathlib import Path
from typing import Annotated

import typer

from mevstat._core.display import printable
from mevstat.cli.output import print_json
from mevstat.workflows.fits import summarise


def summary(
    models: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Model files from `mevstat fit`.")],
    derive: Annotated[
        list[str] | None,
        typer.Option(metavar="EXPRESSION", help="Estimate a function of one model's parameters. Repeat it."),
    ] = None,
    heading: Annotated[
        list[str] | None, typer.Option(metavar="TEXT", help="A model's heading. Repeat it. By default the file's name.")
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the table: .txt, .html or .tex.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the figures as JSON.")] = False,
) -> None:
    """Summarise a model file, or put several side by side.

    \b
    Examples:
      mevstat summary model.json --derive '-60 * time / cost'
      mevstat summary logit.json nested.json --out models.tex
    """
    record, shown = summarise(models, derive or [], heading or [], out)
    if as_json:
        print_json(record)
    else:
        print(printable(shown.as_text()))
