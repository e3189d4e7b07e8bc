"""What a model of choices predicts, whether it was just fitted or read from a file. `forecast/` does the work."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, Literal, cast

import pandas as pd

from mevstat._core.checks import one_of
from mevstat._core.seeds import Seed
from mevstat._core.types import ByLabel
from mevstat.calibration.core.types import ValuesByParameter
from mevstat.calibration.forecast import derived, matching, scenario, scoring, shares
from mevstat.calibration.forecast.base import PredictingModel
from mevstat.calibration.forecast.effects import Effect
from mevstat.calibration.forecast.intervals import Uncertainty
from mevstat.calibration.forecast.market import market_of
from mevstat.calibration.forecast.money import unit_doubt
from mevstat.calibration.forecast.population import Reading
from mevstat.calibration.forecast.results import Forecast, Score
from mevstat.calibration.forecast.willingness import Willingness
from mevstat.errors import quote, warn
from mevstat.mev.market import Market, Named
from mevstat.tables.long import CaseColumns
from mevstat.tables.sources import TableLike


class ChoiceModel(PredictingModel):
    """A model of choices, which predicts probabilities, shares, the effect of a scenario and willingness to pay.

    Get one from `load_model`, or from `fit_choices` as a `ChoiceFit`. It has all the members of `FittedModel`.

    Examples
    --------
    >>> import mevstat as ms
    >>> from statsmodels.datasets import modechoice
    >>> trips = modechoice.load_pandas().data
    >>> fit = ms.fit_choices(trips, "choice ~ gc + ttme", case="individual", alternative="mode")
    >>> fit.probabilities(trips.assign(gc=0.9 * trips["gc"])).shape
    (210, 4)
    >>> fit.shares().round(2).tolist()
    [0.28, 0.3, 0.14, 0.28]
    >>> fit.willingness_to_pay("gc")["estimate"].round(1)[["ttme"]].to_dict()
    {'ttme': -6.2}
    """

    @property
    def formula(self) -> str:
        """The formula of the utilities, as it was given."""
        return self.linear_utility.formula.text

    @property
    def llnull(self) -> float:
        """The log-likelihood if all available alternatives are equally likely. NaN if the model file lacks it."""
        return self.statistics.llnull

    @property
    def llconst(self) -> float:
        """The log-likelihood of a logit that has only the constants. NaN if the model file lacks it."""
        return self.statistics.llconst

    @property
    def prsquared(self) -> float:
        """McFadden's ρ², 1 − llf / llnull."""
        return self.statistics.rho_squared(self.llf)

    @property
    def prsquared_adj(self) -> float:
        """McFadden's adjusted ρ², 1 − (llf − df_model) / llnull, with sampling weights scaled to average 1."""
        return self.statistics.rho_squared(self.llf, self.df_model)

    @property
    def prsquared_const(self) -> float:
        """McFadden's ρ² against the model that has only the constants, 1 − llf / llconst."""
        return self.statistics.rho_squared_const(self.llf)

    def probabilities(
        self, data: TableLike | None = None, *, case: CaseColumns | None = None, alternative: Hashable | None = None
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
        return shares.probabilities(self, self._layout(data, case, alternative))

    predict = probabilities

    def logsums(
        self, data: TableLike | None = None, *, case: CaseColumns | None = None, alternative: Hashable | None = None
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
            A value per case, in the unit of utility. With a scale per group, it is divided by the case's scale.
        """
        return shares.logsums(self, self._layout(data, case, alternative))

    def shares(
        self,
        data: TableLike | None = None,
        *,
        intervals: bool = False,
        alpha: float = 0.05,
        by: Hashable | None = None,
        weights: Hashable | None = None,
        subset: str | bool | None = None,
        case: CaseColumns | None = None,
        alternative: Hashable | None = None,
    ) -> pd.Series | pd.DataFrame:
        """The market shares: the weighted mean of the probabilities over the cases.

        Parameters
        ----------
        data : DataFrame, optional
            A table like that of the fit; it needs no column of choices. A fit to choices defaults to its own table.
        intervals : bool, default False
            Also give standard errors and intervals, by the delta method.
        alpha : float, default 0.05
            The intervals have the level 1 − `alpha`.
        by : label, optional
            A column that puts each case in a segment. The result is then for each segment.
        weights : label or False, optional
            The column with each case's weight. By default it is that of the fit, and the cases of a fit to counts
            also weigh as much as their counts. False weights all cases alike.
        subset : str or bool, optional
            A condition on the rows, as in `fit_choices`. True repeats that of the fit. By default all rows count,
            with a warning if the fit would have left out some of them. False counts them all without one.
        case, alternative : label, optional
            The table's columns of cases and of alternatives, where they differ from those of the fit.

        Returns
        -------
        Series or DataFrame
            A Series by alternative, or with `by` a row per segment and a column per alternative. With `intervals`,
            a row per share and the columns "estimate", "std err", "lower" and "upper".
        """
        reading = Reading(by, weights, subset, case, alternative)
        uncertainty = Uncertainty(self, alpha) if intervals else None
        return shares.shares(self, reading.layout(self, data), reading, uncertainty)

    def forecast(
        self,
        before: TableLike | None,
        after: TableLike,
        *,
        cost: str | None = None,
        alpha: float = 0.05,
        draws: int | None = None,
        seed: Seed = 0,
        by: Hashable | None = None,
        weights: Hashable | None = None,
        subset: str | bool | None = None,
        case: CaseColumns | None = None,
        alternative: Hashable | None = None,
    ) -> Forecast:
        """Compare a scenario with a base: the change in shares and in welfare, with intervals.

        The change in a case's welfare is that of its log-sum, divided by its own marginal utility of money.

        Parameters
        ----------
        before : DataFrame or None
            The base, which also gives the weights and the segments. None stands for the table of the fit.
        after : DataFrame
            The same cases in the scenario, in any order. It may add or withdraw alternatives.
        cost : str, optional
            The column or coefficient in whose unit welfare is measured. By default it is the `unit` of the fit.
            Without either, welfare is in utility.
        alpha : float, default 0.05
            The intervals have the level 1 − `alpha`.
        draws : int, optional
            Simulate the intervals from so many draws of the parameters, in place of the delta method. That is
            slower, but better where the cost has an imprecise coefficient.
        seed : int, Generator or None, default 0
            The seed of those draws.
        by, weights, subset, case, alternative
            As in `shares`.

        Returns
        -------
        Forecast
            Print it, or read its tables `shares` and `welfare`.
        """
        reading = Reading(by, weights, subset, case, alternative)
        return scenario.forecast(self, before, after, reading, cost, Uncertainty(self, alpha, draws, seed))

    def elasticities(
        self,
        column: str,
        data: TableLike | None = None,
        *,
        per_case: bool = False,
        together: bool = False,
        intervals: bool = False,
        alpha: float = 0.05,
        by: Hashable | None = None,
        weights: Hashable | None = None,
        subset: str | bool | None = None,
        case: CaseColumns | None = None,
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
            Give the elasticities of each case's probabilities. By default they are those of the weighted shares.
        together : bool, default False
            Change the covariate for all alternatives at once. Use this for one that describes the case.
        intervals, alpha, by, weights, subset, case, alternative
            As in `shares`.

        Returns
        -------
        DataFrame
            A row for the alternative whose covariate changes, and a column for the alternative whose share
            responds. The rows have a first level for the case with `per_case`, and for the segment with `by`. With
            `intervals`, each pair of alternatives has a row, with "estimate", "std err", "lower" and "upper".
        """
        reading, uncertainty = Reading(by, weights, subset, case, alternative), Uncertainty(self, alpha)
        return Effect(column, True, together, per_case).table(self, data, reading, uncertainty if intervals else None)

    def marginal_effects(
        self,
        column: str,
        data: TableLike | None = None,
        *,
        per_case: bool = False,
        together: bool = False,
        intervals: bool = False,
        alpha: float = 0.05,
        by: Hashable | None = None,
        weights: Hashable | None = None,
        subset: str | bool | None = None,
        case: CaseColumns | None = None,
        alternative: Hashable | None = None,
    ) -> pd.DataFrame:
        """By how much each share grows per unit of a covariate, on average over the cases.

        The derivative runs through every term of the formula that holds the covariate.

        Parameters
        ----------
        column, data, per_case, together, intervals, alpha, by, weights, subset, case, alternative
            As in `elasticities`.

        Returns
        -------
        DataFrame
            Laid out as that of `elasticities`. An entry of 0.01 is one percentage point.
        """
        reading, uncertainty = Reading(by, weights, subset, case, alternative), Uncertainty(self, alpha)
        return Effect(column, False, together, per_case).table(self, data, reading, uncertainty if intervals else None)

    def willingness_to_pay(
        self,
        cost: str,
        data: TableLike | None = None,
        *,
        of: str | Sequence[str] | None = None,
        per_case: bool = False,
        average: Literal["utilities", "cases"] = "utilities",
        alpha: float = 0.05,
        method: Literal["delta", "fieller"] = "delta",
        by: Hashable | None = None,
        weights: Hashable | None = None,
        subset: str | bool | None = None,
        case: CaseColumns | None = None,
        alternative: Hashable | None = None,
    ) -> pd.DataFrame:
        """What one more unit of each term is worth: −its marginal utility / that of `cost`.

        If one term holds the cost, this is a ratio of two coefficients. Otherwise the marginal utility of the cost
        runs through all its terms and is taken on the data, where each alternative counts by its probability.

        Parameters
        ----------
        cost : str
            The coefficient or the column of the cost, in whose unit the result is.
        data : DataFrame, optional
            The cases, where the result depends on them. A fit to choices defaults to its own table.
        of : str or list of str, optional
            Value these columns, each through all the terms that hold it, in place of the single coefficients.
        per_case : bool, default False
            Give each case's own value, without intervals.
        average : {"utilities", "cases"}, default "utilities"
            "utilities" divides the mean marginal utilities, which gives the value at the mean income if the cost is
            multiplied by income. "cases" is the mean of each case's own value, or with random tastes of each
            person's. It gives much weight to those who barely mind the cost.
        alpha : float, default 0.05
            The intervals have the level 1 − `alpha`.
        method : {"delta", "fieller"}, default "delta"
            How the interval is made. Fieller's is right also where the marginal utility of `cost` is imprecise, and
            is unbounded where that may be 0.
        by, weights, subset, case, alternative
            As in `shares`.

        Returns
        -------
        DataFrame
            A row per other coefficient or per column in `of`, with the columns "estimate", "std err", "lower" and
            "upper". With `by`, the segment is a first level of the rows. With `per_case`, there is a row per case
            and a column for each thing that is valued.
        """
        fieller = one_of(method, "method", ("delta", "fieller")) == "fieller"
        columns: Any = None if of is None else list(of) if isinstance(of, list | tuple) else [of]
        asked = Willingness(
            cost, columns or None, one_of(average, "average", ("utilities", "cases")), per_case, fieller
        )
        return asked.table(self, data, Reading(by, weights, subset, case, alternative), Uncertainty(self, alpha))

    def score(
        self,
        data: TableLike | None = None,
        *,
        subset: str | bool | None = None,
        case: CaseColumns | None = None,
        alternative: Hashable | None = None,
    ) -> Score:
        """How well the model predicts the choices in a table, such as one that was held out of the fit.

        Parameters
        ----------
        data : DataFrame, optional
            A table like that of the fit, with its choices and weights. A fit to choices defaults to its own table.
        subset, case, alternative
            As in `shares`.

        Returns
        -------
        Score
            The log-likelihood, the hit rate, and the predicted shares against the observed ones.
        """
        return scoring.score(self, Reading(None, None, subset, case, alternative).layout(self, data))

    def cross_validate(
        self,
        data: TableLike | None = None,
        *,
        groups: Hashable | None = None,
        folds: int = 5,
        seed: Seed = 0,
        subset: str | bool | None = None,
        case: CaseColumns | None = None,
        alternative: Hashable | None = None,
    ) -> Score:
        """Score each fold of the data with the model fitted anew to the other folds.

        Parameters
        ----------
        data : DataFrame, optional
            A table like that of the fit, with its choices and weights. A fit to choices defaults to its own table.
        groups : label, optional
            The column of persons. All the cases of a person go into one fold. By default it is the `panel` of a
            model that has one, and otherwise each case stands alone.
        folds : int, default 5
            The number of folds.
        seed : int, Generator or None, default 0
            The seed that deals the persons to the folds. Use the same one for models that you compare.
        subset, case, alternative
            As in `shares`.

        Returns
        -------
        Score
            The score over all folds, with that of each in `folds`.
        """
        layout = Reading(None, None, subset, case, alternative).layout(self, data)
        return scoring.cross_validate(self, layout, groups, folds, seed)

    def match_shares(
        self,
        shares: Mapping[Any, float] | pd.Series,
        data: TableLike | None = None,
        *,
        weights: Hashable | None = None,
        subset: str | bool | None = None,
        case: CaseColumns | None = None,
        alternative: Hashable | None = None,
    ) -> "ChoiceModel":
        """A model whose constants give known shares on a table. All other parameters stay as they are.

        Parameters
        ----------
        shares : dict or Series
            The share of each alternative, between 0 and 1. Alternatives that are left out keep the differences
            between their constants, and divide what remains.
        data : DataFrame, optional
            A table like that of the fit; it needs no column of choices. A fit to choices defaults to its own table.
        weights, subset, case, alternative
            As in the method `shares`.

        Returns
        -------
        ChoiceModel
            The new model, which can be saved. Its covariance takes these shares as certain.
        """
        reading = Reading(None, weights, subset, case, alternative)
        return cast(ChoiceModel, matching.match_shares(self, shares, reading.layout(self, data), reading))

    def with_alternative(
        self,
        label: Hashable,
        constant: float,
        *,
        like: Hashable | None = None,
        nest: str | bool | None = None,
        coefficients: ValuesByParameter | None = None,
    ) -> "ChoiceModel":
        """A model that also knows an alternative that was not in the fit.

        Parameters
        ----------
        label : label
            The new alternative, as a table will name it.
        constant : float
            Its constant, on the scale of the others in `params`, where that of the reference is 0. It is taken as
            certain, so try several values.
        like : label, optional
            An alternative whose nest and error components it joins, and whose own coefficients it takes, other than
            the constant.
        nest : str or False, optional
            The nest that it joins instead, or False for none. Without `like` and `nest` it stands alone.
        coefficients : dict, optional
            Values for its own coefficients, such as ``{"income[tram]": 0.1}``. They come before those of `like`.

        Returns
        -------
        ChoiceModel
            The new model, which can be saved. It still predicts for tables without the new alternative.
        """
        return cast(ChoiceModel, derived.with_alternative(self, label, constant, like, nest, coefficients))

    def market(
        self,
        data: TableLike | None = None,
        *,
        rivals: Named = (),
        demand: str | ByLabel | None = None,
        subset: str | bool | None = None,
        case: CaseColumns | None = None,
        alternative: Hashable | None = None,
    ) -> Market:
        """The market in which each case of a table is a customer, for `max_capture`, `assortment` and their like.

        It remembers this model, so `pricing` can name the column of prices, and `firmness` needs no arguments.

        Parameters
        ----------
        data : DataFrame, optional
            The customers, with every offer that might be open to them, in a table like that of the fit. It needs no
            column of choices. A fit to choices defaults to its own table.
        rivals : label or list of labels
            The alternatives that are not ours, with "buy nothing" among them.
        demand : str, float, Series, dict or list, optional
            Each customer's demand, or the name of its column. By default it is the case's weight, as in `shares`.
        subset : str or bool, optional
            A condition on the rows, as in `shares`.
        case, alternative : label, optional
            The table's columns of cases and of alternatives, where they differ from those of the fit.

        Returns
        -------
        Market
        """
        return market_of(self, data, Reading(subset=subset, case=case, alternative=alternative), demand, rivals)

    def check_unit(self) -> None:
        """Internal: warn if a unit of utility is not the same money for everybody, and keep the warning."""
        if (message := unit_doubt(self)) is not None:
            self.warnings += (message,)
            warn(message)

    def _facts(self) -> dict[str, str]:
        facts, utility = super()._facts(), self.linear_utility
        cases = f"{facts.pop('Observations')}, with {len(utility.alternatives):,} alternatives"
        weights = utility.columns.weights
        head = {
            "Formula": " ".join(self.formula.split()),
            "Cases": cases if weights is None else f"{cases}, weighted by {quote(weights)}",
        }
        if utility.formula.constants or utility.formula.parts[1]:
            head["Reference"] = utility.reference
        return head | utility.facts() | facts
