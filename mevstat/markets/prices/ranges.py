"""Interval arithmetic on arrays. It does not round outward: its users add a margin for rounding instead."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mevstat._core.arrays import Floats

ROUNDING = 4 * np.finfo(float).eps
# Every cut keeps this share of its terms in reserve, so that rounding cannot cut the best prices off.
RESERVE = 1e-10


@dataclass(slots=True)
class Range:
    low: Floats
    high: Floats

    @classmethod
    def zeros(cls, shape: tuple[int, ...]) -> "Range":
        return cls(np.zeros(shape), np.zeros(shape))

    @property
    def middle(self) -> Floats:
        return (self.low + self.high) / 2

    @property
    def radius(self) -> Floats:
        return (self.high - self.low) / 2

    @property
    def magnitude(self) -> Floats:
        return np.maximum(-self.low, self.high)

    def __getitem__(self, key: Any) -> "Range":
        return Range(self.low[key], self.high[key])

    def __add__(self, other: "Range") -> "Range":
        return Range(self.low + other.low, self.high + other.high)

    def __sub__(self, other: "Range") -> "Range":
        return Range(self.low - other.high, self.high - other.low)

    def __mul__(self, other: "Range") -> "Range":
        a, b, c, d = self.low * other.low, self.low * other.high, self.high * other.low, self.high * other.high
        return Range(np.minimum(np.minimum(a, b), np.minimum(c, d)), np.maximum(np.maximum(a, b), np.maximum(c, d)))

    def shifted(self, amount: Floats | float) -> "Range":
        return Range(self.low + amount, self.high + amount)

    def scaled(self, factor: Floats | float) -> "Range":
        one, other = self.low * factor, self.high * factor
        if isinstance(factor, float):
            return Range(one, other) if factor >= 0 else Range(other, one)
        return Range(np.minimum(one, other), np.maximum(one, other, out=one))

    def weighted(self, chance: "Range") -> "Range":
        """The product with a range that is not negative."""
        low, high = self.low * chance.low, self.high * chance.low
        return Range(
            np.minimum(low, self.low * chance.high, out=low), np.maximum(high, self.high * chance.high, out=high)
        )

    def accumulate(self, key: slice, other: "Range", factor: float) -> None:
        """Add `other`, times a factor that is not negative, in place."""
        self.low[key] += factor * other.low
        self.high[key] += factor * other.high
