"""How the DCPs choose when each alternative pays a price for what it uses."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mevstat._core.arrays import Bools, Floats, Ints, row_blocks
from mevstat.mev import kernel
from mevstat.mev.graph import Graph
from mevstat.programs.capacities.shared import Capacities
from mevstat.programs.recourse.gumbel import GumbelRecourse
from mevstat.programs.recourse.mixture import MixtureRecourse
from mevstat.solvers.milp import Clock, OutOfTime


class Response(NamedTuple):
    """For one choice at each of some DCPs: its expected best utility net of the prices, and its probabilities."""

    value: Floats
    shares: Floats  # (dcp, alternative)


class Block(NamedTuple):
    """Some DCPs and some components of their mixture, which all have one graph. Fixed tastes are one component."""

    graph: Graph
    places: Ints  # of the DCPs, among those that were asked for
    components: Ints
    utilities: Floats  # (component, dcp, alternative)
    degree: Floats  # (component, 1): the oscillations are those of the graph, divided by this
    weight: Floats  # (component, dcp or 1)


@dataclass(frozen=True, eq=False)
class Demand:
    """W_i(λ) = E[max_j (V_ij − Σ_k λ_k a_ijk + θ_ij)], with its derivatives. Minus its gradient is the expected use."""

    recourse: GumbelRecourse | MixtureRecourse
    capacities: Capacities
    clock: Clock | None = None

    @cached_property
    def available(self) -> Bools:
        return ~np.isnan(self.recourse.utilities)

    @cached_property
    def price_unit(self) -> Floats:
        """The price at which the largest use of each capacity costs as much as the scale of the oscillations."""
        return self.scale / self.capacities.largest

    @cached_property
    def scale(self) -> float:
        return float(np.median(1 / self.recourse.beta))

    def least_charge(self, prices: Floats, dcps: Ints) -> Floats:
        """What each DCP pays if it takes its cheapest alternative, whatever the utilities."""
        charges = np.where(self.available[dcps], self.capacities.charges(prices, dcps), np.inf)
        return charges.min(axis=1, initial=0.0 if self.recourse.opt_out else np.inf)

    def respond(self, prices: Floats, dcps: Ints) -> Response:
        value, shares = np.zeros(len(dcps)), np.zeros((len(dcps), self.available.shape[1]))
        for block, choice in self.choices(prices, dcps):
            shape = block.utilities.shape[:2]
            best = kernel.expected_best(choice.location, block.graph.root_beta, self.recourse.opt_out)
            value[block.places] += (block.weight / block.degree * best.reshape(shape)).sum(axis=0)
            shares[block.places] += (block.weight * self.shares(block, choice)).sum(axis=1).T
        return Response(value, shares)

    def shares(self, block: Block, choice: kernel.Choice) -> Floats:
        """The probabilities by alternative, component and DCP."""
        shares = choice.probabilities
        if self.recourse.opt_out:
            shares = shares * kernel.chance_positive(choice.location, block.graph.root_beta)
        return shares.reshape(-1, *block.utilities.shape[:2])

    def curvature(self, prices: Floats, dcps: Ints, amounts: Floats) -> Floats:
        """The Hessian of Σ_i amount_i · W_i(λ), which says how fast the expected use falls as the prices rise."""
        count = len(self.capacities)
        total = np.zeros((count, count))
        for block, choice in self.choices(prices, dcps):
            shape, use = block.utilities.shape[:2], self.capacities.use_at(dcps[block.places])
            weight = block.weight * block.degree * amounts[block.places]
            weighted = weight * self.shares(block, choice)
            width = len(weighted)
            # One walk for each capacity, or for each alternative if those are fewer.
            changes = use if count <= width else np.eye(width)[:, None]
            moved = np.empty((len(changes), shape[1], width))
            for k, change in enumerate(changes):
                spread = np.broadcast_to(change.T[:, None], weighted.shape).reshape(width, -1)
                moved[k] = (weighted * choice.log_response(spread).reshape(weighted.shape)).sum(axis=1).T
            moved = moved.sum(axis=1, keepdims=True) if use.shape[1] == 1 else moved
            if count > width:
                moved = np.matmul(use.transpose(1, 0, 2), moved.transpose(1, 0, 2)).transpose(1, 0, 2)
            total += use.reshape(count, -1) @ moved.reshape(count, -1).T
            if self.recourse.opt_out:  # some stop choosing at all, at the rate of the best utility's density at 0
                log_g = np.minimum(block.graph.root_beta * choice.location, 10).reshape(shape)
                rate = (weight * block.graph.root_beta * np.exp(log_g - np.exp(log_g))).ravel()
                given = choice.probabilities.reshape(-1, *shape)
                mean = np.einsum("kij,jci->kci", np.broadcast_to(use, (count, shape[1], len(given))), given)
                total += (mean.reshape(count, -1) * rate) @ mean.reshape(count, -1).T
        return (total + total.T) / 2

    def choices(self, prices: Floats, dcps: Ints) -> Iterator[tuple[Block, kernel.Choice]]:
        """Each block with the walk of its graph under the prices. The walk has a row for each component and DCP."""
        charges = self.capacities.charges(prices, dcps)
        for block in self.blocks(dcps):
            if self.clock is not None and not self.clock.left:
                raise OutOfTime
            net = (block.utilities - (charges if len(charges) == 1 else charges[block.places])) * block.degree[
                ..., None
            ]
            yield block, kernel.Choice(block.graph, net.reshape(-1, net.shape[2]))

    def blocks(self, dcps: Ints) -> Iterator[Block]:
        recourse, places, width = self.recourse, np.arange(len(dcps)), self.available.shape[1]
        if isinstance(recourse, GumbelRecourse):
            one, first = np.ones((1, 1)), np.zeros(1, dtype=np.intp)
            for graph, group in recourse.noise.take(dcps).parts():
                for run in row_blocks(len(places[group]), width):
                    part = places[group][run]
                    yield Block(graph, part, first, recourse.utilities[dcps[part]][None], one, one)
            return
        whole = recourse.mixture.components
        for run in row_blocks(len(dcps), len(whole) * width):
            some = whole.take(dcps[run])
            for number, graph in enumerate(some.graphs):
                members = np.flatnonzero(some.graph_of == number)
                tables = some.base + some.taste(np.broadcast_to(members[:, None], (len(members), len(some.base))))
                yield Block(graph, places[run], members, tables, some.beta[members, None], some.weights[members])
