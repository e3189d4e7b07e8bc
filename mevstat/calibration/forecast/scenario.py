"""A scenario against a base: the change in shares and in welfare."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from mevstat._core.arrays import Bools, Floats, Ints
from mevstat.calibration.forecast.base import PredictingModel
from mevstat.calibration.forecast.choosing import Choosing, Offer
from mevstat.calibration.forecast.intervals import Uncertainty, framed
from mevstat.calibration.forecast.money import Money, has_mean, money_for_welfare
from mevstat.calibration.forecast.population import Population, Reading, labelled, offer_of, ratio
from mevstat.calibration.forecast.results import Forecast
from mevstat.calibration.forecast.shares import probabilities
from mevstat.calibration.forecast.table import MevPredictor
from mevstat.calibration.formula.curved import CurvedDesign
from mevstat.calibration.formula.subset import columns_of_condition
from mevstat.errors import InputError, argument, quote, quote_some, warn
from mevstat.tables.labels import label_text
from mevstat.tables.long import Layout
from mevstat.tables.sources import TableLike

# The figures after those by alternative: the change in welfare, and flags for the cases where it is in doubt.
_WELFARE, _UNDEFINED, _APPROXIMATE = -3, -2, -1
# The base, the scenario, and each case's place in the scenario if their orders differ.
Layouts = tuple[Layout, Layout, Ints | None]


def forecast(
    model: PredictingModel,
    before: TableLike | None,
    after: TableLike,
    reading: Reading,
    cost: str | None,
    uncertainty: Uncertainty,
) -> Forecast:
    if after is None:
        raise InputError("There is no scenario. Give the base and then the changed table, as in forecast(base, new).")
    base, changed, order = both_layouts(model, before, after, reading)
    doubt_moving_subset(model, reading.condition(model), lambda: (base, changed, order))
    first, second = offer_of(model, base), offer_of(model, changed)
    population = Population.of(model, base, reading, first, second if order is None else second.take(order))
    reweighted = _doubt_other_weights(model, reading, changed, order, population.weights)
    _doubt_other_scales(population.offers)
    money = money_for_welfare(model, cost, base)
    sign = 1.0 if money is None else _sign(model, money, first, named=cost is not None)
    labels, places = _joined(first.predictor.alternatives, second.predictor.alternatives)
    if unused := set(model.linear_utility.columns.added) - {*base.alternative_texts, *changed.alternative_texts}:
        warn(
            f"Neither table offers the new alternative {quote_some(sorted(unused))}. Give the scenario its rows, or in "
            f"a wide table columns such as '{next(iter(model.numeric_columns()), 'time')}_{min(unused)}'."
        )
    width = len(labels)
    totals, varying = population.varying(_Change(width, places, money, sign), model.estimate, 2 * width + 3)
    sizes = _with_overall(population.sizes[None], population)[0]
    if not (unused or reweighted or totals[width : _WELFARE + 1].any()):
        warn(
            "The scenario changes no probability and no welfare. Check that it changes a column which the model uses: "
            f"{quote_some(model.linear_utility.formula.columns, 12)}."
        )
    exists = money is None or has_mean(model, money)
    defined = exists and _check_welfare(_with_overall(totals, population), sizes, money)

    def figures(totals: Floats) -> Floats:
        """For everybody and then for each segment: the shares before and after, their change, and the welfare."""
        means = ratio(_with_overall(totals, population), sizes)
        old, change = means[:width], means[width : 2 * width]
        welfare = np.where(defined, means[_WELFARE], np.nan)
        return np.vstack([old, np.clip(old + change, 0, 1), change, welfare, welfare * sizes]).T.ravel()

    is_share = np.tile(np.arange(3 * width + 2) < 2 * width, len(sizes))
    table = uncertainty.table(lambda x: figures(varying(x)), figures(totals), is_share).reshape(len(sizes), -1, 4)
    shares, welfare = table[:, :-2].reshape(len(sizes), 3, width, 4), table[:, -2:]
    segments, sums = population.segments, pd.Index(["per case", "total"], name="welfare")
    return Forecast(
        shares=_share_table(shares[:1], labels),
        welfare=framed(welfare[0], sums),
        before=framed(shares[0, 0], labels),
        after=framed(shares[0, 1], labels),
        shares_by_segment=None if segments is None else _share_table(shares[1:], labelled(segments, labels)),
        welfare_by_segment=None if segments is None else framed(welfare[1:].reshape(-1, 4), labelled(segments, sums)),
        unit=None if money is None else money.name,
        nobs=len(base.cases),
        weight=float(sizes[0]),
        alpha=uncertainty.alpha,
        draws=uncertainty.draws,
    )


def both_probabilities(
    model: PredictingModel, before: TableLike, after: TableLike, reading: Reading
) -> dict[str, pd.DataFrame]:
    """The probabilities "before" and "after", with the same rows and columns."""
    base, changed, order = both_layouts(model, before, after, reading)
    old, new = probabilities(model, base), probabilities(model, changed)
    labels, places = _joined(old.columns, new.columns)
    values = np.zeros((2, len(old), len(labels)))
    values[0, :, : old.shape[1]] = old.to_numpy()
    values[1][:, places] = new.to_numpy()[slice(None) if order is None else order]
    return {name: pd.DataFrame(one, old.index, labels) for name, one in zip(("before", "after"), values, strict=True)}


def both_layouts(model: PredictingModel, before: TableLike | None, after: TableLike, reading: Reading) -> Layouts:
    base = reading.layout(model, before)
    changed = reading.layout(model, after, like=base)
    return base, changed, _case_order(base, changed)


@dataclass(frozen=True, eq=False)
class _Change:
    """The measure of a scenario. `places` gives the scenario's alternatives among the `width` of both tables."""

    width: int
    places: Ints | slice
    money: Money | None
    sign: float  # that of the marginal utility of the money

    def __call__(self, old: Choosing, new: Choosing) -> Floats:
        figures = np.zeros((2 * self.width + 3, old.shape[2]))
        before, change = figures[: self.width], figures[self.width : 2 * self.width]
        before[: old.shape[0]], change[self.places] = old.mean(old.probabilities), new.mean(new.probabilities)
        change -= before
        gain = new.logsum - old.logsum
        if self.money is None:
            figures[_WELFARE] = old.mean(gain)
            return figures
        if self.money.column is None:
            worth = self.sign * self.money.marginal(old)
            welfare, undefined = gain / np.where(worth == 0, np.inf, worth), worth <= 0
        else:
            welfare, undefined, uneven = self._by_alternative(self.money, old, new, gain)
            figures[_APPROXIMATE] = old.mean(1.0 * (uneven & (gain != 0)))
        figures[_WELFARE] = old.mean(welfare)
        if undefined.any():
            figures[_UNDEFINED] = old.mean(1.0 * (undefined & (gain != 0)))
        return figures

    def _by_alternative(self, money: Money, old: Choosing, new: Choosing, gain: Floats) -> tuple[Floats, Bools, Bools]:
        """The gain over the average marginal utility λ, plus Σ P_j ΔV_j (1/λ_j − 1/λ) for those that differ from it.

        The second part values a change in an alternative at the marginal utility of those who choose it. The sum is
        exact if λ_j is the same throughout, and otherwise it is right for small changes.
        """
        slopes = money.marginal(old), money.marginal(new)
        if (common := _common(old, new, *slopes)) is not None:
            return gain / (self.sign * common), self.sign * common < 0, np.zeros(gain.shape, dtype=bool)
        chances, worth = self._both(old.probabilities, new.probabilities), self.sign * self._both(*slopes)
        acts = np.isfinite(worth) & (worth != 0)
        worth, chances_that_act = np.where(acts, worth, 0.0), chances * acts
        mass = chances_that_act.sum(axis=(0, 1))
        mean = (chances_that_act * worth).sum(axis=(0, 1)) / np.where(mass == 0, np.inf, mass)
        undefined = (mean <= 0) | (worth < 0).any(axis=(0, 1))
        mean = np.where(mean == 0, np.inf, mean)
        uneven = (acts & (np.abs(worth - mean) > 1e-9 * np.abs(mean))).any(axis=(0, 1))
        if not uneven.any():
            return gain / mean, undefined, uneven
        utilities = self._both(*(one.utilities_in_unit() for one in (old, new)))
        moved = np.where(acts.all(axis=0), utilities[1] - utilities[0], 0.0)
        own = np.where(acts.all(axis=0) & (worth.mean(axis=0) != 0), worth.mean(axis=0), mean)
        return gain / mean + (chances.mean(axis=0) * moved * (1 / own - 1 / mean)).sum(axis=0), undefined, uneven

    def _both(self, old: Floats, new: Floats) -> Floats:
        both = np.zeros((2, self.width, *old.shape[1:]))
        both[0, : len(old)], both[1, self.places] = old, new
        return both


def _common(old: Choosing, new: Choosing, before: Floats, after: Floats) -> Floats | None:
    """The one marginal utility of each taste and case, if all its alternatives share it, as they usually do."""
    common = before.max(axis=0)
    common = np.where(common == 0, before.min(axis=0), common)
    same = all(((slopes == common) | ~one.available).all() for one, slopes in ((old, before), (new, after)))
    return common if same and np.isfinite(common).all() and common.all() else None


def _sign(model: PredictingModel, money: Money, offer: Offer, named: bool) -> float:
    """−1 for a cost and 1 for a gain, as the marginal utility is for most of a few cases from all over the table."""
    count = offer.available.shape[1]
    some = offer.take(np.arange(0, count, -(-count // 2000)))

    def marginal(choosing: Choosing) -> Floats:
        slopes = np.sign(np.nan_to_num(money.marginal(choosing)))
        return choosing.mean((slopes * choosing.probabilities).sum(axis=0, keepdims=True))

    sign = 1.0 if Population.unweighted(some).totals(marginal, model.estimate, 1)[0, 0] > 0 else -1.0
    if sign > 0 and named:
        warn(
            f"Utility rises with {quote(money.name)}, so it is taken as a gain, like an income. If it is a cost, the "
            "fit has the wrong sign for it, and the change in welfare means nothing."
        )
    return sign


def _check_welfare(totals: Floats, sizes: Floats, money: Money | None) -> Bools:
    """Warn where welfare in money is in doubt, and return whether it is defined for everybody and in each segment."""
    defined = totals[_UNDEFINED] == 0
    if money is not None and not defined[0]:
        warn(
            f"The marginal utility of {quote(money.name)} is 0 or has the wrong sign for "
            f"{100 * totals[_UNDEFINED, 0] / sizes[0]:.2g} % of the cases, so their change in welfare has no value in "
            f"money, and sums that include them are left empty. Use {argument('by')} to see the others, or a model "
            "in which the cost has one sign for everybody."
        )
    elif money is not None and totals[_APPROXIMATE, 0] > 0:
        warn(
            f"The marginal utility of {quote(money.name)} differs between the alternatives of a case, or between the "
            "base and the scenario. The change in welfare is then an approximation, best for small changes."
        )
    return defined


def _with_overall(totals: Floats, population: Population) -> Floats:
    return totals if population.segments is None else np.column_stack([totals.sum(axis=1), totals])


def _share_table(shares: Floats, index: pd.Index) -> pd.DataFrame:
    """From (segment, before or after or change, alternative, column)."""
    cells = np.concatenate([shares[:, 0, :, :1], shares[:, 1, :, :1], shares[:, 2]], axis=-1).reshape(-1, 6)
    return pd.DataFrame(cells, index=index, columns=["before", "after", "change", "std err", "lower", "upper"])


def _joined(old: pd.Index, new: pd.Index) -> tuple[pd.Index, Ints | slice]:
    """The alternatives of both tables, and the places of the scenario's among them."""
    texts = {label_text(label): label for label in old}
    if list(texts) == list(map(label_text, new)):
        return old, slice(None)
    for label in new:
        texts.setdefault(label_text(label), label)
    labels = pd.Index(list(texts.values()), name=old.name, tupleize_cols=False)
    return labels, pd.Index(list(texts)).get_indexer(list(map(label_text, new)))


def _case_order(base: Layout, changed: Layout) -> Ints | None:
    """For each case of the base its place in the scenario. None if the order is the same."""
    if base.cases.equals(changed.cases):
        return None
    old, new = base.cases, changed.cases
    if not old.isin(new).any():  # numbers in one table may be text in the other
        old, new = (pd.Index([*map(label_text, cases)]) for cases in (old, new))
    order = new.get_indexer(old)
    for lost, cases, has, lacks in ((order < 0, old, "base", "scenario"), (~new.isin(old), new, "scenario", "base")):
        if lost.any():
            raise InputError(
                f"The {has} has the case {quote_some(cases[lost], 3)}, which the {lacks} lacks. A forecast follows the "
                "same cases through both tables. For different populations, ask for the shares of each."
            )
    return order


def doubt_moving_subset(model: PredictingModel, condition: str | None, layouts: Callable[[], Layouts]) -> None:
    """A condition on a value that the scenario changes keeps other rows there, which looks like a change of offer."""
    if condition is None or not (used := [n for n in model.numeric_columns() if n in columns_of_condition(condition)]):
        return
    base, changed, order = layouts()
    labels, places = _joined(base.alternatives, changed.alternatives)
    old, new = np.zeros((2, len(labels), len(base.cases)), dtype=bool)
    old[: len(base.open)], new[places] = base.open, changed.open if order is None else changed.open[:, order]
    if count := int((old != new).any(axis=0).sum()):
        warn(
            f"{argument('subset', condition)} is applied to each table, and the two offer different alternatives in "
            f"{count:,} of the cases. If the scenario moves {quote_some(used)} across that limit, the alternative "
            "counts as withdrawn or added. To avoid that, select the rows by a column that the scenario leaves alone."
        )


def _doubt_other_scales(offers: tuple[Offer, ...]) -> None:
    designs = [offer.predictor.designs.design for offer in offers if isinstance(offer.predictor, MevPredictor)]
    groups = [design.scale_of for design in designs if isinstance(design, CurvedDesign) and design.scale_of is not None]
    if groups and (count := np.count_nonzero(groups[0] != groups[1])):
        warn(
            f"The scenario puts {count:,} of the cases in another group of scale than the base does. That changes only "
            "their noise, so the change in welfare means nothing. Give each case the same group in both tables."
        )


def _doubt_other_weights(
    model: PredictingModel, reading: Reading, changed: Layout, order: Ints | None, weights: Floats
) -> bool:
    """Warn if the scenario has other weights than the base, and return whether it has."""
    columns = model.linear_utility.columns
    name = columns.weights if reading.weights is None else reading.weights
    if name is None or name is False or not changed.source.has(name) or (columns.counts and reading.weights is None):
        return False
    own = replace(reading, weights=name).case_weights(model, changed)
    if differ := not np.allclose(own if order is None else own[order], weights, rtol=1e-9, atol=0):
        warn(
            f"The scenario has other weights in column {quote(name)} than the base. Those of the base are used for "
            "both, so that the change is the scenario's alone. For a new population, ask for its shares."
        )
    return differ
