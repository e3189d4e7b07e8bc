"""The exact law of what a decision earns."""

import math
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mevstat._core.arrays import Floats, first_true, no_negative_zero, row_blocks
from mevstat._core.checks import finite_number, whole_number
from mevstat._core.display import Displayed, Summary, amount, chance, share
from mevstat._core.seeds import Seed
from mevstat._core.types import Sense
from mevstat.errors import InputError, quote
from mevstat.programs.analysis.draws import generator
from mevstat.programs.analysis.gumbel_sum import UNCENSORED, GumbelSum
from mevstat.programs.analysis.inversion import CDF, DENSITY, SHORTFALL, Inverse, invert, quantiles
from mevstat.programs.form import TwoStage
from mevstat.programs.recourse.gumbel import GumbelRecourse

# A float for a number, a Series for a Series, and otherwise an array.
Values: TypeAlias = Any


class ProfitLaw(Displayed):
    """The distribution of a decision's total profit, or in a cost problem of its total cost.

    It works like a frozen SciPy distribution, and is computed, not simulated. Chances are within 1e-9 of the truth,
    with or without opt-out, so a far smaller one reads as about 0. Get one from `Program.profit`.

    Examples
    --------
    >>> import pandas as pd
    >>> import mevstat as ms
    >>> V = pd.DataFrame({"truck": [3.0, 2.5, 1.0], "rail": [0.0, 2.5, 1.0]}, index=["Lyon", "Metz", "Nice"])
    >>> program = ms.facility_location(V, ms.Logit(), fixed_cost=1.0, max_open=1)
    >>> law = program.profit(program.solve().x)
    >>> round(law.mean(), 3), round(law.std(), 3), round(law.cvar(0.05), 3)
    (2.77, 1.283, 0.834)
    """

    # The profit is `floor` + `unit` · Z, where the largest scale in the GumbelSum Z is 1.
    def __init__(self, form: TwoStage[GumbelRecourse], x: Floats) -> None:
        recourse, amounts = form.recourse, np.maximum(x[form.triggers], 0)
        self._sign, self._mean = form.sign, form.profit(x, recourse.expected)
        beta = recourse.noise.beta
        log_rate = beta * recourse.location if recourse.opt_out else np.full(len(beta), np.inf)
        rate = np.where(log_rate < math.log(UNCENSORED), np.exp(np.minimum(log_rate, 4)), UNCENSORED)
        random = (amounts > 0) & (rate > 0)
        scale = (amounts / beta)[random]
        self._unit = float(scale.max(initial=0))
        self._sum = GumbelSum.of(scale / self._unit, rate[random]) if random.any() else None
        lowest = np.where(rate < UNCENSORED, 0, recourse.location - math.log(UNCENSORED) / beta)
        self._floor = form.profit(x, lowest)
        self._worst = form.stage.value(x) if recourse.opt_out or not random.any() else -math.inf

    @property
    def sense(self) -> Sense:
        """Either "profit", where low values are bad, or "cost", where high ones are."""
        return "profit" if self._sign > 0 else "cost"

    @property
    def atom(self) -> tuple[float, float] | None:
        """The one value that has a chance of its own, with that chance: when every triggered DCP opts out."""
        return (no_negative_zero(self._sign * self._floor), self._atom) if self._atom else None

    def mean(self) -> float:
        """The expected value.

        Returns
        -------
        float
        """
        return no_negative_zero(self._sign * self._mean)

    def var(self) -> float:
        """The variance.

        Returns
        -------
        float
        """
        return self.std() ** 2

    def std(self) -> float:
        """The standard deviation.

        Returns
        -------
        float
        """
        return self._unit * math.sqrt(self._sum.moments[1]) if self._sum else 0.0

    def median(self) -> float:
        """The median.

        Returns
        -------
        float
        """
        return self.ppf(0.5)

    def support(self) -> tuple[float, float]:
        """The least and the greatest possible outcome, which may be infinite.

        Returns
        -------
        tuple of float
        """
        return self.ppf(0.0), self.ppf(1.0)

    def pdf(self, t: ArrayLike) -> Values:
        """The density, which leaves out the `atom` if there is one.

        Parameters
        ----------
        t : float, array or Series
            Amounts of profit, or of cost in a cost problem.

        Returns
        -------
        float, array or Series
        """
        return _like(t, self._at(self._sign * _numbers(t, "t"), DENSITY))

    def cdf(self, t: ArrayLike) -> Values:
        """The chance of an outcome of `t` or less.

        Parameters
        ----------
        t : float, array or Series
            Amounts of profit, or of cost in a cost problem.

        Returns
        -------
        float, array or Series
        """
        profit = self._sign * _numbers(t, "t")
        return _like(t, self._at(profit, CDF) if self._sign > 0 else 1 - self._below(profit))

    def sf(self, t: ArrayLike) -> Values:
        """The chance of an outcome above `t`.

        Parameters
        ----------
        t : float, array or Series
            Amounts of profit, or of cost in a cost problem.

        Returns
        -------
        float, array or Series
        """
        return 1 - self.cdf(t)

    def ppf(self, q: ArrayLike) -> Values:
        """The quantile: the least value whose `cdf` reaches `q`.

        Parameters
        ----------
        q : float, array or Series
            Shares from 0 to 1.

        Returns
        -------
        float, array or Series
        """
        chances = _shares(q)
        return _like(q, no_negative_zero(self._sign * self._quantiles(chances if self._sign > 0 else 1 - chances)))

    def isf(self, q: ArrayLike) -> Values:
        """The value that is exceeded with the chance `q`.

        Parameters
        ----------
        q : float, array or Series
            Shares from 0 to 1.

        Returns
        -------
        float, array or Series
        """
        return _like(q, self.ppf(1 - _shares(q)))

    def interval(self, confidence: float = 0.9) -> tuple[float, float]:
        """The central range that holds a given share of the outcomes.

        Parameters
        ----------
        confidence : float
            That share, from 0 to 1.

        Returns
        -------
        tuple of float
        """
        inside = float(_shares(finite_number(confidence, "The confidence"))[0])
        return self.ppf((1 - inside) / 2), self.ppf((1 + inside) / 2)

    def cvar(self, q: ArrayLike = 0.05) -> Values:
        """The conditional value at risk: the mean of the lowest profits, or of the highest costs.

        Parameters
        ----------
        q : float, array or Series
            The share of the outcomes that count as the worst, from 1e-7 to 1.

        Returns
        -------
        float, array or Series
        """
        chances = _shares(q)
        if (k := first_true(chances < 1e-7)) is not None:
            raise InputError(f"The share q is {chances[k]:g}. Give 1e-7 or more, such as 0.05 for the worst 5 %.")
        result = np.full(len(chances), self._mean)
        part = chances < 1
        edge = self._quantiles(chances[part])
        result[part] = edge - self._at(edge, SHORTFALL) / chances[part]
        return _like(q, no_negative_zero(self._sign * result))

    def chance_of_loss(self, threshold: ArrayLike = 0.0) -> Values:
        """The chance of a profit below a threshold, or in a cost problem of a cost above it.

        Parameters
        ----------
        threshold : float, array or Series
            The amount beyond which an outcome counts as a loss.

        Returns
        -------
        float, array or Series
        """
        return _like(threshold, self._below(self._sign * _numbers(threshold, "The threshold")))

    def rvs(self, size: int = 1, *, seed: Seed = None) -> Floats:
        """Simulate outcomes.

        Parameters
        ----------
        size : int
            The number of outcomes.
        seed : int, Generator or None
            The seed of the draws.

        Returns
        -------
        array
        """
        rng = generator(seed)
        draws = np.zeros(whole_number(size, "The size"))
        if self._sum:
            counts = self._sum.count.astype(int)
            scale, location = np.repeat(self._sum.scale, counts), np.repeat(np.log(self._sum.rate), counts)
            for rows in row_blocks(len(draws), len(scale)):
                draws[rows] = np.maximum(rng.gumbel(location, size=(rows.stop - rows.start, len(scale))), 0) @ scale
        return self._sign * (self._floor + self._unit * draws)

    def _summary(self) -> Summary:
        def money(value: float) -> str:
            return amount(value, self.std())

        rows = [
            ("mean", money(self.mean())),
            ("standard deviation", money(self.std())),
            ("90 % of outcomes", " to ".join(map(money, self.interval(0.9)))),
            (f"mean of the worst {share(0.05)}", money(self.cvar(0.05))),
        ]
        if self._sign > 0:
            rows.append(("chance of a loss", chance(self.chance_of_loss())))
        if self._sum and self._atom > 1e-9:
            rows.append((f"chance of exactly {money(self._sign * self._floor)}", chance(self._atom)))
        return Summary(f"The law of the total {self.sense}", rows)

    @property
    def _atom(self) -> float:
        return self._sum.atom if self._sum else 1.0

    @cached_property
    def _inverse(self) -> Inverse:
        assert self._sum
        return invert(self._sum)

    def _at(self, profit: Floats, order: int) -> Floats:
        """The profit's density, CDF or expected shortfall."""
        if self._sum is None:
            return np.where(np.isnan(profit), np.nan, (profit >= self._floor) * float(order == CDF))
        z, (low, high) = (profit - self._floor) / self._unit, self._sum.bounds
        result = np.where(np.isnan(z), np.nan, 0.0)
        inside = (z >= low) & (z <= high)
        result[inside] = np.maximum(self._inverse.at(z[inside], order), 0)
        if order == CDF:
            return np.where(z > high, 1, np.minimum(result, 1))
        return result * self._unit ** (order - 1)

    def _below(self, profit: Floats) -> Floats:
        return np.where(profit <= self._floor, 0, self._at(profit, CDF))

    def _quantiles(self, chances: Floats) -> Floats:
        result = np.where(chances == 0, self._worst, self._floor)
        if self._sum:
            result[chances == 1] = np.inf
            inner = (chances > self._atom) & (chances < 1)
            result[inner] += self._unit * quantiles(self._inverse, self._sum, chances[inner])
        return result


def _numbers(values: Any, what: str) -> Floats:
    array = np.asarray(values)
    if array.dtype.kind not in "fiu":
        shown = quote(values) if array.ndim == 0 else f"a list of {array.dtype} values"
        raise InputError(f"{what} is {shown}. Give a number or an array of numbers.")
    return array.astype(float).ravel()


def _shares(q: Any) -> Floats:
    chances = _numbers(q, "The share q")
    if (k := first_true(~((chances >= 0) & (chances <= 1)))) is not None:
        raise InputError(f"The share is {chances[k]:g}. Give a number from 0 to 1, such as 0.05 for 5 %.")
    return chances


def _like(given: Any, result: Floats) -> Any:
    if isinstance(given, pd.Series):
        return pd.Series(result, index=given.index)
    return result.reshape(np.shape(given)) if np.ndim(given) else float(result[0])
