"""What the check of every answer adds to the paper's instance, and what a big M of 1e9 adds to a network."""

import statistics
import time
from collections.abc import Iterator
from dataclasses import replace
from timeit import repeat
from unittest import mock

import numpy as np
import pandas as pd
from scipy import sparse

import mevstat as ms
from mevstat.programs.stages.stage import Stage
from mevstat.solvers import highs
from mevstat.solvers.milp import Milp, MilpResult, Options

from .closed_form import location, same
from .harness.bench import Bench, Row
from .harness.measure import in_turns

_TITLES = ["Work", "mevstat", "Beside", "Its time", "Ratio", "Target", "Answers"]


def _bare(_: Stage, milp: Milp, options: Options) -> MilpResult:
    """One call of HiGHS with a scaled objective, taken at its word."""
    scale = 2**14 / np.abs(milp.profit).max()
    result = highs.solve(replace(milp, profit=milp.profit * scale), options)
    x = milp.rounded(result.x)
    return replace(result, x=x, objective=float(milp.profit @ x), bound=result.bound / scale)


def paper(bench: Bench) -> Row:
    work, checked, unchecked = location(100, "highs"), [], []
    no_check = {"solve": _bare, "require_feasible": lambda *_: None, "confirmed": lambda _, __, result, ___: result}
    for _ in range(bench.size(200, 2)):
        checked += repeat(work.run, timer=time.thread_time, repeat=3, number=1)
        with mock.patch.multiple(Stage, **no_check):
            unchecked += repeat(work.run, timer=time.thread_time, repeat=3, number=1)
    ours, theirs = statistics.median(checked), statistics.median(unchecked)
    target = bench.target("at most 1.1", ours <= 1.1 * theirs)
    cells = [f"{ours * 1e3:.2f} ms", "no check", f"{theirs * 1e3:.2f} ms", f"{ours / theirs:.2f}", target]
    answers = work.answer(work.run())
    return dict(zip(_TITLES, ["The paper's instance", *cells, bench.check(same(*answers), *answers)], strict=True))


def network(sites: int, customers: int, big: float | None) -> ms.Program:
    """Sites that ship only if open. Without `big`, each link has the least M that is valid: the total demand."""
    rng, flows = np.random.default_rng(0), sites * customers
    demand, switch = rng.uniform(1, 20, customers), sparse.eye_array(sites)
    arriving = sparse.hstack([sparse.eye_array(customers)] * sites + [sparse.csr_array((customers, sites))])
    leaving = sparse.hstack([sparse.kron(switch, np.ones((1, customers))), -(big or demand.sum()) * switch])
    first = ms.FirstStage(
        flows + sites,
        objective=np.r_[np.zeros(flows), rng.uniform(50, 150, sites)],
        kind=["continuous"] * flows + ["binary"] * sites,
        constraints=[(arriving, demand, None), (leaving, None, 0)],
        sense="cost",
    )
    return ms.two_stage(pd.DataFrame(rng.uniform(3, 12, (flows, 2))), ms.Logit(), first)


def big_m(bench: Bench) -> Row:
    sites, customers = bench.size((15, 30), (3, 4))
    loose, tight, answers = network(sites, customers, 1e9), network(sites, customers, None), [0.0, 0.0]

    def solve(k: int) -> None:
        answers[k] = (loose, tight)[k].solve(solver="highs").objective

    ours, theirs = map(min, in_turns(lambda: solve(0), lambda: solve(1), runs=bench.size(3, 1)))
    cells = [f"{ours:.2f} s", "the least valid M", f"{theirs:.2f} s", f"{ours / theirs:.2f}", "none"]
    work = f"{sites} sites, {customers} customers, M = 1e9"
    return dict(zip(_TITLES, [work, *cells, bench.check(same(*answers), *answers)], strict=True))


def rows(bench: Bench) -> Iterator[Row]:
    yield paper(bench)
    yield big_m(bench)
