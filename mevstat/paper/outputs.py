"""Run all of section 5, and write a folder of tables, figures, raw results and a report."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import xarray as xr

from mevstat._core.atomic import StrPath, atomic_path, write_text
from mevstat._core.types import Progress
from mevstat.paper.checkpoint import Checkpoint
from mevstat.paper.claims import Claim, judge
from mevstat.paper.experiments import run_quality, run_timings
from mevstat.paper.instances import KINDS
from mevstat.paper.study import Study, notable_nu, settings, with_sampler
from mevstat.paper.tables import TABLE_NUMBER, gap_table, latex
from mevstat.paper.timing import TimedSolver, Timing, timed_models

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
    """The results of a rerun of the paper's experiments. Get one from `reproduce`.

    Attributes
    ----------
    study : Study
        The design, with the sampler that was used in place of "auto".
    results : Dataset
        The variables of `indicators`, `gaps` and `robustness` together.
    timings : Dataset or None
        The result of `timings`, or None if nothing was timed.
    claims : list of Claim
        The paper's claims, each with our verdict.
    report : Path
        The HTML report.

    Examples
    --------
    >>> import mevstat as ms
    >>> run = ms.paper.reproduce("trial", ms.paper.Study.quick(), timing="none")  # doctest: +SKIP
    >>> ms.paper.gap_table(run.results, "L").shape  # doctest: +SKIP
    (20, 3)
    """

    study: Study
    results: xr.Dataset
    timings: xr.Dataset | None
    claims: list[Claim]
    report: Path


def reproduce(
    out: StrPath,
    study: Study = _PAPER,
    *,
    timing: Timing = "default",
    solver: TimedSolver = "highs",
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Reproduction:
    """Run all of the paper's experiments, and write their tables, figures and raw results with a report.

    Finished work is kept in the folder, so the same call resumes a run that was stopped. The study must then be the
    same, seed included. The other arguments may change.

    Parameters
    ----------
    out : str or path
        The folder for the results. It is created if it does not exist.
    study : Study, optional
        The design. The default is the paper's.
    timing : {"default", "full", "quick", "none"}, default "default"
        Which models are timed, as in `timings`. "none" skips that experiment.
    solver : {"highs", "gurobi"}, default "highs"
        The solver that is timed.
    workers : int, optional
        The number of local processes. The default is one per core. It changes no result.
    scheduler : str, optional
        The address of a Dask scheduler, whose cluster does the work in place of local processes.
    progress : callable, optional
        Called with (done, total) as tasks finish.

    Returns
    -------
    Reproduction
        The results, the verdicts on the paper's claims, and the path of the report.

    Examples
    --------
    >>> import tempfile
    >>> import mevstat as ms
    >>> study = ms.paper.Study.quick(kinds=["L"], nu=[50], p=[5], scenarios=[10], delta=[30], sampler="numpy")
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     run = ms.paper.reproduce(folder, study, timing="none", workers=1)
    ...     run.report.name, run.report.exists()
    ('report.html', True)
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
        # An earlier run's timing files would not match the new report. Its times stay in the checkpoint.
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
    write_text(run.report, render(run.study, run.results, run.timings, run.claims, figures))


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
