"""Elasticities and marginal effects: how the probabilities respond to a column, through every term that holds it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from mevstat._core.arrays import Floats, no_negative_zero
from mevstat.calibration.forecast.base import PredictingModel
from mevstat.calibration.forecast.choosing import Choosing
from mevstat.calibration.forecast.intervals import Uncertainty, framed
from mevstat.calibration.forecast.money import Terms
from mevstat.calibration.forecast.population import Population, Reading, labelled, offer_of, ratio
from mevstat.errors import InputError, argument, quote, quote_some, warn
from mevstat.tables.long import Layout
from mevstat.tables.sources import TableLike


@dataclass(frozen=True)
class Effect:
    """The response to `column`. It is an elasticity if `relative`, and `together` changes all alternatives at once."""

    column: str
    relative: bool
    together: bool
    per_case: bool

    def table(
        self, model: PredictingModel, data: TableLike | None, reading: Reading, uncertainty: Uncertainty | None
    ) -> pd.DataFrame:
        require_numeric(model, self.column)
        if self.per_case and (reading.by is not None or uncertainty is not None):
            raise InputError(
                f"{argument('per_case', True)} gives neither segments nor intervals. "
                f"Leave it out, or leave out {argument('by' if uncertainty is None else 'intervals')}."
            )
        layout = reading.layout(model, data)
        cells = np.where(layout.open, np.nan_to_num(layout.grid(layout.numbers(self.column, gaps=True))), 0.0)
        self._doubt(model, layout, cells)
        offer, width = offer_of(model, layout, cells), layout.shape[0]
        labels = offer.predictor.alternatives[:width]
        changed = (pd.Index(["all"]) if self.together else labels).rename(f"{self.column} of")
        responding, count = labels.rename("share of"), (len(changed) + 1) * width

        def measure(choosing: Choosing) -> Floats:
            return self._responses(
                choosing, width, logarithms=self.per_case and self.relative and not model.tastes_vary
            )

        if self.per_case:
            values = Population.unweighted(offer).per_case(measure, model.estimate, count).reshape(-1, *layout.shape)
            each = ratio(values[1:], values[0]) if self.relative and model.tastes_vary else values[1:]
            each = np.where(layout.open & (self.together | layout.open[: len(each), None]), each, np.nan)
            index = labelled(layout.cases, changed)
            return pd.DataFrame(no_negative_zero(each).transpose(2, 0, 1).reshape(-1, width), index, responding)
        population = Population.of(model, layout, reading, offer)
        sizes = population.sizes

        def from_totals(totals: Floats) -> Floats:
            totals = totals.reshape(-1, width, len(sizes))
            return ratio(totals[1:], totals[0] if self.relative else sizes).transpose(2, 0, 1).ravel()

        if uncertainty is None:
            values = no_negative_zero(from_totals(population.totals(measure, model.estimate, count)))
            return pd.DataFrame(values.reshape(-1, width), labelled(population.segments, changed), responding)
        totals, varying = population.varying(measure, model.estimate, count)
        table = uncertainty.table(lambda x: from_totals(varying(x)), from_totals(totals))
        return framed(table, labelled(population.segments, changed, responding))

    def _responses(self, choosing: Choosing, width: int, logarithms: bool) -> Floats:
        """The probabilities, and then their derivatives for each change. `logarithms` outlast an underflow."""
        chances, cells, slopes = choosing.probabilities, choosing.columns[0], choosing.marginal(self.column)
        if self.relative:
            slopes = np.where(cells == 0, 0.0, slopes) * cells
        rows = [choosing.mean(chances)]
        for changed in [slice(None)] if self.together else range(width):
            change = np.zeros(choosing.shape)
            change[changed] = slopes[changed]
            response = choosing.log_response(change)
            rows.append(choosing.mean(response if logarithms else np.where(chances > 0, response, 0.0) * chances))
        if self.together and choosing.tastes.weight_slopes is not None:
            own = cells.sum(axis=0) / choosing.available.sum(axis=0) if self.relative else 1.0
            rows[1] = rows[1] + (chances * (choosing.tastes.weight_slopes(self.column) * own)).sum(axis=1)
        return np.vstack([row[:width] for row in rows])

    def _doubt(self, model: PredictingModel, layout: Layout, cells: Floats) -> None:
        terms = Terms(model.linear_utility)
        terms.doubt_steps(self.column)
        terms.doubt_other_names(self.column)
        if self.together:
            return
        lowest, highest = np.where(layout.open, cells, np.inf).min(0), np.where(layout.open, cells, -np.inf).max(0)
        if (lowest == highest).all() and (len(layout.cases) > 1 or self.column in terms.columns_of_the_case()):
            warn(
                f"{quote(self.column)} is the same for all alternatives of each case, but each row here changes it for "
                f"one alternative only. If it describes the case, as an income does, give {argument('together', True)}."
            )


def require_numeric(model: PredictingModel, column: object) -> None:
    if column not in (known := model.numeric_columns()):
        raise InputError(f"{quote(column)} is no numeric column of the formula. Name one of {quote_some(known)}.")
