"""What a mixed logit and a model with latent classes can both do, whether just fitted or read from a file."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import cast

import numpy as np
import pandas as pd

from mevstat._core.arrays import Floats, no_negative_zero
from mevstat.calibration.choices.model import ChoiceModel
from mevstat.calibration.choices.table import ObservedChoices
from mevstat.calibration.core.specification import require_known
from mevstat.calibration.core.types import Params
from mevstat.calibration.forecast.money import Terms
from mevstat.calibration.forecast.table import with_members
from mevstat.calibration.formula.linear_utility import LinearUtility
from mevstat.calibration.mixed.predictor import Group
from mevstat.calibration.mixed.sample import Sample
from mevstat.calibration.mixed.varying import VaryingUtility
from mevstat.errors import InputError, quote, quote_some, warn
from mevstat.mev.mixture import MixedMEV, Mixture, Tastes
from mevstat.tables.long import CaseColumns, Layout
from mevstat.tables.sources import TableLike

LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)
COLUMNS = ["mean", "sd", "5%", "25%", "median", "75%", "95%", "share above 0"]


class VaryingModel(ChoiceModel, ABC):
    """A model of choices whose coefficients differ between people."""

    tastes_vary = True

    @property
    def linear_utility(self) -> LinearUtility:
        """Internal: the formula, with what the fit learnt about its table."""
        return cast(VaryingUtility, self.specification.utility).linear

    @property
    def panel(self) -> Hashable | None:
        """Internal: the column of people."""
        return cast(VaryingUtility, self.specification.utility).panel

    @cached_property
    def mev(self) -> MixedMEV:  # type: ignore[override]
        """The distributions of the oscillations. A problem takes them together with the mixture from `utilities`."""
        return MixedMEV(group.mev for group in self.groups(self.estimate))

    def utilities(
        self,
        data: TableLike | None = None,
        *,
        case: CaseColumns | None = None,
        alternative: Hashable | None = None,
        tastes: Tastes = "independent",
    ) -> Mixture:
        """The utilities of the alternatives in a table, over all tastes. Any problem takes them in place of a table.

        Parameters
        ----------
        data : DataFrame, optional
            A table like that of the fit; it needs no column of choices. A fit defaults to its own table.
        case, alternative : label, optional
            The table's columns of cases and of alternatives, where they differ from those of the fit.
        tastes : {"independent", "shared"}, default "independent"
            Whether each case draws tastes of its own, or one draw serves all cases. Only the risk depends on it.

        Returns
        -------
        Mixture
            Its `mean()` is the table at the mean tastes.
        """
        return self.mixture(self.estimate, self._layout(data, case, alternative)).with_tastes(tastes)

    def utilities_and_mev(  # type: ignore[override]
        self,
        params: Params,
        data: TableLike | None = None,
        *,
        case: CaseColumns | None = None,
        alternative: Hashable | None = None,
        utility: Hashable | None = None,
    ) -> tuple[Mixture, MixedMEV]:
        """The mixture and its distributions at other parameter values, which the model must admit.

        Parameters
        ----------
        params : array-like, Series or dict
            A value for each parameter in the order of `self.params`, or values by name for those that change.
        data : DataFrame, optional
            A table like that of the fit; it needs no column of choices. A fit defaults to its own table.
        case, alternative : label, optional
            The table's columns of cases and of alternatives, where they differ from those of the fit.
        utility : label, optional
            Refused, since one column of utilities cannot vary with tastes.

        Returns
        -------
        utilities : Mixture
        mev : MixedMEV
        """
        if utility is not None:
            raise InputError(
                f"Column {quote(utility)} gives one utility for everybody, but tastes vary in this model. "
                "Remove that column, and give the covariates of the formula."
            )
        self.all_values(params)  # refuses values that the model does not admit
        mixture = self.mixture(self._vector(params), self._layout(data, case, alternative))
        return mixture, mixture.mev

    def taste_distribution(self) -> pd.DataFrame:
        """How each coefficient is spread over the population.

        Returns
        -------
        DataFrame
            A row per coefficient, with its mean, standard deviation, quantiles, and the share of people above 0.
        """
        return described(*self.population(), *self.population(even=True))

    def wtp_distribution(self, cost: str) -> pd.DataFrame:
        """How willingness to pay, which is −coefficient / the coefficient of `cost`, is spread over the population.

        Parameters
        ----------
        cost : str
            The term of the cost, in whose unit the result is.

        Returns
        -------
        DataFrame
            A row per other coefficient, with the columns of `taste_distribution`. If the coefficient of `cost` can be
            0, the mean and the standard deviation do not exist. They are then NaN, and a warning says so.
        """
        table = described(*self.wtp_population(cost), *self.wtp_population(cost, even=True))
        if reason := self.money_without_mean(cost):
            table[["mean", "sd"]] = np.nan
            warn(f"{reason} Willingness to pay therefore has no mean and no standard deviation. Use its quantiles.")
        return table

    def wtp_population(self, cost: str, even: bool = False) -> tuple[pd.DataFrame, Floats]:
        """Internal: `population` for willingness to pay."""
        names = self.linear_utility.names
        require_known([cost], names, "The cost is")
        if others := Terms(self.linear_utility).other_terms(cost):
            raise InputError(
                f"The amount in {quote(cost)} is also in {quote_some(others)}, so its worth depends on the case. "
                "Use willingness_to_pay with a table."
            )
        tastes, weights = self.population(even)
        if not tastes[cost].any():
            raise InputError(f"The coefficient of {cost!r} is 0, so nothing has a price in it. Name another.")
        # Somebody who ignores the cost pays without limit, on the side of those who nearly ignore it.
        price = tastes[cost].where(tastes[cost] != 0, np.copysign(0.0, weights @ tastes[cost]))
        return (-tastes[[name for name in names if name != cost]].div(price, axis=0)).fillna(0.0), weights

    @abstractmethod
    def groups(self, x: Floats) -> list[Group]:
        """Internal: the tastes at these values of the estimated parameters."""

    @abstractmethod
    def mixture(self, x: Floats, layout: Layout) -> Mixture:
        """Internal: the utilities of a table at these values of the estimated parameters."""

    @abstractmethod
    def population(self, even: bool = False) -> tuple[pd.DataFrame, Floats]:
        """Internal: a row of coefficients for each taste, and its weight. `even` ones suit quantiles, others means."""

    @abstractmethod
    def money_without_mean(self, coefficient: str) -> str | None:
        """Internal: a sentence that says why the reciprocal of this coefficient has no mean, if it has none."""

    def alternatives_of(self, layout: Layout) -> pd.Index:
        """Internal: the table's alternatives as the model spells them, and then the nest members that it lacks."""
        return with_members(layout, self.mev.distributions[0], self.linear_utility.alternatives)

    def sample_of(self, observed: ObservedChoices) -> Sample:
        """Internal: other choices than the fit's, in which any nest member that they lack is unavailable."""
        alternatives, data = self.alternatives_of(observed.layout), observed.data

        def padded(grid: np.ndarray) -> np.ndarray:
            return np.pad(grid, [(0, 0)] * (grid.ndim - 2) + [(0, len(alternatives) - len(data.open)), (0, 0)])

        design = replace(
            data.design,
            generic=padded(data.design.generic),
            offset=None if data.design.offset is None else padded(data.design.offset),
        )
        wider = replace(data, design=design, open=padded(data.open))
        return Sample.of(replace(observed, data=wider, alternatives=alternatives), self.panel)

    def table_of(self, layout: Layout, utilities: Floats, alternatives: pd.Index) -> pd.DataFrame:
        """Internal: label utilities that are (alternative, case), with NaN where one is unavailable."""
        values = np.full((len(layout.cases), len(alternatives)), np.nan)
        values[:, : len(utilities)] = np.where(layout.open, utilities, np.nan).T
        return pd.DataFrame(values, index=layout.cases, columns=alternatives)

    def __repr__(self) -> str:
        origin = f"{self.nobs:,} people" if self.nobs else "imported estimates"
        return f"<{type(self).__name__} from {origin}: {self._title()}>"

    def _family(self) -> str:
        kind = type(self.mev.distributions[0]).__name__
        return {"Logit": "logit", "NestedLogit": "nested logit"}.get(kind, "cross-nested logit")

    def _facts(self) -> dict[str, str]:
        facts = super()._facts()
        if self.panel is None:
            return facts
        people = (
            f"{self.nobs:,} in column {quote(self.panel)}, with {len(self.linear_utility.alternatives):,} alternatives"
        )
        return dict(("People", people) if name == "Cases" else (name, text) for name, text in facts.items())


def described(points: pd.DataFrame, weights: Floats, even: pd.DataFrame, chances: Floats) -> pd.DataFrame:
    """The moments of each column from the first set of weighted points, and the rest from the second."""
    values = points.to_numpy()
    with np.errstate(all="ignore"):
        mean = weights @ values
        sd = np.where(np.ptp(values, axis=0) == 0, 0.0, np.sqrt(weights @ (values - mean) ** 2))
    quantiles = [np.quantile(even[name], LEVELS, weights=chances, method="inverted_cdf") for name in even]
    table = np.column_stack([mean, sd, np.reshape(quantiles, (-1, len(LEVELS))), chances @ (even.to_numpy() > 0)])
    return pd.DataFrame(no_negative_zero(table), index=points.columns, columns=COLUMNS)


def as_row(values: Mapping[str, float], names: list[str]) -> Floats:
    return np.array([values[name] for name in names])
