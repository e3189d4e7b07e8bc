"""What a model of choices predicts, whether it was just fitted or read from a file."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any, cast

import numpy as np
import pandas as pd

from mevstat._core.checks import one_of, require_memory
from mevstat.calibration.choices.likelihood import ChoiceLikelihood
from mevstat.calibration.choices.observations import Observations, read_weights
from mevstat.calibration.core.model import Model, normal_quantile
from mevstat.calibration.core.specification import require_known
from mevstat.calibration.formula.linear_utility import LinearUtility
from mevstat.errors import InputError, quote, quote_some
from mevstat.mev import kernel


class ChoiceModel(Model):
    """`data` is a table like that of the fit, without need of the choices; a fit defaults to its own.

    `case` and `alternative` name its columns, where they differ from those of the fit.
    """

    @property
    def formula(self) -> str:
        return self._utility.formula.text

    def probabilities(
        self, data: Any = None, *, case: Hashable | None = None, alternative: Hashable | None = None
    ) -> pd.DataFrame:
        """The chance of each alternative: a row per case, and 0 where it is unavailable."""
        return self.mev.probabilities(self.utilities(data, case=case, alternative=alternative))

    predict = probabilities

    def logsums(
        self, data: Any = None, *, case: Hashable | None = None, alternative: Hashable | None = None
    ) -> pd.Series:
        """ln G(e^V) / β for each case, in the unit of utility. The expected best utility is γ/β more."""
        utilities = self.utilities(data, case=case, alternative=alternative)
        values = kernel.log_sum(self.mev.graph(utilities.columns), utilities.to_numpy())
        return pd.Series(values, index=utilities.index, name="logsum")

    def elasticities(
        self,
        column: str,
        data: Any = None,
        *,
        per_case: bool = False,
        case: Hashable | None = None,
        alternative: Hashable | None = None,
    ) -> pd.DataFrame:
        """By how many percent each share (columns) grows when `column` grows 1 % for one alternative (rows).

        The derivative runs through every term that holds the column. Shares are those of the whole table,
        weighted if it has the fit's weights; `per_case` gives rows of (case, alternative) instead.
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
        design, values = utility.design(layout), self._specification.values(self._x)
        design = replace(design, generic=np.pad(design.generic, ((0, 0), *absent)))
        push = utility.design(layout, column).utilities(np.array([values[name] for name in utility.names]))
        seen = Observations(design, np.pad(layout.open, absent), np.zeros(count, np.intp), np.ones(count))
        likelihood = ChoiceLikelihood(self._specification, seen, labels)
        weights = utility.columns.weights
        demand = chances.to_numpy().T * read_weights(layout, weights if layout.source.has(weights) else None)
        require_memory(16.0 * width**2 * (count if per_case else 1), "The elasticities", "Use fewer cases.")
        table = np.full((count if per_case else 1, width, width), np.nan)
        for responding in range(width):
            cases = np.flatnonzero(layout.open[responding])
            if demand[responding].any() or (per_case and len(cases)):
                asked = replace(seen.take(cases), chosen=np.full(len(cases), responding))
                each = likelihood.kernel.slopes(asked, likelihood.point(self._x))[:width] * push[:, cases]
                if per_case:
                    table[cases, :, responding] = np.where(layout.open[:, cases], each, np.nan).T
                else:
                    table[0, :, responding] = np.average(each, axis=1, weights=demand[responding, cases])
        changed = labels[:width].rename(f"{column} of")
        index = pd.MultiIndex.from_product([layout.cases, changed]) if per_case else changed
        return pd.DataFrame(table.reshape(-1, width), index=index, columns=labels[:width].rename("share of"))

    def willingness_to_pay(self, cost: str, *, alpha: float = 0.05, method: str = "delta") -> pd.DataFrame:
        """What one more unit of each term is worth in `cost`: −coefficient / the coefficient of `cost`.

        The interval is by the delta method, or by Fieller's, which is right also where the coefficient of
        `cost` is imprecise, and is unbounded where that may be 0.
        """
        one_of(method, "method", ("delta", "fieller"))
        names, z = self._utility.names, normal_quantile(alpha)
        require_known([cost], names, "The cost is")
        values = pd.Series(self._specification.values(self._x))[names]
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
        return cast(LinearUtility, self._specification.utility)
