"""The deterministic equivalent of (34): f(x) + g(x, E[H_1], …, E[H_n]), as a profit."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real

import numpy as np
import pandas as pd

from mevstat._core.arrays import Floats, Ints
from mevstat.errors import InputError, quote
from mevstat.programs.dependent.domain import Domain
from mevstat.programs.stages.stage import Stage

PoolingFunction = Callable[[pd.Series, pd.Series], float]
PoolingRule = str | PoolingFunction


@dataclass(frozen=True, eq=False)
class Objective:
    """`pooling` is "sum", "sum_x", "worst" or the user's g. `best` gives E[H] for pairs of a DCP and its x."""

    stage: Stage
    domain: Domain
    dcps: pd.Index
    best: Callable[[Ints, Floats], Floats]
    pooling: PoolingRule
    weights: Floats
    sign: float

    def __call__(self, x: Floats) -> float:
        return self.total(x, self.bests(x))

    def bests(self, x: Floats) -> Floats:
        return self.best(np.arange(len(self.dcps)), x[self.domain.triggers])

    def terms(self, dcps: Ints, amounts: Floats, best: Floats) -> Floats:
        """What a named pooling sums, or takes the least of."""
        return self.weights[dcps] * best * (amounts if self.pooling == "sum_x" else 1)

    def total(self, x: Floats, best: Floats) -> float:
        if isinstance(self.pooling, str):
            terms = self.terms(np.arange(len(best)), x[self.domain.triggers], best)
            return self.stage.value(x) + float(terms.min() if self.pooling == "worst" else terms.sum())
        decision = pd.Series(x, self.stage.variables, name="x", copy=True)
        pooled = self.pooling(decision, pd.Series(self.sign * best, self.dcps, name="expected"))
        if not isinstance(pooled, Real) or not math.isfinite(pooled):
            shown = ", ".join(f"{quote(label)}: {value:g}" for label, value in decision.iloc[:6].items())
            raise InputError(
                f"The pooling function gives {quote(pooled):.60} at x = {{{shown}{', ...' * (len(x) > 6)}}}. "
                "It must give one finite number for every x within the bounds."
            )
        return self.stage.value(x) + self.sign * float(pooled)

    def one_at_a_time(self, x: Floats, variables: Ints, values: Floats) -> Floats:
        """The objective when each of the `variables` alone moves to its value."""
        dcp_of = np.full(len(x), -1)
        dcp_of[self.domain.triggers] = np.arange(len(self.dcps))
        dcps, base = dcp_of[variables], self.bests(x)
        moved = np.zeros(len(variables))
        if (dcps >= 0).any():
            moved[dcps >= 0] = self.best(dcps[dcps >= 0], values[dcps >= 0])
        totals = np.empty(len(variables))
        for k, (variable, dcp) in enumerate(zip(variables, dcps, strict=True)):
            point, best = x.copy(), base.copy()
            point[variable] = values[k]
            if dcp >= 0:
                best[dcp] = moved[k]
            totals[k] = self.total(point, best)
        return totals
