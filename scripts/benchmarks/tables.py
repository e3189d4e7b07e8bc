"""Reading tables, beside pandas.read_csv, and how its time and memory grow with the rows."""

from collections.abc import Iterator
from functools import partial
from statistics import median

import numpy as np
import pandas as pd

import mevstat as ms

from .harness.bench import Bench, Row
from .harness.measure import Work, in_turns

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


def read(path: str, warm_up: str) -> Work:
    ms.read_table(warm_up)
    return Work(partial(ms.read_table, path))


def rows(bench: Bench) -> Iterator[Row]:
    count = bench.size(1_000_000, 10_000)
    path, frame = bench.scratch / "sites.csv", sites(count)
    for style, (written, told) in STYLES.items():
        frame.to_csv(path, index=False, **written)
        agrees = ms.read_table(path).equals(frame)
        ours, theirs = in_turns(
            partial(ms.read_table, path), partial(pd.read_csv, path, **told), runs=bench.size(15, 1)
        )
        ratio = min(ours) / min(theirs)
        yield {
            f"{count:,} rows": style,
            "mevstat, s": f"{min(ours):.3f}",
            "pandas, s": f"{min(theirs):.3f}",
            "Ratio": f"{ratio:.2f}",
            "Of medians": f"{median(ours) / median(theirs):.2f}",
            "Target": bench.target(f"{MOST_AGAINST_PANDAS:g}", ratio <= MOST_AGAINST_PANDAS),
            "Read and written": bench.check(agrees),
        }
    yield from growth(bench, count // 2)


def growth(bench: Bench, count: int) -> Iterator[Row]:
    paths = {size: bench.scratch / f"sites-{size}.csv" for size in (100, count, 10 * count)}
    for size, path in paths.items():
        sites(size).to_csv(path, index=False)
    small, large = (bench.measure(read, paths[size], paths[100]) for size in (count, 10 * count))
    for title, unit, first, second in [
        ("Seconds", 1, small.seconds, large.seconds),
        ("Added memory, MB", 1e6, max(small.growth, 1), large.growth),
    ]:
        yield {
            "Rows": title,
            f"{count:,}": f"{first / unit:.3g}",
            f"{10 * count:,}": f"{second / unit:.3g}",
            "Growth": f"× {second / first:.1f}",
            "Target": bench.target(f"{MOST_GROWTH:g}", second / first <= MOST_GROWTH),
        }
