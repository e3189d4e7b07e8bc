"""The multi-path travelling salesman of section 3.2."""

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mevstat._core.arrays import Bools, Floats, Ints
from mevstat.errors import InputError, quote, quote_some
from mevstat.mev.labels import Labelled, as_index
from mevstat.mev.noise import Distributions
from mevstat.problems.circuit import Circuit
from mevstat.programs.explained import Explained
from mevstat.programs.recourse.gumbel import Recourse
from mevstat.programs.solution import Solution
from mevstat.programs.stages.by_variable import locate


class TourSolution(Solution):
    """A solution whose `x` marks the arcs of a tour."""

    _program: "TourProgram"

    @property
    def tour(self) -> list[Hashable]:
        """Every node once, in the order of the visits, from the table's first node. The return is implied."""
        circuit = self._program._stage
        return list(circuit.nodes[circuit.order(self._decision())])


class TourProgram(Explained):
    """A program whose `evaluate` also takes the nodes in the order of the visits."""

    _solution_type = TourSolution
    _stage: Circuit

    if TYPE_CHECKING:

        def solve(self, method: str = "mev", **options: Any) -> TourSolution: ...

    def _decision(self, x: Any) -> Floats:
        nodes = self._stage.nodes
        if not is_order(x, len(self._stage.variables)):
            return super()._decision(x)
        visits = list(x)
        closed = len(visits) > 1 and visits[0] == visits[-1]
        return self._stage.arcs_of(read_order(visits[:-1] if closed else visits, nodes, "node"))


def multipath_tsp(costs: pd.DataFrame, mev: Distributions, *, symmetric: bool = False) -> TourProgram:
    """Visit every node once and return, at the least expected cost. Each arc then takes its cheapest path, C − θ.

    `costs` has a row per arc, in a (from, to) MultiIndex, and a column per path, NaN where the arc lacks it. An
    arc with no row or no path is missing. With `symmetric`, each row serves both directions. `mev` is one
    distribution, or a dict, Series or list with one per row.

    >>> from mevstat import Logit
    >>> arcs = pd.MultiIndex.from_tuples([("A", "B"), ("A", "C"), ("A", "D"), ("B", "C"), ("B", "D"), ("C", "D")])
    >>> costs = pd.DataFrame({"road": [9, 4, 5, 5, 4, 9], "rail": [8, None, 5, 6, None, 9]}, index=arcs)
    >>> multipath_tsp(costs, Logit(), symmetric=True).solve().tour
    ['A', 'C', 'B', 'D']
    """
    if not isinstance(costs, pd.DataFrame) or costs.index.nlevels != 2:
        raise InputError(
            "The costs have no (from, to) index. Give a DataFrame with a column per path, such as "
            "table.set_index(['from', 'to'])."
        )
    arcs = as_arcs(costs.index, "arc")
    tails, heads = arcs.get_level_values(0), arcs.get_level_values(1)
    nodes = pd.Index(pd.unique(np.column_stack([tails.astype(object), heads.astype(object)]).ravel())).infer_objects()
    values = Labelled.read(costs, "cost").values
    present = ~np.isnan(values).all(axis=1) & (nodes.get_indexer(tails) != nodes.get_indexer(heads))
    if len(nodes) < 2 + symmetric:
        raise InputError(f"The only nodes are {quote_some(nodes)}. Give at least {2 + symmetric} for such a tour.")
    circuit = Circuit(arcs, nodes, present, directed=not symmetric)
    two_way = _listed_both_ways(circuit)
    for k in np.flatnonzero(two_way & symmetric)[:1]:
        raise InputError(
            f"The costs have both {quote(arcs[k])} and {quote(arcs[k][::-1])}, but in a symmetric problem one row "
            "serves both directions. Remove one of each pair, or leave out symmetric."
        )
    if obstacle := circuit.obstacle():
        one_way = not symmetric and not two_way.any()
        remedy = "If each row serves both directions, pass symmetric=True (--symmetric)" if one_way else "Add arcs"
        raise InputError(f"No tour exists: {obstacle}. {remedy}.")
    # A missing arc stays a DCP that is never triggered, so that scenarios line up with the user's own rows.
    usable = pd.DataFrame(np.where(present[:, None], values, 0.0), index=arcs, columns=costs.columns)
    return TourProgram(circuit, Recourse.read(usable, mev, noun="arc", negate=True), sense="cost")


def as_arcs(index: pd.Index, noun: str) -> pd.MultiIndex:
    for k in np.flatnonzero(index.get_level_values(0).isna() | index.get_level_values(1).isna())[:1]:
        raise InputError(f"The {noun} {quote(index[k])} lacks a label. Name both of its ends.")
    return as_index(index, noun)


def is_order(x: Any, arcs: int) -> bool:
    """Whether `x` lists nodes, and not a 0 or 1 for each arc."""
    if not isinstance(x, list | tuple | pd.Index | np.ndarray) or np.ndim(x) != 1:
        return False
    return len(x) != arcs or not all(value in (0, 1) for value in x) or (arcs == 2 and x[0] != x[1])


def read_order(visits: list[Hashable], nodes: pd.Index, noun: str) -> Ints:
    order = locate(pd.Index(visits, dtype=object), nodes, "x", noun)
    if len(order) < len(nodes):
        raise InputError(f"x leaves out the {noun} {quote_some(nodes.delete(order))}. List every {noun} once.")
    return order


def _listed_both_ways(circuit: Circuit) -> Bools:
    nodes, tails, heads, present = len(circuit.nodes), circuit.tails, circuit.heads, circuit.present
    return present & np.isin(heads * nodes + tails, (tails * nodes + heads)[present])
