"""Small mixtures, and a simulation of them that uses nothing of the library but the sampler of one distribution."""

import numpy as np
import pandas as pd
from numpy.polynomial.hermite_e import hermegauss

import mevstat as ms

SITES, MODES = ["Lyon", "Metz", "Nice", "Pau"], ["truck", "van", "rail"]
WEIGHTS = [0.5, 0.3, 0.2]
LAWS = [
    ms.Logit(beta=2.0),
    ms.NestedLogit([ms.Nest("road", ["truck", "van"], beta=2.5)], beta=0.8),
    ms.CrossNestedLogit(
        [ms.Nest("road", {"truck": 1, "van": 0.3}, beta=3), ms.Nest("green", {"rail": 1, "van": 0.4}, beta=2)], 1.2
    ),
]


def class_tables(seed=1, level=0.0):
    values = level + np.random.default_rng(seed).normal(scale=2.0, size=(3, len(SITES), len(MODES)))
    values[:, 1, 0] = np.nan
    return [pd.DataFrame(one, SITES, MODES) for one in values]


def three_classes(tastes="independent", level=0.0):
    return ms.Mixture(class_tables(level=level), WEIGHTS, LAWS, tastes=tastes)


def simulated_best(tastes, count, opt_out=False, level=0.0, seed=3):
    """The best utilities of `three_classes`, by scenario and site."""
    best = np.array(
        [
            np.nanmax(
                V.to_numpy() + ms.sample(law, count, alternatives=MODES, dcps=SITES, seed=seed + k).values, axis=2
            )
            for k, (V, law) in enumerate(zip(class_tables(level=level), LAWS, strict=True))
        ]
    )
    picked = np.random.default_rng(seed).choice(3, (count, 1 if tastes == "shared" else len(SITES)), p=WEIGHTS)
    best = best[picked, np.arange(count)[:, None], np.arange(len(SITES))]
    return np.maximum(best, 0) if opt_out else best


def continuous(points=24, sigma=0.4, **options):
    """A normal value of time and a lognormal scale, on a Gauss-Hermite grid. Returns the mixture, V and the times."""
    rng = np.random.default_rng(5)
    base, time = pd.DataFrame(rng.normal(size=(4, 3)), SITES, MODES), rng.uniform(1, 3, size=(4, 3))
    nodes, weights = hermegauss(points)
    first, second = (grid.ravel() for grid in np.meshgrid(nodes, nodes))
    arguments = {"weights": np.outer(weights, weights).ravel(), "scales": np.exp(sigma * second)} | options
    return ms.Mixture.linear(base, time[None], -1 + 0.7 * first[:, None], LAWS[1], **arguments), base, time


def assert_mean(draws, expected, errors=4.5):
    error = draws.std(axis=0) / np.sqrt(len(draws))
    assert (np.abs(draws.mean(axis=0) - expected) <= errors * error + 1e-12).all()
