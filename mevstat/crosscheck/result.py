"""What `crosscheck` returns."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from mevstat._core.display import Displayed, Summary
from mevstat.crosscheck.comparison import FALSE_ALARM_RATE

_FORMAT, _VERSION = "mevstat-crosscheck", 1


@dataclass(frozen=True, eq=False, repr=False)
class CrosscheckResult(Displayed):
    """The comparison of mevstat's numbers with R's. It prints as a table of verdicts.

    Get one from `crosscheck`.

    Attributes
    ----------
    table : DataFrame
        A row per check. `compared` counts its numbers, and `worst` names the one that is nearest to its tolerance or
        furthest beyond it. `ours`, `R`, `difference` and `tolerance` are for that number, and `verdict` is "ok" or
        "MISMATCH".
    notes : tuple of str
        What was left out, and why.
    versions : dict of str
        The versions of mevstat, of R and of its packages.
    seed : int
        The seed that repeats the run.
    draws : int
        The number of draws behind each average.
    false_alarm_rate : float
        The chance that a run on correct code has any mismatch.
    explanations : tuple of str
        Why mlogit's own output differs from mevstat's, where a computation has shown the reason.

    Examples
    --------
    This needs R with evd.

    >>> import mevstat as ms
    >>> result = ms.crosscheck(ms.Logit(beta=2), draws=10_000, seed=1)  # doctest: +SKIP
    >>> result.table.loc["model: CDF (pmvevd)", "verdict"]  # doctest: +SKIP
    'ok'
    """

    table: pd.DataFrame
    notes: tuple[str, ...]
    versions: Mapping[str, str]
    seed: int
    draws: int
    false_alarm_rate: float = FALSE_ALARM_RATE
    explanations: tuple[str, ...] = ()

    @property
    def passed(self) -> bool:
        """Whether every check that was made agrees."""
        return bool((self.table["verdict"] == "ok").all())

    @property
    def with_mlogit(self) -> bool:
        """Whether any of the checks is against mlogit. If not, `passed` says nothing about mlogit."""
        return "mlogit" in self.versions

    def to_dict(self) -> dict[str, Any]:
        """The result as plain data, which ``mevstat crosscheck --json`` prints.

        Returns
        -------
        dict
            The attributes, `passed` and `with_mlogit`, with the rows of the table as a list under "checks".
        """
        return {
            "format": _FORMAT,
            "version": _VERSION,
            "passed": self.passed,
            "with_mlogit": self.with_mlogit,
            "false_alarm_rate": self.false_alarm_rate,
            "seed": self.seed,
            "draws": self.draws,
            "versions": dict(self.versions),
            "checks": self.table.reset_index().to_dict("records"),
            "notes": list(self.notes),
            "explanations": list(self.explanations),
        }

    def _summary(self) -> Summary:
        rows = [
            [check, f"{ours:#.8g}", f"{theirs:#.8g}", f"{difference:.1e}", f"{tolerance:.1e}", verdict]
            for check, ours, theirs, difference, tolerance, verdict, *_ in self.table.itertuples(name=None)
        ]
        failed, count = self.table[self.table["verdict"] != "ok"], len(self.table)
        verdict = f"{len(failed)} of {count} checks disagree" if len(failed) else f"All {count} checks agree"
        versions = ", ".join(f"{name} {version}" for name, version in self.versions.items())
        notes = [
            "",
            *(f"Explained: {explanation}" for explanation in self.explanations),
            *(f"Note: {note}" for note in self.notes),
            *(f"Mismatch: {check}, at {worst}." for check, worst in failed["worst"].items()),
            f"{verdict}, over {self.table['compared'].sum():,} numbers. "
            f"{'' if self.with_mlogit else 'None is against mlogit. '}"
            f"Correct code fails at most about 1 run in {1 / self.false_alarm_rate:,.0f}.",
            f"{versions}; {self.draws:,} draws, seed {self.seed}.",
        ]
        header = ["check", "ours", "R's", "difference", "tolerance", "verdict"]
        return Summary("", rows, header, align="lrrrrl", notes=notes, ruled=True)
