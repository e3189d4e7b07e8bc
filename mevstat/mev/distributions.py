"""The public distributions. They validate nests and build the graph; the kernel does the rest."""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from mevstat._core.checks import positive_number, require_memory
from mevstat._core.extras import is_lazy
from mevstat.errors import InputError, quote, quote_some
from mevstat.mev import kernel, moments
from mevstat.mev.graph import Graph
from mevstat.mev.labels import Labelled, as_index
from mevstat.mev.nest import Nest, walk


class MEV:
    """What Logit, NestedLogit and CrossNestedLogit share: F(z) = exp(−G(e^(−z))), with G of degree β.

    Utilities `V` come as a DataFrame (a row per DCP, a column per alternative, NaN for unavailable), a
    Series or dict (one DCP), a DataArray (with an "alternative" dimension, else its last) or an array
    (whose alternatives are 0, 1, ...). Results keep V's labels. An alternative in no nest stands alone.
    A Dask-backed V gives a Dask-backed result.
    """

    def __init__(self, nests: Iterable[Nest], beta: float) -> None:
        self._beta = positive_number(beta, "beta")
        self._nests = as_nests(nests)
        _check_degrees(self._nests, self._beta)
        self.memberships: dict[Hashable, list[tuple[str, float]]] = defaultdict(list)
        for nest, _ in walk(self._nests):
            for member, alpha in zip(nest.members, nest.alphas, strict=True):
                if not isinstance(member, Nest):
                    self.memberships[member].append((nest.name, alpha))
                elif alpha == 0:
                    raise InputError(f"Nest {member.name!r} has alpha 0 in nest {nest.name!r}. Remove it.")
        for member, homes in self.memberships.items():
            if not any(alpha for _, alpha in homes):
                raise InputError(
                    f"{quote(member)} has alpha 0 in every nest that lists it, so it is never chosen. "
                    "Give it an alpha above 0, or mark it unavailable in the utilities."
                )

    @property
    def beta(self) -> float:
        """The homogeneity degree β. The Gumbel scale of every margin is 1 / β."""
        return self._beta

    @property
    def nests(self) -> tuple[Nest, ...]:
        """The nests directly under the root."""
        return self._nests

    def expected_max(self, V: Any, opt_out: bool = False) -> Any:
        """E[max_j (V_j + θ_j)] = (ln G(e^V) + γ) / β for each DCP, equation (24).

        With `opt_out`, choosing nothing is worth 0: E[max(0, best)] = (ln G + γ + E₁(G)) / β.

        >>> round(Logit(beta=2).expected_max({"truck": 1.0, "van": 1.0}), 4)
        1.6352
        """
        if is_lazy(V):
            return _in_chunks(partial(self.expected_max, opt_out=opt_out), V)
        table = Labelled.read(V)
        location = kernel.log_sum(self.graph(table.alternatives), table.values)
        table.require_usable(location)
        return table.per_row(kernel.expected_best(location, self.beta, opt_out), "expected_max")

    def probabilities(self, V: Any, opt_out: bool = False) -> Any:
        """The chance that each alternative is chosen, equation (17).

        With `opt_out`, what a row lacks of 1 is the chance of choosing nothing.
        """
        if is_lazy(V):
            return _in_chunks(partial(self.probabilities, opt_out=opt_out), V)
        table = Labelled.read(V)
        graph = self.graph(table.alternatives)
        location = kernel.log_sum(graph, table.values)
        table.require_usable(location)
        shares = kernel.probabilities(graph, table.values)
        if opt_out:
            shares *= kernel.chance_positive(location, self.beta)[:, None]
        return table.per_cell(shares, "probability")

    def cdf(self, z: Any) -> Any:
        """P(θ_j ≤ z_j for all j), equation (9). An entry of NaN or +inf leaves that oscillation free."""
        if is_lazy(z):
            return _in_chunks(self.cdf, z)
        table = Labelled.read(z, "bound")
        finite = np.where(np.isinf(table.values), np.nan, -table.values)
        location = kernel.log_sum(self.graph(table.alternatives), finite)
        location[np.isneginf(table.values).any(axis=1)] = np.inf
        with np.errstate(over="ignore"):
            return table.per_row(np.exp(-np.exp(self.beta * location)), "cdf")

    def mean(self, alternatives: int | Iterable[Hashable] | None = None) -> pd.Series:
        """E[θ_j] = (ln Σ_m α_jm^β + γ) / β for each alternative; by default for those in nests."""
        labels = self.alternative_labels(alternatives)
        return pd.Series(moments.margin_means(self.graph(labels)), index=labels, name="mean")

    def correlation(self, alternatives: int | Iterable[Hashable] | None = None) -> pd.DataFrame:
        """The correlations of the oscillations: 1 − (β/β_m)² within a nest, by quadrature if cross-nested."""
        labels = self.alternative_labels(alternatives)
        require_memory(16 * len(labels) ** 2, "The correlation matrix", "Use fewer alternatives.")
        return pd.DataFrame(moments.correlation(self.graph(labels)), index=labels, columns=labels)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, MEV) and (self.beta, self.nests) == (other.beta, other.nests)

    def __hash__(self) -> int:
        return hash((self.beta, self.nests))

    def __repr__(self) -> str:
        nests = "" if isinstance(self, Logit) else f"{list(self.nests)!r}, "
        return f"{type(self).__name__}({nests}beta={self.beta!r})"

    def alternative_labels(self, alternatives: int | Iterable[Hashable] | None) -> pd.Index:
        if alternatives is None and not self.memberships:
            raise InputError("A logit names no alternatives. Pass alternatives=, as labels or as a count.")
        return as_index(list(self.memberships) if alternatives is None else alternatives, "alternative")

    def graph(self, alternatives: pd.Index) -> Graph:
        """Compile against these alternatives. Nests are numbered as `walk` yields them, from 1."""
        column = {label: position for position, label in enumerate(alternatives)}
        for member, homes in self.memberships.items():
            if member not in column:
                raise InputError(
                    f"Nest {homes[0][0]!r} has the member {quote(member)}, which is not among the "
                    f"alternatives {quote_some(alternatives)}. Correct the label, or add that alternative."
                )
        nests = [nest for nest, _ in walk(self.nests)]
        node = {nest.name: len(column) + number for number, nest in enumerate(nests, 1)}
        edges = [(0, node[nest.name], 0.0) for nest in self.nests]
        edges += [(0, position, 0.0) for label, position in column.items() if label not in self.memberships]
        for number, nest in enumerate(nests, 1):
            edges += [
                (number, node[member.name] if isinstance(member, Nest) else column[member], math.log(alpha))
                for member, alpha in zip(nest.members, nest.alphas, strict=True)
                if alpha > 0
            ]
        above, below, log_alpha = map(np.array, zip(*edges, strict=True))
        return Graph(len(column), np.array([self.beta, *(n.beta for n in nests)]), above, below, log_alpha)


class Logit(MEV):
    """Independent Gumbel oscillations of scale 1 / `beta`: G(z) = Σ_j z_j^β, equation (25)."""

    def __init__(self, beta: float = 1.0) -> None:
        super().__init__((), beta)


class NestedLogit(MEV):
    """Each alternative in at most one nest: G(z) = Σ_m (Σ_j z_j^β_m)^(β/β_m), equation (26).

    Nests may hold nests.

    >>> mev = NestedLogit([Nest("road", ["truck", "van"], beta=2.0)])
    >>> float(mev.correlation().loc["truck", "van"])
    0.75
    """

    def __init__(self, nests: Iterable[Nest], beta: float = 1.0) -> None:
        super().__init__(nests, beta)
        for member, homes in self.memberships.items():
            if len(homes) > 1:
                raise InputError(
                    f"{quote(member)} is in nest {homes[0][0]!r} and in nest {homes[1][0]!r}. A nested logit "
                    "has each alternative in one nest: remove it from one, or use a cross-nested logit."
                )


class CrossNestedLogit(MEV):
    """Alternatives in several nests: G(z) = Σ_m (Σ_j (α_jm z_j)^β_m)^(β/β_m), equation (27).

    The weights α are used as given. Unless Σ_m α_jm^β is 1, the margin of j is shifted; see `mean`.
    """

    def __init__(self, nests: Iterable[Nest], beta: float = 1.0) -> None:
        super().__init__(nests, beta)


def simplest(nests: Iterable[Nest], beta: float) -> MEV:
    """The narrowest of the three classes that holds these nests."""
    general = CrossNestedLogit(nests, beta)
    if any(len(homes) > 1 for homes in general.memberships.values()):
        return general
    return NestedLogit(general.nests, beta) if general.nests else Logit(beta)


def _in_chunks(method: Callable[[Any], Any], table: Any) -> Any:
    from mevstat.mev.chunked import map_chunks

    return map_chunks(method, table)


def as_nests(nests: Iterable[Nest]) -> tuple[Nest, ...]:
    listed = tuple(nests) if isinstance(nests, Iterable) else (nests,)
    for nest in listed:
        if not isinstance(nest, Nest):
            raise InputError(
                f"{quote(nest)} is given as a nest. Pass a list of Nest(name, members, beta=...); "
                "an alternative that stands alone needs no mention."
            )
    return listed


def _check_degrees(nests: tuple[Nest, ...], root_beta: float) -> None:
    names = set()
    for nest, parent in walk(nests):
        if nest.name in names:
            raise InputError(f"Two nests are named {nest.name!r}. Give each its own name and one parent.")
        names.add(nest.name)
        if nest.beta is None:
            raise InputError(f"Nest {nest.name!r} has no beta. Give it one, or estimate it from data.")
        floor = parent.beta if parent and parent.beta else root_beta
        if nest.beta < floor:
            remedy = f"Give it a beta of {floor!r} or more."
            if nest.beta < 1 and root_beta / nest.beta >= floor:
                remedy = (
                    f"If {nest.beta!r} is a log-sum coefficient (mlogit's iv), pass beta={root_beta:g}/{nest.beta!r}."
                )
            raise InputError(f"Nest {nest.name!r} has beta {nest.beta!r}, below its parent's {floor!r}. {remedy}")


_nest_tuple = as_nests
