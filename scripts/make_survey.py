"""Write the synthetic survey of the tutorial on forecasts: data/commute_survey.csv."""

from pathlib import Path

import numpy as np
import pandas as pd

import mevstat as ms

DATA = Path(__file__).resolve().parent.parent / "data"
PERSONS, TRIPS = 500, 4
CODES = {"car": 1, "bus": 2, "rail": 3, "bike": 4}
# The truth. A minute is worth 0.12 euros at a low income and 0.20 at a high one.
CONSTANTS = pd.Series({"car": 0.0, "bus": -0.3, "rail": -0.1, "bike": -1.6})
PER_MINUTE, PER_EURO = -0.06, {"low": -0.5, "high": -0.3}
MEV = ms.NestedLogit([ms.Nest("transit", ["bus", "rail"], beta=2.0)])


def main() -> None:
    rng, count = np.random.default_rng(1), PERSONS * TRIPS
    person = np.arange(PERSONS).repeat(TRIPS)
    income = rng.choice(["low", "high"], PERSONS)[person]
    has_car = (rng.random(PERSONS)[person] < np.where(income == "low", 0.6, 0.9)).astype(int)
    near_station = (rng.random(PERSONS) < 0.7).astype(int)[person]
    km = rng.uniform(2, 16, count)

    def around(values: np.ndarray) -> np.ndarray:
        return values * rng.uniform(0.7, 1.3, count)

    minutes = {"car": 6 + 1.6 * km, "bus": 10 + 2.4 * km, "rail": 15 + 1.3 * km, "bike": 3.5 * km}
    euros = {"car": 2.5 + 0.25 * km, "bus": 1.4 + 0.06 * km, "rail": 1.8 + 0.14 * km, "bike": 0 * km}
    time = pd.DataFrame({mode: around(values).round().astype(int) for mode, values in minutes.items()})
    cost = pd.DataFrame({mode: around(values).round(1) for mode, values in euros.items()})
    V = CONSTANTS + PER_MINUTE * time + cost.mul(pd.Series(income).map(PER_EURO), axis=0)
    V["car"], V["rail"] = V["car"].where(has_car == 1), V["rail"].where(near_station == 1)
    mode = (V + ms.sample(MEV, count, alternatives=V.columns, seed=1).to_numpy()).idxmax(axis=1).map(CODES)
    survey = {
        "PERSON": person + 1,
        "TRIP": np.tile(np.arange(1, TRIPS + 1), PERSONS),
        "WEIGHT": np.where(income == "low", 30, 20),  # trips a day in the town, for each trip in the survey
        "INCOME": income,
        "PURPOSE": rng.choice([1, 2, 3], count, p=[0.7, 0.2, 0.1]),  # work, school, leisure
        "MODE": mode.where(rng.random(count) > 0.03, -1),  # −1 is no answer
        "HasCar": has_car,
        "NearStation": near_station,
        "DriveMin": time["car"].where(has_car == 1).astype("Int64"),
        "DriveCost": cost["car"].where(has_car == 1),
        "BusMin": time["bus"],
        "BusFare": cost["bus"],
        "RailMin": time["rail"].where(near_station == 1).astype("Int64"),
        "RailFare": cost["rail"].where(near_station == 1),
        "CycleMin": time["bike"],
    }
    pd.DataFrame(survey).to_csv(DATA / "commute_survey.csv", index=False, lineterminator="\n")


if __name__ == "__main__":
    main()
