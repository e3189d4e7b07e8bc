"""The likelihood of choices in the user's parameters, by the chain rule from the kernel's."""

from copy import copy

import numpy as np
import pandas as pd

from mevstat._core.arrays import Floats
from mevstat.calibration.choices.kernel import NEVER, ChoiceKernel
from mevstat.calibration.choices.observations import Observations
from mevstat.calibration.core.likelihood import NOT_COMPUTED, Likelihood
from mevstat.calibration.core.nesting import alpha_name
from mevstat.calibration.core.optimiser import Evaluation
from mevstat.calibration.core.specification import Specification


class ChoiceLikelihood(Likelihood):
    """Choices depend only on β·coefficient, β_m/β and the shares α^β, which are the kernel's parameters."""

    def __init__(self, specification: Specification, data: Observations, alternatives: pd.Index) -> None:
        self.data, self.nobs = data, len(data)
        nesting = specification.nesting
        every = specification.utility.names + nesting.all_names
        position = {name: at for at, name in enumerate(every)}
        fixed = {**specification.fixed, **nesting.fixed}
        self._every = np.array([fixed.get(name, np.nan) for name in every])
        self._free = np.array([position[name] for name in specification.names], dtype=np.intp)
        # The coefficients come first, then beta, then the nests' degrees; the kernel has no beta.
        self._beta = position["beta"]
        self._degrees = np.arange(self._beta + 1, self._beta + len(nesting.degrees))
        graph = nesting.graph(alternatives)
        nests = [nest.name for nest, _ in nesting.walked]
        degree = np.array([position[nesting.degree[nest]] for nest in (None, *nests)])
        degree = np.where(degree == self._beta, -1, degree - 1)

        # Each share is `constant + rows @ parameters`.
        number, column = {n: k for k, n in enumerate(nests, 1)}, {a: j for j, a in enumerate(alternatives)}
        edge = {pair: at for at, pair in enumerate(zip(graph.nest.tolist(), graph.member.tolist(), strict=True))}
        edges = [edge[number[nest], column[one]] for one, homes in nesting.split.items() for nest in homes]
        self._share_rows, self._share_constant = np.zeros((len(edges), len(every))), np.zeros(len(edges))
        start = 0
        for member, homes in nesting.split.items():
            own, last = [position[alpha_name(member, nest)] for nest in homes[:-1]], start + len(homes) - 1
            self._share_rows[np.arange(start, last), own] = self._share_constant[last] = 1
            self._share_rows[last, own] = -1
            start = last + 1
        # A declared weight α acts as α^β, which is a constant only if β is 1.
        declared = np.flatnonzero(graph.log_alpha) if fixed.get("beta") != 1 else np.arange(0)
        self._declared = graph.log_alpha[declared]
        first = self._beta + len(self._degrees)
        self._shares = slice(first, first + len(edges))
        weight = np.full(len(graph.member), -1)
        weight[[*edges, *declared]] = first + np.arange(len(edges) + len(declared))
        self.kernel = ChoiceKernel(graph, first + len(edges) + len(declared), degree, weight)

    def on(self, data: Observations) -> "ChoiceLikelihood":
        other = copy(self)
        other.data, other.nobs = data, len(data)
        return other

    def fingerprint(self) -> object:
        return self.data.fingerprint()

    def loglikeobs(self, x: Floats) -> Floats:
        return self.kernel.terms(self.data, self.point(x))

    def score_obs(self, x: Floats) -> Floats:
        return self.kernel.scores(self.data, self.point(x)).T @ self._jacobian(self._filled(x))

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
        logs = np.where(np.isfinite(shares), np.log(shares), NEVER)
        return np.concatenate([beta * every[: self._beta], every[self._degrees] / beta, logs, beta * self._declared])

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
        jacobian[np.arange(at), np.arange(at)] = beta
        jacobian[:at, at] = every[:at]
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
        curvature[at, :at] = curvature[:at, at] = gradient[:at]
        curvature[at, degrees] = curvature[degrees, at] = -gradient[degrees - 1] / beta**2
        curvature[at, at] = 2 * gradient[degrees - 1] @ every[degrees] / beta**3
        return curvature[np.ix_(self._free, self._free)]
