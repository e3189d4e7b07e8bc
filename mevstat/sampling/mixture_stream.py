"""Scenarios of a mixture: the drawn tastes' departure from the mean utilities, plus their oscillations."""

import numpy as np

from mevstat._core.arrays import Floats, row_blocks
from mevstat._core.types import Progress
from mevstat.mev.distributions import Logit
from mevstat.mev.graph import Graph
from mevstat.mev.labels import as_index
from mevstat.mev.mixture import Mixture
from mevstat.mev.noise import Noise
from mevstat.sampling.stream import Stream


class MixtureStream:
    """The tastes and each graph of nests have a stream of their own, so any range can be drawn alone."""

    def __init__(self, mixture: Mixture, sampler: str, seed: int, count: int = 0) -> None:
        def stream(graph: Graph, dcps: int, sampler: str, branch: int) -> Stream:
            return Stream(Noise((), (graph,), np.zeros(dcps, dtype=np.intp)), sampler, seed, count, (branch,))

        self._components, dcps = mixture.components, len(mixture.index)
        self.shape = (dcps, len(mixture.columns))
        single = Logit().graph(as_index(1, "alternative"))
        self._tastes = stream(single, 1 if mixture.tastes == "shared" else dcps, "numpy", 0)
        self._noises = [stream(graph, dcps, sampler, k) for k, graph in enumerate(self._components.graphs, 1)]

    def scenarios(self, start: int, stop: int, progress: Progress | None = None) -> Floats:
        """The scenarios from `start` up to `stop`, as (scenario, dcp, alternative)."""
        components = self._components
        theta = np.empty((stop - start, *self.shape))
        for rows in row_blocks(len(theta), theta[0].size // 32):
            run, part = (start + rows.start, start + rows.stop), theta[rows]
            # A Gumbel variable's own distribution function makes it uniform.
            picked = components.pick(np.exp(-np.exp(-self._tastes.scenarios(*run)[:, :, 0])))
            for number, noise in enumerate(self._noises):
                np.copyto(part, noise.scenarios(*run), where=(components.graph_of[picked] == number)[:, :, None])
            part /= components.beta[picked][:, :, None]
            part += components.taste(picked) - components.mean_taste
            if progress:
                progress(rows.stop * self.shape[0], len(theta) * self.shape[0])
        return theta
