"""Nests suggested by the correlations of observed oscillations.

In a nested logit two alternatives have the correlation 1 − (β/β_m)² of their deepest common nest, so the
correlations form a tree. Average linkage finds that tree, and a test removes the levels that chance explains.
"""

import math
from collections.abc import Hashable
from dataclasses import dataclass, field
from itertools import count
from typing import Any

import numpy as np

from mevstat._core.arrays import Floats, first_true
from mevstat._core.checks import finite_number, require_memory
from mevstat.calibration.noise.data import Observations, read_oscillations
from mevstat.calibration.noise.types import ObservedValues
from mevstat.errors import InputError, quote, warn
from mevstat.mev.nest import MAX_DEPTH, Nest

# Below this many joint observations, a correlation is too far from normal for the test.
_LEAST_JOINT = 30


@dataclass(eq=False)
class _Node:
    leaves: list[int]
    children: list["_Node"] = field(default_factory=list)
    # The mean correlation of the pairs that meet here, on Fisher's scale, and each row's influence on it.
    level: float = 0.0
    influence: Floats | float = 0.0


def suggest_nests(
    theta: ObservedValues,
    *,
    level: float = 0.01,
    scenario: Hashable | None = None,
    dcp: Hashable | None = None,
    alternative: Hashable | None = None,
    value: Hashable | None = None,
) -> list[Nest]:
    """Suggest the nests that the correlations between observed oscillations support.

    In a nested logit, two alternatives have the correlation 1 − (β/β_m)² of their deepest common nest m, so the
    correlations form a tree. A warning says when they do not, as in a cross-nested logit.

    Parameters
    ----------
    theta : DataArray, array or DataFrame
        Oscillations or realised utilities, as for `fit_oscillations`. The utilities V need not be known.
    level : float, default 0.01
        The intended chance of suggesting a nest that is not there.
    scenario, dcp, alternative, value : label, optional
        The columns of a table, where they have other names than these.

    Returns
    -------
    list of Nest
        Nests of any depth and without betas, ready for an estimator. The list is empty for a logit.

    Examples
    --------
    >>> import mevstat as ms
    >>> mev = ms.NestedLogit([ms.Nest("road", ["truck", "van"], beta=2)])
    >>> ms.suggest_nests(ms.sample(mev, 500, alternatives=["truck", "rail", "van"], seed=1))
    [Nest('nest1', ['truck', 'van'])]
    """
    if not 0 < finite_number(level, "level") < 1:
        raise InputError(f"level is {level:g}. Give a chance between 0 and 1, such as 0.01.")
    data = read_oscillations(theta, {"scenario": scenario, "dcp": dcp, "alternative": alternative, "value": value})
    if len(data.alternatives) < 2:
        return []
    pairs = _Correlations(data)
    root = _Node(list(range(len(data.alternatives))), [pairs.tree()])
    while weakest := _weakest(root, level):
        parent, node = weakest
        parent.children = [child for child in parent.children if child is not node] + node.children
        if parent is not root:
            pairs.measure(parent)
    pairs.warn_if_no_tree(root, level)
    names = (name for number in count(1) if (name := f"nest{number}") not in data.alternatives)

    def build(node: _Node, depth: int) -> Hashable:
        if not node.children:
            return data.alternatives[node.leaves[0]]
        if depth > MAX_DEPTH:
            raise InputError(f"The correlations have more than {MAX_DEPTH} levels. Give the nests yourself.")
        return Nest(next(names), [build(child, depth + 1) for child in _in_order(node)])

    return [nest for child in _in_order(root) if isinstance(nest := build(child, 1), Nest)]


class _Correlations:
    def __init__(self, data: Observations) -> None:
        self._labels = data.alternatives
        require_memory(40 * len(self._labels) ** 2, "The table of correlations", "Use fewer alternatives.")
        seen = ~np.isnan(data.values)
        centred = np.nan_to_num(data.values)
        for row, present in zip(centred, seen, strict=True):
            sizes = np.bincount(data.dcp_of, present)
            row -= (np.bincount(data.dcp_of, row) / np.maximum(sizes, 1))[data.dcp_of]
            present &= sizes[data.dcp_of] > 1
            row *= present
        self._seen = seen.astype(float)
        self._joint = self._seen @ self._seen.T
        # Centring uses up one observation of each DCP, which leaves the others less than independent.
        self._inflation = len(data.dcp_of) / max(len(data.dcp_of) - len(np.unique(data.dcp_of)), 1)
        if (column := first_true(np.diag(self._joint) < _LEAST_JOINT * self._inflation)) is not None:
            raise InputError(
                f"Alternative {quote(self._labels[column])} has too few observations to suggest nests from. "
                f"Give at least {_LEAST_JOINT} beyond the first of each DCP, or leave it out."
            )
        largest = np.abs(centred).max(axis=1)
        if (column := first_true(largest <= 1e-11 * np.nanmax(np.abs(data.values), axis=1))) is not None:
            raise InputError(f"Alternative {quote(self._labels[column])} never varies. Leave it out.")
        self._x = centred / largest[:, None]
        self._x /= np.sqrt((self._x**2).sum(axis=1) / np.diag(self._joint))[:, None]
        self._known = self._joint >= _LEAST_JOINT
        squares = self._x**2 @ self._seen.T
        self.matrix = self._known * (self._x @ self._x.T) / np.maximum(np.sqrt(squares * squares.T), 1e-300)

    def tree(self) -> _Node:
        from scipy.cluster.hierarchy import linkage

        nodes = [_Node([column]) for column in range(len(self.matrix))]
        distances = np.maximum(1 - self.matrix[np.triu_indices(len(nodes), 1)], 0)
        for first, second in linkage(distances, "average")[:, :2].astype(int):
            nodes.append(_Node(nodes[first].leaves + nodes[second].leaves, [nodes[first], nodes[second]]))
            self.measure(nodes[-1])
        return nodes[-1]

    def measure(self, node: _Node) -> None:
        leaves = [leaf for child in node.children for leaf in child.leaves]
        child_of = np.repeat(np.arange(len(node.children)), [len(child.leaves) for child in node.children])
        node.level, node.influence = self._mean(leaves, child_of[:, None] != child_of)

    def warn_if_no_tree(self, root: _Node, level: float) -> None:
        from scipy.special import ndtri

        meeting = np.full(self.matrix.shape, root, dtype=object)
        for _, node in _nests(root):
            meeting[np.ix_(node.leaves, node.leaves)] = node
        expected = np.vectorize(lambda node: node.level, otypes=[float])(meeting)
        gaps = np.triu(self._known * np.abs(_fisher(self.matrix) - expected) * np.sqrt(self._joint), 1)
        first, second = np.unravel_index(gaps.argmax(), gaps.shape)
        own, influence = self._mean([int(first), int(second)], ~np.eye(2, dtype=bool))
        node = meeting.item(first, second)
        error = max(_error(influence - node.influence), math.sqrt(self._inflation / self._joint[first, second]))
        if gaps.any() and abs(own - node.level) > -ndtri(level / 10 / len(gaps) ** 2) * error:
            warn(
                f"{quote(self._labels[first])} and {quote(self._labels[second])} have the correlation "
                f"{math.tanh(own):.2f}, where the suggested nests give {math.tanh(node.level):.2f}. "
                + ("Try a cross-nested logit." if own > 0 else "No MEV model has a negative correlation.")
            )

    def _mean(self, leaves: list[int], wanted: np.ndarray) -> tuple[float, Floats]:
        block = np.ix_(leaves, leaves)
        weights = (wanted & self._known[block]).astype(float)
        if not weights.any():
            return 0.0, np.zeros(self._x.shape[1])
        weights /= weights.sum()
        mean, x = float((weights * self.matrix[block]).sum()), self._x[leaves]
        weights /= np.maximum(self._joint[block], 1)
        influence = (x * (weights @ x) - x**2 * ((weights * self.matrix[block]) @ self._seen[leaves])).sum(axis=0)
        return float(_fisher(mean)), influence * math.sqrt(self._inflation) / max(1 - mean**2, 1e-12)


def _weakest(root: _Node, level: float) -> tuple[_Node, _Node] | None:
    """The nest that stands out least from its parent, with that parent, if any nest fails the test."""
    from scipy.special import ndtri_exp

    weakest, least = None, 0.0
    for parent, node in _nests(root):
        # The linkage picked this subset out of all subsets of its size, and the test allows for that.
        choices = math.comb(len(parent.leaves), len(node.leaves)) * len(root.leaves)
        threshold = -ndtri_exp(math.log(level) - math.log(choices))
        margin = (node.level - parent.level) / _error(node.influence - parent.influence) - threshold
        if margin < least:
            weakest, least = (parent, node), margin
    return weakest


def _nests(root: _Node) -> list[tuple[_Node, _Node]]:
    """Every nest with its parent, parents first."""
    found = [(root, child) for child in root.children if child.children]
    for _, node in found:
        found += [(node, child) for child in node.children if child.children]
    return found


def _in_order(node: _Node) -> list[_Node]:
    return sorted(node.children, key=lambda child: min(child.leaves))


def _error(influence: Floats | float) -> float:
    return max(float(np.linalg.norm(influence)), 1e-6)


def _fisher(correlation: Any) -> Any:
    return np.arctanh(np.clip(correlation, -1 + 1e-12, 1 - 1e-12))
