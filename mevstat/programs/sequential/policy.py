"""A solved process in plain arrays, and what follows from it without simulation. Stages count from 0."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mevstat._core.arrays import Floats, first_true
from mevstat.errors import InputError, argument, quote
from mevstat.programs.sequential import bellman
from mevstat.programs.sequential.linear import Accumulator, narrow
from mevstat.programs.sequential.moves import Moves


@dataclass(frozen=True, eq=False)
class Policy:
    moves: Moves
    discount: float
    table: Floats  # as `bellman.solve_values` gives it

    @classmethod
    def solve(cls, moves: Moves, discount: float, rule: type[bellman.Best] = bellman.Best) -> "Policy":
        return cls(moves, discount, bellman.solve_values(moves, discount, rule))

    @cached_property
    def on_means(self) -> "Policy":
        """The values of a planner who takes every oscillation to equal its mean."""
        return self.solve(self.moves, self.discount, bellman.BestAtMeans)

    def values(self, stage: int) -> Floats:
        return self.table[0 if self.moves.horizon is None else stage]

    def ahead(self, stage: int) -> Floats:
        """What each choice is expected to earn in all later stages."""
        return self.discount * self.moves.step(stage).ahead(self.values(stage + 1))

    def worth(self, stage: int) -> Floats:
        return self.moves.step(stage).utility + self.ahead(stage)

    def shares(self, stage: int) -> Floats:
        return bellman.Best(self.moves, self.moves.step(stage), self.worth(stage)).shares()

    @cached_property
    def variance(self) -> Floats:
        """That of the whole path's total, by first state.

        The surprises of a path are uncorrelated. Each stage has two: the best utility, and the next state's value.
        """
        moves, squared = self.moves, self.discount**2
        variance = np.zeros(len(moves.states))
        for stage in reversed(range(moves.horizon or 1)):
            step, shares, later = moves.step(stage), self.shares(stage), self.values(stage + 1)
            outcomes = step.transitions.tocoo()
            surprise = np.append(later, 0.0)[outcomes.col] - step.ahead(later)[outcomes.row]
            spread = shares[outcomes.row] * outcomes.data * surprise**2
            own = math.pi**2 / 6 / moves.beta**2 + squared * np.bincount(step.state[outcomes.row], spread, len(later))
            if moves.horizon is None:
                return Accumulator(step.chain(shares), squared).total(own)
            variance = own + squared * (step.chain(shares) @ variance)
        return variance

    def flows(self, start: Floats, discounted: bool) -> list[Floats]:
        """How often each choice is taken, for each of the steps. `start` has the number of paths by first state."""
        moves, weight = self.moves, self.discount if discounted else 1.0
        if moves.horizon is None:
            shares = self.shares(0)
            return [self._visits(start, shares, weight)[moves.steps[0].state] * shares]
        flows = []
        for stage, step in enumerate(moves.steps):
            flows.append(start[step.state] * self.shares(stage))
            start = weight * (flows[-1] @ step.transitions)[:-1]
        return flows

    def _visits(self, start: Floats, shares: Floats, weight: float) -> Floats:
        step = self.moves.steps[0]
        chain, reached = step.chain(shares), np.arange(len(start))
        if weight == 1 and self.discount < 1:
            from scipy.sparse.csgraph import dijkstra

            links = narrow(step.chain(np.ones(len(shares))))
            reached = np.flatnonzero(np.isfinite(dijkstra(links, indices=np.flatnonzero(start), min_only=True)))
            if (k := first_true(bellman.ways_out(step, np.ones(len(shares)))[reached] < 0)) is not None:
                raise self._endless(int(reached[k]))
            chain = chain[reached][:, reached]
        visits = np.zeros(len(start))
        visits[reached] = Accumulator(chain.T, weight).total(start[reached])
        if weight == 1 and (k := first_true(~(np.abs(visits) < bellman.LONGEST_PATH * start.sum()))) is not None:
            raise self._endless(k)
        return np.maximum(visits, 0)

    def _endless(self, state: int) -> InputError:
        return InputError(
            f"A path through state {quote(self.moves.states[state])} goes on without end, so its visits are infinite. "
            f"Pass {argument('discounted', True)} to weigh each visit by its discount."
        )
