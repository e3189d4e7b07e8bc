"""Choices as plain arrays, grouped by the person who made them."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from mevstat._core.arrays import Floats, Ints
from mevstat._core.checks import require_memory
from mevstat.calibration.choices.observations import ChoiceData

# The numbers that one of a kernel's arrays may hold. Memory is bounded by this, whatever the people and nodes.
BLOCK = 1 << 17


class Panel:
    """`design` is (choice, alternative, coefficient), measured from the chosen alternative and 0 where one is closed.

    A spare last choice has a single alternative, and so adds nothing to a likelihood. It pads short panels.
    `members`, as (component, alternative), adds a column of 0 and 1 for each error component.
    """

    def __init__(self, data: ChoiceData, person: Ints, members: Floats | None = None) -> None:
        (width, count), own = data.open.shape, data.design.size
        size = own + (0 if members is None else len(members))
        require_memory(24.0 * count * width * size, "The design of the choices", "Use fewer cases or alternatives.")
        self.design = np.zeros((count + 1, width, size))
        data.design.fill(slice(None), self.design[:count, :, :own].transpose(1, 2, 0))
        if members is not None:
            self.design[:count, :, own:] = members.T
        self.open = np.vstack([data.open.T, np.arange(width) == 0])
        self.chosen = np.append(data.chosen, 0)
        self.design = self._from_chosen(self.design)
        offset = data.design.offset
        self.offset = (
            None if offset is None else self._from_chosen(np.pad(offset.T, ((0, 1), (0, 0)))[..., None])[..., 0]
        )
        self.person, self.lengths = person, np.bincount(person)
        self.people = len(self.lengths)
        self.weights = np.bincount(person, data.weights) / self.lengths
        self._order = np.argsort(person, kind="stable")
        self._starts = np.cumsum(self.lengths) - self.lengths

    @cached_property
    def information(self) -> Floats:
        """For each person and coefficient, the variance of its term within each choice, summed over the choices."""
        offered = self.open.sum(axis=1, keepdims=True)
        variances = np.einsum("njk,njk->nk", self.design, self.design) / offered
        variances -= (self.design.sum(axis=1) / offered) ** 2
        return np.add.reduceat(np.maximum(variances[self._order], 0), self._starts)

    @property
    def spreads(self) -> Floats:
        """The standard deviation of each term within a typical choice."""
        return np.sqrt(self.information.sum(axis=0) / len(self.person))

    def blocks(self, nodes: Ints, per_node: int) -> Iterator[tuple[Ints, int]]:
        """People with equally many `nodes` and panels of similar length. One with 0 nodes is left out.

        `per_node` is how many numbers the caller holds for each person and node.
        """
        kinds = nodes * 256 + np.ceil(4 * np.log2(self.lengths)).astype(np.intp)
        for kind in np.unique(kinds[nodes > 0]):
            people = np.flatnonzero(kinds == kind)
            people = people[np.argsort(self.lengths[people], kind="stable")]
            count = int(nodes[people[0]])
            each = max(self.lengths[people[-1]] * self._per_choice(count), count * per_node, per_node**2 // 4)
            step = max(1, BLOCK // each)
            for start in range(0, len(people), step):
                yield people[start : start + step], count

    def rows(self, people: Ints, nodes: int) -> list[Ints]:
        """Their choices as (person, choice), padded with −1. A long panel comes in several pieces."""
        lengths = self.lengths[people, None]
        steps = np.arange(lengths.max())
        rows = np.where(steps < lengths, self._order[self._starts[people, None] + np.minimum(steps, lengths - 1)], -1)
        piece = max(1, 2 * BLOCK // (len(people) * self._per_choice(nodes)))
        return [rows[:, start : start + piece] for start in range(0, len(steps), piece)]

    def _per_choice(self, nodes: int) -> int:
        _, width, size = self.design.shape
        return width * max(nodes, size * (size + 1) // 2)

    def _from_chosen(self, values: Floats) -> Floats:
        values -= values[np.arange(len(values)), self.chosen][:, None]
        values[~self.open] = 0
        return values
