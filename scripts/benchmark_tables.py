"""Time read_table against pandas.read_csv, and show how its time and memory grow with the rows.

Usage: python scripts/benchmark_tables.py [ROWS]. Exits with 1 if a target is missed.
"""

import multiprocessing
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from timeit import timeit

import numpy as np
import pandas as pd
import psutil

from mevstat.tables.read.table import read_table

MOST_AGAINST_PANDAS = 2.0
MOST_GROWTH = 12.0
# How each file is written, and what pandas must be told to read it.
STYLES = {
    "plain": ({}, {}),
    "quoted, as R writes": ({"quoting": 2}, {}),
    "semicolons, decimal commas": ({"sep": ";", "decimal": ","},) * 2,
    "UTF-16, tabs": ({"sep": "\t", "encoding": "utf-16"},) * 2,
    "Windows-1252": ({"encoding": "cp1252"},) * 2,
}


def sites(rows: int) -> pd.DataFrame:
    random, site = np.random.default_rng(1), np.arange(rows) // 10
    return pd.DataFrame(
        {
            "site": "Zürich " + pd.Series(site).astype(str),
            "alternative": "mode" + pd.Series(np.arange(rows) % 10).astype(str),
            "utility": random.normal(100, 30, rows).round(6),
            "fixed_cost": random.integers(50, 5000, site[-1] + 1)[site],
        }
    )


def seconds(*reads: Callable[[], pd.DataFrame], runs: int = 15) -> np.ndarray:
    """The time of each read in each run. The reads take turns, so that a slow spell of the machine hits all."""
    return np.array([[timeit(read, number=1) for read in reads] for _ in range(runs)])


def peak_megabytes(path: Path, warm_up: Path) -> float:
    """The growth of a fresh process. Linux only: the peak that getrusage gives is inherited."""
    read_table(warm_up)
    before = psutil.Process().memory_info().rss
    read_table(path)
    peak = int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
    return (1024 * peak - before) / 1e6


def main(rows: int) -> int:
    missed = False
    with tempfile.TemporaryDirectory() as folder:
        path, small, frame = Path(folder, "sites.csv"), Path(folder, "small.csv"), sites(rows)
        print(f"{f'{rows:,} rows':28}{'mevstat s':>10}{'pandas s':>10}{'ratio':>7}{'of medians':>12}")
        for style, (written, told) in STYLES.items():
            frame.to_csv(path, index=False, **written)
            pd.testing.assert_frame_equal(read_table(path), frame, check_exact=True)
            times = seconds(partial(read_table, path), partial(pd.read_csv, path, **told))
            (ours, theirs), medians = times.min(axis=0), np.median(times, axis=0)
            missed |= ours / theirs > MOST_AGAINST_PANDAS
            print(f"{style:28}{ours:10.3f}{theirs:10.3f}{ours / theirs:7.2f}{medians[0] / medians[1]:12.2f}")

        print(f"\n{'rows':>12}{'seconds':>10}{'peak MB':>10}")
        sites(100).to_csv(small, index=False)
        costs = []
        for count in (rows // 2, rows * 5):
            sites(count).to_csv(path, index=False)
            with multiprocessing.get_context("spawn").Pool(1) as pool:
                memory = pool.apply(peak_megabytes, (path, small)) if sys.platform == "linux" else np.nan
            costs.append(np.array([seconds(partial(read_table, path), runs=5).min(), memory]))
            print(f"{count:12,}{costs[-1][0]:10.3f}{memory:10.0f}")
        growth = costs[1] / costs[0]
        print(f"{'growth':>12}{growth[0]:10.1f}{growth[1]:10.1f}")
    return int(missed or (growth > MOST_GROWTH).any())


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000))
