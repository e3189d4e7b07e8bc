"""The customers as the search wants them: in groups of similar tastes, and in blocks that fit the processor's cache."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mevstat._core import fast
from mevstat._core.arrays import Bools, Floats, Ints
from mevstat.mev import kernel
from mevstat.mev.customers import Customers, Segment
from mevstat.mev.graph import Graph

_BLOCK_CELLS, _LEAST_BLOCK_ROWS = 100_000, 256
_COMPILED_CELLS = 1_000_000
# A site that is better than all rivals by this much wins the customer, to the last digit.
_CERTAIN = 40.0
# A weight of e to the minus this is 0, even against the smallest α.
_NEVER = 2000.0


class Members(NamedTuple):
    """What one nest holds directly. Sites are rising positions among the offers, and rivals among the alternatives."""

    sites: Ints
    site_log_alpha: Floats
    rivals: Ints
    rival_log_alpha: Floats
    nests: list[tuple[int, float]]  # each with its ln α


@dataclass(frozen=True, eq=False)
class Block:
    """Rows that share their nests, in the order of their groups. The last axis of every table is the row."""

    graph: Graph
    members: list[Members]
    utilities: Floats  # of the sites, all finite
    rivals: list[Floats | None]  # by nest, the log of its rivals' terms in its sum
    weight: Floats
    offset: Floats  # what turns the log of the root's sum into the expected maximum
    groups: Ints
    starts: Ints  # the first row of each of the `groups`

    @cached_property
    def odds(self) -> Floats:
        """e to the `utilities`. For capture they are measured from the best rival, and so cannot overflow."""
        return np.exp(self.utilities)


class Demand(NamedTuple):
    """All rows that have demand, prepared for the goal "capture" or "welfare"."""

    goal: str
    blocks: list[Block]
    groups: int
    compiled: bool  # whether it is capture under a logit, and large enough for the compiled kernel


def demand_of(customers: Customers, goal: str) -> Demand:
    segments = [(one, np.flatnonzero(customers.weights(one) > 0)) for one in customers.segments]
    segments = [(one, rows) for one, rows in segments if len(rows)]
    tastes = np.concatenate([_tastes(one.utilities, rows, customers.offers) for one, rows in segments])
    # More groups need fewer rounds of cuts but a larger linear program, which pays where a round is dear.
    work = sum(len(rows) * len(one.graph.beta) for one, rows in segments)
    group = _groups(tastes, 16 if work < 2_000 else 32 if work < 20_000 else 64)
    blocks, first = [], 0
    for segment, rows in segments:
        own, first = group[first : first + len(rows)], first + len(rows)
        members, weight = _members(segment.graph, customers), customers.weights(segment)
        pieces = min(-(-len(rows) * len(customers.offers) // _BLOCK_CELLS), -(-len(rows) // _LEAST_BLOCK_ROWS))
        for piece in np.array_split(np.argsort(own, kind="stable"), pieces):
            blocks.append(_block(customers, segment, members, rows[piece], weight[rows[piece]], own[piece], goal))
    logit = goal == "capture" and all(len(one.graph.beta) == 1 and not one.graph.log_alpha.any() for one in blocks)
    return Demand(goal, blocks, int(group.max()) + 1, logit and fast.serves("capture", tastes.size >= _COMPILED_CELLS))


def no_better_than(site: int, blocks: list[Block]) -> Bools:
    """The other sites that weigh no more than `site` in any nest, for any customer."""
    worse = np.ones(len(blocks[0].utilities), dtype=bool)
    worse[site] = False
    for block in blocks:
        for members in block.members:
            log_alpha = np.full(len(worse), -np.inf)
            log_alpha[members.sites] = members.site_log_alpha
            worse &= log_alpha <= log_alpha[site]
        worse[worse] = (block.utilities[worse] <= block.utilities[site]).all(axis=1)
        if not worse.any():
            break
    return worse


def log_sum(terms: Floats | list[Floats]) -> Floats:
    """Over the first axis of finite terms."""
    if len(terms) == 1:
        return terms[0]
    table = np.array(terms)
    top = table.max(axis=0)
    table -= top
    return top + np.log(np.exp(table, out=table).sum(axis=0))


def _block(
    customers: Customers, segment: Segment, members: list[Members], rows: Ints, weight: Floats, group: Ints, goal: str
) -> Block:
    graph, offers, rivals = segment.graph, customers.offers, customers.rivals
    table = np.ascontiguousarray(segment.utilities[rows].T)
    missing = np.isnan(table)
    if goal == "capture":
        alone = missing[rivals].all(axis=0)
        table[:, alone] = np.where(missing[:, alone], np.nan, _NEVER)
        table[rivals[0], alone] = 0.0
        shift = np.nanmax(table[rivals], axis=0)
    else:
        shift = np.nanmax(table, axis=0)
    table -= shift
    # An unavailable alternative becomes a hopeless one, so that no sum is ever empty.
    table = np.where(np.isnan(table), 2 * np.nanmin(table, axis=0) - _NEVER, table)
    sites = table[offers]
    if goal == "capture":
        table[offers] = np.nan
        certain = kernel.log_sum(graph, table.T) + _CERTAIN - _best_log_alpha(graph)[offers, None]
        np.minimum(sites, certain, out=sites)
    else:
        weight = weight / segment.beta[rows]
    theirs = [
        log_sum(degree * (table[one.rivals] + one.rival_log_alpha[:, None])) if len(one.rivals) else None
        for one, degree in zip(members, graph.beta, strict=True)
    ]
    return Block(graph, members, sites, theirs, weight, shift + np.euler_gamma, *np.unique(group, return_index=True))


def _members(graph: Graph, customers: Customers) -> list[Members]:
    site_of = np.full(graph.alternatives + len(graph.beta), -1)
    site_of[customers.offers] = np.arange(len(customers.offers))
    members = []
    for edges in graph.edges_of:
        rising = edges[np.argsort(site_of[graph.member[edges]], kind="stable")]
        member, log_alpha = graph.member[rising], graph.log_alpha[rising]
        ours, inner = site_of[member] >= 0, member >= graph.alternatives
        theirs = ~ours & ~inner
        nests = list(zip((member[inner] - graph.alternatives).tolist(), log_alpha[inner].tolist(), strict=True))
        members.append(Members(site_of[member[ours]], log_alpha[ours], member[theirs], log_alpha[theirs], nests))
    return members


def _best_log_alpha(graph: Graph) -> Floats:
    """For each node, the log of the largest product of weights along a path from the root."""
    best = np.full(graph.alternatives + len(graph.beta), -np.inf)
    best[graph.alternatives] = 0.0
    for nest, edges in enumerate(graph.edges_of):
        np.maximum.at(best, graph.member[edges], best[graph.alternatives + nest] + graph.log_alpha[edges])
    return best


def _tastes(utilities: Floats, rows: Ints, offers: Ints) -> Floats:
    """How each row likes the sites, from −1 for the worst or an unavailable one to 0 for the best."""
    with np.errstate(over="ignore", invalid="ignore"):
        table = utilities[np.ix_(rows, offers)]
        table -= np.fmax.reduce(table, axis=1, keepdims=True)
        table /= -np.fmin.reduce(table, axis=1, keepdims=True)
    return np.fmax(table, -1).astype(np.float32)


def _groups(tastes: Floats, count: int) -> Ints:
    """Halve the rows again and again, each time across the direction in which their tastes differ most.

    The linear program has a variable for each group. Where a group cares for only a few sites, few cuts describe it.
    """
    if len(tastes) <= count:
        return np.arange(len(tastes))
    parts = [np.arange(len(tastes))]
    while len(parts) < count:
        rows = parts.pop(0)
        sample = tastes[rows[:: 1 + len(rows) // 200]]
        sample = sample - sample.mean(axis=0)
        direction = sample[np.argmax((sample**2).sum(axis=1))]
        for _ in range(2):
            direction = sample @ direction @ sample
            direction /= max(np.abs(direction).max(), 1e-30)
        order = rows[np.argsort(tastes[rows] @ direction, kind="stable")]
        parts += [order[: len(rows) // 2], order[len(rows) // 2 :]]
    group = np.empty(len(tastes), dtype=np.intp)
    for number, rows in enumerate(part for part in parts if len(part)):
        group[rows] = number
    return group
