"""The top of the page: the decision in plain words, and its four main figures."""

from collections.abc import Hashable

import pandas as pd

from mevstat._core.display import chance, counted, label, share
from mevstat.problems.schedule import ScheduleSolution
from mevstat.problems.tour import TourSolution
from mevstat.report.blocks import Opening
from mevstat.report.close_calls import closest_call, describe_tie
from mevstat.report.findings import Findings
from mevstat.report.requirements import dearest
from mevstat.report.stated import Stated

MOST_NAMES = 24


def opening(found: Findings) -> Opening:
    headline, names = describe_decision(found)
    sentences = [
        _outcome(found),
        _standing(found),
        _against_averages(found),
        _closest_call(found),
        describe_firmness(found),
    ]
    sentences.insert(2, dearest(found))
    shown = names[:MOST_NAMES]
    return Opening(headline, shown, names[MOST_NAMES:], _caution(found), list(filter(None, sentences)), _figures(found))


def describe_decision(found: Findings) -> tuple[str, list[str]]:
    solution = found.solution
    if isinstance(solution, TourSolution):
        return f"Visit the {counted(len(solution.tour), 'node')} in this order, and return", _numbered(solution.tour)
    if isinstance(solution, ScheduleSolution):
        return f"Run the {counted(len(solution.sequence), 'job')} in this order", _numbered(solution.sequence)
    x = pd.concat([found.ranking["x"], solution.x[~solution.x.index.isin(found.ranking.index)]])
    used = x[x != 0]
    binary, total = (used == 1).all(), len(solution.x)
    names = [label(name) + ("" if binary else f" = {value:,.6g}") for name, value in used.items()]
    verb = {"site": "Open", "item": "Load"}.get(found.noun, "Use")
    if total == 1:
        return f"{verb} the {found.noun}" if names else f"Do not {verb.lower()} the {found.noun}", names
    part = "all" if len(used) == total else f"{len(used):,} of the" if names else "none of the"
    return f"{verb} {part} {counted(total, found.noun)}", names


def _numbered(order: list[Hashable]) -> list[str]:
    return [f"{number}. {label(name)}" for number, name in enumerate(order, 1)]


def _outcome(found: Findings) -> str:
    law, spread = found.law, found.law.std()
    if not spread:
        return f"The {law.sense} is {found.amount(law.mean())}, for certain."
    low, high = (found.amount(end) for end in law.interval(0.9))
    likely = f"it is {low}" if low == high else f"it lies between {low} and {high}"
    return f"The expected {law.sense} is {found.amount(law.mean())}. Nine times in ten {likely}."


def _standing(found: Findings) -> str:
    solution, sense = found.solution, found.law.sense
    behind = None if found.optimum is None else -found.shortfall(found.optimum)
    if solution.aversion:
        weight, tail = solution.aversion
        aim = f"This decision gives a weight of {share(weight)} to the worst {share(tail)} of outcomes"
        if not behind or found.optimum is None:
            return f"{aim}." if behind is None else f"{aim}, and still has the best expected {sense}."
        gain = found.form.sign * (found.law.cvar(tail) - found.program.profit(found.optimum.x).cvar(tail))
        return (
            f"{aim}. It gives up {found.with_share(behind)} on average, to do {found.difference(gain)} better in those."
        )
    if behind == 0:
        allowed = "" if found.requirements is None else " that meets the requirements"
        return f"No other decision{allowed} has a {'higher' if sense == 'profit' else 'lower'} expected {sense}."
    return ""


def _caution(found: Findings) -> str:
    solution, optimum = found.solution, found.optimum
    origin = {"sb": "was made on a sample of scenarios", "ev": "was made on average values"}.get(solution.method)
    if optimum is not None and not solution.aversion:
        behind = -found.shortfall(optimum)
        start = f"This decision {origin or 'comes from a search that was cut short'}"
        return f"{start}. The best one does {found.with_share(behind)} better on average." if behind else ""
    if solution.status != "optimal" or solution.gap > 1e-6:
        return (
            "This decision is the best that was found, and is not proven best. "
            f"In the model that was solved, another could reach {found.amount(solution.bound)} at best."
        )
    return f"This decision {origin}, so another may do better." if origin else ""


def _against_averages(found: Findings) -> str:
    if found.on_means is None or found.solution.method == "ev":
        return ""
    loss = found.shortfall(found.on_means)
    if loss > 0:
        return f"Planning on average values would lead to another decision, {found.with_share(loss)} worse on average."
    return "Planning on average values would do as well." if loss == 0 else ""


def _closest_call(found: Findings) -> str:
    if found.optimum is not found.solution or (closest := closest_call(found)) is None:
        return ""
    if (tie := describe_tie(found)) or found.firmness is not None:
        return tie
    counts_only = found.form.subset is not None and found.form.subset.counts is not None
    budget = "" if counts_only else ", so long as that does not change what the limits allow"
    margin = found.amount(closest["margin"])
    return f"The decision stands if any one site's fixed cost is off by less than {margin}{budget}."


def describe_firmness(found: Stated) -> str:
    if found.firmness is None:
        return ""
    return (
        "Given the error in the fitted model, the chance that this decision is the best on average is about "
        f"{100 * found.firmness.same:.0f} %, and the expected regret is {found.with_share(found.firmness.regret)}."
    )


def _figures(found: Findings) -> list[tuple[str, str]]:
    law, spread = found.law, found.law.std()
    last = ("Standard deviation", found.amount(spread))
    if law.sense == "profit":
        last = ("Chance of a loss", chance(law.chance_of_loss()) if spread else "certain" if law.mean() < 0 else "none")
    return [
        (f"Expected {law.sense}", found.amount(law.mean())),
        ("Nine times in ten", " to ".join(found.amount(end) for end in law.interval(0.9))),
        (f"Average of the worst {share(found.tail)}", found.amount(law.cvar(found.tail))),
        last,
    ]
