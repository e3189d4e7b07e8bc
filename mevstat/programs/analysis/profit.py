"""The law of what a decision earns."""

from collections.abc import Callable
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mevstat._core.arrays import Floats, first_true, no_negative_zero
from mevstat._core.checks import finite_number, whole_number
from mevstat._core.display import Displayed, Summary, amount, chance, share
from mevstat._core.seeds import Seed
from mevstat._core.types import Sense
from mevstat.errors import InputError, quote
from mevstat.programs.analysis.draws import generator
from mevstat.programs.analysis.inversion import CDF, DENSITY, SHORTFALL
from mevstat.programs.analysis.outcomes import Simulated, outcomes_of
from mevstat.programs.form import TwoStage
from mevstat.programs.recourse.mixture import describe_tastes
from mevstat.programs.sequential.recourse import SequentialRecourse

DRAWS = 100_000

# A float for a number, a Series for a Series, and otherwise an array.
Values: TypeAlias = Any


class ProfitLaw(Displayed):
    """The distribution of a decision's total profit, or in a cost problem of its total cost.

    It works like a frozen SciPy distribution. It is computed, and its chances are within 1e-9 of the truth, with or
    without opt-out, so a far smaller one reads as about 0. The exceptions are a process of several stages, and a
    `Mixture` that is too large. Their law is simulated, all but the mean: `method` then says so, and `figures` gives
    the intervals.
    Get one from `Program.profit`.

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

    def __init__(self, form: TwoStage, x: Floats, draws: int | None = None, seed: Seed = 0) -> None:
        if draws is None:
            recourse, paths = form.recourse, form.totals((x[form.triggers] > 0).astype(float))
            draws = recourse.affordable(paths, DRAWS) if isinstance(recourse, SequentialRecourse) else DRAWS
        self._sign, self._mean, self._notes = form.sign, form.profit(x), describe_tastes(form.recourse)
        self._law = outcomes_of(form, x, whole_number(draws, "draws", least=1000), generator(seed))

    @property
    def method(self) -> Literal["exact", "simulated"]:
        """Whether the law is computed, or rests on random draws."""
        return "simulated" if self.draws else "exact"

    @property
    def draws(self) -> int:
        """The number of draws of a simulated law, and otherwise 0."""
        return self._law.count if isinstance(self._law, Simulated) else 0

    @property
    def sense(self) -> Sense:
        """Either "profit", where low values are bad, or "cost", where high ones are."""
        return "profit" if self._sign > 0 else "cost"

    @property
    def atom(self) -> tuple[float, float] | None:
        """The one value that has a chance of its own, with that chance: when every triggered DCP opts out."""
        return (no_negative_zero(self._sign * self._law.floor), self._law.atom) if self._law.atom else None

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
        return self._law.std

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
        return _like(t, self._law.at(self._sign * _numbers(t, "t"), DENSITY))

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
        return _like(t, self._law.at(profit, CDF) if self._sign > 0 else 1 - self._law.below(profit))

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
        return _like(q, no_negative_zero(self._sign * self._law.quantiles(chances if self._sign > 0 else 1 - chances)))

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
        edge = self._law.quantiles(chances[part])
        result[part] = edge - self._law.at(edge, SHORTFALL) / chances[part]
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
        return _like(threshold, self._law.below(self._sign * _numbers(threshold, "The threshold")))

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
        return self._sign * self._law.draw(whole_number(size, "The size"), generator(seed))

    def figures(self, tail: float = 0.05, threshold: float = 0.0) -> pd.DataFrame:
        """The main figures of the risk, each with the 95 % interval that simulating leaves on it.

        Parameters
        ----------
        tail : float
            The share of the outcomes that count as the worst.
        threshold : float
            The amount beyond which an outcome counts as a loss.

        Returns
        -------
        DataFrame
            The rows "mean", "std", "value_at_risk" (where the worst outcomes begin), "cvar" and "chance_of_loss",
            with the columns "estimate", "lower" and "upper". For an exact figure the three are equal.
        """
        tail, law, sign = finite_number(tail, "The tail"), self._law, self._sign
        cvar, loss = self.cvar(tail), self.chance_of_loss(finite_number(threshold, "The threshold"))
        edge = float(law.quantiles(np.array([tail]))[0])
        estimates = {
            "mean": self.mean(),
            "std": self.std(),
            "value_at_risk": sign * edge,
            "cvar": cvar,
            "chance_of_loss": loss,
        }
        ends = {name: [value, value] for name, value in estimates.items()}
        if isinstance(law, Simulated):
            ends |= {"std": [*law.std_interval()], "chance_of_loss": [*law.chance_interval(loss)]}
            if tail < 1:
                ends["value_at_risk"] = sorted(sign * end for end in law.quantile_interval(tail))
                ends["cvar"] = sorted(sign * end for end in law.cvar_interval(tail, edge))
        rows = [[estimates[name], *ends[name]] for name in estimates]
        return pd.DataFrame(no_negative_zero(np.array(rows)), list(estimates), ["estimate", "lower", "upper"])

    def _summary(self) -> Summary:
        def money(value: float) -> str:
            return amount(value, self.std())

        def figure(name: str, shown: Callable[[float], str] = money) -> str:
            estimate, *ends = map(shown, figures.loc[name])
            return f"{estimate} (95 % interval {' to '.join(ends)})" if self.draws else estimate

        figures, law = self.figures(), self._law
        rows = [
            ("mean", money(self.mean())),
            ("standard deviation", figure("std")),
            ("90 % of outcomes", " to ".join(map(money, self.interval(0.9)))),
            (f"mean of the worst {share(0.05)}", figure("cvar")),
        ]
        if self._sign > 0:
            rows.append(("chance of a loss", figure("chance_of_loss", chance)))
        if not law.certain and law.atom > 1e-9:
            rows.append((f"chance of exactly {money(self._sign * law.floor)}", chance(law.atom)))
        origin = f", from {self.draws:,} simulated outcomes" if self.draws else ""
        return Summary(f"The law of the total {self.sense}{origin}", rows, notes=self._notes)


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
