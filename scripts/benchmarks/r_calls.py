"""The time that a call from the R package adds to the same call in Python. Needs R with reticulate and generics.

Both sides get the same tables, with the alternatives as text. They warm up and then take turns, so that a slow spell
of the machine hits both. The times are means, because R collects its garbage in only some of the calls.
"""

import math
import os
import shutil
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import mevstat as ms

from .harness.bench import SCRIPTS, Bench, Row, UnavailableError

MODES = ["truck", "van", "rail", "barge"]
# The first call imports, and the second may load a compiled kernel.
_WARM_UPS, _FEWEST_TURNS, _MOST_TURNS, _ENOUGH_SECONDS = 2, 3, 30, 4.0

# R reads two lines of code at a time. It times the first, and the second turns the result into a number to compare.
R_SIDE = """
library(mevstat)
modes <- c("truck", "van", "rail", "barge")
mev <- nested_logit(list(mev_nest("road", c("truck", "van"), 2)))
nests <- list(road = c("truck", "van"))
input <- file("stdin", "r")
while (length(code <- lapply(readLines(input, 2), str2lang))) {
  start <- Sys.time()
  result <- eval(code[[1]])
  cat(sprintf("%.17g", c(as.double(Sys.time() - start, units = "secs"), eval(code[[2]]))), "\\n")
  flush(stdout())
}
"""
InR = Callable[[str, str], tuple[float, float]]


class Job(NamedTuple):
    title: str
    python: Callable[[], Any]
    answer: Callable[[Any], float]
    r: str
    r_answer: str


def choices(mev: ms.MEV, rows: int, seed: int) -> pd.DataFrame:
    """Synthetic choices in long form."""
    cases = rows // len(MODES)
    minutes, cost = np.random.default_rng(seed).normal(size=(2, cases, len(MODES)))
    total = ms.sample(mev, cases, alternatives=MODES, seed=seed).to_numpy() - minutes - 0.5 * cost
    chosen = total == total.max(axis=1, keepdims=True)
    labels = {"case": seed * cases + np.repeat(np.arange(1, cases + 1), len(MODES)), "alt": np.tile(MODES, cases)}
    return pd.DataFrame(labels | {"time": minutes.ravel(), "cost": cost.ravel(), "chosen": chosen.ravel()})


def jobs(rows: int, in_r: InR, folder: Path) -> Iterator[Job]:
    mev, nests = ms.NestedLogit([ms.Nest("road", MODES[:2], 2)]), [ms.Nest("road", MODES[:2])]
    random = np.random.default_rng(0)
    # The new table shares no column with the old, so R has to send all of it.
    data, new = choices(mev, rows, seed=0), choices(mev, rows, seed=1).iloc[::-1].reset_index(drop=True)
    # One block of numbers is R's matrix, and separate columns are its data frame.
    V, cost = pd.DataFrame(random.normal(size=(rows, 4)), columns=MODES), random.uniform(0, 2, rows)
    columns = pd.DataFrame({mode: V[mode].to_numpy(copy=True) for mode in MODES}, copy=False)
    for name, table in {"data": data, "new": new, "columns": V, "cost": pd.DataFrame({"cost": cost})}.items():
        _send(table, name, in_r, folder)
    in_r("V <- as.matrix(columns)", "0")
    fit = ms.fit_choices(data, "chosen ~ time + cost", nests=nests)
    in_r("fit <- fit_choices(chosen ~ time + cost, data, nests = nests)", "0")
    yield from [
        Job(
            "Nested logit fit",
            lambda: ms.fit_choices(data, "chosen ~ time + cost", nests=nests),
            lambda result: result.llf,
            "fit_choices(chosen ~ time + cost, data, nests = nests)",
            "logLik(result)",
        ),
        Job(
            "Prediction for a new table",
            lambda: fit.predict(new),
            lambda result: result["van"].sum(),
            "predict(fit, new)",
            "sum(result[, 'van'])",
        ),
        Job("Expected maxima of a matrix", lambda: mev.expected_max(V), np.sum, "expected_max(mev, V)", "sum(result)"),
        Job(
            "Expected maxima of a data frame",
            lambda: mev.expected_max(columns),
            np.sum,
            "expected_max(mev, columns)",
            "sum(result)",
        ),
        Job(
            "Sampling",
            lambda: ms.sample(mev, rows, alternatives=MODES, seed=1),
            lambda result: result.to_numpy().sum(),
            "sample_mev(mev, nrow(V), modes, seed = 1)",
            "sum(result)",
        ),
        Job(
            "Facility location",
            lambda: ms.facility_location(V, mev, fixed_cost=cost, max_open=6).solve(),
            lambda result: result.objective,
            "solve(facility_location(V, mev, fixed_cost = cost$cost, max_open = 6))",
            "result$objective",
        ),
    ]
    # The names come last, because so many strings slow every later collection of R's garbage.
    named = V.set_axis("site " + pd.RangeIndex(1, rows + 1).astype(str))
    in_r("rownames(V) <- paste('site', seq_len(nrow(V)))", "0")
    yield Job(
        "Facility location with named sites",
        lambda: ms.facility_location(named, mev, fixed_cost=cost, max_open=6).solve(),
        lambda result: result.objective,
        "solve(facility_location(V, mev, fixed_cost = cost$cost, max_open = 6))",
        "result$objective",
    )


def _send(table: pd.DataFrame, name: str, in_r: InR, folder: Path) -> None:
    """Give R the table, with the types that read.csv() would choose. Bytes are exact, and quicker than text."""
    in_r(f"{name} <- data.frame(matrix(0, {len(table)}, 0))", "0")
    for title, column in table.items():
        is_text = title == "alt"
        (pd.Index(MODES).get_indexer(column) + 1.0 if is_text else column.to_numpy(float)).tofile(folder / "column")
        form = "modes[{}]" if is_text else {"i": "as.integer({})", "b": "{} > 0", "f": "{}"}[column.dtype.kind]
        in_r(f"{name}${title} <- " + form.format(f"readBin('column', double(), {len(table)})"), "0")


@contextmanager
def running_r(folder: Path) -> Iterator[InR]:
    """One R process, with the package installed in `folder`."""
    rscript = shutil.which(os.environ.get("MEVSTAT_RSCRIPT", "Rscript"))
    variables = os.environ | {"RETICULATE_PYTHON": sys.executable}
    variables["R_LIBS"] = os.pathsep.join(filter(None, [str(folder), os.environ.get("R_LIBS")]))
    install = ["CMD", "INSTALL", "--no-docs", "--no-test-load", f"--library={folder}", SCRIPTS.parent / "r"]
    if not rscript or subprocess.run([Path(rscript).with_name("R"), *install], capture_output=True).returncode:
        raise UnavailableError("it needs an R with reticulate and generics, on the PATH or in MEVSTAT_RSCRIPT")
    (folder / "calls.R").write_text(R_SIDE)
    pipe = subprocess.PIPE
    with subprocess.Popen([rscript, "calls.R"], cwd=folder, env=variables, stdin=pipe, stdout=pipe, text=True) as r:

        def in_r(code: str, answer: str) -> tuple[float, float]:
            assert r.stdin and r.stdout
            print(code, answer, sep="\n", file=r.stdin, flush=True)
            if not (reply := r.stdout.readline().split()):
                raise SystemExit(f"R failed at {code}")
            return float(reply[0]), float(reply[1])

        yield in_r


def rows(bench: Bench) -> Iterator[Row]:
    small, large = 400, bench.size(1_000_000, 4_000)
    with running_r(bench.scratch) as in_r:
        for size in (small, large):
            for job in jobs(size, in_r, bench.scratch):
                python, r, answers = _in_turns(job, in_r, bench.quick)
                added = r - python
                target = ("50 ms", added < 0.05) if size == small else ("20 %", added < 0.2 * python)
                yield {
                    "Work": f"{job.title}, {size:,} rows",
                    "Python": f"{python:.3g} s",
                    "R": f"{r:.3g} s",
                    "Added": f"{1000 * added:,.0f} ms, {added / python:.0%}",
                    "Target": bench.target(*target),
                    "Answers": bench.check(math.isclose(*answers, rel_tol=1e-9), *answers),
                }


def _in_turns(job: Job, in_r: InR, quick: bool) -> tuple[float, float, tuple[float, float]]:
    """The mean time in Python, that in R, and the two answers."""

    def turn() -> tuple[float, float, tuple[float, float]]:
        start = time.perf_counter()
        result = job.python()
        python = time.perf_counter() - start
        r, answer = in_r(job.r, job.r_answer)
        return python, r, (float(job.answer(result)), answer)

    if quick:
        return turn()
    for _ in range(_WARM_UPS):
        turn()
    turns, end = [], time.perf_counter() + _ENOUGH_SECONDS
    while len(turns) < _FEWEST_TURNS or (len(turns) < _MOST_TURNS and time.perf_counter() < end):
        turns.append(turn())
    pythons, rs, answers = zip(*turns, strict=True)
    return fmean(pythons), fmean(rs), answers[-1]
