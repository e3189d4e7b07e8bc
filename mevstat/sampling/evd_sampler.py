"""Draws from R's evd package, by the functions of r/sample.R."""

from typing import Any

import numpy as np

from mevstat._core.arrays import BLOCK_ELEMENTS, Floats
from mevstat.errors import InputError, SetupError
from mevstat.mev.graph import Graph
from mevstat.rbridge import session

_MOST_ALOG_ALTERNATIVES = 14


class EvdSampler:
    """One call of `rmvevd(model = "log")` per innermost nest."""

    threaded = False
    function = "mevstat_sample"

    def __init__(self, graph: Graph) -> None:
        # Enough rows that R's cost per nest stays small beside the draws.
        self.rows = max(256, BLOCK_ELEMENTS // graph.alternatives)
        self._model = r_model(graph)
        try:
            session.require()
        except SetupError as error:
            raise SetupError(f"{error} (the sampler 'numpy' needs no R).") from None

    def draw(self, seed: np.random.SeedSequence) -> Floats:
        return session.call("sample.R", self.function, {"n": self.rows, **self._model}, seed=seed)


class AlogSampler(EvdSampler):
    """The paper's single call of `rmvevd(model = "alog")`."""

    function = "mevstat_sample_alog"

    def __init__(self, graph: Graph) -> None:
        if graph.depth.max() > 1:
            raise InputError("evd's alog model has no nests inside nests. Use the sampler 'evd'.")
        if graph.alternatives > _MOST_ALOG_ALTERNATIVES:
            raise InputError(
                f"evd's alog model lists every subset of the {graph.alternatives} alternatives, and is limited "
                f"to {_MOST_ALOG_ALTERNATIVES}. Use the sampler 'evd', which has the same law."
            )
        correlated = [edges for edges, beta in zip(graph.edges_of, graph.beta, strict=True) if beta > graph.root_beta]
        subsets = [frozenset(graph.member[edges].tolist()) for edges in correlated if len(edges) > 1]
        if len(set(subsets)) < len(subsets):
            raise InputError("evd's alog model cannot hold two nests of the same members. Use the sampler 'evd'.")
        super().__init__(graph)


def r_model(graph: Graph) -> dict[str, Any]:
    """A graph as the `d`, `nests` and `beta` of r/sample.R."""

    def nest_of(number: int) -> dict[str, Any]:
        edges = graph.edges_of[number]
        leaves = edges[graph.member[edges] < graph.alternatives]
        inner = graph.member[edges[graph.member[edges] >= graph.alternatives]] - graph.alternatives
        return {
            "members": graph.member[leaves] + 1,
            "alpha": np.exp(graph.log_alpha[leaves]),
            "beta": graph.beta[number],
            "weight": np.exp(graph.log_alpha[graph.parent_edge[number]]),
            "nests": [nest_of(child) for child in inner],
        }

    nests = [nest_of(int(number)) for number in np.flatnonzero(graph.depth == 1)]
    return {"d": graph.alternatives, "nests": nests, "beta": graph.root_beta}
