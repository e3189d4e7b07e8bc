"""Random paths through a solved process.

Under any MEV distribution the best utility is Gumbel, and independent of which alternative is the best. So a stage
needs two random numbers and no row of oscillations: one for the choice with its next state, and one for that utility.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mevstat._core.arrays import Floats, Ints
from mevstat._core.checks import require_memory
from mevstat.errors import argument
from mevstat.programs.recourse.gumbel import gumbel_draws
from mevstat.programs.sequential.linear import Accumulator
from mevstat.programs.sequential.policy import Policy

# Once the discount has fallen to this, the rest of a path counts with its mean. That drops about 1e-6 of the variance.
_NEGLIGIBLE = 1e-3


@dataclass(frozen=True, eq=False)
class Lottery:
    """For each group, a draw among its own run of entries. `starts` says where each run begins and the last ends."""

    edges: Floats
    starts: Ints

    @classmethod
    def of(cls, chances: Floats, starts: Ints) -> "Lottery":
        return cls(np.r_[0, np.cumsum(chances)], starts)

    def draw(self, groups: Ints, rng: np.random.Generator) -> Ints:
        points = self.edges[self.starts[groups]] + rng.random(len(groups))
        return np.minimum(np.searchsorted(self.edges, points, side="right"), self.starts[groups + 1]) - 1


class _Outcomes(NamedTuple):
    """The pairs of a choice and a next state at one stage. `location` is that of what the stage itself then earns."""

    lottery: Lottery
    choice: Ints
    following: Ints
    location: Floats


class Visit(NamedTuple):
    """One stage of the paths that have not ended. `earned` is the utility of the choice with its oscillation."""

    stage: int
    paths: Ints
    choice: Ints
    earned: Floats
    following: Ints


class Walker:
    def __init__(self, policy: Policy) -> None:
        self.policy, self._moves = policy, policy.moves

    def walk(self, states: Ints, stages: range, rng: np.random.Generator) -> Iterator[Visit]:
        """`states` may hold the number of states, for a path that has ended already."""
        paths, moves = np.arange(len(states)), self._moves
        for stage in stages:
            if not (going := states < len(moves.states)).all():
                paths, states = paths[going], states[going]
            if not len(paths):
                return
            outcomes = self._outcomes[0 if moves.horizon is None else stage]
            drawn = outcomes.lottery.draw(states, rng)
            earned = gumbel_draws(outcomes.location[drawn], moves.beta[states], False, 1, rng)[0]
            states = outcomes.following[drawn]
            yield Visit(stage, paths, outcomes.choice[drawn], earned, states)

    def later_totals(self, states: Ints, rng: np.random.Generator) -> Floats:
        """What paths that are in these states at the second stage earn from then on, discounted to the first."""
        policy, totals, stop = self.policy, np.zeros(len(states)), self._counted_stages
        paths = np.arange(len(states))
        for visit in self.walk(states, range(1, stop), rng):
            paths, states = visit.paths, visit.following
            totals[paths] += policy.discount**visit.stage * visit.earned
        totals[paths] += policy.discount**stop * np.append(policy.values(stop), 0.0)[states]
        return totals

    @cached_property
    def lengths(self) -> Floats:
        """Roughly how many stages `later_totals` draws for a path, by first state."""
        policy, moves = self.policy, self._moves
        if moves.horizon is not None:
            return np.full(len(moves.states), float(self._counted_stages))
        series = Accumulator(moves.steps[0].chain(policy.shares(0)), policy.discount)
        discounted = series.total(np.ones(len(moves.states)), 1e-4)
        return discounted if policy.discount == 1 else -math.log(_NEGLIGIBLE) * discounted

    @property
    def _counted_stages(self) -> int:
        discount, horizon = self.policy.discount, self._moves.horizon
        if horizon is not None:
            return horizon
        return 2**62 if discount == 1 else math.ceil(math.log(_NEGLIGIBLE) / math.log(max(discount, _NEGLIGIBLE))) + 1

    @cached_property
    def _outcomes(self) -> list[_Outcomes]:
        policy, moves, tables = self.policy, self._moves, []
        size = 32 * sum(step.transitions.nnz for step in moves.steps)
        require_memory(size, "The table of moves at every stage", f"Lower {argument('horizon')}.")
        for stage, step in enumerate(moves.steps):
            pairs = step.transitions.tocoo()
            lottery = Lottery.of(policy.shares(stage)[pairs.row] * pairs.data, step.transitions.indptr[step.starts])
            location = (policy.values(stage) - np.euler_gamma / moves.beta)[step.state] - policy.ahead(stage)
            tables.append(_Outcomes(lottery, pairs.row, pairs.col.astype(np.intp), location[pairs.row]))
        return tables
