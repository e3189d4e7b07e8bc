"""What `mevstat solve` prints of a process on its own."""

from pathlib import Path

from mevstat._core.display import counted, printable
from mevstat.cli.output import print_table
from mevstat.cli.solve_summary import describe_distribution, in_common_decimals, print_details, print_line
from mevstat.programs.sequential.process import Process
from mevstat.programs.sequential.recourse import describe_extent
from mevstat.workflows.outcome import Outcome

_MOST_ROWS = 30


def print_process(outcome: Outcome[Process], out: Path | None) -> None:
    record, process = outcome.record, outcome.result
    values, start = process.values, record.get("start")
    print_line("Process", f"{counted(len(process.states), 'state')}, {describe_extent(process.walker)}")
    print_line("Noise", describe_distribution(outcome.mev))
    for note in record["notes"]:
        print_line("Note", note)
    if start is not None:
        print_line(f"Expected {process.sense}", f"{in_common_decimals([record['values'][start]])[0]} from {start}")
    print_details(outcome.details)
    shown = list(record["values"])
    if start is not None:
        shown.sort(key=lambda state: -record["visits"][state])
    shown = shown[:_MOST_ROWS]
    columns = {"State": shown, f"Expected {process.sense}": in_common_decimals(values[shown].tolist())}
    columns["Std"] = in_common_decimals([record["std"][state] for state in shown])
    if start is not None:
        title = "Discounted visits" if record["visits_discounted"] else "Visits"
        columns[title] = [f"{record['visits'][state]:,.3f}" for state in shown]
    columns["Likely first choices"] = process.likely_choices(values[shown].index)
    print()
    print_table(list(columns), list(zip(*columns.values(), strict=True)), "l" + "r" * (len(columns) - 2) + "l")
    if len(values) > len(shown):
        print(f"... and {len(values) - len(shown):,} more; --out and --json give them all.")
    if out is not None:
        print(printable(f"\nWrote {out}"))
