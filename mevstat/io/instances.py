"""The instance files of the paper's authors: location problems with closed-form values and scenarios.

Three lines give the numbers of sites, alternatives and scenarios. A line of fixed costs and a line of
closed-form values follow, then for each scenario a line of V + θ for each site. V itself is not stored.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mevstat._core.arrays import Floats, Ints
from mevstat._core.atomic import StrPath, atomic_path
from mevstat._core.checks import whole_number
from mevstat.errors import InputError, quote, warn
from mevstat.io.tensors import DIMENSIONS
from mevstat.mev.distributions import Logit
from mevstat.mev.labels import aligned
from mevstat.mev.noise import Distributions
from mevstat.programs.program import Program
from mevstat.programs.recourse.gumbel import Recourse
from mevstat.programs.recourse.scenarios import Scenarios
from mevstat.programs.solution import Solution
from mevstat.programs.stages.selection import Selection
from mevstat.solvers.milp import PROVEN_GAP
from mevstat.tables.read.encoding import to_text
from mevstat.tables.read.files import peek, read_content

# R writes 100000 as 1e+05, and a spreadsheet pads short lines with separators.
_COUNT = r'[\s,;"]*([1-9]\d{0,11}|[1-9]e\+0\d)(?:\.0*)?[ \t\xa0,;"]*[\r\n]'
_COUNTS = re.compile(r"(?:sep=.)?" + _COUNT * 3)
_FALSE_ALARM = 1e-4


@dataclass(frozen=True, eq=False)
class Instance:
    """A location problem given by numbers alone, with no V and no distribution.

    `fixed_cost` and `expected_max`, the stored closed-form values, have one entry per site. `utilities`
    holds V + θ as (scenario, dcp, alternative). In a file, sites and alternatives are numbered from 1.
    """

    fixed_cost: pd.Series
    expected_max: pd.Series
    utilities: xr.DataArray

    @classmethod
    def from_model(cls, V: Any, mev: Distributions, scenarios: Any, *, fixed_cost: Any = 0.0) -> "Instance":
        """The instance of utilities `V`, their distribution, and `scenarios` of oscillations drawn from it."""
        recourse = Recourse.read(V, mev, noun="site")
        for site, alternative in np.argwhere(np.isnan(recourse.utilities))[:1]:
            raise InputError(
                f"Site {quote(recourse.dcps[site])} lacks alternative {quote(recourse.alternatives[alternative])}. "
                "An instance file has no way to say so; keep the table and a scenario file instead."
            )
        drawn = Scenarios(recourse, scenarios)
        if np.ptp(drawn.weights) > 1e-12:
            raise InputError("An instance file holds equally likely scenarios. Drop their probabilities.")
        cost = aligned(fixed_cost, recourse.dcps, "site", "fixed_cost")
        return _instance(cost, recourse.expected, drawn.realised(), recourse.dcps, recourse.alternatives)

    def solve(
        self,
        method: str = "mev",
        *,
        max_open: int | None = None,
        extensive: bool = False,
        solver: str = "auto",
        time_limit: float | None = None,
        gap: float = PROVEN_GAP,
    ) -> Solution:
        """Open at most `max_open` sites: by the stored values ("mev"), or by the scenarios ("sb").

        "ev" puts each utility at its mean over the scenarios, and the solution's `probabilities` are shares
        of the scenarios. The other options are those of `Program.solve`.
        """
        scenarios = self.utilities if method == "sb" else None
        return self._program(max_open).solve(
            method, scenarios=scenarios, extensive=extensive, solver=solver, time_limit=time_limit, gap=gap
        )

    def evaluate(self, x: Any, *, by_scenarios: bool = False) -> float:
        """The expected profit of the decision `x`, by the stored values or by the scenarios."""
        return self._program(None).evaluate(x, scenarios=self.utilities if by_scenarios else None)

    def disagreement(self) -> str | None:
        """How the stored values differ from the scenarios' means, if sampling error cannot explain it."""
        from scipy.special import stdtrit

        gaps = self.utilities.to_numpy().max(axis=2) - self.expected_max.to_numpy()
        count, sites = gaps.shape
        # The maxima are skewed, which lengthens one tail of t, so each test keeps a margin in its level.
        rounding = 1e-9 * np.abs(self.expected_max).max()
        if gaps.size > 1:
            spread = gaps.var(axis=0, ddof=1) if count > 1 else np.full(sites, gaps.var(ddof=1))
            error = np.sqrt(spread.mean() / gaps.size)
            freedom = sites * (count - 1) if count > 1 else sites - 1
            if abs(gaps.mean()) > -stdtrit(freedom, _FALSE_ALARM / 20) * error + rounding:
                return (
                    f"the stored closed-form values are on average {abs(gaps.mean()):.3g} "
                    f"{'below' if gaps.mean() > 0 else 'above'} the means of the scenarios' best utilities, "
                    f"where the standard error is {error:.2g}"
                )
        if count > 1:
            errors = np.sqrt(np.maximum(spread, spread.mean()) / count)
            excess = np.abs(gaps.mean(axis=0)) + stdtrit(count - 1, _FALSE_ALARM / 20 / sites) * errors
            if excess[site := int(np.argmax(excess))] > rounding:
                stored = self.expected_max.iloc[site]
                return (
                    f"site {quote(self.expected_max.index[site])} has the stored closed-form value {stored:.4g}, "
                    f"but its scenarios give {stored + gaps[:, site].mean():.4g} ± {errors[site]:.2g}"
                )
        return None

    def __repr__(self) -> str:
        return "<Instance: {1:,} sites, {2:,} alternatives, {0:,} scenarios>".format(*self.utilities.shape)

    def _program(self, max_open: int | None) -> Program:
        sites = self.fixed_cost.index
        limit = len(sites) if max_open is None else whole_number(max_open, "max_open")
        # With V = 0, the stored V + θ serve as the oscillations.
        zero = Recourse.read(xr.zeros_like(self.utilities[0]), Logit(), noun="site")
        recourse = _Stored(**{field.name: getattr(zero, field.name) for field in fields(zero)}, instance=self)
        return Program(Selection(sites, -self.fixed_cost.to_numpy(), limit, "site"), recourse)


@dataclass(frozen=True, eq=False, kw_only=True)
class _Stored(Recourse):
    """A second stage that answers from an instance's numbers, where others use a distribution."""

    instance: Instance

    @property
    def expected(self) -> Floats:
        return self.instance.expected_max.to_numpy()

    @property
    def at_means(self) -> Floats:
        return self.instance.utilities.to_numpy().mean(axis=0).max(axis=1)

    def probabilities(self, rows: Ints) -> pd.DataFrame:
        best = self.instance.utilities.to_numpy()[:, rows].argmax(axis=2)
        shares = (best[..., None] == np.arange(len(self.alternatives))).mean(axis=0)
        return pd.DataFrame(shares, index=self.dcps[rows], columns=self.alternatives)


def is_instance_file(path: StrPath) -> bool:
    """Whether the file starts with three lines of one count each, as no table does."""
    head = peek(path, 1 << 16, unpack=True)
    # The counts are ASCII, so dropping all other bytes undoes any encoding and byte-order mark.
    return _COUNTS.match(head.replace(b"\0", b"").decode("ascii", "ignore")) is not None


def read_instance(path: StrPath) -> Instance:
    """Read an instance file. Warns if its closed-form values and its scenarios disagree."""
    source = str(path)
    text = to_text(read_content(path), source)
    counts = _COUNTS.match(text)
    if counts is None:
        raise InputError(
            f"{source} is no instance file. It must start with three lines: the numbers of sites, "
            "alternatives and scenarios."
        )
    sites, alternatives, scenarios = (int(float(count)) for count in counts.groups())
    lines = _lines(text[counts.end() :], counts[0].count("\n") + 1, sites, alternatives)
    if len(lines) != 2 + sites * scenarios:
        raise InputError(
            f"{source} has {len(lines):,} lines after its counts, but {sites:,} sites and {scenarios:,} "
            f"scenarios need {2 + sites * scenarios:,}. Copy the whole file, or correct the counts."
        )
    cost, expected = _numbers(lines[:2], sites, "site", source)
    values = _numbers(lines[2:], alternatives, "alternative", source).reshape(scenarios, sites, alternatives)
    instance = _instance(cost, expected, values, pd.RangeIndex(1, sites + 1), pd.RangeIndex(1, alternatives + 1))
    if difference := instance.disagreement():
        warn(
            f"{source}: {difference}. They describe different distributions, as when β is taken for the "
            "Gumbel scale 1/β, so the MEV and SB results cannot be compared."
        )
    return instance


def write_instance(instance: Instance, path: StrPath, inputs: Iterable[StrPath | None] = ()) -> None:
    """Write the authors' format with every digit, whole or not at all. It has no place for labels."""
    if not isinstance(instance, Instance):
        raise InputError(f"A {type(instance).__name__} is no instance. Make one with Instance.from_model.")
    scenarios, sites, alternatives = instance.utilities.shape
    top = [[sites], [alternatives], [scenarios], instance.fixed_cost.tolist(), instance.expected_max.tolist()]
    with atomic_path(path, inputs) as partial, partial.open("w", encoding="ascii", newline="") as file:
        file.writelines(" ".join(map(repr, line)) + "\n" for line in top)
        for block in instance.utilities.to_numpy():
            file.writelines(" ".join(map(repr, line)) + "\n" for line in block.tolist())


def _instance(cost: Floats, expected: Floats, values: Floats, sites: pd.Index, alternatives: pd.Index) -> Instance:
    sites = sites.to_flat_index().rename("site")
    labels = {"dcp": sites.rename("dcp"), "alternative": alternatives.rename("alternative")}
    return Instance(
        pd.Series(cost, sites, name="fixed_cost"),
        pd.Series(expected, sites, name="expected_max"),
        xr.DataArray(values, labels, DIMENSIONS, name="utility"),
    )


def _lines(text: str, first: int, sites: int, alternatives: int) -> list[tuple[int, str]]:
    """The lines that hold numbers, with their rows, as points and spaces whatever a spreadsheet made of them."""
    text = text.replace('"', " ").replace(";", " ").replace("−", "-")
    costs, last = text.lstrip().partition("\n")[0], text.rstrip().rpartition("\n")[2]
    spaced = (len(costs.split()), len(last.split())) == (sites, alternatives)
    text = text.replace(",", "." if spaced and "." not in text and ", " not in text else " ")
    return [(row, line) for row, line in enumerate(text.split("\n"), first) if line.strip()]


def _numbers(lines: list[tuple[int, str]], width: int, noun: str, source: str) -> Floats:
    try:
        values = np.loadtxt([line for _, line in lines], comments=None, ndmin=2)
        if values.shape[1] == width and np.isfinite(values).all():
            return values
    except ValueError:
        pass
    for row, line in lines:
        cells = line.split()
        if len(cells) != width:
            raise InputError(f"{source}, row {row} has {len(cells)} numbers, not {width}. Give one for each {noun}.")
        for column, cell in enumerate(cells, 1):
            if not re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", cell, re.ASCII) or np.isinf(float(cell)):
                raise InputError(f"{source}, row {row}, column {column} is {cell[:60]!r}. Give a finite number.")
    raise InputError(f"{source} is damaged. Copy it anew.")
