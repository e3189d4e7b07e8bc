"""The compiled kernels of the `fast` extra and NumPy's, each beside the same peer. Reads swissmetro.csv.

As for the peers that compile code, the times leave out loading. The first table gives that cost.
"""

import sys
import tempfile
from collections.abc import Callable, Iterator
from typing import Any, get_args

from mevstat._core import fast

from .closed_form import expected_max, logsumexp, same
from .fits import fit, same_fit, synthetic_choices
from .harness.bench import Bench, Row, UnavailableError, peer_title
from .harness.measure import Measured, Work
from .harness.models import unbiased
from .sampling import exponentials, sample


def load(kernel: Any) -> Work:
    return Work(lambda: fast.load(kernel), once=True)


def loading_rows(bench: Bench) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as empty:
        for kernel in get_args(fast.Kernel):
            # The two modes load alike. They differ only so that the second measurement is not taken for the first.
            first, later = (
                bench.measure(load, kernel, variables={"NUMBA_CACHE_DIR": empty, "MEVSTAT_FAST": mode})
                for mode in ("auto", "always")
            )
            yield {"Kernel": kernel, "Compiling, once": str(first), "Loading, in each process": str(later)}


def rows(bench: Bench) -> Iterator[Row]:
    if not (numba := fast.diagnose()).works:
        raise UnavailableError(f"it needs numba. {numba.remedy}")
    print(f"numba {numba.version}", file=sys.stderr)
    if not bench.quick:
        yield from loading_rows(bench)

    def both(
        work: str, ours: tuple[Any, ...], peer: str, theirs: Measured | None, agree: Callable[..., bool], target: float
    ) -> Iterator[Row]:
        for mode, path in (("always", "compiled"), ("never", "NumPy alone")):
            measured = bench.measure(*ours, variables={"MEVSTAT_FAST": mode})
            row = bench.beside(f"{work}, {path}", measured, peer, theirs, agree=agree, speed_up=target)
            yield row if mode == "always" else row | {"Target": ""}

    def fits(work: str, data: Any, model: str, peer: str, target: float) -> Iterator[Row]:
        theirs = bench.measure_peer(peer, data, model, "warm")
        return both(work, (fit, 1, data, model), peer_title(peer), theirs, same_fit, target)

    dcps, scenarios = bench.size((1_000_000, 2_000_000), (10_000, 5000))
    peer = "scipy logsumexp", bench.measure(logsumexp, dcps)
    yield from both(f"Expected maximum, {dcps:,} × 10", (expected_max, dcps), *peer, same, 10)
    peer = "bare exponentials, one core", bench.measure(exponentials, 10 * scenarios)
    yield from both(f"{10 * scenarios:,} nested oscillations", (sample, scenarios, "numpy"), *peer, unbiased, 1 / 1.5)
    yield from fits(*synthetic_choices(bench), "nested", "larch", 30)
    (swissmetro,) = bench.files("swissmetro.csv")
    yield from fits("Nested fit, Swissmetro", swissmetro, "nested", "larch", 30)
    yield from fits("Cross-nested fit, Swissmetro", swissmetro, "cross", "biogeme", 100)
