"""A nest as the user declares it."""

from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from mevstat._core.checks import finite_number, positive_number
from mevstat.errors import InputError, quote

MAX_DEPTH = 50


@dataclass(frozen=True, init=False, repr=False)
class Nest:
    """A group of alternatives, or of other nests, whose oscillations are correlated.

    Parameters
    ----------
    name : str
        The name of the nest, which no other nest of the distribution may have.
    members : list or dict
        Labels of alternatives and other Nests. A dict gives each member a weight α ≥ 0; in a list each has 1.
    beta : float, optional
        The degree β_m of the nest, which is at least that of its parent. A larger one means more correlation.
        Leave it out to have a fit estimate it.

    Attributes
    ----------
    name : str
        The name of the nest.
    members : tuple
        The labels and Nests that it holds.
    alphas : tuple of float
        The weight of each member.
    beta : float or None
        The degree, or None if it is to be estimated.

    Examples
    --------
    >>> import mevstat as ms
    >>> ms.Nest("road", {"truck": 1, "combi": 0.4}, beta=2)
    Nest('road', {'truck': 1.0, 'combi': 0.4}, beta=2.0)
    """

    name: str
    members: tuple[Hashable, ...]
    alphas: tuple[float, ...]
    beta: float | None
    height: int

    def __init__(self, name: str, members: Iterable[Hashable] | Mapping[Any, float], beta: float | None = None) -> None:
        if not isinstance(name, str) or not name:
            raise InputError(f"A nest is named {quote(name)}. Name it with text: Nest('road', [...]).")
        labels, alphas = _weighted_members(name, members)
        degree = None if beta is None else positive_number(beta, f"The beta of nest {name!r}")
        height = 1 + max((member.height for member in labels if isinstance(member, Nest)), default=0)
        if height > MAX_DEPTH:
            raise InputError(f"Nest {name!r} is more than {MAX_DEPTH} nests deep. Merge some levels.")
        vars(self).update(name=name, members=labels, alphas=alphas, beta=degree, height=height)

    def __repr__(self) -> str:
        weighted = any(alpha != 1 for alpha in self.alphas)
        members = dict(zip(self.members, self.alphas, strict=True)) if weighted else list(self.members)
        return f"Nest({self.name!r}, {members!r}{'' if self.beta is None else f', beta={self.beta!r}'})"


def walk(nests: Iterable[Nest], parent: Nest | None = None) -> Iterator[tuple[Nest, Nest | None]]:
    """Yield every nest at any level with its parent, parents first."""
    for nest in nests:
        yield nest, parent
        yield from walk((member for member in nest.members if isinstance(member, Nest)), nest)


def _weighted_members(name: str, members: Any) -> tuple[tuple[Hashable, ...], tuple[float, ...]]:
    if isinstance(members, str | bytes) or not isinstance(members, Iterable):
        raise InputError(f"Nest {name!r} has members {quote(members)}. Give a list, such as ['truck', 'van'].")
    if isinstance(members, set | frozenset):
        members = sorted(members, key=repr)  # the order of a set changes between runs, and a seed's draws with it
    pairs = members.items() if isinstance(members, Mapping) else ((member, 1.0) for member in members)
    weights: dict[Hashable, float] = {}
    for member, given in pairs:
        label = member.item() if isinstance(member, np.generic) else member
        if not isinstance(label, Hashable) or label is None or label != label:
            raise InputError(f"Nest {name!r} has the member {label!r}. A member is a label or a Nest.")
        shown = quote(label.name if isinstance(label, Nest) else label)
        if label in weights:
            raise InputError(f"Nest {name!r} lists {shown} twice. List each member once.")
        alpha = finite_number(given, f"The alpha of {shown} in nest {name!r}")
        if alpha < 0:
            raise InputError(f"The alpha of {shown} in nest {name!r} is {alpha:g}. Give 0 or more.")
        weights[label] = alpha
    if not any(weights.values()):
        raise InputError(f"Nest {name!r} has no member with an alpha above 0. Add one, or remove the nest.")
    return tuple(weights), tuple(weights.values())
