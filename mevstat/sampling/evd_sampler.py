"""Draws from R's evd package, by the functions of r/sample.R."""

from typing import Any

import numpy as np

from mevstat._core.arrays import BLOCK_ELEMENTS, Floats
from mevstat.errors import InputError, SetupError
from mevstat.mev.graph import Graph
from mevstat.rbridge import session

_MOST_ALOG_ALTERNATIVES = 14


class EvdSampler:
    """One call of `rmvevd(model = "log")` per nest."""

    threaded = False
    function = "mevstat_sample"

    def __init__(self, graph: Graph) -> None:
        if graph.depth.max() > 1:
            raise InputError("evd has no model with nests inside nests. Use the sampler 'numpy'.")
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
    """A graph of one level, as the `d`, `nests` and `beta` of r/sample.R."""
    nests = [
        {"members": graph.member[edges] + 1, "alpha": np.exp(graph.log_alpha[edges]), "beta": beta}
        for edges, beta in zip(graph.edges_of[1:], graph.beta[1:], strict=True)
    ]
    return {"d": graph.alternatives, "nests": nests, "beta": graph.root_beta}
