"""How uncertain a forecast is, given the covariance of the estimates."""

import math
from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from mevstat._core.arrays import Bools, Floats, no_negative_zero
from mevstat._core.checks import whole_number
from mevstat._core.seeds import Seed, as_seed
from mevstat.calibration.core.model import FittedModel, normal_quantile
from mevstat.errors import InputError, argument, quote_some, warn

Figures = Callable[[Floats], Floats]  # a vector of figures at any values of the parameters

COLUMNS = ["estimate", "std err", "lower", "upper"]
_STEP = 1e-4  # in standard errors
# Quantiles are averaged over batches of draws, so that memory does not grow with their number.
_BATCH, _DRAWS_IN_A_TAIL = 1000, 25


class Uncertainty:
    """Intervals of level 1 − `alpha`: by the delta method, or from so many `draws` of the parameters."""

    def __init__(self, model: FittedModel, alpha: float = 0.05, draws: int | None = None, seed: Seed = 0) -> None:
        self.model, self.alpha, self.z = model, alpha, normal_quantile(alpha)
        self.draws = None if draws is None else whole_number(draws, argument("draws").rstrip("="), math.ceil(2 / alpha))
        self.seed = as_seed(seed)
        self.unknown = np.isnan(np.diag(model.covariance))
        self.factor = _square_root(np.nan_to_num(model.covariance))

    def slopes(self, figures: Figures) -> Floats:
        """The derivatives along the columns of `factor`, so that slopes @ slopes.T is the figures' covariance.

        These directions keep to any constraint that the estimates lie on.
        """
        x = self.model.estimate
        steps = [(figures(x + _STEP * way) - figures(x - _STEP * way)) / (2 * _STEP) for way in self.factor.T]
        return np.transpose(steps) if steps else np.zeros((len(figures(x)), 0))

    def table(self, figures: Figures, estimate: Floats, shares: Bools | bool = False) -> Floats:
        """A row per figure, with the `COLUMNS`. The interval of one of the `shares` stays between 0 and 1."""
        if self.draws is not None:
            error, lower, upper = self._simulated(figures, estimate, self.draws)
        else:
            error = np.linalg.norm(self.slopes(figures), axis=1)
            lower, upper = estimate - self.z * error, estimate + self.z * error
            inner = shares & (estimate > 0) & (estimate < 1)
            share = estimate[inner]
            odds = np.exp(np.minimum(self.z * error[inner] / (share * (1 - share)), 700))
            lower[inner], upper[inner] = share / (share + (1 - share) * odds), share / (share + (1 - share) / odds)
        table = np.column_stack([estimate, error, lower, upper])
        table[self.undetermined(figures, estimate, error) | np.isnan(estimate), 1:] = np.nan
        return no_negative_zero(table)

    def undetermined(self, figures: Figures, estimate: Floats, error: Floats) -> Bools:
        """The figures that depend on a parameter without a standard error. There is a warning if any do."""
        x, found, names = self.model.estimate, np.zeros(len(estimate), dtype=bool), []
        for at in np.flatnonzero(self.unknown):
            moved = x.copy()
            moved[at] += _STEP * max(abs(x[at]), 1)
            slope = np.abs(figures(moved) - estimate) / _STEP
            matters = slope > 1e-3 * error + 1e-10 * np.abs(estimate)
            found |= matters
            names += [self.model.specification.names[at]] * bool(matters.any())
        if names:
            warn(f"The fit gave no standard error for {quote_some(names)}, so what depends on it has no interval.")
        return found

    def _simulated(self, figures: Figures, estimate: Floats, draws: int) -> tuple[Floats, Floats, Floats]:
        batches = max(1, draws // max(_BATCH, math.ceil(2 * _DRAWS_IN_A_TAIL / self.alpha)))
        points, sums, ends = self._points(draws), np.zeros((2, len(estimate))), np.zeros((2, len(estimate)))
        buffer = np.empty((-(-draws // batches), len(estimate)))
        for batch in range(batches):
            gaps = buffer[: (draws + batch) // batches]
            for row in gaps:
                row[:] = figures(next(points)) - estimate
            sums += [gaps.sum(axis=0), np.einsum("df,df->f", gaps, gaps)]
            tails = [self.alpha / 2, 1 - self.alpha / 2]
            ends += len(gaps) / draws * np.quantile(gaps, tails, axis=0, method="normal_unbiased", overwrite_input=True)
        variance = (sums[1] - sums[0] ** 2 / draws) / (draws - 1)
        return np.sqrt(np.maximum(variance, 0)), estimate + ends[0], estimate + ends[1]

    def _points(self, draws: int) -> Iterator[Floats]:
        """Normal draws of the parameters, without those that give no true model."""
        rng, region, kept = np.random.default_rng(self.seed), self.model.specification.region, 0
        for tried in range(1, 20 * draws):
            x = self.model.estimate + self.factor @ rng.standard_normal(self.factor.shape[1])
            if (region.slack(x) >= -1e-9 * (np.abs(region.rows) @ np.abs(x))).all():
                kept += 1
                if kept == draws and tried - kept > self.alpha * tried:
                    warn(
                        f"{100 * (1 - kept / tried):.0f} % of the draws of the parameters broke their bounds and were "
                        "drawn again. An estimate is close to a bound, so the intervals are only approximate."
                    )
                yield x
        raise InputError(f"Almost every draw of the parameters breaks their bounds. Leave out {argument('draws')}.")


def framed(table: Floats, index: pd.Index) -> pd.DataFrame:
    return pd.DataFrame(table, index=index, columns=COLUMNS)


def _square_root(covariance: Floats) -> Floats:
    """L with L @ L.T = covariance, and as few columns as its rank. It does not depend on the parameters' units."""
    spread = np.sqrt(np.maximum(np.diag(covariance), 0))
    unit = np.where(spread > 0, spread, 1)
    values, vectors = np.linalg.eigh(covariance / np.outer(unit, unit))
    kept = values > 1e-13
    return spread[:, None] * vectors[:, kept] * np.sqrt(values[kept])
