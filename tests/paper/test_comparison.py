"""Tables and verdicts, on made-up results whose answers are known."""

import numpy as np
import pytest
import xarray as xr

import mevstat as ms
from mevstat.paper import Study, gap_table
from mevstat.paper.claims import judge
from mevstat.paper.tables import beside_published, latex, published, standard_error

STUDY = Study()


def along(name, values, labels=None):
    return xr.DataArray(np.array(values, dtype=float), coords={name: list(labels or getattr(STUDY, name))})


@pytest.fixture
def as_published():
    """Class L as the paper describes it."""
    noise = along("repetition", [-0.01, 0.01], [0, 1]) * along("nu", [1] * 9)
    by_p = along("p", [1, 0.9, 0.8, 0.7])
    results = xr.Dataset(
        {
            "evpi": along("nu", np.linspace(14, 55, 9)) * by_p + noise,
            "vss": along("nu", [5, 11, 8, 6, 5, 4, 3, 2.5, 2]) * by_p + noise,
            "gap": published("L").gap_mean.to_xarray() + noise,
            "calibration_gap": along("delta", np.linspace(0.1, 0.7, 7)) * by_p + noise,
        }
    )
    return results.expand_dims(kind=["L"])


def timed(ratios):
    ratio = along("scenarios", list(ratios.values()), list(ratios)).expand_dims(kind=["L"])
    return xr.Dataset({"ratio": ratio, "ratio_compact": ratio * 0 + 2})


def verdicts(results, times, verdict):
    return [claim.paper for claim in judge(results, times) if claim.verdict == verdict]


def test_the_published_tables_are_complete():
    assert published("L").shape == published("NL").shape == (20, 3)
    assert published("L").loc[5, 10].tolist() == [3.05, 1.77, 0.83]
    assert published("NL").loc[25, 1000].tolist() == [0.19, 0.23, 35.56]


def test_results_like_the_papers_agree_with_every_claim(as_published):
    assert {claim.verdict for claim in judge(as_published, timed({10: 12, 1000: 2100}))} == {"agrees"}


@pytest.mark.thorough(usual=2)
@pytest.mark.parametrize(
    ("variable", "change", "claims"),
    [
        ("evpi", lambda v: v * 0.8, ["EVPI runs"]),
        ("evpi", lambda v: v.where(v.nu != 50, v - 9), ["EVPI rises"]),
        ("evpi", lambda v: v * 0 + v.isel(p=1, drop=True) - 2 * (v.nu == 10) + 2 * (v.nu == 90), ["EVPI falls"]),
        ("vss", lambda v: v * 2, ["VSS runs"]),
        ("vss", lambda v: v.where(v.nu != 40, v * 2), ["VSS peaks"]),
        ("gap", lambda v: v * 1.5, ["The mean gaps"]),
        ("gap", lambda v: v.where(v.scenarios != 1000, 0), ["The mean gaps", "SB finds"]),
        ("calibration_gap", lambda v: v * 2, ["With β off by up to 70"]),
        ("calibration_gap", lambda v: v * 6, ["With β off by up to 70", "With β off by up to 30"]),
    ],
)
def test_a_verdict_follows_the_results(as_published, variable, change, claims):
    differing = verdicts(as_published.assign({variable: change(as_published[variable])}), None, "differs")
    assert len(differing) == len(claims) and all(map(str.startswith, differing, claims))


def test_no_time_is_extrapolated(as_published):
    assert verdicts(as_published, timed({10: 50, 100: 5000}), "not tested") == [
        "SB with 1000 scenarios takes some 2000 times as long"
    ]
    assert len(verdicts(as_published, timed({10: 9, 1000: 1000}), "differs")) == 2


def test_a_grid_too_small_for_a_claim_gives_no_verdict(as_published):
    one = as_published.isel(nu=[4], repetition=[0], p=[0], scenarios=[0], delta=[0])
    assert {claim.verdict for claim in judge(one, None)} == {"not tested"}


def test_the_standard_error_is_the_spread_of_the_mean():
    draws = np.random.default_rng(0).normal(np.arange(9)[:, None], 1, (4000, 9, 10))
    values = xr.DataArray(draws, dims=("study", "nu", "repetition"))
    assert float((standard_error(values) ** 2).mean()) == pytest.approx(1 / 90, rel=4 * np.sqrt(2 / 81 / 4000))


def test_a_cell_by_hand():
    coords = {"kind": ["L"], "nu": [10, 20], "repetition": [0, 1], "p": [5], "scenarios": [10]}
    gap = xr.DataArray(np.reshape([0.0, 2, 3, -1], (1, 2, 2, 1, 1)), coords=coords)
    table = gap_table(gap.to_dataset(name="gap"), "L")
    assert table.loc[5, 10].tolist() == pytest.approx([1, np.sqrt(10 / 3), 25])
    assert r"5 & $1.00$ ($1.83$) & $25.00$ \\" in latex(table, "L")
    assert beside_published(gap, "L").z.item() == pytest.approx((1 - 3.05) / np.sqrt(5 / 4 + 1.77**2 / 90))
    with pytest.raises(ms.InputError, match="Choose one of 'L'"):
        gap_table(gap.to_dataset(name="gap"), "NL")
