"""A program whose utilities depend on the decision, as a frozen value."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mevstat._core.arrays import Floats, Ints
from mevstat.errors import InputError, quote, quote_some
from mevstat.mev import kernel
from mevstat.mev.distributions import MEV
from mevstat.mev.mixture import Mixture
from mevstat.mev.noise import Noise
from mevstat.programs.dependent.domain import Domain
from mevstat.programs.dependent.objective import Objective, PoolingRule
from mevstat.programs.dependent.utilities import Linear, Utilities
from mevstat.programs.form import Form
from mevstat.programs.methods.equivalent import Equivalent
from mevstat.programs.recourse.gumbel import GumbelRecourse
from mevstat.programs.recourse.mixture import MixtureRecourse
from mevstat.programs.recourse.reading import AnyRecourse
from mevstat.programs.stages.stage import Decision
from mevstat.solvers.milp import Options

# What each of some DCPs earns, given the value of its variable.
Best = Callable[[Ints, Floats], Floats]


@dataclass(frozen=True, eq=False)
class DependentForm(Form):
    """max f(x) + g(x, E[H_1(x_1)], …, E[H_n(x_n)]), equation (34)."""

    domain: Domain
    utilities: Utilities
    noise: Noise | Mixture  # beside a mixture, `utilities` holds those of the mean tastes
    pooling: PoolingRule
    weights: Floats
    opt_out: bool

    @property
    def dcps(self) -> pd.Index:
        return self.utilities.dcps

    @property
    def alternatives(self) -> pd.Index:
        return self.utilities.alternatives

    def probabilities(self, x: Floats) -> pd.DataFrame:
        return self.recourse_at(x).probabilities(np.arange(len(self.dcps)))

    @property
    def distributions(self) -> tuple[MEV, ...]:
        return self.noise.mev.distributions if isinstance(self.noise, Mixture) else self.noise.distributions

    def recourse_at(self, x: Floats) -> AnyRecourse:
        return self._recourse(np.arange(len(self.dcps)), x[self.domain.triggers])

    def decision(self, x: Decision) -> Floats:
        decision, triggers = super().decision(x), self.domain.triggers
        allowed = self.domain.snapped(decision)
        for k, levels in enumerate(self.domain.levels):
            amount = decision[triggers[k]]
            if levels is not None and abs(amount - allowed[triggers[k]]) > 1e-6 * np.abs(levels).max():
                name = quote(self.stage.variables[triggers[k]])
                raise InputError(f"x is {amount:g} for {name}. Give one of its levels: {quote_some(levels.tolist())}.")
        return allowed

    def objective(self, equivalent: Equivalent) -> Objective:
        best: Best = self._expected_best
        if equivalent.method != "mev":
            best = self._average_best(equivalent) if equivalent.method == "sb" else self._best_at_means()
        return Objective(self.stage, self.domain, self.dcps, best, self.pooling, self.weights, self.sign)

    def describe_infeasibility(self) -> str:
        if self.stage.maximise(np.zeros(len(self.stage.variables)), Options()).status == "infeasible":
            return self.stage.describe_infeasibility()
        listed = self.dcps[[own is not None for own in self.domain.levels]]
        return (
            f"No decision meets the constraints with {quote_some(listed)} at their levels. Add levels, or loosen them."
        )

    def _at(self, dcps: Ints, x: Floats) -> Floats:
        return self.sign * self.utilities.at(dcps, x)

    def _expected_best(self, dcps: Ints, x: Floats) -> Floats:
        if isinstance(self.noise, Mixture):
            return self._recourse(dcps, x).expected
        noise = self.noise.take(dcps)
        return kernel.expected_best(noise.log_sum(self._at(dcps, x)), noise.beta, self.opt_out)

    def _best_at_means(self) -> Best:
        if isinstance(self.noise, Mixture):
            return lambda dcps, x: self._recourse(dcps, x).at_means
        means, least = self.noise.means(), 0 if self.opt_out else -np.inf
        return lambda dcps, x: np.fmax.reduce(self._at(dcps, x) + means[dcps], axis=1, initial=least)

    def _average_best(self, equivalent: Equivalent) -> Best:
        noise, zeros = self.noise, np.where(self.utilities.offered(), 0.0, np.nan)
        if not isinstance(noise, Mixture):
            centred: AnyRecourse = self._gumbel(noise, zeros)
        elif isinstance(self.utilities, Linear):
            centred = MixtureRecourse.of(_with_mean(noise, zeros), self.opt_out)
        else:
            raise InputError(
                "The spread of this mixture's tastes changes with the level, so no one set of scenarios serves all "
                "levels. Use the closed form, which needs none."
            )
        drawn = equivalent.lined_up(centred)
        theta, least = drawn.realised().transpose(1, 2, 0).copy(), 0 if self.opt_out else -np.inf

        def average(dcp: int, utilities: Floats) -> float:
            return float(np.fmax.reduce(theta[dcp] + utilities[:, None], axis=0, initial=least) @ drawn.weights)

        return lambda dcps, x: np.array([average(*pair) for pair in zip(dcps, self._at(dcps, x), strict=True)])

    def _recourse(self, dcps: Ints, x: Floats) -> AnyRecourse:
        if not isinstance(self.noise, Mixture):
            return self._gumbel(self.noise.take(dcps), self._at(dcps, x), dcps)
        mixture = self.noise.take(self.utilities.rows(dcps, x), self.dcps[dcps])
        return MixtureRecourse.of(_with_mean(mixture, self._at(dcps, x)), self.opt_out)

    def _gumbel(self, noise: Noise, utilities: Floats, dcps: Ints | slice = slice(None)) -> GumbelRecourse:
        location = noise.log_sum(utilities)
        return GumbelRecourse(utilities, self.dcps[dcps], self.alternatives, noise, self.opt_out, location)


def _with_mean(mixture: Mixture, utilities: Floats) -> Mixture:
    """The same spread of tastes about other mean utilities."""
    return mixture.plus(utilities - mixture.components.base - mixture.components.mean_taste)
