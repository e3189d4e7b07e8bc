"""A model with latent classes, whether it was just fitted or read from a file."""

from collections.abc import Hashable
from dataclasses import replace
from functools import cache
from typing import cast

import numpy as np
import pandas as pd

from mevstat._core.arrays import Floats
from mevstat.calibration.choices.table import ObservedChoices
from mevstat.calibration.core.likelihood import Likelihood
from mevstat.calibration.core.nesting import Nesting
from mevstat.calibration.core.specification import Specification
from mevstat.calibration.core.summary import FitSummary, nest_table
from mevstat.calibration.forecast.protocol import Predictor
from mevstat.calibration.forecast.table import TableDesigns
from mevstat.calibration.formula.linear_utility import LinearUtility
from mevstat.calibration.mixed.base import VaryingModel, as_row
from mevstat.calibration.mixed.classes.likelihood import class_likelihood
from mevstat.calibration.mixed.classes.utility import ClassUtility, log_shares
from mevstat.calibration.mixed.predictor import Group, Membership, TastePredictor
from mevstat.errors import InputError, quote
from mevstat.mev.mixture import Mixture
from mevstat.mev.units import without_unit
from mevstat.tables.long import CaseColumns, Layout
from mevstat.tables.sources import TableLike


class LatentClassModel(VaryingModel):
    """A model of choices in which each person belongs to one of a few classes.

    Get one from `load_model`, or from `fit_latent_classes` as a `LatentClassFit`. It has all the members of
    `ChoiceModel`, and they average over the classes. `nobs` counts people.

    Examples
    --------
    >>> import mevstat as ms
    >>> from statsmodels.datasets import modechoice
    >>> trips = modechoice.load_pandas().data
    >>> fit = ms.fit_latent_classes(trips, "choice ~ gc + ttme | 0", case="individual", alternative="mode", starts=4)
    >>> fit.class_params.shape
    (2, 2)
    """

    @property
    def class_shares(self) -> pd.Series:
        """The share of each class among the people of the fit, with their weights."""
        utility = self._classes
        shares = utility.shares
        if utility.membership is None:
            shares = np.exp(log_shares(utility.membership_matrix(self.all_values())[:, 0])).tolist()
        return pd.Series(shares, index=utility.labels, name="share")

    @property
    def class_params(self) -> pd.DataFrame:
        """The estimates, with a row per parameter of a class and a column per class."""
        utility, values = self._classes, self.all_values()
        columns = {
            label: as_row(values, names) for label, names in zip(utility.labels, utility.class_names, strict=True)
        }
        return pd.DataFrame(columns, index=utility.within.names)

    @property
    def nests(self) -> pd.DataFrame:
        """Each nest's β_m, λ = β/β_m and correlation 1 − λ² in each class, with errors by the delta method."""
        utility, values, tables = self._classes, self.all_values(), []
        for label, names in zip(utility.labels, utility.class_names, strict=True):
            covariance = self.cov_params().reindex(index=names, columns=names, fill_value=0.0).to_numpy()
            table = nest_table(utility.within, as_row(values, names), covariance)
            tables.append(table.set_axis(pd.Index([f"{nest}[{label}]" for nest in table.index], name="nest")))
        return pd.concat(tables)

    def class_probabilities(
        self, data: TableLike | None = None, *, case: CaseColumns | None = None, alternative: Hashable | None = None
    ) -> pd.DataFrame:
        """The chance of each class for each case, from the covariates of membership and before any choice is seen.

        Parameters
        ----------
        data : DataFrame, optional
            A table like that of the fit; it needs no column of choices. A fit defaults to its own table.
        case, alternative : label, optional
            The table's columns of cases and of alternatives, where they differ from those of the fit.

        Returns
        -------
        DataFrame
            A row per case and a column per class.
        """
        return self._chances(self.estimate, self._layout(data, case, alternative))

    def summary(self, alpha: float = 0.05) -> FitSummary:
        """Summarise the fit, the estimates, the classes side by side, the nests and any warnings.

        Parameters
        ----------
        alpha : float, default 0.05
            The intervals have the level 1 − `alpha`.

        Returns
        -------
        FitSummary
            Print it, or show it in a notebook.
        """
        table = pd.concat([self.class_shares.rename("share of people").to_frame().T, self.class_params])
        return replace(super().summary(alpha), further={"Classes": table.rename_axis("parameter")})

    def groups(self, x: Floats) -> list[Group]:
        """Internal: the tastes at these values of the estimated parameters."""
        utility, one, groups = self._classes, np.ones(1), []
        for values in utility.class_values(self.specification.values(x)):
            mev = utility.within.nesting.mev(values)
            coefficients = as_row(values, utility.linear.names)[None]
            groups.append(Group(without_unit(mev) if self.unit is None else mev, coefficients, one, one))
        return groups

    def mixture(self, x: Floats, layout: Layout) -> Mixture:
        """Internal: the utilities of a table at these values of the estimated parameters."""
        utility, alternatives, chances = self._classes, self.alternatives_of(layout), self._chances(x, layout)
        design, classes = utility.linear.design(layout), utility.class_values(self.specification.values(x))
        tables = [self.table_of(layout, utility.linear.evaluate(design, own), alternatives) for own in classes]
        weights = chances if np.ptp(chances.to_numpy(), axis=0).any() else chances.iloc[0].tolist()
        return Mixture(tables, weights, [group.mev for group in self.groups(x)], names=utility.labels)

    def population(self, even: bool = False) -> tuple[pd.DataFrame, Floats]:
        """Internal: a row of coefficients for each class, and its share."""
        utility = self._classes
        names = utility.linear.names + ["beta"] * ("beta" in utility.within.names)
        table = pd.DataFrame(utility.class_values(self.all_values()), index=utility.labels)[names]
        return table, self.class_shares.to_numpy()

    def money_without_mean(self, coefficient: str) -> str | None:
        """Internal: a sentence that says why the reciprocal of this coefficient has no mean, if it has none."""
        values = self.population()[0].get(coefficient)
        if values is None or (values > 0).all() or (values < 0).all():
            return None
        return f"The coefficient of {quote(coefficient)} is 0 in a class, or its sign differs between the classes."

    def predictor(self, layout: Layout) -> Predictor:
        """Internal: this model joined to a table."""
        utility = self._classes
        membership = Membership(
            lambda x: utility.membership_matrix(self.specification.values(x)),
            utility.covariates(layout),
            cache(lambda column: utility.covariates(layout, column)),
        )
        designs, none = TableDesigns(utility.linear, layout), np.zeros((0, len(layout.alternatives)))
        return TastePredictor(
            self.groups, designs, none, len(layout.cases), self.alternatives_of(layout), 1, membership
        )

    def likelihood_of(self, observed: ObservedChoices) -> Likelihood:
        """Internal: the likelihood of other choices than the fit's, in the same parameters."""
        return class_likelihood(self.specification, self.sample_of(observed))

    def numeric_columns(self) -> list[str]:
        """Internal: the columns that the probabilities have a derivative in."""
        terms = self._classes.membership
        factors = [] if terms is None else [one for one in terms.formula.factors if one.text not in terms.levels]
        return list(dict.fromkeys([*super().numeric_columns(), *(name for one in factors for name in one.columns)]))

    def parameters_of(self, coefficient: str) -> list[str]:
        """Internal: the parameters that, all raised by 1, raise a coefficient of the formula by 1 for everybody."""
        utility = self._classes
        if coefficient in utility.within.fixed:
            return []
        return [coefficient] if coefficient in utility.common else [f"{coefficient}[{one}]" for one in utility.labels]

    def respecified(self, linear_utility: LinearUtility, nesting: Nesting) -> Specification:
        """Internal: the specification with other alternatives or constants."""
        old = self._classes
        if old.within.nesting.nests and linear_utility.alternatives != old.alternatives:
            raise InputError(
                "An alternative cannot be added to latent classes that have nests. Fit them without nests."
            )
        return replace(self.specification, utility=replace(old, within=replace(old.within, utility=linear_utility)))

    @property
    def _classes(self) -> ClassUtility:
        return cast(ClassUtility, self.specification.utility)

    def _chances(self, x: Floats, layout: Layout) -> pd.DataFrame:
        utility = self._classes
        scores = utility.membership_matrix(self.specification.values(x)) @ utility.covariates(layout)
        chances = np.broadcast_to(np.exp(log_shares(scores)).T, (len(layout.cases), utility.count))
        return pd.DataFrame(chances, index=layout.cases, columns=utility.labels, copy=True)

    def _title(self) -> str:
        count = self._classes.count
        return f"{self._family().capitalize()} with {count} latent class{'es' * (count > 1)} fitted to choices"

    def _notes(self) -> list[str]:
        fixed = ", ".join(f"{name} = {value:g}" for name, value in self._classes.within.all_fixed.items())
        return [f"Fixed in every class: {fixed}."] * bool(fixed) + super()._notes()
