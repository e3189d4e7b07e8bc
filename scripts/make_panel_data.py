"""Write data/shippers.csv: synthetic choices of shippers whose tastes differ, with the alternatives of hubs.csv."""

import numpy as np
import pandas as pd
from make_choice_data import CONSTANTS, DATA, offers

SHIPPERS, SHIPMENTS = 120, 8
# The truth, in euros: an hour costs a lognormal amount with the median 5, and more for shippers of fresh goods.
BETA, LOG_MEDIAN, FRESH, LOG_SD = 0.03, np.log(5), 0.8, 0.5


def main() -> None:
    rng = np.random.default_rng(1)
    past = offers(pd.RangeIndex(1, SHIPPERS * SHIPMENTS + 1, name="shipment"), rng).reset_index(drop=True)
    shipper = ((past["shipment"] - 1) // SHIPMENTS).to_numpy()
    fresh = rng.random(SHIPPERS) < 0.4
    per_hour = np.exp(LOG_MEDIAN + FRESH * (fresh - 0.4) + rng.normal(0, LOG_SD, SHIPPERS))
    V = past["margin"] - per_hour[shipper] * past["hours"] + past["alternative"].map(CONSTANTS)
    realised = V + rng.gumbel(size=len(V)) / BETA
    past.insert(0, "shipper", shipper + 1)
    past.insert(1, "fresh", fresh[shipper].astype(int))
    past["chosen"] = (realised == realised.groupby(past["shipment"]).transform("max")).astype(int)
    past.to_csv(DATA / "shippers.csv", index=False)


if __name__ == "__main__":
    main()
