"""The moves of a process as plain arrays."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from mevstat._core.arrays import Floats, Ints
from mevstat._core.types import Sense
from mevstat.mev.noise import Noise


@dataclass(frozen=True, eq=False)
class Step:
    """The choices of one stage, each a state with an available alternative, in the order of the states.

    `transitions` has a row per choice, and a column per state and one more for the end. `column` is the choice's
    place in the kernel's table, where alternatives in no nest share columns: a road network has thousands of
    alternatives, but only a few at each node.
    """

    state: Ints
    alternative: Ints
    column: Ints
    utility: Floats
    transitions: sparse.csr_array

    @property
    def states(self) -> int:
        return self.transitions.shape[1] - 1

    @cached_property
    def starts(self) -> Ints:
        """Where each state's choices begin, and where the last one's end."""
        return np.searchsorted(self.state, np.arange(self.states + 1))

    @property
    def offered(self) -> Ints:
        """The states that have a choice at this stage."""
        return np.flatnonzero(np.diff(self.starts))

    def ahead(self, later: Floats) -> Floats:
        """For each choice, the mean of `later` over the next states. The end counts as 0."""
        return self.transitions @ np.append(later, 0.0)

    def chain(self, shares: Floats) -> sparse.csr_array:
        """The chance of going from state to state, if each choice is taken with its share."""
        taken = sparse.csr_array((shares, np.arange(len(shares)), self.starts), shape=(self.states, len(shares)))
        return (taken @ self.transitions)[:, :-1]


@dataclass(frozen=True, eq=False)
class Moves:
    """`steps` has an entry for each stage, or one for all if `horizon` is None. Costs have had their sign turned."""

    states: pd.Index
    alternatives: pd.Index
    steps: tuple[Step, ...]
    horizon: int | None
    first_stage: int  # the user's number for the first stage
    noise: Noise  # by state, over the kernel's columns
    sense: Sense

    @cached_property
    def beta(self) -> Floats:
        return self.noise.beta

    @cached_property
    def means(self) -> Floats:
        """E[θ], laid out as `table` is."""
        return self.noise.means()

    @property
    def sign(self) -> float:
        return 1.0 if self.sense == "profit" else -1.0

    def step(self, stage: int) -> Step:
        """The choices at a stage, counted from 0."""
        return self.steps[0 if self.horizon is None else stage]

    def table(self, step: Step, by_choice: Floats) -> Floats:
        """As the kernel takes them: a row per state, with NaN where there is no choice."""
        table = np.full((len(self.states), self.noise.graphs[0].alternatives), np.nan)
        table[step.state, step.column] = by_choice
        return table
