"""Numbers from both sides with their tolerances, and the table of verdicts that they give."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from mevstat._core.arrays import Floats
from mevstat.rbridge import session

# The chance that a run on correct code has any mismatch. All random comparisons share it equally (Bonferroni).
FALSE_ALARM_RATE = 1e-4
FORMAT, VERSION = "mevstat-crosscheck", 1


def ask_r(function: str, seed: np.random.SeedSequence | None = None, **arguments: Any) -> Any:
    packages = ("survival",) if function == "clogit" else ("evd",)
    return session.call("crosscheck.R", f"crosscheck_{function}", arguments, seed=seed, packages=packages)


@dataclass(frozen=True, eq=False)
class Comparison:
    """Several numbers of one check. A random one has a `tolerance` that is a function of its false-alarm rate."""

    check: str
    items: Sequence[str]
    ours: Floats
    theirs: Floats
    tolerance: Floats | float | Callable[[float], Floats | float]


def sampling_error(error: Floats, reach: float, draws: int) -> Callable[[float], Floats]:
    """z standard errors, plus Bernstein's allowance for rare draws that each add about `reach`."""

    def tolerance(rate: float) -> Floats:
        z = -NormalDist().inv_cdf(rate / 2)
        return z * error + z**2 * reach / (3 * draws)

    return tolerance


@dataclass(frozen=True, eq=False, repr=False)
class Crosscheck:
    """The outcome of `crosscheck`.

    `table` has a row per check. It shows, of the `compared` numbers, the `worst`: the one nearest to its
    tolerance, or furthest beyond. `notes` say what was left out and why. `seed` repeats the run.
    """

    table: pd.DataFrame
    notes: tuple[str, ...]
    versions: Mapping[str, str]
    seed: int
    draws: int
    false_alarm_rate: float = FALSE_ALARM_RATE

    @property
    def passed(self) -> bool:
        return bool((self.table["verdict"] == "ok").all())

    def to_dict(self) -> dict[str, Any]:
        return {
            "format": FORMAT,
            "version": VERSION,
            "passed": self.passed,
            "false_alarm_rate": self.false_alarm_rate,
            "seed": self.seed,
            "draws": self.draws,
            "versions": dict(self.versions),
            "checks": self.table.reset_index().to_dict("records"),
            "notes": list(self.notes),
        }

    def __repr__(self) -> str:
        header, rows = self._cells()
        return "\n".join([pd.DataFrame(rows, columns=header).set_index("check").to_string(), *self._closing()])

    def _cells(self) -> tuple[list[str], list[list[str]]]:
        rows = [
            [check, f"{ours:#.8g}", f"{theirs:#.8g}", f"{difference:.1e}", f"{tolerance:.1e}", verdict]
            for check, ours, theirs, difference, tolerance, verdict, *_ in self.table.itertuples(name=None)
        ]
        return ["check", "ours", "R's", "difference", "tolerance", "verdict"], rows

    def _closing(self) -> list[str]:
        failed = self.table[self.table["verdict"] != "ok"]
        verdict = f"{len(failed)} of {len(self.table)} checks disagree" if len(failed) else None
        return [
            *(f"Note: {note}" for note in self.notes),
            *(f"Mismatch: {check}, at {worst}." for check, worst in failed["worst"].items()),
            f"{verdict or f'All {len(self.table)} checks agree'}, over {self.table['compared'].sum():,} numbers. "
            f"Correct code fails at most about 1 run in {1 / self.false_alarm_rate:,.0f}.",
            f"{', '.join(f'{name} {version}' for name, version in self.versions.items())}; "
            f"{self.draws:,} draws, seed {self.seed}.",
        ]


def verdicts(comparisons: Iterable[Comparison]) -> pd.DataFrame:
    comparisons = [comparison for comparison in comparisons if len(comparison.items)]
    rate = FALSE_ALARM_RATE / max(1, sum(len(c.items) for c in comparisons if callable(c.tolerance)))
    frames = []
    for comparison in comparisons:
        tolerance = comparison.tolerance(rate) if callable(comparison.tolerance) else comparison.tolerance
        ours, theirs = np.ravel(comparison.ours), np.ravel(comparison.theirs)
        columns = {"check": comparison.check, "ours": ours, "R": theirs, "difference": ours - theirs}
        tolerance = np.broadcast_to(np.ravel(tolerance), ours.shape)
        frames.append(pd.DataFrame(columns | {"tolerance": tolerance, "worst": list(comparison.items)}))
    numbers = pd.concat(frames, ignore_index=True)
    # A number that either side failed to produce is the worst of all.
    excess = (numbers["difference"].abs() / numbers["tolerance"]).fillna(math.inf)
    by_check = excess.groupby(numbers["check"], sort=False)
    table = numbers.loc[by_check.idxmax()].set_index("check")
    table.insert(4, "verdict", np.where(by_check.max() <= 1, "ok", "MISMATCH"))
    return table.assign(compared=by_check.size())
