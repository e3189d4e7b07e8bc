"""The components of a mixture as plain arrays. Each is a table of utilities with a graph of nests and a weight.

A mixed logit has thousands of components, so their tables are computed in blocks, and never held all at once.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mevstat._core.arrays import Floats, Ints, in_threads, on_one_thread, row_blocks
from mevstat.mev import kernel, moments
from mevstat.mev.graph import Graph


@dataclass(frozen=True, eq=False)
class Components:
    """Component k has the utilities `base` + `coefficients[k]` · `design`, and the oscillations θ / `beta[k]`.

    Here θ follows `graphs[graph_of[k]]`, whose root has the degree 1.
    """

    base: Floats  # (dcp, alternative), NaN where unavailable
    design: Floats  # (term, dcp, alternative)
    coefficients: Floats | None  # (component, term). None if each component has a term of its own
    weights: Floats  # (component, dcp), or (component, 1) if all DCPs have the same
    graphs: tuple[Graph, ...]
    graph_of: Ints
    beta: Floats

    def __len__(self) -> int:
        return len(self.beta)

    def take(self, dcps: Ints | slice) -> "Components":
        weights = self.weights if self.weights.shape[1] == 1 else self.weights[:, dcps]
        return replace(self, base=self.base[dcps], design=self.design[:, dcps], weights=weights)

    @cached_property
    def mean_taste(self) -> Floats:
        """The mean of `coefficients` · `design`, by DCP and alternative."""
        terms = self.weights if self.coefficients is None else self.coefficients.T @ self.weights
        return (terms[:, :, None] * self.design).sum(axis=0)

    @property
    def mean_noise(self) -> Floats:
        """E[θ] by alternative, in a row per DCP or in one row for all."""
        means = np.array([moments.margin_means(graph) for graph in self.graphs])
        return self.weights.T @ (means[self.graph_of] / self.beta[:, None])

    @cached_property
    def taste_variance(self) -> float:
        """The variance that tastes give to a utility, summed over all of them. It tells one mixture from another."""
        if self.coefficients is None:
            return float((self.weights[:, :, None] * (self.design - self.mean_taste) ** 2).sum())
        centred = self.coefficients - self.weights.T @ self.coefficients
        cells = self.design.reshape(len(self.design), -1)
        return float(((centred.T @ (self.weights * centred)) * (cells @ cells.T)).sum())

    def taste(self, picked: Ints) -> Floats:
        """`coefficients` · `design` for a component picked by scenario and DCP, as (scenario, dcp, alternative)."""
        if self.coefficients is None:
            return self.design[picked, np.arange(len(self.base))]
        return np.matmul(self.coefficients[picked.T], self.design.transpose(1, 0, 2)).transpose(1, 0, 2)

    def pick(self, uniforms: Floats) -> Ints:
        """The components that uniform numbers select. They come by scenario and DCP, or in one column for all."""
        if self.weights.shape[1] == 1:
            picked = np.searchsorted(self._cumulative[:-1, 0], uniforms, side="right")
        else:
            picked = np.zeros((len(uniforms), len(self.base)), dtype=np.intp)
            for edge in self._cumulative[:-1]:
                picked += uniforms >= edge
        return np.broadcast_to(picked, (len(uniforms), len(self.base)))

    def locations(self) -> Floats:
        """The Gumbel location of the best utility, by component and DCP."""
        result = np.empty((len(self), len(self.base)))
        for graph, members, scaled in self.scaled_tables():
            result[members] = _log_sums(graph, scaled) / self.beta[members, None]
        return result

    def locations_of(self, picked: Ints) -> Floats:
        """The same for a component picked by scenario and DCP."""
        beta, result = self.beta[picked], np.empty(picked.shape)
        scaled = (self.base + self.taste(picked)) * beta[:, :, None]
        for number, graph in enumerate(self.graphs):
            cells = self.graph_of[picked] == number
            result[cells] = kernel.log_sum(graph, scaled[cells])
        return result / beta

    def expected_by_component(self, opt_out: bool) -> Floats:
        """The expected best utility by component and DCP."""
        return kernel.expected_best(self.locations(), self.beta[:, None], opt_out)

    def probabilities(self, opt_out: bool) -> Floats:
        def of_block(block: "Components") -> Floats:
            total = np.zeros(block.base.shape)
            for graph, members, scaled in block.scaled_tables():
                shares = kernel.probabilities(graph, scaled.reshape(-1, graph.alternatives)).reshape(scaled.shape)
                weights = block.weights[members]
                if opt_out:
                    weights = weights * kernel.chance_positive(_log_sums(graph, scaled), 1.0)
                total += (weights[:, :, None] * shares).sum(axis=0)
            return total

        return self.in_blocks(of_block)

    def in_blocks(self, work: Callable[["Components"], Floats]) -> Floats:
        """Apply `work`, which gives a row per DCP, to runs of DCPs so short that all their tables fit in the cache."""
        kernel.compiled_log_sum(len(self) * self.base.size)
        blocks = row_blocks(len(self.base), len(self) * self.base.shape[1]) or [slice(0, 0)]
        return np.concatenate(in_threads(lambda dcps: on_one_thread(work, self.take(dcps)), blocks))

    @cached_property
    def _cumulative(self) -> Floats:
        total = np.cumsum(self.weights, axis=0)
        return total / total[-1]

    def scaled_tables(self) -> list[tuple[Graph, Ints, Floats]]:
        """Each graph with its components, and their utilities times their β, as (component, dcp, alternative)."""
        parts = []
        for number, graph in enumerate(self.graphs):
            members = np.flatnonzero(self.graph_of == number)
            if self.coefficients is None:
                tables = self.design[members]
            else:
                tables = np.tensordot(self.coefficients[members], self.design, 1)
            tables += self.base
            tables *= self.beta[members, None, None]
            parts.append((graph, members, tables))
        return parts


def unit_graphs(graphs: Sequence[Graph]) -> tuple[tuple[Graph, ...], Ints]:
    """The graphs of β · θ, without repeats, and which of them each given graph has. All logits have the same one."""
    distinct: dict[bytes, tuple[int, Graph]] = {}
    numbers = []
    for graph in graphs:
        unit = replace(graph, beta=graph.beta / graph.root_beta, log_alpha=graph.log_alpha * graph.root_beta)
        key = b"|".join(part.tobytes() for part in (unit.beta, unit.nest, unit.member, unit.log_alpha))
        numbers.append(distinct.setdefault(key, (len(distinct), unit))[0])
    return tuple(unit for _, unit in distinct.values()), np.array(numbers, dtype=np.intp)


def _log_sums(graph: Graph, tables: Floats) -> Floats:
    return kernel.log_sum(graph, tables.reshape(-1, graph.alternatives)).reshape(tables.shape[:2])
