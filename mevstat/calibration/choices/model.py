"""What a model of choices predicts, whether it was just fitted or read from a file."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Literal, cast

import numpy as np
import pandas as pd

from mevstat._core.checks import one_of, require_memory
from mevstat.calibration.choices.likelihood import ChoiceLikelihood
from mevstat.calibration.choices.observations import ChoiceData, read_weights
from mevstat.calibration.core.model import FittedModel, normal_quantile
from mevstat.calibration.core.specification import require_known
from mevstat.calibration.formula.linear_utility import LinearUtility
from mevstat.errors import InputError, quote, quote_some
from mevstat.mev import kernel
from mevstat.tables.sources import TableLike


class ChoiceModel(FittedModel):
    """A model of choices, which predicts probabilities, elasticities and willingness to pay.

    Get one from `load_model`, or from `fit_choices` as a `ChoiceFit`. It has all the members of `FittedModel`.

    Examples
    --------
    >>> import mevstat as ms
    >>> from statsmodels.datasets import modechoice
    >>> trips = modechoice.load_pandas().data
    >>> fit = ms.fit_choices(trips, "choice ~ gc + ttme", case="individual", alternative="mode")
    >>> fit.probabilities(trips.assign(gc=0.9 * trips["gc"])).shape
    (210, 4)
    >>> fit.willingness_to_pay("gc")["estimate"].round(1)[["ttme"]].to_dict()
    {'ttme': -6.2}
    """

    @property
    def formula(self) -> str:
        """The formula of the utilities, as it was given."""
        return self._utility.formula.text

    def probabilities(
        self, data: TableLike | None = None, *, case: Hashable | None = None, alternative: Hashable | None = None
    ) -> pd.DataFrame:
        """The probability that each alternative is chosen. `predict` is another name for this method.

        Parameters
        ----------
        data : DataFrame, optional
            A table like that of the fit; it needs no column of choices. A fit to choices defaults to its own table.
        case, alternative : label, optional
            The table's columns of cases and of alternatives, where they differ from those of the fit.

        Returns
        -------
        DataFrame
            A row per case and a column per alternative, with 0 where it is unavailable.
        """
        return self.mev.probabilities(self.utilities(data, case=case, alternative=alternative))

    predict = probabilities

    def logsums(
        self, data: TableLike | None = None, *, case: Hashable | None = None, alternative: Hashable | None = None
    ) -> pd.Series:
        """The log-sum ln G(e^V) / β of each case. The expected best utility is γ/β more.

        Parameters
        ----------
        data : DataFrame, optional
            A table like that of the fit; it needs no column of choices. A fit to choices defaults to its own table.
        case, alternative : label, optional
            The table's columns of cases and of alternatives, where they differ from those of the fit.

        Returns
        -------
        Series
            A value per case, in the unit of utility.
        """
        utilities = self.utilities(data, case=case, alternative=alternative)
        values = kernel.log_sum(self.mev.graph(utilities.columns), utilities.to_numpy())
        return pd.Series(values, index=utilities.index, name="logsum")

    def elasticities(
        self,
        column: str,
        data: TableLike | None = None,
        *,
        per_case: bool = False,
        case: Hashable | None = None,
        alternative: Hashable | None = None,
    ) -> pd.DataFrame:
        """By how many percent each share grows when a covariate grows by 1 % for one alternative.

        The derivative runs through every term of the formula that holds the covariate.

        Parameters
        ----------
        column : str
            A numeric column that the formula uses.
        data : DataFrame, optional
            A table like that of the fit; it needs no column of choices. A fit to choices defaults to its own table.
        per_case : bool, default False
            Give the elasticities of each case's probabilities. By default they are those of the shares in the
            whole table, which are weighted if it has the fit's column of weights.
        case, alternative : label, optional
            The table's columns of cases and of alternatives, where they differ from those of the fit.

        Returns
        -------
        DataFrame
            A row for the alternative whose covariate changes, or with `per_case` for each (case, alternative),
            and a column for the alternative whose share responds.
        """
        utility = self._utility
        used = [name for f in utility.formula.factors if f.text not in utility.levels for name in f.columns]
        if column not in used:
            raise InputError(
                f"{quote(column)} is no numeric column of the formula. Name one of {quote_some(dict.fromkeys(used))}."
            )
        layout = self._layout(data, case, alternative)
        chances = self.probabilities(data, case=case, alternative=alternative)
        (width, count), labels = layout.shape, chances.columns
        # Nest members that the table lacks come last, and are unavailable.
        absent = ((0, len(labels) - width), (0, 0))
        design, values = utility.design(layout), self.all_values()
        design = replace(design, generic=np.pad(design.generic, ((0, 0), *absent)))
        utility_slopes = utility.design(layout, column).utilities(np.array([values[name] for name in utility.names]))
        seen = ChoiceData(design, np.pad(layout.open, absent), np.zeros(count, np.intp), np.ones(count))
        likelihood = ChoiceLikelihood(self.specification, seen, labels)
        weights = utility.columns.weights
        demand = chances.to_numpy().T * read_weights(layout, weights if layout.source.has(weights) else None)
        require_memory(16.0 * width**2 * (count if per_case else 1), "The elasticities", "Use fewer cases.")
        table = np.full((count if per_case else 1, width, width), np.nan)
        for responding in range(width):
            cases = np.flatnonzero(layout.open[responding])
            if demand[responding].any() or (per_case and len(cases)):
                asked = replace(seen.take(cases), chosen=np.full(len(cases), responding))
                each = (
                    likelihood.kernel.slopes(asked, likelihood.point(self.estimate))[:width] * utility_slopes[:, cases]
                )
                if per_case:
                    table[cases, :, responding] = np.where(layout.open[:, cases], each, np.nan).T
                else:
                    table[0, :, responding] = np.average(each, axis=1, weights=demand[responding, cases])
        changed = labels[:width].rename(f"{column} of")
        index = pd.MultiIndex.from_product([layout.cases, changed]) if per_case else changed
        return pd.DataFrame(table.reshape(-1, width), index=index, columns=labels[:width].rename("share of"))

    def willingness_to_pay(
        self, cost: str, *, alpha: float = 0.05, method: Literal["delta", "fieller"] = "delta"
    ) -> pd.DataFrame:
        """What one more unit of each term is worth: −coefficient / the coefficient of `cost`.

        Parameters
        ----------
        cost : str
            The parameter of the cost, in whose unit the result is.
        alpha : float, default 0.05
            The intervals have the level 1 − `alpha`.
        method : {"delta", "fieller"}, default "delta"
            How the interval is made. Fieller's is right also where the coefficient of `cost` is imprecise, and
            is unbounded where that coefficient may be 0.

        Returns
        -------
        DataFrame
            A row per other coefficient, with the columns "estimate", "std err", "lower" and "upper".
        """
        one_of(method, "method", ("delta", "fieller"))
        names, z = self._utility.names, normal_quantile(alpha)
        require_known([cost], names, "The cost is")
        values = pd.Series(self.all_values())[names]
        covariance = self.cov_params().reindex(index=names, columns=names, fill_value=0.0)
        others, price = [name for name in names if name != cost], values[cost]
        if price == 0:
            raise InputError(f"The coefficient of {cost!r} is 0, so nothing has a price in it. Name another.")
        worth = -values[others] / price
        own, joint = pd.Series(np.diag(covariance), names)[others], covariance.loc[others, cost]
        of_price = covariance.loc[cost, cost]
        error = (own + 2 * worth * joint + worth**2 * of_price).clip(lower=0) ** 0.5 / abs(price)
        lower, upper = worth - z * error, worth + z * error
        if method == "fieller":  # the w for which coefficient + w·price is within z errors of 0
            a, b = price**2 - z**2 * of_price, values[others] * price - z**2 * joint
            root = (b**2 - a * (values[others] ** 2 - z**2 * own)).clip(lower=0) ** 0.5
            lower, upper = (-np.inf, np.inf) if a <= 0 else ((-b - root) / a, (-b + root) / a)
        return pd.DataFrame({"estimate": worth, "std err": error, "lower": lower, "upper": upper})

    @property
    def _utility(self) -> LinearUtility:
        return cast(LinearUtility, self.specification.utility)
