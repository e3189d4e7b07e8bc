"""mevstat reproduce: section 5 of the paper, from nothing."""

import sys
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mevstat._core.display import printable
from mevstat.cli.output import print_table, progress_bar
from mevstat.errors import InputError, quote

if TYPE_CHECKING:
    from mevstat.paper.outputs import Reproduction


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, show_default=False)


def reproduce(
    out: Annotated[Path, _option("DIR", "The folder for the results. The same command resumes a run there.")],
    quick: Annotated[bool, typer.Option("--quick", help="Every output, from a small grid.")] = False,
    seed: Annotated[int, typer.Option(metavar="N", help="The seed of the whole study.")] = 0,
    sampler: Annotated[str, _option("NAME", "evd, numpy or evd-alog. Default: evd where R works.")] = "auto",
    timing: Annotated[
        str | None, _option("LEVEL", "none, quick, default (up to 100 scenarios) or full (500 and 1000 too).")
    ] = None,
    solver: Annotated[str, typer.Option(metavar="NAME", help="The solver that is timed: highs or gurobi.")] = "highs",
    workers: Annotated[int | None, _option("N", "Local processes. Default: one per core.")] = None,
    scheduler: Annotated[str | None, _option("ADDRESS", "Run on the Dask cluster with this scheduler.")] = None,
    beta_as_scale: Annotated[
        bool, typer.Option("--beta-as-scale", help="Class L: the Gumbel scale as beta, and absolute gaps.")
    ] = False,
    nl_utility_factor: Annotated[
        float, typer.Option(metavar="F", help="Class NL: multiply the utilities. 3 is fitted to Table 2.")
    ] = 1.0,
    kinds: Annotated[str | None, _option("LIST", "The classes. Default: L,NL.")] = None,
    sites: Annotated[int | None, _option("N", "Default: 100.")] = None,
    alternatives: Annotated[int | None, _option("N", "Default: 10.")] = None,
    nu: Annotated[str | None, _option("LIST", "Shares of noise in percent. Default: 10 to 90 by 10.")] = None,
    repetitions: Annotated[int | None, _option("N", "Settings for each class and nu. Default: 10.")] = None,
    p: Annotated[str | None, _option("LIST", "Limits on the open sites. Default: 5,10,20,25.")] = None,
    scenarios: Annotated[str | None, _option("LIST", "Sizes of SB. Default: 10,50,100,500,1000.")] = None,
    out_of_sample: Annotated[int | None, _option("N", "Scenarios that judge a decision. Default: 10000.")] = None,
    delta: Annotated[str | None, _option("LIST", "Parameter errors in percent. Default: 10 to 70 by 10.")] = None,
) -> None:
    """Rerun the paper's experiments, and compare them with what it published.

    Writes Tables 1 and 2 (CSV, LaTeX), Figures 1 to 9 (PNG, PDF), the raw results (netCDF) and report.html.

    \b
    Examples:
      mevstat reproduce --out paper
      mevstat reproduce --out trial --quick
      mevstat reproduce --out mine --sites 200 --p 10,50 --nu 20,50,80
    """
    from mevstat.paper import outputs
    from mevstat.paper.study import Study, settings, with_sampler

    lists = {"nu": nu, "p": p, "scenarios": scenarios, "delta": delta}
    design: dict[str, Any] = {
        "kinds": None if kinds is None else [kind.strip().upper() for kind in kinds.split(",")],
        "sites": sites,
        "alternatives": alternatives,
        "repetitions": repetitions,
        "out_of_sample": out_of_sample,
        **{name: _numbers(text, name) for name, text in lists.items() if text is not None},
    }
    options = {name: value for name, value in design.items() if value is not None}
    options |= {
        "seed": seed,
        "sampler": sampler,
        "beta_as_scale": beta_as_scale,
        "nl_utility_factor": nl_utility_factor,
    }
    study = with_sampler(Study.quick(**options) if quick else Study(**options))
    fell_back = sampler == "auto" and study.sampler == "numpy"
    why = " (R with evd is not available; `mevstat doctor` says why)" if fell_back else ""
    heading = f"Instances: {len(settings(study)) * len(study.p):,}, seed {study.seed}, sampler {study.sampler}{why}."
    timed: dict[str, Any] = {
        "timing": ("quick" if quick else "default") if timing is None else timing,
        "solver": solver,
    }
    with _progress(heading) as progress:
        run = outputs.reproduce(out, study, workers=workers, scheduler=scheduler, progress=progress, **timed)
    _print_outcome(run)


def _numbers(text: str, name: str) -> list[int]:
    try:
        return [int(item) for item in text.split(",")]
    except ValueError:
        raise InputError(f"--{name} is {quote(text)}. Give whole numbers with commas, such as 10,20.") from None


@contextmanager
def _progress(heading: str) -> Iterator[Callable[[int, int], None]]:
    """A bar on a terminal, and a line for every tenth in a log. Nothing shows until the options are accepted."""
    shown = None

    def show(done: int, total: int) -> None:
        nonlocal shown
        if shown is None:
            print(heading + (f" Resuming: {done:,} settings are done." if done else ""), file=sys.stderr)
        elif 10 * done // total > shown and not sys.stderr.isatty():
            print(f"{done:,} of {total:,} tasks done", file=sys.stderr)
        shown = 10 * done // total
        bar(done, total)

    with progress_bar("Reproducing") as bar:
        try:
            yield show
        except KeyboardInterrupt:
            print("Interrupted. Finished work is kept: repeat the command to resume.", file=sys.stderr)
            raise


def _print_outcome(run: "Reproduction") -> None:
    from mevstat.paper.study import departures, reading_name
    from mevstat.paper.tables import TABLE_NUMBER, beside_published

    for kind in run.study.kinds:
        cells = beside_published(run.results.gap, kind)
        rows = [
            [str(p), *(f"{ours:.2f} ({paper:.2f})".replace("nan", "-") for ours, paper in row.to_numpy())]
            for p, row in cells[["gap_mean", "paper_gap_mean"]].groupby("p")
        ]
        print(
            f"Table {TABLE_NUMBER[kind]}, class {kind}, reading {reading_name(run.study, kind)!r}: mean gap % (paper)"
        )
        print_table(["p", *(f"|S| = {count}" for count in run.study.scenarios)], rows, "r" * len(rows[0]))
        print()
    verdicts = Counter(claim.verdict for claim in run.claims)
    print(f"Claims: {verdicts['agrees']} agree, {verdicts['differs']} differ, {verdicts['not tested']} not tested.")
    if changed := departures(run.study):
        print(f"This is not the paper's design ({', '.join(changed)}), which alone may cause differences.")
    print(f"Seed {run.study.seed}, sampler {run.study.sampler}. Report: {printable(str(run.report))}")
