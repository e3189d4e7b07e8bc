"""Models with recalibrated constants, or with a new alternative."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mevstat as ms

MARKET = pd.Series({"bus": 0.05, "car": 0.35, "rail": 0.5, "walk": 0.1})


def with_tram(trips, like="rail"):
    return pd.concat([trips, trips[trips["alt"] == like].assign(alt="tram", chosen=0)], ignore_index=True)


def test_matched_constants_give_the_shares_and_nothing_else_moves(trips, fit, reloaded):
    matched = reloaded(reloaded(fit).match_shares(MARKET, trips))
    table = matched.shares(trips, intervals=True)
    assert_allclose(table["estimate"], MARKET, atol=1e-9)
    assert table["std err"].max() < 1e-6 and "recalibrated" in str(matched.summary())
    others = [name for name in fit.params.index if not name.startswith("asc")]
    assert_allclose(matched.params[others], fit.params[others], rtol=1e-14)
    assert_allclose(matched.cov_params().loc[others, others], fit.cov_params().loc[others, others], rtol=1e-8)


def test_matching_a_logit_of_constants_is_the_closed_form(trips):
    matched = ms.fit_choices(trips, "chosen ~ 1").match_shares(MARKET)
    assert_allclose(matched.params, np.log(MARKET / MARKET["bus"])[1:])


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("time + cost | 0", {"unit": "cost"}),
        ("time + cost - 1", {"scale": "region"}),
        ("time + cost", {"fixed": {"asc[car]": 1.0}, "bounds": {"asc[rail]": (-1, 0.5)}}),
    ],
)
def test_constants_that_were_absent_or_held_are_matched_too(trips, reloaded, formula, options):
    fit = ms.fit_choices(trips, f"chosen ~ {formula}", available="av", **options)
    assert_allclose(reloaded(fit.match_shares(MARKET)).shares(trips), MARKET, atol=1e-9)


def test_some_shares_leave_the_other_constants_in_step(fit):
    matched = fit.match_shares({"bus": 0.5})  # the reference
    moved = (matched.params - fit.params).filter(like="asc")
    assert matched.shares()["bus"] == pytest.approx(0.5) and np.ptp(moved) < 1e-12


@pytest.mark.parametrize(
    ("shares", "message"),
    [
        (100 * MARKET, "such as 0.2 for 20 %"),
        (MARKET / 2, "sum to 0.5"),
        ({"bus": 0.6, "rail": 0.6}, "Leave some of 1"),
        ({"car": 0.6}, "available in 0.4 of"),
        ({"Bus": 0.6}, "share for 'Bus', but the table has only"),
        ({"bus": np.nan}, "finite"),
        ([0.5, 0.5], "dict or Series"),
    ],
)
def test_shares_that_no_constants_give_are_refused(trips, shares, message):
    fit = ms.fit_choices(trips, "chosen ~ cost", available="av", weights="w")
    with pytest.raises(ms.InputError, match=message):
        fit.match_shares(shares)


def test_a_twin_in_the_nest_has_its_twins_share_and_error(trips, fit, reloaded):
    wider = reloaded(fit.with_alternative("tram", fit.params["asc[rail]"], like="rail"))
    assert_allclose(wider.shares(trips)[fit.shares().index], fit.shares())
    table = with_tram(trips)
    V = fit.utilities().assign(tram=lambda V: V["rail"])
    mev = ms.NestedLogit([ms.Nest("transit", ["bus", "rail", "tram"], beta=fit.params["beta[transit]"])])
    assert_allclose(wider.probabilities(table), mev.probabilities(V))
    assert wider.delta_method("income[tram] + income[rail]").iloc[0, 1] == pytest.approx(2 * fit.bse["income[rail]"])
    found = wider.forecast(trips, table, cost="cost")
    assert found.shares.loc["tram", "before"] == 0 and found.welfare.loc["per case", "lower"] > 0
    assert wider.match_shares({"tram": 0.03}, table).shares(table)["tram"] == pytest.approx(0.03)


def test_a_new_alternative_needs_all_its_coefficients(trips, fit):
    with pytest.raises(ms.InputError, match=r"needs the coefficients 'income\[tram\]'"):
        fit.with_alternative("tram", 0.0)
    for wrong, message in (({"like": "Rail"}, "not among"), ({"like": "rail", "nest": "x"}, "no nest")):
        with pytest.raises(ms.InputError, match=message):
            fit.with_alternative("tram", 0.0, **wrong)
    with pytest.raises(ms.InputError, match="already has"):
        fit.with_alternative("bus", 0.0)
    stated = fit.with_alternative("tram", -1.0, coefficients={"income[tram]": 0.1})
    V, income = stated.utilities(with_tram(trips, "bus")), trips.groupby("case")["income"].first()
    assert_allclose(V["tram"] - V["bus"], 0.1 * income - 1)
    assert "tram" not in stated.mev.memberships


def test_a_wide_base_needs_no_columns_for_the_new_alternative(trips, reloaded):
    wide = trips.pivot(index="case", columns="alt", values="cost").add_prefix("cost_")
    wide["mode"] = trips[trips["chosen"] == 1]["alt"].to_numpy()
    fit = ms.fit_choices(wide, "mode ~ cost | 0", wide=True)
    wider = reloaded(fit.with_alternative("tram", np.log(2)))
    assert_allclose(wider.shares(wide), fit.shares())
    with pytest.warns(ms.MevstatWarning, match="Neither table offers the new alternative 'tram'.*'cost_tram'"):
        wider.forecast(wide, wide.assign(TramFare=2.0))
    found = wider.forecast(wide, wide.assign(cost_tram=wide["cost_bus"]))
    assert_allclose(found.shares["before"], [*fit.shares(), 0])
    assert found.shares.loc["tram", "after"] == pytest.approx(2 * found.shares.loc["bus", "after"])
