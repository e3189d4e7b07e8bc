import numpy as np
import pandas as pd
import pytest

import mevstat as ms

TRUTH = ms.NestedLogit([ms.Nest("x", ["a", "b"], 2.0), ms.Nest("y", ["c", "d"], 1.6)])


def simulated_trips(cases, seed=0, mev=TRUTH):
    """Choices made by drawing the noise. Income has no effect, and a fifth of the alternatives is unavailable."""
    rng, labels = np.random.default_rng(seed), list("abcde")
    data = pd.MultiIndex.from_product([range(cases), labels], names=["case", "alt"]).to_frame(index=False)
    data["cost"], data["time"] = rng.normal(size=(2, len(data)))
    data["income"], data["weight"] = rng.uniform(0.5, 2, (2, cases)).repeat(5, axis=1)
    offered = (rng.random(len(data)) < 0.8) | (data["alt"] == "e")
    utility = -data["cost"] - 0.5 * data["time"] + ms.sample(mev, cases, alternatives=labels, seed=seed).values.ravel()
    data["chosen"] = utility == utility.where(offered).groupby(data["case"]).transform("max")
    return data[offered]


@pytest.fixture(scope="session")
def trips():
    return simulated_trips(400)


@pytest.fixture(scope="session")
def fit_to(trips):
    """Fit the trips or other data. Nests are given as texts of their members, and are named x, y and z."""

    def fit(formula="chosen ~ cost + time", *nests, data=trips, **options):
        declared = [ms.Nest(name, list(members)) for name, members in zip("xyz", nests, strict=False)]
        return ms.fit_choices(data, formula, **{"nests": declared, "starts": 1} | options)

    return fit


@pytest.fixture(scope="session")
def logit(fit_to):
    return fit_to()


@pytest.fixture(scope="session")
def nested(fit_to):
    return fit_to("chosen ~ cost + time", "ab", "cd")
