"""The planner's requirements on the page: how much room each has left, and what it costs."""

import math

import pandas as pd

from mevstat._core.display import counted, label
from mevstat.programs.stages.subset import describe_range
from mevstat.report.blocks import PageTable, Section
from mevstat.report.stated import Stated

_MOST_SHOWN = 25
_ARGUMENTS = {"max_open": "the number chosen", "min_open": "the number chosen", "capacity": "the capacity"}


def requirements(found: Stated) -> Section:
    section, table = Section("requirements", "What the requirements cost"), found.requirements
    if table is None:
        return section
    aim = "blend of mean and worst outcomes" if found.solution.aversion else found.aim
    section.blocks.append(
        f"The decision meets {'the requirement' if len(table) == 1 else f'all {len(table):,} requirements'}. The gains "
        f"are in the best {aim}, and come from solving again with one requirement changed, so they do not add up. "
        f"A limit can cost something although it has slack, where the next {found.noun} does not fit in that slack."
    )
    table = table.sort_values("gain_without", ascending=False, kind="stable")
    section.blocks.append(_table(found, table.iloc[:_MOST_SHOWN]))
    if len(table) > _MOST_SHOWN:
        section.blocks.append(_table(found, table, f"All {counted(len(table), 'requirement')}"))
    if table["gain"].isna().any():
        section.blocks.append("A figure is unknown where its solves did not fit in the time allowed.")
    return section


def dearest(found: Stated) -> str:
    """For the top of the page: the requirement whose removal would earn the most."""
    table = found.requirements
    if table is None or table["gain_without"].isna().any() or found.solution.aversion:
        return ""
    if not table["gain_without"].any():
        return "No single requirement costs anything."
    name = table["gain_without"].idxmax()
    gain = found.with_share(table["gain_without"].max())
    return f"The costliest requirement is “{_name(name)}”: without it the {found.aim} could be {gain} higher."


def _name(name: object) -> str:
    """The library's names in plain words."""
    text = str(name)
    for keyword, words in (("must_open[", "{} must be chosen"), ("must_close[", "{} must be left out")):
        if text.startswith(keyword):
            return words.format(label(text[len(keyword) : -1]))
    return _ARGUMENTS.get(text, label(text))


def _table(found: Stated, table: pd.DataFrame, folded: str = "") -> PageTable:
    def gain(value: float) -> str:
        return "unknown" if math.isnan(value) else found.difference(value) if value else "nothing"

    rows = []
    for name, row in table.iterrows():
        given = str(name).startswith(("must_open[", "must_close["))
        state = (
            ["", "", ""]
            if given
            else [describe_range(row.at_least, row.at_most), f"{row.used:,.10g}", f"{row.slack:,.10g}"]
        )
        step = f"by {row.step:,.10g}: {gain(row.gain)}" if row.gain > 0 and not given else ""
        rows.append(
            [_name(name), *state, "unknown" if math.isnan(row.gain) and not given else step, gain(row.gain_without)]
        )
    header = ["Requirement", "Limit", "Total", "Slack", "Gain if loosened", "Gain if dropped"]
    return PageTable(header, rows, "llrrrr", list(table["gain_without"] > 0), folded)
