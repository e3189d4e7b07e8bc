"""Processes of several stages: large ones without end, and a small one beside its scenario tree."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

import mevstat as ms

from .harness.bench import Bench, Row
from .harness.measure import Work

MEV = ms.NestedLogit([ms.Nest("along", ["east", "west"], beta=2.0), ms.Nest("across", ["north", "south"], beta=2.0)])
HEADINGS = {"east": (0, 1), "west": (0, -1), "north": (-1, 0), "south": (1, 0)}
DISCOUNT, SUCCESS = 0.99, 0.8
# The tree draws this many scenarios of the oscillations at each of its nodes.
BRANCHES, MOST_NODES = 5, 3e7


def grid(rows: int, columns: int) -> tuple[np.ndarray, np.ndarray]:
    """The utility and the target of each heading, by cell. A move succeeds with a chance, and otherwise stays."""
    row, column = np.divmod(np.arange(rows * columns), columns)
    targets = [
        np.clip(row + down, 0, rows - 1) * columns + np.clip(column + right, 0, columns - 1)
        for down, right in HEADINGS.values()
    ]
    hills = np.sin(row / 17) * np.cos(column / 23)
    return hills[:, None] + np.random.default_rng(0).normal(size=(len(row), 4)), np.column_stack(targets)


def moves_of(utility: np.ndarray, target: np.ndarray) -> pd.DataFrame:
    state = np.arange(len(utility)).repeat(4)
    table = pd.DataFrame({"state": state, "alternative": list(HEADINGS) * len(utility), "utility": utility.ravel()})
    arrives = table.assign(next_state=target.ravel(), probability=SUCCESS)
    return pd.concat([arrives, table.assign(next_state=state, probability=1 - SUCCESS)], ignore_index=True)


def without_end(rows: int, columns: int) -> Work:
    utility, target = grid(rows, columns)
    moves = moves_of(utility, target)

    def error(values: pd.Series) -> float:
        """The equation contracts by the discount, so its residual bounds the error of the values."""
        own = values.sort_index().to_numpy()
        worth = utility + DISCOUNT * (SUCCESS * own[target] + (1 - SUCCESS) * own[:, None])
        again = MEV.expected_max(pd.DataFrame(worth, columns=list(HEADINGS)))
        return float(np.abs(again - own).max() / (1 - DISCOUNT))

    ms.sequential(moves_of(*grid(3, 3)), MEV, discount=DISCOUNT)  # the imports are not timed
    return Work(lambda: ms.sequential(moves, MEV, discount=DISCOUNT).values, error, once=True)


def closed_form(horizon: int) -> Work:
    moves = moves_of(*grid(3, 3))
    return Work(lambda: ms.sequential(moves, MEV, horizon=horizon).values[4], float)


def scenario_tree(horizon: int) -> Work:
    """Backward induction, the quickest way through a tree. A node branches by scenario, alternative and outcome."""
    utility, target = grid(3, 3)
    rng = np.random.default_rng(1)

    def by_scenario(states: np.ndarray, stages: int) -> np.ndarray:
        here = states.repeat(BRANCHES)
        worth = utility[here] + ms.sample(MEV, len(here), alternatives=list(HEADINGS), seed=rng).to_numpy()
        if stages > 1:
            for following, chance in ((target[here].ravel(), SUCCESS), (here.repeat(4), 1 - SUCCESS)):
                worth += chance * by_scenario(following, stages - 1).mean(axis=1).reshape(-1, 4)
        return worth.max(axis=1).reshape(-1, BRANCHES)

    ms.sample(MEV, 1)  # the imports are not timed
    return Work(lambda: by_scenario(np.array([4]), horizon).mean(), float, once=True)


def rows(bench: Bench) -> Iterator[Row]:
    before = None
    for shape in bench.size([(100, 100), (250, 400), (1000, 1000)], [(20, 20), (50, 80)]):
        ours, states = bench.measure(without_end, *shape), shape[0] * shape[1]
        yield {
            "States": f"{states:,}",
            "mevstat": str(ours),
            "Growth": "" if before is None else f"{ours.seconds / before:.1f}",
            "Error at most": f"{ours.answer:.0e}",
            "Target": bench.target("10 s", ours.seconds <= 10) if states == 100_000 else "",
            "Answers": bench.check(ours.answer < 1e-7, ours.answer),
        }
        before = ours.seconds
    for horizon in bench.size([2, 3, 4, 5, 12, 120], [2, 12]):
        ours, nodes = bench.measure(closed_form, horizon), sum(BRANCHES * (8 * BRANCHES) ** k for k in range(horizon))
        tree = bench.measure(scenario_tree, horizon) if nodes <= MOST_NODES else None
        yield {
            "Stages": str(horizon),
            "Closed form": str(ours),
            "Exact value": f"{ours.answer:.3f}",
            "Nodes of the tree": f"{nodes:,}" if nodes < 1e9 else f"{nodes:.1e}",
            "Tree": "too large" if tree is None else str(tree),
            "Its value": "" if tree is None else f"{tree.answer:.3f}",
        }
