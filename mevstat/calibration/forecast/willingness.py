"""Willingness to pay: a marginal utility over that of the cost, with the sign changed."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mevstat._core.arrays import Floats, no_negative_zero
from mevstat.calibration.forecast.base import PredictingModel
from mevstat.calibration.forecast.choosing import Choosing
from mevstat.calibration.forecast.effects import require_numeric
from mevstat.calibration.forecast.intervals import Uncertainty, framed
from mevstat.calibration.forecast.money import Money, Terms, has_mean, require_amount, through_column
from mevstat.calibration.forecast.population import Population, Reading, labelled, offer_of, ratio
from mevstat.errors import InputError, argument, quote, quote_some, warn
from mevstat.tables.labels import label_text
from mevstat.tables.sources import TableLike


@dataclass(frozen=True)
class Willingness:
    """The arguments of `ChoiceModel.willingness_to_pay`."""

    cost: str
    of: Sequence[str] | None
    average: str
    per_case: bool
    fieller: bool

    def table(
        self, model: PredictingModel, data: TableLike | None, reading: Reading, uncertainty: Uncertainty
    ) -> pd.DataFrame:
        terms = Terms(model.linear_utility)
        self._check(model, terms, reading)
        alone = self.cost in terms.coefficients and not terms.other_terms(self.cost)
        plain = alone and not model.tastes_vary and self.of is None
        if plain and not self.per_case and reading.by is None:
            return self._of_coefficients(model, uncertainty)
        if data is None and model.own_data is None:
            raise InputError(
                f"Willingness to pay in {quote(self.cost)} depends on the cases{self._because(terms)}. "
                "This model holds no table of its own, so pass the data."
            )
        layout, slopes = reading.layout(model, data), None
        money = Money(self.cost, coefficient=self.cost)
        if not alone:
            money, slopes = through_column(terms, self.cost, layout, model.all_values())
        if money.name != self.cost:
            warn(f"{quote(self.cost)} is no fixed multiple of {quote(money.name)}, whose unit the result is in.")
        offer = offer_of(model, layout, np.ones(layout.shape) if slopes is None else slopes)
        names = pd.Index(self.of or [name for name in terms.coefficients if name != self.cost])
        places = {label_text(label): at for at, label in enumerate(offer.predictor.alternatives)}
        owners = {name: places.get(one.alternative) for name, one in terms.coefficients.items() if one.alternative}
        measure, count = _Marginals(money, list(names), self.of is not None, owners), 4 * len(names) + 2
        exists = self.average != "cases" or has_mean(model, money)
        if self.per_case:
            values = Population.unweighted(offer).per_case(measure, model.estimate, count)
            if exists:
                self._one_sign(values.sum(axis=1, keepdims=True), money)
            worth = np.where(exists, no_negative_zero(ratio(*self._parts(values))), np.nan)
            return pd.DataFrame(worth.T, layout.cases, names)
        population = Population.of(model, layout, reading, offer)
        totals, varying = population.varying(measure, model.estimate, count)
        defined = exists and self._one_sign(totals, money)

        def parts(totals: Floats) -> Floats:
            above, below = self._parts(totals)
            return np.concatenate([np.where(defined, above, np.nan).T.ravel(), below.T.ravel()])

        estimate = parts(totals)
        slopes = uncertainty.slopes(lambda x: parts(varying(x)))
        (above, below), (of_above, of_below) = np.split(estimate, 2), np.split(slopes, 2)
        moments = [(a * b).sum(axis=1) for a, b in ((of_above, of_above), (of_above, of_below), (of_below, of_below))]
        table = self._quotients(above, below, *moments, z=uncertainty.z)
        unknown = uncertainty.undetermined(lambda x: ratio(*np.split(parts(varying(x)), 2)), *table.T[:2])
        table[unknown | np.isnan(table[:, 0]), 1:] = np.nan
        return framed(table, labelled(population.segments, names))

    def _check(self, model: PredictingModel, terms: Terms, reading: Reading) -> None:
        require_amount(model, self.cost)
        terms.doubt_other_names(self.cost)
        if self.per_case and reading.by is not None:
            raise InputError(f"{argument('per_case', True)} and {argument('by')} exclude each other. Give one.")
        if self.fieller and self.average == "cases":
            raise InputError(
                f"Fieller's interval is for one ratio, and {argument('average', 'cases')} is a mean of many. "
                "Leave out one of the two."
            )
        for column in self.of or ():
            require_numeric(model, column)
            terms.doubt_steps(column)
            terms.doubt_other_names(column)
        partial = [
            name
            for name in ([] if self.of else terms.coefficients)
            if name != self.cost and terms.column_of(name) == name and terms.other_terms(name)
        ]
        if partial:
            warn(
                f"The row {quote(partial[0])} values that term alone, but {quote(partial[0])} is also in "
                f"{quote_some(terms.other_terms(partial[0]))}. For its whole value, give {argument('of', partial[0])}."
            )

    def _because(self, terms: Terms) -> str:
        others = terms.other_terms(self.cost) if self.cost in terms.coefficients else []
        return f", because the cost is also in {quote_some(others)}" if others else ""

    def _of_coefficients(self, model: PredictingModel, uncertainty: Uncertainty) -> pd.DataFrame:
        """The same for every case, so that it takes no table."""
        names, cost = model.linear_utility.coefficients, self.cost
        values = pd.Series(model.all_values())[names]
        covariance = model.cov_params().reindex(index=names, columns=names, fill_value=0.0)
        if values[cost] == 0:
            raise InputError(f"The coefficient of {cost!r} is 0, so nothing has a price in it. Name another.")
        others = values.index != cost
        own, joint = np.diag(covariance)[others], -covariance[cost].to_numpy()[others]
        price, of_price = (np.full(len(own), one) for one in (values[cost], covariance.loc[cost, cost]))
        table = self._quotients(-values.to_numpy()[others], price, own, joint, of_price, z=uncertainty.z)
        return framed(table, values.index[others])

    def _parts(self, sums: Floats) -> tuple[Floats, Floats]:
        """What is divided, and what it is divided by."""
        utility, cost, worth, mass = np.split(sums[:-2], 4)
        return (-worth, mass) if self.average == "cases" else (-utility, cost)

    def _one_sign(self, totals: Floats, money: Money) -> np.ndarray:
        """Whether each segment has a result. A mean of ratios has none if their denominator passes through 0."""
        rising, falling = totals[-2:]
        if rising.any() and falling.any():
            fewer = min(rising.sum(), falling.sum()) / (rising.sum() + falling.sum())
            result = "A mean over such cases does not exist" if self.average == "cases" else "Use the result with care"
            warn(
                f"The marginal utility of {quote(money.name)} has the opposite sign for {100 * fewer:.2g} % of the "
                f"cases. Their willingness to pay means nothing, and it is unlimited near the turning point. {result}."
            )
        return (rising == 0) | (falling == 0) | (self.average != "cases")

    def _quotients(self, above: Floats, below: Floats, *moments: Floats, z: float) -> Floats:
        """`moments` are the variance of `above`, its covariance with `below`, and the variance of `below`."""
        own, joint, of_below = moments
        worth = ratio(above, below)
        error = ratio(np.sqrt(np.maximum(own - 2 * worth * joint + worth**2 * of_below, 0)), np.abs(below))
        lower, upper = worth - z * error, worth + z * error
        if self.fieller:  # the w for which above − w·below is within z errors of 0
            a, b = below**2 - z**2 * of_below, above * below - z**2 * joint
            root = np.sqrt(np.maximum(b**2 - a * (above**2 - z**2 * own), 0))
            lower, upper = np.where(a <= 0, -np.inf, ratio(b - root, a)), np.where(a <= 0, np.inf, ratio(b + root, a))
        return no_negative_zero(np.column_stack([worth, error, lower, upper]))


@dataclass(frozen=True, eq=False)
class _Marginals:
    """For each of `names`, sums over the expected choices in which both it and the cost have an effect.

    They are those of its marginal utility, of the cost's, of their ratio, and of 1. Last come the chances of a choice
    in which the cost raises utility, and of one in which it lowers it.
    """

    money: Money
    names: list[str]
    are_columns: bool
    owners: dict[str, int | None]  # the alternative that a coefficient belongs to

    def __call__(self, choosing: Choosing) -> Floats:
        cost = np.broadcast_to(self.money.marginal(choosing), choosing.shape)
        acts = (cost != 0) & np.isfinite(cost) & (choosing.columns[0] != 0)
        chances, cost = choosing.probabilities * acts, np.where(acts, cost, 1.0)
        grids = np.array([chances * cost, chances / cost, chances])
        overall, sums = grids.sum(axis=1), np.empty((4, len(self.names), choosing.shape[2]))
        for row, name in enumerate(self.names):
            if self.are_columns:
                own = choosing.marginal(name) / choosing.tastes.scale
                counts = (own != 0) & np.isfinite(own)
                own = np.where(counts, own, 0.0)
                parts = [
                    (grids[k] * factor).sum(axis=0) for k, factor in ((2, own), (0, counts), (1, own), (2, counts))
                ]
            else:
                own, at = choosing.tastes.coefficient(name), self.owners.get(name)
                costs, inverse, mass = overall
                if at is not None:  # an alternative without a cost of its own is valued at that of the others
                    borrowed = overall * (choosing.probabilities[at] / np.where(mass == 0, np.inf, mass))
                    costs, inverse, mass = np.where(acts[at], grids[:, at], borrowed)
                parts = [own * mass, costs, own * inverse, mass]
            sums[:, row] = choosing.mean(np.array(parts))
        signs = np.array([(chances * (cost > 0)).sum(axis=0), (chances * (cost < 0)).sum(axis=0)])
        return np.vstack([*sums, choosing.mean(signs)])
