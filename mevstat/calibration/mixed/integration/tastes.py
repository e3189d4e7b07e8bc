"""From parameters and a person's normal factors z to the coefficients of that person, with the chain rule.

The *outputs* are the K coefficients, then the parameters of the nests, then the scale that multiplies the
coefficients, if there is one. Each *variable* moves one output. It is a parameter, or the factor of a bounded
coefficient. The other factors act as a change of the means does, so they need no variables of their own.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mevstat._core.arrays import Floats
from mevstat.calibration.mixed.integration.laws import Law


class Taste(NamedTuple):
    """One output, by the positions of its parameters. Its own factor is the last one."""

    mean: int
    law: Law = Law("normal")
    loadings: tuple[int, ...] = ()
    factors: tuple[int, ...] = ()


class Conditional(NamedTuple):
    """The log-likelihood of each person at each node, with derivatives: (person, [output, [output,]] node)."""

    value: Floats
    gradient: Floats
    hessian: Floats


@dataclass(frozen=True, eq=False)
class Realised:
    """The outputs at some nodes, as (person, output, node), and their slopes, as (person, variable, node)."""

    outputs: Floats
    slopes: Floats
    # Second derivatives: (output, variables, variables, left, right) stands for left[i]·right[j] in those variables.
    bends: list[tuple[int, slice, slice, Floats, Floats]]


class Tastes:
    """`size` is the number of all parameters, fixed ones included."""

    def __init__(self, tastes: Sequence[Taste], size: int, coefficients: int, scaled: bool) -> None:
        self.tastes, self.size, self.coefficients, self.scaled = list(tastes), size, coefficients, scaled
        self.dimensions = 1 + max(taste.factors[-1] for taste in tastes if taste.factors)
        counts = [1 + len(taste.loadings) + taste.law.bounded for taste in tastes]
        ends = np.cumsum(counts).tolist()
        self._spans = [slice(end - count, end) for count, end in zip(counts, ends, strict=True)]
        self._owner = np.repeat(np.arange(len(tastes)), counts)

    def realise(self, every: Floats, z: Floats, softness: Floats | None = None, order: int = 0) -> Realised:
        """`z` is (person, factor, node). `softness`, as (person, factor), smooths the censored coefficients."""
        people, _, nodes = z.shape
        outputs = np.empty((people, len(self.tastes), nodes))
        slopes = np.ones((people, len(self._owner) if order else 0, nodes))
        bends = []
        for output, (taste, span) in enumerate(zip(self.tastes, self._spans, strict=True)):
            mean, own = every[taste.mean], slopes[:, span]
            if not taste.factors:
                outputs[:, output] = mean
                continue
            loadings, factors = every[list(taste.loadings)], z[:, taste.factors]
            if taste.law.bounded:
                value, slope, bend = taste.law.standardised(factors)
                outputs[:, output] = mean + loadings * value[:, 0]
                if order:
                    own[:, 1:2], own[:, 2:] = value, loadings * slope
                    sd, factor = slice(span.start + 1, span.stop - 1), slice(span.stop - 1, span.stop)
                    ones = np.ones_like(slope)
                    bends += [(output, sd, factor, slope, ones), (output, factor, sd, slope, ones)]
                    bends.append((output, factor, factor, loadings * bend, ones))
                continue
            normal = mean + (loadings[0] * factors[:, 0] if len(loadings) == 1 else loadings @ factors)
            curve = taste.law.transformed(normal, None if softness is None else softness[:, taste.factors[-1], None])
            outputs[:, output] = curve[0]
            if order:
                own[:, 1:] = factors
                if order == 2 and curve[2] is not None:
                    bends.append((output, span, span, own * curve[2][:, None], own.copy()))
                if isinstance(curve[1], np.ndarray):
                    own *= curve[1][:, None]
        return Realised(outputs, slopes, bends)

    def scaled_coefficients(self, outputs: Floats) -> Floats:
        """The coefficients in the unit in which the root's degree is 1."""
        coefficients = outputs[:, : self.coefficients]
        return coefficients * outputs[:, -1:] if self.scaled else coefficients

    def with_scale(self, inner: Conditional, outputs: Floats, order: int) -> Conditional:
        """Turn derivatives in the scaled coefficients into those in the outputs."""
        if not (self.scaled and order):
            return inner
        count, scale = self.coefficients, outputs[:, -1:]
        coefficients, own = outputs[:, :count], inner.gradient[:, :count]
        gradient = np.concatenate([inner.gradient, (own * coefficients).sum(axis=1, keepdims=True)], axis=1)
        gradient[:, :count] *= scale
        if order == 1:
            return inner._replace(gradient=gradient)
        hessian = np.empty((len(outputs), len(self.tastes), *outputs.shape[1:]))
        hessian[:, :-1, :-1] = inner.hessian
        along = np.einsum("pklr,plr->pkr", inner.hessian[:, :, :count], coefficients)
        hessian[:, -1, -1] = (along[:, :count] * coefficients).sum(axis=1)
        along[:, :count] = along[:, :count] * scale + own
        hessian[:, -1, :-1] = hessian[:, :-1, -1] = along
        hessian[:, :count, :-1] *= scale[:, None]
        hessian[:, :-1, :count] *= scale[:, None]
        return Conditional(inner.value, gradient, hessian)

    def basis(self, every: Floats) -> Floats:
        """How each variable moves with the parameters and then with the factors."""
        basis = np.zeros((len(self._owner), self.size + self.dimensions))
        for taste, span in zip(self.tastes, self._spans, strict=True):
            parameters = [taste.mean, *taste.loadings]
            basis[span.start + np.arange(len(parameters)), parameters] = 1
            factors = self.size + np.array(taste.factors, dtype=np.intp)
            if taste.law.bounded:
                basis[span.stop - 1, factors] = 1
            else:
                basis[span.start, factors] = every[list(taste.loadings)]
        return basis

    def gradients(self, at: Realised, given: Conditional) -> Floats:
        """(person, variable, node)."""
        gradients = given.gradient[:, self._owner]
        gradients *= at.slopes
        return gradients

    def mean_hessian(
        self, at: Realised, given: Conditional, gradients: Floats, shares: Floats, basis: Floats
    ) -> Floats:
        """Each person's Hessian in the parameters and factors, averaged over the nodes with these `shares`."""
        weighted = at.slopes * shares[:, None]
        inner = np.empty((len(shares), len(self._owner), len(self._owner)))
        for output, span in enumerate(self._spans):
            row = given.hessian[:, output, self._owner[span.start :]]
            row *= at.slopes[:, span.start :]
            inner[:, span, span.start :] = part = weighted[:, span] @ row.swapaxes(1, 2)
            inner[:, span.start :, span] = part.swapaxes(1, 2)
        for output, rows, columns, left, right in at.bends:
            inner[:, rows, columns] += (left * (shares * given.gradient[:, output])[:, None]) @ right.swapaxes(1, 2)
        hessian = basis.T @ inner @ basis
        for taste, span in zip(self.tastes, self._spans, strict=True):
            if taste.factors and not taste.law.bounded:  # a loading multiplies its factor
                slope = (gradients[:, span.start] * shares).sum(axis=1, keepdims=True)
                factors = self.size + np.array(taste.factors)
                hessian[:, taste.loadings, factors] += slope
                hessian[:, factors, taste.loadings] += slope
        return hessian
