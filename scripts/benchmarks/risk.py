"""The exact indicators beside sampling, and the profit's law against independent references. Needs mpmath."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import special

import mevstat as ms

from .harness.bench import Bench, Row
from .harness.measure import Work, in_turns

TAILS = (0.001, 0.05, 0.5)
# DCPs, opt-out, sense, and the mean utility. Each law mixes up to five kinds of DCP, with unequal x and β.
LAWS = [
    *((n, False, sense, 1.0) for n in (1, 10, 10_000) for sense in ("profit", "cost")),
    *((n, True, "profit", level) for n, level in ((1, 1.5), (10, 0.0), (10_000, -7.5))),
    (10, True, "cost", -1.0),
]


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


def instance(sites: int) -> tuple[np.ndarray, np.ndarray]:
    rng = np.random.default_rng(1)
    return rng.normal(0, 2, (sites, 10)), rng.uniform(0, 3, sites)


def indicators(sites: int, scenarios: int) -> Work:
    """Without scenarios, the indicators are exact."""
    (V, cost), mev = instance(sites), ms.Logit()
    program = ms.facility_location(V, mev, fixed_cost=cost, max_open=sites // 10)

    def run() -> Any:
        sample = [ms.sample(mev, scenarios, alternatives=10, dcps=sites, seed=1)] if scenarios else []
        return program.indicators(*sample, solver="highs")

    return Work(run, lambda found: [found.wait_and_see, found.evpi, found.recourse], once=scenarios > 0)


def exact_beside_sampled(bench: Bench) -> Iterator[Row]:
    sites, scenarios = bench.size((1000, 10_000), (100, 200))
    V, cost = instance(sites)
    truth = direct_wait_and_see(special.logsumexp(V, axis=1) - cost, sites // 10)
    exact, sampled = (bench.measure(indicators, sites, count) for count in (0, scenarios))
    for name, measured in (("exact", exact), (f"{scenarios:,} scenarios", sampled)):
        wait_and_see, evpi, _ = measured.answer
        evpi_error = abs(evpi / (truth - exact.answer[2]) - 1)
        yield {
            f"{sites:,} sites, p = {sites // 10}": name,
            "Seconds": f"{measured.seconds:.2g}",
            "Over the exact time": f"{measured.seconds / exact.seconds:.3g}",
            "Relative error of wait-and-see": f"{abs(wait_and_see / truth - 1):.0e}",
            "Of EVPI": f"{evpi_error:.0e}",
            "Target": bench.target("1 s", exact.seconds < 1) if measured is exact else "",
            "Within 1e-8": bench.check(evpi_error < 1e-8) if measured is exact else "",
        }


def integrated_density(kinds: Counter, opt_out: bool, at: float, times: int, spread: float) -> Any:
    """The profit's CDF (`times` = 1) or expected shortfall (2), by inverting its Laplace transform in mpmath."""
    import mpmath as mp

    mp.mp.dps = 25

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
    first = ms.FirstStage(count, kind="continuous", sense=sense)
    program = ms.two_stage(sign * location[:, None], [ms.Logit(b) for b in beta], first, opt_out=opt_out)
    seconds = min(*in_turns(lambda: program.profit(x).cvar(TAILS), runs=3))
    law, chance_error, cvar_error = program.profit(x), 0.0, 0.0
    for q in TAILS:
        if law.atom and q <= law.atom[1]:
            continue
        edge = law.ppf(q) if sign > 0 else -law.isf(q)
        below, shortfall = (integrated_density(kinds, opt_out, edge, times, law.std()) for times in (1, 2))
        chance_error = max(chance_error, abs(float(below / q - 1)))
        cvar_error = max(cvar_error, abs(float(edge - shortfall / q - sign * law.cvar(q))) / law.std())
    return seconds, chance_error, cvar_error


def laws(bench: Bench) -> Iterator[Row]:
    for count, opt_out, sense, level in bench.size(LAWS, [LAWS[0], LAWS[6]]):
        seconds, chance_error, cvar_error = law_errors(count, opt_out, sense, level)
        yield {
            "DCPs": f"{count:,}",
            "Opt-out": str(opt_out),
            "Sense": sense,
            "Seconds": f"{seconds:.2g}",
            "Relative error of the tail's chance": f"{chance_error:.0e}",
            "Error of CVaR / std": f"{cvar_error:.0e}",
            "Within 1e-6": bench.check(max(chance_error, cvar_error) < 1e-6),
        }


def rows(bench: Bench) -> Iterator[Row]:
    yield from exact_beside_sampled(bench)
    yield from laws(bench)
