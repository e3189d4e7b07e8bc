"""Mixed logit beside xlogit, and with ten times the people. Reads electricity.csv.

That file is the Electricity data of R's mlogit as a long table, with the columns person, case, alt, chosen, pf, cl,
loc, wk, tod and seas.
"""

from collections.abc import Iterator

import pandas as pd

import mevstat as ms

from .harness.bench import Bench, Row, peer_title
from .harness.measure import Measured, Work

TERMS = ["pf", "cl", "loc", "wk", "tod", "seas"]
OPTIMUM = -3878.865  # by adaptive importance sampling, with 32,768 Sobol points a person
MOST_MEMORY = 450e6


def fit(path: str, copies: int, draws: int | None) -> Work:
    data = pd.read_csv(path)
    shifted = (data.assign(**{c: data[c] + k * data[c].max() for c in ("person", "case")}) for k in range(copies))
    data, formula = pd.concat(shifted), f"chosen ~ {' + '.join(TERMS)} | 0"

    def estimate() -> list[float]:
        found = ms.fit_mixed(data, formula, random=dict.fromkeys(TERMS, "normal"), panel="person", draws=draws)
        return [found.llf / copies, found.simulation_error]

    return Work(estimate, list, once=copies > 1 or draws is not None)


def rows(bench: Bench) -> Iterator[Row]:
    (path,) = bench.files("electricity.csv")
    ours = bench.measure(fit, path, 1, None)

    def row(work: str, measured: Measured, target: str, verdict: str) -> Row:
        titles = ["Work", "Time, peak", "Time over the first row's", "Short of the optimum by", "Target", "Answer"]
        figures = [f"{measured.seconds / ours.seconds:.1f}", f"{OPTIMUM - measured.answer[0]:.2f}"]
        return dict(zip(titles, [work, str(measured), *figures, target, verdict], strict=True))

    def own(work: str, measured: Measured) -> Row:
        near = bench.check(abs(measured.answer[0] - OPTIMUM) < 0.5, measured.answer[0], OPTIMUM)
        return row(work, measured, bench.target("under 450 MB", measured.peak < MOST_MEMORY), near)

    yield own("mevstat, by default", ours)
    for errors, words in (("default", "its default errors"), ("hessian", "Hessian errors")):
        if (theirs := bench.measure_peer("xlogit", path, "mixed", errors)) is not None:
            met = bench.target("8 times as long", theirs.seconds >= 8 * ours.seconds)
            yield row(f"{peer_title('xlogit')}, 600 draws, {words}", theirs, met, "")
    copies, draws = bench.size((10, 4096), (2, 1024))
    yield own(f"mevstat, {copies} times the people", bench.measure(fit, path, copies, None))
    yield own(f"mevstat, {draws:,} nodes a person", bench.measure(fit, path, 1, draws))
