"""A scenario for a million cases beside their plain probabilities, and the memory of simulated intervals."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

import mevstat as ms

from .harness.bench import Bench, Row
from .harness.measure import Work

MODES = ["bus", "car", "rail", "walk"]
FORMULAS = {"one cost term": "chosen ~ time + cost", "two cost terms": "chosen ~ time + cost + cost:income"}


def trips(cases: int) -> pd.DataFrame:
    rng = np.random.default_rng(1)
    time, cost = rng.uniform(10, 50, (cases, 4)), rng.uniform(1, 30, (cases, 4))
    theta = ms.sample(ms.NestedLogit([ms.Nest("transit", ["bus", "rail"], beta=2)]), cases, alternatives=MODES, seed=1)
    best = (theta.to_numpy() - 0.05 * time - 0.1 * cost).argmax(axis=1)
    of_case = {"case": np.arange(cases), "income": rng.uniform(2, 8, cases), "region": rng.integers(0, 5, cases)}
    table = pd.DataFrame({name: values.repeat(4) for name, values in of_case.items()})
    alt = pd.Categorical.from_codes(np.tile(np.arange(4), cases), MODES)
    return table.assign(alt=alt, time=time.ravel(), cost=cost.ravel(), chosen=(best[:, None] == range(4)).ravel())


def inputs(cases: int, formula: str) -> tuple[ms.ChoiceFit, pd.DataFrame, pd.DataFrame]:
    fit = ms.fit_choices(trips(3000), formula, nests=[ms.Nest("transit", ["bus", "rail"])], starts=1)
    before = trips(cases)
    return fit, before, before.assign(cost=before["cost"] + 2 * (before["alt"] == "bus"))


def probabilities(cases: int, formula: str) -> Work:
    fit, before, _ = inputs(cases, formula)
    return Work(lambda: fit.probabilities(before), lambda chances: chances.mean().tolist())


def forecast(cases: int, formula: str, by: str | None, draws: int | None) -> Work:
    fit, before, after = inputs(cases, formula)
    return Work(
        lambda: fit.forecast(before, after, cost="cost", by=by, draws=draws),
        lambda found: found.shares["before"].tolist(),
        once=draws is not None,
    )


def rows(bench: Bench) -> Iterator[Row]:
    cases = bench.size(1_000_000, 1000)
    runs = [("one cost term", None), ("one cost term", "region"), ("two cost terms", None)]
    for name, by in bench.size(runs, runs[:1]):
        plain = bench.measure(probabilities, cases, FORMULAS[name])
        ours = bench.measure(forecast, cases, FORMULAS[name], by, None)
        yield {
            "Forecast": f"{cases:,} cases, {name}" + (", 5 segments" if by else ""),
            "Measured": str(ours),
            "Beside": f"probabilities: {plain}",
            "Ratio": f"{ours.seconds / plain.seconds:.2f}",
            "Target": bench.target("3 times the time", ours.seconds <= 3 * plain.seconds),
            "Answers": bench.check(np.allclose(ours.answer, plain.answer, rtol=1e-10), ours.answer, plain.answer),
        }
    if bench.quick:
        return
    few, many = (bench.measure(forecast, cases, FORMULAS["one cost term"], None, n, trace=True) for n in (100, 2000))
    yield {
        "Forecast": f"{cases:,} cases, 2,000 draws",
        "Measured": f"{many.seconds:.3g} s, {many.allocated / 1e6:,.0f} MB allocated",
        "Beside": f"100 draws: {few.seconds:.3g} s, {few.allocated / 1e6:,.0f} MB allocated",
        "Ratio": f"{many.allocated / few.allocated:.2f}",
        "Target": bench.target("the same memory", many.allocated <= 1.02 * few.allocated),
        "Answers": bench.check(many.answer == few.answer, many.answer, few.answer),
    }
