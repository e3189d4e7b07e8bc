"""The way from a `ChoiceKernel` and its data to the compiled twin of its `evaluate`."""

from weakref import WeakKeyDictionary

import numpy as np

from mevstat._core import fast
from mevstat._core.arrays import Floats, Ints, in_threads
from mevstat.calibration.choices.observations import ChoiceData
from mevstat.calibration.core.likelihood import NOT_COMPUTED
from mevstat.calibration.core.optimiser import Evaluation
from mevstat.calibration.formula.design import Design
from mevstat.mev.graph import Graph

# What the twin saves for each case and edge, and with a Hessian for each parameter of those too.
_SECONDS_AN_EDGE, _SECONDS_A_SLOPE = 3e-8, 3e-9
# Beyond this many edges, or edges times parameters for a Hessian, a tile no longer fits in the cache.
_MOST_ROWS = 4096
_BLOCK = 1 << 17

_specific_terms: WeakKeyDictionary[Design, tuple[Ints, Floats]] = WeakKeyDictionary()


class CompiledChoices:
    """`degree` and `weight` are as in `ChoiceKernel`."""

    def __init__(self, graph: Graph, degree: Ints, weight: Ints) -> None:
        order, first_edge = graph.edges_by_nest
        above = np.append(np.argsort(order), len(order))[graph.parent_edge]
        crossed = np.append(graph.memberships > 1, np.zeros(len(degree), dtype=bool))[graph.member]
        self._nests = np.column_stack([first_edge, np.append(above, -1), np.append(degree, -1)])
        self._edges = np.column_stack([graph.member, weight, crossed])[order]
        self._degree, self._weight, self._log_alpha = degree, weight[order], graph.log_alpha[order]

    def evaluate(self, data: ChoiceData, point: Floats, order: int) -> Evaluation | None:
        """None where NumPy should do this work."""
        design, edges, size = data.design, len(self._edges), len(point)
        slopes = size if order == 2 else 0
        if type(design) is not Design or not size or not len(data) or edges * max(slopes, 1) > _MOST_ROWS:
            return None
        twin = fast.once_repaid("choices", len(data) * edges * (_SECONDS_AN_EDGE + _SECONDS_A_SLOPE * slopes))
        if twin is None or not np.isfinite(point).all():
            return None
        padded = np.append(point, 1.0)
        log_alpha = np.where(self._weight >= 0, padded[self._weight], self._log_alpha)
        model = (self._nests, self._edges, padded[self._degree], log_alpha, padded[:-1], design.first)
        offset = np.empty((0, 0)) if design.offset is None else design.offset
        arrays = (design.generic, *_specific(design, len(data)), offset, data.open, data.chosen, data.weights)
        kinds = (float, np.intp, float, float, bool, np.intp, float)
        observed = [np.ascontiguousarray(array, kind) for array, kind in zip(arrays, kinds, strict=True)]

        def block(start: int) -> tuple[float, Floats, Floats]:
            gradient, hessian = np.zeros(size if order else 0), np.zeros((slopes, slopes))
            return twin(*model, *observed, start, min(start + step, len(data)), gradient, hessian), gradient, hessian

        step = 256 * max(1, _BLOCK // (256 * edges * (1 + slopes // 4)))
        values, gradients, hessians = zip(*in_threads(block, range(0, len(data), step)), strict=True)
        if not np.isfinite(value := sum(values)):
            return None
        gradient, hessian = np.sum(gradients, axis=0), np.sum(hessians, axis=0)
        return Evaluation(value, gradient if order else NOT_COMPUTED, hessian if slopes else NOT_COMPUTED)


def _specific(design: Design, cases: int) -> tuple[Ints, Floats]:
    """A row of (alternative, coefficient, row of values) for each term of one alternative, and those values."""
    if design not in _specific_terms:
        terms, row = [np.empty((0, 3), dtype=np.intp)], 0
        for variable in design.specific:
            rows = row + variable.alternatives * (len(variable.values) > 1)
            terms.append(np.column_stack([variable.alternatives, variable.coefficients, rows]))
            row += len(variable.values)
        values = [np.empty((0, cases)), *(variable.values for variable in design.specific)]
        _specific_terms[design] = np.concatenate(terms), np.concatenate(values)
    return _specific_terms[design]
