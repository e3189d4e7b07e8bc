"""Constants that are recalibrated, so that a model gives known shares."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from mevstat._core.arrays import Floats, Ints
from mevstat._core.checks import finite_number
from mevstat.calibration.forecast.base import PredictingModel
from mevstat.calibration.forecast.derived import constant_parameters, remade, with_free_constants
from mevstat.calibration.forecast.intervals import Uncertainty
from mevstat.calibration.forecast.population import Population, Reading, offer_of
from mevstat.calibration.forecast.shares import chances
from mevstat.errors import InputError, quote, quote_some, warn
from mevstat.tables.labels import label_text
from mevstat.tables.long import Layout

_ROUNDING = 0.011  # what published shares may miss 1 by
_MOST_STEPS, _LONGEST_STEP, _DIFFERENCE = 100, 5.0, 1e-6  # steps are in units of the noise
_NOTE = "The constants were recalibrated to known shares after the fit. The log-likelihood is that of the fit."


def match_shares(model: PredictingModel, given: Any, layout: Layout, reading: Reading) -> PredictingModel:
    """The shares then stay as they are whatever the other parameters, which sets the constants' covariance."""
    model = with_free_constants(model)
    offer = offer_of(model, layout)
    population, width = Population.of(model, layout, reading, offer), len(offer.available)
    texts, weights = list(map(label_text, offer.predictor.alternatives)), population.weights / population.sizes[0]
    most, least = offer.available @ weights, (offer.available & (offer.available.sum(axis=0) == 1)) @ weights
    named, targets = _targets(given, texts, least, most)
    rest = most > 0
    rest[named] = False
    if not rest.any():  # the largest takes what is left
        largest = int(targets.argmax())
        rest[named[largest]] = True
        named, targets = np.delete(named, largest), np.delete(targets, largest)
    goal = np.log(targets / (1 - targets.sum()))

    def gaps(totals: Floats) -> Floats:
        totals = np.maximum(totals[:, 0], 1e-300)
        return np.log(totals[named]) - np.log(totals[rest].sum()) - goal

    ways = _shifts(model, [texts[at] for at in named]) / model.all_values()["beta"]
    x, slopes = _solved(lambda x: gaps(population.totals(chances, x, width)), model.estimate, ways)
    uncertainty = Uncertainty(remade(model, model.specification, x, model.covariance))
    _, varying = population.varying(chances, x, width)
    factor = uncertainty.factor - ways @ np.linalg.solve(slopes, uncertainty.slopes(lambda x: gaps(varying(x))))
    covariance, unknown = factor @ factor.T, uncertainty.unknown & ~ways.any(axis=1)
    covariance[unknown] = covariance[:, unknown] = np.nan
    return remade(model, model.specification, x, covariance, None if _NOTE in model.warnings else _NOTE)


def _targets(given: Any, texts: list[str], least: Floats, most: Floats) -> tuple[Ints, Floats]:
    """The places of the alternatives that are named and offered, and their shares."""
    if not isinstance(given, Mapping | pd.Series) or not len(given):
        raise InputError("The shares must be a dict or Series by alternative, such as {'bus': 0.2, 'car': 0.8}.")
    targets: dict[int, float] = {}
    for label, value in given.items():
        share, text = finite_number(value, f"The share of {quote(label)}"), label_text(label)
        if text not in texts:
            raise InputError(f"There is a share for {quote(label)}, but the table has only {quote_some(texts, 12)}.")
        if (at := texts.index(text)) in targets:
            raise InputError(f"There are two shares for {quote(label)}. Keep one.")
        if share == 0 == most[at]:
            continue
        if not 0 < share < 1:
            raise InputError(
                f"The share of {quote(label)} is {share:g}. Give a fraction between 0 and 1, such as 0.2 for 20 %. "
                "For a share of 0, make the alternative unavailable."
            )
        if not least[at] < share < most[at]:
            raise InputError(
                f"No constant gives {quote(label)} the share {share:g}. It is available in {most[at]:.3g} of the "
                f"weighted cases, and the only alternative in {least[at]:.3g}. Give a share between the two."
            )
        targets[at] = share
    total, everyone = sum(targets.values()), len(targets) == np.count_nonzero(most)
    if abs(total - 1) > _ROUNDING if everyone else total >= 1:
        remedy = "Make them sum to 1." if everyone else "Leave some of 1 for the alternatives that have no share here."
        raise InputError(f"The shares sum to {total:g}. {remedy}")
    if everyone and abs(total - 1) > 1e-6:
        warn(f"The shares sum to {total:g}, so each was divided by that.")
    return np.array(list(targets), dtype=np.intp), np.array(list(targets.values())) / (total if everyone else 1)


def _shifts(model: PredictingModel, labels: list[str]) -> Floats:
    """For each of these alternatives a column with the change in the parameters that raises its utility by 1."""
    utility, names = model.linear_utility, pd.Index(model.specification.names)
    others = [label for label in utility.alternatives if label != utility.reference]
    ways = np.zeros((len(names), len(labels)))
    for way, label in zip(ways.T, labels, strict=True):
        for moved in others if label == utility.reference else [label]:
            way[names.get_indexer(constant_parameters(model, moved))] = -1 if label == utility.reference else 1
    return ways


def _solved(gaps: Callable[[Floats], Floats], x: Floats, ways: Floats) -> tuple[Floats, Floats]:
    """Newton's method along `ways`. Return where the gaps close, and their derivatives there."""
    here = gaps(x)
    for _ in range(_MOST_STEPS):
        slopes = np.transpose([(gaps(x + _DIFFERENCE * way) - here) / _DIFFERENCE for way in ways.T])
        slopes = slopes.reshape(len(here), len(here))
        if np.abs(here).max(initial=0) < 1e-10:
            if len(here) and np.linalg.svd(slopes, compute_uv=False)[-1] < 1e-7:
                break
            return x, slopes
        step = np.linalg.lstsq(slopes, -here, rcond=1e-9)[0]
        step *= _LONGEST_STEP / max(np.abs(step).max(), _LONGEST_STEP)
        for _ in range(20):
            if np.linalg.norm(there := gaps(x + ways @ step)) < np.linalg.norm(here):
                break
            step /= 2
        else:
            break
        x, here = x + ways @ step, there
    raise InputError(
        "No single set of constants gives these shares. Some alternatives together are available in too few cases, or "
        "never compete with the others. Check the shares against the availability in the table."
    )
