"""The distribution of each DCP: one for all of them, or a different one each."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from mevstat._core.arrays import Floats, Ints
from mevstat.errors import InputError, quote
from mevstat.mev import kernel, moments
from mevstat.mev.distributions import MEV
from mevstat.mev.graph import Graph
from mevstat.mev.labels import as_series, spread
from mevstat.mev.mixture import NEEDS_MIXTURE, MixedMEV

# One distribution for all DCPs, a list in their order, or a dict or Series by label.
Distributions: TypeAlias = MEV | Mapping[Any, MEV] | Sequence[MEV] | pd.Series


@dataclass(frozen=True, eq=False)
class Noise:
    """The distinct distributions in order of first use, and which of them each DCP has."""

    distributions: tuple[MEV, ...]
    graphs: tuple[Graph, ...]
    group: Ints

    @classmethod
    def assign(cls, mev: Distributions, dcps: pd.Index, alternatives: pd.Index, noun: str = "DCP") -> "Noise":
        """Take one distribution, a mapping or Series by label, or a list in the order of the DCPs."""
        if isinstance(mev, MEV):
            return cls((mev,), (mev.graph(alternatives),), np.zeros(len(dcps), dtype=np.intp))
        number: dict[MEV, int] = defaultdict(lambda: len(number))
        group = np.array([number[one] for one in _one_each(mev, dcps, noun)], dtype=np.intp)
        return cls(tuple(number), tuple(one.graph(alternatives) for one in number), group)

    def parts(self) -> list[tuple[Graph, Ints | slice]]:
        """Each graph with the positions of its DCPs."""
        if len(self.graphs) == 1:
            return [(self.graphs[0], slice(None))]
        order = np.argsort(self.group, kind="stable")
        runs = np.split(order, np.cumsum(np.bincount(self.group, minlength=len(self.graphs)))[:-1])
        return list(zip(self.graphs, runs, strict=True))

    def take(self, dcps: Ints) -> "Noise":
        return Noise(self.distributions, self.graphs, self.group[dcps])

    @property
    def beta(self) -> Floats:
        """Each DCP's β."""
        return np.array([graph.root_beta for graph in self.graphs])[self.group]

    def log_sum(self, utilities: Floats) -> Floats:
        """The Gumbel location of each DCP's best utility."""
        result = np.empty(len(utilities))
        for graph, rows in self.parts():
            result[rows] = kernel.log_sum(graph, utilities[rows])
        return result

    def probabilities(self, utilities: Floats) -> Floats:
        result = np.empty(utilities.shape)
        for graph, rows in self.parts():
            result[rows] = kernel.probabilities(graph, utilities[rows])
        return result

    def means(self) -> Floats:
        """E[θ] by DCP and alternative."""
        return np.array([moments.margin_means(graph) for graph in self.graphs])[self.group]


def _one_each(mev: Any, dcps: pd.Index, noun: str) -> list[MEV]:
    if isinstance(mev, MixedMEV):
        raise InputError(NEEDS_MIXTURE)
    if as_series(mev) is not None:
        mev = spread(mev, dcps, noun, "The table of distributions")
    if not isinstance(mev, list | tuple | np.ndarray):
        raise InputError(
            f"The distribution is {mev!r}. Give a Logit(), NestedLogit(...) or CrossNestedLogit(...), "
            f"or a dict with one for each {noun}."
        )
    if len(mev) != len(dcps):
        raise InputError(f"There are {len(mev)} distributions for {len(dcps)} {noun}s. Give one each.")
    for label, one in zip(dcps, mev, strict=True):
        if not isinstance(one, MEV):
            raise InputError(f"The distribution of {noun} {quote(label)} is {one!r}. Give an MEV distribution.")
    return list(mev)
