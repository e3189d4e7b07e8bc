"""The log-probability of a choice on the graph of nests, with its exact gradient and Hessian.

The root has degree 1. In a nest of degree μ and value W, the edge to a member of value t (its ln α included)
has the probability q = exp(μ·(t − W)). A choice's probability is the sum, over the paths from the root to it,
of the product of their q. With r the chance that an edge lies on the path that was taken:

    adjoints   λ_root = −1,  λ_edge = r·μ + λ_nest·q,  λ_member = λ_edge − r·μ_member   (all nests' λ ≤ 0)
    gradient   λ_edge for t,  and Σ (r + λ_nest·q/μ)·(t − W) for μ
    Hessian    Σ λ_nest·(q·u·uᵀ/μ − 2·q·(t − W)·m·mᵀ/μ²) + r·(m·gᵀ + g·mᵀ),  plus the covariance of Σ u over paths

where g = ∇(t − W), m = ∇μ and u = ∇ ln q = μ·g + (t − W)·m. Every sum runs over edges, so that the cost
follows the number of memberships. Utilities that are not linear in their parameters add Σ λ_leaf·∇²V.
"""

from dataclasses import dataclass

import numpy as np

from mevstat._core.arrays import Floats, Ints, in_threads
from mevstat.calibration.choices.compiled import CompiledChoices
from mevstat.calibration.choices.observations import ChoiceData
from mevstat.calibration.core.likelihood import NOT_COMPUTED
from mevstat.calibration.core.optimiser import Evaluation
from mevstat.calibration.formula.design import Tangent
from mevstat.mev.graph import Graph

# Stands for −inf, whose differences and products with 0 would be NaN.
MINUS_INFINITY = -1e100
_BLOCK = 1 << 16
_HESSIAN_BLOCK = 1 << 18


@dataclass(frozen=True, eq=False)
class _Layer:
    """One of the graph's batches. Edges are renumbered so that those of a layer are adjacent."""

    nests: Ints
    members: Ints  # (nest, size)
    edges: slice
    above: Ints  # the edge into each nest; the spare last one for the root
    degree: Ints  # where each nest's degree is among the parameters; −1 where it is 1
    weighted: tuple[Ints, Ints, Ints]  # the nest, the member and the parameter of each ln α that is one
    has_weights: bool

    def of(self, per_edge: Floats) -> Floats:
        return per_edge[self.edges].reshape(*self.members.shape, *per_edge.shape[1:])


@dataclass(eq=False)
class _Sweep:
    """What the sweeps leave behind for one block of cases, by edge or by nest."""

    tangent: Tangent
    log_chance: Floats
    degrees: Floats
    paths: Ints
    path_shares: Floats
    q: Floats
    log_q: Floats
    r: Floats = None  # type: ignore[assignment]
    edge_adjoint: Floats = None  # type: ignore[assignment]
    nest_adjoint: Floats = None  # type: ignore[assignment]


class ChoiceKernel:
    """Its parameters are those of the design, then degrees and ln α.

    `degree` gives each nest's parameter and `weight` each edge's, or −1 for a degree of 1 and for the
    graph's own ln α.
    """

    def __init__(self, graph: Graph, size: int, degree: Ints, weight: Ints) -> None:
        self.size, self._degree, self._leaves = size, degree, graph.alternatives
        self._compiled = CompiledChoices(graph, degree, weight)
        nests = [batch.nodes - graph.alternatives for batch in graph.batches]
        order = np.concatenate([graph.edges_of[nest] for batch in nests for nest in batch])
        self._spare = spare = len(order)
        renumbered = np.append(np.argsort(order), spare)
        self._weight, self._log_alpha = weight[order], graph.log_alpha[order]
        self._layers, start = [], 0
        for batch, these in zip(graph.batches, nests, strict=True):
            edges = slice(start, start := start + batch.members.size)
            weights = self._weight[edges].reshape(batch.members.shape)
            nest, member = np.nonzero(weights >= 0)
            weighted = (nest, member, weights[nest, member])
            above, has_weights = renumbered[graph.parent_edge[these]], len(nest) > 0 or batch.log_alpha is not None
            self._layers.append(_Layer(these, batch.members, edges, above, degree[these], weighted, has_weights))
        self._up = np.append(renumbered[graph.parent_edge[graph.nest[order]]], spare)
        self._depth = int(graph.depth.max())
        # The edges into each alternative, as (path, alternative), padded with the spare edge.
        member = graph.member[order]
        leaf_edges = np.argsort(member, kind="stable")[: graph.memberships.sum()]
        rank = np.arange(len(leaf_edges)) - np.repeat(graph.memberships.cumsum() - graph.memberships, graph.memberships)
        self._into = np.full((graph.memberships.max(), graph.alternatives), spare)
        self._into[rank, member[leaf_edges]] = leaf_edges

    def evaluate(self, data: ChoiceData, point: Floats, order: int) -> Evaluation:
        if (found := self._compiled.evaluate(data, point, order)) is not None:
            return found

        def block(cases: slice) -> tuple[float, Floats, Floats]:
            with np.errstate(all="ignore"):
                state = self._sweep(data, point, cases, order > 0)
                value = float((data.weights[cases] * state.log_chance).sum())
                gradient = self._gradient(state, np.zeros(self.size)) if order else NOT_COMPUTED
                return value, gradient, self._hessian(data, state, cases) if order == 2 else NOT_COMPUTED

        blocks = self._blocks(len(data), _HESSIAN_BLOCK // max(self.size, 4) if order == 2 else _BLOCK)
        total = Evaluation(0.0, np.zeros(self.size), np.zeros((self.size, self.size) if order == 2 else 0))
        # In runs, so that the Hessians of all blocks are never held at once.
        run = max(8, (1 << 22) // max(1, self.size**2))
        for start in range(0, len(blocks), run):
            values, gradients, hessians = zip(*in_threads(block, blocks[start : start + run]), strict=True)
            with np.errstate(all="ignore"):
                gradient = total.gradient + sum(gradients) if order else NOT_COMPUTED
                total = Evaluation(total.value + sum(values), gradient, total.hessian + sum(hessians))
        return total

    def terms(self, data: ChoiceData, point: Floats) -> Floats:
        """Each case's weighted log-probability."""
        blocks = self._blocks(len(data), _BLOCK)
        logs = in_threads(lambda cases: self._sweep(data, point, cases, False).log_chance, blocks)
        return data.weights * np.concatenate(logs)

    def scores(self, data: ChoiceData, point: Floats) -> Floats:
        """The gradients of `terms`, as (parameter, case)."""
        scores = np.zeros((self.size, len(data)))

        def block(cases: slice) -> None:
            self._gradient(self._sweep(data, point, cases, True), scores[:, cases])

        in_threads(block, self._blocks(len(data), _BLOCK))
        return scores

    def slopes(self, data: ChoiceData, point: Floats) -> Floats:
        """The derivatives of `terms` in each utility, as (alternative, case)."""

        def block(cases: slice) -> Floats:
            return self._leaf_adjoint(self._sweep(data, point, cases, True))

        return np.hstack(in_threads(block, self._blocks(len(data), _BLOCK)))

    def _blocks(self, cases: int, elements: int) -> list[slice]:
        count = -(-cases // max(8, elements // self._spare))
        return [slice(k * cases // count, (k + 1) * cases // count) for k in range(count)]

    def _sweep(self, data: ChoiceData, point: Floats, cases: slice, adjoints: bool) -> _Sweep:
        tangent = data.design.near(point, cases)
        utilities, closed = tangent.utilities, ~data.open[:, cases]
        if closed.any():
            utilities += MINUS_INFINITY * closed
        count, leaves = utilities.shape[1], self._leaves
        padded = np.append(point, 1.0)
        degrees = padded[self._degree]
        log_alpha = np.where(self._weight >= 0, padded[self._weight], self._log_alpha)[:, None]
        values = np.empty((leaves + len(degrees), count))
        values[:leaves] = utilities
        q, log_q = np.empty((2, self._spare + 1, count))
        for layer in self._layers:
            degree, logs, shares = degrees[layer.nests, None], layer.of(log_q), layer.of(q)
            np.take(values, layer.members, axis=0, out=logs, mode="clip")
            if layer.has_weights:
                logs += layer.of(log_alpha)
            top = logs.max(axis=1)
            logs -= top[:, None]
            logs *= degree[:, None]
            # exp is many times slower where it underflows, so those terms are made 0 by hand.
            np.exp(np.maximum(logs, -700.0, out=shares), out=shares)
            shares *= logs > -700.0
            total = shares.sum(axis=1)
            shares /= total[:, None]
            np.log(total, out=total)
            logs -= total[:, None]
            values[leaves + layer.nests] = top + total / degree

        paths, columns = self._into[:, data.chosen[cases]], np.arange(count)
        log_q[-1] = 0
        edge, logs = paths, log_q.take(paths * count + columns)
        for _ in range(self._depth):
            edge = self._up[edge]
            logs += log_q.take(edge * count + columns)
        if len(paths) == 1:
            log_chance, shares = logs[0], np.ones_like(logs)
        else:
            real = paths != self._spare
            top = np.where(real, logs, -np.inf).max(axis=0)
            shares = np.exp(np.clip(logs - top, -700.0, 0.0)) * (real & (logs > top - 700.0))
            total = shares.sum(axis=0)
            log_chance, shares = top + np.log(total), shares / total
        state = _Sweep(tangent, log_chance, degrees, paths, shares, q, log_q)
        if adjoints:
            self._backward(state, data.weights[cases])
        return state

    def _backward(self, state: _Sweep, weights: Floats) -> None:
        count = len(weights)
        state.r = r = np.zeros_like(state.q)
        r.reshape(-1)[state.paths * count + np.arange(count)] = state.path_shares * weights
        for layer in self._layers[:-1]:
            r[layer.above] = layer.of(r).sum(axis=1)
        r[-1] = weights
        state.edge_adjoint = edge = np.empty_like(r)
        state.nest_adjoint = nest = np.empty((len(state.degrees), count))
        edge[-1] = 0
        for layer in reversed(self._layers):
            degree = state.degrees[layer.nests, None]
            nest[layer.nests] = own = edge[layer.above] - degree * r[layer.above]
            np.multiply(layer.of(state.q), own[:, None], out=layer.of(edge))
            layer.of(edge)[...] += layer.of(r) * degree[:, None]

    def _leaf_adjoint(self, state: _Sweep) -> Floats:
        adjoint = state.edge_adjoint[self._into[0]]
        for edges in self._into[1:]:
            real = edges != self._spare
            adjoint[real] += state.edge_adjoint[edges[real]]
        return adjoint

    def _gradient(self, state: _Sweep, out: Floats) -> Floats:
        kept = "n" if out.ndim == 2 else ""
        state.tangent.gradient(self._leaf_adjoint(state), out)
        for layer in self._layers:
            free = layer.degree >= 0
            if free.any():
                slopes = np.einsum(f"bsn,bsn->b{kept}", layer.of(state.edge_adjoint), layer.of(state.log_q))
                np.add.at(out, layer.degree[free], (slopes.T / state.degrees[layer.nests] ** 2).T[free])
        weighted = np.flatnonzero(self._weight >= 0)
        out[self._weight[weighted]] = state.edge_adjoint[weighted] if kept else state.edge_adjoint[weighted].sum(1)
        return out

    def _hessian(self, data: ChoiceData, state: _Sweep, cases: slice) -> Floats:
        size, count, leaves = self.size, len(state.log_chance), self._leaves
        # One allocation, which malloc keeps between blocks; it would hand several back to the system.
        nodes, widest = leaves + len(state.degrees), max(layer.members.size for layer in self._layers)
        work = np.empty((nodes + 2 * widest, size, count))
        slopes, spare = work[:nodes], work[nodes:].reshape(2, widest, size, count)
        slopes[:leaves] = 0
        state.tangent.fill(slopes[:leaves])
        hessian, mixed = np.zeros((2, size, size))
        split = np.flatnonzero(state.paths[1] != self._spare) if len(state.paths) > 1 else np.arange(0)
        split_u = np.zeros((self._spare + 1, size, len(split)))
        for layer in self._layers:
            degree, q = state.degrees[layer.nests], layer.of(state.q)
            adjoint = state.nest_adjoint[layer.nests]
            free = np.flatnonzero(layer.degree >= 0)
            own = layer.degree[free]
            g, weighted = (part[: layer.members.size].reshape(*q.shape[:2], size, count) for part in spare)
            np.take(slopes, layer.members, axis=0, out=g, mode="clip")
            g[layer.weighted] += 1
            mean = np.einsum("bsn,bspn->bpn", q, g)
            if len(free):
                scaled_gap = layer.of(state.log_q)[free] / degree[free, None, None] ** 2
                drift = np.einsum("bsn,bsn->bn", q[free], scaled_gap)
                mean[free, own] += drift
            slopes[leaves + layer.nests] = mean
            g -= mean[:, None]
            if len(free):
                np.add.at(mixed, own, (g @ layer.of(state.r)[..., None]).sum(axis=(1, 3))[free])
                np.add.at(mixed, (own, own), -(adjoint[free] * drift).sum(axis=1) / degree[free])
                g[free, :, own] += scaled_gap  # g is now u / μ
            if len(split):
                layer.of(split_u)[...] = g.take(split, axis=3) * degree[:, None, None, None]
            np.multiply(g, (q * (adjoint * degree[:, None])[:, None])[:, :, None], out=weighted)
            rows = g.reshape(-1, size, count)
            if size <= 64:
                hessian += (weighted.reshape(rows.shape) @ rows.transpose(0, 2, 1)).sum(axis=0)
            else:
                hessian += np.tensordot(weighted.reshape(rows.shape), rows, axes=([0, 2], [0, 2]))
        if len(split):
            hessian += self._path_covariance(state, split, split_u, data.weights[cases][split])
        hessian += 2 * mixed
        state.tangent.add_curvature(lambda: self._leaf_adjoint(state), hessian)
        return (hessian + hessian.T) / 2

    def _path_covariance(self, state: _Sweep, split: Ints, u: Floats, weights: Floats) -> Floats:
        edge, shares, columns = state.paths[:, split], state.path_shares[:, split], np.arange(len(split))
        totals = u[edge, :, columns]
        for _ in range(self._depth):
            edge = self._up[edge]
            totals += u[edge, :, columns]
        totals -= np.einsum("hn,hnp->np", shares, totals)
        rows = (totals * np.sqrt(shares * weights)[..., None]).reshape(-1, self.size)
        return rows.T @ rows
