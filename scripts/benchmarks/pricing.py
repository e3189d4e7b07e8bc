"""Proven prices in synthetic markets, beside the best of 20 local searches by SciPy, which prove nothing."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

import mevstat as ms

from .harness.bench import Bench, Row
from .harness.measure import Work

HIGHEST = 20.0


class Instance(NamedTuple):
    """Product j is in nest j modulo the number of `degrees`. Buying nothing stands alone, with the utility 0."""

    utility: np.ndarray
    slope: np.ndarray
    degrees: np.ndarray


def instance(kind: str, customers: int, products: int, nests: int) -> Instance:
    rng = np.random.default_rng(0)
    if kind == "classes":
        utility, slope = rng.uniform(-1, 5, (customers, products)), -rng.uniform(0.3, 2.5, (customers, 1))
    elif kind == "survey":
        utility, slope = rng.normal(1, 1.5, (customers, products)), -rng.lognormal(0, 0.3, (customers, 1))
    else:
        utility, slope = rng.normal(2, 1.5, (customers, products)), -rng.uniform(0.5, 2, (1, products))
    return Instance(utility, np.broadcast_to(slope, utility.shape), rng.uniform(1.2, 3, nests) if nests else np.ones(1))


def proven(kind: str, customers: int, products: int, nests: int) -> Work:
    utility, slope, degrees = instance(kind, customers, products, nests)
    groups = [ms.Nest(f"nest {k}", range(k, products, nests), beta=degrees[k]) for k in range(nests)]
    V, mev = np.pad(utility, ((0, 0), (0, 1))), ms.NestedLogit(groups) if nests else ms.Logit()

    def solve() -> ms.PricingSolution:
        return ms.pricing(ms.Market(V, mev, rivals=[products]), slope=slope, bounds=(0, HIGHEST)).solve()

    return Work(solve, lambda best: [best.objective, best.status])


def multistart(kind: str, customers: int, products: int, nests: int) -> Work:
    from scipy import optimize, special

    utility, slope, degrees = instance(kind, customers, products, nests)
    nest = np.arange(products) % len(degrees)
    member, degree = np.eye(len(degrees))[nest], degrees[nest]

    def loss(prices: np.ndarray) -> tuple[float, np.ndarray]:
        weights = np.exp(degree * (utility + slope * prices))
        totals = weights @ member
        means = (weights * prices) @ member / totals
        shares = special.softmax(np.pad(np.log(totals) / degrees, ((0, 0), (0, 1))), axis=1)[:, :-1]
        profit = (shares * means).sum(axis=1, keepdims=True)
        response = 1 + slope * (degree * prices - (degree - 1) * means[:, nest] - profit)
        return -profit.sum(), -(weights * (shares / totals)[:, nest] * response).sum(axis=0)

    def search() -> float:
        starts, bounds = np.random.default_rng(1).uniform(0, HIGHEST / 2, (20, products)), [(0, HIGHEST)] * products
        return max(-optimize.minimize(loss, start, jac=True, bounds=bounds).fun for start in starts)

    return Work(search, float)


def rows(bench: Bench) -> Iterator[Row]:
    survey, products = bench.size(5000, 50), bench.size(1000, 20)
    cases = [
        ("5 prices × 5 classes", ("classes", 5, 5, 0), 1),
        (f"{products:,} products in 10 nests, with a slope each", ("products", 1, products, 10), 1),
        (f"1 price × {survey:,} customers", ("survey", survey, 1, 0), 1),
        (f"4 prices × {survey:,} customers", ("survey", survey, 4, 0), 60),
        (f"4 prices in 2 nests × {survey:,} customers", ("survey", survey, 4, 2), 60),
    ]
    for work, arguments, seconds in cases[: bench.size(None, 1)]:
        ours, theirs = bench.measure(proven, *arguments), bench.measure(multistart, *arguments)
        profit, status = ours.answer
        yield {
            "Work": work,
            "mevstat": str(ours),
            "Status": status,
            "20 local searches": str(theirs),
            "Their shortfall": f"{max(1 - theirs.answer / profit, 0):.4%}",
            "Target": bench.target(f"proven in {seconds} s", status == "optimal" and ours.seconds < seconds),
            "Answers": bench.check(theirs.answer <= profit * (1 + 1e-9), profit, theirs.answer),
        }
