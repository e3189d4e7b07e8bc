"""Numbers from both sides with their tolerances, and the table of verdicts that they give."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from mevstat._core.arrays import Floats
from mevstat.rbridge import session

# The chance that a run on correct code has any mismatch. All random comparisons share it equally (Bonferroni).
FALSE_ALARM_RATE = 1e-4


def ask_r(function: str, seed: np.random.SeedSequence | None = None, **arguments: Any) -> Any:
    packages = ("survival",) if function == "clogit" else ("evd",)
    return session.call("crosscheck.R", f"crosscheck_{function}", arguments, seed=seed, packages=packages)


@dataclass(frozen=True, eq=False)
class Comparison:
    """Several numbers of one check. A random one has a `tolerance` that is a function of its false-alarm rate.

    With `at_least`, ours may be any amount higher. `count` says how many were compared, if only the worst is given.
    """

    check: str
    items: Sequence[str]
    ours: Floats
    theirs: Floats
    tolerance: Floats | float | Callable[[float], Floats | float]
    at_least: bool = False
    count: int = 0


def sampling_error(error: Floats, reach: float, draws: int) -> Callable[[float], Floats]:
    """z standard errors, plus Bernstein's allowance for rare draws that each add about `reach`."""

    def tolerance(rate: float) -> Floats:
        z = -NormalDist().inv_cdf(rate / 2)
        return z * error + z**2 * reach / (3 * draws)

    return tolerance


def verdicts(comparisons: Iterable[Comparison]) -> pd.DataFrame:
    """The table of a `CrosscheckResult`."""
    comparisons = [comparison for comparison in comparisons if len(comparison.items)]
    rate = FALSE_ALARM_RATE / max(1, sum(len(c.items) for c in comparisons if callable(c.tolerance)))
    frames, counts = [], Counter[str]()
    for comparison in comparisons:
        tolerance = comparison.tolerance(rate) if callable(comparison.tolerance) else comparison.tolerance
        ours, theirs = np.ravel(comparison.ours), np.ravel(comparison.theirs)
        columns = {"check": comparison.check, "ours": ours, "R": theirs, "difference": ours - theirs}
        tolerance = np.broadcast_to(np.ravel(tolerance), ours.shape)
        gap = np.maximum(theirs - ours, 0) if comparison.at_least else np.abs(ours - theirs)
        frames.append(pd.DataFrame(columns | {"tolerance": tolerance, "worst": list(comparison.items), "gap": gap}))
        counts[comparison.check] += comparison.count or len(ours)
    numbers = pd.concat(frames, ignore_index=True)
    # A number that either side failed to produce is the worst of all.
    excess = (numbers.pop("gap") / numbers["tolerance"]).fillna(math.inf)
    by_check = excess.groupby(numbers["check"], sort=False)
    table = numbers.loc[by_check.idxmax()].set_index("check")
    table.insert(4, "verdict", np.where(by_check.max() <= 1, "ok", "MISMATCH"))
    return table.assign(compared=pd.Series(counts))
