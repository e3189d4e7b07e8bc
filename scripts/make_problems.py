"""Write the made-up examples of docs/guides/problems to data/."""

from itertools import permutations
from pathlib import Path

import numpy as np
import pandas as pd

DATA = Path(__file__).resolve().parent.parent / "data"


def save(table: pd.DataFrame | pd.Series, name: str) -> None:
    table.to_csv(DATA / name, float_format="%g")


def long(wide: pd.DataFrame, value: str) -> pd.DataFrame:
    return wide.stack().dropna().rename(value).reset_index(level=-1)


def cargo(rng: np.random.Generator) -> None:
    """Consignments in tonnes, and the profit in euros with each handler who takes them."""
    items = pd.Index([f"lot-{k:02}" for k in range(1, 25)], name="item")
    handlers = pd.Index(["quay-1", "quay-2", "inland", "express"], name="handler")
    weight = pd.Series(rng.integers(2, 13, len(items)), items, name="weight")
    profit = pd.DataFrame(60 * weight.to_numpy()[:, None] + rng.normal(0, 40, (len(items), 4)), items, handlers)
    refused = rng.random(profit.shape) < [0, 0.4, 0.5, 0.6]
    save(long(profit.round().mask(refused), "utility").join(weight), "cargo.csv")


def routes(rng: np.random.Generator) -> None:
    """Towns in kilometres, and minutes by each path. Roads are slower uphill, which is to the north."""
    towns = pd.Index(["Depot", *"ABCDEFGHIJKLM"], name="node")
    places = pd.DataFrame((rng.random((len(towns), 2)) * [120, 90]).round(), towns, ["x", "y"])
    station = dict(zip(towns, rng.random(len(towns)) < 0.6, strict=True))
    minutes = {}
    for tail, head in permutations(towns, 2):
        east, north = places.loc[head] - places.loc[tail]
        if (distance := np.hypot(east, north)) < 75:
            minutes[tail, head] = {
                "road": 12 + 1.1 * distance + 0.1 * north + rng.normal(0, 2),
                "motorway": 26 + 0.7 * distance + rng.normal(0, 2) if distance > 25 else np.nan,
                "rail": 22 + 0.7 * distance if station[tail] and station[head] else np.nan,
            }
    wide = pd.DataFrame.from_dict(minutes, orient="index").rename_axis(index=["from", "to"], columns="path")
    save(long(wide.round(1), "cost"), "routes.csv")
    save(places, "towns.csv")


def paint(rng: np.random.Generator) -> None:
    """Batches of paint, in minutes. Cleaning takes long before a paler colour, and longest for the sprayer."""
    jobs = pd.Index(["white", "cream", "yellow", "orange", "red", "green", "blue", "black"], name="job")
    tools = pd.Index(["spray", "dip", "roller"], name="configuration")
    times = pd.DataFrame(rng.normal(60, 10, (len(jobs), 1)) + rng.normal([-8, 0, 4], 4, (len(jobs), 3)), jobs, tools)
    times.loc[["yellow", "blue"], "dip"] = np.nan
    shade = dict(zip(jobs, [0, 1, 2, 4, 6, 5, 7, 9], strict=True)) | {"start": 3}
    pairs = pd.MultiIndex.from_tuples([(a, b) for a in ["start", *jobs] for b in jobs if a != b], names=["from", "to"])
    cleaning = np.array([5 + 3 * max(shade[a] - shade[b], 0) + rng.uniform(0, 8) for a, b in pairs])
    save(long(times.round(), "time"), "jobs.csv")
    save(pd.DataFrame(np.outer(cleaning, [1.6, 1.0, 0.6]).round(), pairs, tools), "setups.csv")


def plants(rng: np.random.Generator) -> None:
    """The margin per tonne in each market, for the output of three plants that must first be built."""
    names = ["Coast", "Valley", "Hills"]
    made = pd.Index([f"make[{name}]" for name in names], name="variable")
    margin = pd.DataFrame(rng.normal(30, 4, (3, 3)), made, pd.Index(["home", "export", "spot"], name="alternative"))
    margin.loc["make[Hills]", ["export", "spot"]] = np.nan
    margin.loc["make[Valley]", "export"] = np.nan
    save(long(margin.round(1), "utility"), "markets.csv")
    lines = [
        "\\ Synthetic: which plants to build, and how many tonnes each makes.",
        "Maximize",
        " profit: " + " ".join(f"- {cost} build[{name}]" for name, cost in zip(names, (900, 700, 500), strict=True)),
        "Subject To",
        *(
            f" size[{name}]: make[{name}] - {size} build[{name}] <= 0"
            for name, size in zip(names, (80, 60, 50), strict=True)
        ),
        " ore: " + " + ".join(made) + " <= 120",
        "Binaries",
        " " + " ".join(f"build[{name}]" for name in names),
        "End",
    ]
    (DATA / "plants.lp").write_text("\n".join(lines) + "\n")


def upgrades(rng: np.random.Generator) -> None:
    """A terminal's yearly margin by mode, in thousands of euros, and its rise per million invested."""
    sites = pd.Index(["Harbour", "Junction", "Airport", "Riverside", "Border", "Uptown"], name="site")
    modes = pd.Index(["truck", "rail", "barge"], name="alternative")
    margin = pd.DataFrame(rng.normal([400, 330, 300], [20, 45, 45], (len(sites), 3)), sites, modes).round()
    slope = pd.DataFrame(rng.uniform([4, 20, 25], [16, 45, 55], (len(sites), 3)), sites, modes).round()
    margin.loc[["Junction", "Airport", "Border", "Uptown"], "barge"] = np.nan
    table = pd.concat({"utility": margin.stack(), "slope": slope.stack()}, axis=1).dropna()
    save(table, "upgrades.csv")


if __name__ == "__main__":
    for make in (cargo, routes, paint, plants, upgrades):
        make(np.random.default_rng(0))
