"""Fitting choices, beside Larch, Biogeme and xlogit. Reads swissmetro.csv.

That file is a long table with the columns case, alt, chosen, available, time and cost, and the alternatives train, sm
and car.
"""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import mevstat as ms

from .harness.bench import Bench, Row, peer_title
from .harness.measure import Work
from .harness.models import NESTED
from .peers import choice_data


def repeated(data: pd.DataFrame, copies: int) -> pd.DataFrame:
    if copies == 1:
        return data
    return pd.concat([data.assign(case=data["case"] + k * data["case"].max()) for k in range(copies)])


def fit(copies: int, path: str, model: str) -> Work:
    data, covariates, nests, reference = choice_data.load(path, model)
    data = repeated(data, copies)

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

    return Work(estimate, list)


def synthetic_choices(bench: Bench) -> tuple[str, Path]:
    """The title and the file of cases with 10 alternatives and 6 covariates, chosen under a nested logit."""
    cases, path = bench.size(100_000, 500), bench.scratch / "choices.npz"
    if not path.exists():
        x = np.random.default_rng(0).normal(size=(cases, 10, 6))
        V = x @ np.linspace(-0.5, 0.5, 6) + np.linspace(0, 0.5, 10)
        np.savez(path, x=x, chosen=(V + ms.sample(NESTED, cases, seed=1).to_numpy()).argmax(axis=1))
    return f"Nested fit, {cases:,} × 10 × 6", path


def same_fit(ours: list[float], theirs: list[float]) -> bool:
    """The log-likelihood and one standard error. The peers stop a little short of the optimum."""
    (llf, error), (their_llf, their_error) = ours, theirs
    return -1e-6 < llf - their_llf < 1e-5 * abs(llf) and math.isclose(error, their_error, rel_tol=0.005)


def rows(bench: Bench) -> Iterator[Row]:
    def row(work: str, data: Path, model: str, peer: str, **targets: float) -> Row:
        ours, theirs = bench.measure(fit, 1, data, model), bench.measure_peer(peer, data, model, "warm")
        return bench.beside(work, ours, peer_title(peer), theirs, agree=same_fit, **targets)

    yield row(*synthetic_choices(bench), "nested", "larch", speed_up=10, memory_share=0.5)
    (swissmetro,) = bench.files("swissmetro.csv")
    yield row("Nested fit, Swissmetro", swissmetro, "nested", "larch", speed_up=5)
    yield row("Cross-nested fit, Swissmetro", swissmetro, "cross", "biogeme", speed_up=20)
    yield row("Logit fit, Swissmetro", swissmetro, "logit", "xlogit", speed_up=1)
