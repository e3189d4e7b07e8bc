"""The time that a call from the R package adds to the same call in Python. Needs R with reticulate and generics."""

import json
import math
import os
import shutil
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import mevstat as ms

from .harness.bench import SCRIPTS, Bench, Row, UnavailableError
from .harness.measure import Work

MODES = ["truck", "van", "rail", "barge"]
# Each call ends in the number that is compared. R's best time is taken as `harness.measure.report` takes Python's.
R_CALLS = """
library(mevstat)
data <- readRDS(commandArgs(TRUE)[2])
mev <- nested_logit(list(mev_nest("road", c("truck", "van"), 2)))
run <- switch(commandArgs(TRUE)[1],
  fit = function() logLik(fit_choices(chosen ~ time + cost, data, nests = list(road = c("truck", "van")))),
  solve = function() solve(facility_location(data[-5], mev, fixed_cost = data$cost, max_open = 6))$objective,
  closed_form = function() sum(expected_max(mev, data[-5]))
)
answer <- run()
times <- numeric()
while (length(times) < 2 || (sum(times) < 3 && length(times) < 200)) {
  start <- Sys.time()
  run()
  times <- c(times, as.double(Sys.time() - start, units = "secs"))
}
cat(sprintf("\\n[%.17g, %.17g]\\n", min(times), answer))
"""


def table(job: str, rows: int) -> pd.DataFrame:
    """Synthetic choices in long form for a fit, and otherwise utilities with a fixed cost."""
    random = np.random.default_rng(0)
    if job != "fit":
        return pd.DataFrame(random.normal(size=(rows, 4)), columns=MODES).assign(cost=random.uniform(0, 2, rows))
    cases = rows // len(MODES)
    time, cost = random.normal(size=(2, cases, len(MODES)))
    total = ms.sample(nested(), cases, alternatives=MODES, seed=0).to_numpy() - time - 0.5 * cost
    chosen = (total == total.max(axis=1, keepdims=True)).astype(int)
    labels = {"case": np.repeat(np.arange(1, cases + 1), len(MODES)), "alt": np.tile(MODES, cases)}
    return pd.DataFrame(labels | {"time": time.ravel(), "cost": cost.ravel(), "chosen": chosen.ravel()})


def nested() -> ms.MEV:
    return ms.NestedLogit([ms.Nest("road", MODES[:2], 2)])


def in_python(job: str, rows: int) -> Work:
    data, mev = table(job, rows), nested()
    calls = {
        "fit": lambda: ms.fit_choices(data, "chosen ~ time + cost", nests=[ms.Nest("road", MODES[:2])]).llf,
        "solve": lambda: ms.facility_location(data[MODES], mev, fixed_cost=data["cost"], max_open=6).solve().objective,
        "closed_form": lambda: mev.expected_max(data[MODES]).sum(),
    }
    return Work(calls[job], float)


def rows(bench: Bench) -> Iterator[Row]:
    rscript = shutil.which(os.environ.get("MEVSTAT_RSCRIPT", "Rscript"))
    variables = os.environ | {"RETICULATE_PYTHON": sys.executable}
    variables["R_LIBS"] = os.pathsep.join(filter(None, [str(bench.scratch), os.environ.get("R_LIBS")]))
    install = ["CMD", "INSTALL", "--no-docs", f"--library={bench.scratch}", SCRIPTS.parent / "r"]
    if not rscript or subprocess.run([Path(rscript).with_name("R"), *install], capture_output=True).returncode:
        raise UnavailableError("it needs an R with reticulate and generics, on the PATH or in MEVSTAT_RSCRIPT")
    script, file, large = bench.scratch / "calls.R", bench.scratch / "data.rds", bench.size(1_000_000, 4_000)
    script.write_text(R_CALLS)
    for job, title in [("closed_form", "Expected maxima"), ("fit", "Nested logit fit"), ("solve", "Facility location")]:
        if job == "solve" and "facility_location" not in (SCRIPTS.parent / "r" / "NAMESPACE").read_text():
            raise UnavailableError("the R package exports no facility_location()")
        for size in (400, large):
            ms.write_rds(table(job, size), file)
            output = subprocess.check_output([rscript, script, job, file], env=variables, text=True)
            seconds, answer = json.loads(output.splitlines()[-1])
            python = bench.measure(in_python, job, size)
            added = seconds - python.seconds
            target = ("50 ms", added < 0.05) if size < large else ("20 %", added < 0.2 * python.seconds)
            yield {
                "Work": f"{title}, {size:,} rows",
                "Python": f"{python.seconds:.3g} s",
                "R": f"{seconds:.3g} s",
                "Added": f"{1000 * added:,.0f} ms, {added / python.seconds:.0%}",
                "Target": bench.target(*target),
                "Answers": bench.check(math.isclose(answer, python.answer, rel_tol=1e-9), answer, python.answer),
            }
