"""The exact value of perfect information when at most p sites may open.

Take the MEV decision, with k sites. At a level t ≥ 0, let A(t) count its sites whose net value falls short of t,
plus the p − k unused places, and B(t) the other sites whose net value exceeds t. Knowing the outcome swaps min(A, B)
of them, and closes the sites that would lose:

    EVPI = ∫₀^∞ E[min(A(t), B(t))] dt + Σ_open E[max(0, −net value)].

This is ∫ E[min(p, N(t))] dt less the MEV optimum, but no term is negative, so a tiny EVPI keeps its digits.
"""

import heapq
import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from mevstat._core.arrays import Bools, Floats, Ints, row_blocks

_TOLERANCE = 1e-10
_PANEL_SCALES = 8  # the width of a panel, in Gumbel scales of the sharpest site that changes within it
_NEGLIGIBLE_EXPONENT = 40.0


@dataclass(frozen=True, eq=False)
class NetValues:
    """Independent variables max(floor, Gumbel(location, 1 / beta)). The floor is −inf without opt-out.

    `location`, `beta` and `weights` come by class and site: each site draws its class with those chances.
    """

    location: Floats
    beta: Floats
    floor: Floats
    weights: Floats

    def take(self, sites: Bools) -> "NetValues":
        return NetValues(self.location[:, sites], self.beta[:, sites], self.floor[sites], self.weights[:, sites])

    def hazard(self, t: float) -> Floats:
        """−ln P(value ≤ t), given the class."""
        return np.where(t < self.floor, np.inf, np.exp(np.minimum(self.beta * (self.location - t), 700)))

    def below(self, t: float) -> Floats:
        return self._chance(np.exp(-self.hazard(t)))

    def above(self, t: float) -> Floats:
        return self._chance(-np.expm1(-self.hazard(t)))

    def expected_loss(self) -> float:
        """Σ E[max(0, −value)], the integral of the CDFs up to 0."""
        from scipy.special import exp1

        exposed = self.take(self.floor < 0)
        at_zero, at_floor = (exposed.beta * (exposed.location - level) for level in (0, exposed.floor))
        # E₁(z) is −γ − ln z where z underflows, as it does for a class that loses heavily.
        from_zero, from_floor = (
            np.where(z < -40, -np.euler_gamma - z, exp1(np.exp(np.clip(z, -40, 700)))) for z in (at_zero, at_floor)
        )
        return float((exposed.weights * (from_zero - from_floor) / exposed.beta).sum())

    def _chance(self, by_class: Floats) -> Floats:
        return by_class[0] if len(by_class) == 1 else np.minimum((self.weights * by_class).sum(axis=0), 1)


def perfect_information(values: NetValues, is_open: Bools, limit: int) -> float:
    """What knowing the outcome gains over the decision `is_open`, which is the EVPI if that decision is optimal."""
    from scipy.integrate import fixed_quad, quad

    held, others, spare = values.take(is_open), values.take(~is_open), limit - int(is_open.sum())
    total = held.expected_loss()
    if not limit or is_open.all():
        return total
    edges = panel_edges(values)
    # Many jumps make panels so narrow that neither a site's far tail nor the count bends much within one.
    narrow = 0.5 / values.beta.max() / (_NEGLIGIBLE_EXPONENT + math.sqrt(len(is_open)))

    def swaps(t: float) -> float:
        return _expected_minimum(held.below(t), spare, others.above(t))

    def run(first: int, last: int) -> tuple[float, int, int]:
        # A rises with t and B falls, which bounds the integral over a run of panels.
        most_a, most_b = spare + held.below(edges[last]).sum(), others.above(edges[first]).sum()
        return -min(most_a, most_b, most_a * most_b) * (edges[last] - edges[first]), first, last

    runs = [run(0, len(edges) - 1)]
    while runs and -runs[0][0] * len(runs) > _TOLERANCE * total:
        _, first, last = heapq.heappop(runs)
        if last - first > 1:
            heapq.heappush(runs, run(first, (first + last) // 2))
            heapq.heappush(runs, run((first + last) // 2, last))
        elif edges[last] - edges[first] < narrow:
            total += float(fixed_quad(np.vectorize(swaps, otypes=[float]), edges[first], edges[last], n=4)[0])
        else:
            # full_output silences the notice that rounding, not the rule, limits the last digits.
            tolerances = {"epsabs": _TOLERANCE * total, "epsrel": _TOLERANCE}
            total += quad(swaps, edges[first], edges[last], full_output=True, **tolerances)[0]
    return total


def panel_edges(values: NetValues) -> Floats:
    """Levels from 0 up, so close that no site's rise or jump can hide between the nodes of a panel."""
    width = _PANEL_SCALES * np.exp2(-np.ceil(np.log2(values.beta)))
    cells = np.floor(np.maximum(values.location, 0) / width)[..., None] + np.array([-1, 0, 1, 2, 4, 8, 16])
    jumps = values.floor[(values.beta * (values.location - values.floor) < math.log(_NEGLIGIBLE_EXPONENT)).any(axis=0)]
    return np.unique(np.maximum(np.concatenate([[0], (cells * width[..., None]).ravel(), jumps]), 0))


def _expected_minimum(a: Floats, spare: int, b: Floats) -> float:
    """E[min(spare + A, B)] = Σ_m P(spare + A ≥ m) · P(B ≥ m), where A and B count events of chances `a` and `b`."""
    (a_least, a_most), (b_least, b_most) = _likely_counts(a), _likely_counts(b)
    if spare + a_most <= b_least:
        return spare + float(a.sum())
    if b_most <= spare + a_least:
        return float(b.sum())
    sure = min(spare + a_least, b_least)
    m = np.arange(sure + 1, min(spare + a_most, b_most) + 1)
    return sure + float(_at_least(a, a_least, a_most, m - spare) @ _at_least(b, b_least, b_most, m))


def _likely_counts(chances: Floats) -> tuple[int, int]:
    """A range that the count leaves with a chance below e⁻⁴⁰, by Bernstein's inequality."""
    mean, variance, third = chances.sum(), chances @ (1 - chances), _NEGLIGIBLE_EXPONENT / 3
    reach = third + math.sqrt(third**2 + 2 * _NEGLIGIBLE_EXPONENT * variance)
    return max(0, math.floor(mean - reach)), min(len(chances), math.ceil(mean + reach))


@lru_cache(maxsize=64)
def _frequencies(size: int) -> tuple[Floats, np.ndarray]:
    """1 − cos ω and exp(−iω) − 1, at the frequencies of a real transform of this size."""
    angles = 2 * np.pi * np.fft.rfftfreq(size)
    return 1 - np.cos(angles), np.expm1(-1j * angles)


def _at_least(chances: Floats, least: int, most: int, counts: Ints) -> Floats:
    """P(count ≥ m), from the characteristic function. A few dozen frequencies do, however many events there are."""
    size = most - least + 1
    decay, steps = _frequencies(size)
    alive = chances @ (1 - chances) * decay < _NEGLIGIBLE_EXPONENT
    spectrum, steps = np.full(len(alive), -1.0, dtype=complex), steps[alive]
    blocks = [_product_less_one(chances[rows, None] * steps) for rows in row_blocks(len(chances), 2 * len(steps))]
    spectrum[alive] = blocks[0] if len(blocks) == 1 else _product_less_one(np.array([np.zeros_like(steps), *blocks]))
    # The spectrum lacks its 1, a unit mass at 0, so that rare events keep their relative accuracy.
    mass = np.fft.irfft(spectrum, size)
    mass[0] += 1
    start = least % size
    tails = np.concatenate([mass[start:], mass[:start]])[::-1].cumsum()[::-1]
    return tails[np.maximum(counts - least, 0)]


def _product_less_one(terms: np.ndarray) -> np.ndarray:
    """Π(1 + term) − 1 down the rows, which it overwrites."""
    while len(terms) > 1:
        half = len(terms) // 2
        front, back = terms[:half], terms[-half:]
        front += back * (1 + front)
        terms = terms[: len(terms) - half]
    return terms[0]
