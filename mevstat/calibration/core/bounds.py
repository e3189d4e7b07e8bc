"""The user's own bounds on parameters, for any estimator."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from mevstat._core.checks import finite_number
from mevstat.calibration.core.likelihood import Likelihood
from mevstat.calibration.core.optimiser import MAX_ITERATIONS, Optimum, curvature_scale, maximise, scaled
from mevstat.calibration.core.specification import Specification, require_known
from mevstat.calibration.core.types import Bounds
from mevstat.errors import InputError, argument, quote, quote_some

_EXAMPLE = "{'time': (None, 0), 'beta[road]': (1, 5)}"


def with_bounds(specification: Specification, bounds: Bounds | None) -> Specification:
    """The specification with these bounds, which are checked against its parameters and its own constraints."""
    if bounds is None:
        return specification
    if not isinstance(bounds, Mapping):
        raise InputError(f"{argument('bounds')} is given {bounds!r}. Give a dict such as {_EXAMPLE}.")
    fixed = specification.all_fixed
    require_known(bounds, [*specification.names, *fixed], f"{argument('bounds')} has")
    pairs = {name: _pair(name, given) for name, given in bounds.items()}
    for name, (lower, upper) in pairs.items():
        if name in fixed and not lower <= fixed[name] <= upper:
            raise InputError(
                f"{name} is held at {fixed[name]:g}, outside its bounds of {lower:g} and {upper:g}. "
                "Bound only parameters that are estimated."
            )
    bounded = replace(specification, bounds={name: pair for name, pair in pairs.items() if name not in fixed})
    lower_ends, upper_ends = bounded.region.ranges()
    if (clash := lower_ends > upper_ends).any():
        names = np.array(bounded.names)[clash]
        raise InputError(
            f"The bounds leave no value for {quote_some(names)}. Each beta must be above 0, a nest's beta at or above "
            "its parent's, and the alphas of an alternative must be shares of 1. Loosen the bounds."
        )
    return bounded


def bounds_record(specification: Specification) -> dict[str, list[float | None]]:
    """The bounds as JSON holds them. `with_bounds` reads this form too."""
    return {name: [end if math.isfinite(end) else None for end in pair] for name, pair in specification.bounds.items()}


def impose(
    bounds: Bounds | None,
    specification: Specification,
    likelihood: Likelihood,
    optimum: Optimum,
    max_iterations: int = MAX_ITERATIONS,
) -> tuple[Specification, Optimum]:
    """The specification with the bounds, and the optimum within them, given the `optimum` without them.

    A bound that the optimum satisfies therefore never changes the estimates.
    """
    specification = with_bounds(specification, bounds)
    region, nesting = specification.region, specification.nesting
    if not specification.bounds or region.holds(optimum.x):
        return specification, optimum
    peaks = [optimum, *(one for one in optimum.other_optima[:4] if one.converged)]
    points = [peak.x for peak in peaks]
    if own := [specification.names.index(name) for name in nesting.names]:
        # Within the bounds, the best nests may be far from those without them.
        generator, beta = np.random.default_rng(0), specification.values(optimum.x)["beta"]
        for rng in [None] * bool(nesting.nests) + [generator] * (3 if nesting.alphas else 0):
            points.append(optimum.x.copy())
            points[-1][own] = nesting.start(beta, 1.5 if rng is None else 4.0, rng)
    scale = np.minimum(curvature_scale(optimum.at.hessian, optimum.x), np.abs(optimum.x) + 1e-300)
    starts = [start for point in points if (start := region.nearest(point, scale)) is not None]
    # Tolerances count log-likelihood, so they mean the same for any data only if weights average 1.
    mean = 1.0 if likelihood.weights is None else float(likelihood.weights.mean())
    best = maximise(
        lambda x, order: scaled(likelihood.evaluate(x, order), 1 / mean), starts, region, max_iterations=max_iterations
    )
    return specification, replace(best, at=scaled(best.at, mean), other_optima=())


def still_unbounded(names: Iterable[str], specification: Specification, optimum: Optimum) -> list[str]:
    """Those of the parameters without a finite estimate that the bounds have not stopped."""
    values, names = specification.values(optimum.x), list(names)
    if not any(values[name] in specification.bounds.get(name, ()) for name in names):
        return names
    # Parameters run away together, so one bound may stop several. The next Newton step tells which still move.
    moving = np.abs(optimum.step) > 1e-3 * np.abs(optimum.x)
    return [name for name in names if moving[specification.names.index(name)]]


def _pair(name: str, given: Any) -> tuple[float, float]:
    if (
        not isinstance(given, list | tuple | np.ndarray)
        or np.ndim(np.array(given, dtype=object)) != 1
        or len(given) != 2
    ):
        raise InputError(
            f"The bounds of {quote(name)} are {given!r}. Give a pair (lower, upper), with None for an open end."
        )
    lower, upper = (
        default if end is None or end == default else finite_number(end, f"The {side} bound of {name}")
        for end, default, side in zip(given, (-math.inf, math.inf), ("lower", "upper"), strict=True)
    )
    if lower == upper:
        raise InputError(f"Both bounds of {name} are {lower:g}. To hold it there, use {argument('fixed')}.")
    if lower > upper:
        raise InputError(f"The lower bound of {name}, {lower:g}, is above its upper bound, {upper:g}. Swap them.")
    return lower, upper
