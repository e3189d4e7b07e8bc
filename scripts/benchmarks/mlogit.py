"""Logit, nested and mixed fits beside R's mlogit. Reads swissmetro.csv and electricity.csv.

The groups fits and mixed describe those files. mlogit is found as `mevstat crosscheck` finds it, and runs with its
default settings. Its time is that of mlogit() and vcov() inside R, without starting R or indexing the table.
"""

from collections.abc import Iterator

import pandas as pd

import mevstat as ms
from mevstat.crosscheck.mlogit.case import Case
from mevstat.rbridge.diagnosis import find_mlogit

from .harness.bench import Bench, Row, UnavailableError
from .harness.measure import Work
from .mixed import TERMS


def estimate(data: pd.DataFrame, model: str) -> ms.ChoiceFit | ms.MixedFit:
    if model == "mixed":
        formula = f"chosen ~ {' + '.join(TERMS)} | 0"
        return ms.fit_mixed(data, formula, random=dict.fromkeys(TERMS, "normal"), panel="person")
    nests = [ms.Nest("existing", ["train", "car"])] * (model == "nested")
    return ms.fit_choices(data, "chosen ~ time + cost", available="available", reference="sm", nests=nests)


def fit(path: str, rows: int | None, model: str) -> Work:
    data = pd.read_csv(path, nrows=rows)
    return Work(lambda: estimate(data, model).llf, float)


def rows(bench: Bench) -> Iterator[Row]:
    mlogit, program = find_mlogit()
    if program is None:
        raise UnavailableError(f"{mlogit.problem}. {mlogit.remedy}")

    def row(work: str, file: str, model: str, draws: int | None = None) -> Row:
        (path,), size = bench.files(file), bench.size(None, 2400)
        ours, fitted = bench.measure(fit, path, size, model), estimate(pd.read_csv(path, nrows=size), model)
        translation = Case(work, fitted, fitted.own_layout, program).mlogit
        runs = [translation.fit({}, draws) for _ in range(1 if draws or bench.quick else 3)]
        seconds, short = min(run.seconds for run in runs), ours.answer - runs[0].llf
        # Fixed draws miss the integral by about a percent. `mevstat crosscheck` accounts for that exactly.
        agrees = abs(short) < (0.02 if draws else 1e-6) * abs(ours.answer)
        return {
            "Work": work,
            "mevstat": f"{ours.seconds:.3g} s",
            f"mlogit {mlogit.version}": f"{seconds:.3g} s",
            "Speed-up": f"{seconds / ours.seconds:,.1f}",
            "Its log-likelihood is lower by": f"{short:.2g}",
            "Answers": bench.check(agrees, ours.answer, runs[0].llf),
        }

    yield row("Logit fit, Swissmetro", "swissmetro.csv", "logit")
    yield row("Nested fit, Swissmetro", "swissmetro.csv", "nested")
    yield row("Mixed fit, Electricity; mlogit with 200 Halton draws", "electricity.csv", "mixed", 200)
