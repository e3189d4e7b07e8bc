"""The parametric bootstrap: draw new outcomes from the fitted model, and estimate again from each."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mevstat._core.arrays import Floats
from mevstat._core.checks import finite_number, whole_number
from mevstat._core.display import Displayed, Summary
from mevstat._core.seeds import Seed, as_seed
from mevstat._core.types import Progress
from mevstat.calibration.core.estimation import Estimation
from mevstat.errors import InputError, argument, warn

REPLICATES = 999
_LEAST_REPLICATES = 19


@dataclass(frozen=True, eq=False, repr=False)
class Bootstrap(Displayed):
    """The estimates from many samples that were drawn from a fitted model.

    Get one from `Fit.bootstrap`.

    Attributes
    ----------
    params : DataFrame
        A row per sample and a column per parameter. Any function of its columns has its interval in their quantiles.
    estimate : Series
        The fit's own estimates, from which the samples were drawn.
    unconverged : int
        In how many samples the search did not converge. They are kept, with the point that it reached.
    seed : int
        The seed that gives these samples again.

    Examples
    --------
    >>> import mevstat as ms
    >>> fit = ms.fit_oscillations(ms.sample(ms.Logit(beta=2), 200, alternatives=3, seed=1))
    >>> lower, upper = fit.bootstrap(39).conf_int().loc["beta"]
    >>> lower < 2 < upper
    True
    """

    params: pd.DataFrame
    estimate: pd.Series
    unconverged: int
    seed: int

    @property
    def bse(self) -> pd.Series:
        """The standard deviation of each estimate over the samples."""
        return self.params.std().rename("std err")

    @property
    def bias(self) -> pd.Series:
        """By how much the mean over the samples exceeds the value that they were drawn with."""
        return (self.params.mean() - self.estimate).rename("bias")

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Percentile intervals.

        Parameters
        ----------
        alpha : float, default 0.05
            The intervals have the level 1 − `alpha`.

        Returns
        -------
        DataFrame
            A row per parameter. Column 0 holds the lower end and column 1 the upper.
        """
        require_enough(len(self.params), alpha)
        # Of B values, the k-th smallest estimates the quantile k / (B + 1).
        ends = np.quantile(self.params.to_numpy(), [alpha / 2, 1 - alpha / 2], axis=0, method="weibull")
        return pd.DataFrame(ends.T, index=self.params.columns)

    def _summary(self) -> Summary:
        table = pd.concat([self.estimate, self.bias, self.bse], axis=1)
        rows = [(name, *(f"{value:.5g}" for value in values)) for name, *values in table.itertuples()]
        return Summary(f"Parametric bootstrap of {len(self.params):,} samples", rows, ["parameter", *table.columns])


def require_enough(replicates: int, alpha: float) -> None:
    if not 0 < finite_number(alpha, "alpha") < 1:
        raise InputError(f"alpha is {alpha:g}. Give a number between 0 and 1, such as 0.05 for 95 %.")
    least = int(np.ceil(2 / alpha - 1 - 1e-9))
    if whole_number(replicates, argument("replicates").rstrip("=")) < least:
        raise InputError(
            f"{replicates} samples are too few for an interval of {100 * (1 - alpha):g} %. "
            f"Give at least {argument('replicates', least)}."
        )


def drawn_outcomes(
    estimation: Estimation, x: Floats, replicates: int, seed: int, progress: Progress | None
) -> Iterator[Any]:
    """Outcomes from the model at `x`. Each has its own stream, so more replicates only add to fewer."""
    replicates = whole_number(replicates, argument("replicates").rstrip("="), least=_LEAST_REPLICATES)
    if estimation.cov_type == "cluster":
        raise InputError(
            "A parametric bootstrap draws independent observations, so it would ignore the clusters. "
            "Use profile intervals, and tests without replicates, which both allow for them."
        )
    if estimation.cov_type == "HC0" and not estimation.likelihood.composite:
        warn(
            "A parametric bootstrap assumes that the model is true, and that sampling did not depend on the outcome. "
            "It is not robust as the errors of this fit are. Profile intervals are."
        )
    for number, stream in enumerate(np.random.SeedSequence(seed).spawn(replicates)):
        yield estimation.likelihood.draw(x, np.random.default_rng(stream), estimation.weighting.counts)
        if progress:
            progress(number + 1, replicates)


def bootstrap(estimation: Estimation, replicates: int, seed: Seed, progress: Progress | None) -> Bootstrap:
    x, seed, names = estimation.optimum.x, as_seed(seed), estimation.specification.names
    found = []
    for outcomes in drawn_outcomes(estimation, x, replicates, seed, progress):
        optimum = estimation.on(estimation.likelihood.observing(outcomes)).refitted([x])
        if optimum is None:
            raise InputError("The model gives no likelihood to a sample that was drawn from it. Check its estimates.")
        found.append((optimum.x, optimum.converged))
    unconverged = sum(not converged for _, converged in found)
    if unconverged > 0.025 * len(found):
        warn(
            f"The search did not converge in {unconverged} of {len(found)} bootstrap samples, so the intervals are "
            "unreliable. Simplify the model, or use profile intervals."
        )
    if estimation.specification.region.active(x).any():
        warn("An estimate lies on a bound, where a bootstrap does not give valid intervals. Use profile intervals.")
    samples = pd.DataFrame([point for point, _ in found], columns=names).rename_axis("sample")
    return Bootstrap(samples, pd.Series(x, index=names, name="estimate", copy=True), unconverged, seed)
