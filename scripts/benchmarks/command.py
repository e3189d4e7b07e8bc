"""The fit command from start to exit, beside a Biogeme script. Reads swissmetro.csv."""

import json
import math
import sys
from collections.abc import Iterator
from pathlib import Path

from .fits import same_fit
from .harness.bench import Bench, Row
from .harness.measure import Measured


def fit_command(bench: Bench, data: Path) -> Measured:
    flags = ["--formula", "chosen ~ time + cost", "--case", "case", "--alternative", "alt", "--available", "available"]
    flags += ["--reference", "sm", "--nest", "existing=train,car", "--out", "model.json"]
    measured = bench.measure_command(sys.executable, "-m", "mevstat", "fit", "choices", data, *flags)
    model = json.loads((bench.scratch / "model.json").read_text())
    variance = model["covariance"]["time"][list(model["params"]).index("time")]
    measured.answer = [model["estimation"]["llf"], math.sqrt(variance)]
    return measured


def rows(bench: Bench) -> Iterator[Row]:
    (swissmetro,) = bench.files("swissmetro.csv")
    ours = fit_command(bench, swissmetro)
    theirs = bench.measure_peer("biogeme", swissmetro, "nested", "once", whole_process=True)
    yield bench.beside("mevstat fit, whole process", ours, "a Biogeme script", theirs, agree=same_fit, speed_up=3)
