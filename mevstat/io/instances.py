"""The instance files of the paper's authors: location problems with closed-form values and scenarios.

Three lines give the numbers of sites, alternatives and scenarios. A line of fixed costs and a line of
closed-form values follow, then for each scenario a line of V + θ for each site. V itself is not stored.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from mevstat._core.arrays import Floats, Ints, first_true_cell
from mevstat._core.atomic import StrPath, atomic_path
from mevstat._core.checks import whole_number
from mevstat._core.types import ByLabel, Method, ScenarioTensor, SolverName, UtilityTable
from mevstat.errors import InputError, quote, warn
from mevstat.io.instance_head import COUNTS
from mevstat.io.tensors import DIMENSIONS
from mevstat.mev.labels import aligned
from mevstat.mev.noise import Distributions
from mevstat.programs.form import TwoStage
from mevstat.programs.program import Program
from mevstat.programs.recourse.gumbel import GumbelRecourse
from mevstat.programs.recourse.scenarios import Scenarios
from mevstat.programs.solution import Solution
from mevstat.programs.stages.selection import Selection
from mevstat.programs.stages.stage import Decision
from mevstat.solvers.milp import PROVEN_GAP
from mevstat.tables.read.encoding import to_text
from mevstat.tables.read.files import read_content

_FALSE_ALARM = 1e-4


@dataclass(frozen=True, eq=False)
class Instance:
    """A location problem given by numbers alone, with no V and no distribution, as the paper's authors store it.

    Parameters
    ----------
    fixed_cost : Series
        The cost of opening each site.
    expected_max : Series
        The stored closed-form value of each site.
    utilities : DataArray
        The realised utilities V + θ, by scenario, dcp (the site) and alternative.

    Examples
    --------
    >>> import pandas as pd
    >>> import mevstat as ms
    >>> V = pd.DataFrame({"truck": [3.0, 1.0], "rail": [0.0, 1.0]}, index=["Lyon", "Metz"])
    >>> theta = ms.sample(ms.Logit(), 50, alternatives=V.columns, dcps=V.index, seed=1)
    >>> instance = ms.Instance.from_model(V, ms.Logit(), theta, fixed_cost=1.0)
    >>> instance.solve(max_open=1).selected
    ['Lyon']
    """

    fixed_cost: pd.Series
    expected_max: pd.Series
    utilities: xr.DataArray

    @classmethod
    def from_model(
        cls, V: UtilityTable, mev: Distributions, scenarios: ScenarioTensor, *, fixed_cost: ByLabel = 0.0
    ) -> "Instance":
        """Make the instance of a location problem.

        Parameters
        ----------
        V, mev, fixed_cost
            As in `facility_location`. Every site must have every alternative.
        scenarios : DataArray or array
            Equally likely oscillations drawn from `mev`, by scenario, site and alternative.

        Returns
        -------
        Instance
        """
        recourse = GumbelRecourse.read(V, mev, noun="site")
        if (cell := first_true_cell(np.isnan(recourse.utilities))) is not None:
            site, alternative = cell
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
        method: Method = "mev",
        *,
        max_open: int | None = None,
        extensive: bool = False,
        solver: SolverName = "auto",
        time_limit: float | None = None,
        gap: float = PROVEN_GAP,
    ) -> Solution:
        """Choose which sites to open.

        Parameters
        ----------
        method : {"mev", "sb", "ev"}
            "mev" uses the stored closed-form values, and "sb" the scenarios. "ev" puts each utility at its mean over
            the scenarios.
        max_open : int, optional
            The most sites that may open. By default there is no limit.
        extensive, solver, time_limit, gap
            As in `Program.solve`.

        Returns
        -------
        Solution
            Its `probabilities` are shares of the scenarios.
        """
        scenarios = self.utilities if method == "sb" else None
        return self.program(max_open).solve(
            method, scenarios=scenarios, extensive=extensive, solver=solver, time_limit=time_limit, gap=gap
        )

    def evaluate(self, x: Decision, *, by_scenarios: bool = False) -> float:
        """Value a decision.

        Parameters
        ----------
        x : Series, dict or list
            1 for each open site and 0 for each closed one.
        by_scenarios : bool
            Whether to average over the scenarios, in place of using the stored closed-form values.

        Returns
        -------
        float
            The expected profit.
        """
        return self.program(None).evaluate(x, scenarios=self.utilities if by_scenarios else None)

    def disagreement(self) -> str | None:
        """Test whether the stored closed-form values and the scenarios describe the same distribution.

        Returns
        -------
        str or None
            How they differ, or None if sampling error can explain the difference.
        """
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

    def program(self, max_open: int | None) -> Program[Solution]:
        """Internal: the location problem, whose scenarios are `utilities`."""
        sites = self.fixed_cost.index
        limit = len(sites) if max_open is None else whole_number(max_open, "max_open")
        return Program(TwoStage(Selection(sites, -self.fixed_cost.to_numpy(), limit, "site"), _Stored(self)), Solution)


@dataclass(frozen=True, eq=False)
class _Stored:
    """A second stage that answers from an instance's numbers, where others use a distribution."""

    instance: Instance
    opt_out: bool = False

    @property
    def dcps(self) -> pd.Index:
        return self.instance.utilities.get_index("dcp")

    @property
    def alternatives(self) -> pd.Index:
        return self.instance.utilities.get_index("alternative")

    @property
    def utilities(self) -> Floats:
        """With V = 0, the stored V + θ serve as the oscillations."""
        return np.zeros(self.instance.utilities.shape[1:])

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

    def draw_best(self, count: int, rng: np.random.Generator) -> Floats:
        return rng.choice(self.instance.utilities.to_numpy().max(axis=2), count)


def read_instance(path: StrPath) -> Instance:
    """Read an instance file of the paper's authors. It warns if the closed-form values and the scenarios disagree.

    Parameters
    ----------
    path : str or Path
        The file, which may be compressed.

    Returns
    -------
    Instance
        Its sites and alternatives are numbered from 1.

    Examples
    --------
    >>> import pandas as pd
    >>> import mevstat as ms
    >>> V = pd.DataFrame({"truck": [3.0, 1.0], "rail": [0.0, 1.0]}, index=["Lyon", "Metz"])
    >>> theta = ms.sample(ms.Logit(), 50, alternatives=V.columns, dcps=V.index, seed=1)
    >>> instance = ms.Instance.from_model(V, ms.Logit(), theta, fixed_cost=1.0)
    >>> import pathlib, tempfile
    >>> folder = tempfile.TemporaryDirectory()
    >>> path = pathlib.Path(folder.name, "instance.csv")
    >>> ms.write_instance(instance, path)
    >>> ms.read_instance(path)
    <Instance: 2 sites, 2 alternatives, 50 scenarios>
    >>> folder.cleanup()
    """
    source = str(path)
    text = to_text(read_content(path), source, nameable=False)
    counts = COUNTS.match(text)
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
    """Write an instance in the format of the paper's authors, with every digit. The format has no place for labels.

    Parameters
    ----------
    instance : Instance
        What to write.
    path : str or Path
        The file, which is written whole or not at all.
    inputs : list of paths
        Files that must not be written over.

    Examples
    --------
    >>> import pandas as pd
    >>> import mevstat as ms
    >>> V = pd.DataFrame({"truck": [3.0, 1.0], "rail": [0.0, 1.0]}, index=["Lyon", "Metz"])
    >>> theta = ms.sample(ms.Logit(), 50, alternatives=V.columns, dcps=V.index, seed=1)
    >>> instance = ms.Instance.from_model(V, ms.Logit(), theta, fixed_cost=1.0)
    >>> import pathlib, tempfile
    >>> folder = tempfile.TemporaryDirectory()
    >>> path = pathlib.Path(folder.name, "instance.csv")
    >>> ms.write_instance(instance, path)
    >>> path.read_text().split()[:3]
    ['2', '2', '50']
    >>> folder.cleanup()
    """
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
