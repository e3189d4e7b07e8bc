import numpy as np
import pandas as pd
import pytest

import mevstat as ms

MODES = ["bus", "car", "rail", "walk"]
TRANSIT = [ms.Nest("transit", ["bus", "rail"])]


def make_trips(cases=1500, seed=0, by_income=0.0):
    """Synthetic trips from a nested logit. Half of the persons have no car. The cost weighs −0.1 at an income of 5."""
    rng, rows = np.random.default_rng(seed), 4 * cases
    trips = pd.DataFrame({"case": np.repeat(np.arange(cases), 4), "alt": MODES * cases})
    person = trips["case"] // 5
    trips = trips.assign(
        person=person,
        time=rng.uniform(10, 50, rows),
        cost=rng.uniform(1, 30, rows),
        size=rng.lognormal(0, 0.5, rows),
        income=rng.uniform(2, 8, cases)[person],
        region=np.array(["north", "east", "west"])[person % 3],
        w=1 + person % 4,
        av=((trips["alt"] != "car") | (person % 2 == 0)).astype(int),
    )
    V = -0.05 * trips["time"] + (-0.1 + by_income * (trips["income"] - 5)) * trips["cost"] + (trips["alt"] == "car")
    mev = ms.NestedLogit([ms.Nest("transit", ["bus", "rail"], beta=2.0)])
    theta = ms.sample(mev, cases, alternatives=MODES, seed=seed).to_numpy()
    best = (V.where(trips["av"] == 1, -np.inf).to_numpy().reshape(cases, 4) + theta).argmax(axis=1)
    return trips.assign(chosen=(np.arange(4) == best[:, None]).ravel().astype(int))


@pytest.fixture(scope="session")
def trips_of():
    return make_trips


@pytest.fixture(scope="session")
def trips():
    return make_trips()


@pytest.fixture(scope="session")
def rich_trips():
    return make_trips(by_income=0.02)


@pytest.fixture(scope="session")
def fit(trips):
    return ms.fit_choices(trips, "chosen ~ time + cost | income", available="av", weights="w", nests=TRANSIT, starts=1)


@pytest.fixture(scope="session")
def rich_fit(rich_trips):
    return ms.fit_choices(rich_trips, "chosen ~ time + cost + cost:income", available="av", nests=TRANSIT, starts=1)


@pytest.fixture(scope="session")
def changed():
    """A table in which a column has changed for one alternative, or for all."""

    def change(table, column, label=None, plus=0.0, times=1.0):
        rows = table["alt"] == label if label else np.ones(len(table), dtype=bool)
        return table.assign(**{column: table[column].mask(rows, table[column] * times + plus)})

    return change


@pytest.fixture
def reloaded(tmp_path):
    def reload(model):
        ms.save_model(model, tmp_path / "model.json")
        return ms.load_model(tmp_path / "model.json")

    return reload
