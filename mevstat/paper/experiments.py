"""The experiments of section 5.3, each of which gives a labelled Dataset."""

import json
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import asdict
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mevstat._core.types import Progress
from mevstat._core.workers import map_tasks
from mevstat._version import __version__
from mevstat.errors import InputError, argument
from mevstat.paper.checkpoint import FORMAT_VERSION, Checkpoint
from mevstat.paper.instances import Setting
from mevstat.paper.quality import EXPERIMENTS, setting_part
from mevstat.paper.software import software, software_line
from mevstat.paper.study import Study, settings, with_sampler
from mevstat.paper.timing import TimedModel, TimedSolver, Timing, time_model, timed_models

_SETTING = ("kind", "nu", "repetition")
# Each variable's dimensions after those of the setting, its units and its meaning.
_VARIABLES = {
    "beta": ((), "", "homogeneity degree of the oscillations"),
    "beta_m": (("nest",), "", "degree of the nest"),
    "nest_size": (("nest",), "", "alternatives in the nest"),
    "phi": (("p",), "", "out-of-sample value of the MEV decision, equation (32)"),
    "wait_and_see": (("p",), "", "out-of-sample wait-and-see value"),
    "evpi": (("p",), "percent", "EVPI, out of sample"),
    "vss": (("p",), "percent", "VSS, out of sample"),
    "evpi_exact": (("p",), "percent", "EVPI, without scenarios"),
    "vss_exact": (("p",), "percent", "VSS, without scenarios"),
    "gap": (("p", "scenarios"), "percent", "gap of SB"),
    "gap_other_reading": (("p", "scenarios"), "percent", "gap of SB under the other reading, on the same scenarios"),
    "calibration_gap": (("p", "delta"), "percent", "absolute gap of MEV with wrong parameters"),
    "beta_m_raised": (("p", "delta"), "", "a drawn beta_m fell below beta, and was raised to it"),
}
_PAPER = Study()


def indicators(
    study: Study = _PAPER, *, workers: int | None = None, scheduler: str | None = None, progress: Progress | None = None
) -> xr.Dataset:
    """Measure the value of information and of modelling the uncertainty, as in Figures 1 to 4.

    The expected value of perfect information (EVPI) is what knowing the oscillations would add, in percent of the
    wait-and-see value. The value of the stochastic solution (VSS) is what the decision on mean utilities loses, in
    percent of the value of the MEV decision.

    Parameters
    ----------
    study : Study, optional
        The design. The default is the paper's.
    workers : int, optional
        The number of local processes. The default is one per core. It changes no result.
    scheduler : str, optional
        The address of a Dask scheduler, whose cluster does the work in place of local processes.
    progress : callable, optional
        Called with (done, total) as tasks finish.

    Returns
    -------
    Dataset
        `evpi` and `vss` from the out-of-sample scenarios, and `evpi_exact` and `vss_exact` without scenarios, by
        class, ν, repetition and p. It also holds the values behind them and the parameters that were drawn.

    Examples
    --------
    >>> import mevstat as ms
    >>> study = ms.paper.Study(nu=[50], repetitions=1, scenarios=[10], out_of_sample=100, sampler="numpy")
    >>> ms.paper.indicators(study, workers=1).evpi.dims
    ('kind', 'nu', 'repetition', 'p')
    """
    return run_quality(study, ["indicators"], workers=workers, scheduler=scheduler, progress=progress)


def gaps(
    study: Study = _PAPER, *, workers: int | None = None, scheduler: str | None = None, progress: Progress | None = None
) -> xr.Dataset:
    """Measure what the scenario-based (SB) decision loses, as in Tables 1 and 2 and Figures 5 and 6.

    The gap is 100 (Φ(x_MEV) − Φ(x_SB)) / Φ(x_MEV), where Φ is a decision's value on the out-of-sample scenarios.

    Parameters
    ----------
    study : Study, optional
        The design. The default is the paper's.
    workers : int, optional
        The number of local processes. The default is one per core. It changes no result.
    scheduler : str, optional
        The address of a Dask scheduler, whose cluster does the work in place of local processes.
    progress : callable, optional
        Called with (done, total) as tasks finish.

    Returns
    -------
    Dataset
        `gap` in percent, by class, ν, repetition, p and number of scenarios. `gap_other_reading` is the gap on the
        same scenarios under the other reading of the paper, which `Study` describes.

    Examples
    --------
    >>> import mevstat as ms
    >>> study = ms.paper.Study(nu=[50], repetitions=1, scenarios=[10], out_of_sample=100, sampler="numpy")
    >>> ms.paper.gaps(study, workers=1).gap.dims
    ('kind', 'nu', 'repetition', 'p', 'scenarios')
    """
    return run_quality(study, ["gaps"], workers=workers, scheduler=scheduler, progress=progress)


def robustness(
    study: Study = _PAPER, *, workers: int | None = None, scheduler: str | None = None, progress: Progress | None = None
) -> xr.Dataset:
    """Measure what the MEV decision loses when its parameters are wrong, as in Figure 9.

    In class L the degree β, and in class NL each β_m, is multiplied by a uniform factor within `delta` percent of 1.
    A β_m below β gives no distribution, so it is raised to β.

    Parameters
    ----------
    study : Study, optional
        The design. The default is the paper's.
    workers : int, optional
        The number of local processes. The default is one per core. It changes no result.
    scheduler : str, optional
        The address of a Dask scheduler, whose cluster does the work in place of local processes.
    progress : callable, optional
        Called with (done, total) as tasks finish.

    Returns
    -------
    Dataset
        `calibration_gap`, the absolute gap in percent, by class, ν, repetition, p and `delta`. `beta_m_raised` marks
        the instances in which a β_m was raised.

    Examples
    --------
    >>> import mevstat as ms
    >>> study = ms.paper.Study(nu=[50], repetitions=1, scenarios=[10], out_of_sample=100, sampler="numpy")
    >>> ms.paper.robustness(study, workers=1).calibration_gap.dims
    ('kind', 'nu', 'repetition', 'p', 'delta')
    """
    return run_quality(study, ["robustness"], workers=workers, scheduler=scheduler, progress=progress)


def timings(
    study: Study = _PAPER,
    *,
    timing: Timing = "default",
    solver: TimedSolver = "highs",
    progress: Progress | None = None,
) -> xr.Dataset:
    """Time the MEV model and both forms of the scenario-based (SB) model, as in Figures 7 and 8.

    The first two repetitions of three values of ν are timed. The models are solved one at a time in this process, so
    that none competes with another. Drawing the scenarios is not counted.

    Parameters
    ----------
    study : Study, optional
        The design. The default is the paper's.
    timing : {"default", "full", "quick"}, default "default"
        "default" times the models with up to 100 scenarios, and "full" times all. "quick" times those with up to 50
        scenarios, for one setting of each class.
    solver : {"highs", "gurobi"}, default "highs"
        The solver that is timed.
    progress : callable, optional
        Called with (done, total) as models are timed.

    Returns
    -------
    Dataset
        `seconds_mev`, `seconds_extensive` and `seconds_compact`. `ratio` is the time of the extensive form over that
        of MEV, and `time_gap` is equation (33); `ratio_compact` and `time_gap_compact` are the same for the compact
        form. What was not timed is NaN.

    Examples
    --------
    >>> import mevstat as ms
    >>> study = ms.paper.Study(sites=5, kinds=["L"], nu=[50], p=[2], scenarios=[3], sampler="numpy")
    >>> ms.paper.timings(study, timing="quick").ratio.dims
    ('kind', 'nu', 'repetition', 'p', 'scenarios')
    """
    models = timed_models(with_sampler(study), timing, solver)
    if not models:
        raise InputError(
            f"The timing {timing!r} covers none of this study's scenario counts. Pass {argument('timing', 'full')}."
        )
    return run_timings(study, models, progress=progress)


def run_quality(
    study: Study, experiments: Sequence[str] = EXPERIMENTS, checkpoint: Checkpoint | None = None, **how: Any
) -> xr.Dataset:
    study = with_sampler(study)
    parts = _run_tasks(partial(setting_part, study, experiments, __version__), settings(study), checkpoint, **how)
    grid = (len(study.kinds), len(study.nu), study.repetitions)
    variables = {}
    for name in parts[0]["values"]:
        dimensions, units, meaning = _VARIABLES[name]
        values = np.array([part["values"][name] for part in parts])
        attributes = {"long_name": meaning, **({"units": units} if units else {})}
        variables[name] = (_SETTING + dimensions, values.reshape(grid + values.shape[1:]), attributes)
    dataset = xr.Dataset(variables, attrs=_attributes(study, parts))
    labels = {**asdict(study), "kind": study.kinds, "repetition": range(study.repetitions), "nest": (1, 2)}
    return dataset.assign_coords({dimension: list(labels[str(dimension)]) for dimension in dataset.dims})


def run_timings(
    study: Study, models: list[TimedModel], checkpoint: Checkpoint | None = None, progress: Progress | None = None
) -> xr.Dataset:
    study = with_sampler(study)
    parts = _run_tasks(partial(_timing_part, study), models, checkpoint, workers=1, progress=progress)
    keys = [(*model.setting, model.p, model.scenarios) for model in models]
    index = pd.MultiIndex.from_tuples(keys, names=[*_SETTING, "p", "scenarios"])
    times = xr.Dataset.from_dataframe(pd.DataFrame([part["values"] for part in parts], index=index))
    times["kind"] = [str(kind) for kind in times.kind.values]
    times["ratio"] = times.seconds_extensive / times.seconds_mev
    times["ratio_compact"] = times.seconds_compact / times.seconds_mev
    times["time_gap"] = (100 * (1 - 1 / times.ratio)).assign_attrs(units="percent")
    times["time_gap_compact"] = (100 * (1 - 1 / times.ratio_compact)).assign_attrs(units="percent")
    return times.assign_attrs(_attributes(study, parts), solver=models[0].solver)


def _timing_part(study: Study, model: TimedModel) -> dict[str, Any]:
    return {"values": time_model(study, model), "software": software(study.sampler, model.solver)}


def _run_tasks(
    work: Callable[[Any], dict[str, Any]],
    tasks: Sequence[Setting] | Sequence[TimedModel],
    checkpoint: Checkpoint | None,
    progress: Progress | None = None,
    **where: Any,
) -> list[dict[str, Any]]:
    """The result of each task: from the checkpoint, or computed and at once kept there."""
    parts: list[Any] = [checkpoint.load(task.name) if checkpoint else None for task in tasks]
    missing = [position for position, part in enumerate(parts) if part is None]
    report = progress or (lambda done, total: None)
    with closing(map_tasks(work, [tasks[position] for position in missing], **where)) as finished:
        report(len(tasks) - len(missing), len(tasks))
        for done, (position, part) in enumerate(finished, len(tasks) - len(missing) + 1):
            parts[missing[position]] = part
            if checkpoint:
                checkpoint.save(tasks[missing[position]].name, part)
            report(done, len(tasks))
    return parts


def _attributes(study: Study, parts: list[dict[str, Any]]) -> dict[str, Any]:
    return {
        "format_version": FORMAT_VERSION,
        "seed": study.seed,
        "sampler": study.sampler,
        "study": json.dumps(asdict(study)),
        "software": software_line(part["software"] for part in parts),
    }
