"""The first stage of tours and schedules: one closed walk through every node, with a binary per arc."""

import time
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, cast

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, connected_components, maximum_bipartite_matching

from mevstat._core.arrays import Bools, Floats, Ints, first_true
from mevstat.errors import InputError, quote, quote_some
from mevstat.mev.labels import locate
from mevstat.problems.local_tours import good_tour
from mevstat.problems.subtours import cut_off_sets
from mevstat.programs.stages.stage import Decision, Stage
from mevstat.solvers.dispatch import solve_milp
from mevstat.solvers.milp import Clock, Lazy, Milp, MilpResult, Options, Rows

# Above this, the local search's node-by-node tables and its run time grow too large.
_MOST_NODES_TO_SEARCH = 2_000
# The first tour may take this many seconds even if the time is up, because it is then the answer.
_FIRST_TOUR = 0.2
# Seconds per arc that stopping the solver and checking its answer take, and that the search leaves of a time limit.
_WINDING_UP = 8e-7


class Circuit(Stage):
    """Degree rows, and subtours forbidden lazily. An arc that is not `present` keeps its variable, fixed at 0."""

    def __init__(self, arcs: pd.MultiIndex, nodes: pd.Index, present: Bools, directed: bool) -> None:
        self.nodes, self.present, self.directed = nodes, present, directed
        self.tails, self.heads = (nodes.get_indexer(arcs.get_level_values(level)) for level in (0, 1))
        leaving, entering = self._incidence(self.tails), self._incidence(self.heads)
        matrix = sparse.vstack([leaving, entering], format="csr") if directed else leaving + entering
        degree = np.full(matrix.shape[0], 1.0 if directed else 2.0)
        zeros = np.zeros(len(arcs))
        milp = Milp(zeros, matrix, degree, degree, zeros, present.astype(float), np.ones(len(arcs), dtype=bool))
        names = [(verb, node) for verb in (("leave", "enter") if directed else ("visit",)) for node in nodes]
        super().__init__(arcs, milp, "arc", names)

    def solve(self, milp: Milp, options: Options) -> MilpResult:
        if options.time_limit is not None:
            reserve = min(_WINDING_UP * len(milp.profit), options.time_limit / 2)
            options = replace(options, time_limit=options.time_limit - reserve)
        clock = Clock(options)
        forward = self._symmetric_half(milp.profit) if self.is_plain(milp) else None
        if forward is None:
            return solve_milp(milp, clock.options, _Subtours(self, milp, clock))
        # Half the variables, and no mirror image of each tour to rule out.
        edges = Circuit(self.variables[forward], self.nodes, self.present[forward], directed=False)
        result = edges.maximise(milp.profit[forward], clock.options)
        return result if result.x is None else replace(result, x=self.arcs_of(edges.order(result.x)))

    def read_decision(self, x: Decision) -> Floats:
        if not _lists_nodes(x, len(self.variables)):
            return super().read_decision(x)
        return self.arcs_of(self.read_visits(list(cast(Sequence[Hashable], x))))

    def read_visits(self, visits: list[Hashable]) -> Ints:
        """The positions of the nodes in the user's order, which may end with the return to the first."""
        closed = len(visits) > 1 and visits[0] == visits[-1]
        return read_order(visits[:-1] if closed else visits, self.nodes, "node")

    def visits(self, x: Floats) -> list[Hashable]:
        return list(self.nodes[self.order(x)])

    def order(self, x: Floats) -> Ints:
        """The nodes on the loop through the first one."""
        used = np.flatnonzero(x[: len(self.tails)] > 0.5)
        neighbours: list[list[int]] = [[] for _ in self.nodes]
        for tail, head in zip(self.tails[used].tolist(), self.heads[used].tolist(), strict=True):
            neighbours[tail].append(head)
            if not self.directed:
                neighbours[head].append(tail)
        loop = [0, min(neighbours[0])]
        while loop[-1] != 0:
            onward = neighbours[loop[-1]]
            loop.append(onward[-1] if onward[0] == loop[-2] else onward[0])
        return np.array(loop[:-1])

    def arcs_of(self, order: Ints) -> Floats:
        """The decision that visits the nodes in this order."""
        found = self._arc_between(order, np.roll(order, -1))
        if (k := first_true(found < 0)) is not None:
            tail, head = self.nodes[order[k]], self.nodes[order[(k + 1) % len(order)]]
            raise InputError(f"x goes from {quote(tail)} to {quote(head)}, which is not allowed. Give another order.")
        x = np.zeros(len(self.tails))
        x[found] = 1
        return x

    def arcs_among(self, nodes: Ints) -> Ints:
        """The positions of the arcs that have both ends in `nodes`."""
        leaving = self.arc_numbers[nodes]
        return np.unique(leaving.data[np.isin(leaving.indices, nodes, kind="table")]) - 1

    def require_feasible(self, x: Floats) -> None:
        super().require_feasible(x)
        loop = self.order(x)
        if len(loop) < len(self.nodes):
            raise InputError(f"x closes a loop through only {quote_some(self.nodes[loop])}. Give one through all.")

    def describe_breach(self, row: int, activity: float) -> str:
        verb = "meets" if not self.directed else "leaves" if row < len(self.nodes) else "enters"
        node = quote(self.nodes[row % len(self.nodes)])
        return f"x {verb} {node} by {activity:g} arcs, not by {self.milp.row_upper[row]:g}"

    def why_impossible(self) -> str | None:
        """A reason, found without a solver, why no circuit exists."""
        nodes, graph = self.nodes, self.arc_numbers.astype(bool)
        onward, inward = graph.sum(axis=1), graph.sum(axis=0)
        if not self.directed and (k := first_true(onward < 2)) is not None:
            return f"{quote(nodes[k])} has {'only one' if onward[k] else 'no'} neighbour, and needs two"
        for degrees, side in ((onward, "follow"), (inward, "come before")):
            if not degrees.all():
                return f"nothing can {side} {quote_some(nodes[degrees == 0])}"
        for directed, way in ((graph, "from {0} to {1}"), (graph.T, "from {1} to {0}")):
            reached = breadth_first_order(directed, 0, return_predecessors=False)
            if len(reached) < len(nodes):
                return "no way leads " + way.format(quote(nodes[0]), quote_some(nodes.delete(reached)))
        return self._crowding(graph)

    def describe_infeasibility(self) -> str:
        return f"No tour exists: {self.why_infeasible()}. Add arcs."

    def why_infeasible(self) -> str:
        """A reason why no circuit exists, once a solver has proven that none does."""
        graph = self.arc_numbers.astype(bool)
        for node in range(len(self.nodes) if len(self.nodes) > 2 else 0):
            others = np.delete(np.arange(len(self.nodes)), node)
            count, part = connected_components(graph[others][:, others], directed=False)
            if count > 1:
                beyond = self.nodes[others[part == np.bincount(part).argmin()]]
                return f"every way to and from {quote_some(beyond)} passes {quote(self.nodes[node])}"
        return f"the solver proved that no order of {quote_some(self.nodes)} uses only the allowed steps"

    def spelled_out(self, milp: Milp) -> tuple[Milp, list[Hashable]]:
        """Gavish and Graves's flow: the first node sends a unit to every other, along chosen arcs only."""
        arcs, most = len(self.tails), len(self.nodes) - 1.0
        before, own = len(milp.profit), sparse.eye_array(arcs)
        milp = milp.with_columns(np.zeros(arcs), 0.0 if self.directed else -most, most, False)
        chosen, zeros, ones = sparse.eye_array(arcs, before), np.zeros(arcs), np.ones(len(self.nodes) - 1)
        kept = (self._incidence(self.heads) - self._incidence(self.tails))[1:]
        blocks = [Rows(sparse.hstack([sparse.csr_array((len(ones), before)), kept], format="csr"), ones, ones)]
        for sign in (1,) if self.directed else (1, -1):
            blocks.append(Rows(sparse.hstack([-most * chosen, sign * own], format="csr"), zeros - np.inf, zeros))
        return milp.with_rows(*blocks), [("flow", *arc) for arc in self.variables]

    def _crowding(self, graph: sparse.csr_array) -> str | None:
        """Hall's condition: some nodes that have fewer possible successors than their own number."""
        before = maximum_bipartite_matching(graph, perm_type="row")
        if (before >= 0).all():
            return None
        crowd, successors = [int(np.setdiff1d(np.arange(len(before)), before)[0])], set[int]()
        for node in crowd:
            new = set(graph.indices[graph.indptr[node] : graph.indptr[node + 1]].tolist()) - successors
            successors |= new
            crowd += [int(before[k]) for k in new]
        return (
            f"only {quote_some(self.nodes[sorted(successors)])} can follow {quote_some(self.nodes[sorted(crowd)])}, "
            "and each of these needs a successor of its own"
        )

    def _incidence(self, ends: Ints) -> sparse.csr_array:
        arcs = np.flatnonzero(self.present)
        return sparse.csr_array((np.ones(len(arcs)), (ends[arcs], arcs)), shape=(len(self.nodes), len(ends)))

    @cached_property
    def arc_numbers(self) -> sparse.csr_array:
        """By tail and head, 1 more than the position of the arc."""
        arcs = np.flatnonzero(self.present)
        table = sparse.csr_array((arcs + 1, (self.tails[arcs], self.heads[arcs])), shape=(len(self.nodes),) * 2)
        return table if self.directed else table + table.T

    def _arc_between(self, tails: Ints, heads: Ints) -> Ints:
        return self.arc_numbers[tails, heads] - 1

    def _symmetric_half(self, profit: Floats) -> Ints | None:
        """One arc of each pair, if the direction never matters."""
        if not self.directed or len(self.nodes) < 3:
            return None
        arcs = np.flatnonzero(self.present)
        # A few arcs show most tables to be asymmetric, at a fraction of the cost of all.
        for some in (arcs[:: len(arcs) // 100 + 1], arcs):
            back = self._arc_between(self.heads[some], self.tails[some])
            if (back < 0).any() or not np.allclose(profit[some], profit[back], rtol=1e-14, atol=0):
                return None
        return arcs[arcs < back]


def _lists_nodes(x: Any, arcs: int) -> bool:
    """Whether `x` lists nodes, and not a 0 or 1 for each arc."""
    if not isinstance(x, list | tuple | pd.Index | np.ndarray) or np.ndim(x) != 1:
        return False
    return len(x) != arcs or not all(value in (0, 1) for value in x) or (arcs == 2 and x[0] != x[1])


def read_order(visits: list[Hashable], nodes: pd.Index, noun: str) -> Ints:
    order = locate(pd.Index(visits, dtype=object), nodes, noun, "x")
    if len(order) < len(nodes):
        raise InputError(f"x leaves out the {noun} {quote_some(nodes.delete(order))}. List every {noun} once.")
    return order


class _Subtours(Lazy):
    """No solver can interrupt this code, so it watches the clock itself."""

    def __init__(self, circuit: Circuit, milp: Milp, clock: Clock) -> None:
        self._circuit, self._profit, self._clock = circuit, milp.profit, clock
        self._searchable = circuit.is_plain(milp) and len(circuit.nodes) <= _MOST_NODES_TO_SEARCH

    def broken(self, x: Floats) -> Rows | None:
        """Dantzig, Fulkerson and Johnson's rows: a set of k nodes holds at most k − 1 of a tour's arcs."""
        circuit, inside, limits = self._circuit, [], []
        tails, heads, nodes = circuit.tails, circuit.heads, len(circuit.nodes)
        for members in cut_off_sets(nodes, tails, heads, x[: len(tails)], self._in_time):
            smaller = np.flatnonzero(members if 2 * members.sum() <= nodes else ~members)
            inside.append(circuit.arcs_among(smaller))
            limits.append(len(smaller) - 1.0)
            if not self._in_time():
                break
        if not inside:
            return None
        starts = np.cumsum([0, *map(len, inside)])
        matrix = sparse.csr_array(
            (np.ones(starts[-1]), np.concatenate(inside), starts), shape=(len(limits), len(tails))
        )
        return Rows(matrix, np.full(len(limits), -np.inf), np.array(limits))

    def repaired(self, x: Floats | None) -> Floats | None:
        if x is None:
            return self._first_tour
        return self._tour(self._by_node(x, 0.0), self._in_time) if self._searchable and self._in_time() else None

    @cached_property
    def _first_tour(self) -> Floats | None:
        grace = time.perf_counter() + _FIRST_TOUR
        return self._tour(None, lambda: self._in_time() or time.perf_counter() < grace) if self._searchable else None

    def _tour(self, guide: Floats | None, in_time: Callable[[], bool]) -> Floats | None:
        order = good_tour(self._by_node(-self._profit, np.inf), guide, in_time)
        return None if order is None else self._circuit.arcs_of(order)

    def _in_time(self) -> bool:
        return self._clock.left > 0

    def _by_node(self, values: Floats, missing: float) -> Floats:
        position = self._circuit.arc_numbers.toarray()
        return np.where(position > 0, values[position - 1], missing)
