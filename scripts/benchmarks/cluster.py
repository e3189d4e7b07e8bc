"""The two rates that bound a Dask cluster: a worker's on large chunks, and the scheduler's on tiny ones."""

import atexit
import os
from collections.abc import Iterator
from dataclasses import replace

from .harness.bench import Bench, Row
from .harness.measure import Work
from .harness.models import unbiased
from .streaming import evaluate

WORKERS = os.cpu_count() or 1


def on_cluster(scenarios: int, chunks: int | str) -> Work:
    from dask.distributed import Client

    client = Client(n_workers=WORKERS, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
    atexit.register(client.shutdown)
    return replace(evaluate(scenarios, chunks), once=False)


def rows(bench: Bench) -> Iterator[Row]:
    large = bench.measure(on_cluster, bench.size(50_000, 200), "auto")
    tiny = bench.measure(on_cluster, bench.size(2000, 20), 1)
    for work, measured, rate in [
        ("One worker draws and evaluates", large, f"{large.answer[2] / 1e6 / large.seconds / WORKERS:,.0f} MB"),
        ("The cluster finishes chunks of one scenario", tiny, f"{tiny.answer[3] / tiny.seconds:,.0f}"),
    ]:
        yield {
            "On a local cluster, a worker per core": work,
            "Rate": f"{rate} a second",
            "Sample and closed form": bench.check(unbiased(measured.answer), measured.answer),
        }
