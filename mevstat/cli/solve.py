"""mevstat solve"""

import typer

from mevstat.cli.flags import flags_of
from mevstat.cli.output import print_json, step_bars
from mevstat.workflows.markets.kinds import MARKETS
from mevstat.workflows.processes.options import PROCESS
from mevstat.workflows.solving import Solve


@flags_of(Solve, "Print one JSON object and nothing else.", json_after="report_seconds")
def solve(job: Solve, as_json: bool) -> None:
    """Find the optimal decision for a table of candidates.

    A long table has the columns site, alternative, utility and fixed_cost. A wide one has the labels
    first, then fixed_cost, then a column per alternative. An empty utility marks an unavailable alternative.
    FILE may also be an instance file of the paper's authors.

    In a market the rows are customers, with their demand, and the alternatives are our offers and the rivals.

    \b
    Examples:
      mevstat solve sites.csv --max-open 10 --beta 0.5 --nest road=truck,van@2 --compare
      mevstat solve zones.csv --problem capture --rivals them --buy-nothing 0 --max-open 3
    """
    with step_bars() as progress:
        outcome = job.run(progress)
    alone = job.problem == PROCESS
    if as_json:
        print_json(outcome.record)
    elif alone:
        from mevstat.cli.process_summary import print_process

        print_process(outcome, job.out)
    elif job.problem in MARKETS:
        from mevstat.cli.market_summary import print_market

        print_market(outcome, job.out)
    else:
        from mevstat.cli.solve_summary import print_summary

        print_summary(outcome, job.out)
    if not alone and outcome.result.values is None:
        raise typer.Exit(1)
