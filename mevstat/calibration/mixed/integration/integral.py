"""Each person's likelihood, as an integral over normal factors z, on nodes that are adapted to that person.

With f(θ, z) = ln P(choices | θ, z) − |z|²/2, the nodes lie around the person's posterior exp(f). They follow that
posterior as the parameters change: z = centre + drift·(θ − anchor) + root·e, for standard nodes e. This is a
change of variable for any drift, so the derivatives below are exactly those of the sum over the nodes:

    gradient  E[g], where g = f_θ + driftᵀ·f_z
    Hessian   Jᵀ·(E[∇²f] + Cov[∇f])·J, where J = [I; drift]

Without the drift, those two terms grow with the length of the panel and nearly cancel, and their errors do not.
"""

from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

import numpy as np

from mevstat._core.arrays import Bools, Floats, Ints, in_threads
from mevstat.calibration.core.likelihood import NOT_COMPUTED
from mevstat.calibration.core.optimiser import Evaluation
from mevstat.calibration.mixed.integration import lattice
from mevstat.calibration.mixed.integration.kernel import Kernel
from mevstat.calibration.mixed.integration.panel import Panel
from mevstat.calibration.mixed.integration.tastes import Conditional, Realised, Tastes

# The width over which a kink is smoothed, as a share of the narrowest posterior that a person may have.
_SOFTNESS = 0.15
_LEAST_PRECISION = 0.5
# Within this squared distance of a mode, in posterior standard deviations, the last step is taken on trust.
_NEAR_MODE = 0.4


@dataclass(frozen=True, eq=False)
class Rule:
    """Where each person's nodes lie. It takes memory for each person, but none for each node."""

    anchor: Floats  # the parameters that it was adapted at
    centre: Floats  # (person, factor)
    root: Floats  # (person, factor, factor), lower triangular
    drift: Floats  # (person, factor, parameter)
    softness: Floats  # (person, factor)
    counts: Ints  # the number of nodes; 0 leaves a person out
    shifts: Floats  # (person, factor)
    # What a finer rule adds, at the anchor, to each person's log-likelihood and to its gradient.
    correction: tuple[Floats, Floats] | None = None

    def centre_at(self, x: Floats) -> Floats:
        return self.centre + self.drift @ (x - self.anchor)


class Sums(NamedTuple):
    """`values` and `scores` are by person and unweighted. `adapted` is the rule that the nodes' weights suggest.

    `curvatures` holds each person's second derivative along each of the directions that were asked for.
    """

    total: Evaluation
    values: Floats
    scores: Floats
    adapted: Rule
    curvatures: Floats


class _Nodes(NamedTuple):
    z: Floats
    at: Realised
    given: Conditional
    heights: Floats  # f, as (person, node)


class Integral:
    """`every` holds all parameters, and `free` lists the positions of those that x fills in."""

    def __init__(self, panel: Panel, kernel: Kernel, tastes: Tastes, every: Floats, free: Ints) -> None:
        self.panel, self.kernel, self.tastes, self._every, self._free = panel, kernel, tastes, every, free
        self.dimensions = tastes.dimensions
        self._kept = np.concatenate([free, tastes.size + np.arange(self.dimensions)])
        outputs = tastes.tastes[tastes.coefficients : len(tastes.tastes) - tastes.scaled]
        self._nests = [taste.mean for taste in outputs]
        self._per_node = max(len(tastes.tastes) ** 2, len(self._kept))

    def filled(self, x: Floats) -> Floats:
        every = self._every.copy()
        every[self._free] = x
        return every

    def sums(self, x: Floats, rule: Rule, order: int, adapt: bool = False, directions: Floats | None = None) -> Sums:
        """The log-likelihood and its derivatives up to `order`. To adapt takes order 1, and `directions` order 2."""
        every, size, centre, weights = self.filled(x), len(x), rule.centre_at(x), self.panel.weights
        basis = self.tastes.basis(every)
        values, scores = np.zeros(len(centre)), np.zeros((len(centre), size if order else 0))
        adapted, curvatures = rule, np.zeros((len(centre), 0 if directions is None else directions.shape[1]))
        if adapt:
            adapted = Rule(
                x, centre.copy(), rule.root.copy(), rule.drift.copy(), rule.softness, rule.counts, rule.shifts
            )

        def block(task: tuple[Ints, int]) -> Floats:
            people = task[0]
            with np.errstate(all="ignore"):
                nodes, shares, values[people] = self._weighed(every, rule, centre, *task, order)
                if order == 0:
                    return np.zeros(())
                slopes, own = self._slopes(nodes, basis)
                mean = slopes @ shares[:, :, None]
                moving = np.concatenate(
                    [np.broadcast_to(np.eye(size), (len(people), size, size)), rule.drift[people]], 1
                )
                scores[people] = (mean.swapaxes(1, 2) @ moving)[:, 0]
                if order == 1 and not adapt:
                    return np.zeros(())
                slopes -= mean
                spread = (slopes * shares[:, None]) @ slopes.swapaxes(1, 2)
                if adapt:
                    _adapt(adapted, people, nodes.z, shares, spread[:, size:])
                if order == 1:
                    return np.zeros(())
                each = moving.swapaxes(1, 2) @ (spread + self._curvature(nodes, own, shares, basis)) @ moving
                if directions is not None:
                    curvatures[people] = ((each @ directions) * directions).sum(axis=1)
                return (weights[people, None, None] * each).sum(axis=0)

        tasks = list(self.panel.blocks(rule.counts, self._per_node))
        hessian = np.zeros((size, size))
        with np.errstate(all="ignore"):
            for start in range(0, len(tasks), 1024):  # in runs, so that few Hessians are held at once
                hessian = sum(in_threads(block, tasks[start : start + 1024]), hessian)
            if rule.correction is not None:
                values += rule.correction[0] + rule.correction[1] @ (x - rule.anchor)
                scores += rule.correction[1] if order else 0
            gradient = (weights[:, None] * scores).sum(axis=0)
            total = Evaluation(float((weights * values).sum()), gradient, hessian if order == 2 else NOT_COMPUTED)
        return Sums(total, values, scores, adapted, curvatures)

    def posterior(self, x: Floats, rule: Rule) -> tuple[Floats, Floats]:
        """The mean and the standard deviation of each output, given each person's choices: (person, output)."""
        every, centre = self.filled(x), rule.centre_at(x)
        means, spreads = np.zeros((2, len(centre), len(self.tastes.tastes)))

        def block(task: tuple[Ints, int]) -> None:
            with np.errstate(all="ignore"):
                nodes, shares, _ = self._weighed(every, rule, centre, *task, 0)
            outputs = self.tastes.realise(every, nodes.z).outputs
            mean = outputs @ shares[:, :, None]
            means[task[0]], spreads[task[0]] = mean[..., 0], np.sqrt((outputs - mean) ** 2 @ shares[:, :, None])[..., 0]

        in_threads(block, self.panel.blocks(rule.counts, self._per_node))
        return means, spreads

    def conditional(self, x: Floats, z: Floats) -> Floats:
        """The log-likelihood of each person's choices, if that person's factors are the row of `z`."""
        heights = self._at_points(self.filled(x), z, np.full(z.shape, 1e-100), np.ones(len(z), dtype=bool), 0)[0]
        return heights + (z**2).sum(axis=1) / 2

    def laplace(self, x: Floats, counts: Ints, shifts: Floats, start: Floats | None = None) -> Rule:
        """The rule around each person's posterior mode, which Newton's method finds from `start` or from 0."""
        every, size, softness = self.filled(x), len(x), self._softness(x)
        z, moving = np.zeros(shifts.shape), np.ones(len(shifts), dtype=bool)
        if start is not None:
            z = np.where((np.abs(start) < 8).all(axis=1, keepdims=True), start, z)
        height, slope, rows = self._at_points(every, z, softness, moving, 2)
        covariance, reach = _inverse(-rows[:, :, size:]), np.full(len(z), 3.0)
        for _ in range(40):
            step = (covariance @ slope[:, :, None])[..., 0]
            moving = ((step * slope).sum(axis=1) > _NEAR_MODE) & (reach > 1e-4)
            if not moving.any():
                break
            length = np.maximum(np.linalg.norm(step, axis=1), 1e-300)
            trial = z + step * np.minimum(1, reach / length)[:, None]
            there = self._at_points(every, trial, softness, moving, 2)
            better = moving & (there[0] > height)
            reach = np.where(better, np.minimum(2 * reach, 3), np.where(moving, np.minimum(reach, length) / 3, reach))
            z[better], height[better], slope[better], rows[better] = (part[better] for part in (trial, *there))
            covariance[better] = _inverse(-rows[better, :, size:])
        z += np.where(((step * slope).sum(axis=1) <= _NEAR_MODE)[:, None], step, 0)
        root = np.linalg.cholesky(covariance).astype(float)
        return Rule(x, z, root, covariance @ rows[:, :, :size], softness, counts, shifts)

    def _at_points(
        self, every: Floats, z: Floats, softness: Floats, wanted: Bools, order: int
    ) -> tuple[Floats, Floats, Floats]:
        """f at one point for each person, f_z, and the rows of ∇²f for z. Where these are not finite, f is −inf."""
        basis, size = self.tastes.basis(every), len(self._free)
        heights, slopes = np.full(len(z), -np.inf), np.zeros(z.shape)
        rows = np.zeros((*z.shape, len(self._kept) if order else 0))

        def block(task: tuple[Ints, int]) -> None:
            people = task[0]
            with np.errstate(all="ignore"):
                nodes = self._nodes(every, people, z[people, :, None], softness[people], order)
                heights[people] = nodes.heights[:, 0]
                if order:
                    joint, own = self._slopes(nodes, basis)
                    slopes[people] = joint[:, size:, 0]
                    rows[people] = self._curvature(nodes, own, np.ones((len(people), 1)), basis)[:, size:]

        in_threads(block, self.panel.blocks(wanted.astype(np.intp), self._per_node))
        broken = ~(np.isfinite(heights) & np.isfinite(slopes).all(axis=1) & np.isfinite(rows).all(axis=(1, 2)))
        heights[broken], slopes[broken], rows[broken] = -np.inf, 0, 0
        return heights, slopes, rows

    def _weighed(
        self, every: Floats, rule: Rule, centre: Floats, people: Ints, count: int, order: int
    ) -> tuple[_Nodes, Floats, Floats]:
        """The nodes of these people, each node's share of the posterior, and the logarithms of the integrals."""
        standard, shares = lattice.points(count, rule.shifts[people])
        root = rule.root[people]
        z = root * standard if self.dimensions == 1 else root @ standard
        z += centre[people, :, None]
        nodes = self._nodes(every, people, z, rule.softness[people], order)
        shares += nodes.heights
        top = shares.max(axis=1, keepdims=True)
        shares = np.exp(np.maximum(shares - top, -300))
        total = shares.sum(axis=1, keepdims=True)
        volume = np.log(np.abs(np.diagonal(root, axis1=1, axis2=2))).sum(axis=1)
        return nodes, shares / total, (top + np.log(total))[:, 0] + volume

    def _nodes(self, every: Floats, people: Ints, z: Floats, softness: Floats, order: int) -> _Nodes:
        at = self.tastes.realise(every, z, softness, order)
        coefficients, nests = self.tastes.scaled_coefficients(at.outputs), every[self._nests]
        pieces = (
            self.kernel.evaluate(rows, coefficients, nests, order) for rows in self.panel.rows(people, z.shape[2])
        )
        inner = reduce(lambda one, other: Conditional(*map(np.add, one, other)), pieces)
        given = self.tastes.with_scale(inner, at.outputs, order)
        return _Nodes(z, at, given, given.value - np.einsum("pdr,pdr->pr", z, z) / 2)

    def _slopes(self, nodes: _Nodes, basis: Floats) -> tuple[Floats, Floats]:
        """∇f in the free parameters and the factors, and the gradient in the variables of the tastes."""
        own = self.tastes.gradients(nodes.at, nodes.given)
        slopes = basis[:, self._kept].T @ own
        slopes[:, len(self._free) :] -= nodes.z
        return slopes, own

    def _curvature(self, nodes: _Nodes, own: Floats, shares: Floats, basis: Floats) -> Floats:
        """E[∇²f] for each person."""
        hessian = self.tastes.mean_hessian(nodes.at, nodes.given, own, shares, basis)[
            :, self._kept[:, None], self._kept
        ]
        hessian[:, len(self._free) :, len(self._free) :] -= np.eye(self.dimensions)
        return hessian

    def _softness(self, x: Floats) -> Floats:
        every, tastes = self.filled(x), self.tastes
        softness = np.ones((self.panel.people, self.dimensions))
        typical = tastes.realise(every, np.zeros((1, self.dimensions, 1))).outputs[0, :, 0]
        scale = typical[-1] if tastes.scaled else 1.0
        for output, taste in enumerate(tastes.tastes):
            if taste.law.family == "censored":
                variance = max(float((every[list(taste.loadings)] ** 2).sum()), 1e-30)
                precision = 1 / variance + self.panel.information[:, output] * scale**2
                softness[:, taste.factors[-1]] = _SOFTNESS / np.sqrt(precision)
        return softness


def _inverse(precision: Floats) -> Floats:
    """The covariance for a precision that need not be positive definite, as away from a mode."""
    values, vectors = np.linalg.eigh(precision)
    values = np.maximum(np.abs(values), np.maximum(_LEAST_PRECISION, 1e-12 * np.abs(values).max(axis=1, keepdims=True)))
    return (vectors / values[:, None]) @ vectors.swapaxes(1, 2)


def _adapt(rule: Rule, people: Ints, z: Floats, shares: Floats, spread: Floats) -> None:
    """Move these people's nodes to the posterior's mean and covariance. `spread` holds the z rows of Cov[∇f].

    The drift is the regression of −f_θ on f_z, which leaves the gradient with the least variance over the nodes.
    The old rule counts as a few nodes, so that a sample with uneven weights cannot collapse the new one.
    """
    fine = np.isfinite(shares).all(axis=1) & np.isfinite(spread).all(axis=(1, 2))
    people, z, shares, spread = people[fine], z[fine], shares[fine], spread[fine]
    dimensions, size = z.shape[1], rule.drift.shape[2]
    trust = 1 / (1 + 2 * dimensions * (shares**2).sum(axis=1))[:, None, None]
    mean = z @ shares[:, :, None]
    gaps, old = z - mean, rule.root[people] @ rule.root[people].swapaxes(1, 2)
    covariance = trust * ((gaps * shares[:, None]) @ gaps.swapaxes(1, 2)) + (1 - trust) * old
    covariance += 1e-12 * covariance.max(axis=(1, 2), keepdims=True) * np.eye(dimensions)
    precision = (1 - trust) * np.linalg.inv(covariance)
    joint = trust * spread[:, :, size:] + precision
    joint += 1e-12 * joint.max(axis=(1, 2), keepdims=True) * np.eye(dimensions)
    rule.drift[people] = np.linalg.solve(joint, precision @ rule.drift[people] - trust * spread[:, :, :size])
    rule.centre[people], rule.root[people] = mean[..., 0], np.linalg.cholesky(covariance)
