"""`mevstat fit`: estimate a model, print its summary and write its model file."""

from typing import Any

import typer

from mevstat._core.display import printable
from mevstat.cli.flags import as_flag, flags_of
from mevstat.cli.output import print_json, step_bars
from mevstat.workflows.choice_fits import FitChoices
from mevstat.workflows.foreign.jobs import ImportFit
from mevstat.workflows.noise_fits import FitMaxima, FitOscillations
from mevstat.workflows.outcome import Outcome
from mevstat.workflows.tastes.jobs import FitClasses, FitMixed
from mevstat.workflows.text_forms import nest_texts

_JSON_HELP = "Print the model and its errors as JSON."

fit = typer.Typer(
    no_args_is_help=True,
    rich_markup_mode=None,
    help="""Estimate a distribution from choices, oscillations or best values.

    \b
    Example:
      mevstat fit choices trips.csv --formula 'chosen ~ cost + time' --unit cost --out model.json
    """,
)


@fit.command()
@flags_of(FitChoices, _JSON_HELP, json_after="out")
def choices(job: FitChoices, as_json: bool) -> None:
    """Fit a logit, nested or cross-nested logit to observed choices.

    \b
    Example:
      mevstat fit choices shipments.csv --formula 'chosen ~ cost + hours' --case shipment \\
          --nest road=truck,van --nest rail=shuttle,block --unit cost --out model.json
    """
    _run_and_print(job, as_json)


@fit.command()
@flags_of(FitMixed, _JSON_HELP, json_after="out")
def mixed(job: FitMixed, as_json: bool) -> None:
    """Fit a mixed logit, whose coefficients vary between people.

    \b
    Example:
      mevstat fit mixed shippers.csv --formula 'chosen ~ cost + hours' --case shipment \\
          --panel shipper --random hours=-lognormal --unit cost --out model.json
    """
    _run_and_print(job, as_json)


@fit.command()
@flags_of(FitClasses, _JSON_HELP, json_after="out")
def classes(job: FitClasses, as_json: bool) -> None:
    """Fit latent classes of people, each with its own coefficients.

    \b
    Example:
      mevstat fit classes shippers.csv --formula 'chosen ~ cost + hours' --case shipment \\
          --panel shipper --classes 3 --membership fresh --compare 4 --out model.json
    """
    outcome = _run_and_print(job, as_json)
    if job.compare is not None and not as_json:
        print(f"\n{outcome.details['comparison'].text()}")


@fit.command()
@flags_of(FitOscillations, _JSON_HELP, json_after="out")
def oscillations(job: FitOscillations, as_json: bool) -> None:
    """Fit a distribution to observed oscillations, or to the realised utilities of all alternatives.

    \b
    Examples:
      mevstat fit oscillations theta.nc --nest road=truck,van --out model.json
      mevstat fit oscillations margins.csv --utilities sites.csv --suggest-nests
    """
    outcome = _run_and_print(job, as_json)
    if job.suggest_nests and not as_json:
        flags = " ".join(as_flag("nests", text) for text in nest_texts(outcome.details["nests"]))
        print(printable(f"Suggested nests: {flags or 'none, so a logit'}"))


@fit.command()
@flags_of(FitMaxima, _JSON_HELP, json_after="out")
def maxima(job: FitMaxima, as_json: bool) -> None:
    """Fit a Gumbel law to best values alone, and test how well it fits.

    \b
    Example:
      mevstat fit maxima best.csv --utilities sites.csv --qq fit.png --out model.json
    """
    _run_and_print(job, as_json)


@fit.command("import")
@flags_of(ImportFit, _JSON_HELP, json_after="out")
def import_(job: ImportFit, as_json: bool) -> None:
    """Make a model from the estimates of Apollo, Biogeme or another program.

    \b
    Example:
      mevstat fit import nl_estimates.csv trips.csv --covariance nl_robcovar.csv \\
          --formula 'chosen ~ cost + time | 0' --nest road=truck,van --names cost=b_cost \\
          --names time=b_time --names 'lambda[road]=lambda_road' --unit cost --out model.json
    """
    _run_and_print(job, as_json)


def _run_and_print(job: Any, as_json: bool) -> Outcome[Any]:
    with step_bars() as progress:
        outcome = job.run(progress)
    if as_json:
        print_json(outcome.record)
    else:
        print(printable(outcome.details["summary"].as_text()))
    return outcome
