"""The parts of a distribution that evd can hold: a few alternatives, in one level of nests.

Our side always evaluates the whole distribution, with the other alternatives left out of the question.
"""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations, islice
from typing import Any

import numpy as np
import pandas as pd

from mevstat.mev.distributions import MEV, simplest
from mevstat.mev.nest import Nest, walk

MOST_ALTERNATIVES = 12
_MOST_VIEWS = 12


@dataclass(frozen=True, eq=False)
class View:
    """The joint law of `labels`, which has one level."""

    labels: pd.Index
    mev: MEV

    @classmethod
    def of(cls, mev: MEV, labels: Iterable[Hashable]) -> "View | None":
        """None where these alternatives still need nests within nests."""
        index = pd.Index(list(labels), tupleize_cols=False)
        nests, loose = [], []
        for nest in mev.nests:
            for member, alpha in _kept(nest, set(index), mev.beta):
                if not isinstance(member, Nest):
                    loose.append((member, alpha))
                elif any(isinstance(inner, Nest) for inner in member.members):
                    return None
                else:
                    weights = dict(zip(member.members, alpha * np.array(member.alphas), strict=True))
                    nests.append((weights, member.beta))
        nests += [({member: alpha}, mev.beta) for member, alpha in loose]
        return cls(index, simplest([Nest(str(k), *nest) for k, nest in enumerate(nests)], mev.beta))

    @property
    def for_r(self) -> dict[str, Any]:
        nests = [
            {"members": self.labels.get_indexer(list(n.members)) + 1, "alpha": np.array(n.alphas), "beta": n.beta}
            for n in self.mev.nests
        ]
        return {"nests": nests, "beta": self.mev.beta}

    @property
    def crossed(self) -> list[Hashable]:
        return [member for member, nests in self.mev.memberships.items() if len(nests) > 1]

    @property
    def has_twin_nests(self) -> bool:
        """evd's asymmetric model has one dependence for each set of members."""
        sets = [frozenset(nest.members) for nest in self.mev.nests if len(nest.members) > 1]
        return len(set(sets)) < len(sets)


def views_of(mev: MEV, alternatives: pd.Index) -> tuple[list[View], list[str]]:
    """The whole model if evd can hold it; else each nest on its own, with one alternative for a nest within."""
    whole = View.of(mev, alternatives) if len(alternatives) <= MOST_ALTERNATIVES else None
    if whole is not None:
        return [whole], []
    levels: list[Sequence[Hashable]] = [[*mev.nests, *(a for a in alternatives if a not in mev.memberships)]]
    levels += [_present(nest) for nest, _ in walk(mev.nests)]
    found = [View.of(mev, islice(dict.fromkeys(map(_first_leaf, level)), MOST_ALTERNATIVES)) for level in levels]
    views = [view for view in found if view is not None and len(view.labels) > 1][:_MOST_VIEWS]
    views = views or [view for label in alternatives[:_MOST_VIEWS] if (view := View.of(mev, [label]))]
    covered = len({label for view in views for label in view.labels})
    reason = "large" if len(alternatives) > MOST_ALTERNATIVES else "deep"
    held = "all" if covered == len(alternatives) else f"{covered:,} of"
    note = f"is too {reason} for evd, so it is checked in parts, with {held} its {len(alternatives):,} alternatives."
    return views, [note]


def density_views(view: View) -> list[View]:
    """With overlapping nests, evd's density is in reach for three alternatives: a crossed one and two others."""
    if not view.crossed:
        return [view]
    views: list[View] = []
    for member in view.crossed:
        shared = [{m for m in nest.members if m != member} for nest in view.mev.nests if member in nest.members]
        others = [label for label in view.labels if label != member]
        pairs: Iterable[tuple[Hashable, ...]] = combinations(others, min(2, len(others)))
        reaching = sorted(pairs, key=lambda pair: -sum(bool(nest.intersection(pair)) for nest in shared))
        candidates = (View.of(view.mev, [member, *pair]) for pair in reaching)
        views += islice((part for part in candidates if part is not None and not part.has_twin_nests), 1)
    return views


def _kept(nest: Nest, labels: set[Hashable], parent_beta: float | None) -> Iterator[tuple[Hashable, float]]:
    """What is left of a nest, with weights. It dissolves if it has one member, or the degree of its parent."""
    members: list[tuple[Hashable, float]] = []
    for member, alpha in zip(nest.members, nest.alphas, strict=True):
        if isinstance(member, Nest):
            members += [(inner, alpha * weight) for inner, weight in _kept(member, labels, nest.beta)]
        elif member in labels and alpha > 0:
            members.append((member, alpha))
    if len(members) < 2 or nest.beta == parent_beta:
        yield from members
        return
    weights: dict[Hashable, float] = {}
    for member, alpha in members:  # an alternative may arrive from two nests that dissolved
        low, high = sorted([alpha, weights.get(member, 0.0)])
        weights[member] = high * (1 + (low / high) ** (nest.beta or 1)) ** (1 / (nest.beta or 1))
    yield Nest(nest.name, weights, nest.beta), 1.0


def _present(nest: Nest) -> list[Hashable]:
    return [member for member, alpha in zip(nest.members, nest.alphas, strict=True) if alpha > 0]


def _first_leaf(member: Hashable) -> Hashable:
    return _first_leaf(_present(member)[0]) if isinstance(member, Nest) else member
