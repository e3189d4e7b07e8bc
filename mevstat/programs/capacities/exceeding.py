"""The chance that an outcome breaks a capacity, when every choice is made freely under the prices."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from mevstat._core import display
from mevstat._core.arrays import Floats, Ints, row_blocks
from mevstat._core.checks import require_memory
from mevstat.programs.analysis.draws import generator
from mevstat.programs.capacities.form import CapacityForm
from mevstat.programs.recourse.mixture import MixtureRecourse

# The most multiplications for the exact law of one capacity, and the most cells to draw for all the others.
_MOST_WORK, _MOST_CELLS = 2e8, 4e7
_FEWEST_DRAWS, _MOST_DRAWS = 1_000, 100_000


class Choosers(NamedTuple):
    """Groups of `counts` independent choices at the `dcps`, each of which counts `sizes` times."""

    dcps: Ints
    counts: Ints
    sizes: Floats

    @classmethod
    def of(cls, form: CapacityForm, x: Floats) -> "Choosers":
        dcps, counts = np.flatnonzero(form.amounts(x) > 0), form.free.whole_volume("A single outcome")
        return cls(dcps, counts[dcps].astype(np.intp), x[form.free.triggers][dcps])


def capacity_table(form: CapacityForm, x: Floats, prices: pd.Series) -> pd.DataFrame:
    capacities, (chance, error) = form.demand.capacities, chances_of_breach(form, x)
    columns = {"at_least": capacities.lower, "at_most": capacities.upper, "usage": form.usage(x), "price": prices}
    return pd.DataFrame(columns | {"chance_exceeded": chance, "chance_error": error}, capacities.names)


def chances_of_breach(form: CapacityForm, x: Floats) -> tuple[Floats, Floats]:
    """By capacity, with the standard error. That is 0 where the uses are multiples of one step, and the law exact."""
    capacities = form.demand.capacities
    chance, error = np.zeros(len(capacities)), np.zeros(len(capacities))
    if form.volume is not None and (form.volume % 1).any():  # an average number of choices says nothing of the spread
        return chance + np.nan, error + np.nan
    choosers = Choosers.of(form, x)
    if not len(choosers.dcps):
        return chance, error
    weights, shares = _shares_by_taste(form, form.priced(x).prices, choosers.dcps)
    use = np.pad(capacities.use_at(choosers.dcps) * choosers.sizes[:, None], ((0, 0), (0, 0), (0, 1)))
    for k in range(len(capacities)):
        chance[k] = _exact(weights, shares, choosers.counts, use[k], capacities.lower[k], capacities.upper[k])
    if (rest := np.isnan(chance)).any():
        totals = _drawn_totals(weights, shares, choosers.counts, use[rest])
        excess = np.maximum(totals - capacities.upper[rest], capacities.lower[rest] - totals)
        chance[rest] = (excess > 1e-12 * np.abs(totals)).mean(axis=0)
        cautious = (chance[rest] * len(totals) + 2) / (len(totals) + 4)  # so that no breach in the sample is no proof
        error[rest] = np.sqrt(cautious * (1 - cautious) / len(totals))
    return chance, error


def describe_chance(value: float, error: float) -> str:
    """A simulation that saw no breach, or nothing else, shows only that the other case is rare."""
    if math.isnan(value):
        return "unknown"
    if error and value in (0, 1):
        rare = max(3 * error, 1e-4)
        return f"under {display.chance(rare)}" if value == 0 else f"over {display.chance(1 - rare)}"
    return ("about " if error and 1e-4 <= value <= 1 - 1e-4 else "") + display.chance(value)


def _shares_by_taste(form: CapacityForm, prices: Floats, dcps: Ints) -> tuple[Floats, Floats]:
    """Cases within which all choices are independent: their weights, and the probabilities in each.

    The probabilities are by case, DCP and alternative. A last alternative stands for picking nothing.
    """
    demand, recourse = form.demand, form.demand.recourse
    if isinstance(recourse, MixtureRecourse) and recourse.shared:
        weights = recourse.mixture.components.weights[:, 0]
        shape = (len(weights), len(dcps), len(form.alternatives))
        require_memory(16 * math.prod(shape), "The chance of exceeding a capacity", "Use a mixture with fewer points.")
        shares = np.empty(shape)
        for block, choice in demand.choices(prices, dcps):
            shares[np.ix_(block.components, block.places)] = demand.shares(block, choice).transpose(1, 2, 0)
    else:
        weights, shares = np.ones(1), demand.respond(prices, dcps).shares[None]
    nothing = np.maximum(1 - shares.sum(axis=2, keepdims=True), 0) * recourse.opt_out
    shares = np.concatenate([shares, nothing], axis=2)
    return weights / weights.sum(), shares / shares.sum(axis=2, keepdims=True)


def _exact(weights: Floats, shares: Floats, counts: Ints, use: Floats, lower: float, upper: float) -> float:
    """Invert the characteristic function of the total on its lattice. NaN if there is none, or it is too fine."""
    use = np.where(shares.any(axis=0), use, 0)
    if (step := _common_step(use)) is None:
        return math.nan
    steps = np.rint(use / step)
    means = (shares * steps).sum(axis=2)
    variance = ((shares * (steps - means[..., None]) ** 2).sum(axis=2) @ counts).max()
    # By Bernstein's inequality, less than 2e-13 of the law lies further than this from its mean.
    half = min(math.sqrt(60 * variance) + 20 * np.ptp(steps, axis=1).max(), np.ptp(steps, axis=1) @ counts) + 1
    size, (levels, level) = 2 * math.ceil(half), np.unique(steps, return_inverse=True)
    if size * len(levels) > _MOST_WORK / 50 or size * shares[..., 0].size * min(len(levels), use.shape[1]) > _MOST_WORK:
        return math.nan
    waves = np.exp(-2j * np.pi * (np.outer(levels % size, np.arange(size // 2 + 1)) % size) / size)
    rows, chance = np.indices(steps.shape)[0].ravel(), 0.0
    for weight, case, mean in zip(weights, shares, means @ counts, strict=True):
        by_level = sparse.csr_array((case.ravel(), (rows, level.ravel())), shape=(len(steps), len(levels)))
        spectrum = np.ones(waves.shape[1], dtype=complex)
        for run in row_blocks(len(steps), size):
            spectrum *= ((by_level[run] @ waves) ** counts[run, None]).prod(axis=0)
        totals = round(mean) - size // 2 + np.arange(size)
        outside = (totals > upper / step + 1e-6) | (totals < lower / step - 1e-6)
        chance += weight * np.fft.irfft(spectrum, size)[totals[outside] % size].sum()
    return min(max(round(chance, 10), 0.0), 1.0)


def _common_step(use: Floats) -> float | None:
    """A number of which all the uses are whole multiples: the smallest of them, or one with a few decimals."""
    sizes = np.unique(np.abs(use[use != 0]))
    if not len(sizes):
        return 1.0
    for unit in (sizes[0], *10.0 ** -np.arange(7)):
        multiples = sizes / unit
        if multiples[-1] < 1e12 and np.allclose(multiples, np.rint(multiples), rtol=1e-13, atol=0):
            return float(unit * np.gcd.reduce(np.rint(multiples).astype(np.int64)))
    return None


def _drawn_totals(weights: Floats, shares: Floats, counts: Ints, use: Floats) -> Floats:
    """The total use by outcome and capacity."""
    rng, draws = generator(0), int(np.clip(_MOST_CELLS / shares[0].size, _FEWEST_DRAWS, _MOST_DRAWS))
    cases, totals = rng.choice(len(weights), draws, p=weights), np.empty((draws, len(use)))
    for run in row_blocks(draws, shares[0].size):
        picks = rng.multinomial(counts, shares[cases[run]])
        totals[run] = picks.reshape(len(picks), -1) @ use.reshape(len(use), -1).T
    return totals
