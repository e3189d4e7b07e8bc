"""Write the made-up markets of data/: stores for a town's zones, and bicycles with the choices of past shoppers."""

from pathlib import Path

import numpy as np
import pandas as pd

import mevstat as ms

DATA = Path(__file__).resolve().parent.parent / "data"
rng = np.random.default_rng(0)

# A zone's utility of a store falls with the distance in kilometres. Demand is in shopping trips a week.
zones = pd.DataFrame(rng.uniform(0, [12, 8], (40, 2)).round(1), [f"Z{k:02}" for k in range(1, 41)], ["x", "y"])
zones.insert(0, "demand", 50 * rng.integers(4, 40, len(zones)))
stores = pd.DataFrame(
    [
        ("Harbour", 1.5, 1.5, 140, "west", ""),
        ("Mill", 2.0, 6.0, 110, "west", ""),
        ("Station", 4.5, 3.5, 190, "west", ""),
        ("Park", 5.5, 7.0, 120, "west", ""),
        ("Bridge", 7.0, 1.0, 130, "east", ""),
        ("Campus", 8.0, 5.5, 170, "east", ""),
        ("Airport", 10.5, 2.0, 100, "east", ""),
        ("Hill", 11.0, 7.0, 90, "east", ""),
        ("Mall", 6.0, 4.5, None, "", "yes"),
        ("Outlet", 9.5, 3.5, None, "", "yes"),
    ],
    columns=["offer", "x", "y", "rent", "side", "rival"],
).set_index("offer")
distance = np.hypot(*(zones[[axis]].to_numpy() - stores[axis].to_numpy() for axis in "xy"))
appeal = np.where(stores["rival"] == "yes", 3.0, 2.5)
zones[list(stores.index)] = (appeal - 0.7 * distance).round(2)
zones.to_csv(DATA / "zones.csv", index_label="customer", float_format="%g")
stores.to_csv(DATA / "stores.csv", float_format="%g")

# Prices and costs are in euros. Bicycles of one kind are close substitutes, and a motor is worth more among hills.
bikes = pd.DataFrame(
    [
        ("Metro", "city", 600, 350, 2.0),
        ("Metro Plus", "city", 750, 470, 2.5),
        ("Dutch", "city", 680, 420, 2.2),
        ("Sprint", "road", 1100, 800, 2.6),
        ("Gravel", "road", 1200, 910, 2.9),
        ("Volt", "electric", 1700, 1380, 3.7),
        ("online", "city", 500, None, 1.4),
        ("none", "", 0, None, 0.0),
    ],
    columns=["bike", "kind", "price", "cost", "constant"],
).set_index("bike")
SLOPE, MOTOR_IN_HILLS, NEST_BETA, SHOPPERS = -0.003, 1.0, 3.0, 1500
truth = ms.NestedLogit(
    [ms.Nest(kind, list(bikes.index[bikes["kind"] == kind]), NEST_BETA) for kind in ("city", "road")]
)
ours = bikes["cost"].notna()

hilly = rng.random((SHOPPERS, 1)) < 0.3
motor = (hilly & (bikes["kind"] == "electric").to_numpy()).astype(int)
prices = (bikes["price"].to_numpy() * rng.uniform(0.75, 1.25, motor.shape)).round(-1)
in_stock = (rng.random(motor.shape) < 0.6) | ~ours.to_numpy()
V = pd.DataFrame(bikes["constant"].to_numpy() + SLOPE * prices + MOTOR_IN_HILLS * motor, columns=bikes.index)
chances = truth.probabilities(V.where(in_stock)).to_numpy()
picked = (chances.cumsum(axis=1) < rng.random((SHOPPERS, 1))).sum(axis=1)
shopper, bike = np.nonzero(in_stock)
past = {"shopper": shopper + 1, "bike": bikes.index[bike], "price": prices[in_stock], "motor_in_hills": motor[in_stock]}
past["chosen"] = (picked[shopper] == bike).astype(int)
pd.DataFrame(past).to_csv(DATA / "bike_choices.csv", index=False, float_format="%g")

groups = [
    pd.DataFrame({"shopper": name, "bike": bikes.index, "price": bikes["price"].to_numpy()}).assign(
        motor_in_hills=(hills * (bikes["kind"] == "electric")).to_numpy(), demand=demand
    )
    for name, hills, demand in (("valley", 0, 1400), ("hills", 1, 600))
]
pd.concat(groups).to_csv(DATA / "bike_shoppers.csv", index=False)
offers = bikes[ours].assign(revenue=lambda table: table["price"] - table["cost"])
offers[["cost", "revenue"]].to_csv(DATA / "bikes.csv", index_label="offer", float_format="%g")
