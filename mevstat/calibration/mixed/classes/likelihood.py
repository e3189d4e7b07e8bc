"""The likelihood of latent classes, whose observations are people.

With a_c = ln(share of class c) + ln P(the person's choices | c), and the posterior h_c ∝ exp(a_c), the gradient is
E[∇a] and the Hessian is E[∇²a] + Cov[∇a].
"""

from dataclasses import replace
from typing import cast

import numpy as np
import pandas as pd
from scipy import sparse

from mevstat._core.arrays import Floats, Ints
from mevstat.calibration.choices.likelihood import ChoiceLikelihood
from mevstat.calibration.choices.observations import ChoiceData
from mevstat.calibration.core.likelihood import NOT_COMPUTED
from mevstat.calibration.core.optimiser import Evaluation
from mevstat.calibration.core.specification import Specification
from mevstat.calibration.inference.choice_draws import DrawnChoices, draw_choices
from mevstat.calibration.mixed.classes.utility import ClassUtility, log_shares
from mevstat.calibration.mixed.likelihood import PanelLikelihood
from mevstat.calibration.mixed.sample import Sample
from mevstat.errors import quote


class ClassLikelihood(PanelLikelihood):
    """`covariates` are those of membership, as (covariate, person), with the constant first."""

    def __init__(
        self, specification: Specification, data: ChoiceData, alternatives: pd.Index, person: Ints, covariates: Floats
    ) -> None:
        super().__init__(data, person)
        self._specification, self._alternatives, self.covariates = specification, alternatives, covariates
        utility, count = cast(ClassUtility, specification.utility), len(data)
        self._within = ChoiceLikelihood(
            utility.within, replace(data, weights=np.ones(count), ranking=None), alternatives
        )
        self._by_person = sparse.csr_array((np.ones(count), (person, np.arange(count))))
        self.person_weights = np.bincount(person, data.weights) / np.bincount(person)
        position = {name: at for at, name in enumerate(utility.names)}
        self._every = np.array([specification.fixed.get(name, np.nan) for name in utility.names])
        self._free = np.array([position[name] for name in specification.names], dtype=np.intp)
        self._own = np.array([[position[name] for name in row] for row in utility.class_names], dtype=np.intp)
        self._membership = np.array([position[n] for row in utility.membership_names for n in row], dtype=np.intp)

    def priors(self, x: Floats) -> Floats:
        """Each person's chance of being in each class before any choice is seen, as (class, person)."""
        return np.exp(self._log_priors(self._filled(x)))

    def posterior(self, x: Floats) -> tuple[Floats, Floats]:
        """Each person's log-likelihood, and the chances of the classes given the choices, as (class, person)."""
        every = self._filled(x)
        joint = self._log_priors(every) + [self._by_person @ self._within.loglikeobs(every[own]) for own in self._own]
        top = joint.max(axis=0)
        chances = np.exp(joint - top)
        total = chances.sum(axis=0)
        return top + np.log(total), chances / total

    def loglikeobs(self, x: Floats) -> Floats:
        return self.person_weights * self.posterior(x)[0]

    def score_obs(self, x: Floats) -> Floats:
        scores, _ = self._derivatives(self._filled(x), self.posterior(x)[1], 1)
        return self.person_weights[:, None] * scores[:, self._free]

    def evaluate(self, x: Floats, order: int) -> Evaluation:
        with np.errstate(all="ignore"):
            values, chances = self.posterior(x)
            value = float((self.person_weights * values).sum())
            if order == 0 or not np.isfinite(value):
                return Evaluation(value, NOT_COMPUTED, NOT_COMPUTED)
            scores, hessian = self._derivatives(self._filled(x), chances, order)
            gradient = (self.person_weights[:, None] * scores).sum(axis=0)[self._free]
        return Evaluation(value, gradient, hessian[np.ix_(self._free, self._free)] if order == 2 else NOT_COMPUTED)

    def draw(self, x: Floats, rng: np.random.Generator, counts: bool) -> DrawnChoices:
        self.require_single_people(counts)
        every, totals = self._filled(x), self.priors(x).cumsum(axis=0)
        drawn = (totals <= rng.random(self.nobs) * totals[-1]).sum(axis=0)[self.person]

        def log_chances(chosen: Ints) -> Floats:
            asked = self._within.on(replace(self._within.data, chosen=chosen))
            return np.array([asked.loglikeobs(every[own]) for own in self._own])[drawn, np.arange(len(drawn))]

        return draw_choices(self.data, log_chances, rng, counts)

    def observing(self, outcomes: DrawnChoices) -> "ClassLikelihood":
        if len(outcomes.cases) != len(self.data):
            self.require_single_people(True)
        data = replace(self.data, chosen=outcomes.chosen)
        return ClassLikelihood(self._specification, data, self._alternatives, self.person, self.covariates)

    def _filled(self, x: Floats) -> Floats:
        every = self._every.copy()
        every[self._free] = x
        return every

    def _log_priors(self, every: Floats) -> Floats:
        matrix = np.append(np.zeros(len(self.covariates)), every[self._membership]).reshape(len(self._own), -1)
        return log_shares(matrix @ self.covariates)

    def _derivatives(self, every: Floats, chances: Floats, order: int) -> tuple[Floats, Floats]:
        """Each person's unweighted score in all parameters, and with order 2 the weighted Hessian."""
        priors, weights, membership = np.exp(self._log_priors(every)), self.person_weights, self._membership
        scores, hessian = np.zeros((self.nobs, len(every))), np.zeros((len(every), len(every)))
        for number, own in enumerate(self._own):
            gaps = (np.arange(1, len(priors)) == number)[:, None] - priors[1:]
            of_share = (gaps[:, None] * self.covariates).reshape(-1, self.nobs).T
            slopes = np.hstack([self._by_person @ self._within.score_obs(every[own]), of_share])
            places = np.append(own, membership)
            scores[:, places] += chances[number, :, None] * slopes
            if order == 2:
                weighted = self._within.on(replace(self._within.data, weights=(weights * chances[number])[self.person]))
                hessian[np.ix_(own, own)] += weighted.evaluate(every[own], 2).hessian
                hessian[np.ix_(places, places)] += (slopes.T * (weights * chances[number])) @ slopes
                hessian[np.ix_(membership, membership)] -= (of_share.T * (weights * priors[number])) @ of_share
        if order == 2:
            hessian -= (scores.T * weights) @ scores
        return scores, hessian


def class_likelihood(specification: Specification, sample: Sample) -> ClassLikelihood:
    utility, observed = cast(ClassUtility, specification.utility), sample.observed
    covariates = np.ones((1, len(sample.labels)))
    if utility.membership is not None:
        of_choice = utility.covariates(observed.layout)[1:, observed.case_of]
        rows = zip(of_choice, utility.membership.names, strict=True)
        own = [sample.per_person(row, f"The covariate of membership {quote(name)}") for row, name in rows]
        covariates = np.vstack([covariates, *own])
    return ClassLikelihood(specification, observed.data, observed.alternatives, sample.person, covariates)
