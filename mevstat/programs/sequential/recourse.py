"""A process in the place of a second stage. Each DCP is a path, which earns the discounted sum of its stages."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from mevstat._core.arrays import Floats, Ints
from mevstat._core.checks import require_memory
from mevstat._core.display import counted
from mevstat.errors import InputError
from mevstat.mev.distributions import MEV
from mevstat.mev.noise import Noise
from mevstat.programs.recourse.gumbel import GumbelRecourse
from mevstat.programs.recourse.protocol import Recourse
from mevstat.programs.sequential.paths import Lottery, Walker

# Stages that a simulated law draws by default, which is a few seconds of work, and the fewest paths however long.
_STAGES_DRAWN, _FEWEST_DRAWS = 3e7, 1000
# With more stages than this in one outcome, even the fewest draws take minutes.
_MOST_STAGES = 2e6
NO_FORESIGHT = (
    "The value of perfect information is not computed for a process, because foresight would change every later "
    "choice as well."
)


@dataclass(frozen=True, eq=False)
class SequentialRecourse:
    """`first` is the first stage's choice, with each alternative's utility and the mean of all that follows it.

    It has the right mean and probabilities, but not the law of the total, so this class is no `GumbelRecourse`.
    """

    walker: Walker
    first: GumbelRecourse
    states: Ints
    choices: Ints  # by DCP and alternative, the choice in the first step; −1 where there is none

    @classmethod
    def of(cls, walker: Walker, states: Ints, dcps: pd.Index) -> "SequentialRecourse":
        moves = walker.policy.moves
        step, (distinct, row) = moves.steps[0], np.unique(states, return_inverse=True)
        own = np.flatnonzero(np.isin(step.state, distinct))
        groups, group = np.unique(moves.noise.group[states], return_inverse=True)
        distributions = tuple(moves.noise.distributions[k] for k in groups)
        nested = moves.alternatives.get_indexer([member for mev in distributions for member in mev.memberships])
        used = np.union1d(step.alternative[own], nested)
        require_memory(40 * len(dcps) * len(used), "The table of first choices", "Start from fewer states.")
        choices = np.full((len(distinct), len(used)), -1)
        choices[np.searchsorted(distinct, step.state[own]), np.searchsorted(used, step.alternative[own])] = own
        alternatives, utilities = moves.alternatives[used], np.append(walker.policy.worth(0), np.nan)[choices[row]]
        noise = Noise(distributions, tuple(mev.graph(alternatives) for mev in distributions), group)
        first = GumbelRecourse(utilities, dcps, alternatives, noise, False, noise.log_sum(utilities))
        return cls(walker, first, states, choices[row])

    @property
    def dcps(self) -> pd.Index:
        return self.first.dcps

    @property
    def alternatives(self) -> pd.Index:
        return self.first.alternatives

    @property
    def utilities(self) -> Floats:
        return self.first.utilities

    @property
    def opt_out(self) -> bool:
        return False

    @property
    def expected(self) -> Floats:
        return self.first.expected

    @property
    def noise(self) -> Noise:
        """The distributions of the process, by state."""
        return self.walker.policy.moves.noise

    @property
    def distributions(self) -> tuple[MEV, ...]:
        return self.noise.distributions

    @property
    def beta(self) -> Floats:
        return self.first.beta

    @cached_property
    def at_means(self) -> Floats:
        """With the oscillations of every stage at their means, and not only those of the first."""
        policy = self.walker.policy
        change = np.append(policy.on_means.ahead(0) - policy.ahead(0), np.nan)[self.choices]
        return self.first.derived(np.arange(len(self.dcps)), change, self.dcps).at_means

    def probabilities(self, rows: Ints) -> pd.DataFrame:
        return self.first.probabilities(rows)

    def draw_best(self, count: int, rng: np.random.Generator) -> Floats:
        """The first choice's best utility, in which what the path really earns later replaces the mean of that."""
        lottery, choices, transitions, ahead = self._first_moves
        choice = choices[lottery.draw(np.tile(np.arange(len(self.dcps)), count), rng)]
        following = self.walker.policy.moves.steps[0].transitions.indices[transitions.draw(choice, rng)]
        surprise = self.walker.later_totals(following, rng) - ahead[choice]
        return self.first.draw_best(count, rng) + surprise.reshape(count, -1)

    def affordable(self, paths: Floats, draws: int) -> int:
        """`draws`, or fewer where an outcome has many or long paths. `paths` counts those of each DCP."""
        stages = max(float(self.walker.lengths[self.states] @ paths), 1.0)
        if stages > _MOST_STAGES:
            raise InputError(
                f"One outcome of this process has about {stages:,.0f} stages in all, so simulating its risk would take "
                "very long. Python's process.std is exact, and profit(..., draws=1000) simulates all the same."
            )
        return int(np.clip(round(_STAGES_DRAWN / stages, -3), _FEWEST_DRAWS, draws))

    def take(self, rows: Ints) -> "SequentialRecourse":
        return self.derived(rows, np.zeros((len(rows), 1)), self.dcps[rows])

    def derived(self, rows: Ints, added: Floats, dcps: pd.Index) -> "SequentialRecourse":
        """New DCPs, each of which is the one in `rows` with the utilities in `added` on top of its first choice."""
        first = self.first.derived(rows, added, dcps)
        return replace(self, first=first, states=self.states[rows], choices=self.choices[rows])

    @cached_property
    def _first_moves(self) -> tuple[Lottery, Ints, Lottery, Floats]:
        policy, offered = self.walker.policy, ~np.isnan(self.utilities)
        shares, transitions = self.first.noise.probabilities(self.utilities), policy.moves.steps[0].transitions
        lottery = Lottery.of(shares[offered], np.r_[0, np.cumsum(offered.sum(axis=1))])
        return lottery, self.choices[offered], Lottery.of(transitions.data, transitions.indptr), policy.ahead(0)


def describe_extent(walker: Walker) -> str:
    """How long a process lasts, as the end of a sentence."""
    moves, discount = walker.policy.moves, walker.policy.discount
    ends = any((step.transitions.indices == step.states).any() for step in set(moves.steps))
    length = "until it ends" if ends else "without end"
    if moves.horizon is not None:
        length = f"for {'up to ' * ends}{counted(moves.horizon, 'stage')}"
    return f"{length}, {'with no discount' if discount == 1 else f'with a discount of {discount:.12g} a stage'}"


def refuse_process(recourse: Recourse, what: str) -> None:
    """For whatever works on scenarios, which hold the oscillations of one stage."""
    if isinstance(recourse, SequentialRecourse):
        raise InputError(
            f"{what} does not apply to a process, because a scenario holds one stage and a process has several. "
            "The closed form is exact, and needs no scenarios."
        )
