"""A model against choices that it has not seen: held-out data, and cross-validation."""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np
import pandas as pd

from mevstat._core.arrays import Bools, Floats, Ints
from mevstat._core.checks import whole_number
from mevstat._core.seeds import Seed, as_seed
from mevstat.calibration.choices.table import ObservedChoices, read_new_choices, require_names
from mevstat.calibration.core.optimiser import maximise
from mevstat.calibration.forecast.base import PredictingModel
from mevstat.calibration.forecast.choosing import Offer
from mevstat.calibration.forecast.population import Population, offer_of
from mevstat.calibration.forecast.results import Score
from mevstat.calibration.forecast.shares import chances
from mevstat.calibration.formula.columns import absent_column
from mevstat.errors import InputError, argument, quote, quote_some, warn
from mevstat.tables.long import Layout


def score(model: PredictingModel, layout: Layout) -> Score:
    observed, offer = _observed(model, layout), offer_of(model, layout)
    return _joined([_tally(model, observed, offer, model.estimate)], offer)


def cross_validate(model: PredictingModel, layout: Layout, groups: Hashable | None, folds: int, seed: Seed) -> Score:
    require_names(groups=groups)
    observed, offer = _observed(model, layout), offer_of(model, layout)
    if len(offer.available) > layout.shape[0]:
        raise InputError(
            f"The table lacks the nest member {quote_some(offer.predictor.alternatives[layout.shape[0] :])}, so the "
            "model cannot be fitted to it. Give the table of the fit."
        )
    fold_of, tallies = (
        _folds(model, observed, groups, whole_number(folds, argument("folds").rstrip("="), least=2), seed),
        [],
    )
    for fold in range(folds := int(fold_of.max()) + 1):
        x = _refitted(model, _part(observed, fold_of != fold), fold + 1)
        tallies.append(_tally(model, _part(observed, fold_of == fold), offer, x))
    each = [_joined([tally], offer) for tally in tallies]
    table = pd.DataFrame(
        [(one.nobs, one.llf, one.llnull, one.hit_rate) for one in each],
        index=pd.RangeIndex(1, folds + 1, name="fold"),
        columns=["nobs", "llf", "llnull", "hit rate"],
    )
    return replace(_joined(tallies, offer), folds=table)


def reliability(model: PredictingModel, layout: Layout, bins: int = 10) -> pd.DataFrame:
    """The available alternatives in equal ranges of probability: their mean, and how often they were chosen.

    "std err" is that of the latter if the model is right. A ranking gives its first choice.
    """
    observed, offer = read_new_choices(model.linear_utility, layout), offer_of(model, layout)
    data, width = observed.data, layout.shape[0]
    first = np.flatnonzero(data.open.sum(axis=0) == layout.open.sum(axis=0)[observed.case_of])
    chosen = np.zeros(layout.shape)
    np.add.at(chosen, (data.chosen[first], observed.case_of[first]), data.weights[first])
    weights = np.broadcast_to(chosen.sum(axis=0), layout.shape)[layout.open]
    predicted = Population.unweighted(offer).per_case(chances, model.estimate, len(offer.available))[:width][
        layout.open
    ]
    # Whole weights with Hessian errors count identical choices. Any others are sampling weights.
    counted = model.cov_type == "nonrobust" and (weights == np.rint(weights)).all()
    variance = predicted * (1 - predicted) * (weights if counted else weights**2)
    place = np.minimum((predicted * bins).astype(int), bins - 1)
    size, *sums = (np.bincount(place, one) for one in (weights, weights * predicted, chosen[layout.open], variance))
    table = pd.DataFrame({"predicted": sums[0], "observed": sums[1], "std err": np.sqrt(sums[2])})
    return table[size > 0].div(size[size > 0], axis=0)


def _observed(model: PredictingModel, layout: Layout) -> ObservedChoices:
    name = model.linear_utility.columns.weights
    if name is not None and not layout.source.has(name):
        warn(absent_column(layout.source, name, "weights", "every case has the same weight"))
    return read_new_choices(model.linear_utility, layout)


def _part(observed: ObservedChoices, keep: Bools) -> ObservedChoices:
    choices = np.flatnonzero(keep)
    return replace(observed, data=observed.data.take(choices), case_of=observed.case_of[choices])


def _folds(model: PredictingModel, observed: ObservedChoices, groups: Hashable | None, folds: int, seed: Seed) -> Ints:
    """The fold of each choice. The folds have equal numbers of groups, to within one."""
    groups = model.panel if groups is None else groups
    if groups is None and (model.cov_type == "cluster" or isinstance(model.linear_utility.columns.case, list)):
        warn(
            "The folds are made of single cases, but the fit suggests that a person has several. A person in several "
            f"folds flatters the model. Name the column of persons with {argument('groups')}."
        )
    _, group_of = np.unique(observed.case_of if groups is None else observed.groups(groups), return_inverse=True)
    count = int(group_of.max()) + 1
    if count < folds:
        what = "cases" if groups is None else f"groups in column {quote(groups)}"
        raise InputError(f"There are only {count} {what}, too few for {argument('folds', folds)}. Use fewer folds.")
    fold_of = (np.random.default_rng(as_seed(seed)).permutation(count) % folds)[group_of]
    if model.panel is not None:
        persons = observed.groups(model.panel)
        if len(np.unique(persons * folds + fold_of)) > len(np.unique(persons)):
            raise InputError(
                f"{argument('groups', groups)} puts the choices of one {quote(model.panel)} in several folds. "
                "Leave it out, so that each person stays whole."
            )
    return fold_of


def _refitted(model: PredictingModel, observed: ObservedChoices, fold: int) -> Floats:
    """The estimates without one fold. The search starts from those on all the data."""
    optimum = maximise(model.likelihood_of(observed).evaluate, [model.estimate], model.specification.region)
    curvature, variance = -np.diag(optimum.at.hessian), np.diag(model.covariance)
    # A coefficient that only this fold informs would keep the value that it got with the fold, or run away.
    lost = pd.Index(model.specification.names)[(variance > 0) & (np.abs(curvature) * variance < 1e-4)]
    if len(lost):
        warn(
            f"Without fold {fold} the data do not determine {quote_some(lost)}, so the score of that fold is "
            "unreliable. Merge rare categories, or use more folds."
        )
    elif not optimum.converged:
        warn(f"The fit without fold {fold} did not converge, so the score of that fold is unreliable.")
    return optimum.x


def _tally(model: PredictingModel, observed: ObservedChoices, offer: Offer, x: Floats) -> Floats:
    """Sums over some choices: the cases, llf, llnull, the hits, and the observed and predicted counts."""
    data, width = observed.data, len(offer.available)
    available = np.pad(data.open, ((0, width - len(data.open)), (0, 0)))
    choices = replace(offer.take(observed.case_of), available=available)
    predicted = Population.unweighted(choices).per_case(chances, x, width)
    of_chosen = predicted[data.chosen, np.arange(len(data))]
    if width == len(data.open) or model.tastes_vary:
        llf = model.likelihood_of(observed).loglikeobs(x).sum()
    else:  # the likelihood needs every nest member in the table
        with np.errstate(divide="ignore"):
            llf = data.weights @ np.log(np.where(data.weights > 0, of_chosen, 1))
    offered = available.sum(axis=0)
    weights = data.weights * (offered == offer.available.sum(axis=0)[observed.case_of])  # a ranking's first choice
    likeliest = predicted >= predicted.max(axis=0) * (1 - 1e-12)
    hits = weights @ (likeliest[data.chosen, np.arange(len(data))] / likeliest.sum(axis=0))
    head = [len(np.unique(observed.case_of)), llf, -data.weights @ np.log(offered), hits]
    return np.concatenate([head, np.bincount(data.chosen, weights, width), predicted @ weights])


def _joined(tallies: list[Floats], offer: Offer) -> Score:
    total = np.sum(tallies, axis=0)
    (cases, llf, llnull, hits), (observed, predicted) = total[:4].tolist(), np.split(total[4:], 2)
    weight = float(observed.sum()) or np.nan
    shares = pd.DataFrame({"observed": observed, "predicted": predicted}, index=offer.predictor.alternatives) / weight
    return Score(
        llf, llnull, hits / weight, shares.assign(difference=shares["predicted"] - shares["observed"]), int(cases)
    )
