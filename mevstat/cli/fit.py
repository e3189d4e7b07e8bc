"""`mevstat fit`: estimate a model, print its summary and write its model file."""

from pathlib import Path
from typing import Annotated

import typer

from mevstat.cli.fit_noise import maxima, oscillations
from mevstat.cli.nests import parse_nests
from mevstat.cli.output import printable, progress_bar, to_json
from mevstat.cli.parameters import assignments, parse_fixed, parse_shared
from mevstat.cli.table_options import Decimal, Encoding, HeaderRow, Separator, Sheet, Thousands, table_options

fit = typer.Typer(
    no_args_is_help=True,
    rich_markup_mode=None,
    help="""Estimate a distribution from choices, oscillations or best values.

    \b
    Example:
      mevstat fit choices trips.csv --formula 'chosen ~ cost + time' --unit cost --out model.json
    """,
)


def _option(name: str, metavar: str, text: str) -> typer.models.OptionInfo:
    return typer.Option(name, metavar=metavar, help=text, show_default=False)


@fit.command()
def choices(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A row per case and alternative.")],
    formula: Annotated[str, _option("--formula", "TEXT", "chosen ~ generic | per-case | per-alternative")],
    case: Annotated[str | None, _option("--case", "COLUMN", "The cases. [case]")] = None,
    alternative: Annotated[str | None, _option("--alternative", "COLUMN", "[alt or alternative]")] = None,
    available: Annotated[str | None, _option("--available", "COLUMN", "0 where unavailable.")] = None,
    weights: Annotated[str | None, _option("--weights", "COLUMN", "A weight per case.")] = None,
    wide: Annotated[bool, typer.Option("--wide", help="A row per case, and columns such as time_car.")] = False,
    alternatives: Annotated[
        str | None, _option("--alternatives", "A,B,...", "Of a wide table; 1=car,2=bus if choices are codes.")
    ] = None,
    reference: Annotated[str | None, _option("--reference", "LABEL", "Has no constant. [first sorted]")] = None,
    nest: Annotated[
        list[str] | None, _option("--nest", "NAME=A,B[@BETA]", "A nest; without @BETA it is estimated. Repeat it.")
    ] = None,
    share: Annotated[
        list[str] | None, _option("--share", "NAME=NEST,NEST", "Nests with one parameter, beta[NAME].")
    ] = None,
    fix: Annotated[list[str] | None, _option("--fix", "PARAMETER=VALUE", "Hold a parameter. Repeat it.")] = None,
    unit: Annotated[str | None, _option("--unit", "TERM", "A term of known unit, such as a cost.")] = None,
    cov_type: Annotated[str | None, _option("--cov-type", "KIND", "nonrobust, HC0 or cluster. [nonrobust]")] = None,
    groups: Annotated[str | None, _option("--groups", "COLUMN", "Cluster the errors by this column.")] = None,
    starts: Annotated[int | None, _option("--starts", "N", "Starting points to try. [1 to 20]")] = None,
    max_iterations: Annotated[int, _option("--max-iterations", "N", "From each start. [200]")] = 200,
    out: Annotated[Path | None, _option("--out", "FILE", "Write the model file, for solve --model.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the model and its errors as JSON.")] = False,
    encoding: Encoding = None,
    separator: Separator = None,
    decimal: Decimal = None,
    thousands: Thousands = None,
    header_row: HeaderRow = None,
    sheet: Sheet = None,
) -> None:
    """Fit a logit, nested or cross-nested logit to observed choices.

    \b
    Example:
      mevstat fit choices shipments.csv --formula 'chosen ~ cost + hours' --case shipment \\
          --nest road=truck,van --nest rail=shuttle,block --unit cost --out model.json
    """
    from mevstat._core.atomic import check_output
    from mevstat.calibration.choices.estimator import fit_choices
    from mevstat.io.models import model_record, save_model
    from mevstat.tables.read.table import open_table

    if out is not None:
        check_output(out, [file])
    table = open_table(file, table_options(encoding, separator, decimal, thousands, header_row, sheet))
    codes = None if alternatives is None else _codes(alternatives)
    labelled = table.find(alternative) if alternative else table.find("alt") or table.find("alternative")
    labels = table.text(labelled).unique() if nest and labelled else (codes or {}).values()
    with progress_bar("Fitting"):
        found = fit_choices(
            table,
            formula,
            case=case,
            alternative=alternative,
            available=available,
            weights=weights,
            wide=wide,
            alternatives=codes,
            reference=reference,
            nests=parse_nests(nest or [], labels),
            shared=parse_shared(share),
            fixed=parse_fixed(fix, "time=-1.5"),
            unit=unit,
            cov_type=cov_type or ("cluster" if groups else "nonrobust"),
            groups=groups,
            starts=starts,
            max_iterations=max_iterations,
        )
    if out is not None:
        save_model(found, out)
    if as_json:
        record = model_record(found)
        record["estimation"] |= {"llnull": found.llnull, "aic": found.aic, "bic": found.bic}
        print(to_json(record | {"bse": found.bse.to_dict()}))
    else:
        print(printable(found.summary().as_text()))


fit.command()(oscillations)
fit.command()(maxima)


def _codes(text: str) -> dict[str, str]:
    pairs = [item if "=" in item else f"{item}={item}" for item in text.split(",")]
    return assignments("--alternatives", pairs, "car,bus or 1=car,2=bus")
