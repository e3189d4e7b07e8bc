"""What `forecast`, `score` and `cross_validate` return."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from mevstat._core.display import Summary, amount, amounts, counted, label, share
from mevstat.errors import quote

_MOST_ROWS = 60


class _Tables:
    """A result that prints as several tables."""

    def tables(self) -> list[Summary]:
        raise NotImplementedError

    def __repr__(self) -> str:
        return "\n\n".join(table.text() for table in self.tables())

    def _repr_html_(self) -> str:
        return "\n".join(table.html() for table in self.tables())


@dataclass(frozen=True, eq=False, repr=False)
class Forecast(_Tables):
    """What a scenario changes. It prints as text, and shows as tables in a notebook.

    Get one from `ChoiceModel.forecast`. The intervals reflect the covariance of the estimates, and take the cases in
    the table as given.

    Attributes
    ----------
    shares : DataFrame
        A row per alternative, with its share "before" and "after", their "change", and the "std err", "lower" and
        "upper" of that change.
    welfare : DataFrame
        The change in consumer surplus, which is positive for a gain. The row "per case" is its weighted mean, and
        "total" its weighted sum. The columns are "estimate", "std err", "lower" and "upper".
    before, after : DataFrame
        The shares themselves, with the same columns as `welfare`.
    shares_by_segment, welfare_by_segment : DataFrame or None
        As `shares` and `welfare`, with the segment as a first level of the rows. None without `by`.
    unit : str or None
        The column or term whose unit the welfare is in. None if it is in utility, which has no unit.
    nobs : int
        The number of cases.
    weight : float
        The sum of their weights.
    alpha : float
        The intervals have the level 1 − `alpha`.
    draws : int or None
        The number of draws behind the intervals. None if they come from the delta method.

    Examples
    --------
    >>> import mevstat as ms
    >>> from statsmodels.datasets import modechoice
    >>> trips = modechoice.load_pandas().data
    >>> fit = ms.fit_choices(trips, "choice ~ gc + ttme", case="individual", alternative="mode", unit="gc")
    >>> dearer = fit.forecast(trips, trips.assign(gc=trips["gc"] + 5))
    >>> dearer.unit, dearer.welfare["estimate"].round(2).to_dict()
    ('gc', {'per case': -5.0, 'total': -1050.0})
    """

    shares: pd.DataFrame
    welfare: pd.DataFrame
    before: pd.DataFrame
    after: pd.DataFrame
    shares_by_segment: pd.DataFrame | None
    welfare_by_segment: pd.DataFrame | None
    unit: str | None
    nobs: int
    weight: float
    alpha: float
    draws: int | None

    def tables(self) -> list[Summary]:
        """Internal: the tables that are printed."""
        unit = "in utility, which has no unit" if self.unit is None else f"in the unit of {quote(self.unit)}"
        method = "by the delta method" if self.draws is None else f"from {self.draws:,} draws of the parameters"
        weights = "" if self.weight == self.nobs else f", whose weights sum to {amount(self.weight)}"
        note = f"{counted(self.nobs, 'case')}{weights}. The {share(1 - self.alpha)} intervals are {method}."
        tables = [
            table_of("Shares in %", self.shares, percentages),
            table_of(f"Change in welfare, {unit}", self.welfare),
        ]
        if self.shares_by_segment is not None and self.welfare_by_segment is not None:
            tables.append(table_of("Shares by segment, in %", self.shares_by_segment, percentages))
            tables.append(table_of("Change in welfare by segment", self.welfare_by_segment))
        return [*tables, Summary("", [], notes=[note])]


@dataclass(frozen=True, eq=False, repr=False)
class Score(_Tables):
    """How well a model predicts observed choices. It prints as text, and shows as tables in a notebook.

    Get one from `ChoiceModel.score` or `ChoiceModel.cross_validate`.

    Attributes
    ----------
    llf : float
        The weighted log-likelihood of the choices. Of two models on the same choices, the higher is the better.
    llnull : float
        The same if all available alternatives are equally likely.
    hit_rate : float
        The weighted share of the choices in which the likeliest alternative was chosen. A tie counts in part. Of a
        ranking, only the first choice counts here and in `shares`.
    shares : DataFrame
        A row per alternative, with its "observed" and "predicted" share, and predicted less observed as "difference".
    nobs : int
        The number of cases.
    folds : DataFrame or None
        After a cross-validation, a row per fold with its "nobs", "llf", "llnull" and "hit rate".

    Examples
    --------
    >>> import mevstat as ms
    >>> from statsmodels.datasets import modechoice
    >>> trips = modechoice.load_pandas().data
    >>> odd = trips["individual"] % 2 == 1
    >>> fit = ms.fit_choices(trips[odd], "choice ~ gc + ttme", case="individual", alternative="mode")
    >>> score = fit.score(trips[~odd])
    >>> score.nobs, score.llf > score.llnull
    (105, True)
    """

    llf: float
    llnull: float
    hit_rate: float
    shares: pd.DataFrame
    nobs: int
    folds: pd.DataFrame | None = None

    @property
    def prsquared(self) -> float:
        """McFadden's ρ² on these choices, 1 − llf / llnull. It is negative if the model does worse than chance."""
        return 1 - self.llf / self.llnull if self.llnull else np.nan

    def tables(self) -> list[Summary]:
        """Internal: the tables that are printed."""
        facts = [
            ("Cases:", f"{self.nobs:,}"),
            ("Log-likelihood:", f"{self.llf:.4f}"),
            ("Null log-likelihood:", f"{self.llnull:.4f}"),
            ("Rho-squared:", f"{self.prsquared:.4f}"),
            ("Hit rate:", f"{100 * self.hit_rate:.1f} %"),
        ]
        title = "Score" if self.folds is None else f"Cross-validation in {len(self.folds)} folds"
        return [Summary(title, facts), table_of("Shares in %", self.shares, percentages)]


def percentages(row: Iterable[float]) -> list[str]:
    return ["" if np.isnan(value) else f"{100 * value:z.2f}" for value in row]


def figures(row: Iterable[float]) -> list[str]:
    """The cells of a row, all with the decimals that its largest needs."""
    values = np.array(list(row), dtype=float)
    return amounts(values, _largest(values))


def alike(frame: pd.DataFrame) -> Callable[[Iterable[float]], list[str]]:
    """What gives all cells of a frame the decimals that its largest needs."""
    return partial(amounts, typical=_largest(frame.to_numpy(dtype=float)))


def _largest(values: np.ndarray) -> float:
    return float(np.abs(values[np.isfinite(values)]).max(initial=0))


def table_of(
    title: str, frame: pd.DataFrame, cells: Callable[[Sequence[float]], list[str]] = figures, most: int = _MOST_ROWS
) -> Summary:
    """The first rows of a frame of numbers, with a column for each level of its labels."""
    shown, levels = frame.iloc[:most], frame.index.nlevels
    rows = [
        [*map(label, key if levels > 1 else [key]), *cells(values)]
        for key, values in zip(shown.index, shown.to_numpy(dtype=float), strict=True)
    ]
    header = [*("" if name is None else label(name) for name in frame.index.names), *map(label, frame.columns)]
    notes = [f"  ... and {counted(len(frame) - len(shown), 'more row')}"] * (len(frame) > len(shown))
    return Summary(title, rows, header, align="l" * levels + "r" * frame.shape[1], notes=notes, ruled=True)
