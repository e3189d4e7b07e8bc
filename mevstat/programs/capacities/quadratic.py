"""The small quadratic program behind each step of the prices."""

import numpy as np

from mevstat._core.arrays import Bools, Floats


def least_quadratic(curvature: Floats, slope: Floats, lower: Floats, balanced: Bools | None = None) -> Floats:
    """The d ≥ `lower` that minimises slope·d + ½ d·curvature·d, by the active-set method from d = 0.

    `curvature` is positive definite, and `lower` is 0 or less. The entries of d in `balanced` sum to 0.
    Working on the step, and not on the point that it leads to, keeps all the digits of a small step.
    """
    step, free = np.zeros(len(slope)), lower < 0
    ones = np.zeros(len(slope)) if balanced is None else balanced.astype(float)
    for _ in range(10 * len(slope) + 10):
        move, multiplier = np.zeros(len(slope)), 0.0
        square, downhill = curvature[np.ix_(free, free)], -(slope + curvature @ step)[free]
        if ones[free].any():
            bordered = np.block([[square, ones[free, None]], [ones[None, free], np.zeros((1, 1))]])
            solved = np.linalg.solve(bordered, np.r_[downhill, 0])
            move[free], multiplier = solved[:-1], solved[-1]
        elif free.any():
            move[free] = np.linalg.solve(square, downhill)
        room = np.divide(lower - step, move, out=np.full(len(step), np.inf), where=move < 0)
        if room.min() < 1:
            blocked = room.argmin()
            step = np.maximum(step + room[blocked] * move, lower)
            step[blocked], free[blocked] = lower[blocked], False
            continue
        step = np.maximum(step + move, lower)
        terms = np.abs(slope) + np.abs(curvature) @ np.abs(step) + abs(multiplier) * ones
        pull = np.where(free, 0, slope + curvature @ step + multiplier * ones + 1e-13 * terms)
        if pull.min() >= 0:
            break
        free[pull.argmin()] = True
    return step
