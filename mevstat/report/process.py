"""The page of a process on its own: what each state is worth, what is chosen there, and where a path goes."""

from collections.abc import Hashable, Sequence

import pandas as pd

from mevstat._core.atomic import StrPath
from mevstat._core.display import amount, amounts, counted, label
from mevstat.plots.processes import plot_stages
from mevstat.programs.analysis.profit import ProfitLaw
from mevstat.programs.sequential.process import Process
from mevstat.programs.sequential.recourse import describe_extent
from mevstat.report.assumptions import describe_noise, describe_stages
from mevstat.report.blocks import Figure, Opening, PageTable, Section
from mevstat.report.outcomes import likely_range, risk_figures, risk_section
from mevstat.report.render import write_page

_MOST_SHOWN, _LONGEST_TABLE = 25, 2000


def write_process_report(
    path: StrPath,
    title: str,
    process: Process,
    start: Hashable | None,
    law: ProfitLaw | None,
    tail: float,
    notes: Sequence[str],
) -> None:
    """`law` is that of the paths from `start`. Without them the page has only what holds for every state."""
    moves = process.walker.policy.moves
    sections = [_states(process)]
    if law is not None:
        sections += [_visits(process, start), risk_section(law, tail)]
    assumptions = [
        f"The process has {counted(len(process.states), 'state')} and runs {describe_extent(process.walker)}.",
        *describe_stages(moves.noise.distributions),
        *describe_noise(moves.noise.distributions, amount),
        "All amounts are in the unit of the table of moves. The values, their standard deviations, the chances of the "
        "choices and the visits are computed, not simulated.",
        *map(label, notes),
    ]
    write_page(path, title, _opening(process, start, law, tail), sections, assumptions)


def _opening(process: Process, start: Hashable | None, law: ProfitLaw | None, tail: float) -> Opening:
    values, sense = process.values, process.sense
    extent = f"The process runs {describe_extent(process.walker)}."
    if law is None:
        ordered = values.sort_values(ascending=sense == "cost", kind="stable")
        ends = [
            (f"{word} state: {label(ordered.index[k])}", amount(ordered.iloc[k], process.std.min()))
            for word, k in (("Best", 0), ("Worst", -1))
        ]
        counts = [("States", f"{len(process.states):,}"), ("Alternatives", f"{len(process.alternatives):,}")]
        return Opening(f"The expected {sense} from each state", [], [], "", [extent], [*ends, *counts])
    sentences = [
        extent,
        f"Nine times in ten, the {sense} of the whole path is {likely_range(law)}.",
        f"The likely first choices are {process.likely_choices(pd.Index([start]))[0]}.",
    ]
    headline = f"From “{label(start)}”, the expected {sense} is {amount(law.mean(), law.std())}"
    return Opening(headline, [], [], "", sentences, risk_figures(law, tail))


def _states(process: Process) -> Section:
    values, std = process.values.iloc[:_LONGEST_TABLE], process.std.iloc[:_LONGEST_TABLE]
    typical = 10 * float(std.median())
    columns = map(label, values.index), amounts(values, typical), amounts(std, typical)
    rows = list(zip(*columns, process.likely_choices(values.index), strict=True))
    header = ("State", f"Expected {process.sense}", "Standard deviation", "Likely first choices")
    text = "Each figure is for the whole path from that state. A choice weighs what it earns now and where it leads."
    return Section(
        "states",
        "States and their choices",
        [text, *PageTable.first_and_all(header, rows, "lrrl", len(process.values), "state", _MOST_SHOWN)],
    )


def _visits(process: Process, start: Hashable) -> Section:
    discounted = not process.ends_from(start)
    visits = process.visits(start, discounted=discounted).sort_values(ascending=False, kind="stable")
    visits = visits[visits > 0]
    text = f"A path from “{label(start)}” has {visits.sum():,.6g} stages on average."
    if discounted:
        text = f"A path from “{label(start)}” may never end, so each visit counts with the discount of its stage."
    shown = visits.iloc[:_LONGEST_TABLE]
    rows = list(zip(map(label, shown.index), amounts(shown, 10 * shown.max()), strict=True))
    section = Section("visits", "Where a path goes", [text])
    section.blocks.extend(
        PageTable.first_and_all(("State", "Expected visits"), rows, "lr", len(visits), "state", _MOST_SHOWN)
    )
    if (process.horizon or 0) > 1:
        by_stage = process.flows(start).groupby(["stage", "alternative"]).sum().unstack(fill_value=0.0)
        section.blocks.append(Figure.of(plot_stages, by_stage, "The chance of each alternative, by stage"))
    return section
