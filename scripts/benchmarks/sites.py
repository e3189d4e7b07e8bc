"""Capture in a market, beside the textbook MILP on HiGHS. Reads Haase and Müller's instances from markets/."""

import math
import statistics
import time
from collections.abc import Iterator

import numpy as np
from scipy import sparse

import mevstat as ms
from mevstat.solvers import highs
from mevstat.solvers.milp import Milp, Options, Rows

from .harness.bench import Bench, Row
from .harness.measure import Work

# Sites, the most that may open, the decay, the rival factor, whether there are further limits, and the optimum.
REFERENCE = [
    (25, 5, 1, 0.1, False, 137.54140336018912),
    (25, 10, 10, 0.2, False, 428.45940467567357),
    (25, 8, 2, 0.1, True, 139.18607200058852),
    (50, 8, 2, 0.1, False, 199.15115048799305),
    (50, 10, 5, 0.2, False, 543.0535871576025),
    (50, 10, 1, 0.2, False, 513.9322932915329),
    (50, 8, 2, 0.1, True, 161.78550842004964),
]
NEST_BETAS = (1.5, 2.0, 3.0)
# The textbook MILP is stopped at this many times mevstat's time, and at the latest after this many seconds.
PEER_RATIO, PEER_SECONDS = 120, 60.0


def distribution(model: str, sites: int) -> ms.MEV:
    """The sites take turns in three nests. Cross-nested, each is also in the next nest, and the rival is in all."""
    if model == "logit":
        return ms.Logit()
    nests = []
    for m, beta in enumerate(NEST_BETAS):
        members = dict.fromkeys(range(m, sites, 3), 1.0 if model == "nested" else 0.7)
        if model == "cross-nested":
            members |= dict.fromkeys(range((m - 1) % 3, sites, 3), 0.3) | {sites: 1 / 3}
        nests.append(ms.Nest(f"nest {m}", members, beta))
    return ms.CrossNestedLogit(nests)


def synthetic(model: str, customers: int, sites: int, decay: float, gap: float) -> Work:
    """Customers and sites lie at random on a square of side 30, with the rival in a corner and a factor of 0.2."""
    rng = np.random.default_rng(0)
    homes, places = rng.uniform(0, 30, (customers, 2)), rng.uniform(0, 30, (sites, 2))
    distance = np.hypot(homes[:, :1] - places[:, 0], homes[:, 1:] - places[:, 1])
    V = -decay * np.column_stack([distance, 0.2 * np.hypot(*homes.T)])

    def solve() -> ms.MarketSolution:
        market = ms.Market(V, distribution(model, sites), rivals=[sites])
        return ms.max_capture(market, max_open=10).solve(solver="highs", time_limit=60, gap=gap)

    return Work(solve, lambda best: [best.status, best.bound / best.objective - 1], once=True)


def textbook(V: np.ndarray, demand: np.ndarray, stage: Milp) -> Milp:
    """A variable for each choice probability: y_ij ≤ a_ij · y_i,rival and y_ij ≤ x_j · a_ij / (1 + a_ij)."""
    odds = np.exp(V[:, :-1] - V[:, -1:])
    (customers, sites), a = odds.shape, odds.ravel()
    by_site = sparse.kron(np.ones((customers, 1)), sparse.eye_array(sites))
    by_customer = sparse.kron(sparse.eye_array(customers), np.ones((sites, 1)))
    diagonal = sparse.diags_array
    blocks = [
        [None, by_customer.T, sparse.eye_array(customers)],
        [None, diagonal(1 / np.maximum(a, 1)), -diagonal(np.minimum(a, 1)) @ by_customer],
        [-diagonal(a / (1 + a)) @ by_site, sparse.eye_array(len(a)), None],
    ]
    upper = np.concatenate([np.ones(customers), np.zeros(2 * len(a))])
    rows = Rows(sparse.block_array(blocks, format="csr"), np.full(len(upper), -np.inf), upper)
    profit = np.concatenate([np.repeat(demand, sites), np.zeros(customers)])
    return stage.with_columns(profit, 0.0, 1.0, False).with_rows(rows)


def reference_rows(bench: Bench) -> Iterator[Row]:
    times, ratios = [], []
    for sites, most, decay, factor, limited, optimum in bench.size(REFERENCE, REFERENCE[:1]):
        data = np.load(bench.files(f"markets/hm14_800_{sites}.npz")[0])
        V = -decay * np.column_stack([data["distance"], factor * data["rival_distance"]])
        limits = [ms.Limit(f"region {r}", list(range(r, sites, 5)), at_most=2) for r in range(5)]
        limits.append(ms.Limit("budget", dict(enumerate(data["cost"])), at_most=90))
        market = ms.Market(V, ms.Logit(), demand=data["demand"], rivals=[sites])
        program = ms.max_capture(market, max_open=most, limits=limits if limited else None)
        runs = [program.solve(solver="highs") for _ in range(bench.size(3, 1))]
        times.append(statistics.median(run.seconds for run in runs))
        milp, start = textbook(V, data["demand"], program.form.stage.milp), time.perf_counter()
        peer = highs.solve(milp, Options("highs", bench.size(min(PEER_RATIO * times[-1], PEER_SECONDS), 0.1), 1e-6))
        seconds, stopped = time.perf_counter() - start, "" if peer.status == "optimal" else "at least "
        ratios.append(seconds / times[-1])
        ours = runs[0].status == "optimal" and math.isclose(runs[0].objective, optimum, rel_tol=1e-9)
        theirs = peer.bound > optimum * (1 - 1e-4) and not peer.objective > optimum * (1 + 1e-4)
        yield {
            "Logit capture": f"{sites} sites, {most} open, decay {decay}{', limits' if limited else ''}",
            "mevstat": f"{times[-1]:.3f} s",
            "Textbook MILP": f"{stopped}{seconds:.1f} s",
            "Speed-up": f"{stopped}{ratios[-1]:,.0f}",
            "Answers": bench.check(ours and theirs, runs[0].objective, peer.objective, peer.bound),
        }
    seconds, ratio = statistics.median(times), statistics.median(ratios)
    yield {
        "Median time": f"{seconds:.3f} s",
        "Median speed-up": f"at least {ratio:,.0f}",
        "Target": bench.target("0.5 s, and 100 times", seconds < 0.5 and ratio >= 100),
    }


def rows(bench: Bench) -> Iterator[Row]:
    large = [(model, 800, 100, 1, 1e-9) for model in ("logit", "nested", "cross-nested")]
    large.append(("logit", 80_000, 60, 1, 1e-3))
    for model, customers, sites, decay, gap in bench.size(large, [("cross-nested", 50, 12, 1, 1e-9)]):
        run = bench.measure(synthetic, model, customers, sites, decay, gap)
        status, reached = run.answer
        met = status == "optimal" and run.seconds < 60 and run.peak < 2e9
        yield {
            "Synthetic capture": f"{model}, {customers:,} customers × {sites} sites, decay {decay}",
            "Time, peak": str(run),
            "Gap": f"{100 * reached:.3f} %",
            "Target": bench.target(f"{'0.1 %' if gap > 1e-9 else 'proven'} in a minute and 2 GB", met),
        }
    yield from reference_rows(bench)
