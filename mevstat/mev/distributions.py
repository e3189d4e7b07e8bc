"""The public distributions. They validate nests and build the graph; the kernel does the rest."""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from mevstat._core.checks import positive_number, require_memory
from mevstat._core.extras import is_lazy
from mevstat._core.types import Labels, UtilityTable
from mevstat.errors import InputError, argument, quote, quote_some
from mevstat.mev import kernel, moments
from mevstat.mev.graph import Graph
from mevstat.mev.labels import Labelled, as_index, other_spelling
from mevstat.mev.nest import Nest, walk

# A table with a column per alternative, or a Series or dict that holds one row of it.
ByAlternative: TypeAlias = UtilityTable | pd.Series | Mapping[Any, float]


class MEV:
    """A Multivariate Extreme Value distribution: the base of `Logit`, `NestedLogit` and `CrossNestedLogit`.

    It is the joint law of the oscillations θ, the random parts of the utilities in one discrete choice problem
    (DCP). Its distribution function is F(z) = exp(−G(e^(−z))), where G is homogeneous of degree β. Equation
    numbers are those of the paper. Use one of the three subclasses to build a distribution.

    Parameters
    ----------
    nests : list of Nest
        The nests directly under the root, each with its `beta`. An alternative in no nest stands alone.
    beta : float
        The degree β, above 0.

    Examples
    --------
    >>> import mevstat as ms
    >>> mev = ms.NestedLogit([ms.Nest("road", ["truck", "van"], beta=2.0)])
    >>> isinstance(mev, ms.MEV), mev.beta
    (True, 1.0)
    """

    unit_known = True  # see `mev.units`

    def __init__(self, nests: Iterable[Nest], beta: float) -> None:
        self._beta = positive_number(beta, "beta")
        self._nests = as_nests(nests)
        _check_degrees(self._nests, self._beta)
        # For each alternative in a nest: the name of each nest that lists it, with its alpha there.
        self.memberships: dict[Hashable, list[tuple[str, float]]] = defaultdict(list)
        for nest, _ in walk(self._nests):
            for member, alpha in zip(nest.members, nest.alphas, strict=True):
                if not isinstance(member, Nest):
                    self.memberships[member].append((nest.name, alpha))
                elif alpha == 0:
                    raise InputError(f"Nest {member.name!r} has alpha 0 in nest {nest.name!r}. Remove it.")
        for member, placements in self.memberships.items():
            if not any(alpha for _, alpha in placements):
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

    def expected_max(self, V: ByAlternative, opt_out: bool = False) -> Any:
        """The expected best utility of each DCP.

        E[max_j (V_j + θ_j)] = (ln G(e^V) + γ) / β, equation (24), where γ is Euler's constant.

        Parameters
        ----------
        V : DataFrame, Series, dict, DataArray or array
            The utilities, with NaN where an alternative is unavailable. A DataFrame has a row per DCP and a column
            per alternative. A Series or dict is one DCP. A DataArray has the alternatives along its dimension
            "alternative", or else its last. In an array they are the last axis, and are labelled 0, 1, ...
        opt_out : bool, default False
            Whether choosing nothing is allowed, and worth 0. The value is then (ln G + γ + E₁(G)) / β, where E₁ is
            the exponential integral.

        Returns
        -------
        Series, DataArray, array or float
            A value for each DCP, with the labels of `V`; a float for a single DCP. It is lazy if `V` is Dask-backed.

        Examples
        --------
        >>> import mevstat as ms
        >>> round(ms.Logit(beta=2).expected_max({"truck": 1.0, "van": 1.0}), 4)
        1.6352
        """
        if is_lazy(V):
            return _in_chunks(partial(self.expected_max, opt_out=opt_out), V)
        table = Labelled.read(V)
        location = kernel.log_sum(self.graph(table.alternatives), table.values)
        table.require_usable(location)
        return table.per_row(kernel.expected_best(location, self.beta, opt_out), "expected_max")

    def probabilities(self, V: ByAlternative, opt_out: bool = False) -> Any:
        """The probability that each alternative is chosen, equation (17).

        Parameters
        ----------
        V : DataFrame, Series, dict, DataArray or array
            The utilities, as for `expected_max`.
        opt_out : bool, default False
            Whether choosing nothing is allowed, and worth 0. A row then sums to the probability of choosing anything.

        Returns
        -------
        DataFrame, Series, DataArray or array
            Probabilities with the shape and labels of `V`, and 0 for an unavailable alternative.

        Examples
        --------
        >>> import mevstat as ms
        >>> ms.Logit().probabilities({"truck": 1.0, "van": 0.0}).round(3).to_dict()
        {'truck': 0.731, 'van': 0.269}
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

    def cdf(self, z: ByAlternative) -> Any:
        """The joint distribution function P(θ_j ≤ z_j for all j), equation (9).

        Parameters
        ----------
        z : DataFrame, Series, dict, DataArray or array
            The upper bounds, laid out as `V` is for `expected_max`. NaN or +inf puts no bound on that oscillation.

        Returns
        -------
        Series, DataArray, array or float
            A probability for each row of `z`; a float for a single row.

        Examples
        --------
        >>> import mevstat as ms
        >>> round(ms.Logit().cdf([0.0, 0.0]), 4)
        0.1353
        """
        if is_lazy(z):
            return _in_chunks(self.cdf, z)
        table = Labelled.read(z, "bound")
        finite = np.where(np.isinf(table.values), np.nan, -table.values)
        location = kernel.log_sum(self.graph(table.alternatives), finite)
        location[np.isneginf(table.values).any(axis=1)] = np.inf
        with np.errstate(over="ignore"):
            return table.per_row(np.exp(-np.exp(self.beta * location)), "cdf")

    def mean(self, alternatives: Labels | None = None) -> pd.Series:
        """The mean of each oscillation.

        With one level of nests it is E[θ_j] = (ln Σ_m α_jm^β + γ) / β, which is γ / β where there are no weights.

        Parameters
        ----------
        alternatives : list of labels or int, optional
            The alternatives, or their number. The default is the members of the nests, so a logit needs this.

        Returns
        -------
        Series
            The means, by alternative.

        Examples
        --------
        >>> import mevstat as ms
        >>> ms.Logit(beta=2).mean(["truck", "van"]).round(4).to_dict()
        {'truck': 0.2886, 'van': 0.2886}
        """
        labels = self.alternative_labels(alternatives)
        return pd.Series(moments.margin_means(self.graph(labels)), index=labels, name="mean")

    def correlation(self, alternatives: Labels | None = None) -> pd.DataFrame:
        """The correlation matrix of the oscillations.

        Two alternatives whose deepest common nest has the degree β_m have the correlation 1 − (β/β_m)². Where one of
        them is in several nests, the correlation comes from numerical integration.

        Parameters
        ----------
        alternatives : list of labels or int, optional
            The alternatives, or their number. The default is the members of the nests, so a logit needs this.

        Returns
        -------
        DataFrame
            The correlations, with a row and a column per alternative.
        """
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

    def alternative_labels(self, alternatives: Labels | None) -> pd.Index:
        """Internal: the given alternatives as an index, or by default the members of the nests."""
        if alternatives is None and not self.memberships:
            raise InputError(
                f"A logit names no alternatives. Pass {argument('alternatives')}, as labels or as a count."
            )
        return as_index(list(self.memberships) if alternatives is None else alternatives, "alternative")

    def graph(self, alternatives: pd.Index) -> Graph:
        """Internal: the nests as arrays over these alternatives. Nests are numbered from 1, as `walk` yields them."""
        column = {self._as_member(label, alternatives): position for position, label in enumerate(alternatives)}
        for member, placements in self.memberships.items():
            if member not in column:
                raise InputError(
                    f"Nest {placements[0][0]!r} has the member {quote(member)}, which is not among the "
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

    def _as_member(self, label: Hashable, alternatives: pd.Index) -> Hashable:
        if label in self.memberships or (other := other_spelling(label)) not in self.memberships:
            return label
        return label if other in alternatives else other


class Logit(MEV):
    """The multinomial logit: independent Gumbel oscillations.

    G(z) = Σ_j z_j^β, equation (25).

    Parameters
    ----------
    beta : float, default 1.0
        The degree β, above 0. Each oscillation has the Gumbel scale 1 / β, so a larger β means less noise.

    Examples
    --------
    >>> import mevstat as ms
    >>> ms.Logit(beta=2).probabilities({"truck": 1.0, "van": 0.0}).round(3).to_dict()
    {'truck': 0.881, 'van': 0.119}
    """

    def __init__(self, beta: float = 1.0) -> None:
        super().__init__((), beta)


class NestedLogit(MEV):
    """The nested logit, in which each alternative is in at most one nest.

    G(z) = Σ_m (Σ_j z_j^β_m)^(β/β_m), equation (26).

    Parameters
    ----------
    nests : list of Nest
        The nests, each with its degree β_m. Nests may hold nests. An alternative in no nest stands alone.
    beta : float, default 1.0
        The degree β of the root, above 0. No nest may have a lower degree than its parent.

    Examples
    --------
    >>> import mevstat as ms
    >>> mev = ms.NestedLogit([ms.Nest("road", ["truck", "van"], beta=2.0)])
    >>> float(mev.correlation().loc["truck", "van"])
    0.75
    """

    def __init__(self, nests: Iterable[Nest], beta: float = 1.0) -> None:
        super().__init__(nests, beta)
        for member, placements in self.memberships.items():
            if len(placements) > 1:
                raise InputError(
                    f"{quote(member)} is in nest {placements[0][0]!r} and in nest {placements[1][0]!r}. A nested logit "
                    "has each alternative in one nest: remove it from one, or use a cross-nested logit."
                )


class CrossNestedLogit(MEV):
    """The cross-nested logit, in which an alternative may be in several nests.

    G(z) = Σ_m (Σ_j (α_jm z_j)^β_m)^(β/β_m), equation (27).

    Parameters
    ----------
    nests : list of Nest
        The nests, each with its degree β_m and the weights α_jm of its members. The weights are used as given:
        unless Σ_m α_jm^β is 1, the mean of θ_j is shifted, as `mean` shows.
    beta : float, default 1.0
        The degree β of the root, above 0. No nest may have a lower degree than its parent.

    Examples
    --------
    >>> import mevstat as ms
    >>> road = ms.Nest("road", {"truck": 1, "combi": 0.5}, beta=2)
    >>> rail = ms.Nest("rail", {"train": 1, "combi": 0.5}, beta=2)
    >>> ms.CrossNestedLogit([road, rail]).probabilities({"truck": 0, "combi": 0, "train": 0}).round(3).to_dict()
    {'truck': 0.4, 'combi': 0.2, 'train': 0.4}
    """

    def __init__(self, nests: Iterable[Nest], beta: float = 1.0) -> None:
        super().__init__(nests, beta)


def simplest(nests: Iterable[Nest], beta: float) -> MEV:
    """The narrowest of the three classes that holds these nests."""
    general = CrossNestedLogit(nests, beta)
    if any(len(placements) > 1 for placements in general.memberships.values()):
        return general
    return NestedLogit(general.nests, beta) if general.nests else Logit(beta)


def _in_chunks(method: Callable[[Any], Any], table: Any) -> Any:
    from mevstat.mev.chunked import map_chunks

    return map_chunks(method, table)


def as_nests(nests: Iterable[Nest]) -> tuple[Nest, ...]:
    """The nests as a tuple, from a list of them or from a single one."""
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
                    f"If {nest.beta!r} is a log-sum coefficient (mlogit's iv), "
                    f"give the nest a beta of {root_beta:g}/{nest.beta!r}, which is {root_beta / nest.beta:.6g}."
                )
            raise InputError(f"Nest {nest.name!r} has beta {nest.beta!r}, below its parent's {floor!r}. {remedy}")
