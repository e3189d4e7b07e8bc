"""What `mevstat solve` prints of a decision in a market."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from mevstat._core.display import amount, counted, percent, printable
from mevstat.cli.output import print_table
from mevstat.cli.solve_summary import (
    describe_distribution,
    in_common_decimals,
    print_details,
    print_line,
    print_requirements,
    some_of,
)
from mevstat.errors import SolverError
from mevstat.io.markets import aim_of
from mevstat.markets.solution import MarketSolution
from mevstat.workflows.outcome import Outcome

_MOST_ROWS = 30
_AMOUNTS = ("price", "cost", "sales", "revenue", "earnings", "profit", "fixed_cost")
_LIMITS = {"": "", "lower": "at its lowest", "upper": "at its highest", "fixed": "fixed"}


def print_market(outcome: Outcome[MarketSolution], out: Path | None) -> None:
    record, solution = outcome.record, outcome.result
    market, aim = solution.form.market, aim_of(solution)
    print_line("Market", f"{counted(len(market.customers), 'customer')} with a demand of {record['demand']:,.10g}")
    print_line("Our offers", some_of(list(map(str, market.offers)), 12))
    print_line("Rivals", some_of(list(map(str, market.rivals)), 12) if len(market.rivals) else "(there are none)")
    print_line("Noise", describe_distribution(outcome.mev))
    for note in record["notes"]:
        print_line("Note", note)
    local = ": no small change does better, but another decision may" if solution.status == "local" else ""
    print_line("Status", solution.status.replace("_", " ") + local)
    try:
        solution.decision()
    except SolverError as error:
        print(f"\n{error}")
        return
    objective, bound = in_common_decimals([solution.objective, solution.bound])
    print_line(aim.capitalize(), objective)
    if solution.gap > 1e-6 or solution.status != "optimal":
        print_line("Bound", f"{bound}, a gap of {100 * solution.gap:.3g} %" if math.isfinite(solution.gap) else bound)
    print_line("Our share", percent(100 * sum(row["share"] for row in record["offers"])))
    print_details(outcome.details)
    _print_offers(record["offers"])
    if record["rivals"]:
        print()
        _print_rivals(record["rivals"])
    if record.get("requirements"):
        print()
        print_requirements(record["requirements"], aim)
    if "firmness" in record:
        print()
        _print_firmness(record["firmness"], record["selected"], aim)
    if out is not None:
        print(printable(f"\nWrote {out}"))


def _print_offers(rows: list[dict[str, Any]]) -> None:
    chosen = sorted((row for row in rows if row["open"]), key=lambda row: -row["sales"])
    verb = "Priced" if "price" in rows[0] else "Selected"
    print(f"\n{verb} {len(chosen):,} of {counted(len(rows), 'offer')}" + (":" if chosen else "."))
    if not (shown := chosen[:_MOST_ROWS]):
        return
    columns = {"Offer": [row["offer"] for row in shown]}
    for key in (key for key in _AMOUNTS if key in rows[0]):
        title = "Revenue per sale" if key == "revenue" else key.replace("_", " ").capitalize()
        columns[title] = in_common_decimals([row[key] for row in shown])
        if key == "sales":
            columns["Share"] = [percent(100 * row["share"]) for row in shown]
    if any(row.get("limit") for row in shown):
        columns["The price is"] = [_LIMITS[row["limit"]] for row in shown]
    _print_columns(columns, len(chosen))


def _print_rivals(rows: list[dict[str, Any]]) -> None:
    shown = sorted(rows, key=lambda row: -row["won"])[:_MOST_ROWS]
    figures = in_common_decimals([row[key] for key in ("sales", "won") for row in shown])
    columns = {
        "Rival": [row["rival"] for row in shown],
        "Keeps": figures[: len(shown)],
        "Share": [percent(100 * row["share"]) for row in shown],
        "Won from it": figures[len(shown) :],
        "Share won": [percent(100 * row["share_won"]) for row in shown],
    }
    _print_columns(columns, len(rows))


def _print_firmness(firm: dict[str, Any], selected: Sequence[str], aim: str) -> None:
    print(f"Over {firm['draws']:,} plausible values of the fitted parameters:")
    print_line(aim.capitalize(), " to ".join(in_common_decimals(firm["interval"])) + " in 95 % of them")
    print_line("Expected regret", amount(firm["regret"]))
    if "prices" in firm:
        shown = firm["prices"][:_MOST_ROWS]
        ends = {
            name: in_common_decimals([row[key] for row in shown]) for name, key in (("From", "lower"), ("To", "upper"))
        }
        _print_columns({"Best price of": [row["offer"] for row in shown]} | ends, len(firm["prices"]))
        return
    print_line("Still the best", f"in {percent(100 * firm['same'])} of them")
    opened = set(selected)
    doubts = {label: abs(share - (label in opened)) for label, share in firm["chosen"].items()}
    labels = sorted((label for label, doubt in doubts.items() if doubt), key=lambda label: -doubts[label])
    if labels:
        shares = [percent(100 * firm["chosen"][label]) for label in labels[:_MOST_ROWS]]
        _print_columns({"Offer in doubt": labels[:_MOST_ROWS], "Chosen in": shares}, len(labels))


def _print_columns(columns: dict[str, list[str]], total: int) -> None:
    rows = list(zip(*columns.values(), strict=True))
    print_table(list(columns), rows, "l" + "r" * (len(columns) - 1))
    if total > len(rows):
        print(f"... and {total - len(rows):,} more; --json gives them all.")
