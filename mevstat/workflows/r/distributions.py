"""Distributions and samples, where R's arguments differ from the library's."""

from collections.abc import Hashable, Mapping, Sequence

import pandas as pd

from mevstat.errors import InputError, argument
from mevstat.mev.labels import aligned
from mevstat.mev.nest import Nest


def nest(
    name: str,
    members: Sequence[Hashable] | Mapping[Hashable, float] | Nest,
    beta: float | None = None,
    alpha: Sequence[float] | Mapping[Hashable, float] | None = None,
) -> Nest:
    """A nest whose weights may stand apart from its members, because a nest cannot be a name in R."""
    plain = Nest(name, [members] if isinstance(members, Nest) else members, beta)
    if alpha is None:
        return plain
    if isinstance(members, Mapping):
        raise InputError(f"Nest {name!r} has weights both in its members and in {argument('alpha')}. Give them once.")
    labels = [member.name if isinstance(member, Nest) else member for member in plain.members]
    weights = aligned(alpha, pd.Index(labels, tupleize_cols=False), "member", f"The alpha of nest {name!r}")
    return Nest(name, dict(zip(plain.members, weights.tolist(), strict=True)), beta)
