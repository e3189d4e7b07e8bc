"""The whole of section 5, from nothing to a folder of tables, figures, raw results and a report."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import xarray as xr

from mevstat._core.atomic import StrPath, atomic_path, write_text
from mevstat.paper.checkpoint import Checkpoint
from mevstat.paper.claims import Claim, judge
from mevstat.paper.experiments import run_quality, run_timings
from mevstat.paper.instances import KINDS
from mevstat.paper.study import Study, notable_nu, settings, with_sampler
from mevstat.paper.tables import TABLE_NUMBER, gap_table, latex
from mevstat.paper.timing import timed_models
from mevstat.sampling.stream import Progress

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_OUTPUTS = (
    "report.html",
    "results.nc",
    "timings.nc",
    *(f"table{number}.{suffix}" for number in (1, 2) for suffix in ("csv", "tex")),
    *(f"fig{number}.{suffix}" for number in range(1, 10) for suffix in ("png", "pdf")),
)
_PAPER = Study()


@dataclass(frozen=True, eq=False)
class Reproduction:
    """`results` holds the three quality experiments, and `timings` is None if nothing was timed."""

    study: Study
    results: xr.Dataset
    timings: xr.Dataset | None
    claims: list[Claim]
    report: Path


def reproduce(
    out: StrPath,
    study: Study = _PAPER,
    *,
    timing: str = "default",
    solver: str = "highs",
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Reproduction:
    """Run all experiments and write every output into the folder `out`.

    Finished work is kept there, so the same call resumes a run that was stopped; another `study` is refused.
    `timing` is "none", or as in `timings`. It may change between calls, and so may the other options.
    """
    folder, study = Path(out), with_sampler(study)
    models = timed_models(study, timing, solver)
    checkpoint = Checkpoint(folder, study, _OUTPUTS)
    first = len(settings(study))

    def counted_from(start: int) -> Progress | None:
        return progress and (lambda done, _: progress(start + done, first + len(models)))

    results = run_quality(study, checkpoint=checkpoint, workers=workers, scheduler=scheduler, progress=counted_from(0))
    times = run_timings(study, models, checkpoint, counted_from(first)) if models else None
    reproduction = Reproduction(study, results, times, judge(results, times), folder / "report.html")
    _write(folder, reproduction)
    return reproduction


def _write(folder: Path, run: Reproduction) -> None:
    from mevstat.paper.report import render
    from mevstat.plots.style import save_figure

    if run.timings is None:
        # They would not match the new report. The times themselves stay in the checkpoint.
        for name in ("timings.nc", "fig7.png", "fig7.pdf", "fig8.png", "fig8.pdf"):
            (folder / name).unlink(missing_ok=True)
    for name, dataset in (("results.nc", run.results), ("timings.nc", run.timings)):
        if dataset is not None:
            with atomic_path(folder / name) as partial:
                dataset.to_netcdf(partial, engine="h5netcdf")
    for kind in run.study.kinds:
        table, stem = gap_table(run.results, kind), f"table{TABLE_NUMBER[kind]}"
        write_text(folder / f"{stem}.csv", table.to_csv(lineterminator="\n"))
        write_text(folder / f"{stem}.tex", latex(table, kind))
    figures = dict(_figures(run))
    for number, figure in figures.items():
        for suffix in ("png", "pdf"):
            save_figure(figure, folder / f"fig{number}.{suffix}")
    write_text(run.report, render(run, figures))


def _figures(run: Reproduction) -> Iterator[tuple[int, "Figure"]]:
    from mevstat.plots import paper as plots

    for kind in run.study.kinds:
        offset, results = KINDS.index(kind), run.results.sel(kind=kind)
        yield 1 + offset, plots.indicator_figure(results.evpi, results.evpi_exact, "EVPI")
        yield 3 + offset, plots.indicator_figure(results.vss, results.vss_exact, "VSS")
        yield 5 + offset, plots.gap_figure(results.gap, notable_nu(run.study.nu, kind))
        if run.timings is not None:
            yield 7 + offset, plots.time_figure(run.timings.sel(kind=kind))
    yield 9, plots.robustness_figure(run.results.calibration_gap)
