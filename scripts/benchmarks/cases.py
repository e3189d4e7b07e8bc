"""What is measured in mevstat's own environment. Arguments: a case, its size factor, and its own arguments."""

import atexit
import os
import sys
from collections.abc import Callable
from typing import Any

import choice_data
import numpy as np
import pandas as pd
from measure import report

import mevstat as ms

Case = tuple[Callable[[], Any], Callable[[Any], Any]]
NESTED = ms.NestedLogit([ms.Nest("first", range(4), 2.0), ms.Nest("second", range(4, 10), 4.0)])


def utilities(rows: int, columns: int = 10) -> np.ndarray:
    return np.random.default_rng(0).uniform(0, 3, (rows, columns))


def mean_and_error(values: np.ndarray) -> list[float]:
    return [float(values.mean()), float(values.std() / np.sqrt(len(values)))]


def best_less_closed_form(theta: Any) -> list[float]:
    return mean_and_error(np.asarray(theta)[:2_000_000].max(axis=1) - NESTED.expected_max(np.zeros(10)))


def sample(factor: int, sampler: str) -> Case:
    ms.sample(NESTED, 1, sampler=sampler)  # starts R
    return lambda: ms.sample(NESTED, 2_000_000 * factor, sampler=sampler, seed=1), best_less_closed_form


def exponentials(factor: int) -> Case:
    generator = np.random.default_rng(1)
    return lambda: generator.standard_exponential(20_000_000 * factor), lambda draws: mean_and_error(draws - 1)


def alog(factor: int) -> Case:
    from mevstat.rbridge import session
    from mevstat.sampling.evd_sampler import r_model

    model, seed = r_model(NESTED.graph(pd.RangeIndex(10))), np.random.SeedSequence(1)
    session.call("sample.R", "mevstat_sample_alog", {"n": 1, **model}, seed=seed)
    arguments = {"n": 2_000_000 * factor, **model}
    return lambda: session.call("sample.R", "mevstat_sample_alog", arguments, seed=seed), best_less_closed_form


def expected_max(factor: int) -> Case:
    V = utilities(1_000_000 * factor)
    return lambda: ms.Logit().expected_max(V), lambda best: float(best.mean() - np.euler_gamma)


def logsumexp(factor: int) -> Case:
    from scipy import special

    V = utilities(1_000_000 * factor)
    return lambda: special.logsumexp(V, axis=1), lambda log_sums: float(log_sums.mean())


def location(factor: int, sites: str, solver: str) -> Case:
    V = pd.DataFrame(utilities(int(sites) * factor))
    cost = pd.Series(np.random.default_rng(1).uniform(0, 0.2, len(V)))

    def solve() -> pd.Series:
        return ms.facility_location(V, NESTED, fixed_cost=cost, max_open=len(V) // 10).solve(solver=solver).x

    def shortfall(x: pd.Series) -> list[float]:
        from scipy import special

        first, second = (special.logsumexp(n.beta * V[list(n.members)], axis=1) / n.beta for n in NESTED.nests)
        net = np.logaddexp(first, second) + np.euler_gamma - cost.to_numpy()
        return [float(net @ x), float(np.sort(net)[-len(V) // 10 :].sum())]

    return solve, shortfall


def extensive(factor: int) -> Case:
    V = pd.DataFrame(utilities(100))
    cost = pd.Series(np.random.default_rng(1).uniform(0, 0.2, len(V)))
    theta = ms.sample(NESTED, 1000, dcps=V.index, seed=1)

    def solve() -> ms.Solution:
        program = ms.facility_location(V, NESTED, fixed_cost=cost, max_open=10, opt_out=True)  # (28) as printed
        return program.solve("sb", scenarios=theta, extensive=True, solver="highs")

    # The mean over 1000 scenarios of ten independent Gumbel variables has this standard error.
    return solve, lambda solution: [solution.objective, float(np.pi * np.sqrt(10 / 6 / 1000))]


def fit(factor: int, path: str, model: str) -> Case:
    data, covariates, nests, reference = choice_data.load(path, model)
    if factor > 1:
        data = pd.concat([data.assign(case=data["case"] + k * data["case"].max()) for k in range(factor)])

    def estimate() -> list[float]:
        found = ms.fit_choices(
            data,
            "chosen ~ " + " + ".join(covariates),
            case="case",
            alternative="alt",
            available="available",
            reference=reference,
            nests=[ms.Nest(name, members) for name, members in nests.items()],
        )
        return [float(found.llf), float(found.bse[covariates[0]])]

    return estimate, list


def memberships(factor: int, nests: str) -> Case:
    V = utilities(1000, 10_000)
    groups = np.array_split(np.arange(10_000), int(nests))
    mev = ms.NestedLogit([ms.Nest(f"n{m}", members, 2.0) for m, members in enumerate(groups)])
    return lambda: mev.expected_max(V), lambda best: float(best.mean())


def streaming(factor: int, scenarios: str = "500000", chunks: str = "auto") -> Case:
    V = pd.DataFrame(utilities(1000))
    program = ms.facility_location(V, NESTED, fixed_cost=0.1, max_open=100)
    best = program.solve()
    theta = ms.sample(NESTED, int(scenarios), dcps=V.index, seed=1, chunks=chunks if chunks == "auto" else int(chunks))
    error = float(np.pi * np.sqrt(100 / 6 / len(theta)))
    size = [theta.nbytes, theta.data.npartitions]
    return lambda: program.evaluate(best.x, scenarios=theta), lambda value: [value - best.objective, error, *size]


def cluster(factor: int, scenarios: str, chunks: str) -> Case:
    from dask.distributed import Client

    client = Client(n_workers=os.cpu_count(), threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
    atexit.register(client.shutdown)
    return streaming(factor, scenarios, chunks)


def write_choices(path: str) -> None:
    """100,000 cases of 10 alternatives and 6 covariates, chosen under the nested logit above."""
    x = np.random.default_rng(0).normal(size=(100_000, 10, 6))
    V = x @ np.linspace(-0.5, 0.5, 6) + np.linspace(0, 0.5, 10)
    np.savez(path, x=x, chosen=(V + ms.sample(NESTED, len(V), seed=1).to_numpy()).argmax(axis=1))


if __name__ == "__main__":
    name, factor, *arguments = sys.argv[1:]
    once = name in ("alog", "extensive", "streaming")
    report(*globals()[name](int(factor), *arguments), once=once, trace=bool(os.environ.get("TRACE_MEMORY")))
