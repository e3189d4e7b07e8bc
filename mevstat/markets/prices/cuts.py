"""What the ranges on a box prove: a bound on its profit, and the part of it that can hold the best prices."""

import numpy as np

from mevstat._core.arrays import Floats
from mevstat.markets.prices.enclosure import SLICES, Enclosure
from mevstat.markets.prices.profit import Point
from mevstat.markets.prices.ranges import RESERVE, Range
from mevstat.markets.prices.tree import Landscape


def bounds_on(boxes: Range, found: Enclosure, best: Point) -> Floats:
    """The least of the bounds of the orders 0, 1 and 2."""
    radius = boxes.radius
    bounds = np.minimum(found.highest, found.value + (found.gradients.magnitude * radius).sum(axis=1))
    if found.curvature is None:
        return bounds
    # With |d_j d_k| ≤ (d_j² r_k / r_j + d_k² r_j / r_k) / 2, Taylor's formula splits into a parabola for each side.
    own, cross = _own_and_cross(found.curvature, radius)
    rise, bend = np.abs(found.gradient) * radius, (own.high * radius + cross) * radius
    part = np.divide(rise, -bend, out=np.ones_like(rise), where=bend < -rise)
    bounds = np.minimum(bounds, found.value + (part * (rise + bend * part / 2)).sum(axis=1))
    for k in np.flatnonzero(((boxes.low <= best.margins) & (best.margins <= boxes.high)).all(axis=1)):
        if _is_concave(found.curvature.low[k], found.curvature.high[k], radius[k]):
            tangent = Range(boxes.low[k], boxes.high[k]).shifted(-best.margins).scaled(best.gradient)
            bounds[k] = min(bounds[k], best.value + tangent.high.sum())
    return bounds


def _own_and_cross(curvature: Range, radius: Floats) -> tuple[Range, Floats]:
    """Each offer's own second derivative, and the most by which the other margins move its gradient."""
    sides, magnitude = np.arange(radius.shape[1]), curvature.magnitude
    magnitude[:, sides, sides] = 0
    own = Range(curvature.low[:, sides, sides], curvature.high[:, sides, sides])
    return own, np.einsum("bjk,bk->bj", magnitude, radius)


def _is_concave(low: Floats, high: Floats, radius: Floats) -> bool:
    wide = np.ix_(radius > 0, radius > 0)
    matrix = Range(low[wide], high[wide])
    if not matrix.low.size or not (matrix.high.diagonal() < 0).all():
        return False
    scale = 1 / np.sqrt(-matrix.low.diagonal())
    middle, spread = (part * scale * scale[:, None] for part in (matrix.middle, matrix.radius))
    worst = middle + np.diag(spread.sum(axis=1))
    return bool(np.isfinite(worst).all() and np.linalg.eigvalsh(worst)[-1] < -RESERVE)


def trimmed(landscape: Landscape, boxes: Range, found: Enclosure) -> Range:
    """The boxes without the parts where a change of one price earns more. An empty one has crossed ends."""
    room = RESERVE * found.targets.magnitude
    low = np.where(landscape.falling, found.targets.low - room, -np.inf)
    high = np.where(landscape.falling, found.targets.high + room, np.inf)
    reserve = Range(-RESERVE * found.size, RESERVE * found.size)
    whole, width = found.gradients + reserve, boxes.high - boxes.low
    low, high = np.where(whole.low > 0, np.inf, low), np.where(whole.high < 0, -np.inf, high)
    sliced = found.sliced
    if found.curvature is not None:
        own, cross = _own_and_cross(found.curvature, boxes.radius)
        centre = Range(found.gradient - cross, found.gradient + cross) + reserve
        along = own[..., None].scaled(boxes.radius[..., None] * (2 * SLICES - 1)) + centre[..., None]
        sliced = Range(np.concatenate([sliced.low, along.low[None]]), np.concatenate([sliced.high, along.high[None]]))
    high = np.minimum(high, _from_end(boxes.high, -width, sliced.high[..., ::-1]).min(axis=0))
    low = np.maximum(low, _from_end(boxes.low, width, -sliced.low).max(axis=0))
    # On a bound of the whole search, the gradient need not be 0.
    low, high = np.minimum(low, landscape.upper), np.maximum(high, landscape.lower)
    return Range(np.maximum(boxes.low, low), np.minimum(boxes.high, high))


def _from_end(end: Floats, width: Floats, heights: Floats) -> Floats:
    """How far from an `end` a convex function is surely negative, given its `heights` at the slices from that end.

    It lies below its chords. If it is negative all the way, the answer is infinite.
    """
    negative = np.logical_and.accumulate(heights < 0, axis=-1).sum(axis=-1)
    last = np.clip(negative - 1, 0, len(SLICES) - 2)[..., None]
    before, after = (np.take_along_axis(heights, k, -1)[..., 0] for k in (last, last + 1))
    crossing = (negative > 0) & (negative < len(SLICES))
    part = np.divide(before, before - after, out=np.zeros_like(before), where=crossing)
    cut = end + width * (last[..., 0] + np.nan_to_num(part)) / (len(SLICES) - 1)
    beyond = np.copysign(np.inf, width)
    return np.where(crossing, cut, np.where(negative > 0, beyond, -beyond))
