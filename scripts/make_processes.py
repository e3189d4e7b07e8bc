"""Write the made-up examples of docs/guides/problems/sequential.md to data/."""

from pathlib import Path

import pandas as pd

DATA = Path(__file__).resolve().parent.parent / "data"


def upkeep() -> pd.DataFrame:
    """A month's margin of a press, in thousands, and the condition in which it is left."""
    margins = {"new": 30, "good": 27, "worn": 18, "broken": None}
    ageing = {
        "new": {"new": 0.6, "good": 0.4},
        "good": {"good": 0.65, "worn": 0.3, "broken": 0.05},
        "worn": {"worn": 0.7, "broken": 0.3},
    }
    mended = {"good": {"good": 1.0}, "worn": {"good": 0.7, "worn": 0.3}, "broken": {"worn": 0.6, "broken": 0.4}}
    rows = []
    for state, margin in margins.items():
        choices = {
            "run": (margin, ageing.get(state)),
            "service": (-25 if margin is None else margin - 14, mended.get(state)),
            "replace": (-70, None if state == "new" else {"new": 1.0}),
        }
        for name, (utility, outcomes) in choices.items():
            rows += [(state, name, utility, *outcome) for outcome in (outcomes or {}).items()]
    return pd.DataFrame(rows, columns=["state", "alternative", "utility", "next_state", "probability"])


def presses() -> pd.DataFrame:
    """Presses that are for lease, each with its condition and the price of a year."""
    rows = [("Lyon", "new", 235), ("Metz", "worn", 150), ("Nice", "good", 200), ("Pau", "broken", 125)]
    return pd.DataFrame([*rows, ("Tours", "good", 230)], columns=["site", "state", "fixed_cost"])


def roads() -> pd.DataFrame:
    """Minutes on two-way roads. A trip ends at the port."""
    minutes = {
        ("Depot", "Bridge"): 12,
        ("Depot", "Market"): 9,
        ("Bridge", "Market"): 5,
        ("Bridge", "Ring"): 8,
        ("Market", "Ring"): 13,
        ("Market", "Port"): 22,
        ("Ring", "Port"): 10,
    }
    both = [(*ends, time) for pair, time in minutes.items() for ends in (pair, pair[::-1]) if ends[0] != "Port"]
    rows = [(start, f"to {end}", time, None if end == "Port" else end) for start, end, time in both]
    return pd.DataFrame(rows, columns=["state", "alternative", "time", "next_state"])


if __name__ == "__main__":
    for make in (upkeep, presses, roads):
        make().to_csv(DATA / f"{make.__name__}.csv", index=False, float_format="%g")
