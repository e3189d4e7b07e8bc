"""The site whose decision is the nearest to changing, in words."""

import math

import numpy as np
import pandas as pd

from mevstat._core.display import counted, label, some_labels
from mevstat.report.findings import Findings

# A margin is next to nothing below this share of both the site's cost and the profit, or of the site's own risk.
_PRACTICALLY_TIED = 0.01


def closest_call(found: Findings) -> pd.Series | None:
    """That site's row of the cost ranges. None if no cost can change the decision."""
    ranges = found.ranges
    if ranges is None or not np.isfinite(ranges["margin"]).any():
        return None
    # Of two equal margins, the open site's is the more natural to name.
    return ranges.iloc[np.lexsort((~ranges["open"], ranges["margin"]))[0]]


def describe_others(found: Findings, closest: pd.Series, verb: str) -> str:
    """The end of a sentence about the sites that change with the closest call. `verb` is what a rival would do."""
    if (rival := closest["swaps_with"]) is None:
        return ""
    return f", and {_named(rival)} would {'change with it' if _is_several(found, closest) else verb}"


def _is_several(found: Findings, closest: pd.Series) -> bool:
    """Whether the change is more than a plain swap, as where one site needs another."""
    rival = closest["swaps_with"]
    assert found.ranges is not None
    return isinstance(rival, list) or (rival is not None and found.ranges["open"][rival] == closest["open"])


def _named(rival: object) -> str:
    return some_labels([f"“{label(site)}”" for site in (rival if isinstance(rival, list) else [rival])])


def describe_tie(found: Findings) -> str:
    """What the nearest other decision would cost, if that is next to nothing. Otherwise the text is empty."""
    if found.ranges is None or (closest := closest_call(found)) is None:
        return ""
    deviation = math.pi / math.sqrt(6) / found.form.recourse.beta
    deviation = deviation if found.form.volume is None else deviation * np.sqrt(found.form.volume)
    scale = np.minimum(found.ranges["fixed_cost"].abs(), abs(found.law.mean()))
    tied = found.ranges["margin"] <= _PRACTICALLY_TIED * np.maximum(scale, deviation)
    if not tied.iloc[found.ranges.index.get_loc(closest.name)]:
        return ""
    site, rival = f"“{label(closest.name)}”", closest["swaps_with"]
    nearly = "practically " if closest["margin"] else ""
    if _is_several(found, closest):
        change = f"{'closing' if closest['open'] else 'opening'} it, and reversing {_named(rival)} with it,"
        fact, rival = f"{site} is a close call", None
    elif rival is None:
        fact, change = f"{site} {nearly}breaks even", f"{'closing' if closest['open'] else 'opening'} it"
    else:
        opened, closed = (site, f"“{label(rival)}”")[:: 1 if closest["open"] else -1]
        fact, change = f"{opened} and {closed} are {nearly}tied", f"opening {closed} in place of {opened}"
    price = f"would lower the expected profit by {found.with_share(closest['margin'])}"
    others = int(tied.sum()) - 1 - (rival is not None and bool(tied.iloc[found.ranges.index.get_loc(rival)]))
    more = f" The call is also close for {counted(others, 'other site')}." if others else ""
    return f"{fact}: {change} {price if nearly else 'would do just as well'}.{more}"
