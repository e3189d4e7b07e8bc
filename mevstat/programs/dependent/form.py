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
from mevstat.programs.sequential.recourse import SequentialRecourse
from mevstat.programs.stages.stage import Decision
from mevstat.solvers.milp import Options

# What each of some DCPs earns, given the value of its variable.
Best = Callable[[Ints, Floats], Floats]


@dataclass(frozen=True, eq=False)
class DependentForm(Form):
    """max f(x) + g(x, E[H_1(x_1)], …, E[H_n(x_n)]), equation (34)."""

    domain: Domain
    utilities: Utilities
    # `utilities` holds those of a mixture's mean tastes, and those of a process's first choice with all that follows.
    noise: Noise | Mixture | SequentialRecourse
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

    @property
    def adds(self) -> bool:
        """Whether the pooling is a sum, and so the mean of a random profit."""
        return self.pooling in ("sum", "sum_x")

    @property
    def least_recourse(self) -> AnyRecourse:
        """The second stage at the least amounts, for what does not depend on them."""
        return self._recourse(np.arange(len(self.dcps)), self.domain.lower)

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
        if equivalent.method == "sb":
            return self.objective_over(*self.oscillations(equivalent))
        return self._objective(self._expected_best if equivalent.method == "mev" else self._best_at_means())

    def objective_over(self, theta: Floats, weights: Floats) -> Objective:
        """With each E[H] replaced by its average over scenarios, as `oscillations` gives them."""
        least = 0 if self.opt_out else -np.inf

        def average(dcp: int, utilities: Floats) -> float:
            return float(np.fmax.reduce(theta[dcp] + utilities[:, None], axis=0, initial=least) @ weights)

        return self._objective(
            lambda dcps, x: np.array([average(*pair) for pair in zip(dcps, self._at(dcps, x), strict=True)])
        )

    def oscillations(self, equivalent: Equivalent) -> tuple[Floats, Floats]:
        """The scenarios as (dcp, alternative, scenario), and their probabilities."""
        noise, zeros = self.noise, np.where(self.utilities.offered(), 0.0, np.nan)
        if isinstance(noise, Noise):
            centred: AnyRecourse = self._gumbel(noise, zeros)
        elif isinstance(noise, SequentialRecourse):
            centred = noise  # which scenarios refuse
        elif isinstance(self.utilities, Linear):
            centred = MixtureRecourse.of(_with_mean(noise, zeros), self.opt_out)
        else:
            raise InputError(
                "The spread of this mixture's tastes changes with the level, so no one set of scenarios serves all "
                "levels. Use the closed form, which needs none."
            )
        drawn = equivalent.lined_up(centred)
        return drawn.realised().transpose(1, 2, 0).copy(), drawn.weights

    def describe_infeasibility(self) -> str:
        if self.stage.maximise(np.zeros(len(self.stage.variables)), Options()).status == "infeasible":
            return self.stage.describe_infeasibility()
        listed = self.dcps[[own is not None for own in self.domain.levels]]
        return (
            f"No decision meets the constraints with {quote_some(listed)} at their levels. Add levels, or loosen them."
        )

    def _objective(self, best: Best) -> Objective:
        return Objective(self.stage, self.domain, self.dcps, best, self.pooling, self.weights, self.sign)

    def _at(self, dcps: Ints, x: Floats) -> Floats:
        return self.sign * self.utilities.at(dcps, x)

    def _expected_best(self, dcps: Ints, x: Floats) -> Floats:
        if not isinstance(self.noise, Noise):
            return self._recourse(dcps, x).expected
        noise = self.noise.take(dcps)
        return kernel.expected_best(noise.log_sum(self._at(dcps, x)), noise.beta, self.opt_out)

    def _best_at_means(self) -> Best:
        if not isinstance(self.noise, Noise):
            return lambda dcps, x: self._recourse(dcps, x).at_means
        means, least = self.noise.means(), 0 if self.opt_out else -np.inf
        return lambda dcps, x: np.fmax.reduce(self._at(dcps, x) + means[dcps], axis=1, initial=least)

    def _recourse(self, dcps: Ints, x: Floats) -> AnyRecourse:
        if isinstance(self.noise, Noise):
            return self._gumbel(self.noise.take(dcps), self._at(dcps, x), dcps)
        rows = self.utilities.rows(dcps, x)
        if isinstance(self.noise, SequentialRecourse):
            return self.noise.derived(rows, self._at(dcps, x) - self.noise.utilities[rows], self.dcps[dcps])
        mixture = self.noise.take(rows, self.dcps[dcps])
        return MixtureRecourse.of(_with_mean(mixture, self._at(dcps, x)), self.opt_out)

    def _gumbel(self, noise: Noise, utilities: Floats, dcps: Ints | slice = slice(None)) -> GumbelRecourse:
        location = noise.log_sum(utilities)
        return GumbelRecourse(utilities, self.dcps[dcps], self.alternatives, noise, self.opt_out, location)


def _with_mean(mixture: Mixture, utilities: Floats) -> Mixture:
    """The same spread of tastes about other mean utilities."""
    return mixture.plus(utilities - mixture.components.base - mixture.components.mean_taste)
