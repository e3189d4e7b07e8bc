"""Whether one model is a special case of another.

Names prove nothing: a term may keep its name and change its values, or change its name and span the same utilities.
So the larger model has to reproduce the log-likelihood of every observation that the smaller gives at an arbitrary
point. The estimate itself would not do, because it may lie on a bound, where a nest or a term drops out.
"""

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from mevstat._core.arrays import Floats, Ints
from mevstat.calibration.core.estimation import Estimation
from mevstat.calibration.core.likelihood import NOT_COMPUTED
from mevstat.calibration.core.nesting import Nesting
from mevstat.calibration.core.optimiser import Evaluation, maximise
from mevstat.errors import InputError
from mevstat.mev.nest import Nest
from mevstat.tables.labels import label_text


@dataclass(frozen=True, eq=False)
class Embedding:
    """An arbitrary point of the smaller model, and the parameters with which the larger is the same model."""

    small: Floats
    large: Floats


def regrouped(values: Floats, target: Ints, count: int) -> Floats:
    """Values by one fit's observations, summed into the `count` observations of another that they belong to."""
    totals = np.zeros((count, *values.shape[1:]))
    np.add.at(totals, target, values)
    return totals


def arbitrary_point(estimation: Estimation, x: Floats, held: Mapping[int, float] | None = None) -> Floats:
    """A point near `x` that lies off the bounds, and where no parameter has a special value unless it is `held`."""
    held, generator = held or {}, np.random.default_rng(0)
    region, free = estimation.specification.region.holding(held), np.setdiff1d(np.arange(len(x)), list(held))
    steps, height = estimation.steps[free], estimation.objective(x, 0).value
    turn = generator.uniform(0.5, 1, len(free)) * generator.choice([-1, 1], len(free))
    # A parameter that hardly matters, such as one that runs away under separation, has a huge step.
    steps = np.where((steps > 1e3 * np.abs(x[free])) & (np.abs(x[free]) > 1e-9 * steps), np.abs(x[free]) / 10, steps)
    for size in 0.3 ** np.arange(12):
        part = region.nearest(x[free] + size * turn * steps, steps, margin=size / 2) if region else None
        if part is not None:
            point = x.copy()
            point[free] = part
            if estimation.objective(point, 0).value > height - 10 * len(x) * max(1, len(x) / 20):
                return point
    return x


def matched_by_likelihood(small: Estimation, large: Estimation, target: Ints) -> Ints:
    """`target`, unless the observations agree only in another order, as they do if cases were sorted and renumbered."""
    point = arbitrary_point(small, small.optimum.x)
    x = large.specification.region.nearest(next(_starts(small, point, large)), large.steps)
    if x is None or small.likelihood.nobs != large.likelihood.nobs:
        return target
    with np.errstate(all="ignore"):
        own, theirs = small.likelihood.loglikeobs(point), large.likelihood.loglikeobs(x)
    reordered = np.argsort(theirs)[np.argsort(np.argsort(own))]
    same = [
        np.allclose(own, theirs[order], rtol=1e-7, atol=1e-9 * large.weighting.scale) for order in (target, reordered)
    ]
    return reordered if same[1] and not same[0] else target


def embed(small: Estimation, large: Estimation, target: Ints) -> Embedding | None:
    """None if `small` is no special case of `large`. `target` has the latter's number of each observation."""
    likelihood, region = large.likelihood, large.specification.region
    point = arbitrary_point(small, small.optimum.x)
    wanted = regrouped(small.likelihood.loglikeobs(point), target, likelihood.nobs)
    weights = np.ones(likelihood.nobs) if likelihood.weights is None else likelihood.weights
    per_weight = 1 / np.where(weights > 0, weights, weights.mean())
    noise = max(likelihood.noise, small.likelihood.noise)

    def gaps(x: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return (likelihood.loglikeobs(x) - wanted) * per_weight

    def closeness(x: Floats, order: int) -> Evaluation:
        """Least squares, with Gauss and Newton's Hessian."""
        with np.errstate(all="ignore"):
            gap = gaps(x)
            if not order or not np.isfinite(gap).all():
                return Evaluation(-float(gap @ gap) / 2, NOT_COMPUTED, NOT_COMPUTED)
            scores = likelihood.score_obs(x) * per_weight[:, None]
            return Evaluation(-float(gap @ gap) / 2, -gap @ scores, -scores.T @ scores)

    for start in _starts(small, point, large):
        x, before = region.nearest(start, large.steps), np.inf
        for _ in range(15):
            if x is None or not np.isfinite(gap := gaps(x)).all():
                break
            if np.abs(gap).max() <= noise:
                return Embedding(point, x)
            if gap @ gap > 0.9 * before:
                break
            before = float(gap @ gap)
            try:
                x = maximise(closeness, [x], region, max_iterations=5, tolerance=1e-18).x
            except InputError:  # the scores are undefined there
                break
    return None


def _starts(small: Estimation, point: Floats, large: Estimation) -> Iterator[Floats]:
    """The parameters that mean the same by name and by nest, which is nearly always the answer. Then the estimates."""
    given, own = small.specification.values(point), large.specification.values(large.optimum.x)
    theirs, nesting = small.specification.nesting, large.specification.nesting
    values = {name: given.get(name, 0.0) for name in own} | {"beta": given["beta"]}
    twins = {nest.name: _twin(nest, nesting, theirs) for nest, _ in nesting.walked}
    for nest, parent in nesting.walked:
        twin, above = twins[nest.name], values[nesting.degree[parent.name if parent else None]]
        if nesting.degree[nest.name] != nesting.degree[parent.name if parent else None]:
            values[nesting.degree[nest.name]] = above if twin is None else given[theirs.degree[twin.name]]
    shares = {(label_text(member), nest): share for (member, nest), share in theirs.share_values(given).items()}
    for member, names in nesting.alphas.items():
        homes = [twins[share.nest] for share in nesting.shares if share.member == member]
        held = [
            shares.get((label_text(member), home.name), 1.0) if home and label_text(member) in _leaves(home) else 0.0
            for home in homes
        ]
        held = held if any(held) else [float(home is None) for home in homes]
        values |= {
            name: share / sum(held) if any(held) else own[name] for name, share in zip(names, held, strict=False)
        }
    names, degrees = large.specification.names, set(nesting.degree.values()) - {"beta"}
    values = large.specification.utility.translated(values, small.specification.utility, degrees)
    yield np.array([values[name] for name in names])
    # A scale or an exponent is not switched off by 0, so the new parameters of the utility may also keep their values.
    yield np.array([values[name] if name in given or name in nesting.names else own[name] for name in names])
    yield large.optimum.x


def _twin(nest: Nest, own: Nesting, other: Nesting) -> Nest | None:
    """The nest of the `other` model with the same alternatives, apart from those whose shares are estimated."""
    optional, leaves = set(map(label_text, own.alphas)), _leaves(nest)
    fitting = [one for one, _ in other.walked if leaves - optional <= _leaves(one) <= leaves]
    return max(fitting, key=lambda one: len(_leaves(one)), default=None)


def _leaves(member: Hashable) -> set[str]:
    return set().union(*map(_leaves, member.members)) if isinstance(member, Nest) else {label_text(member)}
