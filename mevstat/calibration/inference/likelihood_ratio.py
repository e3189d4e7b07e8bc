"""Likelihood-ratio tests that allow for weights, clusters and bounds, and refuse models that are not nested."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from mevstat._core.arrays import Floats, Ints
from mevstat.calibration.core.estimation import Estimation
from mevstat.calibration.core.optimiser import Optimum
from mevstat.calibration.core.specification import require_known
from mevstat.calibration.inference.bootstrap import drawn_outcomes
from mevstat.calibration.inference.embedding import arbitrary_point, embed, regrouped
from mevstat.calibration.inference.ratio_law import tail
from mevstat.errors import InputError, argument, quote_some, warn

# With a table of scores larger than this, Hessian errors get the plain χ² law, which is conservative on a bound.
_MOST_SCORES = 5e7


@dataclass(frozen=True)
class LikelihoodRatioTest:
    """The result of a likelihood-ratio test.

    Get one from `Fit.lr_test`.

    Attributes
    ----------
    statistic : float
        Twice the difference between the log-likelihoods, divided by `scale`.
    pvalue : float
        The chance of a statistic at least this large if the smaller model is true. As in R, it ignores that a
        restriction may lie on a bound, and is then too large.
    df : int
        The number of restrictions.
    scale : float
        Rao and Scott's correction for sampling weights, clusters and robust errors. It is 1 without them.
    law : str
        What the statistic was compared with, in words.
    boundary_pvalue : float or None
        The smaller p-value that allows for restrictions on a bound, as a logit is within a nested logit. It is None
        where no restriction was found to lie on one.

    Examples
    --------
    >>> import mevstat as ms
    >>> theta = ms.sample(ms.NestedLogit([ms.Nest("road", ["truck", "van"], beta=2)]), 200, seed=1)
    >>> nested = ms.fit_oscillations(theta, [ms.Nest("road", ["truck", "van"])])
    >>> test = nested.lr_test(ms.fit_oscillations(theta))
    >>> test.df, test.pvalue < 0.001, test.boundary_pvalue / test.pvalue
    (1, True, 0.5)
    """

    statistic: float
    pvalue: float
    df: int
    scale: float = 1.0
    law: str = "chi-squared"
    boundary_pvalue: float | None = None


@dataclass(frozen=True, eq=False)
class Restriction:
    """The smaller model as a part of the `large` one.

    `gain` is twice the difference of the objectives. `point` is an arbitrary point of the smaller model in the
    parameters of the larger, and `tangent` takes the larger's scores there and gives the directions along the smaller.
    `simulate` takes a number of replicates and a seed, and gives the observed gain and those of the samples.
    """

    large: Estimation
    gain: float
    df: int
    point: Floats
    tangent: Callable[[Floats], Floats]
    simulate: Callable[[int, int], tuple[float, Iterable[float]]]
    doubt: str = ""  # why the law for large samples does not apply


def between(small: Estimation, large: Estimation, target: Ints) -> Restriction:
    """The restriction of one fit to another. `target` has the larger's number of each observation of the smaller."""
    counts = len(small.peak.x), len(large.peak.x)
    found = embed(small, large, target) if counts[0] < counts[1] else None
    if found is None:
        raise InputError(
            f"Neither model is a special case of the other: {counts[0]} parameters reach {small.peak.at.value:.4f}, "
            f"and {counts[1]} reach {large.peak.at.value:.4f}. The larger needs all the terms and nests of the "
            "smaller, with the same values in the same cases, and no fixed value or bound that the smaller lacks. "
            "Compare them by vuong_test, AIC or BIC."
        )
    plain = gain = 2 * (large.peak.at.value - small.peak.at.value) / large.weighting.scale
    if plain < -1e-4:
        raise InputError(
            f"The larger model holds the smaller, but its log-likelihood is {-plain / 2:.4g} lower, so its fit missed "
            f"the best optimum. Fit it again with more {argument('starts')}."
        )
    doubt = ""
    if small.specification.utility.latent_classes != large.specification.utility.latent_classes:
        doubt = "The models differ in their number of classes, so the statistic follows no chi-squared law"
    elif (
        small.correction and large.correction and small.specification.utility.names == large.specification.utility.names
    ):
        gain = 2 * (large.height + large.correction.penalty - small.height - small.correction.penalty)
    elif small.correction or large.correction:
        doubt = "With so many locations for so few values, the statistic is larger than the chi-squared law expects"

    def tangent(scores: Floats) -> Floats:
        own = regrouped(small.likelihood.score_obs(found.small), target, len(scores))
        lengths = _lengths(scores)
        return np.linalg.lstsq(scores / lengths, own, rcond=1e-7)[0] / lengths[:, None]

    def gain_of(outcomes: Any) -> float:
        one, other = (model.on(model.likelihood.observing(outcomes)) for model in (small, large))
        heights = one.objective(found.small, 0).value, other.objective(found.large, 0).value
        if not abs(heights[0] - heights[1]) <= 10 * large.likelihood.noise * len(target):
            raise InputError(
                "The two fits hold their observations or alternatives in different orders, so one sample cannot serve "
                "both. Fit both to the same table."
            )
        return _gain(one.holding({}, [small.optimum.x]), other.holding({}, _starts(large, found.large)))

    def simulate(replicates: int, seed: int) -> tuple[float, Iterable[float]]:
        return plain, map(gain_of, drawn_outcomes(small, small.optimum.x, replicates, seed, None))

    df = counts[1] - _unidentified(large) - counts[0] + _unidentified(small)
    return Restriction(large, gain, df, found.large, tangent, simulate, doubt)


def holding(large: Estimation, values: Mapping[str, float]) -> Restriction:
    """The restriction of a fit to given values of some of its parameters."""
    names = large.specification.names
    require_known(values, names, "The restriction has")
    if not values:
        raise InputError("The restriction is empty. Give a value for at least one parameter.")
    held = {names.index(name): value for name, value in values.items()}
    inside = arbitrary_point(large, large.optimum.x)
    best = large.holding(held, _starts(large, inside))
    if best is None:
        shown = " and ".join(f"{name} = {value:g}" for name, value in values.items())
        raise InputError(
            f"With {shown} the model breaks its bounds, or the data have no likelihood. Test other values."
        )
    if not best.converged:
        warn(f"With {quote_some(values)} held, the search did not converge, so the p-value may be too small.")
    gain = 2 * (large.height - best.at.value)
    if gain < -1e-2:
        raise InputError(
            f"With {quote_some(values)} held, the log-likelihood is {-gain / 2:.4g} higher, so the fit missed the best "
            f"optimum. Fit it again with more {argument('starts')}."
        )
    point = arbitrary_point(large, best.x, held)

    def gain_of(model: Estimation) -> float:
        restricted = model.holding(held, [best.x])
        return _gain(restricted, restricted and model.holding({}, _starts(large, restricted.x)))

    def simulate(replicates: int, seed: int) -> tuple[float, Iterable[float]]:
        samples = drawn_outcomes(large, best.x, replicates, seed, None)
        observed = gain_of(large.on(large.likelihood)) if large.correction else gain
        return observed, (gain_of(large.on(large.likelihood.observing(outcomes))) for outcomes in samples)

    free = np.delete(np.eye(len(names)), list(held), axis=1)
    df = len(held)
    if _unidentified(large):
        scores = large.likelihood.score_obs(inside)
        df = _rank(large, scores) - _rank(large, scores @ free, large.steps @ free)
    return Restriction(large, gain, df, point, lambda _: free, simulate)


def run_test(restriction: Restriction, replicates: int | None, seed: int) -> LikelihoodRatioTest:
    large, gain, df = restriction.large, max(restriction.gain, 0.0), restriction.df
    if df < 1:
        raise InputError(
            "The data do not identify the further parameters of the larger model, so the two are one model and there "
            "is nothing to test."
        )
    if replicates is not None:
        observed, gains = restriction.simulate(replicates, seed)
        larger = sum(one >= observed - 1e-6 for one in gains)
        scale, law = large.weighting.scale, f"parametric bootstrap of {replicates:,} samples"
        return LikelihoodRatioTest(max(observed, 0.0), (larger + 1) / (replicates + 1), df, scale, law)
    root, cone, doubt = np.eye(df), np.empty((0, df)), restriction.doubt
    if large.robust or large.likelihood.nobs * len(restriction.point) < _MOST_SCORES:
        root, cone, regular = _geometry(restriction)
        if not regular:
            doubt = doubt or (
                "Some parameters of the larger model have no effect if the smaller is true, as the shares of a "
                "cross-nested logit have in a logit, so the statistic follows no chi-squared law"
            )
    if doubt:
        remedy = (
            "" if large.groups is not None else f" For a valid one, simulate it with {argument('replicates', 199)}."
        )
        warn(f"{doubt}. The p-value is only a rough guide.{remedy}")
    if large.groups is not None and large.groups.max() < max(df, 19):
        warn(f"The correction rests on only {large.groups.max() + 1} clusters, so the p-value may be far too small.")
    scale = float((root**2).sum() / df)
    law = "weighted chi-squared (Rao-Scott)" if large.robust else "chi-squared"
    plain, on_bound = tail(gain, root, cone[:0]), tail(gain, root, cone) if len(cone) else None
    return LikelihoodRatioTest(gain / scale, plain, df, scale * large.weighting.scale, law, on_bound)


def _geometry(restriction: Restriction) -> tuple[Floats, Floats, bool]:
    """The arguments of `tail`, and whether the parameters are as well identified in the smaller model as elsewhere."""
    large, point, df = restriction.large, restriction.point, restriction.df
    region, steps = large.specification.region, large.steps
    beside = large.likelihood.regular_near(point)
    scores = large.likelihood.score_obs(beside)
    here, flat = _spectrum(large, scores)
    elsewhere, _ = _spectrum(large, large.likelihood.score_obs(arbitrary_point(large, large.optimum.x)))
    regular = not ((here < 1e-5 * elsewhere) & (elsewhere > 1e-11)).any()

    # The restrictions are the directions across the smaller model, here in units of `steps`.
    along = np.hstack([restriction.tangent(scores), flat if regular and _unidentified(large) else flat[:, :0]])
    along[beside != point] = 0  # the smaller model holds these, though the scores were taken beside it
    along = along / steps[:, None]
    across = np.linalg.svd(along / _lengths(along))[0][:, -df:].T
    rows = across / steps
    values, vectors = np.linalg.eigh(rows @ large.inverse_curvature @ rows.T)
    values = np.maximum(values, 1e-14 * values.max())
    root = np.eye(df)
    if large.robust:
        whitened = (vectors / np.sqrt(values)).T @ rows
        variances, axes = np.linalg.eigh(whitened @ large.variance @ whitened.T)
        root = axes * np.sqrt(np.maximum(variances, 1e-12))

    bounds = region.rows * steps
    lengths = np.linalg.norm(bounds, axis=1)
    normals = (bounds / lengths[:, None]) @ across.T
    binding = (region.slack(point) < 1e-2 * lengths) & (np.linalg.norm(normals, axis=1) > 0.99) & regular
    return root, normals[binding] @ (vectors * np.sqrt(values)), regular


def _spectrum(estimation: Estimation, scores: Floats, steps: Floats | None = None) -> tuple[Floats, Floats]:
    """The eigenvalues of the correlation of the scores, and the directions in which no observation's term changes."""
    lengths = _lengths(scores)
    idle = np.linalg.norm(scores, axis=0) * (estimation.steps if steps is None else steps)
    columns = scores / lengths * (idle > 1e-6 * estimation.weighting.scale)
    values, vectors = np.linalg.eigh(columns.T @ columns)
    return values, vectors[:, values < 1e-11] / lengths[:, None]


def _rank(estimation: Estimation, scores: Floats, steps: Floats | None = None) -> int:
    return scores.shape[1] - _spectrum(estimation, scores, steps)[1].shape[1]


def _unidentified(estimation: Estimation) -> int:
    """How many combinations of the parameters have no effect anywhere."""
    hessian = estimation.peak.at.hessian
    lengths = np.sqrt(np.abs(np.diag(hessian))) + 1e-150
    if np.abs(np.linalg.eigvalsh(hessian / np.outer(lengths, lengths))).min(initial=1) > 1e-6:
        return 0
    scores = estimation.likelihood.score_obs(arbitrary_point(estimation, estimation.optimum.x))
    return scores.shape[1] - _rank(estimation, scores)


def _lengths(columns: Floats) -> Floats:
    lengths = np.linalg.norm(columns, axis=0)
    return np.where(lengths > 0, lengths, 1.0)


def _starts(large: Estimation, near: Floats) -> list[Floats]:
    """Where to start the larger model. Estimated shares give it several peaks, so then other nests are tried too."""
    specification, nesting = large.specification, large.specification.nesting
    starts, generator, values = [near, large.optimum.x], np.random.default_rng(0), specification.values(near)
    for _ in range(3 if nesting.alphas else 0):
        drawn = values | dict(zip(nesting.names, nesting.start(values["beta"], 3.0, generator), strict=True))
        starts.append(np.array([drawn[name] for name in specification.names]))
    return starts


def _gain(small: Optimum | None, large: Optimum | None) -> float:
    """A sample that cannot be fitted counts against rejection."""
    return np.inf if small is None or large is None else 2 * (large.at.value - small.at.value)
