"""The likelihood of choices in the user's parameters, by the chain rule from the kernel's."""

from copy import copy
from dataclasses import replace

import numpy as np
import pandas as pd

from mevstat._core.arrays import Floats
from mevstat.calibration.choices.kernel import MINUS_INFINITY, ChoiceKernel
from mevstat.calibration.choices.observations import ChoiceData
from mevstat.calibration.choices.simulation import Outcomes, drawn_choices, drawn_rankings
from mevstat.calibration.core.likelihood import NOT_COMPUTED, Likelihood
from mevstat.calibration.core.optimiser import Evaluation
from mevstat.calibration.core.specification import Specification
from mevstat.calibration.formula.linear_utility import formula_of


class ChoiceLikelihood(Likelihood):
    """Choices depend only on β·coefficient, β_m/β and the shares α^β, which are the kernel's parameters."""

    def __init__(self, specification: Specification, data: ChoiceData, alternatives: pd.Index) -> None:
        self.observe(data)
        nesting = specification.nesting
        every = specification.utility.names + nesting.all_names
        position = {name: at for at, name in enumerate(every)}
        fixed = specification.all_fixed
        self._every = np.array([fixed.get(name, np.nan) for name in every])
        self._free = np.array([position[name] for name in specification.names], dtype=np.intp)
        # The utility's parameters come first, then beta, then the nests' degrees; the kernel has no beta.
        self._linear = len(formula_of(specification).coefficients)  # beta multiplies no exponent and no scale
        self._beta = position["beta"]
        self._degrees = np.arange(self._beta + 1, self._beta + len(nesting.degrees))
        graph = nesting.graph(alternatives)
        nests = [nest.name for nest, _ in nesting.walked]
        degree = np.array([position[nesting.degree[nest]] for nest in (None, *nests)])
        degree = np.where(degree == self._beta, -1, degree - 1)

        # Each share is `constant + rows @ parameters`.
        number, column = {n: k for k, n in enumerate(nests, 1)}, {a: j for j, a in enumerate(alternatives)}
        edge = {pair: at for at, pair in enumerate(zip(graph.nest.tolist(), graph.member.tolist(), strict=True))}
        edges = [edge[number[share.nest], column[share.member]] for share in nesting.shares]
        self._share_constant = np.array([share.constant for share in nesting.shares])
        rows = [[share.slopes.get(name, 0.0) for name in every] for share in nesting.shares]
        self._share_rows = np.reshape(rows, (len(edges), len(every)))
        # A declared weight α acts as α^β, which is a constant only if β is 1.
        declared = np.flatnonzero(graph.log_alpha) if fixed.get("beta") != 1 else np.arange(0)
        self._declared = graph.log_alpha[declared]
        first = self._beta + len(self._degrees)
        self._shares = slice(first, first + len(edges))
        weight = np.full(len(graph.member), -1)
        weight[[*edges, *declared]] = first + np.arange(len(edges) + len(declared))
        self.kernel = ChoiceKernel(graph, first + len(edges) + len(declared), degree, weight)

    def on(self, data: ChoiceData) -> "ChoiceLikelihood":
        """The same model's likelihood of other cases."""
        other = copy(self)
        other.observe(data)
        return other

    def fingerprint(self) -> object:
        return self.data.fingerprint()

    def draw(self, x: Floats, rng: np.random.Generator, counts: bool) -> Outcomes:
        data, point = self.data, self.point(x)
        if data.ranking is not None:
            return drawn_rankings(data, data.ranking, data.design.near(point, slice(None)).utilities, rng, counts)
        unweighted = replace(data, weights=np.ones(len(data)))
        return drawn_choices(
            data, lambda slots: self.kernel.terms(replace(unweighted, chosen=slots), point), rng, counts
        )

    def observing(self, outcomes: Outcomes) -> "ChoiceLikelihood":
        return self.on(outcomes.observed(self.data))

    def loglikeobs(self, x: Floats) -> Floats:
        return self._by_observation(self.kernel.terms(self.data, self.point(x)))

    def score_obs(self, x: Floats) -> Floats:
        return self._by_observation(self.kernel.scores(self.data, self.point(x)).T @ self._jacobian(self._filled(x)))

    def evaluate(self, x: Floats, order: int) -> Evaluation:
        every = self._filled(x)
        with np.errstate(all="ignore"):
            inner = self.kernel.evaluate(self.data, self.point(x), order)
            if order == 0:
                return inner
            jacobian = self._jacobian(every)
            hessian = NOT_COMPUTED
            if order == 2:
                hessian = jacobian.T @ inner.hessian @ jacobian + self._curvature(every, inner.gradient)
            return Evaluation(inner.value, inner.gradient @ jacobian, hessian)

    def point(self, x: Floats) -> Floats:
        """The kernel's parameters."""
        every = self._filled(x)
        beta, shares = every[self._beta], self._share_values(every)
        logs = np.where(np.isfinite(shares), np.log(shares), MINUS_INFINITY)
        every[: self._linear] *= beta
        return np.concatenate([every[: self._beta], every[self._degrees] / beta, logs, beta * self._declared])

    def observe(self, data: ChoiceData) -> None:
        self.data, self.unit_of, self.repeats = data, data.ranking, data.counts
        self.nobs = len(data) if data.ranking is None else int(data.ranking[-1]) + 1

    def _by_observation(self, terms: Floats) -> Floats:
        """A ranking is one observation, however many choices it stands for."""
        ranking = self.data.ranking
        return terms if ranking is None else np.add.reduceat(terms, np.flatnonzero(np.diff(ranking, prepend=-1)))

    def _filled(self, x: Floats) -> Floats:
        every = self._every.copy()
        every[self._free] = x
        return every

    def _share_values(self, every: Floats) -> Floats:
        """The shares, with inf for one of 0, so that its reciprocal drops out of the derivatives."""
        shares = self._share_constant + self._share_rows @ every
        return np.where(shares > 0, shares, np.inf)

    def _jacobian(self, every: Floats) -> Floats:
        at, degrees, beta = self._beta, self._degrees, every[self._beta]
        jacobian = np.zeros((self.kernel.size, len(every)))
        jacobian[np.arange(at), np.arange(at)] = np.where(np.arange(at) < self._linear, beta, 1.0)
        jacobian[: self._linear, at] = every[: self._linear]
        jacobian[degrees - 1, degrees] = 1 / beta
        jacobian[degrees - 1, at] = -every[degrees] / beta**2
        jacobian[self._shares] = self._share_rows / self._share_values(every)[:, None]
        jacobian[self._shares.stop :, at] = self._declared
        return jacobian[:, self._free]

    def _curvature(self, every: Floats, gradient: Floats) -> Floats:
        """The second derivatives of `point`, weighted by the kernel's gradient."""
        at, degrees, beta = self._beta, self._degrees, every[self._beta]
        rows = self._share_rows / self._share_values(every)[:, None]
        curvature = -(rows.T * gradient[self._shares]) @ rows
        curvature[at, : self._linear] = curvature[: self._linear, at] = gradient[: self._linear]
        curvature[at, degrees] = curvature[degrees, at] = -gradient[degrees - 1] / beta**2
        curvature[at, at] = 2 * gradient[degrees - 1] @ every[degrees] / beta**3
        return curvature[np.ix_(self._free, self._free)]
