"""mevstat crosscheck"""

import typer

from mevstat._core.display import printable
from mevstat.cli.flags import flags_of
from mevstat.cli.output import print_json, step_bars
from mevstat.workflows.crosschecking import Crosscheck


@flags_of(Crosscheck, "Print one JSON object.", json_after="seed")
def crosscheck(job: Crosscheck, as_json: bool) -> None:
    """Compare mevstat's numbers with those of R's evd, survival and mlogit. It exits with 1 on a mismatch.

    \b
    Examples:
      mevstat crosscheck
      mevstat crosscheck --beta 1.5 --nest road=truck,van@3
      mevstat crosscheck trips.csv --model model.json --json
      mevstat crosscheck trips.csv --model mixed.json --rscript ~/mlogit/bin/Rscript
    """
    with step_bars() as progress:
        outcome = job.run(progress)
    if as_json:
        print_json(outcome.record)
    else:
        print(printable(str(outcome.result)))
    if not outcome.result.passed:
        raise typer.Exit(1)
