"""The recovery study: do the estimators find a known truth, and do their intervals cover it?"""

import zlib
from collections.abc import Callable, Iterable, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from typing import Any, get_args
from warnings import catch_warnings

import numpy as np
import pandas as pd

from mevstat._core.arrays import Floats
from mevstat._core.checks import one_of, whole_number
from mevstat._core.seeds import Seed, as_stored_seed
from mevstat._core.types import Progress, SamplerName
from mevstat._core.workers import map_tasks
from mevstat.calibration.core.fit import Fit, quietly
from mevstat.calibration.core.types import IntervalMethod
from mevstat.calibration.inference.bootstrap import require_enough
from mevstat.errors import InputError, MevstatWarning, quote_some
from mevstat.recovery.cases import CASES, CONTRASTS, MODES, TRUTH, Offers
from mevstat.sampling.stream import SAMPLERS
from mevstat.sampling.tensor import sample

REPLICATIONS, REPLICATES = 200, 199
LEVEL = 0.95
_SITES, _MAX_OPEN = 100, 10
_PER_TASK = 10
_EVERY_CASE = CASES | CONTRASTS


@dataclass(frozen=True)
class _Intervals:
    """Which intervals to judge, and of which parameters. Without `parameters`, it is all that have a known truth."""

    method: IntervalMethod
    replicates: int
    parameters: tuple[str, ...]

    def rows(self, fit: Fit, seed: int) -> list[dict[str, Any]]:
        names = [name for name in fit.params.index if name in (self.parameters or TRUTH)]
        truth = pd.Series(TRUTH)[names]
        table = pd.DataFrame({"truth": truth, "estimate": fit.params[names], "std_err": fit.bse[names]})
        for method, column in ({"wald": "wald_covered"} | {self.method: "covered"}).items():
            options: dict[str, Any] = {"method": method, "params": names, "replicates": self.replicates, "seed": seed}
            with catch_warnings(action="ignore", category=MevstatWarning):
                ends = fit.conf_int(1 - LEVEL, **options)
            table[column] = (ends[0] <= truth) & (truth <= ends[1])
        return [{"parameter": name, **row} for name, row in table.to_dict("index").items()]


@dataclass(frozen=True, eq=False)
class Recovery:
    """`fits` has a row per fit, and `estimates` one for each of its parameters."""

    fits: pd.DataFrame
    estimates: pd.DataFrame

    def by_parameter(self) -> pd.DataFrame:
        """An interval that is missing, as on a bound or after a refusal, counts as a miss.

        Where other intervals than Wald's are judged, `wald_coverage` has that of Wald's on the same fits.
        """
        table = self.estimates.assign(error=self.estimates["estimate"] - self.estimates["truth"])
        keys = ["estimator", "size", "parameter"]
        summary = table.groupby(keys, sort=False).agg(
            truth=("truth", "first"),
            bias=("error", "mean"),
            rmse=("error", lambda error: np.sqrt((error**2).mean())),
            median_std_err=("std_err", "median"),
            coverage=("covered", "sum"),
        )
        tried = self.fits.groupby(keys[:2]).size().reindex(summary.index.droplevel("parameter")).to_numpy()
        if "wald_covered" in table:
            summary["wald_coverage"] = table.groupby(keys, sort=False)["wald_covered"].sum() / tried
        return summary.assign(coverage=summary["coverage"] / tried)

    def by_estimator(self) -> pd.DataFrame:
        """The largest bias and error among the parameters, the range of coverage, and the loss."""
        parameters = self.by_parameter()
        low, high = self.coverage_band()
        summary = (
            parameters.assign(bias=parameters["bias"].abs())
            .groupby(["estimator", "size"], sort=False)
            .agg(bias=("bias", "max"), rmse=("rmse", "max"), lowest=("coverage", "min"), highest=("coverage", "max"))
        )
        summary["in_band"] = (summary["lowest"] >= low) & (summary["highest"] <= high)
        fits = self.fits.groupby(["estimator", "size"], sort=False)
        return fits[["warned", "loss_percent"]].mean().join(summary)[[*summary.columns, "warned", "loss_percent"]]

    def covers(self) -> bool:
        """Whether every estimator's coverage is within the band at its largest size."""
        return bool(self.by_estimator().sort_index().groupby("estimator").tail(1)["in_band"].eq(True).all())

    def coverage_band(self) -> tuple[float, float]:
        """Where the coverage of all parameters at one size lies in 19 studies of 20, if the intervals are right."""
        from scipy.stats import binom

        replications = self.fits["replication"].nunique()
        parameters = max(1, len(self.estimates.groupby(["estimator", "parameter"])))
        low, high = binom.interval(1 - 0.05 / parameters, replications, LEVEL)
        return low / replications, high / replications


def recovery_study(
    estimators: Iterable[str] = tuple(CASES),
    *,
    sizes: Iterable[int] | None = None,
    replications: int = REPLICATIONS,
    intervals: IntervalMethod = "wald",
    replicates: int = REPLICATES,
    parameters: Iterable[str] | None = None,
    sampler: SamplerName = "evd",
    seed: Seed = 1,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Recovery:
    """Fit each estimator to fresh draws. No result depends on the workers, or on what else is in the study."""
    names = [one_of(name, "The estimator", list(_EVERY_CASE)) for name in dict.fromkeys(estimators)]
    counts = None if sizes is None else [whole_number(size, "A sample size", least=20) for size in dict.fromkeys(sizes)]
    every = range(whole_number(replications, "The number of replications", least=1))
    if not names or counts == []:
        raise InputError("The study is empty. Give at least one estimator and one sample size.")
    settings = [(name, size) for name in names for size in counts or _EVERY_CASE[name].sizes]
    tasks = [(name, size, every[k : k + _PER_TASK]) for name, size in settings for k in every[::_PER_TASK]]
    one_of(sampler, "The sampler", list(SAMPLERS))
    one_of(intervals, "The kind of interval", get_args(IntervalMethod))
    require_enough(replicates, 1 - LEVEL)
    judged = _Intervals(intervals, replicates, tuple(parameters or ()))
    if unknown := set(judged.parameters) - set(TRUTH):
        raise InputError(
            f"The study has no parameter {quote_some(sorted(unknown))}. Choose from {quote_some(TRUTH, 20)}."
        )
    work = partial(_replicate_some, judged, sampler, as_stored_seed(seed))
    pairs = run_in_order(work, tasks, workers, scheduler, progress)
    estimates = pd.DataFrame([row for _, rows in pairs for row in rows])
    if estimates.empty:
        raise InputError("Every fit was refused, or lacks the parameters that were asked for. Use larger samples.")
    return Recovery(pd.DataFrame([fit for fit, _ in pairs]), estimates)


def run_in_order(
    work: Callable[[Any], list[Any]],
    tasks: list[Any],
    workers: int | None,
    scheduler: str | None,
    progress: Progress | None,
) -> list[Any]:
    """Join the lists that `work` returns, in the order of the tasks, whichever finishes first."""
    found = {}
    with closing(map_tasks(work, tasks, workers=workers, scheduler=scheduler)) as outcomes:
        for position, outcome in outcomes:
            found[position] = outcome
            if progress:
                progress(len(found), len(tasks))
    return [item for position in sorted(found) for item in found[position]]


def loss_percent(believed: Floats, true: Floats, max_open: int) -> float:
    """What opening the sites of the highest `believed` profit loses, as a share of the best `true` total."""

    def earned(profits: Floats) -> float:
        best = np.argsort(-profits, kind="stable")[:max_open]
        return float(true[best[profits[best] > 0]].sum())

    return 100 * (1 - earned(believed) / earned(true))


_Row = dict[str, Any]


def _replicate_some(
    judged: _Intervals, sampler: SamplerName, seed: int, task: tuple[str, int, Sequence[int]]
) -> list[tuple[_Row, list[_Row]]]:
    name, size, replications = task
    return [_replicate(name, size, replication, judged, sampler, seed) for replication in replications]


def _replicate(
    name: str, size: int, replication: int, judged: _Intervals, sampler: SamplerName, seed: int
) -> tuple[_Row, list[_Row]]:
    case, key = _EVERY_CASE[name], {"estimator": name, "size": size, "replication": replication}
    generator = np.random.default_rng([seed, zlib.crc32(name.encode()), size, replication])
    theta = sample(case.mev, size, alternatives=MODES, sampler=sampler, seed=int(generator.integers(2**62)))
    offers, oscillations = Offers.draw(size, generator), pd.DataFrame(theta.to_numpy(), columns=MODES)
    try:
        fit = quietly(case.estimate, case.nests, offers, oscillations)
        mev = fit.mev
    except InputError:
        return key | {"warned": True, "loss_percent": np.nan}, []
    rows = [key | row for row in judged.rows(fit, int(generator.integers(2**62)))]
    # Every estimator and size meets the same sites, so that their losses can be compared.
    generator = np.random.default_rng([seed, replication])
    sites, cost = Offers.draw(_SITES, generator), generator.uniform(-1, 0, _SITES)
    true = case.mev.expected_max(sites.utilities({})).to_numpy() - cost
    believed = mev.expected_max(sites.utilities(fit.params.to_dict())).to_numpy() - cost
    return key | {"warned": bool(fit.warnings), "loss_percent": loss_percent(believed, true, _MAX_OPEN)}, rows
