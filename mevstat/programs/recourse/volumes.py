"""DCPs that each stand for many independent choices: their volumes, and draws of what they earn in all."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mevstat._core.arrays import Floats, Ints, first_true, row_blocks
from mevstat._core.checks import require_memory
from mevstat.errors import InputError, argument, quote
from mevstat.mev.labels import aligned
from mevstat.programs.recourse.gumbel import GumbelRecourse
from mevstat.programs.recourse.mixture import MixtureRecourse
from mevstat.programs.recourse.protocol import Recourse

# The most choices that a DCP may have. Rounding in the law of the profit grows with their number.
_MOST_VOLUME = 1e9
# From this expected number of alternatives above 0 on, opting out has a chance below 1e-17.
_SURE_RATE = 40.0
# Up to this many choices are drawn one by one, which is then quicker than the series.
_ONE_BY_ONE = 24
_EXACT_TERMS = 8


def read_volume(volume: Any, dcps: pd.Index, noun: str) -> Floats | None:
    """The volume of each DCP, or None where each is a single choice."""
    if volume is None:
        return None
    values = aligned(volume, dcps, noun, "volume").copy()
    if (k := first_true((values < 0) | (values > _MOST_VOLUME))) is not None:
        raise InputError(
            f"{noun.capitalize()} {quote(dcps[k])} has the volume {values[k]:g}. Give from 0 to 1e9 choices."
        )
    return None if (values == 1).all() else values


def each_choice(recourse: Recourse, volume: Floats) -> tuple[GumbelRecourse | MixtureRecourse, Ints]:
    """A second stage with a DCP for every single choice, labelled as in "Lyon#2", and the DCP that each belongs to."""
    total = volume.sum()
    require_memory(
        total * (200 + 16 * len(recourse.alternatives)),
        f"A row for each of the {total:,.0f} choices",
        "The closed form needs no scenarios.",
    )
    counts = volume.astype(np.intp)
    rows = np.repeat(np.arange(len(counts)), counts)
    labels = pd.Index(
        [f"{dcp}#{k + 1}" for dcp, count in zip(recourse.dcps, counts, strict=True) for k in range(count)]
    )
    if isinstance(recourse, GumbelRecourse):
        parts = {"utilities": recourse.utilities[rows], "location": recourse.location[rows]}
        return replace(recourse, dcps=labels, noise=recourse.noise.take(rows), **parts), rows  # type: ignore[arg-type]
    if isinstance(recourse, MixtureRecourse):
        mixture = recourse.mixture.take(rows, labels)
        return MixtureRecourse(mixture, recourse.opt_out, recourse.expected[rows], recourse.error[rows]), rows
    raise InputError(f"This kind of second stage has no scenarios by choice. Leave out {argument('volume')}.")


def draw_totals(recourse: Recourse, volume: Floats, count: int, rng: np.random.Generator) -> Floats:
    """What each DCP earns over its whole number of choices, in `count` scenarios, as (scenario, dcp)."""
    if isinstance(recourse, GumbelRecourse):
        choices = np.broadcast_to(volume, (count, len(volume)))
        return gumbel_totals(recourse.location, recourse.beta, recourse.opt_out, choices, rng)
    if isinstance(recourse, MixtureRecourse):
        return _mixture_totals(recourse, volume, count, rng)
    totals, most = np.zeros((count, len(volume))), int(volume.max())
    for block in row_blocks(most, totals.size):
        numbers = np.arange(block.start, block.stop)
        best = recourse.draw_best(len(numbers) * count, rng).reshape(len(numbers), count, -1)
        totals += np.where(numbers[:, None, None] < volume, best, 0).sum(axis=0)
    return totals


def draw_work(recourse: Recourse, volume: Floats | None) -> float:
    """About how many single draws one scenario of `draw_totals` costs."""
    if volume is None:
        return len(recourse.dcps)
    series = 300.0 if recourse.opt_out else 30.0
    if isinstance(recourse, MixtureRecourse):
        return (
            float(np.minimum(volume, series * (1 if recourse.shared else len(recourse.mixture.components))).sum()) * 3
        )
    if isinstance(recourse, GumbelRecourse):
        return float(np.minimum(volume, series).sum()) * 3
    return float(volume.max()) * len(volume)


def gumbel_totals(location: Floats, beta: Floats, opt_out: bool, choices: Floats, rng: np.random.Generator) -> Floats:
    """Sums of `choices` independent best utilities each. The work does not grow with their number."""
    shape = choices.shape
    location, beta, choices = (np.broadcast_to(array, shape).ravel() for array in (location, beta, choices))
    log_rate, totals = beta * location, np.zeros(len(choices))
    censored = (log_rate < math.log(_SURE_RATE)) & opt_out
    few = choices <= _ONE_BY_ONE
    for number in range(int(choices[few].max(initial=0))):
        cells = np.flatnonzero(few & (choices > number))
        best = log_rate[cells] - np.log(np.maximum(rng.standard_exponential(len(cells)), 1e-300))
        totals[cells] += np.maximum(best, 0) if opt_out else best
    plain, cut = ~few & ~censored, ~few & censored
    totals[plain] = choices[plain] * log_rate[plain] + _standard_sums(choices[plain], rng)
    totals[cut] = _censored_sums(np.exp(log_rate[cut]), choices[cut], rng)
    return (totals / beta).reshape(shape)


def _standard_sums(choices: Floats, rng: np.random.Generator) -> Floats:
    """A Gumbel variable is γ + Σ_k (E_k − 1) / k for exponential E_k, and sums of those are gamma variables.

    One more gamma variable stands for all the later terms. It has their mean, variance and skewness, which leaves
    the distribution function within 1e-6 of the truth.
    """
    from scipy.special import zeta

    totals = choices * np.euler_gamma
    for k in range(1, _EXACT_TERMS + 1):
        totals += (rng.standard_gamma(choices) - choices) / k
    squares, cubes = zeta([2, 3], _EXACT_TERMS + 1)
    rest = choices * squares**3 / cubes**2
    return totals + (rng.standard_gamma(rest) - rest) * cubes / squares


def _censored_sums(rate: Floats, choices: Floats, rng: np.random.Generator) -> Floats:
    """max(0, G + ln rate) is Σ_{k≤n} E_k / k for a Poisson count n. So count the choices that reach each k."""
    from scipy.special import gammainc

    rates, which = np.unique(rate, return_inverse=True)
    totals, cells, left = np.zeros(len(rate)), np.arange(len(rate)), choices.astype(np.int64)
    reached, k = np.ones(len(rates)), 0
    while len(cells):
        k += 1
        further = gammainc(k, rates)
        left = rng.binomial(left, np.minimum(further / np.maximum(reached, 1e-300), 1)[which[cells]])
        cells, left, reached = cells[left > 0], left[left > 0], further
        totals[cells] += rng.standard_gamma(left) / k
    return totals


def _mixture_totals(recourse: MixtureRecourse, volume: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Shared tastes are drawn once for a scenario. Otherwise every choice draws its own."""
    components, dcps = recourse.mixture.components, len(volume)
    if recourse.shared:
        picked = components.pick(rng.random((count, 1)))
        each = np.broadcast_to(volume, (count, dcps))
        runs = row_blocks(count, components.base.size // 16)
        location = np.concatenate([components.locations_of(picked[rows]) for rows in runs])
        return gumbel_totals(location, components.beta[picked], recourse.opt_out, each, rng)
    totals = np.zeros((count, dcps))
    for dcp in np.flatnonzero(volume):
        own, choices = recourse.take(np.array([dcp])), int(volume[dcp])
        weights = own.mixture.components.weights[:, 0]
        for rows in row_blocks(count, min(choices, len(weights))):
            size = rows.stop - rows.start
            if choices <= len(weights):
                totals[rows, dcp] = own.draw_best(size * choices, rng).reshape(size, choices).sum(axis=1)
            else:
                by_taste = rng.multinomial(choices, weights / weights.sum(), size).astype(float)
                parts = gumbel_totals(own.locations[:, 0], components.beta, recourse.opt_out, by_taste, rng)
                totals[rows, dcp] = parts.sum(axis=1)
    return totals
