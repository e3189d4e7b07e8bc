"""What `mevstat solve` prints."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from mevstat._core.display import printable
from mevstat.cli.output import print_table
from mevstat.errors import SolverError
from mevstat.io.results import decision_table, joined_label
from mevstat.mev.distributions import MEV
from mevstat.mev.mixture import MixedMEV
from mevstat.mev.nest import walk
from mevstat.programs.capacities.exceeding import describe_chance
from mevstat.programs.dependent.program import DependentSolution
from mevstat.programs.solution import Solution
from mevstat.programs.stages.subset import describe_range
from mevstat.workflows.outcome import Outcome

_MOST_ROWS, _MOST_ALTERNATIVES, _MOST_LABELS = 30, 6, 8
_METHODS = {"mev": "the closed form (MEV)", "sb": "scenarios (SB)", "ev": "mean values (EV)"}
_SOLVERS = {"gurobi": "Gurobi", "highs": "HiGHS", "selection": "direct selection"}


def print_summary(outcome: Outcome[Solution], out: Path | None) -> None:
    record, solution, form = outcome.record, outcome.result, outcome.result.form
    alternatives = [joined_label(label) for label in form.alternatives]
    print_line("Problem", f"{len(form.dcps):,} DCPs; alternatives {some_of(alternatives, 12)}")
    if "distribution" in record:
        print_line(
            "Noise", describe_distribution(outcome.mev) + ("; picking nothing is allowed" if record["opt_out"] else "")
        )
    if "scenarios" in record:
        drawn = record["scenarios"]
        origin = f"from {drawn['file']}" if drawn["file"] else f"drawn by {drawn['sampler']} with seed {drawn['seed']}"
        print_line("Scenarios", f"{drawn['count']:,} {origin}")
    for note in record["notes"]:
        print_line("Note", note)
    method, solver = _METHODS.get(solution.method, solution.method), _SOLVERS.get(solution.solver, solution.solver)
    print_line("Status", f"{solution.status.replace('_', ' ')}, by {method} and {solver}")
    try:
        solution.decision()
    except SolverError as error:
        print(f"\n{error}")
        return
    _print_values(record, solution)
    print_details(outcome.details)
    print()
    _print_decision(solution, "probabilities" in record)
    if record.get("requirements"):
        print()
        print_requirements(record["requirements"], "blend of mean and CVaR" if solution.aversion else "expected profit")
    if "capacities" in record:
        print()
        _print_capacities(record)
    if "comparison" in record:
        print()
        _print_comparison(record["comparison"], form.sense, form.stage.noun)
    if out is not None:
        print(printable(f"\nWrote {out}"))


def print_details(details: dict[str, Any]) -> None:
    for name, value in details.items():
        if name != "requirements":
            print_line(name.replace("_", " ").capitalize(), f"{value:,.10g}" if name == "choices" else _shown(value))


def _print_values(record: dict[str, Any], solution: Solution) -> None:
    sense = record["sense"]
    if solution.method != "mev":
        print_line("Objective", f"{_number(solution.objective)} in that model")
    if solution.gap > 1e-9:
        print_line("Bound", f"{_number(solution.bound)}, a gap of {100 * solution.gap:.3g} %")
    if "expected_objective" in record:
        of_worst = record.get("pooling") in ("min", "max")
        print_line("Worst expected" if of_worst else f"Expected {sense}", _number(record["expected_objective"]))
    if "scenario_objective" in record and solution.method != "sb" and "comparison" not in record:
        print_line("Over scenarios", _number(record["scenario_objective"]))


def _print_decision(solution: Solution, with_second_stage: bool) -> None:
    form = solution.form
    noun, table = form.stage.noun, decision_table(solution, with_second_stage)
    chosen = table[table["x"] != 0]
    print(f"Selected {len(chosen):,} of {len(table):,} {noun}s" + (":" if len(chosen) else "."))
    if chosen.empty:
        return
    if with_second_stage:
        chosen = chosen.sort_values(table.columns[1], ascending=form.sense == "cost", kind="stable")
    shown = chosen.iloc[:_MOST_ROWS]
    columns = {noun.capitalize(): [joined_label(label) for label in shown.index]}
    if (chosen["x"] != 1).any():
        columns["x"] = [f"{value:,.6g}" for value in shown["x"]]
    if with_second_stage:
        per_unit = " per unit" if "x" in columns and not isinstance(solution, DependentSolution) else ""
        columns[f"Expected {form.sense}{per_unit}"] = in_common_decimals(shown.iloc[:, 1].tolist())
        labels = [joined_label(label) for label in form.alternatives]
        columns["Likely choices"] = [_likely(labels, shares) for shares in shown.iloc[:, 2:].to_numpy()]
    align = "".join("r" if name == "x" or name.startswith("Expected") else "l" for name in columns)
    print_table(list(columns), list(zip(*columns.values(), strict=True)), align)
    if len(chosen) > len(shown):
        print(f"... and {len(chosen) - len(shown):,} more; --out and --json give them all.")


def _likely(labels: list[str], shares: np.ndarray) -> str:
    if np.isnan(shares).all():
        return ""
    ranked = sorted(zip([*shares, 1 - shares.sum()], [*labels, "(nothing)"], strict=True), key=lambda pair: -pair[0])
    return ", ".join(f"{label} {share:.0%}" for share, label in ranked[:_MOST_ALTERNATIVES] if share >= 0.005)


def print_requirements(rows: list[dict[str, Any]], aim: str) -> None:
    shown = rows if len(rows) <= _MOST_ROWS else sorted(rows, key=lambda row: -row.get("gain_without", 0))[:_MOST_ROWS]
    columns = {
        "Requirement": [row["limit"] for row in shown],
        "Limit": [describe_range(row["at_least"], row["at_most"]) for row in shown],
        "Total": [f"{row['used']:,.10g}" for row in shown],
        "Slack": [f"{row['slack']:,.10g}" for row in shown],
    }
    if "gain" in rows[0]:
        gains = [row[key] for key in ("gain", "gain_without") for row in shown]
        texts = [
            "?" if math.isnan(gain) else text if gain else ""
            for gain, text in zip(gains, in_common_decimals(gains), strict=True)
        ]
        columns["Loosen by"] = [f"{row['step']:,.10g}" if row["gain"] > 0 else "" for row in shown]
        columns |= {"to gain": texts[: len(shown)], "Drop to gain": [text or "0" for text in texts[len(shown) :]]}
    print_table(list(columns), list(zip(*columns.values(), strict=True)), "ll" + "r" * (len(columns) - 2))
    if len(rows) > len(shown):
        print(f"... and {len(rows) - len(shown):,} more; --json gives them all.")
    if "gain" in rows[0]:
        print(f"Each gain is in the best {aim}, for that change alone.")


def _print_capacities(record: dict[str, Any]) -> None:
    lines = [
        (
            row["capacity"],
            describe_range(row["at_least"], row["at_most"]),
            f"{round(row['usage'], 9):z,.6g}",
            "unlimited" if row["unbounded_price"] else f"{row['price']:,.6g}",
            describe_chance(row["chance_exceeded"], row["chance_error"]),
        )
        for row in record["capacities"]
    ]
    print_table(("Capacity", "Limit", "Expected use", "Price", "Chance of a breach"), lines, "llrrr")
    if hard := record.get("every_outcome"):
        value, low, high, bound = in_common_decimals([hard["value"], *hard["interval"], hard["bound"]])
        print(f"\nWith the capacities held in each of {hard['draws']:,} simulated outcomes:")
        print_line(f"Expected {record['sense']}", f"{value}, with a 95 % interval from {low} to {high}")
        print_line("Bound", f"{bound}, a certified gap of {100 * hard['gap']:.3g} %")


def _print_comparison(rows: list[dict[str, Any]], sense: str, noun: str) -> None:
    values = in_common_decimals([row[key] for key in ("expected_objective", "loss") for row in rows])
    lines = [
        (
            row["method"].upper() + ("" if row["status"] == "optimal" else f" ({row['status'].replace('_', ' ')})"),
            value,
            loss,
            f"{row['loss_percent']:.2f}" if math.isfinite(row["loss_percent"]) else "",
            f"{1000 * row['seconds']:,.1f}",
            some_of(row["selected"]) if row is rows[0] else _changes(rows[0], row),
        )
        for row, value, loss in zip(rows, values[: len(rows)], values[len(rows) :], strict=True)
    ]
    print_table(
        ("Method", f"True expected {sense}", "Loss", "Loss %", "Time (ms)", f"{noun.capitalize()}s"), lines, "lrrrrl"
    )


def _changes(optimum: dict[str, Any], other: dict[str, Any]) -> str:
    added = [label for label in other["selected"] if label not in optimum["x"]]
    dropped = [label for label in optimum["selected"] if label not in other["x"]]
    if added and dropped:
        return f"{some_of(added)} in place of {some_of(dropped)}"
    if added or dropped:
        return f"also {some_of(added)}" if added else f"without {some_of(dropped)}"
    return "the same" if other["x"] == optimum["x"] else "the same, in other amounts"


def describe_distribution(mev: object) -> str:
    if isinstance(mev, MixedMEV):  # its degrees may vary with the tastes
        return f"a mixture of {'logits with nests' if mev.memberships else 'logits'}"
    if not isinstance(mev, MEV):
        return "a distribution per DCP"
    kind = {"Logit": "logit", "NestedLogit": "nested logit"}.get(type(mev).__name__, "cross-nested logit")
    nests = [f"{nest.name} {nest.beta:.4g}" for nest, _ in walk(mev.nests)]
    return f"{kind}, beta {mev.beta:.4g}" + (f"; nests {some_of(nests)}" if nests else "")


def print_line(name: str, text: str) -> None:
    print(printable(f"{name:<16} {text}"))


def _shown(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key} {_shown(item)}" for key, item in value.items())
    if isinstance(value, list) and len(value) == 2 and all(isinstance(end, float) for end in value):
        return " to ".join(map(_number, value))
    if isinstance(value, list):
        return some_of([_shown(item) for item in value], 200)
    return _number(value) if isinstance(value, float) else str(value)


def some_of(labels: list[str], most: int = _MOST_LABELS) -> str:
    more = f" and {len(labels) - most:,} more" if len(labels) > most else ""
    return ", ".join(labels[:most]) + more if labels else "none"


def _number(value: float) -> str:
    return in_common_decimals([value])[0]


def in_common_decimals(values: list[float]) -> list[str]:
    """The same decimals for all, enough to give the largest six digits."""
    largest = max((abs(value) for value in values if math.isfinite(value)), default=0) or 1
    if not 1e-6 <= largest < 1e15:
        return [f"{value:.6g}" for value in values]
    decimals = max(0, 5 - math.floor(math.log10(largest)))
    return [f"{value:,.{decimals}f}" for value in values]
