"""Write data/capacities.csv: made-up limits that the depots of data/depots.csv share."""

from pathlib import Path

import pandas as pd

DATA = Path(__file__).resolve().parent.parent / "data"
USES = {
    "rail slots": (3, {"shuttle": 1, "block": 2}),
    "carbon": (520, {"truck": 90, "van": 110, "shuttle": 30, "block": 20, "barge": 35}),
    "berths": (4, {"barge": 1}),
}

rows = [(name, mode, use, most) for name, (most, uses) in USES.items() for mode, use in uses.items()]
pd.DataFrame(rows, columns=["capacity", "alternative", "use", "at_most"]).to_csv(DATA / "capacities.csv", index=False)
