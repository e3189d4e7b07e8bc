"""The law of a decision's profit in plain arrays: from its transform where that is affordable, else from draws."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from mevstat._core.arrays import Floats, first_true, row_blocks
from mevstat._core.checks import require_memory
from mevstat.errors import argument, warn
from mevstat.programs.analysis.draws import CONFIDENCE, normal_interval
from mevstat.programs.analysis.gumbel_sum import UNCENSORED, GumbelSum
from mevstat.programs.analysis.inversion import CDF, DENSITY, SHORTFALL, Inverse, Sum, invert, points_needed, quantiles
from mevstat.programs.analysis.mixed_sum import MixedSum
from mevstat.programs.form import TwoStage
from mevstat.programs.recourse.gumbel import GumbelRecourse
from mevstat.programs.recourse.mixture import MixtureRecourse
from mevstat.programs.recourse.protocol import Recourse
from mevstat.programs.recourse.volumes import draw_totals, gumbel_totals
from mevstat.programs.sequential.recourse import SequentialRecourse

# Complex exponentials, a second or two of work. A mixture whose transform needs more is simulated.
_MOST_WORK = 3e7
# The fewest draws on the far side of a quantile for its interval to be trusted.
_FEWEST_IN_TAIL = 15

Draw = Callable[[int, np.random.Generator], Floats]
Interval = tuple[float, float]


class Outcomes(ABC):
    """`worst` is the least possible profit. `atom` is the chance of exactly `floor`, and `certain` says it is 1."""

    draw: Draw
    worst: float
    floor: float
    atom: float
    std: float
    certain: bool

    @abstractmethod
    def at(self, profit: Floats, order: int) -> Floats:
        """The profit's density, CDF or expected shortfall."""

    @abstractmethod
    def quantiles(self, chances: Floats) -> Floats: ...

    def below(self, profit: Floats) -> Floats:
        """The chance of less than `profit`."""
        return np.where(profit <= self.floor, 0, self.at(profit, CDF))


class Inverted(Outcomes):
    """The profit is `floor` + `unit` · Z, where the largest scale in the sum Z is 1."""

    def __init__(self, total: Sum | None, floor: float, unit: float, worst: float, draw: Draw) -> None:
        self._sum, self._unit, self.floor, self.worst, self.draw = total, unit, floor, worst, draw
        self.certain, self.atom = total is None, total.atom if total else 1.0
        self.std = unit * math.sqrt(total.moments[1]) if total else 0.0

    def at(self, profit: Floats, order: int) -> Floats:
        if self._sum is None:
            return np.where(np.isnan(profit), np.nan, (profit >= self.floor) * float(order == CDF))
        z, (low, high) = (profit - self.floor) / self._unit, self._sum.bounds
        result = np.where(np.isnan(z), np.nan, 0.0)
        inside = (z >= low) & (z <= high)
        result[inside] = np.maximum(self._inverse.at(z[inside], order), 0)
        if order == CDF:
            return np.where(z > high, 1, np.minimum(result, 1))
        return result * self._unit ** (order - 1)

    def quantiles(self, chances: Floats) -> Floats:
        result = np.where(chances == 0, self.worst, self.floor)
        if self._sum:
            result[chances == 1] = np.inf
            inner = (chances > self.atom) & (chances < 1)
            result[inner] += self._unit * quantiles(self._inverse, self._sum, chances[inner])
        return result

    @cached_property
    def _inverse(self) -> Inverse:
        assert self._sum
        return invert(self._sum)


class Simulated(Outcomes):
    """The law of `count` draws, with 95 % intervals for the true law's figures."""

    def __init__(self, draw: Draw, worst: float, count: int, rng: np.random.Generator) -> None:
        require_memory(32 * count, f"A sample of {count:,} outcomes", f"Lower {argument('draws')}.")
        self.draw, self.worst, self.floor, self.count = draw, worst, worst, count
        self._sorted = np.sort(draw(count, rng))
        self._at_floor = int(np.searchsorted(self._sorted, worst, side="right"))
        self.certain, self.atom = False, self._at_floor / count
        self.std = float(self._sorted.std(ddof=1))

    def at(self, profit: Floats, order: int) -> Floats:
        if order == DENSITY:
            return self._density(profit)
        reached = np.searchsorted(self._sorted, profit, side="right")
        if order == SHORTFALL:
            centre = self._sorted[self.count // 2]
            sums = np.concatenate([[0], np.cumsum(self._sorted - centre)])
            return (reached * (profit - centre) - sums[reached]) / self.count
        return np.where(np.isnan(profit), np.nan, reached / self.count)

    def quantiles(self, chances: Floats) -> Floats:
        tail = np.minimum(chances, 1 - chances)
        if (k := first_true((tail > 0) & (tail * self.count < _FEWEST_IN_TAIL) & (chances > self.atom))) is not None:
            warn(
                f"This law is simulated, and {self.count:,} draws say little about a tail of {tail[k]:.3g}. "
                f"Ask for at least {argument('draws', math.ceil(_FEWEST_IN_TAIL / tail[k]))}."
            )
        ranks = np.clip(np.ceil(chances * self.count - 1e-7).astype(int) - 1, 0, self.count - 1)
        return np.select([chances == 0, chances == 1], [self.worst, np.inf], self._sorted[ranks])

    def std_interval(self) -> Interval:
        low, high = normal_interval((self._sorted - self._sorted.mean()) ** 2)
        return math.sqrt(max(low, 0)), math.sqrt(high)

    def quantile_interval(self, chance: float) -> Interval:
        """Between two order statistics, whatever the law."""
        from scipy.stats import binom

        low, high = binom.interval(CONFIDENCE, self.count, chance)
        ordered = np.concatenate([[self.worst], self._sorted, [np.inf]])
        return float(ordered[int(low)]), float(ordered[int(high) + 1])

    def cvar_interval(self, chance: float, edge: float) -> Interval:
        return normal_interval(edge - np.maximum(edge - self._sorted, 0) / chance)

    def chance_interval(self, chance: float) -> Interval:
        """Clopper and Pearson's, which holds also where no draw fell."""
        from scipy.stats import binomtest

        low, high = binomtest(round(chance * self.count), self.count).proportion_ci(CONFIDENCE)
        return float(low), float(high)

    def _density(self, profit: Floats) -> Floats:
        """The share of the draws in a window about each point, which is as wide as Freedman and Diaconis's bins."""
        spread = self._sorted[self._at_floor :]
        if len(spread) < 2:
            return np.where(np.isnan(profit), np.nan, 0.0)
        half = np.ptp(np.quantile(spread, [0.25, 0.75])) * 3 * len(spread) ** (-1 / 3)
        low, high = np.maximum(profit - half, self.floor), profit + half
        inside = np.searchsorted(spread, high) - np.searchsorted(spread, low)
        with np.errstate(invalid="ignore", divide="ignore"):
            density = inside / self.count / (high - low)
        return np.where((profit < self.floor) | np.isinf(profit), 0.0, density)


def outcomes_of(form: TwoStage, x: Floats, draws: int, rng: np.random.Generator) -> Outcomes:
    """Only a `GumbelRecourse` is taken to have Gumbel maxima."""
    recourse, amounts, known = form.recourse, np.maximum(x[form.triggers], 0), form.stage.value(x)
    volume = None if form.volume is None else form.whole_volume("The risk of a decision")
    amounts = amounts if volume is None else np.where(volume > 0, amounts, 0)
    if isinstance(recourse, GumbelRecourse):
        return _of_gumbels(form, recourse, x, amounts)
    if not amounts.any():
        return _certain(known)
    if isinstance(recourse, MixtureRecourse | SequentialRecourse):
        used = np.flatnonzero(amounts)
        recourse, amounts, volume = recourse.take(used), amounts[used], None if volume is None else volume[used]
    worst, draw = known if recourse.opt_out else -math.inf, partial(_draw_profits, recourse, amounts, volume, known)
    if isinstance(recourse, MixtureRecourse) and (exact := _of_mixture(recourse, amounts, volume, known, worst, draw)):
        return exact
    return Simulated(draw, worst, draws, rng)


def _of_gumbels(form: TwoStage, recourse: GumbelRecourse, x: Floats, amounts: Floats) -> Inverted:
    rate, lowest = censoring(recourse.location, recourse.beta, recourse.opt_out)
    random, floor = (amounts > 0) & (rate > 0), form.profit(x, lowest)
    if not random.any():
        return _certain(floor)
    scale = (amounts / recourse.beta)[random]
    unit = float(scale.max())
    total = GumbelSum.of(scale / unit, rate[random], None if form.volume is None else form.volume[random])
    worst = form.stage.value(x) if recourse.opt_out else -math.inf
    draw = _draw_gumbels if form.volume is None else _draw_many_gumbels
    return Inverted(total, floor, unit, worst, partial(draw, total, floor, unit))


def _of_mixture(
    recourse: MixtureRecourse, amounts: Floats, volume: Floats | None, known: float, worst: float, draw: Draw
) -> Inverted | None:
    if recourse.cells > _MOST_WORK / 100:
        return None
    components = recourse.mixture.components
    possible = components.weights.any(axis=1)
    weights, beta = components.weights[possible], components.beta[possible, None]
    rate, lowest = censoring(recourse.locations[possible], beta, recourse.opt_out)
    if not (weights * rate).any():
        return _certain(known)
    scale, least = amounts / beta, lowest.min(axis=0)
    unit = float(scale.max())
    total = MixedSum(weights, scale / unit, rate, amounts * (lowest - least) / unit, recourse.shared, volume)
    if total.work > _MOST_WORK / 100 or total.work * points_needed(total) > _MOST_WORK:
        return None
    return Inverted(total, known + float(amounts @ (least if volume is None else volume * least)), unit, worst, draw)


def censoring(location: Floats, beta: Floats, opt_out: bool) -> tuple[Floats, Floats]:
    """Write each best utility as lowest + max(0, G + ln rate) / β, for a standard Gumbel variable G."""
    log_rate = beta * location if opt_out else np.full(location.shape, np.inf)
    rate = np.where(log_rate < math.log(UNCENSORED), np.exp(np.minimum(log_rate, 4)), UNCENSORED)
    return rate, np.where(rate < UNCENSORED, 0, location - math.log(UNCENSORED) / beta)


def _certain(profit: float) -> Inverted:
    return Inverted(None, profit, 0.0, profit, partial(_draw_constant, profit))


def _draw_constant(profit: float, count: int, rng: np.random.Generator) -> Floats:
    return np.full(count, profit)


def _draw_gumbels(total: GumbelSum, floor: float, unit: float, count: int, rng: np.random.Generator) -> Floats:
    draws, counts = np.zeros(count), total.count.astype(int)
    scale, location = np.repeat(total.scale, counts), np.repeat(np.log(total.rate), counts)
    for rows in row_blocks(count, len(scale)):
        draws[rows] = np.maximum(rng.gumbel(location, size=(rows.stop - rows.start, len(scale))), 0) @ scale
    return floor + unit * draws


def _draw_many_gumbels(total: GumbelSum, floor: float, unit: float, count: int, rng: np.random.Generator) -> Floats:
    draws, censored = np.zeros(count), total.rate[0] < UNCENSORED
    for rows in row_blocks(count, len(total.scale)):
        choices = np.broadcast_to(total.count, (rows.stop - rows.start, len(total.count)))
        draws[rows] = gumbel_totals(np.log(total.rate), np.ones(1), censored, choices, rng) @ total.scale
    return floor + unit * draws


def _draw_profits(
    recourse: Recourse, amounts: Floats, volume: Floats | None, known: float, count: int, rng: np.random.Generator
) -> Floats:
    draws = np.zeros(count)
    for rows in row_blocks(count, len(amounts)):
        size = rows.stop - rows.start
        earned = recourse.draw_best(size, rng) if volume is None else draw_totals(recourse, volume, size, rng)
        draws[rows] = earned @ amounts
    return known + draws
