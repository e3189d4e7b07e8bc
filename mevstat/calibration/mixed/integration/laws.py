"""The laws of a random coefficient, each as a function of standard normal factors."""

import math
from dataclasses import dataclass
from typing import Literal, TypeAlias, get_args

import numpy as np

from mevstat._core.arrays import Floats

LawName: TypeAlias = Literal["normal", "lognormal", "-lognormal", "uniform", "triangular", "censored", "-censored"]
LAW_NAMES: tuple[str, ...] = get_args(LawName)
# Half the range of each bounded law, in standard deviations.
_HALF_WIDTH = {"uniform": math.sqrt(3), "triangular": math.sqrt(6)}
_LARGEST_LOG = 100.0

Curve = tuple[Floats, Floats | float, Floats | None]  # a function and its two derivatives; None for a second of 0


def normal_density(z: Floats) -> Floats:
    return np.exp(-np.minimum(z * z / 2, 700)) / math.sqrt(2 * math.pi)


@dataclass(frozen=True)
class Law:
    """A bounded coefficient is mean + sd·`standardised`(z). Any other is `transformed`(mean + loadings·z)."""

    name: str

    @property
    def family(self) -> str:
        return self.name.lstrip("-")

    @property
    def sign(self) -> float:
        return -1.0 if self.name.startswith("-") else 1.0

    @property
    def sign_is_free(self) -> bool:
        """Whether the law is symmetric, so that its first parameter is the coefficient's own mean."""
        return self.family not in ("lognormal", "censored")

    @property
    def bounded(self) -> bool:
        return self.name in _HALF_WIDTH

    def transformed(self, normal: Floats, softness: Floats | None = None) -> Curve:
        """The coefficient for a value of the underlying normal.

        Newton's method needs curvature where a censored coefficient has its kink. So the kink is smoothed over
        the width `softness`, by a kernel whose second moment is 0: the bias is of the fourth order in that width.
        """
        if self.family == "lognormal":
            value = self.sign * np.exp(np.clip(normal, -_LARGEST_LOG, _LARGEST_LOG))
            return value, value, value
        if self.family != "censored":
            return normal, 1.0, None
        if softness is None:
            return self.sign * np.maximum(normal, 0), np.where(normal > 0, self.sign, 0.0), None
        from scipy.special import ndtr

        t = normal / softness
        below, half = self.sign * ndtr(t), self.sign * normal_density(t) / 2
        return normal * below + softness * half, below + t * half, (3 - t * t) * half / softness

    def standardised(self, z: Floats) -> tuple[Floats, Floats, Floats]:
        """The quantile at Φ(z) of a bounded law with mean 0 and variance 1, and its two derivatives."""
        from scipy.special import erf, erfcx

        width, density = _HALF_WIDTH[self.name], normal_density(z)
        if self.name == "uniform":
            return width * erf(z / math.sqrt(2)), 2 * width * density, -2 * width * z * density
        mills = erfcx(np.abs(z) / math.sqrt(2)) * math.sqrt(math.pi / 2)  # the tail's chance over the density
        slope = width * np.sqrt(density / (2 * mills))
        value = np.sign(z) * width * (1 - np.sqrt(2 * density * mills))
        return value, slope, slope * (np.sign(z) / (2 * mills) - z)

    def quantile(self, mean: float, sd: float, z: Floats) -> Floats:
        """The coefficient's quantiles at the levels Φ(z)."""
        if self.bounded:
            return mean + sd * self.standardised(z)[0]
        return self.transformed(mean + sd * self.sign * z)[0]

    def moments(self, mean: float, sd: float) -> tuple[float, float]:
        """The mean and the standard deviation of the coefficient itself."""
        if self.family == "lognormal":
            with np.errstate(over="ignore"):
                size = np.exp(mean + sd**2 / 2)
                return float(self.sign * size), float(size * np.sqrt(np.expm1(sd**2)))
        if self.family != "censored":
            return mean, sd
        above = self.sign_share(mean, sd, self.sign)
        edge = sd * float(normal_density(np.array(mean / sd))) if sd else 0.0
        first, second = mean * above + edge, (mean**2 + sd**2) * above + mean * edge
        return self.sign * first, math.sqrt(max(second - first**2, 0))

    def sign_share(self, mean: float, sd: float, sign: float) -> float:
        """The share of people whose coefficient has this sign, and is not 0."""
        if not self.sign_is_free:
            if sign != self.sign or self.family == "lognormal":
                return float(sign == self.sign)
            sign = 1.0
        if sd == 0:
            return float(sign * mean > 0)
        if not self.bounded:
            return math.erfc(-sign * mean / sd / math.sqrt(2)) / 2
        t = min(max(sign * mean / sd / _HALF_WIDTH[self.name], -1), 1)
        return (1 + t) / 2 if self.name == "uniform" else 0.5 + t - t * abs(t) / 2

    def reaches_zero(self, mean: float, sd: float) -> bool:
        """Whether the coefficient comes so close to 0 that its reciprocal has no mean."""
        if self.family == "lognormal":
            return False
        if self.bounded:
            return abs(mean) <= sd * _HALF_WIDTH[self.name]
        return sd > 0 or (mean <= 0 if self.family == "censored" else mean == 0)
