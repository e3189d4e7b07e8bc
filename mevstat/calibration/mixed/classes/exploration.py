"""Candidates for the highest peak of latent classes, from many runs of the EM algorithm side by side.

The runs are the columns of one array, so a pass over the data serves them all. The worse ones are dropped as they
fall behind. The best one is then shaken: each class in turn is given up, and its place is used to split another
(Ueda, Nakano, Ghahramani and Hinton, 2000).
"""

from dataclasses import dataclass
from itertools import permutations

import numpy as np

from mevstat._core.arrays import Floats, Ints, in_threads
from mevstat.calibration.core.likelihood import NOT_COMPUTED
from mevstat.calibration.mixed.classes.utility import log_shares
from mevstat.calibration.mixed.integration.kernel import LogitKernel
from mevstat.calibration.mixed.integration.panel import Panel

# Above this many choices, a random sample of the people finds the candidates.
_PILOT_CHOICES = 30_000
# How many iterations each stage takes, and the share of the runs that go on to the next.
_STAGES = ((6, 0.6), (8, 0.5), (16, 1.0))
_RUNS_AT_ONCE = 200
_MOST_SPLITS = 30


@dataclass(frozen=True, eq=False)
class Runs:
    coefficients: Floats  # (run, class, coefficient), with a root degree of 1
    membership: Floats  # (run, class, covariate)
    heights: Floats

    def take(self, runs: Ints) -> "Runs":
        return Runs(self.coefficients[runs], self.membership[runs], self.heights[runs])

    def joined(self, other: "Runs") -> "Runs":
        """Both sets, with the highest run first."""
        both = Runs(*(np.concatenate([mine, vars(other)[name]]) for name, mine in vars(self).items()))
        return both.take(np.argsort(-both.heights, kind="stable"))


class Exploration:
    """Classes without nests. Only the `free` coefficients move from the `pooled` ones."""

    def __init__(self, panel: Panel, covariates: Floats, pooled: Floats, free: Ints, classes: int, seed: int) -> None:
        self._panel, self._kernel, self._covariates = panel, LogitKernel(panel), covariates
        self._pooled, self._free, self._classes, self._rng = pooled, free, classes, np.random.default_rng(seed)
        self._used = self._rng.random(panel.people) < max(_PILOT_CHOICES / len(panel.person), 500 / panel.people)
        self._weights = panel.weights / panel.weights.mean() * self._used
        terms = panel.design[:, :, free]
        offered = panel.open.sum(axis=1)[:, None]
        means = terms.sum(axis=1) / offered
        # In this metric a change of length 1 moves the utilities of a typical choice by about 1.
        self._metric = (np.einsum("njk,njl->kl", terms / offered[..., None], terms) - means.T @ means) / len(terms)
        self._metric += 1e-10 * np.diag(np.diag(self._metric))
        self._whitened = np.linalg.inv(np.linalg.cholesky(self._metric))
        self._membership_step = 2 * np.linalg.pinv((covariates * self._weights) @ covariates.T, hermitian=True)

    def run(self, starts: int) -> tuple[Runs, int]:
        """The runs that went to the end, the highest first, and how many were started."""
        found = self._climbed(self._scattered(min(starts, _RUNS_AT_ONCE)))
        for done in range(_RUNS_AT_ONCE, starts, _RUNS_AT_ONCE):
            found = found.joined(self._climbed(self._scattered(min(starts - done, _RUNS_AT_ONCE))))
        for _ in range(5 if self._classes > 2 and starts > 1 else 0):
            best, shaken = found.heights[0], self._split(found.take(np.array([0])))
            found, starts = found.joined(self._climbed(shaken)), starts + len(shaken.heights)
            if found.heights[0] < best + 0.5:
                break
        return found, starts

    def _changes(self, *shape: int) -> Floats:
        """Random changes of all coefficients, with a length of about 1."""
        changes = np.zeros((*shape, len(self._pooled)))
        changes[..., self._free] = self._rng.standard_normal((*shape, len(self._free))) @ self._whitened
        return changes / np.sqrt(max(len(self._free), 1))

    def _scattered(self, count: int) -> Runs:
        lengths = np.exp(self._rng.uniform(np.log(0.3), np.log(2.0), (count, 1, 1)))
        sharpness = np.ones((count, self._classes, len(self._pooled)))
        sharpness[..., self._free] = np.exp(0.4 * self._rng.standard_normal((count, self._classes, 1)))
        coefficients = sharpness * self._pooled + lengths * self._changes(count, self._classes)
        return Runs(coefficients, np.zeros((count, self._classes, len(self._covariates))), np.zeros(count))

    def _split(self, best: Runs) -> Runs:
        pairs = np.array(list(permutations(range(self._classes), 2)))
        given_up, split = np.resize(self._rng.permutation(pairs), (min(3 * len(pairs), _MOST_SPLITS), 2)).T
        runs, each = best.take(np.zeros(len(split), dtype=np.intp)), np.arange(len(split))
        change = 0.5 * self._changes(len(split))
        runs.coefficients[each, given_up] = runs.coefficients[each, split] + change
        runs.coefficients[each, split] -= change
        runs.membership[each, split, 0] -= np.log(2)
        runs.membership[each, given_up] = runs.membership[each, split]
        return runs

    def _climbed(self, runs: Runs) -> Runs:
        for iterations, kept in _STAGES:
            for _ in range(iterations):
                runs = self._iterated(runs)
            count = max(4, round(kept * len(runs.heights)))
            runs = runs.take(np.argsort(-np.nan_to_num(runs.heights, nan=-np.inf), kind="stable")[:count])
        return runs

    def _iterated(self, runs: Runs) -> Runs:
        """An E step, then one Newton step for each class. The heights are those before the step."""
        count, classes, size = runs.coefficients.shape
        columns, free = np.ascontiguousarray(runs.coefficients.transpose(2, 1, 0)).reshape(size, -1), self._free

        def block(task: tuple[Ints, int]) -> list[Floats]:
            people = task[0]
            weights, covariates = self._weights[people], self._covariates[:, people]
            pieces = [self._kernel.evaluate(rows, columns, NOT_COMPUTED, 2) for rows in self._panel.rows(*task)]
            value, gradient, hessian = (sum(parts[1:], parts[0]) for parts in zip(*pieces, strict=True))
            priors = log_shares(runs.membership.swapaxes(0, 1) @ covariates)  # (class, run, person)
            joint = priors + value.T.reshape(priors.shape)
            posterior = log_shares(joint)
            heights = (joint.max(axis=0) - posterior.max(axis=0)) @ weights
            chances, priors = np.exp(posterior) * weights, np.exp(priors) * weights
            flat = np.ascontiguousarray(chances.reshape(-1, len(people)).T)
            slopes = [np.einsum("pkr,pr->rk", gradient, flat), np.einsum("pklr,pr->klr", hessian, flat)]
            return [heights, *slopes, chances @ covariates.T, priors @ covariates.T]

        tasks = list(self._panel.blocks(self._used * (count * classes), size**2))
        totals: list[Floats] = []
        for start in range(0, len(tasks), 32):
            parts = [*in_threads(block, tasks[start : start + 32]), *([totals] if totals else [])]
            totals = [sum(same[1:], same[0]) for same in zip(*parts, strict=True)]
        heights, gradient, hessian, seen, expected = totals
        curvature = 1e-3 * self._metric - hessian[np.ix_(free, free)].transpose(2, 0, 1)
        step = np.linalg.solve(curvature, gradient[:, free, None])[..., 0]
        step /= np.maximum(np.sqrt(((step @ self._metric) * step).sum(axis=1, keepdims=True)), 1)
        coefficients = runs.coefficients.copy()
        coefficients[..., free] += step.reshape(classes, count, -1).swapaxes(0, 1)
        # The constants match the shares at once. The covariates take a safe step, by Böhning's bound on the Hessian.
        ratio = (seen[..., :1] + 1e-3) / (expected[..., :1] + 1e-3)
        change = (seen - ratio * expected) @ self._membership_step
        change[..., :1] += np.log(ratio)
        return Runs(coefficients, runs.membership + change.swapaxes(0, 1), heights)
