"""Remove the bias that estimating many locations gives to beta and to the degrees of the nests.

Each location takes a degree of freedom, as the mean does in a variance that is divided by n rather than n − 1. Cox and
Reid's (1987) adjustment gives it back: the estimates maximise the log-likelihood less ½ ln det J, where J is the
information about the locations. In a logit, this is exactly the likelihood with the locations integrated out.
Maximising over the locations too removes their own bias to first order.
"""

import math
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from mevstat._core.arrays import Floats, Ints
from mevstat.calibration.core.estimation import Correction
from mevstat.calibration.core.likelihood import Likelihood
from mevstat.calibration.core.optimiser import Evaluation, Optimum, newton_step
from mevstat.calibration.core.region import Region
from mevstat.calibration.core.specification import Specification

# The step of the second differences of the gradient, in standard errors of the locations.
_STEP = 0.02
_MOST_ITERATIONS = 30
_TOLERANCE = 1e-5  # the square of the remaining distance, in standard errors


def bias_in_errors(values: int, locations: int) -> tuple[float, float]:
    """The relative bias of a logit's beta without the correction, and that bias in standard errors."""
    bias = 6 / math.pi**2 * locations / values
    return bias, bias / (math.sqrt(6 / values) / math.pi)


def corrected(specification: Specification, likelihood: Likelihood, peak: Optimum) -> Correction | None:
    """The correction of a maximum whose parameters begin with the locations. None if its search fails."""
    size, region, x = len(specification.utility.names), specification.region, peak.x
    degrees = np.flatnonzero(np.isin(specification.names, specification.nesting.degrees))
    gradient = last = np.zeros(len(x))
    for iteration in range(_MOST_ITERATIONS):
        at = likelihood.evaluate(x, 2)
        if (found := _penalty(likelihood, x, at, size)) is None:
            return None
        penalised = partial(_penalised, x, found[1], degrees)
        at = penalised(at, x)
        step = _step(at, x, region)
        if step @ at.gradient < _TOLERANCE:
            optimum = replace(peak, x=x, at=at, step=step, iterations=peak.iterations + iteration, other_optima=())
            return Correction(optimum, penalised, found[0])
        # The Hessian lacks most of the penalty's curvature. The last step shows by how much that makes a step too long.
        bend = float(last @ (gradient - at.gradient))
        length = min(max(-float(last @ at.hessian @ last) / bend, 0.1), 1.0) if bend > 0 else 1.0
        gradient, last = at.gradient, step * min(length, 1 / max(1, _reach(step, x, degrees)))
        x = region.moved(x, last)
    return None


def _step(at: Evaluation, x: Floats, region: Region) -> Floats:
    """Newton's step. With many locations a plain solve is far cheaper than `newton_step`, so it is tried first."""
    if len(x) > 200:
        with suppress(np.linalg.LinAlgError):
            step = np.asarray(np.linalg.solve(-at.hessian, at.gradient), dtype=float)
            if region.holds(x + step) and step @ at.gradient > 0:
                return step
    return newton_step(at, x, region)[0]


def _reach(step: Floats, x: Floats, degrees: Ints) -> float:
    """The step in multiples of the longest that is taken at once, which changes a degree by a fifth."""
    return 5 * float(np.abs(step[degrees] / x[degrees]).max(initial=0))


def _penalty(likelihood: Likelihood, x: Floats, at: Evaluation, size: int) -> tuple[float, Floats] | None:
    """−½ ln det J and its gradient. None where J is not positive definite.

    If J⁻¹ = Σ v vᵀ, the gradient is half the sum of the second derivatives of the score along each v. J has a block
    for each set of locations that nests link within a DCP, so one v serves all blocks at once.
    """
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    information = -at.hessian[:size, :size]
    if not np.isfinite(at.hessian).all():
        return None
    _, block = connected_components(csr_array(information), directed=False)
    sizes, order = np.bincount(block), np.argsort(block, kind="stable")
    directions, log_determinant = np.zeros((sizes.max(), len(x))), 0.0
    for width in np.unique(sizes):
        members = order[sizes[block[order]] == width].reshape(-1, width)
        values, vectors = np.linalg.eigh(information[members[:, :, None], members[:, None, :]])
        if values.min() <= 0:
            return None
        log_determinant += float(np.log(values).sum())
        directions[:width, members] = (vectors / np.sqrt(values)[:, None, :]).transpose(2, 0, 1)
    second = sum(
        likelihood.evaluate(x + shift, 1).gradient + likelihood.evaluate(x - shift, 1).gradient - 2 * at.gradient
        for shift in _STEP * directions
    )
    return -log_determinant / 2, np.asarray(second) / (2 * _STEP**2)


def _penalised(centre: Floats, slope: Floats, degrees: Ints, at: Evaluation, x: Floats) -> Evaluation:
    """Add the penalty's tangent at `centre`, taken in the logarithms of the degrees, in which it is nearly linear."""
    ratio, change, gradient = x[degrees] / centre[degrees], x - centre, slope.copy()
    change[degrees] = centre[degrees] * np.log(ratio)
    gradient[degrees] /= ratio
    hessian = at.hessian.copy()
    if hessian.size:
        hessian[degrees, degrees] -= gradient[degrees] / x[degrees]
    return Evaluation(
        at.value + float(slope @ change), at.gradient + gradient if at.gradient.size else at.gradient, hessian
    )
