"""Write data/terminals.csv: made-up freight terminals, with margins per shipment and yearly costs, in euros."""

from pathlib import Path

import numpy as np
import pandas as pd

DATA = Path(__file__).resolve().parent.parent / "data"
REGIONS = {
    "North": ["Lille", "Metz", "Rouen"],
    "East": ["Lyon", "Dijon", "Mulhouse"],
    "South": ["Marseille", "Toulouse", "Nice"],
    "West": ["Nantes", "Bordeaux", "Brest"],
}
rng = np.random.default_rng(0)

sites = pd.Index([town for towns in REGIONS.values() for town in towns], name="site")
table = pd.DataFrame({"region": np.repeat(list(REGIONS), 3), "must_open": np.where(sites == "Lyon", "yes", "")}, sites)
table["shipments"] = 5 * rng.integers(4, 25, len(sites))
table["staff"] = 4 + table["shipments"] // 15 + rng.integers(0, 3, len(sites))
level = rng.normal(300, 40, len(sites))
margins = pd.DataFrame((level[:, None] + rng.normal(0, 50, (len(sites), 3))).round(), sites, ["truck", "rail", "barge"])
margins.loc[["Dijon", "Nice", "Brest", "Toulouse"], "barge"] = np.nan
# Terminals cost the most in the north, so that a planner has to ask for one there.
per_shipment = level + rng.normal(110, 40, len(sites)) + 150 * (table["region"] == "North")
table["fixed_cost"] = (table["shipments"] * per_shipment).round(-2)
table.join(margins).to_csv(DATA / "terminals.csv", float_format="%g")
