"""The paper's claims, each with a verdict that a stated rule computes from our results."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import xarray as xr

from mevstat.paper.tables import TABLE_NUMBER, beside_published, standard_error

AGREES, DIFFERS, UNTESTED = "agrees", "differs", "not tested"
_NEAR = "within a quarter of the paper's figure"
_TREND = "no step goes the other way by over two standard errors, and the ends differ by more than two"

Finding = tuple[str, bool]
Check = Callable[[xr.Dataset], Finding]


@dataclass(frozen=True)
class Claim:
    """One claim of the paper, with our verdict on it. Get one from the `claims` of a `Reproduction`.

    Attributes
    ----------
    kind : str
        The class of instances that it is about: "L" or "NL".
    paper : str
        What the paper claims.
    rule : str
        What our results must show to agree.
    ours : str
        What our results show, or why the study cannot test the claim.
    verdict : str
        "agrees", "differs" or "not tested".

    Examples
    --------
    >>> import mevstat as ms
    >>> run = ms.paper.reproduce("trial", ms.paper.Study.quick(), timing="none")  # doctest: +SKIP
    >>> run.claims[1].paper, run.claims[1].verdict  # doctest: +SKIP
    ('EVPI rises with ν', 'agrees')
    """

    kind: str
    paper: str
    rule: str
    ours: str
    verdict: str


class _Untestable(Exception):
    """The study lacks what a claim is about. The argument says what."""


def judge(results: xr.Dataset, times: xr.Dataset | None) -> list[Claim]:
    claims = []
    for kind in results.kind.values.tolist():
        timed = xr.Dataset() if times is None else times.sel(kind=kind)
        for data, checks in ((results.sel(kind=kind), _quality_claims(kind)), (timed, _speed_claims())):
            for paper, rule, check in checks:
                try:
                    ours, holds = check(data)
                    claims.append(Claim(kind, paper, rule, ours, AGREES if holds else DIFFERS))
                except _Untestable as lack:
                    claims.append(Claim(kind, paper, rule, str(lack), UNTESTED))
    return claims


def _quality_claims(kind: str) -> Iterator[tuple[str, str, Check]]:
    logit = kind == "L"
    if logit:
        rule = f"Lowest instance {_NEAR}; highest above 50"
        yield "EVPI runs from 10 % to over 50 %", rule, partial(_evpi_range, 10, lambda high: high > 50)
    else:
        rule = f"Lowest and highest instance {_NEAR}"
        yield "EVPI runs from 2 % to about 60 %", rule, partial(_evpi_range, 2, partial(_near, low=60))
    yield "EVPI rises with ν", _TREND.capitalize(), partial(_trend, "evpi", "nu", 1)
    yield "EVPI falls with p", _TREND.capitalize(), partial(_trend, "evpi", "p", -1)
    yield "VSS runs from 1–2 % to 10–12 %", f"Lowest mean of a box and highest instance {_NEAR}", _vss_range
    yield "VSS falls with p", _TREND.capitalize(), partial(_trend, "vss", "p", -1)
    peak = 20 if logit else 70
    yield (
        f"VSS peaks at ν = {peak}",
        "The mean there is within two standard errors of the highest",
        partial(_peak, peak),
    )
    rule = "Nine cells in ten are within two standard errors"
    yield f"The mean gaps of Table {TABLE_NUMBER[kind]}", rule, partial(_cells, kind)
    yield "The gap of SB falls with more scenarios", _TREND.capitalize(), partial(_trend, "gap", "scenarios", -1)
    yield "The gap of SB falls with p", _TREND.capitalize(), partial(_trend, "gap", "p", -1)
    most = 6 if logit else 36
    rule = "No cell is over two binomial standard errors above that"
    yield f"SB finds the MEV decision in at most {most} % of instances", rule, partial(_zero_share, most)
    delta, limit, name = (70, 1, "β") if logit else (30, 4, "each βₘ")
    paper = f"With {name} off by up to {delta} %, mean gaps stay below {limit} %"
    yield paper, "The highest mean of a box is below that", partial(_robust, delta, limit)
    delta, least_nu, where = (30, 0, "") if logit else (10, 50, ", for medium to large ν")
    paper = f"With {name} off by up to {delta} %, MEV beats SB with 100 scenarios{where}"
    yield paper, f"Its mean gap is smaller{'' if logit else ', over ν ≥ 50'}", partial(_beats_sb, delta, least_nu)


def _speed_claims() -> Iterator[tuple[str, str, Check]]:
    rule = "The mean ratio of the extensive form"
    yield "SB with 10 scenarios takes over 10 times as long", f"{rule} is above 10", partial(_speed, 10, 10)
    paper = "SB with 1000 scenarios takes some 2000 times as long"
    yield paper, f"{rule} is at least three quarters of that", partial(_speed, 1000, 1500)


def _near(ours: float, low: float, high: float | None = None) -> bool:
    """The paper reads such figures from its plots, so they are approximate."""
    nearest = min(max(ours, low), high or low)
    return abs(ours - nearest) <= nearest / 4


def _require(data: xr.Dataset, dimension: str, *values: int) -> None:
    for value in values:
        if value not in data[dimension]:
            raise _Untestable(f"The grid lacks {_symbol(dimension)} = {value}")


def _require_repetitions(data: xr.Dataset) -> None:
    if data.sizes["repetition"] < 2:
        raise _Untestable("One repetition gives no standard error")


def _symbol(dimension: str) -> str:
    return {"nu": "ν", "scenarios": "|S|", "delta": "Δ"}.get(dimension, dimension)


def _evpi_range(low: float, high_agrees: Callable[[float], bool], data: xr.Dataset) -> Finding:
    _require(data, "nu", 10, 90)
    lowest, highest = float(data.evpi.min()), float(data.evpi.max())
    return f"{lowest:.1f} to {highest:.1f} %", _near(lowest, low) and high_agrees(highest)


def _vss_range(data: xr.Dataset) -> Finding:
    _require(data, "nu", 10, 90)
    lowest, highest = float(data.vss.mean("repetition").min()), float(data.vss.max())
    return f"{lowest:.1f} to {highest:.1f} %", _near(lowest, 1, 2) and _near(highest, 10, 12)


def _by_setting(data: xr.Dataset, variable: str, along: str) -> xr.DataArray:
    """A setting's instances share their data, so each setting counts as one observation."""
    values = data[variable]
    return values.mean([name for name in values.dims if name not in (along, "nu", "repetition")])


def _rise(values: xr.DataArray, along: str, start: int, end: int) -> tuple[float, float]:
    """The mean difference between two positions, and its standard error."""
    difference = values.isel({along: end}, drop=True) - values.isel({along: start}, drop=True)
    return float(difference.mean()), float(standard_error(difference))


def _trend(variable: str, along: str, sign: int, data: xr.Dataset) -> Finding:
    _require_repetitions(data)
    if data.sizes[along] < 2:
        raise _Untestable(f"The grid has one value of {_symbol(along)}")
    values = _by_setting(data, variable, along)
    steps = [_rise(values, along, k, k + 1) for k in range(data.sizes[along] - 1)]
    whole, error = _rise(values, along, 0, -1)
    ends = [values.isel({along: k}) for k in (0, -1)]
    ours = ", ".join(f"{float(end.mean()):.2f} % at {_symbol(along)} = {int(end[along])}" for end in ends)
    return ours, sign * whole > 2 * error and all(sign * step >= -2 * error for step, error in steps)


def _peak(nu: int, data: xr.Dataset) -> Finding:
    _require_repetitions(data)
    _require(data, "nu", 10, nu, 90)
    values = _by_setting(data, "vss", "nu")
    means = values.mean("repetition").to_numpy()
    top, claimed = int(means.argmax()), data.nu.values.tolist().index(nu)
    excess, error = _rise(values, "nu", claimed, top)
    ours = f"Highest at ν = {int(data.nu[top])}: {means[top]:.2f} %"
    return ours + ("" if top == claimed else f", against {means[claimed]:.2f} % at ν = {nu}"), excess <= 2 * error


def _cells(kind: str, data: xr.Dataset) -> Finding:
    _require_repetitions(data)
    _require(data, "nu", *range(10, 100, 10))
    cells = beside_published(data.gap.expand_dims("kind"), kind).dropna(subset="z")
    if cells.empty:
        raise _Untestable("The grid has none of the paper's cells")
    close = int((cells.z.abs() <= 2).sum())
    return f"{close} of {len(cells)} cells; {cells.off.mean():.0f} % off on average", close >= 0.9 * len(cells)


def _zero_share(most: float, data: xr.Dataset) -> Finding:
    _require(data, "scenarios", 1000)
    highest = 100 * float((data.gap.sel(scenarios=slice(1000)) == 0).mean(["nu", "repetition"]).max())
    error = np.sqrt(most * (100 - most) / (data.sizes["nu"] * data.sizes["repetition"]))
    return f"Up to {highest:.0f} %", bool(highest <= most + 2 * error)


def _robust(delta: int, limit: float, data: xr.Dataset) -> Finding:
    _require(data, "delta", delta)
    gap = data.calibration_gap.sel(delta=slice(delta))
    highest = float(gap.mean(["nu", "repetition"]).max())
    return f"Means up to {highest:.2f} %; worst instance {float(gap.max()):.1f} %", highest < limit


def _beats_sb(delta: int, least_nu: int, data: xr.Dataset) -> Finding:
    _require(data, "delta", delta)
    _require(data, "scenarios", 100)
    chosen = data.sel(nu=slice(least_nu, None))
    if not chosen.sizes["nu"]:
        raise _Untestable(f"The grid lacks ν ≥ {least_nu}")
    mev, sb = float(chosen.calibration_gap.sel(delta=delta).mean()), float(chosen.gap.sel(scenarios=100).mean())
    return f"MEV {mev:.2f} %, SB {sb:.2f} %", mev < sb


def _speed(scenarios: int, least: float, times: xr.Dataset) -> Finding:
    if "ratio" not in times or scenarios not in times.scenarios:
        raise _Untestable(f"{scenarios} scenarios were not timed")
    ratio, compact = (float(times[name].sel(scenarios=scenarios).mean()) for name in ("ratio", "ratio_compact"))
    return f"{ratio:,.0f} times; the compact form {compact:.1f} times", ratio > least
