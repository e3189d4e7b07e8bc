"""Distributions and samples, where R's arguments differ from the library's."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from mevstat._core.checks import whole_number
from mevstat._core.types import Labels
from mevstat.errors import InputError, argument
from mevstat.mev.distributions import MEV
from mevstat.mev.labels import aligned, locate, table_labels
from mevstat.mev.mixture import Mixture
from mevstat.mev.nest import Nest
from mevstat.mev.tables import read_table_by_dcp
from mevstat.workflows.r.outgoing import Matrix, label_text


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


def moments(mev: MEV, alternatives: Labels | None = None) -> dict[str, Any]:
    labels = _from_one(alternatives, "alternatives")
    return {"mean": mev.mean(labels), "correlation": Matrix(mev.correlation(labels))}


def mixture(tables: Any, weights: Any, **options: Any) -> Mixture:
    """Classes without names count from 1. A table of weights follows the classes or the DCPs where it has no labels."""
    classes = pd.Index(list(tables)) if isinstance(tables, Mapping) else pd.RangeIndex(1, len(tables) + 1)
    if np.ndim(weights) == 2 and not isinstance(weights, pd.DataFrame) and len(classes):
        first = tables[classes[0]] if isinstance(tables, Mapping) else tables[0]
        dcps = read_table_by_dcp(first)[1]
        if weights.shape != (len(dcps), len(classes)):
            raise InputError(
                f"The weights are a matrix of {weights.shape[0]} by {weights.shape[1]}. "
                f"Give a row for each of the {len(dcps)} DCPs, and a column for each of the {len(classes)} classes."
            )
        rows, columns = table_labels(weights)
        weights = pd.DataFrame(
            np.asarray(weights), dcps if rows is None else rows, classes if columns is None else columns
        )
    return Mixture(tables, weights, names=classes, **options)


def mixture_facts(mixture: Mixture) -> dict[str, Any]:
    return {
        "dcps": mixture.index if mixture.index.nlevels == 1 else [label_text(label) for label in mixture.index],
        "alternatives": mixture.columns,
        "mev": mixture.mev,
        "tastes": mixture.tastes,
        "costs": mixture.costs,
        "extent": mixture.extent,
    }


def relative_to(mixture: Mixture, alternative: Hashable) -> Mixture:
    (place,) = locate(pd.Index([alternative]), mixture.columns, "alternative", argument("relative_to"))
    return mixture.relative_to(mixture.columns[place])


def sample(mev: Any, n: int, alternatives: Labels | None = None, dcps: Labels | None = None, **options: Any) -> Any:
    """A dimension that is given as a count comes back without names."""
    from mevstat.sampling.tensor import sample as draw

    theta = draw(mev, n, alternatives=_from_one(alternatives, "alternatives"), dcps=_from_one(dcps, "DCPs"), **options)
    counted = [name for name, given in (("dcp", dcps), ("alternative", alternatives)) if isinstance(given, int)]
    return theta.drop_vars(counted)


def _from_one(labels: Labels | None, plural: str) -> Labels | None:
    if isinstance(labels, int | float):
        return pd.RangeIndex(1, whole_number(labels, f"The number of {plural}", least=1) + 1)
    return labels
