"""New choices, counts or rankings for the cases of a fit, for the parametric bootstrap."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from mevstat._core.arrays import Floats, Ints
from mevstat.calibration.choices.observations import ChoiceData
from mevstat.calibration.inference.choice_draws import draw_choices
from mevstat.errors import InputError


@dataclass(frozen=True, eq=False)
class Outcomes:
    """An entry per new choice. They suit any model of the same table, whether or not its grids are packed."""

    entries: Ints  # the observed choice whose alternatives it was made among
    alternatives: Ints
    weights: Floats
    ranking: Ints | None = None
    counts: Floats | None = None

    def observed(self, data: ChoiceData) -> ChoiceData:
        """These outcomes in the place of those that `data` holds."""
        new = data.take(self.entries)
        chosen = self.alternatives if new.labels is None else ((new.labels == self.alternatives) & new.open).argmax(0)
        if self.ranking is not None:  # each choice takes its alternative from the later ones of its ranking
            entries = np.arange(len(chosen))
            first = np.searchsorted(self.ranking, self.ranking)
            for back in range(1, int((entries - first).max()) + 1):
                later = entries[entries - back >= first]
                new.open[chosen[later - back], later] = False
        return replace(new, chosen=chosen, weights=self.weights, ranking=self.ranking, counts=self.counts)


def drawn_choices(
    data: ChoiceData, log_chances: Callable[[Ints], Floats], rng: np.random.Generator, as_counts: bool
) -> Outcomes:
    """`log_chances` gives each entry's log-probability of a given slot. `as_counts` says that weights are counts."""
    if as_counts or data.counts is None:
        entries, chosen, weights = draw_choices(data, log_chances, rng, as_counts)
        counts = None if data.counts is None else weights
    elif (data.counts == np.rint(data.counts)).all():
        entries, chosen, counts = draw_choices(replace(data, weights=data.counts), log_chances, rng, True)
        weights = counts * (data.weights / data.counts)[entries]
    else:
        raise InputError("The counts are not whole numbers, so no new ones can be drawn. Use a profile interval.")
    return Outcomes(entries, data.alternatives(chosen, entries), weights, counts=counts)


def drawn_rankings(
    data: ChoiceData, ranking: Ints, utilities: Floats, rng: np.random.Generator, as_counts: bool
) -> Outcomes:
    """Rankings as long as the observed ones, from a logit with these `utilities`."""
    depth = np.bincount(ranking)
    first = depth.cumsum() - depth
    which = np.arange(len(first)).repeat(np.rint(data.weights[first]).astype(np.intp) if as_counts else 1)
    first, depth = first[which], depth[which]
    realised = np.where(
        data.open[:, first], utilities[:, first] + rng.gumbel(size=(len(data.open), len(first))), -np.inf
    )
    new = np.arange(len(first)).repeat(depth)
    chosen = np.argsort(-realised, axis=0)[np.arange(len(new)) - (depth.cumsum() - depth)[new], new]
    entries = first[new]
    weights = np.ones(len(new)) if as_counts else data.weights[entries]
    return Outcomes(entries, data.alternatives(chosen, entries), weights, ranking=new)
