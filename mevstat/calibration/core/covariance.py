"""The covariance of an estimate, and the warnings that the shape of the likelihood calls for."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mevstat._core.arrays import Bools, Floats, Ints
from mevstat._core.checks import one_of
from mevstat.calibration.core.optimiser import ObjectiveFunction, Optimum, curvature_scale, newton_step
from mevstat.calibration.core.region import Region, null_space
from mevstat.calibration.core.types import COV_TYPES
from mevstat.errors import InputError, argument, quote_some

# The least eigenvalue of the Hessian, scaled to a unit diagonal, that counts as curvature. Below it, a standard
# error would be 100,000 times what it is with the other parameters known.
FLAT = 1e-10


def check_cov_type(cov_type: str, has_groups: bool) -> None:
    one_of(cov_type, "cov_type", COV_TYPES)
    if cov_type == "cluster" and not has_groups:
        raise InputError(f"Clustered errors need the clusters. Name their column with {argument('groups')}.")
    if cov_type != "cluster" and has_groups:
        raise InputError(
            f"{argument('groups')} is given, but the errors are {cov_type!r}. Set {argument('cov_type', 'cluster')}."
        )


def cluster_codes(groups: ArrayLike) -> Ints:
    codes, labels = pd.factorize(pd.Series(np.asarray(groups)))
    if (codes < 0).any() or len(labels) < 2:
        raise InputError("Clustered errors need a cluster for every observation, and at least two clusters.")
    return codes


def polished(objective: ObjectiveFunction, optimum: Optimum, region: Region) -> Optimum:
    """Take a few more Newton steps if the Hessian is nearly singular.

    Where parameters are not identified, the optima form a curved ridge. The Hessian is singular only exactly on it.
    """
    for _ in range(3 if optimum.converged else 0):
        if _curvatures(optimum, region)[0].min(initial=1) > 1e-4:
            break
        x = region.moved(optimum.x, newton_step(optimum.at, optimum.x, region, damping=1e-6)[0])
        at = objective(x, 2)
        if not (at.value > optimum.at.value - 1e-9 and np.isfinite(at.hessian).all()):
            break
        optimum = replace(optimum, x=x, at=at)
    return optimum


def _curvatures(optimum: Optimum, region: Region) -> tuple[Floats, Floats, Floats]:
    """The eigenvalues and vectors of the scaled −Hessian along the active constraints, and the scale."""
    scale = curvature_scale(optimum.at.hessian, optimum.x)
    free = null_space(region.rows[region.active(optimum.x)] * scale)
    values, vectors = np.linalg.eigh(free.T @ (-optimum.at.hessian * np.outer(scale, scale)) @ free)
    return values, free @ vectors, scale


def inverse_information(optimum: Optimum, region: Region) -> tuple[Floats, Bools]:
    """The inverse of −Hessian along the active constraints, and which parameters are flat."""
    values, directions, scale = _curvatures(optimum, region)
    curved = values > FLAT
    kept = directions[:, curved] * scale[:, None]
    return (kept / values[curved]) @ kept.T, np.linalg.norm(directions[:, ~curved], axis=1) > 1e-3


def sandwich(bread: Floats, scores: Floats, groups: Ints | None, repeats: Floats | None = None) -> Floats:
    """White's covariance; with `groups` the clustered one, with statsmodels' small-sample factor.

    A row of `scores` may be the sum of several `repeats` of one observation.
    """
    factor = 1.0
    if groups is None and repeats is not None:
        scores = scores / np.sqrt(np.maximum(repeats, 1))[:, None]
    if groups is not None:
        count, (rows, size) = int(groups.max()) + 1, scores.shape
        rows = rows if repeats is None else int(repeats.sum())
        factor = count / (count - 1) * (rows - 1) / max(rows - size, 1)
        totals = np.zeros((count, size))
        np.add.at(totals, groups, scores)
        scores = totals
    covariance = factor * bread @ (scores.T @ scores) @ bread
    return (covariance + covariance.T) / 2


def optimum_warnings(optimum: Optimum, region: Region, flat: Bools) -> list[str]:
    """A warning for each active constraint, for a flat likelihood, and for a failure to converge."""
    value = dict(zip(region.names, optimum.x, strict=True))
    found = []
    for constraint, reached in zip(region.constraints, region.active(optimum.x), strict=True):
        if reached:
            shown = " and ".join(f"{name} = {round(value[name], 8):.6g}" for name in constraint.weights)
            found.append(f"The estimate is on its bound: {shown}. {constraint.meaning}".strip())
    if flat.any():
        found.append(
            f"The Hessian is singular: the data do not identify {quote_some(np.array(region.names)[flat])}, "
            "so there is no standard error. Fix a parameter, or simplify the model."
        )
    if not optimum.converged:
        moving = np.abs(optimum.step / curvature_scale(optimum.at.hessian, optimum.x))
        found.append(
            f"No convergence after {optimum.iterations} iterations: {region.names[int(moving.argmax())]} was "
            "still moving most. Do not rely on the estimates; simplify the model, or fix that parameter."
        )
    return found
