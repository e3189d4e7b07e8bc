"""The reproduction report: one HTML page that needs no other file."""

import math
from collections import Counter
from collections.abc import Mapping
from importlib import metadata
from typing import Any

import jinja2
import xarray as xr
from matplotlib.figure import Figure

from mevstat.paper.claims import Claim
from mevstat.paper.study import FITTED_FACTOR, Study, departures, other_reading, reading_name, settings
from mevstat.paper.tables import TABLE_NUMBER, beside_published
from mevstat.plots.embed import html_image

_SUBJECTS = ("EVPI against ν and p", "VSS against ν and p", "Gaps of SB", "Times of SB against MEV")
_CAPTIONS = (
    *(f"{subject}, class {kind}" for subject in _SUBJECTS for kind in TABLE_NUMBER),
    "Gaps of MEV with wrong parameters",
)


def render(
    study: Study, results: xr.Dataset, timings: xr.Dataset | None, claims: list[Claim], figures: Mapping[int, Figure]
) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("mevstat.paper"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["number"] = _number
    captions = {number: f"Figure {number}. {_CAPTIONS[number - 1]}." for number in figures}
    return environment.get_template("report.html").render(
        study=study,
        settings=len(settings(study)),
        departures=departures(study),
        claims=claims,
        verdicts=Counter(claim.verdict for claim in claims),
        classes=[_class_section(study, results, kind) for kind in study.kinds],
        fitted_factor=FITTED_FACTOR,
        figures={
            number: (html_image(figure, captions[number]), captions[number]) for number, figure in figures.items()
        },
        times=None if timings is None else _times(timings),
        robustness=_robustness(results),
        software=f"{results.attrs['software']}, "
        + ", ".join(f"{name} {metadata.version(name)}" for name in ("xarray", "matplotlib")),
    )


def _number(value: float, digits: int = 2) -> str:
    if not math.isfinite(value):
        return "–"
    return f"{round(value, digits):z,.{digits}f}".replace("-", "−")


def _class_section(study: Study, results: xr.Dataset, kind: str) -> dict[str, Any]:
    readings = []
    for reading, gap in ((study, results.gap), (other_reading(study), results.gap_other_reading)):
        cells = beside_published(gap, kind)
        compared = cells.z.dropna()
        named = {"name": reading_name(reading, kind), "cells": cells.reset_index().to_dict("records")}
        readings.append(named | {"off": cells.off.mean(), "close": (compared.abs() <= 2).sum(), "of": len(compared)})
    indicators = results[["evpi", "evpi_exact", "vss", "vss_exact"]].sel(kind=kind)
    return {
        "kind": kind,
        "table": TABLE_NUMBER[kind],
        "readings": readings,
        "indicators": indicators.mean(["repetition", "p"]).to_dataframe().reset_index().to_dict("records"),
        "evpi_apart": float(abs(indicators.evpi - indicators.evpi_exact).max()),
        "vss_apart": float(abs(indicators.vss - indicators.vss_exact).max()),
    }


def _times(times: xr.Dataset) -> dict[str, Any]:
    timed = times.ratio.notnull()
    means = times.mean(["nu", "repetition", "p"]).to_dataframe(["kind", "scenarios"])
    return {
        "solver": {"highs": "HiGHS", "gurobi": "Gurobi"}[times.attrs["solver"]],
        "software": times.attrs["software"],
        "instances": int(timed.any("scenarios").sum()),
        "repetitions": times.sizes["repetition"],
        "nu": {
            kind: times.ratio.sel(kind=kind).dropna("nu", how="all").nu.values.tolist()
            for kind in times.kind.values.tolist()
        },
        "scenarios": times.scenarios.values.tolist(),
        "rows": means.reset_index().to_dict("records"),
    }


def _robustness(results: xr.Dataset) -> list[dict[str, Any]]:
    over = ["nu", "repetition", "p"]
    gap = results.calibration_gap
    table = xr.Dataset(
        {"mean": gap.mean(over), "worst": gap.max(over), "raised": 100 * results.beta_m_raised.mean(over)}
    )
    return table.to_dataframe(["kind", "delta"]).reset_index().to_dict("records")
