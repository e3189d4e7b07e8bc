"""How time and memory grow at ten times the size. Reads swissmetro.csv."""

from collections.abc import Callable, Iterator

import pandas as pd

from .closed_form import expected_max, location
from .command import fit_command
from .fits import fit, repeated, synthetic_choices
from .harness.bench import Bench, Row
from .harness.measure import Work
from .sampling import sample


def growth(work: str, time: float, memory: float) -> Row:
    return {"Ten times the size of": work, "Time": f"× {time:.1f}", "Memory": f"× {memory:.1f}"}


def rows(bench: Bench) -> Iterator[Row]:
    def tenfold(work: str, case: Callable[..., Work], size: int, *arguments: object) -> Row:
        # Both sizes must use the same kernel, and only NumPy's allocations can be traced.
        options = {"trace": True, "variables": {"MEVSTAT_FAST": "never"}}
        small, large = (bench.measure(case, factor * size, *arguments, **options) for factor in (1, 10))
        return growth(work, large.seconds / small.seconds, large.allocated / small.allocated)

    scenarios, dcps = bench.size((2_000_000, 1_000_000), (2000, 1000))
    yield tenfold("Oscillations, NumPy", sample, scenarios, "numpy")
    yield tenfold("Oscillations, evd", sample, scenarios, "evd")
    yield tenfold("Expected maximum", expected_max, dcps)
    yield tenfold(f"Location, {dcps:,} sites", location, dcps, "auto")
    yield tenfold("The paper's instance by MEV", location, 100, "highs")
    work, synthetic = synthetic_choices(bench)
    yield tenfold(work, fit, 1, synthetic, "nested")
    (swissmetro,) = bench.files("swissmetro.csv")
    for model in bench.size(("nested", "cross", "logit"), ("logit",)):
        yield tenfold(f"{model.capitalize()} fit, Swissmetro", fit, 1, swissmetro, model)
    repeated(pd.read_csv(swissmetro), 10).to_csv(bench.scratch / "tenfold.csv", index=False)
    small, large = (fit_command(bench, path) for path in (swissmetro, bench.scratch / "tenfold.csv"))
    yield growth("mevstat fit, whole process", large.seconds / small.seconds, large.peak / small.peak)
