"""Expected maxima over 10,000 alternatives in ever more nests."""

from collections.abc import Iterator

import numpy as np

import mevstat as ms

from .harness.bench import Bench, Row
from .harness.measure import Work
from .harness.models import utilities


def expected_max(dcps: int, nests: int) -> Work:
    V, groups = utilities(dcps, 10_000), np.array_split(np.arange(10_000), nests)
    mev = ms.NestedLogit([ms.Nest(f"n{m}", members, 2.0) for m, members in enumerate(groups)])
    return Work(lambda: mev.expected_max(V))


def rows(bench: Bench) -> Iterator[Row]:
    dcps = bench.size(1000, 10)
    for nests in bench.size((2, 10, 100, 1000, 5000), (2, 1000)):
        cost = str(bench.measure(expected_max, dcps, nests))
        yield {"Nests over 10,000 alternatives": f"{nests:,}", f"Expected maxima of {dcps:,} DCPs": cost}
