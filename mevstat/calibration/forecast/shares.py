"""Probabilities and log-sums by case, and weighted shares."""

import numpy as np
import pandas as pd

from mevstat._core.arrays import Floats
from mevstat.calibration.forecast.base import PredictingModel
from mevstat.calibration.forecast.choosing import Choosing
from mevstat.calibration.forecast.intervals import Uncertainty, framed
from mevstat.calibration.forecast.population import Population, Reading, labelled, offer_of, ratio
from mevstat.tables.long import Layout


def chances(choosing: Choosing) -> Floats:
    return choosing.mean(choosing.probabilities)


def probabilities(model: PredictingModel, layout: Layout) -> pd.DataFrame:
    offer = offer_of(model, layout)
    values = Population.unweighted(offer).per_case(chances, model.estimate, len(offer.available))
    return pd.DataFrame(values.T, index=layout.cases, columns=offer.predictor.alternatives, copy=False)


def logsums(model: PredictingModel, layout: Layout) -> pd.Series:
    population = Population.unweighted(offer_of(model, layout))
    values = population.per_case(lambda choosing: choosing.mean(choosing.logsum[None]), model.estimate, 1)
    return pd.Series(values[0], index=layout.cases, name="logsum")


def shares(
    model: PredictingModel, layout: Layout, reading: Reading, uncertainty: Uncertainty | None
) -> pd.Series | pd.DataFrame:
    offer = offer_of(model, layout)
    population, labels = Population.of(model, layout, reading, offer), offer.predictor.alternatives
    sizes = population.sizes

    def from_totals(totals: Floats) -> Floats:
        return ratio(totals, sizes).T

    if uncertainty is not None:
        totals, varying = population.varying(chances, model.estimate, len(labels))
        table = uncertainty.table(lambda x: from_totals(varying(x)).ravel(), np.ravel(from_totals(totals)), shares=True)
        return framed(table, labelled(population.segments, labels))
    values = from_totals(population.totals(chances, model.estimate, len(labels)))
    if population.segments is None:
        return pd.Series(values[0], index=labels, name="share")
    return pd.DataFrame(values, index=population.segments, columns=labels)
