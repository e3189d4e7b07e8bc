"""Measure the exact indicators and the profit's law against independent references, and time them beside sampling.

    scripts/run python scripts/benchmark_risk.py

It needs mpmath, and exits with 1 if an accuracy target is missed.
"""

import sys
import time
from collections import Counter
from collections.abc import Callable
from typing import Any

import mpmath as mp
import numpy as np
from scipy import special

import mevstat as ms
from mevstat.problems.custom import two_stage
from mevstat.programs.stages.first_stage import FirstStage

TAILS = (0.001, 0.05, 0.5)
# DCPs, opt-out, sense, and the mean utility. Each law mixes up to five kinds of DCP, with unequal x and β.
LAWS = [
    *((n, False, sense, 1.0) for n in (1, 10, 10_000) for sense in ("profit", "cost")),
    *((n, True, "profit", level) for n, level in ((1, 1.5), (10, 0.0), (10_000, -7.5))),
    (10, True, "cost", -1.0),
]


def timed(work: Callable[[], Any], repeats: int = 3) -> tuple[Any, float]:
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - start)
    return result, min(seconds)


def direct_wait_and_see(net_location: np.ndarray, limit: int) -> float:
    """∫ E[min(p, N(t))] dt for β = 1, with the law of N(t) built site by site in extended precision."""
    nodes, weights = special.roots_legendre(16)
    starts = np.arange(0, net_location.max() + 40, 0.25)
    t = (starts[:, None] + (nodes + 1) / 8).ravel().astype(np.longdouble)
    law = np.zeros((limit + 1, len(t)), np.longdouble)
    law[0] = 1
    for location in net_location:
        moved = law[:-1] * -np.expm1(-np.exp(location - t))
        law[:-1] -= moved
        law[1:] += moved
    return float(np.arange(limit + 1) @ law @ np.tile(weights / 8, len(starts)))


def indicators() -> bool:
    rng, mev = np.random.default_rng(1), ms.Logit()
    V, cost = rng.normal(0, 2, (1000, 10)), rng.uniform(0, 3, 1000)
    program = ms.facility_location(V, mev, fixed_cost=cost, max_open=100)
    exact, seconds = timed(lambda: program.indicators(solver="highs"))
    sampled, peer = timed(
        lambda: program.indicators(ms.sample(mev, 10_000, alternatives=10, dcps=1000, seed=1), solver="highs"), 1
    )
    truth = direct_wait_and_see(special.logsumexp(V, axis=1) - cost, 100)
    print("| 1,000 sites, p = 100 | Seconds | Relative error of wait-and-see | of EVPI |\n|---|---|---|---|")
    for name, found, taken in (("exact", exact, seconds), ("10,000 scenarios", sampled, peer)):
        errors = abs(found.wait_and_see / truth - 1), abs(found.evpi / (truth - exact.recourse) - 1)
        print(f"| {name} | {taken:.2g} | {errors[0]:.0e} | {errors[1]:.0e} |")
    print(
        f"\nExact is {peer / seconds:.0f} times as fast. The target of 1 s is {'met' if seconds < 1 else 'MISSED'}.\n"
    )
    return abs(exact.evpi / (truth - exact.recourse) - 1) < 1e-8


def integrated_density(kinds: Counter, opt_out: bool, at: float, times: int, spread: float) -> mp.mpf:
    """The profit's CDF (`times` = 1) or expected shortfall (2), by inverting its Laplace transform in mpmath."""

    def transform(w: mp.mpc) -> mp.mpc:
        product = mp.mpf(1)
        for (location, beta, x), count in kinds.items():
            u, rate = w * x / beta, mp.exp(beta * location)
            one = mp.exp(-rate) + mp.gammainc(1 + u, 0, rate) / rate**u if opt_out else mp.gamma(1 + u) / rate**u
            product *= one**count
        return product / w**times

    if opt_out:
        return mp.invertlaplace(transform, at, method="dehoog", degree=40)
    path = [mp.mpc(1, height) / spread for height in (0, 1, 2, 4, 7, 10, 15, 25, 40, 70)]
    return mp.quad(lambda w: transform(w) * mp.exp(w * at), path, method="gauss-legendre").imag / mp.pi


def law_errors(count: int, opt_out: bool, sense: str, level: float) -> tuple[float, float, float]:
    table = np.column_stack([level + np.linspace(-0.5, 0.5, 5), [1, 0.8, 2, 1.3, 1], [1, 2.5, 0.3, 1, 4]])
    location, beta, x = table[np.arange(count) % 5].T
    sign, kinds = 1 if sense == "profit" else -1, Counter(zip(location, beta, x, strict=True))
    first = FirstStage(count, kind="continuous", sense=sense)
    program = two_stage(sign * location[:, None], [ms.Logit(b) for b in beta], first, opt_out=opt_out)
    _, seconds = timed(lambda: program.profit(x).cvar(TAILS))
    law, chance_error, cvar_error = program.profit(x), 0.0, 0.0
    for q in TAILS:
        if law.atom and q <= law.atom[1]:
            continue
        edge = law.ppf(q) if sign > 0 else -law.isf(q)
        below, shortfall = (integrated_density(kinds, opt_out, edge, times, law.std()) for times in (1, 2))
        chance_error = max(chance_error, abs(float(below / q - 1)))
        cvar_error = max(cvar_error, abs(float(edge - shortfall / q - sign * law.cvar(q))) / law.std())
    return seconds, chance_error, cvar_error


def laws() -> bool:
    print("| DCPs | Opt-out | Sense | Seconds | Relative error of the tail's chance | Error of CVaR / std |")
    print("|---|---|---|---|---|---|")
    worst = 0.0
    for count, opt_out, sense, level in LAWS:
        seconds, *errors = law_errors(count, opt_out, sense, level)
        worst = max(worst, *errors)
        print(f"| {count:,} | {opt_out} | {sense} | {seconds:.2g} | {errors[0]:.0e} | {errors[1]:.0e} |", flush=True)
    return worst < 1e-6


if __name__ == "__main__":
    mp.mp.dps = 25
    sys.exit(0 if all([indicators(), laws()]) else 1)
