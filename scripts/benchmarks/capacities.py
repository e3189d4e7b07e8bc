"""Shared capacities on HiGHS: a proof at 10,000 sites, its growth, and the lead over the extensive form."""

import time
from collections.abc import Iterator

import numpy as np
import pandas as pd

import mevstat as ms

from .harness.bench import Bench, Row

MEV = ms.NestedLogit([ms.Nest("rail", [0, 1], beta=2.0)])
GAP, SECONDS, LEAD = 1e-6, 10, 100
KINDS = {
    "slots": "one for each of 20 of 25 alternatives",
    "regions": "rail slots in each of 20 regions",
    "tables": "each with a use by site and alternative",
}


def instance(kind: str, sites: int, count: int = 20) -> ms.Program:
    """Three sites in ten may open. The limits lie under what free choice would use, so most of them bind."""
    rng, width, most = np.random.default_rng(0), count + count // 4 + 1 if kind == "slots" else 5, 3 * sites // 10
    V = pd.DataFrame(rng.normal(0, 1, (sites, min(width, 25))) + rng.normal(3, 0.5, (sites, 1)))
    cost, capacities = MEV.expected_max(V) - 1 + rng.normal(0, 0.5, sites), []
    for k in range(count):
        if kind == "slots":
            use, limit = {k: 1}, most / V.shape[1] * rng.uniform(0.5, 0.9)
        elif kind == "regions":
            use, limit = pd.DataFrame({0: 1, 1: 2}, V.index[k::count]), 0.3 * most / count
        else:
            use, limit = pd.DataFrame(rng.uniform(0, 1, V.shape)), 0.465 * most
        capacities.append(ms.Limit(f"capacity {k + 1}", use, at_most=limit))
    return ms.facility_location(V, MEV, fixed_cost=cost, max_open=most, capacities=capacities)


def rows(bench: Bench) -> Iterator[Row]:
    instance("slots", 20, 3).solve(solver="highs")  # so that no timing pays for imports
    yield from _proofs(bench)
    yield _beside_scenarios(bench)


def _proofs(bench: Bench) -> Iterator[Row]:
    size = bench.size(10_000, 100)
    for kind in bench.size(KINDS, ["slots"]):
        last = 0.0
        for sites in (size, 10 * size):
            program = instance(kind, sites)
            best = program.solve(solver="highs", gap=GAP, time_limit=12 * SECONDS)
            proven = best.status == "optimal" and best.gap <= GAP + 1e-8
            within = (best.usage <= best.capacities["at_most"] * (1 + 1e-9)).all() if sites == size else True
            yield {
                "20 capacities": KINDS[kind],
                "Sites": f"{sites:,}",
                "Binding": str((best.prices > 0).sum()),
                "Seconds": f"{best.seconds:.3g}",
                "Gap": f"{best.gap:.1e}",
                "Growth": f"{best.seconds / last:.1f}" if last else "",
                "Target": "" if last else bench.target(f"proven in {SECONDS} s", proven and best.seconds <= SECONDS),
                "Answers": bench.check(within and np.isclose(instance(kind, sites).evaluate(best.x), best.objective)),
            }
            last = best.seconds


def _beside_scenarios(bench: Bench) -> Row:
    """The extensive form is stopped once it has taken ten times the lead that is aimed at."""
    sites, count = bench.size((100, 500), (20, 20))
    program = instance("slots", sites, 4)
    best = min((program.solve(solver="highs", gap=GAP) for _ in range(3)), key=lambda run: run.seconds)
    theta = ms.sample(MEV, count, alternatives=program.alternatives, dcps=program.dcps, seed=0)
    start, allowed = time.perf_counter(), max(10 * LEAD * best.seconds, 30)
    sampled = program.solve("sb", scenarios=theta, extensive=True, solver="highs", gap=GAP, time_limit=allowed)
    ratio, stopped = (time.perf_counter() - start) / best.seconds, sampled.status != "optimal"
    # The sample's optimum lies within four standard errors of the true one, and its decision is no better.
    error = np.pi * np.sqrt(len(best.selected) / 6 / count)
    agrees = sampled.bound >= best.objective - 4 * error and (
        stopped
        or (sampled.objective <= best.objective + 4 * error and program.evaluate(sampled.x) <= best.bound + 1e-7)
    )
    return {
        "Work": f"{sites} sites, 6 alternatives, 4 capacities",
        "Closed form, seconds": f"{best.seconds:.3g}",
        f"Extensive form, {count} scenarios": f"{sampled.seconds:.3g}" + (", stopped" if stopped else ""),
        "Speed-up": f"{'over ' if stopped else ''}{ratio:,.0f}",
        "Target": bench.target(f"{LEAD}", ratio >= LEAD),
        "Answers": bench.check(agrees, best.objective, sampled.objective),
    }
