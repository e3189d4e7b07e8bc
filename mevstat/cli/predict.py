"""mevstat predict"""

from mevstat._core.display import printable
from mevstat.cli.flags import flags_of
from mevstat.cli.output import print_json, step_bars
from mevstat.workflows.forecasts.predicting import Predict


@flags_of(Predict, "Print the results as JSON.", json_after="write")
def predict(job: Predict, as_json: bool) -> None:
    """Predict probabilities and shares from a model of choices, and what a scenario changes.

    \b
    Examples:
      mevstat predict model.json trips.csv --by region --out probabilities.csv
      mevstat predict model.json trips.csv --scenario dearer.csv --cost fare
      mevstat predict model.json trips.csv --elasticities fare --willingness-to-pay fare --json
    """
    with step_bars() as progress:
        outcome = job.run(progress)
    if as_json:
        return print_json(outcome.record)
    print("\n\n".join(table.text() for table in outcome.details["shown"]))
    if job.out is not None:
        print(printable(f"\nWrote the {outcome.details['written'].replace('_', ' ')} to {job.out}."))
    if job.adjust.save_model is not None:
        print(printable(f"\nWrote the model to {job.adjust.save_model}."))
