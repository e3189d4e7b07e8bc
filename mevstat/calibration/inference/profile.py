"""Profile-likelihood intervals: the values of a parameter that a likelihood-ratio test does not reject."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from mevstat._core.arrays import Floats
from mevstat.calibration.core.estimation import Estimation
from mevstat.calibration.core.nesting import MAX_RATIO
from mevstat.errors import argument, quote_some, warn

# An end is settled when the root of the statistic is this close to its quantile, so to about 0.001 standard errors.
_TOLERANCE = 1e-3
_MOST_WIDENINGS = 12
_Map = Callable[[float], float]


def profile_intervals(estimation: Estimation, positions: Sequence[int], z: float) -> Floats:
    """The two ends for each parameter, where the root of the likelihood-ratio statistic reaches `z`."""
    ranges = np.column_stack(estimation.specification.region.ranges())
    profiles = [_Profile(estimation, position, z) for position in positions]
    ends = [
        [one.end(side, limit) for side, limit in zip((-1, 1), ranges[one.position], strict=True)] for one in profiles
    ]
    if higher := [one.name for one in profiles if one.gain > 0.01]:
        warn(
            f"The profile of {quote_some(higher)} found a higher likelihood than the fit's, so the fit is not the "
            f"best and the intervals are too wide. Fit again with more {argument('starts')}, or with fewer nests."
        )
    if stalled := [one.name for one in profiles if one.stalled]:
        warn(
            f"The search along the profile of {quote_some(stalled)} did not converge, so its interval may be too short."
        )
    return np.reshape(ends, (len(positions), 2))


class _Profile:
    """One parameter's profile. It is traced in a coordinate t in which the root of the statistic is nearly linear."""

    def __init__(self, estimation: Estimation, position: int, z: float) -> None:
        self.position, self.name = position, estimation.specification.names[position]
        self.gain, self.stalled = 0.0, False
        self._estimation, self._z, self._x = estimation, z, estimation.optimum.x
        nesting, value = estimation.specification.nesting, float(self._x[position])
        has_root = "beta" in nesting.all_names  # a random beta belongs to the utility, and the nests are relative to it
        variance, curvature = estimation.variance[position, position], estimation.inverse_curvature[position, position]
        # With robust errors the statistic of one restriction is this multiple of a χ².
        self._factor = variance / curvature if variance > 0 else 1.0
        error = math.sqrt(self._factor * curvature)
        self._along = estimation.inverse_curvature[position] / curvature
        self._to: _Map = float
        self._back: _Map = float
        self._highest = math.inf  # above this, a nest's degree is as good as infinite
        if self.name in nesting.degrees[1:]:  # the likelihood is regular in 1 / degree
            self._to = self._back = lambda number: -1 / number
            self._highest = MAX_RATIO / 2 * (estimation.specification.values(self._x)["beta"] if has_root else 1)
            self._step = min(error / value**2, 0.1 * MAX_RATIO / self._highest)
        elif self.name == "beta" and has_root:
            self._to, self._back, self._step = math.log, math.exp, min(error / value, 0.5)
        else:
            self._step = min(error, 100 * estimation.steps[position])
            if value and abs(estimation.optimum.step[position]) > 1e-2 * abs(value) and self._step > 100 * abs(value):
                self._step = abs(value) / 4  # it runs away, as under separation, so its error says nothing

    def end(self, side: int, limit: float) -> float:
        """Walk away from the estimate until the test rejects, then find the crossing. The model ends at `limit`."""
        from scipy.optimize import brentq

        value, stop = float(self._x[self.position]), min(limit, self._highest)
        answer = (
            math.inf if side > 0 and limit > self._highest else float(np.round(limit, 8) if abs(limit) < 2 else limit)
        )
        if side * (stop - value) <= 0:
            return answer
        origin = self._to(value)
        room = side * (self._to(stop) - origin) if math.isfinite(stop) else math.inf
        solved: dict[float, tuple[float, Floats]] = {0.0: (-self._z, self._x)}

        def excess(distance: float) -> float:
            if distance not in solved:
                held = stop if distance == room else self._back(origin + side * distance)
                nearest = sorted(solved, key=lambda other: abs(other - distance))[:2]
                solved[distance] = self._solve(held, [solved[other][1] for other in nearest])
            return solved[distance][0]

        inside, distance = 0.0, self._z * self._step
        for _ in range(_MOST_WIDENINGS):
            distance = min(distance, room)
            if excess(distance) >= 0:
                crossing = brentq(excess, inside, distance, xtol=1e-7 * distance, disp=False)
                return self._back(origin + side * crossing)
            if distance == room:
                break
            inside, distance = distance, distance * min(4, self._z / max(excess(distance) + self._z, 1e-9) * 1.0002)
        return answer

    def _solve(self, held: float, near: list[Floats]) -> tuple[float, Floats]:
        """By how much the root of the statistic exceeds z at this value, and the best other parameters there."""
        estimation, position = self._estimation, self.position
        gap = near[0][position] - near[-1][position]
        slope = (near[0] - near[-1]) / gap if gap else self._along
        guess = near[0] + slope * (held - near[0][position])
        # A straight line is a good start only for a short way, and while it stays among the valid models.
        short = abs(held - near[0][position]) < 10 * max(abs(gap), estimation.steps[position])
        starts = [guess] if short and estimation.specification.region.holds(guess) else [near[0]]
        found = estimation.holding({position: held}, starts)
        if found is None or not found.converged:
            found = estimation.holding({position: held}, [*starts, near[0], self._x])
        if found is None:
            return 100.0, near[0]
        drop = estimation.height - found.at.value
        excess = math.sqrt(2 * max(drop, 0) / self._factor) - self._z
        self.gain = max(self.gain, -drop)
        self.stalled |= not found.converged and 0 <= excess < 0.1
        return (0.0 if abs(excess) < _TOLERANCE else min(excess, 100.0)), found.x
