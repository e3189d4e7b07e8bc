"""The experiments of section 5.3, each as a labelled Dataset.

They take a `Study`, by default the paper's. `workers` counts local processes, by default one per core, and
`scheduler` is the address of a Dask scheduler; neither changes a number. `progress` is called with (done, total).
"""

import json
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import asdict
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mevstat._core.workers import map_tasks
from mevstat._version import __version__
from mevstat.errors import InputError
from mevstat.paper.checkpoint import FORMAT_VERSION, Checkpoint
from mevstat.paper.instances import Setting
from mevstat.paper.quality import EXPERIMENTS, setting_part
from mevstat.paper.software import software, summary
from mevstat.paper.study import Study, settings, with_sampler
from mevstat.paper.timing import TimedModel, time_model, timed_models
from mevstat.sampling.stream import Progress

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
    """`evpi` and `vss` in percent, out of sample, with `evpi_exact` and `vss_exact` (Figures 1 to 4)."""
    return run_quality(study, ["indicators"], workers=workers, scheduler=scheduler, progress=progress)


def gaps(
    study: Study = _PAPER, *, workers: int | None = None, scheduler: str | None = None, progress: Progress | None = None
) -> xr.Dataset:
    """The `gap` of SB in percent, by number of scenarios (Tables 1 and 2, Figures 5 and 6).

    >>> gaps(Study(nu=[50], repetitions=1, out_of_sample=100, sampler="numpy"), workers=1).gap.dims
    ('kind', 'nu', 'repetition', 'p', 'scenarios')
    """
    return run_quality(study, ["gaps"], workers=workers, scheduler=scheduler, progress=progress)


def robustness(
    study: Study = _PAPER, *, workers: int | None = None, scheduler: str | None = None, progress: Progress | None = None
) -> xr.Dataset:
    """The `calibration_gap` in percent when β, or each β_m, is off by up to `delta` percent (Figure 9).

    A drawn β_m below β gives no distribution. It is raised to β, and `beta_m_raised` marks the instance.
    """
    return run_quality(study, ["robustness"], workers=workers, scheduler=scheduler, progress=progress)


def timings(
    study: Study = _PAPER, *, timing: str = "default", solver: str = "highs", progress: Progress | None = None
) -> xr.Dataset:
    """Seconds of MEV and of both forms of SB, their ratios, and `time_gap`, (33) (Figures 7 and 8).

    `timing` is "default" (up to 100 scenarios), "full" (all) or "quick". What is not timed is NaN. Models are
    solved one at a time in this process, so that none competes with another.
    """
    models = timed_models(with_sampler(study), timing, solver)
    if not models:
        raise InputError(f"The timing {timing!r} covers none of this study's scenario counts. Pass timing='full'.")
    return run_timings(study, models, progress=progress)


def run_quality(
    study: Study, experiments: Sequence[str] = EXPERIMENTS, checkpoint: Checkpoint | None = None, **how: Any
) -> xr.Dataset:
    study = with_sampler(study)
    parts = _finish(partial(setting_part, study, experiments, __version__), settings(study), checkpoint, **how)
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
    parts = _finish(partial(_clocked, study), models, checkpoint, workers=1, progress=progress)
    keys = [(*model.setting, model.p, model.scenarios) for model in models]
    index = pd.MultiIndex.from_tuples(keys, names=[*_SETTING, "p", "scenarios"])
    times = xr.Dataset.from_dataframe(pd.DataFrame([part["values"] for part in parts], index=index))
    times["kind"] = [str(kind) for kind in times.kind.values]
    times["ratio"] = times.seconds_extensive / times.seconds_mev
    times["ratio_compact"] = times.seconds_compact / times.seconds_mev
    times["time_gap"] = (100 * (1 - 1 / times.ratio)).assign_attrs(units="percent")
    times["time_gap_compact"] = (100 * (1 - 1 / times.ratio_compact)).assign_attrs(units="percent")
    return times.assign_attrs(_attributes(study, parts), solver=models[0].solver)


def _clocked(study: Study, model: TimedModel) -> dict[str, Any]:
    return {"values": time_model(study, model), "software": software(study.sampler, model.solver)}


def _finish(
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
        "software": summary(part["software"] for part in parts),
    }
